//! A network or an incomplete matrix in memory, as batches of entries.

use std::sync::{Arc, Mutex, PoisonError};

use arrow_array::{Array, ArrayRef, Float64Array, Int64Array, RecordBatch, StringArray};

use super::input::{Input, Reader, Source};
use crate::error::{Error, Result};
use crate::fit::{Passes, Publisher, fit};
use crate::operator::{EntryOperator, Triples};
use crate::options::{FitOptions, Kind};
use crate::output::Summary;
use crate::runtime::OnProgress;
use crate::source::entries::{BATCH_ROWS, EntryFiles, Tables};
use crate::source::memory::{Matrix, no_rows, plain};
use crate::storage::Storage;

type Visit<'a> = &'a mut dyn FnMut(RecordBatch) -> Result<()>;

/// Opens an input in memory as a list of entries, and lends that to `job`.
pub(super) fn with_entries<T>(
    input: Input,
    storage: &Storage,
    options: &FitOptions,
    job: impl FnOnce(EntryFiles) -> Result<T>,
) -> Result<T> {
    with_tables(input, options, |first, rows, tables| {
        job(EntryFiles::in_memory(storage, first.schema_ref().fields(), rows as u64, tables, options)?)
    })
}

/// Fits triples, a network or an incomplete matrix.
pub(super) fn fit_entries(
    entries: &EntryFiles,
    options: &FitOptions,
    progress: OnProgress,
    publisher: &Publisher,
) -> Result<Summary> {
    let passes = Passes::new(options, progress);
    match options.entries.triples {
        true => fit(&mut Triples::for_fit(entries, options, progress)?.operator(options)?, passes, publisher),
        false => fit(&mut EntryOperator::read(entries, options, progress)?, passes, publisher),
    }
}

/// Calls `run` with an empty batch that has the input's columns, the row count (0 if unknown), and the
/// input's batches.
pub(super) fn with_tables<T>(
    input: Input,
    options: &FitOptions,
    run: impl FnOnce(&RecordBatch, usize, Tables) -> Result<T>,
) -> Result<T> {
    match input.source {
        Source::Matrix(matrix) => {
            let names = input.names.map(StringArray::from);
            let rows = matrix.rows();
            let columns = matrix.dimension();
            if rows != columns && !options.entries.directed {
                return Err(Error::usage(format!(
                    "the matrix is {rows} × {columns}. Give --directed for one that is not square"
                )));
            }
            if names.as_ref().is_some_and(|names| names.len() != rows || rows != columns) {
                return Err(Error::usage(
                    "the names of nodes need a square matrix, and there must be one for each row",
                ));
            }
            let first = table(Default::default(), names.as_ref())?;
            run(&first, 0, &|visit| entries(&*matrix, options, names.as_ref(), visit))
        }
        _ if input.names.is_some() => Err(Error::usage("entries name their own nodes. Leave the names out")),
        Source::Batches(batches) => {
            let first = plain(&batches.first().ok_or_else(no_rows)?.slice(0, 0))?;
            let rows = batches.iter().map(RecordBatch::num_rows).sum();
            run(&first, rows, &|visit| batches.iter().try_for_each(|batch| in_pieces(batch, visit)))
        }
        Source::Reader(mut reader) => {
            let first = reader.next().ok_or_else(no_rows)??;
            let empty = plain(&first.slice(0, 0))?;
            let reader: Mutex<Reader> = Mutex::new(Box::new([Ok(first)].into_iter().chain(reader).fuse()));
            run(&empty, 0, &|visit| {
                reader
                    .lock()
                    .unwrap_or_else(PoisonError::into_inner)
                    .try_for_each(|batch| in_pieces(&batch?, visit))
            })
        }
        Source::Files(_) => Err(Error::usage("this call takes data in memory, and no files")),
    }
}

/// Passes the matrix's entries to `visit` in batches. A network's entries are the nonzero values, and an
/// incomplete matrix's are the stored values that are not NaN.
fn entries(
    matrix: &dyn Matrix,
    options: &FitOptions,
    names: Option<&StringArray>,
    visit: Visit,
) -> Result<()> {
    let is_entry = |value: f64| if options.kind == Kind::Network { value != 0.0 } else { !value.is_nan() };
    let mut found: (Vec<i64>, Vec<i64>, Vec<f64>) = Default::default();
    for row in 0..matrix.rows() {
        matrix.for_each_entry(row..row + 1, &mut |row, column, value| {
            found.extend(is_entry(value).then_some((row as i64, column as i64, value)))
        })?;
        if found.2.len() >= BATCH_ROWS || row + 1 == matrix.rows() {
            in_pieces(&table(std::mem::take(&mut found), names)?, visit)?;
        }
    }
    Ok(())
}

fn table((i, j, values): (Vec<i64>, Vec<i64>, Vec<f64>), names: Option<&StringArray>) -> Result<RecordBatch> {
    let ids = |places: Vec<i64>| -> ArrayRef {
        match names {
            Some(names) => {
                Arc::new(StringArray::from_iter_values(places.iter().map(|&at| names.value(at as usize))))
            }
            None => Arc::new(Int64Array::from(places)),
        }
    };
    let columns = [("i", ids(i)), ("j", ids(j)), ("value", Arc::new(Float64Array::from(values)))];
    RecordBatch::try_from_iter(columns).map_err(Error::corrupt)
}

fn in_pieces(batch: &RecordBatch, visit: Visit) -> Result<()> {
    let rows = batch.num_rows();
    (0..rows)
        .step_by(BATCH_ROWS)
        .try_for_each(|first| visit(plain(&batch.slice(first, BATCH_ROWS.min(rows - first)))?))
}
