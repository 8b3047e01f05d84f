//! One party of a study across sites.

use std::path::PathBuf;
use std::time::Duration;

use fadi::WarningLevel;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::job::{Job, json};

#[pyclass(frozen, module = "fadi._fadi")]
pub struct Party(fadi::Party);

#[pymethods]
impl Party {
    /// `status` is called with whether a line is a warning, and with its text.
    #[new]
    fn new(
        job: &Job,
        study: PathBuf,
        key: PathBuf,
        state: Option<PathBuf>,
        timeout: Option<f64>,
        status: Py<PyAny>,
    ) -> PyResult<Self> {
        let mut party = fadi::Party::new(study, key).using(&job.pca).on_status(move |level, text| {
            // A study does not fail because its log does.
            Python::attach(|py| drop(status.call1(py, (level == WarningLevel::Warning, text))));
        });
        if let Some(folder) = state {
            party = party.state(folder);
        }
        if let Some(seconds) = timeout {
            let refusal = |_| {
                PyValueError::new_err(format!("timeout cannot be {seconds}: give a number of seconds from 0"))
            };
            party = party.timeout(Duration::try_from_secs_f64(seconds).map_err(refusal)?);
        }
        Ok(Self(party))
    }

    #[staticmethod]
    fn keygen(py: Python, job: &Job, key: PathBuf) -> PyResult<String> {
        job.run(py, || fadi::Party::keygen(key))
    }

    fn join(
        &self,
        py: Python,
        job: &Job,
        site: &str,
        inputs: Vec<PathBuf>,
        scores: Option<PathBuf>,
        result: Option<PathBuf>,
    ) -> PyResult<String> {
        let party = scores.into_iter().fold(self.0.clone(), fadi::Party::scores);
        let party = result.into_iter().fold(party, fadi::Party::result);
        job.run(py, || party.join(site, inputs).map(|summary| json(&summary)))
    }

    fn dry_run(&self, py: Python, job: &Job, site: &str, inputs: Vec<PathBuf>) -> PyResult<String> {
        job.run(py, || self.0.dry_run(site, inputs).map(|disclosure| json(&disclosure)))
    }

    fn coordinate(&self, py: Python, job: &Job, output: PathBuf) -> PyResult<String> {
        job.run(py, || self.0.coordinate(output).map(|summary| json(&summary)))
    }
}
