//! `fadi join`: one site's part in a study. It multiplies through the same operators as `fadi sketch`.

mod disclosure;
mod input;
mod people;
mod rows;

use ndarray::Axis;

pub use self::disclosure::{Disclosure, Outgoing, dry_run};
use self::input::{Input, Reader};
use self::people::SitePeople;
use self::rows::SiteRows;
use super::call::{Call, Member, in_a_run};
use super::features::{Agreement, agree};
use super::outcome::{RECEIPT, RESULT, StudySummary, collect, conclude};
use super::products::{Allowance, Scale, read_basis, steps};
use super::protocol::{COORDINATOR, Message, Session};
use super::statistics::{self, SiteData};
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::fit::Passes;
use crate::linalg::vectors::add_combinations;
use crate::options::FitOptions;
use crate::runtime::{OnProgress, allocator, on_threads};
use crate::sketch::Probe;
use crate::storage::{Location, refuse_shared_output};

/// Where a site's scores go, and the job that computes them from the result and the study's options.
pub struct Scoring<'a> {
    pub output: &'a Location,
    pub job: &'a (dyn Fn(&Location, &FitOptions) -> Result<Vec<Warning>> + Sync),
}

/// Takes part as the site `name`, and writes the study's result to `result`, or else into the state.
pub fn join(
    call: Call,
    name: &str,
    inputs: &[Location],
    (result, scoring): (Option<&Location>, Option<Scoring>),
    progress: OnProgress,
) -> Result<StudySummary> {
    let member = Member::new(call, |study| study.site(name))?;
    let options = &member.study.options;
    let input = Input::open(&member.storage, inputs, options)?;
    let scores = scoring.as_ref().map(|scoring| scoring.output);
    result.map_or(Ok(()), |result| refuse_shared_output("--result", result, scores))?;
    for output in
        result.into_iter().chain(scores.filter(|scores| input.scores_one_file() || !scores.is_folder()))
    {
        input.dataset().refuse_overwriting(output)?;
        member.check_output(output)?;
    }
    let result = result.cloned().unwrap_or_else(|| member.own_result());
    let offer = input.offer.clone();
    let identity = input.identity;
    let mut session = member.session(&offer, identity)?;
    let mut unused = Some(input);
    let mut summary = on_threads(1, || {
        in_a_run(&mut session, |session, hellos| {
            // A run narrows the input to the agreed features, so a later run opens it again.
            let input = unused.take().map_or_else(|| Input::open(&member.storage, inputs, options), Ok)?;
            if input.identity != identity {
                return Err(Input::changed(&inputs[0]));
            }
            let agreement = agree(session, &hellos, &options.limits)?;
            let (message, warnings) = take_part(&member, session, (inputs, input), agreement, progress)?;
            let mut summary = collect(&member, session, &message, &result)?;
            summary.fit.warnings.extend(warnings);
            session.send(RECEIPT, serde_json::json!({}), &[])?;
            Ok(summary)
        })
    })?;
    summary.fit.bytes_read = member.storage.bytes_read();
    if let Some(Scoring { output, job }) = scoring.filter(|_| summary.fit.rank > 0) {
        allocator::release();
        let mut warnings = job(&result, options)?;
        warnings.retain(|warning| !summary.fit.warnings.contains(warning));
        summary.fit.warnings.extend(warnings);
        summary.consortium.scores = Some(output.to_string());
    }
    conclude(summary, &mut session)
}

/// Answers every round of a run. Returns the coordinator's last message, and the warnings about the site's files.
fn take_part(
    member: &Member,
    session: &mut Session,
    (inputs, input): (&[Location], Input),
    mut agreement: Agreement,
    progress: OnProgress,
) -> Result<(Message, Vec<Warning>)> {
    let options = &member.study.options;
    let passes = Passes::new(options, progress);
    let warnings = input.dataset().warnings.clone();
    let message = match input.reader {
        Reader::People { cohort, turns } => {
            for (swap, &place) in agreement.swaps.iter_mut().zip(&agreement.places) {
                *swap ^= turns[place as usize];
            }
            answer(session, &agreement, options, &mut SitePeople::new(cohort, &agreement, options, passes)?)
        }
        Reader::Rows(dataset) => {
            let (dataset, order) = rows::narrow(&member.storage, (inputs, dataset), &agreement, options)?;
            let mut data = SiteRows::new((&member.storage, &dataset), order, &agreement, options, passes)?;
            answer(session, &agreement, options, &mut data)
        }
    }?;
    Ok((message, warnings))
}

fn answer(
    session: &mut Session,
    agreement: &Agreement,
    options: &FitOptions,
    data: &mut dyn SiteData,
) -> Result<Message> {
    let pooled = statistics::pool(session, agreement, options, Some(&mut *data))?;
    let own = pooled.own.expect("a site has moments");
    let dimension = own.dimension();
    let allowance =
        Allowance::of(&statistics::method(options, &agreement.source, pooled.moments.count, dimension)?);
    let scale = Scale::new(pooled.moments.squares.view(), agreement.source.genotypes);
    let bridge = statistics::shift(&own, &pooled.moments) * (own.count as f64).sqrt();
    let most = size_of::<f64>() * allowance.width * dimension + Message::OVERHEAD;
    for round in 1.. {
        let [asking, answering] = steps(round);
        if session.sent(&answering)?.is_some() {
            continue;
        }
        let mut next = None;
        session.receive([COORDINATOR], &[(&asking, most), (RESULT, usize::MAX)], |_, step, message| {
            next = Some((step, message));
            Ok(())
        })?;
        let basis = match next.expect("a message has come") {
            (0, basis) => basis,
            (_, result) => return Ok(result),
        };
        if round > allowance.rounds {
            break;
        }
        let (notes, mut vectors) = read_basis(&basis, dimension, allowance)?;
        scale.normalize(&mut vectors);
        let probe = Probe::Vectors(vectors);
        let mut product = data.multiply(&probe, notes.float)?;
        let vectors = probe.vectors().expect("the probe has vectors");
        // The scatter about the pooled mean is that about the site's own, plus n·δδᵀ for the shift δ between them.
        let weights = vectors.dot(&bridge).insert_axis(Axis(1));
        add_combinations(weights.view(), bridge.view().insert_axis(Axis(0)), product.view_mut());
        let share = scale.pack(notes, vectors, product.view())?;
        drop((product, probe));
        session.contribute(&answering, Some(&basis), share, Vec::new())?;
        session.mailbox.tell(&format!("round {round}: answered"));
    }
    let problem = format!(
        "the coordinator asks for more than the {} rounds that the study file allows. Nothing more was sent. Ask the coordinator why",
        allowance.rounds
    );
    Err(Error::new(ErrorCode::Mismatch, problem))
}
