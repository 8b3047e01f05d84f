//! The inputs of a job: files, data in memory, or a stream.

use std::fmt::{self, Display};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::RecordBatch;
use ndarray::{Array2, ArrayView2};
use object_store::ObjectStore;

use crate::error::{Error, ErrorCode, Result};
use crate::source::memory::{Element, Matrix, Sparse};
use crate::storage;

/// A file, a folder, a glob or a Delta table: a path, a URL such as `s3://`, or a key in your own [`ObjectStore`].
///
/// Strings and paths convert into it. A malformed one is an error of the call that uses it.
#[derive(Clone, Debug)]
pub struct Location(pub(super) Result<storage::Location>);

impl Location {
    /// Requests go to `store` with its own credentials and retries, from threads of the job's.
    pub fn in_store(store: Arc<dyn ObjectStore>, key: impl Into<String>) -> Self {
        Self(Ok(storage::Location::in_store(store, key)))
    }

    pub(super) fn all(
        locations: impl IntoIterator<Item = impl Into<Self>>,
    ) -> Result<Vec<storage::Location>> {
        let all: Vec<_> = locations.into_iter().map(|location| location.into().0).collect::<Result<_>>()?;
        if all.is_empty() {
            Err(Error::new(ErrorCode::NoFiles, "the list of inputs is empty. Name a file"))
        } else {
            Ok(all)
        }
    }
}

impl<P: AsRef<Path>> From<P> for Location {
    fn from(path: P) -> Self {
        Self(storage::Location::parse(path))
    }
}

pub(super) type Reader<'a> = Box<dyn Iterator<Item = Result<RecordBatch>> + Send + 'a>;

/// Rows of data, or for a network or an incomplete matrix its entries.
///
/// These convert into it: a path, a URL or a [`Location`]; an ndarray of any [`Element`] and
/// layout; and Arrow batches. Data in memory is read where it lies, a block at a time.
pub struct Input<'a> {
    pub(super) source: Source<'a>,
    pub(super) names: Option<Vec<String>>,
    pub(super) weights: Option<Vec<f64>>,
}

pub(super) enum Source<'a> {
    Files(Result<Vec<storage::Location>>),
    Matrix(Box<dyn Matrix + 'a>),
    Batches(Vec<RecordBatch>),
    Reader(Reader<'a>),
}

impl<'a> Input<'a> {
    pub(super) fn new(source: Source<'a>) -> Self {
        Self { source, names: None, weights: None }
    }

    /// Files in any format that the command reads, in this order.
    pub fn files(locations: impl IntoIterator<Item = impl Into<Location>>) -> Self {
        Self::new(Source::Files(Location::all(locations)))
    }

    /// Arrow batches that can be read only once, such as those of a `RecordBatchReader`. They are
    /// fitted as a [`Sketch`](super::Sketch) fits them.
    pub fn reader<E: Display>(
        batches: impl IntoIterator<Item = Result<RecordBatch, E>, IntoIter: Send + 'a>,
    ) -> Self {
        Self::new(Source::Reader(Box::new(
            batches.into_iter().map(|batch| batch.map_err(|cause| failed(&cause))),
        )))
    }

    /// A matrix in compressed sparse rows: row i has the entries `row_starts[i]..row_starts[i + 1]`.
    /// As rows of data it stays sparse, so time and memory follow the stored values.
    pub fn sparse<I: Copy + TryInto<usize> + Sync, E: Element>(
        row_starts: &'a [I],
        columns: &'a [I],
        values: &'a [E],
        dimension: usize,
    ) -> Self {
        Self::new(Source::Matrix(Box::new(Sparse { starts: row_starts, columns, values, dimension })))
    }

    /// Gives each row of an array or a table a weight in the fit, as numpy's `aweights` do. Files and
    /// streams take theirs from the column that `row_weights` names.
    pub fn weighted(self, weights: impl IntoIterator<Item = f64>) -> Self {
        Self { weights: Some(weights.into_iter().collect()), ..self }
    }

    /// Names the columns of a matrix, which the model then finds by name, or the people in a list
    /// of genotypes. For a table of scalar columns, the names select the features.
    pub fn named(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { names: Some(names.into_iter().map(Into::into).collect()), ..self }
    }
}

/// A stream's error need only be `Display`, so its text is all that can be kept as the source.
pub(super) fn failed(cause: &dyn Display) -> Error {
    Error::new(ErrorCode::Storage, format!("the stream of batches failed ({cause})"))
        .caused_by(cause.to_string())
}

macro_rules! from_location {
    ($($type:ty),*) => {$(
        impl From<$type> for Input<'_> {
            fn from(location: $type) -> Self {
                Self::files([location])
            }
        }
    )*};
}

from_location!(&str, String, &String, &Path, PathBuf, &PathBuf, Location);

impl<'a, E: Element> From<ArrayView2<'a, E>> for Input<'a> {
    fn from(rows: ArrayView2<'a, E>) -> Self {
        Self::new(Source::Matrix(Box::new(rows)))
    }
}

impl<'a, E: Element> From<&'a Array2<E>> for Input<'a> {
    fn from(rows: &'a Array2<E>) -> Self {
        rows.view().into()
    }
}

impl<E: Element> From<Array2<E>> for Input<'_> {
    fn from(rows: Array2<E>) -> Self {
        Self::new(Source::Matrix(Box::new(rows)))
    }
}

impl From<Vec<RecordBatch>> for Input<'_> {
    fn from(batches: Vec<RecordBatch>) -> Self {
        Self::new(Source::Batches(batches))
    }
}

impl From<RecordBatch> for Input<'_> {
    fn from(batch: RecordBatch) -> Self {
        vec![batch].into()
    }
}

impl fmt::Debug for Input<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.source {
            Source::Files(files) => f.debug_tuple("Files").field(files).finish(),
            Source::Matrix(matrix) => write!(f, "Matrix({} × {})", matrix.rows(), matrix.dimension()),
            Source::Batches(batches) => write!(f, "Batches({})", batches.len()),
            Source::Reader(_) => f.write_str("Reader"),
        }
    }
}
