//! Writing a model.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int64Array};
use arrow_schema::{DataType, Field};
use ndarray::s;

use super::header::ModelHeader;
use super::{Model, covariance};
use crate::error::Result;
use crate::infer::Regions;
use crate::output::table::{TableWriter, batches};
use crate::storage::{Location, Storage};

impl Model {
    /// Writes the model, and adds the checksum of the `regions` to the `header`.
    pub fn write(
        &self,
        storage: &Storage,
        location: &Location,
        header: &mut ModelHeader,
        regions: Option<&Regions>,
    ) -> Result<()> {
        let numbers = self.numbers();
        let (rank, dimension) = self.components.dim();
        let mut fields = vec![Field::new("index", DataType::Int64, false)];
        fields.extend(self.key_fields());
        fields.extend(numbers.iter().map(|(name, _)| Field::new(name, DataType::Float64, false)));
        fields.extend(regions.map(|_| covariance::field()));
        header.covariance_checksum =
            regions.map(|regions| covariance::checksum(regions, rank, dimension)).transpose()?;
        // A reader of version 1 would score rows without centring them.
        let stamp = (ModelHeader::FORMAT, if header.input.center_rows { ModelHeader::VERSION } else { 1 });
        let mut writer = TableWriter::create(storage, location, fields, stamp, header)?;
        writer.use_pool();
        // These must be the checksum's batches, since a product's rounding may depend on its shape.
        for rows in batches(dimension, regions.map_or(numbers.len(), |_| rank * rank)) {
            let mut columns: Vec<ArrayRef> =
                vec![Arc::new(Int64Array::from_iter_values(rows.clone().map(|index| index as i64)))];
            columns.extend(self.key_columns(rows.clone()));
            for (_, column) in &numbers {
                columns.push(Arc::new(Float64Array::from_iter_values(
                    column.slice(s![rows.clone()]).iter().copied(),
                )));
            }
            columns.extend(regions.map(|regions| regions.of(rows)).transpose()?.map(covariance::column));
            writer.write(columns)?;
        }
        writer.commit()
    }
}
