//! Looks up the positions of a dataset's sampled variants, and warns of components that one region carries.

use ndarray::ArrayView2;

use super::Dataset;
use crate::block::VariantSample;
use crate::error::{ErrorCode, Result, Warning};
use crate::infer::{Hotspots, Shares};
use crate::source::variants::{VariantField, VariantReader};
use crate::storage::Storage;

/// The errors that still stop a fit while it reads positions. A fit needs no positions, so malformed
/// ones do not stop it, but these errors have other causes.
const STOPS_THE_FIT: [ErrorCode; 5] = [
    ErrorCode::Storage,
    ErrorCode::Unavailable,
    ErrorCode::AccessDenied,
    ErrorCode::ChangedInput,
    ErrorCode::Interrupted,
];

/// The sample is drawn before `--maf` and `--geno`. If they leave fewer of it, it can miss a region.
const FEWEST_SAMPLED: usize = 500;

impl Dataset {
    /// Warns of each component that one region carries, on the current rayon pool. The variants'
    /// positions are read only if some component may be regional.
    pub(crate) fn regional_warnings(
        &self,
        storage: &Storage,
        components: ArrayView2<f64>,
        eigenvalues: &[f64],
    ) -> Result<Vec<Warning>> {
        let Some(mut sample) = self.filter.rules.variant_sample() else { return Ok(Vec::new()) };
        let taken = self.filter_counts().rows_left();
        let sampled = sample.variants().len();
        if sampled < FEWEST_SAMPLED && taken > 4 * sampled as u64 {
            let message = format!(
                "the filters left only {sampled} of the sampled variants, which is too few to check for components that one region carries. Give --weights to check all variants"
            );
            return Ok(vec![Warning::note("regions_not_checked", message)]);
        }
        if !Shares::of_each(&sample, components, eigenvalues).any(|shares| shares.may_be_regional()) {
            return Ok(Vec::new());
        }
        self.locate_variants(storage, &mut sample)?;
        let warning = |shares: Shares| {
            let placed = shares.variants.iter().map(|(id, share)| {
                let place = sample.variants()[id].place.as_ref();
                (*share, place.map_or(("", 0), |(chromosome, position)| (chromosome.as_str(), *position)))
            });
            Hotspots::warning_from_shares(shares.component, placed)
        };
        Ok(Shares::of_each(&sample, components, eigenvalues).filter_map(warning).collect())
    }

    /// Gives the sampled variants their chromosomes and positions, unless all have been looked up.
    pub(crate) fn locate_variants(&self, storage: &Storage, sample: &mut VariantSample) -> Result<()> {
        if sample.variants().values().all(|variant| variant.place.is_some()) {
            return Ok(());
        }
        let fields = [VariantField::Chrom, VariantField::Pos];
        let files: Vec<_> = self.partitions_by_file().collect();
        for (partitions, reader) in files.iter().zip(self.variant_readers(storage, &files, &fields)) {
            let outcome = reader.and_then(|reader| locate_in_file(reader, partitions[0].file_id(), sample));
            match outcome {
                Err(error) if STOPS_THE_FIT.contains(&error.code()) => return Err(error),
                Err(error) => {
                    log::debug!("regions are not judged in a file without readable positions: {error}")
                }
                Ok(()) => {}
            }
        }
        Ok(())
    }
}

fn locate_in_file(mut reader: VariantReader, mut id: u64, sample: &mut VariantSample) -> Result<()> {
    while let Some(variants) = reader.next_batch()? {
        for row in 0..variants.len() {
            sample.locate(id, variants.chrom.value(row), variants.pos.value(row));
            id += 1;
        }
    }
    Ok(())
}
