//! Writes packed genotypes and dosages. `docs/formats.md` describes them.

use arrow_array::RecordBatch;

use super::table::TableWriter;
use crate::block::genotype::Calls;
use crate::error::Result;
use crate::source::Coordinates;
use crate::source::conversion::GenotypeColumns;
use crate::storage::{AtomicFile, Location, Storage};

pub struct GenotypeWriter {
    table: TableWriter,
    columns: GenotypeColumns,
}

impl GenotypeWriter {
    /// Starts a file of dosages if it `has_dosages`, and otherwise of hard calls.
    pub fn create(
        storage: &Storage,
        location: &Location,
        samples: &Coordinates,
        has_dosages: bool,
    ) -> Result<Self> {
        let header = GenotypeColumns::header(samples);
        let columns = GenotypeColumns { samples: header.id.len(), has_dosages };
        let table = TableWriter::create(storage, location, columns.fields(), columns.stamp(), &header)?;
        Ok(Self { table, columns })
    }

    /// Takes one row for each variant, laid end to end.
    pub fn write(&mut self, variants: &RecordBatch, calls: Calls<f32>) -> Result<()> {
        self.table.write(self.columns.arrays(variants, calls))
    }

    pub fn finish(self) -> Result<AtomicFile> {
        self.table.finish()
    }
}
