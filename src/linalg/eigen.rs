//! The leading eigenpairs of a symmetric matrix, by LAPACK.

use std::ffi::c_int;

use ndarray::{Array1, Array2, s};

use super::blas::{int, mirror};
use crate::error::{Error, ErrorCode, Result};

/// From this share of all eigenpairs on, finding all by divide and conquer is faster than bisecting for each.
const MANY: f64 = 1.0 / 6.0;

/// The largest matrix for divide and conquer, whose workspace is as large as the matrix and has a 32-bit length.
const LARGEST_DIVIDED: usize = 1 << 15;

/// The workspace for each row with which LAPACK's routines run blocked.
const WORKSPACE: usize = 70;

/// Eigenvalues in ascending order, and their vectors as rows.
type Ascending = (Array1<f64>, Array2<f64>);

/// The `count` largest eigenvalues of a symmetric matrix, descending, with their vectors as rows.
///
/// LAPACK overwrites one triangle, which is put back from the other, so a large matrix is never copied.
pub fn leading_eigen(matrix: &mut Array2<f64>, count: usize) -> Result<(Array1<f64>, Array2<f64>)> {
    let size = matrix.nrows();
    assert!(matrix.is_square() && matrix.is_standard_layout() && count <= size);
    if count == 0 {
        return Ok((Array1::zeros(0), Array2::zeros((0, size))));
    }
    let diagonal = matrix.diag().to_owned();
    let is_many = count < size && size <= LARGEST_DIVIDED && count as f64 >= MANY * size as f64;
    let found = if is_many { by_divide_and_conquer(matrix, count) } else { by_dsyevr(matrix, count) };
    matrix.diag_mut().assign(&diagonal);
    mirror(matrix);
    let (values, vectors) = found?;
    let descending = vectors.slice(s![..;-1, ..]).as_standard_layout().into_owned();
    Ok((values.iter().rev().copied().collect(), descending))
}

/// `dsyevr` bisects for some of the eigenvalues, and has a faster method for all of them.
fn by_dsyevr(matrix: &mut Array2<f64>, count: usize) -> Result<Ascending> {
    let size = matrix.nrows();
    let mut values = Array1::zeros(size);
    let mut vectors = Array2::zeros((count, size));
    let mut support = vec![0; 2 * size];
    let mut work = vec![0.0; WORKSPACE * size];
    let mut integers = vec![0; 10 * size];
    let n = int(size);
    let first = int(size - count + 1);
    let mut found = 0;
    let mut info = 0;
    // SAFETY: every buffer has the size that dsyevr documents. Its "U" is our lower triangle.
    unsafe {
        #[rustfmt::skip]
        lapack_sys::dsyevr_(
            c"V".as_ptr(), c"I".as_ptr(), c"U".as_ptr(), &n, matrix.as_mut_ptr(), &n, &0.0, &0.0,
            &first, &n, &0.0, &mut found, values.as_mut_ptr(), vectors.as_mut_ptr(), &n,
            support.as_mut_ptr(), work.as_mut_ptr(), &int(work.len()), integers.as_mut_ptr(),
            &int(integers.len()), &mut info,
        );
    }
    if info != 0 || found != int(count) {
        return Err(failure("dsyevr", info));
    }
    Ok((values.slice_move(s![..count]), vectors))
}

/// The three steps of `dsyevd`, of which the last transforms only the vectors that are wanted.
fn by_divide_and_conquer(matrix: &mut Array2<f64>, count: usize) -> Result<Ascending> {
    let size = matrix.nrows();
    let mut values = Array1::zeros(size);
    let mut vectors = Array2::zeros((size, size));
    let mut off_diagonal = vec![0.0; size];
    let mut reflectors = vec![0.0; size];
    let mut work = vec![0.0; size * (size + WORKSPACE)];
    let mut integers = vec![0; 3 + 5 * size];
    let n = int(size);
    let work_len = int(work.len());
    let mut info = 0;
    // SAFETY: every buffer has at least the size that these routines document. Their "U" is our lower triangle.
    unsafe {
        #[rustfmt::skip]
        lapack_sys::dsytrd_(
            c"U".as_ptr(), &n, matrix.as_mut_ptr(), &n, values.as_mut_ptr(), off_diagonal.as_mut_ptr(),
            reflectors.as_mut_ptr(), work.as_mut_ptr(), &work_len, &mut info,
        );
        #[rustfmt::skip]
        lapack_sys::dstedc_(
            c"I".as_ptr(), &n, values.as_mut_ptr(), off_diagonal.as_mut_ptr(), vectors.as_mut_ptr(), &n,
            work.as_mut_ptr(), &work_len, integers.as_mut_ptr(), &int(integers.len()), &mut info,
        );
    }
    if info != 0 {
        return Err(failure("dstedc", info));
    }
    let mut wanted = vectors.slice_move(s![size - count.., ..]);
    // SAFETY: as above. It fails only on wrong arguments, and so does dsytrd.
    unsafe {
        #[rustfmt::skip]
        lapack_sys::dormtr_(
            c"L".as_ptr(), c"U".as_ptr(), c"N".as_ptr(), &n, &int(count), matrix.as_mut_ptr(), &n,
            reflectors.as_ptr(), wanted.as_mut_ptr(), &n, work.as_mut_ptr(), &work_len, &mut info,
        );
    }
    Ok((values.slice_move(s![size - count..]), wanted))
}

fn failure(routine: &str, code: c_int) -> Error {
    Error::new(
        ErrorCode::Numerical,
        format!("LAPACK's {routine} failed with code {code}. Try another --order"),
    )
}

#[cfg(test)]
mod tests {
    use ndarray_linalg::{Eigh, UPLO};

    use super::*;
    use crate::linalg::random::Stream;
    use crate::testing::assert_close;

    #[test]
    fn any_number_of_pairs_match_the_full_decomposition_and_leave_the_matrix() {
        // With 20 rows most eigenvalues tie at 0.
        for (rows, count, unit) in [(90, 5, 1.0), (90, 30, 1e-200), (20, 69, 1e200), (90, 70, 1.0)] {
            let x = Stream::new(2, 0).matrix(0..rows, 70);
            let mut plain = x.t().dot(&x);
            mirror(&mut plain);
            let mut matrix = &plain * unit;
            let (values, vectors) = leading_eigen(&mut matrix, count).unwrap();
            assert_eq!(matrix, &plain * unit);
            let values = values / unit;
            let (all, _) = plain.eigh(UPLO::Upper).unwrap();
            assert_close(&values, &all.slice(s![70 - count..; -1]).to_owned(), 1e-12);
            assert_close(&vectors.dot(&plain), &Array2::from_diag(&values).dot(&vectors), 1e-12);
            assert_close(&vectors.dot(&vectors.t()), &Array2::eye(count), 1e-12);
        }
    }
}
