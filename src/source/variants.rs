//! What an input says of its variants: a `.bim`, or the columns beside the genotypes in Parquet.

use std::panic::resume_unwind;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{
    Array, ArrayRef, BooleanArray, Int64Array, RecordBatch, StringArray, downcast_integer_array,
};
use arrow_buffer::ArrowNativeType;
use arrow_schema::DataType;
use arrow_select::filter::filter;
use parquet::file::metadata::ParquetMetaData;

use super::parquet::column::Column;
use super::parquet::footer;
use super::parquet::ids::{ScalarColumns, Selection};
use super::{Dataset, Layout, Site, plink};
use crate::error::{Error, Result};
use crate::storage::Storage;

/// Rows in a batch.
const BATCH: usize = 8192;

/// One of the things that name a variant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum VariantField {
    Chrom,
    Pos,
    Id,
    Ref,
    Alt,
}

impl VariantField {
    pub const ALL: [Self; 5] = [Self::Chrom, Self::Pos, Self::Id, Self::Ref, Self::Alt];

    /// The names that its column may have, in any case, best first.
    fn names(self) -> &'static [&'static str] {
        match self {
            Self::Chrom => &["chrom", "#chrom", "chr", "chromosome", "contig", "contigname"],
            Self::Pos => &["pos", "position", "bp"],
            Self::Id => &["rsid", "snp", "variant_id", "id"],
            Self::Ref => &["ref", "reference_allele", "referenceallele"],
            Self::Alt => &["alt", "alternate_allele"],
        }
    }

    pub fn name(self) -> &'static str {
        ["chrom", "pos", "id", "ref", "alt"][self as usize]
    }
}

/// Consecutive variants. What the input does not say is empty, or a position of 0.
#[derive(Clone, Debug)]
pub struct Variants {
    pub chrom: StringArray,
    /// From 1.
    pub pos: Int64Array,
    pub id: StringArray,
    pub reference: StringArray,
    /// The allele that a genotype counts.
    pub alt: StringArray,
}

impl Variants {
    pub fn len(&self) -> usize {
        self.pos.len()
    }

    pub fn is_empty(&self) -> bool {
        self.pos.is_empty()
    }

    /// Those that are `chosen`.
    pub fn filter(&self, chosen: &BooleanArray) -> Self {
        self.map(|column| filter(column, chosen).expect("there is a choice for each variant"))
    }

    pub fn slice(&self, rows: std::ops::Range<usize>) -> Self {
        self.map(|column| column.slice(rows.start, rows.len()))
    }

    fn map(&self, change: impl Fn(&dyn Array) -> ArrayRef) -> Self {
        let text = |column: &StringArray| change(column).as_string().clone();
        Self {
            chrom: text(&self.chrom),
            pos: change(&self.pos).as_primitive().clone(),
            id: text(&self.id),
            reference: text(&self.reference),
            alt: text(&self.alt),
        }
    }

    fn from_table(table: Option<&RecordBatch>, names: &Names, rows: usize) -> Self {
        let column = |field: VariantField| table?.column_by_name(names[field as usize].as_ref()?);
        let text = |field| {
            let empty = || StringArray::from_iter_values(std::iter::repeat_n("", rows));
            column(field).and_then(as_text).unwrap_or_else(empty)
        };
        Self {
            chrom: text(VariantField::Chrom),
            pos: column(VariantField::Pos).and_then(as_integers).unwrap_or_else(|| vec![0; rows].into()),
            id: text(VariantField::Id),
            reference: text(VariantField::Ref),
            alt: text(VariantField::Alt),
        }
    }
}

/// The column of each field, where there is one.
type Names = [Option<String>; 5];

/// The variants of one file, in batches from its first row on.
pub struct VariantReader {
    source: Source,
    names: Names,
    rows_left: usize,
    /// The first batch, if it was read ahead.
    ahead: Option<Variants>,
    location: String,
}

enum Source {
    None,
    Bim(plink::Variants),
    Columns(ScalarColumns),
}

impl VariantReader {
    /// The memory for its pages and a batch.
    pub const BYTES: usize = 12 << 20;

    /// For the file of `site`. Only the `wanted` fields are sure to be read.
    pub fn open(storage: &Storage, layout: Layout, site: &Site, wanted: &[VariantField]) -> Result<Self> {
        let (object, location) = (&site.object, site.object.location.to_string());
        if layout == Layout::Bed {
            let names = VariantField::ALL.map(|field| Some(field.name().to_owned()));
            let source = Source::Bim(plink::Variants::open(storage, object)?);
            return Ok(Self { source, names, rows_left: usize::MAX, ahead: None, location });
        }
        let open = || {
            let metadata = footer::read(storage, object)?;
            let names = Self::columns(&metadata, &site.columns)?;
            let read: Vec<String> =
                wanted.iter().filter_map(|&field| names[field as usize].clone()).collect();
            let rows_left = metadata.row_groups().iter().map(|group| group.num_rows() as usize).sum();
            let columns = if read.is_empty() {
                None
            } else {
                Selection::new(&metadata, &read, &site.columns)?.open(object, metadata, BATCH)?
            };
            let source = columns.map_or(Source::None, Source::Columns);
            Ok(Self { source, names, rows_left, ahead: None, location: location.clone() })
        };
        open().map_err(|error: Error| error.in_file(&location))
    }

    /// A reader for each of the dataset's `files`, in order. Spark writes thousands of small files
    /// and S3 is slow to answer, so several of those are opened side by side.
    pub fn open_each<'a>(
        storage: &'a Storage,
        dataset: &'a Dataset,
        files: &'a [&'a [Site]],
        wanted: &'a [VariantField],
    ) -> impl Iterator<Item = Result<Self>> + 'a {
        const TOGETHER: usize = 8;
        let are_light = dataset.layout != Layout::Bed && dataset.shape().footer_bytes <= Self::BYTES / 4;
        let is_small = move |sites: &&[Site]| {
            let last = &sites[sites.len() - 1];
            are_light && last.object.is_remote() && last.first_row as usize + last.rows <= 2 * BATCH
        };
        let open = move |sites: &[Site]| Self::open(storage, dataset.layout, &sites[0], wanted);
        let start = move |sites: &[Site]| {
            let mut reader = open(sites)?;
            reader.ahead = reader.next_batch()?;
            Ok(reader)
        };
        let runs = files.chunk_by(move |a, b| is_small(a) && is_small(b));
        runs.flat_map(|run| run.chunks(TOGETHER)).flat_map(move |group| match group {
            [sites] => vec![open(sites)],
            _ => std::thread::scope(|scope| {
                let threads: Vec<_> = group.iter().map(|sites| scope.spawn(move || start(sites))).collect();
                threads
                    .into_iter()
                    .map(|thread| thread.join().unwrap_or_else(|panic| resume_unwind(panic)))
                    .collect()
            }),
        })
    }

    /// Whether a Parquet file with these `features` has a column for the field.
    pub fn is_in(field: VariantField, metadata: &ParquetMetaData, features: &[Column]) -> Result<bool> {
        Ok(Self::columns(metadata, features)?[field as usize].is_some())
    }

    fn columns(metadata: &ParquetMetaData, features: &[Column]) -> Result<Names> {
        let others = Selection::new(metadata, &[], features)?.fields;
        let is_plain = |kind: &DataType| {
            kind.is_integer() || matches!(kind, DataType::Utf8 | DataType::Binary | DataType::Float64)
        };
        let find = |name: &&str| {
            others.iter().find(|other| other.name().eq_ignore_ascii_case(name) && is_plain(other.data_type()))
        };
        let mut names = VariantField::ALL.map(|field| field.names().iter().find_map(find));
        // In PLINK's .traw, ALT is the allele that is not counted.
        if let Some(counted) = find(&"counted") {
            names[VariantField::Ref as usize] = names[VariantField::Alt as usize].replace(counted);
        }
        Ok(names.map(|found| found.map(|found| found.name().clone())))
    }

    pub fn has(&self, field: VariantField) -> bool {
        self.names[field as usize].is_some()
    }

    /// Whether the variants have what it takes to find them in another input.
    pub fn can_name(&self) -> bool {
        self.has(VariantField::Id) || self.has(VariantField::Chrom) && self.has(VariantField::Pos)
    }

    /// None after the last variant.
    pub fn next_batch(&mut self) -> Result<Option<Variants>> {
        if self.ahead.is_some() {
            return Ok(self.ahead.take());
        }
        let table = match &mut self.source {
            Source::None => Ok(None),
            Source::Bim(bim) => bim.next_batch(BATCH).map(Some),
            Source::Columns(columns) => columns.next_batch(),
        };
        let table = table.map_err(|error| error.in_file(&self.location))?;
        let rows = match (&table, &self.source) {
            (Some(table), _) => table.num_rows(),
            (None, Source::None) => self.rows_left.min(BATCH),
            (None, _) => 0,
        };
        self.rows_left = self.rows_left.saturating_sub(rows);
        Ok((rows > 0).then(|| Variants::from_table(table.as_ref(), &self.names, rows)))
    }
}

/// The variants of chosen rows of one file.
pub struct VariantCursor {
    reader: VariantReader,
    /// The batch in hand, and the row after its last.
    batch: Option<Variants>,
    end: u64,
}

impl VariantCursor {
    pub fn new(reader: VariantReader) -> Self {
        Self { reader, batch: None, end: 0 }
    }

    /// The variants of the first of `rows`, and of as many more as are in hand. Rows only go up.
    pub fn take(&mut self, rows: &[u64]) -> Result<Variants> {
        loop {
            if let Some(batch) = self.batch.as_ref().filter(|_| rows[0] < self.end) {
                let (first, mut chosen) = (self.end - batch.len() as u64, vec![false; batch.len()]);
                rows.iter()
                    .take_while(|&&row| row < self.end)
                    .for_each(|row| chosen[(row - first) as usize] = true);
                return Ok(batch.filter(&chosen.into()));
            }
            let short = || Error::corrupt("the variants' names and their genotypes differ in number");
            let batch = self.reader.next_batch()?.ok_or_else(|| short().in_file(&self.reader.location))?;
            (self.end, self.batch) = (self.end + batch.len() as u64, Some(batch));
        }
    }
}

/// With null as the empty string. pandas stores a column of integers with gaps as floats.
fn as_text(column: &ArrayRef) -> Option<StringArray> {
    Some(match column.data_type() {
        DataType::Utf8 if column.null_count() == 0 => column.as_string().clone(),
        DataType::Utf8 => {
            StringArray::from_iter_values(column.as_string::<i32>().iter().map(Option::unwrap_or_default))
        }
        DataType::Binary => {
            let values = column.as_binary::<i32>().iter();
            StringArray::from_iter_values(
                values.map(|bytes| String::from_utf8_lossy(bytes.unwrap_or_default())),
            )
        }
        _ => {
            let numbers = as_integers(column)?;
            let text =
                |row| if column.is_valid(row) { numbers.value(row).to_string() } else { String::new() };
            StringArray::from_iter_values((0..column.len()).map(text))
        }
    })
}

/// With null, and text that is no number, as 0.
fn as_integers(column: &ArrayRef) -> Option<Int64Array> {
    let array: &dyn Array = Arc::as_ref(column);
    let values: Vec<i64> = downcast_integer_array!(
        array => array.iter().map(|value| value.and_then(ArrowNativeType::to_i64).unwrap_or(0)).collect(),
        DataType::Float64 => {
            let floats = array.as_primitive::<arrow_array::types::Float64Type>();
            floats.iter().map(|value| value.unwrap_or(0.0) as i64).collect()
        }
        DataType::Utf8 | DataType::Binary => {
            as_text(column)?.iter().map(|text| text.and_then(|text| text.trim().parse().ok()).unwrap_or(0)).collect()
        }
        _ => return None,
    );
    Some(values.into())
}
