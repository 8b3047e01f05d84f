//! Refuses a memory cap before the first step if a later one would not fit, and names a cap that does for all.

use super::Recipe;
use super::selection::{KEPT_BYTES, MOST_PLANNED, plan_sweep};
use crate::error::Result;
use crate::infer::Hotspots;
use crate::infer::projection::ProjectionSums;
use crate::jobs::relatives::Budget;
use crate::operator::rows::plan_with_weights;
use crate::options::{FitOptions, Limits, Shape};
use crate::output::TableWriter;
use crate::output::projection::CovarianceReader;
use crate::source::Dataset;
use crate::source::variants::VariantReader;
use crate::storage::{Location, Scratch};

/// Checks the cap. Remote files stay in memory as they are fetched if a quarter of it holds them, so that a second
/// read for `--mind`, and the reads of dosages, cost no request.
pub fn plan(recipe: &Recipe, dataset: &Dataset) -> Result<()> {
    let size: u64 = dataset.files.iter().map(|file| file.size).sum();
    if size <= recipe.fit.limits.memory_cap() / 4 {
        recipe.keep_fetched(true);
        if check(recipe, dataset).is_ok() {
            return Ok(());
        }
        recipe.keep_fetched(false);
    }
    check(recipe, dataset)
}

fn check(recipe: &Recipe, dataset: &Dataset) -> Result<()> {
    let mut shape = dataset.shape();
    shape.rows = shape.rows.min(MOST_PLANNED);
    shape.catalog_bytes += Scratch::BUFFER + KEPT_BYTES * shape.rows as usize + dataset.coordinates.bytes();
    recipe.fit.limits.require_all(|limits| {
        let mut options = recipe.options.clone();
        options.cohort.limits = limits.clone();
        plan_sweep(recipe.storage, dataset, &options)?;
        Budget::new(&shape, 0, recipe.output, limits)?;
        // The fit and the projection each take more threads if they have room for them.
        let fit = FitOptions { limits: limits.with_threads(1), ..recipe.fit.clone() };
        plan_outputs(&shape, plan_with_weights(&shape, &fit)?.method.rank, recipe.output, limits)
    })
}

/// The projection and the report plan by the files that they are given, which do not exist yet. These are bounds on
/// what they will ask for.
fn plan_outputs(shape: &Shape, rank: usize, output: &Location, limits: &Limits) -> Result<()> {
    const MIB: usize = 1 << 20;
    let people = shape.dimension;
    let variants = shape.rows as usize;
    let names = VariantReader::bytes(shape.rows) + shape.decoder_bytes + shape.footer_bytes;
    let weights = variants * (8 * rank + 176) + Hotspots::bytes(rank, shape.rows);
    let sums = ProjectionSums::bytes(people.div_ceil(16).max(people.min(4096)), rank, 1);
    let writer = TableWriter::bytes((8 * rank + 80) * people, output);
    limits.spare(Some(shape), 12 * MIB + names + weights + sums + writer + people * (8 * rank + 256), 0)?;

    // By the time of the report, the calls and most of what the input needed are gone.
    let upload = if matches!(output, Location::Local(_)) { 0 } else { 16 * MIB };
    let page = 8 * MIB + upload + (64 * (people + variants)).min(16 * MIB);
    let reading = 4 * MIB + ((people + variants) * (32 * rank + 256)).min(24 * MIB);
    let reading = reading.max(CovarianceReader::bytes(people as u64, rank));
    limits.require(page + reading + people * (24 * rank + 256))
}
