//! Options as they are given, and their checks. They go through the command's own parser, so that
//! each has one name, one default and one meaning everywhere.

use std::fmt::{self, Display};
use std::marker::PhantomData;
use std::sync::Arc;

use clap::{Arg, ArgAction, Args, Command, ValueEnum};

use super::{Pca, Progress, Projector};
use crate::error::{Error, Result};
use crate::options::{Cancel, Kind, Limits, Missing};
use crate::source::spelling::suggestion;

pub(super) type Callback = Arc<dyn Fn(Progress) + Send + Sync>;

/// Collects the options of a [`Pca`] or a [`Projector`]. `build` checks them.
#[must_use]
pub struct Builder<T> {
    /// Names, with `-` for `_`, and values.
    given: Vec<(String, String)>,
    pub(super) progress: Callback,
    cancel: Cancel,
    job: PhantomData<T>,
}

impl<T> Builder<T> {
    pub(super) fn new() -> Self {
        Self { given: Vec::new(), progress: Arc::new(|_| {}), cancel: Cancel::default(), job: PhantomData }
    }

    /// Sets any option of the command by the name of its flag, such as `("max-passes", 20)`,
    /// `("directed", true)` or `("endpoint_url", "http://localhost:9000")`. The last value stands,
    /// but for an option that takes a list, where each call adds to it.
    pub fn option(mut self, name: &str, value: impl Display) -> Self {
        self.given.push((name.replace('_', "-"), value.to_string()));
        self
    }

    /// A cap on what the job adds to the process's memory, with its unit, such as `"512MiB"`.
    pub fn memory(self, size: &str) -> Self {
        self.option("memory", size)
    }

    /// The job runs on so many threads of its own. The default is the available cores.
    pub fn threads(self, count: usize) -> Self {
        self.option("threads", count)
    }

    /// What becomes of nulls and NaN.
    pub fn missing(self, rule: Missing) -> Self {
        self.choice("missing", rule)
    }

    /// Is called after each batch, from the job's threads.
    pub fn on_progress(self, callback: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        Self { progress: Arc::new(callback), ..self }
    }

    /// The job stops when this token is cancelled.
    pub fn cancel_by(self, token: &Cancel) -> Self {
        Self { cancel: token.clone(), ..self }
    }

    fn choice(self, name: &str, choice: impl ValueEnum) -> Self {
        self.option(name, choice.to_possible_value().expect("no choice is hidden").get_name())
    }

    fn parse<O: Args>(&self, limits: impl FnOnce(&mut O) -> &mut Limits) -> Result<O> {
        let command = O::augment_args(Command::new("fadi").no_binary_name(true).args_override_self(true));
        let mut words: Vec<(&Arg, Option<String>)> = Vec::new();
        for (name, value) in &self.given {
            let (arg, word) = word(&command, name, value)?;
            words.retain(|(earlier, _)| *earlier != arg || arg.get_action().takes_values());
            words.push((arg, word));
        }
        let words: Vec<String> = words.into_iter().filter_map(|(_, word)| word).collect();
        let parsed = command.try_get_matches_from(words).and_then(|matches| O::from_arg_matches(&matches));
        let mut options = parsed.map_err(|refusal| {
            let text = refusal.to_string();
            let first = text.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default();
            Error::usage(first.split_whitespace().collect::<Vec<_>>().join(" "))
        })?;
        limits(&mut options).cancel = self.cancel.clone();
        Ok(options)
    }
}

/// The option of this name, and the word of a command line that gives it this value. A switch that is off has none.
fn word<'a>(command: &'a Command, name: &str, value: &str) -> Result<(&'a Arg, Option<String>)> {
    let plain = |arg: &'a Arg| match (arg.get_long().unwrap_or_default(), arg.get_action()) {
        (long, ArgAction::SetFalse) => long.trim_start_matches("no-"),
        (long, _) => long,
    };
    let is_named = |arg: &&'a Arg| {
        [Some(plain(arg)), arg.get_long(), arg.get_short().filter(|&short| short == 'k').map(|_| "k")]
            .contains(&Some(name))
            || arg.get_all_aliases().is_some_and(|aliases| aliases.contains(&name))
    };
    let Some(arg) = command.get_arguments().find(is_named) else {
        let near = suggestion(name, command.get_arguments().map(plain));
        return Err(Error::usage(format!(
            "there is no option {name:?}.{near} The options are the command's flags"
        )));
    };
    let long = arg.get_long().unwrap_or_default();
    if arg.get_action().takes_values() {
        return Ok((arg, Some(format!("--{long}={value}"))));
    }
    let is_on: bool =
        value.parse().map_err(|_| Error::usage(format!("{name} is {value:?}. Give true or false")))?;
    let is_opposite = name == plain(arg) && name != long;
    Ok((arg, (is_on != is_opposite).then(|| format!("--{long}"))))
}

impl Builder<Pca> {
    /// The number of components, K. The default is 10, or as many as the data has.
    pub fn rank(self, count: usize) -> Self {
        self.option("rank", count)
    }

    /// Takes the components that stand out of the noise, which may be none.
    pub fn auto_rank(self) -> Self {
        self.option("rank", "auto")
    }

    /// Takes the fewest components that explain this share of the variance, between 0 and 1.
    pub fn variance_share(self, share: f64) -> Self {
        self.option("rank", format!("{share:?}"))
    }

    /// The statistical model.
    pub fn kind(self, kind: Kind) -> Self {
        self.choice("kind", kind)
    }

    /// Whether to subtract each column's mean. The default is to.
    pub fn center(self, on: bool) -> Self {
        self.option("center", on)
    }

    /// Whether to divide each column by its standard deviation.
    pub fn scale(self, on: bool) -> Self {
        self.option("scale", on)
    }

    /// Whether rows are variants, and values are allele counts or dosages.
    pub fn genotypes(self, on: bool) -> Self {
        self.option("genotypes", on)
    }

    /// Whether to add each coordinate's covariance to the model, for error bars and tests.
    pub fn inference(self, on: bool) -> Self {
        self.option("inference", on)
    }

    /// Whether to refine until the result matches exact PCA. The default is to.
    pub fn refine(self, on: bool) -> Self {
        self.option("refine", on)
    }

    /// Refinement stops when the largest residual is below this.
    pub fn tol(self, residual: f64) -> Self {
        self.option("tol", residual)
    }

    /// The seed of the random sketches.
    pub fn seed(self, seed: u64) -> Self {
        self.option("seed", seed)
    }

    /// The list column that holds each row's values.
    pub fn vector_column(self, name: &str) -> Self {
        self.option("vector-column", name)
    }

    /// The scalar columns that are the features, as names or patterns.
    pub fn columns(self, names: impl IntoIterator<Item = impl Display>) -> Self {
        names.into_iter().fold(self, |builder, name| builder.option("columns", name))
    }

    /// Checks all that can be checked without the data.
    pub fn build(self) -> Result<Pca> {
        Pca::new(self.parse(|options: &mut crate::options::FitOptions| &mut options.limits)?, self.progress)
    }
}

impl Builder<Projector> {
    /// Checks all that can be checked without the data.
    pub fn build(self) -> Result<Projector> {
        let options = self.parse(|options: &mut crate::options::ProjectOptions| &mut options.limits)?;
        Ok(Projector { options, progress: self.progress })
    }
}

impl<T> fmt::Debug for Builder<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.given.iter().map(|(name, value)| (name, value))).finish()
    }
}
