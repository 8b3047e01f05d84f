//! What the coordinates of rows in memory are, and which columns of an Arrow batch hold them.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::{RecordBatch, StringArray};
use arrow_schema::{DataType, Schema};
use parquet::arrow::ArrowSchemaConverter;
use parquet::file::metadata::{FileMetaData, KeyValue, ParquetMetaData};

use super::cells::Cells;
use super::part::{Class, Matrix};
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::ColumnOptions;
use crate::source::parquet::column::Column;
use crate::source::parquet::select::Table;
use crate::source::parquet::structs::member;
use crate::source::variants::VariantColumns;
use crate::source::{Coordinates, Form, Layout};
use crate::words::{agree, counted};

#[derive(Clone)]
pub struct Frame {
    /// The number of values in a row. For a list column it is 0 until a row has been seen.
    pub dimension: usize,
    pub coordinates: Coordinates,
    pub layout: Layout,
    pub vector_column: Option<String>,
    pub class: Class,
    pub warning: Option<Warning>,
    /// The columns beside the genotypes that name their variants, if they are enough to find one by.
    pub variant_columns: Option<VariantColumns>,
}

impl Frame {
    pub fn of_matrix(matrix: &dyn Matrix) -> Self {
        Self {
            dimension: matrix.dimension(),
            coordinates: Coordinates::default(),
            layout: Layout::List,
            vector_column: None,
            class: matrix.class(),
            warning: None,
            variant_columns: None,
        }
    }

    /// Chooses the features by the same rules as for a Parquet file with this schema.
    pub fn of_schema(schema: &Schema, options: &ColumnOptions) -> Result<Self> {
        let footer = as_footer(schema)?;
        let mut table = Table::new(&footer)?;
        table.mark_times(schema.fields());
        table.check_exclusions(options)?;
        let features = table.features(options, &[])?;
        if features.layout == Layout::Glow {
            let problem = "Glow's genotypes are not read from memory. Give a list of allele counts";
            return Err(Error::new(ErrorCode::Unsupported, problem).in_column(&features.columns[0].name));
        }
        let is_scalar = features.layout == Layout::Scalars;
        let columns = if is_scalar { &features.columns[..] } else { &features.columns[..1] };
        let ids = is_scalar.then(|| StringArray::from_iter_values(columns.iter().map(|column| &column.name)));
        let variant_columns =
            options.genotypes.then(|| VariantColumns::of_table(&footer, &features.columns)).transpose()?;
        Ok(Self {
            variant_columns: variant_columns.filter(VariantColumns::can_name),
            dimension: if is_scalar { columns.len() } else { 0 },
            coordinates: Coordinates { ids, fids: None },
            layout: features.layout,
            vector_column: (!is_scalar).then(|| columns[0].name.clone()),
            class: Class {
                is_narrow: columns.iter().all(Column::is_narrow),
                is_integer: !columns.iter().any(Column::is_fractional),
            },
            warning: features.warning,
        })
    }

    /// Gives names to the columns of a matrix, which then count as scalar columns, or to the people
    /// in a list of genotypes.
    pub fn name(&mut self, names: &[String], form: Form) -> Result<()> {
        let count = names.len();
        let dimension = self.dimension;
        let ids = StringArray::from_iter_values(names);
        if count != dimension {
            return Err(Error::usage(format!(
                "there {} {} for {}. Give one for each",
                agree(count, "is", "are"),
                counted(count, "name"),
                counted(dimension, "column")
            )));
        }
        match (&self.vector_column, form) {
            (None, _) => (self.coordinates.ids, self.layout) = (Some(ids), Layout::Scalars),
            (Some(_), Form::Genotypes) => self.coordinates = Coordinates::without_families(ids),
            (Some(_), Form::Numbers) => {
                return Err(Error::usage(
                    "the places of a list have names only for genotypes. Leave the names out",
                ));
            }
        }
        Ok(())
    }

    /// The features of a batch, in this frame's order.
    pub fn cells(&self, batch: &RecordBatch) -> Result<Cells> {
        let names = batch.schema_ref().fields().iter().map(|field| field.name().as_str());
        let columns: HashMap<&str, _> = names.zip(batch.columns()).collect();
        let column = |name: &str| {
            let own = columns.get(name).map(|&column| column.clone());
            own.or_else(|| columns.iter().find_map(|(outer, column)| member(outer, column, name)))
        };
        let find = |name: &str| match column(name) {
            Some(column) => Ok((name.to_owned(), column)),
            None => {
                let problem = "a batch lacks this feature. Give batches with the same columns";
                Err(Error::new(ErrorCode::Mismatch, problem).in_column(name))
            }
        };
        match &self.vector_column {
            Some(name) => find(name).map(|(name, column)| Cells::Vectors(name, column)),
            None => self
                .coordinates
                .ids
                .iter()
                .flatten()
                .flatten()
                .map(find)
                .collect::<Result<_>>()
                .map(Cells::Scalars),
        }
    }
}

/// The footer of an empty file with this schema, without the columns that Parquet cannot hold.
pub(super) fn as_footer(schema: &Schema) -> Result<ParquetMetaData> {
    let convert = |schema: &Schema| ArrowSchemaConverter::new().convert(schema);
    let fields = schema.fields().iter().filter(|field| {
        !has_union(field.data_type())
            && (field.data_type().is_numeric() || convert(&Schema::new([Arc::clone(field)])).is_ok())
    });
    let descriptor = convert(&Schema::new(fields.cloned().collect::<Vec<_>>()))?;
    let pandas =
        schema.metadata().get("pandas").map(|text| vec![KeyValue::new("pandas".to_owned(), text.clone())]);
    Ok(ParquetMetaData::new(FileMetaData::new(2, 0, None, pandas, Arc::new(descriptor), None), Vec::new()))
}

/// Whether the type contains a union, on which the Arrow-to-Parquet schema converter panics.
fn has_union(found: &DataType) -> bool {
    use DataType::*;
    match found {
        Union(..) => true,
        List(item) | LargeList(item) | ListView(item) | LargeListView(item) | FixedSizeList(item, _) => {
            has_union(item.data_type())
        }
        Map(item, _) | RunEndEncoded(_, item) => has_union(item.data_type()),
        Dictionary(_, values) => has_union(values),
        Struct(members) => members.iter().any(|member| has_union(member.data_type())),
        _ => false,
    }
}
