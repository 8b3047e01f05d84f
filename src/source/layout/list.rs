//! One list column. Its values already lie row after row, so they are decoded straight into place.

use super::{Number, Rows};
use crate::error::Result;
use crate::source::parquet::leaf::Leaf;

pub struct List<T> {
    leaf: Leaf<T>,
    dimension: usize,
}

impl<T> List<T> {
    pub fn new(leaf: Leaf<T>, dimension: usize) -> Self {
        Self { leaf, dimension }
    }
}

impl<T: Number> Rows<T> for List<T> {
    fn read(&mut self, count: usize, values: &mut Vec<T>) -> Result<()> {
        self.leaf.read(count * self.dimension, values)
    }

    fn finish(&mut self) -> Result<()> {
        self.leaf.finish()
    }
}
