//! From PLINK's code to bit planes: of one variant's people, or of each person's variants.

use rayon::prelude::*;

use crate::block::genotype::{self, Calls, LOW_BITS, MISSING};
use crate::linalg::popcount::{CALLS, Planes, Popcount, WORDS};
use crate::linalg::simd::Simd;

/// The number of people in a 64-bit word of PLINK's code.
pub const WORD_PEOPLE: usize = 32;

/// A word of missing calls in PLINK's code.
const NO_CALLS: u64 = LOW_BITS;

/// A dosage within this distance of a whole number is that hard call, as in plink2. Any other is missing.
const HARD_CALL_THRESHOLD: f64 = 0.1;

/// Returns the rows as hard calls in PLINK's code, and for each row whether it had a dosage. Runs on the
/// current rayon pool.
pub fn round_dosages(calls: Calls<f64>, people: usize) -> (Vec<u8>, Vec<bool>) {
    let rows = calls.rows(people);
    let mut values = match calls {
        Calls::Packed(packed) => return (packed, vec![false; rows]),
        Calls::Numbers(values) => values,
    };
    let mut packed = vec![0; rows * people.div_ceil(4)];
    let round = |(row, packed): (&mut [f64], &mut [u8])| {
        Simd::best().run(
            #[inline(always)]
            |_| {
                let has_dosage = !genotype::pack(row, packed);
                if has_dosage {
                    for value in &mut *row {
                        let call = f64::from(u8::from(*value > 0.5) + u8::from(*value > 1.5));
                        let is_near = *value >= 0.0 && (*value - call).abs() <= HARD_CALL_THRESHOLD + 1e-7;
                        *value = if is_near { call } else { MISSING };
                    }
                    genotype::pack(row, packed);
                }
                has_dosage
            },
        )
    };
    let rows = values.par_chunks_exact_mut(people).zip(packed.par_chunks_exact_mut(people.div_ceil(4)));
    let has_dosages = rows.map(round).collect();
    (packed, has_dosages)
}

/// Fills `planes` with one variant's calls. The people are shuffled, in the same way for every variant.
pub fn of_variant(packed: &[u8], people: usize, planes: &mut Vec<Planes>) {
    const BYTES: usize = CALLS / 4;
    let (whole, rest) = packed.split_at(people / CALLS * BYTES);
    let mut last = [NO_CALLS as u8; BYTES];
    last[..rest.len()].copy_from_slice(rest);
    if !people.is_multiple_of(4) {
        let padding = 0xff << (2 * (people % 4));
        last[rest.len() - 1] = last[rest.len() - 1] & !padding | NO_CALLS as u8 & padding;
    }
    planes.resize(people.div_ceil(CALLS), Planes::default());
    Simd::best().run(
        #[inline(always)]
        |_| {
            for (planes, bytes) in planes.iter_mut().zip(whole.as_chunks().0.iter().chain([&last])) {
                let words = bytes.as_chunks::<8>().0;
                for at in 0..WORDS {
                    let even = u64::from_le_bytes(words[at]);
                    let odd = u64::from_le_bytes(words[WORDS + at]);
                    let low = even & LOW_BITS | odd << 1 & !LOW_BITS;
                    let high = even >> 1 & LOW_BITS | odd & !LOW_BITS;
                    planes.homozygous[at] = !(low ^ high);
                    planes.sign[at] = high;
                }
            }
        },
    );
}

/// The calls in a row, or in a part of it.
#[derive(Clone, Copy)]
pub struct RowCounts {
    pub called: u64,
    pub homozygous: u64,
    /// Homozygotes of the allele that is not counted.
    pub without_copies: u64,
}

impl RowCounts {
    pub fn of(row: &[Planes], popcount: Popcount) -> Self {
        let [homozygous, _, called, _, _, without_copies] = popcount.counts(row, row);
        Self { called, homozygous, without_copies }
    }

    pub fn heterozygous(self) -> u64 {
        self.called - self.homozygous
    }

    pub fn minor_allele_frequency(self) -> f64 {
        let other_copies = 2 * self.without_copies + self.heterozygous();
        other_copies.min(2 * self.called - other_copies) as f64 / (2 * self.called).max(1) as f64
    }
}

/// A block of people, each with a row of all variants.
pub struct People {
    /// The index of the first of them in the cohort.
    pub first: usize,
    /// The number of planes in a row, and from one row to the next.
    length: usize,
    stride: usize,
    planes: Vec<Planes>,
}

impl People {
    /// Creates rows without a call.
    pub fn new(first: usize, count: usize, variants: usize) -> Self {
        let stride = Self::stride(variants);
        Self {
            first,
            length: variants.div_ceil(CALLS),
            stride,
            planes: vec![Planes::default(); count * stride],
        }
    }

    /// An odd stride spreads the starts of the rows over the sets of the cache.
    fn stride(variants: usize) -> usize {
        variants.div_ceil(CALLS) | 1
    }

    /// The memory for each person: the row, what [`Self::fill`] is given, and the terms of a search.
    pub fn bytes_per_person(variants: usize) -> usize {
        (Self::stride(variants) + 2) * size_of::<Planes>()
    }

    pub fn count(&self) -> usize {
        self.planes.len() / self.stride
    }

    #[inline(always)]
    pub fn row(&self, person: usize) -> &[Planes] {
        &self.planes[person * self.stride..][..self.length]
    }

    pub fn count_without_heterozygotes(&self, popcount: Popcount) -> usize {
        let has_none = |person: &usize| {
            self.row(*person).chunks(4).all(|part| RowCounts::of(part, popcount).heterozygous() == 0)
        };
        (0..self.count()).filter(has_none).count()
    }

    /// Fills in the planes at `index` of every row, on the current rayon pool. `words` has these people's calls in PLINK's
    /// code for up to 512 variants, each in a run of `width` words.
    pub fn fill(&mut self, index: usize, words: &[u64], width: usize) {
        let stride = self.stride;
        let groups = self.planes.par_chunks_mut(WORD_PEOPLE * stride).enumerate().with_min_len(8);
        groups.for_each(|(column, rows)| {
            Simd::best().run(
                #[inline(always)]
                |_| {
                    let mut square = [[NO_CALLS; WORDS]; 64];
                    for (slot, variant) in square.as_flattened_mut().iter_mut().zip(words.chunks(width)) {
                        *slot = u64::from_le(variant[column]);
                    }
                    transpose(&mut square);
                    for (row, [low, high]) in rows.chunks_mut(stride).zip(square.as_chunks::<2>().0) {
                        for at in 0..WORDS {
                            row[index].homozygous[at] = !(low[at] ^ high[at]);
                        }
                        row[index].sign = *high;
                    }
                },
            );
        });
    }
}

/// Transposes eight squares of 64 × 64 bits side by side, by swapping ever smaller corners.
#[inline(always)]
fn transpose(square: &mut [[u64; WORDS]; 64]) {
    let mut mask = u64::from(u32::MAX);
    for side in [32, 16, 8, 4, 2, 1] {
        for rows in square.chunks_exact_mut(2 * side) {
            let (upper, lower) = rows.split_at_mut(side);
            for (upper, lower) in upper.iter_mut().zip(lower) {
                for at in 0..WORDS {
                    let moved = (upper[at] >> side ^ lower[at]) & mask;
                    upper[at] ^= moved << side;
                    lower[at] ^= moved;
                }
            }
        }
        mask ^= mask << (side / 2);
    }
}
