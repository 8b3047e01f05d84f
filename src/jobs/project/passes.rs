//! The passes over one cohort: its variants are matched, its sums added up, and its people placed.

use std::ops::Range;

use ndarray::{Array2, Axis};
use rayon::prelude::*;

use super::absent::Assumed;
use super::matching::{Match, Matching, VariantCounts};
use super::panel::Panel;
use super::planning::CohortPlan;
use super::plausibility::Plausibility;
use super::rows::Rows;
use crate::block::genotype::Calls;
use crate::error::{Result, Warning};
use crate::infer::projection::{BlockSums, LeastSquares, ProjectionSums, Standardizer, VariantWeights};
use crate::linalg::small::{from_triangle, transformed};
use crate::options::{Absent, ProjectOptions, block_bases};
use crate::output::batches;
use crate::plan::Reading;
use crate::runtime::{OnProgress, Progress, on_threads, overlap};
use crate::source::{Dataset, PartitionReader};
use crate::storage::{Location, Storage};

/// What the cohorts of one projection have in common.
pub struct Passes<'a> {
    pub storage: &'a Storage,
    pub options: &'a ProjectOptions,
    pub panel: &'a Panel,
    pub fitted_people: u64,
    pub progress: OnProgress<'a>,
    /// The number of passes so far.
    pub count: usize,
}

/// The rows of a cohort that were matched with the weights.
#[derive(Clone, Copy)]
struct Matched<'a> {
    dataset: &'a Dataset,
    matches: &'a [Match],
    reading: Reading,
}

impl Passes<'_> {
    /// Places the people of a cohort, and adds them to the `rows`.
    pub fn place(
        &mut self,
        dataset: &mut Dataset,
        plan: CohortPlan,
        rows: &mut Rows,
    ) -> Result<(VariantCounts, Vec<Warning>)> {
        let Self { options, panel, fitted_people, .. } = *self;
        let mut matching = Matching::new(self.storage, dataset, panel, options)?;
        let files: Vec<Location> =
            dataset.partitions_by_file().map(|partitions| partitions[0].object.location.clone()).collect();
        let lacking = matching.counts.absent;
        let assumed = (options.absent == Some(Absent::Reference))
            .then(|| Assumed::new(panel, &mut matching, dataset.stored_dimension(), options.min_overlap))
            .transpose()
            .map_err(|error| error.in_file(&files[0]))?;
        let Matching { matches, masks, counts, .. } = matching;
        counts.check_overlap(options.min_overlap, panel).map_err(|error| error.in_file(&files[0]))?;
        dataset.take_rows(masks)?;

        let matched = Matched { dataset, matches: &matches, reading: plan.reading };
        let everyone = dataset.dimension;
        let mut plausibility = Plausibility::new(panel, fitted_people, everyone);
        on_threads(plan.threads, || {
            let fills_mean = options.fills_mean();
            let solver = LeastSquares::new(&panel.weights, &panel.alt_frequency, fitted_people, fills_mean);
            for first in (0..everyone).step_by(plan.people_in_pass) {
                let people = first..everyone.min(first + plan.people_in_pass);
                let mut sums = ProjectionSums::new(people.clone(), everyone, panel.weights.ncols());
                self.read(matched, |own, calls, variants| {
                    sums.add(calls, variants);
                    if first == 0 {
                        let alleles = own.iter().zip(calls.alleles(everyone));
                        alleles.for_each(|(found, alleles)| plausibility.add(found, alleles));
                    }
                    Ok(())
                })?;
                assumed.iter().for_each(|assumed| assumed.add_to(&mut sums));
                let linked =
                    options.linkage.then(|| self.linked_covariances(matched, people, &sums, &solver));
                let linked = linked.transpose().map_err(|error| error.in_file(&files[0]))?;
                write(&sums, &solver, linked.as_ref(), counts.used, rows)?;
            }
            Ok(())
        })?;
        let mut warnings = dataset.warnings.clone();
        warnings.extend(plausibility.warnings(&files, lacking, options.absent));
        warnings.extend(assumed.into_iter().flat_map(|assumed| assumed.warnings).chain(counts.warnings()));
        Ok((counts, warnings))
    }

    /// Takes one more pass, since a block's residuals need the scores from all blocks.
    fn linked_covariances(
        &mut self,
        matched: Matched,
        people: Range<usize>,
        sums: &ProjectionSums,
        solver: &LeastSquares,
    ) -> Result<Array2<f64>> {
        let panel = self.panel;
        let mut coefficients = Array2::zeros((people.len(), panel.weights.ncols()));
        let slots: Vec<_> = coefficients.rows_mut().into_iter().collect();
        slots
            .into_par_iter()
            .enumerate()
            .for_each(|(person, mut slot)| slot.assign(&solver.place(sums.of(person)).coefficients));
        let bases = block_bases(self.options.linkage, self.options.linkage_block)?;
        let mut blocks = BlockSums::new(people, matched.dataset.dimension, coefficients, bases, false);
        self.read(matched, |own, calls, variants| {
            blocks.add(
                calls,
                variants,
                &Vec::from_iter(own.iter().map(|found| panel.places[found.variant as usize])),
            )
        })?;
        blocks.finish()
    }

    /// Shows `visit` each batch of the matched rows, with their weights.
    fn read(
        &mut self,
        Matched { dataset, matches, reading }: Matched,
        mut visit: impl FnMut(&[Match], &Calls<f64>, VariantWeights) -> Result<()> + Send,
    ) -> Result<()> {
        self.count += 1;
        let Self { panel, progress, count: pass, .. } = *self;
        let mut reader = PartitionReader::<f64>::new(dataset, &dataset.partitions, reading);
        let standardizer =
            |found: &Match| Standardizer::new(panel.alt_frequency[found.variant as usize], found.swapped);
        let mut done = 0;
        overlap(
            |_| reader.next_variants(),
            |(rows, calls)| {
                let own = &matches[done..][..rows.len()];
                let weights =
                    Array2::from_shape_fn((own.len(), panel.weights.ncols()), |(row, component)| {
                        panel.weights[[own[row].variant as usize, component]]
                    });
                let standardizers = &Vec::from_iter(own.iter().map(standardizer));
                visit(own, &calls, VariantWeights { first_row: 0, standardizers, weights: weights.view() })?;
                done += rows.len();
                progress(Progress {
                    pass,
                    rows_done: done as u64,
                    rows: matches.len() as u64,
                    noun: "variant",
                });
                Ok(None)
            },
        )
    }
}

/// Solves for each person's place, a batch at a time. `linked` holds the triangles of [`BlockSums::finish`].
fn write(
    sums: &ProjectionSums,
    solver: &LeastSquares,
    linked: Option<&Array2<f64>>,
    variants_used: u64,
    rows: &mut Rows,
) -> Result<()> {
    let rank = sums.gram().nrows();
    for batch in batches(sums.people(), rank * rank + 32) {
        let first = rows.count();
        if let Some(correction) = &mut rows.correction {
            (first..)
                .zip(batch.clone())
                .for_each(|(row, person)| correction.recognise(row, || sums.of(person).scores));
        }
        let correction = rows.correction.as_ref();
        let place = |person: usize| {
            let mut placement = solver.place(sums.of(person));
            if let Some(linked) = linked.filter(|_| placement.residual.is_some()) {
                let triangle = linked.index_axis(Axis(0), person).to_slice().expect("a row is contiguous");
                placement.covariance = transformed(&placement.gain, &from_triangle(triangle, rank));
            }
            correction.inspect(|correction| correction.apply(first + person - batch.start, &mut placement));
            placement
        };
        let placements: Vec<_> = batch.clone().into_par_iter().map(place).collect();
        rows.write(&placements, variants_used)?;
    }
    Ok(())
}
