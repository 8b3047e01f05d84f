//! The options of a fit that follows an earlier one. The doc comments are also the command's help.

use std::path::PathBuf;

use serde::Serialize;

use super::define::{choice, options};
use crate::error::{Error, Result};

options! {
    /// What a fit keeps between runs, and which model it follows.
    #[derive(Clone, Debug, Serialize)]
    #[command(next_help_heading = "Refits")]
    pub struct RefitOptions {
        /// A folder, on disk or in S3, that keeps the work between runs: a rerun resumes after a crash,
        /// and reads only new files
        #[arg(long, value_name = "PATH")]
        #[serde(skip)]
        pub state: Option<PathBuf>,

        /// What to do if a file of the state has changed or gone, or the options have changed
        #[arg(long, value_enum, default_value_t, value_name = "RULE")]
        #[serde(skip)]
        pub on_change: OnChange,

        /// Save a checkpoint this often [default: every 2 s, or as much less often as keeps saving to a
        /// twentieth of the time]
        #[arg(long, value_name = "SECONDS")]
        #[serde(skip)]
        pub checkpoint_every: Option<u32>,

        /// Take the components' signs from this model, and measure drift from it [default with --state:
        /// the previous model]
        #[arg(long, value_name = "MODEL")]
        #[serde(skip)]
        pub align_to: Option<PathBuf>,

        /// Fail, and keep the old model, if a principal angle to the previous components is above this
        #[arg(long, value_name = "DEGREES")]
        #[serde(skip)]
        pub max_drift: Option<f64>,

        /// Rotate the components, within their span, as near as they go to the previous ones
        #[arg(long)]
        #[serde(skip_serializing_if = "std::ops::Not::not")]
        pub rotate: bool,
    }
}

choice! {
    /// What a refit does when the work in its state no longer stands for the input.
    OnChange {
        /// Read again what is needed, and say so
        Reread | "refit" | "rebuild",
        /// Refuse, and leave the state and the model as they are
        Error
    }
}

impl RefitOptions {
    pub(crate) fn check(&self) -> Result<()> {
        let has_state = self.state.is_some();
        let follows = self.state.is_some() || self.align_to.is_some();
        let faults = [
            (
                !has_state && (self.on_change == OnChange::Error || self.checkpoint_every.is_some()),
                "--on-change and --checkpoint-every apply to a state. Give --state too",
            ),
            (
                !follows && (self.rotate || self.max_drift.is_some()),
                "--max-drift and --rotate need a previous model. Give --state or --align-to too",
            ),
            (
                self.max_drift.is_some_and(|degrees| !(0.0..=90.0).contains(&degrees)),
                "--max-drift is an angle in degrees. Give one from 0 to 90, such as 5",
            ),
        ];
        faults
            .iter()
            .find(|(is_there, _)| *is_there)
            .map_or(Ok(()), |(_, problem)| Err(Error::usage(*problem)))
    }
}
