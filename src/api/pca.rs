//! The checked options of a fit, and the fit of each kind of input.

use std::fmt::{self, Display};
use std::pin::pin;
use std::sync::Arc;

use arrow_array::RecordBatch;
use futures::channel::mpsc;
use futures::future::{Either, select};
use futures::{Stream, StreamExt};

use super::builder::Callback;
use super::input::{Source, failed};
use super::rows::Rows;
use super::stored::Stored;
use super::task::unblock;
use super::{Builder, Input, Location, Model, Sketch, entries};
use crate::error::{Error, Result};
use crate::options::{FitOptions, Job, Split};
use crate::output::Summary;
use crate::{pipeline, storage};

/// The checked options of a fit. It can be used again and again, from any thread.
///
/// Every job runs on threads of its own, and sets OpenBLAS to one thread for each call.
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
        Model::written_by(&self.options.limits, |output| self.run(input.into(), output))
    }

    /// Writes the model to `output` and never holds it whole, as `fadi fit` does. On failure an
    /// existing `output` is left as it was.
    pub fn fit_to<'a>(&self, input: impl Into<Input<'a>>, output: impl Into<Location>) -> Result<Summary> {
        self.run(input.into(), &output.into().0?)
    }

    /// [`Self::fit`] without blocking. Dropping the future cancels the job.
    pub async fn fit_async(&self, input: impl Into<Input<'static>>) -> Result<Model> {
        let (job, input) = (self.with_own_token(), input.into());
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
        match select(pin!(self.fit_async(Input { source, names: None })), feed).await {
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
        Model::load_with(location.into(), &self.options.limits)
    }

    /// [`Model::from_bytes`] with the limits and the wording of this fit.
    #[doc(hidden)]
    pub fn load_bytes(&self, bytes: impl Into<Vec<u8>>) -> Result<Model> {
        Model::of(Stored::holding(bytes.into().into())?, &self.options.limits)
    }

    fn with_own_token(&self) -> Self {
        let mut job = self.clone();
        job.options.limits.cancel = self.options.limits.cancel.child();
        job
    }

    fn run(&self, input: Input, output: &storage::Location) -> Result<Summary> {
        let job = match input.source {
            Source::Files(_) => Job::FitFiles,
            Source::Reader(_) if !self.options.kind.has_entries() => Job::FitStream,
            _ => Job::FitMemory,
        };
        self.finish(self.fit_source(input, output), job)
    }

    /// The last step of every fit in the library.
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

    fn fit_source(&self, input: Input, output: &storage::Location) -> Result<Summary> {
        let (options, progress) = (&self.options, &*self.progress);
        options.limits.cancel.check()?;
        if let Source::Files(files) = input.source {
            if input.names.is_some() {
                return Err(Error::usage("files name their own columns. Leave the names out"));
            }
            return pipeline::fit(&files?, output, options, progress);
        }
        self.check_for_memory(&input)?;
        match input.source {
            _ if options.kind.has_entries() => entries::fit(input, output, options, progress),
            Source::Reader(_) => {
                let mut sketch = self.sketch()?;
                sketch.update(input)?;
                sketch.solve_to(output)
            }
            _ => pipeline::memory::fit(
                &Rows::require(input, &options.input)?.memory,
                output,
                options,
                progress,
            ),
        }
    }

    /// An option that only files or tables can obey must not be passed over in silence.
    pub(super) fn check_for_memory(&self, input: &Input) -> Result<()> {
        const FOR_FILES: [&str; 7] =
            ["keep", "remove", "extract", "exclude", "exclude_region", "exclude_range", "chr_set"];
        const FOR_TABLES: [&str; 4] = ["vector_column", "columns", "exclude_columns", "id_columns"];
        let FitOptions { input: columns, weights, refit, next_basis, split, .. } = &self.options;
        if *split == Some(Split::Samples) {
            return Err(Error::usage("--split samples applies only to files. In memory, rows are variants"));
        }
        let given = serde_json::json!(columns);
        let is_given = |key: &&str| !given[key].is_null() && given[key] != serde_json::json!([]);
        let paths = [
            ("weights", weights),
            ("state", &refit.state),
            ("align_to", &refit.align_to),
            ("next_basis", next_basis),
        ];
        let for_files = FOR_FILES
            .into_iter()
            .find(is_given)
            .or(paths.iter().find(|(_, path)| path.is_some()).map(|(key, _)| *key));
        let for_tables =
            FOR_TABLES.into_iter().find(is_given).filter(|_| matches!(input.source, Source::Matrix(_)));
        match for_files.map(|key| (key, "files")).or(for_tables.map(|key| (key, "tables and files"))) {
            Some((key, scope)) => Err(Error::usage(format!(
                "--{} applies only to {scope}. Leave it out",
                key.replace('_', "-")
            ))),
            None => Ok(()),
        }
    }
}

impl fmt::Debug for Pca {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Pca").field(&self.options).finish()
    }
}
