//! Runs a job without the GIL, while the calling thread watches for Ctrl-C.

use std::path::PathBuf;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use fadi::options::Wording;
use fadi::{Builder, Cancel, Pca, Projector};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::data::Data;

/// Names and values, as [`Builder::option`] takes them.
pub type Options = Vec<(String, String)>;

#[derive(Clone)]
struct Watch {
    wording: Wording,
    cancel: Cancel,
    /// The first exception from a signal or from the callback. It outranks the job's own outcome.
    raised: Arc<Mutex<Option<PyErr>>>,
}

impl Watch {
    fn new(wording: Wording) -> Self {
        Self { wording, cancel: Cancel::default(), raised: Arc::default() }
    }

    fn set_up<T>(&self, builder: Builder<T>, options: &Options, progress: Option<Py<PyAny>>) -> Builder<T> {
        let builder = options.iter().fold(builder, |builder, (name, value)| match name.as_str() {
            "_access_keys" => builder.access_keys(value),
            _ => builder.option(name, value),
        });
        let builder = builder.cancel_by(&self.cancel).wording(self.wording);
        let watch = self.clone();
        let Some(callback) = progress else { return builder };
        builder.on_progress(move |progress| {
            let state = (progress.pass, progress.rows_done, Some(progress.rows).filter(|&rows| rows > 0));
            if !watch.cancel.is_cancelled() {
                watch.note(Python::attach(|py| callback.call1(py, state).map(drop)));
            }
        })
    }

    fn note(&self, outcome: PyResult<()>) {
        if let Err(raised) = outcome {
            self.raised.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(raised);
            self.cancel.cancel();
        }
    }

    fn run<T: Send>(&self, py: Python, job: impl FnOnce() -> fadi::Result<T> + Send) -> PyResult<T> {
        let outcome = py.detach(|| {
            std::thread::scope(|scope| {
                let (alive, ended) = channel::<()>();
                let worker = std::thread::Builder::new().spawn_scoped(scope, move || {
                    let _alive = alive;
                    job()
                })?;
                while ended.recv_timeout(Duration::from_millis(50)) == Err(RecvTimeoutError::Timeout) {
                    self.note(Python::attach(|py| py.check_signals()));
                }
                worker
                    .join()
                    .map_err(|_| PyRuntimeError::new_err("fadi met a fault of its own. Please report it"))
            })
        });
        self.outcome(outcome)
    }

    fn outcome<T>(&self, outcome: PyResult<fadi::Result<T>>) -> PyResult<T> {
        match self.raised.lock().unwrap_or_else(PoisonError::into_inner).take() {
            Some(raised) => Err(raised),
            None => outcome?.map_err(|error| exception(error, self.wording)),
        }
    }
}

fn exception(error: fadi::Error, wording: Wording) -> PyErr {
    Python::attach(|py| {
        let code = serde_json::json!(error.code());
        let drift = error.drift().map(|drift| json(&drift));
        let facts = (code.as_str(), error.worded(wording), error.file(), error.column(), error.row(), drift);
        match py.import("fadi._errors").and_then(|errors| errors.call_method1("exception", facts)) {
            Ok(exception) => PyErr::from_value(exception),
            Err(failure) => failure,
        }
    })
}

pub fn json(value: &impl serde::Serialize) -> String {
    serde_json::to_string(value).expect("summaries are plain structs")
}

/// Checked options, for one call from Python.
#[pyclass(frozen, module = "fadi._fadi")]
pub struct Job {
    pub pca: Pca,
    watch: Watch,
}

#[pymethods]
impl Job {
    #[new]
    fn new(options: Options, progress: Option<Py<PyAny>>, for_estimator: bool) -> PyResult<Self> {
        let watch = Watch::new(if for_estimator { Wording::ScikitLearn } else { Wording::Python });
        let built = watch.set_up(Pca::builder(), &options, progress).build();
        Ok(Self { pca: built.map_err(|error| exception(error, watch.wording))?, watch })
    }
}

impl Job {
    pub fn run<T: Send>(&self, py: Python, job: impl FnOnce() -> fadi::Result<T> + Send) -> PyResult<T> {
        self.watch.run(py, job)
    }

    /// [`Self::run`] for work on this `data`. Little data is done before Ctrl-C could matter, and needs no second thread.
    pub fn run_on<T: Send>(
        &self,
        py: Python,
        data: &Data,
        job: impl FnOnce() -> fadi::Result<T> + Send,
    ) -> PyResult<T> {
        if data.is_small() { self.watch.outcome(Ok(py.detach(job))) } else { self.run(py, job) }
    }

    pub fn bytes(
        &self,
        py: Python,
        job: impl FnOnce() -> fadi::Result<Vec<u8>> + Send,
    ) -> PyResult<Py<PyBytes>> {
        Ok(PyBytes::new(py, &self.run(py, job)?).unbind())
    }
}

#[pyfunction]
pub fn project(
    py: Python,
    weights: PathBuf,
    inputs: Vec<PathBuf>,
    output: PathBuf,
    options: Options,
    progress: Option<Py<PyAny>>,
) -> PyResult<String> {
    let watch = Watch::new(Wording::Python);
    let builder = watch.set_up(Projector::builder(), &options, progress);
    watch.run(py, || builder.build()?.project(weights, inputs, output).map(|summary| json(&summary)))
}

/// `files` are the reference, the projection, the labels and the output.
#[pyfunction]
pub fn assign(py: Python, files: [PathBuf; 4], options: Options) -> PyResult<String> {
    let [reference, projection, labels, output] = files;
    let watch = Watch::new(Wording::Python);
    let builder = watch.set_up(fadi::Assigner::builder(), &options, None);
    watch.run(py, || {
        builder.build()?.assign(reference, projection, labels, output).map(|summary| json(&summary))
    })
}

#[pyfunction]
pub fn cluster(
    py: Python,
    scores: PathBuf,
    output: PathBuf,
    count: Option<std::num::NonZeroUsize>,
    seed: u64,
    options: Options,
) -> PyResult<String> {
    let watch = Watch::new(Wording::Python);
    let builder = watch.set_up(fadi::Assigner::builder(), &options, None);
    watch.run(py, || builder.build()?.cluster(scores, output, count, seed).map(|summary| json(&summary)))
}

/// Runs `prune`, `relatives` or `ancestry`, and returns its summary as JSON.
#[pyfunction]
pub fn run_on_cohort(
    py: Python,
    job: &str,
    inputs: Vec<PathBuf>,
    output: PathBuf,
    options: Options,
    progress: Option<Py<PyAny>>,
) -> PyResult<String> {
    let watch = Watch::new(Wording::Python);
    macro_rules! run {
        ($job:ty) => {{
            let builder = watch.set_up(<$job>::builder(), &options, progress);
            watch.run(py, || builder.build()?.run(inputs, output).map(|summary| json(&summary)))
        }};
    }
    match job {
        "prune" => run!(fadi::Prune),
        "relatives" => run!(fadi::Relatives),
        _ => run!(fadi::Ancestry),
    }
}
