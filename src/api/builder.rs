//! The builder, which collects options from typed setters or by name.

use std::fmt::{self, Display};
use std::sync::Arc;

use super::{Pca, Progress, Projector};
use crate::error::{Error, Result};
use crate::options::fields::Member;
use crate::options::{Cancel, FitOptions, Given, Limits, Missing, ProjectOptions, Wording};
use crate::source::spelling::suggestion;

pub(super) type Callback = Arc<dyn Fn(Progress) + Send + Sync>;

/// Collects the options of a [`Pca`] or a [`Projector`]. `build` checks them.
///
/// Each flag of the command has a setter of its name. The last value stands, but for an option that
/// takes a list, where each call adds to it.
#[must_use]
pub struct Builder<T> {
    /// The job, whose options have not been checked yet.
    pub(super) job: T,
    options: fn(&mut T) -> &mut dyn JobOptions,
    pub(super) given: Given,
    progress: Callback,
    /// The first value that was refused. `build` reports it.
    pub(super) refusal: Option<Error>,
}

/// Access to the options that fits and projections share.
pub(super) trait JobOptions: Member {
    fn limits(&mut self) -> &mut Limits;

    fn set_missing(&mut self, rule: Missing);
}

impl JobOptions for FitOptions {
    fn limits(&mut self) -> &mut Limits {
        &mut self.limits
    }

    fn set_missing(&mut self, rule: Missing) {
        self.input.missing = Some(rule);
    }
}

impl JobOptions for ProjectOptions {
    fn limits(&mut self) -> &mut Limits {
        &mut self.limits
    }

    fn set_missing(&mut self, rule: Missing) {
        self.missing = rule;
    }
}

impl<T> Builder<T> {
    pub(super) fn new(job: T, options: fn(&mut T) -> &mut dyn JobOptions) -> Self {
        Self { job, options, given: Given::default(), progress: Arc::new(|_| {}), refusal: None }
    }

    /// Sets any option from text, for values that come from a file or from another language. The name
    /// is that of its setter or its flag, such as `("max_passes", 20)`, `("directed", true)` or
    /// `("endpoint-url", "http://localhost:9000")`.
    pub fn option(mut self, name: &str, value: impl Display) -> Self {
        let text = value.to_string();
        let wanted = name.replace('-', "_");
        if let Some((field, outcome)) = self.job_options().set(&wanted, &text) {
            return self.set(field, |_| outcome.map_err(|remedy| format!("{text:?}: {remedy}")));
        }
        let near = suggestion(&wanted, self.job_options().fields().iter().map(|field| field.name));
        // scikit-learn's name is too far from ours for a suggestion.
        let remedy =
            if wanted == "n_components" { "Give the number of components as -k" } else { "Check the name" };
        self.refusal.get_or_insert(Error::usage(format!("there is no option {name:?}.{near} {remedy}")));
        self
    }

    /// The rule for nulls, NaN and missing genotype calls.
    pub fn missing(self, rule: Missing) -> Self {
        self.set("missing", |builder| {
            builder.job_options().set_missing(rule);
            Ok(())
        })
    }

    /// Sets a callback, which the job's threads call after each batch.
    pub fn on_progress(self, callback: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        Self { progress: Arc::new(callback), ..self }
    }

    /// The job stops when this token is cancelled.
    pub fn cancel_by(mut self, token: &Cancel) -> Self {
        self.limits().cancel = token.clone();
        self
    }

    /// Makes the job's warnings use another interface's names for the options, such as Python's keywords.
    #[doc(hidden)]
    pub fn wording(mut self, wording: Wording) -> Self {
        self.limits().wording = wording;
        self
    }

    /// Signs requests to S3 with an access key id, its secret and perhaps a session token, one on each line.
    #[doc(hidden)]
    pub fn access_keys(mut self, lines: &str) -> Self {
        self.limits().cloud.given_keys.0 = lines.lines().map(str::to_owned).collect();
        self
    }

    /// Applies `change`, and records that the option was given. Its error holds the value and the remedy.
    pub(super) fn set(mut self, name: &str, change: impl FnOnce(&mut Self) -> Result<(), String>) -> Self {
        self.given.add(name);
        if let Err(problem) = change(&mut self) {
            self.refusal
                .get_or_insert(Error::usage(format!("--{} cannot be {problem}", name.replace('_', "-"))));
        }
        self
    }

    /// Returns the job and its callback, unless a value was refused.
    pub(super) fn into_parts(self) -> Result<(T, Callback)> {
        self.refusal.map_or(Ok((self.job, self.progress)), Err)
    }

    pub(super) fn limits(&mut self) -> &mut Limits {
        self.job_options().limits()
    }

    fn job_options(&mut self) -> &mut dyn JobOptions {
        (self.options)(&mut self.job)
    }
}

impl Builder<Pca> {
    /// Checks all that can be checked without the data.
    pub fn build(self) -> Result<Pca> {
        self.refusal.map_or(Ok(()), Err)?;
        let options = FitOptions { given: self.given, ..self.job.options };
        options.check()?;
        Ok(Pca { options, progress: self.progress })
    }
}

impl Builder<Projector> {
    /// Checks all that can be checked without the data.
    pub fn build(self) -> Result<Projector> {
        self.refusal.map_or(Ok(()), Err)?;
        self.job.options.check()?;
        Ok(Projector { options: self.job.options, progress: self.progress })
    }
}

impl<T> fmt::Debug for Builder<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Builder").field(&self.given).finish()
    }
}
