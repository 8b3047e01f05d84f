//! Fits a projection into the memory cap.

use super::panel::Panel;
use super::relatives::Relatives;
use crate::error::Result;
use crate::infer::frequencies::FrequencyComparison;
use crate::infer::projection::{BlockSums, ProjectionSums};
use crate::options::{Float, ProjectOptions, Shape};
use crate::output::TableWriter;
use crate::output::weights::WeightsReader;
use crate::plan::Reading;
use crate::source::Dataset;
use crate::source::variants::VariantReader;
use crate::storage::Location;

/// The most parts that a cohort is cut into, each of which takes a pass, and the fewest people in a part.
const MOST_PARTS: usize = 16;
const SMALLEST_PART: usize = 4096;

/// How one cohort is read.
#[derive(Clone, Copy)]
pub struct CohortPlan {
    pub reading: Reading,
    pub threads: usize,
    /// The number of people whose sums are held at once.
    pub people_in_pass: usize,
}

pub struct Planner<'a> {
    shapes: Vec<Shape>,
    options: &'a ProjectOptions,
    rank: usize,
    /// The number of variants in the weights.
    variants: u64,
    /// The memory that is held throughout.
    held: usize,
    /// The memory of the weights and the output, and that of the model, which is dropped before they are needed.
    pass_bytes: usize,
    model_bytes: usize,
}

impl<'a> Planner<'a> {
    pub fn new(
        cohorts: &[Dataset],
        reader: &WeightsReader,
        options: &'a ProjectOptions,
        model_bytes: usize,
        has_pairs: bool,
        output: &Location,
    ) -> Self {
        let shapes: Vec<Shape> = cohorts.iter().map(Dataset::shape).collect();
        let rank = reader.header.rank();
        let people: usize = shapes.iter().map(|shape| shape.dimension).sum();
        let row_bytes = 8 * rank * (1 + if options.covariance { rank } else { 0 }) + 80;
        // A batch of placements has two matrices for each person, and is copied into columns.
        let batch = (8 << 20).min((32 * rank * rank + 512).saturating_mul(people));
        let output = TableWriter::bytes(row_bytes.saturating_mul(people), output) + batch;
        let catalogs: usize = shapes.iter().skip(1).map(|shape| shape.catalog_bytes).sum();
        let names: usize = cohorts.iter().map(|cohort| 2 * cohort.coordinates.bytes()).sum();
        let relatives = if has_pairs { Relatives::bytes(people, rank) } else { 0 };
        let has_ids = cohorts.iter().all(|cohort| cohort.coordinates.ids.is_some());
        Self {
            held: catalogs + names + relatives + if has_ids { 0 } else { 16 * people + model_bytes / 3 },
            pass_bytes: Panel::bytes(reader) + FrequencyComparison::BYTES + output,
            shapes,
            options,
            rank,
            variants: reader.header.variants,
            model_bytes,
        }
    }

    /// Plans each cohort, with room for `more` extra bytes.
    pub fn plans(&self, more: usize) -> Result<Vec<CohortPlan>> {
        self.shapes.iter().map(|shape| self.plan(shape, more)).collect()
    }

    /// The sums of a person grow with K², so a cap that is too tight for one thread takes the people in parts.
    fn plan(&self, shape: &Shape, more: usize) -> Result<CohortPlan> {
        let mut parts = 1;
        loop {
            let people_in_pass = shape.dimension.div_ceil(parts).next_multiple_of(4);
            let plan = |threads| self.plan_pass(shape, more, people_in_pass, threads);
            match self.options.limits.fewer_threads_until(plan) {
                Err(_) if parts < MOST_PARTS && people_in_pass > SMALLEST_PART => parts += 1,
                outcome => return outcome,
            }
        }
    }

    fn plan_pass(
        &self,
        shape: &Shape,
        more: usize,
        people_in_pass: usize,
        threads: usize,
    ) -> Result<CohortPlan> {
        let Self { options, rank, .. } = *self;
        // The weights are read to their end before the input's variants are matched with them.
        let names = VariantReader::bytes(shape.rows.max(self.variants))
            + shape.footer_bytes
            + shape.rows as usize / 8;
        let blocks = if options.linkage { BlockSums::bytes(people_in_pass, rank, threads) } else { 0 };
        let pass = self.pass_bytes + ProjectionSums::bytes(people_in_pass, rank, threads) + blocks;
        let held = pass.max(self.model_bytes).min(1 << 60) + self.held + names + more;
        // A batch has up to 16 packed rows for each row of floats, and each has its weights.
        let limits = options.limits.with_threads(threads);
        let (reading, threads) = Reading::in_order(shape, &limits, Float::F64, held, 16 * 8 * (rank + 8))?;
        Ok(CohortPlan { reading, threads, people_in_pass })
    }
}
