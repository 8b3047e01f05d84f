//! The calls into OpenBLAS that ndarray and ndarray-linalg do not offer.

use std::ffi::{CStr, c_char, c_int};

use cblas_sys::{CBLAS_LAYOUT::CblasRowMajor, CBLAS_TRANSPOSE::CblasTrans, CBLAS_UPLO::CblasUpper};
use ndarray::{Array2, ArrayView2, NdFloat};
use openblas_src as _;

use super::blas_threads::{SingleThreadGuard, end_idle_threads, limit_current_thread};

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

pub(super) fn int(size: usize) -> c_int {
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

#[cfg(test)]
mod tests {
    use ndarray::s;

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
}
