//! `fadi ancestry`: from a cohort's genotypes to everyone's components.
//!
//! | Module | Job |
//! |---|---|
//! | `folder` | The outputs' names, the checkpoint, and committing the outputs together |
//! | `selection` | Filters and pruning, and the calls that are held for the other steps |
//! | `fitting` | The fit on the unrelated, without regions of long-range LD |
//! | `steps`, `lists` | What each step removed, and the outputs in plain text |
//! | `room` | Whether every step fits in the memory cap |
//! | `run` | The steps in order |
//! | `drawing` | The outputs that `fadi report` takes from the folder |

#[cfg(feature = "cli")]
mod drawing;
mod fitting;
mod folder;
mod lists;
mod room;
mod run;
mod selection;
mod steps;

use std::sync::Arc;
use std::time::Instant;

use serde::Serialize;
use serde_json::json;
use sha2::{Digest, Sha256};

#[cfg(feature = "cli")]
pub use self::drawing::report_inputs;
use self::folder::{Folder, OUTPUTS, WEIGHTS, staged_path};
use self::run::Run;
use super::cohort;
use crate::error::{Result, Warning};
use crate::operator::variants::require_variant_names;
use crate::options::{AncestryOptions, ColumnOptions, FitOptions};
use crate::output::text_file::require_listable;
use crate::output::{AncestrySteps, Summary, short_hash};
use crate::refit::listing::Listing;
use crate::runtime::OnProgress;
use crate::source::{Dataset, FilterCounts};
use crate::storage::{Location, Object, Storage};

/// The outcome of the ancestry recipe. It is also what `--json` prints.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct AncestrySummary {
    /// A hash of the model's content.
    pub model_id: String,
    /// People who passed the filters. All of them have components.
    pub samples: usize,
    /// The unrelated people among them, on whom the components were fitted.
    pub samples_in_fit: usize,
    /// Variants in the fit.
    pub variants: u64,
    /// Components, K.
    pub rank: usize,
    /// What each step removed.
    #[serde(flatten)]
    pub steps: AncestrySteps,
    /// What the filters removed.
    pub filters: FilterCounts,
    /// The summary of the last fit, as the model has it.
    pub fit: Summary,
    /// The steps that were taken over from an unfinished run: `prune`, `relatives` and `fit`.
    pub resumed: Vec<String>,
    /// Files that were listed as input.
    pub files_read: usize,
    /// Bytes that the storage served, of the input and of the run's own files.
    pub bytes_read: u64,
    /// The time from listing to the written outputs.
    pub seconds: f64,
    /// The time of each step.
    pub step_seconds: StepSeconds,
    /// What the user should know about this result.
    pub warnings: Vec<Warning>,
}

/// The time of each step of the ancestry recipe.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct StepSeconds {
    /// Opening, reading, filtering and pruning.
    pub prune: f64,
    /// Finding the pairs and the unrelated set.
    pub relatives: f64,
    /// All fits.
    pub fit: f64,
    /// Projecting everyone.
    pub project: f64,
    /// The report, the lists, and committing the outputs.
    pub write: f64,
}

/// The input and the options of a run.
struct Recipe<'a> {
    storage: &'a Storage,
    options: &'a AncestryOptions,
    fit: FitOptions,
    listed: Vec<Arc<Object>>,
    /// The input that errors name if they are about no single file.
    first_input: &'a Location,
    output: &'a Location,
}

pub fn ancestry(
    inputs: &[Location],
    output: &Location,
    options: &AncestryOptions,
    progress: OnProgress,
) -> Result<AncestrySummary> {
    let start = Instant::now();
    options.check()?;
    Folder::check(output, inputs)?;
    let options = &options.with_default_filters();
    let storage = &Storage::new(&options.cohort.limits)?;
    let fit = FitOptions { weights: Some(staged_path(output, WEIGHTS)), ..options.fit() };
    let recipe =
        Recipe { storage, options, fit, listed: storage.list(inputs)?, first_input: &inputs[0], output };
    let keys = recipe.keys()?;

    let dataset = recipe.open(&cohort::without_mind(&options.cohort.input))?;
    require_listable(&dataset.coordinates).map_err(|error| error.in_file(&dataset.files[0].location))?;
    require_variant_names(storage, &dataset, "`fadi ancestry`")?;
    OUTPUTS.iter().try_for_each(|name| dataset.refuse_overwriting(&output.join(name)))?;
    room::plan(&recipe, &dataset)?;

    let folder = Folder::open(output, &options.cohort.limits)?;
    Run::new(&recipe, &folder, keys, start, progress)?.finish(dataset)
}

impl Recipe<'_> {
    /// Opens the files in the versions that were listed.
    fn open(&self, options: &ColumnOptions) -> Result<Dataset> {
        let cap = self.fit.limits.memory_cap();
        Dataset::open_listed(self.storage, self.listed.clone(), self.first_input, options, cap)
    }

    fn keep_fetched(&self, keeps: bool) {
        self.listed.iter().for_each(|file| file.keep_fetched(keeps));
    }

    /// For each step that is saved, a hash of all that its result depends on.
    fn keys(&self) -> Result<[String; 3]> {
        let AncestryOptions { rank, keep_ld_regions, tol, seed, linkage, relatedness, cohort } = self.options;
        let reading = FitOptions { input: cohort.input.clone(), ..FitOptions::default() };
        let listing = Listing::new(self.storage, self.listed.clone(), &[], &reading)?;
        let selection = json!([env!("CARGO_PKG_VERSION"), listing.manifest.id, listing.order(), linkage]);
        let relatives = json!([selection, relatedness]);
        let fit = json!([relatives, rank, keep_ld_regions, tol, seed]);
        Ok([selection, relatives, fit].map(|key| short_hash(Sha256::new_with_prefix(key.to_string()))))
    }
}
