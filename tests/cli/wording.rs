//! Summaries and help speak in the user's terms, and stay short.

mod advice;

use crate::support::data::{calls, spiked};
use crate::support::plink;
use crate::support::table::Table;
use crate::support::workspace::Workspace;

#[track_caller]
fn prints(workspace: &Workspace, call: &str, parts: &[&str]) -> String {
    let outcome = workspace.run(call).exits(0);
    for part in parts {
        assert!(outcome.stdout.contains(part), "no {part:?} in {outcome}");
    }
    outcome.stdout
}

#[test]
fn the_short_help_fits_a_screen_and_the_long_help_has_the_rest() {
    let workspace = Workspace::new();
    for command in ["fit", "sketch", "inspect"] {
        let short = prints(&workspace, &format!("{command} -h"), &["--rank", "--memory", "--help"]);
        assert!(short.lines().count() <= 24, "{short}");
        assert!(short.lines().all(|line| line.chars().count() <= 80), "{short}");
        assert!(!short.contains("--sketch-width"), "{short}");
        prints(&workspace, &format!("{command} --help"), &["--sketch-width", "--log-format"]);
    }
}

#[test]
fn the_short_help_of_the_commands_after_a_fit_fits_a_screen_too() {
    let workspace = Workspace::new();
    let common = [
        ("transform", "--whiten"),
        ("project", "--correct-shrinkage"),
        ("report", "--labels"),
        ("join", "--dry-run"),
    ];
    for (command, flag) in common {
        let short = prints(&workspace, &format!("{command} -h"), &[flag, "--output", "--help"]);
        assert!(short.lines().count() <= 24 && !short.contains("--retries"), "{short}");
        assert!(short.lines().all(|line| line.chars().count() <= 80), "{short}");
        prints(&workspace, &format!("{command} --help"), &["--retries"]);
    }
}

#[test]
fn a_fit_lists_ten_components_unless_it_is_verbose() {
    let workspace = Workspace::with(Table::floats(&spiked(1200, 30, 1)));
    let call = "fit data.parquet -k 11 -o model.parquet";
    let parts = ["PC10 ", "and 1 more component,", "1,200 rows of 30 features in 1 file", "exact, from the"];
    let text = prints(&workspace, call, &parts);
    assert!(!text.contains("PC11") && !text.contains("kernel"), "{text}");
    prints(&workspace, &format!("{call} --verbose"), &["PC11 ", "--order gram, 1 sketch of 16 vectors"]);
}

#[test]
fn genotypes_are_samples_and_variants_and_filters_say_what_remains() {
    let workspace = Workspace::new();
    plink::write(&workspace, "cohort", &calls(300, 40, 0.0, 1));
    workspace.write_bytes("keep.txt", String::from_iter((0..30).map(|person| format!("S{person}\n"))));
    workspace.write_bytes("remove.txt", "S0\n");
    let call = "fit cohort.bed -k 2 --keep keep.txt --remove remove.txt -o model.parquet";
    let parts =
        ["29 samples at 300 variants", "--keep removed 10 of 40 samples and --remove another 1; 29 remain"];
    prints(&workspace, call, &parts);
    prints(&workspace, &format!("{call} --split samples"), &parts);
}

#[test]
fn a_network_has_edges_and_nodes() {
    let workspace = Workspace::new();
    workspace.succeed("simulate network -o edges --nodes 60");
    prints(&workspace, "fit edges --kind network -k 2 -o model.parquet", &["edges among 60 nodes"]);
}

#[test]
fn progress_and_summaries_count_variants_edges_and_triples() {
    let workspace = Workspace::new();
    plink::write(&workspace, "cohort", &calls(300, 40, 0.0, 1));
    workspace.write_bytes("pairs.csv", "i,j,value\na,x,1\na,y,2\nb,y,3\nc,z,4\n");
    let cases = [
        ("cohort.bed --split variants", "300 of 300 variants", "read 300 variants"),
        ("cohort.bed --split samples", "300 of 300 variants", "read 40 samples"),
        ("pairs.csv --kind network", "4 of 4 edges", "read 4 edges"),
        (
            "pairs.csv --triples",
            "4 of 4 triples",
            "row ids in \"i\", feature ids in \"j\", values in \"value\"",
        ),
    ];
    for (at, (input, progress, summary)) in cases.into_iter().enumerate() {
        let outcome = workspace.run(&format!("fit {input} -k 1 --state state-{at} -o model-{at}")).exits(0);
        assert!(outcome.stderr.contains(progress) && outcome.stdout.contains(summary), "{outcome}");
    }
    let text = prints(&workspace, "inspect model-3", &["Triples "]);
    assert!(!text.contains("Features"), "{text}");
}
