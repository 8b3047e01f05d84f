//! The checks and method for people as rows, shared by a site, a fit of sketches and a fit of files.

use ndarray::Array2;

use super::cohort::Counts;
use crate::block::Moments;
use crate::error::{Error, Result};
use crate::options::{Extent, FitOptions, Kind, Method, Values};
use crate::output::sketch::{Names, SiteSketch, SketchHeader};

pub fn check(options: &FitOptions) -> Result<()> {
    let faults = [
        (
            options.kind != Kind::Spiked,
            "--split samples gives weights, which need the default --kind. Leave --kind out",
        ),
        (
            options.inference || options.sparse_threshold.is_some(),
            "--inference and --sparse-threshold need a model with a row for each person, and --split samples gives weights. Leave them out",
        ),
        (
            options.scale || !options.center,
            "--scale and --no-center do not apply to genotypes, which are standardised by variant. Leave them out",
        ),
    ];
    faults.iter().find(|(is_there, _)| *is_there).map_or(Ok(()), |(_, problem)| Err(Error::usage(*problem)))
}

/// Builds the method for people as rows. It does not centre, since the pooled frequencies have done so.
pub fn method(options: &FitOptions, people: u64, variants: usize) -> Result<Method> {
    check(options)?;
    let extent = Extent { rows: people, dimension: variants, values: Values::Narrow, first_side: None };
    Method::new(&FitOptions { center: false, ..options.clone() }, extent)
}

/// Turns a cohort's allele counts into its sketch for round 0.
pub fn counted(header: SketchHeader, counts: Counts) -> SiteSketch {
    let dimension = counts.variants.len();
    let people = counts.people;
    let moments = Moments { count: people, offset: counts.means, ..Moments::empty(dimension) };
    let mut sketch =
        SiteSketch::uncentred(header, Names::from(counts.variants), moments, Array2::zeros((0, dimension)));
    sketch.present = Some(counts.called);
    sketch
}
