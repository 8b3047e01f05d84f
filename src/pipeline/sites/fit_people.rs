//! `fadi fit --split samples` on files that hold different people: the rounds of sites, in one process.

use std::collections::HashMap;
use std::time::Instant;

use ndarray::Array2;

use super::cohort::{Cohort, VARIANT_BYTES};
use super::gather::is_passed_over;
use super::outcome::Outcome;
use super::{people, pool};
use crate::block::Moments;
use crate::error::{Error, ErrorCode, Result};
use crate::options::{FitOptions, Float, Plan};
use crate::output::sketch::{Basis, Member, Recipe, Round, SiteSketch, SketchHeader, Solving, Stored};
use crate::output::{ModelInput, Summary};
use crate::pipeline::publish::Publisher;
use crate::pipeline::{OnProgress, Progress, allocator, on_threads};
use crate::sketch::{Extremes, Sketch};
use crate::solve::{Solver, Step};
use crate::source::plink::is_companion;
use crate::source::variants::{VariantField, VariantReader};
use crate::source::{Dataset, SampleIndex};
use crate::storage::{Location, Storage};

/// The signs follow any `earlier` weights, unless `--align-to` names others.
pub fn fit_people(
    inputs: &[Location],
    output: &Location,
    earlier: Option<&Location>,
    options: &FitOptions,
    progress: OnProgress,
) -> Result<Summary> {
    people::check(options)?;
    let (start, storage) = (Instant::now(), Storage::new(&options.limits)?);
    let weights = options.weights.as_ref().map(Location::parse).transpose()?;
    let outputs: Vec<&Location> = [output].into_iter().chain(&weights).collect();
    let groups = group(&storage, inputs, options)?;
    let mut cohorts =
        groups.iter().map(|files| Cohort::open(&storage, files, options)).collect::<Result<Vec<_>>>()?;
    refuse_shared_people(&cohorts)?;
    for output in &outputs {
        cohorts.iter().try_for_each(|cohort| cohort.dataset.refuse_overwriting(output))?;
        storage.check_writable(output)?;
    }
    let (everyone, variants) =
        (cohorts.iter().map(|cohort| cohort.dataset.dimension as u64).sum(), cohorts[0].dataset.rows());
    let catalogs: usize =
        cohorts.iter().map(|cohort| cohort.dataset.shape().catalog_bytes + 16 * variants as usize).sum();
    let held = catalogs + VARIANT_BYTES * variants as usize;
    // Before the filters, so that a cap which is too small is refused before the first read.
    let unfiltered = people::method(options, everyone, variants as usize)?;
    Plan::of_solver(&unfiltered, &options.limits, held)?;

    let mut pass_seconds = Vec::new();
    let report = |pass: usize| move |_, rows_done| progress(Progress { pass, rows_done, rows: variants });
    let (counting, mut tally) = (Instant::now(), None::<SiteSketch>);
    for (index, cohort) in cohorts.iter().enumerate() {
        let counts = cohort.count(held, &report(1))?;
        let site = Member {
            filters: cohort.dataset.filter_counts(),
            ..Member::new(index.to_string(), counts.people, Float::F64)
        };
        let header = SketchHeader {
            recipe: Recipe::new(options, &unfiltered),
            solving: Solving::default(),
            input: ModelInput::of_rows(&cohort.dataset, &options.input),
            round: Round::opening(0),
            sites: vec![site],
        };
        match (&mut tally, people::counted(header, counts)) {
            (Some(sum), own) => {
                sum.merge(own, &groups[0][0].to_string()).map_err(|error| error.in_file(&groups[index][0]))?
            }
            (None, own) => tally = Some(own),
        }
    }
    pass_seconds.push(counting.elapsed().as_secs_f64());
    let (Basis { header, names, pooled_mean, .. }, _) =
        pool::basis(tally.expect("there is a cohort"), options)?;
    let pooled = names.variants.as_ref().zip(pooled_mean.as_ref()).expect("round 0 of people has both");

    let dimension = pooled.0.len();
    let plan = Plan::of_solver(&people::method(options, everyone, dimension)?, &options.limits, held)?;
    let history = 16 * dimension * plan.method.refinement.map_or(0, |goal| goal.history);
    let mut step = Step::Again(Box::new(on_threads(plan.threads, || Solver::new(plan.method))?));
    let solution = loop {
        let solver = match step {
            Step::Again(solver) => solver,
            Step::Done(solution) => break *solution,
        };
        let (started, vectors) =
            (Instant::now(), solver.probe().vectors().expect("the order is the sketch's"));
        let (mut moments, mut product) = (Moments::empty(dimension), Array2::zeros(vectors.dim()));
        for cohort in &mut cohorts {
            let pass = cohort.plan(vectors.nrows(), dimension, solver.float(), catalogs + history)?;
            cohort.multiply(
                &pass,
                pooled,
                vectors,
                (&mut moments, &mut product),
                &report(pass_seconds.len() + 1),
            )?;
        }
        pass_seconds.push(started.elapsed().as_secs_f64());
        step = on_threads(plan.threads, || {
            let sums = Sketch::from_sums(solver.probe(), moments, Extremes::default(), product);
            solver.accept(sums)
        })?;
        allocator::release();
    };

    let files = cohorts.iter().map(|cohort| cohort.dataset.files.len()).sum();
    let mut outcome = Outcome::new(Publisher::unaligned(&storage, options), start, &plan, files);
    outcome.count(&header.sites, true);
    (outcome.passes, outcome.run.rows_read, outcome.run.pass_seconds) =
        (pass_seconds.len(), everyone, pass_seconds);
    outcome.run.warnings.extend(cohorts.iter().flat_map(|cohort| cohort.dataset.warnings.clone()));
    outcome.publish_weights(solution, &plan.method, pooled, names.call_rate.as_ref(), earlier, &outputs)
}

/// The files of each cohort. Those that name the same people share that cohort's variants out. Where
/// files name nobody, a cohort starts at each one that starts with the first variant.
fn group(storage: &Storage, inputs: &[Location], options: &FitOptions) -> Result<Vec<Vec<Location>>> {
    let mut files = storage.list(inputs)?;
    if files.iter().any(|file| file.location.has_extension("bed")) {
        files.retain(|file| !is_companion(file));
    }
    let (mut groups, mut known, mut opening) = (Vec::<Vec<Location>>::new(), HashMap::new(), None);
    let mut passed_over = None;
    for object in &files {
        let file = [object.location.clone()];
        let is_result = || Stored::open(storage, object).is_ok_and(|stored| is_passed_over(&stored));
        let dataset = match Dataset::open_with(
            storage,
            &file,
            &options.input,
            options.limits.memory_cap(),
            &mut |_, _, _| Ok(()),
        ) {
            Ok(dataset) => dataset,
            // Empty files, and the weights of an earlier run.
            Err(error) if error.code() == ErrorCode::NoRows || is_result() => {
                passed_over = Some(error);
                continue;
            }
            Err(error) => return Err(error),
        };
        let place = if let Some(count) = dataset.coordinates.count() {
            let mut names: Vec<_> = (0..count).map(|at| dataset.coordinates.name(at)).collect();
            names.sort_unstable();
            *known.entry(names.join("\n")).or_insert(groups.len())
        } else {
            let first = VariantReader::open(storage, dataset.layout, &dataset.sites[0], &VariantField::ALL)?
                .next_batch()?;
            let first = first.map(|first| {
                (first.id.value(0).to_owned(), first.chrom.value(0).to_owned(), first.pos.value(0))
            });
            groups.len() - usize::from(*opening.get_or_insert_with(|| first.clone()) != first)
        };
        groups.resize_with(groups.len().max(place + 1), Vec::new);
        groups[place].extend(file);
    }
    passed_over.filter(|_| groups.is_empty()).map_or(Ok(groups), Err)
}

fn refuse_shared_people(cohorts: &[Cohort]) -> Result<()> {
    for (place, earlier) in cohorts.iter().enumerate() {
        let Some(index) = SampleIndex::new(&earlier.dataset.coordinates) else { continue };
        for Cohort { dataset, .. } in &cohorts[place + 1..] {
            let people = &dataset.coordinates;
            let is_shared = |&at: &usize| index.find(people.key(at).0, people.key(at).1).next().is_some();
            if let Some(at) = (0..people.count().unwrap_or(0)).find(is_shared) {
                let problem = format!(
                    "the sample {:?} is also in {}, and would count twice. Give each person to one file set, or an id of their own",
                    people.name(at),
                    earlier.dataset.files[0].location
                );
                return Err(
                    Error::new(ErrorCode::DuplicateInput, problem).in_file(&dataset.files[0].location)
                );
            }
        }
    }
    Ok(())
}
