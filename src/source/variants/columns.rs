//! Which of a table's columns name its variants, under whatever headings and types they have there.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, Int64Array, RecordBatch, StringArray, downcast_integer_array};
use arrow_buffer::ArrowNativeType;
use arrow_schema::DataType;
use parquet::file::metadata::ParquetMetaData;

use super::{VariantField, Variants};
use crate::error::Result;
use crate::source::parquet::column::Column;
use crate::source::parquet::ids::Selection;

/// The names that a field's column may have, in any case, best first.
fn headings(field: VariantField) -> &'static [&'static str] {
    match field {
        VariantField::Chrom => &["chrom", "#chrom", "chr", "chromosome", "contig", "contigname"],
        VariantField::Pos => &["pos", "position", "bp"],
        VariantField::Id => &["rsid", "snp", "variant_id", "id"],
        VariantField::Ref => &["ref", "reference_allele", "referenceallele"],
        VariantField::Alt => &["alt", "alternate_allele"],
    }
}

/// The column of each field, where there is one.
pub struct VariantColumns([Option<String>; 5]);

impl VariantColumns {
    pub fn of_bim() -> Self {
        Self(VariantField::ALL.map(|field| Some(field.name().to_owned())))
    }

    /// Of a Parquet file with these `features`.
    pub fn of_footer(metadata: &ParquetMetaData, features: &[Column]) -> Result<Self> {
        let others = Selection::new(metadata, &[], features)?.fields;
        let is_plain = |kind: &DataType| {
            kind.is_integer() || matches!(kind, DataType::Utf8 | DataType::Binary | DataType::Float64)
        };
        let find = |name: &&str| {
            others.iter().find(|other| other.name().eq_ignore_ascii_case(name) && is_plain(other.data_type()))
        };
        let mut names = VariantField::ALL.map(|field| headings(field).iter().find_map(find));
        // In PLINK's .traw, ALT is the allele that is not counted.
        if let Some(counted) = find(&"counted") {
            names[VariantField::Ref as usize] = names[VariantField::Alt as usize].replace(counted);
        }
        Ok(Self(names.map(|found| found.map(|found| found.name().clone()))))
    }

    pub fn get(&self, field: VariantField) -> Option<&str> {
        self.0[field as usize].as_deref()
    }

    /// A field that `table` lacks, or all without one, is left empty.
    pub fn decode(&self, table: Option<&RecordBatch>, rows: usize) -> Variants {
        let column = |field| table?.column_by_name(self.get(field)?);
        let text = |field| {
            let empty = || StringArray::from_iter_values(std::iter::repeat_n("", rows));
            column(field).and_then(as_text).unwrap_or_else(empty)
        };
        Variants {
            chrom: text(VariantField::Chrom),
            pos: column(VariantField::Pos).and_then(as_integers).unwrap_or_else(|| vec![0; rows].into()),
            id: text(VariantField::Id),
            reference: text(VariantField::Ref),
            alt: text(VariantField::Alt),
        }
    }
}

/// With null as the empty string. pandas stores a column of integers with gaps as floats.
fn as_text(column: &ArrayRef) -> Option<StringArray> {
    Some(match column.data_type() {
        DataType::Utf8 if column.null_count() == 0 => column.as_string().clone(),
        DataType::Utf8 => {
            StringArray::from_iter_values(column.as_string::<i32>().iter().map(Option::unwrap_or_default))
        }
        DataType::Binary => {
            let values = column.as_binary::<i32>().iter();
            StringArray::from_iter_values(
                values.map(|bytes| String::from_utf8_lossy(bytes.unwrap_or_default())),
            )
        }
        _ => {
            let numbers = as_integers(column)?;
            let text =
                |row| if column.is_valid(row) { numbers.value(row).to_string() } else { String::new() };
            StringArray::from_iter_values((0..column.len()).map(text))
        }
    })
}

/// With null, and text that is no number, as 0.
fn as_integers(column: &ArrayRef) -> Option<Int64Array> {
    let array: &dyn Array = Arc::as_ref(column);
    let values: Vec<i64> = downcast_integer_array!(
        array => array.iter().map(|value| value.and_then(ArrowNativeType::to_i64).unwrap_or(0)).collect(),
        DataType::Float64 => {
            let floats = array.as_primitive::<arrow_array::types::Float64Type>();
            floats.iter().map(|value| value.unwrap_or(0.0) as i64).collect()
        }
        DataType::Utf8 | DataType::Binary => {
            as_text(column)?.iter().map(|text| text.and_then(|text| text.trim().parse().ok()).unwrap_or(0)).collect()
        }
        _ => return None,
    );
    Some(values.into())
}
