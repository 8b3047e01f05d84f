//! The inner loops of the genotype kernels: one tile times 64 vectors, by tables of sums.
//!
//! A byte holds four calls, so it can take 3⁴ = 81 values once missing calls are set to zero. A
//! table holds the 81 sums g₀v₀ + g₁v₁ + g₂v₂ + g₃v₃, and one addition then stands for four
//! multiplications. Everything is `inline(always)` so that [`Simd::run`] compiles it for its set.

use std::array::from_fn;

use bytemuck::cast_slice;

use crate::block::calls::{SIDE, Tile};
use crate::block::genotype::LOW_BITS;
use crate::linalg::simd::{Line, Simd};

/// The number of bytes in one row of a tile, and so of tables in use at once.
const GROUPS: usize = SIDE / 4;

/// The distance in lines from one table to the next. It is past the largest byte, 0xAA, and odd, so that
/// the common entries of the tables fall into different cache sets.
const STRIDE: usize = 171;

/// The 81 bytes without a missing call, counted in base 3.
const BYTES: [u8; 81] = {
    let mut bytes = [0; 81];
    let mut n = 0;
    while n < 81 {
        bytes[n as usize] = (n % 3) | (n / 3 % 3) << 2 | (n / 9 % 3) << 4 | (n / 27) << 6;
        n += 1;
    }
    bytes
};

/// The length of all tables together, padded so that no byte needs a bounds check.
const LINES: usize = (GROUPS - 1) * STRIDE + 256;

/// What a table holds: one coordinate of several vectors.
pub trait Entry: Copy + Default {
    fn add(self, other: Self, simd: Simd) -> Self;
}

impl<L: Line> Entry for L {
    #[inline(always)]
    fn add(self, other: Self, simd: Simd) -> Self {
        self.plus(other, simd)
    }
}

pub struct Tables<L>(Box<[L; LINES]>);

impl<L: Entry> Tables<L> {
    pub fn new() -> Self {
        let lines = vec![L::default(); LINES].into_boxed_slice();
        Self(lines.try_into().ok().expect("the length is LINES"))
    }

    #[inline(always)]
    pub fn fill(&mut self, simd: Simd, vectors: &[L; SIDE]) {
        for (group, four) in vectors.as_chunks::<4>().0.iter().enumerate() {
            let table = &mut self.0[group * STRIDE..][..256];
            let mut filled = 1;
            for (place, vector) in four.iter().enumerate() {
                for &byte in &BYTES[..filled] {
                    let mut sum = table[usize::from(byte)];
                    for copies in [1u8, 2] {
                        sum = sum.add(*vector, simd);
                        table[usize::from(byte | copies << (2 * place))] = sum;
                    }
                }
                filled *= 3;
            }
        }
    }

    /// The sum of one entry of each table. Table g's byte is `bytes[g * STEP]`.
    #[inline(always)]
    fn look_up<const STEP: usize>(&self, simd: Simd, bytes: &[u8]) -> L {
        let bytes = &bytes[..=(GROUPS - 1) * STEP];
        // Spelled out as a tree, so that no addition waits long for another.
        macro_rules! tree {
            (($($left:tt)+) ($($right:tt)+)) => { tree!($($left)+).add(tree!($($right)+), simd) };
            ($first:literal $($group:literal)*) => {{
                let sum = self.0[$first * STRIDE + usize::from(bytes[$first * STEP])];
                $(let sum = sum.add(self.0[$group * STRIDE + usize::from(bytes[$group * STEP])], simd);)*
                sum
            }};
        }
        tree!(((0 1 2 3) (4 5 6 7)) ((8 9 10 11) (12 13 14 15)))
    }

    /// Computes `sums[variant] += Σ call · vector[sample]`. The tables must hold the samples' vectors.
    #[inline(always)]
    pub fn add_by_variant<S: Line>(
        &self,
        simd: Simd,
        tile: &Tile,
        to_floats: &impl Fn(L) -> S,
        sums: &mut [S; SIDE],
    ) {
        let mut words = [0; 2 * SIDE];
        for (word, &stored) in words.iter_mut().zip(&tile.words) {
            *word = zero_missing(stored).to_le();
        }
        for (sum, row) in sums.iter_mut().zip(cast_slice(&words).as_chunks::<GROUPS>().0) {
            *sum = sum.plus(to_floats(self.look_up::<1>(simd, row)), simd);
        }
    }

    /// Computes `sums[slot(sample)] += Σ call · vector[variant]`. The tables must hold the variants' vectors.
    #[inline(always)]
    pub fn add_by_sample<S: Line>(
        &self,
        simd: Simd,
        tile: &Tile,
        to_floats: &impl Fn(L) -> S,
        sums: &mut [S; SIDE],
    ) {
        let mut words = [0; 2 * SIDE];
        transpose::<true>(tile, &mut words);
        for (slot, sum) in sums.iter_mut().enumerate() {
            *sum = sum.plus(to_floats(self.look_up::<SIDE>(simd, &cast_slice(&words)[slot..])), simd);
        }
    }
}

/// Where [`transpose`] puts a sample of a tile.
#[inline(always)]
pub fn slot(sample: usize) -> usize {
    sample % 4 * GROUPS + sample % SIDE / 4
}

/// Builds a table for each four variants: the sum of `value(variant, call)` for every byte, including bytes
/// with missing calls.
#[inline(always)]
pub fn scalar_tables(value: impl Fn(usize, usize) -> f32) -> [[f32; 256]; GROUPS] {
    from_fn(|group| {
        let pair =
            |first| -> [f32; 16] { from_fn(|calls| value(first, calls & 3) + value(first + 1, calls >> 2)) };
        let (low, high) = (pair(4 * group), pair(4 * group + 2));
        from_fn(|byte| low[byte & 15] + high[byte >> 4])
    })
}

/// `sums[slot(sample)] += Σ value(variant, call)`.
#[inline(always)]
pub fn add_scalars(tables: &[[f32; 256]; GROUPS], tile: &Tile, sums: &mut [f64; SIDE]) {
    let mut words = [0; 2 * SIDE];
    transpose::<false>(tile, &mut words);
    let groups = cast_slice::<u64, u8>(&words).as_chunks::<SIDE>().0;
    for (slot, sum) in sums.iter_mut().enumerate() {
        let mut column = 0.0;
        for group in 0..GROUPS {
            column += tables[group][usize::from(groups[group][slot])];
        }
        *sum += f64::from(column);
    }
}

/// A tile's words in little-endian order, so that they can be read as bytes.
type Words = [u64; 2 * SIDE];

#[inline(always)]
fn zero_missing(word: u64) -> u64 {
    let missing = word & word >> 1 & LOW_BITS;
    word ^ (missing | missing << 1)
}

/// Transposes each square of 4 variants by 4 samples. A byte then holds four variants of one
/// sample, and each four variants take 64 bytes, in the order of [`slot`].
#[inline(always)]
fn transpose<const ZERO_MISSING: bool>(tile: &Tile, out: &mut Words) {
    const PAIRS: u64 = 0x3333_3333_3333_3333;
    const NIBBLES: u64 = 0x0f0f_0f0f_0f0f_0f0f;
    #[inline(always)]
    fn swap(a: u64, b: u64, mask: u64, shift: u32) -> (u64, u64) {
        let moved = (a >> shift ^ b) & mask;
        (a ^ moved << shift, b ^ moved)
    }

    for (out, rows) in out.as_chunks_mut::<8>().0.iter_mut().zip(tile.words.as_chunks::<8>().0) {
        for half in 0..2 {
            let (a, b) = swap(rows[half], rows[2 + half], PAIRS, 2);
            let (c, d) = swap(rows[4 + half], rows[6 + half], PAIRS, 2);
            (out[half], out[4 + half]) = swap(a, c, NIBBLES, 4);
            (out[2 + half], out[6 + half]) = swap(b, d, NIBBLES, 4);
        }
    }
    for word in out {
        *word = if ZERO_MISSING { zero_missing(*word) } else { *word }.to_le();
    }
}
