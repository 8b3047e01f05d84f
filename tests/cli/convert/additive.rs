//! PLINK's `.raw` and `.traw`, as plink2 exports them.

use ndarray::Array2;

use crate::support::cohort::{Cohort, run_plink2};
use crate::support::data::{calls, dosages};
use crate::support::oracle::{Oracle, SINGLE, assert_absolute};
use crate::support::text::{gzip, stored_genotypes, warning};
use crate::support::workspace::Workspace;

/// A `.raw` as PLINK 1.9 writes it, with spaces.
fn raw(genotypes: &Array2<f64>) -> String {
    let mut text = "FID IID PAT MAT SEX PHENOTYPE".to_owned();
    text.extend((0..genotypes.nrows()).map(|variant| format!(" chr1_{variant}_A")));
    for (person, column) in genotypes.columns().into_iter().enumerate() {
        text += &format!("\nF S{person} 0 0 1 -9");
        text.extend(
            column.iter().map(|&value| if value < 0.0 { " NA".to_owned() } else { format!(" {value}") }),
        );
    }
    text + "\n"
}

#[test]
fn every_export_of_plink2_becomes_the_genotypes_of_the_bed() {
    let cohort = Cohort::new(calls(120, 31, 0.05, 1));
    let workspace = Workspace::new();
    cohort.write(&workspace, "set");
    // plink2 counts REF.
    let expected = cohort.calls.mapv(|call| if call < 0.0 { call } else { 2.0 - call });
    let alleles =
        |which: usize| Vec::from_iter(cohort.variants.iter().map(|variant| variant.alleles[which].clone()));
    for (export, name, has_both) in
        [("A", "set.raw", false), ("AD", "set.raw", false), ("AD include-alt", "set.raw", true)]
    {
        run_plink2(&workspace, &format!("--bfile set --export {export} --out set"));
        let remedy = format!("`fadi convert {name} -o");
        workspace.refuse(&format!("fit {name} -k 2"), "unsupported").mentions("PLINK's .").mentions(&remedy);
        workspace.succeed(&format!("convert {name} -o out"));
        let file = workspace.read(&format!("out/{name}.parquet"));
        assert_eq!(stored_genotypes(&file), expected, "{export}");
        assert_eq!(file.strings("id")[119], "v119");
        assert_eq!([&file.footer["fid"][30], &file.footer["id"][30]], ["F15", "S30"]);
        assert_eq!(file.strings("alt"), alleles(0));
        assert_eq!(file.strings("ref"), if has_both { alleles(1) } else { vec![".".to_owned(); 120] });
    }
    workspace.assert_fits("out/set.raw.parquet -k 2", &Oracle::genotypes(&cohort.calls), &SINGLE);
}

#[test]
fn a_traw_is_fitted_with_the_flags_that_convert_names() {
    let cohort = Cohort::new(calls(120, 31, 0.05, 1));
    let workspace = Workspace::new();
    cohort.write(&workspace, "set");
    run_plink2(&workspace, "--bfile set --export A-transpose --out set");
    workspace.refuse("fit set.traw -k 2", "unsupported").mentions("PLINK's .traw");
    let summary = workspace.succeed("convert set.traw -o out");
    let flags =
        warning(&summary, "traw_table").unwrap().rsplit("Fit it with ").next().unwrap().replace('\'', "");
    workspace.assert_fits(&format!("out -k 2 {flags}"), &Oracle::genotypes(&cohort.calls), &SINGLE);
}

#[test]
fn a_raw_of_dosages_may_be_gzipped_or_saved_again_as_csv() {
    let dosages = dosages(&calls(40, 11, 0.1, 2), 3);
    let text = raw(&dosages);
    let from_pandas =
        format!(",{}", text.trim_end().replace(" NA", " ").replace(' ', ",").replace('\n', "\r\n7,"));
    let workspace = Workspace::new();
    for bytes in [gzip(text.as_bytes()), from_pandas.into_bytes()] {
        workspace.write_bytes("in/set.raw.gz", bytes);
        workspace.succeed("convert in -o out");
        let file = workspace.read("out/set.raw.parquet");
        assert_absolute(&stored_genotypes(&file), &dosages, 1e-6, "dosages");
        assert_eq!(file.strings("id")[39], "chr1_39");
    }
    workspace.write_bytes("bad.raw", text.replace("S4 0 0 1 -9 ", "S4 0 0 1 -9 3"));
    workspace.fail("convert bad.raw -o bad", "invalid_genotype").mentions("\"chr1_0_A\": line 6");
    workspace.write_bytes("bad.raw", &text[..text.len() - 60]);
    workspace.fail("convert bad.raw -o bad", "unequal_width").mentions("line 12");
}

#[test]
fn a_raw_is_transposed_in_bands_within_the_cap() {
    let calls = calls(3000, 301, 0.05, 4);
    let workspace = Workspace::new();
    workspace.write_bytes("set.raw", raw(&calls));
    // This cap has room for a band of about 100 people.
    let (_, peak) = workspace.succeed_measured("convert set.raw -o out --memory 98MiB");
    assert!(peak <= 98 << 20, "{peak}");
    assert_eq!(stored_genotypes(&workspace.read("out/set.raw.parquet")), calls);
}
