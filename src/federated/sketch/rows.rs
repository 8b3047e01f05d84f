//! The sketch of a site that holds rows of numbers, or variants of the same people as the others.

use super::checkpoint::PassCheckpoint;
use super::site::{Site, Sketched};
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::federated::answer::{Question, SitePasses};
use crate::federated::identity;
use crate::federated::planning::site_method;
use crate::fit::Passes;
use crate::operator::{FileRows, Operator, Partial, PassRequest, RowOperator, Saver};
use crate::output::ModelInput;
use crate::output::sketch::{Basis, Names};
use crate::output::state::RecordWriter;
use crate::refit::position::SavedPosition;
use crate::sketch::Sketch;
use crate::source::{Dataset, Form, Position};

pub fn sketch(site: &Site, basis: Option<Basis>) -> Result<Sketched> {
    let Site { storage, options, .. } = site;
    let dataset = Dataset::open_listed(
        storage,
        site.listed.clone(),
        &site.inputs[0],
        &options.input,
        options.limits.memory_cap(),
    )?;
    let genotypes = dataset.form == Form::Genotypes;
    if genotypes && options.split.is_none() {
        return Err(Error::usage(
            "a sketch of genotypes needs --split. Give --split variants if the sites hold the same people, or --split samples if each holds others",
        ));
    }
    let names = Names::from(dataset.coordinates.clone());
    let dimension = dataset.dimension;
    if let Some(basis) = &basis {
        let checked = basis.names.check(basis.vectors.ncols(), (&names, dimension), "the basis");
        checked.map_err(|error| error.in_file(&site.inputs[0]))?;
    }
    dataset.refuse_overwriting(site.output)?;
    let mut shape = dataset.shape();
    let method = site_method(options, dimension, shape.values)?;
    let input = ModelInput::of_rows(&dataset, &options.input);
    let header = site.header(&method, input, identity::of_dataset(storage, &dataset)?)?;
    if header.recipe.genotypes != genotypes {
        let problem =
            "this input has genotypes, and the basis is of other numbers. Give the data of the first round";
        return Err(Error::new(ErrorCode::Mismatch, problem).in_file(&site.inputs[0]));
    }

    let fills_later = header.recipe.fills_gaps_later();
    let mut pass = ResumablePass { site, basis: header.round.basis.clone(), resumed: false };
    let question = Question { options, method, header, basis };
    shape.catalog_bytes += site.held;
    let plan = question.plan(&mut shape, names.coordinates.bytes())?;
    let rows = FileRows { storage, dataset: &dataset, options: &options.input };
    let mut passes = SitePasses {
        operator: RowOperator::new(rows, plan, shape),
        passes: Passes::new(options, site.progress),
    };
    let (mut sketch, precision) =
        question.answer(&mut passes, names, None, |passes, request| pass.run(passes, request))?;
    sketch.header.sites[0].filters = dataset.filter_counts();
    site.sign(&mut sketch, precision)?;
    let mut warnings = dataset.all_warnings();
    if fills_later && site.state.is_some() {
        let message = "--state has no effect on an exact sketch under --missing mean, whose pass has no checkpoints. Sketch the files in smaller groups, and merge the sketches";
        warnings.push(Warning::new("option_unused", message));
    }
    Ok(Sketched { sketch, warnings, resumed: pass.resumed })
}

struct ResumablePass<'a> {
    site: &'a Site<'a>,
    /// The id of the basis that this sketch answers.
    basis: Option<String>,
    resumed: bool,
}

impl ResumablePass<'_> {
    /// Runs one pass, and resumes from the site's checkpoint if that belongs to it.
    fn run(&mut self, passes: &mut SitePasses<FileRows>, request: &PassRequest) -> Result<Sketch> {
        let SitePasses { operator, passes } = passes;
        let dataset = operator.source.dataset;
        let store = |position: &Position, writer: &mut RecordWriter| {
            writer.value(&SavedPosition::new(dataset, position))
        };
        let checkpoint = self
            .site
            .state
            .as_ref()
            .map(|state| PassCheckpoint::new(state, self.basis.clone(), request, store));
        let saved = checkpoint.as_ref().map(PassCheckpoint::load::<SavedPosition>).transpose()?.flatten();
        let mut resume = None;
        if let Some(Partial { sketch, position: saved }) = saved
            && let Some(position) = saved.position_in(dataset)
        {
            saved.restore_tallies(dataset)?;
            resume = Some(Partial { sketch, position });
            self.resumed = true;
        }
        let work = operator.work_left(resume.as_ref().map(|partial| &partial.position));
        let saver = checkpoint.as_ref().map(|checkpoint| checkpoint as &dyn Saver<_>);
        passes.run(work, saver, |control| operator.apply(request, resume, control))
    }
}
