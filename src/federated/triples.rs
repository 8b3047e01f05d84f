//! The sketch of a site that holds some sparse rows as triples.
//!
//! Its rows are 0 in every column that it does not list, and so are its sums. So it sketches its own columns alone,
//! with Ω keyed on their ids, and a merge adds the others. A basis has the columns of all sites.

use super::answer::{Question, SitePasses};
use crate::error::{Result, Warning};
use crate::fit::Passes;
use crate::operator::{MemoryRows, Operator, RowOperator, Triples, entries};
use crate::options::{Shape, most_sketches_by_id};
use crate::output::sketch::{Names, SiteSketch, TripleRecord};
use crate::runtime::OnProgress;
use crate::source::entries::{EntryFiles, RowColumns, keys};

/// Reads the triples, and answers the `question`, whose header lists only this site.
pub fn sketch(
    mut files: EntryFiles,
    mut question: Question,
    progress: OnProgress,
) -> Result<(SiteSketch, Vec<Warning>)> {
    let options = question.options;
    let pooled = question.basis.as_ref().map(|basis| basis.names.coordinates.clone());
    let basis_bytes = question.basis.as_ref().map_or(0, |basis| 8 * basis.vectors.len());
    files.shape.catalog_bytes += basis_bytes + pooled.as_ref().map_or(0, |columns| 3 * columns.bytes());
    let (listed, budget) = entries::list(&files, &options.limits, progress)?;
    let (_, own_columns, count) = listed.size();
    let record = TripleRecord::new(count, listed.row_ids());

    let method = &mut question.method;
    method.dimension = pooled.as_ref().and_then(|columns| columns.count()).unwrap_or(own_columns);
    // The number of sketches never grows with the columns, so a merge keeps as many as suit all of them.
    let most = most_sketches_by_id(method.dimension, method.sketch_width);
    method.sketch_count = question.header.recipe.sketch_count.unwrap_or(most);

    // The rows have counted the names already, and the plan counts the basis.
    let plan = |shape: &Shape| {
        let mut shape = Shape { catalog_bytes: shape.catalog_bytes - basis_bytes, ..shape.clone() };
        question.plan(&mut shape, 0).map(|plan| (plan, shape))
    };
    let columns = pooled.as_ref().map_or(RowColumns::Own, RowColumns::OfAllSites);
    let triples = Triples::sort(&files, (listed, budget), columns, |shape| plan(shape).is_ok())?;
    let (plan, shape) = plan(&triples.shape())?;
    let operator = RowOperator::new(MemoryRows::part(&triples.memory, &options.input), plan, shape);
    let mut site = SitePasses { operator, passes: Passes::new(options, progress) };

    let names = Names::from(triples.memory.coordinates().clone());
    let keys = names.coordinates.ids.as_ref().map(|ids| keys(ids, None));
    let (mut sketch, precision) =
        question.answer(&mut site, names, keys.as_deref(), |SitePasses { operator, passes }, request| {
            passes.run(operator.work_left(None), None, |control| operator.apply(request, None, control))
        })?;
    let description = triples.complete(site.operator.describe());
    sketch.header.input = description.input;
    let own = &mut sketch.header.sites[0];
    own.rows = sketch.moments.count;
    own.precision = precision;
    own.filters = description.filters;
    own.triples = Some(record);
    Ok((sketch, description.warnings))
}
