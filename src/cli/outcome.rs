//! A command's outcome, for people and as JSON.

use serde::Serialize;

use super::text::{self, counted, fields};
use crate::error::Warning;
use crate::federated::SketchSummary;
use crate::jobs::Written;
use crate::storage::Location;

pub struct Outcome {
    pub json: serde_json::Value,
    pub text: String,
    pub warnings: Vec<Warning>,
    /// Whether the text is the result that was asked for, rather than a report on a job.
    pub is_answer: bool,
}

impl Outcome {
    pub fn new(outcome: &impl Serialize, text: String, warnings: &[Warning]) -> Self {
        let mut json = serde_json::json!(outcome);
        json["status"] = "ok".into();
        Self { json, text, warnings: warnings.to_vec(), is_answer: false }
    }

    /// Marks the text as the result, so that it is printed under `--quiet` too.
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
            counted(written.rows, written.noun.unwrap_or("row")),
            counted(written.files_written as u64, "file")
        );
        if written.files_skipped > 0 {
            text += &format!(
                ", and skipped {} with up-to-date scores",
                counted(written.files_skipped as u64, "file")
            );
        }
        if let Some(deleted @ 1..) = written.files_deleted {
            text += &format!(", and removed {}", counted(deleted as u64, "stale file"));
        }
        Self::new(written, text + "\n", &written.warnings)
    }

    pub fn sketched(made: &SketchSummary, output: &Location) -> Self {
        let text = text::sketch::outline(&made.contents) + &fields(&[("Sketch", output.to_string())]);
        Self::new(made, text, &made.contents.warnings)
    }
}
