//! One variant's genotypes: PLINK's 2-bit code, and standardisation.
//!
//! The code holds four samples in a byte, lowest bits first: 00 two copies of the counted allele,
//! 01 missing, 10 one copy, 11 none. As numbers, a negative genotype is missing.

use crate::linalg::Real;

/// The number that stands for a missing call.
pub const MISSING: f64 = -1.0;

/// 1 / (2f(1 − f)) for a variant whose mean genotype is 2f. A variant that does not vary gets 0.
pub fn inverse_variance(mean: f64) -> f64 {
    let variance = mean * (1.0 - mean / 2.0);
    if variance > 0.0 { variance.recip() } else { 0.0 }
}

/// z = (g − 2f) / √(2f(1 − f)), and 0 for a missing call.
#[inline(always)]
pub fn standardize<T: Real>(row: &mut [T]) {
    // Separate sums, so that the additions can run side by side.
    let (mut sums, mut called) = ([0.0; 8], [0.0; 8]);
    for chunk in row.chunks(8) {
        for ((sum, called), value) in sums.iter_mut().zip(&mut called).zip(chunk) {
            *sum += value.into_f64().max(0.0);
            *called += f64::from(*value >= T::zero());
        }
    }
    let mean = sums.iter().sum::<f64>() / called.iter().sum::<f64>().max(1.0);
    let scale = inverse_variance(mean).sqrt();
    for value in row {
        let z = T::from_f64((value.into_f64() - mean) * scale);
        *value = if *value >= T::zero() { z } else { T::zero() };
    }
}

/// Appends the genotypes of one packed row as numbers.
pub fn unpack<T: Real>(packed: &[u8], samples: usize, values: &mut Vec<T>) {
    let numbers = [2.0, MISSING, 1.0, 0.0].map(T::from_f64);
    let end = values.len() + samples;
    let four = |&byte: &u8| [0, 2, 4, 6].map(|shift| numbers[usize::from(byte >> shift & 3)]);
    let (last, whole) = packed.split_last().expect("a row has at least one sample");
    values.extend(whole.iter().flat_map(four));
    values.extend(&four(last)[..end - values.len()]);
}

/// Packs one row into `packed`. Returns false, leaving rubbish there, if a value is no hard call.
#[inline(always)]
pub fn pack<T: Real>(row: &[T], packed: &mut [u8]) -> bool {
    const RUN: usize = 256;
    let [zero, one, two] = [0.0, 1.0, 2.0].map(T::from_f64);
    let mut soft = 0;
    for (values, bytes) in row.chunks(RUN).zip(packed.chunks_mut(RUN / 4)) {
        let mut codes = [0u8; RUN];
        for (code, &value) in codes.iter_mut().zip(values) {
            let (low, high) = (value <= zero, (value == zero) | (value == one));
            soft |= u32::from(!(low | high | (value == two)));
            *code = u8::from(low) | u8::from(high) << 1;
        }
        for (byte, four) in bytes.iter_mut().zip(codes.as_chunks::<4>().0) {
            let spread = u32::from_le_bytes(*four);
            let pairs = spread | spread >> 6;
            *byte = (pairs | pairs >> 12) as u8;
        }
    }
    soft == 0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_code_is_plinks() {
        let (row, mut packed) = ([2.0f32, -1.0, 1.0, 0.0, 1.0], [0; 2]);
        assert!(pack(&row, &mut packed));
        assert_eq!(packed, [0b11_10_01_00, 0b10]);
        let mut back = Vec::<f32>::new();
        unpack(&packed, 5, &mut back);
        assert_eq!(back, row);
        assert!(!pack(&[0.0f32, 1.0, 0.5, 2.0, 1.0], &mut packed));
    }

    #[test]
    fn missing_and_monomorphic_genotypes_become_zero() {
        let mut row = [0.0, 2.0, -1.0, 1.0];
        standardize(&mut row);
        assert_eq!(row, [-(2f64.sqrt()), 2f64.sqrt(), 0.0, 0.0]);
        for mut flat in [[0.0, 0.0], [2.0, 2.0], [-1.0, -1.0]] {
            standardize(&mut flat);
            assert_eq!(flat, [0.0, 0.0]);
        }
    }
}
