//! The features of one Arrow batch: a list column, Spark's vectors, or scalar columns.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::types::{
    Decimal32Type, Decimal64Type, Decimal128Type, Float16Type, Float32Type, Float64Type, Int8Type, Int32Type,
};
use arrow_array::{Array, ArrayRef, StructArray, downcast_integer_array};
use arrow_schema::DataType;
use ndarray::{ArrayView1, ArrayViewMut1, ArrayViewMut2, Zip};

use super::part::{Element, Part, Room, Target};
use crate::block::SparseRows;
use crate::block::genotype::MISSING;
use crate::error::{Error, ErrorCode, Result};
use crate::linalg::Real;
use crate::source::parquet::leaf::Nulls;
use crate::words::{agree, counted};

/// The feature columns of a batch, each with its name. No data is copied until a pass asks for it.
pub enum Cells {
    Vectors(String, ArrayRef),
    Scalars(Vec<(String, ArrayRef)>),
}

impl Part for Cells {
    fn rows(&self) -> usize {
        match self {
            Self::Vectors(_, column) => column.len(),
            Self::Scalars(columns) => columns[0].1.len(),
        }
    }

    fn copy(&self, first: usize, target: Target, nulls: Nulls) -> Result<()> {
        match target {
            Target::F32(room) => self.copy_as(first, room.zeros(), nulls),
            Target::F64(room) => self.copy_as(first, room.zeros(), nulls),
        }
    }

    fn stored_values(&self) -> Option<usize> {
        let Self::Vectors(_, column) = self else { return None };
        let values = column.as_struct_opt()?.column_by_name("values")?;
        let last = list(values, column.len().checked_sub(1)?).ok()?.1;
        last.end.checked_sub(list(values, 0).ok()?.1.start)
    }

    fn copy_sparse(&self, wanted: Range<usize>, rows: &mut SparseRows, nulls: Nulls) -> Result<()> {
        let mut dense = Vec::new();
        for row in wanted {
            if !self.append_if_sparse(row, rows, nulls) {
                dense.clear();
                self.copy_as(row, Room { values: &mut dense, shape: (1, rows.dimension) }.zeros(), nulls)?;
                rows.push_dense::<f64>(&dense);
            }
            if rows.is_full() {
                break;
            }
        }
        Ok(())
    }
}

impl Cells {
    /// The number of values in a row, or `None` if every row is null or empty.
    pub fn dimension(&self) -> Result<Option<usize>> {
        match self {
            Self::Scalars(columns) => Ok(Some(columns.len())),
            Self::Vectors(name, column) => {
                let length = |row| match column.as_struct_opt() {
                    Some(vectors) => Ok(SparkVector::at(vectors, row)?.size),
                    None => Ok(list(column, row)?.1.len()),
                };
                let mut lengths = (0..column.len()).filter(|&row| column.is_valid(row)).map(length);
                let length = lengths.find(|length| !matches!(length, Ok(0)));
                length.transpose().map_err(|error: Error| error.in_column(name))
            }
        }
    }

    /// Appends the row if it is a sound sparse vector. Any other row is left to `copy_as`, which names a fault.
    fn append_if_sparse(&self, row: usize, rows: &mut SparseRows, nulls: Nulls) -> bool {
        let Self::Vectors(_, column) = self else { return false };
        if column.is_null(row) && nulls == Nulls::NotANumber {
            rows.push_missing();
            return true;
        }
        let vector =
            column.as_struct_opt().filter(|_| column.is_valid(row)).map(|all| SparkVector::at(all, row));
        let Some(Ok(SparkVector { size, values: (values, run), places: Some(places) })) = vector else {
            return false;
        };
        let start = rows.values.len();
        rows.values.resize(start + run.len(), 0.0);
        let is_sound = size == rows.dimension
            && places.iter().fold(true, |all, &place| all & ((place as usize) < size))
            && copy_run(values, run.start, (&mut rows.values[start..]).into(), nulls, |_| null("")).is_ok();
        if is_sound {
            rows.columns.extend_from_slice(bytemuck::cast_slice(places));
            rows.end_unsorted_row();
        } else {
            rows.values.truncate(start);
        }
        is_sound
    }

    fn copy_as<T: Real>(&self, first: usize, mut target: ArrayViewMut2<T>, nulls: Nulls) -> Result<()> {
        match self {
            Self::Vectors(name, column) => (first..).zip(target.rows_mut()).try_for_each(|(row, target)| {
                copy_vector(column, row, target, nulls)
                    .map_err(|error| error.in_column(name).at_row(row as u64))
            }),
            Self::Scalars(columns) => {
                columns.iter().zip(target.columns_mut()).try_for_each(|((name, column), target)| {
                    let refuse = |at: usize| null("the value").at_row((first + at) as u64);
                    copy_run(column, first, target, nulls, refuse).map_err(|error| error.in_column(name))
                })
            }
        }
    }
}

fn copy_vector<T: Real>(
    column: &ArrayRef,
    row: usize,
    mut target: ArrayViewMut1<T>,
    nulls: Nulls,
) -> Result<()> {
    if column.is_null(row) {
        // As in a file, a variant may lack calls but not its list.
        target.fill(stand_in(nulls).filter(|_| nulls == Nulls::NotANumber).ok_or_else(|| null("the list"))?);
        return Ok(());
    }
    let vector = column.as_struct_opt().map(|vectors| SparkVector::at(vectors, row)).transpose()?;
    let (values, run) =
        vector.as_ref().map_or_else(|| list(column, row), |vector| Ok(vector.values.clone()))?;
    let length = vector.as_ref().map_or(run.len(), |vector| vector.size);
    let dimension = target.len();
    if length == 0 && nulls == Nulls::NotANumber {
        target.fill(T::nan());
        return Ok(());
    }
    if length != dimension {
        let problem = format!(
            "the row has {}, and {dimension} {} expected. Give rows of one length",
            counted(length, "value"),
            agree(dimension, "is", "are")
        );
        return Err(Error::new(ErrorCode::UnequalWidth, problem));
    }
    let refuse = |at: usize| null(&format!("value {at} of the list"));
    let Some(places) = vector.and_then(|vector| vector.places) else {
        return copy_run(values, run.start, target, nulls, refuse);
    };
    let mut stored = vec![T::zero(); run.len()];
    copy_run(values, run.start, (&mut stored[..]).into(), nulls, refuse)?;
    for (&place, value) in places.iter().zip(stored) {
        *target.get_mut(place as usize).ok_or_else(malformed_vector)? = value;
    }
    Ok(())
}

/// Returns a list column's flat array of values, and the range of it that holds `row`.
fn list(column: &ArrayRef, row: usize) -> Result<(&ArrayRef, Range<usize>)> {
    let (values, start, length) = match column.data_type() {
        DataType::List(_) => {
            let lists = column.as_list::<i32>();
            (lists.values(), lists.value_offsets()[row] as usize, lists.value_length(row) as usize)
        }
        DataType::LargeList(_) => {
            let lists = column.as_list::<i64>();
            (lists.values(), lists.value_offsets()[row] as usize, lists.value_length(row) as usize)
        }
        DataType::FixedSizeList(_, length) => {
            (column.as_fixed_size_list().values(), row * *length as usize, *length as usize)
        }
        other => return Err(unreadable(other)),
    };
    Ok((values, start..start + length))
}

struct SparkVector<'a> {
    size: usize,
    values: (&'a ArrayRef, Range<usize>),
    /// The indices of the values, if the vector is sparse.
    places: Option<&'a [i32]>,
}

impl<'a> SparkVector<'a> {
    fn at(vectors: &'a StructArray, row: usize) -> Result<Self> {
        let member = |name| vectors.column_by_name(name).filter(|column| column.is_valid(row));
        let read = || {
            let values = list(member("values")?, row).ok()?;
            if member("type")?.as_primitive_opt::<Int8Type>()?.value(row) == 1 {
                return Some(Self { size: values.1.len(), values, places: None });
            }
            let size = member("size")?.as_primitive_opt::<Int32Type>()?.value(row).try_into().ok()?;
            let (places, run) = list(member("indices")?, row).ok()?;
            let places = &places.as_primitive_opt::<Int32Type>()?.values()[run];
            (places.len() == values.1.len()).then_some(Self { size, values, places: Some(places) })
        };
        read().ok_or_else(malformed_vector)
    }
}

/// Copies the values from `start` on. `refuse` is told the place in `target` of a null that has no stand-in.
fn copy_run<T: Real>(
    array: &ArrayRef,
    start: usize,
    mut target: ArrayViewMut1<T>,
    nulls: Nulls,
    refuse: impl Fn(usize) -> Error,
) -> Result<()> {
    let run = start..start + target.len();
    let mut by = |value: &dyn Fn(usize) -> f64| {
        target.iter_mut().zip(run.clone()).for_each(|(slot, at)| *slot = T::from_f64(value(at)))
    };
    let unit = |scale: &i8| 10f64.powi((*scale).into());
    match array.data_type() {
        DataType::Null => {}
        DataType::Boolean => by(&|at| array.as_boolean().value(at).into()),
        DataType::Decimal32(_, scale) => {
            by(&|at| f64::from(array.as_primitive::<Decimal32Type>().value(at)) / unit(scale))
        }
        DataType::Decimal64(_, scale) => {
            by(&|at| array.as_primitive::<Decimal64Type>().value(at) as f64 / unit(scale))
        }
        DataType::Decimal128(_, scale) => {
            by(&|at| array.as_primitive::<Decimal128Type>().value(at) as f64 / unit(scale))
        }
        DataType::Float16 => convert(&array.as_primitive::<Float16Type>().values()[run.clone()], &mut target),
        DataType::Float32 => convert(&array.as_primitive::<Float32Type>().values()[run.clone()], &mut target),
        DataType::Float64 => convert(&array.as_primitive::<Float64Type>().values()[run.clone()], &mut target),
        // A time or a duration that was named exactly is the count of its unit.
        time if time.is_temporal() && time.primitive_width() == Some(4) => {
            convert(&array.to_data().buffer::<i32>(0)[run.clone()], &mut target)
        }
        time if time.is_temporal() && time.primitive_width() == Some(8) => {
            convert(&array.to_data().buffer::<i64>(0)[run.clone()], &mut target)
        }
        _ => downcast_integer_array!(
            array => convert(&array.values()[run.clone()], &mut target),
            other => return Err(unreadable(other)),
        ),
    }
    let is_void = array.data_type().is_null();
    if is_void || array.null_count() > 0 {
        for at in (0..run.len()).filter(|at| is_void || array.is_null(start + at)) {
            target[at] = stand_in(nulls).ok_or_else(|| refuse(at))?;
        }
    }
    Ok(())
}

fn convert<E: Element, T: Real>(values: &[E], target: &mut ArrayViewMut1<T>) {
    Zip::from(target)
        .and(ArrayView1::from(values))
        .for_each(|slot, value| *slot = T::from_f64(value.number()));
}

fn stand_in<T: Real>(nulls: Nulls) -> Option<T> {
    match nulls {
        Nulls::Refuse => None,
        Nulls::MissingCall => Some(T::from_f64(MISSING)),
        Nulls::NotANumber => Some(T::nan()),
    }
}

pub(super) fn null(subject: &str) -> Error {
    let problem = format!("{subject} is null. Drop the row or fill it in, as --missing drop and mean do");
    Error::new(ErrorCode::NullValue, problem)
}

fn malformed_vector() -> Error {
    Error::new(
        ErrorCode::Mismatch,
        "the vector's size, indices and values do not agree. Check how it was built",
    )
}

pub(super) fn unreadable(found: &DataType) -> Error {
    Error::new(
        ErrorCode::Unsupported,
        format!("Arrow's {found} is not read from memory. Cast it to floats, or to a list of them"),
    )
}
