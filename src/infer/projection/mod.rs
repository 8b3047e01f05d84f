//! Places people on components, from their genotypes and the variants' weights.
//!
//! | File | Job |
//! |---|---|
//! | `sums` | What one pass adds up for each person |
//! | `kernels` | Its inner loops, for hard calls and for dosages |
//! | `placement` | From a person's sums to scores, a covariance and a residual |
//! | `linkage` | Covariances that allow for linkage, from blocks of the genome |

mod kernels;
mod linkage;
mod placement;
mod sums;

pub use self::linkage::BlockSums;
pub use self::placement::{LeastSquares, Placement};
pub use self::sums::{PersonSums, ProjectionSums, Standardizer, VariantWeights};
