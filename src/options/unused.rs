//! The options that have no effect on a job, each with the reason.
//!
//! Such an option is accepted, since one config file may serve several commands, and gives the
//! warning `option_unused`. The rules go by the options and the kind of job, and never by a choice of
//! the planner, so that a call warns on every machine or on none. Options for resources and cloud
//! storage never warn. An option that would silently give another result than the one asked for, such
//! as `--maf` on data that is not genotypes, is refused by the stage that reads it.

use super::{Aggregation, FitOptions, Kernel, Kind, NoiseRule, Order, Precision, Rank, RankRule, Split};
use crate::error::Warning;

/// The kind of job that the options of a fit are used for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Job {
    /// A fit of files, or the plan for one.
    FitFiles,
    /// A fit of arrays or tables that can be read again, here or on a cluster.
    FitMemory,
    /// A fit of rows that are read once.
    FitStream,
    /// A fit of the sites' sketches. Its options are completed by those that the sketches record.
    FitSketches { round: usize },
    /// One site's sketch. With a basis, its options are completed by those that the basis records.
    #[cfg_attr(not(feature = "cli"), allow(dead_code, reason = "only the command has this job"))]
    Sketch,
}

/// A rule: whether it applies, the names of the options that then have no effect, and the reason.
type Rule<'a> = (bool, &'a [&'a str], &'a str);

/// The options that choose which rows and columns are read.
const READING: &[&str] = &[
    "vector_column",
    "columns",
    "exclude_columns",
    "id_columns",
    "keep",
    "remove",
    "mind",
    "extract",
    "exclude",
    "exclude_region",
    "exclude_range",
    "snps_only",
    "drop_ambiguous",
    "all_chromosomes",
    "chr_set",
    "bgen_ref",
    "bgen_sample",
    "i_column",
    "j_column",
    "value_column",
];

impl FitOptions {
    /// A warning for each given option that has no effect on this job.
    pub(crate) fn unused(&self, job: Job, has_genotypes: bool) -> Vec<Warning> {
        let is_sketch = job == Job::Sketch;
        let of_sketches = matches!(job, Job::FitSketches { .. });
        let of_data = !is_sketch && !of_sketches;
        let in_memory = matches!(job, Job::FitMemory | Job::FitStream);
        let is_exact_round = job == Job::FitSketches { round: 1 } && self.exact;
        let is_only_round = job == Job::FitSketches { round: 1 } && (self.next_basis.is_none() || self.exact);

        let has_state = self.refit.state.is_some();
        let has_entries = self.kind.has_entries();
        let adds_people = self.split == Some(Split::Samples);
        let is_rank_fixed = !matches!(self.rank, Some(Rank::Auto | Rank::Share(_)));
        let is_gram = self.order == Order::Gram && !adds_people;
        // Refinement needs no one-pass estimate to start from, unless the rank is read off its sketches.
        let only_refines = of_data && self.refine && self.rank_rule == RankRule::Edge;
        let solves_matrix = only_refines && is_gram;
        // A stream falls back on the one-pass estimate where its Gram matrix does not fit in memory.
        let has_one_sketch =
            only_refines && job != Job::FitStream && self.sketch_count.is_none_or(|count| count.get() == 1);

        let rules: &[Rule] = &[
            // The steps of a fit across sites.
            (of_sketches, READING, "on sketches, whose data the sites have read. Give it to `fadi sketch`"),
            (
                of_sketches,
                &["order", "precision", "kernel"],
                "on sketches, which the sites have multiplied. Give it to `fadi sketch`",
            ),
            (of_sketches, &["max_passes"], "on sketches, because each round is one pass. Leave it out"),
            (
                of_sketches,
                &["on_change", "checkpoint_every"],
                "on sketches, because a round reads no data. Leave it out",
            ),
            (
                is_exact_round,
                &["next_basis", "next_width", "state"],
                "on exact sketches, which need no further round. Leave it out",
            ),
            (
                is_sketch && self.exact,
                &["seed", "sketch_count", "sketch_width"],
                "on an exact sketch, which is multiplied by no random vectors. Leave it out",
            ),
            (
                is_sketch && self.reads_entries(),
                &["state", "checkpoint_every"],
                "on a sketch of entries or triples, whose one read has no sums to save on the way. Leave it out",
            ),
            (is_sketch, &["on_change"], "on a sketch, whose state holds only a checkpoint. Leave it out"),
            (
                self.exact && !self.refine && of_data,
                &["exact"],
                "with --no-refine, which gives the one-pass estimate. Leave one of the two out",
            ),
            (
                self.exact && adds_people && of_data,
                &["exact"],
                "on a fit under --split samples, which refines until it is exact. Leave it out",
            ),
            (
                is_only_round && !self.exact,
                &["tol", "strict", "next_width", "state"],
                "on a single round of sketches, which is not refined. Give --next-basis for another round",
            ),
            (
                of_sketches && !is_only_round,
                &["refine"],
                "on several rounds, because each later round refines. Leave it out",
            ),
            (
                is_sketch,
                &["refine", "max_passes"],
                "on a sketch, which always reads the data once. Leave it out",
            ),
            (
                is_sketch,
                &[
                    "strict",
                    "max_drift",
                    "max_variance_loss",
                    "max_mean_shift",
                    "drift_rank",
                    "rotate",
                    "next_width",
                ],
                "on a sketch, which has no components yet. Give it to `fadi fit`",
            ),
            (
                self.order == Order::Gram && !self.exact && (adds_people || is_sketch && has_entries),
                &["order"],
                "here, because the data is always multiplied by a few vectors, as under --order sketch. Leave it out",
            ),
            (
                of_data,
                &["next_width"],
                "on data, because only a fit of sketches writes a basis. Leave it out",
            ),
            // Refinement.
            (
                of_data && !self.refine,
                &["tol", "max_passes", "strict"],
                "with --no-refine, because it applies to refinement. Leave one of the two out",
            ),
            (job == Job::FitStream, &["max_passes"], "on rows that can be read only once. Leave it out"),
            // The rank.
            (
                is_rank_fixed,
                &["max_rank"],
                "when the number of components is fixed. Leave it out, or give -k auto",
            ),
            (
                self.rank != Some(Rank::Auto),
                &["rank_rule"],
                "unless the number of components is chosen by -k auto. Leave it out",
            ),
            // The method. A sketch records how to aggregate, and the fit may complete that.
            (
                solves_matrix,
                &["sketch_count", "aggregation", "power_iterations", "power_width"],
                "with --order gram, where refinement solves the whole matrix. Leave it out, or give --no-refine",
            ),
            (
                solves_matrix && is_rank_fixed,
                &["sketch_width"],
                "with --order gram, where refinement solves the whole matrix. Leave it out, or give --no-refine",
            ),
            (
                has_one_sketch,
                &["aggregation", "power_iterations", "power_width"],
                "on a refined fit, which aggregates no sketches. Leave it out, or give --no-refine",
            ),
            (
                self.aggregation != Aggregation::Powered && !is_sketch,
                &["power_iterations", "power_width"],
                "on the exact aggregation. Leave it out, or give --aggregation powered",
            ),
            (
                self.noise_rule != NoiseRule::Paper,
                &["noise_block"],
                "when the noise is estimated from the trace. Leave it out, or give --noise-rule paper",
            ),
            (
                has_entries || self.kind == Kind::Mixture,
                &["center"],
                "on this kind of model, which is never centred. Leave it out",
            ),
            // The input.
            (
                !has_entries && !self.entries.triples,
                &["repeats"],
                "on rows, because it applies to the entries of a network or an incomplete matrix. Leave it out",
            ),
            (
                self.input.vector_column.is_some(),
                &["exclude_columns"],
                "with --vector-column, which names the only column of features. Leave it out",
            ),
            (
                !has_genotypes,
                &["all_chromosomes", "split"],
                "on data that is not genotypes. Leave it out, or give --genotypes",
            ),
            (
                in_memory || has_entries,
                &["bgen_ref", "bgen_sample"],
                "because no input is a BGEN file. Leave it out",
            ),
            (
                in_memory,
                &["all_chromosomes"],
                "on data in memory, where no variant is left out for its chromosome. Leave it out",
            ),
            (
                has_entries,
                &["kernel"],
                "on a network or an incomplete matrix, whose entries have one kernel. Leave it out",
            ),
            // Refits.
            (
                !has_state,
                &["on_change", "checkpoint_every"],
                "without --state. Leave it out, or give a state",
            ),
        ];
        apply(rules, |name| self.asks_for(name))
    }

    /// Whether the option was given and asks for something. A default switch or `auto` does not.
    fn asks_for(&self, name: &str) -> bool {
        self.given.has(name)
            && match name {
                "center" => !self.center,
                "refine" => !self.refine,
                "exact" => self.exact,
                "strict" => self.strict,
                "rotate" => self.refit.rotate,
                "all_chromosomes" => self.input.variants.all_chromosomes,
                "snps_only" => self.input.variants.snps_only,
                "drop_ambiguous" => self.input.variants.drop_ambiguous,
                "order" => self.order != Order::Auto,
                "precision" => self.precision != Precision::Auto,
                "kernel" => self.kernel != Kernel::Auto,
                _ => true,
            }
    }
}

impl super::TransformOptions {
    /// Warns of the options for a folder of scores, in a job that writes one file.
    pub(crate) fn unused_on_one_file(&self) -> Vec<Warning> {
        let reason = "on one file of scores, because it applies to the files of a folder. Leave it out";
        apply(&[(true, &["strict", "base", "delete_stale"], reason)], |name| match name {
            "strict" => self.strict,
            "base" => self.base.is_some(),
            _ => self.delete_stale,
        })
    }
}

/// The rules of the jobs that only the command has.
#[cfg(feature = "cli")]
impl super::Given {
    pub(crate) fn unused_in_convert(&self, has_vcf: bool, has_csv: bool) -> Vec<Warning> {
        let for_vcf: Vec<&str> = self.names().filter(|name| name.starts_with("vcf_")).collect();
        let for_csv = ["separator", "decimal_mark", "header_line", "text_columns", "missing_text"];
        let rules: &[Rule] = &[
            (!has_vcf, &for_vcf, "because no input is a VCF file. Leave it out"),
            (!has_csv, &for_csv, "because no input is a CSV file. Leave it out"),
        ];
        apply(rules, |name| self.has(name))
    }

    pub(crate) fn unused_in_export(&self, writes_csv: bool, writes_plink_weights: bool) -> Vec<Warning> {
        let rules: &[Rule] = &[
            (!writes_csv, &["csv_text"], "because no CSV file is written. Leave it out"),
            (
                !writes_plink_weights,
                &["name_by_position"],
                "because no weights are written for plink2. Leave it out",
            ),
        ];
        apply(rules, |name| self.has(name))
    }
}

#[cfg(feature = "cli")]
impl FitOptions {
    /// Warns of options that have no effect on a site's sketch. `completed` is these options filled in from
    /// the basis, if there is one.
    pub(crate) fn unused_at_site(&self, completed: &Self, has_genotypes: bool) -> Vec<Warning> {
        let reason = "with a basis that was made for another value. Leave it out";
        let is_searched = matches!(completed.rank, Some(Rank::Auto | Rank::Share(_)));
        let rules: &[Rule] = &[
            (self.rank != completed.rank, &["rank"], reason),
            (is_searched && self.max_rank != completed.max_rank, &["max_rank"], reason),
            (self.sketch_width != completed.sketch_width, &["sketch_width"], reason),
            (self.sketch_count != completed.sketch_count, &["sketch_count"], reason),
        ];
        let completed = Self { refine: self.refine, ..completed.clone() };
        [apply(rules, |name| self.asks_for(name)), completed.unused(Job::Sketch, has_genotypes)].concat()
    }

    /// Warns of fit options given to `inspect` of one of fadi's own files, which is shown as it was written.
    pub(crate) fn unused_on_result(&self) -> Vec<Warning> {
        use super::fields::Member;
        let mut limits = super::Limits::default();
        let resources: Vec<&str> = limits.fields().iter().map(|field| field.name).collect();
        let mut options = Self::default();
        let names = options.fields().into_iter().map(|field| field.name);
        let names: Vec<&str> = names.filter(|name| !resources.contains(name)).collect();
        let reason = "on a file that fadi wrote, because only data has a fit to plan. Leave it out";
        apply(&[(true, &names, reason)], |name| self.asks_for(name))
    }
}

/// Makes one warning for each option that was asked for, from the first rule that applies to it.
fn apply(rules: &[Rule], is_asked_for: impl Fn(&str) -> bool) -> Vec<Warning> {
    let mut named = Vec::new();
    let mut warnings = Vec::new();
    for (_, names, reason) in rules.iter().filter(|(applies, ..)| *applies) {
        for &name in names.iter().filter(|name| is_asked_for(name)) {
            if !named.contains(&name) {
                named.push(name);
                warnings.push(unused_option(name, reason));
            }
        }
    }
    warnings
}

/// The `reason` goes on from "has no effect", and ends with the remedy.
pub(super) fn unused_option(name: &str, reason: &str) -> Warning {
    let flag = match name {
        "rank" => "-k".to_owned(),
        "center" | "refine" => format!("--no-{name}"),
        _ => format!("--{}", name.replace('_', "-")),
    };
    Warning::new("option_unused", format!("{flag} has no effect {reason}"))
}
