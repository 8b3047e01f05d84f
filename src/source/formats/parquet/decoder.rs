//! Reads the row groups of one input, whose files all have one layout.

use std::borrow::Cow;
use std::ops::Range;

use super::ids;
use super::layouts::{self, Opening, list, void};
use super::live::only_live;
use super::row_group::{RowGroup, distinct_columns};
use super::weights::WeightChunk;
use crate::error::{Error, ErrorCode, Result};
use crate::source::coordinates::Places;
use crate::source::formats::{Decoder, Footprint, Ids, Reader, RowDecoder, Streams};
use crate::source::layout::Layout;
use crate::source::parquet::column::Column;
use crate::source::parquet::leaf::Nulls;
use crate::source::parquet::values::Decoded;
use crate::source::partition::Partition;
use crate::source::variants::{VariantField, VariantReader};
use crate::storage::Storage;

pub struct ParquetDecoder {
    pub layout: Layout,
    /// The row groups. A partition's key is an index into this list.
    pub groups: Vec<RowGroup>,
    /// The number of values in a stored row.
    pub dimension: usize,
    pub nulls: Nulls,
    /// The index of each stored coordinate by its id, for a layout in which every row names its values.
    pub places: Option<Places>,
    pub footer_bytes: usize,
}

impl ParquetDecoder {
    fn rows<T: Decoded>(
        &self,
        partition: &Partition,
        Streams { streams, page_slack }: Streams,
    ) -> Result<Reader<T>> {
        let Self { layout, dimension, nulls, .. } = *self;
        let group = &self.groups[partition.key];
        if layout.is_vector() && group.columns[0].is_void() {
            return Ok(void::open(dimension));
        }
        let places = self.places.as_ref();
        // A deleted row may hold nulls. Those of a live row are then refused as NaN.
        let is_lenient = nulls == Nulls::Refuse
            && group.has_deleted_rows()
            && !(layouts::is_list(layout) && list::is_uneven(group, dimension));
        let nulls = if is_lenient { Nulls::NotANumber } else { nulls };
        let opening = Opening { group, dimension, nulls, places, streams: streams.into_iter(), page_slack };
        Ok(only_live(layouts::open(layout, opening)?, group))
    }
}

impl Decoder for ParquetDecoder {
    fn ranges(&self, partition: &Partition) -> Vec<Range<u64>> {
        self.groups[partition.key].chunks.iter().map(|chunk| chunk.range.clone()).collect()
    }

    fn rows_f32(&self, partition: &Partition, streams: Streams) -> Result<Reader<f32>> {
        self.rows(partition, streams)
    }

    fn rows_f64(&self, partition: &Partition, streams: Streams) -> Result<Reader<f64>> {
        self.rows(partition, streams)
    }

    fn row_weights(&self, partition: &Partition) -> Result<Box<dyn RowDecoder<f64>>> {
        let group = &self.groups[partition.key];
        group.weights.as_ref().expect("the files were opened with --row-weights").open(group)
    }

    fn variants(
        &self,
        storage: &Storage,
        partition: &Partition,
        wanted: &[VariantField],
    ) -> Result<VariantReader> {
        let variants = ids::open_variants(storage, &self.groups[partition.key], wanted);
        variants.map_err(|error| error.in_file(&partition.object.location))
    }

    fn ids(
        &self,
        storage: &Storage,
        partition: &Partition,
        named: &[String],
        batch_rows: usize,
    ) -> Result<Ids> {
        ids::open(storage, &self.groups[partition.key], named, batch_rows, self.nulls == Nulls::MissingCall)
    }

    fn footprint(&self, partitions: &[Partition]) -> Footprint {
        let of_groups: usize = self.groups.iter().map(|group| RowGroup::bytes(group.chunks.len())).sum();
        let of_columns = distinct_columns(&self.groups).count() * (size_of::<Column>() + 32);
        let pages = |partition: &Partition| {
            let RowGroup { chunks, columns, .. } = &self.groups[partition.key];
            chunks.iter().zip(&**columns).map(|(chunk, column)| chunk.decoder_bytes(column)).sum()
        };
        let weights = || self.groups.iter().filter_map(|group| group.weights.as_deref());
        Footprint {
            held_bytes: of_groups + of_columns + weights().count() * (size_of::<WeightChunk>() + 64),
            reader_bytes: partitions.iter().map(pages).max().unwrap_or(0)
                + weights().map(WeightChunk::reader_bytes).max().unwrap_or(0),
        }
    }

    fn stored_values(&self) -> Option<u64> {
        let levels = || self.groups.iter().fold(0, |sum, group| group.chunks[0].levels.saturating_add(sum));
        (self.layout == Layout::SparkVector).then(levels)
    }

    fn opens_variants_cheaply(&self) -> bool {
        self.footer_bytes <= VariantReader::BYTES / 4
    }

    fn name_value(&self, partition: &Partition, position: usize) -> (Option<&str>, Cow<'static, str>) {
        let columns = &self.groups[partition.key].columns;
        if columns[0].is_list() {
            return (Some(&columns[0].name), format!("value {position} of the list").into());
        }
        (Some(&columns.get(position).unwrap_or(&columns[0]).name), "the value".into())
    }

    fn explain(&self, partition: &Partition, error: Error) -> Error {
        // The footers' counts can agree by chance on a dimension that no row has.
        let is_measured = partition.key == 0 && !self.groups[0].has_deleted_rows();
        if error.code() == ErrorCode::UnequalWidth && layouts::is_list(self.layout) && is_measured {
            return list::first_fault(&self.groups, self.nulls);
        }
        partition.locate(error)
    }
}
