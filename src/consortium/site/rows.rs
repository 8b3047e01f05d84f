//! The data of a site that holds rows of a table, or other variants of the same people as the rest.

use std::sync::Arc;

use ndarray::{Array1, Array2, Axis};

use super::input::Input;
use crate::block::{GappedMoments, Moments};
use crate::consortium::features::Agreement;
use crate::consortium::products::Allowance;
use crate::consortium::statistics::{SiteData, share_sizes, widest_method};
use crate::error::Result;
use crate::federated::planning::pass_options;
use crate::fit::Passes;
use crate::linalg::vectors::combine;
use crate::operator::{FileRows, Operator, PassRequest, RowOperator};
use crate::options::{ColumnOptions, FitOptions, Float, Order};
use crate::plan::Plan;
use crate::runtime::on_threads;
use crate::sketch::Probe;
use crate::solve::site_must_widen;
use crate::source::{Dataset, FilterCounts, Form};
use crate::storage::{Location, Object, Storage};

/// The whole scatter matrix costs less than ten rounds of products, up to this many features for each vector.
const GRAM_RATIO: usize = 40;

/// Narrows a dataset to the agreed features. Also returns the index in it of each of them, if their order differs.
pub fn narrow(
    storage: &Storage,
    (inputs, mut dataset): (&[Location], Dataset),
    agreement: &Agreement,
    options: &FitOptions,
) -> Result<(Dataset, Option<Vec<usize>>)> {
    let places = &agreement.places;
    if dataset.form == Form::Genotypes {
        dataset.take_samples(places);
        return Ok((dataset, None));
    }
    // A column that is left out must not be read, since its gaps would count.
    let mut kept = places.clone();
    kept.sort_unstable();
    if kept.len() < dataset.dimension {
        let names = dataset.coordinates.take(&kept);
        let columns = (0..kept.len()).map(|at| names.name(at)).collect();
        let files: Vec<Arc<Object>> = dataset.files.clone();
        let chosen = ColumnOptions { columns, ..options.input.clone() };
        dataset = Dataset::open_listed(storage, files, &inputs[0], &chosen, options.limits.memory_cap())?;
        if dataset.coordinates != names {
            return Err(Input::changed(&inputs[0]));
        }
    }
    let order = places.iter().map(|place| kept.partition_point(|other| other < place));
    Ok((dataset, (!places.is_sorted()).then(|| order.collect())))
}

pub struct SiteRows<'a> {
    operator: RowOperator<FileRows<'a>>,
    passes: Passes<'a>,
    /// The index in the files of each agreed feature, and the reverse, if the two orders differ.
    orders: Option<[Vec<usize>; 2]>,
    /// The narrowest type that these rows can be multiplied in.
    float: Float,
    /// In the Gram order, the scatter matrix in `float`. It answers every round without another read.
    scatter: Option<Array2<f64>>,
}

impl<'a> SiteRows<'a> {
    pub fn new(
        (storage, dataset): (&'a Storage, &'a Dataset),
        order: Option<Vec<usize>>,
        agreement: &Agreement,
        options: &'a FitOptions,
        passes: Passes<'a>,
    ) -> Result<Self> {
        let dimension = dataset.dimension;
        let genotypes = agreement.source.genotypes;
        let allowance = Allowance::of(&widest_method(options, &agreement.source, dimension)?);
        let (_, [_, squares]) = share_sizes(options, genotypes, dimension);
        let mut shape = dataset.shape();
        shape.catalog_bytes +=
            agreement.bytes + 96 * dimension + (allowance.bytes(dimension) * 3 / 4).max(4 * squares);
        let planning = pass_options(options, allowance.width, dimension);
        let in_order = |order| Plan::new(&FitOptions { order, ..planning.clone() }, &shape);
        let plan = match !genotypes && dimension <= GRAM_RATIO * allowance.width {
            true => in_order(Order::Gram).or_else(|_| in_order(Order::Sketch)),
            false => in_order(Order::Auto),
        }?;
        let orders = order.map(|order| {
            let mut reverse = vec![0; order.len()];
            order.iter().enumerate().for_each(|(agreed, &own)| reverse[own] = agreed);
            [order, reverse]
        });
        let float = plan.method.float;
        let operator = RowOperator::new(FileRows { storage, dataset, options: &options.input }, plan, shape);
        Ok(Self { operator, passes, orders, float, scatter: None })
    }

    fn to_agreed(&self, values: &Array1<f64>) -> Array1<f64> {
        self.orders.as_ref().map_or_else(|| values.clone(), |[order, _]| values.select(Axis(0), order))
    }

    fn moments_to_agreed(&self, mut moments: Moments) -> Moments {
        for values in [&mut moments.origin, &mut moments.offset, &mut moments.squares] {
            *values = self.to_agreed(values);
        }
        moments
    }

    /// Reads the rows once. In the Gram order it keeps their scatter matrix, and returns no product.
    fn pass(&mut self, probe: &Probe, wants_diagonal: bool) -> Result<(Moments, Array2<f64>)> {
        let Self { operator, passes, float, .. } = self;
        let is_gram = operator.plan().method.gram_order;
        let identity = Probe::Identity(probe.dimension());
        let probe = if is_gram { &identity } else { probe };
        let request = PassRequest::new(probe, *float, wants_diagonal);
        self.scatter = None;
        let (moments, mut product) = on_threads(operator.plan().threads, || {
            let sums = passes
                .run(operator.work_left(None), None, |control| operator.apply(&request, None, control))?;
            Ok(sums.finish(probe))
        })?;
        self.scatter = is_gram.then(|| std::mem::take(&mut product));
        Ok((moments, product))
    }

    /// Multiplies by vectors that are in the order of the files.
    fn product(&mut self, probe: &Probe) -> Result<Array2<f64>> {
        let product = if self.scatter.is_none() { Some(self.pass(probe, false)?.1) } else { None };
        Ok(match (&self.scatter, probe.vectors()) {
            (Some(scatter), Some(vectors)) => combine(vectors, scatter.view()),
            _ => product.expect("there has been a pass"),
        })
    }
}

impl SiteData for SiteRows<'_> {
    fn count(&mut self) -> Result<GappedMoments> {
        let Self { operator, passes, .. } = self;
        let GappedMoments { moments, present } = on_threads(operator.plan().threads, || {
            passes.run(operator.work_left(None), None, |control| operator.fold_columns(control))
        })?;
        Ok(GappedMoments { moments: self.moments_to_agreed(moments), present: self.to_agreed(&present) })
    }

    fn fill_with(&mut self, means: &[f64]) {
        let own = self
            .orders
            .as_ref()
            .map_or_else(|| means.to_vec(), |[_, reverse]| reverse.iter().map(|&at| means[at]).collect());
        self.operator.source.dataset.filter.rules.set_means(own);
    }

    /// The moments come with any product, so this multiplies by one vector of zeros.
    fn moments(&mut self) -> Result<(Moments, FilterCounts)> {
        let dataset = self.operator.source.dataset;
        let probe = Probe::Vectors(Array2::zeros((1, dataset.dimension)));
        let mut moments = self.pass(&probe, true)?.0;
        if self.float == Float::F32 && site_must_widen(&moments, self.operator.plan().method.may_widen)? {
            self.float = Float::F64;
            moments = self.pass(&probe, true)?.0;
        }
        Ok((self.moments_to_agreed(moments), dataset.filter_counts()))
    }

    fn multiply(&mut self, probe: &Probe, float: Float) -> Result<Array2<f64>> {
        if (self.float, float) == (Float::F32, Float::F64) {
            self.float = float;
            self.scatter = None;
        }
        let (Some([order, reverse]), Some(vectors)) = (self.orders.clone(), probe.vectors()) else {
            return self.product(probe);
        };
        let reordered = |matrix: ndarray::ArrayView2<f64>, from: &[usize]| {
            Array2::from_shape_fn(matrix.dim(), |(row, column)| matrix[[row, from[column]]])
        };
        let product = self.product(&Probe::Vectors(reordered(vectors, &reverse)))?;
        Ok(reordered(product.view(), &order))
    }
}
