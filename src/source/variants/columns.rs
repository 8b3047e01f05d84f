//! Which of a table's columns name its variants, under whatever headings and types they have there.

use std::fmt::Display;
use std::path::Path;

use arrow_array::cast::AsArray;
use arrow_array::types::{
    ArrowPrimitiveType, Decimal32Type, Decimal64Type, Decimal128Type, Decimal256Type, DecimalType,
    Float16Type, Float32Type, Float64Type,
};
use arrow_array::{Array, ArrayRef, Int64Array, RecordBatch, StringArray, downcast_integer_array};
use arrow_buffer::ArrowNativeType;
use arrow_schema::DataType;
use parquet::file::metadata::ParquetMetaData;
use percent_encoding::percent_decode_str;

use super::{VariantField, Variants};
use crate::error::Result;
use crate::source::parquet::column::Column;
use crate::source::parquet::ids::Selection;
use crate::storage::Object;

/// The value in the name of a folder whose rows have a null key.
const HIVE_NULL: &str = "__HIVE_DEFAULT_PARTITION__";

/// The names that a field's column may have, in any case, best first.
fn headings(field: VariantField) -> &'static [&'static str] {
    match field {
        VariantField::Chrom => &[
            "chrom",
            "#chrom",
            "chr",
            "chromosome",
            "contig",
            "contigname",
            "#chr",
            "contig_name",
            "chromosome_name",
            "seqnames",
            "locus.contig",
        ],
        VariantField::Pos => &["pos", "position", "bp", "locus.position"],
        VariantField::Id => &["rsid", "snp", "variant_id", "id"],
        VariantField::Ref => &["ref", "reference_allele", "referenceallele"],
        VariantField::Alt => &["alt", "alternate_allele"],
    }
}

#[derive(Clone)]
pub struct VariantColumns {
    /// The column of each field, where there is one.
    names: [Option<String>; 5],
    /// The chromosome of the whole file, if no column has it and a folder's name does.
    folder_chromosome: Option<String>,
}

impl VariantColumns {
    /// The columns of a [`VariantTable`](super::VariantTable).
    pub fn standard() -> Self {
        Self { names: VariantField::ALL.map(|field| Some(field.name().to_owned())), folder_chromosome: None }
    }

    /// The columns of variants that have no names.
    pub fn none() -> Self {
        Self { names: Default::default(), folder_chromosome: None }
    }

    /// Finds the variant columns of a Parquet file with these `features`.
    pub fn of_footer(file: &Object, metadata: &ParquetMetaData, features: &[Column]) -> Result<Self> {
        let mut columns = Self::of_table(metadata, features)?;
        if !columns.has(VariantField::Chrom) {
            // The folder may be the working directory, or lie behind a link.
            let path = &file.location;
            columns.folder_chromosome = chromosome_in_table(file)
                .or_else(|| chromosome_in_path(path.path()))
                .or_else(|| chromosome_in_path(path.canonical().path()));
        }
        Ok(columns)
    }

    /// Finds the variant columns of a table, without looking at the names of folders.
    pub fn of_table(metadata: &ParquetMetaData, features: &[Column]) -> Result<Self> {
        let others = Selection::new(metadata, &[], features)?.fields;
        let is_plain = |kind: &DataType| kind.is_numeric() || is_text(kind);
        let find = |name: &&str| {
            others.iter().find(|other| other.name().eq_ignore_ascii_case(name) && is_plain(other.data_type()))
        };
        let mut names = VariantField::ALL.map(|field| headings(field).iter().find_map(find));
        // In PLINK's .traw, ALT is the allele that is not counted.
        if let Some(counted) = find(&"counted") {
            names[VariantField::Ref as usize] = names[VariantField::Alt as usize].replace(counted);
        }
        Ok(Self {
            names: names.map(|found| found.map(|found| found.name().clone())),
            folder_chromosome: None,
        })
    }

    /// Whether a column or a folder's name gives the field.
    pub fn has(&self, field: VariantField) -> bool {
        self.get(field).is_some() || field == VariantField::Chrom && self.folder_chromosome.is_some()
    }

    /// The chromosome that a folder's name gives, if no column has one.
    pub fn folder_chromosome(&self) -> Option<&str> {
        self.folder_chromosome.as_deref()
    }

    pub fn get(&self, field: VariantField) -> Option<&str> {
        self.names[field as usize].as_deref()
    }

    /// Whether the variants have what it takes to find them in another input.
    pub fn can_name(&self) -> bool {
        self.has(VariantField::Id) || self.has(VariantField::Chrom) && self.has(VariantField::Pos)
    }

    /// Decodes `rows` variants. A field that `table` lacks is left empty, and so is every field
    /// without a table.
    pub fn decode(&self, table: Option<&RecordBatch>, rows: usize) -> Variants {
        let column = |field| table?.column_by_name(self.get(field)?);
        let repeated = |text: &str| StringArray::from_iter_values(std::iter::repeat_n(text, rows));
        let text = |field| column(field).and_then(as_text).unwrap_or_else(|| repeated(""));
        Variants {
            chrom: self.folder_chromosome.as_deref().map_or_else(|| text(VariantField::Chrom), repeated),
            pos: column(VariantField::Pos).and_then(as_integers).unwrap_or_else(|| vec![0; rows].into()),
            id: text(VariantField::Id),
            reference: text(VariantField::Ref),
            alt: text(VariantField::Alt),
        }
    }
}

/// The value of the partition key of the file's table that is a name for the chromosome.
fn chromosome_in_table(file: &Object) -> Option<String> {
    let is_heading =
        |key: &str| headings(VariantField::Chrom).iter().any(|name| key.eq_ignore_ascii_case(name));
    let found = file.partition().into_iter().find(|own| own.declared.is_some() && is_heading(&own.key))?;
    Some(found.value.unwrap_or_default())
}

/// The value of the innermost `key=value` folder around `file` whose key is a name for the chromosome.
fn chromosome_in_path(file: &Path) -> Option<String> {
    let decode = |text| percent_decode_str(text).decode_utf8_lossy();
    let folders = file.parent()?.iter().rev().take_while(|folder| *folder != "..");
    let (_, value) = folders.filter_map(|folder| folder.to_str()?.split_once('=')).find(|(key, _)| {
        headings(VariantField::Chrom).iter().any(|heading| decode(key).eq_ignore_ascii_case(heading))
    })?;
    Some(if value == HIVE_NULL { String::new() } else { decode(value).into_owned() })
}

fn is_text(kind: &DataType) -> bool {
    matches!(kind, DataType::Utf8 | DataType::Binary | DataType::FixedSizeBinary(_))
}

/// Converts a column to text. A null becomes the empty string.
fn as_text(column: &ArrayRef) -> Option<StringArray> {
    let decode = |bytes: Option<_>| String::from_utf8_lossy(bytes.unwrap_or_default());
    Some(match column.data_type() {
        DataType::Utf8 if column.null_count() == 0 => column.as_string().clone(),
        DataType::Utf8 => {
            StringArray::from_iter_values(column.as_string::<i32>().iter().map(Option::unwrap_or_default))
        }
        DataType::Binary => StringArray::from_iter_values(column.as_binary::<i32>().iter().map(decode)),
        DataType::FixedSizeBinary(_) => {
            let padded = column.as_fixed_size_binary().iter().map(decode);
            StringArray::from_iter_values(padded.map(|text| text.trim_end_matches(['\0', ' ']).to_owned()))
        }
        _ => {
            let text = |number: Option<i64>| number.map(|number| number.to_string()).unwrap_or_default();
            StringArray::from_iter_values(whole_numbers(column)?.into_iter().map(text))
        }
    })
}

/// Converts a column to integers. A null, or text that is not a number, becomes 0.
fn as_integers(column: &ArrayRef) -> Option<Int64Array> {
    let numbers = if is_text(column.data_type()) {
        as_text(column)?.iter().map(|text| whole(text?.trim().parse().ok()?)).collect()
    } else {
        whole_numbers(column)?
    };
    Some(Int64Array::from_iter_values(numbers.into_iter().map(Option::unwrap_or_default)))
}

fn whole(number: f64) -> Option<i64> {
    number.is_finite().then_some(number as i64)
}

/// Reads any numeric column as integers. pandas stores integers with nulls as floats, and warehouses
/// store them as decimals.
fn whole_numbers(array: &dyn Array) -> Option<Vec<Option<i64>>> {
    fn floats<T: ArrowPrimitiveType<Native: Into<f64>>>(array: &dyn Array) -> Vec<Option<i64>> {
        array.as_primitive::<T>().iter().map(|value| whole(value?.into())).collect()
    }
    fn decimals<T: DecimalType<Native: Display>>(array: &dyn Array) -> Vec<Option<i64>> {
        let array = array.as_primitive::<T>();
        let unit = 10f64.powi(array.scale().into());
        array.iter().map(|value| whole((value?.to_string().parse::<f64>().ok()? / unit).round())).collect()
    }
    Some(downcast_integer_array!(
        array => array.iter().map(|value| value?.to_i64()).collect(),
        DataType::Float16 => floats::<Float16Type>(array),
        DataType::Float32 => floats::<Float32Type>(array),
        DataType::Float64 => floats::<Float64Type>(array),
        DataType::Decimal32(..) => decimals::<Decimal32Type>(array),
        DataType::Decimal64(..) => decimals::<Decimal64Type>(array),
        DataType::Decimal128(..) => decimals::<Decimal128Type>(array),
        DataType::Decimal256(..) => decimals::<Decimal256Type>(array),
        _ => return None,
    ))
}
