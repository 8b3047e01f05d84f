//! A projection read back, without its covariances, which [`CovarianceReader`](super::CovarianceReader) reads.

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use parquet::file::metadata::ParquetMetaData;

use super::{Projection, ProjectionHeader, VERSION};
use crate::error::{Error, Result};
use crate::linalg::small::is_square;
use crate::output::columns::{column, components, texts};
use crate::output::table::{TableReader, column_bytes, stored_rows};
use crate::source::parquet::footer;
use crate::storage::{Location, Storage};

impl ProjectionHeader {
    /// Reads the header from a footer. Returns `None` if the file holds no projection.
    pub fn of(metadata: &ParquetMetaData) -> Result<Option<Self>> {
        footer::header(metadata, Self::FORMAT, VERSION)
    }
}

pub struct ProjectionReader {
    pub header: ProjectionHeader,
    table: TableReader,
    /// The memory that the ids and the FIDs of all people take.
    pub name_bytes: usize,
}

impl ProjectionReader {
    /// The memory of the pages and of a batch.
    pub fn bytes(&self) -> usize {
        self.table.bytes
    }

    pub fn open(storage: &Storage, location: &Location) -> Result<Self> {
        let remedy = "Name the file that `fadi project` wrote";
        let mut name_bytes = 0;
        let (header, table) =
            TableReader::open(storage, location, (ProjectionHeader::FORMAT, remedy), |metadata| {
                name_bytes = column_bytes(metadata, "id") + column_bytes(metadata, "fid");
                // Another tool may have filtered the rows.
                let samples = u64::try_from(stored_rows(metadata)).unwrap_or(0);
                Ok(ProjectionHeader::of(metadata)?.map(|header| {
                    (samples, header.eigenvalues.len(), ProjectionHeader { samples, ..header })
                }))
            })?;
        let rank = header.eigenvalues.len();
        let is_share = |factor: &f64| *factor > 0.0 && *factor <= 1.0;
        let has_factors =
            [0, rank].contains(&header.shrinkage.len()) && header.shrinkage.iter().all(is_share);
        if rank == 0 || !has_factors || header.rotation.as_ref().is_some_and(|rows| !is_square(rows, rank)) {
            return Err(Error::corrupt("its footer does not match its components").in_file(location));
        }
        Ok(Self { header, table, name_bytes })
    }

    pub fn next_batch(&mut self) -> Result<Option<Projection>> {
        let rank = self.header.eigenvalues.len();
        self.table.next(|table: &RecordBatch| {
            let flags = |name| column(table, name).and_then(|column| column.as_boolean_opt().cloned());
            Some(Projection {
                fids: texts(table, "fid"),
                ids: texts(table, "id")?,
                scores: components(table, rank)?,
                variants: column(table, "variants")?.as_primitive_opt::<Int64Type>()?.values().to_vec(),
                in_fit: flags("in_fit"),
                relatives: column(table, "relatives").and_then(|column| column.as_primitive_opt().cloned()),
                residuals: table
                    .column_by_name("residual")
                    .and_then(|column| column.as_primitive_opt().cloned()),
                outliers: flags("outlier"),
                pseudo_haploid: flags("pseudo_haploid"),
            })
        })
    }
}
