//! What the sites are sent for their next round: pooled statistics, or vectors to multiply by.

use ndarray::{Array1, Array2};
use serde::{Deserialize, Serialize};

use super::container::{self, Content, SketchFile};
use super::{Names, Round, SiteRecord, SketchParams};
use crate::error::Result;
use crate::options::Float;
use crate::output::table::misshapen;
use crate::storage::{AtomicFile, Location, Storage};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct BasisHeader {
    pub recipe: SketchParams,
    /// The number of the round that this basis opens.
    pub round: usize,
    /// The sites that must send a sketch in this round.
    pub sites: Vec<SiteRecord>,
    /// The widths of the earlier rounds, added up.
    pub earlier_width: usize,
    /// The lowest precision in which the sites may multiply.
    pub precision: Float,
    pub first_side: Option<usize>,
}

pub struct Basis {
    pub header: BasisHeader,
    pub names: Names,
    /// The vectors to multiply by, one in each row. Round 1 has none, since it multiplies by Ω.
    pub vectors: Array2<f64>,
    /// The mean over all sites: the value that fills a gap, or a variant's mean genotype.
    pub pooled_mean: Option<Array1<f64>>,
    /// The standard deviations that Ω is divided by.
    pub scale: Option<Array1<f64>>,
}

impl Basis {
    pub const FORMAT: &str = "basis";

    /// Writes the basis. Returns the file, which is invisible until it is committed, and its id.
    pub fn write(&self, storage: &Storage, location: &Location) -> Result<(AtomicFile, String)> {
        let mut file = storage.create(location)?;
        let mut columns = self.names.columns();
        columns.add_numbers("pooled_mean", self.pooled_mean.as_ref());
        columns.add_numbers("scale", self.scale.as_ref());
        let id = container::write(
            &mut file,
            Self::FORMAT,
            serde_json::json!(self.header),
            &columns,
            self.vectors.view(),
        )?;
        Ok((file, id))
    }

    /// Reads the basis, and returns it with the round that it opens.
    #[cfg_attr(not(feature = "cli"), allow(dead_code, reason = "only `fadi sketch` answers a basis"))]
    pub fn read(stored: &SketchFile) -> Result<(Self, Round)> {
        let read = || {
            let Content::<BasisHeader> { header, checksum, columns, vectors } =
                stored.read(Self::FORMAT, "fadi fit --next-basis")?;
            let round = Round {
                round: header.round,
                basis: Some(checksum),
                expected_sites: header.sites.clone(),
                earlier_width: header.earlier_width,
            };
            let names = Names::of(&columns, header.first_side, &header.recipe).ok_or_else(misshapen)?;
            let [pooled_mean, scale] = ["pooled_mean", "scale"].map(|name| columns.numbers(name));
            Ok((Self { header, names, vectors, pooled_mean, scale }, round))
        };
        read().map_err(|error| stored.locate(error))
    }
}
