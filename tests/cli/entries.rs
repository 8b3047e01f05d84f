//! Networks and incomplete matrices: edge lists as people keep them, against LAPACK on the dense matrix.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int32Array};
use ndarray::{Array2, Axis, concatenate, s};
use ndarray_linalg::{JobSvd, SVDDC};

use crate::support::data::noise;
use crate::support::edges::*;
use crate::support::oracle::{assert_absolute, assert_relative, miss};
use crate::support::output::Model;
use crate::support::random::Random;
use crate::support::workspace::{MODEL, ORDERS, Workspace};

const NETWORK: &str = "edges.parquet --kind network";

fn with(columns: Vec<(&str, ArrayRef)>) -> Workspace {
    let workspace = Workspace::new();
    workspace.write_bytes("edges.parquet", parquet(columns));
    workspace
}

fn fit(columns: Vec<(&str, ArrayRef)>, flags: &str) -> Model {
    with(columns).fit(&format!("{NETWORK} {flags}"))
}

#[test]
fn a_network_matches_lapack_with_and_without_loops_and_weights() {
    let (looped, mut random) = (three_blocks(300, 1), Random::new(2));
    let plain: Vec<Edge> = looped.iter().copied().filter(|(i, j, _)| i != j).collect();
    let heavy: Vec<Edge> = looped.iter().map(|&(i, j, _)| (i, j, 1.0 + random.uniform())).collect();
    for order in ORDERS {
        let flags = format!("-k 3 --order {order}");
        for edges in [&looped, &plain] {
            let model = fit(unweighted(edges), &flags);
            assert_exact(&model, &symmetric(edges, 300));
            assert_eq!((model.count("rows"), model.count("dimension")), (edges.len() as u64, 300));
            assert_eq!(model.summary["warnings"], serde_json::json!([]));
            assert_eq!(model.file.names(), ["index", "id", "PC1", "PC2", "PC3"]);
        }
        assert_exact(&fit(weighted(&heavy), &flags), &symmetric(&heavy, 300));
    }
}

#[test]
fn however_the_edges_are_listed_the_bits_are_the_same() {
    let edges = three_blocks(200, 3);
    let both = [edges.clone(), turned(&edges)].concat();
    let backwards: Vec<Edge> = turned(&edges).into_iter().rev().collect();
    for flags in ["-k 3 --order sketch", "-k 3 --no-refine"] {
        let once = fit(unweighted(&edges), flags);
        for listing in [&both, &backwards] {
            let model = fit(unweighted(listing), flags);
            model.assert_same(&once, 0.0);
            assert_eq!(model.summary["warnings"], once.summary["warnings"]);
        }
        let workspace = Workspace::new();
        let (first, second) = both.split_at(1000);
        workspace.write_bytes("parts/a", parquet(unweighted(first)));
        workspace.write_bytes("parts/b", parquet(unweighted(&[])));
        let text = |side: fn(&Edge) -> usize| strings(second.iter().map(|edge| side(edge).to_string()));
        workspace
            .write_bytes("parts/c", parquet(vec![("j", text(|edge| edge.1)), ("i", text(|edge| edge.0))]));
        workspace.fit(&format!("parts --kind network {flags}")).assert_same(&once, 0.0);
    }
}

#[test]
fn ids_may_have_gaps_or_be_text_and_the_columns_any_names() {
    let edges = three_blocks(120, 4);
    let (matrix, column) = (symmetric(&edges, 120), |side: fn(&Edge) -> usize| edges.iter().map(side));
    let far = |id: usize| id * id * 1_000_003 + 7;
    let spread = fit(
        vec![
            ("src", integers(column(|edge| edge.0).map(far))),
            ("dst", integers(column(|edge| edge.1).map(far))),
        ],
        "-k 3",
    );
    assert_exact(&spread, &matrix);
    assert_eq!(spread.file.strings("id"), (0..120).map(|id| far(id).to_string()).collect::<Vec<_>>());

    let name = |id: usize| format!("{id:03} é");
    let columns = vec![
        ("a", strings(column(|edge| edge.0).map(name))),
        ("b", strings(column(|edge| edge.1).map(name))),
    ];
    with(columns.clone())
        .refuse(&format!("fit {NETWORK}"), "unknown_column")
        .mentions("--i-column")
        .mentions("a (utf8)");
    let named = fit(columns, "-k 3 --i-column a --j-column b");
    assert_exact(&named, &matrix);
    assert_eq!(named.file.strings("id"), (0..120).map(name).collect::<Vec<_>>());
}

#[test]
fn an_entry_given_twice_is_never_doubled_in_silence() {
    let edges = three_blocks(90, 5);
    let (repeated, mixed) =
        ([&edges[..], &edges[..400]].concat(), [edges.clone(), turned(&edges[..400])].concat());
    for (listing, warning) in [(&repeated, "repeated_entries"), (&mixed, "mixed_directions")] {
        let model = fit(unweighted(listing), "-k 3");
        assert_exact(&model, &symmetric(&edges, 90));
        assert!(model.warns(warning));
    }
    let again: Vec<Edge> = edges[..400].iter().map(|&(i, j, _)| (j, i, 4.0)).collect();
    for (rule, value) in [("sum", 5.0), ("mean", 2.5)] {
        let expected: Vec<Edge> = edges
            .iter()
            .enumerate()
            .map(|(at, &(i, j, _))| (i, j, if at < 400 { value } else { 1.0 }))
            .collect();
        assert_exact(
            &fit(weighted(&[&edges[..], &again].concat()), &format!("-k 3 --repeats {rule}")),
            &symmetric(&expected, 90),
        );
    }
    let (at, &(i, j, _)) = edges.iter().enumerate().skip(50).find(|(_, edge)| edge.0 != edge.1).unwrap();
    let workspace = with(weighted(&[&edges[..], &[(j, i, 3.0)]].concat()));
    let failure = workspace.refuse(&format!("fit {NETWORK}"), "conflicting_entries");
    failure
        .in_file("edges.parquet")
        .at_row(edges.len())
        .mentions(&format!("at row {at} of"))
        .mentions("--directed");
}

#[test]
fn negative_eigenvalues_lead_by_their_size() {
    let edges = graph(240, 6, |i, j| if i % 2 == j % 2 { 0.05 } else { 0.6 });
    let (workspace, matrix) = (with(unweighted(&edges)), symmetric(&edges, 240));
    for order in ORDERS {
        let model = workspace.fit(&format!("{NETWORK} -k auto --order {order}"));
        assert!(model.eigenvalues.len() == 2 && model.eigenvalues[1] < -50.0, "{}", model.summary);
        assert_exact(&model, &matrix);
    }
    let (rough, (values, vectors)) =
        (workspace.fit(&format!("{NETWORK} -k 2 --no-refine")), leading(&matrix, 2));
    assert_relative(rough.eigenvalues.view(), values.view(), 0.05, "one pass");
    assert!(miss(vectors.view(), rough.components.view()) < 0.05);
}

#[test]
fn the_dilation_gives_the_singular_vectors_of_a_rectangular_matrix() {
    let (left, right, mut random) = (noise(260, 2, 7), noise(150, 2, 8), Random::new(9));
    let full = (&left * &ndarray::array![2.0, 1.0]).dot(&right.t()) + noise(260, 150, 10) * 0.1;
    let observed: Vec<Edge> =
        full.indexed_iter().filter(|_| random.chance(0.7)).map(|((i, j), &value)| (i, j, value)).collect();
    let mut matrix = Array2::zeros(full.dim());
    observed
        .iter()
        .for_each(|&(i, j, value)| matrix[[i, j]] = value * full.len() as f64 / observed.len() as f64);
    let (u, values, v) = matrix.svddc(JobSvd::Some).unwrap();
    let exact =
        concatenate![Axis(0), u.unwrap().slice(s![.., ..2]), v.unwrap().slice(s![..2, ..]).t()] / 2f64.sqrt();

    let workspace = with(weighted(&observed));
    let call = "edges.parquet --kind incomplete";
    workspace.refuse(&format!("fit {call}"), "conflicting_entries").mentions("rectangular");
    for (flags, most_miss, error) in [
        ("--order sketch", 1e-4, 1e-3),
        ("--order gram", 1e-4, 1e-3),
        ("--no-refine --sketch-count 100", 0.02, 0.02),
    ] {
        let model = workspace.fit(&format!("{call} --rectangular -k auto --max-rank 5 {flags}"));
        assert_relative(model.eigenvalues.view(), values.slice(s![..2]), error, flags);
        assert!(miss(exact.view(), model.components.view()) <= most_miss, "{flags}");
        let truth = left.svddc(JobSvd::Some).unwrap().0.unwrap();
        assert!(
            miss(truth.view(), (&model.components.slice(s![..260, ..]) * 2f64.sqrt()).view()) < 0.04,
            "{flags}"
        );
        assert_eq!(model.file.strings("side"), [vec!["row"; 260], vec!["column"; 150]].concat());
    }
    workspace.refuse(&format!("fit {call} --rectangular -k 151"), "rank_too_large");
}

#[test]
fn a_directed_network_keeps_its_directions() {
    let mut random = Random::new(11);
    let matrix = Array2::from_shape_fn((150, 150), |(i, j)| {
        f64::from(random.chance(if (i + 1) % 3 == j % 3 { 0.5 } else { 0.05 }))
    });
    let edges: Vec<Edge> =
        matrix.indexed_iter().filter(|(_, value)| **value > 0.0).map(|((i, j), _)| (i, j, 1.0)).collect();
    let (model, (u, values, _)) =
        (fit(unweighted(&edges), "-k 3 --directed --order sketch"), matrix.svddc(JobSvd::Some).unwrap());
    assert_relative(model.eigenvalues.view(), values.slice(s![..3]), 1e-3, "singular values");
    assert!(
        miss(u.unwrap().slice(s![.., ..3]), (&model.components.slice(s![..150, ..]) * 2f64.sqrt()).view())
            <= 1e-4
    );
    assert!(fit(unweighted(&edges), "-k 3").warns("mixed_directions"));
}

#[test]
fn an_incomplete_matrix_is_scaled_by_the_observed_share_and_its_noise_is_found() {
    let workspace = Workspace::new();
    workspace
        .succeed("simulate incomplete -o data --dimension 500 --spikes 6,-4,3 --noise 4e-4 --observed 0.8");
    let listed = workspace.read("data/part-00000.parquet").matrix(&["i", "j", "value"]);
    let share = 2.0 * listed.nrows() as f64 / (500.0 * 501.0);
    assert!((share - 0.8).abs() < 0.01);
    let entries: Vec<Edge> =
        listed.rows().into_iter().map(|row| (row[0] as usize, row[1] as usize, row[2] / share)).collect();
    let model = workspace.fit("data --kind incomplete -k 3");
    assert_exact(&model, &symmetric(&entries, 500));
    assert_relative(model.eigenvalues.view(), ndarray::array![6.0, -4.0, 3.0].view(), 0.05, "eigenvalues");
    assert!(
        (model.summary["noise_variance"].as_f64().unwrap() / 4e-4 - 1.0).abs() < 0.05,
        "{}",
        model.summary
    );
    workspace.fail(&format!("transform {MODEL} data -o scores.parquet"), "mismatch");
}

#[test]
fn bad_entries_are_named_or_dropped() {
    let edges = three_blocks(60, 12);
    let spoiled = |name, column: ArrayRef| {
        let mut columns = weighted(&edges);
        columns.iter_mut().find(|(own, _)| *own == name).unwrap().1 = column;
        with(columns)
    };
    let weights = |bad: f64| {
        Arc::new(Float64Array::from_iter_values((0..edges.len()).map(|at| if at == 7 { bad } else { 1.0 })))
    };
    let ids =
        Int32Array::from_iter(edges.iter().enumerate().map(|(at, edge)| (at != 7).then_some(edge.1 as i32)));
    for (name, column, code) in
        [("j", Arc::new(ids) as ArrayRef, "null_value"), ("weight", weights(f64::NAN), "not_finite")]
    {
        let workspace = spoiled(name, column);
        workspace.refuse(&format!("fit {NETWORK}"), code).in_file("edges.parquet").at_row(7).mentions(name);
        let model = workspace.fit(&format!("{NETWORK} -k 3 --missing drop"));
        assert_exact(&model, &symmetric(&[&edges[..7], &edges[8..]].concat(), 60));
        assert_eq!(model.summary["filters"]["rows_dropped"], 1);
    }
    spoiled("weight", weights(f64::INFINITY))
        .refuse(&format!("fit {NETWORK} --missing drop"), "not_finite")
        .at_row(7);
    spoiled("i", weights(0.5)).refuse(&format!("fit {NETWORK}"), "unsupported").at_row(7);
    with(unweighted(&[])).refuse(&format!("fit {NETWORK}"), "no_rows");
    let workspace = with(unweighted(&edges));
    workspace.refuse("fit edges.parquet --kind incomplete", "unknown_column").mentions("--value-column");
    for flags in ["--scale", "--genotypes", "--columns i", "--missing mean", "--noise-rule paper"] {
        workspace.refuse(&format!("fit {NETWORK} {flags}"), "usage");
    }
    workspace.refuse("fit edges.parquet --columns i,j --directed", "usage");
}

#[test]
fn tiny_graphs_are_exact() {
    for edges in [vec![(0, 0, 2.0)], vec![(0, 1, 1.0)], vec![(0, 1, 1.0), (1, 2, 2.0), (0, 2, 4.0)]] {
        let nodes = edges.iter().map(|edge| edge.1).max().unwrap() + 1;
        for flags in ["--order sketch", "--order gram", "--no-refine"] {
            let model = fit(weighted(&edges), &format!("-k {nodes} --inference {flags}"));
            let rebuilt = (&model.components * &model.eigenvalues).dot(&model.components.t());
            assert_absolute(&rebuilt, &symmetric(&edges, nodes), 1e-9, flags);
        }
    }
}

#[test]
fn entries_that_outgrow_the_cap_go_to_disk_and_change_nothing() {
    let mut workspace = Workspace::new();
    workspace.succeed("simulate incomplete -o data --dimension 3000 --observed 0.7 --files 2");
    std::fs::hard_link(workspace.path("data/part-00001.parquet"), workspace.path("data/again.parquet"))
        .unwrap();
    let call = "data --kind incomplete -k 3 --no-refine --sketch-count 4 --threads 2";
    let roomy = workspace.fit(call);
    assert!(roomy.count("rows") * 24 > 72 << 20 && roomy.warns("repeated_entries"));
    let (tight, peak) = workspace.fit_measured(&format!("{call} --memory 100MiB"));
    assert!(peak <= 100 << 20, "the peak is {} MiB", peak >> 20);
    tight.assert_same(&roomy, 0.0);
    workspace.set_variable("TMPDIR", "no-such-folder");
    workspace.refuse(&format!("fit {call} --memory 100MiB"), "storage").mentions("TMPDIR");
}

#[test]
fn a_tie_at_the_rank_does_not_use_up_the_passes() {
    let bipartite = graph(600, 13, |i, j| if i % 2 == j % 2 { 0.0 } else { 0.1 });
    let model = fit(unweighted(&bipartite), "-k 1 --order sketch");
    let largest = leading(&symmetric(&bipartite, 600), 1).0.abs();
    assert_relative(model.eigenvalues.view(), largest.view(), 1e-4, "the positive one comes first");
    assert!(model.count("passes") < 15 && !model.warns("small_gap"), "{}", model.summary);

    let one = graph(300, 14, |_, _| 0.1);
    let twins: Vec<Edge> = one.iter().flat_map(|&(i, j, _)| [(i, j, 1.0), (i + 300, j + 300, 1.0)]).collect();
    let model = fit(unweighted(&twins), "-k 1 --order sketch");
    assert!(model.count("passes") < 150 && model.warns("small_gap"), "{}", model.summary);
}

#[test]
fn a_weight_is_found_in_any_case_and_never_passed_over_in_silence() {
    let edges: Vec<Edge> =
        three_blocks(60, 15).into_iter().map(|(i, j, _)| (i, j, 1.0 + (i % 5) as f64)).collect();
    let named = |names: [&'static str; 3]| {
        names.into_iter().zip(weighted(&edges)).map(|(name, (_, column))| (name, column)).collect()
    };
    assert_exact(&fit(named(["Source", "Target", "Weight"]), "-k 0.5 --inference"), &symmetric(&edges, 60));
    assert!(fit(named(["i", "j", "count"]), "-k 3").warns("unweighted"));
    assert!(!fit(named(["i", "j", "count"]), "-k 3 --exclude-columns count").warns("unweighted"));
}
