//! `fadi coordinate`: the one fit, over an operator whose passes are rounds among the sites.
//!
//! A coordinator that was killed solves again from the shares in the exchange. That gives the same bases bit for
//! bit, so the sites have nothing to redo. Where it does not, as on another processor, a new run begins.

use std::time::Duration;

use super::call::{Call, Member, in_a_run, is_final};
use super::features::{Agreement, agree};
use super::outcome::{RECEIPT, RESULT, ResultNotes, StudySummary, collect, conclude};
use super::products::{Allowance, BasisNotes, Scale, basis_bytes, steps};
use super::protocol::{COORDINATOR, Hash, Message, Session};
use super::statistics::{self, Pooled};
use crate::error::{ErrorCode, Result, Warning};
use crate::fit::{Passes, Publisher, fit};
use crate::operator::{Control, Description, Operator, Partial, PassRequest};
use crate::options::{FitOptions, Float, Method};
use crate::output::ModelInput;
use crate::plan::Plan;
use crate::sketch::{Extremes, Sketch};
use crate::solve::must_widen;
use crate::storage::{Location, disk};
use crate::words::{counted, listed};

/// How long the coordinator stays after the result, to send it again if it is damaged on its way.
const TIME_TO_COLLECT: Duration = Duration::from_secs(60);

pub fn coordinate(call: Call, output: &Location) -> Result<StudySummary> {
    let member = Member::new(call, |_| Ok(COORDINATOR))?;
    member.check_output(output)?;
    let mut session = member.session(&[], Hash::default())?;
    let mut summary = in_a_run(&mut session, |session, hellos| {
        let result = match session.sent(RESULT)? {
            Some(result) => result,
            None => match lead(&member, session, &hellos) {
                Err(error) if is_final(&error, session) => {
                    session.send(
                        RESULT,
                        ResultNotes::Failed { code: error.code(), message: error.with_flags() },
                        &[],
                    )?;
                    return Err(error);
                }
                result => result?,
            },
        };
        collect(&member, session, &result, output)
    })?;
    summary.fit.warnings.extend(await_receipts(&mut session)?);
    conclude(summary, &mut session)
}

/// Runs the fit, and posts its result.
fn lead(member: &Member, session: &mut Session, hellos: &[Message]) -> Result<Message> {
    let options = &member.study.options;
    let agreement = agree(session, hellos, &options.limits)?;
    // A cap that is too small for the solver is refused before the sites read anything.
    plan(&statistics::widest_method(options, &agreement.source, agreement.dimension)?, &agreement, options)?;
    let pooled = statistics::pool(session, &agreement, options, None)?;
    let file = member.own_result();
    let publisher = Publisher::new(&member.storage, options, Some(&file))?;
    let mut operator = StudyOperator::new(session, &agreement, pooled, options)?;
    let summary = Box::new(fit(&mut operator, Passes::new(options, &|_| {}), &publisher)?);
    let total_width = operator.total_width;
    drop(operator);
    let body = std::fs::read(file.path()).map_err(|cause| disk::failure(cause).in_file(&file))?;
    let feature = agreement.noun.to_owned();
    session.send(RESULT, ResultNotes::Fitted { summary, feature, sites: agreement.sites, total_width }, &body)
}

fn plan(method: &Method, agreement: &Agreement, options: &FitOptions) -> Result<Plan> {
    // The pooled moments, their copy in a sketch, and the scale.
    let moments = 9 * size_of::<f64>() * method.dimension;
    Plan::of_solver(
        method,
        &options.limits,
        agreement.bytes + moments + Allowance::of(method).bytes(method.dimension),
    )
}

fn await_receipts(session: &mut Session) -> Result<Option<Warning>> {
    let parties = session.mailbox.parties;
    let mut lacking: Vec<usize> = parties.sites().collect();
    session.timeout = session.timeout.min(TIME_TO_COLLECT);
    let waited = session.receive(parties.sites(), &[(RECEIPT, Message::OVERHEAD)], |site, _, _| {
        lacking.retain(|&other| other != site);
        Ok(())
    });
    match waited {
        Ok(()) => Ok(None),
        Err(error) if error.code() == ErrorCode::Interrupted => Err(error),
        Err(_) => {
            let names = listed(lacking.iter().map(|&site| parties.name(site)), usize::MAX);
            let message = format!(
                "the result has not been collected by {names}. It stays in the exchange, where the same `fadi join` command finds it"
            );
            Ok(Some(Warning::note("result_not_collected", message)))
        }
    }
}

/// The rows of all sites, which can be multiplied only together.
struct StudyOperator<'a, 's> {
    session: &'a mut Session<'s>,
    agreement: &'a Agreement,
    options: &'a FitOptions,
    pooled: Pooled,
    scale: Scale,
    plan: Plan,
    rounds: usize,
    total_width: usize,
}

impl<'a, 's> StudyOperator<'a, 's> {
    fn new(
        session: &'a mut Session<'s>,
        agreement: &'a Agreement,
        pooled: Pooled,
        options: &'a FitOptions,
    ) -> Result<Self> {
        let moments = &pooled.moments;
        let dimension = moments.dimension();
        let mut method = statistics::method(options, &agreement.source, moments.count, dimension)?;
        // The solver would find this out from a first round in f32, whose products no fixed point could hold.
        if must_widen(moments, method.float, method.may_widen)? {
            method.float = Float::F64;
            method.may_widen = false;
        }
        let plan = plan(&method, agreement, options)?;
        let scale = Scale::new(moments.squares.view(), agreement.source.genotypes);
        Ok(Self { session, agreement, options, pooled, scale, plan, rounds: 0, total_width: 0 })
    }

    fn exposure(&self) -> Option<Warning> {
        let rows = self.pooled.moments.count;
        let noun = if self.pooled.variants.is_some() { "person" } else { "row" };
        let message = format!(
            "the study has only {}, and its rounds asked for {}. The totals therefore give the span of all sites' rows together, from which single rows may be recovered. Let only those read the exchange who may see the rows",
            counted(rows, noun),
            counted(self.total_width, "vector")
        );
        (rows <= self.total_width as u64).then(|| Warning::new("rows_exposed", message))
    }
}

impl Operator for StudyOperator<'_, '_> {
    type Position = ();

    fn plan(&self) -> &Plan {
        &self.plan
    }

    fn describe(&self) -> Description {
        let Pooled { moments, filters, fill, variants, warnings, .. } = &self.pooled;
        let source = &self.agreement.source;
        let mut coordinates = self.agreement.coordinates.clone();
        if let Some(pooled) = variants {
            coordinates.ids = Some(pooled.variants.id.clone());
        }
        Description {
            coordinates,
            input: ModelInput {
                layout: source.layout,
                genotypes: source.genotypes,
                vector_column: source.vector_column.clone(),
                fill: fill.clone(),
                ..ModelInput::of_entries(&self.options.input)
            },
            pooled: variants.clone(),
            plan: self.plan.summary_of_solve(),
            rows_read: moments.count,
            files_read: 0,
            filters: filters.clone(),
            warnings: warnings.iter().cloned().chain(filters.warnings()).chain(self.exposure()).collect(),
        }
    }

    fn rows_left(&self, _: Option<&()>) -> u64 {
        self.pooled.moments.count
    }

    fn apply(&mut self, request: &PassRequest, _: Option<Partial<()>>, _: &Control<()>) -> Result<Sketch> {
        let vectors = request.probe.vectors().expect("a study is solved in the sketch order");
        let notes = BasisNotes { width: vectors.nrows(), float: request.float };
        self.rounds += 1;
        self.total_width += notes.width;
        let [asking, answering] = steps(self.rounds);
        let body = basis_bytes(vectors);
        let basis = self.session.send(&asking, notes, &body)?;
        if basis.body != body || basis.notes::<BasisNotes>()? != notes {
            return Err(self
                .session
                .supersede("this machine's arithmetic differs from that of the call before"));
        }
        drop(body);
        let total = self.session.total(&answering, Some(&basis), notes.share_size(vectors.ncols()))?;
        self.session.mailbox.tell(&format!("round {}: all sites have answered", self.rounds));
        let product = self.scale.unpack(notes, vectors, total.numbers());
        Ok(Sketch::from_sums(request.probe, self.pooled.moments.clone(), Extremes::default(), product))
    }
}
