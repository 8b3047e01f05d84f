//! The operator of `--missing model`: another operator's genotypes, with each missing call filled from a fit.

use ndarray::Array1;
use rayon::prelude::*;

use super::rows::VariantVisitor;
use super::variants::write_weights;
use super::{Control, Description, Operator, Partial, PassRequest, WeightsRequest, WeightsSink};
use crate::block::genotype::{self, Alleles, Calls};
use crate::block::{Batch, Dense};
use crate::error::{Result, Warning};
use crate::infer::missing::Regression;
use crate::infer::projection::ProjectionSums;
use crate::infer::weights::Weigher;
use crate::linalg::simd::Simd;
use crate::options::Method;
use crate::output::Model;
use crate::plan::Plan;
use crate::sketch::{Multiplier, Sketch};
use crate::source::variants::Variants;

pub struct FilledOperator<'a, O> {
    pub inner: &'a mut O,
    pub regression: Regression<'a>,
    /// The share of each person's calls that are not filled in.
    pub call_rates: Array1<f64>,
}

/// The vectors that a solve of filled genotypes keeps, in blocks. It starts near its answer, and needs few.
pub const BLOCKS_KEPT: usize = 4;

/// The memory of a step of EM or of the solve after it, whichever is more, beside the batches that are read.
pub fn bytes(method: &Method, threads: usize) -> usize {
    let people = method.dimension;
    let width = method.refinement.map_or(0, |goal| goal.width);
    let vectors = |count: usize| count * people * size_of::<f64>();
    let step = ProjectionSums::bytes(people, method.rank, threads) + vectors(4 * method.rank);
    let solve = vectors((2 * BLOCKS_KEPT + 4) * width + 3 * rows_in_fill(people));
    step.max(solve) + vectors(2 * method.rank + 2 * threads)
}

/// The number of variants that are filled at a time, which are then held as f64.
fn rows_in_fill(people: usize) -> usize {
    ((1 << 19) / people).clamp(32, 4096)
}

impl<O: Operator> FilledOperator<'_, O> {
    /// Shows `visit` each run of variants: their names, their alleles as called, and their filled dosages.
    fn read(
        &mut self,
        control: &Control<O::Position>,
        mut visit: impl FnMut(Variants, Vec<Alleles>, Vec<f64>) -> Result<()> + Send,
    ) -> Result<()> {
        let people = self.call_rates.len();
        let step = rows_in_fill(people);
        let regression = &self.regression;
        self.inner.read_genotypes(control, &mut |names, calls| {
            let mut done = 0;
            for names in names {
                for first in (0..names.len()).step_by(step) {
                    let end = names.len().min(first + step);
                    let (alleles, dosages) = regression.fill(calls.part(done + first..done + end, people));
                    visit(names.slice(first..end), alleles, dosages)?;
                }
                done += names.len();
            }
            Ok(())
        })
    }
}

impl<O: Operator> Operator for FilledOperator<'_, O> {
    type Position = O::Position;

    fn plan(&self) -> &Plan {
        self.inner.plan()
    }

    fn describe(&self) -> Description {
        self.inner.describe()
    }

    fn rows_left(&self, _: Option<&Self::Position>) -> u64 {
        self.inner.rows_left(None)
    }

    /// A fit under `--missing model` has no state, so a pass is never resumed.
    fn apply(
        &mut self,
        request: &PassRequest,
        _: Option<Partial<Self::Position>>,
        control: &Control<Self::Position>,
    ) -> Result<Sketch> {
        let people = self.call_rates.len();
        let mut sketch = Sketch::new(request.probe);
        let multiplier = Multiplier::<f64>::new(request.probe, Simd::best(), request.wants_diagonal);
        self.read(control, |_, _, mut dosages| {
            dosages.par_chunks_mut(people).for_each(|row| _ = genotype::standardize(row));
            let mut batch = Batch::default();
            batch.dense.push(Dense::new(dosages, people, false));
            sketch.update(&mut batch, &multiplier);
            Ok(())
        })?;
        Ok(sketch)
    }

    fn filled_call_rates(&self) -> Option<&Array1<f64>> {
        Some(&self.call_rates)
    }

    fn regional_warnings(&self, model: &Model, eigenvalues: &[f64]) -> Result<Vec<Warning>> {
        self.inner.regional_warnings(model, eigenvalues)
    }

    fn read_genotypes(&mut self, control: &Control<Self::Position>, visit: VariantVisitor) -> Result<()> {
        self.read(control, |names, _, dosages| visit(vec![names], Calls::Numbers(dosages)))
    }

    fn weigh(
        &mut self,
        request: &WeightsRequest,
        control: &Control<Self::Position>,
        write: WeightsSink,
    ) -> Result<()> {
        let weigher = Weigher::new(request.components, false);
        self.read(control, |names, called, dosages| {
            let (alleles, products) = weigher.weigh(Calls::Numbers(dosages));
            write_weights(vec![names], (&alleles, &called), products, request.components.ncols(), write)
        })
    }
}
