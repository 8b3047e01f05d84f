//! Which input files are scored into which outputs.

use crate::error::{Result, Warning};
use crate::output::ScoresHeader;
use crate::source::{Dataset, Site};
use crate::storage::Location;

/// One input file that is to be scored.
pub struct Part<'a> {
    pub sites: &'a [Site],
    pub output: Location,
    pub header: ScoresHeader,
}

#[derive(Default)]
pub struct Parts<'a> {
    pub due: Vec<Part<'a>>,
    /// Files that are scored already.
    pub skipped: usize,
    pub warnings: Vec<Warning>,
}

impl<'a> Parts<'a> {
    pub fn into_file(dataset: &'a Dataset, output: &Location, header: &ScoresHeader) -> Result<Self> {
        dataset.refuse_overwriting(output)?;
        let part = |sites| Part { sites, output: output.clone(), header: header.clone() };
        Ok(Self { due: dataset.sites_by_file().map(part).collect(), ..Self::default() })
    }
}
