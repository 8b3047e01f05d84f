//! A sketch as it travels: the sums of some sites, with what they were made with and what they are of.
//! `docs/formats.md` describes its file, and that of the basis which the sites multiply by next.

mod basis;
mod container;
mod file;
mod frequencies;
mod merge;
mod names;
mod params;

use ndarray::{Array1, Array2};
use serde::{Deserialize, Serialize};

pub use basis::{Basis, BasisHeader};
pub use container::SketchFile;
pub use names::Names;
pub use params::{SketchParams, SolveParams};

use super::ModelInput;
use crate::block::{GappedMoments, Moments};
use crate::options::Float;
use crate::sketch::{Centre, Extremes, GappedGram, Probe, Sketch};
use crate::source::FilterCounts;

/// One site's part in a sketch.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SiteRecord {
    /// Follows from the site's data, so it is the same in every round.
    pub id: String,
    /// The same for each of its files, so that none is counted twice.
    pub parts: Vec<String>,
    pub rows: u64,
    /// Σ squares, by which a change of the data between rounds shows. Round 0 has none.
    pub trace: Option<f64>,
    pub precision: Float,
    pub filters: FilterCounts,
}

impl SiteRecord {
    pub fn new(id: String, rows: u64, precision: Float) -> Self {
        Self { id, parts: Vec::new(), rows, trace: None, precision, filters: FilterCounts::default() }
    }
}

/// Where a sketch stands in the exchange between the sites.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Round {
    /// 0 pools statistics, 1 multiplies by Ω, and later rounds multiply by a basis.
    pub round: usize,
    /// The id of the basis that opened the round, if one did.
    pub basis: Option<String>,
    /// The sites of the round before, all of which this one needs.
    pub expected_sites: Vec<SiteRecord>,
    /// The widths of the earlier rounds, added up.
    pub earlier_width: usize,
}

impl Round {
    /// A round that no other came before.
    pub fn opening(round: usize) -> Self {
        Self { round, basis: None, expected_sites: Vec::new(), earlier_width: 0 }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SketchHeader {
    pub recipe: SketchParams,
    pub solving: SolveParams,
    pub input: ModelInput,
    #[serde(flatten)]
    pub round: Round,
    /// Sorted by id.
    pub sites: Vec<SiteRecord>,
}

#[derive(Clone, Debug)]
pub struct SiteSketch {
    pub header: SketchHeader,
    pub names: Names,
    pub moments: Moments,
    pub extremes: Extremes,
    /// S times each vector of the probe, one in each row.
    pub product: Array2<f64>,
    /// In round 0, and where gaps are filled later, the values that each coordinate has. Its mean and squares are of those.
    pub present: Option<Array1<f64>>,
    /// After a round 0, the means that it gave: what fills a gap, or a variant's mean genotype.
    pub pooled_mean: Option<Array1<f64>>,
    /// One for each vector of the probe.
    centres: Vec<Centre>,
}

impl SiteSketch {
    /// Takes the sums that were made under `probe`, which may be the identity.
    pub fn new(header: SketchHeader, names: Names, sums: Sketch, probe: &Probe) -> Self {
        let extremes = sums.extremes();
        let (moments, product) = sums.finish(probe);
        let centres = Centre::all(probe, &moments);
        Self { header, names, moments, extremes, product, present: None, pooled_mean: None, centres }
    }

    /// Sums of rows whose mean is zero, or with no product, need no probe.
    pub fn uncentred(header: SketchHeader, names: Names, moments: Moments, product: Array2<f64>) -> Self {
        let extremes = Extremes::default();
        let centres = vec![Centre::default(); product.nrows()];
        Self { header, names, moments, extremes, product, present: None, pooled_mean: None, centres }
    }

    /// Sums of rows with gaps: those of round 0, or with a product those of a [`GappedGram`].
    pub fn with_gaps(
        header: SketchHeader,
        names: Names,
        moments: GappedMoments,
        product: Array2<f64>,
    ) -> Self {
        Self { present: Some(moments.present), ..Self::uncentred(header, names, moments.moments, product) }
    }

    /// Takes the sums out of a sketch whose gaps are filled later.
    fn take_gapped_gram(&mut self) -> GappedGram {
        let moments =
            GappedMoments { moments: self.moments.clone(), present: self.present.take().unwrap_or_default() };
        GappedGram { moments, sums: std::mem::take(&mut self.product) }
    }

    pub fn dimension(&self) -> usize {
        self.moments.dimension()
    }

    /// About the memory that it takes.
    pub fn bytes(&self) -> usize {
        let names = self.names.coordinates.bytes() * if self.names.variants.is_some() { 4 } else { 1 };
        8 * self.dimension() * (self.width() + 5) + names
    }

    pub fn width(&self) -> usize {
        self.product.nrows()
    }
}
