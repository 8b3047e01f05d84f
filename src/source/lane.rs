//! A lane decodes its share of the sites, one after another, into the blocks of each batch.
//!
//! The shares are fixed before the pass, so batches do not depend on which lane is faster.

use std::borrow::Cow;

use super::dataset::{Dataset, Form};
use super::layout::{Number, Reader};
use super::queue::SiteQueue;
use super::site::Site;
use crate::block::calls::SIDE;
use crate::block::{Band, Batch, Dense, genotype};
use crate::error::{Error, ErrorCode, Result};
use crate::linalg::Real;
use crate::linalg::simd::Simd;
use crate::options::Reading;

pub struct Lane<'a, T> {
    dataset: &'a Dataset,
    reading: Reading,
    queue: SiteQueue<'a>,
    current: Option<Current<'a, T>>,
    /// The buffer of an earlier block, for the next one.
    spare: Vec<T>,
    /// Rows in PLINK's code that wait for their band to fill.
    staged: Vec<u8>,
    scratch: Vec<T>,
}

struct Current<'a, T> {
    site: &'a Site,
    reader: Reader<T>,
    done: usize,
}

impl<'a, T: Number> Lane<'a, T> {
    /// Deals each site to the lane that has the fewest rows so far.
    pub fn deal(dataset: &'a Dataset, reading: Reading) -> Vec<Self> {
        let mut shares = vec![(0, Vec::new()); reading.lanes];
        for site in &dataset.sites {
            let (rows, sites) = shares.iter_mut().min_by_key(|(rows, _)| *rows).expect("there is a lane");
            *rows += site.rows;
            sites.push(site);
        }
        shares.into_iter().map(|(_, sites)| Self::new(dataset, sites, reading)).collect()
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
            scratch: Vec::new(),
        }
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
    pub fn next_rows(&mut self, most: usize) -> Result<Vec<T>> {
        let (dimension, form) = (self.dataset.dimension, self.dataset.form);
        let mut values = std::mem::take(&mut self.spare);
        while values.len() < most * dimension && self.advance()? {
            let start = values.len();
            values.reserve_exact((most + 1) * dimension - start);
            self.read_numbers(most - start / dimension, &mut values)?;
            if form == Form::Genotypes {
                Simd::best().run(
                    #[inline(always)]
                    |_| {
                        for row in values[start..].chunks_exact_mut(dimension) {
                            genotype::standardize(row);
                        }
                    },
                );
            }
        }
        Ok(values)
    }

    /// Packs hard calls into bands. Rows with dosages come back as standardised floats.
    fn next_calls(&mut self, bands: &mut Vec<Band>) -> Result<Vec<T>> {
        let (dimension, Reading { packed_rows, dense_rows, .. }) = (self.dataset.dimension, self.reading);
        let (row_bytes, room) = (dimension.div_ceil(4), dense_rows.max(1) * dimension);
        let (mut staged, mut scratch) = (std::mem::take(&mut self.staged), std::mem::take(&mut self.scratch));
        let mut dosages = std::mem::take(&mut self.spare);
        staged.reserve_exact(SIDE * row_bytes);
        while bands.len() * SIDE < packed_rows && dosages.len() < room && self.advance()? {
            let most = SIDE - staged.len() / row_bytes;
            if !self.read_packed(most, &mut staged)? {
                scratch.clear();
                let most = if dense_rows > 0 { most.min((room - dosages.len()) / dimension) } else { most };
                self.read_numbers(most, &mut scratch)?;
                Simd::best().run(
                    #[inline(always)]
                    |_| {
                        for row in scratch.chunks_exact_mut(dimension) {
                            let start = staged.len();
                            staged.resize(start + row_bytes, 0);
                            if !genotype::pack(row, &mut staged[start..]) {
                                staged.truncate(start);
                                genotype::standardize(row);
                                dosages.reserve_exact(room + dimension - dosages.len());
                                dosages.extend_from_slice(row);
                            }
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
        (self.staged, self.scratch) = (staged, scratch);
        Ok(dosages)
    }

    /// Appends up to `most` rows in PLINK's code, if that is how the rows are stored and any is left.
    pub fn read_packed(&mut self, most: usize, packed: &mut Vec<u8>) -> Result<bool> {
        self.advance()?;
        let Some(Current { site, reader: Reader::Packed(reader), done }) = &mut self.current else {
            return Ok(false);
        };
        let rows = most.min(site.rows - *done);
        let read = reader.read(rows, packed);
        self.count(rows, read).map(|()| true)
    }

    /// Appends up to `most` checked rows of the current site: few enough to be still in the cache.
    fn read_numbers(&mut self, most: usize, values: &mut Vec<T>) -> Result<()> {
        let (dataset, start) = (self.dataset, values.len());
        let Current { site, reader, done } = self.current.as_mut().expect("advance found a site");
        let rows = most.min(site.rows - *done).min(dataset.layout.step(dataset.dimension));
        let read = match reader {
            Reader::Numbers(reader) => {
                reader.read(rows, values).and_then(|()| check(&values[start..], dataset, site, *done))
            }
            Reader::Packed(reader) => {
                self.staged.clear();
                reader.read(rows, &mut self.staged).map(|()| {
                    let rows = self.staged.chunks_exact(dataset.dimension.div_ceil(4));
                    rows.for_each(|row| genotype::unpack(row, dataset.dimension, values));
                })
            }
        };
        self.count(rows, read)
    }

    /// Records the outcome of reading `rows`, and closes the site after its last.
    fn count(&mut self, rows: usize, read: Result<()>) -> Result<()> {
        let current = self.current.as_mut().expect("rows were read from a site");
        current.done += rows;
        let site = current.site;
        let finished = self.current.take_if(|current| current.done == site.rows);
        let read = read.and_then(|()| finished.map_or(Ok(()), |mut last| last.reader.finish()));
        read.map_err(|error| match error.code() {
            // The footers' counts can agree by chance on a dimension that no row has.
            ErrorCode::UnequalWidth
                if self.dataset.layout.is_list() && std::ptr::eq(site, &self.dataset.sites[0]) =>
            {
                self.dataset.ragged_row()
            }
            _ => site.locate(error),
        })
    }

    /// Opens the next site if none is open. False after the last one.
    fn advance(&mut self) -> Result<bool> {
        if self.current.is_some() {
            return Ok(true);
        }
        let Some((site, streams)) = self.queue.next() else { return Ok(false) };
        let open = |streams| self.dataset.layout.open(self.dataset, site, streams, self.reading.page_slack);
        let reader = streams.and_then(open).map_err(|error| site.locate(error))?;
        self.current = Some(Current { site, reader, done: 0 });
        Ok(true)
    }
}

/// Refuses NaN, infinity and genotypes above 2, in rows that start at row `first` of the site.
fn check<T: Real>(values: &[T], dataset: &Dataset, site: &Site, first: usize) -> Result<()> {
    let (low, high) =
        (T::min_value(), if dataset.form == Form::Genotypes { T::from_f64(2.0) } else { T::max_value() });
    let is_good = |value: T| (value >= low) & (value <= high);
    let all_good = Simd::best().run(
        #[inline(always)]
        |_| {
            let mut bad = 0u32;
            for &value in values {
                bad |= u32::from(!is_good(value));
            }
            bad == 0
        },
    );
    let Some(at) = (!all_good).then(|| values.iter().position(|&value| !is_good(value))).flatten() else {
        return Ok(());
    };
    let (value, position) = (values[at], at % dataset.dimension);
    let (column, subject): (_, Cow<str>) = match &*site.columns {
        [list, ..] if list.is_list() => (list, format!("value {position} of the list").into()),
        columns => (&columns[position], "the value".into()),
    };
    let error = match dataset.form {
        _ if value.is_finite() => Error::new(
            ErrorCode::InvalidGenotype,
            format!("{subject} is {value}, and a genotype is at most 2. Write a missing call as null or -1"),
        ),
        Form::Genotypes => Error::new(
            ErrorCode::NotFinite,
            format!("{subject} is {value}. Write a missing call as null or -1"),
        ),
        Form::Numbers => Error::new(
            ErrorCode::NotFinite,
            format!("{subject} is {value}. Drop the row or fill the value in"),
        ),
    };
    Err(error.in_column(&column.name).at_row((first + at / dataset.dimension) as u64))
}
