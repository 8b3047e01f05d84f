//! Data on which careless arithmetic gives a wrong answer.

use arrow_schema::DataType;
use ndarray::{Array1, Array2, s};

use crate::support::data::{noise, single_precision, spiked};
use crate::support::oracle::{Accuracy, DEFAULT, DOUBLE, Oracle, SINGLE, assert_relative, miss};
use crate::support::table::{Layout, Table};
use crate::support::workspace::{ORDERS, Workspace};

/// Right on default options, and as exact as the type allows when asked.
#[track_caller]
fn assert_exact(table: Table, flags: &str, oracle: &Oracle, accuracy: &Accuracy) {
    let workspace = Workspace::with(table.group_rows(300));
    for accuracy in [&DEFAULT, accuracy] {
        workspace.assert_fits(&format!("data.parquet {flags}"), oracle, accuracy);
    }
}

#[test]
fn a_huge_mean_over_a_tiny_spread() {
    let data = spiked(1000, 40, 1) * 1e-5 + 1e5;
    assert_exact(Table::doubles(&data), "-k 3", &Oracle::centred(&data), &DOUBLE);
    assert_exact(Table::doubles(&data), "-k 3 --scale", &Oracle::scaled(&data), &DOUBLE);
}

#[test]
fn f32_values_near_ten_thousand_that_differ_by_one() {
    let data = spiked(1000, 40, 2).mapv(|value| if value > 0.5 { 10_001.0 } else { 10_000.0 });
    assert_exact(Table::floats(&data), "-k 3", &Oracle::centred(&data), &SINGLE);
}

#[test]
fn a_first_row_far_from_the_rest() {
    let mut data = spiked(5000, 40, 3);
    data.row_mut(0).fill(60.0);
    assert_exact(Table::floats(&data), "-k 4", &Oracle::centred(&data), &SINGLE);
}

#[test]
fn a_mean_that_drifts() {
    let data = spiked(1000, 40, 4) + Array2::from_shape_fn((1000, 1), |(row, _)| (row / 100) as f64);
    assert_exact(Table::doubles(&data), "-k 4 --batch-rows 50", &Oracle::centred(&data), &DOUBLE);
}

#[test]
fn twenty_rows_of_seventy_thousand_values() {
    let data = spiked(20, 70_000, 5);
    let oracle = Oracle::centred(&data);
    let workspace = Workspace::with(Table::floats(&data));
    for accuracy in [&DEFAULT, &SINGLE] {
        oracle.assert_matches(&workspace.fit(&format!("data.parquet -k 10 {}", accuracy.flags)), accuracy);
    }
}

#[test]
fn one_or_two_columns() {
    for (dimension, rank) in [(1, 1), (2, 1), (2, 2)] {
        let data = spiked(1000, dimension, 6);
        assert_exact(Table::scalars(&data), &format!("-k {rank}"), &Oracle::centred(&data), &DOUBLE);
    }
}

#[test]
fn constant_columns() {
    let mut data = spiked(1000, 40, 7);
    // 0.1 has no exact sum, so its variance is zero only if the arithmetic is careful.
    let constants = [(0, 0.0), (17, 0.1), (39, -1e6)];
    for (column, value) in constants {
        data.column_mut(column).fill(value);
    }
    assert_exact(Table::doubles(&data), "-k 3", &Oracle::centred(&data), &DOUBLE);
    assert_exact(Table::doubles(&data), "-k 3 --scale", &Oracle::scaled(&data), &DOUBLE);

    let data = single_precision(data);
    let workspace = Workspace::with(Table::floats(&data));
    for model in workspace.assert_fits("data.parquet -k 3 --scale", &Oracle::scaled(&data), &SINGLE) {
        assert!(model.warns("constant_columns"), "{}", model.summary);
        for (column, _) in constants {
            assert_eq!(model.file.numbers("scale")[column], 1.0);
        }
    }
}

#[test]
fn one_column_a_thousand_times_larger() {
    let mut data = spiked(1000, 40, 8);
    data.column_mut(5).mapv_inplace(|value| value * 1000.0);
    let data = single_precision(data);
    assert_exact(Table::floats(&data), "-k 3", &Oracle::centred(&data), &SINGLE);
}

#[test]
fn large_32_bit_integers() {
    for (element, level) in [(DataType::Int32, -2e9), (DataType::UInt32, 4e9)] {
        let data = spiked(1000, 40, 9).mapv(|value| level + (3.0 * value).round());
        assert_exact(Table::new(Layout::List, &element, &data), "-k 3", &Oracle::centred(&data), &DOUBLE);
    }
}

#[test]
fn f32_values_whose_squares_leave_its_range() {
    for factor in [1e-25, 1e25] {
        let data = single_precision(spiked(1000, 40, 10) * factor);
        assert_exact(Table::floats(&data), "-k 3", &Oracle::centred(&data), &SINGLE);
    }
}

#[test]
fn without_centring() {
    let data = spiked(1000, 40, 11);
    assert_exact(Table::doubles(&data), "-k 4 --no-center", &Oracle::uncentred(&data), &DOUBLE);
}

#[test]
fn scaling_columns_of_very_different_size() {
    let data = single_precision(spiked(1000, 40, 12) * Array1::logspace(10.0, -4.0, 4.0, 40));
    assert_exact(Table::floats(&data), "-k 3 --scale", &Oracle::scaled(&data), &SINGLE);
}

#[test]
fn as_many_components_as_columns() {
    let data = spiked(1000, 12, 13);
    assert_exact(Table::doubles(&data), "-k 12", &Oracle::centred(&data), &DOUBLE);
}

#[test]
fn rank_below_k_gives_zero_eigenvalues() {
    // Whole numbers, so that the rank is exactly 2 in either type.
    let factor = |rows, columns, seed| noise(rows, columns, seed).mapv(|value| (4.0 * value).round());
    let data = factor(500, 2, 14).dot(&factor(2, 40, 15));
    let oracle = Oracle::centred(&data);
    for (table, bound) in [(Table::doubles(&data), 1e-10), (Table::floats(&data), 1e-5)] {
        let workspace = Workspace::with(table);
        for flags in ORDERS
            .map(|order| ["--refine --strict", "--no-refine"].map(|mode| format!("--order {order} {mode}")))
            .concat()
        {
            let model = workspace.fit(&format!("data.parquet -k 5 {flags}"));
            model.assert_orthonormal();
            assert_relative(
                model.eigenvalues.slice(s![..2]),
                oracle.eigenvalues.slice(s![..2]),
                bound,
                &model.call,
            );
            assert!(
                miss(oracle.components(2), model.components.slice(s![.., ..2])) < bound,
                "{}",
                model.call
            );
            let zero = 0.0..=bound * oracle.eigenvalues[0];
            assert!(
                model.eigenvalues.iter().skip(2).all(|value| zero.contains(value)),
                "{flags}: {}",
                model.summary
            );
        }
    }
}

#[test]
fn identical_rows_give_zero_eigenvalues() {
    let workspace = Workspace::with(Table::doubles(&Array2::from_elem((50, 8), 0.3)));
    for order in ORDERS {
        let model = workspace.fit(&format!("data.parquet -k 3 --order {order}"));
        assert_eq!(model.eigenvalues, Array1::<f64>::zeros(3));
        assert_eq!(model.summary["explained_variance_ratio"], serde_json::json!([0.0, 0.0, 0.0]));
        model.assert_orthonormal();
    }
}
