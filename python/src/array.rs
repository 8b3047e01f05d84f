//! Arrays that pass between numpy and Rust without a copy.

use std::any::Any;

use ndarray::{Array, ArrayView2, Axis, Dimension, ShapeBuilder};
use pyo3::buffer::PyUntypedBuffer;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};

/// A type that a caller's buffer may be read as.
///
/// # Safety
///
/// Every pattern of bits must be a value of the type, which rules out `bool`, references and padding.
pub unsafe trait Plain: Copy + 'static {}

macro_rules! plain {
    ($($type:ty),*) => {$(
        // SAFETY: any bits are a value of an integer or a float.
        unsafe impl Plain for $type {}
    )*};
}

plain!(half::f16, f32, f64, i8, i16, i32, i64, u8, u16, u32, u64);

/// A numpy array's memory, which stays in place while this lives. As with numpy's own functions that
/// release the GIL, the caller must not write to the array from another thread meanwhile.
pub struct Lent {
    buffer: PyUntypedBuffer,
    /// numpy's type code, without the byte order: `f4`, `i8`, `b1` and so on.
    pub code: String,
}

impl Lent {
    pub fn value_count(&self) -> usize {
        self.buffer.item_count()
    }

    pub fn new(array: &Bound<PyAny>) -> PyResult<Self> {
        let dtype = array.getattr("dtype")?;
        if !dtype.getattr("isnative")?.is_truthy()? {
            return Err(unreadable());
        }
        let buffer = PyUntypedBuffer::get(array)?;
        // With suboffsets, the buffer holds pointers to the elements in place of the elements.
        if buffer.suboffsets().is_some() {
            return Err(unreadable());
        }
        Ok(Self { code: format!("{}{}", dtype.getattr("kind")?, buffer.item_size()), buffer })
    }

    /// Views a two-dimensional array of any strides, whose elements have the size and alignment of `E`.
    pub fn matrix<E: Plain>(&self) -> PyResult<ArrayView2<'_, E>> {
        let (&[rows, columns], strides) = (self.buffer.shape(), self.buffer.strides()) else {
            return Err(unreadable());
        };
        if rows == 0 || columns == 0 {
            return ArrayView2::from_shape((rows, columns), &[]).map_err(|_| unreadable());
        }
        let size = size_of::<E>() as isize;
        let mut first = self.first::<E>()?;
        let mut steps = [0; 2];
        for ((step, &stride), length) in steps.iter_mut().zip(strides).zip([rows, columns]) {
            if length > 1 && stride % size != 0 {
                return Err(unreadable());
            }
            // ndarray takes the lowest address and positive steps. An axis is turned round afterwards.
            first = first.wrapping_byte_offset(stride.min(0) * (length as isize - 1));
            *step = (stride / size).unsigned_abs();
        }
        // SAFETY: the buffer vouches for every element of this shape, and keeps them until it is dropped.
        // Each is aligned and of the size of `E`, which takes any bits.
        let mut view =
            unsafe { ArrayView2::from_shape_ptr((rows, columns).strides((steps[0], steps[1])), first) };
        (0..2).filter(|&axis| strides[axis] < 0).for_each(|axis| view.invert_axis(Axis(axis)));
        Ok(view)
    }

    /// Views a contiguous array as a slice, whose elements have the size and alignment of `E`.
    pub fn slice<E: Plain>(&self) -> PyResult<&[E]> {
        match self.buffer.item_count() {
            0 => Ok(&[]),
            _ if !self.buffer.is_c_contiguous() => Err(unreadable()),
            // SAFETY: as above, and the elements lie end to end.
            count => Ok(unsafe { std::slice::from_raw_parts(self.first()?, count) }),
        }
    }

    fn first<E: Plain>(&self) -> PyResult<*const E> {
        let first = self.buffer.buf_ptr().cast::<E>().cast_const();
        if self.buffer.item_size() == size_of::<E>() && first.is_aligned() {
            Ok(first)
        } else {
            Err(unreadable())
        }
    }
}

pub fn unreadable() -> PyErr {
    PyValueError::new_err("the array's type or layout cannot be read in place. Copy it with numpy.array")
}

/// Owns the memory of an array that numpy views.
#[pyclass(frozen)]
struct Owner {
    _array: Box<dyn Any + Send + Sync>,
    #[pyo3(get, name = "__array_interface__")]
    interface: Py<PyDict>,
}

/// Hands an array over to numpy. `F` must be `f32` or `f64`.
pub fn to_numpy<F: Clone + Send + Sync + 'static, D: Dimension + 'static>(
    py: Python,
    array: Array<F, D>,
) -> PyResult<Py<PyAny>> {
    let mut array = if array.is_standard_layout() { array } else { array.as_standard_layout().into_owned() };
    let interface = PyDict::new(py);
    interface.set_item("version", 3)?;
    interface.set_item("shape", PyTuple::new(py, array.shape())?)?;
    interface.set_item("typestr", format!("=f{}", size_of::<F>()))?;
    interface.set_item("data", (array.as_mut_ptr() as usize, false))?;
    let owner = Owner { _array: Box::new(array), interface: interface.unbind() };
    Ok(py.import("numpy")?.call_method1("asarray", (owner,))?.unbind())
}
