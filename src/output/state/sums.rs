//! The sums of all rows so far, as a state keeps them.

use ndarray::{Array1, Array2, s};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::record::{RecordReader, RecordWriter};
use crate::block::Moments;
use crate::error::{Result, Warning};
use crate::options::Float;
use crate::output::hash::{add_texts, short_hash};
use crate::sketch::{Extremes, Probe, Sketch};
use crate::source::{Dataset, FilterCounts, Form, Layout};

/// A description of the coordinates. Sums of rows can be added only if it is the same for both.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Features {
    layout: Layout,
    genotypes: bool,
    dimension: usize,
    vector_column: Option<String>,
    /// A hash of the coordinates' names, in order.
    names: String,
}

impl Features {
    pub fn of(dataset: &Dataset) -> Self {
        let mut hash = Sha256::new();
        for names in [&dataset.coordinates.fids, &dataset.coordinates.ids].into_iter().flatten() {
            add_texts(&mut hash, names);
        }
        Self {
            layout: dataset.layout,
            genotypes: dataset.form == Form::Genotypes,
            dimension: dataset.dimension,
            vector_column: dataset.vector_column().map(str::to_owned),
            names: short_hash(hash),
        }
    }
}

/// What reading the rows showed, beside their sums.
#[derive(Clone, Serialize, Deserialize)]
pub struct Findings {
    pub filters: FilterCounts,
    /// The warnings that cannot be derived from `filters`.
    pub warnings: Vec<Warning>,
}

/// The header of the stored sums. The numbers follow it in the record.
#[derive(Clone, Serialize, Deserialize)]
pub struct Sums {
    pub features: Features,
    pub rows: u64,
    /// The float type that the rows were multiplied in.
    pub precision: Float,
    /// Whether some input has values that f32 cannot hold.
    pub wide_values: bool,
    pub gram_order: bool,
    /// The fingerprint of the probe.
    pub fingerprint: u64,
    /// The values that `--missing mean` filled in, or would have.
    pub fill: Option<Vec<f64>>,
    pub findings: Findings,
    /// Whether a sample of the variants follows the numbers.
    #[serde(default)]
    pub has_sample: bool,
    /// The number of feature columns that the first file stores as integers, if that was recorded.
    #[serde(default)]
    pub integer_columns: Option<usize>,
}

impl Sums {
    /// Writes the origin, offset and squares of the moments, and then the product's rows. In the Gram order,
    /// each row is written from its diagonal on.
    pub fn write_sketch(
        &self,
        writer: &mut RecordWriter,
        moments: &Moments,
        product: &Array2<f64>,
    ) -> Result<()> {
        for part in [&moments.origin, &moments.offset, &moments.squares] {
            writer.numbers(part)?;
        }
        (0..product.nrows())
            .try_for_each(|row| writer.numbers(product.slice(s![row, usize::from(self.gram_order) * row..])))
    }

    /// Reads the numbers back as a sketch. `probe` must have the stored fingerprint.
    pub fn read_sketch(&self, reader: &mut RecordReader, probe: &Probe) -> Result<Sketch> {
        let mut vector = || {
            let mut values = Array1::zeros(probe.dimension());
            reader.numbers(&mut values).map(|()| values)
        };
        let moments = Moments { count: self.rows, origin: vector()?, offset: vector()?, squares: vector()? };
        let mut product = Array2::zeros((probe.width(), probe.dimension()));
        for row in 0..probe.width() {
            reader.numbers(product.slice_mut(s![row, usize::from(self.gram_order) * row..]))?;
        }
        Ok(Sketch::from_sums(probe, moments, Extremes::default(), product))
    }
}
