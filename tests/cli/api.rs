//! The public Rust API on data in memory, against LAPACK and against the command.

mod options;
mod parts;
mod tasks;

use std::fs::File;
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, RecordBatch};
use arrow_schema::DataType;
use fadi::{Builder, ErrorCode, Input, Kind, Missing, Model, Pca};
use ndarray::{Array2, Axis, s};
use parquet::arrow::arrow_reader::{ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder};

use crate::support::data::{NULL, calls, dosages, missing_as_null, slow_decay, spiked};
use crate::support::edges::{leading, symmetric, three_blocks, unweighted};
use crate::support::oracle::{Oracle, assert_absolute, miss};
use crate::support::table::{LAYOUTS, Table};
use crate::support::workspace::{MODEL, Workspace};

fn pca(rank: usize) -> Builder<Pca> {
    Pca::builder().rank(rank).threads(2)
}

/// In batches of 70 rows.
fn reader(table: Table) -> ParquetRecordBatchReader {
    let builder = ParquetRecordBatchReaderBuilder::try_new(bytes::Bytes::from(table.encode())).unwrap();
    builder.with_batch_size(70).build().unwrap()
}

fn batches(table: Table) -> Vec<RecordBatch> {
    reader(table).map(Result::unwrap).collect()
}

#[track_caller]
fn assert_matches(model: &Model, oracle: &Oracle, bound: f64) {
    let (found, summary) = (model.components(), model.summary());
    let miss = miss(found.t(), oracle.components(summary.rank));
    assert!(miss <= bound, "Miss is {miss:e}");
    for (found, expected) in summary.eigenvalues.iter().zip(&oracle.eigenvalues) {
        assert!((found / expected - 1.0).abs() <= bound.sqrt(), "{found} is not {expected}");
    }
}

#[track_caller]
fn refusal<T>(outcome: fadi::Result<T>, code: ErrorCode) -> fadi::Error {
    let error = outcome.err().expect("this must fail");
    assert_eq!(error.code(), code, "{error}");
    error
}

#[test]
fn every_form_in_memory_gives_exact_pca_in_both_orders() {
    let data = spiked(700, 40, 1).mapv(|value| if value.abs() < 0.5 { 0.0 } else { value });
    let (oracle, single) = (Oracle::centred(&data), data.mapv(|value| value as f32));
    let by_columns = data.t().as_standard_layout().into_owned();
    let stored = || data.indexed_iter().filter(|(_, value)| **value != 0.0);
    let (columns, values): (Vec<u32>, Vec<f64>) =
        stored().map(|((_, column), value)| (column as u32, value)).unzip();
    let starts: Vec<u32> =
        (0..=700).map(|end| stored().take_while(|((row, _), _)| *row < end).count() as u32).collect();
    for order in ["gram", "sketch"] {
        let pca = pca(3).option("order", order).option("batch-rows", 150).tol(1e-9).build().unwrap();
        let mut inputs: Vec<Input> = vec![(&data).into(), (&single).into(), by_columns.t().into()];
        inputs.extend([data.slice(s![..;-1, ..]).into(), Input::sparse(&starts, &columns, &values, 40)]);
        inputs.extend(LAYOUTS.map(|layout| batches(Table::new(layout, &DataType::Float32, &data)).into()));
        for input in inputs {
            assert_matches(&pca.fit(input).unwrap(), &oracle, 1e-14);
        }
    }
}

#[test]
fn threads_that_work_apart_agree_with_one() {
    let data = spiked(60_000, 48, 2) + 1e6;
    assert_matches(&pca(3).build().unwrap().fit(&data).unwrap(), &Oracle::centred(&data), 1e-14);
}

#[test]
fn genotypes_in_memory_are_standardised_as_in_files() {
    let hard = calls(900, 70, 0.03, 3);
    let mixed = ndarray::concatenate![Axis(0), hard, dosages(&calls(200, 70, 0.0, 3), 4), hard];
    for order in ["gram", "sketch"] {
        let pca = pca(3).genotypes(true).option("order", order).tol(1e-4).build().unwrap();
        for input in
            [hard.mapv(|call| call as i8).into(), Input::from(batches(Table::bytes(&missing_as_null(&hard))))]
        {
            assert_matches(&pca.fit(input).unwrap(), &Oracle::genotypes(&hard), 1e-7);
        }
        assert_matches(&pca.fit(&mixed).unwrap(), &Oracle::genotypes(&mixed), 1e-7);
    }
    refusal(pca(2).genotypes(true).build().unwrap().fit(hard + 1.0), ErrorCode::InvalidGenotype);
}

#[test]
fn models_and_scores_pass_between_the_library_and_the_command() {
    let mut data = spiked(400, 12, 5);
    (data[[0, 0]], data[[250, 7]]) = (NULL, f64::NAN);
    let workspace = Workspace::with(Table::scalars(&data));
    for (rule, name) in [(Missing::Drop, "drop"), (Missing::Mean, "mean")] {
        workspace.fit(&format!("data.parquet -k 3 --scale --precision f64 --missing {name}"));
        let theirs = Model::load(workspace.path(MODEL)).unwrap();
        let pca = pca(3).scale(true).missing(rule).option("precision", "f64").build().unwrap();
        let ours = pca.fit(batches(Table::scalars(&data))).unwrap();
        assert_absolute(&ours.components().to_owned(), &theirs.components().to_owned(), 1e-9, name);
        assert_eq!((&ours.summary().filters, ours.names()), (&theirs.summary().filters, theirs.names()));

        ours.save(workspace.path("ours.parquet")).unwrap();
        workspace.write("whole.parquet", Table::scalars(data.slice(s![1..250, ..])));
        workspace.succeed("transform ours.parquet whole.parquet -o scores.parquet");
        let expected = workspace.read("scores.parquet").components();
        let reordered = Input::reader(reader(Table::scalars(&data).reversed()));
        for input in [reordered, workspace.path("data.parquet").into()] {
            let scores = theirs.transform(input).unwrap();
            assert_eq!((scores.nrows(), scores[[250, 0]].is_nan()), (400, rule == Missing::Drop));
            assert_absolute(&scores.slice_move(s![1..250, ..]), &expected, 1e-4, name);
        }
    }
    let error = refusal(Model::load(workspace.path("data.parquet")), ErrorCode::Mismatch);
    assert!(error.file().unwrap().ends_with("data.parquet"));
    let bytes = workspace.read_bytes("ours.parquet");
    assert_eq!(refusal(Model::from_bytes(&bytes[..bytes.len() / 2]), ErrorCode::CorruptFile).file(), None);
}

#[test]
fn bad_rows_are_refused_with_their_place() {
    let (pca, mut data) = (pca(2).build().unwrap(), spiked(300, 6, 6));
    let model = pca.fit(&data).unwrap();
    for (value, code) in [(f64::INFINITY, ErrorCode::NotFinite), (NULL, ErrorCode::NullValue)] {
        data[[211, 4]] = value;
        let error = refusal(pca.fit(batches(Table::scalars(&data))), code);
        assert_eq!((error.row(), error.column()), (Some(211), Some("x4")));
        assert_eq!(refusal(pca.fit(Input::reader(reader(Table::floats(&data)))), code).row(), Some(211));
    }
    let ragged = [Some(vec![1.0, 2.0]), Some(vec![2.0, 2.0]), Some(vec![1.0])];
    assert_eq!(refusal(pca.fit(batches(Table::ragged(&ragged))), ErrorCode::UnequalWidth).row(), Some(2));
    refusal(pca.fit(Input::sparse(&[0, 1, 2], &[0, 9], &[1.0, 1.0], 3)), ErrorCode::Mismatch);
    refusal(pca.fit(batches(Table::scalars(&data).with_ids(0))), ErrorCode::AmbiguousColumns);
    for shape in [(0, 3), (1, 3), (3, 0)] {
        refusal(pca.fit(Array2::<f32>::ones(shape)), ErrorCode::NoRows);
    }
    refusal(pca.fit(Vec::new()), ErrorCode::NoRows);
    refusal(pca.fit(Array2::<u8>::ones((5, 1))), ErrorCode::RankTooLarge);
    let error = refusal(model.transform(Array2::<f64>::ones((2, 5))), ErrorCode::Mismatch);
    assert!(error.to_string().starts_with("a row has 5 values and the model has 6"), "{error}");
}

#[test]
fn options_are_checked_when_they_are_built_and_never_passed_over() {
    let wrong = [
        pca(0),
        pca(2).tol(2.0),
        pca(2).memory("512"),
        pca(2).variance_share(1.0),
        pca(2).option("scale", 3),
    ];
    wrong.into_iter().for_each(|builder| drop(refusal(builder.build(), ErrorCode::Usage)));
    let error = refusal(pca(2).option("max_pases", 3).build(), ErrorCode::Usage);
    assert!(error.to_string().contains("max_passes"), "{error}");
    let data = spiked(50, 5, 7);
    for (name, value) in
        [("weights", "w.parquet"), ("state", "s"), ("keep", "k.txt"), ("columns", "x*"), ("maf", "0.1")]
    {
        let error = refusal(pca(2).option(name, value).build().unwrap().fit(&data), ErrorCode::Usage);
        assert!(error.to_string().contains(name), "{error}");
    }
    let uncentred = pca(9).rank(2).scale(true).scale(false).center(true).center(false).build().unwrap();
    assert_matches(&uncentred.fit(&data).unwrap(), &Oracle::uncentred(&data), 1e-14);
}

#[test]
fn a_network_in_memory_is_the_network_of_its_file() {
    let edges = three_blocks(150, 8);
    let (matrix, table) = (symmetric(&edges, 150), RecordBatch::try_from_iter(unweighted(&edges)).unwrap());
    let pca = pca(3).kind(Kind::Network).inference(true).tol(1e-8).build().unwrap();
    let workspace = Workspace::new();
    workspace.write_bytes("edges.parquet", crate::support::edges::parquet(unweighted(&edges)));
    workspace.fit("edges.parquet -k 3 --kind network --inference --tol 1e-8");
    let expected = workspace.succeed(&format!("test {MODEL} 0 1"))["pairs"][0]["statistic"].as_f64().unwrap();
    let file =
        ParquetRecordBatchReader::try_new(File::open(workspace.path("edges.parquet")).unwrap(), 99).unwrap();
    for input in [(&matrix).into(), table.into(), Input::reader(file)] {
        let model = pca.fit(input).unwrap();
        assert!(miss(model.components().t(), leading(&matrix, 3).1.view()) < 1e-12);
        assert!((model.test(&["0", "1"], false).unwrap().pairs[0].statistic / expected - 1.0).abs() < 1e-6);
        assert_eq!(model.covariances().unwrap().dim(), (150, 3, 3));
    }
    let column = |values: [f64; 2]| Arc::new(Float64Array::from(values.to_vec())) as ArrayRef;
    let twice = [("i", [0.0, 1.0]), ("j", [1.0, 0.0]), ("weight", [1.0, 2.0])]
        .map(|(name, values)| (name, column(values)));
    let pca = Pca::builder().kind(Kind::Network).build().unwrap();
    assert_eq!(
        refusal(pca.fit(RecordBatch::try_from_iter(twice).unwrap()), ErrorCode::ConflictingEntries).row(),
        Some(1)
    );
}
