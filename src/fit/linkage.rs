//! `--linkage`: error bars for a genotype fit, from one more pass that takes the genome in blocks.

use std::collections::HashMap;

use ndarray::{Array1, Array2, Axis};

use super::Passes;
use crate::block::genotype::Calls;
use crate::error::Result;
use crate::infer::Regions;
use crate::infer::projection::{BlockSums, Standardizer, VariantWeights};
use crate::infer::weights::Weigher;
use crate::linalg::small::outer_triangle;
use crate::operator::Operator;
use crate::options::{FitOptions, block_bases};
use crate::output::{Model, Summary};
use crate::runtime::Work;
use crate::source::variants::Variants;

/// Finds each person's covariance, on the current rayon pool. The model's components must be eigenvectors.
pub fn regions(
    options: &FitOptions,
    model: &Model,
    summary: &Summary,
    operator: &mut impl Operator,
    passes: &mut Passes,
) -> Result<Regions> {
    let people = summary.dimension;
    let variants = summary.rows as f64;
    // With L = Zu as the weights, a person's scores are also the coefficients that fit their z.
    let coefficients = model.components.t().as_standard_layout().into_owned();
    let bases = block_bases(options.linkage, options.linkage_block)?;
    let mut blocks = BlockSums::new(0..people, people, coefficients, bases, true);
    let weigher = Weigher::new(model.components.view(), options.packs_calls());
    let mut chromosomes = HashMap::new();
    let mut add = |names: Vec<Variants>, calls: Calls<f64>| {
        let (alleles, loadings) = weigher.weigh(calls.part(0..calls.rows(people), people));
        let standardizers =
            &Vec::from_iter(alleles.iter().map(|alleles| Standardizer::new(alleles.mean() / 2.0, false)));
        let mut places = Vec::with_capacity(alleles.len());
        for (chromosome, &position) in
            names.iter().flat_map(|names| names.chrom.iter().zip(names.pos.values()))
        {
            let chromosome = chromosome.filter(|name| !name.is_empty() && position > 0);
            let next = chromosomes.len() as u32;
            places
                .push(chromosome.map(|name| (*chromosomes.entry(name.to_owned()).or_insert(next), position)));
        }
        blocks.add(&calls, VariantWeights { first_row: 0, standardizers, weights: loadings.view() }, &places)
    };
    passes.run(Work(summary.rows, "variant"), None, |control| operator.read_genotypes(control, &mut add))?;

    // To first order a row's error is its Σ residual·L over n(λ − σ²). At the noise, a component is arbitrary.
    let sensitivity = |value: &f64| match value - summary.noise_variance {
        strength if strength > 0.0 => (variants * strength).recip(),
        _ => 0.0,
    };
    let scales: Array1<f64> = summary.eigenvalues.iter().map(sensitivity).collect();
    let products: Array1<f64> = outer_triangle(&scales.to_vec()).collect();
    let triangles: Array2<f64> = blocks.finish()? * &products.insert_axis(Axis(0));
    Ok(Regions::listed(triangles, summary.rank))
}
