//! Which input files are scored into which outputs.

use crate::error::{Result, Warning};
use crate::output::ScoresHeader;
use crate::source::{Dataset, Partition};
use crate::storage::Location;

/// One input file that is to be scored.
pub struct Part<'a> {
    pub partitions: &'a [Partition],
    pub output: Location,
    pub header: ScoresHeader,
}

#[derive(Default)]
pub struct Parts<'a> {
    pub due: Vec<Part<'a>>,
    /// The number of input files whose scores are already up to date.
    pub skipped: usize,
    /// The files of scores that are to be removed.
    pub stale: Vec<Location>,
    pub warnings: Vec<Warning>,
}

impl<'a> Parts<'a> {
    pub fn into_file(dataset: &'a Dataset, output: &Location, header: &ScoresHeader) -> Result<Self> {
        dataset.refuse_overwriting(output)?;
        let part = |partitions| Part { partitions, output: output.clone(), header: header.clone() };
        Ok(Self { due: dataset.partitions_by_file().map(part).collect(), ..Self::default() })
    }
}
