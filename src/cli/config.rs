//! A config file fills in the flags that are not given. Its entries are turned into flags, so both
//! are checked by the same code.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::error::ErrorKind;
use clap::parser::ValueSource;
use clap::{Arg, ArgAction, ArgMatches, Command};
use toml::{Table, Value};

use super::switches::{is_switch, opposite};
use crate::source::spelling::suggestion;
use crate::source::text::decoder::decode_file;

/// Adds the config file's entries to the arguments, if they name a config file.
pub fn apply(command: &Command, words: &mut Vec<OsString>) -> Result<(), clap::Error> {
    // The file may supply missing arguments. Any error that remains shows when they are parsed again.
    let matches = command.clone().ignore_errors(true).try_get_matches_from(&*words)?;
    let (Some(path), Some((name, given))) = (matches.get_one::<PathBuf>("config"), matches.subcommand())
    else {
        return Ok(());
    };
    let refuse = |problem: String| {
        clap::Error::raw(ErrorKind::InvalidValue, format!("{}: {problem}\n", path.display()))
    };
    let mut root = command.clone();
    root.build();
    let job = root.find_subcommand(name).expect("this command was just parsed");

    let mut flags = Vec::new();
    let mut positionals = Vec::new();
    let mut fault = None;
    for (key, value) in read(path).map_err(refuse)? {
        let entry = translate(job, given, &key, &value).and_then(|(position, entry)| {
            // Each entry is parsed alone, so that a bad value is reported as the file's.
            let alone = [OsString::new(), name.into()].into_iter().chain(entry.iter().cloned());
            match (position, command.clone().try_get_matches_from(alone)) {
                (None, Err(error)) if error.kind() != ErrorKind::MissingRequiredArgument => {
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
    let bytes = std::fs::read(path).map_err(|cause| format!("{cause}. --config takes a local TOML file"))?;
    decode_file(&bytes).parse().map_err(|cause: toml::de::Error| cause.to_string().trim_end().to_owned())
}

/// Turns one entry into arguments, with its position if it is positional. It gives no arguments if the
/// command line has the same option, its opposite, or one that conflicts with it.
fn translate(
    job: &Command,
    given: &ArgMatches,
    key: &str,
    value: &Value,
) -> Result<(Option<usize>, Vec<OsString>), String> {
    let name = key.replace('_', "-");
    let named = |name: &str| keys(job).find(|(key, _)| *key == name).map(|(_, arg)| arg);
    let arg = named(&name).ok_or_else(|| {
        format!(
            "`fadi {0}` has no such option.{1} The keys are the long flags in `fadi {0} --help`",
            job.get_name(),
            suggestion(&name, keys(job).map(|(key, _)| key))
        )
    })?;
    let name = arg.get_long().unwrap_or(&name);
    let text = |value: &Value| match value {
        Value::String(text) => Ok(text.clone()),
        Value::Integer(_) | Value::Float(_) => Ok(value.to_string()),
        _ => Err("give a number or a string".to_owned()),
    };
    let values = match value {
        Value::Boolean(on) if is_switch(arg) => {
            vec![format!("--{}", if *on { name.to_owned() } else { opposite(name) })]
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
    let mut rivals = job.get_arguments().filter(conflicts).chain([arg]).chain(named(&opposite(name)));
    let overruled =
        rivals.any(|rival| given.value_source(rival.get_id().as_str()) == Some(ValueSource::CommandLine));
    let word = |value: String| match arg.get_long() {
        Some(long) if !is_switch(arg) => format!("--{long}={value}").into(),
        _ => value.into(),
    };
    Ok((arg.get_index(), values.into_iter().filter(|_| !overruled).map(word).collect()))
}

/// Lists the arguments that a config file may set, each with its key.
fn keys(job: &Command) -> impl Iterator<Item = (&str, &Arg)> {
    let options = job.get_arguments().filter(|arg| !["config", "help"].contains(&arg.get_id().as_str()));
    options.flat_map(|arg| {
        let short = (arg.get_short() == Some('k')).then_some("k");
        let names = [arg.get_long().unwrap_or(arg.get_id().as_str())].into_iter().chain(short);
        names.chain(arg.get_all_aliases().unwrap_or_default()).map(move |name| (name, arg))
    })
}
