//! The steps of every fit with a state, whatever its model: compare the input with the state's, keep a model
//! that is still valid, or publish a new one.
//!
//! The order of the commits makes a crash harmless: first the files with their sums, in one record;
//! then the state's copy of the model, which names that record; and last the output.

use std::io::Write;
use std::sync::Arc;

use super::checkpoint::Checkpoints;
use super::listing::{Changes, Listing};
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::fit::previous::Previous;
use crate::fit::{Fitted, Publisher};
use crate::options::{FitOptions, OnChange, Split};
use crate::output::state::{Manifest, RecordReader, RecordWriter, StateStore, Sums};
use crate::output::{RefitSummary, Summary};
use crate::storage::{Location, Object, RangeStream, Storage};

pub const STATE: &str = "state";
pub const MODEL: &str = "model";

/// Under `--split samples` the state's model is a weights file, which holds no summary. Like a
/// checkpoint, this record is disposable.
pub const SUMMARY: &str = "summary";

/// The code of the warning that says what had changed.
pub const CHANGED: &str = "state_changed";

pub struct Refit<'a> {
    pub storage: &'a Storage,
    pub options: &'a FitOptions,
    pub output: &'a Location,
    pub store: &'a StateStore,
    pub checkpoints: Checkpoints<'a>,
    pub listing: Listing,
    /// The state's manifest when the run began. `changes` says how the input differs from it.
    pub earlier: Option<Manifest>,
    pub changes: Changes,
    /// Why the state could not be read, if it is there.
    damage: Option<String>,
    /// The stored sums, if they are still valid for these files and options.
    pub sums: Option<Sums>,
}

/// What a run did, beyond what the state and the listing tell.
#[derive(Default)]
pub struct Work {
    pub files_read_again: usize,
    /// Why unchanged files were read again, if no change explains it.
    pub reason: Option<String>,
    pub resumed: bool,
}

impl<'a> Refit<'a> {
    /// Compares the `listed` files and the options with the state's. It reads no data.
    pub fn open(
        store: &'a StateStore,
        storage: &'a Storage,
        listed: Vec<Arc<Object>>,
        output: &'a Location,
        options: &'a FitOptions,
    ) -> Result<Self> {
        let weights = options.weights.as_ref().map(Location::parse).transpose()?;
        let outputs: Vec<Location> = weights.into_iter().chain([output.clone()]).collect();
        let listing = Listing::new(storage, listed, &outputs, options)?;
        let mut refit = Self {
            storage,
            options,
            output,
            store,
            checkpoints: Checkpoints::new(store, options),
            changes: Changes::all_new(&listing),
            listing,
            earlier: None,
            damage: None,
            sums: None,
        };
        if let Some((earlier, stored)) = refit.read(|earlier, sums, _| Ok((earlier, sums)))? {
            refit.listing.inherit(&earlier);
            refit.earlier = Some(earlier);
            refit.compare();
            refit.sums = stored.filter(|_| refit.changes.spare_the_rows());
        }
        if let Some(line) = refit.changes.describe().filter(|_| options.refit.on_change == OnChange::Error) {
            let code =
                if refit.changes.touch_files() { ErrorCode::ChangedInput } else { ErrorCode::Mismatch };
            let problem =
                format!("since the last run, {line}. Undo that, or run once without --on-change error");
            return Err(Error::new(code, problem).in_file(&store.folder));
        }
        Ok(refit)
    }

    /// Returns the listed data files that are new or have changed since the last run.
    pub fn unknown_files(&self) -> Vec<Arc<Object>> {
        let is_unknown = |name: &String| !self.changes.unchanged.contains(name);
        let unknown =
            self.listing.objects().filter(|(_, record)| record.is_data() && is_unknown(&record.name));
        unknown.map(|(file, _)| file.clone()).collect()
    }

    /// Builds a publisher that aligns to the model of `--align-to`, or else to the last result.
    pub fn publisher(&self) -> Result<Publisher<'a>> {
        let mut publisher = Publisher::new(self.storage, self.options, Some(self.output))?;
        let copy = self.store.location(MODEL);
        if self.options.split == Some(Split::Samples) {
            let is_at_output = self.weights_at(self.output)?.is_some();
            publisher.previous_weights = Some(if is_at_output { self.output.clone() } else { copy });
        } else if publisher.previous.is_none() {
            publisher.previous = Previous::replaced(&self.store.storage, self.output, &copy)?;
        }
        Ok(publisher)
    }

    /// Compares the listing with the state's. Call it again once the listing knows which files hold no data.
    pub fn compare(&mut self) {
        let Some(earlier) = &self.earlier else {
            self.changes = Changes::all_new(&self.listing);
            return;
        };
        self.changes = self.listing.changes_since(earlier);
        if self.changes.are_none() {
            self.listing.manifest.id.clone_from(&earlier.id);
        }
    }

    /// Reads the state's record. Returns None if there is none, or if it is damaged and may be rebuilt.
    pub fn read<T>(
        &mut self,
        read: impl FnOnce(Manifest, Option<Sums>, &mut RecordReader) -> Result<T>,
    ) -> Result<Option<T>> {
        match self.store.read(STATE, |reader| read(reader.value()?, reader.value()?, reader)) {
            Err(error) if error.code() != ErrorCode::CorruptFile => Err(error),
            Err(_) if self.options.refit.on_change == OnChange::Reread => {
                self.damage = Some(format!("{} was damaged", self.store.location(STATE)));
                Ok(None)
            }
            Err(_) => {
                let problem = "the state is damaged. Run once without --on-change error, which makes it anew";
                Err(Error::new(ErrorCode::CorruptFile, problem).in_file(self.store.location(STATE)))
            }
            found => found,
        }
    }

    /// Records the listed files as folded in, together with their sums if there are any to keep.
    pub fn record(
        &self,
        sums: Option<&Sums>,
        numbers: impl FnOnce(&mut RecordWriter) -> Result<()>,
    ) -> Result<()> {
        self.store.write(STATE, |writer| {
            writer.value(&self.listing.manifest)?;
            writer.value(&sums)?;
            numbers(writer)
        })
    }

    /// The memory that the state takes throughout.
    pub fn bytes(&self) -> usize {
        self.store.bytes() + self.listing.manifest.files.len() * (2 << 10)
    }

    /// Writes a result to the state, and then copies it to the output. Its files must be recorded already.
    pub fn publish(&self, publisher: &Publisher, mut fitted: Fitted, work: Work) -> Result<Summary> {
        self.report(&mut fitted.summary, work);
        publisher.publish_to(fitted, Some(&self.store.location(MODEL)), |summary| {
            if self.options.split == Some(Split::Samples) {
                self.store.write(SUMMARY, |writer| writer.value(summary))?;
            }
            self.checkpoints.discard()?;
            self.deliver(self.output)
        })
    }

    pub fn report(&self, summary: &mut Summary, work: Work) {
        let change = self.damage.clone().or_else(|| self.changes.describe());
        if let Some(change) = &change {
            let outcome = match summary.files_read {
                read if work.files_read_again == 0
                    && !self.changes.touch_files()
                    && self.damage.is_none() =>
                {
                    format!("the stored sums still served, and {read} new files were read")
                }
                read => format!("the input was read again ({read} files, {} rows)", summary.rows_read),
            };
            summary
                .warnings
                .insert(0, Warning::new(CHANGED, format!("since the last run, {change}: {outcome}")));
        }
        let is_explained = self.damage.is_some() || !self.changes.spare_the_rows();
        let reason =
            if is_explained { change } else { work.reason.or(change).filter(|_| work.files_read_again > 0) };
        summary.refit = Some(RefitSummary {
            state_id: self.listing.manifest.id.clone(),
            files_read_again: work.files_read_again,
            reason,
            resumed: work.resumed,
            ..self.changes.summary()
        });
    }

    /// Copies the state's model to an output.
    pub fn deliver(&self, output: &Location) -> Result<()> {
        const PIECE: usize = 1 << 20;
        let storage = &self.store.storage;
        let location = self.store.location(MODEL);
        let gone = || {
            Error::new(ErrorCode::Locked, "the state was removed during the run. Try again")
                .in_file(&location)
        };
        let model = storage.find(&location)?.ok_or_else(gone)?;
        let mut copy = storage.create(output)?;
        let mut stream = RangeStream::new(model.clone(), 0..model.size, PIECE);
        while stream.position() < stream.end() {
            let piece = stream.take(PIECE.min((stream.end() - stream.position()) as usize))?;
            // The commit below reports the cause of a failed write.
            if copy.write_all(&piece).is_err() {
                break;
            }
        }
        self.store.confirm()?;
        copy.commit()
    }
}
