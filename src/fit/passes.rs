//! The solver loop: a pass over the operator, and a solve after it, until the solver is done.

use std::time::Instant;

use crate::error::Result;
use crate::linalg::integer::Bits;
use crate::operator::{Control, Operator, Partial, PassRequest, Saver};
use crate::options::{Cancel, FitOptions};
use crate::runtime::{OnProgress, Progress, Work};
use crate::sketch::Sketch;
use crate::solve::{Solution, Solver, Step};

/// Runs an operator's pass, or the rest of one.
pub type Apply<'a, P> = &'a mut dyn FnMut(Option<Partial<P>>, &Control<P>) -> Result<Sketch>;

/// Keeps the work of a fit for a later run. `P` is the operator's position within a pass.
pub trait Checkpointer<P>: Sync {
    /// Prepares for a pass, given the work that it resumes from. Returns false to end the fit instead.
    fn begin(&self, solver: &Solver, partial: Option<&Partial<P>>) -> Result<bool>;

    /// Whether a pass that is under way should be saved now.
    fn is_due(&self) -> bool;

    fn save(&self, solver: &Solver, partial: Option<&Partial<P>>) -> Result<()>;

    /// Makes the solver's next pass. A checkpointer may `apply` the operator to one part of the rows at a time.
    fn pass(
        &self,
        _: &Solver,
        resume: Option<Partial<P>>,
        control: &Control<P>,
        apply: Apply<P>,
    ) -> Result<Sketch> {
        apply(resume, control)
    }

    /// Inspects the finished sketch of each pass, and hands it back for the solver.
    fn end(&self, _: &Solver, sketch: Sketch) -> Result<Sketch> {
        Ok(sketch)
    }
}

/// The point from which a fit starts or resumes.
pub struct Start<P> {
    pub solver: Solver,
    /// The part of the solver's next pass that is done already.
    pub partial: Option<Partial<P>>,
}

/// Runs the passes of one job, and times them.
pub struct Passes<'a> {
    progress: OnProgress<'a>,
    cancel: &'a Cancel,
    /// The time of each pass that had rows to read.
    pub seconds: Vec<f64>,
}

impl<'a> Passes<'a> {
    pub fn new(options: &'a FitOptions, progress: OnProgress<'a>) -> Self {
        Self { progress, cancel: &options.limits.cancel, seconds: Vec::new() }
    }

    /// Runs one pass of so many rows.
    pub fn run<P, T>(
        &mut self,
        Work(rows, noun): Work,
        saver: Option<&dyn Saver<P>>,
        pass: impl FnOnce(&Control<P>) -> Result<T>,
    ) -> Result<T> {
        let started = Instant::now();
        let number = self.seconds.len() + 1;
        let report = |rows_done| (self.progress)(Progress { pass: number, rows_done, rows, noun });
        let outcome = pass(&Control { cancel: self.cancel, report: &report, saver })?;
        self.seconds.extend((rows > 0).then(|| started.elapsed().as_secs_f64()));
        Ok(outcome)
    }

    /// Runs the pass for the means, if the operator needs one. The plan is final only after it.
    pub fn find_means(&mut self, operator: &mut impl Operator) -> Result<()> {
        if !operator.needs_means() {
            return Ok(());
        }
        self.run(operator.work_left(None), None, |control| operator.find_means(control))
    }

    /// Runs passes on the current rayon pool until the solver is done. Returns None if the checkpointer ended
    /// the fit.
    pub fn solve<O: Operator>(
        &mut self,
        operator: &mut O,
        Start { mut solver, mut partial }: Start<O::Position>,
        checkpointer: Option<&dyn Checkpointer<O::Position>>,
    ) -> Result<Option<Solution>> {
        loop {
            let resume = partial.take();
            if let Some(checkpointer) = checkpointer
                && !checkpointer.begin(&solver, resume.as_ref())?
            {
                return Ok(None);
            }
            if self.cancel.is_cancelled() {
                checkpointer.map_or(Ok(()), |checkpointer| checkpointer.save(&solver, resume.as_ref()))?;
                return Err(Cancel::error());
            }
            let work = operator.work_left(resume.as_ref().map(|partial| &partial.position));
            let saver = checkpointer.map(|checkpointer| PassSaver { checkpointer, solver: &solver });
            let saver = saver.as_ref().map(|saver| saver as &dyn Saver<_>);
            let request = PassRequest::of(&solver);
            let mut apply =
                |resume, control: &Control<O::Position>| operator.apply(&request, resume, control);
            let mut sketch = self.run(work, saver, |control| match checkpointer {
                Some(checkpointer) => checkpointer.pass(&solver, resume, control, &mut apply),
                None => apply(resume, control),
            })?;
            if let Some(checkpointer) = checkpointer {
                sketch = checkpointer.end(&solver, sketch)?;
            }
            match solver.accept(sketch)? {
                Step::Again(mut next) => {
                    operator.recycle(next.take_spare());
                    let (passes, passes_left) = next.outlook();
                    // A checkpoint belongs to one order.
                    solver = if checkpointer.is_none() && operator.change_to_gram(passes, passes_left) {
                        drop(next);
                        // Slow refinement means a small gap, which 8 bits would not resolve.
                        let bits = operator.integer_bits().map(|_| Bits::Sixteen);
                        Solver::with_keys(operator.plan().method, operator.keys())?.in_integers(bits)
                    } else {
                        *next
                    };
                }
                Step::Done(mut solution) => {
                    operator.finish(&mut solution)?;
                    return Ok(Some(*solution));
                }
            }
        }
    }
}

/// Saves a pass together with the solver that asked for it.
struct PassSaver<'a, P> {
    checkpointer: &'a dyn Checkpointer<P>,
    solver: &'a Solver,
}

impl<P> Saver<P> for PassSaver<'_, P> {
    fn is_due(&self) -> bool {
        self.checkpointer.is_due()
    }

    fn save(&self, partial: &Partial<P>) -> Result<()> {
        self.checkpointer.save(self.solver, Some(partial))
    }
}
