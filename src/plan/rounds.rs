//! Plans for a solver whose products are made elsewhere, so that it has no passes of its own to plan.

use super::memory::{self, too_small};
use super::{Plan, PlanSummary, Reading, variants};
use crate::error::Result;
use crate::options::{Limits, Method, Order, Shape, Values};

fn no_input(dimension: usize, held: usize) -> Shape {
    Shape {
        rows: 0,
        dimension,
        values: Values::Wide,
        stored: None,
        partitions: 0,
        largest_partition: 0,
        bytes: 0,
        requests: 0,
        catalog_bytes: held,
        footer_bytes: 0,
        decoder_bytes: 0,
    }
}

/// The number of a sketch's vectors that are used to estimate its one-pass error.
pub const JUDGED_VECTORS: usize = 32;

impl Plan {
    /// Plans one round between sites, beside `held` bytes. `later` is the method of the rounds after the
    /// first, if there are to be any.
    pub fn of_round(
        first: &Method,
        later: Option<&Method>,
        round: usize,
        limits: &Limits,
        held: usize,
    ) -> Result<Self> {
        let vector = 8 * first.dimension;
        let history =
            later.and_then(|method| method.refinement).map_or(0, |goal| 2 * goal.history + 2 * goal.width);
        let (method, more) = match later {
            _ if round == 0 => (Method { sketch_count: 1, ..*first }, 0),
            // The vectors by which the one-pass error is judged.
            None => (*first, first.total_width().min(JUDGED_VECTORS)),
            // A copy of the product for the next basis, and the history of a round that is run again.
            Some(_) if round == 1 => (*first, 2 * first.total_width() + 2 * history),
            // The solver is copied, to see what it would give if it stopped.
            Some(later) => (Method { sketch_count: 1, sketch_width: 1, ..*later }, history),
        };
        Ok(Self { method: *first, ..Self::solving(method, limits, held + more * vector)? })
    }

    /// Plans the solve of a Gram matrix that sites or a stream have made, with the longest history that fits.
    pub fn of_gram(method: &Method, limits: &Limits, held: usize) -> Result<Self> {
        let plans =
            variants(method, Order::Gram).into_iter().map(|method| Self::solving(method, limits, held));
        plans.reduce(Result::or).expect("there is a history")
    }

    /// Plans a solver with the longest history that leaves half of the cap to the passes, or else the
    /// shortest.
    pub fn of_solver(method: &Method, limits: &Limits, held: usize) -> Result<Self> {
        let mut plans = variants(method, Order::Sketch).into_iter().map(|mut method| {
            method.refinement.iter_mut().for_each(|goal| goal.width_step = goal.width);
            Self::solving(method, limits, held)
        });
        let shortest = plans.next_back().expect("there is a history");
        plans.flatten().find(|plan| plan.memory_bytes as u64 <= plan.memory_cap / 2).map_or(shortest, Ok)
    }

    fn solving(method: Method, limits: &Limits, held: usize) -> Result<Self> {
        let reading = Reading::bare(method.float);
        let memory_cap = limits.memory_cap();
        let peak =
            |threads| memory::peak(&method, &no_input(method.dimension, held), threads, &reading).bytes;
        let threads = (1..=limits.thread_count()).rfind(|&threads| peak(threads) as u64 <= memory_cap);
        let threads = threads.ok_or_else(|| too_small(memory_cap, peak(1)))?;
        Ok(Self {
            method,
            threads,
            simd: None,
            reading,
            wide_reading: reading,
            memory_cap,
            memory_bytes: peak(threads),
        })
    }

    pub fn summary_of_solve(&self) -> PlanSummary {
        self.summary(&no_input(self.method.dimension, 0))
    }
}
