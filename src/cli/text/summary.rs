//! The summary of a fit.

use super::{counted, fields, name, size};
use crate::options::ByteSize;
use crate::output::{RoundSummary, Summary, component_name};
use crate::plan::PlanSummary;

fn components(summary: &Summary) -> String {
    let mut text = format!(
        "{:<10}{:>14}{:>11}{:>12}{:>11}\n",
        "component", "eigenvalue", "variance", "cumulative", "residual"
    );
    let mut cumulative = 0.0;
    for (index, ((value, ratio), residual)) in
        summary.eigenvalues.iter().zip(&summary.explained_variance_ratio).zip(&summary.residuals).enumerate()
    {
        cumulative += 100.0 * ratio;
        let residual = residual.map_or("-".to_owned(), |residual| format!("{residual:.1e}"));
        text += &format!(
            "{:<10}{:>14}{:>10.2}%{cumulative:>11.2}%{residual:>11}\n",
            component_name(index),
            six_digits(*value),
            100.0 * ratio
        );
    }
    text
}

/// The table of components, and how they came about.
pub fn fitted(summary: &Summary) -> String {
    let accuracy = match (summary.miss_estimate, summary.converged) {
        (Some(miss), true) => {
            format!("converged, with a subspace error below {miss:.0e} (0 is identical to exact PCA)")
        }
        (Some(_), false) => "not converged".to_owned(),
        (None, _) => "one-pass estimate, not refined".to_owned(),
    };
    let passes = counted(summary.passes as u64, "pass");
    let read = ByteSize(summary.bytes_read);
    let files = summary
        .refit
        .as_ref()
        .map_or(summary.files_read, |refit| refit.files_new + refit.files_changed + refit.files_unchanged);
    components(summary)
        + "\n"
        + &fields(&[
            (
                "Data",
                format!(
                    "{} in {}",
                    size(summary.kind, summary.rows, summary.dimension, "value"),
                    counted(files as u64, "file")
                ),
            ),
            ("Features", features(&summary.features)),
            ("Filters", summary.filters.describe()),
            ("Call rate", summary.call_rate.map_or(String::new(), |rate| format!("{:.2}%", 100.0 * rate))),
            (
                "Rank",
                summary
                    .max_rank
                    .map_or(String::new(), |most| format!("{}, of up to {most} searched", summary.rank)),
            ),
            ("Support", summary.support.map_or(String::new(), |rows| counted(rows as u64, "row"))),
            ("Noise variance", six_digits(summary.noise_variance)),
            ("Noise edge", summary.noise_edge.map_or(String::new(), six_digits)),
            ("Round", round(summary)),
            ("Accuracy", accuracy),
            ("Method", method(&summary.plan)),
            ("Cost", format!("{passes}, {read} read, {:.2} s", summary.seconds)),
            ("Model id", summary.model_id.clone()),
        ])
}

/// The names of a few columns, or the first and the last of many.
pub fn features(names: &[String]) -> String {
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
        ("Data", size(summary.kind, summary.rows, summary.dimension, "value")),
        ("Filters", summary.filters.describe()),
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
            counted(summary.rows_read, "row"),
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
        let text = format!(
            "up to {:.3}° in the span and {:.2}% in an eigenvalue, from {}",
            drift.largest_angle,
            100.0 * change,
            drift.previous_model_id
        );
        rows.push(("Drift", text));
    }
    fields(&rows)
}

pub fn method(plan: &PlanSummary) -> String {
    let PlanSummary { sketch_count, sketch_width, .. } = plan;
    let threads = counted(plan.threads as u64, "thread");
    format!(
        "{} order, L = {sketch_count}, p = {sketch_width}, {} by {} on {threads}",
        name(plan.order),
        name(plan.precision),
        name(plan.kernel)
    )
}

fn round(summary: &Summary) -> String {
    let describe =
        |round: &RoundSummary| format!("{}, of {}", round.number, counted(round.sites as u64, "site"));
    summary.round.as_ref().map_or(String::new(), describe)
}

fn six_digits(value: f64) -> String {
    match value.abs().log10().floor() {
        _ if value == 0.0 => "0".to_owned(),
        exponent @ -3.0..=5.0 => format!("{value:.*}", (5.0 - exponent) as usize),
        _ => format!("{value:.5e}"),
    }
}
