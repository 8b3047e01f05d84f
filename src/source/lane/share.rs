//! A lane's share of the sites, as one run of rows.

use super::Mark;
use super::queue::SiteQueue;
use super::site_reader::{Scratch, SiteReader};
use crate::block::genotype::Calls;
use crate::error::Result;
use crate::options::Reading;
use crate::source::blocks::RowReader;
use crate::source::dataset::Dataset;
use crate::source::layout::Number;
use crate::source::site::Site;

pub struct Share<'a, T> {
    dataset: &'a Dataset,
    page_slack: usize,
    queue: SiteQueue<'a>,
    current: Option<SiteReader<'a, T>>,
    scratch: Scratch<T>,
    /// Sites of which an earlier run has taken the first rows, and how many.
    begun: Vec<(&'a Site, usize)>,
    /// Since the marks were last taken.
    finished: Vec<&'a Site>,
}

impl<'a, T: Number> Share<'a, T> {
    pub fn new(
        dataset: &'a Dataset,
        sites: impl IntoIterator<Item = &'a Site>,
        reading: &Reading,
        begun: Vec<(&'a Site, usize)>,
    ) -> Self {
        let (queue, page_slack) = (SiteQueue::new(sites, reading.read_ahead), reading.page_slack);
        Self {
            dataset,
            page_slack,
            queue,
            current: None,
            scratch: Scratch::default(),
            begun,
            finished: Vec::new(),
        }
    }

    pub fn take_marks(&mut self) -> Vec<Mark> {
        let sites = self.finished.drain(..).map(|site| (site, site.rows));
        let sites = sites.chain(self.current.as_ref().map(|current| (current.site(), current.done())));
        let index = |site| self.dataset.sites.element_offset(site).expect("the site is the dataset's");
        sites.map(|(site, rows)| (index(site), rows)).collect()
    }

    pub fn next_variants(&mut self, dense_rows: usize) -> Result<Option<(Vec<u64>, Calls<T>)>> {
        const MOST_PACKED: usize = 8192;
        if !self.has_rows()? {
            return Ok(None);
        }
        let is_packed = self.is_packed();
        let dimension = self.dataset.dimension;
        let most = if is_packed { (dense_rows * 2 * size_of::<T>()).min(MOST_PACKED) } else { dense_rows };
        let mut calls = if is_packed {
            Calls::Packed(Vec::with_capacity(most * dimension.div_ceil(4)))
        } else {
            Calls::Numbers(Vec::with_capacity(most * dimension))
        };
        self.scratch.trail = Some(Vec::new());
        loop {
            let room = most - self.scratch.trail.as_ref().map_or(0, Vec::len);
            if room == 0 || !self.has_rows()? || self.is_packed() != is_packed {
                return Ok(self.scratch.trail.take().map(|rows| (rows, calls)));
            }
            self.read(|site, scratch| match &mut calls {
                Calls::Packed(packed) => site.read_packed(room, packed, scratch),
                Calls::Numbers(values) => site.read_numbers(room, values, scratch),
            })?;
        }
    }

    fn is_packed(&self) -> bool {
        self.current.as_ref().is_some_and(SiteReader::is_packed)
    }

    /// Reads from the current site, and closes it after its last row.
    fn read(
        &mut self,
        read: impl FnOnce(&mut SiteReader<'a, T>, &mut Scratch<T>) -> Result<()>,
    ) -> Result<()> {
        let current = self.current.as_mut().expect("there are rows");
        let (site, outcome) = (current.site(), read(current, &mut self.scratch));
        let finished = self.current.take_if(|current| current.is_finished());
        self.finished.extend(finished.is_some().then_some(site));
        let tally = outcome.and_then(|()| finished.map(SiteReader::finish).transpose());
        let tally = tally.map_err(|error| self.dataset.locate(site, error))?;
        tally.map_or(Ok(()), |tally| self.dataset.record(site, tally))
    }
}

impl<T: Number> RowReader<T> for Share<'_, T> {
    /// Opens the next site if none is open.
    fn has_rows(&mut self) -> Result<bool> {
        if self.current.is_some() {
            return Ok(true);
        }
        let Some((site, streams)) = self.queue.next() else { return Ok(false) };
        let open = |streams| self.dataset.reader(site, streams, self.page_slack);
        let reader = streams.and_then(open).map_err(|error| site.locate(error))?;
        let current = self.current.insert(SiteReader::new(self.dataset, site, reader));
        if let Some(&(_, done)) = self.begun.iter().find(|(begun, _)| std::ptr::eq(*begun, site)) {
            current.skip(done, &mut self.scratch).map_err(|error| site.locate(error))?;
        }
        Ok(true)
    }

    fn read_numbers(&mut self, most: usize, values: &mut Vec<T>) -> Result<()> {
        self.read(|site, scratch| site.read_numbers(most, values, scratch))
    }

    fn read_packed(&mut self, most: usize, packed: &mut Vec<u8>) -> Result<bool> {
        if !self.is_packed() {
            return Ok(false);
        }
        self.read(|site, scratch| site.read_packed(most, packed, scratch)).map(|()| true)
    }
}
