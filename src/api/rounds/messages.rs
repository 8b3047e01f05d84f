//! Requests and answers as bytes: the release and a header in CBOR, and then a matrix as plain floats.
//!
//! They are never stored, and the cluster checks what it carries. So they have none of a sketch
//! file's checksums and columns, which would take longer than the product itself.

use std::borrow::Cow;

use ndarray::{Array2, ArrayView2};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::block::Moments;
use crate::error::{Error, ErrorCode, Result};
use crate::options::Float;
use crate::sketch::{Extremes, Probe, Sketch};
use crate::source::FilterCounts;

const RELEASE: &str = env!("CARGO_PKG_VERSION");

/// What every part of the rows must be multiplied by.
pub struct Request<'a> {
    pub probe: Cow<'a, Probe>,
    pub float: Float,
    pub wants_diagonal: bool,
}

#[derive(Serialize, Deserialize)]
struct RequestHeader {
    form: Form,
    float: Float,
    wants_diagonal: bool,
}

/// The sums of some rows under a request's probe.
pub struct Answer {
    pub sums: Sketch,
    pub counts: FilterCounts,
}

#[derive(Serialize, Deserialize)]
struct AnswerHeader {
    fingerprint: u64,
    moments: Moments,
    counts: FilterCounts,
}

impl Request<'_> {
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let (form, &Self { float, wants_diagonal, .. }) = (Form::of(&self.probe), self);
        let mut bytes = opening(&RequestHeader { form, float, wants_diagonal })?;
        self.probe.vectors().into_iter().for_each(|vectors| form.write(vectors, &mut bytes));
        Ok(bytes)
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let (RequestHeader { form, float, wants_diagonal }, rest) = opened(bytes)?;
        let probe =
            if form.is_gram { Probe::Identity(form.dimension) } else { Probe::Vectors(form.read(rest)?) };
        Ok(Self { probe: Cow::Owned(probe), float, wants_diagonal })
    }
}

impl Answer {
    /// About what [`Self::into_bytes`] gives.
    pub fn size(probe: &Probe) -> usize {
        size_of::<f64>() * (Form::of(probe).values() + 3 * probe.dimension())
    }

    pub fn into_bytes(self, probe: &Probe) -> Result<Vec<u8>> {
        let (moments, product) = self.sums.into_raw();
        let mut bytes =
            opening(&AnswerHeader { fingerprint: probe.fingerprint(), moments, counts: self.counts })?;
        Form::of(probe).write(product.view(), &mut bytes);
        Ok(bytes)
    }

    pub fn from_bytes(bytes: &[u8], probe: &Probe) -> Result<Self> {
        let (AnswerHeader { fingerprint, moments, counts }, rest) = opened(bytes)?;
        if fingerprint != probe.fingerprint() || moments.dimension() != probe.dimension() {
            return Err(Error::new(ErrorCode::Mismatch, "these answers are not to the last request"));
        }
        let product = Form::of(probe).read(rest)?;
        Ok(Self { sums: Sketch::from_sums(probe, moments, Extremes::default(), product), counts })
    }
}

/// The shape of a probe, and so of its product. Of a Gram matrix only the upper triangle travels.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Form {
    width: usize,
    dimension: usize,
    is_gram: bool,
}

impl Form {
    fn of(probe: &Probe) -> Self {
        Self { width: probe.width(), dimension: probe.dimension(), is_gram: probe.vectors().is_none() }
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
        let (mut matrix, mut rest) = (Array2::zeros((self.width, self.dimension)), bytes.as_chunks().0);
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

/// The header, and the bytes after it.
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
