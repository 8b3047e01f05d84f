//! A fit of rows with a state: which files to open, and the stages in order.

mod checkpointer;
mod grouped;
mod header;
mod layout;
mod start;

use std::collections::HashMap;

use self::checkpointer::{ReadLog, RowCheckpointer, RowWork};
use self::grouped::{DataFile, has_independent_rows};
use self::start::Beginning;
use super::run::{Refit, Work};
use crate::error::{Error, ErrorCode, Result};
use crate::fit::{Passes, Publisher};
use crate::operator::rows::{make_room_for_weights, start_sampling};
use crate::operator::{Description, FileRows, Operator, RowOperator};
use crate::options::{Shape, Values};
use crate::output::Summary;
use crate::output::state::{Features, Findings, Sums, SumsLayout};
use crate::plan::Plan;
use crate::runtime::on_threads;
use crate::solve::Solution;
use crate::source::{Dataset, Form, Position};
use crate::storage::Location;

pub fn fit(
    mut refit: Refit,
    publisher: &Publisher,
    passes: Passes,
    first_input: &Location,
) -> Result<Summary> {
    let sums = refit.sums.take();
    RowRefit { refit, publisher, passes, first_input, sums, log: ReadLog::default() }.run()
}

struct RowRefit<'a> {
    refit: Refit<'a>,
    publisher: &'a Publisher<'a>,
    passes: Passes<'a>,
    first_input: &'a Location,
    /// The stored sums, if they are still valid for these files and options.
    sums: Option<Sums>,
    log: ReadLog,
}

impl RowRefit<'_> {
    fn run(mut self) -> Result<Summary> {
        // If the new files alone are enough, not even the footers of the others are read.
        if let Some(dataset) = self.open_new()?
            && let Some(summary) = self.fit(&dataset, true)?
        {
            return Ok(summary);
        }
        let dataset = self.open(false)?;
        self.count_rows(&dataset, false);
        if let Some(summary) = self.refit.keep_result(self.publisher)? {
            return Ok(summary);
        }
        match self.fit(&dataset, false)? {
            Some(summary) => Ok(summary),
            None => Ok(self.fit(&dataset, false)?.expect("the damaged sums have been given up")),
        }
    }

    fn open(&self, only_new: bool) -> Result<Dataset> {
        let Refit { storage, options, listing, .. } = &self.refit;
        // An empty file is warned of for as long as it is there.
        let files = listing
            .objects()
            .filter(|(object, file)| !only_new || self.refit.is_unread(file) || object.size == 0);
        let files = files.map(|(object, _)| object.clone()).collect();
        let dataset = Dataset::open_listed(
            storage,
            files,
            self.first_input,
            &options.input,
            options.limits.memory_cap(),
        )?;
        if dataset.form == Form::Genotypes && options.split.is_none() {
            let problem =
                "--state on genotypes must know what new files add. Give --split variants or --split samples";
            return Err(Error::usage(problem).in_file(self.first_input));
        }
        Ok(dataset)
    }

    /// Opens only the new files. Returns None if the other files must be opened too.
    fn open_new(&mut self) -> Result<Option<Dataset>> {
        let options = self.refit.options;
        let variants = &self.refit.options.input.variants;
        let names_variants = [&variants.extract, &variants.exclude, &variants.exclude_range]
            .iter()
            .any(|lists| !lists.is_empty())
            || !variants.exclude_region.is_empty();
        let Some(sums) = &self.sums else { return Ok(None) };
        // A person's call rate depends on all files.
        let needs_all = options.reads_variants() || names_variants || options.input.samples.mind.is_some();
        let has_unread = self.refit.listing.manifest.files.iter().any(|file| self.refit.is_unread(file));
        // A stored warning may be about a file that has left, which only opening the others can tell.
        let has_old_warnings = self.refit.changes.touch_files() && !sums.findings.warnings.is_empty();
        if !has_unread || has_old_warnings || needs_all {
            return Ok(None);
        }
        if self.checkpoint()?.is_some_and(|header| !header.only_new) {
            return Ok(None);
        }
        let dataset = match self.open(true) {
            Err(error) if matches!(error.code(), ErrorCode::Unavailable | ErrorCode::Interrupted) => {
                return Err(error);
            }
            // A true fault shows again, and in the words of a fresh fit, when all files are opened.
            Err(_) => return Ok(None),
            Ok(dataset) => dataset,
        };
        // Whether a number stands for a sex chromosome depends on the numbers in all files.
        let has_sex_chromosomes =
            sums.findings.filters.non_autosomal + dataset.filter_counts().non_autosomal > 0;
        // Integers beside floats give their warning only where the old files are opened too.
        let has_other_types = sums.integer_columns.is_some_and(|stored| stored != dataset.integer_columns);
        if Features::of(&dataset) != sums.features || has_sex_chromosomes || has_other_types {
            return Ok(None);
        }
        self.count_rows(&dataset, true);
        Ok(Some(dataset))
    }

    /// Notes each opened file's rows in the listing.
    fn count_rows(&mut self, dataset: &Dataset, only_new: bool) {
        let mut rows = HashMap::new();
        if dataset.form == Form::Genotypes {
            // A file whose variants are all filtered out still adds to the filter counts.
            rows.extend(dataset.files.iter().filter(|file| file.size > 0).map(|file| (&file.location, None)));
        }
        for (partition, count) in Position::start(dataset).rows_left(dataset) {
            *rows.entry(&partition.object.location).or_default().get_or_insert(0) += count;
        }
        let files = &self.refit.listing.manifest.files;
        let are_open: Vec<bool> = files.iter().map(|file| !only_new || self.refit.is_unread(file)).collect();
        let Refit { listing, changes, .. } = &mut self.refit;
        let counted: Vec<_> =
            listing.objects().map(|(file, _)| rows.remove(&file.location).unwrap_or(Some(0))).collect();
        let mut is_recounted = false;
        for ((file, rows), is_open) in listing.manifest.files.iter_mut().zip(counted).zip(are_open) {
            if is_open {
                is_recounted |= changes.unchanged.contains(&file.name) && file.rows != rows;
                file.rows = rows;
            }
        }
        self.refit.compare();
        if is_recounted {
            self.give_up_sums("the new files change which variants the filters take from the others");
        }
    }

    /// Groups are read one after another, so the readers are planned for the row groups of one.
    fn narrow_to_one_group(&self, dataset: &Dataset, shape: &mut Shape) {
        let options = self.refit.options;
        if !has_independent_rows(dataset) || options.refine && !Plan::prefers_gram(options, shape) {
            return;
        }
        let files = DataFile::all(dataset);
        let unread: Vec<_> =
            files.iter().filter(|file| self.sums.is_none() || !self.is_folded(&file.name)).collect();
        let sums = SumsLayout { width: shape.dimension, dimension: shape.dimension, is_gram: true };
        let groups = grouped::plan(&self.refit.listing, &[], &unread, sums).len();
        let partitions: usize = unread.iter().map(|file| file.partitions.len()).sum();
        shape.partitions = (partitions / groups.max(1)).max(1);
    }

    /// Fits and publishes. Returns None if `dataset` has `only_new` files and the fit needs the others too, or
    /// if stored sums turn out to be damaged.
    fn fit(&mut self, dataset: &Dataset, only_new: bool) -> Result<Option<Summary>> {
        let Refit { storage, options, .. } = self.refit;
        let mut shape = dataset.shape();
        if options.reads_variants() {
            make_room_for_weights(&mut shape, options)?;
        }
        shape.catalog_bytes += self.refit.bytes() + self.publisher.bytes();
        if let Some(sums) = self.sums.as_ref().filter(|_| only_new) {
            shape.rows += sums.rows;
            shape.values = if sums.wide_values { Values::Wide } else { shape.values };
        }
        self.narrow_to_one_group(dataset, &mut shape);
        start_sampling(&dataset.filter.rules, &mut shape, options);
        let Some(Beginning { plan, start, mut header }) =
            on_threads(options.limits.thread_count(), || self.start(dataset, &shape, only_new))?
        else {
            return Ok(None);
        };
        let Plan { method, threads, .. } = plan;
        let mut operator =
            RowOperator::new(FileRows { storage, dataset, options: &options.input }, plan, shape);
        self.publisher.check(&mut operator)?;
        on_threads(threads, || {
            self.find_means(&operator, &mut header)?;
            let work = RowWork {
                header,
                sums: self.sums.take(),
                log: std::mem::take(&mut self.log),
                has_passed: false,
                hidden: Vec::new(),
                damaged: None,
            };
            let checkpointer = RowCheckpointer::new(&self.refit, dataset, &method, work);
            let solution = self.passes.solve(&mut operator, start, Some(&checkpointer));
            let RowWork { header, sums, log, damaged, .. } = checkpointer.finish();
            self.sums = sums;
            self.log = log;
            if let Some(file) = damaged {
                let is_repeated = self.refit.damage.is_some();
                self.refit.note_damage(&file)?;
                self.refit.checkpoints.discard()?;
                self.sums = None;
                return if is_repeated { solution.map(|_| None) } else { Ok(None) };
            }
            match solution {
                // The filters may leave too few rows of the new files, and enough of all.
                Err(error) if only_new && error.code() == ErrorCode::NoRows => Ok(None),
                Ok(Some(solution)) => self
                    .publish(solution, &mut operator, header.findings.expect("a first pass has ended"))
                    .map(Some),
                ended => ended.map(|_| None),
            }
        })
    }

    /// Publishes the solution. The `findings` cover all rows, including those that this run did not read.
    fn publish(
        &mut self,
        solution: Solution,
        operator: &mut RowOperator<FileRows>,
        findings: Findings,
    ) -> Result<Summary> {
        let method = operator.plan().method;
        if !method.gram_order && method.refinement.is_some() {
            self.refit.record(None, |_| Ok(()))?;
        }
        if self.refit.options.reads_variants() {
            let dataset = operator.source.dataset;
            self.log.note(dataset, &Position::start(dataset));
            self.log.reason.get_or_insert_with(|| {
                let what = if self.refit.options.weights.is_some() { "weights" } else { "residuals" };
                format!("the {what} of every variant follow from the new components")
            });
        }
        let description = Description {
            rows_read: self.log.rows.values().sum(),
            files_read: self.log.rows.len(),
            warnings: findings.warnings.into_iter().chain(findings.filters.warnings()).collect(),
            filters: findings.filters,
            ..operator.describe()
        };
        let fitted = self.publisher.prepare(description, solution, operator, &mut self.passes)?;
        let unchanged = &self.refit.changes.unchanged;
        let work = Work {
            files_read_again: self.log.rows.keys().filter(|name| unchanged.contains(*name)).count(),
            reason: self.log.reason.take(),
            resumed: self.log.resumed,
            reuses_sums: self.log.reuses_sums,
        };
        self.refit.publish(self.publisher, fitted, work)
    }
}
