//! A plain writer of BGEN 1.2 and 1.3, for the bit depths and ploidies that plink2 does not write.

use std::io::Write;

use flate2::write::ZlibEncoder;

use crate::pgen::writer::pack;
use crate::support::random::Random;

#[derive(Clone, Copy)]
pub struct Variant {
    pub alleles: usize,
    pub bits: usize,
    pub is_phased: bool,
    /// The ploidy of the sample at each index.
    pub ploidy: fn(usize) -> usize,
}

/// The copies of each allele in every genotype, in the order of the specification: by the copies of the last
/// allele first.
fn genotypes(alleles: usize, ploidy: usize) -> Vec<Vec<usize>> {
    if alleles == 1 {
        return vec![vec![ploidy]];
    }
    let with_last =
        |last| genotypes(alleles - 1, ploidy - last).into_iter().map(move |rest| [rest, vec![last]].concat());
    (0..=ploidy).flat_map(with_last).collect()
}

/// A block of random probabilities, and each sample's dosage if REF is the first allele and if it is the last.
fn block(variant: Variant, samples: usize, random: &mut Random) -> (Vec<u8>, Vec<[f64; 2]>) {
    let Variant { alleles, bits, is_phased, ploidy } = variant;
    let one = (1u64 << bits) - 1;
    let mut ploidies = Vec::new();
    let mut stored = Vec::new();
    let mut dosages = Vec::new();
    for ploidy in (0..samples).map(ploidy) {
        let is_missing = random.chance(0.1);
        let (distributions, outcomes) =
            if is_phased { (ploidy, genotypes(alleles, 1)) } else { (1, genotypes(alleles, ploidy)) };
        let mut copies = [0.0; 2];
        for _ in 0..distributions {
            let mut left = one;
            for (place, outcome) in outcomes.iter().enumerate() {
                let is_last = place + 1 == outcomes.len();
                let share = if is_last { left } else { (left as f64 * random.uniform()).round() as u64 };
                left -= share;
                stored.extend((!is_last).then_some(if is_missing { 0 } else { share }));
                copies[0] += outcome[0] as f64 * share as f64 / one as f64;
                copies[1] += outcome[alleles - 1] as f64 * share as f64 / one as f64;
            }
        }
        ploidies.push(ploidy as u8 | u8::from(is_missing) << 7);
        dosages.push(
            copies.map(|own| if is_missing || ploidy == 0 { -1.0 } else { 2.0 - 2.0 * own / ploidy as f64 }),
        );
    }
    let range = [ploidies.iter().map(|byte| byte & 63).min(), ploidies.iter().map(|byte| byte & 63).max()];
    let counts = [pack([samples as u64], 32), pack([alleles as u64], 16), range.map(Option::unwrap).to_vec()];
    ([counts.concat(), ploidies, vec![u8::from(is_phased), bits as u8], pack(stored, bits)].concat(), dosages)
}

fn text(text: &str, bits: usize) -> Vec<u8> {
    [pack([text.len() as u64], bits), text.as_bytes().to_vec()].concat()
}

/// A file with this `compression` flag, and the dosages of all variants in order. Variant i is `v{i}`, with the
/// alleles A, AC, ACC and so on. Person j is `S{j}`.
pub fn file(variants: &[Variant], samples: usize, compression: u64, seed: u64) -> (Vec<u8>, Vec<[f64; 2]>) {
    let mut random = Random::new(seed);
    let ids: Vec<u8> = (0..samples).flat_map(|sample| text(&format!("S{sample}"), 16)).collect();
    let counts = [28 + ids.len(), 20, variants.len(), samples].map(|count| count as u64);
    let flags = [compression | 2 << 2 | 1 << 31, 8 + ids.len() as u64, samples as u64];
    let mut bytes = [pack(counts, 32), b"bgen".to_vec(), pack(flags, 32), ids].concat();
    let mut dosages = Vec::new();
    for (row, &variant) in variants.iter().enumerate() {
        bytes.extend(["own", &format!("v{row}"), "01"].into_iter().flat_map(|name| text(name, 16)));
        bytes.extend([pack([row as u64 + 1], 32), pack([variant.alleles as u64], 16)].concat());
        bytes.extend((0..variant.alleles).flat_map(|length| text(&format!("A{}", "C".repeat(length)), 32)));
        let (plain, own) = block(variant, samples, &mut random);
        let length = pack([plain.len() as u64], 32);
        let stored = match compression {
            0 => plain,
            1 => {
                let mut zlib = ZlibEncoder::new(length, flate2::Compression::fast());
                zlib.write_all(&plain).unwrap();
                zlib.finish().unwrap()
            }
            _ => [length, zstd::bulk::compress(&plain, 1).unwrap()].concat(),
        };
        bytes.extend([pack([stored.len() as u64], 32), stored].concat());
        dosages.extend(own);
    }
    (bytes, dosages)
}
