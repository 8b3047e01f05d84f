//! Work that is kept between runs: a refit reads only new files, and a crash costs little.

pub mod checkpoint;
pub mod listing;
pub mod position;
mod rows;
mod run;
mod unchanged;
mod whole;

pub use self::run::Refit;
use crate::error::Result;
use crate::fit::Passes;
use crate::operator::{EntryOperator, PeopleOperator, Triples};
use crate::options::Split;
use crate::output::Summary;
use crate::runtime::OnProgress;
use crate::source::entries::EntryFiles;
use crate::storage::Location;

impl Refit<'_> {
    /// Brings the state and the output up to date with the listed files. An error that concerns no single
    /// file names the `first_input`.
    pub fn fit(mut self, first_input: &Location, progress: OnProgress) -> Result<Summary> {
        let Self { storage, options, .. } = self;
        let publisher = self.publisher()?;
        let passes = Passes::new(options, progress);
        let adds_people = options.split == Some(Split::Samples);
        if adds_people {
            self.listing.pass_over_companions();
            self.compare();
        }
        if let Some(summary) = self.keep_result(&publisher)? {
            return Ok(summary);
        }
        let held = self.bytes() + publisher.bytes();
        let files = || self.listing.objects().map(|(file, _)| file.clone()).collect();
        if adds_people {
            let reason = "under --split samples, new people change every allele frequency";
            self.fit_whole(
                &mut PeopleOperator::open(storage, files(), options, held)?,
                passes,
                &publisher,
                reason,
            )
        } else if options.entries.triples {
            let mut entries = EntryFiles::open(storage, files(), options)?;
            entries.shape.catalog_bytes += held;
            let triples = Triples::for_fit(&entries, options, progress)?;
            let reason = "a new file of triples may add values to old rows, and new columns";
            self.fit_whole(&mut triples.operator(options)?, passes, &publisher, reason)
        } else if options.kind.has_entries() {
            let mut entries = EntryFiles::open(storage, files(), options)?;
            entries.shape.catalog_bytes += held;
            let reason = "an entry that is given twice shows only when all files are read together";
            self.fit_whole(&mut EntryOperator::read(&entries, options, progress)?, passes, &publisher, reason)
        } else {
            rows::fit(self, &publisher, passes, first_input)
        }
    }
}
