//! The operator for rows that this process reads itself, from files or from a caller's memory.

mod files;
mod fold;
mod means;
mod memory;
mod sparse;

pub use self::files::{FileRows, make_room_for_weights, plan_with_weights};
use self::fold::Folder;
pub use self::means::ColumnFold;
pub use self::memory::MemoryRows;
use super::variants::write_weights;
use super::{Control, Description, Operator, Partial, PassRequest, WeightsRequest, WeightsSink};
use crate::block::genotype::Calls;
use crate::block::{Batch, ColumnSums, SparseRows, VariantSample};
use crate::error::{Result, Warning};
use crate::infer::call_rates;
use crate::infer::weights::Weigher;
use crate::linalg::integer::Bits;
use crate::options::{FitOptions, Float, Shape};
use crate::output::Model;
use crate::plan::{Plan, Reading};
use crate::runtime::allocator;
use crate::sketch::Sketch;
use crate::solve::Solution;
use crate::source::memory::Copied;
use crate::source::variants::Variants;
use crate::source::{Number, PartitionProgress, Position, Rules};
use crate::storage::Location;

/// Whether a fit of these rows is over before further threads have started.
fn is_small<S: RowSource>(shape: &Shape) -> bool {
    const MOST_OPERATIONS: f64 = 3e7;
    !S::IS_STORED && shape.rows as f64 * (shape.dimension as f64).powi(2) <= MOST_OPERATIONS
}

/// A type that rows are multiplied in: f32 or f64.
pub trait Value: Number + Copied {}

impl<T: Number + Copied> Value for T {}

/// Reads one share of the rows, a batch at a time.
pub trait BatchReader<T>: Send {
    /// Returns the next batch, which is empty once the rows are used up.
    fn next_batch(&mut self) -> Result<Batch<T>>;

    /// Returns up to `most` rows, concatenated and not centred.
    fn next_rows(&mut self, most: usize) -> Result<Vec<T>>;

    /// Replaces `rows` by the next sparse rows, up to `most`. There are none only once the rows are used up.
    fn next_sparse(&mut self, most: usize, rows: &mut SparseRows) -> Result<()>;

    /// Returns how far the batches since the last call have advanced their partitions.
    fn take_marks(&mut self) -> Vec<PartitionProgress>;

    /// Takes back the buffer of a batch that has been used.
    fn recycle(&mut self, buffer: Vec<T>);
}

/// A callback that receives a batch of genotypes, with the names of its variants in consecutive parts.
pub type VariantVisitor<'a> = &'a mut (dyn FnMut(Vec<Variants>, Calls<f64>) -> Result<()> + Send);

/// Rows that can be read again and again.
pub trait RowSource: Sync + Send {
    /// Whether the rows come from storage. The next batch is then decoded while one is multiplied,
    /// and batches are kept between passes if the plan has room.
    const IS_STORED: bool;

    fn shape(&self) -> Shape;
    fn rules(&self) -> &Rules;

    /// Describes the input. The plan is left at its default, for the operator to replace.
    fn describe(&self) -> Description;

    fn start(&self) -> Position;
    fn rows_left(&self, from: &Position) -> u64;

    /// Divides the rows from a position onwards among as many readers as `reading` asks for.
    fn readers<T: Value>(&self, reading: Reading, from: &Position) -> Vec<impl BatchReader<T>>;

    /// Ends a pass, after its readers have been dropped. It may fail if the filters left too few rows.
    fn end_pass(&self, _are_centred: bool) -> Result<()> {
        Ok(())
    }

    fn refuse_overwriting(&self, _output: &Location) -> Result<()> {
        Ok(())
    }

    /// See [`Operator::regional_warnings`].
    fn regional_warnings(&self, _: &Model, _eigenvalues: &[f64]) -> Result<Vec<Warning>> {
        Ok(Vec::new())
    }

    /// Plans how the weights pass reads the variants, or fails if they cannot have weights.
    fn plan_weights(&self, options: &FitOptions, plan: &Plan) -> Result<Reading>;

    /// Reads the genotypes once, in order, together with the names of their variants.
    fn read_variants(&self, reading: Reading, visit: VariantVisitor) -> Result<()>;
}

pub struct RowOperator<S> {
    pub source: S,
    plan: Plan,
    /// The shape that the plan was made for. In a refit it includes rows that `source` lacks.
    shape: Shape,
    folder: AnyFolder,
    /// How the pass for the weights reads, if there is to be one.
    weights_reading: Option<Reading>,
    /// The options of the plan, if it may be made again in another order.
    options: Option<FitOptions>,
}

/// The `Folder` of the last pass in either float type. It may hold that pass's cached batches.
enum AnyFolder {
    None,
    F32(Folder<f32>),
    F64(Folder<f64>),
}

/// Makes the passes over genotypes keep a sample of the variants, and counts it in the `shape`. The sample
/// is the smallest where the fit has no room for more, so that the cap which a refusal names is enough.
pub fn start_sampling(rules: &Rules, shape: &mut Shape, options: &FitOptions) {
    let cap = options.limits.memory_cap();
    let has_room = || {
        let bytes = VariantSample::new(shape.dimension, shape.rows, cap).bytes(shape.rows);
        Plan::new(options, &Shape { catalog_bytes: shape.catalog_bytes + bytes, ..shape.clone() }).is_ok()
    };
    shape.catalog_bytes += rules.start_sampling(shape, || if has_room() { cap } else { 0 });
}

impl<S: RowSource> RowOperator<S> {
    pub fn new(source: S, plan: Plan, shape: Shape) -> Self {
        Self { source, plan, shape, folder: AnyFolder::None, weights_reading: None, options: None }
    }

    /// Plans a fit that holds `held` bytes beside its own.
    pub fn planned(source: S, options: &FitOptions, held: usize) -> Result<Self> {
        let mut shape = source.shape();
        shape.catalog_bytes += held;
        let fitting;
        let mut options = options;
        if options.reads_variants() && S::IS_STORED {
            fitting = files::fit_threads_to_weights(&shape, options)?;
            options = &fitting;
            make_room_for_weights(&mut shape, options)?;
        } else if options.reads_variants() {
            shape.catalog_bytes += files::rereading_bytes(&files::method_of(&shape, options)?, options);
        }
        let alone;
        if options.limits.threads.is_none() && is_small::<S>(&shape) {
            alone = files::with_threads(options, 1);
            options = &alone;
        }
        start_sampling(source.rules(), &mut shape, options);
        Ok(Self { options: Some(options.clone()), ..Self::new(source, Plan::new(options, &shape)?, shape) })
    }

    /// Runs one pass that accumulates statistics for each column, before any means have been filled in.
    pub fn fold_columns<C: ColumnFold>(&self, control: &Control<Position>) -> Result<C> {
        let sums = match (self.plan.reading.float, S::IS_STORED) {
            (Float::F32, true) if self.plan.reading.sparse.is_none() => {
                means::fold::<f32, C>(&self.source, self.plan.reading, control)
            }
            _ => means::fold::<f64, C>(&self.source, self.plan.wide_reading, control),
        };
        self.release();
        sums
    }

    fn release(&self) {
        if S::IS_STORED {
            allocator::release();
        }
    }

    /// Switches to multiplying in `float`, and drops any batches that were cached in the other type.
    fn use_type(&mut self, float: Float) {
        if matches!((&self.folder, float), (AnyFolder::F32(_), Float::F32) | (AnyFolder::F64(_), Float::F64))
        {
            return;
        }
        let had_folder = !matches!(self.folder, AnyFolder::None);
        self.folder = match float {
            Float::F32 => AnyFolder::F32(Folder::new(&self.plan, float)),
            Float::F64 => AnyFolder::F64(Folder::new(&self.plan, float)),
        };
        if had_folder {
            self.release();
        }
    }
}

impl<S: RowSource> Operator for RowOperator<S> {
    type Position = Position;

    fn plan(&self) -> &Plan {
        &self.plan
    }

    fn describe(&self) -> Description {
        let mut plan = self.plan.summary(&self.shape);
        if S::IS_STORED {
            // The passes for the means and for the weights are not the solver's.
            let passes =
                usize::from(self.source.rules().fills()) + usize::from(self.weights_reading.is_some());
            plan.passes += passes;
            plan.bytes_to_read += passes as u64 * self.shape.bytes;
        } else if self.plan.reading.sparse.is_none() {
            plan.keeps_blocks = false;
        }
        if let Some(reading) = self.weights_reading.filter(|_| S::IS_STORED) {
            let peak = plan.memory_cap.saturating_sub(reading.page_slack as u64);
            plan.memory_bytes = plan.memory_bytes.max(peak);
        }
        let mut description = Description { plan, ..self.source.describe() };
        description.input.fill = self.source.rules().means().map(<[f64]>::to_vec);
        description
    }

    fn rows_left(&self, from: Option<&Position>) -> u64 {
        self.source.rows_left(from.unwrap_or(&self.source.start()))
    }

    fn apply(
        &mut self,
        request: &PassRequest,
        resume: Option<Partial<Position>>,
        control: &Control<Position>,
    ) -> Result<Sketch> {
        self.use_type(request.float);
        let is_tight = self.plan.reading_in(request.float).releases;
        if is_tight {
            self.release();
        }
        let source = &self.source;
        let partial = resume
            .unwrap_or_else(|| Partial { sketch: Sketch::new(request.probe), position: source.start() });
        let sketch = control.complete(partial, |partial| match &mut self.folder {
            AnyFolder::F32(folder) => folder.fold(source, partial, request, control),
            AnyFolder::F64(folder) => folder.fold(source, partial, request, control),
            AnyFolder::None => unreachable!("the type has just been chosen"),
        })?;
        source.end_pass(self.plan.method.center)?;
        if is_tight {
            self.release();
        }
        Ok(sketch)
    }

    fn is_small(&self) -> bool {
        // The genotype kernels keep their tables on the stack, and a caller's thread may have a small one.
        is_small::<S>(&self.shape) && !self.plan.method.genotypes
    }

    fn takes_any_probe(&self) -> bool {
        true
    }

    fn integer_bits(&self) -> Option<Bits> {
        // The model of the rounding takes all rows to count alike.
        self.plan.integer_bits(&self.shape).filter(|_| !self.source.rules().has_weights)
    }

    fn needs_means(&self) -> bool {
        self.source.rules().needs_means()
    }

    fn find_means(&mut self, control: &Control<Position>) -> Result<()> {
        self.source.rules().set_sums(&self.fold_columns::<ColumnSums>(control)?);
        Ok(())
    }

    fn change_to_gram(&mut self, passes: usize, passes_left: f64) -> bool {
        let instead = |options| self.plan.gram_instead(options, &self.shape, passes, passes_left);
        let Some(plan) = self.options.as_ref().and_then(instead) else { return false };
        log::info!(
            "refinement is slow after {passes} passes, so the next pass makes the whole covariance matrix"
        );
        self.plan = plan;
        self.folder = AnyFolder::None;
        allocator::release();
        true
    }

    fn finish(&mut self, _: &mut Solution) -> Result<()> {
        self.folder = AnyFolder::None;
        self.release();
        Ok(())
    }

    fn call_rate_warning(&self, model: &Model) -> Option<Warning> {
        let sample = self.source.rules().variant_sample()?;
        call_rates::warning(&[&sample], |person| model.name(person))
    }

    fn regional_warnings(&self, model: &Model, eigenvalues: &[f64]) -> Result<Vec<Warning>> {
        self.source.regional_warnings(model, eigenvalues)
    }

    fn refuse_overwriting(&self, output: &Location) -> Result<()> {
        self.source.refuse_overwriting(output)
    }

    fn plan_weights(&mut self, options: &FitOptions) -> Result<()> {
        self.weights_reading = Some(self.source.plan_weights(options, &self.plan)?);
        Ok(())
    }

    fn weigh(
        &mut self,
        request: &WeightsRequest,
        control: &Control<Position>,
        write: WeightsSink,
    ) -> Result<()> {
        let weigher = Weigher::new(request.components, request.packs);
        self.read_genotypes(control, &mut |names, calls| {
            let (alleles, products) = weigher.weigh(calls);
            write_weights(names, (&alleles, &alleles), products, request.components.ncols(), write)
        })
    }

    fn plan_genotypes(&mut self, options: &FitOptions) -> Result<()> {
        self.plan_weights(options)
    }

    fn read_genotypes(&mut self, control: &Control<Position>, visit: VariantVisitor) -> Result<()> {
        let reading = self.weights_reading.expect("the pass was planned");
        let mut done = 0;
        self.source.read_variants(reading, &mut |names, calls| {
            control.cancel.check()?;
            done += names.iter().map(Variants::len).sum::<usize>() as u64;
            visit(names, calls)?;
            (control.report)(done);
            Ok(())
        })
    }
}
