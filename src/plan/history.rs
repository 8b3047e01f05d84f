//! The ways in which refinement can keep its history, and their memory and time.

use crate::options::{FitOptions, Float, Kind, Method, RankChoice, Refinement};

/// The dimension from which refinement is by Lanczos. Below it the solver's work is slight.
const LANCZOS_DIMENSION: usize = 2048;

/// The same for a Gram matrix in memory, where the solver's work is all there is.
const LANCZOS_GRAM_DIMENSION: usize = 512;

/// The vectors in a narrow pass over the data: one cache line of f32 for each coordinate.
const NARROW_PASS: usize = 16;

/// The vectors in one product with a Gram matrix: enough to outweigh reading the matrix.
const GRAM_BLOCK: usize = 32;

/// One floating-point operation in f32 on long vectors, in nanoseconds.
const FLOP: f64 = 0.03;

/// Lists the method with each length of history that is worth trying, from the longest down.
pub fn lengths(method: Method) -> [Method; 4] {
    let with = |goal: Refinement| Method { refinement: Some(goal), ..method };
    let Some(goal) = method.refinement else { return [method; 4] };
    let dimension = method.dimension;
    let least = if method.gram_order { LANCZOS_GRAM_DIMENSION } else { LANCZOS_DIMENSION };
    // The heterogeneous model changes the matrix between passes, which only kept images can follow.
    if dimension < least.max(8 * goal.width) || method.kind == Kind::Heterogeneous {
        let history = |blocks: usize| (blocks * goal.width).min(dimension);
        return [10, 6, 4, 3]
            .map(|blocks| with(Refinement { history: history(blocks), block: None, ..goal }));
    }
    let is_narrow = method.gram_order && method.choice == RankChoice::Given;
    let block = if is_narrow { goal.width.min(GRAM_BLOCK) } else { goal.width };
    let history = |blocks: usize| (blocks * goal.width).min(dimension - 2 * goal.width);
    [16, 10, 6, 3].map(|blocks| with(Refinement { history: history(blocks), block: Some(block), ..goal }))
}

/// The same method in more passes of fewer vectors, which take fewer products in all, if the options leave
/// that open.
pub fn in_narrower_passes(method: &Method, options: &FitOptions) -> Option<Method> {
    let goal = method.refinement.filter(|goal| goal.block.is_some() && 2 * goal.width >= 5 * NARROW_PASS)?;
    let is_open = options.max_passes.is_none() && options.sketch_width.is_none();
    let is_plain = method.choice == RankChoice::Given && !method.gram_order && !method.starts_with_sketches();
    let max_passes = goal.max_passes * goal.width / NARROW_PASS;
    let goal = Refinement { block: Some(NARROW_PASS), max_passes, ..goal };
    (is_open && is_plain).then_some(Method { refinement: Some(goal), sketch_width: NARROW_PASS, ..*method })
}

/// The number of passes that do the work of so many passes of full width.
pub fn passes(goal: &Refinement, of_full_width: usize) -> usize {
    (of_full_width as f64 * (goal.width as f64 / goal.pass_width() as f64).powf(0.6)).round() as usize
}

/// The bytes that the history takes for each coordinate.
pub fn bytes(method: &Method, float: Float) -> f64 {
    let Some(goal) = method.refinement else { return 0.0 };
    let value_bytes = if method.gram_order { size_of::<f64>() } else { float.bytes() };
    (match goal.block {
        Some(block) => (goal.history + goal.width + block) * value_bytes,
        None => 2 * goal.history * size_of::<f64>(),
    }) as f64
}

/// The solver's time between two of so many `passes`, in nanoseconds on one core.
pub fn step_time(method: &Method, float: Float, passes: f64) -> f64 {
    let Some(goal) = method.refinement else { return 0.0 };
    let width = goal.pass_width() as f64;
    let flops = match goal.block {
        // Two sweeps over the history, which is half full on average, and a few over the last blocks.
        Some(_) => {
            (2.0 * (goal.history as f64).min(passes * width) + 20.0 * width) * (float.bytes() / 4) as f64
        }
        None if method.kind.has_entries() => 20.0 * goal.history as f64,
        None => 8.0 * goal.history as f64,
    };
    FLOP * flops * width * method.dimension as f64
}
