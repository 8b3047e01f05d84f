//! What the files of sketches and bases share: one row for each coordinate, a list column that
//! holds a set of vectors, and a checksum over all that the file says.

use std::io::Write;
use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Array, ArrayRef, Float64Array, ListArray, RecordBatch};
use arrow_buffer::OffsetBuffer;
use arrow_schema::{DataType, Field};
use bytes::{Buf, Bytes};
use ndarray::{Array1, Array2, ArrayView2, s};
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder,
};
use parquet::errors::ParquetError;
use parquet::file::metadata::{KeyValue, ParquetMetaData, ParquetMetaDataReader};
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::reader::{ChunkReader, Length};
use serde::de::DeserializeOwned;
use serde_json::Value;
use sha2::{Digest, Sha256};

use super::params::IDENTITY;
use crate::error::{Error, ErrorCode, Result};
use crate::output::hash::{add_numbers, add_texts, short_hash};
use crate::output::parquet_writer::ParquetWriter;
use crate::output::table::{batches, misshapen};
use crate::source::parquet::footer::{self, KEY, Stamp};
use crate::source::parquet::guard::guarded;
use crate::storage::{Object, Storage};

const VERSION: u32 = 3;
const VECTORS: &str = "vectors";

/// The number of batches in a row group. Each is about a mebibyte.
const BATCHES_IN_GROUP: usize = 4;

/// The earliest version whose readers give the numbers their meaning. They pass over keys that they do not know.
fn version(header: &Value) -> u32 {
    let has = |key: &str| header.pointer(key).is_some();
    if has("/recipe/triples") && header["recipe"]["fingerprint"] != IDENTITY {
        3
    } else if ["/row_weights", "/recipe/row_weights", "/recipe/center_rows"].into_iter().any(has) {
        2
    } else {
        1
    }
}

/// The columns other than the vectors: text or float64.
#[derive(Default)]
pub struct Columns(pub Vec<(String, ArrayRef)>);

impl Columns {
    pub fn add(&mut self, name: &str, column: impl Array + 'static) {
        self.0.push((name.to_owned(), Arc::new(column)));
    }

    pub fn add_numbers(&mut self, name: &str, numbers: Option<&Array1<f64>>) {
        numbers.into_iter().for_each(|numbers| self.add(name, Float64Array::from(numbers.to_vec())));
    }

    pub fn get(&self, name: &str) -> Option<&ArrayRef> {
        self.0.iter().find(|(own, _)| own == name).map(|(_, column)| column)
    }

    pub fn numbers(&self, name: &str) -> Option<Array1<f64>> {
        Some(self.get(name)?.as_primitive_opt::<Float64Type>()?.values().iter().copied().collect())
    }
}

/// Hashes the header's compact JSON with its keys sorted, then each column, then each vector.
fn checksum(header: &Value, columns: &Columns, vectors: ArrayView2<f64>) -> String {
    let mut sorted = header.clone();
    sorted.sort_all_objects();
    let mut hash = Sha256::new().chain_update(sorted.to_string());
    for (name, column) in &columns.0 {
        hash.update(name);
        if let Some(texts) = column.as_string_opt() {
            add_texts(&mut hash, texts);
        } else if let Some(numbers) = column.as_primitive_opt::<Float64Type>() {
            add_numbers(&mut hash, numbers.values());
        }
    }
    vectors.rows().into_iter().for_each(|vector| add_numbers(&mut hash, vector));
    short_hash(hash)
}

/// Writes the file, with the format, the shape and the checksum added to the `header`. Returns the checksum.
pub fn write(
    sink: impl Write + Send,
    format: &str,
    mut header: Value,
    columns: &Columns,
    vectors: ArrayView2<f64>,
) -> Result<String> {
    let (width, dimension) = vectors.dim();
    header["format"] = format.into();
    header["format_version"] = version(&header).into();
    header["width"] = width.into();
    header["dimension"] = dimension.into();
    let checksum = checksum(&header, columns, vectors);
    header["checksum"] = checksum.as_str().into();

    let item = Arc::new(Field::new_list_field(DataType::Float64, false));
    let table = |rows: Range<usize>| {
        let values = Float64Array::from_iter_values(vectors.slice(s![.., rows.clone()]).t().iter().copied());
        let offsets = OffsetBuffer::from_lengths(rows.clone().map(|_| width));
        let list: ArrayRef = Arc::new(ListArray::new(item.clone(), offsets, Arc::new(values), None));
        let scalars =
            columns.0.iter().map(|(name, column)| (name.as_str(), column.slice(rows.start, rows.len())));
        RecordBatch::try_from_iter(scalars.chain([(VECTORS, list)])).expect("the columns have one length")
    };
    let properties = WriterProperties::builder()
        .set_statistics_enabled(EnabledStatistics::None)
        .set_key_value_metadata(Some(vec![KeyValue::new(KEY.to_owned(), header.to_string())]));
    let mut writer = ParquetWriter::new(sink, table(0..0).schema(), properties, false)?;
    for (index, rows) in batches(dimension, width + columns.0.len()).enumerate() {
        writer.write(&table(rows))?;
        if (index + 1) % BATCHES_IN_GROUP == 0 {
            writer.end_row_group()?;
        }
    }
    writer.finish()?;
    Ok(checksum)
}

enum Origin {
    File(Arc<Object>),
    Memory(Bytes),
}

/// A sketch or a basis of which only the footer has been read.
pub struct SketchFile {
    origin: Origin,
    metadata: ParquetMetaData,
}

/// The content of a whole file, verified against its checksum.
pub struct Content<H> {
    pub header: H,
    pub checksum: String,
    pub columns: Columns,
    pub vectors: Array2<f64>,
}

impl SketchFile {
    /// The memory that reading or writing takes beside the `content`: a row group, and parts of an upload.
    pub fn overhead(content: usize) -> usize {
        content.saturating_mul(4).min(40 << 20)
    }

    pub fn open(storage: &Storage, object: &Arc<Object>) -> Result<Self> {
        Ok(Self { metadata: footer::read(storage, object)?, origin: Origin::File(object.clone()) })
    }

    pub fn in_memory(bytes: Bytes) -> Result<Self> {
        let metadata = guarded(|| ParquetMetaDataReader::new().parse_and_finish(&bytes))?;
        Ok(Self { metadata, origin: Origin::Memory(bytes) })
    }

    pub fn stamp(&self) -> Option<Stamp> {
        Stamp::of(&self.metadata)
    }

    /// Whether it is a file that a fit writes, which may lie in the folder of the fit's input.
    pub fn is_result(&self) -> bool {
        self.stamp().is_some_and(|stamp| stamp.is_result())
    }

    /// About the memory that the content takes. It is stored as it is held.
    pub fn bytes(&self) -> usize {
        match &self.origin {
            Origin::File(object) => object.size as usize,
            Origin::Memory(bytes) => bytes.len(),
        }
    }

    /// Names the file, if there is one, in an error.
    pub(super) fn locate(&self, error: Error) -> Error {
        match &self.origin {
            Origin::File(object) => error.in_file(&object.location),
            Origin::Memory(_) => error,
        }
    }

    /// Reads and verifies the file. `maker` is the command that writes this `format`, for the error message.
    pub(super) fn read<H: DeserializeOwned>(&self, format: &str, maker: &str) -> Result<Content<H>> {
        let other = || {
            Error::new(
                ErrorCode::Mismatch,
                format!("this is not a fadi {format}. Name a file that `{maker}` wrote"),
            )
        };
        let mut header: Value = footer::header(&self.metadata, format, VERSION)?.ok_or_else(other)?;
        let stated = header.as_object_mut().and_then(|keys| keys.remove("checksum"));
        let size = |key: &str| header[key].as_u64().map(|size| size as usize);
        let shape = size("width")
            .zip(size("dimension"))
            .filter(|&(width, dimension)| (1..=self.bytes() / 8 / width.max(1)).contains(&dimension));
        let (columns, vectors) = self.table(shape.ok_or_else(misshapen)?)?;
        let checksum = checksum(&header, &columns, vectors.view());
        if stated != Some(checksum.as_str().into()) {
            return Err(Error::corrupt(format!("the {format} does not match its checksum")));
        }
        Ok(Content {
            header: serde_json::from_value(header).map_err(Error::undecodable)?,
            checksum,
            columns,
            vectors,
        })
    }

    fn table(&self, (width, dimension): (usize, usize)) -> Result<(Columns, Array2<f64>)> {
        let options = ArrowReaderOptions::new().with_skip_arrow_metadata(true);
        let metadata = guarded(|| ArrowReaderMetadata::try_new(Arc::new(self.metadata.clone()), options))?;
        let mut parts =
            vec![Vec::new(); metadata.schema().fields().len().checked_sub(1).ok_or_else(misshapen)?];
        let mut vectors = Array2::zeros((width, dimension));
        let mut done = 0;
        for group in 0..self.metadata.num_row_groups() {
            let builder =
                ParquetRecordBatchReaderBuilder::new_with_metadata(self.window(group)?, metadata.clone());
            let rows = batches(dimension, width).next().map_or(1, |rows| rows.len());
            let mut reader = guarded(|| builder.with_row_groups(vec![group]).with_batch_size(rows).build())?;
            while let Some(table) = guarded(|| Ok(reader.next().transpose()?))? {
                let end = done + table.num_rows();
                let values = lists(table.column(parts.len()), width).filter(|_| end <= dimension);
                vectors
                    .slice_mut(s![.., done..end.min(dimension)])
                    .assign(&values.ok_or_else(misshapen)?.t());
                parts.iter_mut().zip(table.columns()).for_each(|(parts, column)| parts.push(column.clone()));
                done = end;
            }
        }
        let join = |(field, parts): (&Arc<Field>, Vec<ArrayRef>)| {
            let column = arrow_select::concat::concat(&Vec::from_iter(parts.iter().map(Arc::as_ref))).ok()?;
            (column.len() == dimension && column.null_count() == 0).then(|| (field.name().clone(), column))
        };
        let columns = metadata.schema().fields().iter().zip(parts).map(join).collect::<Option<_>>();
        Ok((Columns(columns.filter(|_| done == dimension).ok_or_else(misshapen)?), vectors))
    }

    fn window(&self, group: usize) -> Result<Window> {
        let chunks = self.metadata.row_group(group).columns().iter();
        let ranges: Vec<_> = guarded(|| Ok(chunks.map(|chunk| chunk.byte_range()).collect()))?;
        let start = ranges.iter().map(|&(start, _)| start).min().unwrap_or(0);
        let end = ranges.iter().map(|&(start, length)| start.saturating_add(length)).max().unwrap_or(0);
        let bytes = match &self.origin {
            _ if end > self.bytes() as u64 => return Err(misshapen()),
            Origin::File(object) => object.fetch(start..end).wait()?,
            Origin::Memory(bytes) => bytes.slice(start as usize..end as usize),
        };
        Ok(Window { start, bytes })
    }
}

/// Views a list column as a matrix, if every list has `width` numbers.
fn lists(column: &ArrayRef, width: usize) -> Option<ArrayView2<'_, f64>> {
    let lists =
        column.as_list_opt::<i32>().filter(|lists| lists.offsets().lengths().all(|own| own == width))?;
    let values = lists.values().as_primitive_opt::<Float64Type>()?.values();
    ArrayView2::from_shape((lists.len(), width), values).ok()
}

/// The bytes of one row group, at their place in the file.
struct Window {
    start: u64,
    bytes: Bytes,
}

impl Length for Window {
    fn len(&self) -> u64 {
        self.start + self.bytes.len() as u64
    }
}

impl ChunkReader for Window {
    type T = bytes::buf::Reader<Bytes>;

    fn get_read(&self, start: u64) -> Result<Self::T, ParquetError> {
        Ok(self.get_bytes(start, self.len().saturating_sub(start) as usize)?.reader())
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes, ParquetError> {
        self.bytes.get_bytes(start.checked_sub(self.start).unwrap_or(u64::MAX), length)
    }
}
