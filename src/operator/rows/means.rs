//! The pass that adds up each column: for `--missing mean` before the first product, and in round 0 of sites.

use std::sync::atomic::{AtomicU64, Ordering};

use rayon::prelude::*;

use super::{BatchReader, RowSource, Value};
use crate::block::{ColumnSums, GappedMoments, SparseRows};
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
    fn add_sparse(&mut self, rows: &SparseRows);
    fn merge(&mut self, other: &Self);
}

macro_rules! column_fold {
    ($($sums:ty: $add_sparse:expr),*) => {$(
        impl ColumnFold for $sums {
            fn empty(dimension: usize) -> Self {
                Self::empty(dimension)
            }

            #[inline(always)]
            fn add<T: Value>(&mut self, values: &[T]) {
                Self::add(self, values)
            }

            fn add_sparse(&mut self, rows: &SparseRows) {
                $add_sparse(self, rows)
            }

            fn merge(&mut self, other: &Self) {
                Self::merge(self, other)
            }
        }
    )*};
}

column_fold!(
    ColumnSums: |sums: &mut Self, rows: &SparseRows| sums.merge(&Self::of_moments(rows.moments())),
    GappedMoments: |sums: &mut Self, rows: &SparseRows| sums.merge(&rows.moments()),
    GappedGram: |_, _| unreachable!("its plan reads dense rows")
);

pub fn fold<T: Value, C: ColumnFold>(
    source: &impl RowSource,
    reading: Reading,
    control: &Control<Position>,
) -> Result<C> {
    let dimension = source.shape().dimension;
    let done = AtomicU64::new(0);
    let report = |rows: u64| (control.report)(done.fetch_add(rows, Ordering::Relaxed) + rows);
    let fold_share = |mut reader| -> Result<C> {
        let mut sums = C::empty(dimension);
        if let Some(batch) = reading.sparse {
            let mut rows = SparseRows::new(dimension, batch.values);
            loop {
                control.cancel.check()?;
                BatchReader::<T>::next_sparse(&mut reader, batch.rows, &mut rows)?;
                if rows.count() == 0 {
                    return Ok(sums);
                }
                sums.add_sparse(&rows);
                report(rows.count() as u64);
            }
        }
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
            report(rows);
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
