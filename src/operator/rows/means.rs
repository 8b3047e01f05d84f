//! The pass that adds up each column: for `--missing mean` before the first product, and in round 0 of sites.

use std::sync::atomic::{AtomicU64, Ordering};

use rayon::prelude::*;

use super::{BatchReader, RowSource, Value};
use crate::block::{ColumnSums, GappedMoments};
use crate::error::Result;
use crate::linalg::simd::Simd;
use crate::operator::Control;
use crate::plan::Reading;
use crate::sketch::GappedGram;
use crate::source::Position;

/// What a pass adds up for each column, from rows in which NaN is a missing value.
pub trait ColumnFold: Send {
    fn empty(dimension: usize) -> Self;
    fn add<T: Value>(&mut self, values: &[T]);
    fn merge(&mut self, other: &Self);
}

macro_rules! column_fold {
    ($($sums:ty),*) => {$(
        impl ColumnFold for $sums {
            fn empty(dimension: usize) -> Self {
                Self::empty(dimension)
            }

            #[inline(always)]
            fn add<T: Value>(&mut self, values: &[T]) {
                Self::add(self, values)
            }

            fn merge(&mut self, other: &Self) {
                Self::merge(self, other)
            }
        }
    )*};
}

column_fold!(ColumnSums, GappedMoments, GappedGram);

pub fn fold<T: Value, C: ColumnFold>(
    source: &impl RowSource,
    reading: Reading,
    control: &Control<Position>,
) -> Result<C> {
    let dimension = source.shape().dimension;
    let done = AtomicU64::new(0);
    let fold_share = |mut reader| -> Result<C> {
        let mut sums = C::empty(dimension);
        loop {
            control.cancel.check()?;
            let values: Vec<T> = BatchReader::next_rows(&mut reader, reading.dense_rows)?;
            let rows = (values.len() / dimension) as u64;
            if rows == 0 {
                return Ok(sums);
            }
            Simd::best().run(
                #[inline(always)]
                |_| sums.add(&values),
            );
            (control.report)(done.fetch_add(rows, Ordering::Relaxed) + rows);
            BatchReader::recycle(&mut reader, values);
        }
    };
    // The parts are collected first, so that the order of the sum and the fault that is reported never vary.
    let start = source.start();
    let readers = source.readers::<T>(reading, &start);
    let parts: Vec<_> = readers.into_par_iter().with_max_len(1).map(fold_share).collect();
    let merge = |all: Result<C>, part: Result<C>| {
        let mut all = all?;
        all.merge(&part?);
        Ok(all)
    };
    parts.into_iter().reduce(merge).expect("there is a reader")
}
