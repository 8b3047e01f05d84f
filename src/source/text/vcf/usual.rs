//! Shortcuts for what nearly all of a VCF consists of: diploid calls at a variant with one ALT allele.
//! Each gives up on anything else, which the [`Genotyper`](super::genotype::Genotyper) then reads or refuses.

use super::counts::CallCounts;
use super::format::{Format, Key};
use crate::block::genotype::{MISSING, pack_codes};
use crate::linalg::simd::Simd;

/// Calls are decoded in runs of this many, which the compiler vectorises.
const RUN: usize = 256;

/// PLINK's codes of a missing call and of no copy, and a flag for text that is no usual call.
const NO_CALL: u8 = 0b01;
const NO_COPY: u8 = 0b11;
const UNUSUAL: u8 = 0b100;

/// The genotype of each of PLINK's codes.
const GENOTYPES: [f32; 4] = [2.0, MISSING as f32, 1.0, 0.0];

/// Decodes a call such as `0|1` or `./.` with its tab. Gives its code, and whether it is phased.
#[inline(always)]
fn decode(text: [u8; 4]) -> (u8, bool) {
    const ALLELES: u32 = u32::from_le_bytes([1, 0, 1, 0]);
    let word = u32::from_le_bytes(text);
    let is_phased = word & 0xff00 == u32::from(b'|') << 8;
    let unphased = word ^ if is_phased { u32::from(b'|' ^ b'/') << 8 } else { 0 };
    let is_called = unphased & !ALLELES == u32::from_le_bytes(*b"0/0\t");
    let is_missing = unphased == u32::from_le_bytes(*b"./.\t");
    // A dot has an even code, as 0 has.
    let low = u8::from(word & ALLELES == 0);
    let high = u8::from(is_called & (word & ALLELES != ALLELES));
    (low | high << 1 | (u8::from(!(is_called | is_missing)) * UNUSUAL), is_phased)
}

/// Packs the `fields` of this many `samples` into `row`, if each is a usual call and nothing else. Otherwise it
/// returns false, and counts nothing.
pub fn pack_calls(fields: &[u8], samples: usize, row: &mut [u8], counts: &mut CallCounts) -> bool {
    let (whole, &[first, phase, second]) = fields.as_chunks::<4>() else { return false };
    if whole.len() + 1 != samples {
        return false;
    }
    Simd::best().run(
        #[inline(always)]
        |_| {
            let mut flags = 0;
            let mut missing = 0;
            let mut phased = 0;
            for (run, packed) in row.chunks_mut(RUN / 4).enumerate() {
                let calls = &whole[run * RUN..whole.len().min((run + 1) * RUN)];
                let mut codes = [0; RUN];
                for (code, &text) in codes.iter_mut().zip(calls) {
                    let (own, is_phased) = decode(text);
                    *code = own;
                    phased += u32::from(is_phased);
                }
                // The last call has no tab.
                if let Some(code) = codes.get_mut(calls.len()) {
                    let (own, is_phased) = decode([first, phase, second, b'\t']);
                    *code = own;
                    phased += u32::from(is_phased);
                }
                flags = codes.iter().fold(flags, |flags, code| flags | code);
                missing += u64::from(codes.iter().map(|&code| u16::from(code == NO_CALL)).sum::<u16>());
                pack_codes(&codes, packed);
            }
            let is_usual = flags & UNUSUAL == 0;
            if is_usual {
                counts.missing_calls += missing;
                counts.phased_calls += u64::from(phased);
            }
            is_usual
        },
    )
}

#[derive(Clone, Copy)]
pub struct UsualSample {
    pub genotype: f32,
    pub is_phased: bool,
    /// Whether its call is not missing, and so shows that it is diploid.
    pub is_called: bool,
}

/// Reads single samples of a record whose FORMAT starts with GT, where no filter on depth or quality applies.
pub struct UsualSamples {
    /// The index of DS, if the genotypes are read from it.
    dosage: Option<usize>,
    /// The indices of DP and AD, which show a call without reads.
    depths: [Option<usize>; 2],
}

impl UsualSamples {
    /// Returns `None` unless the genotypes come from GT or DS.
    pub fn new(format: &Format, key: Key) -> Option<Self> {
        let dosage = match key {
            Key::Gt => None,
            Key::Ds => Some(format.index_of(Key::Ds)?),
            _ => return None,
        };
        let depths = [Key::Dp, Key::Ad].map(|key| format.index_of(key));
        (format.index_of(Key::Gt) == Some(0)).then_some(Self { dosage, depths })
    }

    /// Reads the sample that takes the first `length` bytes of the `text`, if it is a usual one.
    #[inline(always)]
    pub fn read(&self, text: &[u8], length: usize) -> Option<UsualSample> {
        let sample = &text[..length];
        let (code, is_phased) = match *sample {
            [first, phase, second] | [first, phase, second, b':', ..] => {
                decode([first, phase, second, b'\t'])
            }
            _ => return None,
        };
        let genotype = *GENOTYPES.get(usize::from(code))?;
        let usual = UsualSample { genotype, is_phased, is_called: code != NO_CALL };
        if let Some(index) = self.dosage {
            let start = length - from_field(sample, index)?.len();
            let dosage = leading_decimal(*text[start..].first_chunk()?)?;
            return (dosage <= 2.0).then_some(UsualSample { genotype: dosage, ..usual });
        }
        let starts_with_zero =
            |index: usize| from_field(sample, index).is_some_and(|rest| rest.starts_with(b"0"));
        let may_lack_reads =
            self.depths.iter().flatten().any(|&index| starts_with_zero(index) & (code == NO_COPY));
        (!may_lack_reads).then_some(usual)
    }
}

/// The top bit of each byte of the `word` that equals `byte`.
#[inline(always)]
fn bytes_equal(word: u64, byte: u8) -> u64 {
    const LOW_SEVEN: u64 = u64::from_le_bytes([0x7f; 8]);
    let differences = word ^ u64::from_le_bytes([byte; 8]);
    !(((differences & LOW_SEVEN) + LOW_SEVEN) | differences | LOW_SEVEN)
}

/// Parses a field such as `1` or `0.125` that ends within these bytes. No branch depends on its length, which
/// varies too much to be predicted. The result is the nearest float, since both terms of the division are exact.
#[inline(always)]
fn leading_decimal(bytes: [u8; 8]) -> Option<f32> {
    const PADDING: u64 = u64::from_le_bytes(*b"0.000000");
    let word = u64::from_le_bytes(bytes);
    let length = (bytes_equal(word, b':') | bytes_equal(word, b'\t')).trailing_zeros() / 8;
    if !(1..8).contains(&length) {
        return None;
    }
    // Each byte becomes its digit, and the point and all that follows the field become 0.
    let digits = (word ^ PADDING) & ((1 << (8 * length)) - 1);
    let above_nine =
        (digits | digits.wrapping_add(u64::from_le_bytes([6; 8]))) & u64::from_le_bytes([0xf0; 8]);
    let [whole, point, fraction @ ..] = digits.to_le_bytes();
    let millionths = fraction.iter().fold(u32::from(whole), |sum, &digit| 10 * sum + u32::from(digit));
    (above_nine == 0 && point == 0).then(|| millionths as f32 / 1e6)
}

/// The rest of a `sample` from its field of this `index` on, which is not the first. It starts with a call
/// of three bytes. Colons are sought eight bytes at a time, since fields are short and of uneven length.
#[inline(always)]
fn from_field(sample: &[u8], index: usize) -> Option<&[u8]> {
    let mut rest = sample.get(4..)?;
    for _ in 1..index {
        let within_word = rest.first_chunk().and_then(|&bytes| {
            let colons = bytes_equal(u64::from_le_bytes(bytes), b':');
            (colons != 0).then(|| colons.trailing_zeros() as usize / 8)
        });
        rest = &rest[within_word.or_else(|| rest.iter().position(|&byte| byte == b':'))? + 1..];
    }
    Some(rest)
}
