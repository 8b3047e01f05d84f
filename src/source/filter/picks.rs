//! Picks some of a row's samples, or all of them in another order, without unpacking PLINK's 2-bit code.

/// Stored rows from which samples are picked are read this many bytes at a time, or one by one.
pub const PICKING_BYTES: usize = 1 << 18;

/// The number of calls in a 64-bit word.
const WORD: usize = 32;

pub struct SamplePicker {
    /// The index in the stored row of each sample that is kept.
    places: Vec<u32>,
    /// One squeeze for each stored word, if the samples keep their order.
    squeezes: Option<Vec<Squeeze>>,
}

impl SamplePicker {
    /// Returns `None` if `places` keeps all `stored` samples in their order.
    pub fn new(places: Vec<u32>, stored: usize) -> Option<Self> {
        (places.len() < stored || !places.is_sorted()).then(|| Self::of(places, stored))
    }

    pub fn of(places: Vec<u32>, stored: usize) -> Self {
        let squeezes = places.is_sorted().then(|| {
            let mut masks = vec![0; stored.div_ceil(WORD)];
            places
                .iter()
                .for_each(|&place| masks[place as usize / WORD] |= 3 << (2 * (place as usize % WORD)));
            masks.into_iter().map(Squeeze::new).collect()
        });
        Self { places, squeezes }
    }

    pub fn place(&self, taken: usize) -> usize {
        self.places[taken] as usize
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.places[..]) + self.squeezes.as_deref().map_or(0, size_of_val)
    }

    pub fn append_numbers<T: Copy>(&self, row: &[T], values: &mut Vec<T>) {
        values.extend(self.places.iter().map(|&place| row[place as usize]));
    }

    pub fn append_packed(&self, row: &[u8], packed: &mut Vec<u8>) {
        let Some(squeezes) = &self.squeezes else {
            let call = |place: &u32| row[*place as usize / 4] >> (2 * (place % 4)) & 3;
            let byte = |four: &[u32]| four.iter().rfold(0, |byte, place| byte << 2 | call(place));
            let (whole, rest) = self.places.as_chunks::<4>();
            packed.extend(whole.iter().map(|four| byte(four)));
            return packed.extend((!rest.is_empty()).then(|| byte(rest)));
        };
        let (whole, rest) = row.as_chunks::<8>();
        let mut last = [0; 8];
        last[..rest.len()].copy_from_slice(rest);
        let mut pending = 0u128;
        let mut bits = 0;
        let mut add = |bytes: &[u8; 8], squeeze: &Squeeze| {
            pending |= u128::from(squeeze.apply(u64::from_le_bytes(*bytes))) << (bits % 64);
            bits += squeeze.bits;
            if bits >= 64 {
                packed.extend_from_slice(&(pending as u64).to_le_bytes());
                pending >>= 64;
                bits -= 64;
            }
        };
        whole.iter().zip(squeezes).for_each(|(bytes, squeeze)| add(bytes, squeeze));
        squeezes.get(whole.len()).inspect(|squeeze| add(&last, squeeze));
        packed.extend_from_slice(&pending.to_le_bytes()[..bits.div_ceil(8) as usize]);
    }
}

/// Moves the calls under a mask to the low end of a word, in five shifts of 1, 2, 4, 8 and 16 calls.
/// A call takes the shifts that add up to the number of gaps below it, and no two ever collide.
struct Squeeze {
    mask: u64,
    moves: [u64; 5],
    bits: u32,
}

impl Squeeze {
    fn new(mask: u64) -> Self {
        let mut moves = [0; 5];
        for (target, place) in (0..WORD).filter(|place| mask >> (2 * place) & 1 == 1).enumerate() {
            let gaps = place - target;
            for (step, moving) in moves.iter_mut().enumerate().filter(|(step, _)| gaps >> step & 1 == 1) {
                *moving |= 3 << (2 * (place - gaps % (1 << step)));
            }
        }
        Self { mask, moves, bits: mask.count_ones() }
    }

    #[inline(always)]
    fn apply(&self, word: u64) -> u64 {
        let shift =
            |word: u64, (step, moving): (usize, &u64)| word & !moving | (word & moving) >> (2 << step);
        self.moves.iter().enumerate().fold(word & self.mask, shift)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::block::genotype::{pack, unpack};

    proptest! {
            #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

            #[test]
            fn packed_calls_are_picked_as_numbers_are(
                samples in prop::collection::vec((-1i8..3, 0.0..1.0), 1..300),
                share in 0.0..1.2,
                reversed: bool,
            ) {
                let row: Vec<f32> = samples.iter().map(|(call, _)| f32::from(*call)).collect();
                let mut places: Vec<u32> = (0..row.len() as u32).filter(|&at| samples[at as usize].1 < share).collect();
                if reversed {
                    places.reverse();
                }
                let expected: Vec<f32> = places.iter().map(|&place| row[place as usize]).collect();
                if let Some(picks) = SamplePicker::new(places, row.len()).filter(|_| !expected.is_empty()) {
    let mut stored = vec![0; row.len().div_ceil(4)];
    let mut picked = vec![];
    let mut found = vec![];
                    pack(&row, &mut stored);
                    picks.append_packed(&stored, &mut picked);
                    prop_assert_eq!(picked.len(), expected.len().div_ceil(4));
                    unpack::<f32>(&picked, expected.len(), &mut found);
                    prop_assert_eq!(found, expected);
                }
            }
        }
}
