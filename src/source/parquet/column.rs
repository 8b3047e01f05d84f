//! What the decoder needs to know of one column of a file.

use std::sync::Arc;

use arrow_schema::DataType;
use parquet::basic::{Repetition, Type as Physical};
use parquet::schema::types::{ColumnDescPtr, ColumnDescriptor, ColumnPath, Type};

use crate::error::Result;

/// What a definition level says is at its place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Presence {
    Value,
    Null,
    EmptyList,
    /// The list is null, or something that holds it is.
    NullList,
    Invalid,
}

impl Presence {
    /// Whether it stands for a whole list.
    pub fn is_row(self) -> bool {
        matches!(self, Self::EmptyList | Self::NullList)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Column {
    pub name: String,
    /// Its index among the file's leaves.
    pub leaf: usize,
    /// The type of one value.
    pub element: DataType,
    /// The type of a time or a duration. Its `element` may be a plain integer, if only the writer's own
    /// schema in the footer tells it from one.
    pub time: Option<Arc<DataType>>,
    pub physical: Physical,
    type_length: i32,
    pub max_repetition: i16,
    /// The definition level of a value that is there.
    pub max_definition: i16,
    /// Whether the level below that is a null value, and not an empty or null list.
    pub nullable: bool,
}

impl Column {
    pub fn new(name: &str, leaf: usize, element: DataType, descriptor: &ColumnDescriptor) -> Self {
        Self {
            name: name.to_owned(),
            leaf,
            time: element.is_temporal().then(|| Arc::new(element.clone())),
            element,
            physical: descriptor.physical_type(),
            type_length: descriptor.type_length(),
            max_repetition: descriptor.max_rep_level(),
            max_definition: descriptor.max_def_level(),
            nullable: descriptor.self_type().is_optional(),
        }
    }

    pub fn is_list(&self) -> bool {
        self.max_repetition > 0
    }

    #[inline]
    pub fn presence(&self, level: u8) -> Presence {
        match self.max_definition - i16::from(level) {
            0 => Presence::Value,
            ..0 => Presence::Invalid,
            _ if !self.is_list() => Presence::Null,
            depth => match depth + i16::from(!self.nullable) {
                1 => Presence::Null,
                2 => Presence::EmptyList,
                _ => Presence::NullList,
            },
        }
    }

    /// Whether its values can be features.
    pub fn is_number(&self) -> bool {
        self.element.is_numeric() || self.element == DataType::Boolean
    }

    /// Whether it holds numbers that are no times or durations.
    pub fn is_plain_number(&self) -> bool {
        self.is_number() && self.time.is_none()
    }

    /// Whether it holds times or durations as counts of their unit, which can be read as numbers.
    pub fn is_counted_time(&self) -> bool {
        self.time.is_some() && matches!(self.physical, Physical::INT32 | Physical::INT64)
    }

    /// The column as it is decoded, with a time as the integer that is stored.
    pub fn as_feature(&self) -> Self {
        let element = match self.physical {
            Physical::INT32 if self.time.is_some() => DataType::Int32,
            Physical::INT64 if self.time.is_some() => DataType::Int64,
            _ => self.element.clone(),
        };
        Self { element, ..self.clone() }
    }

    /// Whether it has no type. pandas and pyarrow write such a column where all its values are missing.
    pub fn is_void(&self) -> bool {
        self.element.is_null()
    }

    /// Whether its values can have fractions, which no id has.
    pub fn is_fractional(&self) -> bool {
        self.element.is_floating() || self.scale().is_some_and(|scale| scale > 0)
    }

    /// A decimal's digits after the point.
    pub fn scale(&self) -> Option<i8> {
        use DataType::{Decimal32, Decimal64, Decimal128, Decimal256};
        match self.element {
            Decimal32(_, scale) | Decimal64(_, scale) | Decimal128(_, scale) | Decimal256(_, scale) => {
                Some(scale)
            }
            _ => None,
        }
    }

    /// Whether f32 holds every value exactly.
    pub fn is_narrow(&self) -> bool {
        matches!(self.element, DataType::Float32 | DataType::Boolean | DataType::Null)
            || self.element.primitive_width().is_some_and(|bytes| bytes <= 2)
    }

    /// The same values as a flat column, whose pages have definition levels up to `max_definition`.
    pub fn descriptor(&self, max_definition: i16) -> Result<ColumnDescPtr> {
        flat_descriptor(self.physical, self.type_length, max_definition)
    }
}

pub fn flat_descriptor(physical: Physical, length: i32, max_definition: i16) -> Result<ColumnDescPtr> {
    let leaf = Type::primitive_type_builder("", physical)
        .with_length(length)
        .with_repetition(Repetition::REQUIRED)
        .build()?;
    Ok(Arc::new(ColumnDescriptor::new(Arc::new(leaf), max_definition, 0, ColumnPath::new(Vec::new()))))
}
