//! Decodes pages that hold only values, of any numeric type, into f32 or f64.

pub mod binary;
mod decoder;
mod two_bits;

use arrow_schema::DataType as Arrow;
use bytes::{Buf, Bytes};
use half::f16;
use parquet::basic::{Encoding, Type as Physical};
use parquet::column::page::Page;
use parquet::data_type::{
    BoolType, DataType, DoubleType, FixedLenByteArrayType, FloatType, Int32Type, Int64Type,
};
use parquet::schema::types::ColumnDescPtr;

use self::decoder::{Decoder, too_few};
use self::two_bits::TwoBitPage;
use super::column::{Column, flat_descriptor};
use crate::error::{Error, Result};
use crate::linalg::Real;
use crate::linalg::simd::Simd;

/// A type that values are decoded into.
pub trait Decoded: Real {
    fn from_f32(value: f32) -> Self;
    fn from_i32(value: i32) -> Self;
}

macro_rules! number {
    ($($type:ty),*) => {$(
        impl Decoded for $type {
            #[inline(always)]
            fn from_f32(value: f32) -> Self {
                value as $type
            }

            #[inline(always)]
            fn from_i32(value: i32) -> Self {
                value as $type
            }
        }
    )*};
}

number!(f32, f64);

pub trait Values<T>: Send {
    fn push_dictionary(&mut self, bytes: Bytes, count: u32) -> Result<()>;

    /// Makes this the current page. The one before must have been read to its end.
    fn push_data(&mut self, bytes: Bytes, count: usize, encoding: Encoding) -> Result<()>;

    /// Appends `count` values of the current page.
    fn read(&mut self, count: usize, values: &mut Vec<T>) -> Result<()>;
}

pub fn decoder<T: Decoded>(column: &Column) -> Result<Box<dyn Values<T>>> {
    let descriptor = column.descriptor(0)?;
    if let Some(scale) = column.scale() {
        let unit = 10f64.powi(scale.into());
        return Ok(match column.physical {
            Physical::INT32 => typed::<Int32Type, T, 4>(descriptor, i32::from_le_bytes, move |v| {
                T::from_f64(f64::from(v) / unit)
            }),
            Physical::INT64 => typed::<Int64Type, T, 8>(descriptor, i64::from_le_bytes, move |v| {
                T::from_f64(v as f64 / unit)
            }),
            _ => binary::decoder(column, move |bytes| binary::integer(bytes) / unit)?,
        });
    }
    // Parquet stores unsigned integers in the bits of signed ones.
    Ok(match (column.physical, &column.element) {
        (Physical::INT32, Arrow::UInt32) => {
            typed::<Int32Type, T, 4>(descriptor, i32::from_le_bytes, |v| T::from_f64(f64::from(v as u32)))
        }
        (Physical::INT32, _) => typed::<Int32Type, T, 4>(descriptor, i32::from_le_bytes, T::from_i32),
        (Physical::INT64, Arrow::UInt64) => {
            typed::<Int64Type, T, 8>(descriptor, i64::from_le_bytes, |v| T::from_f64(v as u64 as f64))
        }
        (Physical::INT64, _) => {
            typed::<Int64Type, T, 8>(descriptor, i64::from_le_bytes, |v| T::from_f64(v as f64))
        }
        (Physical::FLOAT, _) => floats()?,
        (Physical::DOUBLE, _) => doubles()?,
        (Physical::BOOLEAN, _) => {
            Box::new(Booleans { decoder: Decoder::new(descriptor), stored: Vec::new() })
        }
        _ => Box::new(Halves { descriptor, floats: floats()? }),
    })
}

/// Decodes a column of integers as the indices of a vector. One that i32 cannot hold stays out of range.
pub fn indices(column: &Column) -> Result<Box<dyn Values<i32>>> {
    let descriptor = column.descriptor(0)?;
    let clamp = |index: i64| index.clamp(i32::MIN.into(), i32::MAX.into()) as i32;
    Ok(match column.physical {
        Physical::INT32 => typed::<Int32Type, i32, 4>(descriptor, i32::from_le_bytes, |index| index),
        _ => typed::<Int64Type, i32, 8>(descriptor, i64::from_le_bytes, clamp),
    })
}

fn doubles<T: Decoded>() -> Result<Box<dyn Values<T>>> {
    Ok(typed::<DoubleType, T, 8>(flat_descriptor(Physical::DOUBLE, -1, 0)?, f64::from_le_bytes, T::from_f64))
}

fn floats<T: Decoded>() -> Result<Box<dyn Values<T>>> {
    Ok(typed::<FloatType, T, 4>(flat_descriptor(Physical::FLOAT, -1, 0)?, f32::from_le_bytes, T::from_f32))
}

fn typed<P: DataType<T: Copy>, T: Copy + Default + Send + 'static, const BYTES: usize>(
    descriptor: ColumnDescPtr,
    parse: impl Fn([u8; BYTES]) -> P::T + Send + 'static,
    convert: impl Fn(P::T) -> T + Send + 'static,
) -> Box<dyn Values<T>> {
    Box::new(Typed::<P, T, _, _, BYTES> {
        decoder: Decoder::new(descriptor),
        plain: None,
        few: Vec::new(),
        two_bits: None,
        stored: Vec::new(),
        parse,
        convert,
    })
}

struct Typed<P: DataType, T, Parse, Convert, const BYTES: usize> {
    decoder: Decoder<P>,
    /// The rest of a page in the plain encoding, which needs no decoder and so no copy.
    plain: Option<Bytes>,
    /// The dictionary's values, if it has at most four, and the page if it is a long one of two-bit indices.
    few: Vec<T>,
    two_bits: Option<TwoBitPage<T>>,
    stored: Vec<P::T>,
    parse: Parse,
    convert: Convert,
}

impl<P, T, Parse, Convert, const BYTES: usize> Values<T> for Typed<P, T, Parse, Convert, BYTES>
where
    T: Copy + Default + Send,
    P: DataType<T: Copy>,
    Parse: Fn([u8; BYTES]) -> P::T + Send,
    Convert: Fn(P::T) -> T + Send,
{
    fn push_dictionary(&mut self, buf: Bytes, num_values: u32) -> Result<()> {
        if num_values as usize > buf.len() / BYTES {
            return Err(too_few());
        }
        let few = &buf.as_chunks::<BYTES>().0[..if num_values <= 4 { num_values as usize } else { 0 }];
        self.few = few.iter().map(|&word| (self.convert)((self.parse)(word))).collect();
        self.decoder.push(Page::DictionaryPage {
            buf,
            num_values,
            encoding: Encoding::PLAIN,
            is_sorted: false,
        });
        Ok(())
    }

    fn push_data(&mut self, bytes: Bytes, count: usize, encoding: Encoding) -> Result<()> {
        self.plain = None;
        let has_indices = matches!(encoding, Encoding::RLE_DICTIONARY | Encoding::PLAIN_DICTIONARY);
        self.two_bits = has_indices.then(|| TwoBitPage::new(&bytes, count, &self.few)).flatten();
        match encoding {
            Encoding::PLAIN => self.plain = Some(bytes),
            _ if self.two_bits.is_some() => {}
            _ => self.decoder.push_data(bytes, count, encoding)?,
        }
        Ok(())
    }

    fn read(&mut self, count: usize, values: &mut Vec<T>) -> Result<()> {
        if let Some(plain) = &mut self.plain {
            let words = plain.as_chunks::<BYTES>().0.get(..count).ok_or_else(too_few)?;
            values.extend(words.iter().map(|&word| (self.convert)((self.parse)(word))));
            plain.advance(count * BYTES);
        } else if let Some(page) = &mut self.two_bits {
            page.read(count, values)?;
        } else {
            self.stored.clear();
            self.decoder.read(count, &mut self.stored)?;
            Simd::best().run(
                #[inline(always)]
                |_| values.extend(self.stored.iter().map(|&value| (self.convert)(value))),
            );
        }
        Ok(())
    }
}

/// Float16, which Parquet stores as pairs of bytes. The crate would make an object of each value,
/// so dictionaries and plain pages are widened to f32 first.
struct Halves<T> {
    descriptor: ColumnDescPtr,
    floats: Box<dyn Values<T>>,
}

fn widen(halves: &[u8]) -> Bytes {
    halves.as_chunks().0.iter().flat_map(|&half| f16::from_le_bytes(half).to_f32().to_le_bytes()).collect()
}

impl<T> Values<T> for Halves<T> {
    fn push_dictionary(&mut self, bytes: Bytes, count: u32) -> Result<()> {
        self.floats.push_dictionary(widen(&bytes), count)
    }

    fn push_data(&mut self, bytes: Bytes, count: usize, encoding: Encoding) -> Result<()> {
        let plain = match encoding {
            Encoding::RLE_DICTIONARY | Encoding::PLAIN_DICTIONARY => {
                return self.floats.push_data(bytes, count, encoding);
            }
            Encoding::PLAIN => bytes,
            _ => {
                let mut decoder = Decoder::<FixedLenByteArrayType>::new(self.descriptor.clone());
                decoder.push_data(bytes, count, encoding)?;
                let mut plain = Vec::new();
                let mut halves = Vec::new();
                for first in (0..count).step_by(1024) {
                    decoder.read((count - first).min(1024), &mut halves)?;
                    halves.drain(..).for_each(|half| plain.extend_from_slice(half.data()));
                }
                plain.into()
            }
        };
        self.floats.push_data(widen(&plain), count, Encoding::PLAIN)
    }

    fn read(&mut self, count: usize, values: &mut Vec<T>) -> Result<()> {
        self.floats.read(count, values)
    }
}

/// Booleans as 0 and 1. They are single bits, so no dictionary holds them.
struct Booleans {
    decoder: Decoder<BoolType>,
    stored: Vec<bool>,
}

impl<T: Decoded> Values<T> for Booleans {
    fn push_dictionary(&mut self, _: Bytes, _: u32) -> Result<()> {
        Err(Error::corrupt("a column of booleans has a dictionary"))
    }

    fn push_data(&mut self, bytes: Bytes, count: usize, encoding: Encoding) -> Result<()> {
        self.decoder.push_data(bytes, count, encoding)
    }

    fn read(&mut self, count: usize, values: &mut Vec<T>) -> Result<()> {
        self.stored.clear();
        self.decoder.read(count, &mut self.stored)?;
        values.extend(self.stored.iter().map(|&value| T::from_i32(value.into())));
        Ok(())
    }
}
