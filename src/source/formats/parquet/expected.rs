//! The first Parquet file with rows sets the features, and every other must agree with it.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::StringArray;
use parquet::file::metadata::ParquetMetaData;

use super::features::Features;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::ColumnOptions;
use crate::source::coordinates::{Coordinates, SampleOrders};
use crate::source::formats::parquet::layouts;
use crate::source::layout::Layout;
use crate::source::parquet::column::Column;
use crate::source::parquet::select::Table;
use crate::storage::Object;

const MIXED_TYPES: &str = "mixed_types";

pub struct ExpectedSchema {
    first: Arc<Object>,
    pub layout: Layout,
    pub columns: Arc<[Column]>,
    pub coordinates: Coordinates,
    /// The names and patterns in the option `id_columns`, split against the first file's columns.
    pub id_columns: Vec<String>,
    pub warnings: Vec<Warning>,
    /// For each feature, the first file that gives it a type, and the column there. Empty for genotypes,
    /// whose calls and dosages have one scale.
    typed: Vec<Option<(Arc<Object>, Column)>>,
    /// The sample orders of the files that have been admitted.
    pub orders: SampleOrders,
}

impl ExpectedSchema {
    pub fn of(
        first: &Arc<Object>,
        metadata: &ParquetMetaData,
        table: &Table,
        options: &ColumnOptions,
    ) -> Result<Self> {
        table.check_exclusions(options)?;
        let raw = plink_raw(table, options)?;
        let (Features { layout, columns, warning }, coordinates) = describe(metadata, table, options, &[])?;
        let is_genotypes = options.genotypes || layout.implied_genotypes().is_some();
        let compared = match layout {
            Layout::Scalars | Layout::List if !is_genotypes => columns.len(),
            _ => 0,
        };
        Ok(Self {
            first: first.clone(),
            layout,
            coordinates,
            id_columns: table.parted(&options.id_columns),
            warnings: warning.into_iter().chain(raw).collect(),
            typed: columns[..compared]
                .iter()
                .map(|column| (!column.is_void()).then(|| (first.clone(), column.clone())))
                .collect(),
            columns: columns.into(),
            orders: SampleOrders::default(),
        })
    }

    /// The list or vector of the features, in a file where it has no type.
    pub fn void_in<'a>(&self, table: &'a Table) -> Option<&'a Column> {
        table.column(&self.columns[0].name).filter(|column| self.layout.is_vector() && column.is_void())
    }

    /// Checks another file, and returns its features in the first file's order. Scalar columns are
    /// matched by name.
    pub fn admit(
        &mut self,
        object: &Arc<Object>,
        metadata: &ParquetMetaData,
        table: &Table,
        options: &ColumnOptions,
    ) -> Result<Arc<[Column]>> {
        let columns = self.matched_columns(object, metadata, table, options)?;
        if !Arc::ptr_eq(&columns, &self.columns) {
            self.compare_types(object, &columns)?;
        }
        Ok(columns)
    }

    /// Warns of integers beside floats, which may be quantised values, and refuses times in different units.
    fn compare_types(&mut self, object: &Arc<Object>, columns: &[Column]) -> Result<()> {
        for (typed, column) in self.typed.iter_mut().zip(columns).filter(|(_, column)| !column.is_void()) {
            let (file, earlier) = typed.get_or_insert_with(|| (object.clone(), column.clone()));
            let file = &file.location;
            if earlier.time != column.time {
                let [theirs, ours] =
                    [&*earlier, column].map(|column| column.time.as_deref().unwrap_or(&column.element));
                let problem = format!(
                    "the column has the type {ours}, and in {file} it has {theirs}. Write it with one type and unit"
                );
                return Err(Error::new(ErrorCode::Mismatch, problem).in_column(&column.name));
            }
            let is_new = || self.warnings.iter().all(|warning| warning.code != MIXED_TYPES);
            if earlier.is_fractional() != column.is_fractional() && is_new() {
                let [theirs, ours] =
                    [&*earlier, column].map(|column| column.element.to_string().to_lowercase());
                let message = format!(
                    "the column {:?} holds {theirs} in {file} and {ours} in {}. If the integers are quantised or rounded, the files differ in scale: write all of them with one type",
                    column.name, object.location
                );
                self.warnings.push(Warning::new(MIXED_TYPES, message));
            }
        }
        Ok(())
    }

    fn matched_columns(
        &mut self,
        object: &Object,
        metadata: &ParquetMetaData,
        table: &Table,
        options: &ColumnOptions,
    ) -> Result<Arc<[Column]>> {
        if let Some(void) = self.void_in(table) {
            return Ok([void.clone()].into());
        }
        // What is a usage error in the first file is a mismatch of the data in a later one.
        let blame = |error: Error| match error.code() {
            ErrorCode::UnknownColumn | ErrorCode::AmbiguousColumns => {
                self.differs(ErrorCode::Mismatch, &format!("other columns ({})", error.with_flags()))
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

/// Detects a table from PLINK's `--export A`, which has people as rows where genotypes have variants.
fn plink_raw(table: &Table, options: &ColumnOptions) -> Result<Option<Warning>> {
    if !["IID", "PAT", "MAT", "SEX", "PHENOTYPE"].iter().all(|name| table.column(name).is_some()) {
        return Ok(None);
    }
    let problem = "this table has the columns of a PLINK .raw file, whose rows are people. A fit of genotypes needs variants as rows: give the .raw file itself to `fadi convert`";
    if options.genotypes {
        return Err(Error::new(ErrorCode::Unsupported, problem));
    }
    Ok(Some(Warning::new("people_as_rows", problem)))
}

fn describe(
    metadata: &ParquetMetaData,
    table: &Table,
    options: &ColumnOptions,
    known: &[Column],
) -> Result<(Features, Coordinates)> {
    if let Some((layout, (column, samples))) = layouts::of_footer(metadata, table)? {
        return Ok((Features { layout, columns: vec![column], warning: None }, samples));
    }
    let features = table.features(options, known)?;
    let names = || StringArray::from_iter_values(features.columns.iter().map(|column| &column.name));
    let ids = (features.layout == Layout::Scalars).then(names);
    Ok((features, Coordinates { ids, fids: None }))
}
