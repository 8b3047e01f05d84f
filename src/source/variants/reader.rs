//! The variants of a file, in the order of its rows.

use std::panic::resume_unwind;

use super::{VariantColumns, VariantField, Variants};
use crate::error::{Error, Result};
use crate::source::layout::Layout;
use crate::source::parquet::footer;
use crate::source::parquet::ids::{ScalarColumns, Selection};
use crate::source::plink::Bim;
use crate::source::site::Site;
use crate::storage::Storage;

/// Rows in a batch.
const BATCH: usize = 8192;

/// The variants of one file, in batches from its first row on.
pub struct VariantReader {
    source: Source,
    names: VariantColumns,
    rows_left: usize,
    /// The first batch, if it was read ahead.
    ahead: Option<Variants>,
    location: String,
}

enum Source {
    None,
    Bim(Bim),
    Columns(ScalarColumns),
}

impl VariantReader {
    /// The memory for its pages and a batch.
    pub const BYTES: usize = 12 << 20;

    /// For the file of `site`. Only the `wanted` fields are sure to be read.
    pub fn open(storage: &Storage, layout: Layout, site: &Site, wanted: &[VariantField]) -> Result<Self> {
        let (object, location) = (&site.object, site.object.location.to_string());
        if layout == Layout::Bed {
            let names = VariantColumns::of_bim();
            let source = Source::Bim(Bim::open(storage, object)?);
            return Ok(Self { source, names, rows_left: usize::MAX, ahead: None, location });
        }
        let open = || {
            let metadata = footer::read(storage, object)?;
            let names = VariantColumns::of_footer(&object.location, &metadata, &site.columns)?;
            let read: Vec<String> =
                wanted.iter().filter_map(|&field| names.get(field).map(str::to_owned)).collect();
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

    /// A reader for each of `files`, in order. Spark writes thousands of small files and S3 is slow
    /// to answer, so several of those are opened side by side, if their `footer_bytes` leave room.
    pub fn open_each<'a>(
        storage: &'a Storage,
        layout: Layout,
        footer_bytes: usize,
        files: &'a [&'a [Site]],
        wanted: &'a [VariantField],
    ) -> impl Iterator<Item = Result<Self>> + 'a {
        const TOGETHER: usize = 8;
        let are_light = layout != Layout::Bed && footer_bytes <= Self::BYTES / 4;
        let is_small = move |sites: &&[Site]| {
            let last = &sites[sites.len() - 1];
            are_light && last.object.is_remote() && last.end_row() as usize <= 2 * BATCH
        };
        let open = move |sites: &[Site]| Self::open(storage, layout, &sites[0], wanted);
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

    pub fn has(&self, field: VariantField) -> bool {
        self.names.has(field)
    }

    /// Whether the variants have what it takes to find them in another input.
    pub fn can_name(&self) -> bool {
        self.names.can_name()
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
        Ok((rows > 0).then(|| self.names.decode(table.as_ref(), rows)))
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
