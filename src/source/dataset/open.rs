//! From the inputs that a job names to its dataset.

use std::collections::HashSet;
use std::sync::Arc;

use super::{Dataset, check_dimension};
use crate::error::{Error, ErrorCode, Result};
use crate::options::ColumnOptions;
use crate::source::catalog::{Catalog, OnFooter};
use crate::source::filter::{Filter, Form};
use crate::source::foreign::{Format, explain_beds};
use crate::source::layout::{Layout, list, void};
use crate::source::parquet::leaf::Nulls;
use crate::source::plink::Bim;
use crate::source::variants::{VariantColumns, VariantField};
use crate::storage::{Location, Object, Storage};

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
    pub(crate) fn open_listed(
        storage: &Storage,
        files: Vec<Arc<Object>>,
        input: &Location,
        options: &ColumnOptions,
        memory_cap: u64,
    ) -> Result<Self> {
        let mut unplaced = HashSet::new();
        let mut dataset =
            Self::unfiltered(storage, files, input, options, memory_cap, &mut |file, metadata, features| {
                if options.genotypes
                    && !VariantColumns::of_footer(&file.location, metadata, features)?
                        .has(VariantField::Chrom)
                {
                    unplaced.insert(file.location.clone());
                }
                Ok(())
            })?;
        let chooses = options.vector_column.is_some()
            || !options.columns.is_empty()
            || !options.exclude_columns.is_empty();
        if chooses && dataset.layout.is_declared() {
            let problem = "--vector-column, --columns and --exclude-columns do not apply to packed genotypes. Choose samples with --keep";
            return Err(Error::usage(problem).in_file(&dataset.files[0].location));
        }
        if dataset.layout == Layout::Bed {
            Bim::fields(&options.id_columns)?;
        }
        if dataset.form == Form::Genotypes {
            dataset.filter_samples(storage, &options.samples, memory_cap)?;
            dataset.filter_variants(storage, &options.variants, &unplaced, memory_cap)?;
        }
        Ok(dataset)
    }

    /// Filters by no name. Shows `on_footer` each Parquet file that has rows, while its footer is in memory.
    pub(crate) fn open_with(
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
        files: Vec<Arc<Object>>,
        input: &Location,
        options: &ColumnOptions,
        memory_cap: u64,
        on_footer: OnFooter,
    ) -> Result<Self> {
        let beds: Vec<_> =
            files.iter().filter(|file| Format::named(&file.location) == Format::Bed).cloned().collect();
        let catalog = Catalog::read(storage, files, options, memory_cap, on_footer);
        let Some(catalog) = catalog.map_err(|error| explain_beds(error, &beds))? else {
            let problem = "the input has no rows. Check that the job which writes it has finished";
            return Err(Error::new(ErrorCode::NoRows, problem).in_file(input));
        };
        let Catalog {
            files,
            layout,
            coordinates,
            orders,
            id_columns,
            mut sites,
            autosomal,
            warnings,
            footer_bytes,
        } = catalog;
        sites.shrink_to_fit();
        let genotypes = options.genotypes || layout.implied_genotypes().is_some();
        let form = if genotypes { Form::Genotypes } else { Form::Numbers };
        let nulls = form.nulls(options.missing);
        if layout.is_vector() {
            void::check(&sites, nulls)?;
        }
        let (dimension, places, coordinates) = match layout.measure(&sites, nulls, memory_cap)? {
            Some((dimension, named)) => (dimension, named.places_by_id(), named),
            None => (coordinates.count().unwrap_or(0), None, coordinates),
        };
        let filter = Filter::new(options, form, dimension, &sites, orders)?;
        check_dimension(dimension).map_err(|error| sites[0].locate(error))?;
        // Found now, and not hours into a pass.
        if layout.is_list()
            && nulls != Nulls::NotANumber
            && sites.iter().any(|site| list::is_ragged(site, dimension))
        {
            return Err(list::first_fault(&sites, nulls));
        }
        Ok(Self {
            requests: storage.requests_for(&files),
            files,
            lists: options.lists().map(Location::parse).collect::<Result<_>>()?,
            sites,
            layout,
            form,
            nulls,
            dimension,
            coordinates,
            id_columns,
            filter,
            warnings: [storage.listing_warnings(), warnings].concat(),
            places,
            autosomal,
            footer_bytes,
        })
    }
}
