//! From the footers of Parquet files to their row groups.

use std::collections::HashSet;
use std::sync::Arc;

use parquet::file::metadata::ParquetMetaData;

use super::expected::ExpectedSchema;
use super::footers::Footers;
use super::ids;
use super::row_group::RowGroup;
use super::weights::WeightChunk;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::ColumnOptions;
use crate::source::formats::OpenRequest;
use crate::source::parquet::chunks::{USUAL_PAGE, chunk, planned_page};
use crate::source::parquet::column::Column;
use crate::source::parquet::footer::{self, Stamp};
use crate::source::parquet::pages::{self, HEADER_PEEK};
use crate::source::parquet::select::Table;
use crate::source::partition::Partition;
use crate::source::variants::{VariantColumns, VariantField};
use crate::storage::{Location, Object};
use crate::words::counted;

/// What the footers say.
pub struct Surveyed {
    /// The data files, with rows or without.
    pub files: Vec<Arc<Object>>,
    /// The schema that the files agree on, with the warnings of all files.
    pub expected: ExpectedSchema,
    /// The row groups, of which there is at least one. A partition's key is an index into this list.
    pub groups: Vec<RowGroup>,
    /// Files of genotypes that name no chromosome.
    pub unplaced: HashSet<Location>,
    /// The most memory that footers took at once.
    pub footer_bytes: usize,
}

/// Reads and checks the footers. Returns `None` if no file has a row.
pub fn read(request: OpenRequest) -> Result<Option<Surveyed>> {
    let OpenRequest { storage, mut files, options, memory_cap, ids: mut id_survey } = request;
    let (empty, full): (Vec<_>, Vec<_>) = files.iter().cloned().partition(|file| file.size == 0);
    let mut footers = Footers::new(storage, &full, memory_cap);
    let mut expected = None::<ExpectedSchema>;
    let mut groups = Vec::new();
    let mut unplaced = HashSet::new();
    let mut model = None;
    let mut held = files.len() * Object::BYTES;
    while let Some((file, metadata)) = footers.next()? {
        let mut add = || {
            footer::refuse_sketch(&metadata)?;
            // A fit may have written its model or its weights into its input folder.
            if Stamp::of(&metadata).is_some_and(|stamp| stamp.is_result()) {
                files.retain(|listed| !Arc::ptr_eq(listed, file));
                model.get_or_insert(file);
                return Ok(());
            }
            let Some(table) = table(file, &metadata)? else { return Ok(()) };
            let columns = match &mut expected {
                Some(expected) => expected.admit(file, &metadata, &table, options)?,
                None => match ExpectedSchema::of(file, &metadata, &table, options) {
                    Ok(own) => expected.insert(own).columns.clone(),
                    Err(error) => {
                        let later = typed_later(&table, Footers::new(storage, &full, memory_cap), options)?;
                        expected.insert(later.ok_or(error)?).admit(file, &metadata, &table, options)?
                    }
                },
            };
            held += metadata.num_row_groups() * (size_of::<Partition>() + RowGroup::bytes(columns.len()));
            storage.require_room("the list of files and row groups up to this file", held)?;
            let first = groups.len();
            add_groups(&mut groups, file, &metadata, &columns)?;
            if let Some(name) = &options.row_weights {
                let column = table.weight_column(name)?;
                for group in &mut groups[first..] {
                    group.weights = Some(Box::new(WeightChunk::new(&column, group, &metadata)?));
                }
            }
            if let Some(survey) = id_survey.as_deref_mut() {
                let implied = expected.as_ref().and_then(|expected| expected.layout.implied_genotypes());
                return ids::survey(
                    survey,
                    file,
                    &metadata,
                    &columns,
                    options.genotypes || implied.is_some(),
                )
                .inspect_err(|_| survey.has_failed = true);
            }
            if options.genotypes
                && !VariantColumns::of_footer(file, &metadata, &columns)?.has(VariantField::Chrom)
            {
                unplaced.insert(file.location.clone());
            }
            Ok(())
        };
        add().map_err(|error| error.in_file(&file.location))?;
    }
    let Some(mut expected) = expected.filter(|_| !groups.is_empty()) else {
        let no_data = || Error::new(ErrorCode::Mismatch, "this is a fadi model, not data. Name the data");
        return model.map_or(Ok(None), |model| Err(no_data().in_file(&model.location)));
    };
    size_pages(&mut groups)?;
    groups.shrink_to_fit();
    expected.warnings.splice(0..0, empty_files(&empty));
    Ok(Some(Surveyed { files, expected, groups, unplaced, footer_bytes: footers.bytes() }))
}

pub fn empty_files(empty: &[Arc<Object>]) -> Option<Warning> {
    let first = &empty.first()?.location;
    let message = format!(
        "fadi skipped {} of 0 bytes, starting with {first}. Check that the job which writes the data has finished",
        counted(empty.len(), "file")
    );
    Some(Warning::new("empty_file", message))
}

/// The file's columns, or `None` if it has no rows. The footer's total of rows is not trusted: some
/// writers leave it at 0.
fn table(file: &Object, metadata: &ParquetMetaData) -> Result<Option<Table>> {
    let has_rows = metadata.row_groups().iter().any(|group| group.num_rows() != 0);
    has_rows.then(|| Ok(Table::new(metadata)?.partitioned_by(file))).transpose()
}

/// Finds the first file that gives the features' column a type, and takes the schema from it. The
/// `first` table may show no features because that column is void (untyped) there.
fn typed_later(
    first: &Table,
    mut footers: Footers,
    options: &ColumnOptions,
) -> Result<Option<ExpectedSchema>> {
    if !first.columns.iter().any(Column::is_void) {
        return Ok(None);
    }
    while let Some((file, metadata)) = footers.next()? {
        if let Ok(Some(table)) = table(file, &metadata)
            && let Ok(expected) = ExpectedSchema::of(file, &metadata, &table, options)
            && expected.void_in(first).is_some()
        {
            return Ok(Some(expected));
        }
    }
    Ok(None)
}

/// Appends each of the file's row groups that has live rows.
fn add_groups(
    groups: &mut Vec<RowGroup>,
    object: &Arc<Object>,
    metadata: &ParquetMetaData,
    columns: &Arc<[Column]>,
) -> Result<()> {
    let mut first_row = 0;
    for (index, group) in metadata.row_groups().iter().enumerate().filter(|(_, group)| group.num_rows() != 0)
    {
        let located = |error: Error| error.in_row_group(Some(index));
        let rows = u32::try_from(group.num_rows());
        let rows = rows.map_err(|_| located(Error::corrupt("the row count is absurd")))? as usize;
        let chunk = |column: &Column| {
            let stored =
                group.columns().get(column.leaf).ok_or_else(|| Error::corrupt("the column is missing"));
            stored
                .and_then(|stored| chunk(stored, object, rows))
                .map_err(|error| located(error.in_column(&column.name)))
        };
        let chunks = columns.iter().map(chunk).collect::<Result<_>>()?;
        let partition =
            Partition { object: object.clone(), row_group: Some(index), first_row, rows, key: groups.len() };
        let group = RowGroup { partition, columns: columns.clone(), chunks, weights: None };
        if group.live_rows().rows > 0 {
            groups.push(group);
        }
        first_row += rows as u64;
    }
    Ok(())
}

/// Sizes the pages of chunks whose footer does not count them, by the first data page of the largest.
fn size_pages(groups: &mut [RowGroup]) -> Result<()> {
    let chunks = groups.iter().flat_map(|group| group.chunks.iter().map(move |chunk| (group, chunk)));
    let large =
        chunks.filter(|(_, chunk)| chunk.page_bytes == 0 && chunk.decoded_bytes > 4 * USUAL_PAGE as u64);
    let mut seen = 4 * USUAL_PAGE;
    if let Some((group, chunk)) = large.max_by_key(|(_, chunk)| chunk.decoded_bytes) {
        let start = chunk.range.start + u64::from(chunk.dictionary_bytes);
        let header =
            group.partition.object.fetch(start..chunk.range.end.min(start + HEADER_PEEK as u64)).wait()?;
        seen = pages::claimed_size(&header).unwrap_or(0);
    }
    for group in groups {
        for chunk in group.chunks.iter_mut().filter(|chunk| chunk.page_bytes == 0) {
            chunk.page_bytes = planned_page(seen, chunk.decoded_bytes, group.partition.rows);
        }
    }
    Ok(())
}
