//! A tile of 64 × 64 genotype calls times 16-bit vectors, by look-up within AVX-512 registers.
//!
//! Three calls can take 27 values, so one register holds all sums g₀v₀ + g₁v₁ + g₂v₂ of one vector, and one
//! permutation looks 32 of them up. That is 96 products for two instructions.

#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::*;
use std::array::from_fn;
#[cfg(target_arch = "x86_64")]
use std::mem::transmute;
use std::sync::OnceLock;

use crate::linalg::random::mix;
use crate::linalg::simd::Simd;

/// The number of rows of a tile, and of calls in each row.
const SIDE: usize = 64;

/// The number of tables for each vector. Each eight calls are looked up as three, three and two.
const TABLES: usize = SIDE / 8 * 3;

/// The number of vectors that share one reading of the calls.
pub const GROUP: usize = 4;

/// A tile's calls, two words for each row. The code 3 counts as 0.
type Calls = [u64; 2 * SIDE];

#[derive(Clone, Copy, Default)]
#[repr(C, align(64))]
struct Register([i16; 32]);

/// One vector's sums for the 64 rows of a tile, or for its columns in the order of [`column_of`].
#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub struct TileSums(pub [f32; SIDE]);

/// The column whose sum stands at this place.
pub fn column_of(place: usize) -> usize {
    place % 8 * 8 + place / 8
}

/// The tables of some vectors over the 64 places of a tile.
pub struct RegisterTables {
    groups: Vec<[[Register; GROUP]; TABLES]>,
    /// For each table, the index of each row or column of the current tile.
    indices: Indices,
}

type Indices = [[Register; 2]; TABLES];

impl RegisterTables {
    /// Returns None unless `simd` has the instructions, and they give the sums that plain code gives.
    pub fn new(vectors: usize, simd: Simd) -> Option<Self> {
        static AGREES: OnceLock<bool> = OnceLock::new();
        let is_usable = Some(simd) == Simd::avx512() && *AGREES.get_or_init(Self::agrees_with_plain_code);
        is_usable.then(|| Self::unchecked(vectors))
    }

    fn unchecked(vectors: usize) -> Self {
        Self { groups: vec![Default::default(); vectors.div_ceil(GROUP)], indices: Default::default() }
    }

    /// The number of vectors, rounded up to what is multiplied.
    pub fn vectors(&self) -> usize {
        GROUP * self.groups.len()
    }

    /// Fills the tables from `value(place, vector)`. No sum over a tile may leave the range of 16 bits.
    #[inline(always)]
    pub fn fill(&mut self, value: impl Fn(usize, usize) -> i16) {
        const DIGITS: [[i16; 32]; 3] = [digits(1), digits(3), digits(9)];
        for (group, tables) in self.groups.iter_mut().enumerate() {
            for (index, tables) in tables.iter_mut().enumerate() {
                let first = index / 3 * 8 + index % 3 * 3;
                for (vector, table) in (group * GROUP..).zip(tables) {
                    let values = [
                        value(first, vector),
                        value(first + 1, vector),
                        if index % 3 < 2 { value(first + 2, vector) } else { 0 },
                    ];
                    for (at, sum) in table.0.iter_mut().enumerate() {
                        *sum =
                            DIGITS[0][at] * values[0] + DIGITS[1][at] * values[1] + DIGITS[2][at] * values[2];
                    }
                }
            }
        }
    }

    /// Adds each vector's step times its products with the rows of the tile, or with its columns, to its `sums`.
    #[inline(always)]
    #[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
    pub fn add_products(&mut self, calls: &Calls, by_column: bool, steps: &[f32], sums: &mut [TileSums]) {
        // SAFETY: tables are only made once AVX-512 has been detected.
        #[cfg(target_arch = "x86_64")]
        unsafe {
            self.multiply(calls, by_column, steps, sums)
        }
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx512f,avx512bw")]
    fn multiply(&mut self, calls: &Calls, by_column: bool, steps: &[f32], sums: &mut [TileSums]) {
        if by_column {
            index_columns(calls, &mut self.indices)
        } else {
            index_rows(calls, &mut self.indices)
        }
        let outputs = sums.as_chunks_mut::<GROUP>().0.iter_mut().zip(steps.as_chunks::<GROUP>().0);
        for (tables, (sums, steps)) in self.groups.iter().zip(outputs) {
            let mut totals = [[_mm512_setzero_si512(); 2]; GROUP];
            for (tables, indices) in tables.iter().zip(&self.indices) {
                for vector in 0..GROUP {
                    for half in 0..2 {
                        let found = _mm512_permutexvar_epi16(load(indices[half].0), load(tables[vector].0));
                        totals[vector][half] = _mm512_add_epi16(totals[vector][half], found);
                    }
                }
            }
            for vector in 0..GROUP {
                // SAFETY: any bits are both numbers and registers.
                let totals = unsafe { transmute::<[__m512i; 2], [__m256i; 4]>(totals[vector]) };
                let mut floats = unsafe { transmute::<TileSums, [__m512; 4]>(sums[vector]) };
                for (sum, total) in floats.iter_mut().zip(totals) {
                    let total = _mm512_cvtepi32_ps(_mm512_cvtepi16_epi32(total));
                    *sum = _mm512_add_ps(*sum, _mm512_mul_ps(total, _mm512_set1_ps(steps[vector])));
                }
                // SAFETY: as above.
                sums[vector] = unsafe { transmute::<[__m512; 4], TileSums>(floats) };
            }
        }
    }

    fn agrees_with_plain_code() -> bool {
        let calls: Calls = from_fn(|at| mix(0, at as u64));
        let call =
            |row: usize, column: usize| (calls[2 * row + column / 32] >> (column % 32 * 2) & 3) as i16 % 3;
        let value = |place: usize, vector: usize| (mix(vector as u64, place as u64) % 500) as i16 - 250;
        let mut tables = Self::unchecked(GROUP);
        tables.fill(value);
        let agrees = [false, true].into_iter().all(|by_column| {
            let mut sums = [TileSums([1.0; SIDE]); GROUP];
            tables.add_products(&calls, by_column, &[0.5; GROUP], &mut sums);
            let entry = |own, other| if by_column { call(other, column_of(own)) } else { call(own, other) };
            let plain =
                |vector, own| (0..SIDE).map(|other| entry(own, other) * value(other, vector)).sum::<i16>();
            (0..GROUP)
                .all(|vector| sums[vector].0 == from_fn(|own| 1.0 + 0.5 * f32::from(plain(vector, own))))
        });
        if !agrees {
            log::warn!(
                "the AVX-512 genotype kernel gives wrong sums on this processor, so a slower one is used"
            );
        }
        agrees
    }
}

/// The base-3 digit of this weight in each of 0 to 31.
const fn digits(weight: i16) -> [i16; 32] {
    let mut digits = [0; 32];
    let mut at = 0;
    while at < 32 {
        digits[at] = at as i16 / weight % 3;
        at += 1;
    }
    digits
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn load(values: [i16; 32]) -> __m512i {
    // SAFETY: any bits are both numbers and a register.
    unsafe { transmute(values) }
}

/// Turns the three calls in the low six bits of each lane into a number in base 3.
#[cfg(target_arch = "x86_64")]
#[inline]
#[target_feature(enable = "avx512f,avx512bw")]
fn in_base_three(calls: __m512i) -> Register {
    const NUMBERS: [[i16; 32]; 2] = {
        let mut numbers = [[0; 32]; 2];
        let mut bits = 0;
        while bits < 64 {
            numbers[bits / 32][bits % 32] =
                ((bits & 3) % 3 + (bits >> 2 & 3) % 3 * 3 + (bits >> 4) % 3 * 9) as i16;
            bits += 1;
        }
        numbers
    };
    // SAFETY: any bits are both numbers and a register.
    unsafe { transmute(_mm512_permutex2var_epi16(load(NUMBERS[0]), calls, load(NUMBERS[1]))) }
}

#[cfg(target_arch = "x86_64")]
#[inline]
#[target_feature(enable = "avx512f,avx512bw")]
fn index_rows(calls: &Calls, indices: &mut Indices) {
    let evens = load(from_fn(|at| 2 * at as i16));
    let odds = load(from_fn(|at| 2 * at as i16 + 1));
    for (half, rows) in calls.as_chunks::<SIDE>().0.iter().enumerate() {
        // SAFETY: any bits are both words and registers.
        let mut words = unsafe { transmute::<[u64; SIDE], [__m512i; 8]>(*rows) };
        // Parting even lanes from odd ones three times turns 32 rows of 8 lanes into 8 rows of 32.
        for _ in 0..3 {
            let before = words;
            for pair in 0..4 {
                words[pair] = _mm512_permutex2var_epi16(before[2 * pair], evens, before[2 * pair + 1]);
                words[pair + 4] = _mm512_permutex2var_epi16(before[2 * pair], odds, before[2 * pair + 1]);
            }
        }
        for (indices, word) in indices.as_chunks_mut::<3>().0.iter_mut().zip(words) {
            indices[0][half] = in_base_three(word);
            indices[1][half] = in_base_three(_mm512_srli_epi16::<6>(word));
            indices[2][half] = in_base_three(_mm512_srli_epi16::<12>(word));
        }
    }
}

/// The columns are in the order of [`column_of`].
#[cfg(target_arch = "x86_64")]
#[inline]
#[target_feature(enable = "avx512f,avx512bw")]
fn index_columns(calls: &Calls, indices: &mut Indices) {
    /// Takes the bits of the first operand where the third has a 1, and those of the second elsewhere.
    const SELECT: i32 = 0xe4;
    let shifts: [__m512i; 2] = from_fn(|half| load(from_fn(|lane| (8 * half + lane / 8 * 2) as i16)));
    for (indices, rows) in indices.as_chunks_mut::<3>().0.iter_mut().zip(calls.as_chunks::<16>().0) {
        for half in 0..2 {
            let call = |row: usize| {
                // SAFETY: any bits are both words and a register.
                let row = unsafe { transmute::<[u64; 2], __m128i>(rows.as_chunks().0[row]) };
                _mm512_srlv_epi16(_mm512_broadcast_i32x4(row), shifts[half])
            };
            let before = |low, rest| {
                _mm512_ternarylogic_epi32::<SELECT>(low, _mm512_slli_epi16::<2>(rest), _mm512_set1_epi16(3))
            };
            indices[0][half] = in_base_three(before(call(0), before(call(1), call(2))));
            indices[1][half] = in_base_three(before(call(3), before(call(4), call(5))));
            // The table gives the third call no weight, so its bits may be anything.
            indices[2][half] = in_base_three(before(call(6), call(7)));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_processor_with_the_instructions_passes_the_check() {
        assert_eq!(RegisterTables::new(1, Simd::best()).is_some(), Simd::avx512().is_some());
    }
}
