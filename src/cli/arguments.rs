//! Parsing: every switch gets its opposite, and a config file fills in the flags that are not given.
//!
//! The file's entries are turned into flags, so both are checked by the same code.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::error::ErrorKind;
use clap::parser::ValueSource;
use clap::{Arg, ArgAction, ArgMatches, Command, CommandFactory, FromArgMatches};
use toml::{Table, Value};

use super::Cli;
use crate::linalg::blas;

/// A wrong call, or a call for help.
pub struct Refusal {
    pub json: bool,
    pub error: clap::Error,
}

pub(super) fn parse(words: &[OsString]) -> Result<Cli, Refusal> {
    let mut words = words.to_vec();
    let parsed = with_config(&mut words)
        .and_then(|()| Cli::from_arg_matches(&command().try_get_matches_from(&words)?));
    let mut switches = words
        .iter()
        .take_while(|word| *word != "--")
        .filter(|word| *word == "--json" || *word == "--no-json");
    parsed.map_err(|error| Refusal {
        json: switches.by_ref().last().is_some_and(|word| word == "--json"),
        error,
    })
}

/// The command as its help shows it.
pub(super) fn described() -> Command {
    let version: &str = format!("{} ({})", env!("CARGO_PKG_VERSION"), blas::describe()).leak();
    Cli::command().version(version)
}

fn command() -> Command {
    with_opposites(described().args_override_self(true))
}

fn is_switch(arg: &Arg) -> bool {
    matches!(arg.get_action(), ArgAction::SetTrue | ArgAction::SetFalse)
}

fn opposite(name: &str) -> String {
    name.strip_prefix("no-").map_or_else(|| format!("no-{name}"), str::to_owned)
}

/// An opposite only cancels its switch, which leaves the default.
fn with_opposites(command: Command) -> Command {
    let cancel = |switch: &Arg| {
        let name: &str = opposite(switch.get_long()?).leak();
        let id: &str = format!("cancel-{}", switch.get_id()).leak();
        Some(
            Arg::new(id)
                .long(name)
                .action(ArgAction::SetTrue)
                .overrides_with(switch.get_id())
                .global(switch.is_global_set())
                .hide(true),
        )
    };
    let opposites: Vec<Arg> =
        command.get_arguments().filter(|arg| is_switch(arg)).filter_map(cancel).collect();
    command.args(opposites).mut_subcommands(with_opposites)
}

/// Adds what the config file says, if the words name one.
fn with_config(words: &mut Vec<OsString>) -> Result<(), clap::Error> {
    let lenient = || command().mut_subcommands(|job| job.mut_args(|arg| arg.required(false)));
    let matches = lenient().try_get_matches_from(&*words)?;
    let (Some(path), Some((name, given))) = (matches.get_one::<PathBuf>("config"), matches.subcommand())
    else {
        return Ok(());
    };
    let refuse = |problem: String| {
        clap::Error::raw(ErrorKind::InvalidValue, format!("{}: {problem}\n", path.display()))
    };
    let mut root = lenient();
    root.build();
    let job = root.find_subcommand(name).expect("this command was just parsed");

    let (mut flags, mut positionals, mut fault) = (Vec::new(), Vec::new(), None);
    for (key, value) in read(path).map_err(refuse)? {
        let entry = translate(job, given, &key, &value).and_then(|(position, entry)| {
            // Tried alone, so that a bad value is reported as the file's.
            let alone = [OsString::new(), name.into()].into_iter().chain(entry.iter().cloned());
            match (position, lenient().try_get_matches_from(alone)) {
                (None, Err(error)) => {
                    Err(error.to_string().lines().next().unwrap_or_default().replace("error: ", ""))
                }
                _ => Ok((position, entry)),
            }
        });
        match entry {
            Ok((Some(position), entry)) => positionals.push((position, entry)),
            Ok((None, entry)) => flags.extend(entry),
            Err(problem) => fault = fault.or(Some(format!("key {key:?}: {problem}"))),
        }
    }
    let end = words.iter().position(|word| word == "--").unwrap_or_else(|| {
        words.push("--".into());
        words.len() - 1
    });
    words.splice(end..end, flags);
    positionals.sort();
    words.extend(positionals.into_iter().flat_map(|(_, entry)| entry));
    fault.map_or(Ok(()), |fault| Err(refuse(fault)))
}

fn read(path: &Path) -> Result<Table, String> {
    let text = std::fs::read_to_string(path)
        .map_err(|cause| format!("{cause}. --config takes a local TOML file in UTF-8"))?;
    text.trim_start_matches('\u{feff}')
        .parse()
        .map_err(|cause: toml::de::Error| cause.to_string().trim_end().to_owned())
}

/// The words for one entry, with its position if it is a positional argument. There are none if
/// the command line has its own say in the matter.
fn translate(
    job: &Command,
    given: &ArgMatches,
    key: &str,
    value: &Value,
) -> Result<(Option<usize>, Vec<OsString>), String> {
    let name = key.replace('_', "-");
    let named = |name: &str| {
        let is_named = |arg: &&Arg| {
            arg.get_long().unwrap_or(arg.get_id().as_str()) == name
                || name == "k" && arg.get_short() == Some('k')
        };
        job.get_arguments().filter(|arg| !["config", "help"].contains(&arg.get_id().as_str())).find(is_named)
    };
    let arg = named(&name).ok_or_else(|| {
        format!(
            "`fadi {0}` has no such option. The keys are the long flags in `fadi {0} --help`",
            job.get_name()
        )
    })?;
    let text = |value: &Value| match value {
        Value::String(text) => Ok(text.clone()),
        Value::Integer(_) | Value::Float(_) => Ok(value.to_string()),
        _ => Err("give a number or a string".to_owned()),
    };
    let values = match value {
        Value::Boolean(on) if is_switch(arg) => {
            vec![format!("--{}", if *on { name.clone() } else { opposite(&name) })]
        }
        _ if is_switch(arg) => return Err("give true or false".to_owned()),
        Value::Array(items) if matches!(arg.get_action(), ArgAction::Append) => {
            items.iter().map(text).collect::<Result<_, _>>()?
        }
        single => vec![text(single)?],
    };
    let conflicts = |other: &&Arg| {
        job.get_arg_conflicts_with(other).contains(&arg) || job.get_arg_conflicts_with(arg).contains(other)
    };
    let mut rivals = job.get_arguments().filter(conflicts).chain([arg]).chain(named(&opposite(&name)));
    let overruled =
        rivals.any(|rival| given.value_source(rival.get_id().as_str()) == Some(ValueSource::CommandLine));
    let word = |value: String| match arg.get_long() {
        Some(long) if !is_switch(arg) => format!("--{long}={value}").into(),
        _ => value.into(),
    };
    Ok((arg.get_index(), values.into_iter().filter(|_| !overruled).map(word).collect()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_command_is_well_formed() {
        command().debug_assert();
    }

    #[test]
    fn the_example_configs_parse() {
        let examples = std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("config")).unwrap();
        let examples: Vec<PathBuf> = examples.map(|entry| entry.unwrap().path()).collect();
        assert!(examples.len() >= 3);
        for example in examples {
            let words = ["fadi".into(), "fit".into(), "--config".into(), example.clone().into()];
            assert_eq!(parse(&words).err().map(|refusal| refusal.error.to_string()), None, "{example:?}");
        }
    }
}
