//! The ids of an entry list: numbered as they appear, and then sorted, so that the result does not
//! depend on the order of the rows.

use std::collections::HashMap;
use std::fmt::Write;

use arrow_array::StringArray;
use arrow_array::builder::StringBuilder;
use rayon::prelude::*;
use sha2::{Digest, Sha256};

use super::columns::Id;
use crate::error::{Error, ErrorCode, Result};
use crate::linalg::simd::Simd;

/// The most ids on one side. Both sides together stay within 32-bit offsets and the limit on the dimension.
const MOST_NODES: usize = 50_000_000;
const MOST_TEXT_BYTES: usize = 1_000_000_000;

/// An id's number and how often it was listed, side by side so that they cost one fetch from memory.
#[derive(Clone, Copy, Default)]
struct Slot {
    number: u32,
    /// How often the id was listed, which is 0 if it has not been seen.
    degree: u32,
}

pub struct Nodes {
    /// The slots of the integer ids from 0 up to a limit, which need no hashing.
    small: Vec<Slot>,
    small_limit: usize,
    integers: HashMap<i64, Slot, ahash::RandomState>,
    texts: HashMap<Box<str>, Slot, ahash::RandomState>,
    /// The total length of all ids as text.
    text_bytes: usize,
    count: usize,
}

impl Nodes {
    /// `spare_bytes` is the memory that the direct table of small integer ids may take, which saves hashing.
    pub fn new(spare_bytes: usize) -> Self {
        let (integers, texts) = Default::default();
        Self { small: Vec::new(), small_limit: spare_bytes / 16, integers, texts, text_bytes: 0, count: 0 }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// Prefetches the slot of an id that comes soon.
    #[inline]
    pub fn expect(&self, id: Id) {
        if let Id::Integer(id) = id {
            self.small.get(id as usize).into_iter().for_each(|slot| Simd::PORTABLE.prefetch(slot));
        }
    }

    #[inline(always)]
    pub fn number(&mut self, id: Id) -> u32 {
        let slot = match id {
            Id::Integer(id) if (id as u64) < self.small_limit as u64 => {
                if id as usize >= self.small.len() {
                    self.small.resize(id as usize + 1, Slot::default());
                }
                &mut self.small[id as usize]
            }
            Id::Integer(id) => self.integers.entry(id).or_default(),
            Id::Text(text) => match self.texts.get_mut(text) {
                Some(slot) => slot,
                None => self.texts.entry(text.into()).or_default(),
            },
        };
        if slot.degree == 0 {
            (slot.number, self.count) = (self.count as u32, self.count + 1);
            self.text_bytes += match id {
                Id::Integer(id) => 2 + id.unsigned_abs().max(1).ilog10() as usize,
                Id::Text(text) => text.len(),
            };
        }
        slot.degree = slot.degree.saturating_add(1);
        slot.number
    }

    /// The most memory that the tables take, including their next growth and their sorting.
    pub fn bytes(&self) -> usize {
        8 * self.small.capacity()
            + 64 * self.count()
            + 51 * self.integers.len()
            + 112 * self.texts.len()
            + 2 * self.text_bytes
    }

    pub fn check_limits(&self) -> Result<()> {
        if self.count() <= MOST_NODES && self.text_bytes <= MOST_TEXT_BYTES {
            return Ok(());
        }
        let problem = format!(
            "there are more than {MOST_NODES} ids, or more than {MOST_TEXT_BYTES} bytes of them. Check the columns of the ids"
        );
        Err(Error::new(ErrorCode::Unsupported, problem))
    }

    /// The ids of each side in order, the coordinate that each number has become, and the
    /// coordinates' degrees.
    pub fn sort(sides: Vec<Self>) -> (StringArray, Vec<Vec<u32>>, Vec<u64>) {
        let (count, bytes) =
            sides.iter().fold((0, 0), |(count, bytes), side| (count + side.count(), bytes + side.text_bytes));
        let mut ids = StringBuilder::with_capacity(count, bytes);
        let mut degrees = Vec::with_capacity(count);
        let sort_side = |side: Self| {
            let small = (0..).zip(&side.small).filter(|(_, slot)| slot.degree > 0);
            let integers = small.chain(side.integers.iter().map(|(id, slot)| (*id, slot)));
            let mut all = Vec::with_capacity(side.count());
            all.extend(integers.map(|(id, &slot)| (Id::Integer(id), slot)));
            all.extend(side.texts.iter().map(|(text, &slot)| (Id::Text(text), slot)));
            all.par_sort_unstable_by_key(|(id, _)| *id);
            let mut places = vec![0; all.len()];
            for (id, Slot { number, degree }) in all {
                places[number as usize] = degrees.len() as u32;
                degrees.push(u64::from(degree));
                write!(ids, "{id}").expect("a builder takes any text");
                ids.append_value("");
            }
            places
        };
        let places = sides.into_iter().map(sort_side).collect();
        (ids.finish(), places, degrees)
    }
}

/// What Ω is keyed on for each coordinate. It follows from the id and its side alone, so sites that
/// know different nodes agree on those they share. It is part of the sketch format.
pub fn keys(ids: &StringArray, first_side: Option<usize>) -> Vec<u64> {
    let is_second = |at: usize| first_side.is_some_and(|side| at >= side);
    ids.iter().enumerate().map(|(at, id)| key(id.unwrap_or_default(), is_second(at))).collect()
}

/// One of the [`keys`].
pub fn key(id: &str, is_second: bool) -> u64 {
    if let (Id::Integer(id), false) = (Id::of_text(id), is_second) {
        return id as u64;
    }
    let hash = Sha256::new().chain_update([u8::from(is_second)]).chain_update(id).finalize();
    u64::from_le_bytes(*hash.first_chunk().expect("the hash has 32 bytes"))
}
