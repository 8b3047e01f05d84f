//! The pass that `--missing mean` takes before the first product, and round 0 of sites.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use rayon::prelude::*;

use super::{OnProgress, Progress, allocator, on_threads};
use crate::block::{ColumnSums, GappedMoments};
use crate::error::Result;
use crate::linalg::simd::Simd;
use crate::options::{FitOptions, Float, Plan, PlanSummary, Reading};
use crate::source::{Dataset, Lane, Number};

/// Gives the dataset the means that stand in for its missing values, if its rule asks for them.
/// Returns the seconds of the pass, if one was made.
pub fn find_means(dataset: &Dataset, plan: &Plan, progress: OnProgress) -> Result<Option<f64>> {
    if !dataset.filter.rules.needs_means() {
        return Ok(None);
    }
    let start = Instant::now();
    dataset.filter.rules.set_sums(&column_sums(dataset, plan, progress)?);
    allocator::release();
    Ok(Some(start.elapsed().as_secs_f64()))
}

/// Adds the passes that are not the solver's: this one, and the one for the weights.
pub fn with_side_passes(mut plan: PlanSummary, dataset: &Dataset, options: &FitOptions) -> PlanSummary {
    let passes = usize::from(dataset.filter.rules.fills()) + usize::from(options.weights.is_some());
    let bytes: u64 = dataset.sites.iter().map(|site| site.stored_bytes() as u64).sum();
    (plan.passes, plan.bytes_to_read) = (plan.passes + passes, plan.bytes_to_read + passes as u64 * bytes);
    plan
}

/// One pass over a dataset whose means are not yet set.
pub fn column_sums(dataset: &Dataset, plan: &Plan, progress: OnProgress) -> Result<ColumnSums> {
    fold(dataset, plan, progress)
}

/// The same with the squares, so that one round between sites gives their scales too.
#[cfg(feature = "cli")]
pub fn column_moments(dataset: &Dataset, plan: &Plan, progress: OnProgress) -> Result<GappedMoments> {
    fold(dataset, plan, progress)
}

/// What a pass adds up for each column.
trait ByColumn: Send {
    fn empty(dimension: usize) -> Self;
    fn add<T: Number>(&mut self, values: &[T]);
    fn merge(&mut self, other: &Self);
}

macro_rules! by_column {
    ($($sums:ty),*) => {$(
        impl ByColumn for $sums {
            fn empty(dimension: usize) -> Self {
                Self::empty(dimension)
            }

            #[inline(always)]
            fn add<T: Number>(&mut self, values: &[T]) {
                Self::add(self, values)
            }

            fn merge(&mut self, other: &Self) {
                Self::merge(self, other)
            }
        }
    )*};
}

by_column!(ColumnSums, GappedMoments);

fn fold<S: ByColumn>(dataset: &Dataset, plan: &Plan, progress: OnProgress) -> Result<S> {
    on_threads(plan.threads, || match plan.reading.float {
        Float::F32 => sum::<f32, S>(dataset, plan.reading, progress),
        Float::F64 => sum::<f64, S>(dataset, plan.reading, progress),
    })
}

fn sum<T: Number, S: ByColumn>(dataset: &Dataset, reading: Reading, progress: OnProgress) -> Result<S> {
    let (done, total) = (AtomicU64::new(0), dataset.rows());
    let sum_lane = |mut lane: Lane<T>| -> Result<S> {
        let mut sums = S::empty(dataset.dimension);
        loop {
            let mut values = lane.next_rows(reading.dense_rows)?;
            let rows = (values.len() / dataset.dimension) as u64;
            if rows == 0 {
                return Ok(sums);
            }
            Simd::best().run(
                #[inline(always)]
                |_| sums.add(&values),
            );
            progress(Progress {
                pass: 1,
                rows_done: done.fetch_add(rows, Ordering::Relaxed) + rows,
                rows: total,
            });
            values.clear();
            lane.recycle(values);
        }
    };
    // Collected first, so that the order of the sum and the fault that is reported never vary.
    let parts: Vec<_> = Lane::deal(dataset, reading).into_par_iter().with_max_len(1).map(sum_lane).collect();
    let mut all = S::empty(dataset.dimension);
    for part in parts {
        all.merge(&part?);
    }
    Ok(all)
}
