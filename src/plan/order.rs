//! The choice between the Gram matrix and sketches, where reading the rows again costs more than time.

use std::num::NonZeroUsize;

use super::{Plan, cost};
use crate::error::Result;
use crate::options::{ByteSize, DEFAULT_MAX_PASSES, FitOptions, Float, Method, Order, Precision, Shape};

/// Up to this dimension the Gram order is taken wherever it fits, if further passes are expensive. Past it,
/// the one pass would take many times as long as all those of the sketch order.
const GRAM_DIMENSION: usize = 4096;

/// Rows in a batch of a Gram matrix with gaps. Each batch moves the means, which costs as much as a few rows.
const GAPPED_ROWS: usize = 1024;

impl Plan {
    /// Plans a first fit with a state. It prefers the Gram order, whose refits are exact from the new files
    /// alone.
    pub fn for_refits(options: &FitOptions, shape: &Shape) -> Result<Self> {
        Self::gram_if_small(options, shape).map_or_else(|| Self::new(options, shape), Ok)
    }

    /// Whether [`Self::for_refits`] takes the Gram order if the cap has room for it.
    pub fn prefers_gram(options: &FitOptions, shape: &Shape) -> bool {
        options.exact
            || options.order == Order::Gram
            || options.order == Order::Auto && shape.dimension <= GRAM_DIMENSION
    }

    /// Plans for rows on a cluster, where each pass is a round that costs far more than its arithmetic.
    pub fn for_cluster(options: &FitOptions, shape: &Shape) -> Result<Self> {
        // A limit on the passes is one on passes of full width.
        let max_passes = options.max_passes.or(NonZeroUsize::new(DEFAULT_MAX_PASSES));
        let in_sketch_order =
            || Self::new(&FitOptions { max_passes, ..in_order(options, Order::Sketch) }, shape);
        let mut plan = Self::gram_if_small(options, shape).map_or_else(in_sketch_order, Ok)?;
        // Fewer rounds beat narrower ones.
        plan.method.refinement.iter_mut().for_each(|goal| goal.width_step = goal.width);
        Ok(plan)
    }

    /// Plans the Gram order for a fit that has made more `passes` than were planned, if one pass in that order
    /// is expected to take less time than the `passes_left`, and the options leave the order open.
    pub fn gram_instead(
        &self,
        options: &FitOptions,
        shape: &Shape,
        passes: usize,
        passes_left: f64,
    ) -> Option<Self> {
        let planned = cost::expected_passes(&self.method);
        // Planning takes time too, so this is asked only at every few passes.
        let is_due = passes >= planned && (passes - planned).is_multiple_of(4);
        if self.method.gram_order || options.order != Order::Auto || !is_due {
            return None;
        }
        let mut options = in_order(options, Order::Gram);
        options.limits.threads = NonZeroUsize::new(self.threads);
        // The pool of threads is there already, and the plan must count all of them.
        let gram = Self::new(&options, shape).ok().filter(|gram| gram.threads == self.threads)?;
        let seconds = |plan: &Self| cost::seconds(&plan.method, shape, plan.threads, &plan.reading);
        (seconds(&gram) < seconds(self) / planned as f64 * passes_left).then_some(gram)
    }

    /// Plans work that continues from sums in this order and float type, unless the options ask for another
    /// order. It has room for a saved solver that keeps `history` vectors between passes.
    pub fn continuing(
        options: &FitOptions,
        shape: &Shape,
        is_gram: bool,
        float: Float,
        history: usize,
    ) -> Result<Self> {
        let mut options = in_order(options, if is_gram { Order::Gram } else { Order::Sketch });
        if options.precision == Precision::Auto && float == Float::F64 {
            options.precision = Precision::F64;
        }
        Self::with_history(&options, shape, history)
    }

    /// Whether a stream, which is read once, should accumulate the Gram matrix. By default it does if the
    /// options need that matrix and the cap has room for `matrices` of them, and for the copies that a merge
    /// and a solve make.
    pub fn keeps_gram_of_stream(options: &FitOptions, shape: &Shape, matrices: usize) -> bool {
        let fits = || {
            let copies = 8 * (3 * matrices as u64 - 1) * (shape.dimension as u64).pow(2);
            let mut gram = in_order(options, Order::Gram);
            gram.limits.memory = Some(ByteSize(gram.limits.memory_cap().saturating_sub(copies)));
            Self::new(&gram, shape).is_ok()
        };
        match options.order {
            _ if options.exact => true,
            Order::Auto => (options.refine || options.scale || matrices > 1) && fits(),
            order => order == Order::Gram,
        }
    }

    /// Whether entries over so many ids are stored as their whole matrix, where no option says.
    pub fn keeps_gram_of_entries(options: &FitOptions, dimension: usize) -> bool {
        // A merge with other ids may make the matrix four times as large, and copies it.
        let bytes = 16 * size_of::<f64>() as u64 * (dimension as u64).pow(2);
        options.refine && dimension <= GRAM_DIMENSION / 2 && bytes <= options.limits.memory_cap() / 2
    }

    /// Chooses the precision for rows that cannot be read again, so it must suffice from the start. The
    /// spectrum of genotypes is narrow enough for f32.
    pub fn precision_of_single_read(options: &FitOptions, method: &Method) -> Precision {
        match options.precision {
            Precision::Auto if method.genotypes && method.float == Float::F32 => Precision::F32,
            Precision::Auto => Precision::F64,
            given => given,
        }
    }

    /// Plans the one pass that makes a Gram matrix whose missing values are filled later. One reader feeds
    /// it, and all threads multiply.
    pub fn for_gapped_gram(options: &FitOptions, shape: &Shape) -> Result<Self> {
        // The Gram order's plan counts one of the three sums. A batch is copied four times, in f64.
        let rows = options.limits.batch_rows.map_or(GAPPED_ROWS, NonZeroUsize::get);
        let held = 8 * shape.dimension * (2 * shape.dimension + 4 * rows);
        let mut options = in_order(options, Order::Gram);
        options.limits.batch_rows = NonZeroUsize::new(rows);
        Self::new(
            &options,
            &Shape {
                partitions: 1,
                stored: None,
                catalog_bytes: shape.catalog_bytes + held,
                ..shape.clone()
            },
        )
    }

    fn gram_if_small(options: &FitOptions, shape: &Shape) -> Option<Self> {
        (shape.dimension <= GRAM_DIMENSION).then(|| Self::new(&in_order(options, Order::Gram), shape).ok())?
    }
}

/// Returns the options with this order, unless they already ask for one.
fn in_order(options: &FitOptions, order: Order) -> FitOptions {
    let is_open = options.order == Order::Auto && !options.exact;
    FitOptions { order: if is_open { order } else { options.order }, ..options.clone() }
}
