//! PLINK 2 file sets, against plink2 and against files whose genotypes are known.

pub mod writer;

use ndarray::{Array2, s};

use crate::support::cohort::{Cohort, exported, lines, run_plink2};
use crate::support::data::{calls, dosages};
use crate::support::minio::{Minio, sign_in};
use crate::support::oracle::{Oracle, SINGLE, assert_absolute};
use crate::support::random::Random;
use crate::support::shared;
use crate::support::text::{VCF_COLUMNS, converted};
use crate::support::workspace::{MODEL, Workspace};

/// Rare, common, nearly uncalled and linked variants, so that plink2 writes every type of record.
fn varied(variants: usize, people: usize, seed: u64) -> Array2<f64> {
    let mut all = calls(variants, people, 0.01, seed);
    let mut random = Random::new(seed + 1);
    for ((row, person), call) in all.clone().indexed_iter() {
        all[[row, person]] = match row % 9 {
            _ if random.chance(0.03) => *call,
            1 | 2 => all[[row - 1, person]],
            3 if all[[row - 1, person]] >= 0.0 => 2.0 - all[[row - 1, person]],
            4 => 0.0,
            5 => 2.0,
            6 => -1.0,
            7 => f64::from(random.chance(0.5)),
            _ => *call,
        };
    }
    all
}

/// Dosages that PGEN holds exactly, at every other variant from `first` on, for two people in three.
pub fn with_dosages(calls: &Array2<f64>, first: usize) -> Array2<f64> {
    let blurred = dosages(calls, 5);
    Array2::from_shape_fn(calls.dim(), |at @ (row, person)| {
        match row >= first && row % 2 == 0 && person % 3 > 0 {
            true => (blurred[at] * 16384.0).round() / 16384.0,
            false => calls[at],
        }
    })
}

#[test]
fn what_plink2_writes_gives_the_calls_of_the_bed() {
    // From 256 samples on, a sample's number takes two bytes.
    for people in [255, 256, 2401] {
        let workspace = Workspace::new();
        let cohort = Cohort::new(varied(90, people, 1));
        cohort.write(&workspace, "set");
        run_plink2(&workspace, "--bfile set --make-pgen --out set");
        let types = &workspace.read_bytes("set.pgen")[20..65];
        for compression in [0, 1, 2, 3, 4, 6, 7] {
            assert!(types.iter().any(|two| [two & 15, two >> 4].contains(&compression)), "{compression}");
        }
        assert_eq!(converted(&workspace, "set.pgen"), cohort.calls, "{people}");
        let of_pgen = workspace.read_bytes("out/set.parquet");
        converted(&workspace, "set.bed");
        assert_eq!(of_pgen, workspace.read_bytes("out/set.parquet"));
    }
}

#[test]
fn every_storage_mode_and_record_type_is_read() {
    let workspace = Workspace::new();
    let hard = calls(70, 301, 0.05, 2);
    let soft = with_dosages(&hard, 0);
    let modes = [
        (0x02, 0x40, &hard),
        (0x03, 0xc0, &soft),
        (0x04, 0x00, &soft),
        (0x10, 0x81, &hard),
        (0x10, 0xc5, &soft),
        (0x10, 0xd6, &soft),
        (0x11, 0x03, &hard),
        (0x20, 0x47, &soft),
        (0x21, 0x22, &hard),
    ];
    for (mode, flags, genotypes) in modes {
        writer::write(&workspace, "set", genotypes, (mode, flags), |_| false);
        assert_eq!(&converted(&workspace, "set.pgen"), genotypes, "{mode:#x} {flags:#x}");
        // plink2 does not write these modes, but reads them.
        if mode < 0x10 {
            assert_absolute(
                &exported(&workspace, "--pgen set.pgen --pvar set.pvar --psam set.fam"),
                genotypes,
                1e-3,
                "plink2",
            );
        }
    }
    writer::write(&workspace, "set", &soft, (0x10, 0x45), |row| row % 5 == 0);
    assert_eq!(converted(&workspace, "set.pgen"), soft);

    Cohort::new(hard.clone()).write(&workspace, "old");
    std::fs::rename(workspace.path("old.bed"), workspace.path("old.pgen")).unwrap();
    assert_eq!(converted(&workspace, "old.pgen"), hard);
}

#[test]
fn an_index_of_several_blocks_is_read() {
    let workspace = Workspace::new();
    let calls = calls(65_600, 3, 0.1, 3);
    writer::write(&workspace, "set", &calls, (0x10, 0xd0), |_| false);
    assert_eq!(converted(&workspace, "set.pgen"), calls);
}

/// A VCF whose variants have these numbers of ALT alleles in turn. Few, half or all of a variant's calls are
/// phased, and few, half or all have a further allele or, with one ALT allele, a dosage.
fn unusual_vcf(alternates: &[usize]) -> String {
    let mut random = Random::new(4);
    let mut text = format!(
        "##fileformat=VCFv4.3\n##FORMAT=<ID=HDS,Number=.,Type=Float,Description=\"\">\n{VCF_COLUMNS}"
    );
    text.extend((0..300).map(|person| format!("\tS{person}")));
    for (row, alternates) in alternates.iter().flat_map(|&count| [count; 9]).enumerate() {
        let alt = Vec::from_iter((1..=alternates).map(|length| "C".repeat(length))).join(",");
        text += &format!(
            "\n1\t{}\tv{row}\tA\t{alt}\t.\t.\t.\tGT{}",
            row + 1,
            if alternates == 1 { ":HDS" } else { "" }
        );
        let unusual = [0.02, 0.5, 1.0][row % 3];
        let phased = [0.0, 0.5, 1.0][row / 3 % 3];
        for _ in 0..300 {
            let choices = if random.chance(unusual) { alternates + 1 } else { 2 };
            let [first, second] = [(); 2].map(|()| (random.uniform() * choices as f64) as usize);
            text += &format!("\t{first}{}{second}", if random.chance(phased) { '|' } else { '/' });
            if alternates == 1 && random.chance(unusual) {
                let [first, second] =
                    [first, second].map(|allele| (allele as f64 - 0.2 * random.uniform()).abs());
                text += &format!(":{first:.3},{second:.3}");
            }
        }
    }
    text + "\n"
}

#[test]
fn phased_multiallelic_and_imputed_records_are_read_as_plink2_reads_them() {
    let workspace = Workspace::new();
    for (alternates, flags) in [(&[1, 2, 3, 4, 5, 6, 16, 17, 18][..], ""), (&[1, 1], "dosage=HDS")] {
        workspace.write_bytes("set.vcf", unusual_vcf(alternates));
        run_plink2(&workspace, &format!("--vcf set.vcf {flags} --make-pgen vzs --out set"));
        let found = converted(&workspace, "set.pgen");
        assert_eq!(found.iter().any(|dosage| dosage.fract() != 0.0), !flags.is_empty());
        assert_absolute(&found, &exported(&workspace, "--pfile set vzs"), 1e-3, "plink2");
    }
}

#[test]
fn the_thousand_genomes_are_read_as_plink2_reads_them() {
    let Some(workspace) = shared::workspace() else { return };
    let expected = exported(&workspace, "--pfile shared/pgen/chr21_phase3_start vzs");
    assert_eq!(converted(&workspace, "shared/pgen/chr21_phase3_start.pgen"), expected);
    let summary = workspace.succeed("inspect shared/pgen");
    assert_eq!(
        (&summary["layout"], &summary["warnings"][0]["code"]),
        (&"pgen".into(), &"multiallelic".into())
    );
}

#[test]
fn every_command_reads_sets_with_calls_and_dosages_from_disk_and_s3() {
    let minio = Minio::start();
    let mut workspace = Workspace::new();
    sign_in(&mut workspace, minio.address);
    let genotypes = with_dosages(&calls(300, 41, 0.03, 6), 150);
    for (stem, rows) in [("in/a", 0..150), ("in/b", 150..300)] {
        writer::write(
            &workspace,
            stem,
            &genotypes.slice(s![rows.clone(), ..]).to_owned(),
            (0x20, 0x45),
            |_| false,
        );
        workspace
            .write_bytes(&format!("{stem}.pvar"), lines(rows.map(|row| format!("1 v{row} {} A G", row + 1))));
    }
    for name in workspace.list("in") {
        minio.put(&format!("in/{name}"), workspace.read_bytes(&format!("in/{name}")));
    }
    let oracle = Oracle::genotypes(&genotypes);
    for input in ["in", "s3://bucket/in/*.pgen"] {
        let models =
            workspace.assert_fits(&format!("{input} -k 3 --weights weights.parquet"), &oracle, &SINGLE);
        assert_eq!(models[1].file.strings("fid")[7], "F3");
        workspace.succeed(&format!("project weights.parquet {input} --missing mean -o pcs.parquet"));
        assert_absolute(&workspace.read("pcs.parquet").components(), &models[1].components, 1e-4, input);
        workspace.succeed(&format!("transform {MODEL} {input} -o scores.parquet"));
        let scores = workspace.read("scores.parquet");
        assert_absolute(&scores.components(), &oracle.standardised.dot(&models[1].components), 1e-6, input);
        assert_eq!(scores.strings("id")[299], "v299");
    }
    workspace.fail("fit in/a.pgen -o in/a.pgen.pgi", "usage");
}

#[test]
fn a_run_of_wanted_variants_may_start_at_a_difference() {
    let workspace = Workspace::new();
    let genotypes = with_dosages(&calls(200, 5000, 0.01, 7), 180);
    writer::write(&workspace, "set", &genotypes, (0x10, 0x45), |_| false);
    let wanted = [1, 5, 6, 61, 62, 65, 131, 181, 182, 186];
    workspace.write_bytes("few.txt", lines(wanted.map(|row| format!("v{row}"))));
    let model = workspace.fit("set.pgen -k 3 --extract few.txt --tol 1e-4");
    Oracle::genotypes(&genotypes.select(ndarray::Axis(0), &wanted)).assert_matches(&model, &SINGLE);
    let bytes = workspace.succeed("inspect set.pgen --extract few.txt")["bytes"].as_u64().unwrap();
    assert!(bytes < workspace.read_bytes("set.pgen").len() as u64 / 3, "{bytes}");
}

#[test]
fn damage_and_files_out_of_step_are_named() {
    let workspace = Workspace::new();
    let last_line = |text: &mut Vec<u8>| {
        text.pop();
        text.truncate(text.iter().rposition(|&byte| byte == b'\n').unwrap() + 1);
    };
    // The first record starts at 80, and takes 5 bytes. The second is a difference, and starts with its length.
    type Edit = fn(&mut Vec<u8>);
    let cases: [(&str, Edit, &str, &str); 9] = [
        ("pgen", |pgen| pgen.truncate(200), "corrupt_file", "it has 200 bytes"),
        ("pgen", |pgen| pgen.push(0), "corrupt_file", "its header calls for"),
        ("pgen", |pgen| pgen[0] = 0, "corrupt_file", "does not start as"),
        ("pgen", |pgen| pgen[2] = 0x12, "unsupported", "storage mode 0x12"),
        ("pgen", |pgen| pgen[20] = 2, "corrupt_file", "row 0: "),
        (
            "pgen",
            |pgen| pgen[85] = 21,
            "corrupt_file",
            "row 1: the file is truncated or corrupt (a record lists more",
        ),
        ("pgen", |pgen| pgen[86] = 19, "corrupt_file", "out of order or do not exist"),
        ("pvar", last_line, "corrupt_file", "has 20 variants, but set.pvar lists 19"),
        ("fam", last_line, "corrupt_file", "has 20 samples, but set.fam lists 19"),
    ];
    for (extension, edit, code, cause) in cases {
        writer::write(&workspace, "set", &calls(20, 20, 0.1, 8), (0x10, 0x45), |_| false);
        workspace.edit(&format!("set.{extension}"), edit);
        workspace.refuse("fit set.pgen -k 2", code).in_file("set.pgen").mentions(cause);
    }
    workspace.refuse("fit set.pvar", "unsupported").mentions("Name its .pgen");
    std::fs::remove_file(workspace.path("set.fam")).unwrap();
    workspace.refuse("fit set.pgen", "no_files").in_file("set.psam");
}
