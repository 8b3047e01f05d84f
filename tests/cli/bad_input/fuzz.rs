//! Seeded damage to a file of each kind ends in a result or a listed error, within the cap.
//!
//! `FADI_FUZZ_ROUNDS` sets how often each file is damaged, for a longer search.

use arrow_schema::DataType;
use parquet::basic::{Compression, Encoding};
use parquet::file::properties::WriterVersion;

use crate::support::cohort::run_plink2;
use crate::support::data::{calls, dosages, missing_as_null, spiked};
use crate::support::plink;
use crate::support::random::Random;
use crate::support::structs::{genotypes, glow, spark, vectors};
use crate::support::table::{Layout, Table};
use crate::support::text::{call, csv, gzip, vcf};
use crate::support::workspace::Workspace;
use crate::vcf::bcf;
use crate::{bgen, pgen};

const CAP: u64 = 100 << 20;

/// What ends a field, a line or a number, and the largest numbers in text and in Thrift.
const TOKENS: [&[u8]; 14] = [
    b"\t",
    b"\n",
    b"\r",
    b",",
    b"\"",
    b":",
    b"/",
    b".",
    b"-",
    b"\0",
    b"\xc3",
    b"99999999999999999999",
    b"\xfe\xff\xff\xff\x07",
    b"\xff\xff\x7f",
];

fn damage(bytes: &mut Vec<u8>, random: &mut Random) {
    let mut below = |bound: usize| (random.uniform() * bound as f64) as usize;
    // Changing its length would only ever move a Parquet file's footer, or fail the check of a .pgen's size.
    let ways = if bytes.starts_with(b"PAR1") || bytes.starts_with(&[0x6c, 0x1b]) { 3 } else { 7 };
    for _ in 0..1 + below(3) {
        // Headers and footers are small, and hold most of what can go wrong.
        let start = [0, 0, bytes.len().saturating_sub(600)][below(3)];
        let at = start + below(bytes.len() - start);
        let (token, end) = (TOKENS[below(TOKENS.len())], bytes.len().min(at + below(40)));
        match below(ways) {
            0 => bytes[at..].iter_mut().take(1).for_each(|byte| *byte ^= 1 << below(8)),
            1 => bytes[at..].iter_mut().take(1).for_each(|byte| *byte = below(256) as u8),
            2 => bytes[at..].iter_mut().zip(token).for_each(|(byte, new)| *byte = *new),
            3 => drop(bytes.splice(at..at, token.iter().copied())),
            4 => drop(bytes.drain(at..end)),
            5 => drop(bytes.splice(at..at, bytes[at..end].repeat(below(50)))),
            _ => bytes.truncate(at),
        }
    }
}

#[track_caller]
fn fuzz(workspace: &Workspace, file: &str, call: &str) {
    let rounds = std::env::var("FADI_FUZZ_ROUNDS").map_or(20, |rounds| rounds.parse().unwrap());
    let (sound, call) = (workspace.read_bytes(file), format!("{call} --memory {}MiB --threads 1", CAP >> 20));
    workspace.succeed(&call);
    for round in 0..rounds {
        workspace.edit(file, |bytes| damage(bytes, &mut Random::new(round << 32 | sound.len() as u64)));
        let (outcome, peak) = workspace.run_measured(&call);
        let report: serde_json::Value = serde_json::from_str(&outcome.stdout).unwrap_or_default();
        let is_listed = report["status"] == "ok" || report["error"]["code"].is_string();
        assert!(is_listed && !outcome.stderr.contains("panicked"), "{file}, round {round}: {outcome}");
        assert!(peak <= CAP, "{file}, round {round}: the peak was {peak}: {outcome}");
        workspace.write_bytes(file, &sound);
    }
}

#[test]
fn damaged_parquet() {
    let (data, calls) = (spiked(30, 5, 1), calls(20, 6, 0.1, 2));
    let second = |table: Table| {
        table.page_rows(9).tuned(|properties| properties.set_writer_version(WriterVersion::PARQUET_2_0))
    };
    let packed = |table: Table, codec| {
        table.tuned(|properties| properties.set_dictionary_enabled(true).set_compression(codec))
    };
    let halves = Table::new(Layout::List, &DataType::Float16, &data);
    let cases = [
        ("list", Table::floats(&data).group_rows(17), ""),
        ("nulls", second(Table::bytes(&missing_as_null(&calls))), "--missing mean"),
        (
            "halves",
            second(halves).tuned(|properties| properties.set_encoding(Encoding::DELTA_BYTE_ARRAY)),
            "",
        ),
        ("scalars", packed(Table::scalars(&data), Compression::ZSTD(Default::default())), ""),
        ("decimals", second(Table::new(Layout::Scalars, &DataType::Decimal128(30, 2), &data)), ""),
        ("booleans", second(Table::new(Layout::List, &DataType::Boolean, &calls)), ""),
        ("spark", packed(spark(&vectors(&data, 2)), Compression::SNAPPY), ""),
        ("glow", packed(glow(&genotypes(&calls)), Compression::UNCOMPRESSED), ""),
        ("glow2", second(glow(&genotypes(&calls))), "--weights weights.parquet"),
    ];
    let workspace = Workspace::new();
    for (name, table, flags) in cases {
        workspace.write(name, table);
        fuzz(&workspace, name, &format!("fit {name} -k 1 -o model.parquet {flags}"));
    }
}

#[test]
fn damaged_files_of_our_own() {
    let (workspace, calls) =
        (Workspace::with(Table::floats(&spiked(30, 5, 1)).with_ids(0)), calls(20, 6, 0.1, 2));
    plink::write(&workspace, "set", &calls);
    workspace.write_bytes(
        "dosages.vcf",
        vcf(&dosages(&calls, 3).mapv(f64::abs), "DS", |dosage| dosage.to_string()),
    );
    workspace.succeed("convert set.bed dosages.vcf -o out");
    for file in ["out/set.parquet", "out/dosages.parquet"] {
        fuzz(&workspace, file, &format!("fit {file} -k 1 -o model.parquet"));
    }
    workspace.fit("data.parquet -k 2");
    for file in ["model.parquet", "data.parquet"] {
        fuzz(&workspace, file, "transform model.parquet data.parquet -o scores.parquet");
    }
}

#[test]
fn damaged_pgen_and_bgen() {
    let workspace = Workspace::new();
    let calls = calls(22, 70, 0.1, 2);
    let soft = pgen::with_dosages(&calls, 0);
    for (mode, genotypes) in [((0x10, 0x01), &calls), ((0x11, 0xd5), &soft), ((0x20, 0x45), &soft)] {
        pgen::writer::write(
            &workspace,
            "set",
            genotypes,
            mode,
            if mode.0 == 0x10 { |_| false } else { |row| row % 5 == 0 },
        );
        fuzz(&workspace, "set.pgen", "fit set.pgen -k 1 -o model.parquet");
    }
    fuzz(&workspace, "set.pgen.pgi", "convert set.pgen -o out");
    plink::write(&workspace, "two", &calls);
    workspace
        .write_bytes("two.bim", String::from_iter((1..=22).map(|row| format!("1 v{row} 0 {row} A G\n"))));
    run_plink2(&workspace, "--bfile two --make-pgen vzs --out two");
    run_plink2(&workspace, "--bfile two --export bgen-1.1 --out two");
    for file in ["two.pvar.zst", "two.psam"] {
        fuzz(&workspace, file, "fit two.pgen -k 1 -o model.parquet --weights weights.parquet");
    }
    for file in ["two.bgen", "two.sample"] {
        fuzz(&workspace, file, "fit two.bgen --bgen-ref last -k 1 -o model.parquet");
    }
    let odd = bgen::writer::Variant { alleles: 3, bits: 5, is_phased: false, ploidy: |at| at % 4 };
    for compression in 0..3 {
        let variants = [bgen::USUAL, odd, bgen::writer::Variant { is_phased: true, ..odd }];
        workspace.write_bytes("set.bgen", bgen::writer::file(&variants, 5, compression, 1).0);
        fuzz(&workspace, "set.bgen", "convert set.bgen --bgen-ref first -o out");
    }
}

#[test]
fn damaged_text() {
    let (workspace, calls) = (Workspace::new(), calls(20, 6, 0.1, 2));
    plink::write(&workspace, "set", &calls);
    for file in ["set.bim", "set.fam"] {
        fuzz(&workspace, file, "convert set.bed -o out");
        fuzz(&workspace, file, "fit set.bed -k 1 -o model.parquet --weights weights.parquet");
    }
    let table = csv(&spiked(12, 3, 1));
    let files = [
        ("calls.vcf", vcf(&calls, "GT", call).into_bytes(), ""),
        (
            "dosages.vcf",
            vcf(&calls, "GT:DS", |genotype| call(genotype) + ":0.5").into_bytes(),
            "--vcf-field ds",
        ),
        ("calls.bcf", bcf::bcf(&bcf::LINES), "--vcf-field ds"),
        ("plain.csv", table.clone().into_bytes(), ""),
        ("german.csv", format!("Titel;;;\r\n{}", table.replace(',', ";").replace('.', ",")).into_bytes(), ""),
        ("zipped.csv.gz", gzip(table.as_bytes()), ""),
    ];
    for (file, bytes, flags) in files {
        workspace.write_bytes(file, bytes);
        fuzz(&workspace, file, &format!("convert {file} -o out {flags}"));
    }
}
