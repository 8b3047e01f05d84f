//! A site's part in a study, followed by the scores of its own rows.

use super::{project, transform};
use crate::consortium::{self, Call, Scoring, StudySummary};
use crate::error::{Result, Warning};
use crate::options::{Ambiguous, FitOptions, Missing, ProjectOptions, Split, TransformOptions};
use crate::runtime::OnProgress;
use crate::storage::Location;

/// The files that a site writes beside its state.
#[derive(Clone, Copy)]
pub struct SiteOutputs<'a> {
    pub result: Option<&'a Location>,
    pub scores: Option<&'a Location>,
}

pub fn join(
    call: Call,
    site: &str,
    inputs: &[Location],
    outputs: SiteOutputs,
    progress: OnProgress,
) -> Result<StudySummary> {
    let job = |result: &Location, options: &FitOptions| {
        score(result, inputs, outputs.scores.expect("scores were asked for"), options, progress)
    };
    let scoring = outputs.scores.map(|output| Scoring { output, job: &job });
    consortium::join(call, site, inputs, (outputs.result, scoring), progress)
}

fn score(
    result: &Location,
    inputs: &[Location],
    output: &Location,
    options: &FitOptions,
    progress: OnProgress,
) -> Result<Vec<Warning>> {
    let input = &options.input;
    if options.split != Some(Split::Samples) {
        let scoring =
            TransformOptions { id_columns: input.id_columns.clone(), ..TransformOptions::default() };
        return Ok(transform(result, inputs, output, &scoring, &options.limits, progress)?.warnings);
    }
    // These people were in the fit, so they are placed by its rules, and their scores are not shrunk.
    let placing = ProjectOptions {
        missing: Missing::Mean,
        ambiguous: Ambiguous::Keep,
        vector_column: input.vector_column.clone(),
        columns: input.columns.clone(),
        exclude_columns: input.exclude_columns.clone(),
        bgen: input.bgen.clone(),
        samples: input.samples.clone(),
        limits: options.limits.clone(),
        ..ProjectOptions::default()
    };
    let mut warnings = project(result, inputs, output, &placing, progress)?.warnings;
    warnings.retain(|warning| warning.code != "shrinkage");
    Ok(warnings)
}
