//! The options of an assignment, as given. The doc comments are also the command's help.

use std::num::NonZeroUsize;

use super::Limits;
use super::define::options;
#[cfg(feature = "cli")]
use crate::error::{Error, Result};

const MIN_PROBABILITY: f64 = 0.5;
const MIN_FIT: f64 = 1e-4;

options! {
    /// The options of an assignment. Each field is the flag of its name; start from `default()`.
    #[derive(Clone, Debug)]
    pub struct AssignOptions {
        /// The column of labels, by name or number [default: one called label, population or the like, or
        /// else the first after the ids]
        #[arg(long, value_name = "NAME")]
        pub label_column: Option<String>,

        /// The column of ids in the file of labels [default: one called IID, id, sample or the like, or else
        /// the first]
        #[arg(long, value_name = "NAME")]
        pub label_id_column: Option<String>,

        /// Use only the leading N components [default: all]
        #[arg(short = 'k', long, value_name = "N")]
        pub components: Option<NonZeroUsize>,

        /// Leave a person unassigned if the likeliest label has a lower probability
        #[arg(long, value_name = "P", default_value_t = MIN_PROBABILITY)]
        pub min_probability: f64 = MIN_PROBABILITY,

        /// A person is an outlier if less than this share of the likeliest group is expected to lie as far
        /// out. At 0 nobody is an outlier
        #[arg(long, value_name = "P", default_value_t = MIN_FIT)]
        pub min_fit: f64 = MIN_FIT,

        /// What the run may use of the machine.
        #[command(flatten)]
        pub limits: Limits,
    }
}

impl AssignOptions {
    #[cfg(feature = "cli")]
    pub(crate) fn check(&self) -> Result<()> {
        for (flag, value) in [("--min-probability", self.min_probability), ("--min-fit", self.min_fit)] {
            if !(0.0..1.0).contains(&value) {
                return Err(Error::usage(format!("{flag} is {value}. Give a probability from 0 to below 1")));
            }
        }
        self.limits.cloud.check()
    }
}
