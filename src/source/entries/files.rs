//! Reads an entry list a batch at a time, from Parquet files or from Arrow batches in memory.

use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::Fields;
use parquet::file::metadata::ParquetMetaData;
use rayon::prelude::*;

use super::columns::{Batch, Columns};
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::{ColumnOptions, FitOptions, Missing, Shape, Values};
use crate::runtime::overlap;
use crate::source::formats::empty_files;
use crate::source::parquet::footer::{self, Stamp};
use crate::source::parquet::ids::{ScalarColumns, Selection};
use crate::source::{conversion, foreign};
use crate::storage::{Object, Storage};

pub const BATCH_ROWS: usize = 1 << 15;

/// A function that calls its argument with each batch of an entry list in memory. A batch has at most
/// [`BATCH_ROWS`] rows. A stream gives no batches the second time.
pub type Tables<'a> = &'a (dyn Fn(&mut dyn FnMut(RecordBatch) -> Result<()>) -> Result<()> + Sync);

pub struct EntryFiles<'a> {
    storage: &'a Storage,
    pub(super) options: &'a FitOptions,
    /// All the listed files.
    pub listed: Vec<Arc<Object>>,
    /// The files that have rows, each with its columns.
    full: Vec<(Arc<Object>, Columns)>,
    /// The batches in memory, if the input is not files.
    tables: Option<Tables<'a>>,
    /// The input's shape for the planner. Its dimension is 0, and so is its row count if that is not
    /// known before reading.
    pub shape: Shape,
    pub(super) has_values: bool,
    /// The columns of the two ids and of any value, as the first file or batch names them.
    pub names: Vec<String>,
    pub warnings: Vec<Warning>,
}

impl<'a> EntryFiles<'a> {
    pub fn open(storage: &'a Storage, listed: Vec<Arc<Object>>, options: &'a FitOptions) -> Result<Self> {
        let mut files = Self::empty(storage, options)?;
        let converted = conversion::on_the_way(storage, listed, options.limits.memory_cap())?;
        files.listed = converted.files;
        files.warnings = converted.warnings;
        let listed = &files.listed;
        files.shape.requests = storage.requests_for(listed);
        files.shape.catalog_bytes = Object::bytes_of_all(listed);
        let (empty, stored): (Vec<_>, Vec<_>) = listed.iter().cloned().partition(|file| file.size == 0);
        files.warnings.extend(storage.listing_warnings().into_iter().chain(empty_files(&empty)));
        for group in stored.chunks(storage.requests()) {
            let fetch = |file: &Arc<Object>| {
                storage.spawn(footer::fetch(file.clone(), 0, options.limits.memory_cap()))
            };
            for (file, fetched) in group.iter().zip(group.iter().map(fetch).collect::<Vec<_>>()) {
                let fetched = fetched.wait().map_err(|error| match error.code() {
                    ErrorCode::CorruptFile => foreign::explain(file, &stored).unwrap_or(error),
                    _ => error,
                });
                let added =
                    fetched.and_then(|bytes| files.add(file, &footer::parse(&bytes, file)?, bytes.len()));
                added.map_err(|error| error.in_file(&file.location))?;
            }
        }
        if files.full.is_empty() { Err(files.no_rows()) } else { Ok(files) }
    }

    /// Opens an entry list in memory, whose batches have these `fields`.
    pub fn in_memory(
        storage: &'a Storage,
        fields: &Fields,
        rows: u64,
        tables: Tables<'a>,
        options: &'a FitOptions,
    ) -> Result<Self> {
        let mut files = Self::empty(storage, options)?;
        let columns = Columns::find(fields, options)?;
        files.note_columns(&columns);
        files.tables = Some(tables);
        files.has_values = columns.has_values();
        files.shape.rows = rows;
        files.shape.decoder_bytes = 256 * BATCH_ROWS;
        files.shape.values = if columns.is_narrow { Values::Narrow } else { Values::Wide };
        Ok(files)
    }

    fn empty(storage: &'a Storage, options: &'a FitOptions) -> Result<Self> {
        check(options)?;
        let shape = Shape {
            rows: 0,
            dimension: 0,
            values: Values::Narrow,
            stored: None,
            partitions: 0,
            largest_partition: 0,
            bytes: 0,
            requests: 0,
            catalog_bytes: 0,
            footer_bytes: 0,
            decoder_bytes: 0,
        };
        let (listed, full, warnings) = Default::default();
        Ok(Self {
            storage,
            options,
            listed,
            full,
            tables: None,
            shape,
            has_values: false,
            names: Vec::new(),
            warnings,
        })
    }

    fn add(&mut self, file: &Arc<Object>, metadata: &ParquetMetaData, footer_bytes: usize) -> Result<()> {
        footer::refuse_sketch(metadata)?;
        let groups = || metadata.row_groups().iter().filter(|group| group.num_rows() > 0);
        if groups().next().is_none() {
            return Ok(());
        }
        // A fit may have written its model into its input folder.
        if Stamp::of(metadata).is_some_and(|stamp| stamp.is_result()) {
            self.listed.retain(|listed| !Arc::ptr_eq(listed, file));
            return Ok(());
        }
        let columns = Columns::find(&Selection::new(metadata, &[], &[])?.fields, self.options)?;
        if let Some((first, _)) = self.full.first().filter(|_| columns.has_values() != self.has_values) {
            let problem = format!(
                "of this file and {}, only one has a column of values. Give it in all files, or leave it out with --exclude-columns",
                first.location
            );
            return Err(Error::new(ErrorCode::Mismatch, problem));
        }
        let (page_bytes, row_bytes) = Selection::new(metadata, &columns.names, &[])?.bytes(file, metadata)?;
        let shape = &mut self.shape;
        // One batch is decoded while another is numbered, and the footer stays open meanwhile.
        let decoding = page_bytes + 2 * BATCH_ROWS * (row_bytes + 48) + footer_bytes * footer::EXPANSION;
        shape.decoder_bytes = shape.decoder_bytes.max(decoding);
        for group in groups() {
            let is_read = |chunk: &&parquet::file::metadata::ColumnChunkMetaData| {
                columns.names.iter().any(|name| name == chunk.column_descr().name())
            };
            shape.bytes += group
                .columns()
                .iter()
                .filter(is_read)
                .map(|chunk| chunk.compressed_size() as u64)
                .sum::<u64>();
            shape.rows = shape.rows.saturating_add(group.num_rows() as u64);
            shape.partitions += 1;
        }
        if !columns.is_narrow {
            shape.values = Values::Wide;
        }
        if self.full.is_empty() {
            self.note_columns(&columns);
        }
        self.has_values = columns.has_values();
        self.full.push((file.clone(), columns));
        Ok(())
    }

    /// What a message calls a row of the input.
    pub fn row_noun(&self) -> &'static str {
        if self.options.entries.triples { "triple" } else { self.options.kind.row_noun(false) }
    }

    /// Whether the ids of the first column are kept apart from those of the second.
    pub(super) fn has_two_sides(&self) -> bool {
        self.options.entries.directed || self.options.entries.triples
    }

    /// Records the columns of the first file or batch, and warns of those that look mistaken.
    fn note_columns(&mut self, columns: &Columns) {
        self.names.clone_from(&columns.names);
        if let Some(name) = &columns.passed_over {
            let message = format!(
                "every edge counts 1, and the column {name:?} is not used. Give it as --value-column, or in --exclude-columns"
            );
            self.warnings.push(Warning::new("unweighted", message));
        }
        self.warnings.extend(columns.typo_hint.iter().map(|hint| Warning::new("option_unused", hint)));
    }

    #[cfg(feature = "cli")]
    pub fn with_rows(&self) -> Vec<&Arc<Object>> {
        self.full.iter().map(|(file, _)| file).collect()
    }

    pub(super) fn no_rows(&self) -> Error {
        let error = Error::new(
            ErrorCode::NoRows,
            "the input has no entries. Check that the job which writes it has finished",
        );
        self.listed.first().into_iter().fold(error, |error, file| error.in_file(&file.location))
    }

    /// Calls `visit` with each batch. The next batches of so many files are decoded meanwhile.
    pub(super) fn for_each_batch(
        &self,
        readers: usize,
        mut visit: impl FnMut(Option<&Arc<Object>>, Batch) -> Result<()> + Send,
    ) -> Result<()> {
        if let Some(tables) = self.tables {
            let mut done = 0;
            return tables(&mut |table| {
                self.options.limits.cancel.check()?;
                let columns = Columns::find(table.schema_ref().fields(), self.options)?;
                if columns.has_values() != self.has_values {
                    let problem = "only some batches have a column of values. Give it in all";
                    return Err(Error::new(ErrorCode::Mismatch, problem));
                }
                done += table.num_rows() as u64;
                visit(None, columns.decode(&table, done - table.num_rows() as u64, self.options)?)
            });
        }
        let mut waiting = self.full.iter();
        let mut open: Vec<OpenFile> = Vec::new();
        let decode = |_| loop {
            for (file, columns) in waiting.by_ref().take(readers - open.len()) {
                open.push(
                    OpenFile::new(self.storage, file, columns)
                        .map_err(|error| error.in_file(&file.location))?,
                );
            }
            if open.is_empty() {
                return Ok(None);
            }
            // The outcomes are collected first, so that of several faults the same one is reported each time.
            let outcomes: Vec<_> = open.par_iter_mut().map(|file| file.next(self.options)).collect();
            let batches: Vec<_> =
                outcomes.into_iter().filter_map(Result::transpose).collect::<Result<_>>()?;
            open.retain(|file| !file.is_finished);
            if !batches.is_empty() {
                return Ok(Some(batches));
            }
        };
        overlap(decode, |batches| {
            let mut visit = |(file, batch): (&Arc<Object>, _)| {
                visit(Some(file), batch).map_err(|error| error.in_file(&file.location))
            };
            batches.into_iter().try_for_each(&mut visit).map(|()| None)
        })
    }
}

/// A file of entries that is being read.
struct OpenFile<'a> {
    file: &'a Arc<Object>,
    columns: &'a Columns,
    reader: ScalarColumns,
    /// The rows that the footer counts, and those that have been read.
    rows: u64,
    done: u64,
    is_finished: bool,
}

impl<'a> OpenFile<'a> {
    fn new(storage: &Storage, file: &'a Arc<Object>, columns: &'a Columns) -> Result<Self> {
        let metadata = footer::read(storage, file)?;
        let rows = metadata.row_groups().iter().map(|group| group.num_rows().max(0) as u64).sum();
        let selection = Selection::new(&metadata, &columns.names, &[])?;
        let reader = selection.open(file, metadata, BATCH_ROWS)?.expect("there are columns of ids");
        Ok(Self { file, columns, reader, rows, done: 0, is_finished: false })
    }

    fn next(&mut self, options: &FitOptions) -> Result<Option<(&'a Arc<Object>, Batch)>> {
        let file = self.file;
        let mut read = || {
            let Some(table) = self.reader.next_batch()? else {
                self.is_finished = true;
                let is_whole =
                    self.done + file.deleted_rows().map_or(0, |deleted| deleted.count()) == self.rows;
                return is_whole
                    .then_some(None)
                    .ok_or_else(|| Error::corrupt("the columns are not as long as the footer says"));
            };
            let batch = self.columns.decode(&table, self.done, options)?;
            self.done += table.num_rows() as u64;
            Ok(Some((file, batch)))
        };
        read().map_err(|error: Error| error.in_file(&file.location))
    }
}

/// Refuses the options that apply only to rows of data, so that none is ignored in silence.
fn check(options: &FitOptions) -> Result<()> {
    let ColumnOptions { exclude_columns, missing, .. } = options.input.clone();
    let usable = ColumnOptions {
        exclude_columns,
        missing: missing.filter(|&rule| rule != Missing::Mean || options.entries.triples),
        ..ColumnOptions::default()
    };
    let [given, usable] = [&options.input, &usable].map(|input| serde_json::json!(input));
    let unusable = given
        .as_object()
        .into_iter()
        .flatten()
        .find(|(key, value)| usable[key] != **value)
        .map(|(key, _)| if key == "missing" { "missing mean".to_owned() } else { key.replace('_', "-") });
    match unusable.or(options.weights.as_ref().map(|_| "weights".to_owned())) {
        None => Ok(()),
        Some(flag) => Err(Error::usage(format!(
            "--{flag} does not apply to triples, edges or the entries of a matrix. Leave it out: their columns are named by --i-column, --j-column and --value-column"
        ))),
    }
}
