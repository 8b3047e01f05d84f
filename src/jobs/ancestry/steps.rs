//! What each step of the recipe removed, in the order in which the steps apply.

use super::fitting::FitState;
use super::selection::Selection;
use crate::options::AncestryOptions;
use crate::output::{AncestryStep, AncestrySteps, RelativeCounts, StepUnit};
use crate::words::listed;

/// A step is listed if it removed anything, or if it is one that every run has.
pub fn list(
    options: &AncestryOptions,
    selection: &Selection,
    relatives: &RelativeCounts,
    fit: &FitState,
) -> AncestrySteps {
    use StepUnit::{Samples, Variants};
    let Selection { filters, counts, .. } = selection;
    let input = &options.cohort.input;
    let percent = |share: Option<f64>| format!("{}%", (share.unwrap_or_default() * 1e8).round() / 1e6);
    let mind = format!("with more than {} of calls missing", percent(input.samples.mind));
    let geno = format!("missing in more than {} of the samples", percent(input.variants.geno));
    let hwe = format!("with a Hardy-Weinberg p-value below {:e}", input.variants.hwe.unwrap_or_default());
    let maf = format!("with a minor allele frequency below {}", input.variants.maf.unwrap_or_default());
    let linked = format!(
        "linked to another (r² above {} within {})",
        options.linkage.r2,
        options.linkage.window.describe()
    );
    let related =
        format!("related to another (kinship of {} or more), and so only projected", relatives.cutoff);
    let regions = match listed(fit.regions.iter().map(|dropped| &dropped.region), 3) {
        names if names.is_empty() => "in regions of long-range LD".to_owned(),
        names => format!("in regions of long-range LD: {names}"),
    };
    let people = filters.samples_in_input - filters.keep - filters.remove - filters.mind;
    let in_regions = fit.regions.iter().map(|dropped| dropped.variants).sum();
    let all = [
        ("input", Samples, 0, "in the input"),
        ("input", Variants, 0, "in the input"),
        ("keep", Samples, filters.keep, "not in the list to keep"),
        ("remove", Samples, filters.remove, "in the list to remove"),
        ("extract", Variants, filters.extract, "not in the list to extract"),
        ("exclude", Variants, filters.exclude, "in the list to exclude"),
        ("regions", Variants, filters.regions, "in the regions to exclude"),
        ("snps_only", Variants, filters.snps_only, "other than SNPs"),
        ("drop_ambiguous", Variants, filters.drop_ambiguous, "with the alleles A/T or C/G"),
        ("non_autosomal", Variants, filters.non_autosomal, "not on an autosome"),
        ("mind", Samples, filters.mind, &mind),
        ("rows_dropped", Variants, filters.rows_dropped, "with a missing call"),
        ("geno", Variants, filters.geno, &geno),
        ("hwe", Variants, filters.hwe, &hwe),
        ("maf", Variants, filters.maf, &maf),
        ("unplaced", Variants, counts.unplaced, "without a position"),
        ("monomorphic", Variants, counts.monomorphic, "with only one allele"),
        ("prune", Variants, counts.linked, &linked),
        ("relatives", Samples, people - relatives.unrelated, &related),
        ("ld_regions", Variants, in_regions, &regions),
    ];
    let always = |step| match step {
        "hwe" => input.variants.hwe.is_some(),
        "ld_regions" => !options.keep_ld_regions,
        _ => ["input", "mind", "geno", "maf", "prune", "relatives"].contains(&step),
    };
    let mut samples = filters.samples_in_input;
    let mut variants = filters.rows_in_input;
    let mut steps = Vec::new();
    for (step, unit, removed, description) in
        all.into_iter().filter(|&(step, _, removed, _)| removed > 0 || always(step))
    {
        let remaining = if unit == Samples { &mut samples } else { &mut variants };
        *remaining -= removed;
        let description = description.to_owned();
        steps.push(AncestryStep { step: step.to_owned(), unit, description, removed, remaining: *remaining });
    }
    AncestrySteps { steps, regions: fit.regions.clone(), relatives: relatives.clone() }
}
