//! Principal components of data that outgrows memory.
//!
//! fadi streams Parquet or PLINK files from disk or S3, folds each batch into a sketch whose size
//! does not depend on the number of rows, and refines the result until it matches exact PCA. The
//! method is FADI, by Shen, Lu and Lin (arXiv 2306.06857).
//!
//! # Fit a model
//!
//! ```no_run
//! let mut options = fadi::FitOptions::default();
//! options.rank = fadi::Rank::count(32);
//! options.limits.memory = Some(fadi::ByteSize(512 << 20));
//! let summary = fadi::fit_files(&["s3://lake/embeddings/"], "model.parquet", &options)?;
//! println!("{:?}", summary.eigenvalues);
//! # Ok::<(), fadi::Error>(())
//! ```
//!
//! The modules that this page does not list are the stages of the pipeline. They are visible for
//! the command and the benchmarks, and may change in any release.

// Parts of the stages serve the command alone.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

#[doc(hidden)]
pub mod block;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod error;
#[doc(hidden)]
pub mod infer;
#[doc(hidden)]
pub mod kind;
#[doc(hidden)]
pub mod linalg;
#[doc(hidden)]
pub mod options;
mod output;
mod pipeline;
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

pub use error::{Error, ErrorCode, Result, Warning};
pub use options::{
    Aggregation, Ambiguous, ByteSize, Cancel, CloudOptions, ColumnOptions, EntryOptions, FitOptions, Kernel,
    Kind, Limits, MatchBy, Missing, NoiseRule, OnChange, Order, PlanSummary, Precision, ProjectOptions, Rank,
    RankRule, RefitOptions, Repeats, SampleFilters, Split, VariantFilters,
};
pub use output::{Drift, RefitSummary, Summary};
pub use pipeline::{ProjectionSummary, VariantCounts, fit_files, project_files};
pub use source::FilterCounts;
