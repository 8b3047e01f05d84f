//! Spark ML vectors: `struct{type, size, indices, values}`, sparse and dense ones in one column.

use super::{Decoded, Found, Opening, Reader, RowDecoder, Spec, first_of};
use crate::block::sparse_rows::{SparseRows, ascends};
use crate::error::{Error, ErrorCode, Result};
use crate::source::coordinates::Coordinates;
use crate::source::formats::parquet::row_group::RowGroup;
use crate::source::parquet::column::{Column, Presence};
use crate::source::parquet::leaf::{Nulls, unequal_width};
use crate::source::parquet::nested::Nested;
use crate::source::parquet::pages::Pages;
use crate::source::parquet::select::{Compound, SPARK_VECTOR};
use crate::source::parquet::values;
use crate::words::{agree, counted};

pub(super) const SPEC: Spec = Spec { measure: Some(measure), ..Spec::new(Found::AsStruct(find)) };

const SPARSE: f64 = 0.0;
const DENSE: f64 = 1.0;

fn find(compound: &Compound) -> Option<Vec<Column>> {
    let [values, indices, size, kind] = SPARK_VECTOR.map(|name| compound.member(name));
    let values = values?;
    let indices = indices?;
    let size = size?;
    let kind = kind?;
    let is_vector = values.element.is_floating()
        && [&values, &indices].iter().all(|list| list.max_repetition == 1)
        && [&indices, &size, &kind].iter().all(|column| column.element.is_integer())
        && !size.is_list()
        && !kind.is_list();
    is_vector.then(|| vec![values, indices, size, kind])
}

/// Takes the dimension from the first vector that is not null, since no footer has it.
fn measure(groups: &[RowGroup], _: Nulls, _memory_cap: u64) -> Result<(usize, Coordinates)> {
    let first = first_of(groups, |group| {
        let mut vectors = SparkVectors::<f64>::new(group, |index| group.pages(index), 0, Nulls::Refuse)?;
        let next = |row| vectors.next().map_err(|error| vectors.locate(error, row)).transpose();
        (0..group.partition.rows).find_map(next).transpose()
    })?;
    Ok((first.size, Coordinates::default()))
}

pub(super) fn open<T: Decoded>(mut opening: Opening) -> Result<Reader<T>> {
    let Opening { group, dimension, nulls, .. } = opening;
    Ok(Reader::Numbers(Box::new(SparkVectors::new(group, |index| opening.pages(index), dimension, nulls)?)))
}

struct SparkVectors<T> {
    values: Nested<T>,
    indices: Nested<i32>,
    /// f64 holds every size exactly.
    sizes: Nested<f64>,
    kinds: Nested<f64>,
    dimension: usize,
    nulls: Nulls,
    /// The stored values and indices of the current row.
    row_values: Vec<T>,
    row_indices: Vec<i32>,
    done: usize,
}

struct Vector {
    size: usize,
    is_sparse: bool,
    stored: usize,
    /// The place of the first null among the stored values.
    null: Option<usize>,
}

impl<T: Decoded> SparkVectors<T> {
    fn new(
        group: &RowGroup,
        mut pages: impl FnMut(usize) -> Result<Pages>,
        dimension: usize,
        nulls: Nulls,
    ) -> Result<Self> {
        let values = Nested::new(pages(0)?, &group.columns[0])?;
        let indices = Nested::with_decoder(pages(1)?, &group.columns[1], values::indices(&group.columns[1])?);
        let mut integers = |index| Nested::new(pages(index)?, &group.columns[index]);
        let sizes = integers(2)?;
        let kinds = integers(3)?;
        let row_values = Vec::new();
        let row_indices = Vec::new();
        Ok(Self { values, indices, sizes, kinds, dimension, nulls, row_values, row_indices, done: 0 })
    }

    fn locate(&self, error: Error, row: usize) -> Error {
        error.in_column(&self.values.column().name).at_row(row as u64)
    }

    /// Reads a row of each field. Returns `None` for a null vector.
    fn next(&mut self) -> Result<Option<Vector>> {
        let (kind, size) = (self.kinds.next_value()?, self.sizes.next_value()?);
        let indices = self.indices.next_list(self.dimension, -1, &mut self.row_indices)?;
        let filler = T::from_f64(self.nulls.filler());
        let values = self.values.next_list(self.dimension, filler, &mut self.row_values)?;
        let stored = values.length;
        let null = values.absent.filter(|(_, presence)| !presence.is_row()).map(|(place, _)| place);
        match (kind, size) {
            (None, _) => Ok(None),
            (Some(DENSE), _) => Ok(Some(Vector { size: stored, is_sparse: false, stored, null })),
            (Some(SPARSE), Some(size @ 0.0..)) if indices.length == stored => {
                Ok(Some(Vector { size: size as usize, is_sparse: true, stored, null }))
            }
            (Some(SPARSE), Some(0.0..)) => Err(malformed(&format!(
                "{} {} and {}",
                indices.length,
                agree(indices.length, "index", "indices"),
                counted(stored, "value")
            ))),
            (Some(SPARSE), _) => Err(malformed("no size, though it is sparse")),
            (Some(kind), _) => Err(malformed(&format!("the type {kind}, where 0 is sparse and 1 is dense"))),
        }
    }

    /// Reads and checks a row. Returns whether it is sparse, or `None` for a null vector that is allowed.
    fn next_checked(&mut self) -> Result<Option<bool>> {
        let Some(vector) = self.next()? else {
            return self.nulls.check(Presence::NullList, self.values.column(), 0).map(|()| None);
        };
        if vector.size != self.dimension {
            return Err(unequal_width(vector.size as u64, self.dimension as u64));
        }
        if let Some(place) = vector.null {
            self.nulls.check(Presence::Null, self.values.column(), place as u64)?;
        }
        if vector.is_sparse {
            if vector.stored > vector.size {
                return Err(malformed("more values than its size"));
            }
            check_indices(&self.row_indices, vector.size)?;
        }
        Ok(Some(vector.is_sparse))
    }

    fn next_row(&mut self) -> Result<Option<bool>> {
        let row = self.next_checked().map_err(|error| self.locate(error, self.done))?;
        self.done += 1;
        Ok(row)
    }
}

fn check_indices(indices: &[i32], size: usize) -> Result<()> {
    let is_inside = |index: &i32| (0..size as i32).contains(index);
    if ascends(indices) && indices.first().into_iter().chain(indices.last()).all(is_inside) {
        return Ok(());
    }
    let is_fault = |&at: &usize| !is_inside(&indices[at]) || at > 0 && indices[at] <= indices[at - 1];
    let index = indices[(0..indices.len()).find(is_fault).unwrap_or(0)];
    Err(malformed(&format!("the index {index}, and indices must rise from 0 to below its size of {size}")))
}

fn malformed(fault: &str) -> Error {
    Error::new(
        ErrorCode::CorruptFile,
        format!("the vector has {fault}. Drop the row, or write it again with Spark"),
    )
}

impl<T: Decoded> RowDecoder<T> for SparkVectors<T> {
    fn read(&mut self, count: usize, values: &mut Vec<T>) -> Result<()> {
        for _ in 0..count {
            let start = values.len();
            match self.next_row()? {
                None => values.resize(start + self.dimension, T::nan()),
                Some(false) => values.extend_from_slice(&self.row_values),
                Some(true) => {
                    values.resize(start + self.dimension, T::zero());
                    let stored = self.row_indices.iter().zip(&self.row_values);
                    stored.for_each(|(&index, &value)| values[start + index as usize] = value);
                }
            }
        }
        Ok(())
    }

    fn skip_row(&mut self) -> Result<()> {
        self.next_row().map(drop)
    }

    fn read_sparse(&mut self, count: usize, rows: &mut SparseRows) -> Result<()> {
        for _ in 0..count {
            match self.next_row()? {
                None => rows.push_missing(),
                Some(false) => rows.push_dense(&self.row_values),
                Some(true) => {
                    rows.columns.extend_from_slice(bytemuck::cast_slice(&self.row_indices));
                    rows.values.extend(self.row_values.iter().map(|value| value.into_f64()));
                    rows.end_row();
                }
            }
            if rows.is_full() {
                break;
            }
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        let finished = self.indices.finish().and(self.sizes.finish()).and(self.kinds.finish());
        let finished = finished.and(self.values.finish());
        finished.map_err(|error| self.locate(error, self.done))
    }
}
