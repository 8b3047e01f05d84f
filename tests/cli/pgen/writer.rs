//! A plain writer of PGEN, for the storage modes and records that plink2 cannot be made to write.

use ndarray::{Array2, ArrayView1};

use crate::support::plink;
use crate::support::workspace::Workspace;

/// Every way to compress the calls. Types 2 and 3 are differences from the last record of another type.
const COMPRESSIONS: [u8; 11] = [0, 2, 3, 1, 3, 2, 2, 4, 6, 7, 2];

/// Packs values of `width` bits, lowest first.
pub fn pack(values: impl IntoIterator<Item = u64>, width: usize) -> Vec<u8> {
    let bits: Vec<u8> =
        values.into_iter().flat_map(|value| (0..width).map(move |bit| (value >> bit & 1) as u8)).collect();
    bits.chunks(8).map(|eight| eight.iter().rfold(0, |byte, bit| byte << 1 | bit)).collect()
}

fn varint(value: usize) -> Vec<u8> {
    if value < 128 { vec![value as u8] } else { [vec![value as u8 | 128], varint(value >> 7)].concat() }
}

/// A list of the `listed` samples of `samples`, with their calls if there are any.
fn list(listed: &[usize], samples: usize, calls: Option<&[u64]>) -> Vec<u8> {
    let width = if samples < 256 { 8 } else { 16 };
    let steps = |group: &[usize]| group.windows(2).flat_map(|pair| varint(pair[1] - pair[0])).collect();
    let steps: Vec<Vec<u8>> = listed.chunks(64).map(steps).collect();
    let sizes = steps.iter().rev().skip(1).rev().map(|group| (group.len() - 63) as u8);
    let calls = calls.map(|calls| pack(listed.iter().map(|&sample| calls[sample]), 2));
    let firsts = pack(listed.iter().step_by(64).map(|&sample| sample as u64), width);
    [varint(listed.len()), firsts, sizes.collect(), calls.unwrap_or_default(), steps.concat()].concat()
}

fn main_track(calls: &[u64], compression: u8, base: &[u64], row: usize) -> Vec<u8> {
    let exceptions = |calls: &[u64], is_usual: &dyn Fn(usize) -> bool| {
        list(&Vec::from_iter((0..calls.len()).filter(|&sample| !is_usual(sample))), calls.len(), Some(calls))
    };
    match compression {
        0 => pack(calls.iter().copied(), 2),
        1 => {
            let (pair, low, high) =
                [(1, 0, 1), (2, 0, 2), (3, 0, 3), (5, 1, 2), (6, 1, 3), (9, 2, 3)][row % 6];
            let bits = pack(calls.iter().map(|&call| u64::from(call == high)), 1);
            [vec![pair], bits, exceptions(calls, &|sample| [low, high].contains(&calls[sample]))].concat()
        }
        2 => exceptions(calls, &|sample| calls[sample] == base[sample]),
        3 => main_track(&Vec::from_iter(calls.iter().map(|&call| [2, 1, 0, 3][call as usize])), 2, base, row),
        _ => exceptions(calls, &|sample| calls[sample] == u64::from(compression - 4)),
    }
}

/// Says that every call with ALT alleles has the second of three, or the second and the third, and that
/// all heterozygous calls are phased.
fn alleles_and_phase(calls: &[u64]) -> Vec<u8> {
    let one = Vec::from_iter((0..calls.len()).filter(|&sample| calls[sample] == 1));
    let two = calls.iter().filter(|&&call| call == 2).count();
    let of_one = [list(&one, calls.len(), None), pack(vec![0; one.len()], 1)].concat();
    let of_two = [pack(vec![1; two], 1), pack(vec![0b10_01; two], 4)].concat();
    [vec![0x01], of_one, of_two, pack(vec![0; 1 + one.len() + two], 1)].concat()
}

/// The dosages in this `listing`, each with a phase of 0 if they are `phased`.
fn dosage_tracks(genotypes: ArrayView1<f64>, listing: u8, phased: bool) -> Vec<u8> {
    let samples = genotypes.len();
    let listed =
        Vec::from_iter((0..samples).filter(|&sample| listing == 2 || genotypes[sample].fract() != 0.0));
    let who = match listing {
        1 => list(&listed, samples, None),
        2 => Vec::new(),
        _ => pack((0..samples).map(|sample| u64::from(listed.contains(&sample))), 1),
    };
    let dosages = || listed.iter().map(|&sample| genotypes[sample]);
    let values =
        pack(dosages().map(|dosage| if dosage < 0.0 { 65535 } else { (dosage * 16384.0) as u64 }), 16);
    let marks = pack(listed.iter().filter(|_| phased && listing != 2).map(|_| 1), 1);
    let phases = pack(dosages().filter(|_| phased).map(|dosage| if dosage < 0.0 { 32768 } else { 0 }), 16);
    [who, values, marks, phases].concat()
}

/// Writes `STEM.pgen` in a storage `mode`, with a `.bim` and a `.fam` as `plink::write` has them. With an
/// index, the records take every type in turn, and `flags` is the header's last byte. The variants for
/// which `is_multiallelic` holds have three ALT alleles.
pub fn write(
    workspace: &Workspace,
    stem: &str,
    genotypes: &Array2<f64>,
    (mode, flags): (u8, u8),
    is_multiallelic: fn(usize) -> bool,
) {
    let (variants, samples) = genotypes.dim();
    plink::write(workspace, stem, &genotypes.mapv(f64::round));
    std::fs::remove_file(workspace.path(&format!("{stem}.bed"))).unwrap();
    let line =
        |row| format!("1\t{}\tv{row}\tG\t{}\n", 100 + row, if is_multiallelic(row) { "A,C,T" } else { "A" });
    let pvar: String = (0..variants).map(line).collect();
    workspace
        .write_bytes(&format!("{stem}.pvar"), format!("##source=test\n#CHROM\tPOS\tID\tREF\tALT\n{pvar}"));

    let mut base = Vec::new();
    let mut records = Vec::new();
    for (row, genotypes) in genotypes.rows().into_iter().enumerate() {
        let calls =
            Vec::from_iter(genotypes.iter().map(|&value| if value < 0.0 { 3 } else { value.round() as u64 }));
        let has_dosages = genotypes.iter().any(|value| value.fract() != 0.0);
        let (compression, listing, phased) = match mode {
            0x02..=0x04 => (0, if mode == 0x02 { 0 } else { 2 }, mode == 0x04),
            _ if has_dosages => (COMPRESSIONS[row % 65536 % 11], 1 + (row % 3) as u8, row % 2 == 0),
            _ => (COMPRESSIONS[row % 65536 % 11], 0, false),
        };
        let mut kind = compression | listing << 5 | u8::from(phased) << 7;
        let mut record = main_track(&calls, compression, &base, row);
        if is_multiallelic(row) {
            kind |= 0x18;
            record.extend(alleles_and_phase(&calls));
        }
        record.extend(if listing > 0 { dosage_tracks(genotypes, listing, phased) } else { Vec::new() });
        if !matches!(compression, 2 | 3) {
            base = calls;
        }
        records.push((kind, record));
    }

    let blocks = || records.chunks(65536);
    let mut body = Vec::new();
    for block in blocks() {
        if mode >= 0x10 {
            body.extend(pack(
                block.iter().map(|(kind, _)| u64::from(*kind)),
                if flags & 4 == 0 { 4 } else { 8 },
            ));
            body.extend(pack(
                block.iter().map(|(_, record)| record.len() as u64),
                8 * (usize::from(flags & 3) + 1),
            ));
        }
        body.extend(pack(vec![2; block.len()], 8 * usize::from(flags >> 4 & 3)));
        body.extend(pack(vec![1; block.len()], usize::from(flags >> 6 == 3)));
    }
    // The writer's name as an extension of the header, and no footer.
    body.extend(if matches!(mode, 0x11 | 0x21) { &b"\x02\x00\x04test"[..] } else { &[] });
    let mut offset = if mode >= 0x20 { 3 } else { 12 + 8 * blocks().len() + body.len() };
    let mut offsets = Vec::new();
    for block in blocks().filter(|_| mode >= 0x10) {
        offsets.extend((offset as u64).to_le_bytes());
        offset += block.iter().map(|(_, record)| record.len()).sum::<usize>();
    }
    let mut header = [pack([variants as u64, samples as u64], 32), vec![flags], offsets, body].concat();
    if mode >= 0x20 {
        let index = [vec![0x6c, 0x1b, mode + 0x10], std::mem::take(&mut header)].concat();
        workspace.write_bytes(&format!("{stem}.pgen.pgi"), index);
    }
    let records = records.into_iter().flat_map(|(_, record)| record).collect();
    workspace.write_bytes(&format!("{stem}.pgen"), [vec![0x6c, 0x1b, mode], header, records].concat());
}
