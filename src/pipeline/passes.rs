//! Passes over the rows, and a solve after each, until the solver is done.

use std::time::Instant;

use super::pass::{Partial, Pauses, Rows};
use super::{OnProgress, Progress, allocator, on_threads};
use crate::error::{ErrorCode, Result};
use crate::options::{Cancel, Float, Plan};
use crate::sketch::Sketch;
use crate::solve::{Solution, Solver, Step};
use crate::source::{Dataset, Number};

/// Keeps the work of the passes for a later run.
pub trait Keeper: Sync {
    /// A pass is about to go on from `partial`. False ends the fit instead.
    fn begin(&self, solver: &Solver, partial: &Partial) -> Result<bool>;
    fn is_due(&self) -> bool;
    fn save(&self, solver: &Solver, partial: &Partial) -> Result<()>;
    /// Is lent the finished sketch, before the solver gets it.
    fn end(&self, solver: &Solver, sketch: Sketch) -> Result<Sketch>;
}

pub struct Passes<'a> {
    pub dataset: &'a Dataset,
    pub plan: &'a Plan,
    pub progress: OnProgress<'a>,
    pub cancel: &'a Cancel,
    pub keeper: Option<&'a dyn Keeper>,
    /// Of each pass that had rows to read.
    pub seconds: Vec<f64>,
}

impl Passes<'_> {
    /// The first pass goes on from `partial`, if there is one. None if the keeper ended the fit.
    pub fn solve(&mut self, solver: Solver, mut partial: Option<Partial>) -> Result<Option<Solution>> {
        on_threads(self.plan.threads, || {
            let mut step = Some(Step::Again(Box::new(solver)));
            loop {
                step = match step {
                    None => return Ok(None),
                    Some(Step::Done(solution)) => return Ok(Some(*solution)),
                    Some(Step::Again(solver)) => match solver.float() {
                        Float::F32 => self.in_type::<f32>(*solver, partial.take())?,
                        Float::F64 => self.in_type::<f64>(*solver, partial.take())?,
                    },
                };
                allocator::release();
            }
        })
    }

    /// Passes in one type, until the solver is done or asks for another.
    fn in_type<T: Number>(
        &mut self,
        mut solver: Solver,
        mut partial: Option<Partial>,
    ) -> Result<Option<Step>> {
        let float = solver.float();
        let reading =
            if float == self.plan.reading.float { self.plan.reading } else { self.plan.wide_reading };
        let release = || {
            if reading.releases {
                allocator::release()
            }
        };
        let mut rows = Rows::<T>::new(self.dataset, reading, self.plan.simd);
        loop {
            let partial = partial.take().unwrap_or_else(|| Partial::start(self.dataset, solver.probe()));
            let Some(sketch) = self.pass(&mut rows, &solver, partial)? else { return Ok(None) };
            release();
            match solver.accept(sketch)? {
                Step::Again(next) if next.float() == float => solver = *next,
                step => return Ok(Some(step)),
            }
            release();
        }
    }

    fn pass<T: Number>(
        &mut self,
        rows: &mut Rows<T>,
        solver: &Solver,
        mut partial: Partial,
    ) -> Result<Option<Sketch>> {
        let keeper = self.keeper;
        if !keeper.map_or(Ok(true), |keeper| keeper.begin(solver, &partial))? {
            return Ok(None);
        }
        let (start, pass) = (Instant::now(), self.seconds.len() + 1);
        let total = partial.position.rows_left(self.dataset).map(|(_, rows)| rows).sum();
        let save = |partial: &Partial| keeper.map_or(Ok(()), |keeper| keeper.save(solver, partial));
        let pauses =
            Pauses { cancel: self.cancel, is_due: &|| keeper.is_some_and(Keeper::is_due), save: &save };
        let report = |rows_done| (self.progress)(Progress { pass, rows_done, rows: total });
        if let Err(error) =
            rows.complete(&mut partial, solver.probe(), solver.wants_diagonal(), &pauses, report)
        {
            match error.code() {
                ErrorCode::Interrupted => save(&partial)?,
                // The state may be as far out of reach as the data.
                ErrorCode::Unavailable => drop(save(&partial)),
                _ => {}
            }
            return Err(error);
        }
        self.seconds.extend((total > 0).then(|| start.elapsed().as_secs_f64()));
        match keeper {
            Some(keeper) => keeper.end(solver, partial.sketch).map(Some),
            None => Ok(Some(partial.sketch)),
        }
    }
}
