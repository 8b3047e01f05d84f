//! Fits that take their rows in parts: one after another here, or side by side on a cluster.

use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyBytes;

use crate::data::Data;
use crate::job::Job;
use crate::model::Model;

#[pyclass(module = "fadi._fadi")]
pub struct Sketch(fadi::Sketch);

#[pymethods]
impl Sketch {
    #[new]
    fn new(py: Python, job: &Job) -> PyResult<Self> {
        job.run(py, || job.pca.sketch().map(Self))
    }

    fn rows(&self) -> u64 {
        self.0.rows()
    }

    fn columns(&self) -> Option<(usize, Option<Vec<String>>)> {
        self.0.columns()
    }

    fn update(&mut self, py: Python, job: &Job, data: &Data) -> PyResult<()> {
        let input = data.input(py)?;
        job.run(py, || self.0.watched_by(&job.pca).update(input))
    }

    fn merge(&mut self, py: Python, job: &Job, other: &Self) -> PyResult<()> {
        job.run(py, || self.0.watched_by(&job.pca).merge(&other.0))
    }

    fn merge_file(&mut self, py: Python, job: &Job, path: PathBuf) -> PyResult<()> {
        job.run(py, || self.0.watched_by(&job.pca).merge_file(path))
    }

    fn merge_bytes(&mut self, py: Python, job: &Job, content: &[u8]) -> PyResult<()> {
        job.run(py, || self.0.watched_by(&job.pca).merge_bytes(content))
    }

    fn solve(&mut self, py: Python, job: &Job) -> PyResult<Model> {
        job.run(py, || self.0.watched_by(&job.pca).solve().map(Model))
    }

    fn save(&mut self, py: Python, job: &Job, path: PathBuf) -> PyResult<()> {
        job.run(py, || self.0.watched_by(&job.pca).save(path))
    }

    #[pyo3(name = "to_bytes")]
    fn serialize(&mut self, py: Python, job: &Job) -> PyResult<Py<PyBytes>> {
        job.bytes(py, || self.0.watched_by(&job.pca).to_bytes())
    }
}

#[pyclass(module = "fadi._fadi")]
pub struct Rounds(fadi::Rounds);

#[pymethods]
impl Rounds {
    #[new]
    fn new(py: Python, job: &Job, sample: &Data, rows: u64) -> PyResult<Self> {
        let sample = sample.input(py)?;
        job.run(py, || fadi::Rounds::new(&job.pca, sample, rows).map(Self))
    }

    fn request(&mut self, py: Python, job: &Job) -> PyResult<(Vec<u8>, usize)> {
        job.run(py, || self.0.request())
    }

    fn accept(&mut self, py: Python, job: &Job, answers: Vec<PyBackedBytes>) -> PyResult<Option<Model>> {
        job.run(py, || Ok(self.0.accept(&slices(&answers))?.map(Model)))
    }

    #[staticmethod]
    fn answer(py: Python, job: &Job, request: &[u8], data: &Data) -> PyResult<Option<Vec<u8>>> {
        let input = data.input(py)?;
        job.run(py, || fadi::Rounds::answer(&job.pca, request, input))
    }

    #[staticmethod]
    fn merge(py: Python, job: &Job, request: &[u8], answers: Vec<PyBackedBytes>) -> PyResult<Py<PyBytes>> {
        job.bytes(py, || fadi::Rounds::merge(request, &slices(&answers)))
    }
}

fn slices(answers: &[PyBackedBytes]) -> Vec<&[u8]> {
    answers.iter().map(|answer| &answer[..]).collect()
}
