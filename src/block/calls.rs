//! Hard calls at two bits each, cut into square tiles for the genotype kernels.
//!
//! Both products of a pass walk the same tiles, one by rows and one by columns, and a tile is one
//! kibibyte of consecutive memory either way.

use super::genotype::{Alleles, LOW_BITS, inverse_variance};
use crate::linalg::simd::Simd;

/// The number of variants in a packed block, and of samples in a tile.
pub const SIDE: usize = 64;

/// 64 variants by 64 samples, two words a variant. A call counts the variant's rarer allele, and
/// 3 is missing. Which allele is counted changes the sign of z, and so nothing in ZᵀZ.
#[derive(Clone, Copy)]
pub struct Tile {
    pub words: [u64; 2 * SIDE],
    /// One bit for each word that holds a missing call.
    pub gaps: [u64; 2],
}

/// Up to 64 variants. Absent variants and samples hold zeros, and absent variants have no weight.
pub struct PackedBlock {
    pub tiles: Vec<Tile>,
    pub rows: usize,
    /// The mean call of each variant, 2f.
    pub mean: [f32; SIDE],
    /// 1 / (2f(1 − f)) for each variant.
    pub weight: [f32; SIDE],
    /// The place of each missing call within its tile, 64 · variant + sample, tile after tile.
    missing: Vec<u16>,
    /// Where each tile's places start in `missing`, and where the last ends. Empty if there are too many.
    starts: Vec<u32>,
}

/// The most missing calls that a block lists for each of its tiles, on average. A list is several times
/// as fast to walk as the tile's own bits.
const MOST_LISTED: usize = 64;

impl Tile {
    /// Calls `visit(variant, sample)` for each missing call.
    #[inline(always)]
    fn for_each_missing(&self, mut visit: impl FnMut(usize, usize)) {
        for (half, mut gaps) in self.gaps.into_iter().enumerate() {
            while gaps != 0 {
                let at = half * 64 + gaps.trailing_zeros() as usize % 64;
                let mut missing = self.words[at] & self.words[at] >> 1 & LOW_BITS;
                while missing != 0 {
                    visit(at / 2, at % 2 * 32 + missing.trailing_zeros() as usize % 64 / 2);
                    missing &= missing - 1;
                }
                gaps &= gaps - 1;
            }
        }
    }
}

impl PackedBlock {
    /// Builds a block from up to 64 rows in PLINK's code, laid end to end.
    pub fn new(packed: &[u8], samples: usize) -> Self {
        Simd::best().run(
            #[inline(always)]
            |_| Self::build(packed, samples),
        )
    }

    #[inline(always)]
    fn build(packed: &[u8], samples: usize) -> Self {
        let rows: Vec<Row> =
            packed.chunks_exact(samples.div_ceil(4)).map(|row| Row::new(row, samples)).collect();
        let mut mean = [0.0; SIDE];
        let mut weight = [0.0; SIDE];
        let mut flips = [0; 2 * SIDE];
        let mut missing_calls = 0;
        for (variant, row) in packed.chunks_exact(samples.div_ceil(4)).enumerate() {
            let alleles = Alleles::in_packed(row, samples);
            missing_calls += samples - alleles.called;
            let mut average = alleles.mean();
            if average > 1.0 {
                average = 2.0 - average;
                flips[2 * variant..][..2].fill(u64::MAX);
            }
            mean[variant] = average as f32;
            weight[variant] = inverse_variance(average) as f32;
        }
        let mut tiles = Vec::with_capacity(samples.div_ceil(SIDE));
        for tile_column in 0..samples.div_ceil(SIDE) {
            let Tile { words, gaps } = tiles.push_mut(Tile { words: [0; 2 * SIDE], gaps: [0; 2] });
            for (row, words) in rows.iter().zip(words.as_chunks_mut::<2>().0) {
                *words = row.tile_column(tile_column);
            }
            for (word, flip) in words[..2 * rows.len()].iter_mut().zip(&flips) {
                let low = *word;
                let high = *word >> 1;
                let doubled_or_missing = low & flip | !high & !flip;
                *word = (low ^ high) & LOW_BITS | (doubled_or_missing & LOW_BITS) << 1;
            }
            for (gaps, words) in gaps.iter_mut().zip(words.as_chunks::<64>().0) {
                // The top bit of a negated mask is set unless the mask is empty. A test would branch.
                let has_gap = |word: &u64| (word & word >> 1 & LOW_BITS).wrapping_neg() >> 63;
                *gaps = words.iter().enumerate().fold(0, |gaps, (at, word)| gaps | has_gap(word) << at);
            }
        }
        let mut missing = Vec::new();
        let mut starts = Vec::new();
        if missing_calls <= MOST_LISTED * tiles.len() {
            missing.reserve_exact(missing_calls);
            starts.reserve_exact(tiles.len() + 1);
            starts.push(0);
            for tile in &tiles {
                tile.for_each_missing(|variant, sample| missing.push((variant * SIDE + sample) as u16));
                starts.push(missing.len() as u32);
            }
        }
        Self { tiles, rows: rows.len(), mean, weight, missing, starts }
    }

    /// Calls `visit(variant, sample)` for each missing call of one tile.
    #[inline(always)]
    pub fn for_each_missing(&self, tile_column: usize, mut visit: impl FnMut(usize, usize)) {
        match self.starts.get(tile_column..tile_column + 2) {
            Some(&[start, end]) => {
                for &place in &self.missing[start as usize..end as usize] {
                    visit(usize::from(place) / SIDE % SIDE, usize::from(place) % SIDE);
                }
            }
            _ => self.tiles[tile_column].for_each_missing(visit),
        }
    }

    /// The most bytes that a block takes.
    pub fn bytes_for(samples: usize) -> usize {
        size_of::<Self>() + samples.div_ceil(SIDE) * (size_of::<Tile>() + 2 * MOST_LISTED + 8)
    }

    pub fn bytes(&self) -> usize {
        size_of::<Self>()
            + size_of_val(&self.tiles[..])
            + size_of_val(&self.missing[..])
            + size_of_val(&self.starts[..])
    }
}

/// One packed row, split into tile columns of 64 samples. Positions past the last sample read as "no copies".
struct Row<'a> {
    whole: &'a [[u8; 16]],
    last: [u8; 16],
}

impl<'a> Row<'a> {
    #[inline(always)]
    fn new(packed: &'a [u8], samples: usize) -> Self {
        let (whole, rest) = packed.split_at(samples / SIDE * 16);
        let mut last = [0; 16];
        last[..rest.len()].copy_from_slice(rest);
        let last = u128::from_le_bytes(last) | u128::MAX << (2 * (samples % SIDE));
        Self { whole: whole.as_chunks().0, last: last.to_le_bytes() }
    }

    #[inline(always)]
    fn tile_column(&self, index: usize) -> [u64; 2] {
        let bits = u128::from_le_bytes(*self.whole.get(index).unwrap_or(&self.last));
        [bits as u64, (bits >> 64) as u64]
    }
}
