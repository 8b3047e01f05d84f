//! What a state keeps of the passes over rows: checkpoints on the way, and the sums after a first pass.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::about::{About, Begun};
use crate::error::Result;
use crate::options::Method;
use crate::output::state::{Findings, Sums};
use crate::pipeline::pass::Partial;
use crate::pipeline::passes::Keeper;
use crate::pipeline::state::listing::name_of;
use crate::pipeline::state::refit::Refit;
use crate::sketch::Sketch;
use crate::solve::Solver;
use crate::source::{Dataset, Position};

/// Whether the pass that is due has a probe that no row has a say in, so that its sums can be added to.
pub fn is_additive(solver: &Solver, method: &Method) -> bool {
    solver.wants_diagonal() && (method.gram_order || method.refinement.is_none())
}

/// What a run has read so far.
#[derive(Default)]
pub struct Log {
    /// By file, each row once.
    pub rows: HashMap<String, u64>,
    pub pass_seconds: Vec<f64>,
    /// Why files that the state knew are among them.
    pub reason: Option<String>,
    pub resumed: bool,
    /// Whether the state's sums now hold every listed file.
    pub has_recorded: bool,
}

impl Log {
    /// The rows from `position` on are about to be read.
    pub fn note(&mut self, dataset: &Dataset, position: &Position) {
        let left: Vec<_> = position.rows_left(dataset).collect();
        for sites in left.chunk_by(|(a, _), (b, _)| Arc::ptr_eq(&a.object, &b.object)) {
            let rows = self.rows.entry(name_of(&sites[0].0.object)).or_default();
            *rows = sites.iter().map(|(_, rows)| rows).sum::<u64>().max(*rows);
        }
    }
}

pub struct RowKeeper<'a> {
    refit: &'a Refit<'a>,
    dataset: &'a Dataset,
    method: &'a Method,
    kept: Mutex<Kept>,
}

pub struct Kept {
    pub about: About,
    /// The state's, as far as they serve.
    pub sums: Option<Sums>,
    pub log: Log,
    pub has_passed: bool,
}

impl<'a> RowKeeper<'a> {
    pub fn new(refit: &'a Refit<'a>, dataset: &'a Dataset, method: &'a Method, kept: Kept) -> Self {
        Self { refit, dataset, method, kept: Mutex::new(kept) }
    }

    pub fn finish(self) -> Kept {
        self.kept.into_inner().unwrap_or_else(PoisonError::into_inner)
    }

    fn kept(&self) -> MutexGuard<'_, Kept> {
        self.kept.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Of all rows, when a first pass has ended that began with the sums of `earlier` ones.
    fn findings(&self, earlier: Option<&Findings>, only_new: bool) -> Findings {
        let (mut filters, mut warnings) = (self.dataset.filter_counts(), self.dataset.all_warnings());
        warnings.retain(|warning| filters.warnings().all(|counted| counted != *warning));
        if let Some(earlier) = earlier {
            filters.add_tallies(&earlier.filters);
            if only_new {
                filters.rows_in_input += earlier.filters.rows_in_input;
            }
            // Opening and the means show these again, unless they were passed over.
            let is_hidden =
                |code: &str| if only_new { code != "empty_file" } else { code == "empty_columns" };
            let hidden = earlier
                .warnings
                .iter()
                .filter(|old| is_hidden(&old.code) && warnings.iter().all(|new| new.code != old.code));
            warnings.extend(hidden.cloned().collect::<Vec<_>>());
        }
        Findings { filters, warnings }
    }
}

impl Keeper for RowKeeper<'_> {
    fn begin(&self, solver: &Solver, partial: &Partial) -> Result<bool> {
        let mut kept = self.kept();
        let is_later = kept.has_passed;
        if is_later && kept.about.base.take().is_some() {
            let reason = match solver.wants_diagonal() {
                true => "the spectrum is now too wide for the f32 that the stored sums were multiplied in",
                false => {
                    "in the sketch order, --scale multiplies by the deviations of all rows. --order gram reads only new files"
                }
            };
            kept.log.reason = Some(reason.to_owned());
            if kept.about.only_new {
                return Ok(false);
            }
        }
        kept.log.note(self.dataset, &partial.position);
        drop(kept);
        if is_later && self.refit.checkpoints.is_due(true) {
            self.save(solver, partial)?;
        }
        Ok(true)
    }

    fn is_due(&self) -> bool {
        self.refit.checkpoints.is_due(false)
    }

    fn save(&self, solver: &Solver, partial: &Partial) -> Result<()> {
        let (kept, is_additive) = (self.kept(), is_additive(solver, self.method));
        let begun = Begun::by_file(self.dataset, &partial.position);
        let has_rows = kept.about.base.is_some() || !begun.is_empty();
        let about = About {
            reason: kept.log.reason.clone(),
            is_additive,
            gram_order: self.method.gram_order,
            history: self.method.refinement.filter(|_| !is_additive).map_or(0, |goal| goal.history),
            float: solver.float(),
            fingerprint: solver.probe().fingerprint(),
            begun,
            ..kept.about.clone()
        };
        drop(kept);
        self.refit.checkpoints.save(&self.refit.listing, &about, |writer| {
            if !is_additive {
                writer.value(solver)?;
            }
            writer.value(&has_rows.then_some(&partial.sketch))
        })
    }

    fn end(&self, solver: &Solver, sketch: Sketch) -> Result<Sketch> {
        let mut kept = self.kept();
        kept.has_passed = true;
        if !solver.wants_diagonal() {
            return Ok(sketch);
        }
        let earlier = kept.sums.as_ref().filter(|_| kept.about.base.is_some());
        let findings = self.findings(earlier.map(|sums| &sums.findings), kept.about.only_new);
        kept.about.findings = Some(findings.clone());
        if !is_additive(solver, self.method) {
            return Ok(sketch);
        }
        let (probe, extremes) = (solver.probe(), sketch.extremes());
        let (moments, product) = sketch.finish(probe);
        let sums = Sums {
            features: kept.about.features.clone(),
            rows: moments.count,
            precision: solver.float(),
            wide_values: kept.about.wide_values,
            gram_order: self.method.gram_order,
            fingerprint: probe.fingerprint(),
            fill: self.dataset.filter.rules.means().map(<[f64]>::to_vec),
            findings,
        };
        self.refit.record(Some(&sums), |writer| sums.write_sketch(writer, &moments, &product))?;
        self.refit.checkpoints.discard()?;
        (kept.sums, kept.log.has_recorded) = (Some(sums), true);
        Ok(Sketch::from_sums(probe, moments, extremes, product))
    }
}
