//! Keeps an output from replacing another file of the same run, however the two are spelled.

use super::Location;
use crate::error::{Error, Result};

pub fn refuse_overwriting<'a>(
    inputs: impl IntoIterator<Item = &'a Location>,
    output: &Location,
) -> Result<()> {
    if is_among(output, inputs) {
        let problem = "the output is also an input, and would replace it. Write elsewhere";
        return Err(Error::usage(problem).in_file(output));
    }
    Ok(())
}

/// Refuses the `output` that `flag` names if it is one of the run's `others` too.
pub fn refuse_shared_output<'a>(
    flag: &str,
    output: &Location,
    others: impl IntoIterator<Item = &'a Location>,
) -> Result<()> {
    if is_among(output, others) {
        let problem = format!("{flag} names the same file as another output. Give each its own");
        return Err(Error::usage(problem).in_file(output));
    }
    Ok(())
}

fn is_among<'a>(file: &Location, others: impl IntoIterator<Item = &'a Location>) -> bool {
    let target = file.canonical();
    // Resolving a path asks the system about each of its parts, and a folder may hold very many files.
    let may_be = |other: &&Location| {
        other.path().file_name() == target.path().file_name() || other.path().is_symlink()
    };
    others.into_iter().filter(may_be).any(|other| other.canonical() == target)
}
