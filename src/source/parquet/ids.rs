//! Scalar columns as Arrow batches, page by page: the ids beside scores, and a model's own columns.

use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::{ArrowError, DataType, Field, Fields, Schema, SchemaRef, TimeUnit};
use parquet::arrow::arrow_reader::ParquetRecordBatchReader;
use parquet::arrow::{ProjectionMask, parquet_to_arrow_field_levels, parquet_to_arrow_schema};
use parquet::basic::Type as Physical;
use parquet::file::metadata::ParquetMetaData;

use super::chunks::{chunk, even_page};
use super::column::Column;
use super::derived::Derivation;
use super::guard::guarded;
use super::live::LiveBatches;
use super::row_groups::File;
use super::select::Table;
use super::structs::{member, scalar_part};
use crate::error::Result;
use crate::storage::Object;

/// Some of a file's scalar columns.
pub struct Selection {
    /// The columns that are read, in the file's order.
    columns: Vec<Column>,
    pub fields: Fields,
    /// For each field, the top-level column that it comes from and how.
    sources: Vec<(usize, Source)>,
    /// The types to read all of the file's columns as.
    hint: Fields,
}

/// How a field comes from a top-level column.
#[derive(Clone, Copy)]
enum Source {
    Whole,
    Derived(Derivation),
    /// The field is named by the path of a member of a struct.
    Member,
}

/// The form in which a struct's scalars are selected.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Structs {
    Whole,
    /// One column for each, named by its path.
    Flattened,
}

impl Selection {
    /// As [`Self::new`], and with the structs too. `named` may give one, or a member by its path. A struct
    /// that holds bytes, such as an image, is taken whole only if it is named.
    pub fn with_structs(
        metadata: &ParquetMetaData,
        named: &[String],
        features: &[Column],
        form: Structs,
    ) -> Result<Self> {
        let table = Table::new(metadata)?;
        let named = table.parted(named);
        let is_nested = |name: &&String| {
            table.column(name).is_none()
                && (table.has_member(name) || table.structs().any(|(own, _)| own == *name))
        };
        let plain: Vec<String> = named.iter().filter(|name| !is_nested(name)).cloned().collect();
        let mut selection = Self::new(metadata, &plain, features)?;
        if plain.is_empty() && !named.is_empty() {
            selection =
                Self { columns: Vec::new(), fields: Fields::empty(), sources: Vec::new(), ..selection };
        }
        let mut fields = selection.fields.to_vec();
        let is_named = |name: &str| named.iter().any(|own| own == name);
        for (name, members) in table.structs() {
            let root = metadata.file_metadata().schema_descr().get_column_root_idx(members[0].leaf);
            let has_bytes = members.iter().any(|member| member.element == DataType::Binary);
            let is_whole = form == Structs::Whole && (is_named(name) || named.is_empty() && !has_bytes);
            if is_whole && let Some(kept) = scalar_part(&selection.hint[root]) {
                fields.push(Arc::new(Field::new(name, kept.data_type().clone(), true)));
                selection.sources.push((root, Source::Whole));
            }
            for member in members {
                let is_alone = is_named(&member.name) || named.is_empty() && form == Structs::Flattened;
                if is_alone && fields.iter().all(|field| *field.name() != member.name) {
                    fields.push(Arc::new(Field::new(&member.name, member.element.clone(), true)));
                    selection.sources.push((root, Source::Member));
                }
                selection.columns.extend((is_whole || is_alone).then_some(member));
            }
        }
        selection.columns.sort_by_key(|column| column.leaf);
        // The fields keep the file's order, and the derived ones stay last.
        let mut ordered: Vec<_> = fields.into_iter().zip(selection.sources).collect();
        ordered.sort_by_key(
            |&(_, (root, source))| if matches!(source, Source::Derived(_)) { usize::MAX } else { root },
        );
        let (fields, sources): (Vec<_>, _) = ordered.into_iter().unzip();
        Ok(Self { fields: fields.into(), sources, ..selection })
    }

    /// The columns that `named` gives, or else the scalar columns that are not `features`.
    pub fn new(metadata: &ParquetMetaData, named: &[String], features: &[Column]) -> Result<Self> {
        let file = metadata.file_metadata();
        let table = Table::new(metadata)?;
        let named = &table.parted(named);
        let mut derived = table.derived();
        derived.retain(|(name, ..)| named.is_empty() || named.iter().any(|named| named == name));
        let is_stored = |named: &&String| !derived.iter().any(|(name, ..)| name == named);
        let stored: Vec<String> = named.iter().filter(is_stored).cloned().collect();
        let only_derived = stored.is_empty() && !named.is_empty();
        let mut columns = if only_derived { Vec::new() } else { table.ids(&stored, features)? };
        let descriptor = file.schema_descr();
        let plain = guarded(|| parquet_to_arrow_schema(descriptor, None))?;
        let writers = guarded(|| parquet_to_arrow_schema(descriptor, file.key_value_metadata()))
            .unwrap_or_else(|_| plain.clone());
        let mut hint: Vec<Field> = plain.fields().iter().map(|field| Field::clone(field)).collect();
        let mut fields = Vec::new();
        for column in &columns {
            let root = descriptor.get_column_root_idx(column.leaf);
            let data_type = match writers.field(root).data_type() {
                // In nanoseconds, a date such as 9999-12-31 would wrap around.
                _ if column.physical == Physical::INT96 => DataType::Timestamp(TimeUnit::Microsecond, None),
                // Only the writer's Arrow schema knows a time zone or a duration.
                time @ (DataType::Timestamp(..) | DataType::Duration(_)) => time.clone(),
                _ => column.element.clone(),
            };
            fields.push(Field::new(&column.name, data_type.clone(), true));
            hint[root].set_data_type(data_type);
        }
        let root = |column: &Column| descriptor.get_column_root_idx(column.leaf);
        let mut sources: Vec<_> = columns.iter().map(|column| (root(column), Source::Whole)).collect();
        for (name, source, derivation) in derived {
            fields.push(Field::new(name, source.element.clone(), true));
            sources.push((root(source), Source::Derived(derivation)));
            columns.push(source.clone());
        }
        columns.sort_by_key(|column| column.leaf);
        columns.dedup_by_key(|column| column.leaf);
        Ok(Self { columns, fields: fields.into(), sources, hint: hint.into() })
    }

    /// The memory that reading takes for pages, and for each row of a batch.
    pub fn bytes(&self, object: &Arc<Object>, metadata: &ParquetMetaData) -> Result<(usize, usize)> {
        let mut pages = 0;
        let mut row = 0;
        for group in metadata.row_groups().iter().filter(|group| group.num_rows() > 0) {
            let rows = group.num_rows() as usize;
            let mut own_pages = 0;
            let mut turning = 0;
            let mut own_row = 0;
            for column in &self.columns {
                let mut chunk = chunk(group.column(column.leaf), object, rows)
                    .map_err(|error| error.in_column(&column.name))?;
                if chunk.page_bytes == 0 {
                    chunk.page_bytes = chunk.decoded_bytes as usize;
                }
                chunk.page_bytes =
                    chunk.page_bytes.min(even_page(group.column(column.leaf)).unwrap_or(usize::MAX));
                own_pages += chunk.decoder_bytes(column) - chunk.turning_bytes(column);
                turning = turning.max(chunk.turning_bytes(column));
                own_pages += if chunk.is_loaded_whole(column) {
                    chunk.codec_bytes() + chunk.stored_bytes()
                } else {
                    0
                };
                // A value that a dictionary stands for is longer than it is stored.
                let text =
                    (chunk.decoded_bytes as usize / rows).max(chunk.dictionary_bytes.min(512) as usize);
                own_row += 8 + column.element.primitive_width().unwrap_or(text);
            }
            pages = pages.max(own_pages + turning);
            row = row.max(own_row);
        }
        Ok((pages, row))
    }

    /// Opens a reader of the selected columns, or returns `None` if there are none.
    pub fn open(
        self,
        object: &Arc<Object>,
        metadata: ParquetMetaData,
        batch_rows: usize,
    ) -> Result<Option<ScalarColumns>> {
        if self.columns.is_empty() {
            return Ok(None);
        }
        let file = File { object: object.clone(), metadata: Arc::new(metadata), columns: self.columns };
        let schema = file.metadata.file_metadata().schema_descr();
        let mask = ProjectionMask::leaves(schema, file.columns.iter().map(|column| column.leaf));
        let reader = guarded(|| {
            let levels = parquet_to_arrow_field_levels(schema, mask, Some(&self.hint))?;
            ParquetRecordBatchReader::try_new_with_row_groups(&levels, &file, batch_rows, None)
        })?;
        let mut roots: Vec<usize> =
            file.columns.iter().map(|column| schema.get_column_root_idx(column.leaf)).collect();
        roots.dedup();
        let place = |root| roots.partition_point(|&own| own < root);
        let sources = self.sources.into_iter().map(|(root, source)| (place(root), source)).collect();
        let live = object.deleted_rows().map(|deleted| LiveBatches::new(deleted.clone(), batch_rows));
        Ok(Some(ScalarColumns { reader, live, schema: Arc::new(Schema::new(self.fields)), sources }))
    }
}

/// A reader of batches that have exactly `batch_rows` rows, except for the last. It leaves out the rows
/// that the file's table has deleted.
pub struct ScalarColumns {
    reader: ParquetRecordBatchReader,
    live: Option<LiveBatches>,
    schema: SchemaRef,
    /// For each field, its place among the columns that are read, and how it comes from that one.
    sources: Vec<(usize, Source)>,
}

impl ScalarColumns {
    pub fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        guarded(|| {
            let stored = match &mut self.live {
                Some(live) => live.next(&mut self.reader)?,
                None => self.reader.next().transpose()?,
            };
            let Some(stored) = stored else { return Ok(None) };
            let column = |(&(place, source), field): (&(usize, Source), &Arc<Field>)| {
                let column = stored.column(place);
                match source {
                    Source::Whole => Ok(column.clone()),
                    Source::Derived(derivation) => Ok(derivation.apply(column)),
                    Source::Member => member(stored.schema_ref().field(place).name(), column, field.name())
                        .ok_or_else(|| ArrowError::SchemaError(format!("{} cannot be read", field.name()))),
                }
            };
            let columns =
                self.sources.iter().zip(self.schema.fields()).map(column).collect::<Result<_, _>>()?;
            Ok(Some(RecordBatch::try_new(self.schema.clone(), columns)?))
        })
    }
}
