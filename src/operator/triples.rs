//! The operator for sparse rows that come as triples. They are read once and sorted, and each pass runs over
//! the sorted rows.

use super::entries::list;
use super::{Control, Description, MemoryRows, Operator, Partial, PassRequest, RowOperator};
use crate::error::Result;
use crate::options::{FitOptions, Shape, is_sparse};
use crate::plan::Plan;
use crate::runtime::{OnProgress, allocator, on_threads};
use crate::sketch::Sketch;
use crate::solve::Solution;
use crate::source::entries::{EntryFiles, TripleColumns};
use crate::source::memory::{self, Memory};
use crate::source::{Coordinates, Layout};

/// Triples that have been sorted into rows.
pub struct Triples<'a> {
    files: &'a EntryFiles<'a>,
    pub memory: Memory<'static>,
    /// The memory that the rows and the files' catalog take.
    held: usize,
}

impl<'a> Triples<'a> {
    /// Reads and sorts the triples of a fit. The rows stay in memory if the fit has room beside them.
    pub fn for_fit(files: &'a EntryFiles<'a>, options: &FitOptions, progress: OnProgress) -> Result<Self> {
        let (listed, budget) = list(files, &options.limits, progress)?;
        let (rows, dimension, stored) = listed.size();
        // A column's id is held by the rows and by the model. A reader loads a block that is on disk.
        let names = 2 * listed.ids.value_data().len() / (1 + rows as usize / dimension) + 16 * dimension;
        let beside = files.shape.catalog_bytes + names + budget.threads * 12 * budget.csr_block_length();
        let bytes = listed.triple_bytes();
        let shape = Shape {
            stored: is_sparse(stored, rows, dimension).then_some(stored),
            catalog_bytes: beside + bytes,
            ..memory::shape(rows, dimension, files.shape.values)
        };
        let keeps = bytes <= 2 * budget.waiting_bytes() && Plan::new(options, &shape).is_ok();
        let keep_bytes = if keeps { bytes } else { 0 };
        let memory = on_threads(budget.threads, || listed.into_rows(keep_bytes, None))?;
        allocator::release();
        Ok(Self { files, memory, held: beside + keep_bytes })
    }

    /// Reads and sorts triples that a model with these `coordinates` is to score.
    pub fn for_scores(
        files: &'a EntryFiles<'a>,
        options: &FitOptions,
        coordinates: &Coordinates,
        progress: OnProgress,
    ) -> Result<Self> {
        let (listed, budget) = list(files, &options.limits, progress)?;
        let memory =
            on_threads(budget.threads, || listed.into_rows(budget.waiting_bytes(), Some(coordinates)))?;
        allocator::release();
        Ok(Self { files, memory, held: budget.waiting_bytes() })
    }

    pub fn operator(&'a self, options: &'a FitOptions) -> Result<TripleOperator<'a>> {
        self.memory.check_dimension()?;
        let rows = RowOperator::planned(MemoryRows::whole(&self.memory, &options.input), options, self.held)?;
        let columns = TripleColumns { names: self.files.names.clone(), repeats: options.entries.repeats };
        Ok(TripleOperator { rows, files: self.files, columns })
    }
}

pub struct TripleOperator<'a> {
    rows: RowOperator<MemoryRows<'a>>,
    files: &'a EntryFiles<'a>,
    columns: TripleColumns,
}

/// The same control for a pass over the sorted rows, which cannot be saved in the middle.
fn unsaved<'a, P>(control: &Control<'a, ()>) -> Control<'a, P> {
    Control { cancel: control.cancel, report: control.report, saver: None }
}

impl Operator for TripleOperator<'_> {
    type Position = ();

    fn plan(&self) -> &Plan {
        self.rows.plan()
    }

    fn describe(&self) -> Description {
        let mut description = self.rows.describe();
        // A model has names for its coordinates only in this layout.
        description.input.layout = Layout::Scalars;
        description.input.triples = Some(self.columns.clone());
        description.files_read = self.files.listed.len();
        description.plan.bytes_to_read = self.files.shape.bytes;
        description
    }

    fn rows_left(&self, _: Option<&()>) -> u64 {
        self.rows.rows_left(None)
    }

    fn apply(
        &mut self,
        request: &PassRequest,
        _: Option<Partial<()>>,
        control: &Control<()>,
    ) -> Result<Sketch> {
        self.rows.apply(request, None, &unsaved(control))
    }

    fn takes_any_probe(&self) -> bool {
        self.rows.takes_any_probe()
    }

    fn needs_means(&self) -> bool {
        self.rows.needs_means()
    }

    fn find_means(&mut self, control: &Control<()>) -> Result<()> {
        self.rows.find_means(&unsaved(control))
    }

    fn change_to_gram(&mut self, passes: usize, passes_left: f64) -> bool {
        self.rows.change_to_gram(passes, passes_left)
    }

    fn finish(&mut self, solution: &mut Solution) -> Result<()> {
        self.rows.finish(solution)
    }

    fn refuse_overwriting(&self, output: &crate::storage::Location) -> Result<()> {
        crate::storage::refuse_overwriting(self.files.listed.iter().map(|file| &file.location), output)
    }
}
