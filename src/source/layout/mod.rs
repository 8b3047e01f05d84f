//! The ways in which rows lie in a file. Each layout is one file here, and one arm of [`Layout::open`].

mod bed;
pub mod glow;
mod list;
pub mod packed;
mod scalars;
pub mod spark;

use super::dataset::Dataset;
pub use super::parquet::column::Column;
use super::parquet::leaf::Leaf;
use super::parquet::pages::Pages;
pub use super::parquet::values::Number;
use super::site::Site;
use crate::error::Result;
use crate::storage::RangeStream;

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Layout {
    /// One list column: a list, a large list or a fixed-size list, which Parquet stores alike.
    List,
    /// One scalar column for each coordinate.
    Scalars,
    /// fadi's packed genotypes: one fixed-size binary column in PLINK's code.
    Packed,
    /// fadi's dosages: a list column, with the samples in the footer.
    Dosages,
    /// Spark ML's vectors, dense or sparse.
    SparkVector,
    /// Glow's list of genotypes.
    Glow,
    /// PLINK 1.
    Bed,
}

/// Reads one site from start to end. Rows in its errors count within the site.
pub enum Reader<T> {
    Numbers(Box<dyn Rows<T>>),
    /// Gives bytes in PLINK's code.
    Packed(Box<dyn Rows<u8>>),
}

pub trait Rows<T>: Send {
    /// Appends exactly `count` rows.
    fn read(&mut self, count: usize, values: &mut Vec<T>) -> Result<()>;

    /// Checks that the last row was the end of the data.
    fn finish(&mut self) -> Result<()> {
        Ok(())
    }
}

impl<T> Reader<T> {
    pub fn finish(&mut self) -> Result<()> {
        match self {
            Self::Numbers(reader) => reader.finish(),
            Self::Packed(reader) => reader.finish(),
        }
    }
}

impl Layout {
    /// Whether the rows are variants whatever the options say.
    pub fn implies_genotypes(self) -> bool {
        matches!(self, Self::Packed | Self::Dosages | Self::Glow | Self::Bed)
    }

    /// Whether the rows are one list of numbers, so that the footer counts their values.
    pub fn is_list(self) -> bool {
        matches!(self, Self::List | Self::Dosages)
    }

    /// What a reader holds beside its pages: a step as stored and as floats, and the places of its nulls.
    pub fn scratch_bytes(self, dimension: usize) -> usize {
        let for_value = if self == Self::Scalars { 6 } else { 24 };
        let for_sample = if self == Self::Glow { glow::SAMPLE_BYTES } else { 0 };
        (for_value * self.step(dimension) + for_sample) * dimension
    }

    pub fn open<T: Number>(
        self,
        dataset: &Dataset,
        site: &Site,
        mut streams: Vec<RangeStream>,
        page_slack: usize,
    ) -> Result<Reader<T>> {
        let (dimension, nulls) = (dataset.stored_dimension(), dataset.nulls);
        if self == Self::Bed {
            return Ok(Reader::Packed(Box::new(bed::Bed::new(streams.remove(0), dimension))));
        }
        let mut streams = streams.into_iter();
        // Every layout opens its columns in their order.
        let mut pages = |index: usize| {
            let (column, chunk) = (&site.columns[index], &site.chunks[index]);
            let stream = streams.next().expect("there is a stream for each chunk");
            let mut pages = Pages::new(stream, column, chunk, page_slack / site.chunks.len())?;
            if chunk.is_loaded_whole(column) {
                pages.load().map_err(|error| error.in_column(&column.name).at_row(0))?;
            }
            Ok(pages)
        };
        let mut leaf = |index: usize, width| Leaf::new(pages(index)?, &site.columns[index], width, nulls);
        Ok(Reader::Numbers(match self {
            Self::List | Self::Dosages => Box::new(list::List::new(leaf(0, dimension)?, dimension)),
            Self::Scalars => {
                let leaves = (0..site.columns.len()).map(|index| leaf(index, 1));
                Box::new(scalars::Scalars::new(leaves.collect::<Result<_>>()?))
            }
            Self::SparkVector => Box::new(spark::SparkVectors::new(site, pages, dimension, nulls)?),
            Self::Glow => Box::new(glow::Glow::new(site, pages, dataset.sample_places.clone(), dimension)?),
            Self::Packed | Self::Bed => {
                return Ok(Reader::Packed(Box::new(packed::Packed::new(
                    pages(0)?,
                    &site.columns[0],
                    dimension,
                )?)));
            }
        }))
    }

    /// Rows to decode in one call: about what the L2 cache holds, but for scalar columns enough to
    /// pay for a call to each of them.
    pub fn step(self, dimension: usize) -> usize {
        ((1 << 15) / dimension).max(if self == Self::Scalars { 128 } else { 1 })
    }
}
