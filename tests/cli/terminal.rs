//! The command line as people expect it: help, logs, completions, and pipes.

use std::process::Stdio;

use crate::support::command::Outcome;
use crate::support::data::slow_decay;
use crate::support::table::Table;
use crate::support::workspace::{MODEL, Workspace};

const FADI: &str = env!("CARGO_BIN_EXE_fadi");
const FIT: &str = "fit data.parquet -k 3 --order sketch --max-passes 3 -o model.parquet";

fn workspace() -> Workspace {
    Workspace::with(Table::floats(&slow_decay(500, 100, 1)))
}

#[test]
fn every_command_has_an_example_a_manual_page_and_completions() {
    let workspace = Workspace::new();
    let help = workspace.run("--help").exits(0).stdout;
    let listing =
        help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let commands: Vec<&str> = listing
        .filter_map(|line| line.strip_prefix("  ")?.split(' ').next())
        .filter(|name| !["", "help"].contains(name))
        .collect();
    assert!(commands.len() > 10, "{help}");
    let scripts =
        ["bash", "zsh", "fish"].map(|shell| workspace.run(&format!("completions {shell}")).exits(0).stdout);
    for command in commands {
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
    workspace.fail("man fits", "usage");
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
fn a_closed_pipe_is_no_failure_and_a_mistyped_flag_gets_a_suggestion() {
    let workspace = workspace();
    for call in ["completions bash", "--help", &format!("{FIT} --max-passes 50 -k 1 --json")] {
        let (mut command, (reader, writer)) = (workspace.command(FADI), std::io::pipe().unwrap());
        drop(reader);
        command.args(call.split(' ')).stdout(writer);
        assert!(!Outcome::of(command, call).exits(0).stderr.contains("error:"));
    }
    workspace.fail(&format!("{FIT} --inferense"), "usage").mentions("--inference");
}
