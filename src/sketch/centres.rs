//! Merging sums without their probe. The correction for two means needs only the probe's products
//! with those means, which are far smaller than it is.

use ndarray::{Array1, Array2, ArrayView1, Axis};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::Probe;
use crate::block::Moments;
use crate::linalg::vectors::add_combinations;

/// One vector's product with the origin, in two parts, and with the offset.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Centre([f64; 3]);

impl Centre {
    /// Computes one `Centre` for each vector of the probe, on the current rayon pool.
    pub fn all(probe: &Probe, moments: &Moments) -> Vec<Self> {
        match probe.vectors() {
            None => {
                moments.origin.iter().zip(&moments.offset).map(|(&at, &by)| Self([at, 0.0, by])).collect()
            }
            Some(vectors) if moments.mean().iter().all(|&mean| mean == 0.0) => {
                vec![Self::default(); vectors.nrows()]
            }
            Some(vectors) => {
                let centre = |index| {
                    let [high, low] = exact_dot(vectors.row(index), moments.origin.view());
                    Self([high, low, vectors.row(index).dot(&moments.offset)])
                };
                (0..vectors.nrows()).into_par_iter().map(centre).collect()
            }
        }
    }
}

/// Merges moments and a product by Chan's update, as [`super::Sketch::merge`] does. The first sums must
/// cover at least one row whose weight is not 0.
pub fn merge_by_centres(
    (moments, product, centres): (&mut Moments, &mut Array2<f64>, &mut [Centre]),
    (other_moments, other_product, other_centres): (&Moments, &Array2<f64>, &[Centre]),
) {
    let share = other_moments.mass() / (moments.mass() + other_moments.mass());
    let weight = (moments.mass() * share).sqrt();
    let step = |(Centre([high, low, offset]), Centre(theirs)): (&mut Centre, &Centre)| {
        let step = (theirs[0] - *high) + (theirs[1] - *low) + (theirs[2] - *offset);
        *offset += share * step;
        weight * step
    };
    let weights: Array1<f64> = centres.iter_mut().zip(other_centres).map(step).collect();
    let bridge = moments.merge(other_moments).insert_axis(Axis(0));
    *product += other_product;
    add_combinations(weights.insert_axis(Axis(1)).view(), bridge.view(), product.view_mut());
}

/// A dot product as two floats that add up to it, so that two means far from zero keep their difference.
fn exact_dot(one: ArrayView1<f64>, other: ArrayView1<f64>) -> [f64; 2] {
    one.iter().zip(other).fold([0.0; 2], |[high, low], (&a, &b)| {
        let term = a * b;
        let sum = high + term;
        let taken = sum - high;
        [sum, low + ((high - (sum - taken)) + (term - taken)) + a.mul_add(b, -term)]
    })
}
