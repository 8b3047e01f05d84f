//! `fadi prune`: the ids of variants among which no two near ones are linked.

mod places;
mod sweep;

use std::time::Instant;

use serde::Serialize;

pub use self::sweep::{Kept, PruneCounts, Sweep, is_listable};
use super::cohort;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::{PruneOptions, Window};
use crate::output::text_file::ExportFile;
use crate::runtime::OnProgress;
use crate::source::FilterCounts;
use crate::storage::{Location, Storage};

/// The memory for the parts of an upload.
const UPLOAD_BYTES: usize = 26 << 20;

/// The outcome of LD pruning. It is also what `--json` prints.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct PruneSummary {
    /// People whose calls were compared.
    pub samples: usize,
    /// The window that was used.
    pub window: Window,
    /// The threshold that was used.
    pub r2: f64,
    /// What became of the variants that passed the filters.
    #[serde(flatten)]
    pub counts: PruneCounts,
    /// What the filters removed before that.
    pub filters: FilterCounts,
    /// Files that were listed as input.
    pub files_read: usize,
    /// Bytes that the storage served.
    pub bytes_read: u64,
    /// The time from listing to the written output.
    pub seconds: f64,
    /// What the user should know about this result.
    pub warnings: Vec<Warning>,
}

pub fn prune(
    inputs: &[Location],
    output: &Location,
    options: &PruneOptions,
    progress: OnProgress,
) -> Result<PruneSummary> {
    let start = Instant::now();
    options.check()?;
    let storage = &Storage::new(&options.cohort.limits)?;
    let mut dataset = cohort::open(storage, inputs, &options.cohort)?;
    dataset.refuse_overwriting(output)?;
    storage.check_writable(output)?;
    let upload = if matches!(output, Location::Local(_)) { 0 } else { UPLOAD_BYTES };
    let (list, counts, own_warnings) = dataset.read_with_mind(options.cohort.input.samples.mind, |dataset| {
        let sweep = Sweep::plan(storage, dataset, &options.linkage, &options.cohort, upload)?;
        let mut list = ExportFile::create(storage, output.clone())?;
        let (counts, warnings) = sweep.run(progress, |variant| {
            if !is_listable(&variant.id) {
                let problem = format!(
                    "the variant at {}:{} has the id {:?}, by which a list cannot name it. Give each variant an id of its own, as `plink2 --set-all-var-ids @:#:\\$r:\\$a` does, or use `fadi ancestry`, which needs none",
                    variant.chrom, variant.pos, variant.id
                );
                return Err(Error::new(ErrorCode::Unsupported, problem).in_file(variant.file).at_row(variant.row));
            }
            list.put(variant.id + "\n")
        })?;
        Ok((list, counts, warnings))
    })?;
    list.finish()?.1.commit()?;
    Ok(PruneSummary {
        samples: dataset.dimension,
        window: options.linkage.window,
        r2: options.linkage.r2,
        counts,
        filters: dataset.filter_counts(),
        files_read: dataset.files.len(),
        bytes_read: storage.bytes_read(),
        seconds: start.elapsed().as_secs_f64(),
        warnings: [dataset.warnings.clone(), own_warnings].concat(),
    })
}
