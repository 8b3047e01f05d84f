//! The inputs of a job as one table of n rows and d coordinates, known from footers alone.

use std::collections::HashSet;
use std::sync::Arc;

use arrow_schema::DataType;

use super::coordinates::Coordinates;
use super::filter::Filter;
use super::layout::{Column, Layout, glow};
use super::parquet::catalog::{Catalog, OnFooter};
use super::parquet::leaf::Nulls;
use super::parquet::ragged;
use super::plink;
use super::site::{Chunk, Site};
use super::site_reader::PICKING_BYTES;
use super::variants::{VariantField, VariantReader};
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::{ColumnOptions, Missing, Shape, Values};
use crate::storage::{Location, Object, Storage};

/// Far past any real data, and within the 32-bit indices of BLAS.
pub const MOST_COORDINATES: usize = 100_000_000;

/// What the values stand for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Numbers,
    Genotypes,
}

pub struct Dataset {
    /// All that were listed, with rows or without.
    pub files: Vec<Arc<Object>>,
    pub sites: Vec<Site>,
    pub layout: Layout,
    pub form: Form,
    pub nulls: Nulls,
    /// With `coordinates`, those that are taken.
    pub dimension: usize,
    pub coordinates: Coordinates,
    pub filter: Filter,
    pub warnings: Vec<Warning>,
    /// For Glow, whose every row names its samples.
    pub(super) sample_places: Option<glow::Places>,
    /// Files that are known to name no chromosome but human autosomes.
    pub(super) autosomal: HashSet<Location>,
    footer_bytes: usize,
    requests: usize,
}

impl Dataset {
    /// Opens the inputs, and applies the filters that the options name.
    pub fn open(
        storage: &Storage,
        inputs: &[Location],
        options: &ColumnOptions,
        memory_cap: u64,
    ) -> Result<Self> {
        Self::open_listed(storage, storage.list(inputs)?, &inputs[0], options, memory_cap)
    }

    /// The same for files that have been listed. An error that is about none of them names `input`.
    pub fn open_listed(
        storage: &Storage,
        files: Vec<Arc<Object>>,
        input: &Location,
        options: &ColumnOptions,
        memory_cap: u64,
    ) -> Result<Self> {
        let mut unplaced = Vec::new();
        let mut dataset =
            Self::unfiltered(storage, files, input, options, memory_cap, &mut |file, metadata, features| {
                if options.genotypes && !VariantReader::is_in(VariantField::Chrom, metadata, features)? {
                    unplaced.push(file.location.clone());
                }
                Ok(())
            })?;
        dataset.autosomal.extend(unplaced);
        let chooses = options.vector_column.is_some()
            || !options.columns.is_empty()
            || !options.exclude_columns.is_empty();
        if chooses && matches!(dataset.layout, Layout::Bed | Layout::Packed | Layout::Dosages) {
            let problem = "--vector-column, --columns and --exclude-columns do not apply to packed genotypes. Choose samples with --keep";
            return Err(Error::usage(problem).in_file(&dataset.files[0].location));
        }
        if dataset.layout == Layout::Bed {
            plink::Variants::fields(&options.id_columns)?;
        }
        if dataset.form == Form::Genotypes {
            dataset.filter_samples(storage, &options.samples, memory_cap)?;
            dataset.filter_variants(storage, &options.variants, memory_cap)?;
        }
        Ok(dataset)
    }

    /// Filters by no name. Shows `on_footer` each Parquet file that has rows, while its footer is in memory.
    pub fn open_with(
        storage: &Storage,
        inputs: &[Location],
        options: &ColumnOptions,
        memory_cap: u64,
        on_footer: OnFooter,
    ) -> Result<Self> {
        Self::unfiltered(storage, storage.list(inputs)?, &inputs[0], options, memory_cap, on_footer)
    }

    fn unfiltered(
        storage: &Storage,
        mut files: Vec<Arc<Object>>,
        input: &Location,
        options: &ColumnOptions,
        memory_cap: u64,
        on_footer: OnFooter,
    ) -> Result<Self> {
        let beds: HashSet<Location> =
            files.iter().filter(|file| file.location.has_extension("bed")).map(|bed| set_name(bed)).collect();
        // What PLINK leaves beside a .bed comes along in a folder, or in `data.*`.
        let companions = ["bim", "fam", "log", "nosex", "hh"];
        files.retain(|file| {
            !(companions.iter().any(|extension| file.location.has_extension(extension))
                && beds.contains(&set_name(file)))
        });
        if let Some(alone) = files
            .iter()
            .find(|file| ["bim", "fam"].iter().any(|extension| file.location.has_extension(extension)))
        {
            let problem = "this is part of a PLINK file set. Name its .bed";
            return Err(Error::new(ErrorCode::Unsupported, problem).in_file(&alone.location));
        }
        let (empty, full): (Vec<_>, Vec<_>) =
            files.iter().cloned().partition(|file| file.size == 0 && beds.is_empty());

        let no_rows = || {
            Error::new(
                ErrorCode::NoRows,
                "the input has no rows. Check that the job which writes it has finished",
            )
            .in_file(input)
        };
        let mut learned = None;
        let warning;
        let mut autosomal = HashSet::new();
        let (layout, coordinates, orders, mut sites, footer_bytes) = if beds.is_empty() {
            let catalog =
                Catalog::read(storage, &full, options, memory_cap, on_footer)?.ok_or_else(no_rows)?;
            files.retain(|file| !catalog.models.iter().any(|model| Arc::ptr_eq(model, file)));
            (learned, warning) = (catalog.dimension, catalog.warning);
            (catalog.layout, catalog.coordinates, catalog.orders, catalog.sites, catalog.footer_bytes)
        } else {
            let sets = plink::open_sets(storage, &full)?;
            (autosomal, warning) = (sets.autosomal, sets.warning);
            (Layout::Bed, sets.samples, sets.orders, sets.sites, 0)
        };
        sites.shrink_to_fit();
        let first = sites.first().ok_or_else(no_rows)?;
        let genotypes = options.genotypes || layout.implies_genotypes();
        let (form, nulls) = match options.missing {
            _ if genotypes => (Form::Genotypes, Nulls::MissingCall),
            Some(Missing::Drop | Missing::Mean) => (Form::Numbers, Nulls::NotANumber),
            _ => (Form::Numbers, Nulls::Refuse),
        };
        let dimension = match learned.or(coordinates.count()) {
            Some(count) => count,
            // A null row is one level long, so the footer's counts do not give the length of the others.
            None if nulls == Nulls::NotANumber => ragged::first_length(&sites)?,
            None => first.chunks[0].levels as usize / first.rows,
        };
        let warnings = empty_files(&empty);
        let dataset = Self {
            requests: if files.iter().any(|file| file.is_remote()) { storage.requests() } else { 0 },
            filter: Filter::new(options, form, dimension, &sites, orders)?,
            autosomal,
            form,
            nulls,
            warnings: warnings.into_iter().chain(warning).collect(),
            sample_places: (layout == Layout::Glow).then(|| glow::places(&coordinates)).flatten(),
            files,
            sites,
            layout,
            dimension,
            coordinates,
            footer_bytes,
        };
        if !(1..=MOST_COORDINATES).contains(&dimension) {
            let problem = format!(
                "a row has {dimension} values, and the limit is {MOST_COORDINATES}. Check that the rows are not the columns"
            );
            return Err(dataset.sites[0].locate(Error::new(ErrorCode::Unsupported, problem)));
        }
        // Found now, and not hours into a pass.
        if layout.is_list()
            && nulls != Nulls::NotANumber
            && dataset.sites.iter().any(|site| ragged::is_ragged(site, dimension))
        {
            return Err(dataset.ragged_row());
        }
        Ok(dataset)
    }

    pub(super) fn ragged_row(&self) -> Error {
        ragged::first_fault(&self.sites, self.nulls)
    }

    pub fn sites_by_file(&self) -> impl Iterator<Item = &[Site]> {
        self.sites.chunk_by(|a, b| Arc::ptr_eq(&a.object, &b.object))
    }

    pub fn refuse_overwriting(&self, output: &Location) -> Result<()> {
        let mut target = output.canonical();
        if self.layout == Layout::Bed && (target.has_extension("bim") || target.has_extension("fam")) {
            target = target.with_path(target.path().with_extension("bed"));
        }
        refuse_overwriting(&self.files, &target)
    }

    /// Those that are taken by name and place. A pass may yet leave some out for their values.
    pub fn rows(&self) -> u64 {
        self.sites.iter().map(|site| self.filter.rows(site)).sum()
    }

    /// The column that holds each row, where options can choose one.
    pub fn vector_column(&self) -> Option<&str> {
        matches!(self.layout, Layout::List | Layout::SparkVector | Layout::Glow)
            .then(|| self.sites[0].columns[0].name.as_str())
    }

    /// Whether every feature is f32 or f16.
    pub fn is_float32(&self) -> bool {
        self.layout != Layout::Bed
            && self.columns().all(|column| matches!(column.element, DataType::Float32 | DataType::Float16))
    }

    /// The features' columns, once for each run of sites that share them.
    fn columns(&self) -> impl Iterator<Item = &Column> {
        let runs = self.sites.chunk_by(|a, b| Arc::ptr_eq(&a.columns, &b.columns));
        runs.flat_map(|run| run[0].columns.iter())
    }

    pub fn shape(&self) -> Shape {
        let values = match (self.layout, self.form) {
            (Layout::Bed | Layout::Packed, _) => Values::PackedCalls,
            (Layout::Glow, _) => Values::Calls,
            (_, Form::Genotypes) if self.columns().all(|column| column.element.is_integer()) => Values::Calls,
            (_, Form::Genotypes) => Values::Dosages,
            _ if self.columns().all(Column::is_narrow) => Values::Narrow,
            _ => Values::Wide,
        };
        // A file's names and version, and the data that came with its footer.
        const FILE: usize = 1024;
        let site_bytes = |site: &Site| size_of::<Site>() + 32 + site.chunks.len() * size_of::<Chunk>();
        let column_bytes = self.columns().count() * (size_of::<Column>() + 32);
        let pages = self.sites.iter().map(|site| {
            site.chunks
                .iter()
                .zip(&*site.columns)
                .map(|(chunk, column)| chunk.decoder_bytes(column))
                .sum::<usize>()
        });
        let stored = self.stored_dimension();
        let picking = if self.filter.picks_samples() { 2 * PICKING_BYTES + 8 * stored } else { 0 };
        Shape {
            rows: self.rows(),
            dimension: self.dimension,
            values,
            sites: self.sites.len(),
            largest_site: self.sites.iter().map(|site| site.rows).max().unwrap_or(0),
            bytes: self.sites.iter().map(|site| site.stored_bytes() as u64).sum(),
            requests: self.requests,
            catalog_bytes: self.files.len() * FILE
                + self.sites.iter().map(site_bytes).sum::<usize>()
                + column_bytes
                + self.coordinates.bytes()
                + self.filter.bytes(self.sites.len()),
            footer_bytes: self.footer_bytes,
            decoder_bytes: pages.max().unwrap_or(0) + self.layout.scratch_bytes(stored) + picking,
        }
    }
}

fn set_name(file: &Object) -> Location {
    file.location.with_path(file.location.path().with_extension(""))
}

pub fn refuse_overwriting(files: &[Arc<Object>], output: &Location) -> Result<()> {
    let target = output.canonical();
    let may_be = |file: &&Arc<Object>| {
        file.location.path().file_name() == target.path().file_name() || file.location.path().is_symlink()
    };
    if files.iter().filter(may_be).any(|file| file.location.canonical() == target) {
        return Err(Error::usage("the output is also an input, and would replace it. Write elsewhere")
            .in_file(output));
    }
    Ok(())
}

pub(super) fn empty_files(empty: &[Arc<Object>]) -> Option<Warning> {
    let (count, first) = (empty.len(), &empty.first()?.location);
    let message =
        format!("{count} files of 0 bytes were skipped, such as {first}. Check that their writer finished");
    Some(Warning::new("empty_file", message))
}
