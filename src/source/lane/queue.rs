//! The sites of one lane, in order, with requests under way for those that come next.

use std::collections::VecDeque;
use std::ops::Range;

use crate::error::Result;
use crate::source::parquet::chunks::{COLUMN_WINDOW, Chunk, LARGEST_GAP};
use crate::source::site::Site;
use crate::storage::RangeStream;

/// Small sites each cost a request, whatever their size.
const MOST_SITES_AHEAD: usize = 256;

pub struct SiteQueue<'a> {
    sites: VecDeque<&'a Site>,
    /// Streams for the first of `sites`.
    started: VecDeque<Vec<RangeStream>>,
    started_bytes: usize,
    /// Half of the read-ahead is the current site's, and half is for those after it.
    half: usize,
}

impl<'a> SiteQueue<'a> {
    pub fn new(sites: impl IntoIterator<Item = &'a Site>, read_ahead: usize) -> Self {
        let mut queue = Self {
            sites: sites.into_iter().collect(),
            started: VecDeque::new(),
            started_bytes: 0,
            half: read_ahead / 2,
        };
        queue.start_more();
        queue
    }

    /// The next site, with a stream for each of its chunks.
    pub fn next(&mut self) -> Option<(&'a Site, Result<Vec<RangeStream>>)> {
        let site = self.sites.pop_front()?;
        let mut streams = self.started.pop_front().expect("the first site is always started");
        self.started_bytes -= streams.iter().map(RangeStream::ahead).sum::<usize>();
        let share = if self.sites.is_empty() { 2 * self.half } else { self.half };
        let window = (share / streams.len()).max(COLUMN_WINDOW.min(self.half));
        streams.iter_mut().for_each(|stream| stream.widen(window));
        self.start_more();
        Some((site, if self.is_joined(site) { cut(streams, &site.chunks) } else { Ok(streams) }))
    }

    /// Neighbouring chunks of a small site are fetched together, which saves a request a column.
    fn is_joined(&self, site: &Site) -> bool {
        site.chunks.len() > 1 && site.stored_bytes() <= self.half.max(site.chunks.len() * COLUMN_WINDOW / 2)
    }

    fn start_more(&mut self) {
        while self.started.is_empty()
            || self.started_bytes < self.half && self.started.len() < MOST_SITES_AHEAD
        {
            let Some(&site) = self.sites.get(self.started.len()) else { return };
            let mut ranges: Vec<Range<u64>> = site.chunks.iter().map(|chunk| chunk.range.clone()).collect();
            if self.is_joined(site) {
                ranges.sort_by_key(|range| range.start);
                ranges.dedup_by(|next, joined| {
                    let touches = (joined.end..=joined.end + LARGEST_GAP as u64).contains(&next.start);
                    joined.end = if touches { next.end } else { joined.end };
                    touches
                });
            }
            let start = |range| {
                let stream = RangeStream::new(
                    site.object.clone(),
                    range,
                    self.half.saturating_sub(self.started_bytes),
                );
                self.started_bytes += stream.ahead();
                stream
            };
            let streams = ranges.into_iter().map(start).collect();
            self.started.push_back(streams);
        }
    }
}

/// Cuts joined ranges back into their chunks.
fn cut(joined: Vec<RangeStream>, chunks: &[Chunk]) -> Result<Vec<RangeStream>> {
    let mut order: Vec<usize> = (0..chunks.len()).collect();
    order.sort_by_key(|&index| chunks[index].range.start);
    let mut streams: Vec<Option<RangeStream>> = chunks.iter().map(|_| None).collect();
    let mut order = order.into_iter();
    for mut stream in joined {
        while stream.position() < stream.end() {
            let index = order.next().expect("the joined ranges are made of the chunks, which are not empty");
            stream.take((chunks[index].range.start - stream.position()) as usize)?;
            streams[index] = Some(stream.split_off(chunks[index].stored_bytes())?);
        }
    }
    Ok(streams.into_iter().flatten().collect())
}
