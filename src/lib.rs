//! Principal components of data that outgrows memory.
//!
//! fadi streams tables or genotypes from disk or a bucket, folds each batch into a sketch whose size
//! does not depend on the number of rows, and refines the result until it matches exact PCA. The
//! method is FADI, by Shen, Lu and Lin (arXiv 2306.06857).
//!
//! A [`Pca`] holds checked options and fits an [`Input`], which gives a [`Model`]. Nothing is
//! printed, and every failure is an [`Error`] with a [`code`](Error::code) to act on and the `source()`
//! that caused it. Errors and warnings name options as the setters of [`Builder`] do.
//!
//! Depend on the crate with `default-features = false`, which leaves out the command. It links
//! OpenBLAS, which pkg-config must find, and so must the loader when your program runs: one outside
//! the system's folders needs an rpath or `LD_LIBRARY_PATH`. [`ndarray`], [`arrow_array`] and
//! [`object_store`] are exported in the versions that it takes.
//!
//! # Fit an array, and score rows
//!
//! ```
//! let rows = fadi::ndarray::array![[1.0, 1.0], [1.0, 2.0], [4.0, 4.0], [5.0, 4.0]];
//! let model = fadi::Pca::builder().rank(1).build()?.fit(&rows)?;
//! let scores = model.transform(&rows)?;
//! assert!((scores[[0, 0]] + 2.44120041).abs() < 1e-8);
//! # Ok::<(), fadi::Error>(())
//! ```
//!
//! # Fit files within a memory cap, and save the model
//!
//! An input is a file, a folder, a glob or a Delta table, by its path or by an `s3://`, `gs://` or `az://` URL.
//! [`Location::in_store`] names one in any
//! `ObjectStore`. Every flag of `fadi fit` has a typed setter of its name, and
//! [`option`](Builder::option) takes a name and a value as text.
//!
//! ```no_run
//! let pca = fadi::Pca::builder().rank(32).memory("512MiB").max_passes(20).build()?;
//! let model = pca.fit("s3://lake/embeddings/")?;
//! model.save("model.parquet")?;
//! fadi::Model::load("model.parquet")?.transform_to(["new/*.parquet"], "scores.parquet", &[])?;
//! # Ok::<(), fadi::Error>(())
//! ```
//!
//! # Take rows as they come, here and elsewhere
//!
//! [`Input::reader`] fits Arrow batches that can be read only once. A [`Sketch`] does the same step
//! by step, and merges with others.
//!
//! ```
//! # use fadi::ndarray::array;
//! let pca = fadi::Pca::builder().rank(1).build()?;
//! let (mut here, mut there) = (pca.sketch()?, pca.sketch()?);
//! here.update(array![[1.0, 1.0], [1.0, 2.0]])?;
//! there.update(array![[4.0, 4.0], [5.0, 4.0]])?;
//! here.merge_bytes(there.to_bytes()?)?;
//! assert_eq!(here.solve()?.summary().rows, 4);
//! # Ok::<(), fadi::Error>(())
//! ```
//!
//! # Await a fit, watch it, and stop it
//!
//! The async forms run on threads of their own under any executor, and dropping one cancels it.
//! [`Pca::fit_stream`] takes a `Stream` of batches. The blocking forms are safe inside a tokio
//! runtime too, but hold up the thread that calls them.
//!
//! ```no_run
//! # async fn job() -> fadi::Result<()> {
//! let stop = fadi::Cancel::default(); // `stop.cancel()` works from any thread.
//! let pca = fadi::Pca::builder()
//!     .on_progress(|at| eprintln!("pass {}: {} of {} rows", at.pass, at.rows_done, at.rows))
//!     .cancel_by(&stop)
//!     .build()?;
//! match pca.fit_async("data/").await {
//!     Ok(model) => model.save_async("model.parquet").await?,
//!     Err(error) if error.code() == fadi::ErrorCode::Interrupted => {}
//!     Err(error) => return Err(error),
//! }
//! # Ok(()) }
//! ```
//!
//! # Test and cluster the nodes of a network
//!
//! ```no_run
//! let pca = fadi::Pca::builder().kind(fadi::Kind::Network).auto_rank().inference(true).build()?;
//! let model = pca.fit("edges.parquet")?;
//! let labels = model.clustering().count(3).score(true).labels()?;
//! let p_value = model.test_pairs(&["alice", "bob"])?.pairs[0].p_value;
//! # Ok::<(), fadi::Error>(())
//! ```
//!
//! # Go from a cohort's genotypes to covariates
//!
//! [`Ancestry`] is the whole recipe. [`Prune`] and [`Relatives`] are its first steps on their own.
//!
//! ```no_run
//! let summary = fadi::Ancestry::builder().rank(10).memory("2GiB").build()?.run(["chr*.bed"], "ancestry")?;
//! println!("{} of {} people are unrelated", summary.samples_in_fit, summary.samples);
//! # Ok::<(), fadi::Error>(())
//! ```
//!
//! # Place new people on a cohort's components
//!
//! ```no_run
//! fadi::Pca::builder().weights("weights.parquet").build()?.fit_to("cohort.bed", "model.parquet")?;
//! fadi::Projector::builder().build()?.project("weights.parquet", ["new.bed"], "placed.parquet")?;
//! # Ok::<(), fadi::Error>(())
//! ```
//!
//! The modules that this page does not list are the stages of the pipeline. They are visible for
//! the command and the benchmarks, and may change in any release.

mod api;
#[doc(hidden)]
pub mod block;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod consortium;
mod error;
mod federated;
mod fit;
#[doc(hidden)]
pub mod infer;
mod jobs;
#[doc(hidden)]
pub mod kind;
#[doc(hidden)]
pub mod linalg;
mod operator;
#[doc(hidden)]
pub mod options;
mod output;
mod pairwise;
#[doc(hidden)]
pub mod plan;
mod refit;
mod runtime;
#[doc(hidden)]
pub mod simulate;
#[doc(hidden)]
pub mod sketch;
#[doc(hidden)]
pub mod solve;
#[doc(hidden)]
pub mod source;
#[doc(hidden)]
pub mod storage;
#[cfg(test)]
mod testing;
mod words;

pub use api::{Ancestry, CohortJob, Prune, Relatives};
pub use api::{Builder, Clustering, Input, Location, Model, Party, Pca, Projector, Scores, Sketch};
#[doc(hidden)]
pub use api::{Rounds, ScoreFile};
pub use consortium::{Disclosure, Outgoing, RunSummary, SiteFeatures, StudySummary};
pub use error::{Error, ErrorCode, Result, Warning, WarningLevel};
pub use jobs::{AncestrySummary, PruneCounts, PruneSummary, RelativesSummary, StepSeconds};
pub use jobs::{Pair, ProjectionSummary, Tests, VariantCounts, Written};
pub use options::Window;
pub use options::{
    Absent, Aggregation, Ambiguous, BgenRef, Cancel, Dtype, Kernel, Kind, MatchBy, Missing, NoiseRule,
    OnChange, Order, Precision, RankRule, Repeats, Split, TransformOptions,
};
pub use output::{AncestryStep, AncestrySteps, LdRegion, RelativeCounts, StepUnit};
pub use output::{Drift, RefitSummary, RoundSummary, Summary};
pub use plan::PlanSummary;
pub use runtime::Progress;
pub use source::FilterCounts;
pub use source::memory::Element;
#[cfg(feature = "cli")]
pub use {api::Assigner, jobs::AssignmentSummary, jobs::Clusters, jobs::LabelCounts};
pub use {arrow_array, ndarray, object_store};
