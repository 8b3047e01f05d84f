//! BGEN files, against plink2 and against files whose probabilities are known.

pub mod writer;

use ndarray::{Array2, Axis};

use self::writer::Variant;
use crate::support::cohort::{Cohort, exported, lines, run_plink2};
use crate::support::data::calls;
use crate::support::minio::{Minio, sign_in};
use crate::support::oracle::{Oracle, SINGLE, assert_absolute};
use crate::support::shared;
use crate::support::text::converted;
use crate::support::workspace::Workspace;

pub const USUAL: Variant = Variant { alleles: 2, bits: 8, is_phased: false, ploidy: |_| 2 };

/// Writes `set.bgen`, and gives its dosages if REF is the first allele and if it is the last.
fn write(workspace: &Workspace, variants: &[Variant], samples: usize, compression: u64) -> [Array2<f64>; 2] {
    let (bytes, dosages) = writer::file(variants, samples, compression, 1);
    workspace.write_bytes("set.bgen", bytes);
    [0, 1].map(|side| {
        Array2::from_shape_fn((variants.len(), samples), |(row, at)| dosages[row * samples + at][side])
    })
}

#[test]
fn any_bit_depth_ploidy_and_number_of_alleles_gives_the_expected_dosage() {
    let workspace = Workspace::new();
    let mut variants = Vec::new();
    for is_phased in [false, true] {
        variants.extend((1..=32).map(|bits| Variant { bits, is_phased, ..USUAL }));
        variants.extend((1..=5).map(|alleles| Variant { alleles, bits: 11, is_phased, ploidy: |at| at % 5 }));
        variants.push(Variant { is_phased, ploidy: |at| 1 + at % 2, ..USUAL });
    }
    for compression in 0..3 {
        let [first, last] = write(&workspace, &variants, 23, compression);
        assert_absolute(&converted(&workspace, "set.bgen --bgen-ref first"), &first, 1e-6, "first");
        assert_absolute(&converted(&workspace, "set.bgen --bgen-ref last"), &last, 1e-6, "last");
    }
    let file = workspace.read("out/set.parquet");
    let names = ["id", "ref", "alt"].map(|field| file.strings(field)[34].clone());
    assert_eq!((names, &file.footer["id"][22]), (["v34", "ACC", "A,AC"].map(String::from), &"S22".into()));

    // plink2 reads the diploid variants of up to 28 bits, which shows that the test's writer is right.
    let [first, _] = write(&workspace, &[&variants[..28], &variants[38..66]].concat(), 23, 1);
    assert_absolute(&exported(&workspace, "--bgen set.bgen ref-first"), &first, 1e-3, "plink2");
}

#[test]
fn what_plink2_exports_gives_the_model_of_the_bed_from_disk_and_s3() {
    let minio = Minio::start();
    let mut workspace = Workspace::new();
    sign_in(&mut workspace, minio.address);
    let cohort = Cohort::new(calls(300, 41, 0.03, 2));
    cohort.write(&workspace, "set");
    let oracle = Oracle::genotypes(&cohort.calls);
    for version in ["bgen-1.1", "bgen-1.2 bits=8", "bgen-1.3"] {
        run_plink2(&workspace, &format!("--bfile set --export {version} --out set"));
        assert_eq!(converted(&workspace, "set.bgen --bgen-ref last"), cohort.calls, "{version}");
    }
    for name in ["set.bgen", "set.sample"] {
        minio.put(&format!("in/{name}"), workspace.read_bytes(name));
    }
    minio.put("in/set.bgen.bgi", b"an index".to_vec());
    for input in ["set.bgen", "s3://bucket/in/"] {
        let call = format!("{input} --bgen-ref last -k 3 --weights weights.parquet");
        let model = &workspace.assert_fits(&call, &oracle, &SINGLE)[1];
        assert_eq!((&*model.file.strings("fid")[7], &*model.file.strings("id")[7]), ("F3", "S7"));
        for placed in [format!("{input} --bgen-ref first"), "set.bed".to_owned()] {
            workspace.succeed(&format!("project weights.parquet {placed} --missing mean -o pcs.parquet"));
            assert_absolute(&workspace.read("pcs.parquet").components(), &model.components, 1e-4, &placed);
        }
    }
    workspace.succeed("transform model.parquet set.bgen --bgen-ref last -o scores.parquet");
    let expected = oracle.standardised.dot(&workspace.read("model.parquet").components());
    assert_absolute(&workspace.read("scores.parquet").components(), &expected, 1e-6, "scores");
    workspace.refuse("fit set.bgen", "usage").in_file("set.bgen").mentions("--bgen-ref first");
    assert!(workspace.fit("set.bed -k 1 --bgen-ref last").warns("option_unused"));
}

#[test]
fn long_records_are_found_by_jumps_and_unwanted_ones_are_not_decoded() {
    let workspace = Workspace::new();
    let [dosages, _] = write(&workspace, &[Variant { bits: 16, ..USUAL }; 12], 8000, 0);
    // The last variant's probabilities add up to more than 1.
    workspace.edit("set.bgen", |bytes| bytes.iter_mut().rev().take(400).for_each(|byte| *byte = 255));
    workspace.refuse("fit set.bgen --bgen-ref first -k 2", "corrupt_file").at_row(11).mentions("more than 1");
    let wanted = [0, 2, 3, 10];
    workspace.write_bytes("few.txt", lines(wanted.map(|row| format!("v{row}"))));
    let model = workspace.fit("set.bgen --bgen-ref first -k 2 --extract few.txt --tol 1e-4");
    Oracle::genotypes(&dosages.select(Axis(0), &wanted)).assert_matches(&model, &SINGLE);
}

#[test]
fn the_formats_own_examples_are_read() {
    let Some(workspace) = shared::workspace() else { return };
    workspace.write_bytes(
        "two.sample",
        format!("ID_1 ID_2 missing\n0 0 0\n{}", lines((1..=500).map(|at| format!("0 sample_{at:03} 0")))),
    );
    for name in ["example.v11", "example.16bits.zstd"] {
        let file = format!("shared/bgen/{name}.bgen");
        let found = converted(&workspace, &format!("{file} --bgen-ref first"));
        let stored = workspace.read(&format!("out/{name}.parquet"));
        assert_eq!(stored.footer["id"][499], "sample_500");
        let expected = exported(&workspace, &format!("--bgen {file} ref-first --sample two.sample"));
        assert_absolute(&found, &expected, 1e-3, name);
    }
    let complex = converted(&workspace, "shared/bgen/complex.bgen --bgen-ref first");
    // The fifth variant is phased, with one, three, three and two haplotypes. The last is tetraploid.
    let expected = ndarray::arr2(&[[0.0, 0.0, 2.0 / 3.0, 1.0], [0.0, 0.5, 1.0, 1.5]]);
    assert_absolute(&complex.select(Axis(0), &[4, 9]), &expected, 1e-6, "mixed ploidy");
}

#[test]
fn samples_come_from_a_sample_file_that_fits() {
    let workspace = Workspace::new();
    write(&workspace, &[USUAL; 20], 3, 1);
    let ids =
        |flags: &str| workspace.fit(&format!("set.bgen --bgen-ref first -k 1 {flags}")).file.strings("id");
    assert_eq!(ids(""), ["S0", "S1", "S2"]);
    workspace.write_bytes(
        "set.sample",
        "\u{feff}ID_1 ID_2 missing sex\r\n0 0 0 D\r\nf a 0 1\r\nf b 0 2\r\ng c 0 NA\r\n\r\n",
    );
    assert_eq!(ids(""), ["a", "b", "c"]);
    workspace.write_bytes("other.txt", "ID sex\n0 D\nx 1\ny 2\nz 1\n");
    assert_eq!(ids("--bgen-sample other.txt"), ["x", "y", "z"]);
    for (text, code, cause) in [
        ("ID\n0\nS0\nS1\n", "mismatch", "set.sample lists 2 samples, and this file has 3"),
        ("ID\n0\nS0\nS2\nS1\n", "mismatch", "another order"),
        ("ID_1 ID_2\nf a\nf b\ng c\n", "corrupt_file", "line 2"),
    ] {
        workspace.write_bytes("set.sample", text);
        workspace.refuse("fit set.bgen --bgen-ref first", code).mentions(cause);
    }
    workspace.refuse("fit set.bgen --bgen-ref first --bgen-sample absent", "no_files").in_file("absent");
}

#[test]
fn damage_is_named() {
    let workspace = Workspace::new();
    type Edit = fn(&mut Vec<u8>);
    let cases: [(Edit, &str, &str); 7] = [
        (|bgen| bgen.truncate(bgen.len() - 5), "corrupt_file", "row 19: the file is truncated"),
        (
            |bgen| *bgen.last_mut().unwrap() ^= 1,
            "corrupt_file",
            "row 19: the file is truncated or corrupt (a block",
        ),
        (|bgen| bgen[8] -= 1, "corrupt_file", "goes on after the 19 variants"),
        (|bgen| bgen[11] = 100, "corrupt_file", "too short"),
        (|bgen| bgen[16] = b'x', "corrupt_file", "does not start as"),
        (|bgen| bgen[20] = 1, "unsupported", "BGEN 1.0"),
        (|bgen| bgen[23] = 0, "no_files", "--bgen-sample"),
    ];
    for (edit, code, cause) in cases {
        write(&workspace, &[USUAL; 20], 9, 1);
        workspace.edit("set.bgen", edit);
        workspace.refuse("fit set.bgen --bgen-ref first -k 2", code).in_file("set.bgen").mentions(cause);
    }
}
