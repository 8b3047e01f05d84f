//! The options for a matrix that comes as a list of its entries.

use clap::Args;
use serde::{Deserialize, Serialize};

use super::Repeats;

/// How the entries of a network or an incomplete matrix are read.
#[derive(Args, Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[command(next_help_heading = "Networks and incomplete matrices")]
#[serde(default)]
#[non_exhaustive]
pub struct EntryOptions {
    /// The column of each entry's first id [default: i]
    #[arg(long, value_name = "NAME", visible_alias = "source-column")]
    pub i_column: Option<String>,

    /// The column of its second id [default: j]
    #[arg(long, value_name = "NAME", visible_alias = "target-column")]
    pub j_column: Option<String>,

    /// The column of its value [default: weight or value; a network may have neither]
    #[arg(long, value_name = "NAME", visible_alias = "weight-column")]
    pub value_column: Option<String>,

    /// The matrix is directed or rectangular: give its left and right singular vectors
    #[arg(long, visible_alias = "rectangular")]
    pub directed: bool,

    /// What becomes of an entry that is given more than once
    #[arg(long, value_enum, default_value_t)]
    pub repeats: Repeats,
}
