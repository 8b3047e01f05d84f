//! Consecutive rows in a caller's memory, in whatever type and layout they have there.

use std::ops::Range;

use half::f16;
use ndarray::{ArrayBase, ArrayViewMut2, Axis, Data, Ix2, Zip, s};

use crate::block::SparseRows;
use crate::error::{Error, ErrorCode, Result};
use crate::linalg::Real;
use crate::linalg::simd::Simd;
use crate::source::parquet::leaf::Nulls;

/// A number in an array: `f16`, `f32`, `f64`, an integer of up to 64 bits, or `bool`.
pub trait Element: Copy + Send + Sync + 'static + Sealed {}

pub trait Sealed {
    const CLASS: Class;

    fn number(self) -> f64;
}

/// The properties of an element type that decide which float type it is multiplied and scored in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Class {
    /// Whether f32 holds every value exactly.
    pub is_narrow: bool,
    pub is_integer: bool,
}

macro_rules! elements {
    ($is_narrow:literal, $is_integer:literal, $convert:expr, $($type:ty),*) => {$(
        impl Element for $type {}

        impl Sealed for $type {
            const CLASS: Class = Class { is_narrow: $is_narrow, is_integer: $is_integer };

            #[inline(always)]
            fn number(self) -> f64 {
                $convert(self)
            }
        }
    )*};
}

elements!(true, false, f64::from, f16, f32);
elements!(false, false, std::convert::identity, f64);
elements!(true, true, f64::from, bool, i8, u8, i16, u16);
elements!(false, true, |value| value as f64, i32, u32, i64, u64);

/// Where rows are copied to. It stands in for a type parameter, which a trait object cannot have.
pub enum Target<'a> {
    F32(Room<'a, f32>),
    F64(Room<'a, f64>),
}

/// The end of a buffer, where rows of this shape are to be appended.
pub struct Room<'a, T> {
    pub values: &'a mut Vec<T>,
    pub shape: (usize, usize),
}

impl<'a, T: Real> Room<'a, T> {
    /// Appends rows of zeros, for a part that fills them in out of order.
    pub fn zeros(self) -> ArrayViewMut2<'a, T> {
        let start = self.values.len();
        self.values.resize(start + self.shape.0 * self.shape.1, T::zero());
        ArrayViewMut2::from_shape(self.shape, &mut self.values[start..]).expect("the rows are whole")
    }
}

/// A type that rows can be copied as.
pub trait Copied: Real + Element {
    fn target(room: Room<'_, Self>) -> Target<'_>;
}

impl Copied for f32 {
    fn target(room: Room<'_, Self>) -> Target<'_> {
        Target::F32(room)
    }
}

impl Copied for f64 {
    fn target(room: Room<'_, Self>) -> Target<'_> {
        Target::F64(room)
    }
}

pub trait Part: Send + Sync {
    fn rows(&self) -> usize;

    /// Appends the rows from `first` on to `target`. Rows in errors count within the part.
    fn copy(&self, first: usize, target: Target, nulls: Nulls) -> Result<()>;

    /// The number of values that the part stores, if its rows may be sparse.
    fn stored_values(&self) -> Option<usize> {
        None
    }

    /// Appends at least the first of the `wanted` rows, and stops once `rows` is full.
    fn copy_sparse(&self, wanted: Range<usize>, rows: &mut SparseRows, nulls: Nulls) -> Result<()> {
        let mut row = Vec::new();
        let target = Target::F64(Room { values: &mut row, shape: (1, rows.dimension) });
        self.copy(wanted.start, target, nulls).map(|()| rows.push_dense(&row))
    }
}

/// A part that is a plain matrix, and so may also be a network or an incomplete matrix.
pub trait Matrix: Part {
    fn dimension(&self) -> usize;

    fn class(&self) -> Class;

    /// Shows `visit` the row, the column and the value of each entry that is stored.
    fn for_each_entry(&self, rows: Range<usize>, visit: &mut dyn FnMut(usize, usize, f64)) -> Result<()>;
}

impl<E: Element, S: Data<Elem = E> + Send + Sync> Part for ArrayBase<S, Ix2> {
    fn rows(&self) -> usize {
        self.nrows()
    }

    fn copy(&self, first: usize, target: Target, _: Nulls) -> Result<()> {
        match target {
            Target::F32(room) => copy_dense(self, first, room),
            Target::F64(room) => copy_dense(self, first, room),
        }
        Ok(())
    }
}

impl<E: Element, S: Data<Elem = E> + Send + Sync> Matrix for ArrayBase<S, Ix2> {
    fn dimension(&self) -> usize {
        self.ncols()
    }

    fn class(&self) -> Class {
        E::CLASS
    }

    fn for_each_entry(&self, rows: Range<usize>, visit: &mut dyn FnMut(usize, usize, f64)) -> Result<()> {
        for row in rows {
            self.row(row).iter().enumerate().for_each(|(column, value)| visit(row, column, value.number()));
        }
        Ok(())
    }
}

fn copy_dense<E: Element, T: Real>(
    matrix: &ArrayBase<impl Data<Elem = E>, Ix2>,
    first: usize,
    room: Room<T>,
) {
    let source = matrix.slice(s![first..first + room.shape.0, ..]);
    if let Some(values) = source.as_slice() {
        return Simd::best().run(
            #[inline(always)]
            |_| room.values.extend(values.iter().map(|value| T::from_f64(value.number()))),
        );
    }
    let mut target = room.zeros();
    // Strided columns are copied a few at a time, so that each cache line is fetched once.
    let width = if source.strides()[1] == 1 { source.ncols() } else { 16 };
    for (target, source) in
        target.axis_chunks_iter_mut(Axis(1), width).zip(source.axis_chunks_iter(Axis(1), width))
    {
        Zip::from(target).and(source).for_each(|slot, value| *slot = T::from_f64(value.number()));
    }
}

/// Compressed sparse rows, as SciPy and sprs hold them. Entries at one place add up.
pub struct Sparse<'a, I, E> {
    pub starts: &'a [I],
    pub columns: &'a [I],
    pub values: &'a [E],
    pub dimension: usize,
}

fn place(index: impl TryInto<usize>) -> usize {
    index.try_into().unwrap_or(usize::MAX)
}

impl<I: Copy + TryInto<usize>, E: Element> Sparse<'_, I, E> {
    /// The columns and the values of a row, once its indices have been checked.
    fn row(&self, row: usize) -> Result<(&[I], &[E])> {
        let stored = place(self.starts[row])..place(self.starts[row + 1]);
        let is_inside =
            |columns: &&[I]| columns.iter().fold(true, |all, &at| all & (place(at) < self.dimension));
        self.columns.get(stored.clone()).filter(is_inside).zip(self.values.get(stored)).ok_or_else(|| {
            let problem = "an index of the sparse matrix is out of range. Check how it was built";
            Error::new(ErrorCode::Mismatch, problem).at_row(row as u64)
        })
    }

    fn visit(&self, rows: Range<usize>, mut visit: impl FnMut(usize, usize, f64)) -> Result<()> {
        for row in rows {
            let (columns, values) = self.row(row)?;
            columns.iter().zip(values).for_each(|(&column, value)| visit(row, place(column), value.number()));
        }
        Ok(())
    }

    fn spread<T: Real>(&self, first: usize, mut target: ArrayViewMut2<T>) -> Result<()> {
        self.visit(first..first + target.nrows(), |row, column, value| {
            target[[row - first, column]] += T::from_f64(value)
        })
    }
}

impl<I: Copy + TryInto<usize> + Sync, E: Element> Part for Sparse<'_, I, E> {
    fn rows(&self) -> usize {
        self.starts.len().saturating_sub(1)
    }

    fn copy(&self, first: usize, target: Target, _: Nulls) -> Result<()> {
        match target {
            Target::F32(room) => self.spread(first, room.zeros()),
            Target::F64(room) => self.spread(first, room.zeros()),
        }
    }

    fn stored_values(&self) -> Option<usize> {
        Some(self.values.len())
    }

    fn copy_sparse(&self, wanted: Range<usize>, rows: &mut SparseRows, _: Nulls) -> Result<()> {
        for row in wanted {
            let (columns, values) = self.row(row)?;
            rows.columns.extend(columns.iter().map(|&column| place(column) as u32));
            rows.values.extend(values.iter().map(|value| value.number()));
            rows.end_unsorted_row();
            if rows.is_full() {
                break;
            }
        }
        Ok(())
    }
}

impl<I: Copy + TryInto<usize> + Sync, E: Element> Matrix for Sparse<'_, I, E> {
    fn dimension(&self) -> usize {
        self.dimension
    }

    fn class(&self) -> Class {
        E::CLASS
    }

    fn for_each_entry(&self, rows: Range<usize>, visit: &mut dyn FnMut(usize, usize, f64)) -> Result<()> {
        self.visit(rows, visit)
    }
}
