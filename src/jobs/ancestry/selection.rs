//! The first step: filter and prune in one read, and hold the calls that are left for the other steps.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_buffer::BooleanBufferBuilder;
use serde::{Deserialize, Serialize};

use super::Recipe;
use crate::error::{ErrorCode, Result, Warning};
use crate::jobs::cohort;
use crate::jobs::prune::{Kept, PruneCounts, Sweep};
use crate::operator::variants::read_names;
use crate::options::{AncestryOptions, ColumnOptions, Shape};
use crate::runtime::{OnProgress, allocator};
use crate::source::variants::{VariantColumns, VariantTable, Variants};
use crate::source::{Coordinates, Dataset, FilterCounts, HeldCalls, HeldFile};
use crate::storage::{Location, Object, Scratch, Storage};

/// The memory for the name and the row number of a kept variant, in buffers that may be half empty.
pub const KEPT_BYTES: usize = 128;

/// Pruning leaves a few hundred thousand variants of a human genome at most, and the plan has room for these.
pub const MOST_PLANNED: u64 = 250_000;

/// The people and the variants that are left after the filters and pruning.
#[derive(Serialize, Deserialize)]
pub struct Selection {
    /// The people's indices among all of the input.
    people: Vec<u32>,
    /// The files that have kept variants, in order, each with the numbers of those rows.
    rows: Vec<(String, Vec<u64>)>,
    /// Whether a kept variant has dosages.
    has_dosages: bool,
    pub filters: FilterCounts,
    pub counts: PruneCounts,
    pub files_read: usize,
    pub warnings: Vec<Warning>,
}

/// The genotypes of a [`Selection`].
pub struct Cohort<'a> {
    recipe: &'a Recipe<'a>,
    pub people: Coordinates,
    names: RecordBatch,
    /// The hard calls. A resumed run reads them only if a step needs them.
    calls: Option<Arc<HeldCalls>>,
    /// The first file, which errors name.
    origin: Arc<Object>,
    /// The shape of the input, for plans.
    pub shape: Shape,
}

impl<'a> Cohort<'a> {
    /// Filters and prunes the input.
    pub fn select(
        recipe: &'a Recipe,
        mut dataset: Dataset,
        progress: OnProgress,
    ) -> Result<(Self, Selection)> {
        let options = &recipe.options.cohort;
        let sweep = |dataset: &Dataset| {
            let mut sweep = plan_sweep(recipe.storage, dataset, recipe.options)?;
            let room = sweep.scan.take_room_for_calls(&options.limits);
            let mut calls = HeldCalls::new(dataset.dimension, dataset.rows(), room);
            let mut names = VariantTable::default();
            let mut rows: Vec<(&Location, Vec<u64>)> = Vec::new();
            let mut has_dosages = false;
            let outcome = sweep.run(progress, |variant: Kept| {
                match rows.last_mut() {
                    Some((file, rows)) if *file == variant.file => rows.push(variant.row),
                    _ => rows.push((variant.file, vec![variant.row])),
                }
                let [reference, alt] = &variant.alleles;
                names.push(&variant.chrom, &variant.id, 0.0, variant.pos, [reference, alt]);
                has_dosages |= variant.has_dosages;
                calls.append(&variant.packed)
            })?;
            let rows = rows.into_iter().map(|(file, rows)| (file.canonical().to_string(), rows)).collect();
            Ok((calls, names.finish(), rows, has_dosages, outcome))
        };
        let (calls, names, rows, has_dosages, (counts, warnings)) =
            dataset.read_with_mind(options.input.samples.mind, sweep)?;
        if !has_dosages {
            recipe.keep_fetched(false);
        }
        let selection = Selection {
            people: dataset.filter.sample_places(dataset.dimension),
            rows,
            has_dosages,
            filters: dataset.filter_counts(),
            counts,
            files_read: dataset.files.len(),
            warnings: [dataset.warnings.clone(), warnings].concat(),
        };
        Ok((Self::new(recipe, dataset, names, Some(calls)), selection))
    }

    fn new(recipe: &'a Recipe, dataset: Dataset, names: RecordBatch, calls: Option<HeldCalls>) -> Self {
        let shape = dataset.shape();
        let origin = dataset.files[0].clone();
        Self { recipe, people: dataset.coordinates, names, calls: calls.map(Arc::new), origin, shape }
    }

    /// Takes up the selection of an earlier run. It reads the variants' names, and no genotype yet.
    pub fn resume(recipe: &'a Recipe, selection: &Selection) -> Result<Self> {
        recipe.keep_fetched(false);
        let dataset = selection.open(recipe, &recipe.fit.input, Some(&|_| true))?;
        let mut names = VariantTable::default();
        read_names(recipe.storage, &dataset, |part| {
            for at in 0..part.len() {
                let alleles = [part.reference.value(at), part.alt.value(at)];
                names.push(part.chrom.value(at), part.id.value(at), 0.0, part.pos.value(at), alleles);
            }
        })?;
        Ok(Self::new(recipe, dataset, names.finish(), None))
    }

    pub fn variants(&self) -> Variants {
        VariantColumns::standard().decode(Some(&self.names), self.names.num_rows())
    }

    /// Frees the calls.
    pub fn into_people(self) -> Coordinates {
        self.people
    }

    /// The memory that is held throughout, beside the calls.
    pub fn bytes(&self) -> usize {
        KEPT_BYTES * self.names.num_rows() + self.people.bytes() + 8 * self.shape.dimension
    }

    /// The hard calls, which are read from storage if they are not held yet.
    pub fn calls(&mut self, selection: &Selection, progress: OnProgress) -> Result<&mut HeldCalls> {
        if self.calls.is_none() {
            let dataset = selection.open(self.recipe, &self.recipe.fit.input, Some(&|_| true))?;
            self.calls =
                Some(Arc::new(cohort::hold(&dataset, &self.recipe.fit.limits, self.bytes(), progress)?));
        }
        Ok(self
            .calls
            .as_mut()
            .and_then(Arc::get_mut)
            .expect("the calls are held, and no dataset shares them"))
    }

    /// Runs a step that opens the cohort's [`Self::dataset`]. If that has no room beside the held calls, they go to
    /// disk. Dosages are not held, so such a step reads them from storage.
    pub fn step<T>(
        &mut self,
        selection: &Selection,
        progress: OnProgress,
        mut step: impl FnMut(&Self) -> Result<T>,
    ) -> Result<T> {
        if selection.has_dosages {
            self.calls = None;
        } else {
            self.calls(selection, progress)?;
        }
        allocator::release();
        match (step(self), self.calls.as_mut().and_then(Arc::get_mut)) {
            (Err(error), Some(calls))
                if error.code() == ErrorCode::MemoryTooSmall && calls.memory() > Scratch::BUFFER =>
            {
                calls.spill()?;
                allocator::release();
                step(self)
            }
            (outcome, _) => outcome,
        }
    }

    /// Opens the cohort's people at the selected variants that `takes` accepts by their index. Without `takes`,
    /// the dataset may have further variants, and the caller chooses among them.
    pub fn dataset(&self, selection: &Selection, options: &ColumnOptions, takes: Takes) -> Result<Dataset> {
        let Some(calls) = self.calls.clone() else { return selection.open(self.recipe, options, takes) };
        let origin = self.origin.clone();
        let location = origin.location.clone();
        let names = self.names.clone();
        let file = HeldFile { calls, names, people: self.people.clone(), origin, other_bytes: self.bytes() };
        let mut dataset = Dataset::of_held(self.recipe.storage, file, options)?;
        if let Some(takes) = takes {
            dataset
                .take_rows(HashMap::from([(location, (0..self.names.num_rows()).map(takes).collect())]))?;
        }
        Ok(dataset)
    }
}

pub type Takes<'a> = Option<&'a dyn Fn(usize) -> bool>;

impl Selection {
    /// See [`Cohort::dataset`]. It reads from storage.
    fn open(&self, recipe: &Recipe, options: &ColumnOptions, takes: Takes) -> Result<Dataset> {
        let options = ColumnOptions { missing: options.missing, ..recipe.fit.input.clone() };
        let mut dataset = recipe.open(&options)?;
        dataset.take_samples(&self.people);
        let Some(takes) = takes else { return Ok(dataset) };
        let mut kept = self.rows.iter().peekable();
        let mut index = 0;
        let mut masks = HashMap::new();
        for partitions in dataset.partitions_by_file() {
            let file = &partitions[0].object.location;
            let mut mask = BooleanBufferBuilder::new(0);
            mask.append_n(partitions[partitions.len() - 1].end_row() as usize, false);
            let name = file.canonical().to_string();
            for &row in kept.next_if(|(own, _)| *own == name).into_iter().flat_map(|(_, rows)| rows) {
                mask.set_bit(row as usize, takes(index));
                index += 1;
            }
            masks.insert(file.clone(), mask.finish());
        }
        dataset.take_rows(masks).map(|()| dataset)
    }
}

pub fn plan_sweep<'a>(
    storage: &'a Storage,
    dataset: &'a Dataset,
    options: &'a AncestryOptions,
) -> Result<Sweep<'a>> {
    let held = Scratch::BUFFER + KEPT_BYTES * dataset.rows().min(MOST_PLANNED) as usize;
    Sweep::plan(storage, dataset, &options.linkage, &options.cohort, held)
}
