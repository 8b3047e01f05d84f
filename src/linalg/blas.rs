//! The calls into OpenBLAS that ndarray and ndarray-linalg do not offer.

use std::ffi::{CStr, c_char, c_int};

use cblas_sys::{CBLAS_LAYOUT::CblasRowMajor, CBLAS_TRANSPOSE::CblasTrans, CBLAS_UPLO::CblasUpper};
use ndarray::{Array1, Array2, ArrayView2, NdFloat, s};
use openblas_src as _;

use super::blas_threads::{SingleThreadGuard, end_idle_threads, limit_current_thread};
use crate::error::{Error, ErrorCode, Result};

unsafe extern "C" {
    safe fn openblas_get_config() -> *const c_char;
    safe fn openblas_get_corename() -> *const c_char;
}

/// Permanently keeps OpenBLAS from starting threads. Only a program that owns its process may call this.
pub fn use_one_thread_for_each_call() {
    std::mem::forget(SingleThreadGuard::acquire());
    limit_current_thread();
    end_idle_threads();
}

/// OpenBLAS's version and the kernel that it chose for this processor.
pub fn describe() -> String {
    // SAFETY: both return a terminated string in a static buffer.
    let [config, kernel] = [openblas_get_config(), openblas_get_corename()]
        .map(|text| unsafe { CStr::from_ptr(text) }.to_string_lossy());
    let version: Vec<&str> = config.split_whitespace().take(2).collect();
    format!("{}, {kernel} kernel", version.join(" "))
}

/// `f32` or `f64`: a type that BLAS multiplies in.
pub trait Real: NdFloat + Default {
    fn from_f64(value: f64) -> Self;

    fn into_f64(self) -> f64;

    /// The same matrix, if this type is f32.
    fn as_f32(x: ArrayView2<Self>) -> Option<ArrayView2<f32>>;

    /// Adds XᵀX to the upper triangle of `sum`.
    fn add_gram(x: ArrayView2<Self>, sum: &mut Array2<Self>);
}

macro_rules! real {
    ($type:ty, $syrk:path, $as_f32:expr) => {
        impl Real for $type {
            #[inline(always)]
            fn from_f64(value: f64) -> Self {
                value as $type
            }

            #[inline(always)]
            fn into_f64(self) -> f64 {
                self.into()
            }

            fn as_f32(x: ArrayView2<Self>) -> Option<ArrayView2<f32>> {
                $as_f32(x)
            }

            fn add_gram(x: ArrayView2<Self>, sum: &mut Array2<Self>) {
                if x.is_empty() {
                    return;
                }
                let (rows, width) = x.dim();
                let stride = if rows == 1 { width as isize } else { x.strides()[0] };
                assert!(stride >= width as isize && (width == 1 || x.strides()[1] == 1));
                assert!(sum.dim() == (width, width) && sum.is_standard_layout());
                let n = int(width);
                let k = int(rows);
                let lda = int(stride as usize);
                let a = x.as_ptr();
                let c = sum.as_mut_ptr();
                // SAFETY: the assertions above show that both matrices have the layout passed.
                unsafe { $syrk(CblasRowMajor, CblasUpper, CblasTrans, n, k, 1.0, a, lda, 1.0, c, n) }
            }
        }
    };
}

real!(f32, cblas_sys::cblas_ssyrk, Some);
real!(f64, cblas_sys::cblas_dsyrk, |_| None);

fn int(size: usize) -> c_int {
    size.try_into().expect("the dimension is checked against its limit before any arithmetic")
}

/// Copies the upper triangle over the lower.
pub fn mirror(matrix: &mut Array2<f64>) {
    const TILE: usize = 32;
    let size = matrix.nrows();
    for top in (0..size).step_by(TILE) {
        for column in top..size {
            for row in top..column.min(top + TILE) {
                matrix[[column, row]] = matrix[[row, column]];
            }
        }
    }
}

/// The `count` largest eigenvalues of a symmetric matrix, descending, with their vectors as rows.
///
/// This is `dsyevr`, many times faster than `eigh` when `count` is small. LAPACK overwrites one
/// triangle, which is put back from the other, so a large matrix is never copied.
pub fn leading_eigen(matrix: &mut Array2<f64>, count: usize) -> Result<(Array1<f64>, Array2<f64>)> {
    let size = matrix.nrows();
    assert!(matrix.is_square() && matrix.is_standard_layout() && count <= size);
    let (mut values, mut vectors) = (Array1::zeros(size), Array2::zeros((count, size)));
    if count == 0 {
        return Ok((Array1::zeros(0), vectors));
    }
    let diagonal = matrix.diag().to_owned();
    let mut support = vec![0; 2 * size];
    // LAPACK asks for at least 26n and 10n, and runs blocked with (block size + 6)n.
    let (mut work, mut integers) = (vec![0.0; 70 * size], vec![0; 10 * size]);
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
    matrix.diag_mut().assign(&diagonal);
    mirror(matrix);
    if info != 0 || found != int(count) {
        let problem = format!("LAPACK's dsyevr failed with code {info}. Try another --order");
        return Err(Error::new(ErrorCode::Numerical, problem));
    }
    let descending = vectors.slice(s![..;-1, ..]).as_standard_layout().into_owned();
    Ok((values.slice(s![..count; -1]).iter().copied().collect(), descending))
}

#[cfg(test)]
mod tests {
    use ndarray_linalg::{Eigh, UPLO};

    use super::*;
    use crate::linalg::random::Stream;
    use crate::testing::assert_close;

    #[test]
    fn syrk_equals_the_plain_product_on_a_strided_view() {
        let whole = Stream::new(1, 0).matrix(0..9, 12);
        for view in [whole.slice(s![.., 2..7]), whole.slice(s![3..4, ..]), whole.slice(s![.., 4..5])] {
            let mut sum = Array2::zeros((view.ncols(), view.ncols()));
            f64::add_gram(view, &mut sum);
            mirror(&mut sum);
            assert_close(&sum, &view.t().dot(&view), 1e-13);
        }
    }

    #[test]
    fn leading_eigenpairs_match_the_full_decomposition_and_leave_the_matrix() {
        let x = Stream::new(2, 0).matrix(0..90, 70);
        let mut matrix = x.t().dot(&x);
        mirror(&mut matrix);
        let before = matrix.clone();
        let (values, vectors) = leading_eigen(&mut matrix, 5).unwrap();
        assert_eq!(matrix, before);
        let (all, _) = before.eigh(UPLO::Upper).unwrap();
        assert_close(&values, &all.slice(s![65..; -1]).to_owned(), 1e-12);
        assert_close(&vectors.dot(&before), &Array2::from_diag(&values).dot(&vectors), 1e-12);
    }
}
