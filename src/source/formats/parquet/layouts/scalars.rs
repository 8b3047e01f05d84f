//! One scalar column for each coordinate. Columns are decoded a few at a time and turned into rows.

use super::{Decoded, Found, Opening, Reader, RowDecoder, Spec};
use crate::error::Result;
use crate::source::parquet::leaf::Leaf;

/// How many columns are transposed together, so that each row is written a cache line at a time.
const GROUP: usize = 16;

pub(super) const SPEC: Spec = Spec::new(Found::ByColumns);

pub(super) fn open<T: Decoded>(mut opening: Opening) -> Result<Reader<T>> {
    let leaves = (0..opening.group.columns.len()).map(|index| opening.leaf(index, 1));
    Ok(Reader::Numbers(Box::new(Scalars { leaves: leaves.collect::<Result<_>>()?, columns: Vec::new() })))
}

struct Scalars<T> {
    leaves: Vec<Leaf<T>>,
    columns: Vec<T>,
}

impl<T: Decoded> RowDecoder<T> for Scalars<T> {
    fn read(&mut self, count: usize, values: &mut Vec<T>) -> Result<()> {
        let start = values.len();
        let dimension = self.leaves.len();
        values.resize(start + count * dimension, T::zero());
        for (group, leaves) in self.leaves.chunks_mut(GROUP).enumerate() {
            self.columns.clear();
            leaves.iter_mut().try_for_each(|leaf| leaf.read(count, &mut self.columns))?;
            for (index, row) in values[start..].chunks_exact_mut(dimension).enumerate() {
                let across = self.columns[index..].iter().step_by(count);
                row[group * GROUP..].iter_mut().zip(across).for_each(|(slot, &value)| *slot = value);
            }
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        self.leaves.iter_mut().try_for_each(Leaf::finish)
    }
}
