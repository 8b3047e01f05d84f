//! Sparse rows as (row, column, value).

use std::sync::Arc;

use arrow_array::{Float64Array, RecordBatch};
use fadi::Pca;
use ndarray::{Array1, Array2, Axis, s};

use super::topics;
use crate::support::edges::{Edge, integers, parquet, strings, unweighted, weighted};
use crate::support::oracle::{DEFAULT, DOUBLE, Oracle, assert_absolute, miss};
use crate::support::random::Random;
use crate::support::workspace::Workspace;

/// The values that are not 0, and a 0 for each row that has no other, in a random order.
fn triples(data: &Array2<f64>, seed: u64) -> Vec<Edge> {
    let is_listed =
        |(row, column): (usize, usize), value: f64| value != 0.0 || column == 0 && data.row(row).sum() == 0.0;
    let mut random = Random::new(seed);
    let listed = data.indexed_iter().filter(|&(place, &value)| is_listed(place, value));
    let mut keyed: Vec<_> =
        listed.map(|((row, column), &value)| (random.uniform(), (row, column, value))).collect();
    keyed.sort_by(|a, b| a.0.total_cmp(&b.0));
    keyed.into_iter().map(|(_, triple)| triple).collect()
}

fn write_halves(workspace: &Workspace, triples: &[Edge]) {
    let (first, second) = triples.split_at(triples.len() / 2);
    workspace.write_bytes("triples/a.parquet", parquet(weighted(first)));
    workspace.write_bytes("triples/b.parquet", parquet(weighted(second)));
}

#[test]
fn triples_in_any_order_give_centred_pca_and_scores() {
    let data = topics(500, 80, 1);
    let oracle = Oracle::centred(&data);
    let workspace = Workspace::new();
    write_halves(&workspace, &triples(&data, 1));
    workspace.assert_fits("triples --triples -k 3 --scale", &Oracle::scaled(&data), &DEFAULT);
    let models = workspace.assert_fits("triples --triples -k 3", &oracle, &DOUBLE);
    write_halves(&workspace, &triples(&data, 2));
    let model = workspace.fit(&format!("triples --triples -k 3 --order gram {}", DOUBLE.flags));
    model.assert_same(&models[1], 0.0);
    let found = workspace.succeed("inspect triples --triples");
    assert_eq!((&found["rows"], &found["dimension"]), (&500.into(), &80.into()));

    // These rows lack some of the model's columns, and have one that it lacks.
    let mut new = triples(&data.slice(s![..5, ..]).to_owned(), 3);
    new.push((2, 1000, 7.0));
    workspace.write_bytes("new.parquet", parquet(weighted(&new)));
    let written = workspace.succeed("transform model.parquet new.parquet -o scores.parquet");
    assert_eq!(written["warnings"][0]["code"], "unknown_columns");
    let scores = workspace.read("scores.parquet");
    assert_eq!(scores.numbers("i"), Array1::range(0.0, 5.0, 1.0));
    let expected = oracle.standardised.slice(s![..5, ..]).dot(&model.components);
    assert_absolute(&scores.components(), &expected, 1e-12, "scores");
    workspace.fail("transform model.parquet new.parquet -o scores/", "usage").mentions("Name one file");
}

#[test]
fn full_rows_text_ids_and_triples_without_values_are_read() {
    let data = topics(200, 16, 2).mapv(|value| f64::from(value == 0.0));
    let listed = triples(&data, 4);
    let columns = vec![
        ("user", strings(listed.iter().map(|triple| format!("u{}", triple.0)))),
        ("item", strings(listed.iter().map(|triple| format!("item-{:02}", triple.1)))),
    ];
    let workspace = Workspace::new();
    workspace.write_bytes("data.parquet", parquet(columns));
    let call = "data.parquet --triples --i-column user --j-column item -k 3";
    let models = workspace.assert_fits(call, &Oracle::centred(&data), &DOUBLE);
    assert_eq!(models[0].file.strings("id")[15], "item-15");
    workspace.succeed("transform model.parquet data.parquet -o scores.parquet");
    assert_eq!(workspace.read("scores.parquet").strings("user")[..3], ["u0", "u1", "u10"]);

    // A column of numbers that the fit did not have is not taken for the values.
    workspace.write_bytes("new.csv", "user,item,time\nu0,item-03,1700000000\n");
    workspace.succeed("transform model.parquet new.csv -o scores.parquet");
    let one_hot = Array1::from_shape_fn(16, |column| f64::from(column == 3));
    let expected =
        (one_hot - data.mean_axis(Axis(0)).unwrap()).insert_axis(Axis(0)).dot(&models[1].components);
    assert_absolute(&workspace.read("scores.parquet").components(), &expected, 1e-12, "scores");
    workspace.write_bytes("new.csv", "person,item\nu0,item-03\n");
    let failure = workspace.refuse("transform model.parquet new.csv", "unknown_column");
    assert!(!failure.mentions("\"user\" and \"item\"").message.contains("--i-column"));
}

#[test]
fn repeats_gaps_and_absent_rows_are_handled_or_named() {
    let data = topics(300, 40, 3);
    let listed = triples(&data, 5);
    let workspace = Workspace::new();
    let write = |triples: &[Edge]| workspace.write_bytes("data.parquet", parquet(weighted(triples)));

    let parts: Vec<Edge> =
        listed.iter().flat_map(|&(i, j, value)| [(i, j, value / 4.0), (i, j, 0.75 * value)]).collect();
    write(&parts);
    workspace.refuse("fit data.parquet --triples -k 3", "conflicting_entries").mentions("--repeats sum");
    workspace.assert_fits("data.parquet --triples -k 3 --repeats sum", &Oracle::centred(&data), &DOUBLE);

    let mut gapped = listed.clone();
    gapped[0].2 = f64::NAN;
    write(&gapped);
    workspace.refuse("fit data.parquet --triples -k 3", "not_finite").at_row(0);
    let others: Vec<usize> = (0..300).filter(|&row| row != listed[0].0).collect();
    let oracle = Oracle::centred(&data.select(Axis(0), &others));
    workspace.assert_fits("data.parquet --triples -k 3 --missing drop", &oracle, &DOUBLE);

    write(&listed.iter().copied().filter(|triple| triple.0 != 3).collect::<Vec<_>>());
    assert!(workspace.fit("data.parquet --triples -k 3").warns("absent_rows"));

    let mut counts = unweighted(&listed);
    counts.push(("count", integers(listed.iter().map(|_| 2))));
    workspace.write_bytes("data.parquet", parquet(counts));
    workspace.refuse("fit data.parquet --triples", "unknown_column").mentions("--value-column");
    workspace.refuse("fit data.parquet --triples --kind network", "usage").mentions("--triples");
}

#[test]
fn a_refit_of_triples_adds_values_to_old_rows() {
    let data = topics(300, 40, 4);
    let listed = triples(&data, 6);
    let workspace = Workspace::new();
    workspace.write_bytes("triples/a.parquet", parquet(weighted(&listed[..1000])));
    workspace.fit("triples --triples -k 3 --state state");
    workspace.write_bytes("triples/b.parquet", parquet(weighted(&listed[1000..])));
    Oracle::centred(&data).assert_matches(&workspace.fit("triples --triples -k 3 --state state"), &DOUBLE);
}

#[test]
fn triples_that_outgrow_the_cap_wait_on_disk() {
    const COPIES: usize = 600;
    let data = topics(200, 100, 5);
    let one = triples(&data, 7);
    let all: Vec<Edge> = (0..COPIES)
        .flat_map(|copy| one.iter().map(move |&(i, j, value)| (copy * 200 + i, j, value)))
        .collect();
    let workspace = Workspace::new();
    write_halves(&workspace, &all);
    let call = "triples --triples -k 3 --threads 2";
    let cap = workspace.refuse(&format!("fit {call} --memory 2MiB"), "memory_too_small").smallest_cap() + 2;
    let (model, peak) = workspace.fit_measured(&format!("{call} --memory {cap}MiB"));
    assert!(peak <= cap << 20, "the peak is {peak} under {cap} MiB");
    assert_eq!(model.summary["rows"], COPIES * 200);
    assert!(Oracle::centred(&data).miss(&model) < 1e-12);
}

#[test]
fn a_table_of_triples_is_fitted_and_scored_in_memory() {
    let data = topics(300, 40, 6);
    let listed = triples(&data, 8);
    let mut columns = unweighted(&listed);
    columns.push(("value", Arc::new(Float64Array::from_iter_values(listed.iter().map(|triple| triple.2)))));
    let table = RecordBatch::try_from_iter(columns).unwrap();
    let model = Pca::builder().option("rank", "3").triples(true).build().unwrap().fit(table.clone()).unwrap();
    let oracle = Oracle::centred(&data);
    assert!(miss(oracle.components(3), model.components().t()) < 1e-13);
    let expected = oracle.standardised.dot(&model.components().t());
    assert_absolute(&model.transform(table).unwrap(), &expected, 1e-12, "scores of triples");
    assert_absolute(&model.transform(&data).unwrap(), &expected, 1e-12, "scores of the matrix");
}
