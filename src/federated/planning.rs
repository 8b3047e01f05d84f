//! What a site works out before its pass, from the options and the dimension alone, so that all sites agree.

use std::num::NonZeroUsize;

use crate::error::{Error, Result};
use crate::options::{Extent, FitOptions, Kind, Method, NoiseRule, Order, Rank, Values};
use crate::output::sketch::SketchParams;
use crate::runtime::on_threads;

/// A stand-in for the number of ids at all sites, which no site knows. It is too large to limit a sketch's
/// width.
const MANY_IDS: usize = 1 << 20;

/// Builds the method of round 1 for any number of rows of this dimension. For entries and triples the dimension
/// is not yet known, and is ignored.
pub fn site_method(options: &FitOptions, dimension: usize, values: Values) -> Result<Method> {
    let has_entries = options.kind.has_entries();
    let extent = Extent {
        rows: u32::MAX.into(),
        dimension: if options.reads_entries() { MANY_IDS } else { dimension },
        values,
        first_side: (has_entries && options.entries.directed).then_some(MANY_IDS / 2),
    };
    Method::new(&FitOptions { refine: options.refine && options.exact, ..options.clone() }, extent)
}

pub fn site_params(options: &FitOptions, method: &Method) -> Result<SketchParams> {
    if options.input.row_weights.is_some() && options.scale && !options.exact {
        let problem = "random sketches take --scale from deviations that the sites pool without weights. Give --exact with --row-weights";
        return Err(Error::usage(problem));
    }
    if options.entries.triples && !options.exact {
        let needs_all_columns = [
            ("-k all", options.rank == Some(Rank::All)),
            ("--noise-rule paper", options.noise_rule == NoiseRule::Paper),
        ];
        if let Some((option, _)) = needs_all_columns.iter().find(|(_, is_given)| *is_given) {
            return Err(Error::usage(format!(
                "{option} depends on the columns of all sites, and a sketch of triples knows only its own. Give --exact too"
            )));
        }
    }
    let recipe = on_threads(1, || Ok(SketchParams::new(options, method)))?;
    Ok(if options.exact { recipe.for_gram() } else { recipe })
}

/// Returns options under which the planner finds room for one pass of this width, and for little else.
pub fn pass_options(options: &FitOptions, width: usize, dimension: usize) -> FitOptions {
    let width = if options.exact { 1 } else { width };
    let part = width.clamp(2, 16).min(dimension);
    FitOptions {
        rank: Rank::count(1),
        refine: false,
        sketch_width: NonZeroUsize::new(part),
        sketch_count: NonZeroUsize::new(width.div_ceil(part).max(1)),
        // A site may have a single row, which a fit could not centre. A mixture is never centred.
        kind: if options.kind.has_entries() { options.kind } else { Kind::Mixture },
        order: if options.exact { Order::Gram } else { options.order },
        kernel: options.kernel,
        precision: options.precision,
        limits: options.limits.clone(),
        ..FitOptions::default()
    }
}
