//! Each person's Σ z·weight, with what is needed to make up for the calls that they lack.
//!
//! z comes from the fit's frequencies, so a person's scores do not depend on who else is there.

use ndarray::linalg::general_mat_mul;
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, ArrayViewMut2, Axis, Zip, s};
use rayon::prelude::*;

use crate::block::genotype::{Calls, inverse_variance};

/// The size of a tile of z in variants and people, chosen so that it stays in the cache.
const VARIANTS: usize = 128;
const PEOPLE: usize = 256;

pub struct ProjectionSums {
    /// Σ z·weight so far, with one row for each person.
    scores: Array2<f64>,
    /// Σ weight² over each person's missing calls, and their number.
    lost: Array2<f64>,
    gaps: Vec<i64>,
    /// Σ weight² over all variants so far, and their number.
    seen: Array1<f64>,
    variants: i64,
    /// Σ z·weight over the variants at which everyone has the same count.
    shared: Array1<f64>,
}

/// z = slope·g + intercept, for the count g that the input has.
#[derive(Clone, Copy)]
pub struct Standardizer {
    slope: f64,
    intercept: f64,
}

impl Standardizer {
    /// Builds the map from the allele's frequency in the fit. `swapped` means the input counts the other
    /// allele.
    pub fn new(frequency: f64, swapped: bool) -> Self {
        let mean = 2.0 * frequency;
        let scale = inverse_variance(2.0 * frequency).sqrt();
        let (slope, at_zero) = if swapped { (-scale, 2.0) } else { (scale, 0.0) };
        Self { slope, intercept: (at_zero - mean) * scale }
    }

    fn at(self, count: f64) -> f64 {
        self.slope * count + self.intercept
    }

    /// Fills in `z` from PLINK's code, and tells `gap` the place of each missing call.
    fn unpack(self, packed: &[u8], z: &mut [f64], mut gap: impl FnMut(usize)) {
        let table = [self.at(2.0), 0.0, self.at(1.0), self.at(0.0)];
        let four = |byte: u8| [0, 2, 4, 6].map(|shift| table[usize::from(byte >> shift & 3)]);
        let people = z.len();
        let (whole, rest) = z.as_chunks_mut::<4>();
        whole.iter_mut().zip(packed).for_each(|(z, &byte)| *z = four(byte));
        packed.get(whole.len()).inspect(|&&byte| rest.copy_from_slice(&four(byte)[..rest.len()]));
        for (index, &byte) in packed.iter().enumerate() {
            let mut missing = byte & !(byte >> 1) & 0x55;
            while missing != 0 {
                let person = 4 * index + missing.trailing_zeros() as usize / 2;
                if person < people {
                    gap(person);
                }
                missing &= missing - 1;
            }
        }
    }

    fn convert(self, counts: &[f64], z: &mut [f64], mut gap: impl FnMut(usize)) {
        for (person, (z, &count)) in z.iter_mut().zip(counts).enumerate() {
            *z = if count < 0.0 { 0.0 } else { self.at(count) };
            if count < 0.0 {
                gap(person);
            }
        }
    }
}

/// The sums of some consecutive people.
struct PeopleSums<'a> {
    first: usize,
    scores: ArrayViewMut2<'a, f64>,
    lost: ArrayViewMut2<'a, f64>,
    gaps: &'a mut [i64],
}

impl PeopleSums<'_> {
    fn add(
        mut self,
        calls: &Calls<f64>,
        everyone: usize,
        standardizers: &[Standardizer],
        weights: ArrayView2<f64>,
        tile: &mut Array2<f64>,
    ) {
        let (people, rank) = self.scores.dim();
        let lost = self.lost.as_slice_mut().expect("a run of rows is contiguous");
        for (part, weights) in weights.axis_chunks_iter(Axis(0), VARIANTS).enumerate() {
            let mut z = tile.slice_mut(s![..weights.nrows(), ..people]);
            for (offset, (z, own)) in z.rows_mut().into_iter().zip(weights.rows()).enumerate() {
                let variant = part * VARIANTS + offset;
                let z = z.into_slice().expect("a row is contiguous");
                let own = own.to_slice().expect("a row is contiguous");
                let gap = |person: usize| {
                    self.gaps[person] += 1;
                    lost[person * rank..]
                        .iter_mut()
                        .zip(own)
                        .for_each(|(sum, weight)| *sum += weight * weight);
                };
                match calls {
                    Calls::Packed(rows) => {
                        let packed =
                            &rows[variant * everyone.div_ceil(4) + self.first / 4..][..people.div_ceil(4)];
                        standardizers[variant].unpack(packed, z, gap);
                    }
                    Calls::Numbers(rows) => {
                        standardizers[variant].convert(&rows[variant * everyone + self.first..], z, gap)
                    }
                }
            }
            general_mat_mul(1.0, &z.t(), &weights, 1.0, &mut self.scores);
        }
    }
}

impl ProjectionSums {
    pub fn new(people: usize, rank: usize) -> Self {
        let zeros = || Array2::zeros((people, rank));
        Self {
            scores: zeros(),
            lost: zeros(),
            gaps: vec![0; people],
            seen: Array1::zeros(rank),
            variants: 0,
            shared: Array1::zeros(rank),
        }
    }

    pub fn bytes(people: usize, rank: usize) -> usize {
        people * (2 * rank + 1) * size_of::<f64>()
    }

    /// Adds some variants, each with its row of `calls` and of `weights`, on the current rayon pool.
    pub fn add(&mut self, calls: &Calls<f64>, standardizers: &[Standardizer], weights: ArrayView2<f64>) {
        let everyone = self.scores.nrows();
        self.seen += &weights.fold_axis(Axis(0), 0.0, |sum, weight| sum + weight * weight);
        self.variants += standardizers.len() as i64;
        let rows = self
            .scores
            .axis_chunks_iter_mut(Axis(0), PEOPLE)
            .zip(self.lost.axis_chunks_iter_mut(Axis(0), PEOPLE));
        let parts: Vec<PeopleSums> = (rows.zip(self.gaps.chunks_mut(PEOPLE)).enumerate())
            .map(|(index, ((scores, lost), gaps))| PeopleSums { first: index * PEOPLE, scores, lost, gaps })
            .collect();
        parts.into_par_iter().for_each_init(
            || Array2::zeros((VARIANTS, PEOPLE)),
            |tile, part| part.add(calls, everyone, standardizers, weights, tile),
        );
    }

    /// Adds a variant at which everyone has the same `count`.
    pub fn add_shared(&mut self, count: f64, standardizer: Standardizer, weights: ArrayView1<f64>) {
        self.shared.scaled_add(standardizer.at(count), &weights);
        self.seen.zip_mut_with(&weights, |sum, weight| *sum += weight * weight);
        self.variants += 1;
    }

    /// The scores, and each person's number of calls.
    ///
    /// A variant adds weight² times the person's true score, but for noise. So given `usual_squares`,
    /// which is Σ weight² over the calls of a usual person of the fit, a score is multiplied by that over the sum
    /// where this person has calls. The model's own rows lack the fit's missing calls, so making up for
    /// those too would overshoot its scale. No score is scaled down.
    pub fn finish(mut self, usual_squares: Option<ArrayView1<f64>>) -> (Array2<f64>, Vec<i64>) {
        self.scores += &self.shared;
        if let Some(usual_squares) = usual_squares {
            Zip::from(&mut self.scores)
                .and(&self.lost)
                .and_broadcast(&self.seen)
                .and_broadcast(usual_squares)
                .for_each(|score, lost, seen, usual| {
                    let called = seen - lost;
                    *score = if called > 1e-12 * seen { *score * (usual / called).max(1.0) } else { 0.0 };
                });
        }
        (self.scores, self.gaps.into_iter().map(|gaps| self.variants - gaps).collect())
    }
}
