//! What the user asked for, and the method that follows from it for data of a given shape.

mod ancestry;
mod assign;
mod bgen;
mod cancel;
mod choice;
mod cohort;
mod define;
mod entries;
pub(crate) mod fields;
mod fit;
mod given;
mod input;
mod limits;
pub mod machine;
mod method;
mod names;
mod project;
mod rank;
mod refit;
mod rereading;
mod shape;
mod size;
#[cfg(feature = "cli")]
mod text;
mod transform;
mod unused;
mod wording;

pub use ancestry::AncestryOptions;
pub use assign::AssignOptions;
pub use bgen::{BgenOptions, BgenRef};
pub use cancel::Cancel;
pub use choice::{Aggregation, Kernel, Kind, NoiseRule, Order, Precision, RankRule, Repeats, Split};
pub use cohort::{CohortOptions, Linkage, PruneOptions, Relatedness, RelativesOptions, Window};
pub use entries::EntryOptions;
pub use fit::FitOptions;
pub use given::Given;
pub use input::{ColumnOptions, Missing, SampleFilters, VariantFilters};
pub use limits::{CloudOptions, Limits};
#[cfg(feature = "cli")]
pub(crate) use method::DEFAULT_TOL;
pub use method::{Extent, Float, Method, Refinement, most_sketches};
pub(crate) use names::column_names;
pub(crate) use project::block_bases;
pub use project::{Absent, Ambiguous, MatchBy, ProjectOptions};
pub use rank::{Rank, RankChoice};
pub use refit::{OnChange, RefitOptions};
pub use shape::{Shape, Values};
pub use size::ByteSize;
#[cfg(feature = "cli")]
pub use text::{DecimalMark, TextOptions, VcfField};
pub use transform::{Dtype, TransformOptions};
pub use unused::Job;
pub use wording::Wording;
