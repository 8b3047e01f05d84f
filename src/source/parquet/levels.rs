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

/// A cursor over the hybrid of run-length encoding and bit packing. Levels here fit in four bits.
#[derive(Clone, Default)]
pub struct Levels {
    bytes: Bytes,
    width: u32,
    /// A group of eight levels that are all 1.
    ones: u32,
    /// What is left of the current run.
    level: u8,
    repeats: usize,
    /// Unpacked levels of the current group of eight, and the groups after it.
    bits: u32,
    in_bits: u32,
    groups: usize,
}

impl Levels {
    /// The deepest level that can be read.
    pub const MOST: i16 = 15;

    /// A column whose only level is 0 stores none.
    pub fn new(bytes: Bytes, max_level: i16) -> Self {
        let width = i16::BITS - max_level.leading_zeros();
        let ones = (0..8).fold(0u32, |ones, _| ones << width | 1);
        Self { bytes, width, ones, repeats: if width == 0 { usize::MAX } else { 0 }, ..Self::default() }
    }

    /// The next level and how often it repeats, between 1 and `most` times.
    #[inline]
    pub fn next_run(&mut self, most: usize) -> Result<(u8, usize)> {
        while self.repeats == 0 {
            self.refill().ok_or_else(ended)?;
        }
        let count = self.repeats.min(most);
        self.repeats -= count;
        Ok((self.level, count))
    }

    /// How many of the next `count` levels are `wanted`.
    pub fn count(&mut self, wanted: i16, mut count: usize) -> Result<usize> {
        let mut found = 0;
        while count > 0 {
            let (level, repeats) = self.next_run(count)?;
            found += if i16::from(level) == wanted { repeats } else { 0 };
            count -= repeats;
        }
        Ok(found)
    }

    /// Replaces the contents of `levels` with the next `count` levels.
    pub fn spell_out(&mut self, count: usize, levels: &mut Vec<u8>) -> Result<()> {
        levels.clear();
        while levels.len() < count {
            // Packed levels change often, so a whole group is taken apart at once.
            if self.repeats == 0 && self.in_bits == 8 && levels.len() + 8 <= count {
                let mask = (1 << self.width) - 1;
                levels.extend((0..8).map(|index| (self.bits >> (index * self.width) & mask) as u8));
                self.in_bits = 0;
            } else if self.repeats == 0 {
                self.refill().ok_or_else(ended)?;
            } else {
                let (level, repeats) = self.next_run(count - levels.len())?;
                levels.resize(levels.len() + repeats, level);
            }
        }
        Ok(())
    }

    #[inline]
    fn refill(&mut self) -> Option<()> {
        let mask = (1 << self.width) - 1;
        if self.in_bits > 0 {
            // Spread the first level over the group, and see how far the group agrees with it.
            self.level = (self.bits & mask) as u8;
            let differences = self.bits ^ (self.ones * u32::from(self.level));
            let same = (differences.trailing_zeros() / self.width).min(self.in_bits);
            self.bits = self.bits.unbounded_shr(same * self.width);
            self.in_bits -= same;
            self.repeats = same as usize;
        } else if self.groups > 0 {
            // Some writers leave out the padding of the last group.
            let length = self.bytes.len().min(self.width as usize);
            self.bits = self.bytes.try_get_uint_le(length).ok().filter(|_| length > 0)? as u32;
            self.in_bits = 8 * length as u32 / self.width;
            self.groups -= 1;
        } else {
            let header = varint(&mut self.bytes)?;
            if header & 1 == 1 {
                self.groups = (header >> 1) as usize;
            } else {
                self.level = self.bytes.try_get_u8().ok()?;
                self.repeats = (header >> 1) as usize;
            }
        }
        Some(())
    }
}

fn ended() -> Error {
    Error::corrupt("the levels of a page end early")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn expand(bytes: &'static [u8], max_level: i16, count: usize) -> Result<Vec<u8>> {
        let mut levels = Levels::new(Bytes::from_static(bytes), max_level);
        let mut all = Vec::new();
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

    /// The encoding's definition, one bit at a time. It stops where the bytes do.
    fn plainly(mut bytes: &[u8], width: usize, most: usize) -> Vec<u8> {
        let mut levels = Vec::new();
        while let Some(header) = varint(&mut bytes).filter(|_| levels.len() < most) {
            let count = (header >> 1).min(most as u64) as usize;
            if header & 1 == 0 {
                let Ok(level) = bytes.try_get_u8() else { break };
                levels.extend(std::iter::repeat_n(level, count));
            } else {
                let (packed, rest) = bytes.split_at(bytes.len().min(count * width));
                let bit = |at: usize| packed[at / 8] >> (at % 8) & 1;
                let level =
                    |index: usize| (0..width).map(|place| bit(index * width + place) << place).sum::<u8>();
                levels.extend((0..8 * packed.len() / width).map(level));
                bytes = rest;
            }
        }
        levels.truncate(most);
        levels
    }

    #[test]
    fn any_bytes_give_the_levels_of_the_definition_or_an_error() {
        const MOST: usize = 300;
        let mut state = 1u64;
        let mut next = || {
            state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            (state >> 33) as usize
        };
        for _ in 0..20_000 {
            // Small numbers make short runs, and so many of them.
            let bytes: Bytes = (0..next() % 40).map(|_| (next() % [8, 256][next() % 2]) as u8).collect();
            let levels = Levels::new(bytes.clone(), 1 + (next() % Levels::MOST as usize) as i16);
            let expected = plainly(&bytes, levels.width as usize, MOST);
            let mut by_runs = levels.clone();
            let mut by_batches = levels;
            let mut found = Vec::new();
            for batch in expected.chunks(1 + next() % 50) {
                by_batches.spell_out(batch.len(), &mut found).unwrap();
                assert_eq!(found, batch, "{bytes:?}");
                let ones = batch.iter().filter(|&&level| level == 1).count();
                assert_eq!(by_runs.count(1, batch.len()).unwrap(), ones, "{bytes:?}");
            }
            assert!(expected.len() == MOST || by_runs.next_run(1).is_err(), "{bytes:?}");
        }
    }
}
