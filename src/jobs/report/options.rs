//! The options of a report. The doc comments are also the command's help.

use std::num::NonZeroUsize;
use std::path::PathBuf;

#[derive(clap::Args, Default)]
pub struct ReportOptions {
    /// Colour the points by this table of ids and labels: CSV, TSV, Parquet, or what `fadi cluster` wrote.
    /// Give it once for each table. POINTS=FILE labels only the model, projection or scores named POINTS
    #[arg(long, value_name = "FILE")]
    pub labels: Vec<PathBuf>,

    /// Its columns of labels, by name or number; without --labels, columns of the scores [default:
    /// one called label, population, cluster or the like, or else the first after the ids]
    #[arg(long, value_name = "NAMES")]
    pub label_column: Vec<String>,

    /// Its column of ids [default: one called IID, id, sample or the like, or else the first]
    #[arg(long, value_name = "NAME", requires = "labels")]
    pub label_id_column: Option<String>,

    /// Colour the model's samples, features or nodes by this many clusters, as `fadi cluster` finds them
    #[arg(long, value_name = "N")]
    pub clusters: Option<NonZeroUsize>,

    /// The number of leading components that can be plotted [default: all, up to 12 million values]
    #[arg(long, value_name = "N")]
    pub components: Option<NonZeroUsize>,
}
