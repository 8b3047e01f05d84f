//! The steps of the recipe in order. Each of the long ones is saved when it ends, and skipped if it was saved.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use super::fitting::{FitState, Round};
use super::folder::{self, Checkpoint, Folder, MODEL, PAIRS, PCS, RelativesState, WEIGHTS, staged_path};
use super::selection::{Cohort, Selection};
use super::{AncestrySummary, Recipe, StepSeconds, lists, steps};
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::jobs::project::project_opened;
use crate::jobs::relatives::{Budget, RelativeSearch};
use crate::options::{Ambiguous, ProjectOptions, Shape};
use crate::output::text_file::write_people;
use crate::output::{ModelFile, no_components};
use crate::runtime::{OnProgress, Progress, allocator};
use crate::source::Dataset;
use crate::words::counted;

pub struct Run<'a> {
    recipe: &'a Recipe<'a>,
    folder: &'a Folder,
    keys: [String; 3],
    checkpoint: Checkpoint,
    passes: PassCounter<'a>,
    start: Instant,
    lap: Instant,
    warnings: Vec<Warning>,
}

/// Numbers the passes of all steps in one series.
struct PassCounter<'a> {
    progress: OnProgress<'a>,
    count: AtomicUsize,
}

impl PassCounter<'_> {
    /// The callback for one step, which numbers its own passes from `first`.
    fn next_step(&self, first: usize) -> impl Fn(Progress) + Sync {
        let before = self.count.load(Relaxed);
        move |at| {
            let pass = before + 1 + at.pass.saturating_sub(first);
            self.count.fetch_max(pass, Relaxed);
            (self.progress)(Progress { pass, ..at });
        }
    }
}

impl Checkpoint {
    fn selection(&self) -> &Selection {
        &self.selection.as_ref().expect("the variants have been selected").result
    }

    fn relatives(&self) -> &RelativesState {
        &self.relatives.as_ref().expect("the relatives have been found").result
    }
}

impl<'a> Run<'a> {
    pub fn new(
        recipe: &'a Recipe,
        folder: &'a Folder,
        keys: [String; 3],
        start: Instant,
        progress: OnProgress<'a>,
    ) -> Result<Self> {
        let mut warnings = Vec::new();
        let checkpoint = folder.resume(&keys, &mut warnings)?;
        let passes = PassCounter { progress, count: AtomicUsize::new(0) };
        Ok(Self { recipe, folder, keys, checkpoint, passes, start, lap: start, warnings })
    }

    pub fn finish(mut self, dataset: Dataset) -> Result<AncestrySummary> {
        let Self { recipe: Recipe { storage, options, .. }, folder, .. } = self;
        let Checkpoint { selection, relatives, fit } = &self.checkpoint;
        let is_fitted = fit.as_ref().is_some_and(|fit| fit.result.is_finished);
        let saved = [("prune", selection.is_some()), ("relatives", relatives.is_some()), ("fit", is_fitted)];
        let resumed =
            saved.into_iter().filter(|(_, is_saved)| *is_saved).map(|(step, _)| step.to_owned()).collect();

        let mut step_seconds = StepSeconds::default();
        let mut cohort = self.select(dataset)?;
        step_seconds.prune = self.lap();
        self.find_relatives(&mut cohort)?;
        step_seconds.relatives = self.lap();
        let state = self.fit(&mut cohort)?;
        step_seconds.fit = self.lap();
        let mut fit = ModelFile::open(storage, &folder.staged(MODEL))?.header.summary;
        if fit.rank == 0 {
            return Err(no_components().in_file(self.recipe.first_input));
        }
        let of_projection = self.project(&mut cohort)?;
        step_seconds.project = self.lap();

        let variants = cohort.variants();
        let people = cohort.into_people();
        allocator::release();
        let selection = self.checkpoint.selection();
        let relatives = self.checkpoint.relatives();
        let mut warnings = std::mem::take(&mut self.warnings);
        let unnamed = Vec::from_iter(lists::unnamed_warning(&variants, &state.is_used));
        for warning in [&fit.warnings, &of_projection, &unnamed].into_iter().flatten() {
            warnings.extend((!warnings.contains(warning)).then(|| warning.clone()));
        }
        let report = self.report(&mut warnings)?;
        let output = |name| folder.output(name);
        let write = |name| match name {
            folder::VARIANTS => lists::variants(storage, output(name), &variants, &state.is_used),
            folder::UNRELATED => write_people(storage, &output(name), &people, &relatives.is_unrelated),
            folder::COVARIATES => lists::covariates(storage, &folder.staged(PCS), output(name)),
            _ => folder.copy(name),
        };
        folder.publish(
            folder::OUTPUTS.into_iter().filter(|&name| name != folder::REPORT || report).map(write),
        )?;
        step_seconds.write = self.lap.elapsed().as_secs_f64();
        fit.ancestry = None;
        Ok(AncestrySummary {
            model_id: fit.model_id.clone(),
            samples: relatives.is_unrelated.len(),
            samples_in_fit: fit.dimension,
            variants: fit.rows,
            rank: fit.rank,
            steps: steps::list(options, selection, &relatives.counts, &state),
            filters: selection.filters.clone(),
            fit,
            resumed,
            files_read: selection.files_read,
            bytes_read: storage.bytes_read(),
            seconds: self.start.elapsed().as_secs_f64(),
            step_seconds,
            warnings,
        })
    }

    /// The seconds since the last step ended.
    fn lap(&mut self) -> f64 {
        std::mem::replace(&mut self.lap, Instant::now()).elapsed().as_secs_f64()
    }

    fn select(&mut self, dataset: Dataset) -> Result<Cohort<'a>> {
        if let Some(saved) = &self.checkpoint.selection {
            drop(dataset);
            return Cohort::resume(self.recipe, &saved.result);
        }
        let (cohort, selection) = Cohort::select(self.recipe, dataset, &self.passes.next_step(1))?;
        self.checkpoint.selection = Some(self.folder.done(&self.keys[0], &[], selection)?);
        self.folder.save(&self.checkpoint).map(|()| cohort)
    }

    fn find_relatives(&mut self, cohort: &mut Cohort) -> Result<()> {
        if self.checkpoint.relatives.is_some() {
            return Ok(());
        }
        let Recipe { storage, options, .. } = self.recipe;
        let pairs = self.folder.staged(PAIRS);
        let people = cohort.people.clone();
        let shape =
            Shape { catalog_bytes: cohort.shape.catalog_bytes + cohort.bytes(), ..cohort.shape.clone() };
        let calls = cohort.calls(self.checkpoint.selection(), &self.passes.next_step(1))?;
        allocator::release();
        let budget = Budget::beside(calls, &shape, &pairs, &options.cohort.limits)?;
        let search = RelativeSearch { relatedness: &options.relatedness, options: &options.cohort, budget };
        let found = search.run(storage, calls, &people, &pairs, &self.passes.next_step(2))?;
        found.pairs.commit()?;
        let state = RelativesState {
            is_unrelated: found.is_unrelated,
            counts: found.counts,
            warnings: found.warnings,
        };
        self.checkpoint.relatives = Some(self.folder.done(&self.keys[1], &[PAIRS], state)?);
        self.folder.save(&self.checkpoint)
    }

    fn fit(&mut self, cohort: &mut Cohort) -> Result<FitState> {
        let Self { recipe, folder, .. } = *self;
        let variants = cohort.variants();
        let is_unrelated = &self.checkpoint.relatives().is_unrelated;
        let unrelated: Vec<u32> =
            (0..).zip(is_unrelated).filter(|(_, is_in)| **is_in).map(|(place, _)| place).collect();
        let fresh = || FitState::new(variants.len());
        let mut state = self.checkpoint.fit.as_ref().map_or_else(fresh, |saved| saved.result.clone());
        while !state.is_finished {
            let selection = self.checkpoint.selection();
            let round = |cohort: &Cohort| {
                let mut dataset =
                    cohort.dataset(selection, &recipe.fit.input, Some(&|at| state.is_used[at]))?;
                dataset.take_samples(&unrelated);
                let relatives = self.checkpoint.relatives();
                let steps = steps::list(recipe.options, selection, &relatives.counts, &state);
                let warnings = [&selection.warnings[..], &relatives.warnings].concat();
                Round { recipe, folder, dataset: &dataset, variants: &variants, steps, warnings }
                    .run(&state, &self.passes.next_step(1))
            };
            let outcome = cohort.step(selection, &self.passes.next_step(1), round);
            state = outcome.map_err(|error| explain_rank(error, unrelated.len()))?;
            self.checkpoint.fit = Some(folder.done(&self.keys[2], &[MODEL, WEIGHTS], state.clone())?);
            folder.save(&self.checkpoint)?;
        }
        Ok(state)
    }

    /// Places everyone, and returns the warnings.
    fn project(&self, cohort: &mut Cohort) -> Result<Vec<Warning>> {
        let Recipe { storage, output, fit, .. } = self.recipe;
        let selection = self.checkpoint.selection();
        let options = ProjectOptions {
            correct_shrinkage: Some(staged_path(output, MODEL)),
            relatives: Some(staged_path(output, PAIRS)),
            // The weights come from these very files, so their strands agree.
            ambiguous: Ambiguous::Keep,
            limits: fit.limits.clone(),
            ..ProjectOptions::default()
        };
        let summary = cohort.step(selection, &self.passes.next_step(1), |cohort| {
            let open = |input: &_| cohort.dataset(selection, input, None).map(|dataset| vec![dataset]);
            let weights = self.folder.staged(WEIGHTS);
            project_opened(
                storage,
                open,
                &weights,
                &self.folder.staged(PCS),
                &options,
                None,
                &self.passes.next_step(1),
            )
        })?;
        Ok(summary.warnings)
    }

    /// Writes the report to the work folder, and returns whether this build can.
    #[cfg(feature = "cli")]
    fn report(&self, _: &mut Vec<Warning>) -> Result<bool> {
        use crate::jobs::report::{MOST_PAIRS, ReportOptions, report};
        let pairs = (self.checkpoint.relatives().counts.pairs <= MOST_PAIRS).then_some(PAIRS);
        let files =
            Vec::from_iter([PCS, WEIGHTS].into_iter().chain(pairs).map(|name| self.folder.staged(name)));
        let page = self.folder.staged(folder::REPORT);
        report(
            (&self.folder.staged(MODEL), &files),
            &page,
            &ReportOptions::default(),
            &self.recipe.fit.limits,
        )
        .map(|_| true)
    }

    #[cfg(not(feature = "cli"))]
    fn report(&self, warnings: &mut Vec<Warning>) -> Result<bool> {
        let message = "report.html needs the crate's feature `cli`, and was not written. `fadi report` draws it from the other outputs";
        warnings.push(Warning::note("no_report", message));
        self.recipe.storage.remove(&self.folder.output(folder::REPORT)).map(|()| false)
    }
}

/// The user knows the size of the cohort, but not yet that of its unrelated set.
fn explain_rank(error: Error, unrelated: usize) -> Error {
    match error.code() {
        code @ (ErrorCode::RankTooLarge | ErrorCode::NoRows) => error.explained(
            code,
            &format!("the fit is on the unrelated set, which has {}:", counted(unrelated, "sample")),
        ),
        _ => error,
    }
}
