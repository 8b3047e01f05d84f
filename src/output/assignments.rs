//! What `fadi assign` writes: a label for each projected person. `docs/formats.md` describes it.

use std::sync::Arc;

use arrow_array::{ArrayRef, BooleanArray, Float64Array, StringArray};
use arrow_schema::{DataType, Field};
use parquet::file::metadata::ParquetMetaData;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::table::TableWriter;
use crate::error::Result;
use crate::source::parquet::footer;
use crate::storage::{Location, Storage};

pub const FORMAT: &str = "assignments";
const VERSION: u32 = 1;
const STAMP: (&str, u32) = (FORMAT, VERSION);

/// Reads the header from a footer. Returns `None` if the file is of another format.
pub fn header<T: DeserializeOwned>(metadata: &ParquetMetaData) -> Result<Option<T>> {
    footer::header(metadata, FORMAT, VERSION)
}

/// One person's row.
pub struct Assignment {
    /// The likeliest group, and the Mahalanobis distance from it. Someone without a call has neither.
    pub nearest: Option<(usize, f64)>,
    pub is_assigned: bool,
    pub is_outlier: bool,
    /// The probability of each group. They are all 0 if no group fits.
    pub probabilities: Vec<f64>,
}

pub struct AssignmentWriter {
    table: TableWriter,
    labels: Vec<String>,
}

impl AssignmentWriter {
    pub fn create(storage: &Storage, location: &Location, labels: Vec<String>) -> Result<Self> {
        use DataType::{Boolean, Float64, Utf8};
        let own = [
            ("fid", Utf8, false),
            ("id", Utf8, false),
            ("label", Utf8, true),
            ("probability", Float64, false),
            ("outlier", Boolean, false),
            ("nearest", Utf8, true),
            ("distance", Float64, true),
        ];
        let own = own.into_iter().map(|(name, kind, is_nullable)| Field::new(name, kind, is_nullable));
        let each = labels.iter().map(|label| Field::new(format!("probability_{label}"), Float64, false));
        let table =
            TableWriter::create(storage, location, own.chain(each).collect(), STAMP, &serde_json::json!({}))?;
        Ok(Self { table, labels })
    }

    /// People without families get the FID 0, as in plink2.
    pub fn write(&mut self, fids: Option<StringArray>, ids: StringArray, rows: &[Assignment]) -> Result<()> {
        let nearest = |row: &Assignment| row.nearest.map(|(group, _)| self.labels[group].as_str());
        let probability = |row: &Assignment| row.nearest.map_or(0.0, |(group, _)| row.probabilities[group]);
        let mut columns: Vec<ArrayRef> = vec![
            Arc::new(fids.unwrap_or_else(|| StringArray::from_iter_values(rows.iter().map(|_| "0")))),
            Arc::new(ids),
            Arc::new(StringArray::from_iter(rows.iter().map(|row| nearest(row).filter(|_| row.is_assigned)))),
            Arc::new(Float64Array::from_iter_values(rows.iter().map(probability))),
            Arc::new(BooleanArray::from(Vec::from_iter(rows.iter().map(|row| row.is_outlier)))),
            Arc::new(StringArray::from_iter(rows.iter().map(nearest))),
            Arc::new(Float64Array::from_iter(
                rows.iter().map(|row| row.nearest.map(|(_, distance)| distance)),
            )),
        ];
        for group in 0..self.labels.len() {
            columns.push(Arc::new(Float64Array::from_iter_values(
                rows.iter().map(|row| row.probabilities[group]),
            )));
        }
        self.table.write(columns)
    }

    pub fn commit(mut self, header: &impl Serialize) -> Result<()> {
        self.table.set_header(STAMP, header);
        self.table.commit()
    }
}
