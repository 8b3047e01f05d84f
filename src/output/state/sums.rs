//! The sums of all rows so far, as a state keeps them.

use ndarray::{Array1, Array2};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::groups::Grouping;
use super::record::{RecordReader, RecordWriter};
use crate::block::{Moments, RowWeights};
use crate::error::{Result, Warning};
use crate::options::Float;
use crate::output::hash::{add_texts, short_hash};
use crate::sketch::{Probe, Sketch};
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

/// The header of the stored sums. The numbers follow it in the record, unless the groups have files of their own.
#[derive(Clone, Serialize, Deserialize)]
pub struct Sums {
    pub features: Features,
    pub rows: u64,
    #[serde(default)]
    pub weights: Option<RowWeights>,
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
    /// The groups of files. There are none in version 1, or where the sums cannot be kept apart.
    #[serde(default)]
    pub grouping: Grouping,
}

impl Sums {
    /// Adds the numbers that follow this header to a `sketch`. `probe` must have the stored fingerprint.
    pub fn add_to(&self, reader: &mut RecordReader, probe: &Probe, sketch: &mut Sketch) -> Result<()> {
        add_numbers(reader, (self.rows, self.weights), probe, sketch)
    }

    /// Leaves out the groups that hold a file for which `is_gone` is true. Returns the names of their files, or
    /// `None` if no sums are left.
    pub fn drop_groups(&mut self, is_gone: impl Fn(&String) -> bool) -> Option<Vec<String>> {
        let groups = &mut self.grouping.groups;
        let dropped = groups.extract_if(.., |group| group.files.iter().any(&is_gone));
        let files = dropped.flat_map(|group| group.files).collect();
        self.rows = groups.iter().map(|group| group.rows).sum();
        self.findings.filters = FilterCounts::default();
        groups.iter().for_each(|group| self.findings.filters.add_rows(&group.filters));
        (!groups.is_empty()).then_some(files)
    }
}

/// How the numbers of sums are stored: the origin, offset and squares of the moments, and then the product's
/// rows. In the Gram order, each row is stored from its diagonal on.
#[derive(Clone, Copy)]
pub struct SumsLayout {
    pub width: usize,
    pub dimension: usize,
    pub is_gram: bool,
}

impl SumsLayout {
    pub fn of(probe: &Probe) -> Self {
        Self { width: probe.width(), dimension: probe.dimension(), is_gram: probe.vectors().is_none() }
    }

    fn first_column(self, row: usize) -> usize {
        if self.is_gram { row } else { 0 }
    }

    pub fn bytes(self) -> usize {
        let product: usize = (0..self.width).map(|row| self.dimension - self.first_column(row)).sum();
        size_of::<f64>() * (3 * self.dimension + product)
    }

    pub fn write(self, writer: &mut RecordWriter, moments: &Moments, product: &Array2<f64>) -> Result<()> {
        for part in [&moments.origin, &moments.offset, &moments.squares] {
            writer.numbers(&part.to_vec())?;
        }
        let mut rows = product.rows().into_iter().enumerate();
        rows.try_for_each(|(index, row)| writer.numbers(&row.to_vec()[self.first_column(index)..]))
    }
}

/// Merges the stored sums of so many `rows`, with these sums of `weights`, into a `sketch` as [`Sketch::merge`] does, but row by row, so that
/// they take no memory of their own.
pub(super) fn add_numbers(
    reader: &mut RecordReader,
    (rows, weights): (u64, Option<RowWeights>),
    probe: &Probe,
    sketch: &mut Sketch,
) -> Result<()> {
    let layout = SumsLayout::of(probe);
    let mut stored = vec![0.0; layout.dimension];
    let mut vector = || reader.numbers(&mut stored).map(|()| Array1::from(stored.clone()));
    let theirs = Moments { count: rows, weights, origin: vector()?, offset: vector()?, squares: vector()? };
    let (moments, product) = sketch.sums_mut();
    let bridge = moments.merge(&theirs);
    let weights = probe.vectors().map_or_else(|| bridge.clone(), |vectors| vectors.dot(&bridge));
    let bridge = bridge.to_vec();
    for (index, (row, weight)) in product.rows_mut().into_iter().zip(weights).enumerate() {
        let first = layout.first_column(index);
        reader.numbers(&mut stored[first..])?;
        let sums = &mut row.into_slice().expect("rows are contiguous")[first..];
        for ((sum, stored), bridge) in sums.iter_mut().zip(&stored[first..]).zip(&bridge[first..]) {
            *sum += stored + weight * bridge;
        }
    }
    Ok(())
}
