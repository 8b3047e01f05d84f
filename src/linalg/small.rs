//! Small symmetric matrices, of which a job handles one for each person or variant. At that size a call to
//! LAPACK costs more than its arithmetic.

use ndarray::Array2;

/// The number of entries on and below the diagonal.
pub fn triangle_len(side: usize) -> usize {
    side * (side + 1) / 2
}

/// The lower triangle of vvᵀ, row by row.
pub fn outer_triangle(vector: &[f64]) -> impl Iterator<Item = f64> {
    vector.iter().enumerate().flat_map(|(row, left)| vector[..=row].iter().map(move |right| left * right))
}

/// The symmetric matrix whose lower triangle, row by row, starts the slice.
pub fn from_triangle(triangle: &[f64], side: usize) -> Array2<f64> {
    Array2::from_shape_fn((side, side), |(row, column)| {
        triangle[triangle_len(row.max(column)) + row.min(column)]
    })
}

/// Inverts a positive definite matrix by Gauss-Jordan elimination. Returns `None` if the pivot of any row is
/// not above its `floor`, which is where the caller takes the matrix for singular.
pub fn invert_definite(matrix: &Array2<f64>, floor: impl Fn(usize) -> f64) -> Option<Array2<f64>> {
    eliminate(matrix, floor, |_| {})
}

/// [`invert_definite`], which also returns the logarithm of the determinant.
pub fn invert_with_log_determinant(
    matrix: &Array2<f64>,
    floor: impl Fn(usize) -> f64,
) -> Option<(Array2<f64>, f64)> {
    let mut log_determinant = 0.0;
    let inverse = eliminate(matrix, floor, |pivot| log_determinant += pivot.ln())?;
    Some((inverse, log_determinant))
}

fn eliminate(
    matrix: &Array2<f64>,
    floor: impl Fn(usize) -> f64,
    mut visit: impl FnMut(f64),
) -> Option<Array2<f64>> {
    let side = matrix.nrows();
    let mut values: Vec<f64> = matrix.iter().copied().collect();
    let mut pivot_row = vec![0.0; side];
    for step in 0..side {
        pivot_row.copy_from_slice(&values[step * side..][..side]);
        let pivot = std::mem::replace(&mut pivot_row[step], 1.0);
        if pivot.is_nan() || pivot <= floor(step) {
            return None;
        }
        visit(pivot);
        pivot_row.iter_mut().for_each(|value| *value /= pivot);
        for row in values.chunks_exact_mut(side) {
            let factor = std::mem::take(&mut row[step]);
            row.iter_mut().zip(&pivot_row).for_each(|(value, pivot_value)| *value -= factor * pivot_value);
        }
        values[step * side..][..side].copy_from_slice(&pivot_row);
    }
    Array2::from_shape_vec((side, side), values).ok()
}

/// ACAᵀ, the covariance of Ax where x has the covariance C. It is exactly symmetric.
pub fn transformed(map: &Array2<f64>, covariance: &Array2<f64>) -> Array2<f64> {
    let product = map.dot(covariance).dot(&map.t());
    (&product + &product.t()) / 2.0
}

/// R·diag·Rᵀ, with the rows of the `rotation` as R, or without one the diagonal matrix itself.
pub fn rotated_diagonal(
    side: usize,
    rotation: Option<&[Vec<f64>]>,
    diagonal: impl Fn(usize) -> f64,
) -> Array2<f64> {
    Array2::from_shape_fn((side, side), |(row, column)| match rotation {
        Some(rows) => (0..side).map(|index| rows[row][index] * diagonal(index) * rows[column][index]).sum(),
        None if row == column => diagonal(row),
        None => 0.0,
    })
}

/// Whether the `rows` make a square matrix with this `side`.
pub fn is_square(rows: &[Vec<f64>], side: usize) -> bool {
    rows.len() == side && rows.iter().all(|row| row.len() == side)
}
