//! The partitions of one reader, in order, with requests under way for those that come next.

use std::collections::VecDeque;
use std::ops::Range;

use crate::error::Result;
use crate::source::formats::Decoder;
use crate::source::partition::Partition;
use crate::storage::{COLUMN_WINDOW, LARGEST_GAP, RangeStream};

/// The most partitions that are fetched ahead. Each costs a request, however small it is.
const MOST_PARTITIONS_AHEAD: usize = 256;

pub struct PartitionQueue<'a> {
    decoder: &'a dyn Decoder,
    partitions: VecDeque<&'a Partition>,
    /// The streams of the leading `partitions`, whose requests are under way.
    started: VecDeque<Vec<RangeStream>>,
    started_bytes: usize,
    /// Half of the read-ahead is the current partition's, and half is for those after it.
    half: usize,
}

impl<'a> PartitionQueue<'a> {
    pub fn new(
        decoder: &'a dyn Decoder,
        partitions: impl IntoIterator<Item = &'a Partition>,
        read_ahead: usize,
    ) -> Self {
        let mut queue = Self {
            decoder,
            partitions: partitions.into_iter().collect(),
            started: VecDeque::new(),
            started_bytes: 0,
            half: read_ahead / 2,
        };
        queue.start_more();
        queue
    }

    /// The next partition, with a stream for each of its ranges.
    pub fn next(&mut self) -> Option<(&'a Partition, Result<Vec<RangeStream>>)> {
        let partition = self.partitions.pop_front()?;
        let mut streams = self.started.pop_front().expect("the first partition is always started");
        self.started_bytes -= streams.iter().map(RangeStream::ahead).sum::<usize>();
        let share = if self.partitions.is_empty() { 2 * self.half } else { self.half };
        let window = (share / streams.len().max(1)).max(COLUMN_WINDOW.min(self.half));
        streams.iter_mut().for_each(|stream| stream.widen(window));
        self.start_more();
        let ranges = self.decoder.ranges(partition);
        Some((partition, if self.is_joined(&ranges) { cut(streams, &ranges) } else { Ok(streams) }))
    }

    /// Neighbouring ranges of a small partition are fetched together, which saves a request a column.
    fn is_joined(&self, ranges: &[Range<u64>]) -> bool {
        let bytes: usize = ranges.iter().map(length).sum();
        ranges.len() > 1 && bytes <= self.half.max(ranges.len() * COLUMN_WINDOW / 2)
    }

    fn start_more(&mut self) {
        while self.started.is_empty()
            || self.started_bytes < self.half && self.started.len() < MOST_PARTITIONS_AHEAD
        {
            let Some(&partition) = self.partitions.get(self.started.len()) else { return };
            let mut ranges = self.decoder.ranges(partition);
            if self.is_joined(&ranges) {
                ranges.sort_by_key(|range| range.start);
                ranges.dedup_by(|next, joined| {
                    let touches = (joined.end..=joined.end + LARGEST_GAP as u64).contains(&next.start);
                    joined.end = if touches { next.end } else { joined.end };
                    touches
                });
            }
            let start = |range| {
                let stream = RangeStream::new(
                    partition.object.clone(),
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

fn length(range: &Range<u64>) -> usize {
    (range.end - range.start) as usize
}

/// Cuts joined streams back into their `ranges`.
fn cut(joined: Vec<RangeStream>, ranges: &[Range<u64>]) -> Result<Vec<RangeStream>> {
    let mut order: Vec<usize> = (0..ranges.len()).collect();
    order.sort_by_key(|&index| ranges[index].start);
    let mut streams: Vec<Option<RangeStream>> = ranges.iter().map(|_| None).collect();
    let mut order = order.into_iter();
    for mut stream in joined {
        while stream.position() < stream.end() {
            let index = order.next().expect("the streams are made of the ranges, which are not empty");
            stream.take((ranges[index].start - stream.position()) as usize)?;
            streams[index] = Some(stream.split_off(length(&ranges[index]))?);
        }
    }
    Ok(streams.into_iter().flatten().collect())
}
