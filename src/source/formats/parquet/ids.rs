//! The scalar columns beside the features of a Parquet file, as ids and as the names of variants.

use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch, RecordBatchOptions, StringArray, UInt32Array};
use arrow_schema::{DataType, Field, FieldRef, Fields, Schema};
use arrow_select::take::take;
use delta_kernel::arrow::compute::{CastOptions, cast_with_options};
use parquet::file::metadata::ParquetMetaData;

use super::row_group::RowGroup;
use crate::error::{Error, Result};
use crate::source::formats::{IdSurvey, Ids};
use crate::source::parquet::column::Column;
use crate::source::parquet::footer;
use crate::source::parquet::ids::{ScalarColumns, Selection, Structs};
use crate::source::parquet::select::Table;
use crate::source::variants::{TableReader, VariantColumns, VariantField, VariantReader};
use crate::storage::{Object, PartitionValue, Storage};

/// Adds the id columns of a file with these `features` to the survey.
pub fn survey(
    survey: &mut IdSurvey,
    object: &Arc<Object>,
    metadata: &ParquetMetaData,
    features: &[Column],
    is_genotypes: bool,
) -> Result<()> {
    let ids = FileIds::choose(object, metadata, survey.named, features, is_genotypes)?;
    let is_selected = |name: &&str| ids.fields.find(name).is_some();
    survey.whole.extend(survey.named.iter().map(String::as_str).filter(is_selected));
    let (page_bytes, row_bytes) = ids.stored.map_or(Ok((0, 0)), |stored| stored.bytes(object, metadata))?;
    survey.page_bytes = survey.page_bytes.max(page_bytes);
    let constant_bytes: usize = ids.constants.iter().map(|constant| constant.bytes).sum();
    survey.row_bytes = survey.row_bytes.max(row_bytes + constant_bytes);
    let constants = ids.constants.iter().map(|constant| &constant.field);
    constants.chain(&ids.fields).for_each(|field| survey.add(&object.location, field));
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
    let FileIds { stored, constants, fields } =
        FileIds::choose(object, &metadata, named, &group.columns, is_genotypes)?;
    let rows_left = count_rows(object, &metadata);
    let stored = stored.map_or(Ok(None), |stored| stored.open(object, metadata, batch_rows))?;
    let has_ids = stored.is_some() || !constants.is_empty();
    Ok(Ids { fields, table: has_ids.then(|| Box::new(SideColumns { stored, constants, rows_left }) as _) })
}

/// Opens the variants of the file that holds `group`.
pub fn open_variants(storage: &Storage, group: &RowGroup, wanted: &[VariantField]) -> Result<VariantReader> {
    let object = &group.partition.object;
    let metadata = footer::read(storage, object)?;
    let names = VariantColumns::of_footer(object, &metadata, &group.columns)?;
    let read: Vec<String> = wanted.iter().filter_map(|&field| names.get(field).map(str::to_owned)).collect();
    let rows_left = count_rows(object, &metadata);
    let stored = if read.is_empty() {
        None
    } else {
        Selection::new(&metadata, &read, &group.columns)?.open(object, metadata, VariantReader::BATCH)?
    };
    let table = SideColumns { stored, constants: Vec::new(), rows_left };
    Ok(VariantReader::new(&object.location, names, Box::new(table)))
}

/// The number of the file's live rows.
fn count_rows(object: &Object, metadata: &ParquetMetaData) -> usize {
    let stored: usize = metadata.row_groups().iter().map(|group| group.num_rows() as usize).sum();
    stored - object.deleted_rows().map_or(0, |deleted| deleted.count() as usize)
}

/// The id columns of one file.
struct FileIds {
    /// The stored columns, or `None` if only partition keys are named.
    stored: Option<Selection>,
    constants: Vec<Constant>,
    /// The columns in a file of scores for this file alone.
    fields: Fields,
}

impl FileIds {
    /// Chooses the `named` columns and partition keys, or else all scalar columns that are not `features`.
    ///
    /// If none is named, one file of scores for all inputs also gets the keys of a Delta table, and the
    /// chromosome that only a folder's name gives. A folder of scores has those in its own folders' names.
    fn choose(
        object: &Object,
        metadata: &ParquetMetaData,
        named: &[String],
        features: &[Column],
        is_genotypes: bool,
    ) -> Result<Self> {
        let table = Table::new(metadata)?;
        let mut keys = object.partition();
        keys.retain(|own| table.column(&own.key).is_none());
        if named.is_empty() {
            let chromosome =
                is_genotypes.then(|| folder_chromosome(object, metadata, features)).transpose()?;
            let chromosome = chromosome.flatten();
            keys.retain(|own| {
                own.declared.is_some() && chromosome.as_ref().is_none_or(|made| made.key != own.key)
            });
            let constants = chromosome.iter().chain(&keys).map(Constant::of).collect::<Result<_>>()?;
            let stored = Selection::with_structs(metadata, &[], features, Structs::Whole)?;
            return Ok(Self { fields: stored.fields.clone(), stored: Some(stored), constants });
        }
        let mut constants = Vec::<Constant>::new();
        let mut columns = Vec::new();
        for name in table.parted(named) {
            match keys.iter().rfind(|own| own.key == name) {
                Some(_) if constants.iter().any(|known| *known.field.name() == name) => {}
                Some(key) => constants.push(Constant::of(key)?),
                None => columns.push(name),
            }
        }
        let stored = (!columns.is_empty())
            .then(|| Selection::with_structs(metadata, &columns, features, Structs::Whole))
            .transpose()?;
        let fields = stored.iter().flat_map(|stored| &stored.fields);
        let fields = fields.chain(constants.iter().map(|constant| &constant.field)).cloned().collect();
        Ok(Self { stored, constants, fields })
    }
}

/// The chromosome that only the file's partition gives.
fn folder_chromosome(
    object: &Object,
    metadata: &ParquetMetaData,
    features: &[Column],
) -> Result<Option<PartitionValue>> {
    let columns = VariantColumns::of_footer(object, metadata, features)?;
    Ok(columns.folder_chromosome().map(|value| PartitionValue {
        key: VariantField::Chrom.name().to_owned(),
        value: Some(value.to_owned()),
        declared: None,
    }))
}

/// An id column that has one value in all rows of a file.
struct Constant {
    field: FieldRef,
    /// The value, in an array of one.
    value: ArrayRef,
    /// The memory that it takes in each row.
    bytes: usize,
}

impl Constant {
    /// A key has the type that its table declares. That of a folder is text.
    fn of(PartitionValue { key, value, declared }: &PartitionValue) -> Result<Self> {
        let text = StringArray::from(vec![value.as_deref()]);
        let strict = CastOptions { safe: false, ..CastOptions::default() };
        let typed = cast_with_options(&text, declared.as_ref().unwrap_or(&DataType::Utf8), &strict)
            .map_err(|cause| Error::undecodable(cause).in_column(key))?;
        let field = Arc::new(Field::new(key, typed.data_type().clone(), true));
        Ok(Self { field, value: typed, bytes: 16 + value.as_ref().map_or(0, String::len) })
    }
}

struct SideColumns {
    /// The stored columns, in batches of the size they were opened with. Without them the rows are
    /// only counted.
    stored: Option<ScalarColumns>,
    constants: Vec<Constant>,
    rows_left: usize,
}

impl TableReader for SideColumns {
    fn next_rows(&mut self, count: usize) -> Result<Option<RecordBatch>> {
        let (mut fields, mut columns, rows) = match &mut self.stored {
            None => (Vec::new(), Vec::new(), count.min(self.rows_left)),
            Some(stored) => match stored.next_batch()? {
                Some(batch) if !self.constants.is_empty() => {
                    (batch.schema().fields().to_vec(), batch.columns().to_vec(), batch.num_rows())
                }
                batch => return Ok(batch),
            },
        };
        self.rows_left = self.rows_left.saturating_sub(rows);
        for Constant { field, value, .. } in &self.constants {
            fields.push(field.clone());
            columns.push(take(value, &UInt32Array::from_value(0, rows), None).map_err(Error::undecodable)?);
        }
        let size = RecordBatchOptions::new().with_row_count(Some(rows));
        let batch = RecordBatch::try_new_with_options(Arc::new(Schema::new(fields)), columns, &size);
        Ok((rows > 0).then(|| batch.expect("each column has a value for each row")))
    }
}
