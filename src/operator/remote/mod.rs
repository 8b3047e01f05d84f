//! The operator for rows that lie on other machines, such as Spark's executors. Each pass is one
//! round: a request goes out, and the merged answers of all parts come back.

mod messages;

pub use self::messages::{Answer, Outcome, Request, Task};
use super::{Control, Description, Operator, Partial, PassRequest, WeightsRequest, WeightsSink};
use crate::error::{Error, ErrorCode, Result};
use crate::options::{FitOptions, Shape};
use crate::plan::Plan;
use crate::sketch::Sketch;
use crate::source::Rules;

/// Sends a request to every part of the rows, and waits for the sum of their answers.
pub type Exchange<'a> = &'a mut (dyn FnMut(Request) -> Result<Answer> + Send);

pub struct RemoteOperator<'a> {
    pub plan: Plan,
    pub shape: Shape,
    /// The input's description, taken from a sample of the rows. Each round updates its counts.
    pub description: Description,
    pub sample: Sample,
    pub exchange: Exchange<'a>,
}

/// What the driver knows of all rows from a few of them.
pub struct Sample {
    /// The values in a row, before any people are left out.
    pub stored_dimension: usize,
    /// The indices of the selected people, or None if all are used.
    pub people: Option<Vec<u32>>,
    /// Whether the rows have columns that name their variants.
    pub names_variants: bool,
    pub needs_means: bool,
}

impl RemoteOperator<'_> {
    fn ask(&mut self, task: Task) -> Result<Outcome> {
        let Answer { outcome, counts } = (self.exchange)(Request {
            task,
            stored_dimension: self.sample.stored_dimension,
            people: self.sample.people.clone(),
            means: self.description.input.fill.clone(),
        })?;
        if counts.rows_in_input != self.shape.rows {
            let problem = format!(
                "there were {} rows, and a later round found {}. Cache or checkpoint the data first",
                self.shape.rows, counts.rows_in_input
            );
            return Err(Error::new(ErrorCode::ChangedInput, problem));
        }
        if !matches!(outcome, Outcome::Weights(_)) {
            counts.require_rows(self.plan.method.center)?;
            self.description.filters = counts.with_people_of(&self.description.filters);
        }
        Ok(outcome)
    }
}

impl Operator for RemoteOperator<'_> {
    type Position = ();

    fn plan(&self) -> &Plan {
        &self.plan
    }

    fn describe(&self) -> Description {
        let mut description = self.description.clone();
        description.plan = self.plan.summary(&self.shape);
        description.plan.keeps_blocks = false;
        description.rows_read = self.shape.rows;
        description.warnings.extend(description.filters.warnings());
        description
    }

    fn rows_left(&self, _: Option<&()>) -> u64 {
        self.shape.rows
    }

    fn apply(&mut self, request: &PassRequest, _: Option<Partial<()>>, _: &Control<()>) -> Result<Sketch> {
        let &PassRequest { probe, float, wants_diagonal, .. } = request;
        match self.ask(Task::Product { probe: probe.clone(), float, wants_diagonal })? {
            Outcome::Product(sketch) => Ok(sketch),
            _ => Err(messages::other_request()),
        }
    }

    fn takes_any_probe(&self) -> bool {
        true
    }

    fn needs_means(&self) -> bool {
        self.sample.needs_means
    }

    fn find_means(&mut self, _: &Control<()>) -> Result<()> {
        let Outcome::Means(sums) = self.ask(Task::Means)? else { return Err(messages::other_request()) };
        self.description.input.fill = Some(sums.means());
        self.description.warnings.extend(Rules::empty_columns(sums.empty_columns()));
        Ok(())
    }

    fn plan_weights(&mut self, _: &FitOptions) -> Result<()> {
        if self.sample.names_variants {
            return Ok(());
        }
        let problem = "--weights needs a column \"id\", or \"chrom\" and \"pos\", to know the variants by. Add them, with \"ref\" and \"alt\"";
        Err(Error::new(ErrorCode::UnknownColumn, problem))
    }

    fn weigh(&mut self, request: &WeightsRequest, _: &Control<()>, write: WeightsSink) -> Result<()> {
        let &WeightsRequest { components, packs } = request;
        let task = Task::Weights { components: components.to_owned(), packs };
        let Outcome::Weights(batches) = self.ask(task)? else { return Err(messages::other_request()) };
        batches.into_iter().try_for_each(write)
    }
}
