//! The first Parquet file with rows sets the features, and every other must agree with it.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::StringArray;
use parquet::file::metadata::ParquetMetaData;

use super::features::Features;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::ColumnOptions;
use crate::source::coordinates::{Coordinates, SampleOrders};
use crate::source::layout::Layout;
use crate::source::parquet::column::Column;
use crate::source::parquet::select::Table;
use crate::storage::Object;

pub struct Standard {
    first: Arc<Object>,
    pub layout: Layout,
    pub columns: Arc<[Column]>,
    pub coordinates: Coordinates,
    pub warning: Option<Warning>,
    /// Of the files that have been admitted.
    pub orders: SampleOrders,
}

impl Standard {
    pub fn of(
        first: &Arc<Object>,
        metadata: &ParquetMetaData,
        table: &Table,
        options: &ColumnOptions,
    ) -> Result<Self> {
        table.check_exclusions(options)?;
        let (Features { layout, columns, warning }, coordinates) = describe(metadata, table, options, &[])?;
        let (first, orders) = (first.clone(), SampleOrders::default());
        Ok(Self { first, layout, columns: columns.into(), coordinates, warning, orders })
    }

    /// The list or vector of the features, in a file where it has no type.
    pub fn void_in<'a>(&self, table: &'a Table) -> Option<&'a Column> {
        table.column(&self.columns[0].name).filter(|column| self.layout.is_vector() && column.is_void())
    }

    /// Another file's features, in the order of the first file's. Scalar columns are matched by name.
    pub fn admit(
        &mut self,
        object: &Object,
        metadata: &ParquetMetaData,
        table: &Table,
        options: &ColumnOptions,
    ) -> Result<Arc<[Column]>> {
        if let Some(void) = self.void_in(table) {
            return Ok([void.clone()].into());
        }
        // What was a wrong call for the first file is a fault of the data in a later one.
        let blame = |error: Error| match error.code() {
            ErrorCode::UnknownColumn | ErrorCode::AmbiguousColumns => {
                self.differs(ErrorCode::Mismatch, &format!("other columns ({error})"))
            }
            _ => error,
        };
        let (Features { layout, columns, .. }, coordinates) =
            describe(metadata, table, options, &self.columns).map_err(blame)?;
        if layout != self.layout {
            return Err(self.differs(ErrorCode::Mismatch, "another layout"));
        }
        if layout.is_declared() {
            self.orders.add(&object.location, &coordinates, (&self.first.location, &self.coordinates))?;
        }
        if *columns == *self.columns {
            return Ok(self.columns.clone());
        }
        if layout != Layout::Scalars {
            return match (&columns[0].name, &self.columns[0].name) {
                (name, first) if name != first => {
                    Err(self.differs(ErrorCode::Mismatch, "no such feature").in_column(first))
                }
                _ if columns.len() != self.columns.len() => {
                    Err(self
                        .differs(ErrorCode::Mismatch, "sample ids where that has none, or none where it has"))
                }
                _ => Ok(columns.into()),
            };
        }
        if columns.len() != self.columns.len() {
            return Err(self.differs(
                ErrorCode::UnequalWidth,
                &format!("{} features, not {}", columns.len(), self.columns.len()),
            ));
        }
        let mut by_name: HashMap<String, Column> =
            columns.into_iter().map(|column| (column.name.clone(), column)).collect();
        let missing = |name: &str| self.differs(ErrorCode::Mismatch, "no such feature").in_column(name);
        self.columns
            .iter()
            .map(|column| by_name.remove(&column.name).ok_or_else(|| missing(&column.name)))
            .collect()
    }

    fn differs(&self, code: ErrorCode, difference: &str) -> Error {
        let first = &self.first.location;
        Error::new(
            code,
            format!(
                "unlike {first}, this file has {difference}. Leave it out, or name the columns that all files share"
            ),
        )
    }
}

fn describe(
    metadata: &ParquetMetaData,
    table: &Table,
    options: &ColumnOptions,
    known: &[Column],
) -> Result<(Features, Coordinates)> {
    if let Some((layout, (column, samples))) = Layout::of_footer(metadata, table)? {
        return Ok((Features { layout, columns: vec![column], warning: None }, samples));
    }
    let features = table.features(options, known)?;
    let names = || StringArray::from_iter_values(features.columns.iter().map(|column| &column.name));
    let ids = (features.layout == Layout::Scalars).then(names);
    Ok((features, Coordinates { ids, fids: None }))
}
