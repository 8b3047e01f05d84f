//! The screen that passes over most pairs of people after a few variants.
//!
//! The variants are put in an order in which every leading part is informative and spread over the genome. A
//! *stage* estimates [`Kin::upper_kinship`] from such a part, and rejects a pair whose estimate is far below the
//! cutoff. How far is measured, on a sample of people whose exact kinships are known.

use rayon::prelude::*;

use super::king::Kin;
use super::planes::{self, People, RowCounts};
use crate::linalg::popcount::{CALLS, Planes, Popcount};

/// A stage rejects a pair whose estimate is this many standard deviations below the cutoff.
const MARGIN: f32 = 3.6;

/// The lengths that a stage may have, in planes of 512 variants.
const LENGTHS: [usize; 12] = [2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96];

/// A person's heterozygosity is measured on this many times a stage's variants. From the stage's own
/// variants it would double the variance of the estimate, and rare variants would bias it by ancestry.
const POOL: usize = 4;

/// The share of the sample's pairs, those of the highest kinship, on which a stage's error is measured.
const CLOSEST_SHARE: usize = 8;
const FEWEST_PAIRS: usize = 500;

/// The cost of one planes of a single pair, in a stage and with all counts, and of taking a pair up at all.
/// The unit is one planes of a pair in the first stage, which works on whole panels.
const STAGE_COST: f64 = 4.0;
const EXACT_COST: f64 = 8.0;
const PAIR_COST: f64 = 50.0;

/// How much each variant tells about kinship.
#[derive(Default)]
pub struct VariantScores {
    scores: Vec<f32>,
    heterozygosity: Vec<f32>,
    planes: Vec<Planes>,
}

impl VariantScores {
    /// The memory for each variant, here and in its [`VariantOrder`].
    pub const VARIANT_BYTES: usize = 24;

    /// Adds a variant in PLINK's code. More heterozygotes than its frequency explains are errors, and do not count.
    pub fn push(&mut self, packed: &[u8], people: usize, popcount: Popcount) {
        planes::of_variant(packed, people, &mut self.planes);
        let counts = RowCounts::of(&self.planes, popcount);
        let frequency = counts.minor_allele_frequency();
        let observed = counts.heterozygous() as f64 / counts.called.max(1) as f64;
        let call_rate = counts.called as f64 / people as f64;
        self.scores.push((observed.min(2.0 * frequency * (1.0 - frequency)) * call_rate.powi(2)) as f32);
        self.heterozygosity.push(observed as f32);
    }

    /// Orders the variants so that the first 512, 1,024 and so on are the best of as many equal runs of the input.
    pub fn order(&self) -> VariantOrder {
        let count = self.scores.len();
        let better_first = |a: &u32, b: &u32| self.scores[*b as usize].total_cmp(&self.scores[*a as usize]);
        let mut is_placed = vec![false; count];
        let mut rows = Vec::with_capacity(count);
        let mut runs = CALLS;
        while runs <= count.min(2 * POOL * LENGTHS[LENGTHS.len() - 1] * CALLS) {
            let start = rows.len();
            for run in 0..runs {
                let members = (count * run / runs) as u32..(count * (run + 1) / runs) as u32;
                let best = members.min_by(better_first).expect("there are no more runs than variants");
                rows.extend((!std::mem::replace(&mut is_placed[best as usize], true)).then_some(best));
            }
            rows[start..].sort_by(better_first);
            runs *= 2;
        }
        rows.extend((0..count as u32).filter(|&row| !is_placed[row as usize]));
        let sum = |rows: &[u32]| rows.iter().map(|&row| f64::from(self.heterozygosity[row as usize])).sum();
        VariantOrder { heterozygosity: rows.chunks_exact(CALLS).map(sum).collect(), rows }
    }
}

pub struct VariantOrder {
    /// The variants' indices, in the order in which a person's row holds them.
    pub rows: Vec<u32>,
    /// The sum of the cohort's heterozygosity over each whole planes.
    heterozygosity: Vec<f64>,
}

impl VariantOrder {
    fn mean_heterozygosity(&self, length: usize) -> f64 {
        self.heterozygosity[..length].iter().sum::<f64>() / length as f64
    }
}

#[derive(Clone, Copy)]
pub struct Stage {
    /// The number of leading planes that it looks at.
    pub length: usize,
    /// The number of planes on which heterozygosity is measured, and the factor from those to its own.
    pool: usize,
    pool_factor: f64,
    /// How far the estimates lay below the truth on average, and their standard deviation over the theory's.
    bias: f32,
    spread: f32,
}

/// What a stage knows of one person. All but `noise` are shares of its variants.
#[derive(Clone, Copy, Default)]
pub struct Terms {
    pub called: f32,
    pub homozygous: f32,
    /// The expected share of heterozygous calls.
    pub heterozygous: f32,
    /// This person's half of the standard deviation of a pair's estimate, in theory.
    pub noise: f32,
}

impl Stage {
    fn new(length: usize, order: &VariantOrder) -> Self {
        let pool = (POOL * length).min(order.heterozygosity.len());
        let pool_factor = order.mean_heterozygosity(length) / order.mean_heterozygosity(pool);
        Self { length, pool, pool_factor, bias: 0.0, spread: 1.0 }
    }

    fn variants(&self) -> usize {
        self.length * CALLS
    }

    /// For unrelated people of heterozygosity h, the estimate from m variants has the variance (1 + 1/h) / 8m.
    /// Missing calls raise it, by less than is allowed here.
    pub fn terms(&self, row: &[Planes], popcount: Popcount) -> Terms {
        let variants = self.variants() as f64;
        let own = RowCounts::of(&row[..self.length], popcount);
        let pool = RowCounts::of(&row[..self.pool], popcount);
        let called = own.called as f64 / variants;
        let heterozygous = self.pool_factor * pool.heterozygous() as f64 / pool.called as f64;
        Terms {
            called: called as f32,
            homozygous: (own.homozygous as f64 / variants) as f32,
            heterozygous: heterozygous as f32,
            noise: (0.5 * ((1.0 + heterozygous.recip()) / (8.0 * variants * called.powi(3))).sqrt()) as f32,
        }
    }

    /// The estimate is ½ − distance / scale. Two people may lack different variants, so that they share fewer than
    /// their call rates suggest. The last term of the distance allows for the worst such case.
    #[inline(always)]
    fn distance_and_scale(&self, a: Terms, b: Terms, dot: i64) -> (f32, f32) {
        let distance = a.homozygous * b.called + b.homozygous * a.called
            - dot as i32 as f32 * (2.0 / self.variants() as f32)
            - 2.0 * (1.0 - a.called) * (1.0 - b.called);
        (distance, 2.0 * (a.heterozygous + b.heterozygous) * a.called * b.called)
    }

    /// Whether a pair can be passed over. A person without calls gives NaN, and is never rejected.
    #[inline(always)]
    pub fn rejects(&self, a: Terms, b: Terms, dot: i64, cutoff: f32) -> bool {
        let (distance, scale) = self.distance_and_scale(a, b, dot);
        distance > scale * (0.5 - cutoff + self.bias + MARGIN * self.spread * (a.noise + b.noise))
    }
}

/// The stages, from the shortest. Without any, every pair is measured on all variants.
#[derive(Default)]
pub struct Screen {
    pub stages: Vec<Stage>,
}

impl Screen {
    /// The number of people in the sample that the stages are measured on.
    pub const SAMPLE: usize = 256;

    /// The memory for measuring the stages, beside the sample.
    pub const BYTES: usize = 3 << 20;

    /// Smaller inputs take no time to measure exactly.
    pub fn may_pay(people: usize, variants: usize) -> bool {
        people >= 4 * Self::SAMPLE && variants >= 2 * LENGTHS[0] * CALLS
    }

    /// Chooses the stages that cost least on the `sample`, on the current rayon pool. The choice does not depend
    /// on the machine. It is no screen at all where most pairs would pass.
    pub fn calibrate(sample: &People, order: &VariantOrder, cutoff: f64, popcount: Popcount) -> Self {
        let everyone = sample.count() as u32;
        let pairs: Vec<[u32; 2]> = (0..everyone).flat_map(|a| (0..a).map(move |b| [a, b])).collect();
        let rows = |people: [u32; 2]| people.map(|person| sample.row(person as usize));
        let mut pairs: Vec<Kin> =
            pairs.into_par_iter().map(|pair| Kin::count(pair, rows(pair), popcount)).collect();
        pairs.retain(|pair| pair.upper_kinship().is_finite());
        pairs.sort_by(|a, b| b.upper_kinship().total_cmp(&a.upper_kinship()));

        let length = order.heterozygosity.len();
        let lengths = LENGTHS.into_par_iter().filter(|own| 2 * own <= length);
        let measure = |own| Trial::new(Stage::new(own, order), sample, &pairs, cutoff, popcount);
        let trials: Vec<Trial> = lengths.filter_map(measure).collect();
        let related =
            pairs.iter().filter(|pair| pair.kinship() >= cutoff).count() as f64 / pairs.len() as f64;
        let exact = PAIR_COST + EXACT_COST * length as f64;

        let mut best = Self::default();
        let mut least = length as f64 + related * exact;
        for first in &trials {
            let at_least = |length: usize| trials.iter().find(|trial| trial.stage.length >= length);
            let second = at_least(5 * first.stage.length / 2);
            let third = second.and_then(|second| at_least(5 * second.stage.length / 2));
            let plan: Vec<&Trial> = [Some(first), second, third].into_iter().flatten().collect();
            let mut cost = first.stage.length as f64 + plan[plan.len() - 1].pass_rate * exact;
            for step in plan.windows(2) {
                let added = (step[1].stage.length - step[0].stage.length) as f64;
                cost += step[0].pass_rate * (PAIR_COST + STAGE_COST * added);
            }
            if cost < least {
                least = cost;
                best.stages = plan.iter().map(|trial| trial.stage).collect();
            }
        }
        best
    }

    /// The number of variants in each stage.
    pub fn sizes(&self) -> Vec<usize> {
        self.stages.iter().map(Stage::variants).collect()
    }

    /// An estimate of the chance that a pair exactly at the cutoff is rejected. It is lower for any closer pair.
    pub fn chance_of_loss(&self) -> f64 {
        self.stages.len() as f64 * 0.5 * libm::erfc(f64::from(MARGIN) / std::f64::consts::SQRT_2)
    }
}

/// A stage as measured on the sample.
struct Trial {
    stage: Stage,
    /// The share of the sample's pairs that it lets through.
    pass_rate: f64,
}

impl Trial {
    /// `pairs` has the closest first. Returns `None` if too few of them have an estimate.
    fn new(
        mut stage: Stage,
        sample: &People,
        pairs: &[Kin],
        cutoff: f64,
        popcount: Popcount,
    ) -> Option<Self> {
        let terms: Vec<Terms> =
            (0..sample.count()).map(|person| stage.terms(sample.row(person), popcount)).collect();
        let length = stage.length;
        let facts = |pair: &Kin| {
            let [a, b] = pair.people.map(|person| person as usize);
            (terms[a], terms[b], popcount.dot(&sample.row(a)[..length], &sample.row(b)[..length]))
        };
        let error_and_noise = |pair: &Kin| {
            let (a, b, dot) = facts(pair);
            let (distance, scale) = stage.distance_and_scale(a, b, dot);
            (f64::from(0.5 - distance / scale) - pair.upper_kinship(), f64::from(a.noise + b.noise))
        };
        let closest = pairs[..pairs.len() / CLOSEST_SHARE].iter().map(error_and_noise);
        let errors: Vec<_> = closest.filter(|(error, noise)| (error + noise).is_finite()).collect();
        if errors.len() < FEWEST_PAIRS {
            return None;
        }
        let count = errors.len() as f64;
        let mean = errors.iter().map(|(error, _)| error).sum::<f64>() / count;
        let squares = errors.iter().map(|(error, noise)| ((error - mean) / noise).powi(2)).sum::<f64>();
        stage.bias = (-mean).max(0.0) as f32;
        stage.spread = (squares / count).sqrt() as f32;
        let passing = pairs.iter().map(facts).filter(|&(a, b, dot)| !stage.rejects(a, b, dot, cutoff as f32));
        Some(Self { stage, pass_rate: passing.count() as f64 / pairs.len() as f64 })
    }
}
