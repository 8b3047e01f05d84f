//! An input, as Python hands it over.

use std::path::PathBuf;
use std::sync::{Mutex, OnceLock, PoisonError};

use arrow_array::ffi_stream::RecordBatchStreamReader;
use arrow_array::{RecordBatch, RecordBatchReader};
use fadi::Input;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::array::{Lent, unreadable};

#[pyclass(frozen, module = "fadi._fadi")]
pub struct Data {
    source: Source,
    names: Option<Vec<String>>,
    weights: OnceLock<Lent>,
}

enum Source {
    Files(Vec<PathBuf>),
    Dense(Lent),
    /// The starts of the rows, the columns and the values; and the dimension.
    Sparse([Lent; 3], usize),
    /// An Arrow stream, and whether all its batches are in memory already.
    Stream(Mutex<Option<RecordBatchStreamReader>>, bool),
}

#[pymethods]
impl Data {
    /// Gives each row a weight, from a contiguous array of float64.
    fn weigh(&self, weights: &Bound<PyAny>) -> PyResult<()> {
        self.weights
            .set(Lent::new(weights)?)
            .map_err(|_| PyValueError::new_err("the rows have weights already"))
    }

    #[staticmethod]
    fn files(paths: Vec<PathBuf>) -> Self {
        Self { source: Source::Files(paths), names: None, weights: OnceLock::new() }
    }

    #[staticmethod]
    fn dense(array: &Bound<PyAny>, names: Option<Vec<String>>) -> PyResult<Self> {
        Ok(Self { source: Source::Dense(Lent::new(array)?), names, weights: OnceLock::new() })
    }

    #[staticmethod]
    fn sparse(parts: [Bound<PyAny>; 3], dimension: usize, names: Option<Vec<String>>) -> PyResult<Self> {
        let [starts, columns, values] = parts.each_ref().map(Lent::new);
        Ok(Self {
            source: Source::Sparse([starts?, columns?, values?], dimension),
            names,
            weights: OnceLock::new(),
        })
    }

    #[staticmethod]
    fn stream(capsule: &Bound<PyCapsule>, is_whole: bool, names: Option<Vec<String>>) -> PyResult<Self> {
        let stream = capsule.pointer_checked(Some(c"arrow_array_stream"))?;
        // SAFETY: a capsule of this name holds an ArrowArrayStream. It is left marked as released.
        let reader = unsafe { RecordBatchStreamReader::from_raw(stream.as_ptr().cast()) };
        let reader = reader
            .map_err(|cause| PyValueError::new_err(format!("this is no stream of Arrow tables ({cause})")))?;
        Ok(Self {
            source: Source::Stream(Mutex::new(Some(reader)), is_whole),
            names,
            weights: OnceLock::new(),
        })
    }
}

/// Evaluates `$body` with `$element` as the Rust type of a numpy code.
macro_rules! by_element {
    ($code:expr, $element:ident => $body:expr) => {
        by_element!($code, $element, $body, "f2" half::f16, "f4" f32, "f8" f64, "i1" i8, "i2" i16, "i4" i32,
            "i8" i64, "u1" u8, "u2" u16, "u4" u32, "u8" u64, "b1" u8)
    };
    ($code:expr, $element:ident, $body:expr, $($known:literal $type:ty),*) => {
        match $code.as_str() {
            $($known => { type $element = $type; $body })*
            _ => return Err(unreadable()),
        }
    };
}

impl Data {
    pub fn is_small(&self) -> bool {
        matches!(&self.source, Source::Dense(array) if array.value_count() <= 1 << 18)
    }

    /// Lends the data as an input of the engine. A stream can be taken only once.
    pub fn input(&self, py: Python) -> PyResult<Input<'_>> {
        let input = match &self.source {
            Source::Files(paths) => Input::files(paths),
            Source::Dense(array) => by_element!(array.code, E => array.matrix::<E>()?.into()),
            Source::Sparse([starts, columns, values], dimension) => by_element!(values.code, E => {
                let values = values.slice::<E>()?;
                match starts.code.as_str() {
                    "i4" => Input::sparse(starts.slice::<i32>()?, columns.slice()?, values, *dimension),
                    _ => Input::sparse(starts.slice::<i64>()?, columns.slice()?, values, *dimension),
                }
            }),
            Source::Stream(reader, is_whole) => {
                let reader = reader.lock().unwrap_or_else(PoisonError::into_inner).take();
                let reader =
                    reader.ok_or_else(|| PyValueError::new_err("the stream has been read already"))?;
                // A stream with no batch still has its columns.
                let batches = [Ok(RecordBatch::new_empty(reader.schema()))].into_iter().chain(reader);
                if *is_whole {
                    let all = py.detach(|| batches.collect::<Result<Vec<_>, _>>());
                    all.map_err(|cause| PyValueError::new_err(format!("the table cannot be read ({cause})")))?
                        .into()
                } else {
                    Input::reader(batches)
                }
            }
        };
        let input = match self.weights.get() {
            Some(weights) => input.weighted(weights.slice::<f64>()?.iter().copied()),
            None => input,
        };
        Ok(match &self.names {
            Some(names) => input.named(names),
            None => input,
        })
    }
}
