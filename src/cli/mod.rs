//! The command: arguments in, and a table or one JSON object out.

mod arguments;
mod cluster;
mod completions;
mod convert;
mod export;
mod fit;
mod inspect;
mod interrupt;
mod logging;
mod man;
mod merge;
mod outcome;
mod pairs;
mod progress;
mod project;
mod report;
mod simulate;
mod sketch;
mod transform;

use std::ffi::OsString;
use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use self::logging::Logging;
use self::outcome::Outcome;
use crate::error::{Error, ErrorCode, Result};
use crate::pipeline::allocator;
pub use crate::pipeline::allocator::HugePages;
use crate::storage::Location;

/// Principal components of Parquet and PLINK data that outgrows memory, from disk or S3
#[derive(Parser)]
#[command(name = "fadi", after_help = EXIT_CODES)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    /// Read options from a TOML file whose keys are the long flags; flags win
    #[arg(long, global = true, value_name = "FILE", help_heading = "General")]
    config: Option<PathBuf>,

    /// Print exactly one JSON object on stdout, on failure too
    #[arg(long, global = true, help_heading = "General")]
    json: bool,

    #[command(flatten)]
    logging: Logging,
}

const EXIT_CODES: &str = "Exit codes: 0 done; 1 the data or the storage failed; 2 the call was wrong; \
3 a check that was asked for failed; 4 try again.";

#[derive(Subcommand)]
enum Command {
    Fit(fit::Fit),
    Transform(transform::Transform),
    Project(project::Project),
    Sketch(sketch::Sketch),
    Merge(merge::Merge),
    Test(pairs::Test),
    Cluster(cluster::Cluster),
    Report(report::Report),
    Inspect(inspect::Inspect),
    Convert(convert::Convert),
    Export(export::Export),
    Simulate(simulate::Simulate),
    Completions(completions::Completions),
    Man(man::Man),
}

pub fn main() -> ExitCode {
    allocator::tune();
    let words: Vec<OsString> = std::env::args_os().collect();
    let (json, quiet, outcome) = match arguments::parse(&words) {
        Ok(Cli { json, command, logging, .. }) => {
            logging.start();
            interrupt::on_signal(move |error| fail(error, json));
            (json, logging.quiet, run(command))
        }
        Err(arguments::Refusal { json, error }) if json && error.use_stderr() => {
            Logging::default().start();
            let text = error.to_string();
            let message = text
                .split("\n\nUsage:")
                .next()
                .unwrap_or_default()
                .split("\n\nFor more")
                .next()
                .unwrap_or_default();
            let words: Vec<&str> = message.trim_start_matches("error: ").split_whitespace().collect();
            (true, false, Err(Error::usage(words.join(" "))))
        }
        Err(refusal) => refusal.error.exit(),
    };
    claim_stdout();
    let printed = outcome.and_then(|outcome| {
        outcome.warnings.iter().for_each(|warning| log::warn!("{}", warning.message));
        match json {
            true => print(&format!("{}\n", outcome.json)),
            false if quiet && !outcome.is_answer => Ok(()),
            false => print(&outcome.text),
        }
    });
    ExitCode::from(printed.map_or_else(|error| fail(&error, json), |()| 0))
}

/// For good, so that of the job's end and a signal only the first is reported.
fn claim_stdout() {
    std::mem::forget(std::io::stdout().lock());
}

/// Reports a failure, and gives its exit code.
fn fail(error: &Error, json: bool) -> u8 {
    claim_stdout();
    log::error!("{error}");
    if json {
        let _ = print(&format!("{}\n", serde_json::json!({ "status": "error", "error": error.to_json() })));
    }
    exit_code(error.code())
}

/// A reader that has gone away changes nothing about the job, so a closed pipe is no failure.
fn print(text: &str) -> Result<()> {
    match std::io::stdout().write_all(text.as_bytes()).and_then(|()| std::io::stdout().flush()) {
        Err(cause) if cause.kind() != std::io::ErrorKind::BrokenPipe => Err(Error::new(
            ErrorCode::Storage,
            format!("the job is done, but its report cannot be written ({cause}). Check where stdout goes"),
        )),
        _ => Ok(()),
    }
}

fn run(command: Command) -> Result<Outcome> {
    match command {
        Command::Fit(fit) => fit.run(),
        Command::Transform(transform) => transform.run(),
        Command::Project(project) => project.run(),
        Command::Sketch(sketch) => sketch.run(),
        Command::Merge(merge) => merge.run(),
        Command::Test(test) => test.run().map(Outcome::answer),
        Command::Cluster(cluster) => cluster.run(),
        Command::Report(report) => report.run(),
        Command::Inspect(inspect) => inspect.run().map(Outcome::answer),
        Command::Convert(convert) => convert.run(),
        Command::Export(export) => export.run(),
        Command::Simulate(simulate) => simulate.run(),
        Command::Completions(completions) => Ok(completions.run()),
        Command::Man(man) => man.run(),
    }
}

fn exit_code(code: ErrorCode) -> u8 {
    use ErrorCode::*;
    match code {
        NoFiles | NoRows | CorruptFile | UnequalWidth | NotFinite | NullValue | InvalidGenotype
        | Mismatch | Unsupported | ChangedInput | MissingBucket | AccessDenied | NoCredentials | Storage
        | Numerical | ConflictingEntries => 1,
        Usage | RankTooLarge | MemoryTooSmall | AmbiguousColumns | UnknownColumn | DuplicateInput => 2,
        NotConverged | Drifted => 3,
        Unavailable | Locked | Interrupted => 4,
    }
}

fn locations(paths: &[PathBuf]) -> Result<Vec<Location>> {
    paths.iter().map(Location::parse).collect()
}
