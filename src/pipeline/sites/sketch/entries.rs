//! The sketch of a site that holds some of the edges of a network, or some observed entries.
//!
//! It knows only its own ids, so its sketch has those alone, and its width is not held to their number.

use ndarray::Axis;

use super::identity;
use super::site::{Site, Sketched};
use crate::error::{Error, ErrorCode};
use crate::linalg::random::{Stream, purpose};
use crate::options::{Order, most_sketches};
use crate::output::ModelInput;
use crate::output::sketch::{Basis, Names, SiteSketch, Stored};
use crate::pipeline::{self, Progress, allocator, on_threads};
use crate::sketch::Probe;
use crate::source::Coordinates;
use crate::source::entries::{EntryFiles, keys};
use crate::storage::refuse_overwriting;

/// Stands in for the ids of all sites, which none of them knows: too many to narrow a sketch.
const MANY_IDS: usize = 1 << 20;

pub fn sketch(site: &Site, basis: Option<Basis>) -> Sketched {
    let Site { storage, options, .. } = site;
    let mut files = EntryFiles::open(storage, site.inputs, options)?;
    refuse_overwriting(files.listed.iter().map(|file| &file.location), site.output)?;
    let method =
        site.method(MANY_IDS, files.shape.values, options.entries.directed.then_some(MANY_IDS / 2))?;
    let member = identity::of_files(storage, &files.with_rows())?;
    let mut header = site.header(&method, ModelInput::of_entries(&options.input), member)?;
    files.shape.catalog_bytes +=
        basis.as_ref().map_or(0, |basis| 8 * basis.vectors.len() + 3 * basis.names.coordinates.bytes());

    let (listed, budget) = pipeline::entries::list(&files, &options.limits, site.progress)?;
    let (ids, extent) = (listed.ids.clone(), listed.extent());
    let coordinates = Coordinates { ids: Some(ids.clone()), fids: None };
    let names = Names { coordinates, first_side: extent.first_side, ..Names::default() };
    // More ids afford no more sketches, so a fit of all sites never asks for one that is missing here.
    let most = || most_sketches(method.kind, extent.dimension, method.sketch_width);
    let first_width = header.recipe.sketch_count.unwrap_or_else(most) * method.sketch_width;
    let width = basis.as_ref().map_or(first_width, |basis| basis.vectors.nrows());

    let (mut planning, mut shape) = (site.planning(width, extent.dimension, false), listed.shape());
    planning.order = Order::Sketch;
    let bytes = 8 * extent.dimension * (width + 12);
    shape.footer_bytes = shape.footer_bytes.max(bytes + Stored::overhead(bytes));
    let plan = budget.plan(&planning, extent, &shape, listed.strip_bytes())?;
    header.sites[0].filters = listed.counts();
    on_threads(plan.threads, || {
        let (strips, repeats) = listed.into_strips(plan.reading.keep_bytes)?;
        allocator::release();
        let probe = Probe::Vectors(match basis {
            Some(basis) => {
                let [all, own] = basis.names.union(&names).1;
                if own.last() >= Some(&all.len()) || all.last() >= Some(&all.len()) {
                    let problem = "these entries have an id that the first round had not. Give the same data in every round";
                    return Err(Error::new(ErrorCode::ChangedInput, problem).in_file(&site.inputs[0]));
                }
                basis.vectors.select(Axis(1), &own).as_standard_layout().into_owned()
            }
            None => {
                let keys = keys(&ids, extent.first_side);
                Stream::new(method.seed, purpose::SKETCH).keyed_matrix(0..width, keys.len(), |at| keys[at])
            }
        });
        let report =
            |rows_done| (site.progress)(Progress { pass: 2, rows_done, rows: extent.dimension as u64 });
        let sums = pipeline::entries::multiply(&strips, &probe, method.float, true, report)?;
        let mut sketch = SiteSketch::new(header, names, sums, &probe);
        site.sign(&mut sketch, method.float)?;
        Ok((sketch, [files.warnings.clone(), repeats].concat()))
    })
}
