//! A sketch to and from its file, or the same bytes in memory.

use std::io::Write;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::container::{self, Content, SketchFile};
use super::{Names, SiteSketch, SketchHeader};
use crate::block::{Moments, RowWeights};
use crate::error::Result;
use crate::output::table::misshapen;
use crate::sketch::{Centre, Extremes, GappedGram};
use crate::storage::{Location, Storage};

#[derive(Serialize, Deserialize)]
struct Footer {
    #[serde(flatten)]
    header: SketchHeader,
    rows: u64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    row_weights: Option<RowWeights>,
    first_side: Option<usize>,
    extremes: Extremes,
    centres: Vec<Centre>,
}

impl SiteSketch {
    pub const FORMAT: &str = "sketch";

    /// Writes the sketch, and returns its checksum.
    pub fn write_to(&self, sink: impl Write + Send) -> Result<String> {
        let footer = Footer {
            header: self.header.clone(),
            rows: self.moments.count,
            row_weights: self.moments.weights,
            first_side: self.names.first_side,
            extremes: self.extremes,
            centres: self.centres.clone(),
        };
        let mut columns = self.names.columns();
        let Moments { origin, offset, squares, .. } = &self.moments;
        for (name, numbers) in [("origin", origin), ("offset", offset), ("squares", squares)] {
            columns.add_numbers(name, Some(numbers));
        }
        columns.add_numbers("present", self.present.as_ref());
        columns.add_numbers("pooled_mean", self.pooled_mean.as_ref());
        container::write(sink, Self::FORMAT, serde_json::json!(footer), &columns, self.product.view())
    }

    /// Writes the sketch, and returns its checksum.
    pub fn write(&self, storage: &Storage, location: &Location) -> Result<String> {
        let mut file = storage.create(location)?;
        let checksum = self.write_to(&mut file)?;
        file.commit().map(|()| checksum)
    }

    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.write_to(&mut bytes).map(|_| bytes)
    }

    pub fn from_bytes(bytes: impl Into<Bytes>) -> Result<Self> {
        Self::read(&SketchFile::in_memory(bytes.into())?)
    }

    pub fn read(stored: &SketchFile) -> Result<Self> {
        let content = stored.read(Self::FORMAT, "fadi sketch");
        content
            .and_then(|content| Self::of(content).ok_or_else(misshapen))
            .map_err(|error| stored.locate(error))
    }

    fn of(Content { header: footer, columns, vectors: product, .. }: Content<Footer>) -> Option<Self> {
        let [origin, offset, squares] = ["origin", "offset", "squares"].map(|name| columns.numbers(name));
        let sketch = Self {
            names: Names::of(&columns, footer.first_side, &footer.header.recipe)?,
            header: footer.header,
            moments: Moments {
                count: footer.rows,
                weights: footer.row_weights,
                origin: origin?,
                offset: offset?,
                squares: squares?,
            },
            extremes: footer.extremes,
            product,
            present: columns.numbers("present"),
            pooled_mean: columns.numbers("pooled_mean"),
            centres: footer.centres,
        };
        let SketchHeader { recipe, round, .. } = &sketch.header;
        let has_counts = round.round == 0 || recipe.fills_gaps_later();
        let matrices = if recipe.fills_gaps_later() { GappedGram::MATRICES } else { 1 };
        let is_square = round.round == 0 || sketch.width() == matrices * sketch.dimension();
        let is_whole = sketch.centres.len() == sketch.width() && sketch.present.is_some() == has_counts;
        (is_whole && (is_square || !recipe.is_gram())).then_some(sketch)
    }
}
