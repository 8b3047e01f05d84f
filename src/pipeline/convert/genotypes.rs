//! A `.bed`, a VCF or a `.raw` to packed genotypes or dosages.

use super::{Input, Job};
use crate::error::Result;
use crate::output::{GenotypeWriter, Storing};
use crate::source::plink::{self, Bim};
use crate::source::text::VariantRows;
use crate::source::text::additive::Raw;
use crate::source::text::vcf::Vcf;
use crate::storage::RangeStream;

const READ_AHEAD: usize = 4 << 20;

impl Job<'_> {
    pub(super) fn bed(&mut self, input: &Input) -> Result<()> {
        let plink::Sets { samples, sites, warnings, .. } =
            plink::open_sets(self.storage, std::slice::from_ref(&input.file))?;
        warnings.into_iter().for_each(|warning| self.warn_once(warning));
        let Some(first) = sites.first() else {
            self.warn_of_empty(input);
            return Ok(());
        };
        // A site is held as read and as encoded, and the samples as text and in the footer.
        self.check_room("the samples", 3 * first.stored_bytes() + 12 * samples.bytes(), 1)?;
        let rows = sites.iter().map(|site| site.rows as u64).sum();
        let mut calls =
            RangeStream::new(input.file.clone(), first.chunks[0].range.start..input.file.size, READ_AHEAD);
        let mut variants = Bim::open(self.storage, &input.file)?;
        let mut writer = GenotypeWriter::create(self.storage, &input.output, &samples, Storing::Calls)?;
        for site in &sites {
            self.show(site.first_row, rows);
            let mut packed = Vec::with_capacity(site.stored_bytes());
            calls.append(site.stored_bytes(), &mut packed)?;
            writer.write_packed(&variants.next_batch(site.rows)?, packed)?;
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
            // A text does not count its variants, so their number is guessed.
            self.show(rows, (done as f64 / source.share_read()) as u64);
            rows = done;
            batch = source.next_batch(&mut genotypes)?;
        }
        self.keep(writer.finish()?, rows)
    }
}
