//! The operator for sparse rows that come as triples. They are read once and sorted, and each pass runs over
//! the sorted rows.

use super::entries::list;
use super::{Control, Description, MemoryRows, Operator, Partial, PassRequest, RowOperator};
use crate::error::Result;
use crate::options::{FitOptions, Shape, is_sparse};
use crate::plan::{EntryBudget, Plan};
use crate::runtime::{OnProgress, allocator, on_threads};
use crate::sketch::Sketch;
use crate::solve::Solution;
use crate::source::entries::{EntryFiles, Listed, RowColumns};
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
        let listed = list(files, &options.limits, progress)?;
        Self::sort(files, listed, RowColumns::Own, |shape| Plan::new(options, shape).is_ok())
    }

    /// Sorts listed triples into rows with these `columns`. They stay in memory if the job `has_room` for them.
    pub fn sort(
        files: &'a EntryFiles<'a>,
        (listed, budget): (Listed, EntryBudget),
        columns: RowColumns,
        has_room: impl FnOnce(&Shape) -> bool,
    ) -> Result<Self> {
        let (rows, mut dimension, stored) = listed.size();
        if let RowColumns::OfAllSites(all) = columns {
            dimension = all.count().unwrap_or(dimension);
        }
        // A column's id is held by the rows and by the model. A reader loads a block that is on disk.
        let names = 2 * listed.ids.value_data().len() / (1 + rows as usize / dimension) + 16 * dimension;
        let beside = files.shape.catalog_bytes + names + budget.threads * 12 * budget.csr_block_length();
        let bytes = listed.triple_bytes();
        let shape = Shape {
            stored: is_sparse(stored, rows, dimension).then_some(stored),
            catalog_bytes: beside + bytes,
            ..memory::shape(rows, dimension, files.shape.values)
        };
        let keeps = bytes <= 2 * budget.waiting_bytes() && has_room(&shape);
        let keep_bytes = if keeps { bytes } else { 0 };
        let memory = on_threads(budget.threads, || listed.into_rows(keep_bytes, columns))?;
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
        let memory = on_threads(budget.threads, || {
            listed.into_rows(budget.waiting_bytes(), RowColumns::OfModel(coordinates))
        })?;
        allocator::release();
        Ok(Self { files, memory, held: budget.waiting_bytes() })
    }

    /// The planner's shape for the rows, with the memory that they take.
    pub fn shape(&self) -> Shape {
        Shape { catalog_bytes: self.held, ..self.memory.shape() }
    }

    /// Adds to a description of the sorted rows where they came from.
    pub fn complete(&self, mut description: Description) -> Description {
        // A model has names for its coordinates only in this layout.
        description.input.layout = Layout::Scalars;
        description.input.triples = Some(self.files.triple_columns());
        description.files_read = self.files.listed.len();
        description.plan.bytes_to_read = self.files.shape.bytes;
        description
    }

    pub fn operator(&'a self, options: &'a FitOptions) -> Result<TripleOperator<'a>> {
        self.memory.check_dimension()?;
        let rows = RowOperator::planned(MemoryRows::whole(&self.memory, &options.input), options, self.held)?;
        Ok(TripleOperator { rows, triples: self })
    }
}

pub struct TripleOperator<'a> {
    rows: RowOperator<MemoryRows<'a>>,
    triples: &'a Triples<'a>,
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
        self.triples.complete(self.rows.describe())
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
        crate::storage::refuse_overwriting(
            self.triples.files.listed.iter().map(|file| &file.location),
            output,
        )
    }
}
