//! The integer tile on AVX2 and AVX-512, with and without VNNI.

use std::arch::x86_64::*;
use std::array::from_fn;
use std::mem::transmute;

use super::{Dot, Factors, HIGH, Panel, Sums, WIDE};

pub fn multiply(dot: Dot, factors: Factors, sums: &mut Sums) {
    // SAFETY: a `Dot` is only made from features that have been detected.
    unsafe {
        match (dot.simd.is_avx512(), dot.has_vnni) {
            (true, true) => avx512_vnni(factors, sums),
            (true, false) => avx512(factors, sums),
            (false, true) => avx2_vnni(factors, sums),
            (false, false) => avx2(factors, sums),
        }
    }
}

/// Defines a kernel that keeps `$high` rows of two vectors in registers, and covers the tile with such parts.
macro_rules! kernel {
    ($name:ident, $features:literal, $vector:ty, $lanes:literal, $high:literal,
     $splat:ident, $xor:ident, $pairs:expr, $bytes:expr) => {
        #[target_feature(enable = $features)]
        fn $name(factors: Factors, tile: &mut Sums) {
            for (top, rows) in tile.as_chunks_mut::<$high>().0.iter_mut().enumerate() {
                for part in 0..WIDE / (2 * $lanes) {
                    // SAFETY: any bits are both words and vectors.
                    let load = |panel: &Panel| unsafe {
                        transmute::<[i32; 2 * $lanes], [$vector; 2]>(panel.0.as_chunks().0[part])
                    };
                    let mut sums = [[$splat(0); 2]; $high];
                    macro_rules! step {
                        ($dot:expr, $left:expr, $right:expr) => {
                            let left: &[i32; $high] = $left;
                            let right: [$vector; 2] = $right;
                            for row in 0..$high {
                                let word = $splat(left[row]);
                                sums[row][0] = $dot(sums[row][0], right[0], word);
                                sums[row][1] = $dot(sums[row][1], right[1], word);
                            }
                        };
                    }
                    match factors {
                        Factors::Pairs { left, group, right } => {
                            let at = (group * HIGH / $high + top) % (WIDE / $high);
                            for (left, right) in left.iter().zip(right) {
                                step!($pairs, &left.0.as_chunks().0[at], load(right));
                            }
                        }
                        Factors::Bytes { left, group, right } => {
                            let at = (group * HIGH / $high + top) % (WIDE / $high);
                            let signs = $splat(0x8080_8080_u32 as i32);
                            for (left, right) in left.iter().zip(right) {
                                let [low, high] = load(right);
                                step!(
                                    $bytes,
                                    &left.0.as_chunks().0[at],
                                    [$xor(low, signs), $xor(high, signs)]
                                );
                            }
                        }
                        Factors::Rows { left, right } => {
                            let rows: [&[i32]; $high] =
                                from_fn(|row| &left[top * $high + row][..right.len()]);
                            for at in 0..right.len() {
                                step!($pairs, &from_fn(|row| rows[row][at]), load(&right[at]));
                            }
                        }
                    }
                    for (row, sums) in rows.iter_mut().zip(sums) {
                        // SAFETY: as above.
                        row.0.as_chunks_mut().0[part] =
                            unsafe { transmute::<[$vector; 2], [i32; 2 * $lanes]>(sums) };
                    }
                }
            }
        }
    };
}

fn no_bytes<V>(_: V, _: V, _: V) -> V {
    unreachable!("without VNNI, bytes go to the portable kernel")
}

kernel! {
    avx512_vnni, "avx512f,avx512bw,avx512vnni", __m512i, 16, 8,
    _mm512_set1_epi32, _mm512_xor_si512,
    _mm512_dpwssd_epi32, _mm512_dpbusd_epi32
}

kernel! {
    avx512, "avx512f,avx512bw", __m512i, 16, 8,
    _mm512_set1_epi32, _mm512_xor_si512,
    (|sum, a, b| _mm512_add_epi32(sum, _mm512_madd_epi16(a, b))), no_bytes
}

kernel! {
    avx2_vnni, "avx2,avxvnni", __m256i, 8, 4,
    _mm256_set1_epi32, _mm256_xor_si256,
    _mm256_dpwssd_avx_epi32, _mm256_dpbusd_avx_epi32
}

kernel! {
    avx2, "avx2", __m256i, 8, 4,
    _mm256_set1_epi32, _mm256_xor_si256,
    (|sum, a, b| _mm256_add_epi32(sum, _mm256_madd_epi16(a, b))), no_bytes
}
