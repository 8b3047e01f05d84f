//! What the scatter matrix is multiplied by in one pass.

use std::sync::OnceLock;

use ndarray::{Array2, ArrayView2};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::genotype_kernels::GenotypeKernel;
use super::integer::{Integers, RoundedProbe};
use crate::linalg::Real;
use crate::linalg::integer::{Bits, Dot, LEAST_PRODUCTS};
use crate::linalg::simd::Simd;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Probe {
    /// The identity of this dimension: the Gram order, which keeps the whole matrix.
    Identity(usize),
    /// The L random matrices Ω side by side, or a basis for refinement, one vector in each row.
    Vectors(Array2<f64>),
}

impl Probe {
    pub fn vectors(&self) -> Option<ArrayView2<'_, f64>> {
        match self {
            Self::Identity(_) => None,
            Self::Vectors(vectors) => Some(vectors.view()),
        }
    }

    pub fn dimension(&self) -> usize {
        match self {
            Self::Identity(dimension) => *dimension,
            Self::Vectors(vectors) => vectors.ncols(),
        }
    }

    pub fn width(&self) -> usize {
        self.vectors().map_or(self.dimension(), |vectors| vectors.nrows())
    }

    /// A hash of the shape and of every bit of the vectors.
    pub fn fingerprint(&self) -> u64 {
        let step = |hash: u64, word: u64| (hash.rotate_left(23) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let shape = step(step(0, self.dimension() as u64), self.width() as u64);
        self.vectors().map_or(shape, |vectors| {
            let rows: Vec<_> = vectors.rows().into_iter().collect();
            let hashes: Vec<u64> =
                rows.par_iter().map(|row| row.fold(0, |hash, value| step(hash, value.to_bits()))).collect();
            hashes.into_iter().fold(shape, step)
        })
    }
}

/// A probe in the types and layouts of the kernels. Each form is made when a batch first needs it.
pub struct Multiplier<'a, T> {
    probe: &'a Probe,
    simd: Simd,
    /// Whether to compute the diagonal of packed genotypes. That takes a separate traversal,
    /// and only a first pass needs it.
    pub(super) wants_diagonal: bool,
    pub(super) integers: Option<Integers>,
    dense: OnceLock<Array2<T>>,
    rounded: OnceLock<RoundedProbe>,
    genotype: OnceLock<GenotypeKernel>,
}

impl<'a, T: Real> Multiplier<'a, T> {
    pub fn new(probe: &'a Probe, simd: Simd, wants_diagonal: bool) -> Self {
        Self {
            probe,
            simd,
            wants_diagonal,
            integers: None,
            dense: OnceLock::new(),
            rounded: OnceLock::new(),
            genotype: OnceLock::new(),
        }
    }

    /// Makes the kernels round f32 values to integers of so many `bits`.
    pub fn in_integers(self, bits: Option<Bits>) -> Self {
        let integers = bits.map(|bits| Integers { bits, dot: Dot::within(self.simd) });
        Self { integers, ..self }
    }

    pub(super) fn vectors(&self) -> Option<ArrayView2<'_, f64>> {
        self.probe.vectors()
    }

    /// The probe as integers, if the pass is in integers and the probe is wide enough to gain from that.
    pub(super) fn rounded(&self) -> Option<&RoundedProbe> {
        let vectors = self.probe.vectors().filter(|vectors| vectors.nrows() >= LEAST_PRODUCTS)?;
        let dot = self.integers?.dot;
        Some(self.rounded.get_or_init(|| RoundedProbe::new(vectors, dot)))
    }

    pub(super) fn dense(&self) -> Option<ArrayView2<'_, T>> {
        let vectors = self.probe.vectors()?;
        Some(self.dense.get_or_init(|| vectors.mapv(T::from_f64)).view())
    }

    pub(super) fn genotype(&self) -> &GenotypeKernel {
        let vectors = self.probe.vectors().expect("calls stay packed only in the sketch order");
        self.genotype
            .get_or_init(|| GenotypeKernel::with_rounding(vectors, self.simd, self.integers.is_some()))
    }
}
