//! A projection: each person's place on a genotype model's components. `docs/formats.md` describes it.

#[cfg(feature = "cli")]
mod reader;

use std::sync::Arc;

use arrow_array::{ArrayRef, BooleanArray, Int64Array, StringArray};
use arrow_schema::{DataType, Field};
use ndarray::{Array2, s};
use serde::{Deserialize, Serialize};

#[cfg(feature = "cli")]
pub use self::reader::ProjectionReader;
use super::columns::{component_columns, component_fields};
use super::table::{TableWriter, batches};
use crate::error::Result;
use crate::storage::{Location, Storage};

const VERSION: u32 = 1;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ProjectionHeader {
    pub model_id: String,
    /// The number of people, which is the number of rows in the file.
    pub samples: u64,
    /// The model's eigenvalues, one for each component.
    pub eigenvalues: Vec<f64>,
    /// The factors that the scores of people outside the fit were divided by, if they were corrected.
    pub shrinkage_corrected: Option<Vec<f64>>,
}

impl ProjectionHeader {
    pub const FORMAT: &str = "projection";
}

/// A projection, or consecutive rows of one.
pub struct Projection {
    /// The family ids, if the input has them.
    pub fids: Option<StringArray>,
    pub ids: StringArray,
    /// One row for each person.
    pub scores: Array2<f64>,
    /// The number of variants that each person's scores are computed from.
    pub variants: Vec<i64>,
    /// Whether each person was in the fit, where the model was given.
    pub in_fit: Option<BooleanArray>,
}

impl Projection {
    pub fn write(&self, storage: &Storage, location: &Location, header: &ProjectionHeader) -> Result<()> {
        let (people, rank) = self.scores.dim();
        let mut fields: Vec<Field> =
            self.fids.iter().map(|_| Field::new("fid", DataType::Utf8, false)).collect();
        fields.push(Field::new("id", DataType::Utf8, false));
        fields.extend(component_fields(rank));
        fields.push(Field::new("variants", DataType::Int64, false));
        fields.extend(self.in_fit.iter().map(|_| Field::new("in_fit", DataType::Boolean, false)));
        let mut writer =
            TableWriter::create(storage, location, fields, (ProjectionHeader::FORMAT, VERSION), header)?;
        for rows in batches(people, rank + 4) {
            let names = self.fids.iter().chain([&self.ids]);
            let mut columns: Vec<ArrayRef> =
                names.map(|names| Arc::new(names.slice(rows.start, rows.len())) as ArrayRef).collect();
            columns.extend(component_columns(self.scores.slice(s![rows.clone(), ..])));
            columns.push(Arc::new(Int64Array::from(self.variants[rows.clone()].to_vec())));
            columns.extend(
                self.in_fit.iter().map(|all| Arc::new(all.slice(rows.start, rows.len())) as ArrayRef),
            );
            writer.write(columns)?;
        }
        writer.commit()
    }
}
