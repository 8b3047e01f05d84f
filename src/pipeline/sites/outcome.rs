//! From a solution of sketches to its summary, and to the model or the weights.

use std::time::Instant;

use ndarray::{Array1, s};

use crate::error::{Result, Warning};
use crate::infer::Hotspots;
use crate::infer::weights::from_variant_components;
use crate::options::{Kind, Method, Plan};
use crate::output::sketch::{Member, Names, SiteSketch};
use crate::output::weights::WeightsWriter;
use crate::output::{RoundSummary, Summary, batches};
use crate::pipeline::previous::Previous;
use crate::pipeline::publish::{Fitted, Publisher, Run};
use crate::pipeline::{on_threads, weights};
use crate::solve::Solution;
use crate::source::variants::Variants;
use crate::source::{Coordinates, FilterCounts};
use crate::storage::Location;

/// What a run has to tell, gathered on its way.
pub struct Outcome<'a> {
    publisher: Publisher<'a>,
    pub run: Run,
    /// Those of the sites, in all rounds so far.
    pub passes: usize,
    pub round: Option<RoundSummary>,
}

impl<'a> Outcome<'a> {
    pub fn new(publisher: Publisher<'a>, start: Instant, plan: &Plan, files_read: usize) -> Self {
        let run = Run {
            start,
            plan: plan.summary_of_solve(),
            rows_read: 0,
            files_read,
            filters: FilterCounts::default(),
            pass_seconds: Vec::new(),
            warnings: Vec::new(),
        };
        Self { publisher, run, passes: 0, round: None }
    }

    /// Adds up what the filters took at the sites.
    pub fn count(&mut self, sites: &[Member], adds_people: bool) {
        self.run.filters = FilterCounts::of_sites(sites.iter().map(|site| &site.filters), adds_people);
        self.run.warnings = self.run.filters.warnings().collect();
    }

    /// The summary of round 0, which has no components.
    pub fn pooled(self, rows: u64, dimension: usize, warnings: Vec<Warning>) -> Summary {
        Summary {
            status: "ok".to_owned(),
            kind: self.publisher.options.kind,
            rows,
            filters: self.run.filters,
            dimension,
            passes: self.passes,
            files_read: self.run.files_read,
            bytes_read: self.publisher.storage.bytes_read(),
            seconds: self.run.start.elapsed().as_secs_f64(),
            plan: self.run.plan,
            warnings: [self.run.warnings, warnings].concat(),
            round: self.round,
            ..Summary::default()
        }
    }

    fn fitted(
        self,
        solution: Solution,
        method: &Method,
        coordinates: Coordinates,
    ) -> Result<(Fitted, Publisher<'a>)> {
        let threads = self.run.plan.threads;
        let mut fitted = on_threads(threads, || {
            Fitted::new(solution, method, coordinates, self.run, self.publisher.options.strict)
        })?;
        let summary = &mut fitted.summary;
        (summary.passes, summary.round, summary.bytes_read) =
            (self.passes, self.round, self.publisher.storage.bytes_read());
        Ok((fitted, self.publisher))
    }

    /// Writes the model, or where people are the rows the weights, to each of the `outputs`.
    pub fn publish(
        mut self,
        solution: Solution,
        method: &Method,
        sketch: &SiteSketch,
        outputs: &[&Location],
    ) -> Result<Summary> {
        if let Some(pooled) = sketch.names.variants.as_ref().zip(sketch.pooled_mean.as_ref()) {
            return self.publish_weights(
                solution,
                method,
                pooled,
                sketch.names.call_rate.as_ref(),
                None,
                outputs,
            );
        }
        if method.kind == Kind::Incomplete && solution.noise_variance == 0.0 {
            let message = "the noise is too small to be told from sketches, so it is given as 0 and error bars may be too narrow. Fit the entries themselves to estimate it";
            self.run.warnings.push(Warning::new("noise_unknown", message));
        }
        let (mut fitted, publisher) = self.fitted(solution, method, sketch.names.coordinates.clone())?;
        let Some(output) = outputs.first() else {
            return publisher.align(&mut fitted).map(|()| fitted.summary);
        };
        let means = sketch.pooled_mean.as_ref().map(|means| means.to_vec());
        let input = sketch.header.input.clone().filled_with(means.as_deref(), &fitted.model);
        on_threads(fitted.summary.plan.threads, || publisher.publish(fitted, input, None, output))
    }

    /// The solution has the variants as its coordinates, and `means` are their mean genotypes.
    pub fn publish_weights(
        self,
        mut solution: Solution,
        method: &Method,
        (variants, means): (&Variants, &Array1<f64>),
        call_rate: Option<&Array1<f64>>,
        earlier: Option<&Location>,
        outputs: &[&Location],
    ) -> Result<Summary> {
        // Its remedy is another --kind, and variants are standardised anyway.
        solution.warnings.retain(|warning| warning.code != "unequal_noise");
        solution.advise_on_genotypes();
        let (mut fitted, mut publisher) =
            self.fitted(solution, method, Names::from(variants.clone()).coordinates)?;
        let storage = publisher.storage;
        let summary = &mut fitted.summary;
        let (people, count) = (summary.rows, summary.dimension);
        let rescaled = summary.eigenvalues.iter_mut().chain(&mut summary.noise_edge);
        rescaled.for_each(|value| *value *= people as f64 / count as f64);
        publisher.previous = Previous::of_weights(storage, &publisher.options.refit, earlier, variants)?;
        publisher.align(&mut fitted)?;
        let Fitted { model, mut summary, .. } = fitted;
        let header = weights::header(&summary, people, count as u64);

        let weights = from_variant_components(model.components, &header.eigenvalues, means);
        let mut hotspots = Hotspots::new(header.rank());
        hotspots.add(weights.view(), |row| (variants.chrom.value(row), variants.pos.value(row)));
        summary.warnings.extend(hotspots.warnings());
        let write = |output: &&Location| {
            let mut writer = WeightsWriter::create(storage, output, &header)?;
            for rows in batches(count, header.rank() + 8) {
                let frequencies =
                    means.slice(s![rows.clone()]).into_iter().map(|mean| (mean / 2.0).clamp(0.0, 1.0));
                writer.write(
                    variants.slice(rows.clone()),
                    frequencies.collect(),
                    rows.clone().map(|at| call_rate.map_or(1.0, |rates| rates[at])).collect(),
                    weights.slice(s![rows, ..]),
                )?;
            }
            writer.finish()
        };
        let files = outputs.iter().map(write).collect::<Result<Vec<_>>>()?;
        files.into_iter().try_for_each(|file| file.commit())?;
        Ok(summary)
    }
}
