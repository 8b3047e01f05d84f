//! Passes over genotypes with people as the rows, although the files hold one variant after another.
//!
//! With Z the people's standardised genotypes, ZᵀZ·Ω therefore takes two reads: one adds up the
//! people's scores ZΩ, and the other multiplies each variant by them.

use arrow_array::cast::AsArray;
use arrow_array::{Array, Int64Array, StringArray};
use ndarray::{Array1, Array2, ArrayView2, Axis, s};

use crate::block::Moments;
use crate::block::genotype::Calls;
use crate::error::{Error, ErrorCode, Result};
use crate::options::{FitOptions, Float, Kernel, Missing, Reading};
use crate::output::sketch::Stored;
use crate::pipeline::variants::read_variants;
use crate::pipeline::{allocator, on_threads};
use crate::sketch::{PooledBatch, PooledVariant, Scores};
use crate::source::variants::orientation::is_swapped;
use crate::source::variants::{VariantReader, Variants};
use crate::source::{Dataset, Form};
use crate::storage::{Location, Storage};

/// About the memory for one variant's names and numbers, with the copies that are made of them.
pub const VARIANT_BYTES: usize = 320;

/// Is told the read, from 1, and the variants that are done in it.
type Report<'a> = &'a (dyn Fn(usize, u64) + Sync);

/// Some people, in any number of files that share the variants out.
pub struct Cohort<'a> {
    storage: &'a Storage,
    options: &'a FitOptions,
    pub dataset: Dataset,
    /// For each variant of the files, its coordinate if it has one, and whether it counts the other allele.
    places: Option<Vec<Option<(u32, bool)>>>,
}

pub struct Counts {
    pub people: u64,
    pub variants: Variants,
    pub called: Array1<f64>,
    /// The mean genotypes.
    pub means: Array1<f64>,
}

pub struct Pass {
    reading: Reading,
    pub threads: usize,
    /// The vectors that two reads multiply by. Scores for more do not fit.
    step: usize,
    pub float: Float,
}

impl<'a> Cohort<'a> {
    /// Filters that go by values are left for the pooled counts.
    pub fn open(storage: &'a Storage, inputs: &[Location], options: &'a FitOptions) -> Result<Self> {
        let mut own = options.input.clone();
        own.variants.check()?;
        (own.variants.maf, own.variants.geno) = (None, None);
        own.missing = own.missing.filter(|&rule| rule != Missing::Drop);
        let dataset = Dataset::open(storage, inputs, &own, options.limits.memory_cap())?;
        let (first, file) = (&dataset.sites[0], &dataset.sites[0].object.location);
        if dataset.form != Form::Genotypes {
            return Err(Error::usage(
                "--split samples applies to genotypes. Add --genotypes, or leave it out",
            )
            .in_file(file));
        }
        if !VariantReader::open(storage, dataset.layout, first, &[])?.can_name() {
            let problem = "--split samples needs a column \"id\", or \"chrom\" and \"pos\", to know the variants by. Add them, with \"ref\" and \"alt\"";
            return Err(Error::new(ErrorCode::UnknownColumn, problem).in_file(file));
        }
        Ok(Self { storage, options, dataset, places: None })
    }

    /// For `width` vectors of this `dimension` and their products, beside `held` bytes.
    pub fn plan(&self, width: usize, dimension: usize, float: Float, held: usize) -> Result<Pass> {
        let (shape, limits) = (self.dataset.shape(), &self.options.limits);
        let sums = 8 * width * dimension + VARIANT_BYTES * shape.rows as usize;
        let held = held
            + sums
            + (8 * width * dimension + VariantReader::BYTES + shape.footer_bytes).max(Stored::overhead(sums));
        let float = if self.options.kernel == Kernel::Blas { Float::F64 } else { float };
        let mut step = width.max(1);
        loop {
            // A batch has up to 16 packed rows for each row of floats.
            let (scores, row_bytes) =
                (12 * (step + 16) * shape.dimension, 16 * 24 * (step + 16) + 12 * shape.dimension);
            match Reading::in_order(&shape, limits, Float::F64, held + scores, row_bytes) {
                Ok((reading, threads)) => return Ok(Pass { reading, threads, step, float }),
                Err(refusal) if step <= 16 => return Err(refusal),
                Err(_) => step = step.div_ceil(2).next_multiple_of(16),
            }
        }
    }

    /// One read, on the current pool. `visit` is given the variants' names only if it `wants_names`.
    fn read(
        &self,
        pass: &Pass,
        wants_names: bool,
        report: impl Fn(u64) + Sync,
        mut visit: impl FnMut(usize, Vec<Variants>, Calls<f64>) -> Result<()> + Send,
    ) -> Result<()> {
        let mut done = 0;
        read_variants(self.storage, &self.dataset, pass.reading, wants_names, |names, calls| {
            self.options.limits.cancel.check()?;
            let rows = calls.rows(self.dataset.dimension);
            visit(done, names, calls)?;
            done += rows;
            report(done as u64);
            Ok(())
        })
    }

    /// Round 0, beside `held` bytes.
    pub fn count(&self, held: usize, report: Report) -> Result<Counts> {
        let (pass, people) = (self.plan(0, 0, Float::F64, held)?, self.dataset.dimension);
        let (mut parts, mut alleles) = (Vec::new(), Vec::new());
        on_threads(pass.threads, || {
            self.read(
                &pass,
                true,
                |done| report(1, done),
                |_, names, calls| {
                    parts.extend(names);
                    alleles.extend(calls.alleles(people));
                    Ok(())
                },
            )
        })?;
        Ok(Counts {
            people: people as u64,
            variants: join(&parts),
            called: alleles.iter().map(|alleles| alleles.called as f64).collect(),
            means: alleles.iter().map(|alleles| alleles.mean()).collect(),
        })
    }

    /// Adds these people to the sums of ZᵀZ·`vectors`, with Z standardised by the `pooled` variants'
    /// mean genotypes.
    pub fn multiply(
        &mut self,
        pass: &Pass,
        (variants, means): (&Variants, &Array1<f64>),
        vectors: ArrayView2<f64>,
        (moments, product): (&mut Moments, &mut Array2<f64>),
        report: Report,
    ) -> Result<()> {
        let (people, known) = (self.dataset.dimension, self.places.take());
        let (mut is_matched, mut places, mut found) = (known.is_some(), known.unwrap_or_default(), 0);
        let batch = |places: &[Option<(u32, bool)>], calls: Calls<f64>| {
            let own = &places[..calls.rows(people)];
            let pooled = |place: &Option<(u32, bool)>| {
                place.map(|(at, swapped)| PooledVariant {
                    coordinate: at as usize,
                    mean: means[at as usize],
                    swapped,
                })
            };
            PooledBatch::new(calls, people, own.iter().map(pooled).collect(), pass.reading.dense_rows)
        };
        on_threads(pass.threads, || {
            for (part, vectors) in vectors.axis_chunks_iter(Axis(0), pass.step).enumerate() {
                let mut scores = Scores::new(vectors.nrows(), people, pass.float == Float::F32);
                self.read(
                    pass,
                    !is_matched,
                    |done| report(2 * part + 1, done),
                    |first, names, calls| {
                        // The pooled variants are those of the files, in their order, less what the filters took.
                        for (names, at) in
                            names.iter().flat_map(|names| (0..names.len()).map(move |at| (names, at)))
                        {
                            let swapped = (found < variants.len())
                                .then(|| is_swapped((variants, found), (names, at)))
                                .flatten();
                            places.push(swapped.map(|swapped| (found as u32, swapped)));
                            found += usize::from(swapped.is_some());
                        }
                        scores.add(&batch(&places[first..], calls), vectors);
                        Ok(())
                    },
                )?;
                if !std::mem::replace(&mut is_matched, true) && found < variants.len() {
                    let problem = format!(
                        "the variant {:?} of round 0 is not in this input, or not at its place. Give the same files and filters in every round",
                        variants.id.value(found)
                    );
                    return Err(
                        Error::new(ErrorCode::Mismatch, problem).in_file(&self.dataset.files[0].location)
                    );
                }
                scores.finish();
                let mut images =
                    product.slice_mut(s![part * pass.step..part * pass.step + vectors.nrows(), ..]);
                self.read(
                    pass,
                    false,
                    |done| report(2 * part + 2, done),
                    |first, _, calls| {
                        let batch = batch(&places[first..], calls);
                        scores.add_images(&batch, images.view_mut());
                        if part == 0 {
                            batch.add_squares(&mut moments.squares);
                        }
                        Ok(())
                    },
                )?;
            }
            Ok(())
        })?;
        allocator::release();
        moments.count += people as u64;
        self.places = Some(places);
        Ok(())
    }
}

fn join(parts: &[Variants]) -> Variants {
    let text = |column: fn(&Variants) -> &StringArray| {
        let columns: Vec<&dyn Array> = parts.iter().map(|part| column(part) as &dyn Array).collect();
        arrow_select::concat::concat(&columns).expect("there are variants").as_string().clone()
    };
    Variants {
        chrom: text(|part| &part.chrom),
        pos: Int64Array::from_iter_values(parts.iter().flat_map(|part| part.pos.values().iter().copied())),
        id: text(|part| &part.id),
        reference: text(|part| &part.reference),
        alt: text(|part| &part.alt),
    }
}
