//! Zu for some variants: the product of each one's standardised genotypes with every component.

use ndarray::{Array2, ArrayView1, ArrayView2, Axis};
use rayon::prelude::*;

use crate::block::Band;
use crate::block::calls::SIDE;
use crate::block::genotype::{self, Alleles, Calls};
use crate::linalg::simd::Simd;
use crate::sketch::GenotypeKernel;

/// Rows of floats that one thread multiplies at a time.
const ROWS_IN_TASK: usize = 32;

pub struct Loadings<'a> {
    /// One in each row.
    components: ArrayView2<'a, f64>,
    kernel: Option<GenotypeKernel>,
}

impl<'a> Loadings<'a> {
    /// Unless it `packs`, hard calls too are multiplied as f64.
    pub fn new(components: ArrayView2<'a, f64>, packs: bool) -> Self {
        let packs = packs && components.nrows() > 0;
        Self { components, kernel: packs.then(|| GenotypeKernel::new(components, Simd::best())) }
    }

    /// For each variant, the share of the people who have a call.
    pub fn call_rates(&self, calls: &Calls<f64>) -> Vec<f64> {
        let (samples, simd) = (self.components.ncols(), Simd::best());
        let rate = |alleles: Alleles| alleles.called as f64 / samples as f64;
        match calls {
            Calls::Packed(rows) => (rows.par_chunks_exact(samples.div_ceil(4)))
                .map(|row| {
                    rate(simd.run(
                        #[inline(always)]
                        |_| Alleles::in_packed(row, samples),
                    ))
                })
                .collect(),
            Calls::Numbers(rows) => (rows.par_chunks_exact(samples))
                .map(|row| {
                    rate(simd.run(
                        #[inline(always)]
                        |_| Alleles::in_numbers(row),
                    ))
                })
                .collect(),
        }
    }

    /// Each variant's frequency of the counted allele, and its row of Zu.
    pub fn of(&self, calls: Calls<f64>) -> (Vec<f64>, Array2<f64>) {
        let (means, products) = match calls {
            Calls::Packed(packed) => self.of_packed(&packed),
            Calls::Numbers(mut values) => self.of_numbers(&mut values),
        };
        (means.into_iter().map(|mean| mean / 2.0).collect(), products)
    }

    fn of_packed(&self, packed: &[u8]) -> (Vec<f64>, Array2<f64>) {
        let (rank, samples) = self.components.dim();
        let rows = packed.par_chunks_exact(samples.div_ceil(4));
        let mean = |row| {
            Simd::best().run(
                #[inline(always)]
                |_| Alleles::in_packed(row, samples).mean(),
            )
        };
        let means: Vec<f64> = rows.clone().map(mean).collect();
        let mut products = Array2::zeros((means.len(), rank));
        let Some(kernel) = &self.kernel else {
            let slots: Vec<_> = products.rows_mut().into_iter().collect();
            slots.into_par_iter().zip(rows).for_each_init(Vec::new, |values, (mut slot, row)| {
                values.clear();
                genotype::unpack(row, samples, values);
                genotype::standardize::<f64>(values);
                slot.assign(&self.components.dot(&ArrayView1::from(&*values)));
            });
            return (means, products);
        };
        let bands: Vec<Band> =
            packed.par_chunks(SIDE * samples.div_ceil(4)).map(|rows| Band::new(rows, samples)).collect();
        kernel.weighted_scores(&bands, products.view_mut());
        for (mut row, &mean) in products.rows_mut().into_iter().zip(&means) {
            // A band counts the rarer allele, and the kernel gives √w·Zu.
            let (weight, sign) = (genotype::inverse_variance(mean), if mean > 1.0 { -1.0 } else { 1.0 });
            row.mapv_inplace(|score| if weight > 0.0 { sign * score / weight.sqrt() } else { 0.0 });
        }
        (means, products)
    }

    fn of_numbers(&self, values: &mut [f64]) -> (Vec<f64>, Array2<f64>) {
        let (rank, samples) = self.components.dim();
        let standardize = |row: &mut [f64]| {
            Simd::best().run(
                #[inline(always)]
                |_| genotype::standardize(row),
            )
        };
        let means: Vec<f64> = values.par_chunks_exact_mut(samples).map(standardize).collect();
        let mut products = Array2::zeros((means.len(), rank));
        let parts: Vec<_> = products.axis_chunks_iter_mut(Axis(0), ROWS_IN_TASK).collect();
        parts.into_par_iter().zip(values.par_chunks(ROWS_IN_TASK * samples)).for_each(|(mut part, rows)| {
            let rows = ArrayView2::from_shape((part.nrows(), samples), rows).expect("the rows are whole");
            part.assign(&rows.dot(&self.components.t()));
        });
        (means, products)
    }
}
