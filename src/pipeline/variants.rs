//! One read of genotypes in the order of their files, beside the names of their variants.

use super::overlap;
use crate::block::genotype::Calls;
use crate::error::Result;
use crate::options::Reading;
use crate::source::variants::{VariantCursor, VariantField, Variants};
use crate::source::{Dataset, Lane};
use crate::storage::Storage;

/// Shows `visit` each batch, on the current rayon pool. Its names come in consecutive parts, and only
/// if it `wants_names`.
pub fn read_variants(
    storage: &Storage,
    dataset: &Dataset,
    reading: Reading,
    wants_names: bool,
    mut visit: impl FnMut(Vec<Variants>, Calls<f64>) -> Result<()> + Send,
) -> Result<()> {
    let files: Vec<_> = dataset.sites_by_file().collect();
    let named = if wants_names { &files[..] } else { &[] };
    let mut readers = dataset.variant_readers(storage, named, &VariantField::ALL);
    for &sites in &files {
        let mut cursor = readers.next().transpose()?.map(VariantCursor::new);
        let mut lane = Lane::<f64>::new(dataset, sites, reading);
        let consume = |(rows, calls): (Vec<u64>, _)| {
            let (mut names, mut first) = (Vec::new(), 0);
            while let Some(cursor) = cursor.as_mut().filter(|_| first < rows.len()) {
                first += names.push_mut(cursor.take(&rows[first..])?).len();
            }
            visit(names, calls).map(|()| None)
        };
        overlap(|_| lane.next_variants(), consume)?;
    }
    Ok(())
}
