//! The main track of a record: its hard calls, decoded straight into PLINK 1's two-bit code.
//!
//! A call counts the alleles that are not REF. PGEN writes 0, 1 and 2 copies as those numbers, and a missing
//! call as 3.

use super::index::RecordType;
use crate::linalg::simd::Simd;
use crate::source::binary::{ByteReader, Damage, little_endian};

/// The low bit of each of a byte's four calls.
const LOW: u8 = 0x55;

/// A list of samples stores the number of every 64th whole, and of the others as a step from the one before.
const GROUP: usize = 64;

/// Turns four calls from PGEN's code into PLINK 1's.
#[inline(always)]
fn recode(byte: u8) -> u8 {
    !(byte ^ (byte >> 1 & LOW))
}

/// Decodes the calls of a record of this `kind` into `row`. `base` has the calls of the last record that is no
/// difference. The bits after the last sample are left undefined.
pub fn decode(
    record: &mut ByteReader,
    kind: RecordType,
    samples: usize,
    base: &[u8],
    row: &mut [u8],
) -> Result<(), Damage> {
    Simd::best().run(
        #[inline(always)]
        |_| {
            match kind.compression() {
                0 => {
                    let stored = record.take(row.len())?;
                    row.iter_mut().zip(stored).for_each(|(byte, &stored)| *byte = recode(stored));
                    return Ok(());
                }
                1 => spread_two_genotypes(record, samples, row)?,
                2 | 3 => row.copy_from_slice(base),
                // Nearly everyone has the genotype of the two low bits.
                common => row.fill(recode((common & 3) * LOW)),
            }
            apply_exceptions(record, samples, row)?;
            if kind.compression() == 3 {
                // The codes of zero and of two copies, whose bits are equal, change places.
                row.iter_mut().for_each(|byte| *byte ^= (!(*byte ^ *byte >> 1) & LOW) * 3);
            }
            Ok(())
        },
    )
}

/// Decodes one bit for each sample, which chooses between the two most common genotypes.
#[inline(always)]
fn spread_two_genotypes(record: &mut ByteReader, samples: usize, row: &mut [u8]) -> Result<(), Damage> {
    let pair @ (1..=3 | 5 | 6 | 9) = record.byte()? else { return Err("a record names no two genotypes") };
    let lower = recode((pair >> 2) * LOW);
    let higher = recode(((pair >> 2) + (pair & 3)) * LOW);
    let unset = u16::from_le_bytes([lower; 2]);
    let change = u16::from((lower ^ higher) & 3);
    let eight_calls = |bits: u8| {
        let nibbles = (u16::from(bits) | u16::from(bits) << 4) & 0x0f0f;
        let pairs = (nibbles | nibbles << 2) & 0x3333;
        (unset ^ (((pairs | pairs << 1) & 0x5555) * change)).to_le_bytes()
    };
    let bits = record.packed(samples, 1)?;
    let (whole, rest) = row.as_chunks_mut::<2>();
    whole.iter_mut().zip(bits).for_each(|(calls, &bits)| *calls = eight_calls(bits));
    rest.fill(eight_calls(bits[bits.len() - 1])[0]);
    Ok(())
}

/// Sets the calls of the samples that a list names.
#[inline(always)]
fn apply_exceptions(record: &mut ByteReader, samples: usize, row: &mut [u8]) -> Result<(), Damage> {
    let list = SampleList::start(record, samples)?;
    let calls = record.packed(list.length, 2)?;
    list.visit(
        record,
        #[inline(always)]
        |place, sample| {
            let call = recode(calls[place / 4]) >> (2 * (place % 4)) & 3;
            let byte = &mut row[sample / 4];
            let shift = 2 * (sample % 4);
            *byte = *byte & !(3 << shift) | call << shift;
        },
    )
}

/// An increasing list of samples, which the specification calls a difflist.
pub struct SampleList<'a> {
    pub length: usize,
    samples: usize,
    /// The first sample of each group, and the bytes that each takes.
    firsts: &'a [u8],
    width: usize,
}

impl<'a> SampleList<'a> {
    /// Reads the list up to where its calls stand, if it has any.
    #[inline(always)]
    pub fn start(record: &mut ByteReader<'a>, samples: usize) -> Result<Self, Damage> {
        let length = record.varint()?;
        if length > samples {
            return Err("a record lists more samples than there are");
        }
        // The width holds the number of samples itself. plink2 writes it so, even where that is a power of 256.
        let width = samples.ilog2() as usize / 8 + 1;
        let groups = length.div_ceil(GROUP);
        let firsts = record.take(groups * width)?;
        // The sizes of the groups only serve to skip them.
        record.take(groups.saturating_sub(1))?;
        Ok(Self { length, samples, firsts, width })
    }

    /// Reads the rest of the list, and calls `visit` with the place of each entry and its sample.
    #[inline(always)]
    pub fn visit(&self, record: &mut ByteReader, mut visit: impl FnMut(usize, usize)) -> Result<(), Damage> {
        const DISORDER: Damage = "a record lists samples that are out of order or do not exist";
        let mut steps = *record;
        let mut least = 0;
        for (group, first) in self.firsts.chunks_exact(self.width).enumerate() {
            let mut sample = little_endian(first);
            let end = self.length.min((group + 1) * GROUP);
            for place in group * GROUP..end {
                if sample < least || sample >= self.samples {
                    return Err(DISORDER);
                }
                visit(place, sample);
                least = sample + 1;
                if place + 1 < end {
                    sample += steps.varint()?;
                }
            }
        }
        *record = steps;
        Ok(())
    }
}
