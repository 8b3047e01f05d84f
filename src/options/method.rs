//! The options that shape the mathematics, checked and with every default filled in.

use std::num::NonZeroUsize;

use serde::{Deserialize, Serialize};

use super::{
    Aggregation, EntryOptions, FitOptions, Kernel, Kind, NoiseRule, Order, Precision, Rank, RankChoice,
    Shape, Values, Wording, rank,
};
use crate::error::{Error, ErrorCode, Result};
use crate::words::counted;

pub const DEFAULT_TOL: f64 = 5e-3;
pub const DEFAULT_MAX_PASSES: usize = 50;

/// Entries are read once, so a pass is cheap, and a graph's eigenvalues tend to lie close together.
const DEFAULT_MAX_ENTRY_PASSES: usize = 500;

/// Below this, a residual in f32 is mostly rounding however flat the spectrum is.
const SMALLEST_F32_TOL: f64 = 5e-5;

/// The same for products in integers.
const SMALLEST_INTEGER_TOL: f64 = DEFAULT_TOL;

/// Vectors beyond K in a block. They speed up the last components and measure the gap at K.
const OVERSAMPLING: usize = 4;

/// The kernels take vectors eight at a time.
const WIDTH_STEP: usize = 8;

/// The most values in a default one-pass sketch: 128 MiB of f64. Below it, Lp reaches d.
const SKETCH_VALUES: usize = 1 << 24;

/// The most vectors in a default one-pass sketch of entries, or in a site's sketch of triples. A site must make that
/// many, since it knows only its own ids.
const ENTRY_VECTORS: usize = 1024;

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
    /// The number of eigenpairs that are tracked, and the most vectors in one pass.
    pub width: usize,
    /// Passes narrow in steps of this many vectors as components settle.
    pub width_step: usize,
    /// The most vectors kept between passes.
    pub history: usize,
    /// The most vectors in one pass of Lanczos, which may be fewer than `width`. It is `None` if the history is
    /// kept with its images instead.
    #[serde(default)]
    pub block: Option<usize>,
}

impl Refinement {
    pub fn new(options: &FitOptions, width: usize, dimension: usize) -> Self {
        let default_passes =
            if options.kind.has_entries() { DEFAULT_MAX_ENTRY_PASSES } else { DEFAULT_MAX_PASSES };
        Self {
            tol: options.tol.unwrap_or(DEFAULT_TOL),
            bound_miss: options.tol.is_none(),
            max_passes: options.max_passes.map_or(default_passes, NonZeroUsize::get),
            width,
            width_step: WIDTH_STEP,
            history: dimension,
            block: None,
        }
    }

    /// The most vectors in one pass.
    pub fn pass_width(&self) -> usize {
        self.block.unwrap_or(self.width)
    }

    /// Whether a pass has fewer vectors than there are tracked eigenpairs.
    pub fn is_narrow(&self) -> bool {
        self.pass_width() < self.width
    }

    pub fn needs_f64(&self) -> bool {
        self.tol < SMALLEST_F32_TOL
    }
}

/// The upper limit on the default number of sketches, L. It never rises with the dimension.
fn most_sketches(kind: Kind, dimension: usize, width: usize) -> usize {
    if kind.has_entries() {
        most_sketches_by_id(dimension, width)
    } else {
        affordable_sketches(dimension, width)
    }
}

/// The same limit where the coordinates go by their ids, and a site knows only its own.
pub fn most_sketches_by_id(dimension: usize, width: usize) -> usize {
    affordable_sketches(dimension, width).min(ENTRY_VECTORS.div_ceil(width))
}

fn affordable_sketches(dimension: usize, width: usize) -> usize {
    (SKETCH_VALUES / (dimension * width)).max(1)
}

fn block_width(rank: usize, dimension: usize) -> usize {
    (rank + OVERSAMPLING).next_multiple_of(WIDTH_STEP).min(dimension)
}

/// The size and the value type of the data, from which a method is derived.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    /// The number of rows, or of entries.
    pub rows: u64,
    pub dimension: usize,
    pub values: Values,
    /// The number of coordinates on the first side, if a directed matrix is solved as its symmetric dilation.
    pub first_side: Option<usize>,
}

impl From<&Shape> for Extent {
    fn from(shape: &Shape) -> Self {
        Self { rows: shape.rows, dimension: shape.dimension, values: shape.values, first_side: None }
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Method {
    pub kind: Kind,
    /// The dimension, d.
    pub dimension: usize,
    /// The number of coordinates on the first side, if a directed matrix is solved as its symmetric dilation.
    pub first_side: Option<usize>,
    /// The rank K, or the largest rank that may be chosen.
    pub rank: usize,
    pub choice: RankChoice,
    /// The threshold of the paper's rank rules, μ₀, if one was given.
    pub rank_threshold: Option<f64>,
    /// The threshold for sparse components, μ₁.
    pub sparse_threshold: Option<f64>,
    pub inference: bool,
    pub genotypes: bool,
    pub center: bool,
    /// Whether each row has had its own mean subtracted.
    #[serde(default)]
    pub center_rows: bool,
    pub scale: bool,
    pub gram_order: bool,
    /// The number of sketches, L.
    pub sketch_count: usize,
    /// The width of each sketch, p.
    pub sketch_width: usize,
    pub seed: u64,
    pub aggregation: Aggregation,
    /// The iterations of the powered aggregation, q.
    pub power_iterations: usize,
    /// The width of the powered aggregation, p′.
    pub power_width: usize,
    /// The side of the block in the paper's noise rule, K′, or 0 under the other rule.
    pub noise_block: usize,
    pub refinement: Option<Refinement>,
    /// The float type of the first pass.
    pub float: Float,
    /// Whether a later pass may go over to f64.
    pub may_widen: bool,
    /// Whether f32 was asked for, on values that it does not hold exactly.
    pub rounds_input: bool,
    /// Whether the options let a large fit multiply in integers.
    #[serde(skip)]
    pub may_round: bool,
}

impl Method {
    /// Derives all that follows from the options, d and K alone. The planner then sets the order and the
    /// length of the history, which change no result beyond rounding or `tol`.
    pub fn new(options: &FitOptions, extent: Extent) -> Result<Self> {
        let given = |option: Option<NonZeroUsize>| option.map(NonZeroUsize::get);
        let Extent { dimension, first_side, .. } = extent;
        let genotypes = extent.values.are_genotypes();
        if extent.rows < 2 && centres(options, extent) {
            let problem = "the input has one row, and a covariance needs two. Give more rows";
            return Err(Error::new(ErrorCode::NoRows, problem));
        }
        check(options, genotypes)?;
        options.check_rereading(Some(genotypes))?;
        let (choice, rank) = rank::plan(options, extent)?;
        // A dilation has each component twice, and a sketch cannot tell the two apart.
        let vectors = if first_side.is_some() { 2 * rank } else { rank };
        check_widths(options, choice, rank, vectors)?;
        let by_sketches = is_by_sketches(options, choice);
        let within =
            |width: Option<NonZeroUsize>, default: usize| given(width).unwrap_or(default).min(dimension);

        let block_width = block_width(rank, dimension);
        let papers_width = (2 * vectors).max(vectors + 7);
        let default_width = match choice {
            RankChoice::Sketches(_) => (vectors + 1).max(12),
            _ if by_sketches => papers_width,
            _ => block_width,
        };
        let aggregates = aggregates(options, choice);
        let least_width = if aggregates { vectors } else { rank };
        let sketch_width = within(options.sketch_width, default_width.max(least_width));
        let affordable = most_sketches(options.kind, dimension, sketch_width);
        let default_count = if by_sketches { affordable.min(dimension.div_ceil(sketch_width)) } else { 1 };
        let sketch_count = given(options.sketch_count).unwrap_or(default_count);
        if sketch_count.saturating_mul(sketch_width) > i32::MAX as usize {
            return Err(Error::usage(format!(
                "--sketch-count {sketch_count} gives more vectors than can be multiplied at once. Lower it"
            )));
        }
        let width = if aggregates { block_width } else { sketch_width.max(block_width) };
        let refinement = options.refine.then(|| Refinement::new(options, width, dimension));

        let fine_tol = refinement.is_some_and(|refinement| refinement.needs_f64());
        let float = match options.precision {
            Precision::Auto if fine_tol || extent.values == Values::Wide => Float::F64,
            Precision::Auto | Precision::F32 => Float::F32,
            Precision::F64 => Float::F64,
        };
        let log_dimension = (dimension.max(16) as f64).ln();
        let papers_iterations = (log_dimension / log_dimension.ln() + 3.0).ceil() as usize;
        Ok(Self {
            kind: options.kind,
            dimension,
            first_side,
            rank,
            choice,
            rank_threshold: options.rank_threshold,
            sparse_threshold: options.sparse_threshold,
            inference: options.inference,
            genotypes,
            center: centres(options, extent),
            center_rows: options.input.center_rows,
            scale: options.scale,
            gram_order: false,
            sketch_count,
            sketch_width,
            seed: options.seed,
            aggregation: options.aggregation,
            power_iterations: given(options.power_iterations).unwrap_or(papers_iterations),
            power_width: within(options.power_width, papers_width),
            noise_block: match options.noise_rule {
                NoiseRule::Trace => 0,
                NoiseRule::Paper => within(options.noise_block, rank + 1),
            },
            refinement,
            float,
            may_widen: options.precision == Precision::Auto && float == Float::F32,
            rounds_input: float == Float::F32 && extent.values == Values::Wide,
            // Integers need a spectrum to judge them by, and a further pass to fall back on.
            may_round: options.precision == Precision::Auto
                && options.kernel != Kernel::Blas
                && !options.exact
                && options.refit.state.is_none()
                && !stands_in_for_exact_solver(options, extent, choice, rank)
                && refinement.is_some_and(|goal| {
                    goal.tol >= SMALLEST_INTEGER_TOL && goal.max_passes >= DEFAULT_MAX_PASSES
                }),
        })
    }

    /// The least width of a block of refinement.
    pub fn block_width(&self) -> usize {
        block_width(self.rank, self.dimension)
    }

    /// The width of all sketches together, Lp.
    pub fn total_width(&self) -> usize {
        self.sketch_count * self.sketch_width
    }

    /// Whether the first pass gives FADI's estimator. Otherwise it is refinement's first block.
    pub fn starts_with_sketches(&self) -> bool {
        self.refinement.is_none() || self.sketch_count > 1 || matches!(self.choice, RankChoice::Sketches(_))
    }

    /// Whether eigenvalues are ranked by absolute value. A dilation's are not, since its negative ones only
    /// mirror the positive.
    pub fn is_signed(&self) -> bool {
        self.kind.has_entries() && self.first_side.is_none()
    }

    /// The key that eigenvalues are ranked by: the absolute value if they are signed, or else the value.
    pub fn size(&self, value: f64) -> f64 {
        if self.is_signed() { value.abs() } else { value }
    }

    /// The number of eigenvectors of M̂ that `rank` components stand for.
    pub fn vectors_for(&self, rank: usize) -> usize {
        if self.first_side.is_some() { 2 * rank } else { rank }
    }

    /// An eigenvalue's part of the total: the trace for rows, and the sum of squares for entries.
    pub fn explained(&self, value: f64) -> f64 {
        if self.kind.has_entries() { value * value * self.vectors_for(1) as f64 } else { value }
    }

    /// The most times in a row that the diagonal is filled in. That converges slowly where a
    /// coordinate carries much of a component, as it does in few dimensions, where a round is cheap.
    pub fn diagonal_rounds(&self) -> usize {
        (200_000 / self.dimension).clamp(30, 2000)
    }
}

/// Whether the caller is `fadi.PCA`, on data for which scikit-learn's own choice of solver is exact to rounding.
fn stands_in_for_exact_solver(options: &FitOptions, extent: Extent, choice: RankChoice, rank: usize) -> bool {
    let dimension = extent.dimension as u64;
    let is_tall = dimension <= 1000 && extent.rows >= 10 * dimension;
    let wants_most = choice != RankChoice::Given || 5 * rank as u64 >= 4 * dimension.min(extent.rows);
    options.limits.wording == Wording::ScikitLearn
        && !extent.values.are_genotypes()
        && (is_tall || wants_most)
}

/// Whether the result, or at least its rank, comes from the one-pass estimate.
fn is_by_sketches(options: &FitOptions, choice: RankChoice) -> bool {
    !options.refine || matches!(choice, RankChoice::Sketches(_))
}

/// Whether the first pass makes sketches whose bases are aggregated.
fn aggregates(options: &FitOptions, choice: RankChoice) -> bool {
    is_by_sketches(options, choice) || options.sketch_count.is_some_and(|count| count.get() > 1)
}

/// The checks of [`Method::new`] that need no data.
pub(super) fn check_without_data(options: &FitOptions) -> Result<()> {
    check(options, options.input.genotypes)?;
    options.check_rereading(None)?;
    let choice = rank::choice(options)?;
    match options.rank {
        Some(Rank::Count(rank)) => check_widths(options, choice, rank.get(), rank.get()),
        _ => Ok(()),
    }
}

/// Refuses a width that has no room for `rank` components, which stand for so many `vectors`.
fn check_widths(options: &FitOptions, choice: RankChoice, rank: usize, vectors: usize) -> Result<()> {
    let noise_block = options.noise_block.filter(|_| options.noise_rule == NoiseRule::Paper);
    let widths = [
        ("--sketch-width", options.sketch_width, if aggregates(options, choice) { vectors } else { rank }),
        ("--power-width", options.power_width, vectors),
        ("--noise-block", noise_block, rank.saturating_add(1)),
    ];
    for (flag, width, least) in widths {
        if let Some(width) = width.filter(|width| width.get() < least) {
            return Err(Error::usage(format!(
                "{flag} {width} is too small for {}. Give at least {least}",
                counted(rank, "component")
            )));
        }
    }
    Ok(())
}

fn check(options: &FitOptions, genotypes: bool) -> Result<()> {
    let has_entries = options.kind.has_entries();
    let is_share = |value: f64| value > 0.0 && value < 1.0;
    let faults = [
        (!options.tol.is_none_or(is_share), "--tol must lie between 0 and 1, such as 1e-3"),
        (
            !options.sparse_threshold.is_none_or(is_share),
            "--sparse-threshold must lie between 0 and 1, such as 0.05",
        ),
        (
            genotypes && (options.scale || !options.center),
            "--scale and --no-center do not apply to genotypes, which are standardised by variant. Leave them out",
        ),
        (
            options.noise_rule == NoiseRule::Paper && (has_entries || options.kind == Kind::Heterogeneous),
            "--noise-rule paper is for rows with equal noise. Leave it out",
        ),
        (
            options.exact && options.order == Order::Sketch,
            "--exact keeps the whole covariance, which --order sketch never forms. Leave out one of the two",
        ),
        (
            options.reads_entries() && (options.input.row_weights.is_some() || options.input.center_rows),
            "--row-weights and --center-rows do not apply to triples or the entries of a matrix. Leave them out",
        ),
        (has_entries && options.scale, "--scale does not apply to the entries of a matrix. Leave it out"),
        (
            !has_entries && !options.entries.triples && options.entries != EntryOptions::default(),
            "--directed, --repeats and the columns of entries are for --kind network and --kind incomplete. Give one of those, or --triples for sparse rows",
        ),
        (
            options.entries.triples && (has_entries || options.entries.directed),
            "--triples gives the PCA of sparse rows, in which a value that is not listed is 0. Leave it out to fit a network or an incomplete matrix, or else leave out --kind and --directed",
        ),
        (
            options.entries.triples && (genotypes || options.split.is_some()),
            "--triples reads numbers, and not genotypes. Leave out --genotypes and --split",
        ),
    ];
    faults
        .into_iter()
        .find(|(is_there, _)| *is_there)
        .map_or(Ok(()), |(_, problem)| Err(Error::usage(problem)))
}

fn centres(options: &FitOptions, extent: Extent) -> bool {
    options.center
        && !extent.values.are_genotypes()
        && matches!(options.kind, Kind::Spiked | Kind::Heterogeneous)
}
