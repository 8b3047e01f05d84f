//! The recipe's outputs in plain text. Each is returned uncommitted.

use crate::error::{Result, Warning};
use crate::jobs::prune::is_listable;
use crate::output::component_name;
use crate::output::projection::ProjectionReader;
use crate::output::text_file::ExportFile;
use crate::source::variants::Variants;
use crate::storage::{AtomicFile, Location, Storage};
use crate::words::{agree, counted};

/// Writes the ids of the variants that are used. One without an id is written as `chrom:pos:ref:alt`.
pub fn variants(
    storage: &Storage,
    output: Location,
    variants: &Variants,
    is_used: &[bool],
) -> Result<AtomicFile> {
    let Variants { chrom, pos, id, reference, alt } = variants;
    let mut file = ExportFile::create(storage, output)?;
    for at in (0..variants.len()).filter(|&at| is_used[at]) {
        file.put(match id.value(at) {
            id if is_listable(id) => format!("{id}\n"),
            _ => format!("{}:{}:{}:{}\n", chrom.value(at), pos.value(at), reference.value(at), alt.value(at)),
        })?;
    }
    Ok(file.finish()?.1)
}

pub fn unnamed_warning(variants: &Variants, is_used: &[bool]) -> Option<Warning> {
    let unnamed =
        (0..variants.len()).filter(|&at| is_used[at] && !is_listable(variants.id.value(at))).count();
    let message = format!(
        "{} of the fit {} no id. variants.txt has chrom:pos:ref:alt instead, which --extract does not find. The other outputs are not affected",
        counted(unnamed, "variant"),
        agree(unnamed, "has", "have")
    );
    (unnamed > 0).then(|| Warning::note("unnamed_variants", message))
}

/// Writes a projection as covariates. regenie needs the header without PLINK's `#`, and plink2 takes either.
pub fn covariates(storage: &Storage, projection: &Location, output: Location) -> Result<AtomicFile> {
    let mut reader = ProjectionReader::open(storage, projection)?;
    let mut file = ExportFile::create(storage, output)?;
    let names: Vec<String> = (0..reader.header.eigenvalues.len()).map(component_name).collect();
    file.put(format!("FID\tIID\t{}\n", names.join("\t")))?;
    while let Some(batch) = reader.next_batch()? {
        for (row, scores) in batch.scores.rows().into_iter().enumerate() {
            let fid = batch.fids.as_ref().map_or("0", |fids| fids.value(row));
            file.put(format!("{fid}\t{}", batch.ids.value(row)))?;
            scores.iter().try_for_each(|score| file.put(format!("\t{score:?}")))?;
            file.put("\n")?;
        }
    }
    Ok(file.finish()?.1)
}
