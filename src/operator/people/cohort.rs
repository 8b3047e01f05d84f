//! Passes over genotypes with people as the rows, although the files hold one variant after another.
//!
//! With Z the people's standardised genotypes, ZᵀZ·Ω therefore takes two reads: one adds up the
//! people's scores ZΩ, and the other multiplies each variant by them.

use arrow_array::cast::AsArray;
use arrow_array::{Array, Int64Array, StringArray};
use ndarray::{Array1, Array2, ArrayView2, CowArray, s};
use serde::{Deserialize, Serialize};

use crate::block::Sampler;
use crate::block::genotype::Calls;
use crate::error::{Error, ErrorCode, Result};
use crate::operator::variants::{read_calls, read_names, read_variants, require_variant_names};
use crate::operator::{Control, Partial, PassRequest, PooledVariants};
use crate::options::{FitOptions, Float, Kernel, Missing};
use crate::output::sketch::SketchFile;
use crate::plan::Reading;
use crate::runtime::{allocator, on_threads};
use crate::sketch::{PooledBatch, PooledVariant, Scores, Sketch};
use crate::source::variants::orientation::is_swapped;
use crate::source::variants::{VariantReader, Variants};
use crate::source::{Dataset, Form};
use crate::storage::{Location, Storage};

/// About the memory for one variant's names and numbers, with the copies that are made of them.
pub const VARIANT_BYTES: usize = 320;

/// A set of people, whose variants may be spread over any number of files.
pub struct Cohort<'a> {
    storage: &'a Storage,
    options: &'a FitOptions,
    pub dataset: Dataset,
    /// An optional sampler, which the passes feed with the variants that the pooled filters left.
    pub sampler: Option<Sampler>,
    /// Whether the sums of a pass may go to a sketch file or a state, which takes memory. Those of a study do not.
    pub stores_sums: bool,
    /// For each variant of the files, its coordinate if it has one, and whether it counts the other
    /// allele. It is empty until the first product.
    places: Vec<Option<(u32, bool)>>,
}

/// A cohort's allele counts.
pub struct Counts {
    pub people: u64,
    pub variants: Variants,
    pub called: Array1<f64>,
    /// The mean genotypes.
    pub means: Array1<f64>,
}

/// How a cohort is read.
pub struct CohortPlan {
    reading: Reading,
    pub threads: usize,
    /// The number of vectors that one pair of reads multiplies by. Scores for more would not fit in memory.
    step: usize,
    pub float: Float,
}

/// How far a pass over cohorts has come.
#[derive(Default, Serialize, Deserialize)]
pub struct PeoplePosition {
    /// The index of the current cohort. Those before it are done.
    cohort: usize,
    /// The first vector that is not yet done for this cohort.
    first_vector: usize,
    /// The people's scores on the vectors that are under way.
    scores: Option<Scores>,
    is_second_read: bool,
    variants_done: usize,
}

/// Runs one pass over all `cohorts`: ZᵀZ times the probe, with Z standardised by the `pooled` mean genotypes.
/// The caller holds `held` bytes meanwhile.
pub fn multiply(
    cohorts: &mut [Cohort],
    pooled: &PooledVariants,
    held: usize,
    request: &PassRequest,
    resume: Option<Partial<PeoplePosition>>,
    control: &Control<PeoplePosition>,
) -> Result<Sketch> {
    let probe = request.probe;
    let plan = |cohort: &Cohort| cohort.plan(probe.width(), probe.dimension(), request.float, held);
    let plans = cohorts.iter().map(plan).collect::<Result<Vec<_>>>()?;
    let vectors = probe.vectors().map_or_else(|| Array2::eye(probe.dimension()).into(), CowArray::from);
    // An earlier run may have had room for the scores on more vectors at once.
    let has_room = |Partial { position, .. }: &Partial<PeoplePosition>| {
        position.scores.as_ref().is_none_or(|scores| scores.width() <= plans[position.cohort].step)
    };
    let start = || Partial { sketch: Sketch::new(probe), position: PeoplePosition::default() };
    control.complete(resume.filter(has_room).unwrap_or_else(start), |partial| {
        for (cohort, plan) in cohorts.iter_mut().zip(&plans).skip(partial.position.cohort) {
            cohort.match_variants(&pooled.variants)?;
            on_threads(plan.threads, || {
                cohort.multiply(plan, &pooled.means, vectors.view(), partial, control)
            })?;
            allocator::release();
            partial.sketch.sums_mut().0.count += cohort.dataset.dimension as u64;
            partial.position = PeoplePosition { cohort: partial.position.cohort + 1, ..Default::default() };
        }
        Ok(())
    })
}

impl<'a> Cohort<'a> {
    /// Opens the files without the filters on genotype values, which are applied to the pooled counts.
    pub fn open(storage: &'a Storage, inputs: &[Location], options: &'a FitOptions) -> Result<Self> {
        let mut own = options.input.clone();
        own.variants.check()?;
        if own.variants.hwe.is_some() {
            let problem = "--hwe needs the numbers of heterozygotes, and --split samples pools only allele counts. Choose the variants beforehand, and give them to --extract";
            return Err(Error::usage(problem));
        }
        own.variants.maf = None;
        own.variants.geno = None;
        own.missing = own.missing.filter(|&rule| rule != Missing::Drop);
        let dataset = Dataset::open(storage, inputs, &own, options.limits.memory_cap())?;
        if dataset.form != Form::Genotypes {
            let problem = "--split samples applies to genotypes. Add --genotypes, or leave it out";
            return Err(Error::usage(problem).in_file(&dataset.partitions[0].object.location));
        }
        require_variant_names(storage, &dataset, "--split samples")?;
        Ok(Self { storage, options, dataset, sampler: None, stores_sums: true, places: Vec::new() })
    }

    pub fn first_file(&self) -> &Location {
        &self.dataset.files[0].location
    }

    /// Plans a pass for `width` vectors of this `dimension` and their products, beside `held` bytes.
    pub fn plan(&self, width: usize, dimension: usize, float: Float, held: usize) -> Result<CohortPlan> {
        let shape = self.dataset.shape();
        let limits = &self.options.limits;
        let sums = 8 * width * dimension + VARIANT_BYTES * shape.rows as usize;
        let reading = 8 * width * dimension + VariantReader::bytes(shape.rows) + shape.footer_bytes;
        let storing = if self.stores_sums { SketchFile::overhead(sums) } else { 0 };
        let held = held + sums + reading.max(storing);
        let float = if self.options.kernel == Kernel::Blas { Float::F64 } else { float };
        let mut step = width.max(1);
        loop {
            // A batch has up to 16 packed rows for each row of floats.
            let scores = 12 * (step + 16) * shape.dimension;
            let row_bytes = 16 * 24 * (step + 16) + 12 * shape.dimension;
            match Reading::in_order(&shape, limits, Float::F64, held + scores, row_bytes) {
                Ok((reading, threads)) => return Ok(CohortPlan { reading, threads, step, float }),
                Err(refusal) if step <= 16 => return Err(refusal),
                Err(_) => step = step.div_ceil(2).next_multiple_of(16),
            }
        }
    }

    /// Counts the alleles of each variant (round 0), while the caller holds `held` bytes.
    pub fn count(&self, held: usize, control: &Control<PeoplePosition>) -> Result<Counts> {
        let plan = self.plan(0, 0, Float::F64, held)?;
        let people = self.dataset.dimension;
        let mut parts = Vec::new();
        let mut alleles = Vec::new();
        let count = |names: Vec<Variants>, calls: Calls<f64>| {
            parts.extend(names);
            alleles.extend(calls.alleles(people));
            (control.report)(alleles.len() as u64);
            control.cancel.check()
        };
        on_threads(plan.threads, || read_variants(self.storage, &self.dataset, plan.reading, count))?;
        Ok(Counts {
            people: people as u64,
            variants: join(&parts),
            called: alleles.iter().map(|alleles| alleles.called as f64).collect(),
            means: alleles.iter().map(|alleles| alleles.mean()).collect(),
        })
    }

    /// Takes the variants that were matched elsewhere, in any order: for each coordinate its index among the
    /// variants of the files, and whether they count the other allele.
    pub fn place_variants(&mut self, rows: impl Iterator<Item = (u32, bool)>) {
        self.places = vec![None; self.dataset.rows() as usize];
        for ((row, swapped), coordinate) in rows.zip(0..) {
            self.places[row as usize] = Some((coordinate, swapped));
        }
    }

    /// Finds the `pooled` variants in the files. They are in the files' order, less what the filters took.
    fn match_variants(&mut self, pooled: &Variants) -> Result<()> {
        if !self.places.is_empty() {
            return Ok(());
        }
        let mut places = Vec::new();
        let mut found = 0;
        read_names(self.storage, &self.dataset, |names| {
            for row in 0..names.len() {
                let swapped =
                    (found < pooled.len()).then(|| is_swapped((pooled, found), (&names, row))).flatten();
                places.push(swapped.map(|swapped| (found as u32, swapped)));
                found += usize::from(swapped.is_some());
            }
        })?;
        if found < pooled.len() {
            let problem = format!(
                "the variant {:?} of round 0 is not in this input, or not at its place. Give the same files and filters in every round",
                pooled.id.value(found)
            );
            return Err(Error::new(ErrorCode::Mismatch, problem).in_file(self.first_file()));
        }
        self.places = places;
        Ok(())
    }

    /// Adds these people to the sums, from the position on. It runs on the current rayon pool.
    fn multiply(
        &self,
        plan: &CohortPlan,
        means: &Array1<f64>,
        vectors: ArrayView2<f64>,
        partial: &mut Partial<PeoplePosition>,
        control: &Control<PeoplePosition>,
    ) -> Result<()> {
        let people = self.dataset.dimension;
        while partial.position.first_vector < vectors.nrows() {
            let PeoplePosition { cohort, first_vector, is_second_read, variants_done, .. } = partial.position;
            let width = plan.step.min(vectors.nrows() - first_vector);
            let scores = partial.position.scores.get_or_insert_with(|| Scores::new(width, people));
            scores.begin_read(plan.float == Float::F32);
            let end_vector = first_vector + scores.width();
            read_calls(&self.dataset, plan.reading, variants_done, |first, calls| {
                let end = first + calls.rows(people);
                // Variants that an earlier run has done count as no coordinate, and so add nothing.
                let pooled = |row: usize| {
                    let (coordinate, swapped) = self.places[row].filter(|_| row >= variants_done)?;
                    Some(PooledVariant {
                        coordinate: coordinate as usize,
                        mean: means[coordinate as usize],
                        swapped,
                    })
                };
                if let Some(sampler) = self.sampler.as_ref().filter(|_| is_second_read && first_vector == 0) {
                    let ids = self.places[first..end].iter().map(|place| place.map(|(id, _)| id.into()));
                    sampler.sample().offer_each(&calls, ids);
                }
                let batch = PooledBatch::new(
                    calls,
                    people,
                    (first..end).map(pooled).collect(),
                    plan.reading.dense_rows,
                );
                let scores = partial.position.scores.as_mut().expect("the scores have just been made");
                if is_second_read {
                    let (moments, product) = partial.sketch.sums_mut();
                    scores.add_images(&batch, product.slice_mut(s![first_vector..end_vector, ..]));
                    if first_vector == 0 {
                        batch.add_squares(&mut moments.squares);
                    }
                } else {
                    scores.add(&batch, vectors.slice(s![first_vector..end_vector, ..]));
                }
                partial.position.variants_done = end.max(variants_done);
                (control.report)(end as u64);
                control.pause(partial)
            })?;
            if is_second_read {
                partial.position = PeoplePosition { cohort, first_vector: end_vector, ..Default::default() };
            } else {
                partial.position.is_second_read = true;
                partial.position.variants_done = 0;
            }
        }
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
