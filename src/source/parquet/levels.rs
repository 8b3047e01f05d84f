//! Parquet's repetition and definition levels, as runs of equal levels.

use bytes::{Buf, Bytes};

use crate::error::{Error, Result};

/// An unsigned LEB128 number, taken off the front.
pub fn varint(bytes: &mut impl Buf) -> Option<u64> {
    let mut value = 0;
    for shift in (0..64).step_by(7) {
        let byte = bytes.try_get_u8().ok()?;
        value |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(value);
        }
    }
    None
}

/// A cursor over the hybrid of run-length encoding and bit packing. Levels here fit in two bits.
#[derive(Clone, Default)]
pub struct Levels {
    bytes: Bytes,
    width: u32,
    /// What is left of the current run.
    level: u8,
    repeats: usize,
    /// Unpacked levels of the current group of eight, and the groups after it.
    bits: u32,
    in_bits: u32,
    groups: usize,
}

impl Levels {
    /// A column whose only level is 0 stores none.
    pub fn new(bytes: Bytes, max_level: i16) -> Self {
        let width = i16::BITS - max_level.leading_zeros();
        Self { bytes, width, repeats: if width == 0 { usize::MAX } else { 0 }, ..Self::default() }
    }

    /// The next level and how often it repeats, between 1 and `most` times.
    #[inline]
    pub fn next_run(&mut self, most: usize) -> Result<(u8, usize)> {
        while self.repeats == 0 {
            self.refill().ok_or_else(|| Error::corrupt("the levels of a page end early"))?;
        }
        let count = self.repeats.min(most);
        self.repeats -= count;
        Ok((self.level, count))
    }

    #[inline]
    fn refill(&mut self) -> Option<()> {
        let mask = (1 << self.width) - 1;
        if self.in_bits > 0 {
            // Spread the first level over the group, and see how far the group agrees with it.
            self.level = (self.bits & mask) as u8;
            let differences = self.bits ^ (u32::MAX / mask * u32::from(self.level));
            let same = (differences.trailing_zeros() / self.width).min(self.in_bits);
            (self.bits, self.in_bits, self.repeats) =
                (self.bits >> (same * self.width), self.in_bits - same, same as usize);
        } else if self.groups > 0 {
            // Some writers leave out the padding of the last group.
            let length = self.bytes.len().min(self.width as usize);
            self.bits = self.bytes.try_get_uint_le(length).ok().filter(|_| length > 0)? as u32;
            (self.in_bits, self.groups) = (8 * length as u32 / self.width, self.groups - 1);
        } else {
            let header = varint(&mut self.bytes)?;
            if header & 1 == 1 {
                self.groups = (header >> 1) as usize;
            } else {
                (self.level, self.repeats) = (self.bytes.try_get_u8().ok()?, (header >> 1) as usize);
            }
        }
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn expand(bytes: &'static [u8], max_level: i16, count: usize) -> Result<Vec<u8>> {
        let (mut levels, mut all) = (Levels::new(Bytes::from_static(bytes), max_level), Vec::new());
        while all.len() < count {
            let (level, repeats) = levels.next_run(count - all.len())?;
            all.extend(std::iter::repeat_n(level, repeats));
        }
        Ok(all)
    }

    #[test]
    fn packed_groups_and_runs_follow_each_other() {
        assert_eq!(
            expand(&[0x03, 0b1111_0110, 0x06, 0x01], 1, 11).unwrap(),
            [0, 1, 1, 0, 1, 1, 1, 1, 1, 1, 1]
        );
        assert_eq!(expand(&[0x04, 0x03, 0x03, 0b11_10_10_00, 0b01], 3, 7).unwrap(), [3, 3, 0, 2, 2, 3, 1]);
        assert_eq!(expand(&[], 0, 3).unwrap(), [0, 0, 0]);
        assert!(expand(&[0x04, 0x01], 1, 3).is_err());
    }
}
