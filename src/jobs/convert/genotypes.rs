//! A `.bed`, a VCF or a `.raw` to packed genotypes or dosages.

use super::{Input, Job};
use crate::error::Result;
use crate::options::ColumnOptions;
use crate::output::{GenotypeWriter, Storing};
use crate::source::PartitionQueue;
use crate::source::formats::{Catalog, OpenRequest, Reader, Streams};
use crate::source::text::VariantRows;
use crate::source::text::additive::Raw;
use crate::source::text::vcf::Vcf;

const READ_AHEAD: usize = 4 << 20;

impl Job<'_> {
    /// Converts a format whose rows are already packed calls, and whose ids are a `VariantTable`.
    pub(super) fn packed(&mut self, input: &Input) -> Result<()> {
        let storage = self.storage;
        let files = vec![input.file.clone()];
        let options = &ColumnOptions::default();
        let request = OpenRequest { storage, files, options, memory_cap: self.room as u64, ids: None };
        let Some(Catalog { partitions, decoder, coordinates: samples, dimension, warnings, .. }) =
            Catalog::read(request)?
        else {
            self.warn_of_empty(input);
            return Ok(());
        };
        warnings.into_iter().for_each(|warning| self.warn_once(warning));
        let first = &partitions[0];
        let row_bytes = dimension.div_ceil(4);
        // A partition is held both as read and as encoded, and the sample ids as text and in the footer.
        self.check_room("the samples", 3 * first.rows * row_bytes + 12 * samples.bytes(), 1)?;
        let rows = partitions.iter().map(|partition| partition.rows as u64).sum();
        let mut queue = PartitionQueue::new(&*decoder, &partitions, READ_AHEAD);
        let mut variants = decoder.ids(storage, first, &[], first.rows)?;
        let mut writer = GenotypeWriter::create(storage, &input.output, &samples, Storing::Calls)?;
        while let Some((partition, streams)) = queue.next() {
            self.show(partition.first_row, rows);
            let Reader::Packed(mut calls) =
                decoder.rows_f32(partition, Streams { streams: streams?, page_slack: 0 })?
            else {
                unreachable!("the format stores packed calls");
            };
            let mut packed = Vec::with_capacity(partition.rows * row_bytes);
            calls.read(partition.rows, &mut packed)?;
            writer.write_packed(
                &variants.next(partition.rows)?.expect("the format names its variants"),
                packed,
            )?;
        }
        self.keep(writer.finish()?, rows)
    }

    pub(super) fn vcf(&mut self, input: &Input) -> Result<()> {
        if input.file.size == 0 {
            self.warn_of_empty(input);
            return Ok(());
        }
        let counts = self.report.calls.take().unwrap_or_default();
        let mut vcf = Vcf::open(&input.file, self.options, counts, self.room)?;
        self.write_variants(input, &mut vcf)?;
        self.report.calls = Some(vcf.counts);
        Ok(())
    }

    pub(super) fn raw(&mut self, input: &Input) -> Result<()> {
        self.write_variants(input, &mut Raw::open(&input.file, self.room)?)
    }

    fn write_variants(&mut self, input: &Input, source: &mut dyn VariantRows) -> Result<()> {
        let mut genotypes = Vec::new();
        let mut batch = source.next_batch(&mut genotypes)?;
        if batch.is_none() {
            self.warn_of_empty(input);
            return Ok(());
        }
        let storing = if source.has_dosages() { Storing::Dosages } else { Storing::Calls };
        let mut writer = GenotypeWriter::create(self.storage, &input.output, source.samples(), storing)?;
        let mut rows = 0;
        while let Some(variants) = batch {
            writer.write(&variants, &genotypes)?;
            let done = rows + variants.num_rows() as u64;
            // A text file does not state its number of variants, so the total is estimated.
            self.show(rows, (done as f64 / source.share_read()) as u64);
            rows = done;
            batch = source.next_batch(&mut genotypes)?;
        }
        self.keep(writer.finish()?, rows)
    }
}
