//! Turns the bytes of a `.npy` matrix into rows of f32 or f64.

use arrow_schema::DataType;
use half::f16;

use super::header::Header;
use crate::error::Result;
use crate::source::formats::RowDecoder;
use crate::source::parquet::values::Decoded;
use crate::storage::RangeStream;

pub struct MatrixRows<T> {
    /// One stream of rows, or in Fortran order one for each column.
    streams: Vec<RangeStream>,
    columns: usize,
    value_bytes: usize,
    /// Appends the numbers in some bytes.
    convert: fn(&[u8], &mut Vec<T>),
    column: Vec<T>,
}

impl<T: Decoded> MatrixRows<T> {
    pub fn new(header: &Header, streams: Vec<RangeStream>) -> Self {
        macro_rules! converter {
            ($type:ty, $widen:expr) => {
                match header.is_big_endian {
                    true => |bytes, values| append(bytes, values, |own| $widen(<$type>::from_be_bytes(own))),
                    false => |bytes, values| append(bytes, values, |own| $widen(<$type>::from_le_bytes(own))),
                }
            };
        }
        let convert: fn(&[u8], &mut Vec<T>) = match header.element {
            DataType::Float16 => converter!(f16, |value: f16| T::from_f32(value.into())),
            DataType::Float32 => converter!(f32, T::from_f32),
            DataType::Float64 => converter!(f64, T::from_f64),
            DataType::Int8 => converter!(i8, |value: i8| T::from_i32(value.into())),
            DataType::Int16 => converter!(i16, |value: i16| T::from_i32(value.into())),
            DataType::Int32 => converter!(i32, T::from_i32),
            DataType::Int64 => converter!(i64, |value| T::from_f64(value as f64)),
            DataType::UInt8 => converter!(u8, |value: u8| T::from_i32(value.into())),
            DataType::UInt16 => converter!(u16, |value: u16| T::from_i32(value.into())),
            DataType::UInt32 => converter!(u32, |value: u32| T::from_f64(value.into())),
            DataType::UInt64 => converter!(u64, |value| T::from_f64(value as f64)),
            _ => unreachable!("a header has one of these types"),
        };
        Self {
            streams,
            columns: header.columns,
            value_bytes: header.value_bytes(),
            convert,
            column: Vec::new(),
        }
    }
}

#[inline(always)]
fn append<T, const N: usize>(bytes: &[u8], values: &mut Vec<T>, convert: impl Fn([u8; N]) -> T) {
    values.extend(bytes.as_chunks().0.iter().map(|&own| convert(own)));
}

impl<T: Decoded> RowDecoder<T> for MatrixRows<T> {
    fn read(&mut self, count: usize, values: &mut Vec<T>) -> Result<()> {
        if let [stream] = &mut self.streams[..] {
            (self.convert)(&stream.take(count * self.columns * self.value_bytes)?, values);
            return Ok(());
        }
        let start = values.len();
        values.resize(start + count * self.columns, T::zero());
        for (place, stream) in self.streams.iter_mut().enumerate() {
            self.column.clear();
            (self.convert)(&stream.take(count * self.value_bytes)?, &mut self.column);
            let slots = values[start..].iter_mut().skip(place).step_by(self.columns);
            slots.zip(&self.column).for_each(|(slot, &value)| *slot = value);
        }
        Ok(())
    }
}
