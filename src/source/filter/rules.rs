//! What is decided row by row, from the values: `--missing`, `--geno`, `--hwe` and `--maf`.

use std::sync::{MutexGuard, OnceLock};

use super::counts::{FilterCounts, Tally};
use crate::block::genotype::{self, Alleles, MISSING};
use crate::block::{CallRow, ColumnSums, Sampler, VariantSample, hardy_weinberg};
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::linalg::Real;
use crate::linalg::simd::Simd;
use crate::options::{ColumnOptions, Missing, Shape, VariantFilters};
use crate::source::parquet::leaf::Nulls;
use crate::words::{agree, counted};

/// A frequency that equals its threshold stays in, however the threshold was rounded.
pub(super) const SLACK: f64 = 1e-12;

/// What the values stand for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Numbers,
    Genotypes,
}

pub struct Rules {
    /// The `--missing` option. Without it, a missing number is an error and a missing call is its
    /// variant's mean.
    pub missing: Option<Missing>,
    /// Whether a dropped row keeps its place, as a row of NaN. Scores have a row for each input row.
    pub marks_dropped_rows: bool,
    /// Whether each row comes with a weight.
    pub has_weights: bool,
    /// The column of those weights, unless the caller gave them beside the rows.
    pub weight_column: Option<String>,
    pub center_rows: bool,
    maf: Option<f64>,
    geno: Option<f64>,
    hwe: Option<f64>,
    form: Form,
    /// The column means that replace missing numbers, and the number of columns that had no value at all.
    means: OnceLock<(Vec<f64>, usize)>,
    /// The sampler that is offered each kept variant, once a fit has asked for a sample.
    sampler: OnceLock<Sampler>,
}

impl Form {
    pub fn nulls(self, missing: Option<Missing>) -> Nulls {
        match (self, missing) {
            (Self::Genotypes, _) => Nulls::MissingCall,
            (_, Some(Missing::Drop | Missing::Mean)) => Nulls::NotANumber,
            _ => Nulls::Refuse,
        }
    }
}

impl Rules {
    pub(in crate::source) fn new(options: &ColumnOptions, form: Form) -> Result<Self> {
        let VariantFilters { maf, geno, hwe, .. } = options.variants;
        options.samples.check()?;
        options.variants.check()?;
        if form == Form::Numbers
            && let Some(flag) = options.genotype_flag()
        {
            return Err(Error::usage(format!(
                "{flag} applies to genotypes. Add --genotypes, or leave it out"
            )));
        }
        let rules = Self {
            missing: options.missing,
            has_weights: options.row_weights.is_some(),
            weight_column: options.row_weights.clone(),
            center_rows: options.center_rows,
            marks_dropped_rows: false,
            maf,
            geno,
            hwe,
            form,
            means: OnceLock::new(),
            sampler: OnceLock::new(),
        };
        rules.check_changes().map(|()| rules)
    }

    /// Whether the rows are weighted or centred, which only dense rows can be.
    pub fn needs_dense_rows(&self) -> bool {
        self.has_weights || self.center_rows
    }

    /// Refuses to weigh or centre rows where that has no clear meaning.
    pub(in crate::source) fn check_changes(&self) -> Result<()> {
        let problem = match self.form {
            _ if !self.needs_dense_rows() => return Ok(()),
            Form::Genotypes => "to genotypes, which are standardised by variant. Leave them out",
            Form::Numbers if self.fills() => {
                "with --missing mean, which fills in plain column means. Use --missing drop"
            }
            Form::Numbers => return Ok(()),
        };
        Err(Error::usage(format!("--row-weights and --center-rows do not apply {problem}")))
    }

    /// Checks the weight of a row that is kept.
    pub(in crate::source) fn check_weight(&self, weight: f64) -> Result<f64> {
        if weight.is_finite() && weight >= 0.0 {
            return Ok(weight);
        }
        let found = if weight.is_nan() { "null or NaN".to_owned() } else { weight.to_string() };
        let error = Error::new(
            ErrorCode::NotFinite,
            format!("the weight is {found}. Give each row a finite weight from 0"),
        );
        Err(self.weight_column.as_deref().into_iter().fold(error, Error::in_column))
    }

    /// Rules that accept the same values, and keep every variant.
    pub(in crate::source) fn without_filters(&self) -> Self {
        Self {
            missing: self.allows_gaps().then_some(Missing::Mean),
            has_weights: false,
            weight_column: None,
            center_rows: false,
            marks_dropped_rows: false,
            maf: None,
            geno: None,
            hwe: None,
            form: self.form,
            means: OnceLock::new(),
            sampler: OnceLock::new(),
        }
    }

    /// Whether NaN is a missing value, and not an error.
    pub fn allows_gaps(&self) -> bool {
        matches!(self.missing, Some(Missing::Drop | Missing::Mean | Missing::Model))
    }

    /// Whether the columns' means have yet to be given. Until then, missing numbers come as NaN.
    pub fn needs_means(&self) -> bool {
        self.fills() && self.means.get().is_none()
    }

    /// Whether missing numbers become their columns' means.
    pub fn fills(&self) -> bool {
        self.form == Form::Numbers && self.missing == Some(Missing::Mean)
    }

    /// Sets the means from the sums of all rows, of one site or of many. Means that are already set stay.
    pub fn set_sums(&self, sums: &ColumnSums) {
        self.means.get_or_init(|| (sums.means(), sums.empty_columns()));
    }

    pub fn set_means(&self, means: Vec<f64>) {
        self.means.get_or_init(|| (means, 0));
    }

    pub fn means(&self) -> Option<&[f64]> {
        self.means.get().map(|(means, _)| &means[..])
    }

    /// Makes the passes keep a sample of the variants, if the rows are genotypes. Returns its size in bytes.
    pub fn start_sampling(&self, shape: &Shape, memory_cap: impl FnOnce() -> u64) -> usize {
        let start =
            || Sampler::new(VariantSample::new(shape.dimension, shape.rows, memory_cap()), shape.rows);
        if self.form == Form::Genotypes { self.sampler.get_or_init(start).bytes } else { 0 }
    }

    /// Goes on from the sample of an earlier run.
    pub fn resume_sampling(&self, earlier: Option<VariantSample>) {
        if let (Some(mut sample), Some(earlier)) = (self.variant_sample(), earlier) {
            sample.resume(earlier);
        }
    }

    /// Locks the sample of variants. No pass can go on while the guard is held.
    pub fn variant_sample(&self) -> Option<MutexGuard<'_, VariantSample>> {
        self.sampler.get().map(Sampler::sample)
    }

    /// Offers a kept row to the sample of variants. The row's `id` must be the same in every pass.
    pub(in crate::source) fn offer<T: Real>(&self, id: u64, row: CallRow<T>) {
        if let Some(sampler) = self.sampler.get() {
            sampler.offer(id, row);
        }
    }

    pub(super) fn bytes(&self, dimension: usize) -> usize {
        if self.fills() { dimension * size_of::<f64>() } else { 0 }
    }

    pub fn warning(&self) -> Option<Warning> {
        Self::empty_columns(self.means.get()?.1)
    }

    pub fn empty_columns(empty: usize) -> Option<Warning> {
        let message = format!(
            "{} {} no value at all. Such features are filled with 0, so leave them out",
            counted(empty, "feature"),
            agree(empty, "has", "have")
        );
        (empty > 0).then(|| Warning::new("empty_columns", message))
    }

    /// Decides which variants are kept, by their `alleles` among the `samples` of all sites. Also
    /// returns one site's `own` counts, with these results in place of its local ones.
    pub fn judge_pooled(
        options: &ColumnOptions,
        alleles: impl Iterator<Item = Alleles>,
        samples: usize,
        own: &FilterCounts,
    ) -> Result<(Vec<bool>, FilterCounts)> {
        let rules = Self::new(options, Form::Genotypes)?;
        let mut tally = Tally::default();
        let no_table = || unreachable!("cohorts refuse --hwe");
        let taken = alleles
            .map(|alleles| rules.take_variant(alleles, samples, no_table, &mut tally))
            .collect::<Result<_>>()?;
        let mut counts =
            FilterCounts { monomorphic: 0, no_call: 0, genotypes: 0, missing_calls: 0, ..own.clone() };
        tally.add_to(&mut counts);
        Ok((taken, counts))
    }

    /// Checks a row, fills its missing values, and says whether it stays. `fault` makes the error for
    /// a bad value and its index.
    pub(in crate::source) fn take_row<T: Real>(
        &self,
        row: &mut [T],
        tally: &mut Tally,
        fault: impl FnOnce(T, usize) -> Error,
    ) -> Result<bool> {
        let are_genotypes = self.form == Form::Genotypes;
        let highest = if are_genotypes { T::from_f64(2.0) } else { T::max_value() };
        let mut gaps = 0;
        let (is_valid, negatives) = check_and_count_negatives(row, highest);
        if !is_valid {
            for (position, value) in row.iter_mut().enumerate() {
                if value.is_nan() && self.allows_gaps() {
                    *value = if are_genotypes { T::from_f64(MISSING) } else { *value };
                    gaps += 1;
                } else if !(value.is_finite() && *value <= highest) {
                    return Err(fault(*value, position));
                }
            }
        }
        let is_taken = match self.form {
            Form::Numbers => self.take_numbers(row, gaps, tally),
            Form::Genotypes if !self.count_every_variant() && genotype::surely_varies(row) => {
                tally.count_calls(row.len(), negatives + gaps);
                true
            }
            Form::Genotypes => {
                let alleles = Simd::best().run(
                    #[inline(always)]
                    |_| Alleles::in_numbers(row),
                );
                let table = || {
                    Simd::best().run(
                        #[inline(always)]
                        |_| hardy_weinberg::count_hard_calls(row),
                    )
                };
                self.take_variant(alleles, row.len(), table, tally)?
            }
        };
        if !is_taken && self.marks_dropped_rows {
            row.fill(T::nan());
        }
        Ok(is_taken || self.marks_dropped_rows)
    }

    /// Makes the error for NaN, infinity, or a genotype above 2.
    pub(in crate::source) fn fault<T: Real>(&self, value: T, subject: &str) -> Error {
        let (code, rest) = match self.form {
            _ if value.is_finite() => (
                ErrorCode::InvalidGenotype,
                ", and a genotype is at most 2. Write a missing call as null or -1",
            ),
            Form::Genotypes if value.is_nan() => {
                (ErrorCode::NotFinite, ". Write a missing call as null or -1, or use --missing mean")
            }
            Form::Genotypes => (ErrorCode::NotFinite, ". Write a missing call as null or -1"),
            Form::Numbers if value.is_nan() => (
                ErrorCode::NotFinite,
                ". Drop the row or fill the value in, as `fit --missing drop` and `mean` do",
            ),
            Form::Numbers => (ErrorCode::NotFinite, ". Drop the row or fill the value in"),
        };
        Error::new(code, format!("{subject} is {value}{rest}"))
    }

    /// Whether a row of numbers with this many NaN `gaps` is kept. Fills them in if the means are set.
    fn take_numbers<T: Real>(&self, row: &mut [T], gaps: usize, tally: &mut Tally) -> bool {
        if gaps > 0 && self.missing == Some(Missing::Drop) {
            tally.rows_dropped += 1;
            return false;
        }
        tally.values_filled += gaps as u64;
        for (value, mean) in row.iter_mut().zip(self.means().filter(|_| gaps > 0).unwrap_or_default()) {
            *value = if value.is_nan() { T::from_f64(*mean) } else { *value };
        }
        true
    }

    /// Whether all of a variant's calls must be counted, even if it is known to vary.
    pub(in crate::source) fn count_every_variant(&self) -> bool {
        self.maf.is_some()
            || self.geno.is_some()
            || self.hwe.is_some()
            || matches!(self.missing, Some(Missing::Drop | Missing::Error))
    }

    /// Whether a variant with these `alleles` among this many `samples` is kept. `table` counts the
    /// people with zero, one and two copies, and is called only for `--hwe`.
    pub(in crate::source) fn take_variant(
        &self,
        alleles: Alleles,
        samples: usize,
        table: impl FnOnce() -> [f64; 3],
        tally: &mut Tally,
    ) -> Result<bool> {
        if alleles.called < samples && self.missing == Some(Missing::Error) {
            let problem = format!(
                "{} of the variant's calls are missing. Leave out --missing error",
                samples - alleles.called
            );
            return Err(Error::new(ErrorCode::NullValue, problem));
        }
        let (gaps, all) = ((samples - alleles.called) as f64, 2.0 * alleles.called as f64);
        let minor = alleles.copies.min(all - alleles.copies);
        let filter = if gaps > 0.0 && self.missing == Some(Missing::Drop) {
            &mut tally.rows_dropped
        } else if self.geno.is_some_and(|geno| gaps > geno * samples as f64 * (1.0 + SLACK)) {
            &mut tally.geno
        } else if self.hwe.is_some_and(|least| hardy_weinberg::p_value(table()) < least * (1.0 - SLACK)) {
            &mut tally.hwe
        } else if self.maf.is_some_and(|maf| minor < maf * all * (1.0 - SLACK)) {
            &mut tally.maf
        } else {
            tally.count_calls(samples, samples - alleles.called);
            tally.no_call += u64::from(alleles.called == 0);
            tally.monomorphic += u64::from(alleles.called > 0 && minor <= 0.0);
            return Ok(true);
        };
        *filter += 1;
        Ok(false)
    }
}

/// Whether every value is finite, and at most `highest`.
pub fn is_within<T: Real>(values: &[T], highest: T) -> bool {
    Simd::best().run(
        #[inline(always)]
        |_| values.iter().fold(0, |bad, &value| bad | is_outside(value, highest)) == 0,
    )
}

/// Gives [`is_within`] and the number of negative values, which are missing calls, from one scan.
fn check_and_count_negatives<T: Real>(values: &[T], highest: T) -> (bool, usize) {
    Simd::best().run(
        #[inline(always)]
        |_| {
            let mut bad = 0;
            let mut negatives = 0u32;
            for &value in values {
                bad |= is_outside(value, highest);
                negatives += u32::from(value < T::zero());
            }
            (bad == 0, negatives as usize)
        },
    )
}

/// Gives 1 for NaN, infinity or a value above `highest`, and otherwise 0. It has no branch, so loops vectorise.
#[inline(always)]
fn is_outside<T: Real>(value: T, highest: T) -> u32 {
    u32::from(!((value >= T::min_value()) & (value <= highest)))
}
