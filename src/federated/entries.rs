//! The sketch of a site that holds some of the edges of a network, or some observed entries.
//!
//! It knows only its own ids, so its sketch has those alone, and its width is not held to their number.

use ndarray::Axis;

use super::planning::pass_options;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::fit::Passes;
use crate::linalg::random::{Stream, purpose};
use crate::operator::{EntryOperator, Operator, PassRequest, entries};
use crate::options::{FitOptions, Method, Order, most_sketches_by_id};
use crate::output::sketch::{Basis, Names, SiteSketch, SketchFile, SketchHeader};
use crate::runtime::{OnProgress, on_threads};
use crate::sketch::Probe;
use crate::source::Coordinates;
use crate::source::entries::EntryFiles;

/// Reads the entries, and multiplies them by Ω or by the `basis`. The `header` lists only this site.
pub fn sketch(
    mut files: EntryFiles,
    mut header: SketchHeader,
    method: &Method,
    basis: Option<Basis>,
    options: &FitOptions,
    progress: OnProgress,
) -> Result<(SiteSketch, Vec<Warning>)> {
    files.shape.catalog_bytes +=
        basis.as_ref().map_or(0, |basis| 8 * basis.vectors.len() + 3 * basis.names.coordinates.bytes());
    let (listed, budget) = entries::list(&files, &options.limits, progress)?;
    let extent = listed.extent();
    let coordinates = Coordinates { ids: Some(listed.ids.clone()), fids: None };
    let names = Names { coordinates, first_side: extent.first_side, ..Names::default() };
    // The number of sketches never grows with the ids, so a fit of all sites needs none that is missing here.
    let most = || most_sketches_by_id(extent.dimension, method.sketch_width);
    let width = match &basis {
        Some(basis) => basis.vectors.nrows(),
        None if options.exact => extent.dimension,
        None => header.recipe.sketch_count.unwrap_or_else(most) * method.sketch_width,
    };

    let mut planning = pass_options(options, width, extent.dimension);
    if !options.exact {
        planning.order = Order::Sketch;
    }
    let mut shape = listed.shape();
    let bytes = 8 * extent.dimension * (width + 12);
    shape.footer_bytes = shape.footer_bytes.max(bytes + SketchFile::overhead(bytes));
    let plan = budget.plan(&planning, extent, &shape, listed.csr_block_bytes())?;
    let mut operator = EntryOperator::sort(&files, listed, plan, options)?;
    let description = operator.describe();
    header.sites[0].filters = description.filters;
    on_threads(operator.plan().threads, || {
        let probe = match basis {
            Some(basis) => Probe::Vectors(own_part(basis, &names)?),
            None if options.exact => Probe::Identity(extent.dimension),
            None => {
                let keys = operator.keys().expect("entries have ids");
                let stream = Stream::new(method.seed, purpose::SKETCH);
                Probe::Vectors(stream.keyed_matrix(0..width, keys.len(), |at| keys[at]))
            }
        };
        let request = PassRequest::new(&probe, method.float, true);
        let mut passes = Passes::new(options, progress);
        let sums =
            passes.run(operator.work_left(None), None, |control| operator.apply(&request, None, control))?;
        let mut sketch = SiteSketch::new(header, names, sums, &probe);
        sketch.header.sites[0].rows = sketch.moments.count;
        sketch.header.sites[0].precision = method.float;
        Ok((sketch, description.warnings))
    })
}

/// The vectors of the basis at the ids that this site has.
fn own_part(basis: Basis, names: &Names) -> Result<ndarray::Array2<f64>> {
    let [all, own] = basis.names.union(names).1;
    if own.last() >= Some(&all.len()) || all.last() >= Some(&all.len()) {
        let problem =
            "these entries have an id that the first round had not. Give the same data in every round";
        return Err(Error::new(ErrorCode::ChangedInput, problem));
    }
    Ok(basis.vectors.select(Axis(1), &own).as_standard_layout().into_owned())
}
