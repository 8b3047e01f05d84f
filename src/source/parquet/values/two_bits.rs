//! A page of indices into a dictionary of three or four values, as a column of genotype calls has.
//!
//! The `parquet` crate widens each index to 32 bits and then looks it up. Here one look-up serves the four
//! indices of a byte, which is several times as fast.

use std::array::from_fn;

use bytes::{Buf, Bytes};

use super::decoder::too_few;
use crate::error::{Error, Result};
use crate::source::parquet::levels::varint;

/// The fewest values in a page that pay for the table. Each of a file's many scalar columns may have a page open.
const LEAST_VALUES: usize = 1 << 16;

pub struct TwoBitPage<T> {
    /// The runs that have not been read: the hybrid of run-length encoding and bit packing.
    bytes: Bytes,
    /// The values of each byte of four indices.
    table: Box<[[T; 4]; 256]>,
    /// The number of values in the dictionary.
    known: usize,
    run: Run,
    /// The number of values that are left in the run.
    left: usize,
}

enum Run {
    Repeated(u8),
    /// Packed indices, at the front of the bytes. Their number is a multiple of four, less those that were read.
    Packed,
}

impl<T: Copy + Default> TwoBitPage<T> {
    /// Returns None if this is not such a page.
    pub fn new(page: &Bytes, count: usize, dictionary: &[T]) -> Option<Self> {
        if page.first() != Some(&2) || !(3..=4).contains(&dictionary.len()) || count < LEAST_VALUES {
            return None;
        }
        let value = |index: usize| dictionary.get(index & 3).copied().unwrap_or_default();
        let table = Box::new(from_fn(|byte| from_fn(|place| value(byte >> (2 * place)))));
        Some(Self { bytes: page.slice(1..), table, known: dictionary.len(), run: Run::Packed, left: 0 })
    }

    /// Appends the next `count` values.
    pub fn read(&mut self, mut count: usize, values: &mut Vec<T>) -> Result<()> {
        let mut bytes = &self.bytes[..];
        while count > 0 {
            if self.left == 0 {
                (self.run, self.left) = next_run(&mut bytes).ok_or_else(too_few)?;
            }
            let mut taken = count.min(self.left);
            let is_known = match self.run {
                Run::Repeated(index) => {
                    values.resize(values.len() + taken, self.table[usize::from(index)][0]);
                    usize::from(index) < self.known
                }
                Run::Packed if self.left.is_multiple_of(4) && taken >= 4 => {
                    let whole = bytes.split_off(..taken / 4).ok_or_else(too_few)?;
                    taken = 4 * whole.len();
                    values.extend(whole.iter().flat_map(|&byte| self.table[usize::from(byte)]));
                    self.known == 4
                        || whole.iter().fold(0, |threes, byte| threes | byte & byte >> 1) & 0x55 == 0
                }
                Run::Packed => {
                    taken = taken.min(1);
                    let place = (4 - self.left % 4) % 4;
                    let index = usize::from(bytes.first().ok_or_else(too_few)? >> (2 * place) & 3);
                    values.push(self.table[index][0]);
                    bytes.advance(usize::from(place == 3));
                    index < self.known
                }
            };
            if !is_known {
                return Err(Error::corrupt("a page refers to a value that its dictionary lacks"));
            }
            self.left -= taken;
            count -= taken;
        }
        self.bytes.advance(self.bytes.len() - bytes.len());
        Ok(())
    }
}

/// Takes a run's header off the front. Returns the run and its length, which is not 0.
fn next_run(bytes: &mut &[u8]) -> Option<(Run, usize)> {
    loop {
        let header = varint(bytes)?;
        let count = usize::try_from(header >> 1).ok()?;
        let run = if header & 1 == 1 { Run::Packed } else { Run::Repeated(bytes.try_get_u8().ok()?) };
        if count > 0 {
            return Some((run, if header & 1 == 1 { count.checked_mul(8)? } else { count }));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::random::mix;
    use crate::source::parquet::levels::Levels;

    #[test]
    fn any_bytes_give_the_indices_that_the_decoder_of_levels_gives_or_an_error() {
        for seed in 0..3000 {
            let mut numbers = (0..).map(|counter| mix(seed, counter) as usize);
            let mut next = || numbers.next().unwrap();
            let page: Bytes =
                [2].into_iter().chain((0..40).map(|_| (next() % [4, 8, 256][next() % 3]) as u8)).collect();
            let dictionary = &[0u8, 1, 2, 3][..3 + next() % 2];
            let mut ours = TwoBitPage::new(&page, LEAST_VALUES, dictionary).unwrap();
            let mut levels = Levels::new(page.slice(1..), 3);
            for _ in 0..30 {
                let count = next() % 20;
                let mut found = Vec::new();
                let mut expected = Vec::new();
                let is_valid = levels.spell_out(count, &mut expected).is_ok()
                    && expected.iter().all(|index| dictionary.contains(index));
                assert_eq!(ours.read(count, &mut found).is_ok(), is_valid, "{page:?}");
                if !is_valid {
                    break;
                }
                assert_eq!(found, expected, "{page:?}");
            }
        }
    }
}
