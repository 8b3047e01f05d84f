//! Run-time choice of vector instructions.
//!
//! A kernel is written once, in plain Rust, and compiled for each instruction set. Rust neither
//! reorders nor fuses floating-point operations, so every set gives the same bits.

#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::*;
use std::fmt::Debug;
#[cfg(target_arch = "x86_64")]
use std::mem::transmute;

/// An instruction set that this processor has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Simd(Level);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Level {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

impl Simd {
    pub const PORTABLE: Self = Self(Level::Portable);

    pub fn avx2() -> Option<Self> {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("popcnt")
        {
            return Some(Self(Level::Avx2));
        }
        None
    }

    pub fn avx512() -> Option<Self> {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512bw") {
            return Self::avx2().and(Some(Self(Level::Avx512)));
        }
        None
    }

    pub fn best() -> Self {
        Self::avx512().or_else(Self::avx2).unwrap_or(Self::PORTABLE)
    }

    #[cfg(target_arch = "x86_64")]
    pub fn is_avx512(self) -> bool {
        self.0 == Level::Avx512
    }

    /// This set, but no wider than AVX2. With AVX-512 the compiler reads tables by gather instructions, which
    /// take three times as long as single loads.
    pub fn without_gathers(self) -> Self {
        if self == Self::PORTABLE { self } else { Self::avx2().unwrap_or(Self::PORTABLE) }
    }

    /// Whether the processor has VNNI, its integer dot products, for vectors of this size.
    pub fn has_vnni(self) -> bool {
        match self.0 {
            Level::Portable => false,
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => is_x86_feature_detected!("avxvnni"),
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 => is_x86_feature_detected!("avx512vnni"),
        }
    }

    /// Asks for `value` to be brought into the cache.
    #[inline(always)]
    #[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
    pub fn prefetch<T>(self, value: &T) {
        #[cfg(target_arch = "x86_64")]
        for offset in (0..size_of::<T>()).step_by(64) {
            // SAFETY: a prefetch reads nothing, and every x86-64 processor has it.
            unsafe {
                _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(value).cast::<i8>().wrapping_add(offset))
            }
        }
    }

    /// Runs `kernel` compiled for this set. It and all that it calls must be `#[inline(always)]`.
    /// It is handed the set as a constant, so that the choice within [`Line::plus`] costs nothing.
    #[inline(always)]
    pub fn run<T>(self, kernel: impl FnOnce(Self) -> T) -> T {
        match self.0 {
            Level::Portable => kernel(Self::PORTABLE),
            // SAFETY: a `Simd` of this level is only made once its features have been detected.
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => unsafe { with_avx2(kernel) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 => unsafe { with_avx512(kernel) },
        }
    }
}

/// A short array of f32 that is added to another by vector instructions.
pub trait Line: Copy + Default + Debug + Send + Sync {
    const WIDTH: usize;

    /// As many 16-bit integers.
    type Short: ShortLine;

    fn values(&self) -> &[f32];

    fn values_mut(&mut self) -> &mut [f32];

    /// Adds element by element. It uses intrinsics, since auto-vectorisation fails on long chains of
    /// additions.
    fn plus(self, other: Self, simd: Simd) -> Self;

    #[inline(always)]
    fn times(mut self, factor: f32) -> Self {
        for value in self.values_mut() {
            *value *= factor;
        }
        self
    }
}

/// A short array of 16-bit integers, as [`Line`] is of f32.
pub trait ShortLine: Copy + Default + Send + Sync {
    fn values(&self) -> &[i16];

    fn values_mut(&mut self) -> &mut [i16];

    fn plus(self, other: Self, simd: Simd) -> Self;
}

macro_rules! line {
    ($(#[$doc:meta])* $name:ident([$value:ty; $width:literal]) aligned $bytes:literal: $trait:ident { $($items:item)* }
     $($level:pat => $add:ident on [$vector:ty; $count:literal]),+) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default)]
        #[repr(C, align($bytes))]
        pub struct $name([$value; $width]);

        impl $trait for $name {
            $($items)*

            #[inline(always)]
            fn values(&self) -> &[$value] {
                &self.0
            }

            #[inline(always)]
            fn values_mut(&mut self) -> &mut [$value] {
                &mut self.0
            }

            #[inline(always)]
            fn plus(self, other: Self, simd: Simd) -> Self {
                match simd.0 {
                    Level::Portable => Self(std::array::from_fn(|at| self.0[at] + other.0[at])),
                    $(
                        // SAFETY: the level was detected, and any bits are both a line and vectors.
                        #[cfg(target_arch = "x86_64")]
                        $level => unsafe {
                            let mut sum = transmute::<Self, [$vector; $count]>(self);
                            let other = transmute::<Self, [$vector; $count]>(other);
                            for at in 0..$count {
                                sum[at] = $add(sum[at], other[at]);
                            }
                            transmute::<[$vector; $count], Self>(sum)
                        },
                    )+
                }
            }
        }
    };
}

line! {
    /// Two cache lines, whose integers fill one.
    DoubleLine([f32; 32]) aligned 64: Line { const WIDTH: usize = 32; type Short = Shorts32; }
    Level::Avx2 => _mm256_add_ps on [__m256; 4], Level::Avx512 => _mm512_add_ps on [__m512; 2]
}

line! {
    /// A whole cache line.
    FullLine([f32; 16]) aligned 64: Line { const WIDTH: usize = 16; type Short = Shorts16; }
    Level::Avx2 => _mm256_add_ps on [__m256; 2], Level::Avx512 => _mm512_add_ps on [__m512; 1]
}

line! {
    HalfLine([f32; 8]) aligned 32: Line { const WIDTH: usize = 8; type Short = Shorts8; }
    Level::Avx2 | Level::Avx512 => _mm256_add_ps on [__m256; 1]
}

line! {
    Shorts32([i16; 32]) aligned 64: ShortLine {}
    Level::Avx2 => _mm256_add_epi16 on [__m256i; 2], Level::Avx512 => _mm512_add_epi16 on [__m512i; 1]
}

line! {
    Shorts16([i16; 16]) aligned 32: ShortLine {}
    Level::Avx2 | Level::Avx512 => _mm256_add_epi16 on [__m256i; 1]
}

line! {
    Shorts8([i16; 8]) aligned 16: ShortLine {}
    Level::Avx2 | Level::Avx512 => _mm_add_epi16 on [__m128i; 1]
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,bmi1,popcnt")]
fn with_avx2<T>(kernel: impl FnOnce(Simd) -> T) -> T {
    kernel(Simd(Level::Avx2))
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,bmi1,popcnt,avx512f,avx512bw")]
fn with_avx512<T>(kernel: impl FnOnce(Simd) -> T) -> T {
    kernel(Simd(Level::Avx512))
}
