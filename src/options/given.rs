//! Which options a caller gave, as opposed to those that were left at their defaults.

use std::collections::BTreeSet;

/// The field names of the options that were given, whatever their values.
///
/// A value alone cannot tell: `--seed 0` contradicts sketches of another seed, and no `--seed` does not.
#[derive(Clone, Debug, Default)]
pub struct Given(BTreeSet<String>);

impl Given {
    /// The id of a switch's opposite on the command line is this prefix and the switch's id.
    #[cfg(feature = "cli")]
    pub(crate) const OPPOSITE: &str = "cancel-";

    pub(crate) fn add(&mut self, name: &str) {
        self.0.insert(name.to_owned());
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.0.contains(name)
    }

    #[cfg(feature = "cli")]
    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(String::as_str)
    }
}

/// `Given` must be the first field of the struct that it is flattened into, because clap removes each
/// value from the matches as it fills that value's field.
#[cfg(feature = "cli")]
impl clap::FromArgMatches for Given {
    fn from_arg_matches(matches: &clap::ArgMatches) -> Result<Self, clap::Error> {
        let is_typed = |id: &&str| matches.value_source(id) == Some(clap::parser::ValueSource::CommandLine);
        let ids = matches.ids().map(clap::Id::as_str).filter(is_typed);
        Ok(Self(ids.map(|id| id.trim_start_matches(Self::OPPOSITE).to_owned()).collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &clap::ArgMatches) -> Result<(), clap::Error> {
        self.0.extend(Self::from_arg_matches(matches)?.0);
        Ok(())
    }
}

#[cfg(feature = "cli")]
impl clap::Args for Given {
    fn augment_args(command: clap::Command) -> clap::Command {
        command
    }

    fn augment_args_for_update(command: clap::Command) -> clap::Command {
        command
    }
}
