//! A fit whose passes run elsewhere, as on Spark's executors. The usual fit loop runs on its own thread,
//! and the caller carries its requests and their answers, as bytes, between processes of one release.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Mutex, PoisonError};

use super::rows::InputRows;
use super::{Input, Model, Pca};
use crate::error::{Error, Result};
use crate::fit::{Passes, Publisher, fit};
use crate::operator::remote::{Answer, Outcome, Request, Sample, Task};
use crate::operator::rows::RowSource;
use crate::operator::{MemoryRows, Operator, PassRequest, RemoteOperator, WeightsRequest};
use crate::options::{Cancel, FitOptions, Job, Order, Shape};
use crate::plan::Plan;
use crate::runtime::on_threads;
use crate::source::memory;
use crate::source::memory::no_rows;
use crate::storage::Storage;

/// The driver's side of a distributed fit.
pub struct Rounds {
    /// The request that awaits its answers, or `None` once the fit has finished or failed.
    request: Option<Request>,
    answers: Sender<Answer>,
    events: Mutex<Receiver<Event>>,
    threads: usize,
}

/// A message from the fit's thread: its next request, or its result.
enum Event {
    Asks(Request),
    Ends(Result<Model>),
}

impl Rounds {
    /// Starts the fit. `sample` holds at least one row of the data, and `rows` is the total row count.
    pub fn new(pca: &Pca, sample: Input, rows: u64) -> Result<Self> {
        pca.check_for_memory(&sample)?;
        pca.check_for_parts()?;
        let pca = pca.clone();
        let options = pca.options.clone();
        if options.reads_entries() {
            let problem = "an entry may be listed in any two parts, so entries must meet in one process. Fit them as a stream";
            return Err(Error::usage(problem));
        }
        let storage = Storage::new(&options.limits)?;
        let mut memory = InputRows::require(sample, &options.input)?.memory;
        if rows == 0 {
            return Err(no_rows());
        }
        memory.check_dimension()?;
        let sample = Sample {
            people: memory.filter_samples(&storage, &options.input.samples, options.limits.memory_cap())?,
            stored_dimension: memory.frame.dimension,
            names_variants: memory.frame.variant_columns.is_some(),
            needs_means: memory.rules.needs_means(),
        };
        let description = MemoryRows::part(&memory, &options.input).describe();
        let mut shape = memory::shape(rows, memory.dimension(), memory.values());

        let (answers, answered) = channel();
        let (tell, events) = channel();
        let threads = options.limits.thread_count();
        let run = move || {
            let ask = tell.clone();
            // The fit is cancelled when the caller drops its side.
            let mut exchange = move |request| {
                ask.send(Event::Asks(request)).map_err(|_| Cancel::error())?;
                answered.recv().map_err(|_| Cancel::error())
            };
            let model = Model::written_by(&options.limits, |output| {
                let publisher = Publisher::new(&storage, &options, Some(output))?;
                shape = Shape { catalog_bytes: publisher.bytes(), ..shape };
                let plan = Plan::for_cluster(&options, &shape)?;
                let mut operator =
                    RemoteOperator { plan, shape, description, sample, exchange: &mut exchange };
                pca.finish(fit(&mut operator, Passes::new(&options, &|_| {}), &publisher), Job::FitMemory)
            });
            tell.send(Event::Ends(model)).ok()
        };
        std::thread::Builder::new()
            .spawn(run)
            .map_err(|cause| Error::usage(format!("cannot start a thread ({cause})")))?;
        let mut rounds = Self { request: None, answers, events: Mutex::new(events), threads };
        rounds.wait()?;
        Ok(rounds)
    }

    /// Returns the next request for all partitions, and the approximate size of an answer in bytes. The size
    /// is 0 where answers grow with their rows, so that merging them gains nothing.
    pub fn request(&mut self) -> Result<(Vec<u8>, usize)> {
        let request = self.request.as_ref().ok_or_else(ended)?;
        Ok((request.to_bytes()?, request.answer_bytes()))
    }

    /// Answers `request` for one partition's rows, on an executor. Returns `None` if there are no rows.
    pub fn answer(pca: &Pca, request: &[u8], input: Input) -> Result<Option<Vec<u8>>> {
        let request = Request::from_bytes(request)?;
        let is_gram = matches!(&request.task, Task::Product { probe, .. } if probe.vectors().is_none());
        let order = if is_gram { Order::Gram } else { Order::Sketch };
        let options = &FitOptions { order, exact: false, ..pca.options.clone() };
        let rows = InputRows::open_wide(input, &options.input, request.stored_dimension)?;
        let Some(mut rows) = rows.filter(|rows| rows.memory.rows() > 0) else { return Ok(None) };
        request.people.iter().for_each(|places| rows.memory.take_samples(places.clone()));
        request.means.iter().for_each(|means| rows.memory.rules.set_means(means.clone()));

        let progress = &*pca.progress;
        let (outcome, description) = match &request.task {
            Task::Means => {
                let (sums, description) = rows.fold_columns(options, Plan::new, progress)?;
                (Outcome::Means(sums), description)
            }
            &Task::Product { ref probe, float, wants_diagonal } => {
                let (sketch, description) =
                    rows.fold(options, &PassRequest::new(probe, float, wants_diagonal), progress)?;
                (Outcome::Product(sketch), description)
            }
            &Task::Weights { ref components, packs } => {
                let weighing = WeightsRequest { components: components.view(), packs };
                let mut batches = Vec::new();
                let description =
                    rows.for_each_stretch(options, Plan::new, progress, |operator, control| {
                        operator.plan_weights(options)?;
                        operator.weigh(&weighing, control, &mut |batch| {
                            batches.push(batch);
                            Ok(())
                        })
                    })?;
                (Outcome::Weights(batches), description)
            }
        };
        on_threads(1, || Answer { outcome, counts: description.filters }.into_bytes(&request).map(Some))
    }

    /// Merges several answers to `request` into one.
    pub fn merge(request: &[u8], answers: &[&[u8]]) -> Result<Vec<u8>> {
        let request = Request::from_bytes(request)?;
        on_threads(1, || request.merge(answers)?.ok_or_else(no_rows)?.into_bytes(&request))
    }

    /// Takes the answers of all rows. Gives the model if no further round is needed.
    pub fn accept(&mut self, answers: &[&[u8]]) -> Result<Option<Model>> {
        let request = self.request.take().ok_or_else(ended)?;
        let sum = on_threads(self.threads, || request.merge(answers))?.ok_or_else(no_rows)?;
        drop(request);
        self.answers.send(sum).map_err(|_| ended())?;
        self.wait()
    }

    /// Waits until the fit asks again, or ends.
    fn wait(&mut self) -> Result<Option<Model>> {
        let events = self.events.get_mut().unwrap_or_else(PoisonError::into_inner);
        match events.recv().map_err(|_| ended())? {
            Event::Asks(request) => self.request = Some(request),
            Event::Ends(model) => return model.map(Some),
        }
        Ok(None)
    }
}

fn ended() -> Error {
    Error::usage("the rounds are over. Start another fit")
}
