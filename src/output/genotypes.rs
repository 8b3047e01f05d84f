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
    /// Starts a file of dosages if it `has_dosages`, and otherwise of hard calls. The reader holds `held` bytes,
    /// or if that is 0 no more than its `room`.
    pub fn create(
        storage: &Storage,
        location: &Location,
        samples: &Coordinates,
        has_dosages: bool,
        held: usize,
        room: usize,
    ) -> Result<Self> {
        let header = GenotypeColumns::header(samples);
        let columns = GenotypeColumns { samples: header.id.len(), has_dosages };
        let mut table = TableWriter::create(storage, location, columns.fields(), columns.stamp(), &header)?;
        table.row_group_bytes = columns.group_bytes(held, room);
        Ok(Self { table, columns })
    }

    /// Takes one row for each variant, laid end to end.
    pub fn write(&mut self, variants: &RecordBatch, calls: Calls<f32>) -> Result<()> {
        self.columns.runs(variants, calls).into_iter().try_for_each(|run| self.table.write(run))
    }

    pub fn finish(self) -> Result<AtomicFile> {
        self.table.finish()
    }
}
