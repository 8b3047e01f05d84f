//! Exports people for plink2: each person once, under a name that plink2 will match.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use arrow_array::StringArray;
use ndarray::ArrayView2;

use super::Export;
use super::plink_score::write_weights;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::output::Model;
use crate::output::export::plink::Eigenvectors;
use crate::output::projection::ProjectionReader;
use crate::output::result_file::{Content, ResultFile};
use crate::words::counted;

/// The memory that is needed to detect duplicate names.
pub fn bytes(inputs: &[ResultFile]) -> usize {
    let each = |input: &ResultFile| if input.content == Content::Weights { 32 } else { 112 };
    inputs.iter().map(|input| input.rows as usize * each(input)).sum()
}

pub fn write(export: &mut Export, inputs: &[ResultFile], name_by_position: bool) -> Result<()> {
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
        write_weights(export, input, name_by_position).map_err(|error| error.in_file(&input.object.location))
    })
}

/// Hashes a name to 128 bits, which take less memory than the name.
pub fn digest(name: impl Hash) -> u128 {
    let mut hasher = DefaultHasher::new();
    name.hash(&mut hasher);
    let high = hasher.finish();
    hasher.write_u8(1);
    u128::from(high) << 64 | u128::from(hasher.finish())
}

/// Writes the `.eigenvec`. The model must come first in `inputs`, so that a person who was both fitted and
/// projected keeps the model's row.
fn write_people(export: &mut Export, inputs: &[&ResultFile]) -> Result<()> {
    let mut file = Eigenvectors::new(export.create(".eigenvec")?, export.report.rank)?;
    let mut seen = HashMap::<u128, &ResultFile>::new();
    let mut fitted_again = 0_usize;
    let mut has_families = false;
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
            "the model and the projections share {}. Each is written once, with the model's values",
            counted(fitted_again, "person")
        );
        export.report.warnings.push(Warning::new("fitted_and_projected", message));
    }
    if !has_families {
        let message = "every FID is 0. If plink2's data has other FIDs (as after --double-id), it drops these people without a word";
        export.report.warnings.push(Warning::new("no_family_ids", message));
    }
    export.finish(file.0)
}
