//! The scalar columns beside the features of a Parquet file, as ids and as the names of variants.

use std::sync::Arc;

use arrow_array::{RecordBatch, RecordBatchOptions, StringArray};
use arrow_schema::{DataType, Field, FieldRef, Schema};
use parquet::file::metadata::ParquetMetaData;

use super::row_group::RowGroup;
use crate::error::Result;
use crate::source::formats::{IdSurvey, Ids};
use crate::source::parquet::column::Column;
use crate::source::parquet::footer;
use crate::source::parquet::ids::{ScalarColumns, Selection};
use crate::source::variants::{TableReader, VariantColumns, VariantField, VariantReader};
use crate::storage::{Object, Storage};

/// Adds the id columns of a file with these `features` to the survey.
pub fn survey(
    survey: &mut IdSurvey,
    object: &Arc<Object>,
    metadata: &ParquetMetaData,
    features: &[Column],
    is_genotypes: bool,
) -> Result<()> {
    let selection = Selection::new(metadata, survey.named, features)?;
    let is_selected = |name: &&str| selection.fields.find(name).is_some();
    survey.whole.extend(survey.named.iter().map(String::as_str).filter(is_selected));
    let (page_bytes, row_bytes) = selection.bytes(object, metadata)?;
    survey.page_bytes = survey.page_bytes.max(page_bytes);
    survey.row_bytes = survey.row_bytes.max(row_bytes);
    let from_folder = folder_chromosome(object, metadata, survey.named, features, is_genotypes)?
        .map(|_| chromosome_field());
    from_folder.iter().chain(&selection.fields).for_each(|field| survey.add(&object.location, field));
    Ok(())
}

/// Opens the id columns of the file that holds `group`.
pub fn open(
    storage: &Storage,
    group: &RowGroup,
    named: &[String],
    batch_rows: usize,
    is_genotypes: bool,
) -> Result<Ids> {
    let object = &group.partition.object;
    let metadata = footer::read(storage, object)?;
    let selection = Selection::new(&metadata, named, &group.columns)?;
    let fields = selection.fields.clone();
    let chromosome = folder_chromosome(object, &metadata, named, &group.columns, is_genotypes)?;
    let rows_left = count_rows(&metadata);
    let stored = selection.open(object, metadata, batch_rows)?;
    let has_ids = stored.is_some() || chromosome.is_some();
    Ok(Ids { fields, table: has_ids.then(|| Box::new(SideColumns { stored, chromosome, rows_left }) as _) })
}

/// Opens the variants of the file that holds `group`.
pub fn open_variants(storage: &Storage, group: &RowGroup, wanted: &[VariantField]) -> Result<VariantReader> {
    let object = &group.partition.object;
    let metadata = footer::read(storage, object)?;
    let names = VariantColumns::of_footer(&object.location, &metadata, &group.columns)?;
    let read: Vec<String> = wanted.iter().filter_map(|&field| names.get(field).map(str::to_owned)).collect();
    let rows_left = count_rows(&metadata);
    let stored = if read.is_empty() {
        None
    } else {
        Selection::new(&metadata, &read, &group.columns)?.open(object, metadata, VariantReader::BATCH)?
    };
    let table = SideColumns { stored, chromosome: None, rows_left };
    Ok(VariantReader::new(&object.location, names, Box::new(table)))
}

fn count_rows(metadata: &ParquetMetaData) -> usize {
    metadata.row_groups().iter().map(|group| group.num_rows() as usize).sum()
}

/// The chromosome that only a folder's name gives. One file of scores for all inputs gets it as a column,
/// unless the ids are `named`. A folder of scores mirrors the input's folders, and needs none.
fn folder_chromosome(
    object: &Object,
    metadata: &ParquetMetaData,
    named: &[String],
    features: &[Column],
    is_genotypes: bool,
) -> Result<Option<String>> {
    if !is_genotypes || !named.is_empty() {
        return Ok(None);
    }
    let columns = VariantColumns::of_footer(&object.location, metadata, features)?;
    Ok(columns.folder_chromosome().map(str::to_owned))
}

fn chromosome_field() -> FieldRef {
    Arc::new(Field::new(VariantField::Chrom.name(), DataType::Utf8, true))
}

struct SideColumns {
    /// The stored columns, in batches of the size they were opened with. Without them the rows are
    /// only counted.
    stored: Option<ScalarColumns>,
    /// The value of an added chromosome column, which is the same in every row.
    chromosome: Option<String>,
    rows_left: usize,
}

impl TableReader for SideColumns {
    fn next_rows(&mut self, count: usize) -> Result<Option<RecordBatch>> {
        let (mut fields, mut columns, rows) = match &mut self.stored {
            None => (Vec::new(), Vec::new(), count.min(self.rows_left)),
            Some(stored) => match stored.next_batch()? {
                Some(batch) if self.chromosome.is_some() => {
                    (batch.schema().fields().to_vec(), batch.columns().to_vec(), batch.num_rows())
                }
                batch => return Ok(batch),
            },
        };
        self.rows_left = self.rows_left.saturating_sub(rows);
        if let Some(chromosome) = &self.chromosome {
            fields.push(chromosome_field());
            columns.push(Arc::new(StringArray::from_iter_values(std::iter::repeat_n(chromosome, rows))));
        }
        let size = RecordBatchOptions::new().with_row_count(Some(rows));
        let batch = RecordBatch::try_new_with_options(Arc::new(Schema::new(fields)), columns, &size);
        Ok((rows > 0).then(|| batch.expect("each column has a value for each row")))
    }
}
