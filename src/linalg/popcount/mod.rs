//! Counts of matching hard calls between two rows, by population counts of their bit planes.
//!
//! A row is one variant's people, or one person's variants. Each kernel is written once over [`Words`], and
//! compiled for VPOPCNTDQ, for AVX2 and for any processor. All counts are exact, so every set gives the same.

#[cfg(target_arch = "x86_64")]
mod x86;

use std::sync::OnceLock;

/// The number of calls in one [`Planes`], and of 64-bit words in each of its planes.
pub const CALLS: usize = 512;
pub const WORDS: usize = CALLS / 64;

/// The number of rows in a panel.
pub const PANEL: usize = 32;

/// 512 hard calls. A call with neither bit is missing, so the default holds no call at all.
#[derive(Clone, Copy, Default)]
#[repr(C, align(64))]
pub struct Planes {
    pub homozygous: [u64; WORDS],
    /// Set for a heterozygote, and for a homozygote of the allele that is not counted.
    pub sign: [u64; WORDS],
}

/// One word of each plane, for all rows of a panel side by side.
#[derive(Clone, Copy, Default)]
#[repr(C, align(64))]
pub struct PanelWord {
    homozygous: [u64; PANEL],
    sign: [u64; PANEL],
}

/// Lays out at most [`PANEL`] rows, each of `length` planes, for [`Popcount::add_dots`].
pub fn fill_panel<'a>(panel: &mut Vec<PanelWord>, length: usize, rows: impl Iterator<Item = &'a [Planes]>) {
    panel.resize(length * WORDS, PanelWord::default());
    for (column, row) in (0..PANEL).zip(rows) {
        for (words, planes) in panel.as_chunks_mut::<WORDS>().0.iter_mut().zip(row) {
            for (at, word) in words.iter_mut().enumerate() {
                word.homozygous[column] = planes.homozygous[at];
                word.sign[column] = planes.sign[at];
            }
        }
    }
}

/// An instruction set that this processor has, and whose kernels agree with the portable ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Popcount(Level);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Level {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Vpopcntdq,
}

impl Popcount {
    pub const PORTABLE: Self = Self(Level::Portable);

    pub fn avx2() -> Option<Self> {
        static CHECKED: OnceLock<Option<Popcount>> = OnceLock::new();
        *CHECKED.get_or_init(|| {
            #[cfg(target_arch = "x86_64")]
            if is_x86_feature_detected!("avx2") {
                return Self(Level::Avx2).checked();
            }
            None
        })
    }

    pub fn vpopcntdq() -> Option<Self> {
        static CHECKED: OnceLock<Option<Popcount>> = OnceLock::new();
        *CHECKED.get_or_init(|| {
            #[cfg(target_arch = "x86_64")]
            if is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512vpopcntdq") {
                return Self(Level::Vpopcntdq).checked();
            }
            None
        })
    }

    pub fn best() -> Self {
        Self::vpopcntdq().or_else(Self::avx2).unwrap_or(Self::PORTABLE)
    }

    pub fn name(self) -> String {
        format!("{:?}", self.0).to_lowercase()
    }

    /// Returns this set if its kernels give the portable answers. A faulty emulator may not.
    #[cfg_attr(not(target_arch = "x86_64"), expect(dead_code))]
    fn checked(self) -> Option<Self> {
        let agrees = self.answers() == Self::PORTABLE.answers();
        if !agrees {
            log::warn!("this processor's {} instructions give wrong counts, and are not used", self.name());
        }
        agrees.then_some(self)
    }

    /// What each kernel gives on fixed rows: one with every bit set, which fills the counters, and scrambled ones.
    fn answers(self) -> (Vec<[u64; 7]>, [[i64; PANEL]; 2]) {
        const LENGTH: usize = 33;
        let mut state = 1u64;
        let mut word = |_| {
            state = state.wrapping_mul(0x5851_f42d_4c95_7f2d).wrapping_add(1);
            state ^ state >> 29
        };
        let mut rows = vec![Planes { homozygous: [u64::MAX; WORDS], sign: [u64::MAX; WORDS] }; LENGTH];
        rows.resize_with(4 * LENGTH, || Planes {
            homozygous: std::array::from_fn(&mut word),
            sign: std::array::from_fn(&mut word),
        });
        let rows = || rows.chunks(LENGTH);
        let counts = rows().flat_map(|one| rows().map(move |other| self.counts(one, other))).collect();
        let mut panel = Vec::new();
        fill_panel(&mut panel, LENGTH, rows().cycle());
        let mut dots = [[0; PANEL]; 2];
        self.add_dots(rows(), &panel, &mut dots);
        (counts, dots)
    }

    /// The first `N` of these counts over the calls of two rows:
    ///
    /// | Index | Calls at which |
    /// |---|---|
    /// | 0 | both are homozygous |
    /// | 1 | they are opposite homozygotes |
    /// | 2 | both are called |
    /// | 3, 4 | both are called, and the first, or the second, is homozygous |
    /// | 5, 6 | the same, and that homozygote has its sign set |
    pub fn counts<const N: usize>(self, first: &[Planes], second: &[Planes]) -> [u64; N] {
        match self.0 {
            Level::Portable => counts::<u64, N>(first, second),
            // SAFETY: a `Popcount` of this level is only made once its features have been detected.
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => unsafe { x86::counts_avx2(first, second) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            Level::Vpopcntdq => unsafe { x86::counts_vpopcntdq(first, second) },
        }
    }

    /// Σ (g₁ − 1)(g₂ − 1) over the calls that both rows have.
    pub fn dot(self, first: &[Planes], second: &[Planes]) -> i64 {
        let [homozygous, opposite] = self.counts(first, second);
        homozygous as i64 - 2 * opposite as i64
    }

    /// Adds the [`Self::dot`] of each of the `rows` with each row of the panel.
    pub fn add_dots<'a>(
        self,
        rows: impl Iterator<Item = &'a [Planes]>,
        panel: &[PanelWord],
        dots: &mut [[i64; PANEL]],
    ) {
        match self.0 {
            Level::Portable => add_dots::<u64>(rows, panel, dots),
            // SAFETY: a `Popcount` of this level is only made once its features have been detected.
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => unsafe { x86::add_dots_avx2(rows, panel, dots) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            Level::Vpopcntdq => unsafe { x86::add_dots_vpopcntdq(rows, panel, dots) },
        }
    }
}

/// Some 64-bit words in one register. Every method must be `#[inline(always)]`.
trait Words: Copy {
    const LANES: usize;

    /// How often [`Self::add_ones`] may be called on one counter.
    const MOST_ADDITIONS: usize;

    fn splat(word: u64) -> Self;

    /// Loads the first `LANES` of the words.
    fn load(words: &[u64]) -> Self;

    fn and(self, other: Self) -> Self;

    fn or(self, other: Self) -> Self;

    fn xor(self, other: Self) -> Self;

    /// Adds the number of set bits to this counter, which starts as `splat(0)`.
    fn add_ones(self, bits: Self) -> Self;

    /// What this counter holds for each of the `LANES` words. Further elements are 0.
    fn totals(self) -> [u64; WORDS];
}

impl Words for u64 {
    const LANES: usize = 1;
    const MOST_ADDITIONS: usize = usize::MAX;

    #[inline(always)]
    fn splat(word: u64) -> Self {
        word
    }

    #[inline(always)]
    fn load(words: &[u64]) -> Self {
        words[0]
    }

    #[inline(always)]
    fn and(self, other: Self) -> Self {
        self & other
    }

    #[inline(always)]
    fn or(self, other: Self) -> Self {
        self | other
    }

    #[inline(always)]
    fn xor(self, other: Self) -> Self {
        self ^ other
    }

    #[inline(always)]
    fn add_ones(self, bits: Self) -> Self {
        self + u64::from(bits.count_ones())
    }

    #[inline(always)]
    fn totals(self) -> [u64; WORDS] {
        [self, 0, 0, 0, 0, 0, 0, 0]
    }
}

#[inline(always)]
fn counts<W: Words, const N: usize>(first: &[Planes], second: &[Planes]) -> [u64; N] {
    let run = W::MOST_ADDITIONS / (WORDS / W::LANES);
    let mut totals = [0; N];
    for (first, second) in first.chunks(run).zip(second.chunks(run)) {
        let mut counters = [W::splat(0); N];
        for (first, second) in first.iter().zip(second) {
            for step in 0..WORDS / W::LANES {
                let at = step * W::LANES;
                let homozygous = [W::load(&first.homozygous[at..]), W::load(&second.homozygous[at..])];
                let sign = [W::load(&first.sign[at..]), W::load(&second.sign[at..])];
                let called = [homozygous[0].or(sign[0]), homozygous[1].or(sign[1])];
                let both = homozygous[0].and(homozygous[1]);
                let own = [homozygous[0].and(called[1]), homozygous[1].and(called[0])];
                let bits = [
                    both,
                    both.and(sign[0].xor(sign[1])),
                    called[0].and(called[1]),
                    own[0],
                    own[1],
                    own[0].and(sign[0]),
                    own[1].and(sign[1]),
                ];
                for index in 0..N {
                    counters[index] = counters[index].add_ones(bits[index]);
                }
            }
        }
        for index in 0..N {
            totals[index] += counters[index].totals().iter().sum::<u64>();
        }
    }
    totals
}

/// Each lane holds another row of the panel, so no sum has to be gathered across a register.
#[inline(always)]
fn add_dots<'a, W: Words>(
    rows: impl Iterator<Item = &'a [Planes]>,
    panel: &[PanelWord],
    dots: &mut [[i64; PANEL]],
) {
    const REGISTERS: usize = 4;
    let run = W::MOST_ADDITIONS / WORDS;
    let panel = panel.as_chunks::<WORDS>().0;
    for (row, dots) in rows.zip(dots) {
        for (row, panel) in row.chunks(run).zip(panel.chunks(run)) {
            for group in 0..PANEL / (REGISTERS * W::LANES) {
                let first = group * REGISTERS * W::LANES;
                let mut both = [W::splat(0); REGISTERS];
                let mut opposite = [W::splat(0); REGISTERS];
                for (planes, words) in row.iter().zip(panel) {
                    for (at, word) in words.iter().enumerate() {
                        let homozygous = W::splat(planes.homozygous[at]);
                        let sign = W::splat(planes.sign[at]);
                        for register in 0..REGISTERS {
                            let column = first + register * W::LANES;
                            let shared = homozygous.and(W::load(&word.homozygous[column..]));
                            let differs = sign.xor(W::load(&word.sign[column..]));
                            both[register] = both[register].add_ones(shared);
                            opposite[register] = opposite[register].add_ones(shared.and(differs));
                        }
                    }
                }
                for register in 0..REGISTERS {
                    let both = both[register].totals();
                    let opposite = opposite[register].totals();
                    for lane in 0..W::LANES {
                        dots[first + register * W::LANES + lane] +=
                            both[lane] as i64 - 2 * opposite[lane] as i64;
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_detected_set_fails_its_check() {
        #[cfg(target_arch = "x86_64")]
        {
            assert_eq!(Popcount::avx2().is_some(), is_x86_feature_detected!("avx2"));
            assert_eq!(Popcount::vpopcntdq().is_some(), is_x86_feature_detected!("avx512vpopcntdq"));
        }
        let (counts, dots) = Popcount::PORTABLE.answers();
        let all = 33 * CALLS as u64;
        assert_eq!(counts[0], [all, 0, all, all, all, all, all]);
        assert_eq!(dots[1][2], counts[6][0] as i64 - 2 * counts[6][1] as i64);
    }
}
