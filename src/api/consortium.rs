//! One party of a study across sites.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use super::builder::Callback;
use super::{Location, Pca};
use crate::consortium::{self, Call, DEFAULT_TIMEOUT, Disclosure, SecretKey, StudySummary};
use crate::error::{Result, WarningLevel};
use crate::jobs::{self, SiteOutputs};
use crate::options::FitOptions;

type StatusCallback = Arc<dyn Fn(WarningLevel, &str) + Send + Sync>;

/// A site or the coordinator of a study, in which no site's sums are revealed.
///
/// The calls block until the study is done. One that fails or is killed goes on where it was when it is made again.
///
/// ```no_run
/// let north = fadi::Party::new("study.toml", "north.key").result("weights.parquet").scores("pcs.parquet");
/// let summary = north.join("north", ["north.bed"])?;
/// println!("{:?}", summary.fit.eigenvalues);
/// # Ok::<(), fadi::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Party {
    study: PathBuf,
    key: PathBuf,
    state: Option<PathBuf>,
    timeout: Duration,
    result: Option<Location>,
    scores: Option<Location>,
    options: FitOptions,
    progress: Callback,
    status: StatusCallback,
}

impl Party {
    /// Writes a new key to a file that only its owner can read, and returns the public key for the study file.
    pub fn keygen(key: impl AsRef<Path>) -> Result<String> {
        Ok(SecretKey::generate(key.as_ref())?.to_string())
    }

    /// Names the study file and this party's key file. Neither is read yet.
    pub fn new(study: impl Into<PathBuf>, key: impl Into<PathBuf>) -> Self {
        Self {
            study: study.into(),
            key: key.into(),
            state: None,
            timeout: DEFAULT_TIMEOUT,
            result: None,
            scores: None,
            options: FitOptions::default(),
            progress: Arc::new(|_| {}),
            status: Arc::new(|_, _| {}),
        }
    }

    /// Takes this party's own options from `pca`: its columns and lists, its resources and cloud storage, its
    /// progress callback and its token. The options of the fit itself belong in the study file, and are refused here.
    pub fn using(self, pca: &Pca) -> Self {
        Self { options: pca.options.clone(), progress: pca.progress.clone(), ..self }
    }

    /// The private folder that keeps the party's work between calls. The default is the key's path with `.state` added.
    pub fn state(self, folder: impl Into<PathBuf>) -> Self {
        Self { state: Some(folder.into()), ..self }
    }

    /// The longest wait for another party, after which a call fails as `Unavailable`. The default is a day.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// Where [`Self::join`] writes the model or the weights. The default is a file in the state.
    pub fn result(self, file: impl Into<Location>) -> Self {
        Self { result: Some(file.into()), ..self }
    }

    /// Where [`Self::join`] writes the scores of the site's own rows. By default it computes none.
    pub fn scores(self, file: impl Into<Location>) -> Self {
        Self { scores: Some(file.into()), ..self }
    }

    /// Sets a callback for what the party says as it runs: notes of whom it waits for, and warnings that cannot wait
    /// for the summary, such as that of a refused message.
    pub fn on_status(self, callback: impl Fn(WarningLevel, &str) + Send + Sync + 'static) -> Self {
        Self { status: Arc::new(callback), ..self }
    }

    /// Takes part as the `site` of this name, with these files, as `fadi join` does.
    pub fn join(
        &self,
        site: &str,
        inputs: impl IntoIterator<Item = impl Into<Location>>,
    ) -> Result<StudySummary> {
        let inputs = Location::all(inputs)?;
        let result = self.result.clone().map(|file| file.0).transpose()?;
        let scores = self.scores.clone().map(|file| file.0).transpose()?;
        let outputs = SiteOutputs { result: result.as_ref(), scores: scores.as_ref() };
        self.reworded(jobs::join(self.call(), site, &inputs, outputs, &*self.progress))
    }

    /// Lists all that [`Self::join`] would send, and sends nothing.
    pub fn dry_run(
        &self,
        site: &str,
        inputs: impl IntoIterator<Item = impl Into<Location>>,
    ) -> Result<Disclosure> {
        let mut disclosure = consortium::dry_run(self.call(), site, &Location::all(inputs)?)?;
        self.options.limits.wording.reword_all(&mut disclosure.warnings, &[]);
        Ok(disclosure)
    }

    /// Runs the study as its coordinator, and writes the model or the weights to `output`.
    pub fn coordinate(&self, output: impl Into<Location>) -> Result<StudySummary> {
        self.reworded(consortium::coordinate(self.call(), &output.into().0?))
    }

    fn call(&self) -> Call<'_> {
        Call {
            study: &self.study,
            key: &self.key,
            state: self.state.as_deref(),
            timeout: self.timeout,
            options: &self.options,
            on_status: &*self.status,
        }
    }

    fn reworded(&self, outcome: Result<StudySummary>) -> Result<StudySummary> {
        let mut summary = outcome?;
        summary.fit.reword(self.options.limits.wording);
        Ok(summary)
    }
}

impl fmt::Debug for Party {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Party").field("study", &self.study).field("key", &self.key).finish_non_exhaustive()
    }
}
