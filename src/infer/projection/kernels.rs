//! The inner loops of a projection.
//!
//! For hard calls, one person's calls at four variants make a byte. A table holds the sum that each byte
//! stands for, so one addition takes the place of four multiplications. The arithmetic is in f64, so that
//! the order of the variants changes the scores only by rounding.

use std::array::from_fn;
use std::ops::Range;

use ndarray::linalg::general_mat_mul;
use ndarray::{Array2, ArrayViewMut2, s};

use super::sums::VariantWeights;
use crate::block::genotype::missing_bits;
use crate::linalg::simd::Simd;

/// The sums that are added at once: ten components, and the two others that a person has.
pub const LANES: usize = 12;
pub type Line = [f64; LANES];

/// The number of tables in use at once, each for four variants. Their common entries fit in the L1 cache.
const TABLES: usize = 4;
const STEP: usize = 4 * TABLES;

/// The size of a tile of dosages in variants and people, chosen so that it stays in the cache.
const TILE: (usize, usize) = (STEP * 4, 256);

#[repr(align(64))]
struct Tables([[Line; 256]; TABLES]);

/// The sums of some consecutive people.
pub struct PeopleChunk<'a> {
    pub people: Range<usize>,
    pub lines: &'a mut [Line],
    pub lost: &'a mut [f64],
}

impl PeopleChunk<'_> {
    /// The most memory that adding to a chunk takes, beside the terms of [`STEP`] variants.
    pub const BYTES: usize = 256 << 10;

    /// Adds variants in PLINK's code, whose `rows` each take `row_bytes`.
    pub fn add_packed(self, rows: &[u8], row_bytes: usize, variants: VariantWeights) {
        let people = self.people.len();
        let lines_each = self.lines.len() / people;
        let terms_each = self.lost.len() / people;
        let mut tables = Box::new(Tables([[[0.0; LANES]; 256]; TABLES]));
        let mut bytes: [Vec<[u8; 4]>; TABLES] = from_fn(|_| vec![[0; 4]; people.div_ceil(4)]);
        let mut terms = Vec::new();
        let total = variants.standardizers.len();
        for first in (0..total).step_by(STEP) {
            let step = variants.part(first..total.min(first + STEP));
            let count = step.standardizers.len();
            terms.clear();
            (0..count).for_each(|variant| step.terms(variant).for_each(|term| terms.push(term)));
            // The last variant stands in for any that a step lacks, and adds nothing.
            let row = |variant: usize| {
                let start = (step.first_row + variant.min(count - 1)) * row_bytes + self.people.start / 4;
                &rows[start..][..people.div_ceil(4)]
            };
            Simd::best().run(
                #[inline(always)]
                |_| {
                    for (table, bytes) in bytes.iter_mut().enumerate() {
                        transpose(from_fn(|place| row(4 * table + place)), bytes);
                    }
                    let [a, b, c, d] = bytes.each_ref().map(|bytes| &bytes.as_flattened()[..people]);
                    for line in 0..lines_each {
                        tables.fill(step, line * LANES);
                        for person in 0..people {
                            let own = [a[person], b[person], c[person], d[person]];
                            tables.add(own, &mut self.lines[person * lines_each + line]);
                            let present = if line == 0 { (1 << (2 * count)) - 1 } else { 0 };
                            let mut missing = missing_bits(u64::from(u32::from_le_bytes(own))) & present;
                            while missing != 0 {
                                let variant = missing.trailing_zeros() as usize / 2;
                                let lost = &mut self.lost[person * terms_each..][..terms_each];
                                add(lost, &terms[variant * terms_each..]);
                                missing &= missing - 1;
                            }
                        }
                    }
                },
            );
        }
    }

    /// Adds variants as numbers, whose `rows` each have a value for `everyone`.
    pub fn add_numbers(self, rows: &[f64], everyone: usize, variants: VariantWeights) {
        let people = self.people.len();
        let terms_each = self.lost.len() / people;
        let (total, rank) = variants.weights.dim();
        let shape = (people, self.lines.len() / people * LANES);
        let mut sums =
            ArrayViewMut2::from_shape(shape, self.lines.as_flattened_mut()).expect("lines are whole");
        let mut tile = Array2::zeros(TILE);
        let mut terms = Vec::new();
        for first in (0..total).step_by(TILE.0) {
            let step = variants.part(first..total.min(first + TILE.0));
            for start in (0..people).step_by(TILE.1) {
                let width = TILE.1.min(people - start);
                let mut z = tile.slice_mut(s![..step.standardizers.len(), ..width]);
                let mut squares = [0.0; TILE.1];
                let mut heterozygous = [0.0; TILE.1];
                for (variant, (z, standardizer)) in
                    z.rows_mut().into_iter().zip(step.standardizers).enumerate()
                {
                    let z = z.into_slice().expect("a row is contiguous");
                    let counts = &rows[(step.first_row + variant) * everyone + self.people.start + start..];
                    let counts = &counts[..width];
                    for person in 0..width {
                        z[person] = if counts[person] < 0.0 { 0.0 } else { standardizer.at(counts[person]) };
                        squares[person] += z[person] * z[person];
                        heterozygous[person] += (1.0 - (counts[person] - 1.0).abs()).max(0.0);
                    }
                    terms.clear();
                    for person in (0..width).filter(|&person| counts[person] < 0.0) {
                        if terms.is_empty() {
                            terms.extend(step.terms(variant));
                        }
                        add(&mut self.lost[(start + person) * terms_each..][..terms_each], &terms);
                    }
                }
                let mut own = sums.slice_mut(s![start..start + width, ..]);
                general_mat_mul(1.0, &z.t(), &step.weights, 1.0, &mut own.slice_mut(s![.., ..rank]));
                for person in 0..width {
                    own[[person, rank]] += squares[person];
                    own[[person, rank + 1]] += heterozygous[person];
                }
            }
        }
    }
}

impl Tables {
    /// Fills the tables with the sums from the place `first` on.
    #[inline(always)]
    fn fill(&mut self, variants: VariantWeights, first: usize) {
        let of_code = |variant: usize, code: usize| match [Some(2.0), None, Some(1.0), Some(0.0)][code] {
            Some(count) if variant < variants.standardizers.len() => variants.line(variant, count, first),
            _ => [0.0; LANES],
        };
        for (index, table) in self.0.iter_mut().enumerate() {
            let singles: [[Line; 4]; 4] = from_fn(|place| from_fn(|code| of_code(4 * index + place, code)));
            let pairs = |place: usize| -> [Line; 16] {
                from_fn(|codes| plus(&singles[place][codes & 3], &singles[place + 1][codes >> 2]))
            };
            let low = pairs(0);
            let high = pairs(2);
            for (byte, entry) in table.iter_mut().enumerate() {
                *entry = plus(&low[byte & 15], &high[byte >> 4]);
            }
        }
    }

    /// Adds one entry of each table to the `sum`.
    #[inline(always)]
    fn add(&self, bytes: [u8; TABLES], sum: &mut Line) {
        let first = plus(&self.0[0][usize::from(bytes[0])], &self.0[1][usize::from(bytes[1])]);
        let second = plus(&self.0[2][usize::from(bytes[2])], &self.0[3][usize::from(bytes[3])]);
        *sum = plus(sum, &plus(&first, &second));
    }
}

#[inline(always)]
fn plus(left: &Line, right: &Line) -> Line {
    // Spelled out, so that it is vectorised wherever it is inlined.
    macro_rules! lanes {
        ($($lane:literal)*) => { [$(left[$lane] + right[$lane]),*] };
    }
    lanes!(0 1 2 3 4 5 6 7 8 9 10 11)
}

#[inline(always)]
fn add(sums: &mut [f64], terms: &[f64]) {
    for (sum, term) in sums.iter_mut().zip(terms) {
        *sum += term;
    }
}

/// Turns four packed rows into a byte for each person, which holds their calls at the four variants.
#[inline(always)]
fn transpose(rows: [&[u8]; 4], people: &mut [[u8; 4]]) {
    let [a, b, c, d] = rows.map(|row| &row[..people.len()]);
    for (at, four) in people.iter_mut().enumerate() {
        let mut word =
            u32::from(a[at]) | u32::from(b[at]) << 8 | u32::from(c[at]) << 16 | u32::from(d[at]) << 24;
        let moved = (word ^ word >> 6) & 0x00cc_00cc;
        word ^= moved | moved << 6;
        let moved = (word ^ word >> 12) & 0x0000_f0f0;
        *four = (word ^ (moved | moved << 12)).to_le_bytes();
    }
}
