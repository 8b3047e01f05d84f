//! One sample's called alleles as a genotype, by the same rule for VCF and for Glow.

/// The alleles of one call, added one by one.
#[derive(Clone, Copy, Default)]
pub struct Call {
    alleles: u32,
    unknown: u32,
    alternates: u32,
}

impl Call {
    /// Adds an allele: whether it is other than the reference, or none if it was not called.
    #[inline]
    pub fn add(&mut self, is_alternate: Option<bool>) {
        self.alleles = self.alleles.saturating_add(1);
        self.unknown = self.unknown.saturating_add(is_alternate.is_none().into());
        self.alternates = self.alternates.saturating_add((is_alternate == Some(true)).into());
    }

    /// The count of alleles other than the reference, or none if any allele is unknown. A haploid
    /// call counts twice, as in PLINK.
    #[inline]
    pub fn count(self) -> Result<Option<u8>, String> {
        match self.alleles {
            _ if self.unknown > 0 => Ok(None),
            0 => Ok(None),
            1 => Ok(Some(2 * self.alternates as u8)),
            2 => Ok(Some(self.alternates as u8)),
            alleles => Err(format!(
                "has {alleles} alleles, and only haploid and diploid calls are read. Give dosages on a scale from 0 to 2"
            )),
        }
    }

    /// The number of alleles, called or not.
    pub fn alleles(self) -> usize {
        self.alleles as usize
    }

    /// Whether it has two alleles, and at least one is called. Some writers give haploid samples `./.` too.
    pub fn is_diploid(self) -> bool {
        self.alleles == 2 && self.unknown < 2
    }

    pub fn is_haploid(self) -> bool {
        self.alleles == 1 && self.unknown == 0
    }

    pub fn is_half_missing(self) -> bool {
        (1..self.alleles).contains(&self.unknown)
    }
}
