//! Triples, or the entries of a network or an incomplete matrix, in a [`Sketch`].
//!
//! An entry that is listed twice must count once, and the triples of a row must meet. Neither can be done in sums.
//! So the entries are kept as they came for as long as there is room, and are folded into sums only when they must be.

use std::sync::{Mutex, PoisonError};

use arrow_array::{Array, RecordBatch};
use arrow_select::concat::concat_batches;

use super::{Sketch, new_site};
use crate::api::Input;
use crate::api::entries::{fit_entries, with_entries, with_tables};
use crate::api::input::Source;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::federated;
use crate::federated::answer::Question;
use crate::federated::planning::{site_method, site_params};
use crate::fit::Publisher;
use crate::operator::entries::list;
use crate::options::{Float, Missing, Order, Values};
use crate::output::sketch::{Round, SiteRecord, SiteSketch, SketchHeader, SolveParams};
use crate::output::{ModelInput, Summary};
use crate::plan::Plan;
use crate::storage::{self, Storage};

/// The entries that have not been folded into sums.
#[derive(Clone, Default)]
pub(super) struct HeldEntries {
    batches: Vec<RecordBatch>,
    /// An id for each sketch that they came from, so that none is merged twice.
    sources: Vec<String>,
    /// The memory that the batches take.
    bytes: usize,
}

impl HeldEntries {
    pub fn rows(&self) -> u64 {
        self.batches.iter().map(|batch| batch.num_rows() as u64).sum()
    }

    /// Refuses a sketch of these `sites` if it has entries that are held here.
    pub fn refuse_repeats(&self, sites: &[SiteRecord]) -> Result<()> {
        refuse_shared(sites.iter().flat_map(|site| &site.parts), self.sources.iter())
    }
}

fn refuse_shared<'a>(
    mut new: impl Iterator<Item = &'a String>,
    known: impl Iterator<Item = &'a String>,
) -> Result<()> {
    let known: std::collections::HashSet<_> = known.collect();
    let problem = "this sketch has entries that the other has already, so they would count twice. Merge each sketch once";
    if new.any(|id| known.contains(id)) {
        Err(Error::new(ErrorCode::DuplicateInput, problem))
    } else {
        Ok(())
    }
}

impl Sketch {
    pub(super) fn add_entries(&mut self, input: Input) -> Result<()> {
        let has_positions = matches!(input.source, Source::Matrix(_)) && input.names.is_none();
        if has_positions && self.pca.options.entries.directed && self.rows() > 0 {
            return Err(Error::usage(
                "a matrix numbers its rows from 0, so a second one would lie on top of the first. Give the whole matrix at once, or its parts as tables of entries",
            ));
        }
        // The new entries gather in a sketch of their own, so that a failure leaves this one as it was.
        let mut pca = self.pca.clone();
        pca.options.exact = self.keeps_gram_of_entries();
        let new = Mutex::new(Self::new(&pca)?);
        with_tables(input, &pca.options, |_, _, tables| {
            tables(&mut |table| {
                pca.options.limits.cancel.check()?;
                // The caller may reuse its buffers, so the entries are copied.
                let copy = concat_batches(table.schema_ref(), [&table, &table.slice(0, 0)])
                    .map_err(Error::corrupt)?;
                let mut new = new.lock().unwrap_or_else(PoisonError::into_inner);
                let sources = Vec::from_iter(new.entries.sources.is_empty().then(|| new_site(Float::F64).id));
                new.hold(HeldEntries { bytes: copy.get_array_memory_size(), batches: vec![copy], sources })
            })
        })?;
        let mut new = new.into_inner().unwrap_or_else(PoisonError::into_inner);
        if new.sums.is_some() {
            return self.add_site_sketch(new.to_site_sketch()?.expect("it has sums"), "the earlier entries");
        }
        if new.entries.batches.is_empty() {
            return Ok(());
        }
        self.check_entries(&new.entries.batches)?;
        if !self.entries.sources.is_empty() {
            new.entries.sources.clear();
        }
        self.hold(new.entries)
    }

    /// Refuses a bad entry in `batches`, and columns that are not like those of the held entries.
    fn check_entries(&self, batches: &[RecordBatch]) -> Result<()> {
        let options = &self.pca.options;
        let held = self.entries.batches.first().map(|batch| batch.slice(0, batch.num_rows().min(1)));
        let all: Vec<_> = held.into_iter().chain(batches.iter().cloned()).collect();
        with_entries(all.into(), &Storage::new(&options.limits)?, options, |entries| {
            list(&entries, &options.limits, &*self.pca.progress).map(drop)
        })
    }

    /// Whether entries that become sums are to be the whole matrix.
    fn keeps_gram_of_entries(&self) -> bool {
        let given = &self.pca.options;
        // Random sketches would need a round of their own for the deviations or the means.
        let needs_statistics =
            given.entries.triples && (given.scale || given.input.missing == Some(Missing::Mean));
        let of_options = given.exact || given.order == Order::Gram || needs_statistics;
        self.sums.as_ref().map_or(of_options, |sums| sums.header.recipe.is_gram())
    }

    /// Whether the held entries are stored as the whole matrix. Unless the options or the sums settle it,
    /// they are if the matrix is small, so that a saved sketch still solves exactly.
    pub(super) fn stores_gram_of_entries(&self) -> Result<bool> {
        let options = &self.pca.options;
        let is_open = self.sums.is_none() && options.order == Order::Auto && !self.entries.batches.is_empty();
        if self.keeps_gram_of_entries() || !is_open {
            return Ok(self.keeps_gram_of_entries());
        }
        with_entries(
            self.entries.batches.clone().into(),
            &Storage::new(&options.limits)?,
            options,
            |entries| {
                let listed = list(&entries, &options.limits, &|_| {})?.0;
                let dimension = if options.entries.triples { listed.size().1 } else { listed.ids.len() };
                Ok(Plan::keeps_gram_of_entries(options, dimension))
            },
        )
    }

    /// Adds a sketch that has no sums, and so can only hold entries.
    pub(super) fn merge_entries(&mut self, other: &Self) -> Result<()> {
        if other.entries.batches.is_empty() {
            return Ok(());
        }
        let recipe = |sketch: &Self| {
            let options = sketch.site_options(true);
            site_params(&options, &site_method(&options, 0, Values::Wide)?)
        };
        recipe(self)?.check(&recipe(other)?, "the sketch that it is added to")?;
        let folded = self.sums.iter().flat_map(|sums| &sums.header.sites).flat_map(|site| &site.parts);
        refuse_shared(other.entries.sources.iter(), folded.chain(&self.entries.sources))?;
        self.check_entries(&other.entries.batches[..1])?;
        self.hold(other.entries.clone())
    }

    /// Adds entries to those that are held, and folds them all into the sums if they are too many.
    fn hold(&mut self, new: HeldEntries) -> Result<()> {
        let before = (self.entries.batches.len(), self.entries.sources.len(), self.entries.bytes);
        self.entries.bytes += new.bytes;
        self.entries.batches.extend(new.batches);
        self.entries.sources.extend(new.sources);
        if self.entries.bytes as u64 <= self.pca.options.limits.memory_cap() / 4 {
            return Ok(());
        }
        let folded = self.sketch_of_held_entries(self.keeps_gram_of_entries()).and_then(|sums| {
            let mut sums = sums.expect("there are entries");
            // The cut may go through a row, which no sample of the rows would show.
            sums.header.sites[0].triples.iter_mut().for_each(|triples| triples.row_hashes.clear());
            self.add_site_sketch(sums, "the earlier entries")
        });
        let (batches, sources, bytes) = if folded.is_ok() { (0, 0, 0) } else { before };
        self.entries.bytes = bytes;
        self.entries.batches.truncate(batches);
        self.entries.sources.truncate(sources);
        folded
    }

    /// Folds the held entries into one site's sketch. Returns `None` if no entries are held.
    pub(super) fn sketch_of_held_entries(&self, is_gram: bool) -> Result<Option<SiteSketch>> {
        if self.entries.batches.is_empty() {
            return Ok(None);
        }
        let options = &self.site_options(is_gram);
        let storage = Storage::new(&options.limits)?;
        with_entries(self.entries.batches.clone().into(), &storage, options, |entries| {
            let method = site_method(options, 0, entries.shape.values)?;
            let header = SketchHeader {
                recipe: site_params(options, &method)?,
                solving: SolveParams::new(options),
                input: ModelInput::of_entries(&options.input),
                round: Round::opening(1),
                sites: vec![SiteRecord { parts: self.entries.sources.clone(), ..new_site(method.float) }],
            };
            let sketched = match options.entries.triples {
                true => federated::triples::sketch(
                    entries,
                    Question { options, method, header, basis: None },
                    &|_| {},
                ),
                false => federated::entries::sketch(entries, header, &method, None, options, &|_| {}),
            };
            Ok(Some(sketched?.0))
        })
    }

    /// Fits the held entries as a table is fitted. It applies only while none has been folded into sums.
    pub(super) fn solve_held_entries(&self, output: &storage::Location) -> Result<Summary> {
        let options = &self.pca.options;
        let storage = Storage::new(&options.limits)?;
        let publisher = Publisher::new(&storage, options, Some(output))?;
        with_entries(self.entries.batches.clone().into(), &storage, options, |mut entries| {
            entries.shape.catalog_bytes += publisher.bytes() + self.entries.bytes;
            fit_entries(&entries, options, &|_| {}, &publisher)
        })
    }

    /// Warns if the entries were summed in several parts, since duplicates across parts cannot be detected.
    pub(super) fn warning_of_parts(sketch: &SiteSketch) -> Option<Warning> {
        let parts = sketch.header.sites.len();
        let message = format!(
            "the entries were added up in {parts} parts, and one that is listed in two parts, in either direction, counts twice. List each entry once, or fit all entries as files or as one table"
        );
        (sketch.header.recipe.kind.has_entries() && parts > 1)
            .then(|| Warning::new("entries_in_parts", message))
    }
}
