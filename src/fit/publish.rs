//! The last stage of every fit: follow the previous model, find the weights, and write the files.

use std::sync::OnceLock;
use std::time::Instant;

use super::previous::Previous;
use super::summary::summarize;
use super::weights::{self, PooledWeights};
use super::{Passes, drift, linkage, missing};
use crate::error::Result;
use crate::infer::Regions;
use crate::operator::{Description, Operator, not_read_here};
use crate::options::{FitOptions, Split};
use crate::output::weights::WeightsReader;
use crate::output::{Model, ModelHeader, ModelInput, Summary};
use crate::solve::Solution;
use crate::storage::{AtomicFile, Location, Storage, refuse_shared_output};

/// Writes the result of a fit. It is set up before the passes, because the previous model takes memory
/// throughout and may be refused.
pub struct Publisher<'a> {
    pub storage: &'a Storage,
    pub options: &'a FitOptions,
    /// Where the result goes. It is None in a round between sites that only writes the next basis.
    output: Option<&'a Location>,
    /// The file of `--weights`.
    weights: Option<Location>,
    /// When the run began.
    pub started: Instant,
    /// The model whose signs the new one follows.
    pub previous: Option<Previous>,
    /// The weights whose signs the new ones follow under `--split samples`. They are read later, because they
    /// can be matched only once the variants are known.
    pub previous_weights: Option<Location>,
    /// Where a model may be left instead of being written, if its file would hold nothing more than it.
    unwritten: Option<&'a Unwritten>,
}

pub type Unwritten = OnceLock<(Model, ModelHeader)>;

/// A finished fit that is not written yet.
pub struct Fitted {
    result: FitResult,
    pub summary: Summary,
    /// The file of `--weights`, which is committed after the result.
    weights: Option<AtomicFile>,
}

enum FitResult {
    Model {
        model: Model,
        regions: Option<Regions>,
        input: ModelInput,
    },
    /// Under `--split samples` the coordinates are variants, and the result is their weights.
    Weights(PooledWeights),
}

impl<'a> Publisher<'a> {
    /// Refuses an output that cannot be written, and reads the model of `--align-to`.
    pub fn new(storage: &'a Storage, options: &'a FitOptions, output: Option<&'a Location>) -> Result<Self> {
        Self::keeping(storage, options, output, None)
    }

    /// With a place for an `unwritten` model, the output is in memory, and the model may be left there instead.
    pub fn keeping(
        storage: &'a Storage,
        options: &'a FitOptions,
        output: Option<&'a Location>,
        unwritten: Option<&'a Unwritten>,
    ) -> Result<Self> {
        let started = Instant::now();
        let weights = options.weights.as_ref().map(Location::parse).transpose()?;
        let gives_weights = options.split == Some(Split::Samples);
        if let Some(weights) = weights.as_ref().filter(|_| !gives_weights) {
            refuse_shared_output("--weights", weights, output)?;
        }
        output
            .filter(|_| unwritten.is_none())
            .into_iter()
            .chain(&weights)
            .try_for_each(|file| storage.check_writable(file))?;
        if let Some(named) = options.refit.align_to.as_ref().filter(|_| gives_weights) {
            // They are matched to the variants after the fit, but a wrong name must show now.
            WeightsReader::open(storage, &Location::parse(named)?)?;
        }
        let previous = if gives_weights { None } else { Previous::named(storage, &options.refit)? };
        Ok(Self { storage, options, output, weights, started, previous, previous_weights: None, unwritten })
    }

    /// The memory that the previous model takes.
    pub fn bytes(&self) -> usize {
        self.previous.as_ref().map_or(0, Previous::bytes)
    }

    pub fn outputs(&self) -> impl Iterator<Item = &Location> {
        self.output.into_iter().chain(&self.weights)
    }

    /// Refuses, before the work, whatever would keep the result from being published.
    pub fn check(&self, operator: &mut impl Operator) -> Result<()> {
        let description = operator.describe();
        let method = operator.plan().method;
        drift::check_limits(self.options, operator)?;
        if let Some(previous) = &self.previous {
            previous.check(&description.coordinates, &method)?;
        }
        self.outputs().try_for_each(|output| operator.refuse_overwriting(output))?;
        if self.weights.is_some() && self.options.split != Some(Split::Samples) {
            weights::check(&method)?;
            operator.plan_weights(self.options)?;
        }
        if self.options.rereads_genotypes() {
            operator.plan_genotypes(self.options)?;
        }
        Ok(())
    }

    /// Builds the model, its summary and any weights on the current rayon pool, and commits no file. The
    /// weights take one more of the `passes` over the operator.
    pub fn prepare(
        &self,
        description: Description,
        mut solution: Solution,
        operator: &mut impl Operator,
        passes: &mut Passes,
    ) -> Result<Fitted> {
        let Self { storage, options, .. } = *self;
        if description.pooled.is_some() {
            // This warning advises another --kind, but variants are standardised anyway.
            solution.warnings.retain(|warning| warning.code != "unequal_noise");
            solution.advise_on_genotypes();
        }
        if options.rereads_genotypes() {
            // Filled calls have no noise by design, both kinds of error bars go by each person's own, and
            // neither option takes the --kind that this warning advises.
            solution.warnings.retain(|warning| warning.code != "unequal_noise");
        }
        let watched = match &self.previous {
            Some(previous) => previous.watched_span(&description.coordinates, &solution, &options.refit)?,
            None => None,
        };
        let variance_loss = match watched {
            Some(span) => drift::variance_loss(span.view(), &solution, operator, passes, &options.refit)?,
            None => None,
        };
        solution.covariance = None;
        let (mut model, mut regions, mut summary) = summarize(solution, &description, options.strict)?;
        if options.linkage && summary.rank > 0 {
            regions = Some(linkage::regions(options, &model, &summary, operator, passes)?);
        }
        if options.fills_from_model() {
            let call_rates = operator.filled_call_rates().ok_or_else(not_read_here)?;
            regions.iter_mut().for_each(|regions| missing::widen(regions, call_rates, options.linkage));
        }
        summary.warnings.extend(operator.call_rate_warning(&model));
        // The weights show a regional component exactly, and give that warning themselves.
        if self.weights.is_none() {
            summary.warnings.extend(operator.regional_warnings(&model, &summary.eigenvalues)?);
        }
        let mut weights = None;
        let result = if let Some(pooled) = description.pooled {
            let earlier = self.previous_weights.as_ref();
            let previous = Previous::of_weights(storage, &options.refit, earlier, &pooled.variants)?;
            PooledWeights::rescale(&mut summary);
            previous.iter().try_for_each(|previous| {
                previous.align(&mut model, None, &mut summary, None, &options.refit)
            })?;
            let result = PooledWeights::new(model, pooled, operator.cohort_fingerprints(), &mut summary);
            weights = self.weights.as_ref().map(|file| result.write(storage, file)).transpose()?;
            FitResult::Weights(result)
        } else {
            if let Some(previous) = &self.previous {
                previous.align(&mut model, regions.as_mut(), &mut summary, variance_loss, &options.refit)?;
            }
            if let Some(file) = &self.weights {
                weights = Some(weights::write(self, file, &model, &mut summary, operator, passes)?);
            }
            summary.from_triples = description.input.triples.is_some();
            summary.features = description.input.features(summary.kind, &model.coordinates);
            let input = description.input.of_model(&model);
            FitResult::Model { model, regions, input }
        };
        summary.passes = passes.seconds.len();
        summary.pass_seconds.clone_from(&passes.seconds);
        summary.seconds = self.started.elapsed().as_secs_f64();
        summary.bytes_read = storage.bytes_read();
        summary.table_version = storage.table_version_read();
        Ok(Fitted { result, summary, weights })
    }

    /// Writes the result to the output, and then commits the weights.
    pub fn publish(&self, fitted: Fitted) -> Result<Summary> {
        self.publish_to(fitted, self.output, |_| Ok(()))
    }

    /// Writes the result to `file`, calls `deliver`, and then commits the weights.
    pub fn publish_to(
        &self,
        Fitted { result, mut summary, weights }: Fitted,
        file: Option<&Location>,
        deliver: impl FnOnce(&Summary) -> Result<()>,
    ) -> Result<Summary> {
        match (result, file) {
            (FitResult::Model { model, regions, input }, Some(file)) => {
                let mut header = ModelHeader::new(summary, input, self.options);
                match self.unwritten.filter(|_| regions.is_none() && model.coordinates.count().is_none()) {
                    Some(place) => summary = place.get_or_init(|| (model, header)).1.summary.clone(),
                    None => {
                        model.write(self.storage, file, &mut header, regions.as_ref())?;
                        summary = header.summary;
                    }
                }
            }
            (FitResult::Weights(result), Some(file)) => result.write(self.storage, file)?.commit()?,
            (_, None) => {}
        }
        deliver(&summary)?;
        weights.map_or(Ok(()), AtomicFile::commit)?;
        Ok(summary)
    }
}
