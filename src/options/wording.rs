//! Messages in the caller's own terms.
//!
//! Every error and warning is written with the command's flags, such as `--max-passes`. This is the one
//! place that turns those into the names that a user of the library knows, such as `max_passes`.

use std::ops::Range;

use super::fields::Member;
use super::{AncestryOptions, FitOptions, ProjectOptions, RelativesOptions, TransformOptions};
use crate::error::Warning;

/// Whose names for the options a message uses.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Wording {
    /// The setters of `Builder`.
    #[default]
    Rust,
    /// The keywords of `fadi.fit`.
    Python,
    /// The parameters of `fadi.PCA`, and otherwise the keywords of `fadi.fit`.
    ScikitLearn,
}

/// What follows this in a message is a list of the user's columns.
const COLUMN_LIST: &str = "columns are: ";

impl Wording {
    /// Renames each flag in the message. It leaves alone the user's `own` texts, whatever is in double
    /// quotes, a command in backticks, a path and a list of columns.
    pub(crate) fn reword(self, message: &str, own: &[&str]) -> String {
        let kept = kept_spans(message, own);
        let mut reworded = String::new();
        let mut done = 0;
        for flag in flags(message).filter(|flag| !kept.iter().any(|span| span.contains(&flag.start))) {
            if let Some(name) = self.name_of(&message[flag.clone()]) {
                reworded += &message[done..flag.start];
                reworded += &name;
                done = flag.end;
            }
        }
        reworded + &message[done..]
    }

    pub(crate) fn reword_all(self, warnings: &mut [Warning], own: &[&str]) {
        for warning in warnings {
            warning.message = self.reword(&warning.message, own);
        }
    }

    /// The caller's name for a flag, or `None` if the library has no such option.
    fn name_of(self, flag: &str) -> Option<String> {
        let name = flag.trim_start_matches('-').replace('-', "_");
        let renamed = match (self, name.as_str()) {
            (Self::Rust, "k") => "rank",
            (Self::Python, "k" | "rank") => "k",
            (Self::ScikitLearn, "k" | "rank") => "n_components",
            (Self::ScikitLearn, "threads") => "n_jobs",
            (Self::ScikitLearn, "seed") => "random_state",
            // These two are arguments of a model's methods.
            (_, "clusters") => "count",
            (_, "score") => "score",
            (_, name) if is_option(name) => name,
            (_, name) => {
                let switch = name.strip_prefix("no_").filter(|switch| is_option(switch))?;
                return Some(format!("{switch}{}", if self == Self::Rust { "(false)" } else { "=False" }));
            }
        };
        Some(renamed.to_owned())
    }
}

fn is_option(name: &str) -> bool {
    let has = |options: &mut dyn Member| options.fields().iter().any(|field| field.name == name);
    has(&mut FitOptions::default())
        || has(&mut ProjectOptions::default())
        || has(&mut super::AssignOptions::default())
        || has(&mut TransformOptions::default())
        || has(&mut AncestryOptions::default())
        || has(&mut RelativesOptions::default())
}

/// Finds the words that look like flags, except those that are part of a path.
fn flags(message: &str) -> impl Iterator<Item = Range<usize>> {
    message.match_indices('-').filter_map(|(start, _)| {
        let before = &message[..start];
        let is_in_word = |letter: char| letter.is_alphanumeric() || "-_".contains(letter);
        let end = message[start..].find(|letter| !is_in_word(letter)).map_or(message.len(), |at| start + at);
        let word = &message[start..end];
        let is_flag = (word == "-k" || word.starts_with("--"))
            && (before.is_empty() || before.ends_with([' ', '(', '`']));
        (is_flag && !is_in_path(before, &message[end..])).then_some(start..end)
    })
}

/// Whether the word between these two texts belongs to a path, which may have spaces in it.
fn is_in_path(before: &str, after: &str) -> bool {
    const CLAUSE_ENDS: [&str; 3] = [". ", ", ", ": "];
    let clause_before = CLAUSE_ENDS.iter().fold(before, |text, end| text.rsplit(end).next().unwrap_or(text));
    let clause_after = CLAUSE_ENDS.iter().fold(after, |text, end| text.split(end).next().unwrap_or(text));
    let goes_on_as_path = |text: &str| {
        text.contains('/') || text.split('.').skip(1).any(|rest| rest.starts_with(char::is_alphabetic))
    };
    let word_before = clause_before.trim_end().rsplit(' ').next().unwrap_or_default();
    word_before.contains('/')
        || goes_on_as_path(after.split(' ').next().unwrap_or_default())
        || clause_before.contains('/') && goes_on_as_path(clause_after)
}

/// The parts of a message that are not fadi's own words about its options.
fn kept_spans(message: &str, own: &[&str]) -> Vec<Range<usize>> {
    let found = own.iter().filter(|text| text.contains('-')).flat_map(|text| message.match_indices(text));
    let mut spans: Vec<Range<usize>> = found.map(|(start, text)| start..start + text.len()).collect();
    spans.extend(message.find(COLUMN_LIST).map(|start| start..message.len()));

    let mut open: Option<(usize, char)> = None;
    let mut letters = message.char_indices();
    while let Some((at, letter)) = letters.next() {
        match (open, letter) {
            (None, '"' | '`') => open = Some((at, letter)),
            (Some((_, '"')), '\\') => _ = letters.next(),
            (Some((start, quote)), _) if letter == quote => {
                // Backticks hold a whole command, unless they hold only an option, as in `fit --scale`.
                if !["`-", "`fit -"].iter().any(|option| message[start..].starts_with(option)) {
                    spans.push(start..at);
                }
                open = None;
            }
            _ => {}
        }
    }
    spans
}
