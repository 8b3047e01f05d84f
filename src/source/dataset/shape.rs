//! What the planner is told of a dataset: its size, its values, and the memory that reading it takes.

use super::Dataset;
use crate::options::{Shape, Values};
use crate::source::filter::{Form, PICKING_BYTES};
use crate::source::parquet::chunks::Chunk;
use crate::source::parquet::column::Column;
use crate::source::site::Site;

impl Dataset {
    pub fn shape(&self) -> Shape {
        let values = self.layout.implied_genotypes().unwrap_or_else(|| match self.form {
            Form::Genotypes if self.columns().all(|column| column.element.is_integer()) => Values::Calls,
            Form::Genotypes => Values::Dosages,
            Form::Numbers if self.columns().all(Column::is_narrow) => Values::Narrow,
            Form::Numbers => Values::Wide,
        });
        let site_bytes = |site: &Site| size_of::<Site>() + 32 + site.chunks.len() * size_of::<Chunk>();
        let column_bytes = self.columns().count() * (size_of::<Column>() + 32);
        let pages = self.sites.iter().map(|site| {
            site.chunks
                .iter()
                .zip(&*site.columns)
                .map(|(chunk, column)| chunk.decoder_bytes(column))
                .sum::<usize>()
        });
        let stored = self.stored_dimension();
        let picking = if self.filter.picks_samples() { 2 * PICKING_BYTES + 8 * stored } else { 0 };
        Shape {
            rows: self.rows(),
            dimension: self.dimension,
            values,
            sites: self.sites.len(),
            largest_site: self.sites.iter().map(|site| site.rows).max().unwrap_or(0),
            bytes: self.sites.iter().map(|site| site.stored_bytes() as u64).sum(),
            requests: self.requests,
            catalog_bytes: self.files.iter().map(|file| file.bytes()).sum::<usize>()
                + self.sites.iter().map(site_bytes).sum::<usize>()
                + column_bytes
                + self.coordinates.bytes()
                + self.filter.bytes(self.sites.len()),
            footer_bytes: self.footer_bytes,
            decoder_bytes: pages.max().unwrap_or(0) + self.layout.scratch_bytes(stored) + picking,
        }
    }
}
