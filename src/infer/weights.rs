//! The weight of each variant, by which Σ z·weight places anyone on the scale of the components.
//!
//! Over n variants a component is u = Zᵀ(Zu)/(nλ). So with the weights Zu/(nλ), that sum returns a
//! fitted person's entry of u.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis};
use rayon::prelude::*;

use crate::block::PackedBlock;
use crate::block::calls::SIDE;
use crate::block::genotype::{self, Alleles, Calls};
use crate::linalg::simd::Simd;
use crate::linalg::vectors::combine_in_place;
use crate::sketch::GenotypeKernel;

/// The number of rows of floats that one thread multiplies at a time.
const ROWS_IN_TASK: usize = 32;

/// The weights from components over the variants, one in each row. With v such a component and λ its
/// eigenvalue as PLINK scales it, the component over the people is Zv/√(nλ), so the weights are v/√(nλ).
/// `scaling` is the matrix that divides by that. A variant whose mean genotype shows that it does not vary gets 0.
pub fn from_variant_components(
    mut components: Array2<f64>,
    scaling: &Array2<f64>,
    means: &Array1<f64>,
) -> Array2<f64> {
    if !scaling.is_empty() {
        combine_in_place(scaling.view(), components.view_mut());
    }
    let mut weights = components.reversed_axes();
    weights *= &means.mapv(|mean| f64::from(genotype::inverse_variance(mean) > 0.0)).insert_axis(Axis(1));
    weights
}

/// Gives Zu for components u over the people, as the variants go by. Over nλ, that is the weights.
pub struct Weigher<'a> {
    /// The components, one in each row.
    components: ArrayView2<'a, f64>,
    kernel: Option<GenotypeKernel>,
}

impl<'a> Weigher<'a> {
    /// Creates a weigher. If `packs` is false, hard calls are multiplied as f64, like dosages.
    pub fn new(components: ArrayView2<'a, f64>, packs: bool) -> Self {
        let kernel = (packs && components.nrows() > 0).then(|| GenotypeKernel::new(components, Simd::best()));
        Self { components, kernel }
    }

    /// Each variant's alleles and its row of Zu, on the current rayon pool.
    pub fn weigh(&self, calls: Calls<f64>) -> (Vec<Alleles>, Array2<f64>) {
        let alleles = calls.alleles(self.components.ncols());
        let products = match calls {
            Calls::Packed(packed) => self.multiply_packed(&packed, &alleles),
            Calls::Numbers(mut values) => self.multiply_numbers(&mut values),
        };
        (alleles, products)
    }

    /// Computes Zu from packed calls.
    fn multiply_packed(&self, packed: &[u8], alleles: &[Alleles]) -> Array2<f64> {
        let (rank, samples) = self.components.dim();
        let mut products = Array2::zeros((alleles.len(), rank));
        let Some(kernel) = &self.kernel else {
            let slots: Vec<_> = products.rows_mut().into_iter().collect();
            let rows = packed.par_chunks_exact(samples.div_ceil(4));
            slots.into_par_iter().zip(rows).for_each_init(Vec::new, |values, (mut slot, row)| {
                values.clear();
                genotype::unpack(row, samples, values);
                genotype::standardize::<f64>(values);
                slot.assign(&self.components.dot(&ArrayView1::from(&*values)));
            });
            return products;
        };
        let packed_blocks: Vec<PackedBlock> = packed
            .par_chunks(SIDE * samples.div_ceil(4))
            .map(|rows| PackedBlock::new(rows, samples))
            .collect();
        kernel.weighted_scores(&packed_blocks, products.view_mut());
        for (mut row, mean) in
            products.rows_mut().into_iter().zip(alleles.iter().map(|alleles| alleles.mean()))
        {
            // A packed block counts the rarer allele, and the kernel gives √w·Zu.
            let weight = genotype::inverse_variance(mean);
            let sign = if mean > 1.0 { -1.0 } else { 1.0 };
            row.mapv_inplace(|score| if weight > 0.0 { sign * score / weight.sqrt() } else { 0.0 });
        }
        products
    }

    fn multiply_numbers(&self, values: &mut [f64]) -> Array2<f64> {
        let (rank, samples) = self.components.dim();
        let standardize = |row: &mut [f64]| {
            Simd::best().run(
                #[inline(always)]
                |_| genotype::standardize(row),
            );
        };
        values.par_chunks_exact_mut(samples).for_each(standardize);
        let mut products = Array2::zeros((values.len() / samples, rank));
        let parts: Vec<_> = products.axis_chunks_iter_mut(Axis(0), ROWS_IN_TASK).collect();
        parts.into_par_iter().zip(values.par_chunks(ROWS_IN_TASK * samples)).for_each(|(mut part, rows)| {
            let rows = ArrayView2::from_shape((part.nrows(), samples), rows).expect("the rows are whole");
            part.assign(&rows.dot(&self.components.t()));
        });
        products
    }
}
