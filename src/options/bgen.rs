//! What a BGEN file leaves open. The doc comments are also the command's help.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::define::{choice, options};
use super::unused::unused_option;
use crate::error::Warning;

options! {
    /// How BGEN files are read.
    #[derive(Clone, Debug, Serialize, Deserialize)]
    #[command(next_help_heading = "BGEN")]
    #[serde(default)]
    pub struct BgenOptions {
        /// Which allele of each variant is REF. A BGEN file does not say, so it needs this
        #[arg(long, value_enum, value_name = "ALLELE")]
        pub bgen_ref: Option<BgenRef>,

        /// The .sample file that names the people [default: NAME.sample, or else the ids in NAME.bgen]
        #[arg(long, value_name = "FILE")]
        #[serde(serialize_with = "super::input::path")]
        pub bgen_sample: Option<PathBuf>,
    }
}

choice! {
    /// Which of the alleles of a variant in a BGEN file is the reference allele.
    BgenRef {
        /// The first, as in UK Biobank's files
        First,
        /// The last, as plink2 exports by default
        Last
    }
}

impl BgenOptions {
    /// Warns of each option that was given, for a job that reads no BGEN file.
    pub(crate) fn unused(&self) -> impl Iterator<Item = Warning> + use<> {
        let given = [("bgen_ref", self.bgen_ref.is_some()), ("bgen_sample", self.bgen_sample.is_some())];
        let names = given.into_iter().filter_map(|(name, is_given)| is_given.then_some(name));
        names.map(|name| unused_option(name, "because no input is a BGEN file. Leave it out"))
    }
}
