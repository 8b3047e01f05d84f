//! `--state`: a refit reads what it must and no more, and gives what a fresh fit gives.

mod alarms;
mod crashes;
mod drift;
mod groups;
mod newcomers;
mod storage;

use std::fs;
use std::ops::Range;

use ndarray::{Array2, Axis, s};
use serde_json::{Value, json};

use crate::support::cohort::{Cohort, lines};
use crate::support::data::{calls, slow_decay, spiked};
use crate::support::edges::{assert_exact, parquet, symmetric, three_blocks, turned, unweighted};
use crate::support::oracle::{DEFAULT, DOUBLE, Oracle, assert_absolute, assert_relative};
use crate::support::output::Model;
use crate::support::table::Table;
use crate::support::workspace::{MODEL, Workspace};

fn add(workspace: &Workspace, name: &str, data: &Array2<f64>, rows: Range<usize>) {
    workspace.write(&format!("set/{name}"), Table::doubles(data.slice(s![rows, ..])).group_rows(250));
}

fn refit(workspace: &Workspace, flags: &str) -> Model {
    workspace.fit(&format!("set --state state {flags}"))
}

/// The files and the rows that the run read.
fn read(model: &Model) -> (u64, u64) {
    (model.count("files_read"), model.count("rows_read"))
}

fn reason(model: &Model) -> &str {
    model.summary["refit"]["reason"].as_str().unwrap_or_default()
}

#[track_caller]
fn assert_same_up_to_sign(model: &Model, fresh: &Model, bound: f64) {
    let signs = (&model.components * &fresh.components).sum_axis(Axis(0)).signum();
    assert_absolute(&(&model.components * &signs), &fresh.components, bound, &model.call);
    assert_relative(model.eigenvalues.view(), fresh.eigenvalues.view(), bound, &model.call);
    let codes = |model: &Model| -> Vec<Value> {
        let codes =
            model.summary["warnings"].as_array().unwrap().iter().map(|warning| warning["code"].clone());
        codes.filter(|code| code != "state_changed" && code != "components_mixed").collect()
    };
    assert_eq!(codes(model), codes(fresh), "{}", model.call);
    for key in ["rows", "filters"] {
        assert_eq!(model.summary[key], fresh.summary[key], "{}", model.call);
    }
}

fn fresh(workspace: &Workspace, flags: &str) -> Model {
    let summary = workspace.succeed(&format!("fit set {flags} -o fresh.parquet"));
    Model::new(flags, summary, &workspace.path("fresh.parquet"))
}

#[test]
fn a_refit_after_a_hundredth_more_rows_reads_only_them_and_equals_a_fresh_fit() {
    let mut data = spiked(3030, 40, 1) + 1e6;
    data.slice_mut(s![3000.., ..]).map_inplace(|value| *value += 0.5);
    for flags in [
        "-k 3",
        "-k 3 --scale",
        "-k 1 --no-center",
        "-k auto --inference",
        "-k 3 --kind heterogeneous",
        "-k 1 --kind mixture",
        "-k 3 --missing mean",
        "-k 3 --no-refine",
        "-k 3 --no-refine --order sketch --sketch-count 2",
    ] {
        let workspace = Workspace::new();
        add(&workspace, "b", &data, 0..1000);
        add(&workspace, "c", &data, 1000..3000);
        assert_eq!(read(&refit(&workspace, flags)), (2, 3000));
        add(&workspace, "a", &data, 3000..3030);
        let model = refit(&workspace, &format!("{flags} --threads 1 --memory 100MiB"));
        assert_eq!((read(&model), reason(&model)), ((1, 30), ""), "{flags}");
        // The new file is a thirtieth of the smaller of the others. Finding its width and means reads it again.
        assert!(model.count("bytes_read") <= 4 * workspace.read_bytes("set/a").len() as u64, "{flags}");
        let refit = &model.summary["refit"];
        assert_eq!((&refit["files_new"], &refit["files_unchanged"]), (&json!(1), &json!(2)));
        assert_same_up_to_sign(&model, &fresh(&workspace, flags), 1e-7);
        if flags == "-k 3" {
            Oracle::centred(&data).assert_matches(&model, &DEFAULT);
        }
    }
}

#[test]
fn with_nothing_new_no_byte_is_read_and_the_model_stays() {
    let workspace = Workspace::new();
    add(&workspace, "a", &spiked(500, 30, 2), 0..500);
    for flags in ["-k 3 --inference", "-k 3 --order sketch"] {
        refit(&workspace, flags);
        let written = workspace.read_bytes(MODEL);
        fs::hard_link(workspace.path("set/a"), workspace.path("backup")).unwrap();
        for limits in ["", "--threads 1", "--memory 60MiB --strict --on-change error"] {
            let model = refit(&workspace, &format!("{flags} {limits}"));
            assert_eq!((read(&model), model.count("bytes_read"), model.count("rows")), ((0, 0), 0, 500));
            assert_eq!(workspace.read_bytes(MODEL), written);
        }
        fs::remove_file(workspace.path("backup")).unwrap();
        fs::remove_file(workspace.path(MODEL)).unwrap();
        assert_eq!(read(&refit(&workspace, flags)), (0, 0));
        assert_eq!(workspace.read_bytes(MODEL), written);
    }
}

#[test]
fn the_state_and_the_models_may_lie_among_the_data_but_replace_none_of_it() {
    let (workspace, data) = (Workspace::new(), spiked(600, 20, 3));
    add(&workspace, "a", &data, 0..500);
    workspace.write_bytes("set/b", "");
    let rows_read = |output: &str| {
        workspace.succeed(&format!("fit set -k 3 --state set/state --on-change error -o set/{output}"))["rows_read"].clone()
    };
    assert_eq!(["monday", "monday", "tuesday"].map(rows_read), [500, 0, 0]);
    add(&workspace, "b", &data, 500..600);
    fs::remove_file(workspace.path("set/monday")).unwrap();
    assert_eq!(rows_read("tuesday"), 100);
    add(&workspace, "c", &data, 0..10);
    workspace.fail("fit set -k 3 --state set/state -o set/c", "usage").mentions("also an input");
    workspace.fail("fit set -k 3 --state set/a -o out", "usage").mentions("takes a folder");
}

#[test]
fn a_changed_or_removed_file_is_followed_or_refused() {
    let (workspace, data) = (Workspace::new(), spiked(1200, 20, 4));
    ["a", "b", "c"]
        .into_iter()
        .zip([0, 300, 600])
        .for_each(|(name, first)| add(&workspace, name, &data, first..first + 300));
    refit(&workspace, "-k 3");
    let rewrite = || {
        let modified = fs::metadata(workspace.path("set/b")).unwrap().modified().unwrap();
        add(&workspace, "b", &data, 900..1200);
        fs::File::options()
            .write(true)
            .open(workspace.path("set/b"))
            .unwrap()
            .set_modified(modified)
            .unwrap();
    };
    let remove = || fs::remove_file(workspace.path("set/b")).unwrap();
    for (change, fate, files) in [(&rewrite as &dyn Fn(), "changed", 1), (&remove, "removed", 0)] {
        change();
        let line = if fate == "changed" { "set/b was changed" } else { "set/b left the input" };
        workspace.refuse("fit set -k 3 --state state --on-change error", "changed_input").mentions(line);
        let model = refit(&workspace, "-k 3");
        assert!(model.warning("state_changed")["message"].as_str().unwrap().contains(line));
        assert_eq!(read(&model), (files, 300 * files));
        assert_eq!(model.summary["refit"][format!("files_{fate}")], 1);
        assert_same_up_to_sign(&model, &fresh(&workspace, "-k 3"), 1e-9);
    }
}

#[test]
fn changed_options_are_noticed_and_read_again_only_if_they_change_the_sums() {
    let workspace = Workspace::new();
    workspace.write("set/a", Table::scalars(&spiked(500, 12, 5)));
    refit(&workspace, "-k 3");
    workspace.refuse("fit set -k 2 --state state --on-change error", "mismatch").mentions("--rank");
    for (flags, rows) in [
        ("-k 2", 0),
        ("-k 2 --scale --inference", 0),
        ("-k 2 --no-center --no-refine", 0),
        ("-k 2 --exclude-columns x3", 500),
        ("-k 2 --exclude-columns x3 --order sketch --no-refine --sketch-count 1", 500),
        ("-k 2 --exclude-columns x3 --order sketch --no-refine --sketch-count 1 --seed 1", 500),
    ] {
        let model = refit(&workspace, flags);
        assert!(model.warns("state_changed"), "{flags}");
        assert_eq!((model.count("rows_read"), reason(&model).is_empty()), (rows, rows == 0), "{flags}");
        assert_same_up_to_sign(&model, &fresh(&workspace, flags), 1e-5);
    }
}

#[test]
fn what_needs_the_statistics_of_all_rows_reads_them_and_says_so() {
    let mut data = spiked(901, 20, 6);
    [7, 400, 850, 900].into_iter().for_each(|row| data[[row, row % 20]] = f64::NAN);
    for (flags, rows, why) in [
        ("-k 3 --missing mean", [900, 901], "--missing mean"),
        ("-k 3 --missing drop", [100, 1], ""),
        ("-k 3 --missing drop --scale --no-refine --order sketch --sketch-count 1", [900, 901], "--scale"),
    ] {
        let workspace = Workspace::new();
        add(&workspace, "a", &data, 0..800);
        refit(&workspace, flags);
        for ((name, part), rows) in [("b", 800..900), ("c", 900..901)].into_iter().zip(rows) {
            add(&workspace, name, &data, part);
            let model = refit(&workspace, flags);
            assert!(model.count("rows_read") == rows && reason(&model).contains(why), "{}", model.summary);
            assert_same_up_to_sign(&model, &fresh(&workspace, flags), 1e-9);
        }
    }
}

#[test]
fn gaps_in_new_rows_alone_are_filled_with_the_means_of_all() {
    let (workspace, mut data) = (Workspace::new(), spiked(600, 10, 7));
    data.slice_mut(s![500.., 2]).fill(f64::NAN);
    data[[510, 4]] = f64::NAN;
    add(&workspace, "a", &data, 0..500);
    refit(&workspace, "-k 3 --missing mean");
    add(&workspace, "b", &data, 500..600);
    let model = refit(&workspace, "-k 3 --missing mean");
    assert_eq!(read(&model), (1, 100));
    assert_same_up_to_sign(&model, &fresh(&workspace, "-k 3 --missing mean"), 1e-9);
}

#[test]
fn sums_in_f32_are_made_anew_when_new_rows_need_f64_and_then_stay_in_it() {
    let (workspace, mut data) = (Workspace::new(), spiked(900, 12, 8));
    data.slice_mut(s![500..700, 0]).map_inplace(|value| *value *= 4096.0);
    for (name, rows, expected) in [("a", 0..500, 500), ("b", 500..700, 700), ("c", 700..900, 200)] {
        workspace.write(&format!("set/{name}"), Table::floats(data.slice(s![rows, ..])));
        let model = refit(&workspace, "-k 3");
        assert_eq!((model.count("rows_read"), reason(&model).contains("f32")), (expected, name == "b"));
    }
    Oracle::centred(&data).assert_matches(&fresh(&workspace, "-k 3"), &DEFAULT);
    assert_same_up_to_sign(&refit(&workspace, "-k 3"), &fresh(&workspace, "-k 3"), 1e-7);
}

#[test]
fn new_files_are_held_to_the_columns_of_the_old() {
    let (workspace, data) = (Workspace::new(), spiked(700, 8, 9));
    workspace.write("set/b", Table::scalars(data.slice(s![..500, ..])));
    refit(&workspace, "-k 3");
    workspace.write("set/c", Table::scalars(data.slice(s![500..600, ..])).reversed());
    let model = refit(&workspace, "-k 3");
    assert_eq!(read(&model), (1, 100));
    assert_same_up_to_sign(&model, &fresh(&workspace, "-k 3"), 1e-5);
    workspace.write("set/d", Table::scalars(data.slice(s![600.., 1..])));
    workspace.refuse("fit set -k 3 --state state", "unequal_width").in_file("set/d");
    fs::remove_file(workspace.path("set/d")).unwrap();
    assert_eq!(read(&refit(&workspace, "-k 3")), (0, 0));
}

#[test]
fn genotypes_add_variants_and_their_companions_and_lists_are_watched() {
    let (workspace, cohort) = (Workspace::new(), Cohort::new(calls(900, 60, 0.02, 13)));
    let flags = "-k 3 --split variants --maf 0.1 --remove gone.txt --tol 1e-10";
    workspace.write_bytes("gone.txt", lines(["S1"]));
    cohort.with_variants(0..700).write(&workspace, "set/a");
    workspace.refuse("fit set --state set/state", "usage").mentions("--split");
    refit(&workspace, flags);
    cohort.with_variants(700..800).write(&workspace, "set/b");
    assert_eq!(read(&refit(&workspace, flags)), (1, 100));
    cohort.with_variants(800..900).with_people((0..60).rev()).write(&workspace, "set/c");
    let model = refit(&workspace, flags);
    assert_eq!(read(&model), (1, 100));
    assert_same_up_to_sign(&model, &fresh(&workspace, flags), 1e-8);

    workspace.write_bytes("gone.txt", lines(["S2"]));
    let model = refit(&workspace, flags);
    assert!(read(&model) == (3, 900) && reason(&model).contains("--remove"));
    assert_same_up_to_sign(&model, &fresh(&workspace, flags), 1e-8);
    workspace.edit("set/b.bim", |_| {});
    assert!(reason(&refit(&workspace, flags)).contains("b.bed was changed"));

    let with_weights = format!("{flags} --weights weights.parquet");
    for rows in [900, 0] {
        let model = refit(&workspace, &with_weights);
        assert_eq!(model.count("rows_read"), rows);
        assert_eq!(workspace.succeed("inspect weights.parquet")["model_id"], model.summary["model_id"]);
    }
}

#[test]
fn new_people_have_all_files_read_again_and_the_weights_keep_their_signs() {
    let (workspace, cohort) = (Workspace::new(), Cohort::new(calls(500, 100, 0.02, 17)));
    let flags = "-k 3 --split samples";
    cohort.with_people(0..88).write(&workspace, "set/b");
    let old = refit(&workspace, flags);
    assert_eq!(read(&refit(&workspace, flags)), (0, 0));
    // It sorts first and counts the other alleles, so every weight of the same component is negated.
    let mut newcomers = cohort.with_people(88..100);
    (0..500).for_each(|row| newcomers.swap(row));
    newcomers.write(&workspace, "set/a");
    workspace.refuse(&format!("fit set --state state {flags} --max-drift 0.01"), "drifted");
    let model = refit(&workspace, flags);
    assert!(read(&model) == (2, 100) && reason(&model).contains("frequency"), "{}", model.summary);
    let (alleles, before) = (model.file.strings("alt"), old.file.strings("alt"));
    let sign = if alleles == before { 1.0 } else { -1.0 };
    assert!(
        (&model.components * &old.components).sum_axis(Axis(0)).iter().all(|overlap| overlap * sign > 0.0)
    );
    assert_same_up_to_sign(&model, &fresh(&workspace, flags), 1e-6);
    let written = workspace.read_bytes(MODEL);
    fs::remove_file(workspace.path(MODEL)).unwrap();
    assert!(read(&refit(&workspace, flags)) == (0, 0) && workspace.read_bytes(MODEL) == written);
}

#[test]
fn weights_of_other_variants_are_refused_if_named_and_only_warned_of_if_earlier() {
    let (workspace, cohort) = (Workspace::new(), Cohort::new(calls(400, 60, 0.0, 18)));
    cohort.with_variants(0..200).write(&workspace, "other");
    cohort.with_variants(200..400).write(&workspace, "set/a");
    workspace.succeed("fit other.bed -k 2 --split samples -o weights");
    let call = "fit set -k 2 --split samples --state state";
    workspace.fail(&format!("{call} --align-to weights -o new"), "mismatch").in_file("weights");
    assert!(workspace.succeed(&format!("{call} -o weights"))["warnings"].to_string().contains("not_aligned"));
}

#[test]
fn an_edge_that_a_new_file_repeats_counts_once() {
    let (workspace, edges) = (Workspace::new(), three_blocks(90, 14));
    let (old, new): (Vec<_>, Vec<_>) = edges.iter().partition(|(i, j, _)| *i.max(j) < 85);
    let flags = format!("--kind network -k 3 --order sketch {}", DOUBLE.flags);
    workspace.write_bytes("set/b", parquet(unweighted(&old)));
    refit(&workspace, &flags);
    assert_eq!(read(&refit(&workspace, &flags)), (0, 0));
    workspace.write_bytes("set/a", parquet(unweighted(&[new, turned(&old[..50])].concat())));
    let model = refit(&workspace, &flags);
    assert!(read(&model).0 == 2 && reason(&model).contains("twice"));
    assert_exact(&model, &symmetric(&edges, 90));
}

#[test]
fn damage_to_any_file_of_the_state_costs_a_read_and_never_the_answer() {
    let (workspace, data) = (Workspace::new(), spiked(330, 6, 15));
    add(&workspace, "a", &data, 0..300);
    refit(&workspace, "-k 2");
    add(&workspace, "b", &data, 300..330);
    let right = fresh(&workspace, "-k 2");
    let [state, model] =
        ["state/_state.parquet", "state/_model.parquet"].map(|name| workspace.read_bytes(name));
    let mut noticed = 0;
    for place in (0..state.len()).step_by(state.len() / 40) {
        workspace.write_bytes("state/_state.parquet", &state);
        workspace.edit("state/_state.parquet", |bytes| bytes[place] ^= 0x10);
        workspace.write_bytes("state/_model.parquet", &model[..place]);
        workspace.write_bytes("state/_checkpoint.parquet", &state[..state.len() - place]);
        let model = refit(&workspace, "-k 2");
        assert_same_up_to_sign(&model, &right, 1e-9);
        noticed += usize::from(reason(&model).contains("damaged"));
    }
    assert!(noticed >= 20, "{noticed}");
    workspace.write_bytes("state/_state.parquet", &state[..100]);
    workspace
        .refuse("fit set -k 2 --state state --on-change error", "corrupt_file")
        .in_file("_state.parquet");
}

#[test]
fn the_memory_cap_holds_while_a_state_is_saved_and_loaded() {
    let (workspace, data) = (Workspace::new(), slow_decay(400, 1200, 16));
    let call = "set -k 2 --state state --order gram --checkpoint-every 0 --batch-rows 150";
    for (name, rows) in [("a", 0..300), ("b", 300..400)] {
        workspace.write(&format!("set/{name}"), Table::floats(data.slice(s![rows.clone(), ..])));
        let refusal = workspace.fail(&format!("fit {call} --memory 1MiB -o {MODEL}"), "memory_too_small");
        let cap = refusal.message.rsplit(' ').next().unwrap().to_owned();
        let (model, peak) = workspace.fit_measured(&format!("{call} --memory {cap}"));
        assert!(
            peak <= cap.trim_end_matches("MiB").parse::<u64>().unwrap() << 20,
            "{peak} bytes under {cap}"
        );
        assert_eq!(model.count("rows_read"), rows.len() as u64);
    }
}
