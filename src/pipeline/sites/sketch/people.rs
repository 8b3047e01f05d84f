//! The sketch of a site that holds other people than the rest, at the same variants.

use ndarray::Array2;

use super::identity;
use super::site::{Site, Sketched};
use crate::block::Moments;
use crate::error::Error;
use crate::options::Float;
use crate::output::ModelInput;
use crate::output::sketch::{Basis, SiteSketch, SketchHeader};
use crate::pipeline::sites::cohort::Cohort;
use crate::pipeline::sites::people::{check, counted, method};
use crate::pipeline::{Progress, on_threads};
use crate::solve;

pub fn sketch(site: &Site, basis: Option<Basis>) -> Sketched {
    let Site { storage, options, .. } = site;
    check(options)?;
    let mut cohort = Cohort::open(storage, site.inputs, options)?;
    cohort.dataset.refuse_overwriting(site.output)?;
    let dimension = basis.as_ref().map_or(cohort.dataset.rows() as usize, |basis| basis.vectors.ncols());
    let method = method(options, u32::MAX.into(), dimension)?;
    let input = ModelInput::of_rows(&cohort.dataset, &options.input);
    let header = site.header(&method, input, identity::of_dataset(storage, &cohort.dataset)?)?;
    let rows = cohort.dataset.rows();
    let report = |pass, rows_done| (site.progress)(Progress { pass, rows_done, rows });

    let (mut sketch, precision) = match basis {
        None => {
            let mut sketch = counted(header, cohort.count(0, &report)?);
            sketch.header.sites[0].filters = cohort.dataset.filter_counts();
            (sketch, Float::F64)
        }
        Some(Basis { names, vectors, pooled_mean, .. }) => {
            let pooled = names.variants.as_ref().zip(pooled_mean.as_ref());
            let pooled = pooled.ok_or_else(|| Error::corrupt("the basis has no frequencies"))?;
            let width = if header.round.round > 1 {
                vectors.nrows()
            } else {
                method.total_width() + method.noise_block
            };
            let pass = cohort.plan(width, dimension, method.float, names.coordinates.bytes())?;
            let omega = || solve::basis::first(&method, None);
            let vectors =
                if header.round.round > 1 { vectors } else { on_threads(pass.threads, || Ok(omega()))? };
            let (mut moments, mut product) = (Moments::empty(dimension), Array2::zeros((width, dimension)));
            cohort.multiply(&pass, pooled, vectors.view(), (&mut moments, &mut product), &report)?;
            let mut sketch = SiteSketch::uncentred(header, names, moments, product);
            let SketchHeader { round, sites, .. } = &mut sketch.header;
            // What the pooled filters took is known only from round 0.
            if let Some(before) = round.expected_sites.iter().find(|before| before.id == sites[0].id) {
                sites[0].filters = before.filters.clone();
            }
            sketch.pooled_mean = pooled_mean;
            (sketch, pass.float)
        }
    };
    site.sign(&mut sketch, precision)?;
    Ok((sketch, cohort.dataset.warnings.clone()))
}
