//! Sites that share sketches and never rows, against the pooled fit and against LAPACK.

mod checkpoints;
mod exact;
mod files;
mod people;
mod refusals;
mod rounds;
mod triples;

use ndarray::{Array2, Axis, concatenate};
use serde_json::Value;

use crate::support::cohort::Cohort;
use crate::support::data::{NULL, calls, noise, spiked};
use crate::support::edges::{Edge, parquet, strings, three_blocks, unweighted, weighted};
use crate::support::oracle::{Oracle, assert_absolute};
use crate::support::output::Model;
use crate::support::random::Random;
use crate::support::table::Table;
use crate::support::workspace::Workspace;

const SITES: [&str; 3] = ["a", "b", "c"];

/// Three sites of 400, 1 and 250 rows, whose means differ and lie about `mean` from zero.
fn unequal_sites(mean: f64) -> [Array2<f64>; 3] {
    let data = spiked(651, 40, 1);
    [(0..400, 0), (400..401, 1), (401..651, 2)]
        .map(|(rows, site)| &data.slice(ndarray::s![rows, ..]) + &noise(1, 40, 10 + site) + mean)
}

fn pooled(parts: &[Array2<f64>]) -> Array2<f64> {
    concatenate(Axis(0), &Vec::from_iter(parts.iter().map(|part| part.view()))).unwrap()
}

fn with_sites(tables: impl IntoIterator<Item = Table>) -> Workspace {
    let workspace = Workspace::new();
    SITES.iter().zip(tables).for_each(|(site, table)| workspace.write(site, table));
    workspace
}

/// Writes `SITE.sketch` for each, and gives their names.
#[track_caller]
fn sketch_each(workspace: &Workspace, sites: &[&str], flags: &str) -> String {
    let sketch = |site: &&str| {
        workspace.succeed(&format!("sketch {site} {flags} -o {site}.sketch"));
        format!("{site}.sketch")
    };
    sites.iter().map(sketch).collect::<Vec<_>>().join(" ")
}

/// Rounds until one has converged, with the summary of each. The last one's result is `result`.
#[track_caller]
fn converge(workspace: &Workspace, sites: &[&str], flags: &str, most: usize) -> Vec<Value> {
    let _ = std::fs::remove_dir_all(workspace.path("state"));
    let mut summaries: Vec<Value> = Vec::new();
    while summaries.last().is_none_or(|last| last["converged"] == false) {
        assert!(summaries.len() < most, "{flags}: not converged in {most} rounds: {:?}", summaries.last());
        let basis = if summaries.is_empty() { "" } else { "--basis basis" };
        let sketches = sketch_each(workspace, sites, &format!("{flags} {basis}"));
        summaries
            .push(workspace.succeed(&format!("fit {sketches} --state state --next-basis basis -o result")));
    }
    summaries
}

#[track_caller]
fn refined(workspace: &Workspace, sites: &[&str], flags: &str) -> Model {
    Model::new(flags, converge(workspace, sites, flags, 12).pop().unwrap(), &workspace.path("result"))
}

fn warns(report: &Value, code: &str) -> bool {
    report["warnings"].as_array().unwrap().iter().any(|warning| warning["code"] == code)
}

#[track_caller]
fn assert_same_fit(model: &Model, pooled: &Model, bound: f64) {
    model.assert_same(pooled, bound);
    assert_eq!(model.file.names(), pooled.file.names());
    assert_eq!(model.file.strings("id"), pooled.file.strings("id"));
    for key in ["kind", "dimension", "rank", "max_rank", "filters"] {
        assert_eq!(model.summary[key], pooled.summary[key], "{key} of {}", model.call);
    }
    if model.file.names().contains(&"mean") {
        let [ours, theirs] = [model, pooled].map(|model| model.file.matrix(&["mean", "scale"]));
        assert_absolute(
            &(&ours / &theirs.mapv(|value| value.abs().max(1.0))),
            &theirs.mapv(|value| value / value.abs().max(1.0)),
            bound,
            &model.call,
        );
    }
    // An incomplete matrix has its noise from moments here, and from residuals when pooled.
    if model.file.names().contains(&"covariance") && model.summary["kind"] != "incomplete" {
        let [ours, theirs] = [model, pooled].map(|model| model.file.vectors("covariance"));
        let largest = theirs.fold(0.0, |largest: f64, value| largest.max(value.abs()));
        assert_absolute(&ours, &theirs, 10.0 * bound * largest, &model.call);
    }
}

/// In two orders, of which one has a merge inside a merge.
#[track_caller]
fn assert_sites_give_the_pooled_fit(workspace: &Workspace, [a, b, c]: [&str; 3], flags: &str, bound: f64) {
    let pooled = workspace.fit(&format!("{a} {b} {c} --no-refine {flags}"));
    let mut sketches = sketch_each(workspace, &[a, b, c], flags);
    if workspace.succeed(&format!("inspect {a}.sketch"))["round"] == 0 {
        workspace.succeed(&format!("fit {sketches} --next-basis basis"));
        sketches = sketch_each(workspace, &[a, b, c], &format!("{flags} --basis basis"));
    }
    assert_same_fit(&workspace.fit(&sketches), &pooled, bound);
    workspace.succeed(&format!("merge {b}.sketch {c}.sketch -o two"));
    workspace.succeed(&format!("merge two {a}.sketch -o three"));
    assert_same_fit(&workspace.fit(&format!("three --no-refine {flags}")), &pooled, bound);
}

#[test]
fn rows_give_the_pooled_fit_under_every_model_and_rule() {
    let workspace = with_sites(unequal_sites(0.0).iter().map(Table::doubles));
    for flags in [
        "-k 3 --inference --seed 7",
        "-k 3 --inference --kind heterogeneous",
        "-k 3 --inference --kind mixture",
        "-k auto --max-rank 8",
        "-k auto --max-rank 8 --rank-rule median --aggregation powered",
        "-k 0.5 --max-rank 8 --no-center",
        "-k 3 --scale --noise-rule paper --inference",
        "-k 3 --scale --no-center --sketch-count 2",
        "",
    ] {
        assert_sites_give_the_pooled_fit(&workspace, SITES, flags, 1e-9);
    }
}

#[test]
fn a_huge_mean_costs_a_merge_no_digits() {
    let parts = unequal_sites(1e12);
    let workspace = with_sites(parts.iter().map(Table::doubles));
    assert_sites_give_the_pooled_fit(&workspace, SITES, "-k 3", 1e-9);
    let model = workspace.fit(&sketch_each(&workspace, &SITES, "-k 3 --sketch-width 40"));
    assert!(Oracle::centred(&(pooled(&parts) - 1e12)).miss(&model) < 1e-18);
}

#[test]
fn gaps_are_filled_with_the_means_of_all_sites() {
    let mut random = Random::new(3);
    let mut parts =
        unequal_sites(5.0).map(|part| part.mapv(|value| if random.chance(0.1) { NULL } else { value }));
    parts[2].column_mut(4).fill(NULL);
    let workspace = with_sites(parts.iter().map(Table::scalars));
    for flags in ["-k 3 --missing mean", "-k 3 --missing mean --scale", "-k 3 --missing mean --no-center"] {
        assert_sites_give_the_pooled_fit(&workspace, SITES, flags, 1e-9);
    }
    assert_eq!(workspace.read("model.parquet").footer["input"]["fill"].as_array().unwrap().len(), 40);
}

#[test]
fn a_sketch_is_the_same_in_either_order_and_any_type_and_memory() {
    let parts = unequal_sites(0.0);
    let workspace =
        with_sites([Table::floats(&parts[0]), Table::doubles(&parts[1]), Table::floats(&parts[2])]);
    assert_sites_give_the_pooled_fit(&workspace, SITES, "-k 3", 1e-5);
    let [one, other] =
        ["--order gram --threads 1", "--order sketch --memory 64MiB --batch-rows 7"].map(|flags| {
            let report = workspace.succeed(&format!("sketch a -k 3 --precision f64 {flags} -o own"));
            (report["sites"][0]["id"].clone(), workspace.read("own").vectors("vectors"))
        });
    assert_eq!(one.0, other.0);
    assert_absolute(&one.1, &other.1, 1e-8, "the sketch");
}

#[test]
fn values_past_f32_are_read_again_as_f64() {
    let workspace = with_sites(unequal_sites(0.0).map(|part| Table::floats(&(part * 1e20))));
    assert_sites_give_the_pooled_fit(&workspace, SITES, "-k 3", 1e-9);
}

#[test]
fn values_past_f32_are_refused_where_f32_is_asked_for() {
    for factor in [1e-25, 1e20] {
        let workspace = Workspace::with(Table::floats(&(spiked(100, 20, 1) * factor)));
        for command in ["fit", "sketch"] {
            let call = format!("{command} data.parquet -k 3 --precision f32");
            workspace.refuse(&call, "not_finite").mentions("--precision f64");
        }
    }
}

#[test]
fn a_column_that_is_tiny_at_one_site_is_no_fault_in_f32() {
    let mut parts = unequal_sites(0.0);
    parts[2].column_mut(7).mapv_inplace(|value| value * 1e-16);
    let workspace = with_sites(parts.iter().map(Table::floats));
    assert_sites_give_the_pooled_fit(&workspace, SITES, "-k 3 --precision f32", 1e-5);
}

#[test]
fn a_largest_rank_at_the_sites_leaves_the_choice_to_the_fit() {
    let workspace = with_sites(unequal_sites(0.0).iter().map(Table::doubles));
    let sketches = sketch_each(&workspace, &SITES, "-k 9");
    let pooled = workspace.fit("a b c --no-refine -k auto --max-rank 9 --inference");
    assert_same_fit(&workspace.fit(&format!("{sketches} -k auto --inference")), &pooled, 1e-9);
    let pooled = workspace.fit("a b c --no-refine -k 2 --sketch-width 18");
    assert_same_fit(&workspace.fit(&format!("{sketches} -k 2")), &pooled, 1e-9);
}

#[test]
fn sites_with_other_variants_give_the_pooled_fit() {
    let (workspace, cohort) = (Workspace::new(), Cohort::new(calls(900, 70, 0.02, 4)));
    for (site, rows) in SITES.iter().zip([0..500, 500..530, 530..900]) {
        cohort.with_variants(rows).write(&workspace, site);
    }
    let flags = "-k 3 --split variants --maf 0.1 --inference";
    assert_sites_give_the_pooled_fit(&workspace, ["a.bed", "b.bed", "c.bed"], flags, 1e-5);
    workspace.refuse("sketch a.bed -k 3", "usage").mentions("--split");
}

/// The second site has three entries, and so fewer ids than a sketch is wide.
fn with_edges(edges: &[Edge], write: impl Fn(&[Edge]) -> Vec<u8>) -> Workspace {
    let (workspace, half) = (Workspace::new(), edges.len() / 2);
    for (site, part) in SITES.iter().zip([&edges[..half], &edges[half..half + 3], &edges[half + 3..]]) {
        workspace.write_bytes(site, write(part));
    }
    workspace
}

#[test]
fn sites_that_know_different_ids_give_the_pooled_fit() {
    let (edges, mut random) = (three_blocks(90, 5), Random::new(6));
    let heavy: Vec<Edge> = edges.iter().map(|&(i, j, _)| (i, j, 1.0 + random.uniform())).collect();
    let workspace = with_edges(&heavy, |part| parquet(weighted(part)));
    for flags in [
        "--kind network -k 3 --inference",
        "--kind network -k 2 --directed --sketch-count 4",
        "--kind network -k auto --max-rank 6",
        "--kind incomplete -k 3 --inference",
    ] {
        assert_sites_give_the_pooled_fit(&workspace, SITES, flags, 1e-8);
    }
    let name =
        |id: usize| if id.is_multiple_of(2) { (id as i64 - 20).to_string() } else { format!("node-{id}") };
    let named = |part: &[Edge]| {
        parquet(vec![
            ("i", strings(part.iter().map(|edge| name(edge.0)))),
            ("j", strings(part.iter().map(|edge| name(edge.1)))),
        ])
    };
    assert_sites_give_the_pooled_fit(
        &with_edges(&edges, named),
        SITES,
        "--kind network -k 3 --inference",
        1e-5,
    );
    let few: Vec<Edge> = edges.iter().copied().filter(|edge| edge.1 < 9).collect();
    assert_sites_give_the_pooled_fit(
        &with_edges(&few, |part| parquet(unweighted(part))),
        SITES,
        "--kind network -k 1 --sketch-width 12",
        1e-5,
    );
}

#[test]
fn sketches_of_an_incomplete_matrix_warn_where_they_cannot_tell_its_noise() {
    let mut random = Random::new(7);
    for (deviation, is_unknown) in [(0.0, true), (3.0, false)] {
        let places =
            (0..60).flat_map(|i| (i..60).map(move |j| (i, j))).filter(|(i, j)| (7 * i + j * j) % 10 < 7);
        let entry = |(i, j)| (i, j, (1 + i % 3 * (j % 3)) as f64 + deviation * (random.uniform() - 0.5));
        let workspace = with_edges(&Vec::from_iter(places.map(entry)), |part| parquet(weighted(part)));
        let summary = workspace.fit(&sketch_each(&workspace, &SITES, "--kind incomplete -k 2")).summary;
        assert_eq!(warns(&summary, "noise_unknown"), is_unknown, "{summary}");
        assert_eq!(summary["noise_variance"] == 0.0, is_unknown, "{summary}");
        assert!(!warns(&workspace.fit("a b c --kind incomplete -k 2").summary, "noise_unknown"));
    }
}

#[test]
fn signs_follow_an_earlier_model() {
    let parts = unequal_sites(0.0);
    let workspace = with_sites(parts.iter().map(Table::doubles));
    workspace.succeed("fit a -k 3 -o earlier");
    let pooled = workspace.fit("a b c -k 3 --no-refine --align-to earlier --rotate");
    let sketches = sketch_each(&workspace, &SITES, "-k 3");
    assert_same_fit(&workspace.fit(&format!("{sketches} --align-to earlier --rotate")), &pooled, 1e-9);
}
