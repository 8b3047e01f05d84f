//! Rounds a run of rows to integers, column by column, into the panels that the integer tile multiplies.
//!
//! A pseudo-random number between −½ and ½, the *dither*, is added before rounding. The errors then have a mean
//! of zero and are independent of the data, also for values on a grid and for repeated rows.

use std::array::from_fn;
use std::ops::Range;

use rayon::prelude::*;

use crate::linalg::integer::{Bits, Dot, Factors, HIGH, Panel, Sums, WIDE, round};
use crate::linalg::random::mix;

/// The number of panels that are rounded together, so that each row is read in a long piece.
const SPAN: usize = 8;

/// The largest norm of a rounded column. By Cauchy and Schwarz, no sum of products then passes 2³¹.
const NORM: f32 = 46_000.0;

/// Columns whose peak is more than this many times their root mean square lose too much at 8 bits.
const CREST: f32 = 8.0;

/// The largest size and the sum of squares of each column in a run.
pub struct Sizes(Vec<[[f32; WIDE]; 2]>);

impl Sizes {
    pub fn of(rows: &[&[f32]], dot: Dot) -> Self {
        let mut sizes = vec![[[0.0f32; WIDE]; 2]; rows[0].len().div_ceil(WIDE)];
        let span = sizes.len().div_ceil(rayon::current_num_threads());
        sizes.par_chunks_mut(span).enumerate().for_each(|(index, sizes)| {
            dot.simd().run(
                #[inline(always)]
                |_| {
                    for group in rows.chunks(8) {
                        for (panel, size) in (index * span..).zip(&mut *sizes) {
                            let mut sums = *size;
                            for row in group {
                                measure(&mut sums, piece(row, panel));
                            }
                            *size = sums;
                        }
                    }
                },
            )
        });
        Self(sizes)
    }

    /// Whether the columns, on average, are even enough for 8 bits.
    pub fn suit_eight_bits(&self, rows: usize) -> bool {
        let columns = self.0.iter().flat_map(|[peaks, squares]| peaks.iter().zip(squares));
        let crests =
            columns.filter(|(_, squares)| **squares > 0.0).map(|(peak, squares)| peak * peak / squares);
        crests.map(|crest| crest * rows as f32 - CREST * CREST).sum::<f32>() <= 0.0
    }

    /// The value of one integer step in each column. It is 0 for a column of zeros.
    fn steps(&self, bits: Bits) -> Vec<[f32; WIDE]> {
        self.0.iter().map(|[peaks, squares]| from_fn(|at| step(peaks[at], squares[at], bits))).collect()
    }
}

/// A run of rows as integers.
#[derive(Default)]
pub struct Panels {
    /// For each 32 columns, all their words.
    words: Vec<Panel>,
    /// The number of words in a column.
    depth: usize,
    are_bytes: bool,
    /// The value of one integer step in each column.
    pub steps: Vec<[f32; WIDE]>,
    /// The sum of each column's integers, if they are bytes.
    totals: Vec<[i32; WIDE]>,
}

impl Panels {
    /// Rounds the rows on the current rayon pool. `first` numbers the first row, for the dither.
    pub fn fill(&mut self, rows: &[&[f32]], first: u64, sizes: &Sizes, bits: Bits, dot: Dot) {
        // Without fast bytes the same integers go into pairs, and give the same sums.
        self.are_bytes = bits == Bits::Eight && dot.is_fast_on_bytes();
        self.depth = rows.len().div_ceil(if self.are_bytes { 4 } else { 2 });
        self.steps = sizes.steps(bits);
        self.totals = vec![[0; WIDE]; self.steps.len()];
        self.words.resize(self.depth * self.steps.len(), Panel::default());
        let are_bytes = self.are_bytes;
        let spans = self.words.par_chunks_mut(SPAN * self.depth).zip(self.totals.par_chunks_mut(SPAN));
        spans.zip(self.steps.par_chunks(SPAN)).enumerate().for_each(|(index, ((words, totals), steps))| {
            let span = Span { first_panel: index * SPAN, words, totals, steps };
            dot.simd().run(
                #[inline(always)]
                |_| if are_bytes { span.fill::<4>(rows, first) } else { span.fill::<2>(rows, first) },
            )
        });
    }

    /// Multiplies eight of these columns, from `8 * group` on, by one panel of the `right` ones.
    #[inline(always)]
    pub fn multiply(&self, group: usize, right: &Self, panel: usize, dot: Dot, sums: &mut Sums) {
        let own = group * HIGH / WIDE;
        let left = &self.words[own * self.depth..][..self.depth];
        let right = &right.words[panel * self.depth..][..self.depth];
        let group = group % (WIDE / HIGH);
        if !self.are_bytes {
            return dot.multiply(Factors::Pairs { left, group, right }, sums);
        }
        dot.multiply(Factors::Bytes { left, group, right }, sums);
        for (row, total) in sums.iter_mut().zip(&self.totals[own][group * HIGH..]) {
            row.0.iter_mut().for_each(|sum| *sum -= 128 * total);
        }
    }
}

/// Some panels that one task fills.
struct Span<'a> {
    first_panel: usize,
    words: &'a mut [Panel],
    totals: &'a mut [[i32; WIDE]],
    steps: &'a [[f32; WIDE]],
}

impl Span<'_> {
    #[inline(always)]
    fn fill<const IN_WORD: usize>(self, rows: &[&[f32]], first_row: u64) {
        let width = 32 / IN_WORD;
        let depth = rows.len().div_ceil(IN_WORD);
        let scales: Vec<[f32; WIDE]> = self.steps.iter().map(|steps| steps.map(inverse)).collect();
        let columns = (self.first_panel..).take(scales.len());
        let column_keys: Vec<[i32; WIDE]> =
            columns.map(|panel| from_fn(|at| key(!((panel * WIDE + at) as u64)))).collect();
        for (level, group) in rows.chunks(IN_WORD).enumerate() {
            let row_keys: [i32; IN_WORD] = from_fn(|place| key(first_row + (level * IN_WORD + place) as u64));
            for (panel, ((scales, keys), totals)) in
                scales.iter().zip(&column_keys).zip(&mut *self.totals).enumerate()
            {
                let mut words = [0; WIDE];
                let mut sums = *totals;
                for (place, row) in group.iter().enumerate() {
                    let values = piece(row, self.first_panel + panel);
                    for at in 0..WIDE {
                        let integer = dithered(values[at] * scales[at], row_keys[place], keys[at]);
                        sums[at] = sums[at].wrapping_add(integer);
                        words[at] |= (integer & ((1 << width) - 1)) << (width * place);
                    }
                }
                *totals = sums;
                self.words[panel * depth + level] = Panel(words);
            }
        }
    }
}

/// Some columns of a few rows as 16-bit integers, with a step for each row, for a product that sums along rows.
#[derive(Default)]
pub struct RoundedRows {
    /// The rows end to end, padded to a multiple of eight rows.
    words: Vec<i32>,
    /// The number of words in a row.
    depth: usize,
    pub steps: Vec<f32>,
}

impl RoundedRows {
    pub fn fill(&mut self, rows: &[&[f32]], first: u64, columns: Range<usize>, dot: Dot) {
        self.depth = columns.len().div_ceil(WIDE) * WIDE / 2;
        self.words.resize(rows.len().next_multiple_of(HIGH) * self.depth, 0);
        self.steps.clear();
        // These keys differ from those of `Panels`, so that a value's two roundings are independent.
        let keys: Vec<i32> = (columns.start..).take(2 * self.depth).map(|at| key(!(at as u64) / 2)).collect();
        dot.simd().run(
            #[inline(always)]
            |_| {
                for ((number, row), words) in (first..).zip(rows).zip(self.words.chunks_exact_mut(self.depth))
                {
                    let row = &row[columns.clone()];
                    let mut size = [[0.0; WIDE]; 2];
                    (0..row.len().div_ceil(WIDE)).for_each(|panel| measure(&mut size, piece(row, panel)));
                    let step =
                        step(size[0].into_iter().fold(0.0, f32::max), size[1].iter().sum(), Bits::Sixteen);
                    let scale = inverse(step);
                    let row_key = key(number);
                    let pieces =
                        words.as_chunks_mut::<{ WIDE / 2 }>().0.iter_mut().zip(keys.as_chunks::<WIDE>().0);
                    for (panel, (words, keys)) in pieces.enumerate() {
                        let values = piece(row, panel);
                        let integers: [i32; WIDE] =
                            from_fn(|at| dithered(values[at] * scale, row_key, keys[at]));
                        *words = from_fn(|at| integers[2 * at] & 0xffff | integers[2 * at + 1] << 16);
                    }
                    self.steps.push(step);
                }
            },
        );
    }

    /// Multiplies eight of these rows, from `8 * group` on, by one panel of the `right` columns.
    pub fn multiply(&self, group: usize, right: &Panels, panel: usize, dot: Dot, sums: &mut Sums) {
        let left = from_fn(|row| &self.words[(group * HIGH + row) * self.depth..][..right.depth]);
        dot.multiply(
            Factors::Rows { left: &left, right: &right.words[panel * right.depth..][..right.depth] },
            sums,
        );
    }
}

/// Takes more values into the peaks and the sums of squares.
#[inline(always)]
fn measure([peaks, squares]: &mut [[f32; WIDE]; 2], values: [f32; WIDE]) {
    for at in 0..WIDE {
        peaks[at] = if values[at].abs() > peaks[at] { values[at].abs() } else { peaks[at] };
        squares[at] += values[at] * values[at];
    }
}

/// The value of one integer step. It leaves room for the dither and the rounding, which may add one.
#[inline(always)]
fn step(peak: f32, squares: f32, bits: Bits) -> f32 {
    match bits {
        Bits::Eight => peak / 126.0,
        Bits::Sixteen => (peak / 32_766.0).max(squares.sqrt() / NORM),
    }
}

#[inline(always)]
fn inverse(step: f32) -> f32 {
    if step.is_normal() { step.recip() } else { 0.0 }
}

#[inline(always)]
fn dithered(value: f32, row_key: i32, column_key: i32) -> i32 {
    round(value + row_key.wrapping_mul(column_key) as f32 / 4_294_967_296.0)
}

/// One panel's columns of a row, padded with zeros.
#[inline(always)]
fn piece(row: &[f32], panel: usize) -> [f32; WIDE] {
    let (whole, rest) = row.as_chunks::<WIDE>();
    match whole.get(panel) {
        Some(values) => *values,
        None => {
            let mut values = [0.0; WIDE];
            values[..rest.len()].copy_from_slice(rest);
            values
        }
    }
}

/// A random odd number. The high bits of a row's key times a column's key are the dither.
#[inline(always)]
fn key(counter: u64) -> i32 {
    mix(0, counter) as i32 | 1
}
