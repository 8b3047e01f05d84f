//! Parquet files of rows. A partition is a row group. `source/parquet/` reads their footers and pages.

mod catalog;
mod decoder;
mod expected;
mod features;
mod footers;
mod ids;
mod layouts;
mod live;
mod row_group;
mod weights;

use std::collections::HashSet;

use arrow_schema::DataType;

use self::catalog::Surveyed;
pub use self::catalog::empty_files;
use self::decoder::ParquetDecoder;
use self::expected::ExpectedSchema;
pub use self::layouts::packed::PackedHeader;
use self::layouts::{list, void};
use self::row_group::{RowGroup, distinct_columns};
use super::{Catalog, Format, OpenRequest};
use crate::error::Result;
use crate::options::Values;
use crate::source::filter::Form;
use crate::source::parquet::column::Column;
use crate::source::parquet::leaf::Nulls;

pub struct Parquet;

impl Format for Parquet {
    fn name(&self) -> &'static str {
        "Parquet file"
    }

    fn extension(&self) -> &'static str {
        "parquet"
    }

    fn open(&self, request: OpenRequest) -> Result<Option<Catalog>> {
        let OpenRequest { options, memory_cap, .. } = request;
        let Some(Surveyed { files, expected, groups, unplaced, footer_bytes }) = catalog::read(request)?
        else {
            return Ok(None);
        };
        let ExpectedSchema { layout, coordinates, orders, id_columns, warnings, .. } = expected;
        let is_genotypes = options.genotypes || layout.implied_genotypes().is_some();
        let form = if is_genotypes { Form::Genotypes } else { Form::Numbers };
        let nulls = form.nulls(options.missing);
        if layout.is_vector() {
            void::check(&groups, nulls)?;
        }
        let (dimension, places, coordinates) = match layouts::measure(layout, &groups, nulls, memory_cap)? {
            Some((dimension, named)) => (dimension, named.places_by_id(), named),
            None => (coordinates.count().unwrap_or(0), None, coordinates),
        };
        // A ragged list is found now, and not hours into a pass.
        if layouts::is_list(layout)
            && nulls != Nulls::NotANumber
            && groups.iter().any(|group| list::is_ragged(group, dimension))
        {
            return Err(list::first_fault(&groups, nulls));
        }
        let is_integer = |column: &&Column| !is_genotypes && !column.is_void() && !column.is_fractional();
        Ok(Some(Catalog {
            files,
            partitions: groups.iter().map(RowGroup::live_rows).collect(),
            layout,
            form,
            values: layout.implied_genotypes().unwrap_or_else(|| values(&groups, form)),
            is_float32: is_float32(&groups),
            integer_columns: groups[0].columns.iter().filter(is_integer).count(),
            vector_column: layout.is_vector().then(|| groups[0].columns[0].name.clone()),
            dimension,
            coordinates,
            orders,
            id_columns,
            autosomal: HashSet::new(),
            unplaced,
            warnings,
            footer_bytes,
            decoder: Box::new(ParquetDecoder { layout, groups, dimension, nulls, places, footer_bytes }),
        }))
    }
}

/// What the types of the columns say of the values.
fn values(groups: &[RowGroup], form: Form) -> Values {
    let mut columns = distinct_columns(groups);
    match form {
        Form::Genotypes if columns.all(|column| column.element.is_integer()) => Values::Calls,
        Form::Genotypes => Values::Dosages,
        Form::Numbers if columns.all(Column::is_narrow) => Values::Narrow,
        Form::Numbers => Values::Wide,
    }
}

/// Whether some feature has a type, and each that has one is f32 or f16.
fn is_float32(groups: &[RowGroup]) -> bool {
    let mut typed = distinct_columns(groups).filter(|column| !column.is_void()).peekable();
    typed.peek().is_some()
        && typed.all(|column| matches!(column.element, DataType::Float32 | DataType::Float16))
}
