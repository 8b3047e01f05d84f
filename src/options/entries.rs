//! The options for a matrix that comes as a list of its entries.

use serde::{Deserialize, Serialize};

use super::define::options;
use super::{FitOptions, Repeats};

options! {
    /// How the entries of a network, an incomplete matrix or sparse rows are read.
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    #[command(next_help_heading = "Triples, networks and incomplete matrices")]
    #[serde(default)]
    pub struct EntryOptions {
        /// The input lists sparse rows as (row, column, value), in any order: give their ordinary PCA
        #[arg(long)]
        pub triples: bool,

        /// The column of each entry's first id: a triple's row, or an edge's source [default: i]
        #[arg(long, value_name = "NAME")]
        #[aliases("source-column")]
        pub i_column: Option<String>,

        /// The column of its second id: a triple's column, or an edge's target [default: j]
        #[arg(long, value_name = "NAME")]
        #[aliases("target-column")]
        pub j_column: Option<String>,

        /// The column of its value [default: weight or value; without either, each edge or triple counts 1]
        #[arg(long, value_name = "NAME")]
        #[aliases("weight-column")]
        pub value_column: Option<String>,

        /// The matrix is directed or rectangular: give its left and right singular vectors
        #[arg(long)]
        #[aliases("rectangular")]
        pub directed: bool,

        /// What becomes of an entry that is given more than once
        #[arg(long, value_enum, default_value_t)]
        pub repeats: Repeats,
    }
}

impl FitOptions {
    /// Whether each row of the input is one entry of a matrix.
    pub(crate) fn reads_entries(&self) -> bool {
        self.kind.has_entries() || self.entries.triples
    }
}
