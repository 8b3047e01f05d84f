//! The data of a site that holds other people than the rest.

use ndarray::Array2;

use crate::block::{GappedMoments, Moments};
use crate::consortium::features::Agreement;
use crate::consortium::products::Allowance;
use crate::consortium::statistics::{Frequencies, SiteData, widest_method};
use crate::error::Result;
use crate::fit::Passes;
use crate::operator::people::{Cohort, multiply};
use crate::operator::{PassRequest, PooledVariants};
use crate::options::{FitOptions, Float};
use crate::runtime::Work;
use crate::sketch::Probe;
use crate::source::FilterCounts;

pub struct SitePeople<'a> {
    cohort: Cohort<'a>,
    agreement: &'a Agreement,
    passes: Passes<'a>,
    pooled: Option<PooledVariants>,
}

impl<'a> SitePeople<'a> {
    /// The agreement's `swaps` must say where the genotypes count the agreed `ref`.
    pub fn new(
        cohort: Cohort<'a>,
        agreement: &'a Agreement,
        options: &FitOptions,
        passes: Passes<'a>,
    ) -> Result<Self> {
        let dimension = agreement.dimension;
        let width = Allowance::of(&widest_method(options, &agreement.source, dimension)?).width;
        let site = Self { cohort, agreement, passes, pooled: None };
        // A cap that is too small for the products is refused before the first read.
        site.cohort.plan(width, dimension, Float::F32, site.held(width, dimension))?;
        Ok(site)
    }

    /// The memory beside a pass: the basis as a message, the share, and the pooled statistics.
    fn held(&self, width: usize, dimension: usize) -> usize {
        self.agreement.bytes + 16 * (width + 6) * dimension
    }

    fn pass(&mut self, probe: &Probe, float: Float) -> Result<(Moments, Array2<f64>)> {
        let pooled = self.pooled.as_ref().expect("the frequencies come before the first product");
        let held = self.held(probe.width(), probe.dimension());
        let request = PassRequest::new(probe, float, true);
        let variants = self.cohort.dataset.rows();
        let cohorts = std::slice::from_mut(&mut self.cohort);
        let sums = self.passes.run(Work(variants, "variant"), None, |control| {
            multiply(cohorts, pooled, held, &request, None, control)
        })?;
        Ok(sums.finish(probe))
    }
}

impl SiteData for SitePeople<'_> {
    fn count(&mut self) -> Result<GappedMoments> {
        let Self { cohort, agreement, passes, .. } = self;
        let counts = passes.run(Work(cohort.dataset.rows(), "variant"), None, |control| {
            cohort.count(agreement.bytes, control)
        })?;
        let mut own = GappedMoments::empty(agreement.dimension);
        own.moments.count = counts.people;
        for (at, (&place, &swapped)) in agreement.places.iter().zip(&agreement.swaps).enumerate() {
            let mean = counts.means[place as usize];
            own.moments.offset[at] = if swapped { 2.0 - mean } else { mean };
            own.present[at] = counts.called[place as usize];
        }
        Ok(own)
    }

    fn standardize_by(&mut self, frequencies: &Frequencies) {
        let Agreement { places, swaps, .. } = self.agreement;
        self.cohort
            .place_variants(frequencies.places.iter().map(|&(at, turns)| (places[at], swaps[at] != turns)));
        self.pooled = Some(frequencies.variants.clone());
    }

    /// The sums of squares come with any product, so this multiplies by one vector of zeros.
    fn moments(&mut self) -> Result<(Moments, FilterCounts)> {
        let dimension = self.pooled.as_ref().map_or(0, |pooled| pooled.means.len());
        let (moments, _) = self.pass(&Probe::Vectors(Array2::zeros((1, dimension))), Float::F32)?;
        Ok((moments, self.cohort.dataset.filter_counts()))
    }

    fn multiply(&mut self, probe: &Probe, float: Float) -> Result<Array2<f64>> {
        Ok(self.pass(probe, float)?.1)
    }
}
