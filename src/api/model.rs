//! A fitted model: what it holds, and what can be asked of it without data.

use std::fmt;
use std::num::NonZeroUsize;
use std::sync::{Arc, Mutex, PoisonError};

use ndarray::{Array1, Array2, Array3, ArrayView1, ArrayView2, s};

use super::builder::Callback;
use super::stored::ModelBuffer;
use super::task::unblock;
use super::{Location, Pca};
use crate::error::{Error, ErrorCode, Result};
use crate::fit::Unwritten;
use crate::infer::whitening;
use crate::jobs::{self, ClusterOptions, Tests};
use crate::linalg::vectors::combine;
use crate::options::{ByteSize, Cancel, Limits};
use crate::output::weights::WeightsReader;
use crate::output::{self, ModelHeader, StoredResult, Summary, read_covariances};
use crate::runtime::on_threads;
use crate::source::parquet::checksums::verify_pages;
use crate::storage::{self, Storage};

/// Fitted components, with all that the model file holds. Clones are cheap and share it.
///
/// Under `split(Split::Samples)` the file holds weights. The coordinates are then the variants, and a
/// [`Projector`](super::Projector) places people by the saved file.
#[derive(Clone)]
pub struct Model {
    pub(super) content: Arc<Content>,
    pub(super) limits: Limits,
    pub(super) progress: Callback,
}

pub(super) struct Content {
    file: ModelBuffer,
    /// The header for the file, while that is not written. Writing it would take much of a small fit's time.
    unwritten: Mutex<Option<ModelHeader>>,
    pub model: output::Model,
    pub header: ModelHeader,
    /// The summary of the run that gave this model, if that is not the one stored in `header`. After a refit
    /// that found nothing new it lacks the drift, and so the rotation.
    summary: Option<Summary>,
    rotation: Option<Array2<f64>>,
    score_variances: Array1<f64>,
    /// Whether the file holds weights, so that the coordinates are variants.
    is_weights: bool,
}

impl Content {
    /// The model's file, which is written when it is first needed.
    pub fn file(&self) -> Result<&ModelBuffer> {
        let mut unwritten = self.unwritten.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(header) = &mut *unwritten {
            self.file.with(|location| self.model.write(&storage_in_memory()?, location, header, None))?;
            *unwritten = None;
        }
        Ok(&self.file)
    }

    /// Runs a job that needs the file's name for its messages, but not the file.
    pub fn with_name<T>(&self, job: impl FnOnce(&storage::Location) -> Result<T>) -> Result<T> {
        self.file.with(job)
    }
}

/// The cap was checked by the fit that made the model, or before its file was fetched.
fn storage_in_memory() -> Result<Storage> {
    Storage::new(&Limits { memory: Some(ByteSize(1 << 50)), ..Limits::default() })
}

impl Model {
    /// Reads a file that `fadi fit` or [`Self::save`] wrote. For cloud options, see [`Pca::load`].
    pub fn load(location: impl Into<Location>) -> Result<Self> {
        Self::load_with(location.into(), &Limits::default(), false)
    }

    /// [`Self::load`] without blocking.
    pub async fn load_async(location: impl Into<Location>) -> Result<Self> {
        let location = location.into();
        let limits = Limits::default();
        unblock(limits.cancel.clone(), move || Self::load_with(location, &limits, false)).await
    }

    /// Reads a model from the bytes of its file.
    pub fn from_bytes(bytes: impl Into<Vec<u8>>) -> Result<Self> {
        Self::of(ModelBuffer::holding(bytes.into().into())?, &Limits::default())
    }

    /// Writes the model as one Parquet file, whole or not at all.
    pub fn save(&self, location: impl Into<Location>) -> Result<()> {
        self.content.file()?.save(&location.into().0?, &self.limits)
    }

    /// [`Self::save`] without blocking.
    pub async fn save_async(&self, location: impl Into<Location>) -> Result<()> {
        let job = self.with_own_token();
        let location = location.into();
        unblock(job.limits.cancel.clone(), move || job.save(location)).await
    }

    /// The bytes that [`Self::save`] writes.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        self.content.file()?.bytes().map(Into::into)
    }

    /// The same model, whose jobs take the limits, the cloud options, the callback and the token of `pca`.
    /// Otherwise they have the limits and the cloud options of the fit, or the defaults.
    pub fn using(&self, pca: &Pca) -> Self {
        Self {
            content: self.content.clone(),
            limits: pca.options.limits.clone(),
            progress: pca.progress.clone(),
        }
    }

    /// The eigenvalues, the accuracy, the warnings, and what the fit took.
    pub fn summary(&self) -> &Summary {
        self.content.summary.as_ref().unwrap_or(&self.content.header.summary)
    }

    /// K × d: one component of unit length in each row.
    pub fn components(&self) -> ArrayView2<'_, f64> {
        self.content.model.components.view()
    }

    /// The mean subtracted from each row before it is scored. Models of genotypes or entries have none.
    pub fn mean(&self) -> Option<ArrayView1<'_, f64>> {
        self.content.model.standardization.as_ref().map(|[mean, _]| mean.view())
    }

    /// The scale that each row is divided by after the mean is subtracted.
    pub fn scale(&self) -> Option<ArrayView1<'_, f64>> {
        self.content.model.standardization.as_ref().map(|[_, scale]| scale.view())
    }

    /// Whether the fit had `center_rows`, so that each row's own mean is subtracted before all else.
    pub fn centers_rows(&self) -> bool {
        self.content.header.input.center_rows
    }

    /// The name of each coordinate, if they have names: a column, a sample or a node. A sample's
    /// family, or the side of a directed matrix, comes first, as in `FID:IID` or `row:7`.
    pub fn names(&self) -> Option<Vec<String>> {
        let model = &self.content.model;
        model.coordinates.count().map(|count| (0..count).map(|row| model.name(row)).collect())
    }

    /// K × K, if the fit had `rotate`: the R for which component i is Σⱼ Rᵢⱼ · eigenvector j.
    pub fn rotation(&self) -> Option<ArrayView2<'_, f64>> {
        self.content.rotation.as_ref().map(|rotation| rotation.view())
    }

    /// The variance of each component's scores. These are the eigenvalues, unless the fit had `rotate`.
    pub fn explained_variance(&self) -> ArrayView1<'_, f64> {
        self.content.score_variances.view()
    }

    /// Multiply scores by this to give each unit variance. It is 0 for a component that has none.
    pub fn whitening(&self) -> Array1<f64> {
        whitening(self.explained_variance())
    }

    /// Reconstructs rows from their scores: scores · components × scale + mean.
    pub fn inverse_transform(&self, scores: ArrayView2<f64>) -> Result<Array2<f64>> {
        let mismatch = |problem: String| Error::new(ErrorCode::Mismatch, problem);
        let rank = self.summary().rank;
        let Some([mean, scale]) = &self.content.model.standardization else {
            return Err(mismatch(
                "a model of genotypes or of entries keeps no means, so it cannot give rows back".into(),
            ));
        };
        if scores.ncols() != rank {
            return Err(mismatch(format!(
                "a row has {} scores and the model has {rank} components",
                scores.ncols()
            )));
        }
        on_threads(self.limits.thread_count(), || Ok(combine(scores, self.components()) * scale + mean))
    }

    /// d × K × K: the covariance of each coordinate's K loadings. It needs a fit with `inference`.
    pub fn covariances(&self) -> Result<Array3<f64>> {
        let Summary { dimension, rank, .. } = self.summary();
        let header = &self.content.header;
        let mut all =
            Array2::zeros((header.covariance_checksum.as_ref().map_or(0, |_| *dimension), rank * rank));
        let storage = Storage::new(&self.limits)?;
        self.content.file()?.with(|file| {
            read_covariances(&storage, file, header, |first, block| {
                if first + block.nrows() <= all.nrows() {
                    all.slice_mut(s![first..first + block.nrows(), ..]).assign(&block);
                }
            })
        })?;
        Ok(all.into_shape_with_order((*dimension, *rank, *rank)).expect("each row has K² values"))
    }

    /// [`Self::test_memberships`] if `score` is true, and otherwise [`Self::test_pairs`].
    pub fn test(&self, names: &[impl AsRef<str>], score: bool) -> Result<Tests> {
        self.refuse_weights()?;
        let names: Vec<String> = names.iter().map(|name| name.as_ref().to_owned()).collect();
        let mut tests = self.content.file()?.with(|file| jobs::test(file, &names, score, &self.limits))?;
        self.limits.wording.reword_all(&mut tests.warnings, &[]);
        Ok(tests)
    }

    /// [`Self::clustering`] in one call.
    pub fn cluster(&self, count: Option<NonZeroUsize>, score: bool, seed: u64) -> Result<Vec<usize>> {
        self.refuse_weights()?;
        let Content { model, header, .. } = &*self.content;
        let options = ClusterOptions { clusters: count, score, seed };
        on_threads(self.limits.thread_count(), || Ok(jobs::labels(model, header, &options)?.0))
    }

    pub(super) fn refuse_weights(&self) -> Result<()> {
        let problem = "this model is a file of weights, with a row for each variant and none for people. Save it, and project people on it";
        if self.content.is_weights { Err(Error::new(ErrorCode::Mismatch, problem)) } else { Ok(()) }
    }

    pub(super) fn written_by(
        limits: &Limits,
        job: impl FnOnce(&storage::Location) -> Result<Summary>,
    ) -> Result<Self> {
        let file = ModelBuffer::empty();
        let summary = file.with(job)?;
        Self::of_fit(file, Unwritten::new(), summary, limits)
    }

    /// The model of a fit, which has written it to `file` unless it left it `unwritten`.
    pub(super) fn of_fit(
        file: ModelBuffer,
        unwritten: Unwritten,
        summary: Summary,
        limits: &Limits,
    ) -> Result<Self> {
        let mut model = match unwritten.into_inner() {
            Some((model, header)) => Self::holding(file, model, header.clone(), Some(header), false, limits),
            None => Self::of(file, limits)?,
        };
        // A refit that finds nothing new leaves the earlier file, and reports on this run.
        Arc::get_mut(&mut model.content).expect("it has no clone yet").summary = Some(summary);
        Ok(model)
    }

    pub(super) fn load_with(location: Location, limits: &Limits, checks_cap: bool) -> Result<Self> {
        let location = location.0?;
        let storage = Storage::new(limits)?;
        let read = || {
            // Data that was named by mistake is not fetched whole.
            let (object, reading_bytes) = match StoredResult::open(&storage, &location)? {
                StoredResult::Model(file) => (file.object.clone(), file.reading_bytes()),
                StoredResult::Weights(object) => (object.clone(), 2 * object.size as usize),
            };
            if checks_cap && limits.memory.is_some() {
                storage.require_room("this model", object.size as usize + reading_bytes)?;
            }
            Self::of(ModelBuffer::copy_of(object)?, limits)
        };
        read().map_err(|error| error.in_file(&location))
    }

    pub(super) fn of(file: ModelBuffer, limits: &Limits) -> Result<Self> {
        let storage = storage_in_memory()?;
        let mut is_weights = false;
        let (model, header) = file.with(|location| match StoredResult::open(&storage, location)? {
            StoredResult::Model(stored) => {
                // The covariances are decoded only on demand, but damage to them must show now.
                verify_pages(&stored.object)?;
                stored.read()
            }
            StoredResult::Weights(_) => {
                is_weights = true;
                output::Model::of_weights(WeightsReader::open(&storage, location)?)
            }
        })?;
        Ok(Self::holding(file, model, header, None, is_weights, limits))
    }

    fn holding(
        file: ModelBuffer,
        model: output::Model,
        mut header: ModelHeader,
        unwritten: Option<ModelHeader>,
        is_weights: bool,
        limits: &Limits,
    ) -> Self {
        let limits = Limits { cancel: Cancel::default(), ..limits.for_other_inputs() };
        header.summary.reword(limits.wording);
        let content = Content {
            summary: None,
            rotation: header.rotation(),
            score_variances: header.score_variances(),
            is_weights,
            file,
            unwritten: Mutex::new(unwritten),
            model,
            header,
        };
        Self { content: Arc::new(content), limits, progress: Arc::new(|_| {}) }
    }

    pub(super) fn with_own_token(&self) -> Self {
        let mut job = self.clone();
        job.limits.cancel = self.limits.cancel.child();
        job
    }
}

impl fmt::Debug for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Model").field(self.summary()).finish()
    }
}
