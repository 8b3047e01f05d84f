//! Each person's Σ z·weight, with what is needed to make up for the calls that they lack.
//!
//! z comes from the fit's frequencies, so a person's scores do not depend on who else is there. Sums that do
//! not depend on the genotype, such as Σ weight·weightᵀ, are taken once over all variants and then over each
//! person's missing calls. A pass therefore costs little more than the scores while few calls are missing.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2};
use rayon::prelude::*;

use super::kernels::{LANES, Line, PeopleChunk};
use crate::block::genotype::{Calls, inverse_variance};
use crate::linalg::parallel::chunk_len;
use crate::linalg::small::{from_triangle, outer_triangle, triangle_len};

/// The most people in one task. Their sums stay in the L2 cache.
const PEOPLE_IN_TASK: usize = 4096;

/// z = slope·g + intercept, for the count g that the input has.
#[derive(Clone, Copy)]
pub struct Standardizer {
    slope: f64,
    intercept: f64,
    /// (1 − 2f)/√(2f(1 − f)). Where z has the mean m, its variance is 1 + skew·m − m²/2.
    skew: f64,
}

impl Standardizer {
    /// Builds the map from the allele's frequency in the fit. `swapped` means the input counts the other
    /// allele.
    pub fn new(frequency: f64, swapped: bool) -> Self {
        let mean = 2.0 * frequency;
        let scale = inverse_variance(mean).sqrt();
        let (slope, at_zero) = if swapped { (-scale, 2.0) } else { (scale, 0.0) };
        Self { slope, intercept: (at_zero - mean) * scale, skew: (1.0 - mean) * scale }
    }

    #[inline(always)]
    pub(super) fn at(self, count: f64) -> f64 {
        self.slope * count + self.intercept
    }
}

/// Consecutive variants of a batch of calls.
#[derive(Clone, Copy)]
pub struct VariantWeights<'a> {
    /// The row of the batch that holds the first of them.
    pub first_row: usize,
    pub standardizers: &'a [Standardizer],
    /// One contiguous row for each variant.
    pub weights: ArrayView2<'a, f64>,
}

impl<'a> VariantWeights<'a> {
    /// The variants in this range of them.
    pub fn part(self, range: Range<usize>) -> Self {
        Self {
            first_row: self.first_row + range.start,
            standardizers: &self.standardizers[range.clone()],
            weights: self.weights.slice_move(ndarray::s![range, ..]),
        }
    }

    /// What a variant adds whatever the genotype: the lower triangle of wwᵀ, then skew·w, and then 1.
    pub(super) fn terms(&self, variant: usize) -> impl Iterator<Item = f64> + use<'a> {
        let weights = self.weights.index_axis_move(ndarray::Axis(0), variant);
        let weights = weights.to_slice().expect("a row is contiguous");
        let skew = self.standardizers[variant].skew;
        outer_triangle(weights).chain(weights.iter().map(move |weight| skew * weight)).chain([1.0])
    }

    /// What the genotype `count` adds, from the place `first` on: z·w, then z², and then its heterozygosity.
    pub(super) fn line(&self, variant: usize, count: f64, first: usize) -> Line {
        let z = self.standardizers[variant].at(count);
        let rank = self.weights.ncols();
        std::array::from_fn(|lane| match (first + lane).checked_sub(rank) {
            None => z * self.weights[[variant, first + lane]],
            Some(0) => z * z,
            Some(1) => 1.0 - (count - 1.0).abs(),
            Some(_) => 0.0,
        })
    }
}

pub struct ProjectionSums {
    rank: usize,
    /// The people that the sums are for, among the `everyone` of a row of calls.
    people: Range<usize>,
    everyone: usize,
    /// For each person, the sums of [`VariantWeights::line`].
    lines: Vec<Line>,
    /// The same over the variants at which everyone has the same genotype.
    shared: Vec<Line>,
    /// The sums of [`VariantWeights::terms`] over all variants so far, and over each person's missing calls.
    seen: Vec<f64>,
    lost: Vec<f64>,
}

/// One person's sums over the variants at which they have a call.
pub struct PersonSums {
    /// Σ z·w
    pub scores: Array1<f64>,
    /// Σ wwᵀ
    pub gram: Array2<f64>,
    /// Σ skew·w
    pub skews: Array1<f64>,
    /// Σ z²
    pub squares: f64,
    pub heterozygous: f64,
    pub calls: i64,
}

fn lines_for(rank: usize) -> usize {
    (rank + 2).div_ceil(LANES)
}

fn terms_for(rank: usize) -> usize {
    triangle_len(rank) + rank + 1
}

impl ProjectionSums {
    /// Starts the sums of some `people`. The first one's index must be a multiple of 4.
    pub fn new(people: Range<usize>, everyone: usize, rank: usize) -> Self {
        assert!(people.start.is_multiple_of(4), "packed calls are cut at whole bytes");
        Self {
            lines: vec![[0.0; LANES]; people.len() * lines_for(rank)],
            shared: vec![[0.0; LANES]; lines_for(rank)],
            seen: vec![0.0; terms_for(rank)],
            lost: vec![0.0; people.len() * terms_for(rank)],
            rank,
            people,
            everyone,
        }
    }

    /// The memory of the sums, and of the buffers of so many `threads`.
    pub fn bytes(people: usize, rank: usize, threads: usize) -> usize {
        let person = (LANES * lines_for(rank) + terms_for(rank)) * size_of::<f64>();
        person.saturating_mul(people + 16 * threads).saturating_add(threads * PeopleChunk::BYTES)
    }

    pub fn people(&self) -> usize {
        self.people.len()
    }

    pub fn clear(&mut self) {
        self.lines.fill([0.0; LANES]);
        self.shared.fill([0.0; LANES]);
        self.seen.fill(0.0);
        self.lost.fill(0.0);
    }

    /// Adds some variants, on the current rayon pool.
    pub fn add(&mut self, calls: &Calls<f64>, variants: VariantWeights) {
        self.add_seen(variants);
        let share = self.people.len().div_ceil(rayon::current_num_threads()).clamp(1, PEOPLE_IN_TASK);
        let step = chunk_len(self.people.len(), share).next_multiple_of(4);
        let lines = self.lines.par_chunks_mut(step * lines_for(self.rank));
        let lost = self.lost.par_chunks_mut(step * terms_for(self.rank));
        lines.zip(lost).enumerate().for_each(|(index, (lines, lost))| {
            let first = self.people.start + index * step;
            let chunk = PeopleChunk { people: first..self.people.end.min(first + step), lines, lost };
            match calls {
                Calls::Packed(rows) => chunk.add_packed(rows, self.everyone.div_ceil(4), variants),
                Calls::Numbers(rows) => chunk.add_numbers(rows, self.everyone, variants),
            }
        });
    }

    /// Adds a variant at which everyone has the same `count`.
    pub fn add_shared(&mut self, count: f64, standardizer: Standardizer, weights: ArrayView1<f64>) {
        let weights = weights.insert_axis(ndarray::Axis(0));
        let variant =
            VariantWeights { first_row: 0, standardizers: &[standardizer], weights: weights.view() };
        self.add_seen(variant);
        for (index, sums) in self.shared.iter_mut().enumerate() {
            sums.iter_mut().zip(variant.line(0, count, index * LANES)).for_each(|(sum, term)| *sum += term);
        }
    }

    fn add_seen(&mut self, variants: VariantWeights) {
        for variant in 0..variants.standardizers.len() {
            self.seen.iter_mut().zip(variants.terms(variant)).for_each(|(sum, term)| *sum += term);
        }
    }

    /// Σ wwᵀ over all variants so far.
    pub fn gram(&self) -> Array2<f64> {
        from_triangle(&self.seen, self.rank)
    }

    /// The sums of one person, counted from the first of these people.
    pub fn of(&self, person: usize) -> PersonSums {
        let rank = self.rank;
        let lines = self.lines[person * self.shared.len()..][..self.shared.len()].as_flattened();
        let sum = |lane: usize| lines[lane] + self.shared.as_flattened()[lane];
        let lost = &self.lost[person * self.seen.len()..];
        let terms: Vec<f64> = self.seen.iter().zip(lost).map(|(seen, lost)| seen - lost).collect();
        PersonSums {
            scores: (0..rank).map(sum).collect(),
            gram: from_triangle(&terms, rank),
            skews: terms[triangle_len(rank)..][..rank].iter().copied().collect(),
            squares: sum(rank),
            heterozygous: sum(rank + 1),
            calls: terms[terms.len() - 1] as i64,
        }
    }
}
