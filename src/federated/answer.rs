//! A site's answer to one round from its rows, whether they lie in files or were sorted from triples.

use ndarray::Array2;

use super::planning::pass_options;
use crate::error::Result;
use crate::fit::Passes;
use crate::linalg::vectors::combine;
use crate::operator::rows::{ColumnFold, RowSource};
use crate::operator::{Operator, PassRequest, RowOperator};
use crate::options::{FitOptions, Float, Method, Order, Precision, Shape};
use crate::output::sketch::{Basis, Names, SiteSketch, SketchFile, SketchHeader};
use crate::plan::Plan;
use crate::runtime::on_threads;
use crate::sketch::{GappedGram, Probe, Sketch};
use crate::solve::{self, site_must_widen};

/// What a round asks of a site.
pub struct Question<'a> {
    pub options: &'a FitOptions,
    pub method: Method,
    pub header: SketchHeader,
    pub basis: Option<Basis>,
}

/// A site's rows, and its passes over them.
pub struct SitePasses<'a, S> {
    pub operator: RowOperator<S>,
    pub passes: Passes<'a>,
}

impl Question<'_> {
    /// Plans the pass over rows of this `shape`, whose names take `name_bytes`. It adds to the shape what the
    /// sketch and the basis take.
    pub fn plan(&self, shape: &mut Shape, name_bytes: usize) -> Result<Plan> {
        let Self { options, method, header, basis } = self;
        let dimension = shape.dimension;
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
        let bytes = 8 * dimension * (width + 12) + name_bytes;
        shape.footer_bytes = shape.footer_bytes.max(bytes + SketchFile::overhead(bytes));
        shape.catalog_bytes += 8 * dimension * (given + 8) + name_bytes;
        let mut planning = pass_options(options, width, dimension);
        if round == 0 {
            planning.order = Order::Sketch;
        }
        if options.exact {
            planning.precision = Plan::precision_of_single_read(options, method);
        }
        if fills_later {
            planning.precision = Precision::F64;
        }
        if fills_later { Plan::for_gapped_gram(&planning, shape) } else { Plan::new(&planning, shape) }
    }

    /// Returns the sketch, and the type that it was multiplied in. `keys` are those of Ω, unless it goes by the
    /// index of a coordinate. `pass` runs one pass that multiplies.
    pub fn answer<S: RowSource>(
        self,
        site: &mut SitePasses<S>,
        names: Names,
        keys: Option<&[u64]>,
        mut pass: impl FnMut(&mut SitePasses<S>, &PassRequest) -> Result<Sketch> + Send,
    ) -> Result<(SiteSketch, Float)> {
        let Self { options, method, header, basis } = self;
        let planned = site.operator.plan().method;
        let dimension = planned.dimension;
        on_threads(site.operator.plan().threads, || {
            let round = header.round.round;
            if round == 0 {
                let no_product = Array2::zeros((0, dimension));
                return Ok((
                    SiteSketch::with_gaps(header, names, site.fold_columns()?, no_product),
                    Float::F64,
                ));
            }
            if header.recipe.fills_gaps_later() {
                let GappedGram { moments, sums } = site.fold_columns()?;
                return Ok((SiteSketch::with_gaps(header, names, moments, sums), Float::F64));
            }
            let (vectors, pooled_mean, scale) = basis
                .map_or((None, None, None), |basis| (Some(basis.vectors), basis.pooled_mean, basis.scale));
            pooled_mean.iter().for_each(|means| site.operator.source.rules().set_means(means.to_vec()));
            let probe = match vectors.filter(|_| round > 1) {
                _ if options.exact => Probe::Identity(dimension),
                Some(vectors) => Probe::Vectors(vectors),
                None => Probe::Vectors(solve::basis::first(&method, keys, scale.as_ref())),
            };
            let (sums, precision) = multiply(&planned, &probe, |request| pass(site, request))?;
            let mut sketch = SiteSketch::new(header, names, sums, &probe);
            sketch.pooled_mean = pooled_mean;
            Ok((sketch, precision))
        })
    }
}

impl<S: RowSource> SitePasses<'_, S> {
    fn fold_columns<C: ColumnFold>(&mut self) -> Result<C> {
        self.passes.run(self.operator.work_left(None), None, |control| self.operator.fold_columns(control))
    }
}

/// Runs one pass in the planned order, and another in f64 if the values turn out to be out of range for f32.
fn multiply(
    planned: &Method,
    probe: &Probe,
    mut pass: impl FnMut(&PassRequest) -> Result<Sketch>,
) -> Result<(Sketch, Float)> {
    let identity = Probe::Identity(probe.dimension());
    let used = if planned.gram_order { &identity } else { probe };
    let mut precision = planned.float;
    let mut sums = pass(&PassRequest::new(used, precision, true))?.finish(used);
    if precision == Float::F32 && site_must_widen(&sums.0, planned.may_widen)? {
        drop(sums);
        precision = Float::F64;
        sums = pass(&PassRequest::new(used, precision, true))?.finish(used);
    }
    let (moments, mut product) = sums;
    if let Some(vectors) = probe.vectors().filter(|_| planned.gram_order) {
        product = combine(vectors, product.view());
    }
    Ok((Sketch::from_sums(probe, moments, Default::default(), product), precision))
}
