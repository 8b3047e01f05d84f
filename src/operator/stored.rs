//! The operator for sums that have been made already, by sites or from a stream. It reads nothing,
//! and can answer only the requests that the sums were made for.

use ndarray::{Array2, s};

use super::{Control, Description, Operator, Partial, PassRequest};
use crate::block::Moments;
use crate::error::{Result, Warning};
use crate::options::Kind;
use crate::plan::Plan;
use crate::sketch::{Extremes, Sketch};
use crate::solve::Solution;

pub struct StoredSums {
    pub plan: Plan,
    pub description: Description,
    pub keys: Option<Vec<u64>>,
    pub moments: Moments,
    pub extremes: Extremes,
    /// The Gram matrix, or else the product with Ω followed by the product with the unit vectors of the
    /// paper's noise rule. The last request consumes it.
    pub product: Array2<f64>,
}

impl Operator for StoredSums {
    type Position = ();

    fn plan(&self) -> &Plan {
        &self.plan
    }

    fn describe(&self) -> Description {
        self.description.clone()
    }

    fn rows_left(&self, _: Option<&()>) -> u64 {
        0
    }

    fn apply(&mut self, request: &PassRequest, _: Option<Partial<()>>, _: &Control<()>) -> Result<Sketch> {
        let method = &self.plan.method;
        // Under `--scale` the solver first asks for the deviations, and only the unit vectors come with that.
        let product = if method.scale && !method.gram_order && request.wants_diagonal {
            self.product.slice(s![self.product.nrows() - method.noise_block.., ..]).to_owned()
        } else {
            std::mem::take(&mut self.product).slice_move(s![..request.probe.width(), ..])
        };
        Ok(Sketch::from_sums(request.probe, self.moments.clone(), self.extremes, product))
    }

    /// The noise of an incomplete matrix comes from moments here, since its residuals need the entries.
    fn finish(&mut self, solution: &mut Solution) -> Result<()> {
        if self.plan.method.kind == Kind::Incomplete && solution.noise_variance == 0.0 {
            let message = "the noise is too small to be told from sketches, so it is given as 0 and error bars may be too narrow. Fit the entries themselves to estimate it";
            self.description.warnings.push(Warning::new("noise_unknown", message));
        }
        Ok(())
    }

    fn keys(&self) -> Option<Vec<u64>> {
        self.keys.clone()
    }
}
