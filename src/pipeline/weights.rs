//! The pass after a genotype fit that gives each variant's weights.

use std::time::Instant;

use ndarray::s;

use super::variants::read_variants;
use super::{OnProgress, Progress, on_threads};
use crate::block::Band;
use crate::error::{Error, ErrorCode, Result};
use crate::infer::weights::Weigher;
use crate::infer::{Hotspots, shrinkage};
use crate::kind::spiked::noise_from_trace;
use crate::options::{ByteSize, FitOptions, Float, Kernel, Kind, Limits, Plan, Precision, Reading, Shape};
use crate::output::weights::{WeightsHeader, WeightsWriter};
use crate::output::{Model, Summary, TableWriter};
use crate::source::variants::VariantReader;
use crate::source::{Dataset, Form};
use crate::storage::{AtomicFile, Location, Storage, refuse_shared_output};

pub struct WeightsJob<'a> {
    storage: &'a Storage,
    dataset: &'a Dataset,
    output: Location,
    reading: Reading,
    threads: usize,
    /// Whether hard calls go to the 2-bit kernels, which work in f32.
    packs: bool,
    progress: OnProgress<'a>,
}

/// What the pass holds, and what it takes for each row of floats in a batch.
fn needs(shape: &Shape, rank: usize, limits: &Limits) -> (usize, usize) {
    // The model, the kernel's copy of it, what is left of the solution, and a row for each thread.
    let vectors = (2 * rank + 16 + limits.thread_count()) * shape.dimension * size_of::<f64>();
    let file = TableWriter::BYTES.min((4 * (8 * rank + 128)).saturating_mul(shape.rows as usize));
    let names = VariantReader::BYTES + shape.footer_bytes + Hotspots::bytes(rank, shape.rows);
    // A batch has up to 16 packed rows for each row of floats, and each has its weights.
    (vectors + file + names + Band::bytes_for(shape.dimension), 16 * 32 * (rank + 8))
}

impl<'a> WeightsJob<'a> {
    /// The dataset's shape for the fit's planner, with room for this pass if there is to be one,
    /// so that a refusal names a cap which serves both.
    pub fn shape(dataset: &Dataset, options: &FitOptions) -> Result<Shape> {
        let mut shape = dataset.shape();
        if options.weights.is_some() {
            let mut unlimited = options.clone();
            unlimited.limits.memory = Some(ByteSize(1 << 50));
            let (held, row_bytes) =
                needs(&shape, Plan::new(&unlimited, &shape)?.method.rank, &options.limits);
            let rows = options.limits.batch_rows.map_or(1, |rows| rows.get().min(shape.rows as usize));
            let batches = rows * row_bytes + 16 * (rows + 4) * shape.dimension;
            // Like the footers, the pass has the memory to itself.
            shape.footer_bytes = held + batches + shape.decoder_bytes + (2 << 20);
        }
        Ok(shape)
    }

    /// None unless the options ask for weights. Whatever can be refused is, before a fit of up to
    /// `rank` components starts.
    pub fn plan(
        storage: &'a Storage,
        dataset: &'a Dataset,
        options: &FitOptions,
        rank: usize,
        model_file: &Location,
        progress: OnProgress<'a>,
    ) -> Result<Option<Self>> {
        let Some(output) = options.weights.as_ref().map(Location::parse).transpose()? else {
            return Ok(None);
        };
        if dataset.form != Form::Genotypes || options.kind != Kind::Spiked {
            return Err(Error::usage(
                "--weights applies to genotypes under the default --kind. To score other rows, use `fadi transform`",
            ));
        }
        if options.sparse_threshold.is_some() {
            return Err(Error::usage(
                "no weights return components whose rows were zeroed. Leave out --sparse-threshold or --weights",
            ));
        }
        refuse_shared_output("--weights", &output, [model_file])?;
        dataset.refuse_overwriting(&output)?;
        storage.check_writable(&output)?;
        let site = &dataset.sites[0];
        if !VariantReader::open(storage, dataset.layout, site, &[])?.can_name() {
            let problem = "--weights needs a column \"id\", or \"chrom\" and \"pos\", to know the variants by. Add them, with \"ref\" and \"alt\"";
            return Err(Error::new(ErrorCode::UnknownColumn, problem).in_file(&site.object.location));
        }

        let shape = dataset.shape();
        let (held, row_bytes) = needs(&shape, rank, &options.limits);
        let (reading, threads) = Reading::in_order(&shape, &options.limits, Float::F64, held, row_bytes)?;
        let packs = options.precision != Precision::F64 && options.kernel != Kernel::Blas;
        Ok(Some(Self { storage, dataset, output, reading, threads, packs, progress }))
    }

    /// Adds its pass and its warnings to the `summary`. The file is committed after the model.
    pub fn write(self, model: &Model, summary: &mut Summary) -> Result<AtomicFile> {
        let (start, read_before) = (Instant::now(), self.storage.bytes_read());
        let header = header(summary, summary.dimension as u64, summary.rows);
        let mut writer = WeightsWriter::create(self.storage, &self.output, &header)?;
        let (mut hotspots, mut done, pass) = (Hotspots::new(header.rank()), 0, summary.passes + 1);

        on_threads(self.threads, || {
            let weigher =
                Weigher::new(model.components.view(), &header.eigenvalues, header.variants, self.packs);
            read_variants(self.storage, self.dataset, self.reading, true, |names, calls| {
                let ((alleles, weights), mut first) = (weigher.weigh(calls), 0);
                for variants in names {
                    let part = first..first + variants.len();
                    first = part.end;
                    let (alleles, weights) = (alleles[part.clone()].iter(), weights.slice(s![part, ..]));
                    hotspots.add(weights, |row| (variants.chrom.value(row), variants.pos.value(row)));
                    let frequencies = alleles.clone().map(|alleles| alleles.mean() / 2.0).collect();
                    let rates =
                        alleles.map(|alleles| alleles.called as f64 / header.samples as f64).collect();
                    writer.write(variants, frequencies, rates, weights)?;
                }
                done += alleles.len() as u64;
                (self.progress)(Progress { pass, rows_done: done, rows: header.variants });
                Ok(())
            })
        })?;
        if done != header.variants {
            let problem = format!(
                "the model rests on {} variants and this input has {done}. Fit again from all of them with --weights",
                header.variants
            );
            return Err(Error::new(ErrorCode::Mismatch, problem).in_file(&self.output));
        }

        let seconds = start.elapsed().as_secs_f64();
        summary.pass_seconds.push(seconds);
        (summary.passes, summary.seconds) = (pass, summary.seconds + seconds);
        summary.bytes_read += self.storage.bytes_read() - read_before;
        let peak = summary.plan.memory_cap.saturating_sub(self.reading.page_slack as u64);
        summary.plan.memory_bytes = summary.plan.memory_bytes.max(peak);
        summary.warnings.extend(hotspots.warnings());
        writer.finish()
    }
}

pub fn header(summary: &Summary, samples: u64, variants: u64) -> WeightsHeader {
    let eigenvalues = &summary.eigenvalues;
    let shares = eigenvalues.iter().zip(&summary.explained_variance_ratio);
    let trace = shares.map(|(value, share)| value / share).find(|trace| trace.is_finite()).unwrap_or(0.0);
    let (noise, ratio) =
        (noise_from_trace(trace, eigenvalues, samples as usize), samples as f64 / variants as f64);
    WeightsHeader {
        model_id: summary.model_id.clone(),
        samples,
        variants,
        eigenvalues: eigenvalues.clone(),
        shrinkage: eigenvalues.iter().map(|&value| shrinkage::factor(value, noise, ratio)).collect(),
    }
}
