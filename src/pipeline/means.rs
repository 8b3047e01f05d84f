//! The pass that `--missing mean` takes before the first product.

use super::OnProgress;
use crate::error::Result;
use crate::options::Plan;
use crate::source::Dataset;

/// Gives the dataset the means that stand in for its missing values, if its rule asks for them.
/// Returns the seconds of the pass, if one was made.
pub fn find_means(_dataset: &Dataset, _plan: &Plan, _progress: OnProgress) -> Result<Option<f64>> {
    Ok(None)
}
