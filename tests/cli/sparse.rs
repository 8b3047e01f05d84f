//! Sparse rows, which stay sparse: against LAPACK on the same numbers as a dense matrix.

mod triples;

use fadi::{Input, Pca};
use ndarray::{Array2, Axis, s};

use crate::support::oracle::{DEFAULT, DOUBLE, Oracle, assert_absolute, assert_relative, miss};
use crate::support::random::Random;
use crate::support::structs::{Vector, spark, vectors};
use crate::support::table::Table;
use crate::support::workspace::Workspace;

/// About a tenth of the values are stored. Four topics of unequal size give three components. Row 3 is empty.
pub fn topics(rows: usize, columns: usize, seed: u64) -> Array2<f64> {
    let mut random = Random::new(seed);
    Array2::from_shape_fn((rows, columns), |(row, column)| {
        let topic = [0, 0, 0, 0, 1, 1, 1, 2, 2, 3][row % 10];
        let chance = if column % 8 == topic { 0.6 } else { 0.03 };
        if row != 3 && random.chance(chance) { 1.0 + random.uniform() } else { 0.0 }
    })
}

/// Every 50th vector is stored as a dense one.
fn table(data: &Array2<f64>) -> Table {
    spark(&vectors(data, 50)).group_rows(170)
}

#[test]
fn sparse_vectors_give_exact_pca_centred_scaled_or_neither() {
    let data = topics(600, 96, 1);
    let workspace = Workspace::with(table(&data));
    let cases = [
        ("", Oracle::centred(&data)),
        ("--scale", Oracle::scaled(&data)),
        ("--no-center", Oracle::uncentred(&data)),
    ];
    for (flag, oracle) in cases {
        let models = workspace.assert_fits(&format!("data.parquet -k 3 {flag}"), &oracle, &DEFAULT);
        assert_eq!(models[0].summary["plan"]["precision"], "f32");
        assert_eq!(models[1].summary["plan"]["precision"], "f64");
        workspace.assert_fits(
            &format!("data.parquet -k 3 {flag} --threads 3 --batch-rows 50"),
            &oracle,
            &DOUBLE,
        );
    }
    // Panels of every width.
    for rank in [12, 36] {
        workspace.assert_fits(&format!("data.parquet -k {rank}"), &Oracle::centred(&data), &DEFAULT);
    }
}

#[test]
fn full_columns_far_from_zero_keep_their_digits() {
    let mut data = topics(600, 96, 2);
    let first = data.column(0).to_owned();
    data.column_mut(5).assign(&(first + 1e9));
    data.column_mut(40).fill(0.1);
    let workspace = Workspace::with(table(&data));
    for (flag, oracle) in [("", Oracle::centred(&data)), ("--scale", Oracle::scaled(&data))] {
        for accuracy in [&DEFAULT, &DOUBLE] {
            workspace.assert_fits(&format!("data.parquet -k 3 {flag}"), &oracle, accuracy);
        }
    }
    // A column that looks constant in the first block, and later is mostly absent.
    let mut data = topics(600, 96, 3);
    data.slice_mut(s![..100, 7]).fill(2.0);
    let workspace = Workspace::with(table(&data));
    workspace.assert_fits("data.parquet -k 3 --batch-rows 20", &Oracle::centred(&data), &DOUBLE);
}

#[test]
fn long_sums_of_equal_terms_stay_accurate_in_f32() {
    // One category in each row. The covariance is diag(p) − ppᵀ, whatever the number of rounds.
    const ROUNDS: usize = 15_000;
    let category = |row: usize| [0, 0, 0, 0, 0, 1, 1, 1, 2, 3][row % 10];
    let starts: Vec<usize> = (0..=10 * ROUNDS).collect();
    let columns: Vec<usize> = (0..10 * ROUNDS).map(category).collect();
    let ones = vec![1f32; 10 * ROUNDS];
    let pca =
        Pca::builder().option("rank", "2").option("order", "sketch").option("threads", "1").build().unwrap();
    let model = pca.fit(Input::sparse(&starts, &columns, &ones, 40)).unwrap();
    let one_round = Array2::from_shape_fn((10, 40), |(row, column)| f64::from(category(row) == column));
    let rows = (10 * ROUNDS) as f64;
    let exact = Oracle::centred(&one_round).eigenvalues * 0.9 * rows / (rows - 1.0);
    assert_relative(
        model.summary().eigenvalues.as_slice().into(),
        exact.slice(s![..2]),
        3e-5,
        "one-hot rows",
    );
}

#[test]
fn missing_values_in_sparse_vectors_follow_the_rule() {
    let data = topics(400, 64, 4);
    let mut rows = vectors(&data, 50);
    rows[10] = Vector::Null;
    let Vector::Sparse { indices, values, .. } = &mut rows[210] else { panic!("the row is sparse") };
    values[1] = f64::NAN;
    let column = indices[1] as usize;
    let workspace = Workspace::with(spark(&rows).group_rows(170));
    workspace.refuse("fit data.parquet -k 3", "null_value").at_row(10);

    let whole: Vec<usize> = (0..400).filter(|row| ![10, 210].contains(row)).collect();
    let dropped = data.select(Axis(0), &whole);
    workspace.assert_fits("data.parquet -k 3 --missing drop", &Oracle::centred(&dropped), &DOUBLE);

    let mut filled = data.clone();
    filled.row_mut(10).assign(&((data.sum_axis(Axis(0)) - data.row(10)) / 399.0));
    for row in [10, 210] {
        filled[[row, column]] = dropped.column(column).mean().unwrap();
    }
    let models =
        workspace.assert_fits("data.parquet -k 3 --missing mean", &Oracle::centred(&filled), &DOUBLE);
    assert_eq!(models[0].summary["filters"]["values_filled"], 65);

    rows[10] = rows[11].clone();
    workspace.write("data.parquet", spark(&rows).group_rows(170));
    let failure = workspace.refuse("fit data.parquet -k 3", "not_finite");
    failure.in_chunk(1, "features").at_row(210).mentions(&format!("value {column} of the list"));
}

#[test]
fn sparse_rows_get_the_scores_and_diagnostics_of_dense_rows() {
    let mut data = topics(600, 96, 8);
    let first = data.column(0).to_owned();
    data.column_mut(5).assign(&(first + 1e6));
    let mut rows = vectors(&data, 50);
    rows[10] = Vector::Null;
    let workspace = Workspace::with(spark(&rows).group_rows(170).with_ids(0));
    let model = workspace.fit("data.parquet -k 3 --scale --missing mean");
    workspace.succeed("transform model.parquet data.parquet --diagnostics --batch-rows 64 -o scores.parquet");
    let scores = workspace.read("scores.parquet");
    let mut standardised = (&data - &model.file.numbers("mean")) / &model.file.numbers("scale");
    standardised.row_mut(10).fill(0.0);
    let expected = standardised.dot(&model.components);
    assert_absolute(&scores.components(), &expected, 1e-8, "scores");
    let errors = (standardised - expected.dot(&model.components.t())).powi(2).sum_axis(Axis(1));
    assert_absolute(&scores.matrix(&["reconstruction_error"]), &errors.insert_axis(Axis(1)), 1e-7, "errors");
    assert_eq!(scores.numbers("id")[599], 599.0);
}

#[test]
fn a_refit_and_the_sketches_of_sites_add_sparse_rows() {
    let mut data = topics(600, 96, 5);
    data.slice_mut(s![400.., 2]).fill(0.5);
    let oracle = Oracle::centred(&data);
    let workspace = Workspace::new();
    workspace.write("days/a.parquet", table(&data.slice(s![..400, ..]).to_owned()));
    workspace.fit("days -k 3 --state state");
    workspace.write("days/b.parquet", table(&data.slice(s![400.., ..]).to_owned()));
    let refit = workspace.fit("days -k 3 --state state");
    assert_eq!(refit.summary["rows_read"], 200);
    oracle.assert_matches(&refit, &DOUBLE);

    for site in ["a", "b"] {
        workspace.succeed(&format!("sketch days/{site}.parquet -k 3 --sketch-width 96 -o {site}.sketch"));
    }
    let merged = workspace.fit("a.sketch b.sketch");
    assert!(oracle.miss(&merged) < 1e-12);
}

#[test]
fn csr_rows_may_be_unsorted_and_repeat_a_column() {
    let data = topics(300, 64, 6);
    let mut starts = vec![0];
    let mut columns = Vec::new();
    let mut values = Vec::new();
    for row in data.rows() {
        for (column, &value) in row.iter().enumerate().rev().filter(|(_, value)| **value != 0.0) {
            columns.extend([column; 2]);
            values.extend([value / 2.0; 2]);
        }
        starts.push(columns.len());
    }
    let oracle = Oracle::scaled(&data);
    let input = || Input::sparse(&starts, &columns, &values, 64);
    let model =
        Pca::builder().option("rank", "3").option("scale", "true").build().unwrap().fit(input()).unwrap();
    assert!(miss(oracle.components(3), model.components().t()) < 1e-13);
    let expected = oracle.standardised.dot(&model.components().t());
    assert_absolute(&model.transform(input()).unwrap(), &expected, 1e-10, "scores");
}

#[test]
fn wide_sparse_rows_fit_in_the_smallest_cap_without_being_made_dense() {
    const COLUMNS: usize = 100_000;
    let data = topics(3000, 40, 7);
    let spread = |vector: Vector| match vector {
        Vector::Sparse { indices, values, .. } => {
            let indices = indices.into_iter().map(|index| index * (COLUMNS / 40) as i32).collect();
            Vector::Sparse { size: COLUMNS as i32, indices, values }
        }
        _ => unreachable!("every vector is sparse"),
    };
    let rows: Vec<Vector> = vectors(&data, usize::MAX).into_iter().map(spread).collect();
    let workspace = Workspace::with(spark(&rows).group_rows(1000));
    let smallest = workspace.refuse("fit data.parquet -k 3 --memory 2MiB", "memory_too_small").smallest_cap();
    let (model, peak) = workspace.fit_measured(&format!("data.parquet -k 3 --memory {smallest}MiB"));
    assert!(peak <= smallest << 20, "the peak is {peak} under {smallest} MiB");
    let used = model.components.slice(s![..; COLUMNS / 40, ..]);
    assert!(miss(Oracle::centred(&data).components(3), used) < 1e-4);
}
