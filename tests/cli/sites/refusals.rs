//! Sketches that do not belong together.

use super::*;
use crate::support::cohort::lines;

#[track_caller]
fn assert_refused(workspace: &Workspace, call: &str, code: &str, difference: &str) {
    workspace.succeed(&format!("sketch {call} -o other"));
    for command in ["merge", "fit"] {
        workspace.refuse(&format!("{command} own other"), code).in_file("other").mentions(difference);
    }
}

#[test]
fn a_difference_in_the_options_or_the_columns_is_named() {
    let parts = unequal_sites(0.0);
    let workspace = with_sites(parts.iter().map(Table::scalars));
    workspace.write("turned", Table::scalars(&parts[2]).reversed());
    workspace.write("list", Table::doubles(&parts[2]));
    workspace.succeed("sketch a -k 3 -o own");
    for (call, difference) in [
        ("c -k 3 --seed 1", "--seed is 1 here, and 0 in own"),
        ("c -k 4", "-k is 4"),
        ("c -k 3 --sketch-width 12", "--sketch-width is 12"),
        ("c -k 3 --sketch-count 2", "--sketch-count is 2"),
        ("c -k 3 --kind heterogeneous", "--kind is heterogeneous"),
        ("c -k 3 --no-center", "--center is off"),
        ("c -k 3 --scale", "--scale is on"),
        ("c -k 3 --exclude-columns x7", "39 columns here, and 40"),
        ("turned -k 3", "column order differs"),
        ("list -k 3", "columns differ"),
    ] {
        assert_refused(&workspace, call, "mismatch", difference);
    }
    for flags in ["--seed 5", "--kind mixture", "--scale", "--sketch-width 8", "--noise-rule paper"] {
        workspace.refuse(&format!("fit own {flags}"), "mismatch").mentions(flags.split(' ').next().unwrap());
    }
    workspace.refuse("fit own -k 4", "mismatch").mentions("up to 3 components");
    assert!(warns(&workspace.succeed("fit own --exclude-columns x7 -o model"), "option_unused"));
    workspace.refuse("fit own c", "mismatch").in_file("c");
    workspace.refuse("fit c own", "mismatch").in_file("own");
    workspace.refuse("sketch own", "mismatch").mentions("is a fadi sketch");
    workspace.refuse("fit a --next-basis basis", "mismatch").mentions("not a fadi sketch");
    workspace.fail("merge own -o own", "usage").mentions("also an input");
    workspace.fail("sketch a -o a", "usage").mentions("also an input");
}

#[test]
fn other_people_and_other_orders_are_named() {
    let (workspace, cohort) = (Workspace::new(), Cohort::new(calls(200, 30, 0.0, 1)));
    cohort.with_variants(0..100).write(&workspace, "a");
    cohort.with_variants(100..200).with_people((0..30).rev()).write(&workspace, "b");
    workspace.succeed("sketch a.bed --split variants -o own");
    assert_refused(&workspace, "b.bed --split variants", "mismatch", "sample order differs");
    assert_refused(&workspace, "b.bed --split samples", "mismatch", "--split is samples");
    workspace.succeed("sketch a.bed --split samples -o own");
    assert_refused(&workspace, "b.bed --split samples", "mismatch", "variant 1 is \"v100");
    let mut strand = cohort.with_variants(0..100);
    strand.flip(7);
    strand.write(&workspace, "c");
    assert_refused(&workspace, "c.bed --split samples", "mismatch", "variant 8");
}

#[test]
fn rows_that_would_count_twice_are_refused() {
    let workspace = with_sites(unequal_sites(0.0).iter().map(Table::floats));
    workspace.succeed(&format!("merge {} -o own", sketch_each(&workspace, &["a", "b"], "-k 3")));
    workspace.write_bytes("copy", workspace.read_bytes("a"));
    for call in ["a -k 3", "copy -k 3 --threads 1 --order sketch", "c copy -k 3"] {
        assert_refused(&workspace, call, "duplicate_input", "count twice");
    }
    workspace.refuse("merge a.sketch a.sketch", "duplicate_input");
}

#[test]
fn one_file_set_makes_several_sites_by_its_filters() {
    let (workspace, cohort) = (Workspace::new(), Cohort::new(calls(200, 30, 0.0, 1)));
    cohort.write(&workspace, "all");
    workspace.write_bytes("variants", lines((0..200).step_by(2).map(|row| format!("v{row}"))));
    workspace.write_bytes("people", lines(&cohort.people[..15]));
    for (split, filters, rows) in [
        ("variants", ["--extract variants", "--exclude variants"], 200),
        ("samples", ["--keep people", "--remove people"], 30),
    ] {
        for (filter, name) in filters.iter().zip(["one", "other"]) {
            workspace.succeed(&format!("sketch all.bed --split {split} {filter} -o {name}"));
        }
        assert_eq!(workspace.succeed("merge one other -o both")["rows"], rows);
    }
}
