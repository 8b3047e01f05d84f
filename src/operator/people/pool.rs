//! From round 0 of all sites to the statistics that each of them standardises by.

use arrow_array::BooleanArray;
use ndarray::{Array2, Axis};

use crate::block::genotype::Alleles;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::{FitOptions, Float, Missing};
use crate::output::sketch::{Basis, BasisHeader, SiteSketch};
use crate::source::{FilterCounts, Rules};

/// Decides which variants the filters keep, as [`Rules::judge_pooled`] does, and fails if they keep none.
pub fn judge(
    options: &FitOptions,
    alleles: impl Iterator<Item = Alleles>,
    people: usize,
    own: &FilterCounts,
) -> Result<(Vec<bool>, FilterCounts)> {
    let (taken, counts) = Rules::judge_pooled(&options.input, alleles, people, own)?;
    if !taken.contains(&true) {
        let problem = format!("no variant is left: {}. Check the filters", counts.describe());
        return Err(Error::new(ErrorCode::NoRows, problem));
    }
    Ok((taken, counts))
}

/// Builds the basis that opens round 1. `options` must be completed from the sketch's parameters.
pub fn basis(sketch: SiteSketch, options: &FitOptions) -> Result<(Basis, Vec<Warning>)> {
    let SiteSketch { header, mut names, moments, present, .. } = sketch;
    let present = present.unwrap_or_default();
    let mut means = moments.mean();
    let mut sites = header.sites;
    let mut warnings = Vec::new();
    if let Some(variants) = names.variants.take() {
        let alleles = means
            .iter()
            .zip(&present)
            .map(|(mean, called)| Alleles { copies: mean * called, called: *called as usize });
        let (taken, counts) = judge(options, alleles, moments.count as usize, &sites[0].filters)?;
        sites.iter_mut().for_each(|site| site.filters = counts.with_people_of(&site.filters));
        let places: Vec<usize> = (0..taken.len()).filter(|&at| taken[at]).collect();
        means = means.select(Axis(0), &places);
        names = variants.filter(&BooleanArray::from(taken)).into();
        names.call_rate = Some(present.select(Axis(0), &places) / moments.count as f64);
    } else {
        warnings.extend(Rules::empty_columns(present.iter().filter(|&&count| count == 0.0).count()));
    }
    // A gap that is filled with the mean adds nothing to the squares.
    let deviation = |squares: f64| if squares > 0.0 { (squares / moments.count as f64).sqrt() } else { 1.0 };
    let recipe = header.recipe;
    let basis = Basis {
        vectors: Array2::zeros((0, means.len())),
        scale: recipe.scale.then(|| moments.squares.mapv(deviation)),
        pooled_mean: (recipe.adds_people() || recipe.missing == Some(Missing::Mean)).then_some(means),
        names,
        header: BasisHeader {
            recipe,
            round: 1,
            sites,
            earlier_width: 0,
            precision: Float::F32,
            first_side: None,
        },
    };
    Ok((basis, warnings))
}
