use ndarray::{Array2, ArrayView2, s};

use super::*;
use crate::linalg::random::Stream;

/// Rows of very different columns: normal ones of many scales, a constant one, one on a grid, and a mostly empty one.
fn rows(count: usize, dimension: usize) -> Array2<f32> {
    let stream = Stream::new(1, 0);
    Array2::from_shape_fn((count, dimension), |(row, column)| {
        let value = stream.normal(row as u64, column as u64) as f32;
        match column {
            0 => 0.0,
            1 => value.round() - 0.37,
            2 => f32::from(value > 1.5) - 0.07,
            _ => value * 10f32.powi(column as i32 % 5 - 2),
        }
    })
}

fn gram(x: ArrayView2<f32>, bits: Bits, dot: Dot) -> (Array2<f64>, Rounding) {
    let mut sum = Array2::zeros((x.ncols(), x.ncols()));
    let mut rounding = Rounding::default();
    add_gram(
        &[x.slice(s![..700, ..]), x.slice(s![700.., ..])],
        5,
        Integers { bits, dot },
        &mut sum,
        &mut rounding,
    );
    (sum, rounding)
}

fn best() -> Dot {
    Dot::all().next().unwrap()
}

#[test]
fn the_error_of_a_gram_matrix_is_the_noise_that_was_recorded() {
    let x = rows(2503, 70);
    let wide = x.mapv(f64::from);
    let exact = wide.t().dot(&wide);
    for bits in [Bits::Eight, Bits::Sixteen] {
        let (sum, rounding) = gram(x.view(), bits, best());
        assert_eq!(rounding.bits, Some(bits));
        assert!(sum.row(0).iter().all(|&value| value == 0.0));
        let noise = &rounding.values;
        let pairs = (1..70).flat_map(|i| (i + 1..70).map(move |j| (i, j)));
        let ratio = |(i, j)| {
            (sum[(i, j)] - exact[(i, j)]).powi(2) / (noise[i] * exact[(j, j)] + noise[j] * exact[(i, i)])
        };
        let ratios: Vec<f64> = pairs.map(ratio).collect();
        let mean = ratios.iter().sum::<f64>() / ratios.len() as f64;
        assert!((0.6..1.1).contains(&mean) && ratios.iter().all(|&ratio| ratio < 25.0), "{bits:?}: {mean}");
    }
}

#[test]
fn every_kernel_gives_the_same_bits() {
    let x = rows(801, 37);
    let probe = rows(11, 37).mapv(f64::from);
    let sketch = |dot| {
        let mut sum = Array2::zeros(probe.dim());
        RoundedProbe::new(probe.view(), dot).add_sketch(
            &[x.view()],
            0,
            probe.view(),
            &mut sum,
            &mut Rounding::default(),
        );
        sum
    };
    for dot in Dot::all() {
        for bits in [Bits::Eight, Bits::Sixteen] {
            assert_eq!(gram(x.view(), bits, dot).0, gram(x.view(), bits, best()).0, "{dot:?}");
        }
        assert_eq!(sketch(dot), sketch(best()), "{dot:?}");
    }
}

#[test]
fn outliers_move_a_run_to_sixteen_bits_and_overflow_no_sum() {
    let mut x = rows(900, 40);
    x.row_mut(17).fill(3e4);
    x.slice_mut(s![.., 5..7]).fill(-1e3);
    let wide = x.mapv(f64::from);
    let exact = wide.t().dot(&wide);
    let (sum, rounding) = gram(x.view(), Bits::Eight, best());
    assert_eq!(rounding.bits, Some(Bits::Sixteen));
    for ((i, j), value) in sum.indexed_iter().filter(|((i, j), _)| i < j) {
        assert!((value - exact[(i, j)]).abs() <= 1e-4 * (exact[(i, i)] * exact[(j, j)]).sqrt(), "{i}, {j}");
    }
}

#[test]
fn a_sketch_in_integers_is_close_to_the_exact_one() {
    let x = rows(131, 1100);
    let wide = x.mapv(f64::from);
    let probe = Stream::new(2, 0).keyed_matrix(0..35, 1100, |place| place as u64);
    let exact = probe.dot(&wide.t()).dot(&wide);
    let mut sum = Array2::zeros(probe.dim());
    let mut rounding = Rounding::default();
    RoundedProbe::new(probe.view(), best()).add_sketch(&[x.view()], 0, probe.view(), &mut sum, &mut rounding);
    let error = ((&sum - &exact).pow2().sum() / exact.pow2().sum()).sqrt();
    assert!(error < 1e-3 && (1e-8..1e-7).contains(&rounding.probe), "{error}, {rounding:?}");
}
