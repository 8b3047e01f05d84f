//! `--missing`: nulls and NaN are refused, dropped with their row, or filled with their column's mean.

use std::fs::File;

use arrow_array::{Array, new_null_array};
use arrow_schema::DataType;
use ndarray::{Array2, Axis};
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

use crate::support::data::{NULL, calls, spiked};
use crate::support::oracle::{DOUBLE, Oracle, SINGLE, assert_absolute};
use crate::support::plink;
use crate::support::random::Random;
use crate::support::structs::{spark, vectors};
use crate::support::table::{LAYOUTS, Layout, Table};
use crate::support::workspace::{MODEL, Workspace};

fn is_gap(value: &f64) -> bool {
    value.is_nan() || *value == NULL
}

/// Half of the gaps are null, and half are NaN. The first value is one of them.
fn with_gaps(mut data: Array2<f64>, seed: u64) -> Array2<f64> {
    let mut random = Random::new(seed);
    data.mapv_inplace(|value| {
        if random.chance(0.02) { [NULL, f64::NAN][usize::from(random.chance(0.5))] } else { value }
    });
    data[[0, 0]] = NULL;
    data
}

fn whole_rows(data: &Array2<f64>) -> Vec<usize> {
    (0..data.nrows()).filter(|&row| !data.row(row).iter().any(is_gap)).collect()
}

/// `data` with the column means of `source` in its gaps.
fn filled(data: &Array2<f64>, source: &Array2<f64>) -> Array2<f64> {
    let mut filled = data.clone();
    for (mut column, source) in filled.columns_mut().into_iter().zip(source.columns()) {
        let present: Vec<f64> = source.iter().copied().filter(|value| !is_gap(value)).collect();
        let mean = present.iter().sum::<f64>() / present.len().max(1) as f64;
        column.mapv_inplace(|value| if is_gap(&value) { mean } else { value });
    }
    filled
}

/// The rows whose scores are null.
fn unscored(workspace: &Workspace, name: &str) -> Vec<usize> {
    let reader = ParquetRecordBatchReaderBuilder::try_new(File::open(workspace.path(name)).unwrap()).unwrap();
    let batch = reader.with_batch_size(1 << 20).build().unwrap().next().unwrap().unwrap();
    (0..batch.num_rows()).filter(|&row| batch["PC1"].is_null(row)).collect()
}

#[test]
fn both_rules_in_every_layout() {
    let data = with_gaps(spiked(600, 20, 1), 2);
    let (whole, gaps) = (whole_rows(&data), data.iter().filter(|value| is_gap(value)).count());
    let oracles = [Oracle::centred(&data.select(Axis(0), &whole)), Oracle::centred(&filled(&data, &data))];
    for layout in LAYOUTS {
        for (element, accuracy) in [(DataType::Float32, &SINGLE), (DataType::Float64, &DOUBLE)] {
            let workspace = Workspace::with(Table::new(layout, &element, &data).group_rows(130));
            for model in workspace.assert_fits("data.parquet -k 3 --missing drop", &oracles[0], accuracy) {
                assert_eq!(model.summary["filters"]["rows_dropped"], 600 - whole.len());
                assert_eq!([model.count("rows"), model.count("rows_read")], [whole.len() as u64, 600]);
            }
            for model in workspace.assert_fits("data.parquet -k 3 --missing mean", &oracles[1], accuracy) {
                assert_eq!(model.summary["filters"]["values_filled"], gaps);
                assert!(model.count("passes") >= 2 && model.summary["plan"]["passes"].as_u64() >= Some(2));
            }
            workspace.refuse("fit data.parquet --missing error", "null_value");
        }
    }
}

#[test]
fn counts_do_not_grow_with_the_passes_and_whole_batches_may_go() {
    let mut data = spiked(900, 30, 3);
    data.slice_mut(ndarray::s![..400, 7]).fill(f64::NAN);
    let workspace = Workspace::with(Table::doubles(&data).group_rows(100));
    let oracle = Oracle::scaled(&data.select(Axis(0), &whole_rows(&data)));
    let call = "data.parquet -k 3 --missing drop --scale --batch-rows 16 --threads 3";
    for model in workspace.assert_fits(call, &oracle, &DOUBLE) {
        assert_eq!(model.summary["filters"]["rows_dropped"], 400);
    }
}

#[test]
fn a_null_row_is_a_row_of_gaps() {
    let mut data = spiked(200, 8, 4);
    let mut rows: Vec<_> = data.rows().into_iter().map(|row| Some(row.to_vec())).collect();
    for row in [0, 77, 199] {
        rows[row] = None;
        data.row_mut(row).fill(NULL);
    }
    let workspace = Workspace::with(Table::ragged(&rows));
    let dropped = Oracle::centred(&data.select(Axis(0), &whole_rows(&data)));
    workspace.assert_fits("data.parquet -k 3 --missing drop", &dropped, &SINGLE);
    workspace.assert_fits(
        "data.parquet -k 3 --missing mean",
        &Oracle::centred(&filled(&data, &data)),
        &SINGLE,
    );
}

#[test]
fn a_shard_whose_vectors_are_all_null_has_rows_of_gaps_whatever_their_type() {
    let data = spiked(200, 8, 4);
    let with_gaps = ndarray::concatenate![Axis(0), data, Array2::from_elem((30, 8), NULL)];
    let lists = |element| DataType::new_list(element, true);
    let cases = [
        (Table::floats(&data), "x", DataType::Null),
        (Table::floats(&data), "x", lists(DataType::Null)),
        (Table::floats(&data), "x", lists(DataType::Float32)),
        (spark(&vectors(&data, 2)), "features", DataType::Null),
    ];
    for (table, column, stored) in cases {
        for (shard, gaps) in [("data/a.parquet", 0..30), ("data/c.parquet", 200..230)] {
            let workspace = Workspace::new();
            workspace.write("data/b.parquet", table.clone().with_ids(0));
            workspace
                .write(shard, Table::empty(true).with(column, new_null_array(&stored, 30)).with_ids(200));
            workspace.refuse("fit data", "null_value").in_file(shard).in_chunk(0, column).at_row(0);
            workspace.refuse("fit data --genotypes --missing drop", "null_value").in_file(shard);
            let oracle = Oracle::centred(&filled(&with_gaps, &data));
            workspace.assert_fits("data -k 3 --missing mean", &oracle, &SINGLE);
            for model in workspace.assert_fits("data -k 3 --missing drop", &Oracle::centred(&data), &SINGLE) {
                assert_eq!(model.summary["filters"]["rows_dropped"], 30);
            }
            workspace.succeed(&format!("transform {MODEL} data -o scores.parquet"));
            assert_eq!(unscored(&workspace, "scores.parquet"), Vec::from_iter(gaps));
        }
    }
}

#[test]
fn a_column_without_a_type_leaves_scores_in_float32() {
    let workspace = Workspace::with(Table::new(Layout::Scalars, &DataType::Float32, &spiked(50, 2, 1)));
    let void = || new_null_array(&DataType::Null, 5);
    workspace.write("void.parquet", Table::empty(true).with("x0", void()).with("x1", void()));
    workspace.fit("data.parquet void.parquet -k 1 --missing drop");
    workspace.succeed(&format!("transform {MODEL} data.parquet void.parquet -o scores.parquet"));
    assert_eq!(workspace.read("scores.parquet").data_type("PC1"), &DataType::Float32);
}

#[test]
fn constant_and_empty_columns_stay_constant() {
    let mut data = spiked(300, 10, 5);
    data.column_mut(3).fill(0.1);
    data.column_mut(4).fill(NULL);
    let workspace = Workspace::with(Table::doubles(&with_gaps(data, 6)).group_rows(70));
    let model = workspace.fit("data.parquet -k 3 --missing mean --scale");
    assert!(model.warns("empty_columns") && model.warns("constant_columns"), "{}", model.summary);
    assert_eq!([model.file.numbers("scale")[3], model.file.numbers("mean")[3]], [1.0, 0.1]);
    workspace.refuse("fit data.parquet --missing drop", "no_rows").mentions("--missing mean");
}

#[test]
fn infinity_is_never_missing() {
    let mut data = with_gaps(spiked(100, 6, 7), 8);
    data[[41, 5]] = f64::INFINITY;
    let workspace = Workspace::with(Table::doubles(&data));
    for rule in ["drop", "mean"] {
        workspace.refuse(&format!("fit data.parquet --missing {rule}"), "not_finite").at_row(41);
    }
}

#[test]
fn transform_fills_in_the_means_of_the_fit() {
    let (data, new) = (with_gaps(spiked(300, 12, 9), 10), with_gaps(spiked(80, 12, 11) + 5.0, 12));
    let workspace = Workspace::with(Table::new(Layout::Scalars, &DataType::Float64, &data));
    workspace.write("new.parquet", Table::new(Layout::Scalars, &DataType::Float64, &new).reversed());
    for flags in ["", "--scale", "--no-center"] {
        let model = workspace.fit(&format!("data.parquet -k 3 --missing mean {flags}"));
        let report = workspace.succeed(&format!("transform {MODEL} new.parquet -o scores.parquet"));
        assert_eq!(report["filters"]["values_filled"], new.iter().filter(|value| is_gap(value)).count());
        let standardised = (filled(&new, &data) - model.file.numbers("mean")) / model.file.numbers("scale");
        let found = workspace.read("scores.parquet").components();
        assert_absolute(&found, &standardised.dot(&model.components), 1e-9, flags);
    }
}

#[test]
fn transform_gives_dropped_rows_null_scores() {
    let data = with_gaps(spiked(300, 12, 13), 14);
    let workspace = Workspace::with(Table::floats(&data).with_ids(0));
    workspace.fit("data.parquet -k 3 --missing drop");
    let report =
        workspace.succeed(&format!("transform {MODEL} data.parquet -o scores.parquet --batch-rows 7"));
    let whole = whole_rows(&data);
    assert_eq!(
        unscored(&workspace, "scores.parquet"),
        Vec::from_iter((0..300).filter(|row| !whole.contains(row)))
    );
    assert_eq!((&report["rows"], &report["warnings"][0]["code"]), (&300.into(), &"null_scores".into()));
}

#[test]
fn the_rules_on_genotypes() {
    let calls = calls(500, 40, 0.01, 15);
    let (whole, gapped): (Vec<usize>, Vec<usize>) =
        (0..500).partition(|&row| !calls.row(row).iter().any(|&call| call < 0.0));
    let workspace =
        Workspace::with(Table::floats(&calls.mapv(|call| if call < 0.0 { f64::NAN } else { call })));
    plink::write(&workspace, "set", &calls);
    for input in ["set.bed", "data.parquet --genotypes"] {
        workspace.assert_fits(&format!("{input} -k 3 --missing mean"), &Oracle::genotypes(&calls), &SINGLE);
        let oracle = Oracle::genotypes(&calls.select(Axis(0), &whole));
        workspace.assert_fits(&format!("{input} -k 3 --missing drop"), &oracle, &SINGLE);
        let file = input.split(' ').next().unwrap();
        workspace.succeed(&format!("transform {MODEL} {file} -o scores.parquet"));
        assert_eq!(unscored(&workspace, "scores.parquet"), gapped);
    }
    workspace.refuse("fit set.bed --missing error", "null_value").at_row(gapped[0]);
}
