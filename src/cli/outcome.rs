//! A command's outcome, for people and as JSON.

use indicatif::HumanCount;
use serde::Serialize;

use crate::error::Warning;
use crate::options::{ByteSize, Kind, PlanSummary};
use crate::output::{RoundSummary, Summary, component_name};
use crate::pipeline::Written;
use crate::storage::Location;

pub struct Outcome {
    pub json: serde_json::Value,
    pub text: String,
    pub warnings: Vec<Warning>,
    /// Whether the text is what was asked for, and no mere account of a job.
    pub is_answer: bool,
}

impl Outcome {
    pub fn new(outcome: &impl Serialize, text: String, warnings: &[Warning]) -> Self {
        let mut json = serde_json::json!(outcome);
        json["status"] = "ok".into();
        Self { json, text, warnings: warnings.to_vec(), is_answer: false }
    }

    /// The same, to be printed under `--quiet` too.
    pub fn answer(self) -> Self {
        Self { is_answer: true, ..self }
    }

    pub fn document(bytes: &[u8]) -> Self {
        let text = String::from_utf8_lossy(bytes);
        Self::new(&serde_json::json!({ "text": text }), text.to_string(), &[]).answer()
    }

    pub fn written(written: &Written, output: &Location) -> Self {
        let mut text = format!(
            "Wrote {} in {} to {output}",
            counted(written.rows, "row"),
            counted(written.files_written as u64, "file")
        );
        if written.files_skipped > 0 {
            text += &format!(", and skipped {} scored before", counted(written.files_skipped as u64, "file"));
        }
        Self::new(written, text + "\n", &written.warnings)
    }
}

pub fn counted(count: u64, noun: &str) -> String {
    let plural = if count == 1 {
        ""
    } else if noun.ends_with('s') {
        "es"
    } else {
        "s"
    };
    format!("{} {noun}{plural}", HumanCount(count))
}

/// A choice as JSON and the flags spell it.
pub fn name(choice: impl Serialize) -> String {
    serde_json::json!(choice).as_str().unwrap_or_default().to_owned()
}

pub fn fields(rows: &[(&str, String)]) -> String {
    rows.iter()
        .filter(|(_, value)| !value.is_empty())
        .map(|(label, value)| format!("{label:<16}{value}\n"))
        .collect()
}

/// `value` is what the values of a row are called.
pub fn size(kind: Kind, rows: u64, dimension: usize, value: &str) -> String {
    match kind.has_entries() {
        true => format!("{} among {}", counted(rows, "pair"), counted(dimension as u64, "id")),
        false => format!("{} of {}", counted(rows, "row"), counted(dimension as u64, value)),
    }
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

pub fn summary(summary: &Summary) -> String {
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
    let accuracy = match (summary.miss_estimate, summary.converged) {
        (Some(miss), true) => format!("converged, Miss estimated at most {miss:.0e}"),
        (Some(_), false) => "not converged".to_owned(),
        (None, _) => "one-pass estimate, not refined".to_owned(),
    };
    let (passes, read) = (counted(summary.passes as u64, "pass"), ByteSize(summary.bytes_read));
    let files = summary
        .refit
        .as_ref()
        .map_or(summary.files_read, |refit| refit.files_new + refit.files_changed + refit.files_unchanged);
    text + "\n"
        + &fields(&[
            (
                "Data",
                format!(
                    "{} in {}",
                    size(summary.kind, summary.rows, summary.dimension, "value"),
                    counted(files as u64, "file")
                ),
            ),
            ("Filters", summary.filters.describe()),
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

/// For round 0 between sites, which gives no components.
pub fn pooled(summary: &Summary) -> String {
    fields(&[
        ("Round", round(summary) + ": statistics are pooled, and there is no model yet"),
        ("Data", size(summary.kind, summary.rows, summary.dimension, "value")),
        ("Filters", summary.filters.describe()),
    ])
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
