//! The innermost loop of every product in integers: one tile of 8 × 32 sums.
//!
//! A *word* is 32 bits that hold several values along the summed dimension, and one instruction
//! multiplies two words value by value and adds the products to a 32-bit sum. Integer sums are exact,
//! so every instruction set gives the same bits.

pub mod calls;
#[cfg(target_arch = "x86_64")]
mod x86;

use std::array::from_fn;
use std::sync::OnceLock;

use super::simd::Simd;

/// The number of columns in a tile, and of words in a [`Panel`].
pub const WIDE: usize = 32;

/// The number of rows in a tile.
pub const HIGH: usize = 8;

/// The fewest products that each rounded value must enter, to pay for its rounding.
pub const LEAST_PRODUCTS: usize = 96;

/// One word for each of 32 columns.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(64))]
pub struct Panel(pub [i32; WIDE]);

pub type Sums = [Panel; HIGH];

/// The number of bits that values are rounded to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bits {
    Eight = 8,
    Sixteen = 16,
}

impl Bits {
    /// The most rows that are rounded together, with one step for each column.
    pub const fn run_rows(self) -> usize {
        match self {
            Self::Eight => 2048,
            Self::Sixteen => 1024,
        }
    }
}

/// The two factors of a tile. Row i and column j of the tile sum the left word i times the right word j over all steps.
#[derive(Clone, Copy)]
pub enum Factors<'a> {
    /// A panel for each step, with two signed values in a word. The left words start at `8 * group`.
    Pairs { left: &'a [Panel], group: usize, right: &'a [Panel] },
    /// The same with four signed bytes in a word. The processor takes one factor as unsigned, so each right
    /// value has 128 added, and the caller must subtract 128 times the sum of the left values.
    Bytes { left: &'a [Panel], group: usize, right: &'a [Panel] },
    /// As `Pairs`, with the left words of each row side by side.
    Rows { left: &'a [&'a [i32]; HIGH], right: &'a [Panel] },
}

/// The integer instructions of this processor. They have been checked against the portable code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Dot {
    simd: Simd,
    /// Whether to use VNNI, the instructions that multiply and add in one step.
    has_vnni: bool,
}

impl Dot {
    const PORTABLE: Self = Self { simd: Simd::PORTABLE, has_vnni: false };

    /// The fastest kernel within an instruction set. A kernel that fails its check is never used.
    pub fn within(simd: Simd) -> Self {
        static CHECKED: OnceLock<Vec<Dot>> = OnceLock::new();
        let checked = CHECKED.get_or_init(|| Self::all().filter(|dot| dot.agrees_with_portable()).collect());
        checked.iter().copied().find(|dot| dot.simd == simd).unwrap_or(Self::PORTABLE)
    }

    /// Every kernel that this processor has, the fastest of each instruction set first.
    pub fn all() -> impl Iterator<Item = Self> {
        let sets = [Simd::avx512(), Simd::avx2(), Some(Simd::PORTABLE)].into_iter().flatten();
        sets.flat_map(|simd| [true, false].map(|has_vnni| Self { simd, has_vnni }))
            .filter(|dot| !dot.has_vnni || dot.simd.has_vnni())
    }

    pub fn simd(self) -> Simd {
        self.simd
    }

    /// Whether [`Factors::Bytes`] is twice as fast as [`Factors::Pairs`]. Otherwise it is slow.
    pub fn is_fast_on_bytes(self) -> bool {
        self.has_vnni
    }

    #[inline]
    pub fn multiply(self, factors: Factors, sums: &mut Sums) {
        #[cfg(target_arch = "x86_64")]
        if self.simd != Simd::PORTABLE && (self.has_vnni || !matches!(factors, Factors::Bytes { .. })) {
            return x86::multiply(self, factors, sums);
        }
        *sums = portable(factors);
    }

    fn agrees_with_portable(self) -> bool {
        let word = |at: usize| (at as i32 + 1).wrapping_mul(0x9e37_79b1_u32 as i32).rotate_left(at as u32);
        let panels: [Panel; 6] = from_fn(|step| Panel(from_fn(|at| word(WIDE * step + at))));
        let (left, right) = panels.split_at(3);
        let rows = from_fn(|row| &left[0].0[3 * row..][..3]);
        let trials = [
            Factors::Pairs { left, group: 1, right },
            Factors::Bytes { left, group: 3, right },
            Factors::Rows { left: &rows, right },
        ];
        let agrees = trials.into_iter().all(|factors| {
            let mut sums = Sums::default();
            self.multiply(factors, &mut sums);
            sums.map(|row| row.0) == portable(factors).map(|row| row.0)
        });
        if !agrees {
            log::warn!(
                "the integer kernel {self:?} gives wrong sums on this processor, so a slower one is used"
            );
        }
        agrees
    }
}

fn portable(factors: Factors) -> Sums {
    let mut sums = Sums::default();
    let pairs =
        |a: i32, b: i32| (i32::from(a as i16) * i32::from(b as i16)).wrapping_add((a >> 16) * (b >> 16));
    let bytes = |a: i32, b: i32| {
        let values = a.to_le_bytes().into_iter().zip(b.to_le_bytes());
        values.map(|(a, b)| i32::from(a as i8) * (i32::from(b as i8) + 128)).sum()
    };
    match factors {
        Factors::Pairs { left, group, right } => left.iter().zip(right).for_each(|(left, right)| {
            add_step(&mut sums, &left.0[HIGH * group..], right, pairs);
        }),
        Factors::Bytes { left, group, right } => left.iter().zip(right).for_each(|(left, right)| {
            add_step(&mut sums, &left.0[HIGH * group..], right, bytes);
        }),
        Factors::Rows { left, right } => right.iter().enumerate().for_each(|(step, right)| {
            add_step(&mut sums, &left.map(|row| row[step]), right, pairs);
        }),
    }
    sums
}

fn add_step(sums: &mut Sums, left: &[i32], right: &Panel, dot: impl Fn(i32, i32) -> i32) {
    for (row, &a) in sums.iter_mut().zip(left) {
        row.0.iter_mut().zip(right.0).for_each(|(sum, b)| *sum = sum.wrapping_add(dot(a, b)));
    }
}

/// Rounds to the nearest integer, for a size below 2²². Adding 1.5 · 2²³ leaves that integer in the low bits,
/// which every instruction set can vectorise.
#[inline(always)]
pub fn round(value: f32) -> i32 {
    const SHIFT: f32 = 12_582_912.0;
    ((value + SHIFT).to_bits() as i32).wrapping_sub(SHIFT.to_bits() as i32)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kernel_of_this_processor_agrees_with_the_portable_one() {
        Dot::all().for_each(|dot| assert!(dot.agrees_with_portable(), "{dot:?}"));
    }
}
