//! The K×K covariance of each row of the components.
//!
//! To first order, row j of Ṽ errs by row j of (M̂ − M)·W. So where entry (j, k) of M̂ has the
//! variance Sⱼₖ, independently of the others, Σⱼ = Wᵀ diag(Sⱼₖ) W. All d of them would take K times
//! the memory of the components, so they are kept as factors and formed a few at a time.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut1, Axis, s};
use ndarray_linalg::{Cholesky, UPLO};

use crate::error::Result;
use crate::linalg::eigen::leading_eigen;
use crate::linalg::small::from_triangle;
use crate::linalg::vectors::{SPAN, inner};

/// Up to this dimension the variances are clipped entry by entry, which costs d²K².
const MOST_CLIPPED: usize = 5000;

/// The fitted matrix M̃ = ṼΛ̃Ṽᵀ, with the W of its errors. Vectors are rows.
pub struct LowRank {
    pub vectors: Array2<f64>,
    pub values: Array1<f64>,
    pub sensitivity: Array2<f64>,
    /// The number of coordinates on the first side, if M̃ is a dilation. Entries within a side are exactly
    /// zero.
    pub first_side: Option<usize>,
}

pub struct Regions {
    rank: usize,
    /// Runs of rows, each with its own form.
    parts: Vec<(Range<usize>, Form)>,
    fit: Option<LowRank>,
    /// R, if the components have since become RṼ.
    turn: Option<Array2<f64>>,
}

enum Form {
    /// Σⱼ = factorⱼ · core.
    Scaled { factors: Array1<f64>, core: Array1<f64> },
    /// The lower triangle of each Σⱼ, in a row of its own.
    Listed { triangles: Array2<f64> },
    /// Sⱼₖ = max(0, c₀ + c₁·M̃ⱼₖ + c₂·M̃ⱼₖ²) for the columns k.
    Clipped { columns: Range<usize>, polynomial: [f64; 3] },
    /// The polynomial of `Clipped` without the clipping, which lets the sum over k be taken once for all
    /// rows: one row of K² sums for each monomial of degree up to 2 in row j of ṼΛ̃.
    Summed { sums: Array2<f64> },
}

impl Regions {
    /// Σⱼ = factorⱼ · core.
    pub fn scaled(factors: Array1<f64>, core: Array2<f64>) -> Self {
        let rank = core.nrows();
        let rows = 0..factors.len();
        Self { rank, parts: vec![(rows, Form::Scaled { factors, core: flat(&core) })], fit: None, turn: None }
    }

    /// Takes the lower triangle of each Σⱼ, row by row, from a row of `triangles`.
    pub fn listed(triangles: Array2<f64>, rank: usize) -> Self {
        Self { rank, parts: vec![(0..triangles.nrows(), Form::Listed { triangles })], fit: None, turn: None }
    }

    /// Multiplies each Σⱼ of a model of rows by its factor.
    pub fn widen(&mut self, by: &Array1<f64>) {
        for (rows, form) in &mut self.parts {
            let by = by.slice(s![rows.clone()]);
            match form {
                Form::Scaled { factors, .. } => *factors *= &by,
                Form::Listed { triangles } => *triangles *= &by.insert_axis(Axis(1)),
                Form::Clipped { .. } | Form::Summed { .. } => {
                    unreachable!("only models of entries have these")
                }
            }
        }
    }

    /// Builds the covariances for Sⱼₖ = tⱼtₖ / Σt, where only each row's total variance tⱼ is known.
    pub fn by_row_totals(fit: &LowRank, totals: &Array1<f64>) -> Self {
        let part = |(rows, columns): (Range<usize>, Range<usize>)| {
            let weights = totals.slice(s![columns.clone()]);
            let w = fit.sensitivity.slice(s![.., columns]);
            let core = inner((&w * &weights).view(), w) / weights.sum().max(f64::MIN_POSITIVE);
            (rows.clone(), Form::Scaled { factors: totals.slice(s![rows]).to_owned(), core: flat(&core) })
        };
        Self { rank: fit.values.len(), parts: fit.blocks().map(part).collect(), fit: None, turn: None }
    }

    /// Builds the covariances for Sⱼₖ = c₀ + c₁·M̃ⱼₖ + c₂·M̃ⱼₖ², and never below zero.
    pub fn by_entries(fit: LowRank, polynomial: [f64; 3]) -> Self {
        let may_be_negative = polynomial[1] != 0.0 || polynomial[2] < 0.0;
        let clips = may_be_negative && fit.vectors.ncols() <= MOST_CLIPPED;
        Self::by_polynomial(fit, polynomial, clips)
    }

    fn by_polynomial(fit: LowRank, polynomial: [f64; 3], clips: bool) -> Self {
        let part = |(rows, columns): (Range<usize>, Range<usize>)| match clips {
            true => (rows, Form::Clipped { columns, polynomial }),
            false => (rows, Form::Summed { sums: fit.sums(columns, polynomial) }),
        };
        Self { rank: fit.values.len(), parts: fit.blocks().map(part).collect(), fit: Some(fit), turn: None }
    }

    /// Makes each covariance RΣⱼRᵀ, to match components that were rotated by the orthogonal R, `turn`.
    pub fn turn(&mut self, turn: Array2<f64>) {
        self.turn = Some(turn);
    }

    /// Forms the covariance of each of `rows`, flattened into one row of K² values.
    pub fn of(&self, rows: Range<usize>) -> Result<Array2<f64>> {
        let mut all = Array2::zeros((rows.len(), self.rank * self.rank));
        for (part, form) in &self.parts {
            let wanted = rows.start.max(part.start)..rows.end.min(part.end);
            for span in spans(wanted) {
                let out = all.slice_mut(s![span.start - rows.start..span.end - rows.start, ..]);
                self.of_span(form, span.start - part.start, span)?.assign_to(out);
            }
        }
        if let Some(turn) = &self.turn {
            for row in all.rows_mut() {
                let mut matrix = row.into_shape_with_order(turn.dim()).expect("a row has K² values");
                let turned = turn.dot(&matrix).dot(&turn.t());
                matrix.assign(&((&turned + &turned.t()) / 2.0));
            }
        }
        Ok(all)
    }

    fn of_span(&self, form: &Form, offset: usize, rows: Range<usize>) -> Result<Array2<f64>> {
        let fit = || self.fit.as_ref().expect("the forms by entries keep their fit");
        Ok(match form {
            Form::Scaled { factors, core } => {
                &factors.slice(s![offset..offset + rows.len()]).insert_axis(Axis(1)) * core
            }
            Form::Listed { triangles } => {
                let mut all = Array2::zeros((rows.len(), self.rank * self.rank));
                for (mut row, triangle) in
                    all.rows_mut().into_iter().zip(triangles.slice(s![offset.., ..]).rows())
                {
                    row.assign(&flat(&from_triangle(&triangle.to_vec(), self.rank)));
                }
                all
            }
            Form::Clipped { columns, polynomial: [constant, linear, square] } => {
                let fit = fit();
                let mut sum = Array2::zeros((rows.len(), self.rank * self.rank));
                let loadings = fit.loadings(rows);
                for span in spans(columns.clone()) {
                    let means = loadings.t().dot(&fit.vectors.slice(s![.., span.clone()]));
                    let variances =
                        means.mapv_into(|mean| (constant + mean * (linear + mean * square)).max(0.0));
                    sum += &variances.dot(&pairwise(fit.sensitivity.slice(s![.., span])).t());
                }
                sum
            }
            Form::Summed { sums } => {
                let mut all = monomials(fit().loadings(rows).view()).t().dot(sums);
                all.rows_mut().into_iter().try_for_each(|row| make_definite(row, self.rank))?;
                all
            }
        })
    }
}

impl LowRank {
    /// Runs of rows, each with the columns in which it has entries.
    fn blocks(&self) -> impl Iterator<Item = (Range<usize>, Range<usize>)> {
        let end = self.vectors.ncols();
        match self.first_side {
            None => vec![(0..end, 0..end)],
            Some(side) => vec![(0..side, side..end), (side..end, 0..side)],
        }
        .into_iter()
    }

    /// Some columns of Λ̃Ṽᵀ. A dilation's eigenvalues come in ± pairs that add alike between the sides.
    fn loadings(&self, rows: Range<usize>) -> Array2<f64> {
        let values = &self.values * if self.first_side.is_some() { 2.0 } else { 1.0 };
        &self.vectors.slice(s![.., rows]) * &values.insert_axis(Axis(1))
    }

    fn sums(&self, columns: Range<usize>, [constant, linear, square]: [f64; 3]) -> Array2<f64> {
        let rank = self.values.len();
        let mut sums = Array2::zeros((1 + rank + rank * rank, rank * rank));
        for span in spans(columns) {
            let products = pairwise(self.sensitivity.slice(s![.., span.clone()]));
            sums += &monomials(self.vectors.slice(s![.., span])).dot(&products.t());
        }
        for (degree, factor) in [(0..1, constant), (1..1 + rank, linear), (1 + rank..sums.nrows(), square)] {
            sums.slice_mut(s![degree, ..]).map_inplace(|sum| *sum *= factor);
        }
        sums
    }
}

fn spans(range: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    const ROWS: usize = SPAN / 4;
    range.clone().step_by(ROWS).map(move |first| first..range.end.min(first + ROWS))
}

fn flat(matrix: &Array2<f64>) -> Array1<f64> {
    matrix.iter().copied().collect()
}

/// The product of every two vectors, coordinate by coordinate.
fn pairwise(vectors: ArrayView2<f64>) -> Array2<f64> {
    let (count, length) = vectors.dim();
    Array2::from_shape_fn((count * count, length), |(pair, at)| {
        vectors[[pair / count, at]] * vectors[[pair % count, at]]
    })
}

/// 1, the vectors, and their pairwise products.
fn monomials(vectors: ArrayView2<f64>) -> Array2<f64> {
    ndarray::concatenate![Axis(0), Array2::ones((1, vectors.ncols())), vectors, pairwise(vectors)]
}

/// Repairs a covariance. Without clipping, a row whose fitted entries stray out of range can get a negative
/// variance in some direction. Its absolute value is taken instead, which errs towards a wide region.
fn make_definite(mut flat: ArrayViewMut1<f64>, rank: usize) -> Result<()> {
    let mut matrix = Array2::from_shape_fn((rank, rank), |(row, column)| flat[row * rank + column]);
    if matrix.cholesky(UPLO::Lower).is_err() {
        let (values, vectors) = leading_eigen(&mut matrix, rank)?;
        let definite = vectors.t().dot(&(&vectors * &values.abs().insert_axis(Axis(1))));
        flat.iter_mut().zip(&definite).for_each(|(slot, value)| *slot = *value);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::random::Stream;
    use crate::testing::assert_close;

    #[test]
    fn both_forms_equal_the_sum_over_the_dense_variances() {
        let dimension = 600;
        let polynomial = [30.0, 0.5, 2.0];
        for first_side in [None, Some(270)] {
            let random = |seed| Stream::new(seed, 0).matrix(0..3, dimension);
            let vectors = random(1);
            let sensitivity = random(2);
            let values = ndarray::array![3.0, -2.0, 1.0];
            let means = vectors.t().dot(&Array2::from_diag(&values)).dot(&vectors);
            let variance = |(row, column): (usize, usize)| match first_side {
                Some(side) if (row < side) == (column < side) => 0.0,
                _ => {
                    let mean = means[[row, column]] * if first_side.is_some() { 2.0 } else { 1.0 };
                    polynomial[0] + polynomial[1] * mean + polynomial[2] * mean * mean
                }
            };
            let variances = Array2::from_shape_fn(means.dim(), variance);
            let mut dense = Array2::zeros((0, 9));
            for row in variances.slice(s![100..590, ..]).rows() {
                dense.push_row(flat(&(&sensitivity * &row).dot(&sensitivity.t())).view()).unwrap();
            }
            for clips in [false, true] {
                let vectors = vectors.clone();
                let values = values.clone();
                let sensitivity = sensitivity.clone();
                let fit = LowRank { vectors, values, sensitivity, first_side };
                assert_close(
                    &Regions::by_polynomial(fit, polynomial, clips).of(100..590).unwrap(),
                    &dense,
                    1e-12,
                );
            }
        }
    }
}
