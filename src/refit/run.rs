//! The steps of every fit with a state, whatever its model: compare the input with the state's, keep a model
//! that is still valid, or publish a new one.
//!
//! The order of the commits makes a crash harmless: first the sums of new groups, each in a new file; then
//! the record of the files, which names or holds their sums; then the state's copy of the model, which names
//! that record; and last the output. Sums that the record no longer names are removed after it.

use std::collections::HashSet;
use std::io::Write;
use std::sync::Arc;

use super::checkpoint::Checkpoints;
use super::listing::{Changes, Listing};
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::fit::previous::Previous;
use crate::fit::{Fitted, Publisher};
use crate::options::{FitOptions, OnChange, Split};
use crate::output::state::{FileRecord, Manifest, RecordReader, RecordWriter, StateStore, Sums};
use crate::output::{RefitSummary, Summary};
use crate::storage::{Location, Object, RangeStream, Storage};
use crate::words::counted;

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
    pub damage: Option<String>,
    /// The stored sums, if they are still valid for these files and options.
    pub sums: Option<Sums>,
    /// The files whose group was dropped, because one of them has changed or gone.
    ungrouped: HashSet<String>,
}

/// What a run did, beyond what the state and the listing tell.
#[derive(Default)]
pub struct Work {
    pub files_read_again: usize,
    /// Why unchanged files were read again, if no change explains it.
    pub reason: Option<String>,
    pub resumed: bool,
    /// Whether the result rests on sums that an earlier run stored.
    pub reuses_sums: bool,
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
            ungrouped: HashSet::new(),
        };
        if let Some((earlier, stored)) = refit.read(|earlier, sums, _| Ok((earlier, sums)))? {
            refit.listing.inherit(&earlier);
            refit.earlier = Some(earlier);
            refit.compare();
            refit.sums = stored.and_then(|stored| refit.still_valid(stored));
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

    /// Returns the part of the `stored` sums that is still valid for these files and options.
    fn still_valid(&mut self, mut stored: Sums) -> Option<Sums> {
        if self.changes.touch_rows() {
            return None;
        }
        if self.changes.touch_files() {
            let files = stored.drop_groups(|name| !self.changes.unchanged.contains(name))?;
            self.ungrouped.extend(files);
        }
        Some(stored)
    }

    /// Whether the valid stored sums hold the rows of the file with this name.
    pub fn is_folded(&self, name: &str) -> bool {
        self.changes.unchanged.contains(name) && !self.ungrouped.contains(name)
    }

    /// Whether the file may hold rows that those sums lack.
    pub fn is_unread(&self, file: &FileRecord) -> bool {
        file.is_data() && !self.is_folded(&file.name)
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
            Err(_) => self.note_damage(&self.store.location(STATE).to_string()).map(|()| None),
            found => found,
        }
    }

    /// Notes that a `file` of the state is damaged, or fails if the state may not be rebuilt.
    pub fn note_damage(&mut self, file: &str) -> Result<()> {
        if self.options.refit.on_change == OnChange::Error {
            let problem = "the state is damaged. Run once without --on-change error, which makes it anew";
            return Err(Error::new(ErrorCode::CorruptFile, problem).in_file(file));
        }
        self.damage = Some(format!("{file} was damaged"));
        Ok(())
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
        })?;
        self.store.remove_sums_but(&sums.map(|sums| sums.grouping.ids()).unwrap_or_default())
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
        let read = format!(
            "{} ({})",
            counted(summary.files_read, "file"),
            counted(summary.rows_read, summary.row_noun())
        );
        let is_whole = !work.reuses_sums
            && (work.files_read_again > 0 || self.changes.touch_files() || self.damage.is_some());
        if let Some(change) = &change {
            let outcome = match is_whole {
                true => format!("the input was read again, {read}"),
                false if summary.files_read == 0 => {
                    "the stored sums were reused, and no data was read".to_owned()
                }
                false => format!("the stored sums were reused, and this run read {read}"),
            };
            let message = format!("since the last run, {change}: {outcome}");
            // Files leave and are rewritten on any ordinary night of a table.
            let is_routine = !is_whole && !self.changes.touch_options();
            summary.warnings.insert(
                0,
                if is_routine { Warning::note(CHANGED, message) } else { Warning::new(CHANGED, message) },
            );
        }
        let is_explained = self.damage.is_some() || is_whole && !self.changes.spare_the_rows();
        let reason = match is_explained {
            true => change,
            false => work
                .reason
                .or(change)
                .filter(|_| work.files_read_again + self.changes.summary().files_changed > 0),
        };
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
