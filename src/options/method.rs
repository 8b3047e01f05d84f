//! The options that shape the mathematics, checked and with every default filled in.

use std::num::NonZeroUsize;

use serde::{Deserialize, Serialize};

use super::{Aggregation, FitOptions, NoiseRule, Precision, Shape, Values};
use crate::error::{Error, ErrorCode, Result};

const DEFAULT_RANK: usize = 10;
const DEFAULT_TOL: f64 = 5e-3;
const DEFAULT_MAX_PASSES: usize = 50;

/// Below this, a residual in f32 is mostly rounding however flat the spectrum is.
const SMALLEST_F32_TOL: f64 = 5e-5;

/// Vectors beyond K in a block. They speed up the last components and measure the gap at K.
const OVERSAMPLING: usize = 4;

/// The kernels take vectors eight at a time.
const WIDTH_STEP: usize = 8;

/// The most values in a default one-pass sketch: 128 MiB of f64. Below it, Lp reaches d.
const SKETCH_VALUES: usize = 1 << 24;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Float {
    F32,
    F64,
}

impl Float {
    pub fn bytes(self) -> usize {
        match self {
            Self::F32 => 4,
            Self::F64 => 8,
        }
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Refinement {
    pub tol: f64,
    /// Whether to go on past `tol` until the gap at K bounds Miss. An explicit `tol` is obeyed.
    pub bound_miss: bool,
    pub max_passes: usize,
    /// The most vectors in one pass.
    pub width: usize,
    /// Passes narrow in steps of this many vectors as components settle.
    pub width_step: usize,
    /// The most vectors kept between passes.
    pub history: usize,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Method {
    /// d
    pub dimension: usize,
    /// K
    pub rank: usize,
    pub genotypes: bool,
    pub center: bool,
    pub scale: bool,
    pub gram_order: bool,
    /// L
    pub sketch_count: usize,
    /// p
    pub sketch_width: usize,
    pub seed: u64,
    pub aggregation: Aggregation,
    /// q
    pub power_iterations: usize,
    /// p′
    pub power_width: usize,
    /// K′ under the paper's noise rule, and otherwise 0.
    pub noise_block: usize,
    pub refinement: Option<Refinement>,
    /// The type of the first pass.
    pub float: Float,
    /// Whether a later pass may go over to f64.
    pub may_widen: bool,
    /// Whether f32 was asked for, on values that it does not hold exactly.
    pub rounds_input: bool,
}

impl Method {
    /// All that follows from the options, d and K alone. The planner then sets the order and the
    /// length of the history, which change no result beyond rounding or `tol`.
    pub fn new(options: &FitOptions, shape: &Shape) -> Result<Self> {
        let given = |option: Option<NonZeroUsize>| option.map(NonZeroUsize::get);
        let (dimension, genotypes) = (shape.dimension, shape.values.are_genotypes());
        let rank = given(options.rank).unwrap_or(DEFAULT_RANK.min(dimension).min(shape.rows as usize));
        check(options, shape, rank)?;
        let at_least = |flag: &str, value: Option<NonZeroUsize>, least: usize, default: usize| {
            let value = given(value).unwrap_or(default);
            if value < least {
                return Err(Error::usage(format!(
                    "--{flag} {value} is too small for {rank} components. Give at least {least}"
                )));
            }
            Ok(value.min(dimension))
        };

        let block_width = (rank + OVERSAMPLING).next_multiple_of(WIDTH_STEP).min(dimension);
        let papers_width = (2 * rank).max(rank + 7);
        let default_width = if options.refine { block_width } else { papers_width };
        let sketch_width = at_least("sketch-width", options.sketch_width, rank, default_width)?;
        let affordable = SKETCH_VALUES / (dimension * sketch_width);
        let default_count =
            if options.refine { 1 } else { affordable.clamp(1, dimension.div_ceil(sketch_width)) };
        let sketch_count = given(options.sketch_count).unwrap_or(default_count);
        if sketch_count.saturating_mul(sketch_width) > i32::MAX as usize {
            return Err(Error::usage(format!(
                "--sketch-count {sketch_count} is past what BLAS can index. Lower it"
            )));
        }
        let width = if sketch_count == 1 { sketch_width.max(block_width) } else { block_width };
        let refinement = options.refine.then(|| Refinement {
            tol: options.tol.unwrap_or(DEFAULT_TOL),
            bound_miss: options.tol.is_none(),
            max_passes: given(options.max_passes).unwrap_or(DEFAULT_MAX_PASSES),
            width,
            width_step: WIDTH_STEP,
            history: dimension,
        });

        let fine_tol = refinement.is_some_and(|refinement| refinement.tol < SMALLEST_F32_TOL);
        let float = match options.precision {
            Precision::Auto if fine_tol || shape.values == Values::Wide => Float::F64,
            Precision::Auto | Precision::F32 => Float::F32,
            Precision::F64 => Float::F64,
        };
        let log_dimension = (dimension.max(16) as f64).ln();
        let papers_iterations = (log_dimension / log_dimension.ln() + 3.0).ceil() as usize;
        Ok(Self {
            dimension,
            rank,
            genotypes,
            center: options.center && !genotypes,
            scale: options.scale,
            gram_order: false,
            sketch_count,
            sketch_width,
            seed: options.seed,
            aggregation: options.aggregation,
            power_iterations: given(options.power_iterations).unwrap_or(papers_iterations),
            power_width: at_least("power-width", options.power_width, rank, papers_width)?,
            noise_block: match options.noise_rule {
                NoiseRule::Trace => 0,
                NoiseRule::Paper => at_least("noise-block", options.noise_block, rank + 1, rank + 1)?,
            },
            refinement,
            float,
            may_widen: options.precision == Precision::Auto && float == Float::F32,
            rounds_input: float == Float::F32 && shape.values == Values::Wide,
        })
    }

    /// Lp
    pub fn total_width(&self) -> usize {
        self.sketch_count * self.sketch_width
    }
}

fn check(options: &FitOptions, shape: &Shape, rank: usize) -> Result<()> {
    let (dimension, genotypes) = (shape.dimension, shape.values.are_genotypes());
    if rank > dimension {
        let problem = format!(
            "-k {rank} is above the dimension of the data, {dimension}. Ask for at most {dimension} components"
        );
        return Err(Error::new(ErrorCode::RankTooLarge, problem));
    }
    if shape.rows < 2 && options.center && !genotypes {
        return Err(Error::new(
            ErrorCode::NoRows,
            "the input has one row, and a covariance needs two. Give more rows",
        ));
    }
    if options.tol.is_some_and(|tol| !(tol > 0.0 && tol < 1.0)) {
        return Err(Error::usage("--tol must lie between 0 and 1, such as 1e-3"));
    }
    if genotypes && (options.scale || !options.center) {
        return Err(Error::usage(
            "--scale and --no-center do not apply to genotypes, which are standardised by variant. Leave them out",
        ));
    }
    Ok(())
}
