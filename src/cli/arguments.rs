//! Parses the command line into a command and its options.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{CommandFactory, FromArgMatches, Parser};

use super::commands::Command;
use super::ending::EXIT_CODES;
use super::logging::Logging;
use super::{config, help, plink_flags, switches};
use crate::error::Error;
use crate::linalg::blas;

/// Principal components of tables, genotypes and networks that outgrow memory, on disk or in a bucket
#[derive(Parser)]
#[command(name = "fadi", after_help = EXIT_CODES)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,

    /// Read options from a TOML file whose keys are the long flags; flags win
    #[arg(long, global = true, value_name = "FILE", help_heading = "General")]
    config: Option<PathBuf>,

    /// Print exactly one JSON object on stdout, on failure too
    #[arg(long, global = true, help_heading = "General")]
    pub json: bool,

    #[command(flatten)]
    pub logging: Logging,
}

pub fn parse(mut words: Vec<OsString>) -> Result<Cli, Refusal> {
    let wants_short_help = words.iter().take_while(|word| *word != "--").any(|word| word == "-h");
    let command = if wants_short_help { help::shortened(command()) } else { command() };
    config::apply(&command, &mut words)
        .and_then(|()| Cli::from_arg_matches(&command.try_get_matches_from(&words)?))
        .map_err(|error| Refusal::new(plink_flags::explain(error), &words))
}

/// The command as its help shows it.
pub fn described() -> clap::Command {
    let version: &str = format!("{} ({})", env!("CARGO_PKG_VERSION"), blas::describe()).leak();
    Cli::command().version(version).mut_subcommands(help::without_refused_flags)
}

fn command() -> clap::Command {
    switches::with_opposites(described().args_override_self(true))
}

/// A usage error or a request for help, with the output formats that the command line asked for.
pub struct Refusal {
    pub error: clap::Error,
    pub json: bool,
    pub logging: Logging,
}

impl Refusal {
    /// Finds `--json` and `--log-format` in the raw arguments, since the parser stops at the error.
    fn new(error: clap::Error, words: &[OsString]) -> Self {
        let flags = words.iter().filter_map(|word| word.to_str()).take_while(|word| *word != "--");
        let flags: Vec<&str> = flags.collect();
        let json = flags.iter().rfind(|flag| ["--json", "--no-json"].contains(flag)) == Some(&"--json");
        let format = flags.windows(2).rev().find_map(|pair| {
            pair[1].strip_prefix("--log-format=").or((pair[0] == "--log-format").then_some(pair[1]))
        });
        Self { error, json, logging: Logging::in_format(format) }
    }

    /// Whether this is a usage error that must be reported as JSON.
    pub fn is_for_a_program(&self) -> bool {
        self.error.use_stderr() && (self.json || self.logging.is_json())
    }

    /// The fault and its tips on one line, without the usage that follows them.
    pub fn to_error(&self) -> Error {
        let text = self.error.to_string();
        let paragraphs = text.trim_start_matches("error: ").split("\n\n");
        let fault =
            paragraphs.take_while(|part| !part.starts_with("Usage:") && !part.starts_with("For more"));
        Error::usage(Vec::from_iter(fault.flat_map(str::split_whitespace)).join(" "))
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;

    #[test]
    fn the_command_is_well_formed() {
        command().debug_assert();
    }

    #[test]
    fn each_command_has_examples_that_parse() {
        for job in described().get_subcommands() {
            let help = job.get_after_help().map(ToString::to_string).unwrap_or_default();
            let examples: Vec<&str> = help.lines().filter(|line| line.starts_with("  fadi ")).collect();
            assert!(examples.iter().any(|call| call.contains(job.get_name())), "{}", job.get_name());
            for example in examples {
                let words = example.split_whitespace().take_while(|word| !["|", ">"].contains(word));
                let refusal = parse(words.map(|word| word.trim_matches('\'').into()).collect()).err();
                assert_eq!(refusal.map(|refusal| refusal.error.to_string()), None, "{example}");
            }
        }
    }

    #[test]
    fn the_example_configs_parse() {
        let examples = std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("config")).unwrap();
        let examples: Vec<PathBuf> = examples.map(|entry| entry.unwrap().path()).collect();
        assert!(examples.len() >= 3);
        for example in examples {
            let words = vec!["fadi".into(), "fit".into(), "--config".into(), example.clone().into()];
            assert_eq!(parse(words).err().map(|refusal| refusal.error.to_string()), None, "{example:?}");
        }
    }
}
