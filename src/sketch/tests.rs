use ndarray::{Array2, ArrayView2, s};

use super::*;
use crate::block::calls::SIDE;
use crate::block::{PackedBlock, genotype};
use crate::linalg::integer::Bits;
use crate::linalg::random::Stream;
use crate::linalg::simd::Simd;
use crate::testing::{assert_close, batch, scatter, spiked_rows};

fn fold<T: Real>(probe: &Probe, simd: Simd, batches: impl IntoIterator<Item = Batch<T>>) -> Sketch {
    let mut sketch = Sketch::new(probe);
    let multiplier = Multiplier::new(probe, simd, true);
    batches.into_iter().for_each(|mut batch| sketch.update(&mut batch, &multiplier));
    sketch
}

fn sketch_of<T: Real>(x: ArrayView2<f64>, probe: &Probe) -> Sketch {
    fold(probe, Simd::PORTABLE, x.axis_chunks_iter(Axis(0), 1100).map(|rows| batch::<T>(rows, 450)))
}

fn omega(width: usize, dimension: usize) -> Array2<f64> {
    Stream::new(5, 0).matrix(0..width, dimension)
}

#[test]
fn both_orders_give_the_dense_product_in_both_types() {
    // The second shape is cut into spans and tiles, and both end in a batch of one row.
    for (rows, dimension) in [(2201, 37), (1101, 1100)] {
        let x = spiked_rows(rows, dimension);
        let omega = omega(24, dimension);
        let dense = scatter(x.view());
        let by_vectors = Probe::Vectors(omega.clone());
        let by_identity = Probe::Identity(dimension);
        for (sketch_of, tolerance) in
            [(sketch_of::<f64> as fn(ArrayView2<f64>, &Probe) -> Sketch, 1e-13), (sketch_of::<f32>, 2e-6)]
        {
            let (moments, product) = sketch_of(x.view(), &by_vectors).finish(&by_vectors);
            let (_, gram) = sketch_of(x.view(), &by_identity).finish(&by_identity);
            assert_close(&product, &omega.dot(&dense), tolerance);
            assert_close(&omega.dot(&gram), &product, tolerance);
            assert_close(&moments.squares, &dense.diag().to_owned(), tolerance);
            assert_close(&moments.mean(), &x.mean_axis(Axis(0)).unwrap(), tolerance);
            assert_eq!(moments.count, rows as u64);
        }
    }
}

#[test]
fn saved_sketches_of_sites_with_different_means_merge_into_the_pooled_one() {
    let mut x = spiked_rows(300, 20);
    x.slice_mut(s![..100, ..]).map_inplace(|value| *value += 50.0);
    for probe in [Probe::Vectors(omega(8, 20)), Probe::Identity(20)] {
        let mut merged = Sketch::new(&probe);
        for site in [s![100..101, ..], s![..100, ..], s![..0, ..], s![101.., ..]] {
            let saved = serde_json::to_string(&sketch_of::<f64>(x.slice(site), &probe)).unwrap();
            merged.merge(&serde_json::from_str(&saved).unwrap(), &probe).unwrap();
        }
        assert_eq!(merged.bytes(), 8 * 20 * (3 + probe.width()));
        let dense = scatter(x.view());
        assert_close(
            &merged.finish(&probe).1,
            &probe.vectors().map_or(dense.clone(), |omega| omega.dot(&dense)),
            1e-13,
        );
    }
}

#[test]
fn sketches_of_different_probes_do_not_merge() {
    let [ours, theirs] = [1, 2].map(|seed| Probe::Vectors(Stream::new(seed, 0).matrix(0..4, 9)));
    let refusal = Sketch::new(&ours).merge(&Sketch::new(&theirs), &ours).unwrap_err();
    assert_eq!(refusal.code(), ErrorCode::Mismatch);
}

/// Draws genotypes whose frequencies and missing rates both range from 0 to 1.
fn genotypes(variants: usize, samples: usize) -> Array2<f64> {
    let uniform =
        |purpose| Stream::new(8, purpose).matrix(0..variants, samples).mapv(|z| (z * 1e4).rem_euclid(1.0));
    let first = uniform(0);
    let second = uniform(1);
    let lost = uniform(2);
    Array2::from_shape_fn((variants, samples), |at| {
        let frequency = (at.0 % 21) as f64 / 20.0;
        let missing = [0.0, 0.01, 0.01, 0.4, 1.0][at.0 % 5];
        if lost[at] < missing {
            -1.0
        } else {
            f64::from(first[at] < frequency) + f64::from(second[at] < frequency)
        }
    })
}

fn packed_blocks(calls: ArrayView2<f64>) -> Batch<f32> {
    let packed_block = |rows: ArrayView2<f64>| {
        let mut packed = vec![0; rows.nrows() * rows.ncols().div_ceil(4)];
        for (row, bytes) in rows.rows().into_iter().zip(packed.chunks_mut(rows.ncols().div_ceil(4))) {
            assert!(genotype::pack(&row.to_vec(), bytes));
        }
        PackedBlock::new(&packed, rows.ncols())
    };
    Batch { dense: Vec::new(), packed: calls.axis_chunks_iter(Axis(0), SIDE).map(packed_block).collect() }
}

#[test]
fn every_genotype_kernel_gives_the_dense_product_and_the_same_bits() {
    for (variants, samples, width) in [(70, 3, 2), (130, 64, 16), (4300, 131, 19), (67, 4201, 33)] {
        let calls = genotypes(variants, samples);
        let omega = omega(width, samples);
        let mut z = calls.clone();
        for mut row in z.rows_mut() {
            let called: Vec<f64> = row.iter().copied().filter(|&call| call >= 0.0).collect();
            let f = called.iter().sum::<f64>() / (2.0 * called.len() as f64);
            row.mapv_inplace(|g| {
                if g >= 0.0 && f > 0.0 && f < 1.0 {
                    (g - 2.0 * f) / (2.0 * f * (1.0 - f)).sqrt()
                } else {
                    0.0
                }
            });
        }
        let probe = Probe::Vectors(omega.clone());
        let run = |simd| fold(&probe, simd, [packed_blocks(calls.view())]).finish(&probe);
        let (moments, product) = run(Simd::PORTABLE);
        assert_close(&product, &omega.dot(&z.t()).dot(&z), 3e-6);
        assert_close(&moments.squares, &z.powi(2).sum_axis(Axis(0)), 1e-6);
        assert_eq!(moments.count, variants as u64);
        for (other_moments, other_product) in [Simd::avx2(), Simd::avx512()].into_iter().flatten().map(run) {
            assert!(other_product == product && other_moments.squares == moments.squares);
        }

        let in_integers = |simd| {
            let mut sketch = Sketch::new(&probe);
            let multiplier = Multiplier::new(&probe, simd, false).in_integers(Some(Bits::Sixteen));
            sketch.update(&mut packed_blocks(calls.view()), &multiplier);
            sketch.finish(&probe).1
        };
        let rounded = in_integers(Simd::PORTABLE);
        assert_close(&rounded, &product, 2e-3);
        assert!(
            [Simd::avx2(), Simd::avx512()].into_iter().flatten().all(|simd| in_integers(simd) == rounded)
        );
    }
}
