//! The pairs at or above a cutoff, between two blocks of people.
//!
//! Every pair gets Σ (g₁ − 1)(g₂ − 1) from the panel kernel: over the first stage's variants, or over all if there
//! is no screen. Only the pairs that this does not rule out are looked at one by one.

use std::ops::Range;

use rayon::prelude::*;

use super::king::Kin;
use super::planes::{People, RowCounts};
use super::screen::{Screen, Terms};
use crate::error::Result;
use crate::linalg::popcount::{PANEL, PanelWord, Popcount, fill_panel};
use crate::linalg::simd::Simd;

/// The number of people whose rows one task takes through all panels.
const STRIPE: usize = 256;

/// The most planes in a panel, which then fits in the L1 cache.
const DEPTH: usize = 6;

pub struct Search<'a> {
    pub screen: &'a Screen,
    pub cutoff: f64,
    pub variants: usize,
    pub popcount: Popcount,
}

/// A block of people, with what the search needs to know of each.
pub struct Prepared {
    pub people: People,
    /// The terms for each stage.
    terms: Vec<Vec<Terms>>,
    /// The bounds, if there is no stage.
    bounds: Vec<Bound>,
}

/// Whatever calls are missing, Σ(g₁ − g₂)² is at least the sum of two people's `floor` less twice their dot. A
/// pair reaches the cutoff only if it is within both people's `reach`.
#[derive(Clone, Copy)]
struct Bound {
    floor: i64,
    reach: i64,
}

impl Search<'_> {
    /// The memory that each thread takes.
    pub const THREAD_BYTES: usize = 1 << 20;

    pub fn prepare(&self, people: People) -> Prepared {
        let rows = || (0..people.count()).into_par_iter().map(|person| people.row(person));
        let stages = self.screen.stages.iter();
        let terms: Vec<_> =
            stages.map(|stage| rows().map(|row| stage.terms(row, self.popcount)).collect()).collect();
        let bound = |counts: RowCounts| Bound {
            floor: (counts.homozygous + counts.called) as i64 - self.variants as i64,
            reach: (4.0 * (0.5 - self.cutoff) * counts.heterozygous() as f64 + 1.0) as i64,
        };
        let bounds = match terms.is_empty() {
            true => rows().map(|row| bound(RowCounts::of(row, self.popcount))).collect(),
            false => Vec::new(),
        };
        Prepared { people, terms, bounds }
    }

    /// Compares each person of `later` with each of `earlier`, which may be the same block, on the current rayon
    /// pool. `found` is given some pairs, in no fixed order, and how many comparisons they came from.
    pub fn run(
        &self,
        later: &Prepared,
        earlier: &Prepared,
        found: &(impl Fn(&[Kin], u64) -> Result<()> + Sync),
    ) -> Result<()> {
        let count = later.people.count();
        let stripes = (0..count.div_ceil(STRIPE)).into_par_iter().rev().with_max_len(1);
        stripes.try_for_each(|stripe| {
            let rows = stripe * STRIPE..count.min((stripe + 1) * STRIPE);
            let end = earlier.people.count().min(later.people.first + rows.end - earlier.people.first);
            let mut tile = Tile {
                search: self,
                later,
                earlier,
                panel: Vec::new(),
                dots: vec![[0; PANEL]; rows.len()],
                rows,
                columns: 0..0,
                pairs: Vec::new(),
            };
            (0..end).step_by(PANEL).try_for_each(|first| {
                tile.columns = first..end.min(first + PANEL);
                let compared = tile.compare();
                found(&tile.pairs, compared)
            })
        })
    }
}

/// A stripe of the later block against a panel of the earlier one.
struct Tile<'a> {
    search: &'a Search<'a>,
    later: &'a Prepared,
    earlier: &'a Prepared,
    rows: Range<usize>,
    columns: Range<usize>,
    panel: Vec<PanelWord>,
    dots: Vec<[i64; PANEL]>,
    pairs: Vec<Kin>,
}

impl Tile<'_> {
    /// Finds the tile's `pairs`, and returns the number of comparisons.
    fn compare(&mut self) -> u64 {
        self.multiply();
        self.pairs.clear();
        let mut compared = 0;
        for (row, mut open) in self.rows.clone().zip(self.open_pairs()) {
            let first_column = self.earlier.people.first + self.columns.start;
            let before = (self.later.people.first + row).saturating_sub(first_column).min(self.columns.len());
            compared += before as u64;
            open &= ((1u64 << before) - 1) as u32;
            while open != 0 {
                let offset = open.trailing_zeros() as usize;
                let dot = self.dots[row - self.rows.start][offset];
                self.pairs.extend(self.examine(row, self.columns.start + offset, dot));
                open &= open - 1;
            }
        }
        compared
    }

    fn multiply(&mut self) {
        let Self { search, later, earlier, .. } = *self;
        let length = search.screen.stages.first().map_or(later.people.row(0).len(), |stage| stage.length);
        self.dots.fill([0; PANEL]);
        for start in (0..length).step_by(DEPTH) {
            let part = start..length.min(start + DEPTH);
            let columns = self.columns.clone().map(|column| &earlier.people.row(column)[part.clone()]);
            fill_panel(&mut self.panel, part.len(), columns);
            let rows = self.rows.clone().map(|row| &later.people.row(row)[part.clone()]);
            search.popcount.add_dots(rows, &self.panel, &mut self.dots);
        }
    }

    /// For each row, one bit for each column that the dots do not rule out.
    fn open_pairs(&self) -> [u32; STRIPE] {
        let mut open = [0; STRIPE];
        let Some(stage) = self.search.screen.stages.first() else {
            let columns = &self.earlier.bounds[self.columns.clone()];
            for ((open, dots), own) in
                open.iter_mut().zip(&self.dots).zip(&self.later.bounds[self.rows.clone()])
            {
                for (offset, (other, dot)) in columns.iter().zip(dots).enumerate() {
                    *open |=
                        u32::from(own.floor + other.floor - 2 * dot <= own.reach.min(other.reach)) << offset;
                }
            }
            return open;
        };
        // One array for each term lets the loop over the columns vectorise.
        let mut columns = [[0.0; PANEL]; 4];
        for (offset, terms) in self.earlier.terms[0][self.columns.clone()].iter().enumerate() {
            let values = [terms.called, terms.homozygous, terms.heterozygous, terms.noise];
            columns.iter_mut().zip(values).for_each(|(column, value)| column[offset] = value);
        }
        let cutoff = self.search.cutoff as f32;
        let rows = &self.later.terms[0][self.rows.clone()];
        Simd::best().run(
            #[inline(always)]
            |_| {
                for ((open, dots), &own) in open.iter_mut().zip(&self.dots).zip(rows) {
                    let mut bits = 0;
                    for (offset, &dot) in dots.iter().enumerate() {
                        let other = Terms {
                            called: columns[0][offset],
                            homozygous: columns[1][offset],
                            heterozygous: columns[2][offset],
                            noise: columns[3][offset],
                        };
                        bits |= u32::from(!stage.rejects(own, other, dot, cutoff)) << offset;
                    }
                    *open = bits;
                }
            },
        );
        open
    }

    /// Takes one pair through the further stages, and measures it if it passes them all.
    fn examine(&self, row: usize, column: usize, mut dot: i64) -> Option<Kin> {
        let Self { search, later, earlier, .. } = *self;
        let rows = [later.people.row(row), earlier.people.row(column)];
        for (index, step) in search.screen.stages.windows(2).enumerate() {
            let added = step[0].length..step[1].length;
            dot += search.popcount.dot(&rows[0][added.clone()], &rows[1][added]);
            let own = later.terms[index + 1][row];
            if step[1].rejects(own, earlier.terms[index + 1][column], dot, search.cutoff as f32) {
                return None;
            }
        }
        let people = [later.people.first + row, earlier.people.first + column].map(|person| person as u32);
        Some(Kin::count(people, rows, search.popcount)).filter(|pair| pair.kinship() >= search.cutoff)
    }
}
