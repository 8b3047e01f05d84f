//! Writes packed genotypes and dosages. `docs/formats.md` describes them.

use std::sync::Arc;

use arrow_array::{ArrayRef, FixedSizeBinaryArray, Float32Array, ListArray, RecordBatch, StringArray};
use arrow_buffer::{BooleanBuffer, Buffer, OffsetBuffer};
use arrow_schema::{DataType, Field, FieldRef};

use super::table::TableWriter;
use crate::block::genotype::Calls;
use crate::error::Result;
use crate::source::variants::VariantTable;
use crate::source::{Coordinates, PackedHeader};
use crate::storage::{AtomicFile, Location, Storage};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Storing {
    /// Hard calls, four in a byte.
    Calls,
    Dosages,
}

pub struct GenotypeWriter {
    table: TableWriter,
    storing: Storing,
    samples: usize,
}

impl GenotypeWriter {
    pub fn create(
        storage: &Storage,
        location: &Location,
        samples: &Coordinates,
        storing: Storing,
    ) -> Result<Self> {
        let list =
            |names: &Option<StringArray>| names.iter().flatten().flatten().map(str::to_owned).collect();
        let header = PackedHeader { fid: list(&samples.fids), id: list(&samples.ids) };
        let samples = header.id.len();
        let (format, data_type) = match storing {
            Storing::Calls => (PackedHeader::FORMAT, DataType::FixedSizeBinary(samples.div_ceil(4) as i32)),
            Storing::Dosages => (PackedHeader::DOSAGES, DataType::List(dosage())),
        };
        let mut fields: Vec<Field> =
            VariantTable::schema().fields().iter().map(|field| Field::clone(field)).collect();
        fields.push(Field::new(format, data_type, false));
        let table = TableWriter::create(storage, location, fields, (format, PackedHeader::VERSION), &header)?;
        Ok(Self { table, storing, samples })
    }

    /// Takes one row for each variant, laid end to end. Only hard calls can be stored as such.
    pub fn write(&mut self, variants: &RecordBatch, calls: Calls<f32>) -> Result<()> {
        let genotypes: ArrayRef = match self.storing {
            Storing::Calls => {
                let packed = Buffer::from_vec(calls.into_packed(self.samples));
                Arc::new(FixedSizeBinaryArray::new(self.samples.div_ceil(4) as i32, packed, None))
            }
            Storing::Dosages => {
                let dosages = calls.into_numbers(self.samples);
                let called = BooleanBuffer::collect_bool(dosages.len(), |at| dosages[at] >= 0.0);
                let values = Arc::new(Float32Array::new(dosages.into(), Some(called.into())));
                let offsets = OffsetBuffer::from_repeated_length(self.samples, variants.num_rows());
                Arc::new(ListArray::new(dosage(), offsets, values, None))
            }
        };
        self.table.write(variants.columns().iter().cloned().chain([genotypes]).collect())
    }

    pub fn finish(self) -> Result<AtomicFile> {
        self.table.finish()
    }
}

fn dosage() -> FieldRef {
    Arc::new(Field::new("element", DataType::Float32, true))
}
