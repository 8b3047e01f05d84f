//! The inputs of a job as one table of n rows and d coordinates, known from footers alone.

mod filters;
mod open;
mod sampling;
mod shape;
mod variants;

use std::collections::HashSet;
use std::sync::Arc;

use super::coordinates::Coordinates;
use super::filter::{Filter, Form};
use super::formats::{Decoder, data_file_of, format_of_input};
use super::layout::Layout;
use super::partition::Partition;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::Values;
use crate::storage::{Location, Object, refuse_overwriting};

/// The largest dimension: far past any real data, and within the 32-bit indices of BLAS.
pub const MOST_COORDINATES: usize = 100_000_000;

pub(super) fn check_dimension(dimension: usize) -> Result<()> {
    if (1..=MOST_COORDINATES).contains(&dimension) {
        return Ok(());
    }
    let problem = format!(
        "a row has {dimension} values, and the limit is {MOST_COORDINATES}. Check that the rows are not the columns"
    );
    Err(Error::new(ErrorCode::Unsupported, problem))
}

pub struct Dataset {
    /// The listed data files, with rows or without.
    pub(crate) files: Vec<Arc<Object>>,
    /// The list files that the filters name, such as that of `--keep`.
    lists: Vec<Location>,
    pub partitions: Vec<Partition>,
    pub(crate) decoder: Box<dyn Decoder>,
    pub(crate) layout: Layout,
    pub(crate) form: Form,
    values: Values,
    /// Whether every feature is stored as f32 or f16.
    pub(crate) is_float32: bool,
    /// The number of feature columns that the first file stores as integers. It is 0 for genotypes.
    pub(crate) integer_columns: usize,
    vector_column: Option<String>,
    /// The number of coordinates that the filters keep. `coordinates` has their names.
    pub dimension: usize,
    pub(crate) coordinates: Coordinates,
    /// The names and patterns in the option `id_columns`, one per element.
    pub(crate) id_columns: Vec<String>,
    pub(crate) filter: Filter,
    pub(crate) warnings: Vec<Warning>,
    /// Files that are known to name no chromosome but human autosomes.
    autosomal: HashSet<Location>,
    /// Files that are known to name no chromosome.
    unplaced: HashSet<Location>,
    footer_bytes: usize,
    requests: usize,
}

impl Dataset {
    /// What a message calls a row.
    pub fn row_noun(&self) -> &'static str {
        if self.form == Form::Genotypes { "variant" } else { "row" }
    }

    pub(crate) fn partitions_by_file(&self) -> impl Iterator<Item = &[Partition]> {
        self.partitions.chunk_by(|a, b| Arc::ptr_eq(&a.object, &b.object))
    }

    pub(crate) fn refuse_overwriting(&self, output: &Location) -> Result<()> {
        refuse_overwriting(&self.lists, output)?;
        let target = data_file_of(format_of_input(&self.files), output.canonical());
        refuse_overwriting(self.files.iter().map(|file| &file.location), &target)
    }

    /// The number of rows that pass the filters on id and position. A pass may drop more for their values.
    pub fn rows(&self) -> u64 {
        self.partitions.iter().map(|partition| self.filter.rows(partition)).sum()
    }

    /// The number of values in a stored row, of which `dimension` are kept.
    pub(crate) fn stored_dimension(&self) -> usize {
        self.filter.stored
    }

    /// The column that holds each row, where options can choose one.
    pub(crate) fn vector_column(&self) -> Option<&str> {
        self.vector_column.as_deref()
    }
}
