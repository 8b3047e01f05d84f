//! Numbers in fixed point, packed into one long integer.
//!
//! A site's share is a single little-endian integer, modulo 2 to the power of its bits. Each number is a
//! signed digit of it, and digits may differ in width. The sum of all shares then has the sums of the numbers
//! as its digits, as long as each sum fits its width. So masking and adding need not know what a share holds.

use std::cmp::Ordering;

/// The zero bytes that start every share. They are zero in a total only if all masks have cancelled.
const CHECK: usize = 16;

/// The bytes of a share with this many bytes of numbers. It is a whole number of 64-bit words.
pub fn share_length(numbers: usize) -> usize {
    (CHECK + numbers).next_multiple_of(8)
}

/// Adds `other` to the long integer `sum`, or subtracts it. `carry` comes from the words before, and the
/// carry out of these words is returned.
pub fn add(sum: &mut [u8], other: &[u8], subtracts: bool, mut carry: bool) -> bool {
    for (word, &theirs) in sum.as_chunks_mut::<8>().0.iter_mut().zip(other.as_chunks::<8>().0) {
        let own = u64::from_le_bytes(*word);
        let theirs = u64::from_le_bytes(theirs);
        let result;
        (result, carry) =
            if subtracts { own.borrowing_sub(theirs, carry) } else { own.carrying_add(theirs, carry) };
        *word = result.to_le_bytes();
    }
    carry
}

/// Adds 1 or −1 to a little-endian integer.
fn step(digit: &mut [u8], by: i8) {
    for byte in digit {
        let wraps;
        (*byte, wraps) = byte.overflowing_add_signed(by);
        if !wraps {
            return;
        }
    }
}

fn is_negative(digit: &[u8]) -> bool {
    digit.last().is_some_and(|top| top & 0x80 != 0)
}

/// Builds a share.
pub struct Packer {
    bytes: Vec<u8>,
}

impl Packer {
    pub fn new(numbers: usize) -> Self {
        let mut bytes = Vec::with_capacity(share_length(numbers));
        bytes.resize(CHECK, 0);
        Self { bytes }
    }

    /// Appends a digit in two's complement. A negative digit borrows one from the next.
    fn digit(&mut self, digit: &[u8]) {
        let start = self.bytes.len();
        let borrows = is_negative(&self.bytes);
        self.bytes.extend_from_slice(digit);
        if borrows {
            step(&mut self.bytes[start..], -1);
        }
    }

    /// Appends an integer. Its sum over all sites must fit in `width` bytes, with a sign.
    pub fn integer(&mut self, value: i128, width: usize) {
        self.digit(&value.to_le_bytes()[..width]);
    }

    pub fn wide(&mut self, value: &Wide) {
        self.digit(&value.0);
    }

    pub fn finish(mut self) -> Vec<u8> {
        // The sign is carried to the end, or the total's padding would count the sites whose last digit is negative.
        let sign = if is_negative(&self.bytes) { 0xff } else { 0 };
        self.bytes.resize(self.bytes.len().next_multiple_of(8), sign);
        self.bytes
    }
}

/// Reads the digits of a total, in the order and the widths in which they were packed.
pub struct Unpacker<'a> {
    rest: &'a [u8],
    carries: bool,
}

impl<'a> Unpacker<'a> {
    /// Returns `None` if a mask is left in the total.
    pub fn new(total: &'a [u8]) -> Option<Self> {
        total.strip_prefix(&[0; CHECK]).map(|rest| Self { rest, carries: false })
    }

    fn digit(&mut self, digit: &mut [u8]) {
        let own;
        (own, self.rest) = self.rest.split_at(digit.len());
        digit.copy_from_slice(own);
        if std::mem::replace(&mut self.carries, is_negative(own)) {
            step(digit, 1);
        }
    }

    pub fn integer(&mut self, width: usize) -> i128 {
        let mut bytes = [0; 16];
        self.digit(&mut bytes[16 - width..]);
        i128::from_le_bytes(bytes) >> (8 * (16 - width))
    }

    pub fn wide(&mut self) -> Wide {
        let mut value = Wide::ZERO;
        self.digit(&mut value.0);
        value
    }
}

/// An exact sum of floats whose unit nobody knows yet, in steps of 2⁻⁵⁷⁶. It spans all that a fit can square.
#[derive(Clone)]
pub struct Wide([u8; Self::BYTES]);

impl Wide {
    pub const BYTES: usize = 144;
    pub const ZERO: Self = Self([0; Self::BYTES]);

    /// The bits after the point.
    const POINT: i32 = 576;

    /// The largest term, which leaves 2⁴³ for the number of terms at all sites.
    const LARGEST: f64 = 1e160;

    /// Adds a float exactly, down to the step. Returns `None` if it is too large.
    pub fn plus(mut self, value: f64) -> Option<Self> {
        if value.abs().partial_cmp(&Self::LARGEST) != Some(Ordering::Less) {
            return None;
        }
        let (fraction, exponent) = libm::frexp(value.abs());
        let mantissa = libm::ldexp(fraction, 53) as u128;
        let place = exponent - 53 + Self::POINT;
        let shifted = match usize::try_from(place) {
            Ok(place) => mantissa << (place % 8),
            Err(_) => mantissa.checked_shr(place.unsigned_abs()).unwrap_or(0),
        };
        let mut term = [0; Self::BYTES];
        term[place.max(0) as usize / 8..][..8].copy_from_slice(&shifted.to_le_bytes()[..8]);
        add(&mut self.0, &term, value < 0.0, false);
        Some(self)
    }

    /// Adds a product exactly, as its rounded value and the error of that rounding.
    pub fn plus_product(self, one: f64, other: f64) -> Option<Self> {
        let rounded = one * other;
        self.plus(rounded)?.plus(libm::fma(one, other, -rounded))
    }

    pub fn to_f64(&self) -> f64 {
        let is_negative = is_negative(&self.0);
        let mut size = [0; Self::BYTES];
        add(&mut size, &self.0, is_negative, false);
        let words = size.as_chunks::<8>().0.iter().zip(0..);
        let term = |(word, at): (&[u8; 8], i32)| {
            libm::ldexp(u64::from_le_bytes(*word) as f64, 64 * at - Self::POINT)
        };
        let size: f64 = words.map(term).sum();
        if is_negative { -size } else { size }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sum_of_shares_has_the_sums_of_their_numbers_and_nothing_else() {
        let share = |integers: [i128; 4], float: f64| {
            let mut packer = Packer::new(0);
            packer.wide(&Wide::ZERO.plus(float).unwrap());
            integers.iter().zip([1, 6, 16, 3]).for_each(|(&value, width)| packer.integer(value, width));
            packer.finish()
        };
        for unit in [1e-140, 1.0, 1e140] {
            let mut total = share([-60, 0, -(1 << 120), -1], -5.0 * unit);
            add(&mut total, &share([-67, 0, 1, -1], 5.0 * unit), false, false);
            add(&mut total, &share([0, 0, 1 << 120, 5], -3e-10 * unit), false, false);
            assert_eq!(total, share([-127, 0, 1, 3], -3e-10 * unit));
            let mut numbers = Unpacker::new(&total).unwrap();
            assert_eq!(numbers.wide().to_f64(), -3e-10 * unit);
            assert_eq!([1, 6, 16, 3].map(|width| numbers.integer(width)), [-127, 0, 1, 3]);
        }
        assert!([f64::NAN, f64::INFINITY, -1e161].iter().all(|&value| Wide::ZERO.plus(value).is_none()));
    }
}
