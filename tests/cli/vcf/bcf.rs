//! BCF, against the VCF with the same records.

use super::small;
use crate::pgen::writer::pack;
use crate::support::cohort::{Cohort, run_plink2};
use crate::support::data::calls;
use crate::support::oracle::assert_absolute;
use crate::support::text::{VCF_COLUMNS, bgzip_blocks, converted};
use crate::support::workspace::Workspace;

/// A length and a type, and then the values.
fn typed(kind: u8, length: usize, values: Vec<u8>) -> Vec<u8> {
    let descriptor =
        if length < 15 { vec![(length as u8) << 4 | kind] } else { vec![0xf0 | kind, 0x11, length as u8] };
    [descriptor, values].concat()
}

/// One field of all samples, with integers of 16 bits, or floats for DS.
fn field(key: &str, texts: &[&str]) -> Vec<u8> {
    let (kind, bits, missing) = if key == "DS" { (5, 32, 0x7f80_0001) } else { (2, 16, 0x8000) };
    let value = |text: &str| match (key, text.trim_matches(['/', '|'])) {
        ("GT", allele) => {
            allele.parse().map_or(0, |index: u64| 2 * index + 2) + u64::from(text.starts_with('|'))
        }
        (_, ".") => missing,
        ("DS", number) => number.parse::<f32>().unwrap().to_bits().into(),
        (_, number) => number.parse().unwrap(),
    };
    let list = |text: &&str| text.replace('/', ",").replace('|', ",|").split(',').map(value).collect();
    let lists: Vec<Vec<u64>> = texts.iter().map(list).collect();
    let length = lists.iter().map(Vec::len).max().unwrap();
    let padded = lists
        .into_iter()
        .flat_map(|list| list.into_iter().chain(std::iter::repeat(missing + 1)).take(length));
    typed(kind, length, pack(padded, bits))
}

/// The lines of [`small`] as BCF. The header numbers its fields out of order, as after `bcftools annotate -x`.
pub fn bcf(lines: &[&str]) -> Vec<u8> {
    let keys = [("GT", 7), ("DP", 2), ("AD", 3), ("GQ", 9), ("DS", 5)];
    let define = |(key, number)| format!("##FORMAT=<ID={key},Description=\"a,IDX=1\",IDX={number}>\n");
    let header = format!(
        "##fileformat=VCFv4.3\n##contig=<ID=chr0>\n##contig=<ID=chr1>\n{}{VCF_COLUMNS}\tA\tB\tC\tD\tE\tF\n\0",
        keys.map(define).concat()
    );
    let mut bytes = [b"BCF\x02\x02".to_vec(), pack([header.len() as u64], 32), header.into_bytes()].concat();
    for (row, line) in lines.iter().enumerate() {
        let fields: Vec<&str> = line.split(' ').collect();
        let alleles =
            Vec::from_iter(fields[..2].iter().flat_map(|own| own.split(',')).filter(|own| *own != "."));
        let span =
            fields[4].strip_prefix("END=").map_or(fields[0].len(), |end| end.parse::<usize>().unwrap() - row);
        let names: Vec<&str> = fields[5].split(':').collect();
        let mut site =
            pack([1, row, span, 0, alleles.len() << 16, 6 | names.len() << 24].map(|own| own as u64), 32);
        site.extend(
            [""].iter().chain(&alleles).flat_map(|text| typed(7, text.len(), text.as_bytes().to_vec())),
        );
        site.push(0);
        let mut samples = Vec::new();
        for (place, name) in names.iter().enumerate() {
            samples.extend([0x11, keys.iter().find(|(key, _)| key == name).unwrap().1]);
            let texts = fields[6..].iter().map(|sample| sample.split(':').nth(place).unwrap_or("."));
            samples.extend(field(name, &Vec::from_iter(texts)));
        }
        bytes.extend([pack([site.len() as u64, samples.len() as u64], 32), site, samples].concat());
    }
    bytes
}

pub const LINES: [&str; 5] = [
    "A C . . . GT:GQ:AD:DP:DS 0/0:9:0,0:0:0.125 0|1:30:4,500:504:1 1/1:.:0,9:9:1.999 ./. 1:40:0,3:3:0.75 0/.",
    "ACGTACGTACGTACGTA A,T . . . GT 0/0 0/2 1|2 2/2 1/0 .",
    "A <NON_REF> . . END=90 GT:DP 0/0:3 0/0:30 0/0 0/0 0/0 ./.:0",
    "A . . . . GT 0/0 0/0 0/0 0/0 0/0 0/0",
    "A G . . . DP 1 2 3 4 5 6",
];

#[test]
fn every_field_and_flag_gives_what_the_vcf_gives() {
    let workspace = Workspace::new();
    workspace.write_bytes("set.vcf", small(&LINES));
    workspace.write_bytes("set.bcf", bgzip_blocks(&bcf(&LINES)).concat());
    workspace.write_bytes("plain/set.bcf", bcf(&LINES));
    for flags in ["", "--vcf-field ds", "--vcf-min-dp 4 --vcf-min-gq 20"] {
        let convert = |input: &str| {
            let summary = workspace.succeed(&format!("convert {input} {flags} -o out"));
            (summary["calls"].clone(), workspace.read_bytes("out/set.parquet"))
        };
        let expected = convert("set.vcf");
        assert_eq!(convert("set.bcf"), expected, "{flags}");
        assert_eq!(convert("plain"), expected, "{flags}");
    }
}

#[test]
fn what_plink2_exports_is_read() {
    let workspace = Workspace::new();
    let cohort = Cohort::new(calls(120, 70, 0.05, 1));
    cohort.write(&workspace, "set");
    run_plink2(&workspace, "--bfile set --export bcf --out set");
    assert_eq!(converted(&workspace, "set.bcf"), cohort.calls);
    let file = workspace.read("out/set.parquet");
    assert_eq!((&*file.strings("chrom")[119], file.numbers("pos")[119]), ("22", 12e6));

    let dosages = crate::pgen::with_dosages(&cohort.calls, 0);
    crate::pgen::writer::write(&workspace, "soft", &dosages, (0x03, 0x40), |_| false);
    run_plink2(
        &workspace,
        "--pgen soft.pgen --pvar soft.pvar --psam soft.fam --export bcf vcf-dosage=DS-force --out soft",
    );
    assert_absolute(&converted(&workspace, "soft.bcf --vcf-field ds"), &dosages, 1e-4, "dosages");
}

#[test]
fn a_damaged_record_is_named() {
    let workspace = Workspace::new();
    let sound = bcf(&LINES);
    let second = bcf(&LINES[..1]).len();
    for (at, byte, cause) in
        [(second + 8, 9, "record 2: "), (second + 28, 7, "another number of samples"), (0, 0, "BCF 2")]
    {
        workspace.write_bytes("set.bcf", &sound);
        workspace.edit("set.bcf", |bytes| bytes[at] = byte);
        workspace.fail("convert set.bcf -o out", "corrupt_file").in_file("set.bcf").mentions(cause);
    }
    workspace.write_bytes("set.bcf", &sound[..sound.len() - 3]);
    workspace.fail("convert set.bcf -o out", "corrupt_file").mentions("ends early");
}
