//! Matrices as Parquet files, in every layout and type, through arrow's own writer.

use std::sync::Arc;

use arrow_array::types::*;
use arrow_array::{
    ArrayRef, BooleanArray, Decimal128Array, FixedSizeListArray, Int64Array, LargeListArray, ListArray,
    PrimitiveArray, RecordBatch, StringArray,
};
use arrow_buffer::{NullBuffer, OffsetBuffer};
use arrow_schema::{DataType, Field};
use half::f16;
use ndarray::{ArrayView2, AsArray, Ix2};
use parquet::arrow::ArrowWriter;
use parquet::file::properties::{EnabledStatistics, WriterProperties, WriterPropertiesBuilder};

use super::data::NULL;

/// A list layout makes one column, `x`. Scalars are `x0`, `x1` and so on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Layout {
    List,
    LargeList,
    FixedSizeList,
    Scalars,
}

pub const LAYOUTS: [Layout; 4] = [Layout::List, Layout::LargeList, Layout::FixedSizeList, Layout::Scalars];

#[derive(Clone)]
pub struct Table {
    columns: Vec<(String, ArrayRef)>,
    nullable: bool,
    properties: WriterPropertiesBuilder,
}

impl Table {
    /// Uncompressed plain pages in one row group, with every field declared nullable.
    pub fn new<'a>(layout: Layout, element: &DataType, data: impl AsArray<'a, f64, Ix2>) -> Self {
        Self::build(layout, element, data.into(), true)
    }

    /// With no field declared nullable, which leaves definition levels out of the pages.
    pub fn required<'a>(layout: Layout, element: &DataType, data: impl AsArray<'a, f64, Ix2>) -> Self {
        Self::build(layout, element, data.into(), false)
    }

    pub fn floats<'a>(data: impl AsArray<'a, f64, Ix2>) -> Self {
        Self::new(Layout::List, &DataType::Float32, data)
    }

    pub fn doubles<'a>(data: impl AsArray<'a, f64, Ix2>) -> Self {
        Self::new(Layout::List, &DataType::Float64, data)
    }

    pub fn bytes<'a>(data: impl AsArray<'a, f64, Ix2>) -> Self {
        Self::new(Layout::List, &DataType::Int8, data)
    }

    pub fn scalars<'a>(data: impl AsArray<'a, f64, Ix2>) -> Self {
        Self::new(Layout::Scalars, &DataType::Float64, data)
    }

    /// A list of float32 whose rows may differ in length, or be null.
    pub fn ragged(rows: &[Option<Vec<f64>>]) -> Self {
        let list = ListArray::new(
            Arc::new(Field::new_list_field(DataType::Float32, true)),
            OffsetBuffer::from_lengths(rows.iter().map(|row| row.as_ref().map_or(0, Vec::len))),
            values(&DataType::Float32, rows.iter().flatten().flatten()),
            Some(rows.iter().map(Option::is_some).collect::<NullBuffer>()),
        );
        Self::empty(true).with("x", Arc::new(list))
    }

    pub fn empty(nullable: bool) -> Self {
        let properties = WriterProperties::builder()
            .set_dictionary_enabled(false)
            .set_statistics_enabled(EnabledStatistics::None);
        Self { columns: Vec::new(), nullable, properties }
    }

    fn build(layout: Layout, element: &DataType, data: ArrayView2<f64>, nullable: bool) -> Self {
        let table = Self::empty(nullable);
        let (rows, width) = data.dim();
        let field = Arc::new(Field::new_list_field(element.clone(), nullable));
        let flat = || values(element, data);
        let list: ArrayRef = match layout {
            Layout::List => {
                Arc::new(ListArray::new(field, OffsetBuffer::from_repeated_length(width, rows), flat(), None))
            }
            Layout::LargeList => Arc::new(LargeListArray::new(
                field,
                OffsetBuffer::from_repeated_length(width, rows),
                flat(),
                None,
            )),
            Layout::FixedSizeList => Arc::new(FixedSizeListArray::new(field, width as i32, flat(), None)),
            Layout::Scalars => {
                return (0..width)
                    .fold(table, |table, j| table.with(&format!("x{j}"), values(element, data.column(j))));
            }
        };
        table.with("x", list)
    }

    pub fn with(mut self, name: &str, column: ArrayRef) -> Self {
        self.columns.push((name.to_owned(), column));
        self
    }

    /// Adds `id`, which counts from `first`, and `label`, which is `row-` and the id.
    pub fn with_ids(self, first: i64) -> Self {
        let ids = first..first + self.columns[0].1.len() as i64;
        let labels = StringArray::from_iter_values(ids.clone().map(|id| format!("row-{id}")));
        self.with("id", Arc::new(Int64Array::from_iter_values(ids))).with("label", Arc::new(labels))
    }

    /// Adds the other table's `x` under a new name.
    pub fn with_list(self, name: &str, mut other: Self) -> Self {
        self.with(name, other.columns.remove(0).1)
    }

    pub fn reversed(mut self) -> Self {
        self.columns.reverse();
        self
    }

    pub fn tuned(mut self, tune: impl FnOnce(WriterPropertiesBuilder) -> WriterPropertiesBuilder) -> Self {
        self.properties = tune(self.properties);
        self
    }

    pub fn group_rows(self, rows: usize) -> Self {
        self.tuned(|properties| properties.set_max_row_group_row_count(Some(rows)))
    }

    pub fn page_rows(self, rows: usize) -> Self {
        self.tuned(|properties| properties.set_write_batch_size(rows).set_data_page_row_count_limit(rows))
    }

    pub fn encode(self) -> Vec<u8> {
        let columns = self.columns.into_iter().map(|(name, column)| (name, column, self.nullable));
        let batch = RecordBatch::try_from_iter_with_nullable(columns).unwrap();
        let mut writer =
            ArrowWriter::try_new(Vec::new(), batch.schema(), Some(self.properties.build())).unwrap();
        writer.write(&batch).unwrap();
        writer.into_inner().unwrap()
    }
}

/// The numbers as an array of the given type, with [`NULL`] as null.
pub fn values<'a>(element: &DataType, numbers: impl IntoIterator<Item = &'a f64>) -> ArrayRef {
    let numbers = numbers.into_iter().map(|&number| (number != NULL).then_some(number));
    macro_rules! array {
        ($arrow:ty, $convert:expr) => {
            Arc::new(numbers.map(|number| number.map($convert)).collect::<PrimitiveArray<$arrow>>())
        };
    }
    match element {
        DataType::Int8 => array!(Int8Type, |number| number as i8),
        DataType::Int16 => array!(Int16Type, |number| number as i16),
        DataType::Int32 => array!(Int32Type, |number| number as i32),
        DataType::Int64 => array!(Int64Type, |number| number as i64),
        DataType::UInt8 => array!(UInt8Type, |number| number as u8),
        DataType::UInt16 => array!(UInt16Type, |number| number as u16),
        DataType::UInt32 => array!(UInt32Type, |number| number as u32),
        DataType::UInt64 => array!(UInt64Type, |number| number as u64),
        DataType::Float16 => array!(Float16Type, f16::from_f64),
        DataType::Float32 => array!(Float32Type, |number| number as f32),
        DataType::Float64 => array!(Float64Type, f64::from),
        DataType::Boolean => {
            Arc::new(numbers.map(|number| number.map(|number| number > 0.0)).collect::<BooleanArray>())
        }
        &DataType::Decimal128(digits, scale) => {
            let units = numbers.map(|number| Some((number? * 10f64.powi(scale.into())).round() as i128));
            Arc::new(units.collect::<Decimal128Array>().with_precision_and_scale(digits, scale).unwrap())
        }
        other => panic!("{other} is not a numeric type"),
    }
}
