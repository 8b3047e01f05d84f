//! From the footers of Parquet files to their sites, with every file checked against the first.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use arrow_array::StringArray;
use arrow_schema::DataType;
use parquet::basic::PageType;
use parquet::file::metadata::{ColumnChunkMetaData, ParquetMetaData};

use super::column::Column;
use super::footer::{self, Stamp};
use super::pages::{self, HEADER_PEEK};
use super::select::Table;
use crate::error::{Error, ErrorCode, Result};
use crate::options::ColumnOptions;
use crate::source::site::{Chunk, Site, USUAL_PAGE};
use crate::source::{Coordinates, Layout, PackedHeader};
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
    pub sites: Vec<Site>,
    /// The most memory that footers took at once.
    pub footer_bytes: usize,
    /// Models that lie among the data, as when a fit wrote into its input folder. They are passed over.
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
                let bytes = fetches.pop_front().expect("a fetch was started for each file").wait()?;
                largest = largest.max(bytes.len());
                guess = if bytes.len() < SMALL_FOOTER { bytes.len() + bytes.len() / 16 + 32 } else { 0 };
                let metadata = footer::parse(&bytes)?;
                if Stamp::of(&metadata).is_some_and(|stamp| stamp.format == "model") {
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
        Ok(catalog.map(|catalog| Self { footer_bytes, models, ..catalog }))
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
            None => table.check_exclusions(options).and_then(|()| describe(metadata, &table, options)),
            // What was a wrong call for the first file is a fault of the data in a later one.
            Some(catalog) => describe(metadata, &table, options).map_err(|error| match error.code() {
                ErrorCode::UnknownColumn | ErrorCode::AmbiguousColumns => {
                    catalog.differs(ErrorCode::Mismatch, &format!("other columns ({error})"))
                }
                _ => error,
            }),
        };
        let (layout, columns, coordinates) = described?;
        let catalog = catalog.get_or_insert_with(|| {
            let (coordinates, columns) = (coordinates.clone(), columns.clone().into());
            Self {
                layout,
                coordinates,
                sites: Vec::new(),
                footer_bytes: 0,
                models: Vec::new(),
                first: object.clone(),
                columns,
            }
        });
        let columns = catalog.align(layout, columns, &coordinates)?;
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
        &self,
        layout: Layout,
        columns: Vec<Column>,
        coordinates: &Coordinates,
    ) -> Result<Arc<[Column]>> {
        if layout != self.layout {
            return Err(self.differs(ErrorCode::Mismatch, "another layout"));
        }
        if layout == Layout::Packed {
            self.coordinates.check_same_samples(coordinates, &self.first.location)?;
        }
        if *columns == *self.columns {
            return Ok(self.columns.clone());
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
) -> Result<(Layout, Vec<Column>, Coordinates)> {
    if let Some(samples) =
        footer::header::<PackedHeader>(metadata, PackedHeader::FORMAT, PackedHeader::VERSION)?
    {
        let width = DataType::FixedSizeBinary(samples.id.len().div_ceil(4) as i32);
        let fits = |column: &&Column| {
            column.element == width && !column.is_list() && samples.fid.len() == samples.id.len()
        };
        let column = table
            .column(PackedHeader::COLUMN)
            .filter(fits)
            .ok_or_else(|| Error::corrupt("the genotypes do not match the samples in the footer"))?;
        return Ok((
            Layout::Packed,
            vec![column.clone()],
            Coordinates::samples(samples.fid.into(), samples.id.into()),
        ));
    }
    let columns = table.features(options)?;
    if columns[0].is_list() {
        return Ok((Layout::List, columns, Coordinates::default()));
    }
    let ids = Some(StringArray::from_iter_values(columns.iter().map(|column| &column.name)));
    Ok((Layout::Scalars, columns, Coordinates { ids, fids: None }))
}

pub fn chunk(stored: &ColumnChunkMetaData, object: &Arc<Object>, rows: usize) -> Result<Chunk> {
    // Some writers give 0 for a dictionary that is not there.
    let dictionary = stored.dictionary_page_offset().filter(|&offset| offset > 0);
    let sizes = [
        dictionary.unwrap_or(stored.data_page_offset()),
        stored.compressed_size(),
        stored.uncompressed_size(),
        stored.num_values(),
    ];
    let [start, length, decoded_bytes, levels] = sizes.map(|size| size.max(0) as u64);
    if sizes.iter().any(|&size| size <= 0) || start + length > object.size || levels < rows as u64 {
        return Err(Error::corrupt("the footer gives the column an impossible size or place"));
    }
    if stored.file_path().is_some_and(|path| !path.is_empty()) {
        return Err(Error::new(
            ErrorCode::Unsupported,
            "this summary file keeps its data in other files. Name those",
        ));
    }
    let data_pages = stored.page_encoding_stats().map(|stats| {
        stats
            .iter()
            .filter(|stat| stat.page_type != PageType::DICTIONARY_PAGE)
            .map(|stat| stat.count.max(0) as u64)
            .sum::<u64>()
    });
    // The last page may be nearly empty. Without a count the size is left at 0, for `size_pages`.
    let average = data_pages.map(|pages| decoded_bytes / pages.saturating_sub(1).max(1));
    // Writers also cut pages by rows, which keeps those of a scalar column far smaller.
    let page_bytes = match average.map(|average| average as usize) {
        None => 0,
        Some(average) if levels == rows as u64 && average < USUAL_PAGE / 3 => {
            (3 * average).clamp(1, decoded_bytes as usize)
        }
        Some(average) => planned_page(average, decoded_bytes, rows),
    };
    let dictionary_bytes = u32::try_from(stored.data_page_offset().saturating_sub(start as i64)).unwrap_or(0);
    Ok(Chunk {
        range: start..start + length,
        dictionary_bytes,
        codec: stored.compression(),
        decoded_bytes,
        levels,
        page_bytes,
    })
}

fn planned_page(seen: usize, decoded_bytes: u64, rows: usize) -> usize {
    let whole = decoded_bytes as usize;
    // A row of dictionary indices is smaller than it is once the dictionary has overflowed.
    whole.min((USUAL_PAGE + 2 * whole.div_ceil(rows)).max(seen.saturating_add(seen / 4)))
}

/// Sizes the pages of chunks whose footer does not count them, by the first data page of the largest.
pub fn size_pages(sites: &mut [Site]) -> Result<()> {
    let chunks = sites.iter().flat_map(|site| site.chunks.iter().map(move |chunk| (site, chunk)));
    let large =
        chunks.filter(|(_, chunk)| chunk.page_bytes == 0 && chunk.decoded_bytes > 4 * USUAL_PAGE as u64);
    let mut seen = 4 * USUAL_PAGE;
    if let Some((site, chunk)) = large.max_by_key(|(_, chunk)| chunk.decoded_bytes) {
        let start = chunk.range.start + u64::from(chunk.dictionary_bytes);
        let header = site.object.fetch(start..chunk.range.end.min(start + HEADER_PEEK as u64)).wait()?;
        seen = pages::claimed_size(&header).unwrap_or(0);
    }
    for site in sites {
        for chunk in site.chunks.iter_mut().filter(|chunk| chunk.page_bytes == 0) {
            chunk.page_bytes = planned_page(seen, chunk.decoded_bytes, site.rows);
        }
    }
    Ok(())
}
