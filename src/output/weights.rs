//! A weights file: all that projection needs, one row for each variant. `docs/formats.md` describes it.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, Float64Array, RecordBatch};
use arrow_schema::{DataType, Field};
use ndarray::{Array2, ArrayView2};
use parquet::file::metadata::ParquetMetaData;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::columns::{column, component_columns, component_fields, components, numbers, texts};
use super::hash::short_hash;
use super::table::{TableReader, TableWriter, column_bytes};
use crate::error::{Error, Result};
use crate::linalg::small::{is_square, rotated_diagonal};
use crate::source::Coordinates;
use crate::source::parquet::footer;
use crate::source::variants::Variants;
use crate::storage::{AtomicFile, Location, Storage};

const VERSION: u32 = 1;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct WeightsHeader {
    pub model_id: String,
    /// People in the fit, d.
    pub samples: u64,
    /// Rows of the file, n.
    pub variants: u64,
    /// The eigenvalues of ZᵀZ/n, one for each component.
    pub eigenvalues: Vec<f64>,
    /// How far from the origin a person outside the fit is expected to lie, as a share of where
    /// the same person would lie in it. One for each component.
    pub shrinkage: Vec<f64>,
    /// Under `--rotate`, the R for which component i is Σⱼ Rᵢⱼ · eigenvector j. The eigenvalues and the
    /// shrinkage are those of the eigenvectors.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rotation: Option<Vec<Vec<f64>>>,
    /// Whether the fit filled missing calls from its own components.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub fills_missing: bool,
    /// The [`cohort_fingerprint`] of each cohort that a fit under `--split samples` read itself.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub cohorts: Vec<String>,
}

/// A hash of the names of all people of a cohort, in any order. Only someone who has the whole list can
/// recognise it. Returns `None` if the people have no names.
pub fn cohort_fingerprint(people: &Coordinates) -> Option<String> {
    let mut names: Vec<String> = (0..people.count()?).map(|place| people.name(place)).collect();
    names.sort_unstable();
    Some(short_hash(Sha256::new_with_prefix(names.join("\n"))))
}

impl WeightsHeader {
    pub const FORMAT: &str = "weights";

    /// Reads the header from a footer. Returns `None` if the file holds no weights.
    pub fn of(metadata: &ParquetMetaData) -> Result<Option<Self>> {
        let header: Option<Self> = footer::header(metadata, Self::FORMAT, VERSION)?;
        let is_misshapen =
            |header: &Self| header.rotation.as_ref().is_some_and(|rows| !is_square(rows, header.rank()));
        if header.as_ref().is_some_and(is_misshapen) {
            return Err(Error::corrupt("the rotation does not match the components"));
        }
        Ok(header)
    }

    pub fn rank(&self) -> usize {
        self.eigenvalues.len()
    }

    /// The symmetric matrix that multiplies each eigenvector's part of a row by its `factor`.
    fn along_eigenvectors(&self, factor: impl Fn(usize) -> f64) -> Array2<f64> {
        rotated_diagonal(self.rank(), self.rotation.as_deref(), factor)
    }

    /// The matrix that multiplies by (nλ) to this power along each eigenvector, and by 0 where λ is 0. The
    /// power ½ takes weights to components of unit length over the variants.
    pub fn scaling(&self, power: f64) -> Array2<f64> {
        self.along_eigenvectors(|index| match self.variants as f64 * self.eigenvalues[index] {
            value if value > 0.0 => value.powf(power),
            _ => 0.0,
        })
    }

    /// The variance along each component: its eigenvalue, unless the components were rotated.
    pub fn variances(&self) -> Vec<f64> {
        self.along_eigenvectors(|index| self.eigenvalues[index]).diag().to_vec()
    }
}

/// Consecutive rows of a weights file.
pub struct Weights {
    pub variants: Variants,
    /// The ALT frequency among the people of the fit. At 0 or 1 the variant's weights are 0.
    pub alt_frequency: Vec<f64>,
    /// The share of the people of the fit who had a call.
    pub call_rate: Vec<f64>,
    /// One row for each variant: Zu / (nλ), so that a projection is Σ z·weight.
    pub weights: Array2<f64>,
}

pub struct WeightsWriter(TableWriter);

impl WeightsWriter {
    pub fn create(storage: &Storage, location: &Location, header: &WeightsHeader) -> Result<Self> {
        use DataType::{Float64, Int64, Utf8};
        let own = [
            ("chrom", Utf8),
            ("pos", Int64),
            ("id", Utf8),
            ("ref", Utf8),
            ("alt", Utf8),
            ("alt_frequency", Float64),
        ];
        let own = own.into_iter().map(|(name, kind)| Field::new(name, kind, false));
        let rate = Field::new("call_rate", Float64, false);
        let fields = own.chain(component_fields(header.rank())).chain([rate]).collect();
        TableWriter::create(storage, location, fields, (WeightsHeader::FORMAT, VERSION), header).map(Self)
    }

    /// Takes one row of `weights` for each variant.
    pub fn write(
        &mut self,
        variants: Variants,
        alt_frequency: Vec<f64>,
        call_rate: Vec<f64>,
        weights: ArrayView2<f64>,
    ) -> Result<()> {
        let Variants { chrom, pos, id, reference, alt } = variants;
        let mut columns: Vec<ArrayRef> = vec![
            Arc::new(chrom),
            Arc::new(pos),
            Arc::new(id),
            Arc::new(reference),
            Arc::new(alt),
            Arc::new(Float64Array::from(alt_frequency)),
        ];
        columns.extend(component_columns(weights));
        columns.push(Arc::new(Float64Array::from(call_rate)));
        self.0.write(columns)
    }

    /// Writes the footer. The file stays invisible until it is committed.
    pub fn finish(self) -> Result<AtomicFile> {
        self.0.finish()
    }
}

pub struct WeightsReader {
    pub header: WeightsHeader,
    /// About the bytes of all ids, of all `ref` alleles and of all `alt` alleles, as the footer tells.
    pub text_bytes: [usize; 3],
    table: TableReader,
}

impl WeightsReader {
    pub fn open(storage: &Storage, location: &Location) -> Result<Self> {
        let remedy = "Name the file that `fadi fit --weights` wrote";
        let mut text_bytes = [0; 3];
        let (header, table) =
            TableReader::open(storage, location, (WeightsHeader::FORMAT, remedy), |metadata| {
                text_bytes = ["id", "ref", "alt"].map(|name| column_bytes(metadata, name));
                Ok(WeightsHeader::of(metadata)?.map(|header| (header.variants, header.rank(), header)))
            })?;
        let is_share = |factor: &f64| *factor > 0.0 && *factor <= 1.0;
        if header.shrinkage.len() != header.rank() || !header.shrinkage.iter().all(is_share) {
            return Err(Error::corrupt("the shrinkage does not match the components").in_file(location));
        }
        Ok(Self { header, text_bytes, table })
    }

    /// Reads to the end, so that any damage is found.
    pub fn verify(mut self) -> Result<WeightsHeader> {
        while self.next_batch()?.is_some() {}
        Ok(self.header)
    }

    pub fn next_batch(&mut self) -> Result<Option<Weights>> {
        let rank = self.header.rank();
        self.table.next(|table: &RecordBatch| {
            let variants = Variants {
                chrom: texts(table, "chrom")?,
                pos: column(table, "pos")?.as_primitive_opt().cloned()?,
                id: texts(table, "id")?,
                reference: texts(table, "ref")?,
                alt: texts(table, "alt")?,
            };
            let shares = |name| {
                let are_shares = |values: &&[f64]| values.iter().all(|value| (0.0..=1.0).contains(value));
                numbers(table, name).filter(are_shares).map(<[f64]>::to_vec)
            };
            let call_rate = match table.column_by_name("call_rate") {
                Some(_) => shares("call_rate")?,
                None => vec![1.0; table.num_rows()],
            };
            let alt_frequency = shares("alt_frequency")?;
            let weights = components(table, rank)?;
            Some(Weights { variants, alt_frequency, call_rate, weights })
        })
    }
}
