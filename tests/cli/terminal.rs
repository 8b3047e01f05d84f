//! The command line as people expect it: help, logs, completions, and pipes.

use std::process::Stdio;

use crate::support::command::Outcome;
use crate::support::data::{self, slow_decay};
use crate::support::plink;
use crate::support::table::Table;
use crate::support::workspace::{MODEL, Workspace};

const FADI: &str = env!("CARGO_BIN_EXE_fadi");
const FIT: &str = "fit data.parquet -k 3 --order sketch --max-passes 3 -o model.parquet";

fn workspace() -> Workspace {
    Workspace::with(Table::floats(&slow_decay(500, 100, 1)))
}

fn commands(workspace: &Workspace) -> Vec<String> {
    let help = workspace.run("--help").exits(0).stdout;
    let listing =
        help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let names = listing.filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    let commands: Vec<_> = names.filter(|name| !["", "help"].contains(name)).map(str::to_owned).collect();
    assert!(commands.len() > 10, "{help}");
    commands
}

#[test]
fn every_command_has_an_example_a_manual_page_completions_and_a_line_in_the_reference() {
    let workspace = Workspace::new();
    let scripts =
        ["bash", "zsh", "fish"].map(|shell| workspace.run(&format!("completions {shell}")).exits(0).stdout);
    for command in &commands(&workspace) {
        assert!(include_str!("../../docs/reference.md").contains(&format!("`fadi {command} ")), "{command}");
        assert!(
            workspace.run(&format!("{command} --help")).exits(0).stdout.contains(&format!("fadi {command} "))
        );
        assert!(workspace.run(&format!("{command} -h")).exits(0).stdout.contains("Example"), "{command}");
        assert!(
            workspace
                .run(&format!("man {command}"))
                .exits(0)
                .stdout
                .contains(&format!(".TH fadi-{command} 1"))
        );
        assert!(scripts.iter().all(|script| script.contains(command) && script.contains("sketch-width")));
    }
    workspace.write_bytes("fadi.bash", &scripts[0]);
    assert!(workspace.command("bash").args(["-n", "fadi.bash"]).status().unwrap().success());
}

#[test]
fn quiet_keeps_warnings_and_answers_and_verbose_tells_each_pass() {
    let workspace = workspace();
    let plain = workspace.run(FIT).exits(0);
    assert!(
        plain.stderr.starts_with("pass 1: 500 of 500 rows") && !plain.stderr.contains(['\r', '\x1b']),
        "{plain}"
    );
    assert!(!plain.stderr.contains("plan:"), "{plain}");
    let quiet = workspace.run(&format!("{FIT} --quiet")).exits(0);
    assert!(quiet.stdout.is_empty() && quiet.stderr.contains("refinement stopped"), "{quiet}");
    assert!(quiet.stderr.lines().all(|line| line.starts_with("warning: ")), "{quiet}");
    assert_eq!(workspace.succeed(&format!("{FIT} -q"))["rank"], 3);
    assert!(workspace.run(&format!("inspect {MODEL} -q")).stdout.contains("PC3"));
    let verbose = workspace.run(&format!("{FIT} --verbose")).exits(0);
    assert!(["plan: ", "pass 3: ", "step 3: "].iter().all(|part| verbose.stderr.contains(part)), "{verbose}");
}

#[test]
fn json_logs_are_one_object_on_each_line() {
    let workspace = workspace();
    let levels = |call: &str| -> Vec<String> {
        let parse = |line| serde_json::from_str::<serde_json::Value>(line).unwrap();
        let outcome = workspace.run(&format!("{call} --log-format json"));
        let lines: Vec<_> = outcome.stderr.lines().map(parse).collect();
        assert!(
            lines
                .iter()
                .all(|line| line["message"].is_string() && line["time"].as_str().unwrap().ends_with('Z'))
        );
        lines.iter().map(|line| line["level"].as_str().unwrap().to_owned()).collect()
    };
    assert_eq!(levels(FIT)[..2], ["info", "warning"]);
    assert_eq!(levels("fit absent.parquet -o model.parquet"), ["error"]);
    assert_eq!(levels("fit --no-such-flag"), ["error"]);
}

#[test]
fn no_color_holds_on_a_terminal_too() {
    let workspace = Workspace::new();
    let help = |variable: &str| {
        let mut command = workspace.command("script");
        command
            .args(["--quiet", "--command", &format!("'{FADI}' --help"), "/dev/null"])
            .env_remove("NO_COLOR");
        command.envs([("TERM", "xterm"), (variable, "1")]).stdin(Stdio::null());
        Outcome::of(command, "--help").exits(0).stdout
    };
    assert!(help("UNRELATED").contains('\x1b') && !help("NO_COLOR").contains('\x1b'));
}

#[test]
fn a_closed_pipe_is_no_failure() {
    let workspace = Workspace::new();
    plink::write(&workspace, "cohort", &data::calls(300, 40, 0.0, 1));
    // Pruning needs the variants in order of position.
    let variants = (1..=300).map(|variant| format!("1\tv{variant}\t0\t{variant}000000\tA\tG\n"));
    workspace.write_bytes("cohort.bim", String::from_iter(variants));
    let labels = (0..40).map(|person| format!("S{person} group{}\n", person % 4));
    workspace.write_bytes("labels.txt", String::from_iter(labels));
    let calls = [
        "prune cohort.bed -o variants.txt",
        "relatives cohort.bed -o pairs.parquet",
        "ancestry cohort.bed -k 2 --cutoff 0.3 --keep-ld-regions -o ancestry",
        "simulate mixture -o data --rows 200 --dimension 20",
        "sketch data -k 2 -o site.sketch",
        "merge site.sketch -o all.sketch",
        "convert cohort.bed -o packed",
        "fit packed -k 2 --inference --weights weights.parquet -o model.parquet",
        "transform model.parquet packed -o scores.parquet",
        "project weights.parquet packed -o placed.parquet",
        "assign model.parquet placed.parquet --labels labels.txt -o labels.parquet",
        "test model.parquet S0 S1",
        "cluster model.parquet -o clusters.parquet",
        "report model.parquet -o report.html",
        "export placed.parquet --format csv -o placed",
        "inspect all.sketch",
        "inspect model.parquet --json",
        "completions bash",
        "man",
        "--help",
        "--version",
    ];
    // A key cannot be made twice, and a study needs its other parties. They print as the rest do.
    let of_a_study = |command: &String| ["keygen", "join", "coordinate"].contains(&command.as_str());
    for command in commands(&workspace).into_iter().filter(|command| !of_a_study(command)) {
        assert!(calls.iter().any(|call| call.starts_with(&command)), "{command} is not tried");
    }
    for (call, closes_stderr) in calls.into_iter().flat_map(|call| [(call, false), (call, true)]) {
        let (mut command, (reader, writer)) = (workspace.command(FADI), std::io::pipe().unwrap());
        drop(reader);
        command.args(call.split(' ')).stdout(writer.try_clone().unwrap());
        if closes_stderr {
            command.stderr(writer);
        }
        assert!(!Outcome::of(command, call).exits(0).stderr.contains("error:"), "{call}");
    }
}

#[test]
fn whatever_is_mistyped_gets_a_suggestion() {
    let workspace = workspace();
    workspace.write_bytes("fit.toml", "sketch_cuont = 3");
    for (call, meant) in [
        (format!("{FIT} --inferense"), "'--inference'"),
        (format!("{FIT} --no-scael"), "'--no-scale'"),
        (format!("{FIT} --kind netwrok"), "similar value exists: 'network'"),
        (format!("{FIT} --config fit.toml"), "Did you mean \"sketch-count\"?"),
        ("trasnform".to_owned(), "'transform'"),
        ("man fits".to_owned(), "Did you mean \"fit\"?"),
    ] {
        workspace.fail(&call, "usage").mentions(meant);
    }

    workspace.write_bytes("edges.csv", "source,target,weight\n1,2,0.5\n2,3,1.5\n");
    workspace.succeed("convert edges.csv -o edges");
    for (flag, meant) in [
        ("--i-column suorce", "source"),
        ("--j-column targets", "target"),
        ("--value-column wieght", "weight"),
    ] {
        let failure = workspace.refuse(&format!("fit edges --kind network {flag}"), "unknown_column");
        failure.mentions(&format!("Did you mean {meant:?}?"));
    }
    let report = workspace.succeed("fit edges --kind network -k 1 --exclude-columns wieght -o model");
    assert!(report["warnings"].to_string().contains(r#"Did you mean \"weight\"?"#), "{report}");
}
