//! Writes simulated data as Parquet, with its truth beside it.

use super::Written;
use crate::error::Result;
use crate::linalg::parallel::split;
use crate::options::Limits;
use crate::output::simulation::{PartWriter, write_truth};
use crate::runtime::{OnProgress, Progress, on_threads};
use crate::simulate::{Settings, Simulator};
use crate::storage::{Location, Storage};

/// The number of values that are drawn at once.
const BATCH: usize = 1 << 20;

pub fn simulate(
    settings: &Settings,
    folder: &Location,
    files: usize,
    limits: &Limits,
    progress: OnProgress,
) -> Result<Written> {
    let storage = Storage::new(limits)?;
    let part = |index: usize| folder.join(format!("part-{index:05}.parquet"));

    on_threads(limits.thread_count(), || {
        let (simulator, truth) = settings.build()?;
        let (rows, in_row) = match &simulator {
            Simulator::Rows(factors) => (settings.row_count(), factors.dimension()),
            Simulator::Entries(entries) => (truth.components.ncols(), entries.in_row),
        };
        let has_entries = settings.kind.has_entries();
        let noun = if has_entries { settings.kind.coordinate_noun(false) } else { "row" };
        let shares = split(rows, files);
        let step = (BATCH / in_row).max(1);
        let mut written = 0;
        for (index, share) in shares.iter().enumerate() {
            let mut writer = PartWriter::create(&storage, &part(index), settings, &simulator)?;
            for batch in share.clone().step_by(step).map(|first| first..share.end.min(first + step)) {
                written += writer.write(batch.clone())? as u64;
                progress(Progress { pass: 1, rows_done: batch.end as u64, rows: rows as u64, noun });
            }
            writer.commit()?;
        }
        // Further parts of an earlier simulation would be read as part of this one.
        for stale in (shares.len()..).map(part) {
            if storage.find(&stale)?.is_none() {
                break;
            }
            storage.remove(&stale)?;
        }

        // The underscore keeps the truth out of a fit of the folder.
        write_truth(&storage, &folder.join("_truth.parquet"), settings, truth)?;
        let noun = Some(settings.kind.row_noun(false));
        Ok(Written { rows: written, noun, files_written: shares.len(), ..Written::default() })
    })
}
