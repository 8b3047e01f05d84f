//! From the footers of Parquet files to their sites, with every file checked against the first.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use arrow_array::StringArray;
use arrow_schema::DataType;
use parquet::file::metadata::ParquetMetaData;

use super::chunks::{chunk, size_pages};
use super::column::Column;
use super::features::Features;
use super::footer::{self, Stamp};
use super::select::Table;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::ColumnOptions;
use crate::source::coordinates::SampleOrders;
use crate::source::layout::{glow, spark};
use crate::source::site::Site;
use crate::source::{Coordinates, Layout, PackedHeader, foreign};
use crate::storage::{Object, Storage};

/// Footers up to this size are expected to repeat from file to file, and come in one request.
const SMALL_FOOTER: usize = 64 << 10;

/// Stored footers that may wait to be parsed.
const FOOTERS_AHEAD: usize = 2 << 20;

/// Is given a file, its footer and its features.
pub type OnFooter<'a> = &'a mut dyn FnMut(&Arc<Object>, &ParquetMetaData, &[Column]) -> Result<()>;

pub struct Catalog {
    pub layout: Layout,
    pub coordinates: Coordinates,
    /// The length of a row, where only the data tells it.
    pub dimension: Option<usize>,
    pub orders: SampleOrders,
    pub sites: Vec<Site>,
    pub warning: Option<Warning>,
    /// The most memory that footers took at once.
    pub footer_bytes: usize,
    /// Models and weights that lie among the data, as when a fit wrote into its input folder. They are passed over.
    pub models: Vec<Arc<Object>>,
    /// The file that the others must agree with, and its features.
    first: Arc<Object>,
    columns: Arc<[Column]>,
}

impl Catalog {
    /// Gives none if no file has a row.
    pub fn read(
        storage: &Storage,
        objects: &[Arc<Object>],
        options: &ColumnOptions,
        memory_cap: u64,
        on_footer: OnFooter,
    ) -> Result<Option<Self>> {
        let mut catalog: Option<Self> = None;
        let (mut fetches, mut waiting) = (VecDeque::new(), objects.iter());
        let (mut guess, mut largest, mut models) = (0, 0, Vec::new());
        for object in objects {
            // The first footer comes alone, and tells how large the others are likely to be.
            let ahead = FOOTERS_AHEAD.checked_div(largest).unwrap_or(1).clamp(1, 2 * storage.requests());
            let fetch =
                |object: &Arc<Object>| storage.spawn(footer::fetch(object.clone(), guess, memory_cap));
            fetches.extend(waiting.by_ref().take(ahead.saturating_sub(fetches.len())).map(fetch));
            let mut add = || {
                let bytes = fetches.pop_front().expect("a fetch was started for each file").wait();
                let bytes = bytes.map_err(|error| match error.code() {
                    ErrorCode::CorruptFile => foreign::explain(object, objects).unwrap_or(error),
                    _ => error,
                })?;
                largest = largest.max(bytes.len());
                guess = if bytes.len() < SMALL_FOOTER { bytes.len() + bytes.len() / 16 + 32 } else { 0 };
                let metadata = footer::parse(&bytes)?;
                footer::refuse_sketch(&metadata)?;
                if Stamp::of(&metadata).is_some_and(|stamp| stamp.is_result()) {
                    models.push(object.clone());
                    return Ok(());
                }
                Self::add(&mut catalog, object, &metadata, options, on_footer)
            };
            add().map_err(|error| error.in_file(&object.location))?;
        }
        if let (None, Some(model)) = (&catalog, models.first()) {
            return Err(Error::new(ErrorCode::Mismatch, "this is a fadi model and no data. Name the data")
                .in_file(&model.location));
        }
        let footer_bytes = largest * footer::EXPANSION + FOOTERS_AHEAD.min(largest * objects.len());
        let Some(mut catalog) = catalog else { return Ok(None) };
        size_pages(&mut catalog.sites)?;
        match catalog.layout {
            Layout::SparkVector => catalog.dimension = Some(spark::dimension(&catalog.sites)?),
            Layout::Glow => {
                let (samples, count) = glow::samples(&catalog.sites[0], memory_cap)?;
                (catalog.coordinates, catalog.dimension) = (samples, Some(count));
            }
            _ => {}
        }
        Ok(Some(Self { footer_bytes, models, ..catalog }))
    }

    fn add(
        catalog: &mut Option<Self>,
        object: &Arc<Object>,
        metadata: &ParquetMetaData,
        options: &ColumnOptions,
        on_footer: OnFooter,
    ) -> Result<()> {
        // The footer's own total is not trusted: some writers leave it at 0.
        if metadata.row_groups().iter().all(|group| group.num_rows() == 0) {
            return Ok(());
        }
        let table = Table::new(metadata)?.partitioned_by(object.location.path());
        let described = match catalog {
            None => table.check_exclusions(options).and_then(|()| describe(metadata, &table, options, &[])),
            // What was a wrong call for the first file is a fault of the data in a later one.
            Some(catalog) => {
                describe(metadata, &table, options, &catalog.columns).map_err(|error| match error.code() {
                    ErrorCode::UnknownColumn | ErrorCode::AmbiguousColumns => {
                        catalog.differs(ErrorCode::Mismatch, &format!("other columns ({error})"))
                    }
                    _ => error,
                })
            }
        };
        let (Features { layout, columns, warning }, coordinates) = described?;
        let catalog = catalog.get_or_insert_with(|| {
            let (coordinates, columns) = (coordinates.clone(), columns.clone().into());
            Self {
                layout,
                coordinates,
                dimension: None,
                orders: SampleOrders::default(),
                sites: Vec::new(),
                warning,
                footer_bytes: 0,
                models: Vec::new(),
                first: object.clone(),
                columns,
            }
        });
        let columns = catalog.align(object, layout, columns, &coordinates)?;
        let mut first_row = 0;
        for (index, group) in
            metadata.row_groups().iter().enumerate().filter(|(_, group)| group.num_rows() != 0)
        {
            let located = |error: Error| error.in_row_group(Some(index));
            let rows = u32::try_from(group.num_rows())
                .map_err(|_| located(Error::corrupt("the row count is absurd")))?
                as usize;
            let chunk = |column: &Column| {
                let stored =
                    group.columns().get(column.leaf).ok_or_else(|| Error::corrupt("the column is missing"));
                stored
                    .and_then(|stored| chunk(stored, object, rows))
                    .map_err(|error| located(error.in_column(&column.name)))
            };
            let chunks = columns.iter().map(chunk).collect::<Result<_>>()?;
            catalog.sites.push(Site {
                object: object.clone(),
                row_group: Some(index),
                first_row,
                rows,
                columns: columns.clone(),
                chunks,
            });
            first_row += rows as u64;
        }
        on_footer(object, metadata, &columns)
    }

    /// A file's features in the order of the first file's. Scalar columns are matched by name.
    fn align(
        &mut self,
        object: &Object,
        layout: Layout,
        columns: Vec<Column>,
        coordinates: &Coordinates,
    ) -> Result<Arc<[Column]>> {
        if layout != self.layout {
            return Err(self.differs(ErrorCode::Mismatch, "another layout"));
        }
        if matches!(layout, Layout::Packed | Layout::Dosages) {
            self.orders.add(&object.location, coordinates, (&self.first.location, &self.coordinates))?;
        }
        if *columns == *self.columns {
            return Ok(self.columns.clone());
        }
        if layout != Layout::Scalars {
            return match (&columns[0].name, &self.columns[0].name) {
                (name, first) if name != first => {
                    Err(self.differs(ErrorCode::Mismatch, "no such feature").in_column(first))
                }
                _ if columns.len() != self.columns.len() => {
                    Err(self
                        .differs(ErrorCode::Mismatch, "sample ids where that has none, or none where it has"))
                }
                _ => Ok(columns.into()),
            };
        }
        if columns.len() != self.columns.len() {
            return Err(self.differs(
                ErrorCode::UnequalWidth,
                &format!("{} features, not {}", columns.len(), self.columns.len()),
            ));
        }
        let mut by_name: HashMap<String, Column> =
            columns.into_iter().map(|column| (column.name.clone(), column)).collect();
        let missing = |name: &str| self.differs(ErrorCode::Mismatch, "no such feature").in_column(name);
        self.columns
            .iter()
            .map(|column| by_name.remove(&column.name).ok_or_else(|| missing(&column.name)))
            .collect()
    }

    fn differs(&self, code: ErrorCode, difference: &str) -> Error {
        let first = &self.first.location;
        Error::new(
            code,
            format!(
                "unlike {first}, this file has {difference}. Leave it out, or name the columns that all files share"
            ),
        )
    }
}

fn describe(
    metadata: &ParquetMetaData,
    table: &Table,
    options: &ColumnOptions,
    known: &[Column],
) -> Result<(Features, Coordinates)> {
    for (layout, format) in [(Layout::Packed, PackedHeader::FORMAT), (Layout::Dosages, PackedHeader::DOSAGES)]
    {
        let Some(samples) = footer::header::<PackedHeader>(metadata, format, PackedHeader::VERSION)? else {
            continue;
        };
        let fits = |column: &&Column| match layout {
            Layout::Packed => {
                column.element == DataType::FixedSizeBinary(samples.id.len().div_ceil(4) as i32)
                    && !column.is_list()
            }
            _ => column.element.is_floating() && column.max_repetition == 1,
        };
        let column = table.column(format).filter(|_| samples.fid.len() == samples.id.len()).filter(fits);
        let column =
            column.ok_or_else(|| Error::corrupt("the genotypes do not match the samples in the footer"))?;
        let features = Features { layout, columns: vec![column.clone()], warning: None };
        return Ok((features, Coordinates::samples(samples.fid.into(), samples.id.into())));
    }
    let features = table.features(options, known)?;
    let names = || StringArray::from_iter_values(features.columns.iter().map(|column| &column.name));
    let ids = (features.layout == Layout::Scalars).then(names);
    Ok((features, Coordinates { ids, fids: None }))
}
