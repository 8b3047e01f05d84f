//! Reading genotypes in the order of their files, and the names of their variants.

use ndarray::{Array2, s};

use super::WeightsSink;
use crate::block::genotype::{Alleles, Calls};
use crate::error::{Error, ErrorCode, Result};
use crate::output::weights::Weights;
use crate::plan::Reading;
use crate::runtime::overlap;
use crate::source::variants::{VariantCursor, VariantField, Variants};
use crate::source::{Dataset, PartitionReader};
use crate::storage::{Location, Storage};

/// Refuses genotypes whose variants could not be matched in another input. `flag` is the option that needs
/// their names.
pub fn require_variant_names(storage: &Storage, dataset: &Dataset, flag: &str) -> Result<()> {
    let first = &dataset.partitions[0];
    if dataset.first_variants(storage, &[])?.can_name() {
        return Ok(());
    }
    let problem = format!(
        "{flag} needs a column \"id\", or \"chrom\" and \"pos\", to know the variants by. Add them, with \"ref\" and \"alt\""
    );
    Err(Error::new(ErrorCode::UnknownColumn, problem).in_file(&first.object.location))
}

/// Shows `visit` each batch of genotypes, on the current rayon pool. Its names come in consecutive parts.
pub fn read_variants(
    storage: &Storage,
    dataset: &Dataset,
    reading: Reading,
    mut visit: impl FnMut(Vec<Variants>, Calls<f64>) -> Result<()> + Send,
) -> Result<()> {
    read_numbered_variants(storage, dataset, reading, |_, _, names, calls| visit(names, calls))
}

/// [`read_variants`], with each batch's file and the number of each variant in it.
pub fn read_numbered_variants<'a>(
    storage: &Storage,
    dataset: &'a Dataset,
    reading: Reading,
    mut visit: impl FnMut(&'a Location, &[u64], Vec<Variants>, Calls<f64>) -> Result<()> + Send,
) -> Result<()> {
    let files: Vec<_> = dataset.partitions_by_file().collect();
    for (&partitions, names) in files.iter().zip(dataset.variant_readers(storage, &files, &VariantField::ALL))
    {
        let mut names = VariantCursor::new(names?);
        let mut reader = PartitionReader::<f64>::new(dataset, partitions, reading);
        let consume = |(rows, calls): (Vec<u64>, _)| {
            visit(&partitions[0].object.location, &rows, take_names(&mut names, &rows)?, calls).map(|()| None)
        };
        overlap(|_| reader.next_variants(), consume)?;
    }
    Ok(())
}

/// Shows `visit` the names of the variants that pass the filters on id and position. It reads no genotype.
pub fn read_names(storage: &Storage, dataset: &Dataset, mut visit: impl FnMut(Variants)) -> Result<()> {
    const ROWS_AT_ONCE: usize = 1 << 16;
    let files: Vec<_> = dataset.partitions_by_file().collect();
    for (&partitions, names) in files.iter().zip(dataset.variant_readers(storage, &files, &VariantField::ALL))
    {
        let mut names = VariantCursor::new(names?);
        for partition in partitions {
            let mask = dataset.filter.mask(partition);
            for first in (0..partition.rows).step_by(ROWS_AT_ONCE) {
                let rows = first..partition.rows.min(first + ROWS_AT_ONCE);
                let taken = rows.filter(|&row| mask.as_ref().is_none_or(|mask| mask.value(row)));
                let rows: Vec<u64> = taken.map(|row| partition.first_row + row as u64).collect();
                take_names(&mut names, &rows)?.into_iter().for_each(&mut visit);
            }
        }
    }
    Ok(())
}

/// Shows `visit` each batch of genotypes with the number of its first variant, without any names.
/// Partitions that end before the variant `from` are not read.
pub fn read_calls(
    dataset: &Dataset,
    reading: Reading,
    from: usize,
    mut visit: impl FnMut(usize, Calls<f64>) -> Result<()> + Send,
) -> Result<()> {
    let mut first = 0;
    let mut partitions = dataset.partitions.iter().peekable();
    while let Some(partition) =
        partitions.next_if(|partition| first + dataset.filter.rows(partition) as usize <= from)
    {
        first += dataset.filter.rows(partition) as usize;
    }
    let mut reader = PartitionReader::<f64>::new(dataset, partitions, reading);
    let consume = |(rows, calls): (Vec<u64>, _)| {
        first += rows.len();
        visit(first - rows.len(), calls).map(|()| None)
    };
    overlap(|_| reader.next_variants(), consume)
}

/// Hands a batch's `products` to `write`, in the parts of its `names`. The frequencies are those of the
/// `alleles` as they were multiplied, and the call rates those of the alleles as `called`.
pub fn write_weights(
    names: Vec<Variants>,
    (alleles, called): (&[Alleles], &[Alleles]),
    products: Array2<f64>,
    people: usize,
    write: WeightsSink,
) -> Result<()> {
    let mut first = 0;
    for variants in names {
        let rows = first..first + variants.len();
        first = rows.end;
        write(Weights {
            variants,
            alt_frequency: alleles[rows.clone()].iter().map(|alleles| alleles.mean() / 2.0).collect(),
            call_rate: called[rows.clone()]
                .iter()
                .map(|alleles| alleles.called as f64 / people as f64)
                .collect(),
            weights: products.slice(s![rows, ..]).to_owned(),
        })?;
    }
    Ok(())
}

fn take_names(names: &mut VariantCursor, rows: &[u64]) -> Result<Vec<Variants>> {
    let mut parts = Vec::new();
    let mut first = 0;
    while first < rows.len() {
        first += parts.push_mut(names.take(&rows[first..])?).len();
    }
    Ok(parts)
}
