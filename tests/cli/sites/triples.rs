//! Sites that hold sparse rows as triples, and that list different columns.

use std::ops::Range;

use arrow_array::RecordBatch;
use fadi::Pca;
use ndarray::s;

use super::*;
use crate::sparse::topics;
use crate::support::oracle::{DEFAULT, DOUBLE, miss};

const ROWS: [Range<usize>; 3] = [0..200, 200..201, 201..360];

/// The first site lacks the last columns and some in the middle, the third the first ones, and the second has one row.
fn data() -> Array2<f64> {
    let mut data = topics(360, 48, 1);
    data[[3, 5]] = 1.0;
    data.slice_mut(s![..200, 40..]).fill(0.0);
    data.slice_mut(s![..200, 17..20]).fill(0.0);
    data.slice_mut(s![201.., ..3]).fill(0.0);
    data
}

/// The values that are not 0, column by column. Column 10 is listed whole, so that every row appears.
fn listed(data: &Array2<f64>, rows: Range<usize>) -> Vec<Edge> {
    let all =
        data.t().into_iter().enumerate().map(|(at, &value)| (at % data.nrows(), at / data.nrows(), value));
    all.filter(|(row, column, value)| rows.contains(row) && (*value != 0.0 || *column == 10)).collect()
}

/// The column ids are text, whose keys for Ω are not the columns' indices.
fn columns(triples: &[Edge]) -> Vec<(&'static str, arrow_array::ArrayRef)> {
    let mut columns = weighted(triples);
    columns[1].1 = strings(triples.iter().map(|triple| format!("word-{:02}", triple.1)));
    columns
}

fn sites_of(data: &Array2<f64>) -> Workspace {
    let workspace = Workspace::new();
    for (site, rows) in SITES.iter().zip(ROWS) {
        workspace.write_bytes(site, parquet(columns(&listed(data, rows))));
    }
    workspace
}

/// Each way to centre and scale, with its exact answer.
fn cases(data: &Array2<f64>) -> [(&'static str, Oracle); 3] {
    [("--scale", Oracle::scaled(data)), ("--no-center", Oracle::uncentred(data)), ("", Oracle::centred(data))]
}

#[test]
fn exact_sketches_of_different_columns_give_exact_pca_and_score_triples() {
    let data = data();
    let workspace = sites_of(&data);
    let cases = cases(&data);
    for (flag, oracle) in &cases {
        let sketches = sketch_each(&workspace, &SITES, &format!("--triples --exact {flag}"));
        workspace.succeed("merge c.sketch b.sketch -o two");
        for inputs in [&sketches, "two a.sketch"] {
            let model = workspace.fit(&format!("{inputs} -k 3"));
            oracle.assert_matches(&model, &DOUBLE);
            assert!(!model.warns("shared_rows"));
        }
    }
    let model = workspace.fit("two a.sketch -k 3");
    workspace.succeed("transform model.parquet a b c -o scores");
    let expected = cases[2].1.standardised.dot(&model.components);
    assert_absolute(&workspace.read("scores").components(), &expected, 1e-12, "scores");
    assert_eq!(workspace.succeed("inspect two")["format_version"], 1);
}

#[test]
fn rounds_reach_exact_pca() {
    let data = data();
    let workspace = sites_of(&data);
    let cases = cases(&data);
    for (flag, oracle) in cases {
        let model = refined(&workspace, &SITES, &format!("--triples -k 3 --sketch-count 2 {flag}"));
        oracle.assert_matches(&model, &DEFAULT);
    }
}

#[test]
fn one_round_is_the_one_pass_fit_of_all_triples() {
    let data = data();
    let workspace = Workspace::new();
    // A fit of triples draws Ω by the columns' indices, which these ids equal.
    for (site, rows) in SITES.iter().zip(ROWS) {
        workspace.write_bytes(site, parquet(weighted(&listed(&data, rows))));
    }
    for flags in ["", "--scale", "--no-center --sketch-count 2"] {
        assert_sites_give_the_pooled_fit(
            &workspace,
            SITES,
            &format!("--triples -k 3 --precision f64 {flags}"),
            1e-8,
        );
    }
    // With as many vectors as columns, one round is exact if the sites and the fit draw the same Ω.
    let workspace = sites_of(&data);
    let sketches = sketch_each(&workspace, &SITES, "--triples -k 3 --sketch-width 48 --precision f64");
    assert!(Oracle::centred(&data).miss(&workspace.fit(&sketches)) < 1e-12);
}

#[test]
fn a_gap_is_filled_with_the_mean_of_all_sites_and_their_zeros() {
    let mut gapped = data();
    let mut filled = gapped.clone();
    // Each of these columns is listed at only some sites.
    for (row, column) in [(7, 0), (300, 41)] {
        filled[[row, column]] = 0.0;
        filled[[row, column]] = filled.column(column).sum() / 359.0;
        gapped[[row, column]] = f64::NAN;
    }
    let workspace = sites_of(&gapped);
    let oracle = Oracle::centred(&filled);
    let flags = "--triples -k 3 --missing mean";
    oracle.assert_matches(
        &workspace.fit(&sketch_each(&workspace, &SITES, &format!("{flags} --exact"))),
        &DOUBLE,
    );
    oracle.assert_matches(&refined(&workspace, &SITES, &format!("{flags} --tol 1e-10")), &DOUBLE);
}

#[test]
fn rows_at_two_sites_are_named_and_other_sketches_refused() {
    let data = data();
    let triples = listed(&data, 0..360);
    let workspace = Workspace::with(Table::doubles(&data));
    let (first, second) = triples.split_at(triples.len() / 2);
    workspace.write_bytes("a", parquet(weighted(first)));
    workspace.write_bytes("b", parquet(weighted(second)));
    workspace.write_bytes("c", parquet(unweighted(second)));
    sketch_each(&workspace, &SITES, "--triples --exact");
    assert!(warns(&workspace.succeed("merge a.sketch b.sketch -o both"), "shared_rows"));
    assert!(workspace.fit("both -k 3").warns("shared_rows"));

    workspace.refuse("fit a.sketch c.sketch", "mismatch").mentions("--value-column");
    workspace.refuse("fit a.sketch both", "duplicate_input");
    workspace.succeed("sketch data.parquet --exact -o rows.sketch");
    workspace.refuse("fit a.sketch rows.sketch", "mismatch").mentions("--triples");
    workspace.refuse("sketch a --triples -k 3 --noise-rule paper", "usage").mentions("--exact");
    workspace.refuse("sketch a --triples -k all", "usage").mentions("--exact");
}

#[test]
fn the_library_joins_rows_across_updates_and_shares_sketches_with_the_command() {
    let data = data();
    let workspace = sites_of(&data);
    let oracle = Oracle::centred(&data);
    let pca = Pca::builder().rank(3).triples(true).build().unwrap();
    let own = listed(&data, 0..201);
    let mut sketch = pca.sketch().unwrap();
    for part in own.chunks(300) {
        sketch.update(RecordBatch::try_from_iter(columns(part)).unwrap()).unwrap();
    }
    let first = sketch.solve().unwrap();
    let of_own = Oracle::centred(&data.slice(s![..201, ..]).to_owned()).eigenvalues[0];
    assert!((first.summary().eigenvalues[0] / of_own - 1.0).abs() < 1e-9);

    sketch.save(workspace.path("own.sketch")).unwrap();
    workspace.succeed("sketch c --triples --exact -o c.sketch");
    oracle.assert_matches(&workspace.fit("own.sketch c.sketch -k 3"), &DOUBLE);
    sketch.merge_file(workspace.path("c.sketch")).unwrap();
    assert_eq!(sketch.rows(), listed(&data, 0..360).len() as u64);
    assert!(miss(oracle.components(3), sketch.solve().unwrap().components().t()) < 1e-13);
}
