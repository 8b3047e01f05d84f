//! A list column whose deleted rows may be null or have any length. It is read a row at a time.

use super::{Decoded, Opening, Reader, RowDecoder};
use crate::error::Result;
use crate::source::formats::parquet::row_group::RowGroup;
use crate::source::parquet::leaf::{Nulls, unequal_width};
use crate::source::parquet::nested::Nested;

pub fn open<T: Decoded>(mut opening: Opening) -> Result<Reader<T>> {
    let Opening { group, dimension, nulls, .. } = opening;
    let lists = Nested::new(opening.pages(0)?, &group.columns[0])?;
    Ok(Reader::Numbers(Box::new(Uneven { lists, dimension, nulls, row: Vec::new(), done: 0 })))
}

/// The length of the first live row that is neither null nor empty.
pub fn first_live_length(group: &RowGroup) -> Result<Option<usize>> {
    let mut lists = Nested::<f32>::new(group.pages(0)?, &group.columns[0])?;
    let deleted = group.partition.object.deleted_rows();
    for row in group.partition.first_row..group.partition.end_row() {
        let length = lists.next_list(0, 0.0, &mut Vec::new())?.length;
        if length > 0 && deleted.and_then(|deleted| deleted.next_from(row)) != Some(row) {
            return Ok(Some(length));
        }
    }
    Ok(None)
}

struct Uneven<T> {
    lists: Nested<T>,
    dimension: usize,
    nulls: Nulls,
    row: Vec<T>,
    done: u64,
}

impl<T: Decoded> Uneven<T> {
    fn read_row(&mut self, values: &mut Vec<T>) -> Result<()> {
        let filler = T::from_f64(self.nulls.filler());
        let list = self.lists.next_list(self.dimension, filler, &mut self.row)?;
        if let Some((place, presence)) = list.absent {
            self.nulls.check(presence, self.lists.column(), place as u64)?;
        }
        match list.length {
            0 => values.resize(values.len() + self.dimension, filler),
            length if length == self.dimension => values.extend_from_slice(&self.row),
            length => return Err(unequal_width(length as u64, self.dimension as u64)),
        }
        Ok(())
    }
}

impl<T: Decoded> RowDecoder<T> for Uneven<T> {
    fn read(&mut self, count: usize, values: &mut Vec<T>) -> Result<()> {
        for _ in 0..count {
            self.read_row(values)
                .map_err(|error| error.in_column(&self.lists.column().name).at_row(self.done))?;
            self.done += 1;
        }
        Ok(())
    }

    fn skip_row(&mut self) -> Result<()> {
        self.done += 1;
        self.lists.next_row(|_, _| Ok(()))
    }

    fn finish(&mut self) -> Result<()> {
        self.lists.finish()
    }
}
