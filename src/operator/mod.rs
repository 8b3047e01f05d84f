//! Whatever can be multiplied by a block of vectors. A fit knows its input only as an [`Operator`].
//!
//! | Operator | Its input |
//! |---|---|
//! | [`RowOperator`] | Rows in files ([`FileRows`]) or in a caller's memory ([`MemoryRows`]) |
//! | [`EntryOperator`] | The entries of a network or an incomplete matrix |
//! | [`Triples::operator`] | Sparse rows that come as (row, column, value) |
//! | [`PeopleOperator`] | Cohorts of people under `--split samples` |
//! | [`FilledOperator`] | Another operator's genotypes, as `--missing model` fills them in |
//! | [`RemoteOperator`] | Rows on other machines, such as Spark's executors |
//! | [`StoredSums`] | Sums that sites or a stream have made already |

pub mod entries;
pub mod filled;
pub mod people;
pub mod remote;
pub mod rows;
mod stored;
mod triples;
pub mod variants;

use ndarray::{Array1, Array2, ArrayView2};
use serde::{Deserialize, Serialize};

pub use self::entries::EntryOperator;
pub use self::filled::FilledOperator;
pub use self::people::PeopleOperator;
pub use self::remote::RemoteOperator;
pub use self::rows::{FileRows, MemoryRows, RowOperator};
pub use self::stored::StoredSums;
pub use self::triples::Triples;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::linalg::integer::Bits;
use crate::options::{Cancel, FitOptions, Float};
use crate::output::sketch::Names;
use crate::output::weights::Weights;
use crate::output::{Model, ModelInput};
use crate::plan::{Plan, PlanSummary};
use crate::runtime::Work;
use crate::sketch::{Probe, Sketch};
use crate::solve::{Solution, Solver};
use crate::source::variants::Variants;
use crate::source::{Coordinates, FilterCounts};
use crate::storage::Location;

/// An input together with the plan for reading it. Its passes run on the current rayon pool.
pub trait Operator: Send {
    /// How far a pass has come. It is `()` if a pass cannot be resumed in the middle.
    type Position: Send + Sync;

    fn plan(&self) -> &Plan;

    /// What the model records of the input. The counts are complete once a pass has ended.
    fn describe(&self) -> Description;

    /// The rows that a pass has to read, from its start or from a position.
    fn rows_left(&self, from: Option<&Self::Position>) -> u64;

    /// The same, with what the user calls those rows.
    fn work_left(&self, from: Option<&Self::Position>) -> Work {
        let method = &self.plan().method;
        // A pass over entries goes through the rows of their matrix.
        let noun = match method.kind.has_entries() {
            true => method.kind.coordinate_noun(false),
            false => method.kind.row_noun(method.genotypes),
        };
        Work(self.rows_left(from), noun)
    }

    /// Runs one pass, which multiplies the scatter matrix, or the matrix of entries, by the request's probe.
    fn apply(
        &mut self,
        request: &PassRequest,
        resume: Option<Partial<Self::Position>>,
        control: &Control<Self::Position>,
    ) -> Result<Sketch>;

    /// Offers memory that the solver has finished with, for the sketch of the next pass.
    fn recycle(&mut self, _spare: Option<Array2<f64>>) {}

    /// The key of each coordinate for generating the random vectors, or None to use its position.
    fn keys(&self) -> Option<Vec<u64>> {
        None
    }

    /// Whether the whole fit takes about as long as starting a few threads.
    fn is_small(&self) -> bool {
        false
    }

    /// Whether a pass after the fit can multiply by vectors of the caller's choice.
    fn takes_any_probe(&self) -> bool {
        false
    }

    /// The width of the integers that the first pass may multiply in, if this operator has such kernels.
    fn integer_bits(&self) -> Option<Bits> {
        None
    }

    /// Whether [`Self::find_means`] must come before the first product.
    fn needs_means(&self) -> bool {
        false
    }

    /// Runs the pass that finds the means for `--missing mean`, or the pooled allele frequencies of cohorts.
    fn find_means(&mut self, _: &Control<Self::Position>) -> Result<()> {
        Ok(())
    }

    /// Changes the plan to the Gram order, if after so many `passes` that is expected to be faster than the
    /// `passes_left`. Returns whether it did.
    fn change_to_gram(&mut self, _passes: usize, _passes_left: f64) -> bool {
        false
    }

    /// Adds to the solution what only the input can tell, and frees what the passes held.
    fn finish(&mut self, _: &mut Solution) -> Result<()> {
        Ok(())
    }

    /// Warns if the passes saw missing genotype calls that are uneven enough to make false structure.
    fn call_rate_warning(&self, _: &Model) -> Option<Warning> {
        None
    }

    /// Warns of components that one genomic region dominates, if variants have positions. It makes no pass.
    fn regional_warnings(&self, _: &Model, _eigenvalues: &[f64]) -> Result<Vec<Warning>> {
        Ok(Vec::new())
    }

    /// Under `--split samples`, what lets a projection recognise each cohort that this process read.
    fn cohort_fingerprints(&self) -> Vec<String> {
        Vec::new()
    }

    /// Refuses an output that would replace a file of the input.
    fn refuse_overwriting(&self, _output: &Location) -> Result<()> {
        Ok(())
    }

    /// Refuses, before the fit, an input for which [`Self::weigh`] would fail.
    fn plan_weights(&mut self, _: &FitOptions) -> Result<()> {
        Err(no_variants())
    }

    /// Refuses, before the fit, an input for which [`Self::read_genotypes`] would fail.
    fn plan_genotypes(&mut self, _: &FitOptions) -> Result<()> {
        Err(not_read_here())
    }

    /// Runs a pass that shows `visit` the genotypes of the fit, in order.
    fn read_genotypes(&mut self, _: &Control<Self::Position>, _visit: rows::VariantVisitor) -> Result<()> {
        Err(not_read_here())
    }

    /// The share of each person's calls that they really have, if the others are filled from the model.
    fn filled_call_rates(&self) -> Option<&Array1<f64>> {
        None
    }

    /// Runs the pass after a genotype fit that gives `write` the variants in order, with Zu as their weights.
    fn weigh(&mut self, _: &WeightsRequest, _: &Control<Self::Position>, _write: WeightsSink) -> Result<()> {
        Err(no_variants())
    }
}

/// Refuses the options that read the genotypes themselves, where a fit sees only their sums.
pub fn not_read_here() -> Error {
    Error::usage(
        "--missing model and --linkage read all genotypes again in one process, which sketches, streams and Spark do not allow. Leave the option out, or fit the files or an array",
    )
}

fn no_variants() -> Error {
    Error::usage(
        "a variant's weights are its genotypes times the components, and this input has no genotypes. Leave out --weights",
    )
}

/// What the solver asks of a pass.
#[derive(Clone, Copy)]
pub struct PassRequest<'a> {
    pub probe: &'a Probe,
    /// The type to multiply in.
    pub float: Float,
    /// The width of the integers that the pass may round f32 values to.
    pub bits: Option<Bits>,
    /// Whether the pass must also gather the diagonal of the matrix.
    pub wants_diagonal: bool,
}

impl<'a> PassRequest<'a> {
    /// A request for a pass in floats.
    pub fn new(probe: &'a Probe, float: Float, wants_diagonal: bool) -> Self {
        Self { probe, float, bits: None, wants_diagonal }
    }

    pub fn of(solver: &'a Solver) -> Self {
        Self { bits: solver.bits(), ..Self::new(solver.probe(), solver.float(), solver.wants_diagonal()) }
    }
}

/// The finished genotype fit from which the variants' weights are computed.
#[derive(Clone, Copy)]
pub struct WeightsRequest<'a> {
    /// One component over the people in each row.
    pub components: ArrayView2<'a, f64>,
    /// Whether hard calls may go to the 2-bit kernels, which work in f32.
    pub packs: bool,
}

pub type WeightsSink<'a> = &'a mut (dyn FnMut(Weights) -> Result<()> + Send);

/// A pass that is under way. The sketch holds exactly the rows before the position, also after a failure.
#[derive(Serialize, Deserialize)]
pub struct Partial<P> {
    pub sketch: Sketch,
    pub position: P,
}

/// Saves a pass that is under way.
pub trait Saver<P>: Sync {
    fn is_due(&self) -> bool;
    fn save(&self, partial: &Partial<P>) -> Result<()>;
}

/// How a pass is watched, stopped and saved.
pub struct Control<'a, P> {
    pub cancel: &'a Cancel,
    /// The callback that receives the number of rows done so far in this pass.
    pub report: &'a (dyn Fn(u64) + Sync),
    pub saver: Option<&'a dyn Saver<P>>,
}

impl<P> Control<'_, P> {
    fn wants_pause(&self) -> bool {
        self.cancel.is_cancelled() || self.saver.is_some_and(Saver::is_due)
    }

    /// Runs between batches: fails if the job is cancelled, and saves the pass if a checkpoint is due.
    fn pause(&self, partial: &Partial<P>) -> Result<()> {
        self.cancel.check()?;
        self.saver.filter(|saver| saver.is_due()).map_or(Ok(()), |saver| saver.save(partial))
    }

    /// Runs the rest of a pass, and saves its work if it fails in a way that a rerun can get past.
    fn complete(
        &self,
        mut partial: Partial<P>,
        rest: impl FnOnce(&mut Partial<P>) -> Result<()>,
    ) -> Result<Sketch> {
        let Err(error) = rest(&mut partial) else { return Ok(partial.sketch) };
        match (self.saver, error.code()) {
            (Some(saver), ErrorCode::Interrupted) => saver.save(&partial)?,
            // Ignore a failure to save: the state may be as unreachable as the data.
            (Some(saver), ErrorCode::Unavailable) => drop(saver.save(&partial)),
            _ => {}
        }
        Err(error)
    }
}

/// What a model and its summary record of the input.
#[derive(Clone)]
pub struct Description {
    pub coordinates: Coordinates,
    /// How the input was read. Its `fill` holds the means that replaced missing values, if any did.
    pub input: ModelInput,
    /// The variants that are the coordinates, if people are the rows.
    pub pooled: Option<PooledVariants>,
    pub plan: PlanSummary,
    pub rows_read: u64,
    pub files_read: usize,
    pub filters: FilterCounts,
    pub warnings: Vec<Warning>,
}

/// Variants, with their statistics among the people of all cohorts.
#[derive(Clone)]
pub struct PooledVariants {
    pub variants: Variants,
    /// The mean genotypes.
    pub means: Array1<f64>,
    /// The shares of the people who have a call.
    pub call_rates: Option<Array1<f64>>,
}

impl PooledVariants {
    /// Returns None unless the coordinates are variants whose `means` have been pooled.
    pub fn of(names: &Names, means: Option<&Array1<f64>>) -> Option<Self> {
        Some(Self {
            variants: names.variants.clone()?,
            means: means?.clone(),
            call_rates: names.call_rate.clone(),
        })
    }
}
