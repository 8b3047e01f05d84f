//! How each component is shared among a sample of the variants.
//!
//! For a component u with the eigenvalue λ, (z·u)² has the mean λ over all variants z. A panel of m
//! among n people gives (z·û)², with û the panel's part of u at unit length. Its mean is λm/n, plus
//! a noise of about (1 − m/n)·χ²₁. Linked variants share that noise, so it does not average out over a
//! region, and values that it could explain are dropped.

use ndarray::{Array2, ArrayView2, Axis, s};
use rayon::prelude::*;

use super::weights::Weigher;
use crate::block::genotype::{Calls, inverse_variance};
use crate::block::{SampledVariant, VariantSample};

/// χ²₁ exceeds this once in 20 million draws.
const NOISE_LIMIT: f64 = 30.0;

/// One variant counts for no more than this share, since it may stand for many that are unlike it.
const LARGEST_SHARE: f64 = 0.04;

/// The numbers of components and of variants that are multiplied at a time.
const COMPONENTS_IN_STEP: usize = 32;
const VARIANTS_IN_STEP: usize = 256;

/// One component over the sampled variants that vary.
pub struct Shares {
    pub component: usize,
    /// Each variant's id and its share of the squared weights, in the order of the ids. The shares
    /// sum to 1 at most.
    pub variants: Vec<(u64, f64)>,
}

impl Shares {
    /// Computes the shares of each component in turn, on the current rayon pool.
    pub fn of_each<'a>(
        sample: &'a VariantSample,
        components: ArrayView2<'a, f64>,
        eigenvalues: &'a [f64],
    ) -> impl Iterator<Item = Self> + 'a {
        (0..eigenvalues.len()).step_by(COMPONENTS_IN_STEP).flat_map(move |first| {
            let end = eigenvalues.len().min(first + COMPONENTS_IN_STEP);
            let (ids, products) = panel_products(sample, components.slice(s![first..end, ..]));
            (first..end).filter(|&component| eigenvalues[component] > 0.0).map(move |component| {
                let fraction = sample.panel() as f64 / sample.people() as f64;
                let above_noise = |product: f64| {
                    let square = product * product;
                    if square > NOISE_LIMIT * (1.0 - fraction) { square } else { 0.0 }
                };
                let squares = products.column(component - first).mapv(above_noise);
                let expected = eigenvalues[component] * fraction * sample.variants().len() as f64;
                let total = squares.sum().max(expected);
                let shares = squares.iter().map(|square| (square / total).min(LARGEST_SHARE));
                Self { component, variants: ids.iter().copied().zip(shares).collect() }
            })
        })
    }

    /// Whether the variants' positions are worth reading. In a file that is sorted by position, a region
    /// that stands out is a run of variants with an excess of 8% at least. In any other it shows as
    /// heavy tails: normal weights have the kurtosis 3.
    pub fn may_be_regional(&self) -> bool {
        let count = self.variants.len() as f64;
        let shares = || self.variants.iter().map(|(_, share)| share);
        let mut excess = 0.0;
        let has_heavy_run = shares().any(|share| {
            excess = (excess + share - 1.0 / count).max(0.0);
            excess > 0.08
        });
        has_heavy_run || count * shares().map(|share| share * share).sum::<f64>() > 4.0
    }
}

/// The ids of the sampled variants that vary in the panel, and a row of z·û for each.
fn panel_products(sample: &VariantSample, components: ArrayView2<f64>) -> (Vec<u64>, Array2<f64>) {
    let mut directions = sample.panel_columns(components);
    for mut direction in directions.rows_mut() {
        direction /= direction.dot(&direction).sqrt().max(f64::MIN_POSITIVE);
    }
    let weigher = Weigher::new(directions.view(), true);
    let row_bytes = sample.panel().div_ceil(4);
    let variants: Vec<_> = sample.variants().iter().collect();
    let weigh = |variants: &[(&u64, &SampledVariant)]| {
        let mut packed = Vec::with_capacity(variants.len() * (row_bytes + 8));
        for (_, variant) in variants {
            let end = packed.len() + row_bytes;
            variant.words.iter().for_each(|word| packed.extend_from_slice(&word.to_le_bytes()));
            packed.truncate(end);
        }
        let (alleles, products) = weigher.weigh(Calls::Packed(packed));
        let varies = |&row: &usize| inverse_variance(alleles[row].mean()) > 0.0;
        let rows: Vec<usize> = (0..variants.len()).filter(varies).collect();
        (Vec::from_iter(rows.iter().map(|&row| *variants[row].0)), products.select(Axis(0), &rows))
    };
    let parts: Vec<_> = variants.par_chunks(VARIANTS_IN_STEP).map(weigh).collect();
    let mut ids = Vec::new();
    let mut products = Array2::zeros((0, directions.nrows()));
    for (own_ids, own_products) in parts {
        ids.extend(own_ids);
        products.append(Axis(0), own_products.view()).expect("a row has a product for each component");
    }
    (ids, products)
}
