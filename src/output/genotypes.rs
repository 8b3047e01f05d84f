//! Writes packed genotypes and dosages. `docs/formats.md` describes them.

use std::sync::Arc;

use arrow_array::{ArrayRef, FixedSizeBinaryArray, Float32Array, ListArray, RecordBatch, StringArray};
use arrow_buffer::{Buffer, NullBuffer, OffsetBuffer};
use arrow_schema::{DataType, Field, FieldRef};

use super::table::TableWriter;
use crate::block::genotype;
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

    /// Takes one row for each variant, laid end to end. A missing genotype is negative.
    pub fn write(&mut self, variants: &RecordBatch, genotypes: &[f32]) -> Result<()> {
        if self.storing == Storing::Dosages {
            let called: NullBuffer = genotypes.iter().map(|&dosage| dosage >= 0.0).collect();
            let values = Arc::new(Float32Array::new(genotypes.to_vec().into(), Some(called)));
            let offsets = OffsetBuffer::from_repeated_length(self.samples, variants.num_rows());
            return self.write_beside(variants, Arc::new(ListArray::new(dosage(), offsets, values, None)));
        }
        let row_bytes = self.samples.div_ceil(4);
        let mut packed = vec![0; variants.num_rows() * row_bytes];
        for (row, bytes) in genotypes.chunks_exact(self.samples).zip(packed.chunks_exact_mut(row_bytes)) {
            assert!(genotype::pack(row, bytes), "only hard calls are stored as such");
        }
        self.write_packed(variants, packed)
    }

    /// Writes rows that are already packed in PLINK's two-bit code, one for each variant.
    pub fn write_packed(&mut self, variants: &RecordBatch, packed: Vec<u8>) -> Result<()> {
        let rows = FixedSizeBinaryArray::new(self.samples.div_ceil(4) as i32, Buffer::from_vec(packed), None);
        self.write_beside(variants, Arc::new(rows))
    }

    fn write_beside(&mut self, variants: &RecordBatch, genotypes: ArrayRef) -> Result<()> {
        self.table.write(variants.columns().iter().cloned().chain([genotypes]).collect())
    }

    pub fn finish(self) -> Result<AtomicFile> {
        self.table.finish()
    }
}

fn dosage() -> FieldRef {
    Arc::new(Field::new("element", DataType::Float32, true))
}
