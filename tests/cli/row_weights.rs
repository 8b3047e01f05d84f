//! `--row-weights` and `--center-rows`, through fits, states, sketches and scores.

use std::path::Path;

use arrow_schema::DataType;
use ndarray::{Array1, Array2, Axis, s};
use ndarray_linalg::{Eigh, UPLO};
use serde_json::json;

use crate::support::data::{NULL, noise, spiked};
use crate::support::delta::{Delta, column, list_of};
use crate::support::oracle::{DOUBLE, Oracle, assert_absolute, assert_relative, miss};
use crate::support::output::Model;
use crate::support::table::{Table, values};
use crate::support::workspace::{MODEL, Workspace};

/// Rows far from zero, whose weights span orders of magnitude. The first 30 are outliers of weight 0.
fn weighted_rows() -> (Array2<f64>, Array1<f64>) {
    let mut data = spiked(400, 10, 1) + 1000.0;
    let mut weights = (1.5 * noise(400, 1, 2).remove_axis(Axis(1))).exp();
    data.slice_mut(s![..30, ..]).map_inplace(|value| *value *= 1e6);
    weights.slice_mut(s![..30]).fill(0.0);
    (data, weights)
}

fn with_weights(table: Table, weights: ndarray::ArrayView1<f64>) -> Table {
    table.with("w", values(&DataType::Float64, weights)).group_rows(70)
}

/// Compares with numpy's `cov(aweights=...)`, worked out by its documented formula.
#[track_caller]
fn assert_weighted(model: &Model, data: &Array2<f64>, weights: &Array1<f64>, bound: f64) {
    let sum = weights.sum();
    let is_centred = !model.call.contains("--no-center");
    let mean = if is_centred { weights.dot(data) / sum } else { Array1::zeros(data.ncols()) };
    let mut rows = (data - &mean) * weights.sqrt().insert_axis(Axis(1));
    if model.call.contains("--scale") {
        rows /= &(rows.powi(2).sum_axis(Axis(0)) / sum).sqrt();
    }
    let divisor = if is_centred { sum - weights.dot(weights) / sum } else { sum };
    let (values, vectors) = (rows.t().dot(&rows) / divisor).eigh(UPLO::Upper).unwrap();
    let rank = model.eigenvalues.len();
    let leading = s![values.len() - rank..;-1];
    assert_relative(model.eigenvalues.view(), values.slice(leading), bound, &model.call);
    assert!(
        miss(vectors.slice(s![.., values.len() - rank..]), model.components.view()) < bound,
        "{}",
        model.call
    );
    assert_relative(model.file.numbers("mean").view(), mean.view(), 1e-9, &model.call);
}

#[test]
fn weights_give_numpys_covariance_in_each_order_and_layout() {
    let (data, weights) = weighted_rows();
    for table in [Table::doubles(&data), Table::scalars(&data)] {
        let workspace = Workspace::with(with_weights(table, weights.view()));
        for flags in
            ["--order gram --batch-rows 20", "--order sketch", "--order sketch --scale", "--no-center"]
        {
            let model = workspace.fit(&format!("data.parquet -k 3 --row-weights w --tol 1e-9 {flags}"));
            assert_eq!((model.count("rows"), model.count("dimension")), (400, 10));
            assert_weighted(&model, &data, &weights, 1e-7);
        }
    }
}

#[test]
fn equal_weights_change_nothing_not_even_the_error_bars() {
    let data = spiked(300, 12, 3);
    let workspace = Workspace::with(with_weights(Table::floats(&data), Array1::from_elem(300, 0.004).view()));
    let plain = workspace.fit("data.parquet -k auto --inference");
    let weighted = workspace.fit("data.parquet -k auto --inference --row-weights w");
    weighted.assert_same(&plain, 1e-4);
    assert_absolute(&weighted.file.vectors("covariance"), &plain.file.vectors("covariance"), 1e-7, "regions");
}

#[test]
fn weights_stay_with_their_rows_past_dropped_and_deleted_ones_and_in_a_state() {
    let (mut data, mut weights) = weighted_rows();
    let workspace = Workspace::new();
    let put = |path: &str, bytes| workspace.write_bytes(&format!("table/{path}"), bytes);
    let mut table = Delta::new(
        put,
        &[column("x", list_of("double")), column("w", "double"), column("dt", "long")],
        &["dt"],
    );
    data[[150, 2]] = f64::NAN;
    weights[105] = NULL;
    let mut add_day = |day: usize| {
        let rows = 100 * day..100 * day + 100;
        let rows = with_weights(Table::doubles(data.slice(s![rows.clone(), ..])), weights.slice(s![rows]));
        table.add(&format!("dt={day}/a"), json!({"dt": day.to_string()}), rows);
        if day == 1 {
            table.commit().delete_rows("dt=1/a", &[5]);
        }
        table.commit();
    };
    (0..3).for_each(&mut add_day);
    let call = "table -k 3 --row-weights w --missing drop --state state --checkpoint-every 0 --batch-rows 40";
    workspace.fit(call);
    add_day(3);
    let model = workspace.fit(&format!("{call} --where dt>0"));
    assert_eq!(model.count("rows_read"), 100);
    let live: Vec<usize> = (100..400).filter(|row| ![105, 150].contains(row)).collect();
    assert_weighted(&model, &data.select(Axis(0), &live), &weights.select(Axis(0), &live), 1e-8);
    assert_eq!(workspace.fit("table -k 3 --missing drop --state state --where dt>0").count("rows_read"), 299);
}

#[test]
fn sites_pool_their_weights_and_must_all_give_them() {
    let (data, weights) = weighted_rows();
    let workspace = Workspace::new();
    for (name, rows) in [("a", 0..30), ("b", 30..200), ("c", 200..400)] {
        let table = Table::doubles(data.slice(s![rows.clone(), ..]));
        workspace.write(name, with_weights(table, weights.slice(s![rows])));
        workspace.succeed(&format!("sketch {name} -k 3 --exact --row-weights w -o {name}.sketch"));
    }
    assert_weighted(&workspace.fit("a.sketch b.sketch c.sketch"), &data, &weights, 1e-8);
    workspace.succeed("sketch c -k 3 --exact -o plain.sketch");
    workspace.refuse("fit b.sketch plain.sketch", "mismatch").mentions("--row-weights");
    workspace.refuse("sketch b -k 3 --scale --row-weights w", "usage").mentions("--exact");
}

#[test]
fn bad_weights_are_refused_with_their_place() {
    let data = spiked(100, 4, 5);
    let call = "fit data.parquet -k 2 --row-weights w";
    for bad in [-1.0, f64::NAN, f64::INFINITY, NULL] {
        let weights = Array1::from_shape_fn(100, |row| if row == 83 { bad } else { 1.0 });
        let workspace = Workspace::with(with_weights(Table::doubles(&data), weights.view()));
        workspace.refuse(call, "not_finite").in_file("data.parquet").in_chunk(1, "w").at_row(83);
    }
    let lone = Array1::from_shape_fn(100, |row| if row == 3 { 0.3 } else { 0.0 });
    let workspace = Workspace::with(with_weights(Table::doubles(&data), lone.view()));
    workspace.refuse(call, "no_rows").mentions("weight");
    workspace.refuse("fit data.parquet --row-weights x", "unknown_column");
    for flags in ["--missing mean", "--genotypes", "--kind network", "--triples"] {
        for option in ["--row-weights w", "--center-rows"] {
            workspace.refuse(&format!("fit data.parquet -k 1 {option} {flags}"), "usage");
        }
    }
}

fn centred_rows(data: &Array2<f64>) -> Array2<f64> {
    data - &data.mean_axis(Axis(1)).unwrap().insert_axis(Axis(1))
}

#[test]
fn centred_rows_are_fitted_sketched_and_scored() {
    let data = spiked(300, 21, 6) + 50.0 * noise(300, 1, 7);
    let centred = centred_rows(&data);
    let workspace = Workspace::with(Table::doubles(&data));
    workspace.assert_fits(
        "data.parquet -k 3 --center-rows --no-center",
        &Oracle::uncentred(&centred),
        &DOUBLE,
    );
    workspace.succeed("sketch data.parquet -k 3 --exact --scale --center-rows -o site.sketch");
    for call in ["data.parquet --center-rows --scale --state state", "site.sketch"] {
        let model = workspace.fit(&format!("{call} -k 3"));
        let oracle = Oracle::scaled(&centred);
        oracle.assert_matches(&model, &DOUBLE);
        let expected = oracle.standardised.dot(&model.components);
        workspace.succeed(&format!("transform {MODEL} data.parquet -o scores.parquet"));
        assert_absolute(&workspace.read("scores.parquet").components(), &expected, 1e-9, call);
        let in_memory = fadi::Model::load(workspace.path(MODEL)).unwrap().transform(&data).unwrap();
        assert_absolute(&in_memory, &expected, 1e-9, call);
    }
}

/// The stored sketch and model are of these rows, with `--center-rows` and the weights 1, 2, 3 and 4.
#[test]
fn a_stored_sketch_and_model_of_version_2_keep_their_meaning() {
    let data = ndarray::array![[1, 1, 0], [1, 2, 3], [4, 4, 1], [5, 4, 2]].mapv(f64::from);
    let workspace = Workspace::new();
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures");
    workspace.write_bytes("sketch", std::fs::read(fixtures.join("sketch-v2.parquet")).unwrap());
    let model = workspace.fit("sketch -k 2");
    assert_weighted(&model, &centred_rows(&data), &Array1::range(1.0, 5.0, 1.0), 1e-9);
    let expected = (centred_rows(&data) - model.file.numbers("mean")).dot(&model.components);
    let stored = fadi::Model::load(fixtures.join("model-v2.parquet")).unwrap();
    assert_absolute(&stored.transform(&(data + 7.0)).unwrap(), &expected, 1e-9, "scores");
}
