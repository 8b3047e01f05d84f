//! What a state keeps of the passes over rows: checkpoints on the way, and the sums after a first pass.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::grouped::{GroupedPass, keeps_groups};
use super::header::CheckpointHeader;
use crate::error::Result;
use crate::fit::{Apply, Checkpointer};
use crate::operator::{Control, Partial};
use crate::options::Method;
use crate::output::state::{Findings, Grouping, Sums, SumsLayout};
use crate::refit::Refit;
use crate::refit::listing::name_of;
use crate::refit::position::SavedPosition;
use crate::sketch::Sketch;
use crate::solve::Solver;
use crate::source::{Dataset, PartitionProgress, Position};

/// Whether the next pass has a probe that does not depend on the rows, so that a later run can add new rows
/// to its sums.
pub fn is_additive(solver: &Solver, method: &Method) -> bool {
    solver.wants_diagonal() && (method.gram_order || method.refinement.is_none())
}

/// What a run has read so far.
#[derive(Default)]
pub struct ReadLog {
    /// The number of rows read from each file, counting each row once.
    pub rows: HashMap<String, u64>,
    /// Why files that the state already knew were read again.
    pub reason: Option<String>,
    pub resumed: bool,
    /// Whether the state's sums now hold every listed file.
    pub has_recorded: bool,
    /// Whether the result rests on sums that an earlier run stored.
    pub reuses_sums: bool,
}

impl ReadLog {
    /// Records that the rows from `position` onwards are about to be read.
    pub fn note(&mut self, dataset: &Dataset, position: &Position) {
        let left: Vec<_> = position.rows_left(dataset).collect();
        for partitions in left.chunk_by(|(a, _), (b, _)| Arc::ptr_eq(&a.object, &b.object)) {
            let rows = self.rows.entry(name_of(&partitions[0].0.object)).or_default();
            *rows = partitions.iter().map(|(_, rows)| rows).sum::<u64>().max(*rows);
        }
    }
}

pub struct RowCheckpointer<'a> {
    pub(super) refit: &'a Refit<'a>,
    pub(super) dataset: &'a Dataset,
    method: &'a Method,
    work: Mutex<RowWork>,
}

/// What the passes hand on to the end of the run.
pub struct RowWork {
    pub header: CheckpointHeader,
    /// The stored sums, if they are still valid for these files and options.
    pub sums: Option<Sums>,
    pub log: ReadLog,
    pub has_passed: bool,
    /// The true progress of the partitions outside the open group, which the operator takes for read.
    pub hidden: Vec<PartitionProgress>,
    /// The file of stored sums that turned out to be damaged, if one did.
    pub damaged: Option<String>,
}

impl<'a> RowCheckpointer<'a> {
    pub fn new(refit: &'a Refit<'a>, dataset: &'a Dataset, method: &'a Method, work: RowWork) -> Self {
        Self { refit, dataset, method, work: Mutex::new(work) }
    }

    pub fn finish(self) -> RowWork {
        self.work.into_inner().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn work(&self) -> MutexGuard<'_, RowWork> {
        self.work.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Gathers the filter counts and warnings of all rows after a first pass, which may have begun with the
    /// sums of `earlier` rows.
    fn findings(&self, earlier: Option<&Findings>, only_new: bool) -> Findings {
        let mut filters = self.dataset.filter_counts();
        let mut warnings = self.dataset.all_warnings();
        warnings.retain(|warning| filters.warnings().all(|counted| counted != *warning));
        if let Some(earlier) = earlier {
            filters.add_tallies(&earlier.filters);
            if only_new {
                filters.rows_in_input += earlier.filters.rows_in_input;
            }
            // Carry over the warnings that this run cannot raise again, having skipped old files or the pass
            // for the means.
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

impl Checkpointer<Position> for RowCheckpointer<'_> {
    fn begin(&self, solver: &Solver, partial: Option<&Partial<Position>>) -> Result<bool> {
        let mut work = self.work();
        let is_later = work.has_passed;
        if is_later {
            work.header.grouping = keeps_groups(self.dataset, self.method).then(Grouping::default);
        }
        if is_later && work.header.base.take().is_some() {
            work.log.reuses_sums = false;
            let reason = match solver.wants_diagonal() {
                true => {
                    "the eigenvalues now span too wide a range for the f32 that the stored sums were multiplied in"
                }
                false => {
                    "under --order sketch, --scale multiplies by the deviations of all rows. --order gram reads only new files"
                }
            };
            work.log.reason = Some(reason.to_owned());
            if work.header.only_new {
                return Ok(false);
            }
        }
        work.log
            .note(self.dataset, partial.map_or(&Position::start(self.dataset), |partial| &partial.position));
        drop(work);
        if is_later && self.refit.checkpoints.is_due(true) {
            self.save(solver, partial)?;
        }
        Ok(true)
    }

    fn is_due(&self) -> bool {
        self.refit.checkpoints.is_due(false)
    }

    fn save(&self, solver: &Solver, partial: Option<&Partial<Position>>) -> Result<()> {
        let work = self.work();
        let is_additive = is_additive(solver, self.method);
        let saved = |partial: &Partial<Position>| {
            let mut position = partial.position.clone();
            position.advance(&work.hidden);
            SavedPosition::new(self.dataset, &position)
        };
        let position = partial.map(saved).unwrap_or_default();
        let has_rows = work.header.base.is_some() || !position.is_start();
        let sample = self.dataset.filter.rules.variant_sample();
        let header = CheckpointHeader {
            has_sample: sample.is_some(),
            reason: work.log.reason.clone(),
            is_additive,
            gram_order: self.method.gram_order,
            history: self.method.refinement.filter(|_| !is_additive).map_or(0, |goal| goal.history),
            float: solver.float(),
            fingerprint: solver.probe().fingerprint(),
            position,
            ..work.header.clone()
        };
        drop(work);
        self.refit.checkpoints.save(&self.refit.listing, &header, |writer| {
            if !is_additive {
                writer.value(solver)?;
            }
            writer.value(&partial.filter(|_| has_rows).map(|partial| &partial.sketch))?;
            sample.as_deref().map_or(Ok(()), |sample| writer.value(sample))
        })
    }

    fn pass(
        &self,
        solver: &Solver,
        resume: Option<Partial<Position>>,
        control: &Control<Position>,
        apply: Apply<Position>,
    ) -> Result<Sketch> {
        let CheckpointHeader { grouping, open_group, .. } = self.work().header.clone();
        let Some(grouping) = grouping else { return apply(resume, control) };
        let probe = solver.probe();
        let Partial { sketch, position } = resume.unwrap_or_else(|| Partial {
            sketch: Sketch::new(probe),
            position: Position::start(self.dataset),
        });
        let open = open_group.map(|open| (open, sketch));
        GroupedPass { checkpointer: self, probe, control, apply, grouping, position, rows_done: 0 }.run(open)
    }

    fn end(&self, solver: &Solver, sketch: Sketch) -> Result<Sketch> {
        let mut work = self.work();
        work.has_passed = true;
        if !solver.wants_diagonal() {
            return Ok(sketch);
        }
        let earlier = work.sums.as_ref().filter(|_| work.header.base.is_some());
        let findings = self.findings(earlier.map(|sums| &sums.findings), work.header.only_new);
        work.header.findings = Some(findings.clone());
        if !is_additive(solver, self.method) {
            return Ok(sketch);
        }
        let probe = solver.probe();
        let extremes = sketch.extremes();
        let (moments, product) = sketch.into_raw();
        let mut sample = self.dataset.filter.rules.variant_sample();
        if let Some(sample) = &mut sample {
            // A later run may not open these files.
            self.dataset.locate_variants(self.refit.storage, sample)?;
        }
        let sums = Sums {
            has_sample: sample.is_some(),
            integer_columns: Some(self.dataset.integer_columns),
            features: work.header.features.clone(),
            rows: moments.count,
            weights: moments.weights,
            precision: solver.float(),
            wide_values: work.header.wide_values,
            gram_order: self.method.gram_order,
            fingerprint: probe.fingerprint(),
            fill: self.dataset.filter.rules.means().map(<[f64]>::to_vec),
            findings,
            grouping: work.header.grouping.take().unwrap_or_default(),
        };
        self.refit.record(Some(&sums), |writer| {
            if !sums.grouping.has_files() {
                SumsLayout::of(probe).write(writer, &moments, &product)?;
            }
            sample.as_deref().map_or(Ok(()), |sample| writer.value(sample))
        })?;
        self.refit.checkpoints.discard()?;
        work.sums = Some(sums);
        work.log.has_recorded = true;
        Ok(Sketch::from_sums(probe, moments, extremes, product))
    }
}
