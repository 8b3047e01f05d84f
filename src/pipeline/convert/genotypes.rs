//! A `.bed` or a VCF to packed genotypes or dosages.

use super::{Input, Job};
use crate::error::Result;
use crate::options::VcfField;
use crate::output::{GenotypeWriter, Storing};
use crate::source::plink::{self, Bim};
use crate::source::text::vcf::Vcf;
use crate::storage::RangeStream;

const READ_AHEAD: usize = 4 << 20;

impl Job<'_> {
    pub(super) fn bed(&mut self, input: &Input) -> Result<()> {
        let plink::Sets { samples, sites, .. } =
            plink::open_sets(self.storage, std::slice::from_ref(&input.file))?;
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
        let mut vcf = Vcf::open(&input.file, self.options.vcf_field, self.room)?;
        let storing = if vcf.field == VcfField::Ds { Storing::Dosages } else { Storing::Calls };
        let mut writer = GenotypeWriter::create(self.storage, &input.output, &vcf.samples, storing)?;
        let (mut genotypes, mut rows) = (Vec::new(), 0);
        while let Some(variants) =
            vcf.next_batch(&mut genotypes, self.report.calls.get_or_insert_default())?
        {
            writer.write(&variants, &genotypes)?;
            let done = rows + variants.num_rows() as u64;
            // A VCF does not count its variants, so their number is guessed from its size.
            self.show(rows, (done as f64 * input.file.size as f64 / vcf.stored_bytes() as f64) as u64);
            rows = done;
        }
        if rows == 0 {
            self.warn_of_empty(input);
            return Ok(());
        }
        self.keep(writer.finish()?, rows)
    }
}
