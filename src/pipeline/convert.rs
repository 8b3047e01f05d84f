//! PLINK 1 file sets to packed genotype Parquet, one file for each.

use std::collections::HashSet;

use super::{OnProgress, Progress, Written};
use crate::error::{Error, ErrorCode, Result};
use crate::options::{ColumnOptions, Float, Limits, Reading};
use crate::output::{GenotypeWriter, TableWriter};
use crate::source::plink::Variants;
use crate::source::{Dataset, Lane};
use crate::storage::{Location, Storage};

pub fn convert(
    inputs: &[Location],
    folder: &Location,
    limits: &Limits,
    progress: OnProgress,
) -> Result<Written> {
    let storage = Storage::new(limits)?;
    let files = storage.list(inputs)?;
    if !files.iter().any(|file| file.location.has_extension("bed")) {
        let problem = "only PLINK 1 file sets can be converted. Name a .bed; `plink2 --make-bed` makes one from other formats";
        return Err(Error::new(ErrorCode::Unsupported, problem).in_file(&files[0].location));
    }
    let dataset = Dataset::open(&storage, inputs, &ColumnOptions::unfiltered(), limits.memory_cap())?;
    let shape = dataset.shape();
    // A site is held as read and as encoded, and the samples as text and in the footer.
    let held = TableWriter::BYTES + 3 * dataset.sites[0].stored_bytes() + 12 * dataset.coordinates.bytes();
    let (reading, _) = Reading::in_order(&shape, limits, Float::F32, held, 0)?;
    let (row_bytes, total) = (dataset.dimension.div_ceil(4), dataset.rows());
    let mut lane = Lane::<f32>::new(&dataset, &dataset.sites, reading);

    let (mut writers, mut outputs, mut done) = (Vec::new(), HashSet::new(), 0);
    for sites in dataset.sites_by_file() {
        let bed = &sites[0].object;
        let output = folder.join(bed.name.with_extension("parquet"));
        if !outputs.insert(output.clone()) {
            return Err(Error::usage(format!("another input also becomes {output}. Rename one"))
                .in_file(&bed.location));
        }
        let mut variants = Variants::open(&storage, bed)?;
        let mut writer =
            GenotypeWriter::create(&storage, &output, &Variants::schema(), &dataset.coordinates)?;
        for site in sites {
            let mut packed = Vec::with_capacity(site.rows * row_bytes);
            lane.read_packed(site.rows, &mut packed)?;
            writer
                .write(&variants.next_batch(site.rows)?, packed)
                .map_err(|error| error.in_file(&bed.location))?;
            done += site.rows as u64;
            progress(Progress { pass: 1, rows_done: done, rows: total });
        }
        writers.push(writer.finish()?);
    }
    // No file appears until all have been written, so a fault in the last leaves no part of a set.
    let files_written = writers.len();
    writers.into_iter().try_for_each(|file| file.commit())?;
    Ok(Written { rows: total, files_written, ..Written::default() })
}
