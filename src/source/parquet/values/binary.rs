//! Values that are stored as bytes and stand for numbers: wide decimals, and names that are looked up.

use bytes::Bytes;
use parquet::basic::{Encoding, Type as Physical};
use parquet::data_type::{AsBytes, ByteArrayType, DataType, FixedLenByteArrayType};

use super::decoder::{Decoder, too_few};
use super::{Decoded, Values, doubles};
use crate::error::Result;
use crate::source::parquet::column::Column;

/// How many values are held as objects at once.
const STEP: usize = 1024;

/// Decodes a column of bytes through `number`. A dictionary's entries are converted only once.
pub fn decoder<T: Decoded>(
    column: &Column,
    number: impl FnMut(&[u8]) -> f64 + Send + 'static,
) -> Result<Box<dyn Values<T>>> {
    let descriptor = column.descriptor(0)?;
    let entries = doubles()?;
    let number = Box::new(number);
    // A value of varying length has that length in four bytes before it.
    let fixed_width = descriptor.type_length().max(1) as usize;
    Ok(if column.physical == Physical::BYTE_ARRAY {
        let decoder = Decoder::<ByteArrayType>::new(descriptor);
        Box::new(Binary { decoder, least_width: 4, entries, uses_entries: false, number })
    } else {
        let decoder = Decoder::<FixedLenByteArrayType>::new(descriptor);
        Box::new(Binary { decoder, least_width: fixed_width, entries, uses_entries: false, number })
    })
}

/// A big-endian integer in two's complement, of any length.
pub fn integer(bytes: &[u8]) -> f64 {
    let (high, low) = bytes.split_at(bytes.len().min(16));
    let sign = -i128::from(high.first().is_some_and(|byte| byte & 0x80 != 0));
    let high = high.iter().fold(sign, |sum, &byte| sum << 8 | i128::from(byte));
    // Leading bytes that only repeat the sign must not use up the digits of an f64.
    let mut exact = high;
    let mut shift = 0;
    for &byte in low {
        match exact.checked_mul(256).filter(|_| shift == 0) {
            Some(wider) => exact = wider | i128::from(byte),
            None => shift += 1,
        }
    }
    exact as f64 * 256f64.powi(shift)
}

type ToNumber = Box<dyn FnMut(&[u8]) -> f64 + Send>;

struct Binary<P: DataType, T> {
    decoder: Decoder<P>,
    least_width: usize,
    /// The dictionary as numbers, and the pages that point into it.
    entries: Box<dyn Values<T>>,
    uses_entries: bool,
    number: ToNumber,
}

impl<P: DataType, T> Binary<P, T> {
    fn convert(&mut self, count: usize, mut take: impl FnMut(f64)) -> Result<()> {
        let mut stored = Vec::new();
        for first in (0..count).step_by(STEP) {
            self.decoder.read((count - first).min(STEP), &mut stored)?;
            stored.drain(..).for_each(|value| take((self.number)(value.as_bytes())));
        }
        Ok(())
    }
}

impl<P: DataType, T: Decoded> Values<T> for Binary<P, T> {
    fn push_dictionary(&mut self, bytes: Bytes, count: u32) -> Result<()> {
        if count as usize > bytes.len() / self.least_width {
            return Err(too_few());
        }
        let mut numbers = Vec::with_capacity(8 * count as usize);
        if count > 0 {
            self.decoder.push_data(bytes, count as usize, Encoding::PLAIN)?;
            self.convert(count as usize, |number| numbers.extend(number.to_le_bytes()))?;
        }
        self.entries.push_dictionary(numbers.into(), count)
    }

    fn push_data(&mut self, bytes: Bytes, count: usize, encoding: Encoding) -> Result<()> {
        self.uses_entries = matches!(encoding, Encoding::RLE_DICTIONARY | Encoding::PLAIN_DICTIONARY);
        if self.uses_entries {
            self.entries.push_data(bytes, count, encoding)
        } else {
            self.decoder.push_data(bytes, count, encoding)
        }
    }

    fn read(&mut self, count: usize, values: &mut Vec<T>) -> Result<()> {
        if self.uses_entries {
            self.entries.read(count, values)
        } else {
            self.convert(count, |number| values.push(T::from_f64(number)))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::integer;

    #[test]
    fn integers_of_any_length_keep_their_sign_and_digits() {
        for value in [0i128, 1, -1, -129, 255, 1 << 70, -(1 << 100) - (1 << 60)] {
            let padding = vec![if value < 0 { 0xff } else { 0 }; 16];
            assert_eq!(integer(&value.to_be_bytes()), value as f64);
            assert_eq!(integer(&[padding, value.to_be_bytes().to_vec()].concat()), value as f64);
        }
        assert_eq!(integer(&[0xff, 0x7f]), -129.0);
        assert_eq!(integer(&[[0x40].as_slice(), &[0; 31]].concat()), 2f64.powi(254));
    }
}
