//! Missing calls that are filled from the components themselves.
//!
//! The aim is the rank-K matrix that fits the calls best. Plain EM fills each gap from the current fit and
//! solves again, and slows down with the share that is missing. Here each step solves both halves exactly:
//! a variant's loadings over the people who have it, and then a person's scores over the variants that they
//! have. That alternation has EM's fixed points, and takes one pass for each step.

use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut1, Axis, s};
use rayon::prelude::*;

use super::projection::{ProjectionSums, Standardizer, VariantWeights};
use super::weights::Weigher;
use crate::block::genotype::{Alleles, Calls, for_each_missing, inverse_variance};
use crate::error::Result;
use crate::linalg::eigen::leading_eigen;
use crate::linalg::small::invert_definite;
use crate::linalg::vectors::{combine, inner, orthonormalize};

/// The weight of the prior on the loadings when calls are filled in, where 1 is that of the steps. The steps
/// need all of it to dissolve a component that only parts batches, but it would shrink the filled values.
const PRIOR_IN_FILL: f64 = 0.05;

/// The ridge on a person's scores. It is about what 30 calls tell of a weak component, so only someone with
/// hardly any call is held near the origin.
const SCORE_RIDGE: f64 = 30.0;

/// The people whose rows of the basis are gathered at a time.
const PEOPLE_IN_PRODUCT: usize = 1024;

/// A rank-K fit of the genotypes.
pub struct Factors {
    /// The orthonormal components over the people, one in each row.
    pub components: Array2<f64>,
    pub eigenvalues: Array1<f64>,
    pub noise_variance: f64,
}

/// Finds each variant's loadings from its calls.
pub struct Regression<'a> {
    weigher: Weigher<'a>,
    /// A row for each person: 1/√d for the variant's mean, and then their scores.
    basis: Array2<f64>,
    /// The precision of the prior on each coefficient.
    prior: Array1<f64>,
}

impl<'a> Regression<'a> {
    /// If `packs` is false, hard calls are multiplied in f64.
    pub fn for_step(factors: &'a Factors, packs: bool) -> Self {
        Self::new(factors, 1.0, packs)
    }

    pub fn for_fill(factors: &'a Factors, packs: bool) -> Self {
        Self::new(factors, PRIOR_IN_FILL, packs)
    }

    fn new(factors: &'a Factors, prior_weight: f64, packs: bool) -> Self {
        let (rank, people) = factors.components.dim();
        let mut basis = Array2::from_elem((people, rank + 1), (people as f64).sqrt().recip());
        basis.slice_mut(s![.., 1..]).assign(&factors.components.t());
        let precision = |value: &f64| (prior_weight * factors.noise_variance / value).clamp(1e-6, 1e6);
        let prior = std::iter::once(0.0).chain(factors.eigenvalues.iter().map(precision)).collect();
        Self { weigher: Weigher::new(factors.components.view(), packs), basis, prior }
    }

    /// Each variant's alleles, and its row of coefficients of the basis, on the current rayon pool.
    fn coefficients(&self, calls: &Calls<f64>) -> (Vec<Alleles>, Array2<f64>) {
        let (people, width) = self.basis.dim();
        let (alleles, products) = self.weigher.weigh(calls.part(0..calls.rows(people), people));
        // z sums to zero over the people who have a call, so its product with the constant is 0.
        let mut coefficients = Array2::zeros((alleles.len(), width));
        coefficients.slice_mut(s![.., 1..]).assign(&products);
        let rows: Vec<_> = coefficients.rows_mut().into_iter().collect();
        rows.into_par_iter().enumerate().for_each_init(Vec::new, |gathered, (variant, row)| {
            self.solve(&missing_people(calls, variant, people), gathered, row);
        });
        (alleles, coefficients)
    }

    /// Turns a variant's products with the basis into its coefficients. The basis is orthonormal, so its Gram
    /// matrix over the people with a call is I less that over the `missing`.
    fn solve(&self, missing: &[usize], gathered: &mut Vec<f64>, mut row: ArrayViewMut1<f64>) {
        let width = self.basis.ncols();
        let basis = self.basis.as_slice().expect("the basis is contiguous");
        let mut system = Array2::from_diag(&(&self.prior + 1.0));
        for people in missing.chunks(PEOPLE_IN_PRODUCT) {
            gathered.clear();
            people.iter().for_each(|person| gathered.extend_from_slice(&basis[person * width..][..width]));
            let rows = ArrayView2::from_shape((people.len(), width), gathered).expect("the rows are whole");
            system -= &rows.t().dot(&rows);
        }
        // Only a variant without any call is singular, and its products are 0 already.
        if let Some(inverse) = invert_definite(&system, |_| 1e-9) {
            let coefficients = inverse.dot(&row);
            row.assign(&coefficients);
        }
    }

    /// Returns the genotypes as dosages with each missing one filled in, and each variant's alleles before that.
    pub fn fill(&self, calls: Calls<f64>) -> (Vec<Alleles>, Vec<f64>) {
        let people = self.basis.nrows();
        let (alleles, coefficients) = self.coefficients(&calls);
        let mut values = calls.into_numbers(people);
        values.par_chunks_mut(people).enumerate().for_each(|(variant, row)| {
            if alleles[variant].called == people {
                return;
            }
            let mean = alleles[variant].mean();
            let deviation = (mean * (1.0 - mean / 2.0)).max(0.0).sqrt();
            let fitted = self.basis.dot(&coefficients.row(variant));
            for (value, z) in row.iter_mut().zip(fitted).filter(|(value, _)| **value < 0.0) {
                *value = (mean + deviation * z).clamp(0.0, 2.0);
            }
        });
        (alleles, values)
    }

    /// Adds variants to the `sums` of a step, with their loadings as the weights.
    pub fn add_to_step(&self, calls: &Calls<f64>, sums: &mut ProjectionSums) {
        let people = self.basis.nrows() as f64;
        let (alleles, coefficients) = self.coefficients(calls);
        let mut loadings = coefficients.slice(s![.., 1..]).as_standard_layout().into_owned();
        let mut standardizers = Vec::with_capacity(alleles.len());
        for ((alleles, mut loadings), offset) in
            alleles.iter().zip(loadings.rows_mut()).zip(coefficients.column(0))
        {
            // If one ancestry lacks the variant, the mean of its calls is not the mean over everyone.
            let mut mean = alleles.mean();
            let precision = inverse_variance(mean);
            if precision > 0.0 {
                let least = mean.min(2.0 - mean) * alleles.called as f64 / people;
                mean = (mean + offset / (people * precision).sqrt()).clamp(least, 2.0 - least);
                loadings *= (inverse_variance(mean) / precision).sqrt();
            }
            standardizers.push(Standardizer::new(mean / 2.0, false));
        }
        sums.add(
            calls,
            VariantWeights { first_row: 0, standardizers: &standardizers, weights: loadings.view() },
        );
    }
}

impl Factors {
    /// Ends a step over so many `variants`. Returns the next fit, and the share of each person's calls that
    /// they have.
    pub fn next(&self, sums: &ProjectionSums, variants: u64) -> Result<(Self, Array1<f64>)> {
        let (rank, people) = self.components.dim();
        let mut scores = Array2::zeros((rank, people));
        let slots: Vec<_> = scores.columns_mut().into_iter().collect();
        let solve = |(person, mut slot): (usize, ArrayViewMut1<f64>)| {
            let mut own = sums.of(person);
            own.gram.diag_mut().mapv_inplace(|entry| entry + SCORE_RIDGE);
            invert_definite(&own.gram, |_| 0.0).inspect(|inverse| slot.assign(&inverse.dot(&own.scores)));
            own.calls as f64 / variants as f64
        };
        let call_rates: Vec<f64> = slots.into_par_iter().enumerate().map(solve).collect();
        scores -= &scores.mean_axis(Axis(1)).expect("there are people").insert_axis(Axis(1));

        // The fit is loadings times scores, and its eigenvectors lie in the span of the scores.
        let span = orthonormalize(scores.clone(), Array2::zeros((0, people)).view())?;
        let coordinates = inner(span.view(), scores.view());
        let mut small = coordinates.dot(&sums.gram()).dot(&coordinates.t()) / variants as f64;
        let (eigenvalues, axes) = leading_eigen(&mut small, span.nrows())?;
        let components = combine(axes.view(), span.view());
        Ok((Self { components, eigenvalues, noise_variance: self.noise_variance }, call_rates.into()))
    }

    /// 1 − ‖UᵀV‖²/K between this fit's components and another's.
    pub fn distance(&self, other: &Self) -> f64 {
        let overlap = inner(self.components.view(), other.components.view());
        1.0 - overlap.iter().map(|entry| entry * entry).sum::<f64>() / self.components.nrows() as f64
    }
}

/// The people who lack a call in one row of the `calls`.
fn missing_people(calls: &Calls<f64>, variant: usize, people: usize) -> Vec<usize> {
    match calls {
        Calls::Numbers(values) => {
            (0..people).filter(|person| values[variant * people + person] < 0.0).collect()
        }
        Calls::Packed(packed) => {
            let row = &packed[variant * people.div_ceil(4)..][..people.div_ceil(4)];
            let mut missing = Vec::new();
            for_each_missing(row, people, |person| missing.push(person));
            missing
        }
    }
}
