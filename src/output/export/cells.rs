//! One Arrow value as text.

use std::fmt::Debug;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrayRef, downcast_integer_array, downcast_temporal_array};
use arrow_schema::DataType;

use crate::error::{Error, ErrorCode, Result};

pub enum Cell {
    /// Null, a number, a truth value or a time, which needs no quotes.
    Plain(String),
    Text(String),
}

/// Formats one value. Floats get the fewest digits that read back as the same bits.
pub fn cell(column: &dyn Array, row: usize) -> Result<Cell> {
    let plain = |value: &dyn Debug| Cell::Plain(format!("{value:?}"));
    let hex = |bytes: &[u8]| Cell::Text(bytes.iter().map(|byte| format!("{byte:02x}")).collect());
    Ok(match column.data_type() {
        kind if column.is_null(row) || kind.is_null() => Cell::Plain(String::new()),
        DataType::Float64 => plain(&column.as_primitive::<Float64Type>().value(row)),
        DataType::Float32 => plain(&column.as_primitive::<Float32Type>().value(row)),
        DataType::Float16 => plain(&column.as_primitive::<Float16Type>().value(row).to_f32()),
        DataType::Boolean => plain(&column.as_boolean().value(row)),
        DataType::Utf8 => Cell::Text(column.as_string::<i32>().value(row).to_owned()),
        DataType::Binary => {
            let bytes = column.as_binary::<i32>().value(row);
            str::from_utf8(bytes).map_or_else(|_| hex(bytes), |text| Cell::Text(text.to_owned()))
        }
        DataType::FixedSizeBinary(_) => hex(column.as_fixed_size_binary().value(row)),
        DataType::Decimal128(..) => Cell::Plain(column.as_primitive::<Decimal128Type>().value_as_string(row)),
        DataType::Decimal256(..) => Cell::Plain(column.as_primitive::<Decimal256Type>().value_as_string(row)),
        _ => downcast_integer_array!(
            column => plain(&column.value(row)),
            _ => Cell::Plain(time(column, row)?),
        ),
    })
}

/// Formats each value of a column. A null becomes the empty string.
pub fn texts(column: &ArrayRef) -> Result<Vec<String>> {
    let text = |(Cell::Plain(text) | Cell::Text(text)): Cell| text;
    (0..column.len()).map(|row| cell(column, row).map(text)).collect()
}

/// Formats a time in ISO 8601, and in UTC if the column has a zone. A duration is a count of its unit.
fn time(column: &dyn Array, row: usize) -> Result<String> {
    use arrow_schema::TimeUnit::*;
    let kind = column.data_type();
    let text = downcast_temporal_array!(
        column => match kind {
            DataType::Timestamp(_, None) => column.value_as_datetime(row).map(|time| format!("{time:?}")),
            DataType::Timestamp(..) => column.value_as_datetime(row).map(|time| format!("{time:?}Z")),
            DataType::Date32 | DataType::Date64 => column.value_as_date(row).map(|date| date.to_string()),
            _ => column.value_as_time(row).map(|time| time.to_string()),
        },
        DataType::Duration(unit) => Some(match unit {
            Second => column.as_primitive::<DurationSecondType>().value(row),
            Millisecond => column.as_primitive::<DurationMillisecondType>().value(row),
            Microsecond => column.as_primitive::<DurationMicrosecondType>().value(row),
            Nanosecond => column.as_primitive::<DurationNanosecondType>().value(row),
        }.to_string()),
        _ => None,
    );
    text.ok_or_else(|| {
        let problem =
            format!("this value of type {kind} has no text form. Score again with other --id-columns");
        Error::new(ErrorCode::Unsupported, problem).at_row(row as u64)
    })
}
