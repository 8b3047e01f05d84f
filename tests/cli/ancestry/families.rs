//! A small cohort with three populations, linked variants, an inversion and families.

use std::ops::Range;

use ndarray::Array2;

use crate::support::cohort::Cohort;
use crate::support::random::Random;

pub struct Families {
    pub cohort: Cohort,
    /// The founders come first. Founder j is of population j % 3, and everyone after them of population 0.
    pub founders: usize,
    pub children: Range<usize>,
    /// Each person's number of inverted chromosomes.
    pub inversions: Vec<f64>,
    /// The variants inside the inversion.
    pub inverted: Range<usize>,
}

/// Each couple has two children and one grandchild. The last person is a duplicate of the first.
pub fn families(variants: usize, founders: usize, couples: usize, missing: f64, seed: u64) -> Families {
    let mut random = Random::new(seed);
    let children = founders..founders + 2 * couples;
    let mut parents: Vec<[usize; 2]> =
        (0..2 * couples).map(|child| [3 + child / 2 * 9, 6 + child / 2 * 9]).collect();
    parents.extend((0..couples).map(|couple| [founders + 2 * couple, 9 + couple * 9]));
    let people = founders + parents.len() + 1;
    let inverted = (7 * variants).div_ceil(22) + 10..(7 * variants).div_ceil(22) + 90;

    let is_inverted: Vec<[bool; 2]> = (0..founders).map(|_| [0, 1].map(|_| random.chance(0.4))).collect();
    let mut haplotypes = vec![[false; 2]; people];
    // Which of each parent's two chromosomes is passed on.
    let mut strands = vec![[false; 2]; parents.len()];
    let mut calls = Array2::zeros((variants, people));
    let mut inversions = Vec::new();
    for (variant, mut row) in calls.rows_mut().into_iter().enumerate() {
        let base = 0.05 + 0.9 * random.uniform();
        let frequencies = [0.1, 0.12, 0.07].map(|drift| (base + drift * random.normal()).clamp(0.01, 0.99));
        let linkage = if variant % 4 == 3 { random.uniform() } else { 0.0 };
        for founder in 0..founders {
            for side in 0..2 {
                if inverted.contains(&variant) {
                    haplotypes[founder][side] =
                        random.chance(if is_inverted[founder][side] { 0.75 } else { 0.25 });
                } else if !random.chance(linkage) {
                    haplotypes[founder][side] = random.chance(frequencies[founder % 3]);
                }
            }
        }
        for strand in strands.as_flattened_mut() {
            *strand ^= !inverted.contains(&variant) && random.chance(if variant == 0 { 0.5 } else { 0.03 });
        }
        let inherit = |all: &mut [[bool; 2]]| {
            for (child, (parents, strands)) in parents.iter().zip(&strands).enumerate() {
                all[founders + child] = [0, 1].map(|side| all[parents[side]][usize::from(strands[side])]);
            }
            all[people - 1] = all[0];
        };
        inherit(&mut haplotypes);
        let copies = |pair: &[bool; 2]| f64::from(u8::from(pair[0]) + u8::from(pair[1]));
        for (call, pair) in row.iter_mut().zip(&haplotypes) {
            *call = if random.chance(missing) { -1.0 } else { copies(pair) };
        }
        if variant == inverted.start {
            let mut all = is_inverted.clone();
            all.resize(people, [false; 2]);
            inherit(&mut all);
            inversions = all.iter().map(copies).collect();
        }
    }
    Families { cohort: Cohort::new(calls), founders, children, inversions, inverted }
}
