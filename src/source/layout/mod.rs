//! The ways in which rows lie in a file. Each layout is one file here, and one arm of [`Layout::open`].

mod bed;
mod list;
pub mod packed;
mod scalars;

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
    pub fn open<T: Number>(
        self,
        dataset: &Dataset,
        site: &Site,
        mut streams: Vec<RangeStream>,
        page_slack: usize,
    ) -> Result<Reader<T>> {
        let (dimension, nulls) = (dataset.dimension, dataset.nulls);
        let pages = |index: usize, stream| {
            Pages::new(stream, &site.columns[index], &site.chunks[index], page_slack / site.chunks.len())
        };
        let leaf = |index: usize, stream, width| {
            Leaf::new(pages(index, stream)?, &site.columns[index], width, nulls)
        };
        Ok(match self {
            Self::List => {
                Reader::Numbers(Box::new(list::List::new(leaf(0, streams.remove(0), dimension)?, dimension)))
            }
            Self::Scalars => {
                let leaves = streams.into_iter().enumerate().map(|(index, stream)| leaf(index, stream, 1));
                Reader::Numbers(Box::new(scalars::Scalars::new(leaves.collect::<Result<_>>()?)))
            }
            Self::Packed => Reader::Packed(Box::new(packed::Packed::new(
                pages(0, streams.remove(0))?,
                &site.columns[0],
                dimension,
            )?)),
            Self::Bed => Reader::Packed(Box::new(bed::Bed::new(streams.remove(0), dimension))),
        })
    }

    /// Rows to decode in one call: about what the L2 cache holds, but for scalar columns enough to
    /// pay for a call to each of them.
    pub fn step(self, dimension: usize) -> usize {
        ((1 << 15) / dimension).max(if self == Self::Scalars { 128 } else { 1 })
    }
}
