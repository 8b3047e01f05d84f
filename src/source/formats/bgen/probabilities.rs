//! From the probabilities of a variant's genotypes to each sample's dosage: the expected share of its alleles
//! that are not REF, times 2. A haploid sample so has a dosage from 0 to 2, as in plink2.

use crate::block::genotype::MISSING;
use crate::linalg::Real;
use crate::linalg::simd::Simd;
use crate::options::BgenRef;
use crate::source::binary::{BitReader, ByteReader, Damage};

const ABOVE_ONE: Damage = "a sample's probabilities add up to more than 1";

/// A sample's byte has its ploidy in the low bits, and this bit if its genotype is missing.
const IS_MISSING: u8 = 0x80;
const PLOIDY: u8 = 0x3f;

/// Reads a block of BGEN 1.1. The three probabilities need not add up to 1, and are all 0 for a missing genotype.
pub fn read_triples<T: Real>(block: &[u8], reference: BgenRef, row: &mut [T]) -> Result<(), Damage> {
    for (value, stored) in row.iter_mut().zip(block.as_chunks::<6>().0) {
        let [first, both, last] =
            [0, 2, 4].map(|at| f32::from(u16::from_le_bytes([stored[at], stored[at + 1]])));
        let total = first + both + last;
        let copies = both + 2.0 * if reference == BgenRef::First { last } else { first };
        *value = T::from_f64(if total > 0.0 { f64::from(copies / total) } else { MISSING });
    }
    Ok(())
}

/// Reads a block of BGEN 1.2 or 1.3, of a variant with this many `alleles`.
pub fn read_block<T: Real>(
    block: &[u8],
    alleles: usize,
    reference: BgenRef,
    row: &mut [T],
) -> Result<(), Damage> {
    let mut block = ByteReader(block);
    if block.number(4)? != row.len() || block.number(2)? != alleles {
        return Err("a block of probabilities has other numbers of samples or alleles than its variant");
    }
    // The least and the greatest ploidy, which each sample's own makes redundant.
    block.take(2)?;
    let ploidies = block.take(row.len())?;
    let phased @ (0 | 1) = block.byte()? else { return Err("a block is neither phased nor unphased") };
    let bits @ 1..=32 = block.number(1)? else { return Err("probabilities have not 1 to 32 bits") };
    let form = Form { alleles, reference, is_phased: phased == 1, one: (1 << bits) - 1 };
    Simd::best().run(
        #[inline(always)]
        |_| {
            let is_usual = alleles == 2 && ploidies.iter().fold(true, |all, byte| all & (byte & PLOIDY == 2));
            match bits {
                8 if is_usual => {
                    let pairs = block.take(2 * row.len())?.as_chunks::<2>().0.iter();
                    form.read_pairs(pairs.map(|pair| pair.map(i32::from)), ploidies, row)?;
                }
                16 if is_usual => {
                    let pairs = block.take(4 * row.len())?.as_chunks::<4>().0.iter();
                    let split = |&pair| [u32::from_le_bytes(pair) & 0xffff, u32::from_le_bytes(pair) >> 16];
                    form.read_pairs(pairs.map(|pair| split(pair).map(u32::cast_signed)), ploidies, row)?;
                }
                _ => {
                    let mut probabilities = BitReader::new(block.0, bits);
                    for (value, &byte) in row.iter_mut().zip(ploidies) {
                        let dosage = form.read_sample(&mut probabilities, usize::from(byte & PLOIDY))?;
                        *value = T::from_f64(if byte & IS_MISSING == 0 { dosage } else { MISSING });
                    }
                    block = probabilities.rest();
                }
            }
            block.finish()
        },
    )
}

/// How the probabilities of one variant are stored. The last of each distribution is left out.
struct Form {
    alleles: usize,
    reference: BgenRef,
    /// Whether each haplotype has a distribution over the alleles, and not the sample one over the genotypes.
    is_phased: bool,
    /// The stored number that stands for a probability of 1.
    one: u64,
}

impl Form {
    /// Reads diploid samples at a variant with two alleles. The loop has no branch, so it is vectorised.
    #[inline(always)]
    fn read_pairs<T: Real>(
        &self,
        pairs: impl Iterator<Item = [i32; 2]>,
        ploidies: &[u8],
        row: &mut [T],
    ) -> Result<(), Damage> {
        let one = self.one as i32;
        let weight = if self.is_phased { 1 } else { 2 };
        let (offset, sign) = if self.reference == BgenRef::First { (2 * one, -1) } else { (0, 1) };
        let mut greatest_sum = 0;
        for ((value, [first, second]), byte) in row.iter_mut().zip(pairs).zip(ploidies) {
            greatest_sum = greatest_sum.max(first + second);
            let of_first_allele = (weight * first + second).min(2 * one);
            let dosage = (offset + sign * of_first_allele) as f32 / one as f32;
            *value = T::from_f64(f64::from(if byte & IS_MISSING == 0 { dosage } else { MISSING as f32 }));
        }
        // A writer that rounds each probability on its own may pass 1 by one step.
        if self.is_phased || greatest_sum <= one + 1 { Ok(()) } else { Err(ABOVE_ONE) }
    }

    /// Reads one sample of any ploidy, and gives its dosage.
    #[inline(always)]
    fn read_sample(&self, probabilities: &mut BitReader, ploidy: usize) -> Result<f64, Damage> {
        if ploidy == 0 {
            return Ok(MISSING);
        }
        let copies = match self.is_phased {
            true => (0..ploidy).map(|_| self.copies_of_ref(probabilities, 1)).sum::<Result<u64, _>>()?,
            false => self.copies_of_ref(probabilities, ploidy)?,
        };
        let all = ploidy as u64 * self.one;
        Ok(2.0 * all.saturating_sub(copies) as f64 / all as f64)
    }

    /// Reads a distribution over the genotypes of this `ploidy`, and gives the expected copies of REF, in units
    /// of the stored probabilities. Genotypes come in the order 11, 12, 22, 13, 23, 33 and so on.
    #[inline(always)]
    fn copies_of_ref(&self, probabilities: &mut BitReader, ploidy: usize) -> Result<u64, Damage> {
        let last = (self.alleles - 1) as u16;
        let reference = if self.reference == BgenRef::First { 0 } else { last };
        let mut genotype = [0; PLOIDY as usize];
        let genotype = &mut genotype[..ploidy];
        let mut total = 0;
        let mut stored = 0;
        let mut copies = 0;
        while genotype[0] < last {
            let probability = probabilities.next()?;
            total += probability;
            stored += 1;
            if total > self.one + stored / 2 {
                return Err(ABOVE_ONE);
            }
            copies += probability * genotype.iter().filter(|&&allele| allele == reference).count() as u64;
            // The alleles stay sorted. The first that can rise does, and those before it start again.
            let rising = genotype.windows(2).position(|pair| pair[0] < pair[1]).unwrap_or(ploidy - 1);
            genotype[rising] += 1;
            genotype[..rising].fill(0);
        }
        let of_last_genotype =
            if reference == last { self.one.saturating_sub(total) * ploidy as u64 } else { 0 };
        Ok(copies + of_last_genotype)
    }
}
