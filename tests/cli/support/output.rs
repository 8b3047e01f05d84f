//! Reads Parquet files as an outside tool would, with arrow's own reader.

use std::fs::File;
use std::ops::Range;
use std::path::Path;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, RecordBatch, RecordBatchReader};
use arrow_schema::{DataType, SchemaRef};
use ndarray::{Array1, Array2};
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use serde_json::Value;

use super::oracle::{assert_absolute, assert_relative};

fn open(path: &Path) -> ParquetRecordBatchReaderBuilder<File> {
    let file = File::open(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()));
    ParquetRecordBatchReaderBuilder::try_new(file).unwrap()
}

/// Where a leaf column's pages lie in the file: one range for each row group.
pub fn chunk_ranges(path: &Path, leaf: usize) -> Vec<Range<usize>> {
    let reader = open(path);
    let chunks = reader.metadata().row_groups().iter().map(|group| group.column(leaf).byte_range());
    chunks.map(|(start, length)| start as usize..(start + length) as usize).collect()
}

/// A whole Parquet file.
pub struct Contents {
    schema: SchemaRef,
    batches: Vec<RecordBatch>,
    /// The JSON under the footer's key `fadi`, or null.
    pub footer: Value,
}

impl Contents {
    pub fn read(path: &Path) -> Self {
        let builder = open(path);
        let pairs = builder.metadata().file_metadata().key_value_metadata();
        let footer = pairs.into_iter().flatten().find(|pair| pair.key == "fadi");
        let footer =
            footer.map_or(Value::Null, |pair| serde_json::from_str(pair.value.as_ref().unwrap()).unwrap());
        let reader = builder.build().unwrap();
        Self { schema: reader.schema(), batches: reader.map(Result::unwrap).collect(), footer }
    }

    pub fn names(&self) -> Vec<&str> {
        self.schema.fields().iter().map(|field| field.name().as_str()).collect()
    }

    pub fn data_type(&self, name: &str) -> &DataType {
        self.schema.field_with_name(name).unwrap().data_type()
    }

    pub fn chunks(&self, name: &str) -> impl Iterator<Item = &dyn Array> {
        let index = self.schema.index_of(name).unwrap();
        self.batches.iter().map(move |batch| batch.column(index).as_ref())
    }

    pub fn strings(&self, name: &str) -> Vec<String> {
        let strings = self.chunks(name).flat_map(|chunk| chunk.as_string::<i32>());
        strings.map(|string| string.unwrap().to_owned()).collect()
    }

    pub fn binaries(&self, name: &str) -> Vec<Vec<u8>> {
        self.chunks(name)
            .flat_map(|chunk| chunk.as_fixed_size_binary())
            .map(|bytes| bytes.unwrap().to_vec())
            .collect()
    }

    pub fn numbers(&self, name: &str) -> Array1<f64> {
        self.chunks(name).flat_map(numbers).collect()
    }

    /// Scalar columns side by side.
    pub fn matrix(&self, names: &[impl AsRef<str>]) -> Array2<f64> {
        let columns: Vec<_> = names.iter().map(|name| self.numbers(name.as_ref())).collect();
        Array2::from_shape_fn((columns[0].len(), columns.len()), |(row, column)| columns[column][row])
    }

    /// A list column, one list in each row.
    pub fn vectors(&self, name: &str) -> Array2<f64> {
        let lists = self.chunks(name).flat_map(|chunk| match chunk.as_fixed_size_list_opt() {
            Some(fixed) => Vec::from_iter(fixed.iter()),
            None => Vec::from_iter(chunk.as_list::<i32>().iter()),
        });
        let rows: Vec<_> = lists.map(|list| numbers(&list.unwrap())).collect();
        Array2::from_shape_vec((rows.len(), rows[0].len()), rows.concat()).unwrap()
    }

    /// The columns `PC1`, `PC2` and so on.
    pub fn components(&self) -> Array2<f64> {
        let rank = self.names().iter().filter(|name| name.starts_with("PC")).count();
        self.matrix(&(1..=rank).map(|k| format!("PC{k}")).collect::<Vec<_>>())
    }
}

fn numbers(array: &dyn Array) -> Vec<f64> {
    fn widen<T: ArrowPrimitiveType>(array: &dyn Array, convert: fn(T::Native) -> f64) -> Vec<f64> {
        array.as_primitive::<T>().iter().map(|value| convert(value.unwrap())).collect()
    }
    match array.data_type() {
        DataType::Int8 => widen::<Int8Type>(array, f64::from),
        DataType::Int16 => widen::<Int16Type>(array, f64::from),
        DataType::Int32 => widen::<Int32Type>(array, f64::from),
        DataType::Int64 => widen::<Int64Type>(array, |value| value as f64),
        DataType::Float16 => widen::<Float16Type>(array, f64::from),
        DataType::Float32 => widen::<Float32Type>(array, f64::from),
        DataType::Float64 => widen::<Float64Type>(array, f64::from),
        other => panic!("no test reads {other} as numbers"),
    }
}

pub fn json_numbers(list: &Value) -> Array1<f64> {
    let numbers = list.as_array().unwrap_or_else(|| panic!("not a list: {list}"));
    numbers
        .iter()
        .map(|number| number.as_f64().unwrap_or_else(|| panic!("not all numbers: {list}")))
        .collect()
}

/// A model file with the summary that its call printed.
pub struct Model {
    pub call: String,
    pub summary: Value,
    pub file: Contents,
    pub components: Array2<f64>,
    pub eigenvalues: Array1<f64>,
}

impl Model {
    pub fn new(call: &str, summary: Value, path: &Path) -> Self {
        let file = Contents::read(path);
        Self {
            call: format!("fadi fit {call}"),
            components: file.components(),
            eigenvalues: json_numbers(&summary["eigenvalues"]),
            summary,
            file,
        }
    }

    pub fn count(&self, key: &str) -> u64 {
        self.summary[key].as_u64().unwrap_or_else(|| panic!("no count {key} in {}", self.summary))
    }

    pub fn warns(&self, code: &str) -> bool {
        let mut warnings = self.summary["warnings"].as_array().unwrap().iter();
        warnings.any(|warning| warning["code"] == code && warning["message"].is_string())
    }

    /// The first warning with this code, which must be there.
    #[track_caller]
    pub fn warning(&self, code: &str) -> &Value {
        let mut warnings = self.summary["warnings"].as_array().unwrap().iter();
        warnings.find(|warning| warning["code"] == code).unwrap_or_else(|| panic!("{}", self.summary))
    }

    #[track_caller]
    pub fn assert_orthonormal(&self) {
        let products = self.components.t().dot(&self.components);
        let context = format!("{}: products of the components", self.call);
        assert_absolute(&products, &Array2::eye(self.eigenvalues.len()), 1e-6, &context);
    }

    /// The same components, signs included, and the same eigenvalues. A bound of 0 is bit for bit.
    #[track_caller]
    pub fn assert_same(&self, other: &Self, bound: f64) {
        let context = format!("`{}` against `{}`", self.call, other.call);
        assert_eq!(self.summary["rows"], other.summary["rows"], "{context}");
        assert_absolute(&self.components, &other.components, bound, &context);
        assert_relative(self.eigenvalues.view(), other.eigenvalues.view(), bound, &context);
    }
}
