//! A lane decodes its share of the sites, one after another, into the blocks of each batch.
//!
//! The shares are fixed before the pass, so batches do not depend on which lane is faster.

mod position;
mod queue;
mod site_reader;

pub use self::position::{Mark, Position};
use self::queue::SiteQueue;
use self::site_reader::{Scratch, SiteReader};
use super::dataset::Dataset;
use super::filter::Form;
use super::layout::Number;
use super::site::Site;
use crate::block::calls::SIDE;
use crate::block::genotype::{self, Calls};
use crate::block::{Band, Batch, Dense};
use crate::error::Result;
use crate::linalg::simd::Simd;
use crate::options::Reading;

pub struct Lane<'a, T> {
    dataset: &'a Dataset,
    reading: Reading,
    queue: SiteQueue<'a>,
    current: Option<SiteReader<'a, T>>,
    /// The buffer of an earlier block, for the next one.
    spare: Vec<T>,
    /// Rows in PLINK's code that wait for their band to fill.
    staged: Vec<u8>,
    /// Rows of numbers that wait to be packed.
    unpacked: Vec<T>,
    scratch: Scratch<T>,
    /// Sites of which an earlier run has taken the first rows, and how many.
    begun: Vec<(&'a Site, usize)>,
    /// Since the marks were last taken.
    finished: Vec<&'a Site>,
}

impl<'a, T: Number> Lane<'a, T> {
    /// Deals each site to the lane that has the fewest rows so far.
    pub(crate) fn deal(dataset: &'a Dataset, reading: Reading) -> Vec<Self> {
        Self::deal_from(dataset, reading, &Position::start(dataset))
    }

    /// The same for the rows from `position` on.
    pub(crate) fn deal_from(dataset: &'a Dataset, reading: Reading, position: &Position) -> Vec<Self> {
        let mut shares = vec![(0, Vec::new()); reading.lanes];
        for (site, left) in position.rows_left(dataset) {
            let (rows, sites) = shares.iter_mut().min_by_key(|(rows, _)| *rows).expect("there is a lane");
            *rows += left;
            sites.push(site);
        }
        let begun: Vec<_> = position.rest(dataset).filter(|(_, done)| *done > 0).collect();
        shares
            .into_iter()
            .map(|(_, sites)| Self { begun: begun.clone(), ..Self::new(dataset, sites, reading) })
            .collect()
    }

    pub fn new(dataset: &'a Dataset, sites: impl IntoIterator<Item = &'a Site>, reading: Reading) -> Self {
        let queue = SiteQueue::new(sites, reading.read_ahead);
        Self {
            dataset,
            reading,
            queue,
            current: None,
            spare: Vec::new(),
            staged: Vec::new(),
            unpacked: Vec::new(),
            scratch: Scratch::default(),
            begun: Vec::new(),
            finished: Vec::new(),
        }
    }

    /// How far the batches since the last call have brought their sites.
    pub(crate) fn take_marks(&mut self) -> Vec<Mark> {
        let sites = self.finished.drain(..).map(|site| (site, site.rows));
        let sites = sites.chain(self.current.as_ref().map(|current| (current.site(), current.done())));
        let index = |site| self.dataset.sites.element_offset(site).expect("the site is the dataset's");
        sites.map(|(site, rows)| (index(site), rows)).collect()
    }

    pub fn recycle(&mut self, buffer: Vec<T>) {
        self.spare = buffer;
    }

    /// The lane's part of the next batch. It is empty once the sites are used up.
    pub fn next_batch(&mut self) -> Result<Batch<T>> {
        let dimension = self.dataset.dimension;
        let mut batch = Batch { dense: Vec::new(), bands: Vec::new() };
        let values = if self.reading.packed_rows > 0 {
            self.next_calls(&mut batch.bands)?
        } else {
            self.next_rows(self.reading.dense_rows)?
        };
        if !values.is_empty() {
            batch.dense.push(Dense::new(values, dimension, self.dataset.form == Form::Numbers));
        }
        Ok(batch)
    }

    /// Up to `most` rows, end to end. Genotypes come standardised.
    pub(crate) fn next_rows(&mut self, most: usize) -> Result<Vec<T>> {
        let (dimension, form) = (self.dataset.dimension, self.dataset.form);
        let mut values = std::mem::take(&mut self.spare);
        while values.len() < most * dimension && self.advance()? {
            let start = values.len();
            values.reserve_exact((most + 1) * dimension - start);
            self.read(|site, scratch| site.read_numbers(most - start / dimension, &mut values, scratch))?;
            if form == Form::Genotypes {
                Simd::best().run(
                    #[inline(always)]
                    |_| {
                        // A row of NaN holds the place of one that was dropped.
                        for row in values[start..].chunks_exact_mut(dimension).filter(|row| !row[0].is_nan())
                        {
                            genotype::standardize(row);
                        }
                    },
                );
            }
        }
        Ok(values)
    }

    /// The next variants as they are stored, each with its number in its file. They take no more
    /// memory than a batch of floats, even when packed calls are copied once. None at the end.
    pub(crate) fn next_variants(&mut self) -> Result<Option<(Vec<u64>, Calls<T>)>> {
        const MOST_PACKED: usize = 8192;
        if !self.advance()? {
            return Ok(None);
        }
        let is_packed = self.current.as_ref().is_some_and(SiteReader::is_packed);
        let (dimension, dense_rows) = (self.dataset.dimension, self.reading.dense_rows);
        let most = if is_packed { (dense_rows * 2 * size_of::<T>()).min(MOST_PACKED) } else { dense_rows };
        let mut calls = if is_packed {
            Calls::Packed(Vec::with_capacity(most * dimension.div_ceil(4)))
        } else {
            Calls::Numbers(Vec::with_capacity(most * dimension))
        };
        self.scratch.trail = Some(Vec::new());
        loop {
            let room = most - self.scratch.trail.as_ref().map_or(0, Vec::len);
            if room == 0
                || !self.advance()?
                || self.current.as_ref().is_some_and(SiteReader::is_packed) != is_packed
            {
                return Ok(self.scratch.trail.take().map(|rows| (rows, calls)));
            }
            self.read(|site, scratch| match &mut calls {
                Calls::Packed(packed) => site.read_packed(room, packed, scratch),
                Calls::Numbers(values) => site.read_numbers(room, values, scratch),
            })?;
        }
    }

    /// Packs hard calls into bands. Rows with dosages come back as standardised floats.
    fn next_calls(&mut self, bands: &mut Vec<Band>) -> Result<Vec<T>> {
        let (dimension, Reading { packed_rows, dense_rows, .. }) = (self.dataset.dimension, self.reading);
        let (row_bytes, room) = (dimension.div_ceil(4), dense_rows.max(1) * dimension);
        let (mut staged, mut unpacked) =
            (std::mem::take(&mut self.staged), std::mem::take(&mut self.unpacked));
        let mut dosages = std::mem::take(&mut self.spare);
        staged.reserve_exact(SIDE * row_bytes);
        while bands.len() * SIDE < packed_rows && dosages.len() < room && self.advance()? {
            let most = SIDE - staged.len() / row_bytes;
            if !self.read_packed(most, &mut staged)? {
                unpacked.clear();
                let most = if dense_rows > 0 { most.min((room - dosages.len()) / dimension) } else { most };
                self.read(|site, scratch| site.read_numbers(most, &mut unpacked, scratch))?;
                Simd::best().run(
                    #[inline(always)]
                    |_| {
                        for row in unpacked.chunks_exact_mut(dimension) {
                            genotype::stage(row, &mut staged, &mut dosages, room + dimension);
                        }
                    },
                );
            }
            if staged.len() == SIDE * row_bytes {
                bands.push(Band::new(&staged, dimension));
                staged.clear();
            }
        }
        if !staged.is_empty() {
            bands.push(Band::new(&staged, dimension));
            staged.clear();
        }
        (self.staged, self.unpacked) = (staged, unpacked);
        Ok(dosages)
    }

    /// Reads `most` rows of one site, or the rest of it, and appends those that are taken in
    /// PLINK's code. False if that is not how the rows are stored, or none is left.
    fn read_packed(&mut self, most: usize, packed: &mut Vec<u8>) -> Result<bool> {
        if !self.advance()? || !self.current.as_ref().is_some_and(SiteReader::is_packed) {
            return Ok(false);
        }
        self.read(|site, scratch| site.read_packed(most, packed, scratch)).map(|()| true)
    }

    /// Reads from the current site, and closes it after its last row.
    fn read(
        &mut self,
        read: impl FnOnce(&mut SiteReader<'a, T>, &mut Scratch<T>) -> Result<()>,
    ) -> Result<()> {
        let current = self.current.as_mut().expect("advance found a site");
        let (site, outcome) = (current.site(), read(current, &mut self.scratch));
        let finished = self.current.take_if(|current| current.is_finished());
        self.finished.extend(finished.is_some().then_some(site));
        let tally = outcome.and_then(|()| finished.map(SiteReader::finish).transpose());
        let tally = tally.map_err(|error| self.dataset.locate(site, error))?;
        tally.map_or(Ok(()), |tally| self.dataset.record(site, tally))
    }

    /// Opens the next site if none is open. False after the last one.
    fn advance(&mut self) -> Result<bool> {
        if self.current.is_some() {
            return Ok(true);
        }
        let Some((site, streams)) = self.queue.next() else { return Ok(false) };
        let open = |streams| self.dataset.reader(site, streams, self.reading.page_slack);
        let reader = streams.and_then(open).map_err(|error| site.locate(error))?;
        let current = self.current.insert(SiteReader::new(self.dataset, site, reader));
        if let Some(&(_, done)) = self.begun.iter().find(|(begun, _)| std::ptr::eq(*begun, site)) {
            current.skip(done, &mut self.scratch).map_err(|error| site.locate(error))?;
        }
        Ok(true)
    }
}
