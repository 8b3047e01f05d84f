//! Where each record of a file lies, at little more than four bytes for each.

use std::ops::Range;

/// The offset of every record at a multiple of this is kept. The others are found by adding lengths.
const STRIDE: usize = 64;

/// Records that follow each other without gaps.
pub struct RecordOffsets {
    lengths: Vec<u32>,
    marks: Vec<u64>,
    end: u64,
    longest: usize,
}

impl RecordOffsets {
    /// The memory for this many records.
    pub fn bytes_for(records: usize) -> usize {
        records * size_of::<u32>() + (records / STRIDE + 1) * size_of::<u64>()
    }

    /// Makes room for this many `records`, of which the first lies at `start`.
    pub fn new(start: u64, records: usize) -> Self {
        let mut marks = Vec::with_capacity(records / STRIDE + 1);
        marks.push(start);
        Self { lengths: Vec::with_capacity(records), marks, end: start, longest: 0 }
    }

    pub fn push(&mut self, length: u32) {
        self.lengths.push(length);
        self.end += u64::from(length);
        self.longest = self.longest.max(length as usize);
        if self.lengths.len().is_multiple_of(STRIDE) {
            self.marks.push(self.end);
        }
    }

    pub fn count(&self) -> usize {
        self.lengths.len()
    }

    /// The offset after the last record.
    pub fn end(&self) -> u64 {
        self.end
    }

    pub fn length(&self, record: usize) -> usize {
        self.lengths[record] as usize
    }

    pub fn longest(&self) -> usize {
        self.longest
    }

    /// The mean length of a record, and at least 1.
    pub fn mean_length(&self) -> usize {
        ((self.end - self.marks[0]) as usize / self.count().max(1)).max(1)
    }

    /// The bytes of the file that hold these records.
    pub fn range(&self, records: Range<usize>) -> Range<u64> {
        let offset = |record: usize| {
            let before = &self.lengths[record - record % STRIDE..record];
            self.marks[record / STRIDE] + before.iter().map(|&length| u64::from(length)).sum::<u64>()
        };
        offset(records.start)..offset(records.end)
    }
}
