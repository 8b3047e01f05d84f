//! Weights along the genome. If there are very many variants, the page keeps only the peaks.

use std::ops::Range;

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;

use super::Report;
use crate::error::{Error, Result};
use crate::output::report::{Loci, Part};
use crate::output::result_file::ResultFile;
use crate::source::genome::LastName;

/// About the most variants that a page holds.
pub const MOST: u64 = 1_000_000;

impl Report<'_> {
    pub(super) fn add_weights(&mut self, input: &ResultFile) -> Result<()> {
        let width = self.components;
        let run = if input.rows <= MOST { 1 } else { (input.rows * width as u64).div_ceil(MOST) as usize };
        let mut names = LastName::new();
        input.read(self.storage, |batch: &RecordBatch| {
            let text = |name: &str| batch.column_by_name(name)?.as_string_opt::<i32>();
            let positions = batch.column_by_name("pos").and_then(|pos| pos.as_primitive_opt::<Int64Type>());
            let (Some(chromosomes), Some(ids), Some(positions)) = (text("chrom"), text("id"), positions)
            else {
                return Err(Error::corrupt("it lacks the variants' names"));
            };
            let values = input.leading(batch, width);
            let mut loci = Loci::default();
            let rows = batch.num_rows();
            let runs = (0..rows).step_by(run).map(|first| first..rows.min(first + run));
            for row in runs.flat_map(|rows| peaks(&values, width, rows)) {
                let name = names.get(chromosomes.value(row), |chromosome| chromosome.to_string());
                match loci.chromosomes.last_mut().filter(|(last, _)| last == name) {
                    Some((_, count)) => *count += 1,
                    None => loci.chromosomes.push((name.clone(), 1)),
                }
                loci.positions.push(positions.value(row));
                loci.ids.push(ids.value(row).to_owned());
                loci.values.0.extend(&values[row * width..][..width]);
            }
            self.page.add(&Part::Loci(loci))
        })
    }
}

/// The rows that have the weight of largest size in some component, in order.
fn peaks(values: &[f32], width: usize, rows: Range<usize>) -> Vec<usize> {
    let peak = |component: usize| {
        let size = |row: &usize| values[row * width + component].abs();
        rows.clone().max_by(|left, right| size(left).total_cmp(&size(right)))
    };
    let mut peaks: Vec<usize> = (0..width).filter_map(peak).collect();
    peaks.sort_unstable();
    peaks.dedup();
    peaks
}

#[cfg(test)]
mod tests {
    use super::peaks;

    #[test]
    fn each_component_keeps_its_peak_whatever_its_sign() {
        let values = [9.0, 9.0, 0.1, -3.0, 0.2, 0.1, -2.0, 1.0, 1.0, 2.0];
        assert_eq!(peaks(&values, 2, 1..5), [1, 3]);
        assert_eq!(peaks(&values, 2, 2..3), [2]);
    }
}
