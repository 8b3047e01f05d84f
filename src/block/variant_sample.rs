//! A bounded sample of a fit's variants, from which call rates and regional components are judged
//! without a further pass.
//!
//! Each variant has an id, which alone decides whether it is sampled. The sample is therefore the same
//! for any number of threads and passes, and a later run can add to it. For each
//! sampled variant it keeps the calls of the *panel*: everyone, or about 2,048 evenly spaced people.

use std::collections::BTreeMap;

use ndarray::{Array2, ArrayView2, Axis};
use serde::{Deserialize, Serialize};

use super::genotype::{self, Calls, MISSING, packed_words};
use crate::linalg::Real;
use crate::linalg::simd::Simd;

/// The most people in a panel. They are taken four at a time, as a byte of a packed row holds them.
const PANEL: usize = 2048;

/// The limits on the number of sampled variants. Between them, a share of the memory cap decides.
const FEWEST_VARIANTS: usize = 2048;
const MOST_VARIANTS: usize = 16_384;
const SHARE_OF_CAP: u64 = 32;

/// The memory for a sampled variant beside its calls.
const ENTRY_BYTES: usize = 192;

/// 2⁶⁴ over the golden ratio. Its multiples spread consecutive ids evenly.
const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

/// One variant's calls among all people.
#[derive(Clone, Copy)]
pub enum CallRow<'a, T> {
    Packed(&'a [u8]),
    Numbers(&'a [T]),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct SampledVariant {
    /// The panel's calls in PLINK's code, with dosages rounded. Padding reads as "no copies".
    pub words: Vec<u64>,
    /// The chromosome and the position, once they have been looked up.
    pub place: Option<(String, i64)>,
}

/// Which ids are sampled: those whose hash is at most this.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Threshold(u64);

impl Threshold {
    fn new(capacity: usize, variants: f64) -> Self {
        Self((capacity as f64 / variants * u64::MAX as f64) as u64)
    }

    pub fn admits(self, id: u64) -> bool {
        id.wrapping_mul(GOLDEN) <= self.0
    }

    /// The number of variants that each sampled one represents.
    fn weight(self) -> f64 {
        u64::MAX as f64 / self.0 as f64
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct VariantSample {
    /// The number of people in the panel.
    panel: usize,
    threshold: Threshold,
    /// The sampled variants by id. The variants of a file have consecutive ids.
    variants: BTreeMap<u64, SampledVariant>,
    /// Estimates of how many variants there are, and how many of them each person lacks.
    total: f64,
    missing: Vec<f32>,
}

impl VariantSample {
    /// Creates an empty sample for an input that has at most this number of `variants`.
    pub fn new(people: usize, variants: u64, memory_cap: u64) -> Self {
        let panel = people.min(PANEL);
        let affordable = (memory_cap / SHARE_OF_CAP) as usize / entry_bytes(panel);
        Self::with_size(people, variants, panel, affordable.clamp(FEWEST_VARIANTS, MOST_VARIANTS))
    }

    /// Creates an empty sample for one cohort's call rates. The cohort gets a share of the panel in
    /// proportion to its share of `everyone`.
    pub fn of_cohort(people: usize, everyone: usize, variants: u64) -> Self {
        let panel = (people * PANEL).div_ceil(everyone).next_multiple_of(4).min(people);
        Self::with_size(people, variants, panel, FEWEST_VARIANTS)
    }

    fn with_size(people: usize, variants: u64, panel: usize, capacity: usize) -> Self {
        Self {
            panel,
            threshold: Threshold::new(capacity, variants as f64),
            variants: BTreeMap::new(),
            total: 0.0,
            missing: vec![0.0; people],
        }
    }

    /// The peak memory of the sample once this number of `variants` has been offered.
    pub fn bytes(&self, variants: u64) -> usize {
        // Many small files may draw somewhat more than their share.
        let sampled = (1.125 * variants as f64 / self.threshold.weight()) as usize;
        sampled * entry_bytes(self.panel) + size_of_val(&self.missing[..])
    }

    pub fn threshold(&self) -> Threshold {
        self.threshold
    }

    pub fn people(&self) -> usize {
        self.missing.len()
    }

    pub fn panel(&self) -> usize {
        self.panel
    }

    pub fn variants(&self) -> &BTreeMap<u64, SampledVariant> {
        &self.variants
    }

    /// The share of the variants that each person lacks.
    pub fn missing_rates(&self) -> impl Iterator<Item = f64> {
        self.missing.iter().map(|&missing| (f64::from(missing) / self.total).min(1.0))
    }

    /// Adds a variant if its id passes the threshold and is not in the sample yet.
    pub fn offer<T: Real>(&mut self, id: u64, row: CallRow<T>) {
        if !self.threshold.admits(id) || self.variants.contains_key(&id) {
            return;
        }
        let weight = self.threshold.weight();
        self.total += weight;
        let packed = Simd::best().run(
            #[inline(always)]
            |_| match row {
                CallRow::Packed(row) => self.take_packed(row, weight as f32),
                CallRow::Numbers(row) => self.take_numbers(row, weight as f32),
            },
        );
        self.variants
            .insert(id, SampledVariant { words: packed_words(&packed, self.panel).collect(), place: None });
    }

    /// Offers each row of `calls` that has an id.
    pub fn offer_each<T: Real>(&mut self, calls: &Calls<T>, ids: impl Iterator<Item = Option<u64>>) {
        let people = self.people();
        for (row, id) in ids.take(calls.rows(people)).enumerate().filter_map(|(row, id)| Some((row, id?))) {
            let row = match calls {
                Calls::Packed(packed) => {
                    CallRow::Packed(&packed[row * people.div_ceil(4)..][..people.div_ceil(4)])
                }
                Calls::Numbers(values) => CallRow::Numbers(&values[row * people..][..people]),
            };
            self.offer(id, row);
        }
    }

    /// Notes where the variant with this id lies, if it is in the sample.
    pub fn locate(&mut self, id: u64, chromosome: &str, position: i64) {
        if self.threshold.admits(id)
            && let Some(variant) = self.variants.get_mut(&id)
        {
            variant.place = Some((chromosome.to_owned(), position));
        }
    }

    /// Continues from the sample that an earlier run stored, thinned to this one's threshold. Its variants
    /// may be offered again.
    pub fn resume(&mut self, earlier: Self) {
        let threshold = self.threshold.min(earlier.threshold);
        *self = Self { threshold, ..earlier };
        self.variants.retain(|&id, _| threshold.admits(id));
    }

    /// The panel's columns of `vectors`, which have one for each person.
    pub fn panel_columns(&self, vectors: ArrayView2<f64>) -> Array2<f64> {
        let people: Vec<usize> =
            self.panel_bytes().flat_map(|byte| 4 * byte..4 * byte + 4).take(self.panel).collect();
        vectors.select(Axis(1), &people).as_standard_layout().into_owned()
    }

    /// The bytes of a packed row that hold the panel.
    fn panel_bytes(&self) -> impl Iterator<Item = usize> + use<> {
        let count = self.panel.div_ceil(4);
        let available = (self.people() / 4).max(count);
        // In fixed point, to spare a division for each byte.
        let stride = ((available as u64) << 32) / count as u64;
        (0..count as u64).map(move |slot| ((slot * stride) >> 32) as usize)
    }

    /// Counts the row's missing calls, and gives the panel's calls.
    #[inline(always)]
    fn take_packed(&mut self, row: &[u8], weight: f32) -> Vec<u8> {
        genotype::for_each_missing(
            row,
            self.people(),
            #[inline(always)]
            |person| self.missing[person] += weight,
        );
        self.panel_bytes().map(|byte| row[byte]).collect()
    }

    #[inline(always)]
    fn take_numbers<T: Real>(&mut self, row: &[T], weight: f32) -> Vec<u8> {
        for (missing, &value) in self.missing.iter_mut().zip(row) {
            *missing += if value < T::zero() { weight } else { 0.0 };
        }
        let mut calls = Vec::with_capacity(self.panel);
        match self.panel == row.len() {
            true => calls.extend_from_slice(row),
            false => self.panel_bytes().for_each(|byte| calls.extend_from_slice(&row[4 * byte..][..4])),
        }
        for call in &mut calls {
            *call = if *call < T::zero() { T::from_f64(MISSING) } else { (*call + T::from_f64(0.5)).floor() };
        }
        let mut packed = vec![0; self.panel.div_ceil(4)];
        genotype::pack(&calls, &mut packed);
        packed
    }
}

fn entry_bytes(panel: usize) -> usize {
    panel.div_ceil(4) + ENTRY_BYTES
}
