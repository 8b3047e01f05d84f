//! Calls that a job holds, read as if they were one file.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use arrow_array::RecordBatch;

use super::{Catalog, Decoder, Footprint, Ids, Reader, RowDecoder, Streams};
use crate::block::calls::SIDE;
use crate::error::{Error, Result};
use crate::options::Values;
use crate::source::coordinates::Coordinates;
use crate::source::filter::Form;
use crate::source::held::HeldCalls;
use crate::source::layout::Layout;
use crate::source::partition::Partition;
use crate::source::variants::{TableReader, VariantColumns, VariantField, VariantReader};
use crate::storage::{Object, Storage};

const PARTITION_BYTES: usize = 1 << 20;

/// Held calls, with all that a dataset needs to know of them.
#[derive(Clone)]
pub struct HeldFile {
    pub calls: Arc<HeldCalls>,
    /// The variants, as a `VariantTable` gives them.
    pub names: RecordBatch,
    pub people: Coordinates,
    /// The file that the first variants came from. Errors name it, and nothing is read from it.
    pub origin: Arc<Object>,
    /// The memory that the job holds beside the calls.
    pub other_bytes: usize,
}

impl HeldFile {
    pub(in crate::source) fn catalog(self) -> Catalog {
        let variants = self.calls.variants();
        let step = (PARTITION_BYTES / self.calls.row_bytes()).max(1).next_multiple_of(SIDE);
        let partitions = (0..variants).step_by(step).map(|first| Partition {
            object: self.origin.clone(),
            row_group: None,
            first_row: first as u64,
            rows: step.min(variants - first),
            key: 0,
        });
        Catalog {
            files: vec![self.origin.clone()],
            partitions: partitions.collect(),
            layout: Layout::Bed,
            form: Form::Genotypes,
            values: Values::PackedCalls,
            is_float32: false,
            integer_columns: 0,
            vector_column: None,
            dimension: self.calls.people,
            coordinates: self.people.clone(),
            orders: Default::default(),
            id_columns: Vec::new(),
            autosomal: HashSet::new(),
            unplaced: HashSet::new(),
            warnings: Vec::new(),
            footer_bytes: 0,
            decoder: Box::new(self),
        }
    }

    fn rows<T>(&self, partition: &Partition) -> Result<Reader<T>> {
        Ok(Reader::Packed(Box::new(HeldRows {
            calls: self.calls.clone(),
            next: partition.first_row as usize,
        })))
    }
}

impl Decoder for HeldFile {
    fn ranges(&self, _: &Partition) -> Vec<Range<u64>> {
        Vec::new()
    }

    fn rows_f32(&self, partition: &Partition, _: Streams) -> Result<Reader<f32>> {
        self.rows(partition)
    }

    fn rows_f64(&self, partition: &Partition, _: Streams) -> Result<Reader<f64>> {
        self.rows(partition)
    }

    fn variants(&self, _: &Storage, _: &Partition, _: &[VariantField]) -> Result<VariantReader> {
        let names = Box::new(HeldNames(self.names.clone()));
        Ok(VariantReader::new(&self.origin.location, VariantColumns::standard(), names))
    }

    fn ids(&self, _: &Storage, _: &Partition, _: &[String], _: usize) -> Result<Ids> {
        Err(Error::usage("held genotypes have no id columns to copy. Read the files instead"))
    }

    fn footprint(&self, _: &[Partition]) -> Footprint {
        Footprint { held_bytes: self.calls.memory() + self.other_bytes, ..Footprint::default() }
    }
}

struct HeldRows {
    calls: Arc<HeldCalls>,
    next: usize,
}

impl RowDecoder<u8> for HeldRows {
    fn read(&mut self, count: usize, packed: &mut Vec<u8>) -> Result<()> {
        let start = packed.len();
        packed.resize(start + count * self.calls.row_bytes(), 0);
        self.next += count;
        self.calls.read(self.next - count, &mut packed[start..])
    }
}

/// The variants that have not been read yet.
struct HeldNames(RecordBatch);

impl TableReader for HeldNames {
    fn next_rows(&mut self, count: usize) -> Result<Option<RecordBatch>> {
        let count = count.min(self.0.num_rows());
        let batch = self.0.slice(0, count);
        self.0 = self.0.slice(count, self.0.num_rows() - count);
        Ok((count > 0).then_some(batch))
    }
}
