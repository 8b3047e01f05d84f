//! Rows in files, as a source for the row operator.

use super::{BatchReader, RowSource, Value, VariantVisitor};
use crate::block::{Batch, PackedBlock, SparseRows, VariantSample};
use crate::error::{Result, Warning};
use crate::infer::Hotspots;
use crate::infer::projection::BlockSums;
use crate::operator::variants::{read_variants, require_variant_names};
use crate::operator::{Description, filled};
use crate::options::{ByteSize, ColumnOptions, FitOptions, Float, Method, Shape};
use crate::output::{Model, ModelInput, TableWriter};
use crate::plan::{Plan, Reading};
use crate::source::variants::VariantReader;
use crate::source::{Dataset, PartitionProgress, PartitionReader, Position, Rules};
use crate::storage::{Location, Storage};

#[derive(Clone, Copy)]
pub struct FileRows<'a> {
    pub storage: &'a Storage,
    pub dataset: &'a Dataset,
    /// The options that the dataset was opened with.
    pub options: &'a ColumnOptions,
}

impl RowSource for FileRows<'_> {
    const IS_STORED: bool = true;

    fn shape(&self) -> Shape {
        self.dataset.shape()
    }

    fn rules(&self) -> &Rules {
        &self.dataset.filter.rules
    }

    fn describe(&self) -> Description {
        let dataset = self.dataset;
        Description {
            coordinates: dataset.coordinates.clone(),
            input: ModelInput::of_rows(dataset, self.options),
            pooled: None,
            plan: Default::default(),
            rows_read: dataset.rows(),
            files_read: dataset.files.len(),
            filters: dataset.filter_counts(),
            warnings: dataset.all_warnings(),
        }
    }

    fn start(&self) -> Position {
        Position::start(self.dataset)
    }

    fn rows_left(&self, from: &Position) -> u64 {
        from.rows_left(self.dataset).map(|(_, rows)| rows).sum()
    }

    fn readers<T: Value>(&self, reading: Reading, from: &Position) -> Vec<impl BatchReader<T>> {
        PartitionReader::deal_from(self.dataset, reading, from)
    }

    fn refuse_overwriting(&self, output: &Location) -> Result<()> {
        self.dataset.refuse_overwriting(output)
    }

    fn regional_warnings(&self, model: &Model, eigenvalues: &[f64]) -> Result<Vec<Warning>> {
        self.dataset.regional_warnings(self.storage, model.components.view(), eigenvalues)
    }

    fn plan_weights(&self, options: &FitOptions, plan: &Plan) -> Result<Reading> {
        if options.weights.is_some() {
            require_variant_names(self.storage, self.dataset, "--weights")?;
        }
        let shape = self.dataset.shape();
        let options = &with_threads(options, plan.threads);
        let (held, row_bytes) = weights_memory(&shape, &plan.method, options)?;
        Ok(Reading::in_order(&shape, &options.limits, Float::F64, held, row_bytes)?.0)
    }

    fn read_variants(&self, reading: Reading, visit: VariantVisitor) -> Result<()> {
        read_variants(self.storage, self.dataset, reading, visit)
    }
}

impl<T: Value> BatchReader<T> for PartitionReader<'_, T> {
    fn next_batch(&mut self) -> Result<Batch<T>> {
        PartitionReader::next_batch(self)
    }

    fn next_rows(&mut self, most: usize) -> Result<Vec<T>> {
        PartitionReader::next_rows(self, most)
    }

    fn next_sparse(&mut self, most: usize, rows: &mut SparseRows) -> Result<()> {
        PartitionReader::next_sparse(self, most, rows)
    }

    fn take_marks(&mut self) -> Vec<PartitionProgress> {
        PartitionReader::take_marks(self)
    }

    fn recycle(&mut self, buffer: Vec<T>) {
        PartitionReader::recycle(self, buffer);
    }
}

/// Returns the bytes that the weights pass holds throughout, and its bytes for each dense row of a batch.
fn weights_memory(shape: &Shape, method: &Method, options: &FitOptions) -> Result<(usize, usize)> {
    let rank = method.rank;
    let limits = &options.limits;
    // The model, the kernel's copy of it, what is left of the solution, and a row for each thread.
    let vectors = (2 * rank + 16 + limits.thread_count()) * shape.dimension * size_of::<f64>();
    let output = options.weights.as_ref().map(Location::parse).transpose()?;
    let content = (8 * rank + 80).saturating_mul(shape.rows as usize);
    let file = output.map_or(0, |output| TableWriter::bytes(content, &output));
    let names = VariantReader::bytes(shape.rows) + shape.footer_bytes + Hotspots::bytes(rank, shape.rows);
    // A batch has up to 16 packed rows for each row of floats, and each has its weights.
    let held = vectors + file + names + PackedBlock::bytes_for(shape.dimension);
    // The other passes over the variants multiply a copy of the batch.
    let copy = if options.rereads_genotypes() { shape.dimension * size_of::<f64>() } else { 0 };
    Ok((held + rereading_bytes(method, options), 16 * 32 * (rank + 8) + copy))
}

/// The memory of the passes of `--missing model` and `--linkage`, beside their batches.
pub(super) fn rereading_bytes(method: &Method, options: &FitOptions) -> usize {
    let threads = options.limits.thread_count();
    let filling = if options.fills_from_model() { filled::bytes(method, threads) } else { 0 };
    filling + if options.linkage { BlockSums::bytes(method.dimension, method.rank, threads) } else { 0 }
}

pub(super) fn with_threads(options: &FitOptions, threads: usize) -> FitOptions {
    FitOptions { limits: options.limits.with_threads(threads), ..options.clone() }
}

/// The options with the most threads that leave room for the weights pass, in which each has buffers of its own.
pub(super) fn fit_threads_to_weights(shape: &Shape, options: &FitOptions) -> Result<FitOptions> {
    options.limits.fewer_threads_until(|threads| {
        let options = with_threads(options, threads);
        plan_with_weights(shape, &options).map(|_| options)
    })
}

/// Plans a fit with its weights pass, and with the smallest sample of variants.
pub fn plan_with_weights(shape: &Shape, options: &FitOptions) -> Result<Plan> {
    let mut shape = shape.clone();
    make_room_for_weights(&mut shape, options)?;
    shape.catalog_bytes += VariantSample::new(shape.dimension, shape.rows, 0).bytes(shape.rows);
    Plan::new(options, &shape)
}

/// The method, which does not depend on the memory cap.
pub(super) fn method_of(shape: &Shape, options: &FitOptions) -> Result<Method> {
    let mut unlimited = options.clone();
    unlimited.limits.memory = Some(ByteSize(1 << 50));
    Ok(Plan::new(&unlimited, shape)?.method)
}

/// Makes the planner leave room for the weights pass, so that a refusal names a cap that covers it too.
pub fn make_room_for_weights(shape: &mut Shape, options: &FitOptions) -> Result<()> {
    let (held, row_bytes) = weights_memory(shape, &method_of(shape, options)?, options)?;
    let rows = options.limits.batch_rows.map_or(1, |rows| rows.get().min(shape.rows as usize));
    let batches = rows * row_bytes + 16 * (rows + 4) * shape.dimension;
    // The weights pass, like the reading of footers, never overlaps the fit, so it uses that field.
    shape.footer_bytes = held + batches + shape.decoder_bytes + (2 << 20);
    Ok(())
}
