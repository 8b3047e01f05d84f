//! The rows of a surveyed CSV file as Arrow arrays.

use arrow_array::builder::{
    ArrayBuilder, BooleanBuilder, Float64Builder, Int64Builder, ListBuilder, PrimitiveBuilder, StringBuilder,
};
use arrow_array::types::{Float64Type, Int64Type};
use arrow_array::{ArrayRef, ArrowPrimitiveType};
use arrow_schema::{DataType, Field};

use super::cell::{self, Number};
use super::list::{self, Item};
use super::survey::Kind;
use super::table::{COLUMN_BYTES, Table};
use crate::error::Result;
use crate::options::DecimalMark;

/// A batch ends once it holds this many bytes.
const BATCH_BYTES: usize = 2 << 20;

/// How much a list grows in memory: an item may have two bytes as text, and has 16 in the writer.
const LIST_GROWTH: usize = 8;

pub struct Csv<'a> {
    table: Table,
    /// A builder for each column, or `None` for a column that is left out.
    columns: Vec<Option<Builder>>,
    missing: &'a [String],
}

impl<'a> Csv<'a> {
    /// `kinds` has each column's type and decimal mark, and `missing` the user's words for a missing value.
    pub(super) fn new(table: Table, kinds: Vec<Option<(Kind, DecimalMark)>>, missing: &'a [String]) -> Self {
        let columns = kinds.into_iter().map(|kind| kind.map(|(kind, mark)| Builder::new(kind, mark)));
        Self { table, columns: columns.collect(), missing }
    }

    pub fn fields(&self) -> Vec<Field> {
        let columns = self.table.names.iter().zip(&self.columns);
        columns
            .filter_map(|(name, column)| Some(Field::new(name, column.as_ref()?.data_type(), true)))
            .collect()
    }

    /// Reads the next rows, as one array for each field. Returns `None` after the last row.
    pub fn next_batch(&mut self) -> Result<Option<Vec<ArrayRef>>> {
        // A batch needs enough rows to pay for a call to each column's writer.
        let most = BATCH_BYTES.max(self.columns.len() * COLUMN_BYTES / 8);
        let mut bytes = 0;
        while bytes < most && self.table.advance()? {
            for (text, column) in self.table.cells().zip(&mut self.columns) {
                let is_list = matches!(column, Some(Builder::IntegerLists(_) | Builder::FloatLists(_)));
                bytes += size_of::<f64>() + text.len() * if is_list { LIST_GROWTH } else { 1 };
                column.iter_mut().for_each(|column| column.append(&text, self.missing));
            }
        }
        Ok((bytes > 0).then(|| self.columns.iter_mut().flatten().map(Builder::finish).collect()))
    }
}

type Lists<T> = ListBuilder<PrimitiveBuilder<T>>;

enum Builder {
    Booleans(BooleanBuilder),
    Integers(Int64Builder, DecimalMark),
    Floats(Float64Builder, DecimalMark),
    IntegerLists(Lists<Int64Type>),
    FloatLists(Lists<Float64Type>),
    Texts(StringBuilder),
}

impl Builder {
    fn new(kind: Kind, mark: DecimalMark) -> Self {
        match kind {
            Kind::Boolean => Self::Booleans(BooleanBuilder::with_capacity(0)),
            Kind::Integer => Self::Integers(Int64Builder::with_capacity(0), mark),
            Kind::Float => Self::Floats(Float64Builder::with_capacity(0), mark),
            Kind::IntegerList => {
                Self::IntegerLists(ListBuilder::with_capacity(Int64Builder::with_capacity(0), 0))
            }
            Kind::FloatList => {
                Self::FloatLists(ListBuilder::with_capacity(Float64Builder::with_capacity(0), 0))
            }
            Kind::Empty | Kind::Text => Self::Texts(StringBuilder::with_capacity(0, 0)),
        }
    }

    fn data_type(&self) -> DataType {
        match self {
            Self::Booleans(_) => DataType::Boolean,
            Self::Integers(..) => DataType::Int64,
            Self::Floats(..) => DataType::Float64,
            Self::IntegerLists(_) => DataType::new_list(DataType::Int64, true),
            Self::FloatLists(_) => DataType::new_list(DataType::Float64, true),
            Self::Texts(_) => DataType::Utf8,
        }
    }

    /// Appends a field. The survey has checked that any field not of the column's type marks a missing value.
    /// In a text column only an empty field is missing, since NA is also Namibia.
    fn append(&mut self, text: &str, missing: &[String]) {
        let number = |mark| cell::number(text, mark).filter(|_| !missing.iter().any(|word| word == text));
        match self {
            Self::Booleans(values) => values.append_option(cell::boolean(text)),
            Self::Integers(values, mark) => values.append_option(match number(*mark) {
                Some(Number::Integer(value)) => Some(value),
                _ => None,
            }),
            Self::Floats(values, mark) => values.append_option(number(*mark).map(Number::value)),
            Self::IntegerLists(lists) => append_list(lists, text, missing, |item| match item {
                Item::Integer(value) => Some(value),
                Item::Float(_) | Item::Missing => None,
            }),
            Self::FloatLists(lists) => append_list(lists, text, missing, |item| match item {
                Item::Integer(value) => Some(value as f64),
                Item::Float(value) => Some(value),
                Item::Missing => None,
            }),
            Self::Texts(values) => values.append_option((!text.is_empty()).then_some(text)),
        }
    }

    fn finish(&mut self) -> ArrayRef {
        match self {
            Self::Booleans(values) => ArrayBuilder::finish(values),
            Self::Integers(values, _) => ArrayBuilder::finish(values),
            Self::Floats(values, _) => ArrayBuilder::finish(values),
            Self::IntegerLists(lists) => ArrayBuilder::finish(lists),
            Self::FloatLists(lists) => ArrayBuilder::finish(lists),
            Self::Texts(values) => ArrayBuilder::finish(values),
        }
    }
}

/// Appends a list. A field without items, such as `NA` or `[]`, is a missing list.
fn append_list<T: ArrowPrimitiveType>(
    lists: &mut Lists<T>,
    text: &str,
    missing: &[String],
    value: fn(Item) -> Option<T::Native>,
) {
    let before = lists.values().len();
    let is_list = !cell::is_missing(text, missing)
        && list::parse(text, |item| lists.values().append_option(value(item))).is_ok();
    let has_items = lists.values().len() > before;
    lists.append(is_list && has_items);
}
