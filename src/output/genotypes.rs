//! Writes packed genotype Parquet. `docs/formats.md` describes it.

use std::sync::Arc;

use arrow_array::{FixedSizeBinaryArray, RecordBatch, StringArray};
use arrow_buffer::Buffer;
use arrow_schema::{DataType, Field, Schema};

use super::table::TableWriter;
use crate::error::Result;
use crate::source::{Coordinates, PackedHeader};
use crate::storage::{AtomicFile, Location, Storage};

pub struct GenotypeWriter {
    table: TableWriter,
    row_bytes: i32,
}

impl GenotypeWriter {
    pub fn create(
        storage: &Storage,
        location: &Location,
        variants: &Schema,
        samples: &Coordinates,
    ) -> Result<Self> {
        let list =
            |names: &Option<StringArray>| names.iter().flatten().flatten().map(str::to_owned).collect();
        let header = PackedHeader { fid: list(&samples.fids), id: list(&samples.ids) };
        let row_bytes = header.id.len().div_ceil(4) as i32;
        let mut fields: Vec<Field> = variants.fields().iter().map(|field| Field::clone(field)).collect();
        fields.push(Field::new(PackedHeader::COLUMN, DataType::FixedSizeBinary(row_bytes), false));
        let table = TableWriter::create(
            storage,
            location,
            fields,
            (PackedHeader::FORMAT, PackedHeader::VERSION),
            &header,
        )?;
        Ok(Self { table, row_bytes })
    }

    /// Takes one packed row for each variant, laid end to end.
    pub fn write(&mut self, variants: &RecordBatch, packed: Vec<u8>) -> Result<()> {
        let mut columns = variants.columns().to_vec();
        columns.push(Arc::new(FixedSizeBinaryArray::new(self.row_bytes, Buffer::from_vec(packed), None)));
        self.table.write(columns)
    }

    pub fn finish(self) -> Result<AtomicFile> {
        self.table.finish()
    }
}
