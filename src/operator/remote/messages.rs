//! Requests and answers as bytes: the release and a header in CBOR, and then a matrix as plain floats.
//!
//! They are never stored, and the cluster checks what it carries. So they have none of a sketch
//! file's checksums and columns, which would take longer than the product itself.

use arrow_array::StringArray;
use ndarray::{Array2, ArrayView2};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::block::{ColumnSums, Moments};
use crate::error::{Error, ErrorCode, Result};
use crate::options::Float;
use crate::output::weights::Weights;
use crate::sketch::{Extremes, Probe, Sketch};
use crate::source::FilterCounts;
use crate::source::variants::Variants;

const RELEASE: &str = env!("CARGO_PKG_VERSION");

/// What every part of the rows must do in one round.
pub struct Request {
    pub task: Task,
    /// The values in a row, before any people are left out.
    pub stored_dimension: usize,
    /// The indices of the selected people, or None if all are used.
    pub people: Option<Vec<u32>>,
    /// The means that `--missing mean` fills in, once they are known.
    pub means: Option<Vec<f64>>,
}

pub enum Task {
    /// Add up each column.
    Means,
    /// Multiply the scatter matrix by a probe.
    Product { probe: Probe, float: Float, wants_diagonal: bool },
    /// Weigh each variant by the components of a finished fit.
    Weights { components: Array2<f64>, packs: bool },
}

/// The reply to a request from one or more parts of the rows.
pub struct Answer {
    pub outcome: Outcome,
    pub counts: FilterCounts,
}

#[expect(clippy::large_enum_variant, reason = "a pass makes only one")]
pub enum Outcome {
    Means(ColumnSums),
    Product(Sketch),
    Weights(Vec<Weights>),
}

#[derive(Serialize, Deserialize)]
struct RequestHeader {
    task: TaskHeader,
    stored_dimension: usize,
    people: Option<Vec<u32>>,
    means: Option<Vec<f64>>,
}

#[derive(Serialize, Deserialize)]
enum TaskHeader {
    Means,
    Product { shape: MatrixShape, float: Float, wants_diagonal: bool },
    Weights { shape: MatrixShape, packs: bool },
}

#[derive(Serialize, Deserialize)]
enum OutcomeHeader {
    Means(ColumnSums),
    Product { fingerprint: u64, moments: Moments },
    Weights(Vec<WeightsRows>),
}

impl Request {
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let (task, matrix) = match &self.task {
            Task::Means => (TaskHeader::Means, None),
            &Task::Product { ref probe, float, wants_diagonal } => {
                let shape = MatrixShape::of(probe);
                (
                    TaskHeader::Product { shape, float, wants_diagonal },
                    probe.vectors().map(|rows| (shape, rows)),
                )
            }
            &Task::Weights { ref components, packs } => {
                let shape = MatrixShape::of_full(components);
                let header = TaskHeader::Weights { shape, packs };
                (header, Some((shape, components.view())))
            }
        };
        let mut bytes = opening(&RequestHeader {
            task,
            stored_dimension: self.stored_dimension,
            people: self.people.clone(),
            means: self.means.clone(),
        })?;
        matrix.into_iter().for_each(|(shape, rows)| shape.write(rows, &mut bytes));
        Ok(bytes)
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let (RequestHeader { task, stored_dimension, people, means }, rest) = opened(bytes)?;
        let task = match task {
            TaskHeader::Means => Task::Means,
            TaskHeader::Product { shape, float, wants_diagonal } => {
                let probe = if shape.is_gram {
                    Probe::Identity(shape.dimension)
                } else {
                    Probe::Vectors(shape.read(rest)?)
                };
                Task::Product { probe, float, wants_diagonal }
            }
            TaskHeader::Weights { shape, packs } => Task::Weights { components: shape.read(rest)?, packs },
        };
        Ok(Self { task, stored_dimension, people, means })
    }

    /// Estimates the bytes of one answer. It gives 0 for weights, which grow with the rows and gain nothing
    /// by merging.
    pub fn answer_bytes(&self) -> usize {
        let numbers = match &self.task {
            Task::Means => 3 * self.stored_dimension,
            Task::Product { probe, .. } => MatrixShape::of(probe).values() + 3 * probe.dimension(),
            Task::Weights { .. } => 0,
        };
        size_of::<f64>() * numbers
    }

    /// Adds up the answers to this request in their order. Returns None if there are none.
    pub fn merge(&self, answers: &[&[u8]]) -> Result<Option<Answer>> {
        let mut answers = answers.iter().map(|bytes| Answer::from_bytes(bytes, self));
        let Some(mut sum) = answers.next().transpose()? else { return Ok(None) };
        for answer in answers {
            let Answer { outcome, counts } = answer?;
            sum.counts.add_rows(&counts);
            match (&mut sum.outcome, outcome, &self.task) {
                (Outcome::Means(sum), Outcome::Means(part), _) => sum.merge(&part),
                (Outcome::Product(sum), Outcome::Product(part), Task::Product { probe, .. }) => {
                    sum.merge(&part, probe)?
                }
                (Outcome::Weights(sum), Outcome::Weights(part), _) => sum.extend(part),
                _ => return Err(other_request()),
            }
        }
        Ok(Some(sum))
    }
}

impl Answer {
    pub fn into_bytes(self, request: &Request) -> Result<Vec<u8>> {
        let Self { outcome, counts } = self;
        match (outcome, &request.task) {
            (Outcome::Means(sums), _) => opening(&(OutcomeHeader::Means(sums), counts)),
            (Outcome::Product(sketch), Task::Product { probe, .. }) => {
                let (moments, product) = sketch.into_raw();
                let mut bytes =
                    opening(&(OutcomeHeader::Product { fingerprint: probe.fingerprint(), moments }, counts))?;
                MatrixShape::of(probe).write(product.view(), &mut bytes);
                Ok(bytes)
            }
            (Outcome::Product(_), _) => Err(other_request()),
            (Outcome::Weights(batches), _) => opening(&(
                OutcomeHeader::Weights(batches.into_iter().map(WeightsRows::from).collect()),
                counts,
            )),
        }
    }

    fn from_bytes(bytes: &[u8], request: &Request) -> Result<Self> {
        let ((header, counts), rest) = opened(bytes)?;
        let outcome = match (header, &request.task) {
            (OutcomeHeader::Means(sums), Task::Means) => Outcome::Means(sums),
            (OutcomeHeader::Product { fingerprint, moments }, Task::Product { probe, .. })
                if fingerprint == probe.fingerprint() && moments.dimension() == probe.dimension() =>
            {
                let product = MatrixShape::of(probe).read(rest)?;
                Outcome::Product(Sketch::from_sums(probe, moments, Extremes::default(), product))
            }
            (OutcomeHeader::Weights(batches), Task::Weights { .. }) => {
                Outcome::Weights(batches.into_iter().map(Weights::from).collect())
            }
            _ => return Err(other_request()),
        };
        Ok(Self { outcome, counts })
    }
}

pub fn other_request() -> Error {
    Error::new(ErrorCode::Mismatch, "these answers are not to the last request")
}

/// A batch of weights in plain types.
#[derive(Serialize, Deserialize)]
struct WeightsRows {
    /// The chromosomes, the ids, and the two alleles.
    names: [Vec<String>; 4],
    positions: Vec<i64>,
    alt_frequency: Vec<f64>,
    call_rate: Vec<f64>,
    weights: Array2<f64>,
}

impl From<Weights> for WeightsRows {
    fn from(Weights { variants, alt_frequency, call_rate, weights }: Weights) -> Self {
        let Variants { chrom, pos, id, reference, alt } = variants;
        let names =
            [chrom, id, reference, alt].map(|column| column.iter().flatten().map(str::to_owned).collect());
        Self { names, positions: pos.values().to_vec(), alt_frequency, call_rate, weights }
    }
}

impl From<WeightsRows> for Weights {
    fn from(WeightsRows { names, positions, alt_frequency, call_rate, weights }: WeightsRows) -> Self {
        let [chrom, id, reference, alt] = names.map(StringArray::from);
        let variants = Variants { chrom, pos: positions.into(), id, reference, alt };
        Self { variants, alt_frequency, call_rate, weights }
    }
}

/// The shape of a probe, and so of its product. Only the upper triangle of a Gram matrix is sent.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct MatrixShape {
    width: usize,
    dimension: usize,
    is_gram: bool,
}

impl MatrixShape {
    fn of(probe: &Probe) -> Self {
        Self { width: probe.width(), dimension: probe.dimension(), is_gram: probe.vectors().is_none() }
    }

    fn of_full(matrix: &Array2<f64>) -> Self {
        Self { width: matrix.nrows(), dimension: matrix.ncols(), is_gram: false }
    }

    fn first_column(self, row: usize) -> usize {
        if self.is_gram { row } else { 0 }
    }

    fn values(self) -> usize {
        (0..self.width).map(|row| self.dimension - self.first_column(row)).sum()
    }

    fn write(self, matrix: ArrayView2<f64>, bytes: &mut Vec<u8>) {
        bytes.reserve_exact(size_of::<f64>() * self.values());
        for (index, row) in matrix.rows().into_iter().enumerate() {
            let row = row.as_standard_layout();
            let row = &row.as_slice().expect("the layout is standard")[self.first_column(index)..];
            bytes.extend(row.iter().flat_map(|value| value.to_le_bytes()));
        }
    }

    fn read(self, bytes: &[u8]) -> Result<Array2<f64>> {
        if bytes.len() != size_of::<f64>() * self.values() {
            return Err(garbled("its length is wrong"));
        }
        let mut matrix = Array2::zeros((self.width, self.dimension));
        let mut rest = bytes.as_chunks().0;
        for (index, row) in matrix.rows_mut().into_iter().enumerate() {
            let row = &mut row.into_slice().expect("a new array is contiguous")[self.first_column(index)..];
            row.iter_mut().zip(rest).for_each(|(slot, &value)| *slot = f64::from_le_bytes(value));
            rest = &rest[row.len()..];
        }
        Ok(matrix)
    }
}

fn opening(header: &impl Serialize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    ciborium::into_writer(RELEASE, &mut bytes).map_err(garbled)?;
    ciborium::into_writer(header, &mut bytes).map_err(garbled)?;
    Ok(bytes)
}

/// Checks a message's release, and returns its header and the bytes after it.
fn opened<H: DeserializeOwned>(mut bytes: &[u8]) -> Result<(H, &[u8])> {
    let release: String = ciborium::from_reader(&mut bytes).map_err(garbled)?;
    if release != RELEASE {
        return Err(garbled(format!("it is from fadi {release}, and this is {RELEASE}")));
    }
    Ok((ciborium::from_reader(&mut bytes).map_err(garbled)?, bytes))
}

fn garbled(cause: impl std::fmt::Display) -> Error {
    let problem = format!(
        "a message between the driver and an executor cannot be read ({cause}). Install one release on all"
    );
    Error::new(ErrorCode::Mismatch, problem)
}
