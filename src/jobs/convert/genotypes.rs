//! A file set, a VCF, a BCF file or a `.raw` to packed genotypes or dosages.

use super::{Input, Job};
use crate::block::genotype::Calls;
use crate::error::Result;
use crate::options::{ColumnOptions, Values};
use crate::output::GenotypeWriter;
use crate::runtime::{Progress, overlap};
use crate::source::PartitionQueue;
use crate::source::conversion::check_room_for_output;
use crate::source::foreign::FileType;
use crate::source::formats::{Catalog, Footprint, OpenRequest, Reader, Streams};
use crate::source::text::VariantRows;
use crate::source::text::additive::Raw;
use crate::source::text::vcf::Vcf;
use crate::source::variants::VariantReader;

const READ_AHEAD: usize = 4 << 20;

/// About this many bytes of genotypes are written at once.
const BATCH_BYTES: usize = 1 << 20;

/// The memory for the id, the place and the alleles of a variant in a batch.
const NAME_BYTES: usize = 256;

/// The memory for one dosage, with the levels that Parquet's writer gives it.
const DOSAGE_BYTES: usize = 12;

impl Job<'_> {
    /// Converts a file of a format that is read in place, with the files that name its samples and variants.
    pub(super) fn file_set(&mut self, input: &Input) -> Result<()> {
        let storage = self.storage;
        let files = vec![input.file.clone()];
        let options = &ColumnOptions { bgen: self.bgen.clone(), ..ColumnOptions::default() };
        let request = OpenRequest { storage, files, options, memory_cap: self.room as u64, ids: None };
        let Some(Catalog { partitions, decoder, coordinates: samples, dimension, values, warnings, .. }) =
            Catalog::read(request)?
        else {
            self.warn_of_empty(input);
            return Ok(());
        };
        warnings.into_iter().for_each(|warning| self.warn_once(warning));
        let has_dosages = values != Values::PackedCalls;
        let row_bytes = if has_dosages { DOSAGE_BYTES * dimension } else { dimension.div_ceil(4) };
        let rows: u64 = partitions.iter().map(|partition| partition.rows as u64).sum();
        let step = (BATCH_BYTES / row_bytes).min(rows as usize).clamp(1, VariantReader::BATCH);
        // A batch is held both as read and as encoded, and the sample ids as text and in the footer.
        let Footprint { held_bytes, reader_bytes } = decoder.footprint(&partitions);
        let bytes = step * (3 * row_bytes + NAME_BYTES) + 12 * samples.bytes() + held_bytes + reader_bytes;
        let output_bytes = (rows as usize).saturating_mul(row_bytes + NAME_BYTES);
        check_room_for_output("the samples and the index of the variants", bytes, output_bytes, self.room)?;
        let mut queue = PartitionQueue::new(&*decoder, &partitions, READ_AHEAD);
        let mut ids = decoder.ids(storage, &partitions[0], &[], step)?;
        let mut writer =
            GenotypeWriter::create(storage, &input.output, &samples, has_dosages, bytes, self.room)?;
        while let Some((partition, streams)) = queue.next() {
            self.show(partition.first_row, rows, "variant");
            let mut reader = decoder.rows_f32(partition, Streams { streams: streams?, page_slack: 0 })?;
            for first in (0..partition.rows).step_by(step) {
                let count = step.min(partition.rows - first);
                let calls = read(&mut reader, count).map_err(|error| partition.locate(error))?;
                writer.write(&ids.next(count)?.expect("the format names its variants"), calls)?;
            }
        }
        self.keep(writer.finish()?, rows)
    }

    pub(super) fn vcf(&mut self, input: &Input) -> Result<()> {
        if input.file.size == 0 {
            self.warn_of_empty(input);
            return Ok(());
        }
        let counts = self.report.calls.take().unwrap_or_default();
        let mut vcf = Vcf::open(&input.file, input.format == FileType::Bcf, self.options, counts, self.room)?;
        self.write_variants(input, &mut vcf)?;
        self.report.calls = Some(vcf.counts);
        Ok(())
    }

    pub(super) fn raw(&mut self, input: &Input) -> Result<()> {
        self.write_variants(input, &mut Raw::open(&input.file, self.room)?)
    }

    /// Writes each batch while the next is made, on the current rayon pool.
    fn write_variants(&mut self, input: &Input, source: &mut (impl VariantRows + Send)) -> Result<()> {
        let Some(first) = source.next_batch()? else {
            self.warn_of_empty(input);
            return Ok(());
        };
        let mut writer = GenotypeWriter::create(
            self.storage,
            &input.output,
            source.samples(),
            source.has_dosages(),
            0,
            self.room,
        )?;
        let mut first = Some(first);
        let progress = self.progress;
        let mut rows = 0;
        let make = |_| {
            let Some(batch) = first.take().map_or_else(|| source.next_batch(), |first| Ok(Some(first)))?
            else {
                return Ok(None);
            };
            let rows_done = rows;
            rows += batch.0.num_rows() as u64;
            // A text file does not state its number of variants, so the total is estimated.
            progress(Progress {
                pass: 1,
                rows_done,
                rows: (rows as f64 / source.share_read()) as u64,
                noun: "variant",
            });
            Ok(Some(batch))
        };
        overlap(make, |(variants, calls)| writer.write(&variants, calls).map(|()| None))?;
        self.keep(writer.finish()?, rows)
    }
}

fn read(reader: &mut Reader<f32>, count: usize) -> Result<Calls<f32>> {
    let mut packed = Vec::new();
    let mut values = Vec::new();
    match reader {
        Reader::Packed(reader) => reader.read(count, &mut packed).map(|()| Calls::Packed(packed)),
        Reader::Numbers(reader) => reader.read(count, &mut values).map(|()| Calls::Numbers(values)),
    }
}
