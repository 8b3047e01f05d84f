//! The operator for a network or an incomplete matrix. The entries are read once and sorted into
//! blocks of rows, and each pass runs over those.

use ndarray::Array2;

use super::{Control, Description, Operator, Partial, PassRequest};
use crate::error::Result;
use crate::linalg::Real;
use crate::options::{FitOptions, Float, Kind, Limits};
use crate::output::ModelInput;
use crate::plan::{EntryBudget, Plan};
use crate::runtime::{OnProgress, Progress, allocator, on_threads};
use crate::sketch::{EntryKernel, Sketch};
use crate::solve::Solution;
use crate::source::Coordinates;
use crate::source::entries::{CsrBlocks, EntryFiles, Listed, keys};

pub struct EntryOperator {
    plan: Plan,
    description: Description,
    first_side: Option<usize>,
    /// The sorted entries. They are dropped once the fit has finished.
    csr_blocks: Option<CsrBlocks>,
    /// The kernel of the last pass in f32, and vectors that the solver has spent. The next pass reuses their memory.
    kernel: EntryKernel<f32>,
    spare: Option<Array2<f64>>,
}

/// Reads the entries. Nothing can be planned before this, since only they tell the dimension.
pub fn list<'a>(
    files: &'a EntryFiles,
    limits: &Limits,
    progress: OnProgress,
) -> Result<(Listed<'a>, EntryBudget)> {
    let budget = EntryBudget::new(limits, &files.shape)?;
    let noun = files.row_noun();
    let report = |rows_done| progress(Progress { pass: 1, rows_done, rows: files.shape.rows, noun });
    Ok((on_threads(budget.threads, || Listed::read(files, budget, report))?, budget))
}

pub fn list_and_plan<'a>(
    files: &'a EntryFiles,
    options: &FitOptions,
    progress: OnProgress,
) -> Result<(Listed<'a>, Plan)> {
    let (listed, budget) = list(files, &options.limits, progress)?;
    let plan = budget.plan(options, listed.extent(), &listed.shape(), listed.csr_block_bytes())?;
    Ok((listed, plan))
}

impl EntryOperator {
    /// Reads, plans and sorts the entries.
    pub fn read(files: &EntryFiles, options: &FitOptions, progress: OnProgress) -> Result<Self> {
        let (listed, plan) = list_and_plan(files, options, progress)?;
        Self::sort(files, listed, plan, options)
    }

    pub fn sort(files: &EntryFiles, listed: Listed, plan: Plan, options: &FitOptions) -> Result<Self> {
        let mut description = Description {
            coordinates: Coordinates { ids: Some(listed.ids.clone()), fids: None },
            input: ModelInput::of_entries(&options.input),
            pooled: None,
            plan: plan.summary(&listed.shape()),
            rows_read: listed.counts().rows_in_input,
            files_read: files.listed.len(),
            filters: listed.counts(),
            warnings: files.warnings.clone(),
        };
        let first_side = listed.extent().first_side;
        let (csr_blocks, repeats) =
            on_threads(plan.threads, || listed.into_csr_blocks(plan.reading.keep_bytes))?;
        description.warnings.extend(repeats);
        allocator::release();
        let csr_blocks = Some(csr_blocks);
        Ok(Self { plan, description, first_side, csr_blocks, kernel: EntryKernel::default(), spare: None })
    }

    fn multiply<T: Real>(
        &mut self,
        kernel: &mut EntryKernel<T>,
        request: &PassRequest,
        control: &Control<()>,
    ) -> Result<Sketch> {
        let mut sketch = Sketch::reusing(request.probe, self.spare.take());
        let kernel = request.probe.vectors().map(|vectors| {
            kernel.begin(vectors);
            &*kernel
        });
        (control.report)(0);
        self.csr_blocks.as_ref().expect("the fit has not finished").for_each(|csr_blocks| {
            sketch.update_entries(csr_blocks, kernel, request.wants_diagonal);
            (control.report)(csr_blocks[csr_blocks.len() - 1].rows().end as u64);
        })?;
        Ok(sketch)
    }
}

impl Operator for EntryOperator {
    type Position = ();

    fn plan(&self) -> &Plan {
        &self.plan
    }

    fn describe(&self) -> Description {
        self.description.clone()
    }

    /// Counts the rows of the matrix, which a pass runs over, and not the rows of the files.
    fn rows_left(&self, _: Option<&()>) -> u64 {
        self.description.coordinates.count().unwrap_or(0) as u64
    }

    fn apply(
        &mut self,
        request: &PassRequest,
        _: Option<Partial<()>>,
        control: &Control<()>,
    ) -> Result<Sketch> {
        let mut kernel = std::mem::take(&mut self.kernel);
        if request.float == Float::F64 {
            drop(kernel);
            return self.multiply::<f64>(&mut EntryKernel::default(), request, control);
        }
        let sketch = self.multiply(&mut kernel, request, control);
        if !self.plan.reading.releases {
            self.kernel = kernel;
        }
        sketch
    }

    fn recycle(&mut self, spare: Option<Array2<f64>>) {
        self.spare = spare;
    }

    fn keys(&self) -> Option<Vec<u64>> {
        self.description.coordinates.ids.as_ref().map(|ids| keys(ids, self.first_side))
    }

    /// The noise of an incomplete matrix is the mean squared residual of its entries.
    fn finish(&mut self, solution: &mut Solution) -> Result<()> {
        self.kernel = EntryKernel::default();
        if let Some(csr_blocks) = self.csr_blocks.take().filter(|_| self.plan.method.kind == Kind::Incomplete)
        {
            let mut squares = 0.0;
            csr_blocks.for_each(|csr_blocks| squares += solution.residual_squares(csr_blocks))?;
            solution.noise_variance = squares / solution.statistics.rows as f64;
        }
        allocator::release();
        Ok(())
    }
}
