//! What a sketch's file holds and gives away, damage to it, and the memory that it takes.

use super::*;

#[test]
fn inspect_lists_every_column_and_no_file_holds_a_path() {
    let (workspace, cohort) = (Workspace::new(), Cohort::new(calls(200, 30, 0.0, 1)));
    cohort.write(&workspace, "secret-ward/secret-set");
    workspace.write_bytes("secret-list", "v3\n");
    let site = format!("{} --exclude secret-list", workspace.path("secret-ward/secret-set.bed").display());
    workspace.succeed(&format!("sketch {site} --split variants -o of-variants"));
    workspace.succeed(&format!("sketch {site} --split samples -o counts"));
    workspace.succeed("fit counts --next-basis secret-basis");
    workspace.succeed(&format!("sketch {site} --basis secret-basis -o of-people"));
    for file in ["of-variants", "counts", "secret-basis", "of-people"] {
        assert!(!workspace.read_bytes(file).windows(6).any(|window| window == b"secret"), "{file}");
        let (stored, report) = (workspace.read(file), workspace.succeed(&format!("inspect {file}")));
        let text = workspace.run(&format!("inspect {file}")).exits(0).stdout;
        assert_eq!(
            (&report["type"], &report["recipe"]),
            (&stored.footer["format"], &stored.footer["recipe"])
        );
        assert_eq!(report["sites"], stored.footer["sites"]);
        let held = report["holds"]
            .as_array()
            .unwrap()
            .iter()
            .flat_map(|held| held["name"].as_str().unwrap().split(", "));
        let held: Vec<&str> = held.collect();
        for column in stored.names().into_iter().filter(|&name| name != "vectors" || report["width"] != 0) {
            assert!(held.contains(&column) && text.contains(column), "{column} of {file}");
        }
    }
}

#[test]
fn every_sketch_says_that_it_is_not_masked_and_warns_once_it_gives_the_span_of_its_rows() {
    let workspace = with_sites([20, 21, 500].map(|rows| Table::doubles(&spiked(rows, 200, rows as u64))));
    let exposed = |flags: &str| {
        SITES.map(|site| {
            let summary = workspace.succeed(&format!("sketch {site} {flags} -o {site}.sketch"));
            let said = summary["warnings"].as_array().unwrap().last().unwrap();
            assert_eq!(said["code"], "rows_exposed");
            assert_eq!(said["level"] == "note", said["message"].as_str().unwrap().contains("at any width"));
            said["level"] == "warning"
        })
    };
    assert_eq!(exposed("-k 3 --sketch-count 2"), [true, false, false]);
    assert!(warns(&workspace.succeed("inspect a.sketch"), "rows_exposed"));
    workspace.succeed("fit a.sketch b.sketch c.sketch --state state --next-basis basis --next-width 20");
    assert_eq!(exposed("--basis basis"), [true, true, false]);
    assert_eq!(workspace.succeed("inspect c.sketch")["total_width"], 40);
}

#[test]
fn damage_anywhere_is_an_error_or_changes_nothing() {
    let workspace = Workspace::with(Table::scalars(&spiked(30, 3, 1)));
    workspace.succeed("sketch data.parquet -k 1 -o whole");
    let (whole, mut refused) = (workspace.read_bytes("whole"), 0);
    let right = workspace.succeed("merge whole -o out")["checksum"].clone();
    for at in (0..whole.len()).step_by(13) {
        workspace.write_bytes("damaged", &whole);
        workspace.edit("damaged", |bytes| bytes[at] ^= 1 << (at % 7));
        let outcome = workspace.run("merge damaged -o out --json");
        if outcome.stdout.contains(r#""status":"error""#) {
            assert!(outcome.exits(1).stderr.starts_with("error: damaged: "), "byte {at}");
            refused += 1;
        } else {
            assert_eq!(outcome.success()["checksum"], right, "byte {at}");
        }
    }
    assert!(refused > whole.len() / 26);
    workspace.write_bytes("cut", &whole[..whole.len() - 9]);
    workspace.refuse("fit cut", "corrupt_file").in_file("cut");
}

#[test]
fn the_smallest_cap_holds_in_every_command() {
    let workspace = with_sites([1, 2].map(|seed| Table::floats(&noise(40, 20_000, seed))));
    for basis in ["", "--basis basis"] {
        for site in ["a", "b"] {
            workspace.within_smallest_cap(&format!(
                "sketch {site} -k 3 --sketch-count 12 {basis} -o {site}.sketch"
            ));
        }
        workspace.within_smallest_cap("merge a.sketch b.sketch -o both");
        workspace.within_smallest_cap("fit both --state state --next-basis basis -o model");
    }
    Cohort::new(calls(200, 30_000, 0.01, 3)).write(&workspace, "set");
    workspace.within_smallest_cap("sketch set.bed -k 3 --split samples -o counts");
    workspace.succeed("fit counts --next-basis basis");
    workspace.within_smallest_cap("sketch set.bed --basis basis -o in-parts");
    workspace.succeed("sketch set.bed --basis basis -o at-once");
    let [parts, whole] =
        ["in-parts", "at-once"].map(|file| workspace.read(file).vectors("vectors") / 30_000.0);
    assert_absolute(&parts, &whole, 1e-3, "the sketch");
    workspace.within_smallest_cap("fit set.bed -k 3 --split samples -o weights");
}
