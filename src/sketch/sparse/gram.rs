//! The Gram matrix of sparse rows. A row with s stored values costs s²/2 additions.

use ndarray::Array2;
use rayon::prelude::*;

use crate::block::SparseBlock;
use crate::linalg::Real;

/// A block's values by column, so that each row of the Gram matrix is finished while it is in the cache.
struct ByColumn {
    /// Where each column's list ends in `rests`.
    ends: Vec<u32>,
    /// For each stored value, its place in the block and the end of its row there.
    rests: Vec<[u32; 2]>,
}

impl ByColumn {
    fn new<T>(block: &SparseBlock<T>, dimension: usize) -> Self {
        let mut ends = vec![0; dimension + 1];
        block.columns.iter().for_each(|&column| ends[column as usize + 1] += 1);
        (1..=dimension).for_each(|column| ends[column] += ends[column - 1]);
        let mut rests = vec![[0; 2]; block.columns.len()];
        for places in (0..block.rows()).map(|row| block.places(row..row + 1)) {
            for place in places.clone() {
                let end = &mut ends[block.columns[place] as usize];
                rests[*end as usize] = [place as u32, places.end as u32];
                *end += 1;
            }
        }
        Self { ends, rests }
    }

    fn column(&self, column: usize) -> &[[u32; 2]] {
        let start = column.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.rests[start as usize..self.ends[column] as usize]
    }
}

/// Adds XᵀX to the upper triangle of `sum`, in f64. Returns false if `goes_on` ended the work early.
pub fn add<T: Real>(
    blocks: &[SparseBlock<T>],
    sum: &mut Array2<f64>,
    goes_on: &(dyn Fn(f64) -> bool + Sync),
) -> bool {
    let dimension = sum.ncols();
    let sum = sum.as_slice_mut().expect("a sketch is contiguous");
    let steps = blocks.chunks(rayon::current_num_threads());
    let count = steps.len();
    steps.enumerate().all(|(step, blocks)| {
        let indexed: Vec<_> = blocks.par_iter().map(|block| ByColumn::new(block, dimension)).collect();
        sum.par_chunks_mut(dimension).with_max_len(16).enumerate().for_each(|(column, sums)| {
            for (block, by_column) in blocks.iter().zip(&indexed) {
                for rest in by_column.column(column).iter().map(|&[place, end]| place as usize..end as usize)
                {
                    let own = block.values[rest.start].into_f64();
                    for (&other, value) in block.columns[rest.clone()].iter().zip(&block.values[rest]) {
                        sums[other as usize] += own * value.into_f64();
                    }
                }
            }
        });
        goes_on((step + 1) as f64 / count as f64)
    })
}
