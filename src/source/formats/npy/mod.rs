//! NumPy's `.npy` files: a short header, and then a matrix of numbers without gaps or compression.
//!
//! A row of the matrix is a row of the data, as in a Parquet file with one list column and no others.

mod header;
mod rows;

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use arrow_array::{RecordBatch, RecordBatchOptions};
use arrow_schema::{Fields, Schema};

use self::header::Header;
use self::rows::MatrixRows;
use super::{Catalog, Decoder, Footprint, Format, Ids, OpenRequest, Reader, Streams, empty_files};
use crate::error::{Error, ErrorCode, Result};
use crate::options::Values;
use crate::source::coordinates::{Coordinates, SampleOrders};
use crate::source::filter::Form;
use crate::source::layout::Layout;
use crate::source::parquet::footer::{self, Stamp};
use crate::source::parquet::values::Decoded;
use crate::source::partition::Partition;
use crate::source::variants::{TableReader, VariantColumns, VariantField, VariantReader};
use crate::storage::{Object, Storage};

/// A file is cut into partitions of about this size, unless it would then have more than the most.
const PARTITION_BYTES: usize = 8 << 20;
const MOST_PARTITIONS: u64 = 4096;

/// In Fortran order a partition takes a request for each column, so it needs enough rows to pay for one.
const FEWEST_ROWS_BY_COLUMN: usize = 256;

pub struct Npy;

impl Format for Npy {
    fn name(&self) -> &'static str {
        "NumPy file"
    }

    fn extension(&self) -> &'static str {
        "npy"
    }

    fn open(&self, OpenRequest { storage, files, options, ids, .. }: OpenRequest) -> Result<Option<Catalog>> {
        let files = without_results(storage, files)?;
        let (empty, full): (Vec<_>, Vec<_>) = files.iter().cloned().partition(|file| file.size == 0);
        let named = ids.map_or(&options.id_columns[..], |survey| survey.named);
        let mut headers = Vec::<Header>::new();
        let mut partitions = Vec::<Partition>::new();
        for some in full.chunks(storage.requests()) {
            let reads: Vec<_> = some.iter().map(|file| storage.spawn(Header::read(file.clone()))).collect();
            for (file, read) in some.iter().zip(reads) {
                let header = read.wait().and_then(|header| {
                    refuse_ids(named)?;
                    let first = headers.first().zip(partitions.first());
                    first
                        .map_or(Ok(()), |(first, partition)| header.check_width(first, &partition.object))?;
                    Ok(header)
                });
                let header = header.map_err(|error| error.in_file(&file.location))?;
                if header.rows > 0 {
                    partitions.extend(cut(file, &header, headers.len()));
                    headers.push(header);
                }
            }
        }
        let Some(first) = headers.first() else { return Ok(None) };
        let form = if options.genotypes { Form::Genotypes } else { Form::Numbers };
        let all = |holds: fn(&Header) -> bool| headers.iter().all(holds);
        let values = match form {
            Form::Genotypes if all(|header| !header.element.is_floating()) => Values::Calls,
            Form::Genotypes => Values::Dosages,
            Form::Numbers if all(Header::is_narrow) => Values::Narrow,
            Form::Numbers => Values::Wide,
        };
        let unplaced = files.iter().filter(|_| options.genotypes).map(|file| file.location.clone()).collect();
        Ok(Some(Catalog {
            files,
            partitions,
            layout: Layout::List,
            form,
            values,
            is_float32: all(|header| header.element.is_floating() && header.is_narrow()),
            integer_columns: usize::from(form == Form::Numbers && !first.element.is_floating()),
            vector_column: None,
            dimension: first.columns,
            coordinates: Coordinates::default(),
            orders: SampleOrders::default(),
            id_columns: Vec::new(),
            autosomal: HashSet::new(),
            unplaced,
            warnings: empty_files(&empty).into_iter().collect(),
            footer_bytes: 0,
            decoder: Box::new(NpyDecoder { headers }),
        }))
    }
}

/// Leaves out what a fit has written among its inputs, and refuses any other file that is no `.npy`.
fn without_results(storage: &Storage, mut files: Vec<Arc<Object>>) -> Result<Vec<Arc<Object>>> {
    for other in files.extract_if(.., |file| !file.location.has_extension(Npy.extension())) {
        let stamp = match footer::read(storage, &other) {
            Err(error) if matches!(error.code(), ErrorCode::CorruptFile | ErrorCode::Unsupported) => None,
            metadata => Stamp::of(&metadata?),
        };
        if !stamp.is_some_and(|stamp| stamp.is_result()) {
            let problem = "this is no .npy file, and other inputs are. Give files of one format, as the glob '*.npy' does";
            return Err(Error::new(ErrorCode::Mismatch, problem).in_file(&other.location));
        }
    }
    Ok(files)
}

fn refuse_ids(named: &[String]) -> Result<()> {
    let problem = "a .npy file has no id columns, and its scores are in the order of its rows. Leave --id-columns out, also in the fit";
    named.first().map_or(Ok(()), |name| Err(Error::new(ErrorCode::UnknownColumn, problem).in_column(name)))
}

fn cut(file: &Arc<Object>, header: &Header, key: usize) -> impl Iterator<Item = Partition> + use<> {
    let fewest = if header.is_by_column {
        FEWEST_ROWS_BY_COLUMN
    } else {
        header.rows.div_ceil(MOST_PARTITIONS) as usize
    };
    let step = (PARTITION_BYTES / header.row_bytes()).max(fewest);
    let object = file.clone();
    let end = header.rows;
    (0..end).step_by(step).map(move |first_row| {
        let rows = step.min((end - first_row) as usize);
        Partition { object: object.clone(), row_group: None, first_row, rows, key }
    })
}

struct NpyDecoder {
    /// The header of each file that has rows. A partition's key is an index into this list.
    headers: Vec<Header>,
}

impl NpyDecoder {
    fn rows<T: Decoded>(&self, partition: &Partition, streams: Streams) -> Result<Reader<T>> {
        Ok(Reader::Numbers(Box::new(MatrixRows::new(&self.headers[partition.key], streams.streams))))
    }
}

impl Decoder for NpyDecoder {
    fn ranges(&self, partition: &Partition) -> Vec<Range<u64>> {
        self.headers[partition.key].ranges(partition.first_row..partition.end_row())
    }

    fn rows_f32(&self, partition: &Partition, streams: Streams) -> Result<Reader<f32>> {
        self.rows(partition, streams)
    }

    fn rows_f64(&self, partition: &Partition, streams: Streams) -> Result<Reader<f64>> {
        self.rows(partition, streams)
    }

    fn variants(&self, _: &Storage, partition: &Partition, _: &[VariantField]) -> Result<VariantReader> {
        let rows = Unnamed { rows_left: self.headers[partition.key].rows as usize };
        Ok(VariantReader::new(&partition.object.location, VariantColumns::none(), Box::new(rows)))
    }

    fn ids(&self, _: &Storage, _: &Partition, named: &[String], _: usize) -> Result<Ids> {
        refuse_ids(named).map(|()| Ids { fields: Fields::empty(), table: None })
    }

    /// In Fortran order all columns of a partition are under way at once, each in a stream of its own.
    fn footprint(&self, partitions: &[Partition]) -> Footprint {
        let reader_bytes = |partition: &Partition| match &self.headers[partition.key] {
            header if header.is_by_column => 2 * partition.rows * header.row_bytes() + 2048 * header.columns,
            _ => 0,
        };
        Footprint {
            held_bytes: size_of_val(&self.headers[..]),
            reader_bytes: partitions.iter().map(reader_bytes).max().unwrap_or(0),
        }
    }

    fn name_value(&self, _: &Partition, position: usize) -> (Option<&str>, std::borrow::Cow<'static, str>) {
        (None, format!("value {position} of the row").into())
    }
}

/// The variants of a matrix of genotypes, which have no names.
struct Unnamed {
    rows_left: usize,
}

impl TableReader for Unnamed {
    fn next_rows(&mut self, count: usize) -> Result<Option<RecordBatch>> {
        let rows = count.min(self.rows_left);
        self.rows_left -= rows;
        let size = RecordBatchOptions::new().with_row_count(Some(rows));
        let batch = RecordBatch::try_new_with_options(Arc::new(Schema::empty()), Vec::new(), &size);
        Ok((rows > 0).then(|| batch.expect("a batch without columns may have any length")))
    }
}
