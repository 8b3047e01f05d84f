//! `-o DIR/`: which files are scored again, whose scores are replaced, and the lock.

use std::fs::File;

use super::*;
use crate::stored_formats::damage::rewrite;

#[track_caller]
fn files_written(workspace: &Workspace, call: &str) -> u64 {
    let report = workspace.succeed(&format!("transform {call} -o scores/ --strict"));
    assert_eq!(report["warnings"], serde_json::json!([]), "{call}");
    report["files_written"].as_u64().unwrap()
}

#[test]
fn a_changed_bim_or_fam_is_noticed() {
    let workspace = Workspace::new();
    plink::write(&workspace, "set", &calls(50, 8, 0.0, 1));
    workspace.fit("set.bed -k 2");
    let call = "model.parquet set.bed";
    assert_eq!([(); 2].map(|()| files_written(&workspace, call)), [1, 0]);

    workspace.edit("set.bim", |bim| bim[2] = b'w');
    assert_eq!(files_written(&workspace, call), 1);
    let before = workspace.read("scores/set.parquet");
    assert_eq!(before.strings("id")[0], "w0");

    // The first two people change places.
    workspace.edit("set.fam", |fam| fam.swap(4, 19));
    assert_eq!(files_written(&workspace, call), 1);
    let after = workspace.read("scores/set.parquet").components();
    assert_ne!(after, before.components());
    assert_eq!(after, transform(&workspace, "set.bed").components());
}

#[test]
fn a_model_with_the_same_numbers_and_another_column_scores_again() {
    let data = spiked(50, 4, 1);
    let workspace = Workspace::with(Table::doubles(&data).with_list("y", Table::doubles(&data)));
    let doubled = Table::doubles(&data).with_list("y", Table::doubles(&(2.0 * &data)));
    workspace.write("new.parquet", doubled);
    let ids = ["x", "y"].map(|column| {
        let model = workspace.fit(&format!("data.parquet -k 2 --vector-column {column}"));
        assert_eq!(files_written(&workspace, "model.parquet new.parquet"), 1, "{column}");
        model.summary["model_id"].clone()
    });
    assert_eq!(ids[0], ids[1]);
}

#[test]
fn scores_that_another_tool_has_filtered_are_written_again() {
    let workspace = Workspace::with(Table::doubles(&spiked(50, 4, 1)));
    workspace.fit("data.parquet -k 2");
    files_written(&workspace, "model.parquet data.parquet");
    rewrite(&workspace, "scores/data.parquet", 10);
    assert_eq!(files_written(&workspace, "model.parquet data.parquet"), 1);
    assert_eq!(workspace.read("scores/data.parquet").components().nrows(), 50);
}

#[test]
fn the_scores_of_another_input_are_not_replaced_in_silence() {
    let workspace = Workspace::new();
    for (seed, name) in ["dt=1/part-0", "dt=2/a", "dt=2/part-0"].iter().enumerate() {
        workspace.write(&format!("lake/{name}.parquet"), Table::doubles(&spiked(30, 4, seed as u64)));
    }
    workspace.fit("lake -k 2");
    files_written(&workspace, "model.parquet lake/dt=1");
    // The same file under another spelling, and with new content, is no other input.
    workspace.write("lake/dt=1/part-0.parquet", Table::doubles(&spiked(30, 4, 9)));
    assert_eq!(files_written(&workspace, "model.parquet ./lake/dt=2/../dt=1/part-0.parquet"), 1);
    let first_day = workspace.read_bytes("scores/part-0.parquet");

    let call = "transform model.parquet lake/dt=2 -o scores/";
    let refusal = workspace.fail(&format!("{call} --strict"), "mismatch");
    refusal.in_file("scores/part-0.parquet").mentions("dt=1/part-0.parquet").mentions("dt=2/part-0.parquet");
    assert_eq!(workspace.list("scores"), ["_SUCCESS", "part-0.parquet"]);
    assert!(workspace.read_bytes("scores/part-0.parquet") == first_day);

    let warning = workspace.succeed(call)["warnings"][0].take();
    assert_eq!(warning["code"], "replaced_scores");
    assert!(warning["message"].as_str().unwrap().contains("dt=1/part-0.parquet"), "{warning}");

    workspace.write("scores/a.parquet", Table::doubles(&spiked(30, 4, 9)));
    workspace.fail(&format!("{call} --strict"), "mismatch").in_file("scores/a.parquet");
}

#[test]
fn a_folder_is_left_alone_while_another_run_holds_its_lock() {
    let workspace = Workspace::with(Table::doubles(&spiked(30, 4, 1)));
    workspace.fit("data.parquet -k 2");
    workspace.write_bytes("scores/_lock", "");
    let lock = File::open(workspace.path("scores/_lock")).unwrap();
    lock.lock().unwrap();
    workspace.fail("transform model.parquet data.parquet -o scores/", "locked");
    assert_eq!(workspace.list("scores"), ["_lock"]);
    lock.unlock().unwrap();
    files_written(&workspace, "model.parquet data.parquet");
    assert_eq!(workspace.list("scores"), ["_SUCCESS", "data.parquet"]);
}

#[test]
fn the_scores_of_another_model_that_stay_behind_are_pointed_out() {
    let workspace = Workspace::new();
    for (seed, name) in ["a", "b"].iter().enumerate() {
        workspace.write(&format!("{name}.parquet"), Table::doubles(&spiked(30, 4, seed as u64)));
        workspace.succeed(&format!("fit {name}.parquet -k 2 -o {name}.model"));
    }
    files_written(&workspace, "a.model a.parquet");
    let call = "transform b.model b.parquet -o scores/";
    workspace.fail(&format!("{call} --strict"), "mismatch").in_file("scores/a.parquet");
    assert_eq!(workspace.list("scores"), ["_SUCCESS", "a.parquet"]);
    assert_eq!(workspace.succeed(call)["warnings"][1]["code"], "mixed_models");
    let same_model = workspace.succeed("transform a.model b.parquet -o scores/ --strict");
    assert_eq!(same_model["warnings"].as_array().unwrap().len(), 1);
}

#[test]
fn each_form_of_the_scores_is_up_to_date_only_for_itself() {
    let workspace = Workspace::with(Table::floats(&spiked(30, 4, 1)));
    workspace.fit("data.parquet -k 2");
    for flags in ["", "-k 1", "--whiten", "--normalize", "--dtype f16", "--scores-column v", "--diagnostics"]
    {
        let call = format!("model.parquet data.parquet {flags}");
        assert_eq!([(); 2].map(|()| files_written(&workspace, &call)), [1, 0], "{flags}");
    }
}

fn lake() -> Workspace {
    let workspace = Workspace::new();
    for day in 1..=3 {
        workspace.write(&format!("lake/dt={day}/part-0.parquet"), Table::doubles(&spiked(30, 4, day)));
    }
    workspace.fit("lake -k 2");
    workspace
}

#[test]
fn days_that_are_scored_one_by_one_keep_their_folders_under_a_base() {
    let workspace = lake();
    for input in ["lake/dt=1", "./lake/dt=2/part-0.parquet", "lake/dt=[3]/*"] {
        assert_eq!(
            files_written(&workspace, &format!("model.parquet {input} --base lake/ --delete-stale")),
            1
        );
    }
    assert_eq!(workspace.list("scores"), ["_SUCCESS", "dt=1", "dt=2", "dt=3"]);
    assert_eq!(files_written(&workspace, "model.parquet lake"), 0);
    let outside = "transform model.parquet lake --base lake/dt=1 -o scores/";
    workspace.fail(outside, "usage").in_file("dt=2/part-0.parquet").mentions("--base");
}

#[test]
fn only_scores_whose_input_is_gone_are_deleted() {
    let workspace = lake();
    files_written(&workspace, "model.parquet lake");
    workspace.write("scores/notes.parquet", Table::doubles(&spiked(5, 4, 9)));
    workspace.succeed("transform model.parquet lake -o scores/all.parquet");
    fs::remove_dir_all(workspace.path("lake/dt=1")).unwrap();
    let call = "transform model.parquet lake/dt=3 --base lake -o scores/";
    assert!(workspace.succeed(call)["warnings"].to_string().contains("2 other files"));
    assert!(workspace.path("scores/dt=1/part-0.parquet").exists());

    let report = workspace.succeed(&format!("{call} --delete-stale"));
    assert_eq!(report["files_deleted"], 1);
    assert_eq!(workspace.list("scores"), ["_SUCCESS", "all.parquet", "dt=2", "dt=3", "notes.parquet"]);
}

#[test]
fn a_failed_run_deletes_nothing() {
    let workspace = lake();
    files_written(&workspace, "model.parquet lake");
    fs::remove_dir_all(workspace.path("lake/dt=1")).unwrap();
    workspace.write("lake/dt=4/part-0.parquet", Table::doubles(&(f64::NAN * spiked(30, 4, 4))));
    workspace.fail("transform model.parquet lake -o scores/ --delete-stale", "not_finite");
    assert!(
        workspace.path("scores/dt=1/part-0.parquet").exists() && !workspace.path("scores/_SUCCESS").exists()
    );
}

#[test]
fn a_file_that_a_table_has_replaced_is_gone_and_one_that_is_only_left_out_is_not() {
    let workspace = lake();
    files_written(&workspace, "model.parquet lake");
    workspace.write("lake/dt=3/compacted.parquet", Table::doubles(&spiked(30, 4, 3)));
    workspace.write_bytes("live.txt", "lake/dt=3/compacted.parquet\n");
    for (inputs, deleted) in [("@live.txt --base lake", 1), ("lake --where dt=2", 0)] {
        let report =
            workspace.succeed(&format!("transform model.parquet {inputs} -o scores/ --delete-stale"));
        assert_eq!(
            (&report["files_deleted"], &report["warnings"]),
            (&deleted.into(), &serde_json::json!([]))
        );
    }
    assert_eq!(workspace.list("scores"), ["_SUCCESS", "dt=1", "dt=2", "dt=3"]);
    assert_eq!(workspace.list("scores/dt=3"), ["compacted.parquet"]);
}
