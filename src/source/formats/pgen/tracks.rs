//! The tracks that follow a record's hard calls. Only the dosages are used. The others say which ALT allele a
//! call has and how it is phased, and are measured to find the dosages and to show that the record is whole.

use super::calls::SampleList;
use super::index::RecordType;
use crate::block::genotype::{MISSING, count_calls};
use crate::linalg::Real;
use crate::linalg::simd::Simd;
use crate::source::binary::{BitReader, ByteReader, Damage, count_ones};

/// The stored dosage of one copy.
const ONE_COPY: u16 = 1 << 14;

/// The stored dosage of a missing genotype.
const NO_DOSAGE: u16 = u16::MAX;

/// Passes over the tracks of further ALT alleles and of phase, for a variant with these `calls` of this many
/// `samples`.
pub fn skip_to_dosages(
    record: &mut ByteReader,
    kind: RecordType,
    alternates: impl FnOnce() -> usize,
    calls: &[u8],
    samples: usize,
) -> Result<(), Damage> {
    if !kind.has_further_alleles() && !kind.has_phase() {
        return Ok(());
    }
    let counts = Simd::best().run(
        #[inline(always)]
        |_| count_calls(calls, samples),
    );
    let [_, mut heterozygous, without_ref] = counts.map(|count| count as usize);
    if kind.has_further_alleles() {
        heterozygous += skip_alleles(record, alternates(), [heterozygous, without_ref], samples)?;
    }
    if kind.has_phase() {
        // The first bit says whether the others mark the phased calls, whose phases then follow.
        let bits = record.packed(1 + heterozygous, 1)?;
        if bits[0] & 1 == 1 {
            record.packed(count_ones(bits) - 1, 1)?;
        }
    }
    Ok(())
}

/// Passes over the alleles of the calls that have `one` and `two` ALT alleles, where any is not the first ALT.
/// Returns how many calls have two different ALT alleles.
fn skip_alleles(
    record: &mut ByteReader,
    alternates: usize,
    [one, two]: [usize; 2],
    samples: usize,
) -> Result<usize, Damage> {
    if alternates < 2 {
        return Err("a record has further ALT alleles, and the list of variants gives it only one");
    }
    let forms = record.byte()?;
    let count = count_marked(record, forms & 15, one, samples)?;
    record.packed(count, bits_for(alternates - 1))?;
    let count = count_marked(record, forms >> 4, two, samples)?;
    if alternates == 2 {
        // A bit is set where both alleles are the second ALT.
        return Ok(count.saturating_sub(count_ones(record.packed(count, 1)?)));
    }
    let width = bits_for(alternates);
    let mut alleles = BitReader::new(record.packed(2 * count, width)?, width);
    (0..count).try_fold(0, |different, _| Ok(different + usize::from(alleles.next()? != alleles.next()?)))
}

/// The bits in which one of this many `choices` is stored.
fn bits_for(choices: usize) -> usize {
    [0, 1, 2, 4, 8, 16].into_iter().find(|bits| choices <= 1 << bits).unwrap_or(24)
}

/// Reads which of this many `calls` are marked, in the given `form`, and returns their number.
fn count_marked(record: &mut ByteReader, form: u8, calls: usize, samples: usize) -> Result<usize, Damage> {
    match form {
        0 => record.packed(calls, 1).map(count_ones),
        1 => {
            let list = SampleList::start(record, samples)?;
            list.visit(record, |_, _| {}).map(|()| list.length)
        }
        15 => Ok(0),
        _ => Err("a record lists its ALT alleles in an unknown form"),
    }
}

/// Puts the record's dosages in place of the hard calls in `row`. A sample without a dosage keeps its call.
/// Returns the number of dosages.
#[inline(always)]
pub fn read_dosages<T: Real>(
    record: &mut ByteReader,
    kind: RecordType,
    row: &mut [T],
) -> Result<usize, Damage> {
    let samples = row.len();
    let dosage = |stored: &[u8; 2]| match u16::from_le_bytes(*stored) {
        NO_DOSAGE => T::from_f64(MISSING),
        stored => T::from_f64(f64::from(f32::from(stored) / f32::from(ONE_COPY))),
    };
    let dosages = match kind.dosage_listing() {
        0 => &[],
        1 => {
            let list = SampleList::start(record, samples)?;
            let mut steps = *record;
            list.visit(record, |_, _| {})?;
            let dosages = record.take(2 * list.length)?.as_chunks().0;
            list.visit(&mut steps, |place, sample| row[sample] = dosage(&dosages[place]))?;
            dosages
        }
        2 => {
            let dosages = record.take(2 * samples)?.as_chunks().0;
            row.iter_mut().zip(dosages).for_each(|(value, stored)| *value = dosage(stored));
            dosages
        }
        _ => {
            let marks = record.packed(samples, 1)?;
            let dosages = record.take(2 * count_ones(marks))?.as_chunks().0;
            let mut stored = dosages.iter();
            for (&byte, values) in marks.iter().zip(row.chunks_mut(8)) {
                let mut bits = byte;
                for stored in stored.by_ref().take(byte.count_ones() as usize) {
                    let value = values.get_mut(bits.trailing_zeros() as usize);
                    *value.ok_or("a record has a dosage after its last sample")? = dosage(stored);
                    bits &= bits - 1;
                }
            }
            dosages
        }
    };
    // Adding 1 turns the code of a missing dosage into 0.
    let highest = dosages.iter().map(|&stored| u16::from_le_bytes(stored).wrapping_add(1)).max();
    if highest.unwrap_or(0) > 2 * ONE_COPY + 1 { Err("a dosage is above 2") } else { Ok(dosages.len()) }
}

/// Passes over the phases of a record's `dosages`, which end the record of a variant with two alleles.
pub fn skip_dosage_phases(record: &mut ByteReader, kind: RecordType, dosages: usize) -> Result<(), Damage> {
    if kind.has_phased_dosages() {
        let phased =
            if kind.dosage_listing() == 2 { dosages } else { count_ones(record.packed(dosages, 1)?) };
        record.take(2 * phased)?;
    }
    Ok(())
}
