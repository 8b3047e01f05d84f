//! People and weights for plink2, under names that it will match, each of them once.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use arrow_array::StringArray;
use ndarray::{ArrayView1, ArrayView2};

use super::Export;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::output::Model;
use crate::output::export::plink::{AlleleWeights, Eigenvectors};
use crate::output::projection::ProjectionReader;
use crate::output::result_file::{Content, ResultFile};
use crate::output::weights::WeightsReader;
use crate::source::variants::Variants;
use crate::storage::Storage;

/// The memory that telling names apart takes.
pub fn bytes(inputs: &[ResultFile]) -> usize {
    let each = |input: &ResultFile| if input.content == Content::Weights { 32 } else { 112 };
    inputs.iter().map(|input| input.rows as usize * each(input)).sum()
}

pub fn write(export: &mut Export, inputs: &[ResultFile]) -> Result<()> {
    let is_foreign =
        |input: &&ResultFile| matches!(input.content, Content::Scores | Content::Model { genotypes: false });
    if let Some(input) = inputs.iter().find(is_foreign) {
        let problem =
            "PLINK's files are for a genotype model, its weights or projections. Use --format csv or npy";
        return Err(Error::new(ErrorCode::Mismatch, problem).in_file(&input.object.location));
    }
    let (weights, mut people): (Vec<&ResultFile>, Vec<&ResultFile>) =
        inputs.iter().partition(|input| input.content == Content::Weights);
    people.sort_by_key(|input| input.content == Content::Projection);
    if !people.is_empty() {
        write_people(export, &people)?;
    }
    weights.into_iter().try_for_each(|input| {
        write_weights(export, input).map_err(|error| error.in_file(&input.object.location))
    })
}

/// Stands for a name, in less memory.
fn digest(name: impl Hash) -> u128 {
    let mut hasher = DefaultHasher::new();
    name.hash(&mut hasher);
    let high = hasher.finish();
    hasher.write_u8(1);
    u128::from(high) << 64 | u128::from(hasher.finish())
}

/// The model comes first. Its people may have been projected too, and then keep the model's rows.
fn write_people(export: &mut Export, inputs: &[&ResultFile]) -> Result<()> {
    let mut file = Eigenvectors::new(export.create(".eigenvec")?, export.report.rank)?;
    let (mut seen, mut fitted_again, mut has_families) = (HashMap::<u128, &ResultFile>::new(), 0, false);
    for &input in inputs {
        let mut take = |fids: Option<&StringArray>, ids: &StringArray, scores: ArrayView2<f64>| {
            for (row, scores) in scores.rows().into_iter().enumerate() {
                // To plink2, a person without a family is in family 0.
                let fid = fids.map(|fids| fids.value(row)).filter(|fid| !fid.is_empty()).unwrap_or("0");
                let id = ids.value(row);
                has_families |= fid != "0";
                match seen.insert(digest((fid, id)), input) {
                    None => file.write(fid, id, scores)?,
                    Some(earlier) if earlier.content != input.content => fitted_again += 1,
                    Some(earlier) => {
                        let problem = format!(
                            "the person \"{fid} {id}\" is already in {}, and plink2 takes each once. Give each person one id of their own, or use --format csv",
                            earlier.object.location
                        );
                        return Err(Error::new(ErrorCode::Mismatch, problem));
                    }
                }
            }
            Ok(())
        };
        let location = &input.object.location;
        let mut read = || {
            if input.content == Content::Projection {
                let mut reader = ProjectionReader::open(export.storage, location)?;
                while let Some(batch) = reader.next_batch()? {
                    take(batch.fids.as_ref(), &batch.ids, batch.scores.view())?;
                }
                return Ok(());
            }
            let (Model { coordinates, components, .. }, _) = Model::read(export.storage, location)?;
            let nameless = "the data of this model did not name its people, so plink2 could not match them. Fit from a .bed or from `fadi convert`, or use --format csv";
            let ids = coordinates.ids.ok_or_else(|| Error::new(ErrorCode::Mismatch, nameless))?;
            take(coordinates.fids.as_ref(), &ids, components.t())
        };
        read().map_err(|error| error.in_file(location))?;
    }
    export.report.rows += seen.len() as u64;
    if fitted_again > 0 {
        let message = format!(
            "{fitted_again} projected people are in the model too, and are written once, with its rows"
        );
        export.report.warnings.push(Warning::new("fitted_and_projected", message));
    }
    if !has_families {
        let message = "every FID is 0. If plink2's data has other FIDs (as after --double-id), it drops these people without a word";
        export.report.warnings.push(Warning::new("no_family_ids", message));
    }
    export.finish(file.0)
}

/// Visits the variants that varied in the fit. plink2 cannot standardise the others, which weigh nothing.
fn each_variant(
    storage: &Storage,
    input: &ResultFile,
    mut visit: impl FnMut(&Variants, usize, f64, ArrayView1<f64>) -> Result<()>,
) -> Result<u64> {
    let mut reader = WeightsReader::open(storage, &input.object.location)?;
    while let Some(batch) = reader.next_batch()? {
        for (row, &frequency) in batch.alt_frequency.iter().enumerate() {
            if frequency > 0.0 && frequency < 1.0 {
                visit(&batch.variants, row, frequency, batch.weights.row(row))?;
            }
        }
    }
    Ok(reader.header.samples)
}

/// The id that `--set-all-var-ids '@:#:$r:$a'` gives.
fn place(variants: &Variants, row: usize) -> String {
    let Variants { chrom, pos, reference, alt, .. } = variants;
    format!("{}:{}:{}:{}", chrom.value(row), pos.value(row), reference.value(row), alt.value(row))
}

fn are_distinct(mut digests: Vec<u128>) -> bool {
    digests.sort_unstable();
    digests.windows(2).all(|pair| pair[0] != pair[1])
}

fn write_weights(export: &mut Export, input: &ResultFile) -> Result<()> {
    let [mut ids, mut places] = [(); 2].map(|()| Vec::with_capacity(input.rows as usize));
    let (mut all_named, mut all_placed) = (true, true);
    let samples = each_variant(export.storage, input, |variants, row, _, _| {
        if variants.reference.value(row).is_empty() || variants.alt.value(row).is_empty() {
            let problem = "these weights do not name their alleles, which plink2 needs. Fit data that has `ref` and `alt`, or use --format csv";
            return Err(Error::new(ErrorCode::Mismatch, problem));
        }
        all_named &= !matches!(variants.id.value(row), "" | ".");
        all_placed &= !variants.chrom.value(row).is_empty() && variants.pos.value(row) > 0;
        ids.push(digest(variants.id.value(row)));
        places.push(digest(place(variants, row)));
        Ok(())
    })?;
    let (count, by_id) = (ids.len(), all_named && are_distinct(ids));
    if !(by_id || all_placed && are_distinct(places)) {
        let problem = "plink2 needs a name for each variant, and neither ids nor positions tell these apart. Fit again after `plink2 --rm-dup`, or use `fadi project`";
        return Err(Error::new(ErrorCode::Mismatch, problem));
    }

    let suffixes = [".eigenvec.allele", ".acount"];
    let files = [export.create(suffixes[0])?, export.create(suffixes[1])?];
    let mut files = AlleleWeights::new(files, &input.eigenvalues, count, samples)?;
    each_variant(export.storage, input, |variants, row, frequency, weights| {
        let id = if by_id { variants.id.value(row).to_owned() } else { place(variants, row) };
        let chrom = Some(variants.chrom.value(row)).filter(|chrom| !chrom.is_empty()).unwrap_or("0");
        files.write([chrom, &id, variants.reference.value(row), variants.alt.value(row)], frequency, weights)
    })?;

    let renaming = if by_id { "" } else { "--set-all-var-ids '@:#:$r:$a' " };
    if !by_id {
        let message = format!(
            "some variants' ids are missing or repeated, so all are named CHROM:POS:REF:ALT. Give plink2 {}",
            renaming.trim_end()
        );
        export.report.warnings.push(Warning::new("renamed_variants", message));
    }
    let [weights, counts] = suffixes.map(|suffix| export.location(suffix));
    let columns =
        if export.report.rank == 1 { "6".to_owned() } else { format!("6-{}", 5 + export.report.rank) };
    // plink2 imputes a mean that it has not centred. Without that, a missing call adds 0, the mean of z.
    export.report.plink2_score = Some(format!(
        "{renaming}--read-freq {counts} --score {weights} 2 5 header-read no-mean-imputation variance-standardize cols=+scoresums --score-col-nums {columns}"
    ));
    export.report.rows += count as u64;
    export.finish(files.weights)?;
    export.finish(files.counts)
}
