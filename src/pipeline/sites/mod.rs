//! A fit across sites that share sketches and never rows. `docs/sites.md` is its guide.
//!
//! Round 0, where there is one, pools statistics. Round 1 multiplies by Ω and gives the one-pass
//! estimate. Each later round multiplies by a basis, and is one pass of refinement.

mod cohort;
mod cohorts;
mod contents;
mod entries;
mod estimate;
mod gather;
mod identity;
mod people;
mod pool;
mod result;
mod rounds;
mod rows;
mod site;

pub use cohorts::fit_people;
pub use contents::{Contents, Made};
pub use gather::merge;
pub use rounds::fit_sketches;
pub use site::sketch;

use self::gather::are_sketches;
use super::OnProgress;
use crate::error::{Error, ErrorCode, Result};
use crate::options::{FitOptions, Split};
use crate::output::Summary;
use crate::storage::Location;

/// A fit whose inputs are sketches or hold different people, and `of_data` for any other. Sketches are
/// looked for only once they have been refused as data, so that no other fit reads a byte more.
pub fn fit_or(
    inputs: &[Location],
    output: &Location,
    options: &FitOptions,
    progress: OnProgress,
    of_data: impl FnOnce() -> Result<Summary>,
) -> Result<Summary> {
    if options.next_basis.is_some() {
        return fit_sketches(inputs, Some(output), options);
    }
    let outcome = match options.split {
        Some(Split::Samples) if options.refit.state.is_none() => {
            fit_people(inputs, output, options, progress)
        }
        _ => of_data(),
    };
    match outcome {
        Err(error)
            if matches!(error.code(), ErrorCode::Mismatch | ErrorCode::Usage)
                && are_sketches(inputs, &options.limits).or_else(unless_listing)? =>
        {
            fit_sketches(inputs, Some(output), options)
        }
        outcome => outcome,
    }
}

/// A wrong call stays the fault to report, even if its inputs do not exist.
fn unless_listing(fault: Error) -> Result<bool> {
    if matches!(fault.code(), ErrorCode::Unavailable | ErrorCode::Storage) { Err(fault) } else { Ok(false) }
}
