//! Every recorded flag is still taken by its commands, by `--config` and by the library's builders.

use std::collections::BTreeMap;

use fadi::{Pca, Projector};

use super::Release;
use crate::support::workspace::Workspace;

const RECORD: &str = "flags.txt";

/// Flags that only the command has.
#[rustfmt::skip]
const COMMAND_ONLY: &[&str] = &["--output", "--config", "--json", "--quiet", "--verbose", "--log-format"];

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Flag {
    /// The long name, and then the short one, the aliases and the opposite.
    spellings: Vec<String>,
    /// Every value if there are few, and otherwise an example. A switch has none.
    values: Vec<String>,
    default: Option<String>,
}

impl Flag {
    /// From an entry of `--help`, such as `-k, --rank <N> Components [default: 10]`.
    fn from_help(entry: &str) -> Self {
        let note = |label: &str| -> Vec<String> {
            let text = entry.split_once(label).and_then(|(_, rest)| rest.split_once(']'));
            text.map_or(Vec::new(), |(list, _)| list.split(", ").map(str::to_owned).collect())
        };
        let mut words = entry.split_whitespace().peekable();
        let short =
            words.next_if(|word| word.ends_with(',')).map(|word| word.trim_end_matches(',').to_owned());
        let long = words.next().unwrap().to_owned();
        let mut spellings: Vec<String> = [long.clone()].into_iter().chain(short).collect();
        spellings.extend([note("[alias: "), note("[aliases: ")].concat());
        let mut values = note("[possible values: ");
        values.extend(
            entry.lines().skip(1).filter_map(|choice| choice.split([':', ' ']).next()).map(str::to_owned),
        );
        // A default that is told in a phrase is checked by the results that follow from it.
        let default = Some(note("[default: ").join(" "))
            .filter(|text| values.contains(text) || text.parse::<f64>().is_ok());
        match words.next().filter(|word| word.starts_with('<')) {
            None => spellings.push(
                long.strip_prefix("--no-").map_or(format!("--no-{}", &long[2..]), |name| format!("--{name}")),
            ),
            Some(placeholder) if values.is_empty() => values.push(example(placeholder).to_owned()),
            Some(_) => {}
        }
        Self { spellings, values, default }
    }

    /// Each long spelling without its dashes, with each value. A switch has `true`.
    fn settings(&self) -> Vec<(&str, &str)> {
        let names = self
            .spellings
            .iter()
            .filter_map(|name| name.strip_prefix("--").or((name == "-k").then_some("k")));
        let values = if self.values.is_empty() {
            vec!["true"]
        } else {
            self.values.iter().map(String::as_str).collect()
        };
        names.flat_map(|name| values.iter().map(move |value| (name, *value))).collect()
    }
}

fn example(placeholder: &str) -> &'static str {
    match placeholder {
        "<SIZE>" => "1GiB",
        "<X>" => "0.25",
        "<REGION>" => "1:1-2",
        "<RULE>" => "mean",
        "<CHARACTER>" => "tab",
        _ => "2",
    }
}

/// The entries under the headings of `--help`. Each is one line, and a further one for each described choice.
fn help_entries(release: &Release, command: &str) -> Vec<String> {
    let output = release.run(&Workspace::new(), &format!("{command} --help"));
    assert!(output.status.success(), "there is no command {command}");
    let mut entries: Vec<String> = Vec::new();
    for line in String::from_utf8(output.stdout).unwrap().lines() {
        let words = Vec::from_iter(line.split_whitespace()).join(" ");
        match entries.iter_mut().rfind(|entry| !entry.is_empty()) {
            Some(entry) if line.starts_with("        ") => match words.strip_prefix("- ") {
                Some(choice) => *entry += &format!("\n{choice}"),
                None => *entry += &format!(" {words}"),
            },
            _ => entries.push(words),
        }
    }
    entries
}

fn flags_in_help(release: &Release, command: &str) -> Vec<Flag> {
    let entries = help_entries(release, command);
    let flags = entries.iter().filter(|entry| entry.starts_with('-') && !entry.starts_with("-h"));
    flags.map(|entry| Flag::from_help(entry)).collect()
}

fn record(release: &Release) {
    let entries = help_entries(release, "");
    let listed = entries.iter().skip_while(|entry| *entry != "Commands:").skip(1);
    let names = listed.map_while(|entry| entry.split_whitespace().next());
    let mut commands = BTreeMap::<Flag, Vec<&str>>::new();
    for command in names.filter(|name| *name != "help") {
        flags_in_help(release, command)
            .into_iter()
            .for_each(|flag| commands.entry(flag).or_default().push(command));
    }
    let mut text = format!("{:40} {:36} {:8} commands\n", "spellings", "values", "default");
    for (flag, commands) in commands {
        let values = if flag.values.is_empty() { "-".to_owned() } else { flag.values.join(",") };
        let default = flag.default.as_deref().unwrap_or("-");
        text += &format!("{:40} {values:36} {default:8} {}\n", flag.spellings.join(","), commands.join(","));
    }
    release.write(RECORD, &text);
}

fn recorded(release: &Release) -> BTreeMap<String, Vec<Flag>> {
    let mut flags = BTreeMap::<String, Vec<Flag>>::new();
    for line in release.read(RECORD).lines().skip(1) {
        let list = |column: &str| column.split(',').filter(|item| *item != "-").map(str::to_owned).collect();
        let columns: Vec<Vec<String>> = line.split_whitespace().map(list).collect();
        let [spellings, values, mut default, commands] = columns.try_into().unwrap();
        let flag = Flag { spellings, values, default: default.pop() };
        commands.into_iter().for_each(|command| flags.entry(command).or_default().push(flag.clone()));
    }
    flags
}

/// The parser checks each word as it comes, and stops at `--help` before it looks for conflicts.
fn check_command_line(release: &Release, command: &str, flags: &[Flag]) {
    let mut call = command.to_owned();
    for flag in flags {
        for spelling in &flag.spellings {
            call += &match &flag.values[..] {
                [] => format!(" {spelling}"),
                values => values.iter().map(|value| format!(" {spelling} {value}")).collect(),
            };
        }
    }
    let workspace = Workspace::new();
    let output = release.run(&workspace, &format!("{call} --help"));
    assert!(output.status.success(), "fadi {command}: {}", String::from_utf8_lossy(&output.stderr));
    for wrong in ["--no-such-flag", "--log-format none"] {
        assert_eq!(release.run(&workspace, &format!("{call} {wrong} --help")).status.code(), Some(2));
    }
}

fn check_defaults(release: &Release, command: &str, flags: &[Flag]) {
    let current = flags_in_help(release, command);
    for flag in flags.iter().filter(|flag| flag.default.is_some()) {
        let name = &flag.spellings[0];
        let found = current.iter().find(|other| other.spellings.contains(name));
        assert_eq!(found.and_then(|found| found.default.as_ref()), flag.default.as_ref(), "{command} {name}");
    }
}

/// The first wrong key is reported. If that is the last one, which is made up, all others were taken.
fn check_config(release: &Release, command: &str, flags: &[Flag]) {
    let mut entries = BTreeMap::new();
    for flag in flags.iter().filter(|flag| flag.spellings[0] != "--config") {
        for (name, value) in flag.settings() {
            let is_bare = value == "true" || value.parse::<f64>().is_ok();
            let value = if is_bare { value.to_owned() } else { format!("{value:?}") };
            entries.extend([name.to_owned(), name.replace('-', "_")].map(|key| (key, value.clone())));
        }
    }
    let text: String = entries.iter().map(|(key, value)| format!("{key} = {value}\n")).collect();
    let workspace = Workspace::new();
    workspace.write_bytes("all.toml", text + "zzz = 1\n");
    let refusal =
        String::from_utf8(release.run(&workspace, &format!("{command} --config all.toml")).stderr).unwrap();
    assert!(refusal.contains("zzz"), "fadi {command} --config: {refusal}");
}

/// An option alone may be refused for what it needs beside it, but not for its name or its value.
fn check_builder(flags: &[Flag], build: impl Fn(&str, &str) -> Option<fadi::Error>) {
    let refusal = |name: &str, value: &str| build(name, value).map(|error| error.to_string());
    assert!(refusal("no-such-option", "1").unwrap().contains("no option"));
    for flag in flags.iter().filter(|flag| !COMMAND_ONLY.contains(&flag.spellings[0].as_str())) {
        // Of a switch that is off by default, the builders take no opposite: they take `false`.
        let opposite =
            flag.spellings.last().filter(|name| flag.values.is_empty() && name.starts_with("--no-"));
        for (name, value) in
            flag.settings().into_iter().filter(|(name, _)| opposite != Some(&format!("--{name}")))
        {
            for name in [name.to_owned(), name.replace('-', "_")] {
                let as_unknown = refusal(&name, "zzz").map(|text| text.replace("zzz", value));
                let refusal = refusal(&name, value).unwrap_or_default();
                let is_unknown_choice = flag.values.len() > 1 && as_unknown.unwrap() == refusal;
                let is_taken = !refusal.contains("no option") && !is_unknown_choice;
                assert!(is_taken, "option({name:?}, {value:?}): {refusal}");
            }
        }
    }
}

#[test]
fn every_flag_keeps_its_spellings_values_default_and_keys() {
    for release in Release::all() {
        if release.is_recording {
            record(&release);
        }
        let flags = recorded(&release);
        for (command, flags) in &flags {
            check_command_line(&release, command, flags);
            check_defaults(&release, command, flags);
            check_config(&release, command, flags);
        }
        check_builder(&flags["fit"], |name, value| Pca::builder().option(name, value).build().err());
        check_builder(&flags["project"], |name, value| {
            Projector::builder().option(name, value).build().err()
        });
        let version = release.run(&Workspace::new(), "--version").stdout;
        assert!(version.starts_with(b"fadi "));
    }
}
