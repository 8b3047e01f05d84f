//! The sketch of a site that holds rows of numbers, or variants of the same people as the others.

use ndarray::Array2;

use super::identity;
use super::site::{Site, Sketched};
use crate::block::GappedMoments;
use crate::error::{Error, ErrorCode, Result};
use crate::linalg::vectors::combine;
use crate::options::{Float, Order, Plan, Reading};
use crate::output::ModelInput;
use crate::output::sketch::{Basis, Names, SiteSketch, Stored};
use crate::pipeline::means::column_moments;
use crate::pipeline::pass::Rows;
use crate::pipeline::{OnProgress, Progress, allocator, on_threads};
use crate::sketch::{Probe, Sketch};
use crate::solve::{self, site_must_widen};
use crate::source::{Dataset, Form};

pub fn sketch(site: &Site, basis: Option<Basis>) -> Sketched {
    let Site { storage, options, .. } = site;
    let dataset = Dataset::open(storage, site.inputs, &options.input, options.limits.memory_cap())?;
    let (mut shape, genotypes) = (dataset.shape(), dataset.form == Form::Genotypes);
    if genotypes && options.split.is_none() {
        return Err(Error::usage(
            "a sketch of genotypes needs --split. Give --split variants if the sites hold the same people, or --split samples if each holds others",
        ));
    }
    let (names, dimension) = (Names::from(dataset.coordinates.clone()), dataset.dimension);
    if let Some(basis) = &basis {
        let checked = basis.names.check(basis.vectors.ncols(), (&names, dimension), "the basis");
        checked.map_err(|error| error.in_file(&site.inputs[0]))?;
    }
    dataset.refuse_overwriting(site.output)?;
    let method = site.method(dimension, shape.values, None)?;
    let input = ModelInput::of_rows(&dataset, &options.input);
    let header = site.header(&method, input, identity::of_dataset(storage, &dataset)?)?;
    if header.recipe.genotypes != genotypes {
        let problem =
            "this input has genotypes, and the basis is of other numbers. Give the data of the first round";
        return Err(Error::new(ErrorCode::Mismatch, problem).in_file(&site.inputs[0]));
    }

    let (round, given) = (header.round.round, basis.as_ref().map_or(0, |basis| basis.vectors.nrows()));
    let width = [0, method.total_width() + method.noise_block].get(round).copied().unwrap_or(given);
    // Like the footers, the writing has the memory to itself.
    let bytes = 8 * dimension * (width + 12) + names.coordinates.bytes();
    shape.footer_bytes = shape.footer_bytes.max(bytes + Stored::overhead(bytes));
    shape.catalog_bytes += 8 * dimension * (given + 8) + names.coordinates.bytes();
    let mut planning = site.planning(width, dimension, genotypes);
    if round == 0 {
        planning.order = Order::Sketch;
    }
    let plan = Plan::new(&planning, &shape)?;

    let (mut sketch, precision) = if round == 0 {
        let GappedMoments { moments, present } = column_moments(&dataset, &plan, site.progress)?;
        let mut sketch = SiteSketch::uncentred(header, names, moments, Array2::zeros((0, dimension)));
        sketch.present = Some(present);
        (sketch, Float::F64)
    } else {
        let (vectors, pooled_mean, scale) =
            basis.map_or((None, None, None), |basis| (Some(basis.vectors), basis.pooled_mean, basis.scale));
        pooled_mean.iter().for_each(|means| dataset.filter.rules.set_means(means.to_vec()));
        on_threads(plan.threads, || {
            let omega = || solve::basis::first(&method, scale.as_ref());
            let probe = Probe::Vectors(vectors.filter(|_| round > 1).unwrap_or_else(omega));
            let (sums, precision) = multiply(&dataset, &plan, &probe, site.progress)?;
            let mut sketch = SiteSketch::new(header, names, sums, &probe);
            sketch.pooled_mean = pooled_mean;
            Ok((sketch, precision))
        })?
    };
    sketch.header.sites[0].filters = dataset.filter_counts();
    site.sign(&mut sketch, precision)?;
    Ok((sketch, dataset.all_warnings()))
}

/// One pass in the plan's order, and another in f64 if the values turn out to be past f32.
fn multiply(dataset: &Dataset, plan: &Plan, probe: &Probe, progress: OnProgress) -> Result<(Sketch, Float)> {
    let identity = Probe::Identity(dataset.dimension);
    let used = if plan.method.gram_order { &identity } else { probe };
    let pass = |pass: usize, reading: Reading| {
        let report = |rows_done| progress(Progress { pass, rows_done, rows: dataset.rows() });
        let sums = match reading.float {
            Float::F32 => Rows::<f32>::new(dataset, reading, plan.simd).multiply(used, true, report),
            Float::F64 => Rows::<f64>::new(dataset, reading, plan.simd).multiply(used, true, report),
        };
        allocator::release();
        sums.map(|sums| sums.finish(used))
    };
    let (mut sums, mut precision) = (pass(1, plan.reading)?, plan.reading.float);
    if precision == Float::F32 && site_must_widen(&sums.0, plan.method.may_widen)? {
        drop(sums);
        (sums, precision) = (pass(2, plan.wide_reading)?, Float::F64);
    }
    let (moments, mut product) = sums;
    if let Some(vectors) = probe.vectors().filter(|_| plan.method.gram_order) {
        product = combine(vectors, product.view());
    }
    Ok((Sketch::from_sums(probe, moments, Default::default(), product), precision))
}
