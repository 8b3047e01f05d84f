//! A fitted model. Each call that does work takes the [`Job`] whose limits it runs under.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyIterator};

use crate::array::{Lent, to_numpy};
use crate::data::Data;
use crate::job::{Job, Options, json};

#[pyclass(frozen, module = "fadi._fadi")]
pub struct Model(pub fadi::Model);

impl Model {
    fn run<T: Send>(
        &self,
        py: Python,
        job: &Job,
        work: impl FnOnce(fadi::Model) -> fadi::Result<T> + Send,
    ) -> PyResult<T> {
        job.run(py, || work(self.0.using(&job.pca)))
    }
}

fn transform_options(options: &Options) -> fadi::Result<fadi::TransformOptions> {
    options.iter().try_fold(fadi::TransformOptions::default(), |all, (name, value)| all.option(name, value))
}

/// The scores, followed by the diagnostics if there are any.
fn arrays<F: Clone + Send + Sync + 'static>(py: Python, scores: fadi::Scores<F>) -> PyResult<Vec<Py<PyAny>>> {
    let diagnostics = [scores.reconstruction_error, scores.t_squared].into_iter().flatten();
    [to_numpy(py, scores.values)].into_iter().chain(diagnostics.map(|column| to_numpy(py, column))).collect()
}

#[pymethods]
impl Model {
    /// Fits a model, and returns it with the summary of this run as JSON.
    #[staticmethod]
    fn fit(py: Python, job: &Job, data: &Data, output: Option<PathBuf>) -> PyResult<(Self, String)> {
        let input = data.input(py)?;
        let is_plain = output.is_none();
        let fit = || match output {
            Some(output) => {
                let summary = job.pca.fit_to(input, &output)?;
                Ok((Self(job.pca.load_result(output)?), json(&summary)))
            }
            None => job.pca.fit(input).map(|model| (Self(model.clone()), json(model.summary()))),
        };
        if is_plain { job.run_on(py, data, fit) } else { job.run(py, fit) }
    }

    #[staticmethod]
    fn load(py: Python, job: &Job, path: PathBuf) -> PyResult<Self> {
        job.run(py, || job.pca.load(path).map(Self))
    }

    #[staticmethod]
    fn from_bytes(py: Python, job: &Job, content: &[u8]) -> PyResult<Self> {
        job.run(py, || job.pca.load_bytes(content).map(Self))
    }

    fn summary(&self) -> String {
        json(self.0.summary())
    }

    fn names(&self) -> Option<Vec<String>> {
        self.0.names()
    }

    fn reads_triples(&self) -> bool {
        self.0.reads_triples()
    }

    fn centers_rows(&self) -> bool {
        self.0.centers_rows()
    }

    fn components(&self, py: Python) -> PyResult<Py<PyAny>> {
        to_numpy(py, self.0.components().to_owned())
    }

    fn mean(&self, py: Python) -> PyResult<Option<Py<PyAny>>> {
        self.0.mean().map(|mean| to_numpy(py, mean.to_owned())).transpose()
    }

    fn scale(&self, py: Python) -> PyResult<Option<Py<PyAny>>> {
        self.0.scale().map(|scale| to_numpy(py, scale.to_owned())).transpose()
    }

    fn rotation(&self, py: Python) -> PyResult<Option<Py<PyAny>>> {
        self.0.rotation().map(|rotation| to_numpy(py, rotation.to_owned())).transpose()
    }

    fn explained_variance(&self, py: Python) -> PyResult<Py<PyAny>> {
        to_numpy(py, self.0.explained_variance().to_owned())
    }

    fn to_bytes(&self, py: Python, job: &Job) -> PyResult<Py<PyBytes>> {
        job.bytes(py, || self.0.to_bytes())
    }

    fn save(&self, py: Python, job: &Job, path: PathBuf) -> PyResult<()> {
        self.run(py, job, |model| model.save(path))
    }

    fn transform(
        &self,
        py: Python,
        job: &Job,
        data: &Data,
        single: bool,
        options: Options,
    ) -> PyResult<Vec<Py<PyAny>>> {
        let input = data.input(py)?;
        let model = self.0.using(&job.pca);
        if single {
            arrays(
                py,
                job.run_on(py, data, || model.transform_f32_with(input, &transform_options(&options)?))?,
            )
        } else {
            arrays(py, job.run_on(py, data, || model.transform_with(input, &transform_options(&options)?))?)
        }
    }

    fn transform_to(
        &self,
        py: Python,
        job: &Job,
        inputs: Vec<PathBuf>,
        output: PathBuf,
        options: Options,
    ) -> PyResult<String> {
        self.run(py, job, |model| {
            model
                .transform_to_with(inputs, output, &transform_options(&options)?)
                .map(|written| json(&written))
        })
    }

    /// Scores an iterator of [`Data`] in memory, and writes the scores to one file as they come.
    fn transform_chunks_to(
        &self,
        py: Python,
        job: &Job,
        chunks: Bound<PyIterator>,
        output: PathBuf,
        options: Options,
    ) -> PyResult<String> {
        let mut file =
            self.run(py, job, |model| fadi::ScoreFile::new(&model, output, &transform_options(&options)?))?;
        for chunk in chunks {
            let data = chunk?.cast_into::<Data>()?;
            let input = data.get().input(py)?;
            job.run(py, || file.write(input))?;
        }
        job.run(py, || file.finish().map(|written| json(&written)))
    }

    fn inverse_transform(&self, py: Python, job: &Job, scores: &Bound<PyAny>) -> PyResult<Py<PyAny>> {
        let lent = Lent::new(scores)?;
        let scores = lent.matrix()?;
        to_numpy(py, self.run(py, job, |model| model.inverse_transform(scores))?)
    }

    fn covariances(&self, py: Python, job: &Job) -> PyResult<Py<PyAny>> {
        to_numpy(py, self.run(py, job, |model| model.covariances())?)
    }

    fn test(&self, py: Python, job: &Job, names: Vec<String>, score: bool) -> PyResult<String> {
        self.run(py, job, |model| model.test(&names, score).map(|tests| json(&tests)))
    }

    fn cluster(
        &self,
        py: Python,
        job: &Job,
        count: Option<NonZeroUsize>,
        score: bool,
        seed: u64,
    ) -> PyResult<Vec<usize>> {
        self.run(py, job, |model| model.cluster(count, score, seed))
    }
}
