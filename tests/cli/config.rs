//! Options from a TOML file, and how flags override them.

use crate::support::data::spiked;
use crate::support::output::Model;
use crate::support::table::Table;
use crate::support::workspace::Workspace;

fn workspace(config: &str) -> Workspace {
    let workspace = Workspace::with(Table::doubles(&spiked(300, 40, 1)));
    workspace.write_bytes("fit.toml", config);
    workspace
}

#[test]
fn a_file_can_hold_the_whole_call() {
    let workspace = workspace(
        r#"
        inputs = ["data.parquet"]
        output = "configured.parquet"
        k = 2
        vector-column = "x"
        refine = false
        scale = true
        order = "sketch"
        sketch-count = 3
        sketch-width = 9
        seed = 7
        noise-rule = "paper"
        memory = "512MiB"
        json = true
        "#,
    );
    let summary = workspace.run("fit --config fit.toml").success();
    assert_eq!(summary["plan"]["memory_cap"], 512 << 20);
    let configured = Model::new("--config fit.toml", summary, &workspace.path("configured.parquet"));
    let flags = "-k 2 --no-refine --scale --order sketch --sketch-count 3 --sketch-width 9 --seed 7 --noise-rule paper";
    configured.assert_same(&workspace.fit(&format!("data.parquet {flags} --memory 512MiB")), 0.0);
}

#[test]
fn flags_win_and_every_switch_has_its_opposite() {
    let workspace = workspace(
        r#"
        inputs = ["absent.parquet"]
        k = 2
        refine = false
        scale = true
        center = false
        genotypes = true
        strict = true
        json = true
        "#,
    );
    // Two passes are too few for this tolerance, which would fail under `strict`.
    let call =
        "data.parquet -k 5 --order sketch --sketch-count 1 --sketch-width 6 --tol 1e-12 --max-passes 2";
    let opposites = "--config fit.toml --refine --no-scale --center --no-genotypes --no-strict";
    let overridden = workspace.fit(&format!("{call} {opposites}"));
    assert!(overridden.warns("not_converged"), "{}", overridden.summary);
    overridden.assert_same(&workspace.fit(call), 0.0);

    let outcome = workspace.run(&format!("fit {call} {opposites} --no-json -o model.parquet")).exits(0);
    assert!(!outcome.stdout.trim_start().starts_with('{'), "{outcome}");
}

#[test]
fn a_key_may_be_an_alias_and_an_option_may_need_one_from_the_other_side() {
    for (config, flags) in
        [("blocks = 2\nmixing = 0.1", ""), ("blocks = 2", "--mixing 0.1"), ("mixing = 0.1", "--blocks 2")]
    {
        let workspace = workspace(config);
        let expected = workspace.succeed("simulate network -o edges --blocks 2 --mixing 0.1");
        assert_eq!(
            workspace.succeed(&format!("simulate network -o edges --config fit.toml {flags}")),
            expected
        );
    }
}

#[test]
fn a_wrong_key_or_value_is_named() {
    let cases =
        [("sketch-cuont = 3", "sketch-cuont"), ("order = \"sideways\"", "sideways"), ("k = = 2", "fit.toml")];
    for (config, named) in cases {
        workspace(config).refuse("fit data.parquet --config fit.toml", "usage").mentions(named);
    }
    workspace("").refuse("fit data.parquet --config absent.toml", "usage").mentions("absent.toml");
}
