//! `fadi inspect` on data and on models.

use crate::support::data::{calls, spiked};
use crate::support::output::chunk_ranges;
use crate::support::plink;
use crate::support::table::Table;
use crate::support::workspace::Workspace;

#[test]
fn data_is_described_from_its_footers_alone() {
    let workspace = Workspace::new();
    for (name, rows) in [("data/a.parquet", 123), ("data/b.parquet", 200)] {
        workspace.write(name, Table::floats(&spiked(rows, 17, 1)).group_rows(50));
        for chunk in chunk_ranges(&workspace.path(name), 0) {
            workspace.edit(name, |bytes| bytes[chunk].fill(0xff));
        }
    }
    workspace.refuse("fit data", "corrupt_file");

    let report = workspace.succeed("inspect data");
    assert_eq!(report["type"], "data");
    assert_eq!(report["files"], 2);
    assert_eq!(report["rows"], 323);
    assert_eq!(report["dimension"], 17);
    let outcome = workspace.run("inspect data").exits(0);
    assert!(outcome.stdout.contains("323"), "{outcome}");
}

#[test]
fn a_plink_set_is_described() {
    let workspace = Workspace::new();
    plink::write(&workspace, "set", &calls(70, 21, 0.0, 1));
    let report = workspace.succeed("inspect set.bed");
    assert_eq!(report["rows"], 70);
    assert_eq!(report["dimension"], 21);
}

#[test]
fn the_plan_is_the_one_that_fit_follows() {
    let workspace = Workspace::with(Table::floats(&spiked(2000, 100, 1)));
    let call = "data.parquet -k 3 --no-refine --order sketch --sketch-count 5 --sketch-width 11 --threads 3 --memory 1GiB";
    let plan = workspace.succeed(&format!("inspect {call}"))["plan"].take();
    assert_eq!(plan, workspace.fit(call).summary["plan"]);

    assert_eq!(plan["order"], "sketch");
    assert_eq!(plan["precision"], "f32");
    for (key, value) in
        [("sketch_count", 5), ("sketch_width", 11), ("threads", 3), ("memory_cap", 1 << 30), ("passes", 1)]
    {
        assert_eq!(plan[key], value, "{key}");
    }
    assert!((1..=1 << 30).contains(&plan["memory_bytes"].as_u64().unwrap()), "{plan}");
    let size = workspace.read_bytes("data.parquet").len() as u64;
    assert!((2000 * 100 * 4..=size).contains(&plan["bytes_to_read"].as_u64().unwrap()), "{plan}");
}

#[test]
fn a_model_is_described_from_its_footer() {
    let workspace = Workspace::with(Table::floats(&spiked(100, 10, 1)));
    let model = workspace.fit("data.parquet -k 3 --seed 77");
    let report = workspace.succeed("inspect model.parquet");
    assert_eq!(report["type"], "model");
    assert_eq!(report["model_id"], model.summary["model_id"]);
    assert!(report["format_version"].is_u64(), "{report}");
    assert_eq!(report["options"]["seed"], 77);
    for key in ["rows", "dimension", "eigenvalues", "residuals"] {
        assert_eq!(report["summary"][key], model.summary[key], "{key}");
    }
    let outcome = workspace.run("inspect model.parquet").exits(0);
    assert!(outcome.stdout.contains("PC3"), "{outcome}");
}

#[test]
fn bad_input_fails_as_it_does_for_fit() {
    let workspace = Workspace::new();
    workspace.write_bytes("notes.parquet", "nothing like a Parquet file");
    workspace.fail("inspect notes.parquet", "corrupt_file").in_file("notes.parquet");
    workspace.fail("inspect absent.parquet", "no_files");
}
