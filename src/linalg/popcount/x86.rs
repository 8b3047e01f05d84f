//! The registers of AVX2 and of AVX-512 as [`Words`].
//!
//! The two types are private, and only the functions here with their target features use them. That is what
//! makes each `unsafe` block sound: it runs only where its instructions have been detected.

use std::arch::x86_64::*;
use std::mem::transmute;

use super::{PANEL, PanelWord, Planes, WORDS, Words, add_dots, counts};

#[target_feature(enable = "avx2")]
pub fn counts_avx2<const N: usize>(first: &[Planes], second: &[Planes]) -> [u64; N] {
    counts::<Avx2, N>(first, second)
}

#[target_feature(enable = "avx2")]
pub fn add_dots_avx2<'a>(
    rows: impl Iterator<Item = &'a [Planes]>,
    panel: &[PanelWord],
    dots: &mut [[i64; PANEL]],
) {
    add_dots::<Avx2>(rows, panel, dots);
}

#[target_feature(enable = "avx512f,avx512vpopcntdq")]
pub fn counts_vpopcntdq<const N: usize>(first: &[Planes], second: &[Planes]) -> [u64; N] {
    counts::<Avx512, N>(first, second)
}

#[target_feature(enable = "avx512f,avx512vpopcntdq")]
pub fn add_dots_vpopcntdq<'a>(
    rows: impl Iterator<Item = &'a [Planes]>,
    panel: &[PanelWord],
    dots: &mut [[i64; PANEL]],
) {
    add_dots::<Avx512>(rows, panel, dots);
}

/// Defines the methods that are one instruction in either set.
macro_rules! bitwise {
    ($splat:ident, $($name:ident: $instruction:ident),*) => {
        #[inline(always)]
        fn splat(word: u64) -> Self {
            // SAFETY: see the top of this file.
            Self(unsafe { $splat(word as i64) })
        }

        $(
            #[inline(always)]
            fn $name(self, other: Self) -> Self {
                // SAFETY: see the top of this file.
                Self(unsafe { $instruction(self.0, other.0) })
            }
        )*
    };
}

/// AVX2 has no population count. It looks each half of a byte up in a table, and keeps a count in each byte.
#[derive(Clone, Copy)]
struct Avx2(__m256i);

impl Words for Avx2 {
    const LANES: usize = 4;
    const MOST_ADDITIONS: usize = u8::MAX as usize / 8;

    bitwise!(_mm256_set1_epi64x, and: _mm256_and_si256, or: _mm256_or_si256, xor: _mm256_xor_si256);

    #[inline(always)]
    fn load(words: &[u64]) -> Self {
        // SAFETY: the slice has four words, and the load needs no alignment.
        Self(unsafe { _mm256_loadu_si256(words[..4].as_ptr().cast()) })
    }

    #[inline(always)]
    fn add_ones(self, bits: Self) -> Self {
        const ONES: [u8; 16] = [0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4];
        // SAFETY: see the top of this file. Any 32 bytes are a register.
        Self(unsafe {
            let table = transmute::<[[u8; 16]; 2], __m256i>([ONES; 2]);
            let mask = _mm256_set1_epi8(0xf);
            let low = _mm256_shuffle_epi8(table, _mm256_and_si256(bits.0, mask));
            let high = _mm256_shuffle_epi8(table, _mm256_and_si256(_mm256_srli_epi16::<4>(bits.0), mask));
            _mm256_add_epi8(self.0, _mm256_add_epi8(low, high))
        })
    }

    #[inline(always)]
    fn totals(self) -> [u64; WORDS] {
        // SAFETY: see the top of this file. Any bits are words.
        unsafe {
            let zero = _mm256_setzero_si256();
            transmute::<[__m256i; 2], [u64; WORDS]>([_mm256_sad_epu8(self.0, zero), zero])
        }
    }
}

#[derive(Clone, Copy)]
struct Avx512(__m512i);

impl Words for Avx512 {
    const LANES: usize = 8;
    const MOST_ADDITIONS: usize = usize::MAX;

    bitwise!(_mm512_set1_epi64, and: _mm512_and_si512, or: _mm512_or_si512, xor: _mm512_xor_si512);

    #[inline(always)]
    fn load(words: &[u64]) -> Self {
        // SAFETY: the slice has eight words, and the load needs no alignment.
        Self(unsafe { _mm512_loadu_si512(words[..8].as_ptr().cast()) })
    }

    #[inline(always)]
    fn add_ones(self, bits: Self) -> Self {
        // SAFETY: see the top of this file.
        Self(unsafe { _mm512_add_epi64(self.0, _mm512_popcnt_epi64(bits.0)) })
    }

    #[inline(always)]
    fn totals(self) -> [u64; WORDS] {
        // SAFETY: any bits are words.
        unsafe { transmute::<__m512i, [u64; WORDS]>(self.0) }
    }
}
