//! A pairs file: one row for each pair of related people. `docs/formats.md` describes it.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int64Array, StringArray};
use arrow_schema::{DataType, Field};
use serde::{Deserialize, Serialize};

use super::table::TableWriter;
use crate::error::Result;
use crate::pairwise::Kin;
use crate::source::Coordinates;
use crate::storage::{AtomicFile, Location, Storage};

const VERSION: u32 = 1;

const ROW_GROUP_BYTES: usize = 2 << 20;
const BATCH_ROWS: usize = 4096;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PairsHeader {
    /// The least kinship of a pair.
    pub cutoff: f64,
    /// The number of people who were compared, and of the variants that they were compared on.
    pub samples: u64,
    pub variants: u64,
    /// The number of rows in the file.
    pub pairs: u64,
}

impl PairsHeader {
    pub const FORMAT: &str = "pairs";

    /// Reads the header from a footer. Returns `None` if the file holds no pairs.
    #[cfg(feature = "cli")]
    pub fn of(metadata: &parquet::file::metadata::ParquetMetaData) -> Result<Option<Self>> {
        crate::source::parquet::footer::header(metadata, Self::FORMAT, VERSION)
    }
}

pub struct PairsWriter<'a> {
    table: TableWriter,
    people: &'a Coordinates,
}

impl<'a> PairsWriter<'a> {
    /// The most memory that a writer holds, with the parts of an upload if the file is not on disk.
    pub fn bytes(location: &Location) -> usize {
        3 * ROW_GROUP_BYTES + if matches!(location, Location::Local(_)) { 0 } else { 26 << 20 }
    }

    pub fn create(
        storage: &Storage,
        location: &Location,
        people: &'a Coordinates,
        header: &PairsHeader,
    ) -> Result<Self> {
        use DataType::{Float64, Int64, Utf8};
        let names = ["fid1", "id1", "fid2", "id2"].map(|name| (name, Utf8));
        let numbers = [("kinship", Float64), ("ibs0", Float64), ("variants", Int64)];
        let fields = names.into_iter().chain(numbers).map(|(name, kind)| Field::new(name, kind, false));
        let stamp = (PairsHeader::FORMAT, VERSION);
        let mut table = TableWriter::create(storage, location, fields.collect(), stamp, header)?;
        table.row_group_bytes = ROW_GROUP_BYTES;
        Ok(Self { table, people })
    }

    /// People without a family get the FID 0, and people without an id their index.
    pub fn write(&mut self, pairs: &[Kin]) -> Result<()> {
        for pairs in pairs.chunks(BATCH_ROWS) {
            let mut columns: Vec<ArrayRef> = Vec::new();
            for side in 0..2 {
                let people = || pairs.iter().map(move |pair| pair.people[side] as usize);
                let fids = people().map(|person| self.people.key(person).0.unwrap_or("0"));
                columns.push(Arc::new(StringArray::from_iter_values(fids)));
                columns.push(Arc::new(match &self.people.ids {
                    Some(ids) => StringArray::from_iter_values(people().map(|person| ids.value(person))),
                    None => StringArray::from_iter_values(people().map(|person| person.to_string())),
                }));
            }
            let ibs0 = pairs.iter().map(|pair| f64::from(pair.ibs0) / f64::from(pair.variants));
            columns.push(Arc::new(Float64Array::from_iter_values(pairs.iter().map(Kin::kinship))));
            columns.push(Arc::new(Float64Array::from_iter_values(ibs0)));
            columns
                .push(Arc::new(Int64Array::from_iter_values(pairs.iter().map(|pair| pair.variants.into()))));
            self.table.write(columns)?;
        }
        Ok(())
    }

    /// Writes the footer. The file stays invisible until it is committed.
    pub fn finish(self) -> Result<AtomicFile> {
        self.table.finish()
    }
}
