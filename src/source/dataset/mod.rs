//! The inputs of a job as one table of n rows and d coordinates, known from footers alone.

mod filters;
mod open;
mod sampling;
mod shape;

use std::collections::HashSet;
use std::sync::Arc;

use arrow_schema::DataType;

use super::coordinates::{Coordinates, Places};
use super::filter::{Filter, Form};
use super::layout::{Layout, Number, Opening, Reader, list, void};
use super::parquet::column::Column;
use super::parquet::leaf::Nulls;
use super::site::Site;
use super::variants::{VariantField, VariantReader};
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::storage::{Location, Object, RangeStream, Storage, refuse_overwriting};

/// Far past any real data, and within the 32-bit indices of BLAS.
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
    /// All that were listed, with rows or without.
    pub(crate) files: Vec<Arc<Object>>,
    /// Those of the filters.
    lists: Vec<Location>,
    pub sites: Vec<Site>,
    pub(crate) layout: Layout,
    pub(crate) form: Form,
    nulls: Nulls,
    /// With `coordinates`, those that are taken.
    pub dimension: usize,
    pub(crate) coordinates: Coordinates,
    /// The names and patterns in the option `id_columns`, one in each.
    pub(crate) id_columns: Vec<String>,
    pub(crate) filter: Filter,
    pub(crate) warnings: Vec<Warning>,
    /// Of the stored coordinates, where every row names them.
    places: Option<Places>,
    /// Files that are known to name no chromosome but human autosomes.
    autosomal: HashSet<Location>,
    footer_bytes: usize,
    requests: usize,
}

impl Dataset {
    pub(crate) fn sites_by_file(&self) -> impl Iterator<Item = &[Site]> {
        self.sites.chunk_by(|a, b| Arc::ptr_eq(&a.object, &b.object))
    }

    pub(crate) fn refuse_overwriting(&self, output: &Location) -> Result<()> {
        refuse_overwriting(&self.lists, output)?;
        let mut target = output.canonical();
        if self.layout == Layout::Bed && (target.has_extension("bim") || target.has_extension("fam")) {
            target = target.with_path(target.path().with_extension("bed"));
        }
        refuse_overwriting(self.files.iter().map(|file| &file.location), &target)
    }

    /// Those that are taken by name and place. A pass may yet leave some out for their values.
    pub fn rows(&self) -> u64 {
        self.sites.iter().map(|site| self.filter.rows(site)).sum()
    }

    /// Values in a row as the files hold it, of which `dimension` are taken.
    pub(crate) fn stored_dimension(&self) -> usize {
        self.filter.stored
    }

    /// The reader of a site's stored rows, given a stream for each of its chunks.
    pub(super) fn reader<T: Number>(
        &self,
        site: &Site,
        streams: Vec<RangeStream>,
        page_slack: usize,
    ) -> Result<Reader<T>> {
        let (dimension, nulls, places) = (self.stored_dimension(), self.nulls, self.places.as_ref());
        if self.layout.is_vector() && site.columns[0].is_void() {
            return Ok(void::open(dimension));
        }
        self.layout.open(Opening { site, dimension, nulls, places, streams: streams.into_iter(), page_slack })
    }

    /// Completes the place of an error from a site's reader.
    pub(super) fn locate(&self, site: &Site, error: Error) -> Error {
        // The footers' counts can agree by chance on a dimension that no row has.
        if error.code() == ErrorCode::UnequalWidth
            && self.layout.is_list()
            && std::ptr::eq(site, &self.sites[0])
        {
            return list::first_fault(&self.sites, self.nulls);
        }
        site.locate(error)
    }

    /// A reader of the variants of each of `files`, in order. Only the `wanted` fields are sure to be read.
    pub(crate) fn variant_readers<'a>(
        &self,
        storage: &'a Storage,
        files: &'a [&'a [Site]],
        wanted: &'a [VariantField],
    ) -> impl Iterator<Item = Result<VariantReader>> + use<'a> {
        VariantReader::open_each(storage, self.layout, self.footer_bytes, files, wanted)
    }

    /// The column that holds each row, where options can choose one.
    pub(crate) fn vector_column(&self) -> Option<&str> {
        self.layout.is_vector().then(|| self.sites[0].columns[0].name.as_str())
    }

    /// Whether every feature that has a type is f32 or f16. A `.bed` has none.
    pub(crate) fn is_float32(&self) -> bool {
        let mut typed = self.columns().filter(|column| !column.is_void()).peekable();
        typed.peek().is_some()
            && typed.all(|column| matches!(column.element, DataType::Float32 | DataType::Float16))
    }

    /// The features' columns, once for each run of sites that share them.
    fn columns(&self) -> impl Iterator<Item = &Column> {
        let runs = self.sites.chunk_by(|a, b| Arc::ptr_eq(&a.columns, &b.columns));
        runs.flat_map(|run| run[0].columns.iter())
    }
}
