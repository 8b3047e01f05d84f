//! The sketch of a site that holds rows of numbers, or variants of the same people as the others.

use ndarray::Array2;

use super::checkpoint::PassCheckpoint;
use super::site::{Site, Sketched};
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::federated::identity;
use crate::federated::planning::{pass_options, site_method};
use crate::fit::Passes;
use crate::linalg::vectors::combine;
use crate::operator::rows::ColumnFold;
use crate::operator::{FileRows, Operator, Partial, PassRequest, RowOperator, Saver};
use crate::options::{Float, Order, Precision};
use crate::output::ModelInput;
use crate::output::sketch::{Basis, Names, SiteSketch, SketchFile};
use crate::output::state::RecordWriter;
use crate::plan::Plan;
use crate::refit::position::SavedPosition;
use crate::runtime::on_threads;
use crate::sketch::{GappedGram, Probe, Sketch};
use crate::solve::{self, site_must_widen};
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

    let round = header.round.round;
    let fills_later = header.recipe.fills_gaps_later();
    let given = basis.as_ref().map_or(0, |basis| basis.vectors.nrows());
    let width = match round {
        _ if fills_later => GappedGram::MATRICES * dimension,
        _ if options.exact => dimension,
        0 => 0,
        1 => method.total_width() + method.noise_block,
        _ => given,
    };
    // Writing the sketch, like the reading of footers, never overlaps the pass, so it uses that field.
    let bytes = 8 * dimension * (width + 12) + names.coordinates.bytes();
    shape.footer_bytes = shape.footer_bytes.max(bytes + SketchFile::overhead(bytes));
    shape.catalog_bytes += site.held + 8 * dimension * (given + 8) + names.coordinates.bytes();
    let mut planning = pass_options(options, width, dimension);
    if round == 0 {
        planning.order = Order::Sketch;
    }
    if options.exact {
        planning.precision = Plan::precision_of_single_read(options, &method);
    }
    if fills_later {
        planning.precision = Precision::F64;
    }
    let plan =
        if fills_later { Plan::for_gapped_gram(&planning, &shape) } else { Plan::new(&planning, &shape) }?;
    let threads = plan.threads;
    let rows = FileRows { storage, dataset: &dataset, options: &options.input };
    let mut pass = SitePass {
        site,
        basis: header.round.basis.clone(),
        operator: RowOperator::new(rows, plan, shape),
        passes: Passes::new(options, site.progress),
        resumed: false,
    };

    let (mut sketch, precision) = on_threads(threads, || {
        if round == 0 {
            let moments = pass.fold_columns()?;
            return Ok((
                SiteSketch::with_gaps(header, names, moments, Array2::zeros((0, dimension))),
                Float::F64,
            ));
        }
        if fills_later {
            let GappedGram { moments, sums } = pass.fold_columns()?;
            return Ok((SiteSketch::with_gaps(header, names, moments, sums), Float::F64));
        }
        let (vectors, pooled_mean, scale) =
            basis.map_or((None, None, None), |basis| (Some(basis.vectors), basis.pooled_mean, basis.scale));
        pooled_mean.iter().for_each(|means| dataset.filter.rules.set_means(means.to_vec()));
        let probe = match vectors.filter(|_| round > 1) {
            _ if options.exact => Probe::Identity(dimension),
            Some(vectors) => Probe::Vectors(vectors),
            None => Probe::Vectors(solve::basis::first(&method, scale.as_ref())),
        };
        let (sums, precision) = pass.multiply(&probe)?;
        let mut sketch = SiteSketch::new(header, names, sums, &probe);
        sketch.pooled_mean = pooled_mean;
        Ok((sketch, precision))
    })?;
    sketch.header.sites[0].filters = dataset.filter_counts();
    site.sign(&mut sketch, precision)?;
    let mut warnings = dataset.all_warnings();
    if fills_later && site.state.is_some() {
        let message = "--state has no effect on an exact sketch under --missing mean, whose pass has no checkpoints. Sketch the files in smaller groups, and merge the sketches";
        warnings.push(Warning::new("option_unused", message));
    }
    Ok(Sketched { sketch, warnings, resumed: pass.resumed })
}

/// A site's work on its rows. It runs on the current rayon pool.
struct SitePass<'a> {
    site: &'a Site<'a>,
    /// The id of the basis that this sketch answers.
    basis: Option<String>,
    operator: RowOperator<FileRows<'a>>,
    passes: Passes<'a>,
    resumed: bool,
}

impl SitePass<'_> {
    fn fold_columns<C: ColumnFold>(&mut self) -> Result<C> {
        self.passes.run(self.operator.rows_left(None), None, |control| self.operator.fold_columns(control))
    }

    /// Runs one pass in the plan's order, and another in f64 if the values turn out to be out of range for
    /// f32.
    fn multiply(&mut self, probe: &Probe) -> Result<(Sketch, Float)> {
        let method = self.operator.plan().method;
        let identity = Probe::Identity(probe.dimension());
        let used = if method.gram_order { &identity } else { probe };
        let mut precision = method.float;
        let mut sums = self.pass(used, precision)?.finish(used);
        if precision == Float::F32 && site_must_widen(&sums.0, method.may_widen)? {
            drop(sums);
            precision = Float::F64;
            sums = self.pass(used, precision)?.finish(used);
        }
        let (moments, mut product) = sums;
        if let Some(vectors) = probe.vectors().filter(|_| method.gram_order) {
            product = combine(vectors, product.view());
        }
        Ok((Sketch::from_sums(probe, moments, Default::default(), product), precision))
    }

    /// Runs one pass, and resumes from the site's checkpoint if that belongs to it.
    fn pass(&mut self, probe: &Probe, float: Float) -> Result<Sketch> {
        let request = PassRequest::new(probe, float, true);
        let dataset = self.operator.source.dataset;
        let store = |position: &Position, writer: &mut RecordWriter| {
            writer.value(&SavedPosition::new(dataset, position))
        };
        let checkpoint = self
            .site
            .state
            .as_ref()
            .map(|state| PassCheckpoint::new(state, self.basis.clone(), &request, store));
        let saved = checkpoint.as_ref().map(PassCheckpoint::load::<SavedPosition>).transpose()?.flatten();
        let mut resume = None;
        if let Some(Partial { sketch, position: saved }) = saved
            && let Some(position) = saved.position_in(dataset)
        {
            saved.restore_tallies(dataset)?;
            resume = Some(Partial { sketch, position });
            self.resumed = true;
        }
        let rows = self.operator.rows_left(resume.as_ref().map(|partial| &partial.position));
        let saver = checkpoint.as_ref().map(|checkpoint| checkpoint as &dyn Saver<_>);
        self.passes.run(rows, saver, |control| self.operator.apply(&request, resume, control))
    }
}
