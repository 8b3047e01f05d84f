//! Options that have no effect on a job give a warning, and options that contradict stored work are refused.

use fadi::Pca;
use serde_json::Value;

use crate::support::cohort::Cohort;
use crate::support::data::{calls, spiked};
use crate::support::edges::{parquet, three_blocks, unweighted};
use crate::support::table::Table;
use crate::support::workspace::Workspace;

fn workspace() -> Workspace {
    let workspace = Workspace::new();
    workspace.write("rows", Table::doubles(&spiked(120, 24, 1)).with_ids(0));
    workspace.write_bytes("edges", parquet(unweighted(&three_blocks(45, 2))));
    Cohort::new(calls(120, 24, 0.0, 3)).write(&workspace, "people");
    workspace
}

/// The option that each `option_unused` of a report starts with, in alphabetical order.
fn unused(report: &Value) -> String {
    let warnings = report["warnings"].as_array().into_iter().flatten();
    let messages = warnings.filter(|warning| warning["code"] == "option_unused");
    let mut names: Vec<&str> =
        messages.map(|warning| warning["message"].as_str().unwrap().split(' ').next().unwrap()).collect();
    names.sort_unstable();
    names.join(" ")
}

#[track_caller]
fn assert_unused(workspace: &Workspace, cases: &[(&str, &str)]) {
    for (call, expected) in cases {
        assert_eq!(unused(&workspace.succeed(call)), *expected, "{call}");
    }
}

#[test]
fn an_option_that_is_called_unused_changes_no_fit() {
    let workspace = workspace();
    for (call, flags) in [
        ("rows -k 2", "--max-rank 5 --next-width 9 --noise-block 4 --rank-rule edge"),
        ("rows -k 2", "--aggregation powered --power-iterations 1 --power-width 5"),
        ("rows -k 2", "--on-change reread --repeats once --split variants"),
        ("rows -k 2 --vector-column x", "--all-chromosomes --exclude-columns x"),
        ("rows -k 2 --no-refine", "--max-passes 1 --power-iterations 1 --strict --tol 1e-9"),
        ("rows -k 2 --order gram", "--sketch-count 3 --sketch-width 5"),
        ("rows -k 2 --kind mixture", "--no-center"),
        ("edges -k 2 --kind network", "--kernel blas --no-center"),
    ] {
        let plain = workspace.fit(call);
        let model = workspace.fit(&format!("{call} {flags}"));
        let named: Vec<&str> = flags.split(' ').filter(|word| word.starts_with("--")).collect();
        assert_eq!(unused(&plain.summary), "", "{call}");
        assert_eq!(unused(&model.summary), named.join(" "), "{call}");
        model.assert_same(&plain, 1e-9);
    }
}

#[test]
fn an_option_that_matters_or_asks_for_nothing_is_silent() {
    let workspace = workspace();
    for call in [
        "rows -k auto --max-rank 5 --rank-rule edge --tol 1e-6 --max-passes 20 --strict --no-center",
        "rows -k 0.5 --max-rank 20 --order gram --sketch-width 20 --tol 1e-6",
        "rows -k auto --rank-rule median --order gram --sketch-count 3 --aggregation powered",
        "rows -k 2 --no-refine --aggregation powered --power-iterations 5 --noise-rule paper --noise-block 4",
        "rows -k 2 --order sketch --sketch-count 3 --aggregation powered --power-width 9",
        "rows -k 2 --no-refine --no-strict --kernel auto --no-all-chromosomes --retries 2 --batch-rows 50",
        "people.bed -k 2 --order sketch --kernel portable --all-chromosomes --genotypes --split variants",
        "people.bed -k 2 --split variants --state state --on-change reread --checkpoint-every 5",
        "edges -k 2 --kind network --repeats once",
    ] {
        assert_eq!(unused(&workspace.fit(call).summary), "", "{call}");
    }
}

#[test]
fn each_step_of_the_sites_names_the_options_of_the_other_steps() {
    let rounds = "--state state --next-basis basis";
    assert_unused(
        &workspace(),
        &[
            ("sketch rows -k 2 -o one --tol 1e-6 --inference --power-width 9 --order sketch", ""),
            ("sketch rows -k 2 -o one --max-drift 5 --rotate --strict", "--max-drift --rotate --strict"),
            ("sketch rows -k 2 -o one --checkpoint-every 5 --no-refine", "--checkpoint-every --no-refine"),
            ("fit one -o model --vector-column x --precision f64", "--precision --vector-column"),
            ("fit one -o model --tol 1e-6 --max-rank 2 --state state", "--max-rank --state --tol"),
            ("fit one -o model --power-iterations 3", "--power-iterations"),
            ("sketch rows -k 2 -o one --aggregation powered", ""),
            ("fit one -o model --power-iterations 3", ""),
            (&format!("fit one {rounds} --tol 1e-6 --next-width 8 --max-passes 3"), "--max-passes"),
            ("sketch rows -k 2 --basis basis -o two", ""),
            ("sketch rows -k 3 --basis basis -o two", "-k"),
            ("fit two --state state -o model --tol 1e-6 --next-width 8", ""),
            ("sketch rows -k 2 --scale -o zero", ""),
            ("fit zero --next-basis basis --id-columns id", "--id-columns"),
        ],
    );
}

#[test]
fn a_default_value_that_contradicts_the_sketches_is_refused() {
    let workspace = workspace();
    workspace.succeed("sketch rows -k 2 --seed 7 --kind heterogeneous --no-center -o other");
    workspace.succeed("sketch rows -k 2 --scale -o scaled");
    workspace.succeed("sketch rows -k 2 --noise-rule paper -o paper");
    workspace.succeed("sketch edges -k 2 --kind network --directed --repeats sum -o directed");
    workspace.write_bytes("seed.toml", "seed = 0");
    for (call, difference) in [
        ("other --seed 0", "--seed is 0 here, and 7"),
        ("other --config seed.toml", "--seed is 0 here, and 7"),
        ("other --kind spiked", "--kind is spiked"),
        ("other --center", "--center is on"),
        ("scaled --next-basis basis --no-scale", "--scale is off"),
        ("paper --noise-rule trace", "--noise-rule is trace"),
        ("paper --noise-rule paper --noise-block 5", "--noise-block is 5"),
        ("directed --no-directed", "--directed is off"),
        ("directed --repeats once", "--repeats is once"),
    ] {
        workspace.refuse(&format!("fit {call}"), "mismatch").mentions(difference);
    }
    workspace.succeed("fit other --seed 7 --no-center --state state --next-basis basis");
    workspace.refuse("sketch rows --basis basis --seed 0", "mismatch").mentions("--seed is 0 here, and 7");
}

#[test]
fn the_other_commands_and_a_config_file_warn_too() {
    let workspace = workspace();
    workspace.write_bytes("table.csv", "a,b\n1.5,2.5\n3.5,4.5\n");
    workspace.write_bytes("fit.toml", "k = 2\nnext-width = 9\nstrict = false\nrefine = false");
    assert_unused(
        &workspace,
        &[
            ("fit rows --config fit.toml -o model", "--next-width"),
            ("transform model rows -o scores --strict", "--strict"),
            ("transform model rows -o folder/ --strict", ""),
            ("inspect rows --config fit.toml", "--next-width"),
            ("inspect model -k 3 --threads 1", "-k"),
            ("convert table.csv -o table --vcf-field ds --separator ,", "--vcf-field"),
            ("convert people.bed -o packed --vcf-field gt --header-line 1", "--header-line --vcf-field"),
            ("fit people.bed -k 2 -o model", ""),
            ("export model --format plink -o pcs --csv-text guarded", "--csv-text"),
            ("export model --format csv -o pcs --csv-text exact", ""),
        ],
    );
}

#[test]
fn the_library_warns_for_arrays_streams_and_files() {
    let workspace = workspace();
    let rows = spiked(120, 24, 1);
    let pca = Pca::builder().rank(2).option("max_rank", 5).option("max_passes", 9).build().unwrap();
    let mut sketch = pca.sketch().unwrap();
    sketch.update(&rows).unwrap();
    let count = |model: fadi::Result<fadi::Model>| {
        model.unwrap().summary().warnings.iter().filter(|warning| warning.code == "option_unused").count()
    };
    assert_eq!(count(pca.fit(&rows)), 1);
    assert_eq!(count(pca.fit(workspace.path("rows"))), 1);
    assert_eq!(count(sketch.solve()), 2);
}
