//! From the inputs that a job names to its dataset.

use std::sync::Arc;

use super::{Dataset, check_dimension};
use crate::error::{Error, ErrorCode, Result};
use crate::options::ColumnOptions;
use crate::source::conversion;
use crate::source::filter::{Filter, Form};
use crate::source::foreign::explain_failure;
use crate::source::formats::{Catalog, HeldFile, IdSurvey, OpenRequest};
use crate::source::layout::Layout;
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

    /// Opens files that are already listed, and applies the filters. An error that is about no single
    /// file names `input`.
    pub(crate) fn open_listed(
        storage: &Storage,
        files: Vec<Arc<Object>>,
        input: &Location,
        options: &ColumnOptions,
        memory_cap: u64,
    ) -> Result<Self> {
        let mut dataset =
            Self::unfiltered(OpenRequest { storage, files, options, memory_cap, ids: None }, input)?;
        let chooses = options.vector_column.is_some()
            || !options.columns.is_empty()
            || !options.exclude_columns.is_empty();
        if chooses && dataset.layout.is_declared() {
            let problem = "--vector-column, --columns and --exclude-columns do not apply to packed genotypes. Choose samples with --keep";
            return Err(Error::usage(problem).in_file(&dataset.files[0].location));
        }
        if chooses && dataset.layout.is_vector() && dataset.vector_column.is_none() {
            let problem = "--vector-column, --columns and --exclude-columns do not apply to a .npy file, all of whose columns are features. Leave them out";
            return Err(Error::usage(problem).in_file(&dataset.files[0].location));
        }
        if dataset.form == Form::Genotypes {
            dataset.filter_samples(storage, &options.samples, memory_cap)?;
            dataset.filter_variants(storage, &options.variants, memory_cap)?;
            if let Some(mind) = options.samples.mind {
                let filtered = dataset.filter_by_call_rate(mind, &storage.limits_within(memory_cap));
                filtered.map_err(|error| error.in_file(input))?;
            }
        }
        Ok(dataset)
    }

    /// Opens the inputs without the filters on samples, variant ids and positions. Fills in the
    /// survey `ids` while the files are opened.
    pub(crate) fn open_unfiltered(
        storage: &Storage,
        inputs: &[Location],
        options: &ColumnOptions,
        memory_cap: u64,
        ids: Option<&mut IdSurvey>,
    ) -> Result<Self> {
        let files = storage.list(inputs)?;
        Self::unfiltered(OpenRequest { storage, files, options, memory_cap, ids }, &inputs[0])
    }

    fn unfiltered(mut request: OpenRequest, input: &Location) -> Result<Self> {
        let OpenRequest { storage, options, .. } = request;
        let converted = conversion::on_the_way(storage, request.files, request.memory_cap)?;
        request.files = converted.files;
        let listed = request.files.clone();
        let Some(mut catalog) = Catalog::read(request).map_err(|error| explain_failure(error, &listed))?
        else {
            let problem = "the input has no rows. Check that the job which writes it has finished";
            return Err(Error::new(ErrorCode::NoRows, problem).in_file(input));
        };
        catalog.warnings.extend(converted.warnings);
        if catalog.layout != Layout::Bgen {
            catalog.warnings.extend(options.bgen.unused());
        }
        Self::from_catalog(storage, catalog, options)
    }

    /// Opens calls that the job holds. Only the filters on values apply.
    pub(crate) fn of_held(storage: &Storage, file: HeldFile, options: &ColumnOptions) -> Result<Self> {
        Self::from_catalog(storage, file.catalog(), options)
    }

    fn from_catalog(storage: &Storage, mut catalog: Catalog, options: &ColumnOptions) -> Result<Self> {
        catalog.partitions.shrink_to_fit();
        let Catalog { partitions, dimension, form, .. } = catalog;
        let filter = Filter::new(options, form, dimension, &partitions, catalog.orders)?;
        check_dimension(dimension).map_err(|error| partitions[0].locate(error))?;
        Ok(Self {
            requests: storage.requests_for(&catalog.files),
            files: catalog.files,
            lists: options.lists().map(Location::parse).collect::<Result<_>>()?,
            partitions,
            decoder: catalog.decoder,
            layout: catalog.layout,
            form,
            values: catalog.values,
            is_float32: catalog.is_float32,
            integer_columns: catalog.integer_columns,
            vector_column: catalog.vector_column,
            dimension,
            coordinates: catalog.coordinates,
            id_columns: catalog.id_columns,
            filter,
            warnings: [storage.listing_warnings(), catalog.warnings].concat(),
            autosomal: catalog.autosomal,
            unplaced: catalog.unplaced,
            footer_bytes: catalog.footer_bytes,
        })
    }
}
