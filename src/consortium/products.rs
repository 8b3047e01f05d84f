//! The rounds of the solver: a basis from the coordinator, and each site's masked product with it.
//!
//! With S the pooled scatter matrix and σⱼ = √Sⱼⱼ, entry j of Sv is at most σⱼ·Σₖ σₖ|vₖ| in size, by Cauchy-Schwarz.
//! So is the sum of the sizes of the sites' parts. Each entry is sent as a fraction of that bound, so it cannot
//! overflow, and its accuracy depends neither on the data's unit nor on that of any one column.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2};
use serde::{Deserialize, Serialize};

use super::protocol::Message;
use super::protocol::fixed::{Packer, Unpacker};
use crate::error::{Error, ErrorCode, Result};
use crate::options::{Float, Method};

/// No entry of a basis is this large, so its product with a deviation is finite.
const LARGEST_ENTRY: f64 = 1e200;

/// The names of a round's two steps.
pub fn steps(round: usize) -> [String; 2] {
    ["basis", "product"].map(|step| format!("{step}-{round:02}"))
}

/// The most that a study's solver asks for. A site answers no more.
#[derive(Clone, Copy)]
pub struct Allowance {
    /// The vectors in one basis.
    pub width: usize,
    pub rounds: usize,
}

impl Allowance {
    pub fn of(method: &Method) -> Self {
        let widest = method.total_width().max(method.refinement.map_or(0, |goal| goal.width));
        // Under `--scale` a round that finds the deviations comes first.
        let rounds = method.refinement.map_or(1, |goal| goal.max_passes) + usize::from(method.scale);
        Self { width: widest + method.noise_block, rounds }
    }

    /// The memory for one round's messages, with the copies that are made of them.
    pub fn bytes(self, dimension: usize) -> usize {
        4 * size_of::<f64>() * self.width * dimension
    }
}

/// What the message of a basis says openly. Its body is the vectors, one after another.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct BasisNotes {
    pub width: usize,
    pub float: Float,
}

impl BasisNotes {
    /// The bytes of one entry of a product. They leave 46 bits below the bound in f32, and 62 in f64.
    fn entry_bytes(self) -> usize {
        if self.float == Float::F32 { 6 } else { 8 }
    }

    /// The bytes of the numbers in a site's share.
    pub fn share_size(self, dimension: usize) -> usize {
        self.entry_bytes() * self.width * dimension
    }
}

pub fn basis_bytes(vectors: ArrayView2<f64>) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(size_of::<f64>() * vectors.len());
    bytes.extend(vectors.iter().flat_map(|value| value.to_le_bytes()));
    bytes
}

/// Reads a basis, and refuses one that is wider than the study allows.
pub fn read_basis(
    message: &Message,
    dimension: usize,
    allowance: Allowance,
) -> Result<(BasisNotes, Array2<f64>)> {
    let notes: BasisNotes = message.notes()?;
    if notes.width > allowance.width {
        let problem = format!(
            "the coordinator asks for {} vectors at once, and the study file allows {}. Nothing was sent. Ask the coordinator why",
            notes.width, allowance.width
        );
        return Err(Error::new(ErrorCode::Mismatch, problem));
    }
    let values: Vec<f64> =
        message.body.as_chunks().0.iter().map(|value| f64::from_le_bytes(*value)).collect();
    let vectors = Array2::from_shape_vec((notes.width, dimension), values).ok();
    let vectors = vectors.filter(|vectors| vectors.iter().all(|value| value.abs() < LARGEST_ENTRY));
    Ok((notes, vectors.ok_or_else(|| message.unreadable("it is no basis for these features"))?))
}

/// The fixed point of products. Every party must get the same bits, so this uses no BLAS.
pub struct Scale {
    deviations: Array1<f64>,
}

impl Scale {
    /// Takes the pooled sums of squares.
    pub fn new(squares: ArrayView1<f64>, genotypes: bool) -> Self {
        // The genotype kernels centre after they multiply, so their rounding is that of a typical feature.
        let least = if genotypes { squares.iter().sum::<f64>() / squares.len() as f64 } else { 0.0 };
        Self { deviations: squares.mapv(|squares| squares.max(least).sqrt()) }
    }

    /// Σₖ σₖ|vₖ|, which bounds the product with the vector v.
    fn reach(&self, vector: ArrayView1<f64>) -> f64 {
        vector.iter().zip(&self.deviations).map(|(value, deviation)| value.abs() * deviation).sum()
    }

    /// Brings each vector's reach near 1 by a power of two, and clears it at constant features. The share stays the same.
    ///
    /// Otherwise the coordinator could send vectors so long that a site overflows or not according to its own data,
    /// and learn about that data by whether the site stops.
    pub fn normalize(&self, vectors: &mut Array2<f64>) {
        for mut vector in vectors.rows_mut() {
            let (_, exponent) = libm::frexp(self.reach(vector.view()));
            vector.zip_mut_with(&self.deviations, |value, &deviation| {
                *value = if deviation > 0.0 { libm::ldexp(*value, -exponent) } else { 0.0 };
            });
        }
    }

    /// The value of one step in each entry of the product with `vector`. One bit is spare, for rounding.
    fn steps(&self, vector: ArrayView1<f64>, notes: BasisNotes) -> impl Iterator<Item = f64> {
        let step = self.reach(vector) / (1_u64 << (8 * notes.entry_bytes() - 2)) as f64;
        self.deviations.iter().map(move |deviation| deviation * step)
    }

    pub fn pack(
        &self,
        notes: BasisNotes,
        vectors: ArrayView2<f64>,
        product: ArrayView2<f64>,
    ) -> Result<Packer> {
        let mut share = Packer::new(notes.share_size(vectors.ncols()));
        let largest = 1.5 * (1_u64 << (8 * notes.entry_bytes() - 2)) as f64;
        for (vector, image) in vectors.rows().into_iter().zip(product.rows()) {
            for (step, value) in self.steps(vector, notes).zip(image) {
                let steps = if step > 0.0 { (value / step).round() } else { 0.0 };
                if !(-largest..=largest).contains(&steps) {
                    let problem = "a product is larger than the pooled sums of squares allow, so the data has changed or its values are out of range. Give the same command again, or put precision = \"f64\" in the study file";
                    return Err(Error::new(ErrorCode::NotFinite, problem));
                }
                share.integer((steps as i64).into(), notes.entry_bytes());
            }
        }
        Ok(share)
    }

    pub fn unpack(&self, notes: BasisNotes, vectors: ArrayView2<f64>, mut total: Unpacker) -> Array2<f64> {
        let mut product = Array2::zeros(vectors.dim());
        for (vector, image) in vectors.rows().into_iter().zip(product.rows_mut()) {
            for (step, value) in self.steps(vector, notes).zip(image) {
                *value = total.integer(notes.entry_bytes()) as i64 as f64 * step;
            }
        }
        product
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn a_share_is_the_same_however_long_the_basis_is() {
        let scatter = array![[4.0, 1.0, 0.0], [1.0, 9.0, 0.0], [0.0, 0.0, 0.0]];
        let scale = Scale::new(scatter.diag(), false);
        let notes = BasisNotes { width: 1, float: Float::F32 };
        for length in [1e-90, 1.0, 1e90] {
            let asked = array![[0.6, -0.8, 1e50]] * length;
            let mut used = asked.clone();
            scale.normalize(&mut used);
            assert!(used.iter().all(|value| value.abs() < 1.0));
            let share = scale.pack(notes, used.view(), used.dot(&scatter).view()).unwrap().finish();
            let found = scale.unpack(notes, asked.view(), Unpacker::new(&share).unwrap()) / length;
            assert!((found - array![[1.6, -6.6, 0.0]]).iter().all(|error| error.abs() < 1e-12));
            assert!(scale.pack(notes, used.view(), (used.dot(&scatter) * 10.0).view()).is_err());
        }
    }
}
