//! How far a pass has come, in terms that do not depend on its lanes, so that any run can go on from there.

use crate::source::dataset::Dataset;
use crate::source::site::Site;

/// A site's index, and how many of its stored rows have been read.
pub type Mark = (usize, usize);

/// For each site of a dataset, the stored rows that are behind.
#[derive(Clone, Default)]
pub struct Position(Vec<usize>);

impl Position {
    pub fn start(dataset: &Dataset) -> Self {
        Self(vec![0; dataset.sites.len()])
    }

    pub fn is_start(&self) -> bool {
        self.0.iter().all(|&rows| rows == 0)
    }

    pub fn advance(&mut self, marks: &[Mark]) {
        marks.iter().for_each(|&(site, rows)| self.0[site] = rows);
    }

    /// Of the sites that have been begun.
    pub fn marks(&self) -> impl Iterator<Item = Mark> {
        self.0.iter().copied().enumerate().filter(|(_, rows)| *rows > 0)
    }

    /// The sites that are not finished, each with its stored rows that are behind.
    pub(super) fn rest<'a>(&self, dataset: &'a Dataset) -> impl Iterator<Item = (&'a Site, usize)> {
        dataset.sites.iter().zip(self.0.iter().copied()).filter(|(site, done)| *done < site.rows)
    }

    /// Those sites, each with the rows that it has yet to give, as far as their names tell.
    pub fn rows_left<'a>(&self, dataset: &'a Dataset) -> impl Iterator<Item = (&'a Site, u64)> {
        self.rest(dataset).map(|(site, done)| {
            let left = site.rows - done;
            (
                site,
                dataset.filter.mask(site).map_or(left, |mask| mask.slice(done, left).count_set_bits()) as u64,
            )
        })
    }
}
