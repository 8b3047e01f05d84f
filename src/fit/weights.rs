//! The weights of a genotype fit, by which `fadi project` places people: from one more pass over the
//! variants, or from the components themselves where the variants are the coordinates.

use ndarray::{Array2, s};

use super::{Passes, Publisher};
use crate::error::{Error, ErrorCode, Result};
use crate::infer::weights::from_variant_components;
use crate::infer::{Hotspots, shrinkage};
use crate::kind::spiked::noise_from_trace;
use crate::operator::{Operator, PooledVariants, WeightsRequest};
use crate::options::{Kind, Method};
use crate::output::weights::{Weights, WeightsHeader, WeightsWriter};
use crate::output::{Model, Summary, batches};
use crate::runtime::Work;
use crate::storage::{AtomicFile, Location, Storage};
use crate::words::counted;

/// Refuses `--weights` for a fit whose components cannot be reproduced from variant weights.
pub fn check(method: &Method) -> Result<()> {
    if !method.genotypes || method.kind != Kind::Spiked {
        return Err(Error::usage(
            "--weights applies to genotypes under the default --kind. To score other rows, use `fadi transform`",
        ));
    }
    if method.sparse_threshold.is_some() {
        return Err(Error::usage(
            "--sparse-threshold sets some samples to zero, and no weights can reproduce that. Leave out --sparse-threshold or --weights",
        ));
    }
    Ok(())
}

/// Writes the weights of the operator's variants to an uncommitted file, and adds their warnings to the
/// summary.
pub fn write(
    Publisher { storage, options, .. }: &Publisher,
    file: &Location,
    model: &Model,
    summary: &mut Summary,
    operator: &mut impl Operator,
    passes: &mut Passes,
) -> Result<AtomicFile> {
    let header = header(summary, summary.dimension as u64, summary.rows, options.fills_from_model());
    // Each eigenvector's part of Zu is divided by its own nλ, which after a rotation takes a matrix.
    let scaling = header.scaling(-1.0);
    let request = WeightsRequest { components: model.components.view(), packs: options.packs_calls() };
    let mut writer = WeightsWriter::create(storage, file, &header)?;
    let mut hotspots = Hotspots::new(header.rank());
    let mut written = 0;
    let mut write = |Weights { variants, alt_frequency, call_rate, weights }: Weights| {
        let weights = weights.dot(&scaling);
        hotspots.add(weights.view(), |row| (variants.chrom.value(row), variants.pos.value(row)));
        written += variants.len() as u64;
        writer.write(variants, alt_frequency, call_rate, weights.view())
    };
    passes.run(Work(header.variants, "variant"), None, |control| {
        operator.weigh(&request, control, &mut write)
    })?;
    if written != header.variants {
        let problem = format!(
            "the model was fitted on {} and this input has {written}. Fit again from all of them with --weights",
            counted(header.variants, "variant")
        );
        return Err(Error::new(ErrorCode::Mismatch, problem).in_file(file));
    }
    summary.warnings.extend(hotspots.warnings());
    writer.finish()
}

/// The result of a fit with people as the rows.
pub struct PooledWeights {
    header: WeightsHeader,
    pooled: PooledVariants,
    /// One row for each variant.
    weights: Array2<f64>,
}

impl PooledWeights {
    /// Puts the eigenvalues on PLINK's scale, which divides by the variants and not by the people.
    pub fn rescale(summary: &mut Summary) {
        let factor = summary.rows as f64 / summary.dimension as f64;
        summary.eigenvalues.iter_mut().chain(&mut summary.noise_edge).for_each(|value| *value *= factor);
    }

    /// Takes components over the variants and their rescaled summary, to which it adds its warnings.
    pub fn new(model: Model, pooled: PooledVariants, cohorts: Vec<String>, summary: &mut Summary) -> Self {
        let header =
            WeightsHeader { cohorts, ..header(summary, summary.rows, summary.dimension as u64, false) };
        let weights = from_variant_components(model.components, &header.scaling(-0.5), &pooled.means);
        let mut hotspots = Hotspots::new(header.rank());
        hotspots
            .add(weights.view(), |row| (pooled.variants.chrom.value(row), pooled.variants.pos.value(row)));
        summary.warnings.extend(hotspots.warnings());
        Self { header, pooled, weights }
    }

    /// Writes the weights to a file that stays invisible until it is committed.
    pub fn write(&self, storage: &Storage, file: &Location) -> Result<AtomicFile> {
        let PooledVariants { variants, means, call_rates } = &self.pooled;
        let mut writer = WeightsWriter::create(storage, file, &self.header)?;
        for rows in batches(variants.len(), self.header.rank() + 8) {
            writer.write(
                variants.slice(rows.clone()),
                rows.clone().map(|row| (means[row] / 2.0).clamp(0.0, 1.0)).collect(),
                rows.clone().map(|row| call_rates.as_ref().map_or(1.0, |rates| rates[row])).collect(),
                self.weights.slice(s![rows, ..]),
            )?;
        }
        writer.finish()
    }
}

fn header(summary: &Summary, samples: u64, variants: u64, fills_missing: bool) -> WeightsHeader {
    let eigenvalues = &summary.eigenvalues;
    let shares = eigenvalues.iter().zip(&summary.explained_variance_ratio);
    let trace = shares.map(|(value, share)| value / share).find(|trace| trace.is_finite()).unwrap_or(0.0);
    // A call that was filled from the model has no noise, but a projection sees only real ones.
    let real = summary.call_rate.filter(|_| fills_missing).unwrap_or(1.0);
    let noise = noise_from_trace(trace, eigenvalues, samples as usize) / real;
    let ratio = samples as f64 / variants as f64;
    WeightsHeader {
        model_id: summary.model_id.clone(),
        samples,
        variants,
        eigenvalues: eigenvalues.clone(),
        shrinkage: eigenvalues.iter().map(|&value| shrinkage::factor(value, noise, ratio)).collect(),
        rotation: summary.drift.as_ref().and_then(|drift| drift.rotation.clone()),
        fills_missing,
        cohorts: Vec::new(),
    }
}
