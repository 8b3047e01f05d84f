//! Spectra that are built to mislead a stopping rule or a noise shift.

use ndarray::{Array1, Array2, Axis, array};
use ndarray_linalg::QR;

use crate::support::data::{noise, single_precision};
use crate::support::oracle::{DEFAULT, Oracle, assert_relative};
use crate::support::table::Table;
use crate::support::workspace::{ORDERS, Workspace};

/// Rows whose covariance has exactly these eigenvalues, on random directions.
fn with_spectrum(eigenvalues: &[f64], rows: usize, seed: u64) -> Array2<f64> {
    let (dimension, raw) = (eigenvalues.len(), noise(rows, eigenvalues.len(), seed));
    let scores = (&raw - &raw.mean_axis(Axis(0)).unwrap()).qr().unwrap().0;
    let lengths: Array1<f64> = eigenvalues.iter().map(|value| (value * (rows - 1) as f64).sqrt()).collect();
    (scores * lengths).dot(&noise(dimension, dimension, seed + 1000).qr().unwrap().0)
}

#[test]
fn a_near_tie_is_resolved_although_a_random_block_has_small_residuals() {
    for seed in 0..10 {
        let data = with_spectrum(&[&[1.001, 1.0][..], &[0.1; 7]].concat(), 100, seed);
        Workspace::with(Table::doubles(&data)).assert_fits(
            "data.parquet -k 1",
            &Oracle::centred(&data),
            &DEFAULT,
        );
    }
}

#[test]
fn a_near_tie_is_resolved_across_the_change_to_f64() {
    let tail = Array1::linspace(0.3, 0.0, 197).to_vec();
    for head in [[2e4, 1.0001, 1.0], [1000.0, 1.0, 0.9997]] {
        let data = single_precision(with_spectrum(&[&head[..], &tail].concat(), 300, 1));
        let models = Workspace::with(Table::floats(&data)).assert_fits(
            "data.parquet -k 2",
            &Oracle::centred(&data),
            &DEFAULT,
        );
        assert!(models.iter().all(|model| !model.warns("small_gap")));
    }
}

#[test]
fn one_pass_is_exact_where_the_sketch_is_as_wide_as_the_data() {
    for (spectrum, rank) in [(&[5.0][..], 1), (&[5.0, 1.0], 1), (&[2.9, 0.9, 0.15, 0.02], 3)] {
        let data = with_spectrum(spectrum, 100, 2);
        let call = format!("data.parquet -k {rank} --no-refine --noise-rule paper");
        let workspace = Workspace::with(Table::doubles(&data));
        for order in ORDERS {
            let model = workspace.fit(&format!("{call} --order {order}"));
            assert!(Oracle::centred(&data).miss(&model) < 1e-20);
            assert_relative(model.eigenvalues.view(), spectrum[..rank].into(), 1e-10, order);
        }
    }
}

#[test]
fn directions_below_the_noise_do_not_outrank_a_component_in_one_pass() {
    // The noise comes to 0.92, so after the shift the zero outweighs the second component.
    let data = with_spectrum(&[&[9.0, 1.5][..], &[1.0; 11], &[0.0]].concat(), 200, 3);
    let model =
        Workspace::with(Table::doubles(&data)).fit("data.parquet -k 2 --no-refine --sketch-count 200");
    assert_relative(model.eigenvalues.view(), array![9.0, 1.5].view(), 0.05, "eigenvalues");
    assert!(model.warns("weak_component"));
}

#[test]
fn precision_that_is_lost_is_never_lost_in_silence() {
    let mut timestamps = noise(500, 6, 4);
    timestamps.column_mut(0).mapv_inplace(|z| 1.7e9 + 1e8 * z);
    assert!(Workspace::with(Table::doubles(&timestamps)).fit("data.parquet -k 3").warns("low_precision"));

    let narrow = Workspace::with(Table::doubles(&(noise(300, 5, 5) * 1e-5 + 1e5)));
    assert!(narrow.fit("data.parquet -k 2 --precision f32").warns("low_precision"));

    Workspace::with(Table::doubles(&(noise(300, 5, 6) * 1e-170)))
        .refuse("fit data.parquet -k 2", "not_finite");
}
