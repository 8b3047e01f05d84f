//! Tiles of calls times vectors, which are f32 or rounded to 16-bit integers.
//!
//! Twice as many integers fit in one look-up, and their sums over a tile are exact.

use std::ops::Range;

use rayon::prelude::*;

use super::lookup::{Entry, Tables, slot};
use crate::block::calls::{SIDE, Tile};
use crate::linalg::integer::calls::{RegisterTables, TileSums, column_of};
use crate::linalg::integer::round;
use crate::linalg::simd::{Line, ShortLine, Simd};

/// The prefetch distance, in tiles. A tile of a narrow pass takes less time than a fetch from memory.
const LEAD: usize = 3;

/// The tiles of calls that one product walks, and which way.
pub struct Walk<F> {
    /// Gives the tile for an index into the sums, and an index into the vectors' tiles.
    pub tile: F,
    /// The tiles of the vectors to sum over.
    pub summed: Range<usize>,
    /// Whether the sums are the samples', in the order of [`slot`]. Otherwise they are the variants'.
    pub by_sample: bool,
    pub simd: Simd,
}

impl<'a, F: Fn(usize, usize) -> &'a Tile> Walk<F> {
    /// Adds the calls times vectors of f32 to `sums`. Missing calls count as 0.
    pub fn add_floats<L: Line>(&self, vectors: &[[L; SIDE]], sums: &mut [[L; SIDE]]) {
        self.look_up(|index| (&vectors[index], |sum| sum), sums);
    }

    /// The same for rounded vectors. Both kernels round and add in the same order, and so give the same bits.
    pub fn add_rounded<L: Line>(&self, vectors: &Rounded<L>, sums: &mut [[L; SIDE]]) {
        if let Some(tables) = RegisterTables::new(vectors.count, self.simd) {
            return self.look_up_in_registers(vectors, tables, sums);
        }
        let of_tile = |index: usize| {
            let (shorts, steps) = &vectors.tiles[index];
            (
                shorts,
                #[inline(always)]
                move |Short(sums): Short<L::Short>| {
                    let mut line = *steps;
                    line.values_mut()
                        .iter_mut()
                        .zip(sums.values())
                        .for_each(|(value, &sum)| *value *= f32::from(sum));
                    line
                },
            )
        };
        self.look_up(of_tile, sums);
    }

    /// `of_tile` gives one tile of the vectors, and the function that turns a sum of its entries into floats.
    fn look_up<'v, E: Entry + 'v, L: Line, C: Fn(E) -> L>(
        &self,
        of_tile: impl Fn(usize) -> (&'v [E; SIDE], C),
        sums: &mut [[L; SIDE]],
    ) {
        let mut tables = Tables::new();
        let count = sums.len();
        self.simd.run(
            #[inline(always)]
            |simd| {
                for inner in self.summed.clone() {
                    let (entries, to_floats) = of_tile(inner);
                    tables.fill(simd, entries);
                    for (outer, sums) in sums.iter_mut().enumerate() {
                        let tile = self.fetch(outer, inner, count);
                        match self.by_sample {
                            true => tables.add_by_sample(simd, tile, &to_floats, sums),
                            false => tables.add_by_variant(simd, tile, &to_floats, sums),
                        }
                    }
                }
            },
        );
    }

    fn look_up_in_registers<L: Line>(
        &self,
        vectors: &Rounded<L>,
        mut tables: RegisterTables,
        sums: &mut [[L; SIDE]],
    ) {
        let count = sums.len();
        let width = tables.vectors();
        let mut totals = vec![TileSums([0.0; SIDE]); count * width];
        self.simd.run(
            #[inline(always)]
            |_| {
                for inner in self.summed.clone() {
                    let (shorts, steps) = &vectors.tiles[inner];
                    tables.fill(
                        #[inline(always)]
                        |place, vector| shorts[place].0.values()[vector],
                    );
                    for (outer, totals) in totals.chunks_exact_mut(width).enumerate() {
                        tables.add_products(
                            &self.fetch(outer, inner, count).words,
                            self.by_sample,
                            steps.values(),
                            totals,
                        );
                    }
                }
            },
        );
        for (sums, totals) in sums.iter_mut().zip(totals.chunks_exact(width)) {
            for place in 0..SIDE {
                let line = &mut sums[if self.by_sample { slot(column_of(place)) } else { place }];
                line.values_mut().iter_mut().zip(totals).for_each(|(sum, totals)| *sum += totals.0[place]);
            }
        }
    }

    /// Returns a tile, and asks for a later one, which may lie where the processor would not look for it. The
    /// walk takes `count` tiles for each `inner`.
    #[inline(always)]
    fn fetch(&self, outer: usize, inner: usize, count: usize) -> &'a Tile {
        let later = outer + LEAD.min(count);
        if later < count {
            self.simd.prefetch((self.tile)(later, inner));
        } else if inner + 1 < self.summed.end {
            self.simd.prefetch((self.tile)(later - count, inner + 1));
        }
        (self.tile)(outer, inner)
    }
}

/// The most that a tile's positive integers, or its negative ones, add up to before rounding. A call is at most 2,
/// and rounding adds at most 32, so no sum leaves the range of 16 bits.
const MOST: f32 = 16_350.0;

pub struct Rounded<L: Line> {
    /// Each tile's integers, and the value of one integer step in each vector.
    tiles: Vec<([Short<L::Short>; SIDE], L)>,
    /// The number of vectors, which may be less than the width of a line.
    count: usize,
}

impl<L: Line> Rounded<L> {
    /// Rounds the lines, and leaves the rounded values in them, so that all terms of a product agree.
    pub fn new(tiles: &mut [[L; SIDE]], count: usize, simd: Simd) -> Self {
        let of_tile = |lines: &mut [L; SIDE]| {
            simd.run(
                #[inline(always)]
                |_| round_tile(lines),
            )
        };
        Self { tiles: tiles.par_iter_mut().with_min_len(32).map(of_tile).collect(), count }
    }

    /// The largest of the vectors' squared errors, if the lines of tile t count `weight(t)` times in all.
    pub fn squared_error(&self, weight: impl Fn(usize) -> f64) -> f64 {
        let mut errors = vec![0.0; L::WIDTH];
        for (tile, (_, steps)) in self.tiles.iter().enumerate() {
            let weight = weight(tile) / 12.0;
            errors
                .iter_mut()
                .zip(steps.values())
                .for_each(|(error, &step)| *error += weight * f64::from(step).powi(2));
        }
        errors.into_iter().fold(0.0, f64::max)
    }
}

#[derive(Clone, Copy, Default)]
struct Short<S>(S);

impl<S: ShortLine> Entry for Short<S> {
    #[inline(always)]
    fn add(self, other: Self, simd: Simd) -> Self {
        Self(self.0.plus(other.0, simd))
    }
}

#[inline(always)]
fn round_tile<L: Line>(lines: &mut [L; SIDE]) -> ([Short<L::Short>; SIDE], L) {
    let mut sizes = L::default();
    let mut sums = L::default();
    for line in &*lines {
        for at in 0..L::WIDTH {
            sizes.values_mut()[at] += line.values()[at].abs();
            sums.values_mut()[at] += line.values()[at];
        }
    }
    let mut steps = L::default();
    let mut scales = L::default();
    for at in 0..L::WIDTH {
        // The larger of the positive and the negative part is (Σ|v| + |Σv|) / 2.
        let step = (sizes.values()[at] + sums.values()[at].abs()) / (2.0 * MOST);
        steps.values_mut()[at] = step;
        scales.values_mut()[at] = if step >= f32::MIN_POSITIVE { step.recip() } else { 0.0 };
    }
    let mut shorts = [Short(L::Short::default()); SIDE];
    for (line, Short(short)) in lines.iter_mut().zip(&mut shorts) {
        for at in 0..L::WIDTH {
            let integer = round(line.values()[at] * scales.values()[at]);
            short.values_mut()[at] = integer as i16;
            line.values_mut()[at] = integer as f32 * steps.values()[at];
        }
    }
    (shorts, steps)
}
