//! The checked options of a fit, and the fit of each kind of input.

use std::fmt::{self, Display};
use std::pin::pin;
use std::sync::Arc;

use arrow_array::RecordBatch;
use futures::channel::mpsc;
use futures::future::{Either, select};
use futures::{Stream, StreamExt};

use super::builder::Callback;
use super::entries::{fit_entries, with_entries};
use super::input::{Source, failed};
use super::rows::InputRows;
use super::stored::ModelBuffer;
use super::task::unblock;
use super::{Builder, Input, Location, Model, Sketch};
use crate::error::{Error, Result};
use crate::fit::{Passes, Publisher, Unwritten, fit};
use crate::operator::{MemoryRows, RowOperator};
use crate::options::{FitOptions, Job, Split};
use crate::output::Summary;
use crate::source::memory::no_rows;
use crate::storage::Storage;
use crate::{jobs, storage};

/// The checked options of a fit. It can be used again and again, from any thread.
///
/// Every job but the smallest runs on threads of its own, and each sets OpenBLAS to one thread for each call.
#[derive(Clone)]
pub struct Pca {
    pub(super) options: FitOptions,
    pub(super) progress: Callback,
}

impl Pca {
    /// Starts from the defaults of `fadi fit`.
    pub fn builder() -> Builder<Self> {
        let pca = Self { options: FitOptions::default(), progress: Arc::new(|_| {}) };
        Builder::new(pca, |pca| &mut pca.options)
    }

    /// Fits a model, and blocks until it is done.
    pub fn fit<'a>(&self, input: impl Into<Input<'a>>) -> Result<Model> {
        let file = ModelBuffer::empty();
        let unwritten = Unwritten::new();
        let summary = file.with(|output| self.run(input.into(), output, Some(&unwritten)))?;
        Model::of_fit(file, unwritten, summary, &self.options.limits)
    }

    /// Writes the model to `output` and never holds it whole, as `fadi fit` does. On failure an
    /// existing `output` is left as it was.
    pub fn fit_to<'a>(&self, input: impl Into<Input<'a>>, output: impl Into<Location>) -> Result<Summary> {
        self.run(input.into(), &output.into().0?, None)
    }

    /// [`Self::fit`] without blocking. Dropping the future cancels the job.
    pub async fn fit_async(&self, input: impl Into<Input<'static>>) -> Result<Model> {
        let job = self.with_own_token();
        let input = input.into();
        unblock(job.options.limits.cancel.clone(), move || job.fit(input)).await
    }

    /// Fits a stream of Arrow batches, as [`Input::reader`] does a reader. The stream is polled by
    /// this future, on your runtime, and no faster than its batches are used.
    pub async fn fit_stream<E: Display>(
        &self,
        batches: impl Stream<Item = Result<RecordBatch, E>>,
    ) -> Result<Model> {
        let (sender, received) = mpsc::channel(1);
        let source = Source::Reader(Box::new(futures::executor::block_on_stream(received)));
        let feed = pin!(batches.map(|batch| Ok(batch.map_err(|cause| failed(&cause)))).forward(sender));
        match select(pin!(self.fit_async(Input::new(source))), feed).await {
            Either::Left((outcome, _)) => outcome,
            Either::Right((_, fit)) => fit.await,
        }
    }

    /// An empty sketch, to fold rows into as they come.
    pub fn sketch(&self) -> Result<Sketch> {
        Sketch::new(self)
    }

    /// [`Model::load`] with the limits and the cloud options of this fit.
    pub fn load(&self, location: impl Into<Location>) -> Result<Model> {
        Model::load_with(location.into(), &self.options.limits, true)
    }

    /// Loads the model that this fit wrote. A result is the caller's, and does not count against the cap.
    #[doc(hidden)]
    pub fn load_result(&self, location: impl Into<Location>) -> Result<Model> {
        Model::load_with(location.into(), &self.options.limits, false)
    }

    /// [`Model::from_bytes`] with the limits and the wording of this fit.
    #[doc(hidden)]
    pub fn load_bytes(&self, bytes: impl Into<Vec<u8>>) -> Result<Model> {
        Model::of(ModelBuffer::holding(bytes.into().into())?, &self.options.limits)
    }

    fn with_own_token(&self) -> Self {
        let mut job = self.clone();
        job.options.limits.cancel = self.options.limits.cancel.child();
        job
    }

    fn run(
        &self,
        input: Input,
        output: &storage::Location,
        unwritten: Option<&Unwritten>,
    ) -> Result<Summary> {
        let job = match input.source {
            Source::Files(_) => Job::FitFiles,
            Source::Reader(_) if !self.options.reads_entries() => Job::FitStream,
            _ => Job::FitMemory,
        };
        self.finish(self.fit_source(input, output, unwritten), job)
    }

    /// Adds the warnings about unused options, and rewords all warnings. Every fit in the library ends here.
    pub(super) fn finish(&self, outcome: Result<Summary>, job: Job) -> Result<Summary> {
        let mut summary = outcome?;
        // A fit of sketches knows more of its options than the caller gave, and has warned already.
        if summary.round.is_none() {
            let has_genotypes = self.options.input.genotypes || summary.filters.samples_in_input > 0;
            summary.warnings.extend(self.options.unused(job, has_genotypes));
        }
        summary.reword(self.options.limits.wording);
        Ok(summary)
    }

    fn fit_source(
        &self,
        input: Input,
        output: &storage::Location,
        unwritten: Option<&Unwritten>,
    ) -> Result<Summary> {
        let options = &self.options;
        let progress = &*self.progress;
        options.limits.cancel.check()?;
        if let Source::Files(files) = input.source {
            if input.names.is_some() {
                return Err(Error::usage("files name their own columns. Leave the names out"));
            }
            if input.weights.is_some() {
                return Err(Error::usage(
                    "the weights of files are one of their columns. Name it as --row-weights",
                ));
            }
            return jobs::fit(&files?, Some(output), options, progress);
        }
        self.check_for_memory(&input)?;
        if matches!(input.source, Source::Reader(_)) && !options.reads_entries() {
            let mut sketch = self.sketch()?;
            sketch.update(input)?;
            return sketch.solve_to(output);
        }
        let storage = Storage::new(&options.limits)?;
        let publisher = Publisher::keeping(&storage, options, Some(output), unwritten)?;
        if options.reads_entries() {
            return with_entries(input, &storage, options, |mut entries| {
                entries.shape.catalog_bytes += publisher.bytes();
                fit_entries(&entries, options, progress, &publisher)
            });
        }
        let mut memory = InputRows::require(input, &options.input)?.memory;
        if memory.rows() == 0 {
            return Err(no_rows());
        }
        memory.check_dimension()?;
        memory.filter_samples(&storage, &options.input.samples, options.limits.memory_cap())?;
        memory.filter_by_call_rate(options.input.samples.mind)?;
        if options.weights.is_some() {
            memory.note_unnamed_variants();
        }
        let rows = MemoryRows::whole(&memory, &options.input);
        fit(
            &mut RowOperator::planned(rows, options, publisher.bytes())?,
            Passes::new(options, progress),
            &publisher,
        )
    }

    /// Refuses `--mind` for rows that come in parts, of which none shows a person's call rate.
    pub(super) fn check_for_parts(&self) -> Result<()> {
        let problem = "--mind needs all variants before it can leave anybody out, and these come in parts. Fit files or one array, or name the people with --remove";
        self.options.input.samples.mind.map_or(Ok(()), |_| Err(Error::usage(problem)))
    }

    /// Refuses the options that data in memory cannot obey, each with its reason.
    pub(super) fn check_for_memory(&self, input: &Input) -> Result<()> {
        let FitOptions { input: columns, refit, next_basis, split, .. } = &self.options;
        let variants = &columns.variants;
        let is_matrix = matches!(input.source, Source::Matrix(_));
        let by_name = "goes by each variant's id or place, which only files have to read beforehand. Filter the rows first";
        let by_alleles =
            "goes by each variant's alleles, which only files have to read beforehand. Filter the rows first";
        let by_column =
            "chooses among a table's columns, and every column of a matrix is a feature. Leave it out";
        let by_file =
            "chooses among the files of a table, and data in memory has none. Filter the rows first";
        let takes_no_weights = matches!(input.source, Source::Reader(_)) || self.options.reads_entries();
        let refusals = [
            (
                input.weights.is_some() && takes_no_weights,
                "a list of weights",
                "needs the rows of an array or a table. Name a stream's column of weights as --row-weights",
            ),
            (
                is_matrix && columns.row_weights.is_some(),
                "--row-weights",
                "names a column, and a matrix has no such column. Give the weights beside the rows",
            ),
            (self.options.limits.r#where.is_some(), "--where", by_file),
            (self.options.limits.table_version.is_some(), "--table-version", by_file),
            (
                *split == Some(Split::Samples),
                "--split samples",
                "pools cohorts that lie in separate files, and data in memory is one cohort. Give --weights for its weights",
            ),
            (
                refit.state.is_some(),
                "--state",
                "tells new rows from old by the versions of their files, and data in memory has none. Keep a Sketch between runs",
            ),
            (
                next_basis.is_some(),
                "--next-basis",
                "opens a round between sites, and takes their sketches and no data",
            ),
            (!variants.extract.is_empty(), "--extract", by_name),
            (!variants.exclude.is_empty(), "--exclude", by_name),
            (!variants.exclude_region.is_empty(), "--exclude-region", by_name),
            (!variants.exclude_range.is_empty(), "--exclude-range", by_name),
            (variants.snps_only, "--snps-only", by_alleles),
            (variants.drop_ambiguous, "--drop-ambiguous", by_alleles),
            (variants.chr_set.is_some(), "--chr-set", by_name),
            (
                is_matrix && self.options.entries.triples,
                "--triples",
                "reads a table of (row, column, value), and a matrix holds the rows themselves. Leave it out",
            ),
            (is_matrix && columns.vector_column.is_some(), "--vector-column", by_column),
            (is_matrix && !columns.columns.is_empty(), "--columns", by_column),
            (is_matrix && !columns.exclude_columns.is_empty(), "--exclude-columns", by_column),
            (is_matrix && !columns.id_columns.is_empty(), "--id-columns", by_column),
        ];
        let refusal = refusals.into_iter().find(|(applies, ..)| *applies);
        refusal.map_or(Ok(()), |(_, flag, reason)| Err(Error::usage(format!("{flag} {reason}"))))
    }
}

impl fmt::Debug for Pca {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Pca").field(&self.options).finish()
    }
}
