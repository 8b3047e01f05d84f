//! The readers of the variants of a dataset's files.

use std::panic::resume_unwind;

use super::Dataset;
use crate::error::Result;
use crate::source::partition::Partition;
use crate::source::variants::{VariantField, VariantReader};
use crate::storage::Storage;

/// How many small remote files are opened concurrently.
const TOGETHER: usize = 8;

impl Dataset {
    /// The variants of the first file that has rows. Only the `wanted` fields are sure to be read.
    pub(crate) fn first_variants(&self, storage: &Storage, wanted: &[VariantField]) -> Result<VariantReader> {
        self.decoder.variants(storage, &self.partitions[0], wanted)
    }

    /// Opens a variant reader for each of `files`, in order. Spark writes thousands of small files and S3 is
    /// slow to answer, so several such files are opened concurrently, if that takes little memory.
    pub(crate) fn variant_readers<'a>(
        &'a self,
        storage: &'a Storage,
        files: &'a [&'a [Partition]],
        wanted: &'a [VariantField],
    ) -> impl Iterator<Item = Result<VariantReader>> + 'a {
        let is_small = move |file: &&[Partition]| {
            let last = &file[file.len() - 1];
            let has_few_rows = last.end_row() as usize <= 2 * VariantReader::BATCH;
            self.decoder.opens_variants_cheaply() && last.object.is_remote() && has_few_rows
        };
        let open = move |file: &[Partition]| self.decoder.variants(storage, &file[0], wanted);
        let runs = files.chunk_by(move |a, b| is_small(a) && is_small(b));
        runs.flat_map(|run| run.chunks(TOGETHER)).flat_map(move |group| match group {
            [file] => vec![open(file)],
            _ => std::thread::scope(|scope| {
                let threads: Vec<_> =
                    group.iter().map(|file| scope.spawn(move || open(file)?.read_ahead())).collect();
                threads
                    .into_iter()
                    .map(|thread| thread.join().unwrap_or_else(|panic| resume_unwind(panic)))
                    .collect()
            }),
        })
    }
}
