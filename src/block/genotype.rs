//! One variant's genotypes: PLINK's 2-bit code, and standardisation.
//!
//! The code holds four samples in a byte, lowest bits first: 00 two copies of the counted allele,
//! 01 missing, 10 one copy, 11 none. As numbers, a negative genotype is missing.

use rayon::prelude::*;

use crate::linalg::Real;
use crate::linalg::simd::Simd;

/// The low bit of each call in a word.
pub const LOW_BITS: u64 = 0x5555_5555_5555_5555;

/// The number that stands for a missing call.
pub const MISSING: f64 = -1.0;

/// 1 / (2f(1 − f)) for a variant whose mean genotype is 2f. A variant that does not vary gets 0.
pub fn inverse_variance(mean: f64) -> f64 {
    let variance = mean * (1.0 - mean / 2.0);
    if variance > 0.0 { variance.recip() } else { 0.0 }
}

/// The genotypes of some variants, row after row, as they are stored.
pub enum Calls<T> {
    Packed(Vec<u8>),
    Numbers(Vec<T>),
}

impl<T: Real> Calls<T> {
    pub fn rows(&self, samples: usize) -> usize {
        match self {
            Self::Packed(packed) => packed.len() / samples.div_ceil(4),
            Self::Numbers(values) => values.len() / samples,
        }
    }

    /// The rows in PLINK's code. Every number must be a hard call.
    pub fn into_packed(self, samples: usize) -> Vec<u8> {
        let values = match self {
            Self::Packed(packed) => return packed,
            Self::Numbers(values) => values,
        };
        let row_bytes = samples.div_ceil(4);
        let mut packed = vec![0; values.len() / samples * row_bytes];
        for (row, bytes) in values.chunks_exact(samples).zip(packed.chunks_exact_mut(row_bytes)) {
            assert!(pack(row, bytes), "only hard calls are packed");
        }
        packed
    }

    /// The rows as numbers, of which a missing one is negative.
    pub fn into_numbers(self, samples: usize) -> Vec<T> {
        let packed = match self {
            Self::Packed(packed) => packed,
            Self::Numbers(values) => return values,
        };
        let mut values = Vec::with_capacity(packed.len() / samples.div_ceil(4) * samples);
        packed.chunks_exact(samples.div_ceil(4)).for_each(|row| unpack(row, samples, &mut values));
        values
    }

    /// A copy of some of the rows.
    pub fn part(&self, rows: std::ops::Range<usize>, samples: usize) -> Self {
        match self {
            Self::Packed(packed) => Self::Packed(
                packed[rows.start * samples.div_ceil(4)..rows.end * samples.div_ceil(4)].to_vec(),
            ),
            Self::Numbers(values) => Self::Numbers(values[rows.start * samples..rows.end * samples].to_vec()),
        }
    }

    /// Counts each variant's alleles, on the current rayon pool.
    pub fn alleles(&self, samples: usize) -> Vec<Alleles> {
        let of_row = |row: usize| {
            Simd::best().run(
                #[inline(always)]
                |_| match self {
                    Self::Packed(packed) => Alleles::in_packed(
                        &packed[row * samples.div_ceil(4)..][..samples.div_ceil(4)],
                        samples,
                    ),
                    Self::Numbers(values) => Alleles::in_numbers(&values[row * samples..][..samples]),
                },
            )
        };
        (0..self.rows(samples)).into_par_iter().map(of_row).collect()
    }
}

/// Counts the samples of a packed row that have zero, one and two copies.
#[inline(always)]
pub fn count_calls(row: &[u8], samples: usize) -> [f64; 3] {
    let alleles = Alleles::in_packed(row, samples);
    let ones = |word: u64| u64::from((!word & word >> 1 & LOW_BITS).count_ones());
    let one = packed_words(row, samples).map(ones).sum::<u64>() as f64;
    let two = (alleles.copies - one) / 2.0;
    [alleles.called as f64 - one - two, one, two]
}

/// The counted allele among one variant's calls.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Alleles {
    pub copies: f64,
    /// The number of samples that have a call.
    pub called: usize,
}

impl Alleles {
    #[inline(always)]
    pub fn in_numbers<T: Real>(row: &[T]) -> Self {
        // Separate sums, so that the additions can run side by side.
        let (mut sums, mut called) = ([0.0; 8], [0.0; 8]);
        for chunk in row.chunks(8) {
            for ((sum, called), value) in sums.iter_mut().zip(&mut called).zip(chunk) {
                *sum += value.into_f64().max(0.0);
                *called += f64::from(*value >= T::zero());
            }
        }
        Self { copies: sums.iter().sum(), called: called.iter().sum::<f64>() as usize }
    }

    #[inline(always)]
    pub fn in_packed(row: &[u8], samples: usize) -> Self {
        let (whole, last) = split_words(row, samples);
        let mut zero_bits = 0;
        let mut missing = 0;
        for part in [whole, &[last.to_le_bytes()]] {
            for &bytes in part {
                let word = u64::from_le_bytes(bytes);
                zero_bits += u64::from(word.count_zeros());
                missing += u64::from(missing_bits(word).count_ones());
            }
        }
        // A call has as many zero bits as copies, and a missing one has one.
        Self { copies: (zero_bits - missing) as f64, called: samples - missing as usize }
    }

    /// The mean genotype, 2f, or 0 without a call.
    pub fn mean(self) -> f64 {
        self.copies / self.called.max(1) as f64
    }
}

/// A packed row's whole words of 32 calls, and a last word. Places past the last sample read as "no copies".
#[inline(always)]
fn split_words(row: &[u8], samples: usize) -> (&[[u8; 8]], u64) {
    let (whole, rest) = row.split_at(samples / 32 * 8);
    let mut last = [0; 8];
    last[..rest.len()].copy_from_slice(rest);
    (whole.as_chunks().0, u64::from_le_bytes(last) | u64::MAX << (2 * (samples % 32)))
}

/// Iterates over the 64-bit words of a packed row that hold at least one sample.
#[inline(always)]
pub fn packed_words(row: &[u8], samples: usize) -> impl Iterator<Item = u64> {
    let (whole, last) = split_words(row, samples);
    whole.iter().map(|&bytes| u64::from_le_bytes(bytes)).chain((!samples.is_multiple_of(32)).then_some(last))
}

/// The low bit of each missing call in a word.
#[inline(always)]
pub fn missing_bits(word: u64) -> u64 {
    word & !(word >> 1) & LOW_BITS
}

/// Calls `visit` with each sample of a packed row whose call is missing. The words that have any are found first
/// and without branches, since a test of each word would often be mispredicted.
#[inline(always)]
pub fn for_each_missing(row: &[u8], samples: usize, mut visit: impl FnMut(usize)) {
    let (whole, last) = split_words(row, samples);
    let last = [last.to_le_bytes()];
    let gaps_in = |bytes: [u8; 8]| missing_bits(u64::from_le_bytes(bytes));
    let mut first = 0;
    for run in whole.chunks(64).chain([&last[..]]) {
        let mut marked = 0u64;
        for (at, &bytes) in run.iter().enumerate() {
            // The top bit of a negated mask is set unless the mask is empty.
            marked |= gaps_in(bytes).wrapping_neg() >> 63 << at;
        }
        while marked != 0 {
            let at = marked.trailing_zeros() as usize;
            let mut gaps = gaps_in(run[at]);
            while gaps != 0 {
                visit(32 * (first + at) + gaps.trailing_zeros() as usize / 2);
                gaps &= gaps - 1;
            }
            marked &= marked - 1;
        }
        first += run.len();
    }
}

/// Counts the missing calls of a packed row.
pub fn count_missing(row: &[u8], samples: usize) -> usize {
    Simd::best().run(
        #[inline(always)]
        |_| samples - Alleles::in_packed(row, samples).called,
    )
}

/// Whether a heterozygote shows that the variant varies. For nearly every variant the first bytes have one.
pub fn packed_surely_varies(row: &[u8]) -> bool {
    // The last byte may end in padding.
    let mut words = row[..row.len() - 1].as_chunks::<8>().0.iter().map(|&bytes| u64::from_le_bytes(bytes));
    words.any(|word| !word & word >> 1 & LOW_BITS != 0)
}

/// Whether a genotype strictly between 0 and 2 shows that an unpacked variant varies.
pub fn surely_varies<T: Real>(row: &[T]) -> bool {
    let two = T::from_f64(2.0);
    row.chunks(64).any(|run| run.iter().fold(false, |any, &value| any | (value > T::zero()) & (value < two)))
}

/// Replaces each genotype g by z = (g − 2f) / √(2f(1 − f)), or by 0 for a missing call. Returns 2f.
#[inline(always)]
pub fn standardize<T: Real>(row: &mut [T]) -> f64 {
    let mean = Alleles::in_numbers(row).mean();
    let scale = inverse_variance(mean).sqrt();
    for value in row {
        let z = T::from_f64((value.into_f64() - mean) * scale);
        *value = if *value >= T::zero() { z } else { T::zero() };
    }
    mean
}

/// Appends the genotypes of one packed row as numbers.
pub fn unpack<T: Real>(packed: &[u8], samples: usize, values: &mut Vec<T>) {
    let numbers = [2.0, MISSING, 1.0, 0.0].map(T::from_f64);
    let end = values.len() + samples;
    let four = |&byte: &u8| [0, 2, 4, 6].map(|shift| numbers[usize::from(byte >> shift & 3)]);
    let (last, whole) = packed.split_last().expect("a row has at least one sample");
    values.extend(whole.iter().flat_map(four));
    values.extend(&four(last)[..end - values.len()]);
}

/// Packs one row into `packed`. Returns false, leaving rubbish there, if a value is no hard call.
#[inline(always)]
pub fn pack<T: Real>(row: &[T], packed: &mut [u8]) -> bool {
    const RUN: usize = 256;
    let [zero, one, two] = [0.0, 1.0, 2.0].map(T::from_f64);
    let mut soft = 0;
    for (values, bytes) in row.chunks(RUN).zip(packed.chunks_mut(RUN / 4)) {
        let mut codes = [0u8; RUN];
        for (code, &value) in codes.iter_mut().zip(values) {
            let low = value <= zero;
            let high = (value == zero) | (value == one);
            soft |= u32::from(!(low | high | (value == two)));
            *code = u8::from(low) | u8::from(high) << 1;
        }
        pack_codes(&codes, bytes);
    }
    soft == 0
}

/// Packs two-bit codes, which are given one in each byte, four into each byte of `packed`.
#[inline(always)]
pub fn pack_codes(codes: &[u8], packed: &mut [u8]) {
    for (byte, four) in packed.iter_mut().zip(codes.as_chunks::<4>().0) {
        let spread = u32::from_le_bytes(*four);
        let pairs = spread | spread >> 6;
        *byte = (pairs | pairs >> 12) as u8;
    }
}

/// Appends a row of hard calls to `packed`, and any other, standardised, to `dosages`, which then
/// grows to `room` at once.
#[inline(always)]
pub fn stage<T: Real>(row: &mut [T], packed: &mut Vec<u8>, dosages: &mut Vec<T>, room: usize) {
    let start = packed.len();
    packed.resize(start + row.len().div_ceil(4), 0);
    if !pack(row, &mut packed[start..]) {
        packed.truncate(start);
        standardize(row);
        dosages.reserve_exact(room.saturating_sub(dosages.len()));
        dosages.extend_from_slice(row);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_code_is_plinks() {
        let row = [2.0f32, -1.0, 1.0, 0.0, 1.0];
        let mut packed = [0; 2];
        assert!(pack(&row, &mut packed));
        assert_eq!(packed, [0b11_10_01_00, 0b10]);
        let mut back = Vec::<f32>::new();
        unpack(&packed, 5, &mut back);
        assert_eq!(back, row);
        assert!(!pack(&[0.0f32, 1.0, 0.5, 2.0, 1.0], &mut packed));
    }

    #[test]
    fn the_missing_calls_are_found_across_runs_of_words_and_not_in_the_padding() {
        for samples in [1, 32, 2048, 4133] {
            let is_missing = |sample: &usize| sample.is_multiple_of(97) || sample + 2 >= samples;
            let row: Vec<f32> =
                (0..samples).map(|sample| if is_missing(&sample) { -1.0 } else { 1.0 }).collect();
            let mut packed = vec![0; samples.div_ceil(4)];
            assert!(pack(&row, &mut packed));
            packed[samples.div_ceil(4) - 1] |= if samples % 4 == 0 { 0 } else { 0b01_00_00_00 };
            let mut found = Vec::new();
            for_each_missing(&packed, samples, |sample| found.push(sample));
            assert_eq!(found, Vec::from_iter((0..samples).filter(is_missing)));
            assert_eq!(count_missing(&packed, samples), found.len());
        }
    }

    #[test]
    fn missing_and_monomorphic_genotypes_become_zero() {
        let mut row = [0.0, 2.0, -1.0, 1.0];
        standardize(&mut row);
        assert_eq!(row, [-(2f64.sqrt()), 2f64.sqrt(), 0.0, 0.0]);
        for mut flat in [[0.0, 0.0], [2.0, 2.0], [-1.0, -1.0]] {
            standardize(&mut flat);
            assert_eq!(flat, [0.0, 0.0]);
        }
    }
}
