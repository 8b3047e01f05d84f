//! A sketch as the sites exchange it: their sums, with the options and the names of the coordinates.
//! `docs/formats.md` describes its file, and that of the basis which the sites multiply by next.

mod basis;
mod container;
mod file;
mod frequencies;
mod merge;
mod names;
mod params;
mod triples;

use ndarray::{Array1, Array2};
use serde::{Deserialize, Serialize};

pub use self::frequencies::compare_cohorts;
pub use basis::{Basis, BasisHeader};
pub use container::SketchFile;
pub use names::Names;
pub use params::{SketchParams, SolveParams};
pub use triples::TripleRecord;

use super::ModelInput;
use crate::block::{GappedMoments, Moments};
use crate::options::Float;
use crate::sketch::{Centre, Extremes, GappedGram, Probe, Sketch};
use crate::source::FilterCounts;

/// One site's part in a sketch.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SiteRecord {
    /// The site's id. It follows from the site's data, so it is the same in every round.
    pub id: String,
    /// An id for each of the site's files, so that no file is counted twice.
    pub parts: Vec<String>,
    pub rows: u64,
    /// The sum of squares, which reveals a change of the data between rounds. Round 0 has none.
    pub trace: Option<f64>,
    pub precision: Float,
    pub filters: FilterCounts,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub triples: Option<TripleRecord>,
}

impl SiteRecord {
    pub fn new(id: String, rows: u64, precision: Float) -> Self {
        Self {
            id,
            parts: Vec::new(),
            rows,
            trace: None,
            precision,
            filters: FilterCounts::default(),
            triples: None,
        }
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
    /// Makes the first round of an exchange.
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
    /// The sites whose sums the sketch holds, sorted by id.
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
    /// The number of non-missing values of each coordinate, in round 0 and where gaps are filled later. The
    /// mean and the squares then cover only those values.
    pub present: Option<Array1<f64>>,
    /// The means from round 0, if there was one: the value that fills a gap, or a variant's mean genotype.
    pub pooled_mean: Option<Array1<f64>>,
    /// The centring terms, one for each vector of the probe.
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

    /// Makes a sketch without a probe, from the sums of rows whose mean is zero or from sums with no product.
    pub fn uncentred(header: SketchHeader, names: Names, moments: Moments, product: Array2<f64>) -> Self {
        let extremes = Extremes::default();
        let centres = vec![Centre::default(); product.nrows()];
        Self { header, names, moments, extremes, product, present: None, pooled_mean: None, centres }
    }

    /// Makes a sketch of rows with gaps: the statistics of round 0, or with a product a [`GappedGram`].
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
