//! The summary of a fit.

use super::{Axes, counted, fields, is_verbose, name};
use crate::options::{ByteSize, Kind, Order};
use crate::output::{RoundSummary, Summary, component_name};
use crate::plan::PlanSummary;
use crate::solve::{F32_SUMS, MISS_TARGET};

/// The most components that are listed without `--verbose`.
const MOST_LISTED: usize = 10;

/// A subspace error below this is lost in the rounding of the sums.
const ROUNDING: f64 = 1e-10;

fn components(summary: &Summary) -> String {
    let mut text = format!(
        "{:<10}{:>14}{:>11}{:>12}{:>11}\n",
        "component", "eigenvalue", "variance", "cumulative", "residual"
    );
    let listed = if is_verbose() { usize::MAX } else { MOST_LISTED };
    let mut cumulative = 0.0;
    for (index, ((value, ratio), residual)) in summary
        .eigenvalues
        .iter()
        .zip(&summary.explained_variance_ratio)
        .zip(&summary.residuals)
        .enumerate()
        .take(listed)
    {
        cumulative += 100.0 * ratio;
        let residual = match *residual {
            None => "-".to_owned(),
            // A fit in f32 cannot measure a smaller residual, and reports this bound in its place.
            Some(bound) if bound == F32_SUMS => format!("<{bound:.0e}"),
            Some(residual) => format!("{residual:.1e}"),
        };
        text += &format!(
            "{:<10}{:>14}{:>10.2}%{cumulative:>11.2}%{residual:>11}\n",
            component_name(index),
            six_digits(*value),
            100.0 * ratio
        );
    }
    if let more @ 1.. = summary.eigenvalues.len().saturating_sub(listed) {
        text += &format!(
            "... and {}, for {:.2}% of the variance in all (--verbose lists every one)\n",
            counted(more, "more component"),
            100.0 * summary.explained_variance_ratio.iter().sum::<f64>()
        );
    }
    text
}

fn accuracy(summary: &Summary) -> String {
    match (summary.miss_estimate, summary.converged) {
        (Some(error), true) if error < ROUNDING => "equal to exact PCA, but for rounding".to_owned(),
        (Some(error), true) => {
            let unit = 10_f64.powf(error.log10().floor());
            let bound = (error / unit).ceil() * unit;
            match summary.plan.order == Order::Gram && error <= MISS_TARGET {
                true => format!("equal to exact PCA, but for rounding (subspace error below {bound:.0e})"),
                false => format!("subspace error below {bound:.0e} (0 is identical to exact PCA)"),
            }
        }
        (Some(_), false) => "not converged".to_owned(),
        (None, _) => "not known, since a one-pass estimate is not refined".to_owned(),
    }
}

fn axes(summary: &Summary) -> Axes {
    match summary.adds_people() {
        true => Axes::SamplesByVariants,
        false => Axes::new(summary.kind, summary.filters.samples_in_input > 0),
    }
}

/// The table of components, and how they came about.
pub fn fitted(summary: &Summary) -> String {
    let passes =
        counted(summary.passes as u64, "pass") + if summary.round.is_some() { " at each site" } else { "" };
    let read = ByteSize(summary.bytes_read);
    let files = summary
        .refit
        .as_ref()
        .map_or(summary.files_read, |refit| refit.files_new + refit.files_changed + refit.files_unchanged);
    // The parties of a study do not tell each other of their files.
    let place = match files {
        0 => String::new(),
        _ if summary.round.is_some() => format!(", from {}", counted(files, "sketch")),
        _ => format!(" in {}", counted(files, "file")),
    };
    components(summary)
        + "\n"
        + &fields(&[
            ("Data", axes(summary).size(summary.rows, summary.dimension) + &place),
            features(&summary.features, summary.from_triples),
            ("Filters", summary.filters.steps().join("\n")),
            ("Call rate", summary.call_rate.map_or(String::new(), |rate| format!("{:.2}%", 100.0 * rate))),
            (
                "Rank",
                summary
                    .max_rank
                    .map_or(String::new(), |most| format!("{}, chosen from at most {most}", summary.rank)),
            ),
            (
                "Not zero",
                summary.support.map_or(String::new(), |count| counted(count, axes(summary).column())),
            ),
            ("Noise variance", six_digits(summary.noise_variance)),
            (
                "Noise edge",
                summary.noise_edge.map_or(String::new(), |edge| {
                    six_digits(edge) + " (the largest eigenvalue expected of noise)"
                }),
            ),
            ("Round", round(summary)),
            ("Accuracy", accuracy(summary)),
            ("Method", method(&summary.plan, summary.kind, summary.miss_estimate.is_some())),
            ("Cost", format!("{passes}, {read} read, {:.2} s", summary.seconds)),
            ("Model id", summary.model_id.clone()),
        ])
}

/// The line that names the input's columns: those of the features, or those that triples were read from.
pub fn features(names: &[String], are_triples: bool) -> (&'static str, String) {
    if !are_triples {
        return ("Features", columns(names));
    }
    let parts = ["row ids", "feature ids", "values"].iter().zip(names);
    ("Triples", Vec::from_iter(parts.map(|(part, name)| format!("{part} in {name:?}"))).join(", "))
}

/// The names of a few columns, or the first and the last of many.
fn columns(names: &[String]) -> String {
    let count = counted(names.len() as u64, "column");
    match names {
        [] => String::new(),
        [name] => format!("the column {name:?}"),
        [first @ .., last] if names.len() > 8 => format!("{count}: {}, ..., {last}", first[..6].join(", ")),
        _ => format!("{count}: {}", names.join(", ")),
    }
}

/// The summary of round 0 between sites, which gives no components.
pub fn pooled(summary: &Summary) -> String {
    fields(&[
        ("Round", round(summary) + ": statistics are pooled, and there is no model yet"),
        ("Data", axes(summary).size(summary.rows, summary.dimension)),
        ("Filters", summary.filters.steps().join("\n")),
    ])
}

/// Describes how a refit used its state, and the drift.
pub fn refit(summary: &Summary) -> String {
    let mut rows = Vec::new();
    if let Some(refit) = &summary.refit {
        let files = format!(
            "{} new, {} changed, {} removed, {} unchanged; read {} in {}",
            refit.files_new,
            refit.files_changed,
            refit.files_removed,
            refit.files_unchanged,
            counted(summary.rows_read, summary.row_noun()),
            counted(summary.files_read as u64, "file")
        );
        let again = |reason| {
            format!("{}: {reason}", counted((refit.files_read_again + refit.files_changed) as u64, "file"))
        };
        let start = match (refit.resumed, refit.warm_start) {
            (true, _) => "from a checkpoint",
            (_, true) => "from the previous components",
            _ => "",
        };
        rows.extend([
            ("Files", files),
            ("Read again", refit.reason.as_ref().map_or(String::new(), again)),
            ("Start", start.to_owned()),
        ]);
    }
    if let Some(drift) = &summary.drift {
        let change =
            drift.eigenvalue_changes.iter().flatten().fold(0.0, |most: f64, change| most.max(change.abs()));
        let lines = [
            drift.variance_loss.map(|loss| {
                format!(
                    "the previous components explain {:.2}% less variance than the new ones",
                    100.0 * loss
                )
            }),
            drift
                .mean_shift
                .map(|shift| format!("the mean has moved by {:.2}% of the data's spread", 100.0 * shift)),
            Some(format!(
                "the components have turned by up to {:.3}°, and the eigenvalues changed by up to {:.2}%",
                drift.largest_angle,
                100.0 * change
            )),
        ];
        rows.push(("Drift", Vec::from_iter(lines.into_iter().flatten()).join("\n")));
        rows.push(("Previous model", drift.previous_model_id.clone()));
    }
    fields(&rows)
}

/// How the components are computed. `--verbose` adds a line with the planner's choices.
pub fn method(plan: &PlanSummary, kind: Kind, is_refined: bool) -> String {
    let mut text = plan.method(kind, is_refined);
    if is_verbose() {
        text += &format!(
            "\n--order {}, {} of {}, {} kernel, {}",
            name(plan.order),
            counted(plan.sketch_count, "sketch"),
            counted(plan.sketch_width, "vector"),
            name(plan.kernel),
            counted(plan.threads, "thread")
        );
    }
    text
}

fn round(summary: &Summary) -> String {
    let describe =
        |round: &RoundSummary| format!("{}, with {}", round.number, counted(round.sites as u64, "site"));
    summary.round.as_ref().map_or(String::new(), describe)
}

fn six_digits(value: f64) -> String {
    match value.abs().log10().floor() {
        _ if value == 0.0 => "0".to_owned(),
        exponent @ -3.0..=5.0 => format!("{value:.*}", (5.0 - exponent) as usize),
        _ => format!("{value:.5e}"),
    }
}
