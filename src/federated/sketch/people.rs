//! The sketch of a site that holds other people than the rest, at the same variants.

use super::checkpoint::PassCheckpoint;
use super::site::{Site, Sketched};
use crate::error::{Error, Result};
use crate::federated::identity;
use crate::fit::Passes;
use crate::operator::people::{Cohort, PeoplePosition, check, counted, method, multiply};
use crate::operator::{PassRequest, PooledVariants, Saver};
use crate::options::{FitOptions, Float};
use crate::output::ModelInput;
use crate::output::sketch::{Basis, SiteSketch, SketchHeader};
use crate::output::state::RecordWriter;
use crate::runtime::{Work, on_threads};
use crate::sketch::Probe;
use crate::solve;

pub fn sketch(site: &Site, basis: Option<Basis>) -> Result<Sketched> {
    let Site { storage, options, .. } = site;
    check(options)?;
    let mut cohort = Cohort::open(storage, site.inputs, options)?;
    cohort.dataset.refuse_overwriting(site.output)?;
    let variants = cohort.dataset.rows();
    let dimension = basis.as_ref().map_or(variants as usize, |basis| basis.vectors.ncols());
    let method = method(&FitOptions { refine: false, ..options.clone() }, u32::MAX.into(), dimension)?;
    let input = ModelInput::of_rows(&cohort.dataset, &options.input);
    let header = site.header(&method, input, identity::of_dataset(storage, &cohort.dataset)?)?;
    let mut passes = Passes::new(options, site.progress);
    let warnings = cohort.dataset.warnings.clone();

    let Some(Basis { names, vectors, pooled_mean, .. }) = basis else {
        let mut sketch =
            counted(header, passes.run(Work(variants, "variant"), None, |control| cohort.count(0, control))?);
        sketch.header.sites[0].filters = cohort.dataset.filter_counts();
        site.sign(&mut sketch, Float::F64)?;
        return Ok(Sketched { sketch, warnings, resumed: false });
    };
    let pooled = PooledVariants::of(&names, pooled_mean.as_ref());
    let pooled = pooled.ok_or_else(|| Error::corrupt("the basis has no frequencies"))?;
    let width = match header.round.round {
        _ if options.exact => dimension,
        1 => method.total_width() + method.noise_block,
        _ => vectors.nrows(),
    };
    let held = site.held + names.coordinates.bytes();
    let plan = cohort.plan(width, dimension, method.float, held)?;
    let probe = match header.round.round {
        _ if options.exact => Probe::Identity(dimension),
        1 => Probe::Vectors(on_threads(plan.threads, || Ok(solve::basis::first(&method, None, None)))?),
        _ => Probe::Vectors(vectors),
    };
    let request = PassRequest::new(&probe, method.float, true);
    let (sums, resumed) = on_threads(1, || {
        let store = |position: &PeoplePosition, writer: &mut RecordWriter| writer.value(position);
        let checkpoint = site
            .state
            .as_ref()
            .map(|state| PassCheckpoint::new(state, header.round.basis.clone(), &request, store));
        let resume = checkpoint.as_ref().map(PassCheckpoint::load).transpose()?.flatten();
        let resumed = resume.is_some();
        let saver = checkpoint.as_ref().map(|checkpoint| checkpoint as &dyn Saver<_>);
        let cohorts = std::slice::from_mut(&mut cohort);
        Ok((
            passes.run(Work(variants, "variant"), saver, |control| {
                multiply(cohorts, &pooled, held, &request, resume, control)
            })?,
            resumed,
        ))
    })?;
    let (moments, product) = sums.finish(&probe);
    let mut sketch = SiteSketch::uncentred(header, names, moments, product);
    let SketchHeader { round, sites, .. } = &mut sketch.header;
    // What the pooled filters took is known only from round 0.
    if let Some(before) = round.expected_sites.iter().find(|before| before.id == sites[0].id) {
        sites[0].filters = before.filters.clone();
    }
    sketch.pooled_mean = pooled_mean;
    site.sign(&mut sketch, plan.float)?;
    Ok(Sketched { sketch, warnings, resumed })
}
