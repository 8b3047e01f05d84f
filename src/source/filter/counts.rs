//! Counts of what the filters and the rule for missing values removed from an input.

use serde::{Deserialize, Serialize};

use crate::error::{Error, ErrorCode, Result, Warning};
use crate::words::{agree, counted, grouped, listed};

/// What each filter removed, under the name of its flag. The filters apply in the order of the
/// fields, and a sample or a row counts for the first one that removes it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct FilterCounts {
    /// People in a genotype input, before any filter.
    pub samples_in_input: u64,
    /// People that `keep` does not name.
    pub keep: u64,
    /// People that `remove` names.
    pub remove: u64,
    /// People who lack too many of their calls.
    pub mind: u64,
    /// Rows in the input, before any filter.
    pub rows_in_input: u64,
    /// Variants that `extract` does not name.
    pub extract: u64,
    /// Variants that `exclude` names.
    pub exclude: u64,
    /// Variants in `exclude_region` or `exclude_range`.
    pub regions: u64,
    /// Variants with an allele of more than one letter.
    pub snps_only: u64,
    /// A/T and C/G variants.
    pub drop_ambiguous: u64,
    /// Variants on a sex chromosome or in the mitochondria.
    pub non_autosomal: u64,
    /// Rows that were left out for a missing value.
    pub rows_dropped: u64,
    /// Variants that are missing in too many people.
    pub geno: u64,
    /// Variants that are too far from Hardy-Weinberg equilibrium.
    pub hwe: u64,
    /// Variants that are too rare.
    pub maf: u64,
    /// Missing values that became their column's mean. Missing genotypes are not counted.
    pub values_filled: u64,
    /// Variants that stayed in, and have one allele only.
    pub monomorphic: u64,
    /// Variants that stayed in, and have no call.
    pub no_call: u64,
    /// Genotypes of the people and variants that stayed in, with a call or without.
    #[serde(skip_serializing_if = "is_zero")]
    pub genotypes: u64,
    /// The `genotypes` that have no call.
    #[serde(skip_serializing_if = "is_zero")]
    pub missing_calls: u64,
}

fn is_zero(count: &u64) -> bool {
    *count == 0
}

/// What the rules did in one partition. The fields are those of [`FilterCounts`].
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Tally {
    pub(super) rows_dropped: u64,
    pub(super) geno: u64,
    pub(super) hwe: u64,
    pub(super) maf: u64,
    pub(super) values_filled: u64,
    pub(super) monomorphic: u64,
    pub(super) no_call: u64,
    genotypes: u64,
    missing_calls: u64,
}

impl Tally {
    pub fn add_to(&self, counts: &mut FilterCounts) {
        counts.rows_dropped += self.rows_dropped;
        counts.geno += self.geno;
        counts.hwe += self.hwe;
        counts.maf += self.maf;
        counts.values_filled += self.values_filled;
        counts.monomorphic += self.monomorphic;
        counts.no_call += self.no_call;
        counts.genotypes += self.genotypes;
        counts.missing_calls += self.missing_calls;
    }

    /// Counts the calls of a variant that stays in.
    pub fn count_calls(&mut self, samples: usize, missing: usize) {
        self.genotypes += samples as u64;
        self.missing_calls += missing as u64;
    }
}

/// This many of the first fields count people, and the others count rows or values.
const OF_PEOPLE: usize = 4;

impl FilterCounts {
    /// Combines the counts of several sites. They share their people and add rows, or with
    /// `adds_people` they share their rows and add people.
    pub(crate) fn of_sites<'a>(sites: impl Iterator<Item = &'a Self>, adds_people: bool) -> Self {
        let mut all = Self::default();
        for mut site in sites.cloned() {
            for (index, (sum, own)) in all.fields().into_iter().zip(site.fields()).enumerate() {
                let is_of_people = index < OF_PEOPLE;
                *sum = if is_of_people == adds_people { *sum + *own } else { (*sum).max(*own) };
            }
        }
        all
    }

    pub(crate) fn with_people_of(&self, other: &Self) -> Self {
        Self {
            samples_in_input: other.samples_in_input,
            keep: other.keep,
            remove: other.remove,
            mind: other.mind,
            ..self.clone()
        }
    }

    /// Only the counts of people, and the number of rows in the input.
    pub(crate) fn of_people(&self) -> Self {
        Self { rows_in_input: self.rows_in_input, ..Self::default() }.with_people_of(self)
    }

    pub(crate) fn fields(&mut self) -> [&mut u64; 20] {
        [
            &mut self.samples_in_input,
            &mut self.keep,
            &mut self.remove,
            &mut self.mind,
            &mut self.rows_in_input,
            &mut self.extract,
            &mut self.exclude,
            &mut self.regions,
            &mut self.snps_only,
            &mut self.drop_ambiguous,
            &mut self.non_autosomal,
            &mut self.rows_dropped,
            &mut self.geno,
            &mut self.hwe,
            &mut self.maf,
            &mut self.values_filled,
            &mut self.monomorphic,
            &mut self.no_call,
            &mut self.genotypes,
            &mut self.missing_calls,
        ]
    }

    /// The share of a fit's genotypes that have a call, given its `rows` and its `dimension`. Returns `None`
    /// unless all genotypes were counted. A state or a sketch of an earlier release has no such count.
    pub(crate) fn call_rate(&self, rows: u64, dimension: usize) -> Option<f64> {
        (self.genotypes > 0 && rows.checked_mul(dimension as u64) == Some(self.genotypes))
            .then(|| 1.0 - self.missing_calls as f64 / self.genotypes as f64)
    }

    /// Describes in one line what the filters did. The line is empty if they did nothing.
    pub(crate) fn describe(&self) -> String {
        self.steps().join(". ")
    }

    /// Describes what the filters did to the samples, to the rows and to missing values, where they did anything.
    pub(crate) fn steps(&self) -> Vec<String> {
        let samples = describe(
            &[("--keep", self.keep), ("--remove", self.remove), ("--mind", self.mind)],
            self.samples_in_input,
            "sample",
        );
        let filled = (self.values_filled > 0)
            .then(|| format!("--missing mean filled {}", counted(self.values_filled, "value")));
        [samples, self.describe_rows()].into_iter().filter(|step| !step.is_empty()).chain(filled).collect()
    }

    fn describe_rows(&self) -> String {
        let filters = [
            ("--extract", self.extract),
            ("--exclude", self.exclude),
            ("the region filter", self.regions),
            ("--snps-only", self.snps_only),
            ("--drop-ambiguous", self.drop_ambiguous),
            ("the autosome filter", self.non_autosomal),
            ("--missing drop", self.rows_dropped),
            ("--geno", self.geno),
            ("--hwe", self.hwe),
            ("--maf", self.maf),
        ];
        describe(&filters, self.rows_in_input, self.row_noun())
    }

    fn row_noun(&self) -> &'static str {
        if self.samples_in_input > 0 { "variant" } else { "row" }
    }

    pub(crate) fn too_few(&self, left: u64) -> Error {
        let remedy = match self {
            Self { rows_dropped: 1.., .. } => {
                "Use --missing mean, or leave out the columns with the most missing values"
            }
            Self { non_autosomal: 1.., geno: 0, hwe: 0, maf: 0, .. } => {
                "Give --all-chromosomes to use X, Y and MT too"
            }
            _ => "Check the filters",
        };
        let problem = format!(
            "a fit needs more than {}: {}. {remedy}",
            counted(left, self.row_noun()),
            self.describe_rows()
        );
        Error::new(ErrorCode::NoRows, problem)
    }

    pub(crate) fn rows_left(&self) -> u64 {
        let taken = [
            self.extract,
            self.exclude,
            self.regions,
            self.snps_only,
            self.drop_ambiguous,
            self.non_autosomal,
            self.rows_dropped,
            self.geno,
            self.hwe,
            self.maf,
        ];
        taken.into_iter().fold(self.rows_in_input, u64::saturating_sub)
    }

    /// Fails if the filters left no row, or only one row where rows are centred.
    pub(crate) fn require_rows(&self, are_centred: bool) -> Result<()> {
        let left = self.rows_left();
        if left < self.rows_in_input && left <= u64::from(are_centred) {
            Err(self.too_few(left))
        } else {
            Ok(())
        }
    }

    /// Adds the counts of other rows of the same people.
    pub(crate) fn add_rows(&mut self, other: &Self) {
        for (sum, own) in self.fields().into_iter().zip(other.clone().fields()).skip(OF_PEOPLE) {
            *sum += *own;
        }
    }

    /// Adds what the rules did in rows that were not read again.
    pub(crate) fn add_tallies(&mut self, earlier: &Self) {
        let &Self {
            rows_dropped,
            geno,
            hwe,
            maf,
            values_filled,
            monomorphic,
            no_call,
            genotypes,
            missing_calls,
            ..
        } = earlier;
        Tally { rows_dropped, geno, hwe, maf, values_filled, monomorphic, no_call, genotypes, missing_calls }
            .add_to(self);
    }

    pub(crate) fn warnings(&self) -> impl Iterator<Item = Warning> + use<> {
        let idle = [
            ("monomorphic_variants", self.monomorphic, "only one allele", "--maf"),
            ("uncalled_variants", self.no_call, "no call", "--geno"),
        ];
        idle.into_iter().filter(|(_, count, ..)| *count > 0).map(|(code, count, fault, flag)| {
            let message = format!(
                "{} {} {fault} among the samples in the fit. Such variants add nothing, but make every eigenvalue slightly smaller. {flag} leaves them out", counted(count, "variant"), agree(count, "has", "have")
            );
            Warning::new(code, message)
        })
    }
}

/// For example: "--keep removed 735 of 7,935 samples and --remove another 2; 7,198 remain".
fn describe(filters: &[(&str, u64)], before: u64, noun: &str) -> String {
    let active = filters.iter().filter(|(_, count)| *count > 0);
    let left = active.clone().fold(before, |left, (_, count)| left.saturating_sub(*count));
    let steps = active.enumerate().map(|(step, (name, count))| match step {
        0 => format!("{name} removed {} of {}", grouped(*count), counted(before, noun)),
        _ => format!("{name} another {}", grouped(*count)),
    });
    match listed(steps, filters.len()) {
        steps if steps.is_empty() => steps,
        steps => format!("{steps}; {} {}", grouped(left), agree(left, "remains", "remain")),
    }
}
