//! A lane decodes its share of the sites, one after another, into the blocks of each batch.
//!
//! The shares are fixed before the pass, so batches do not depend on which lane is faster.

mod position;
mod queue;
mod share;
mod site_reader;

pub use self::position::{Mark, Position};
use self::share::Share;
use super::blocks::Blocks;
use super::dataset::Dataset;
use super::layout::Number;
use super::site::Site;
use crate::block::Batch;
use crate::block::genotype::Calls;
use crate::error::Result;
use crate::options::Reading;

pub struct Lane<'a, T> {
    reading: Reading,
    share: Share<'a, T>,
    blocks: Blocks<T>,
}

impl<'a, T: Number> Lane<'a, T> {
    /// Shares out the rows from `position` on. Each site goes to the lane that has the fewest rows so far.
    pub(crate) fn deal_from(dataset: &'a Dataset, reading: Reading, position: &Position) -> Vec<Self> {
        let mut shares = vec![(0, Vec::new()); reading.lanes];
        for (site, left) in position.rows_left(dataset) {
            let (rows, sites) = shares.iter_mut().min_by_key(|(rows, _)| *rows).expect("there is a lane");
            *rows += left;
            sites.push(site);
        }
        let begun: Vec<_> = position.rest(dataset).filter(|(_, done)| *done > 0).collect();
        shares.into_iter().map(|(_, sites)| Self::resumed(dataset, sites, reading, begun.clone())).collect()
    }

    pub fn new(dataset: &'a Dataset, sites: impl IntoIterator<Item = &'a Site>, reading: Reading) -> Self {
        Self::resumed(dataset, sites, reading, Vec::new())
    }

    fn resumed(
        dataset: &'a Dataset,
        sites: impl IntoIterator<Item = &'a Site>,
        reading: Reading,
        begun: Vec<(&'a Site, usize)>,
    ) -> Self {
        let share = Share::new(dataset, sites, &reading, begun);
        Self { reading, share, blocks: Blocks::new(dataset.dimension, dataset.form, dataset.layout) }
    }

    /// How far the batches since the last call have brought their sites.
    pub(crate) fn take_marks(&mut self) -> Vec<Mark> {
        self.share.take_marks()
    }

    pub fn recycle(&mut self, buffer: Vec<T>) {
        self.blocks.recycle(buffer);
    }

    /// The lane's part of the next batch. It is empty once the sites are used up.
    pub fn next_batch(&mut self) -> Result<Batch<T>> {
        self.blocks.next_batch(&mut self.share, &self.reading)
    }

    /// Up to `most` rows, end to end. Genotypes come standardised.
    pub(crate) fn next_rows(&mut self, most: usize) -> Result<Vec<T>> {
        self.blocks.next_rows(&mut self.share, most)
    }

    /// The next variants as they are stored, each with its number in its file. They take no more
    /// memory than a batch of floats, even when packed calls are copied once. None at the end.
    pub(crate) fn next_variants(&mut self) -> Result<Option<(Vec<u64>, Calls<T>)>> {
        self.share.next_variants(self.reading.dense_rows)
    }
}
