//! What the planner is told of a dataset: its size, its values, and the memory that reading it takes.

use super::Dataset;
use crate::options::{Shape, is_sparse};
use crate::source::filter::{Form, PICKING_BYTES};
use crate::source::formats::Footprint;
use crate::source::partition::Partition;
use crate::storage::Object;

impl Dataset {
    /// The number of stored values, if the rows are read as sparse rows.
    pub(crate) fn stored_values(&self) -> Option<u64> {
        let may_be_sparse = self.form == Form::Numbers && !self.filter.rules.needs_dense_rows();
        let stored = self.decoder.stored_values().filter(|_| may_be_sparse)?;
        is_sparse(stored, self.rows(), self.dimension).then_some(stored)
    }

    pub fn shape(&self) -> Shape {
        let Footprint { held_bytes, reader_bytes } = self.decoder.footprint(&self.partitions);
        let ranges = self.partitions.iter().flat_map(|partition| self.decoder.ranges(partition));
        let stored = self.stored_dimension();
        let picking = if self.filter.picks_samples() { 2 * PICKING_BYTES + 8 * stored } else { 0 };
        Shape {
            rows: self.rows(),
            dimension: self.dimension,
            values: self.values,
            stored: self.stored_values(),
            partitions: self.partitions.len(),
            largest_partition: self.partitions.iter().map(|partition| partition.rows).max().unwrap_or(0),
            bytes: ranges.map(|range| range.end - range.start).sum(),
            requests: self.requests,
            catalog_bytes: Object::bytes_of_all(&self.files)
                + self.partitions.len() * size_of::<Partition>()
                + held_bytes
                + self.coordinates.bytes()
                + self.filter.bytes(self.partitions.len()),
            footer_bytes: self.footer_bytes,
            decoder_bytes: reader_bytes + self.layout.scratch_bytes(stored) + picking,
        }
    }
}
