//! The options of a fit that follows an earlier one. The doc comments are also the command's help.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use serde::Serialize;

use super::define::{choice, options};
use crate::error::{Error, Result};

options! {
    /// What a fit keeps between runs, and which model it follows.
    #[derive(Clone, Debug, Serialize)]
    #[command(next_help_heading = "Refits")]
    pub struct RefitOptions {
        /// A folder, on disk or in a bucket, that keeps the work between runs: a rerun resumes after a crash,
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

        /// Fail, and keep the old model, if its components hold less of the new data's variance than the new
        /// components do, by more than this share, such as 0.02
        #[arg(long, value_name = "X")]
        #[serde(skip)]
        pub max_variance_loss: Option<f64>,

        /// Fail, and keep the old model, if the mean has moved by more than X times the root of the previous
        /// total variance, such as 0.2
        #[arg(long, value_name = "X")]
        #[serde(skip)]
        pub max_mean_shift: Option<f64>,

        /// Measure the variance loss and the principal angles on the leading N components only [default: all]
        #[arg(long, value_name = "N")]
        #[serde(skip)]
        pub drift_rank: Option<NonZeroUsize>,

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
    /// Whether some measure of drift has a limit.
    pub(crate) fn limits_drift(&self) -> bool {
        [self.max_drift, self.max_variance_loss, self.max_mean_shift].iter().any(Option::is_some)
    }

    /// Whether some option has a meaning only beside a previous model.
    pub(crate) fn needs_previous(&self) -> bool {
        self.rotate || self.limits_drift() || self.drift_rank.is_some()
    }

    pub(crate) fn check(&self) -> Result<()> {
        let has_state = self.state.is_some();
        let follows = self.state.is_some() || self.align_to.is_some();
        let faults = [
            (
                !has_state && (self.on_change == OnChange::Error || self.checkpoint_every.is_some()),
                "--on-change and --checkpoint-every apply to a state. Give --state too",
            ),
            (
                !follows && self.needs_previous(),
                "the limits on drift, --drift-rank and --rotate need a previous model. Give --state or --align-to too",
            ),
            (
                self.max_variance_loss.is_some_and(|share| !(0.0..=1.0).contains(&share)),
                "--max-variance-loss is a share of the variance. Give one from 0 to 1, such as 0.02",
            ),
            (
                self.max_mean_shift.is_some_and(|shift| !(0.0..f64::INFINITY).contains(&shift)),
                "--max-mean-shift is a distance. Give one from 0, such as 0.2",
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
