//! `fadi export`, judged by the real plink2 and by a CSV reader.

mod scoring;

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::{BinaryArray, Date32Array, Int64Array, StringArray, TimestampMillisecondArray};
use ndarray::{Array1, Array2, s};
use serde_json::Value;

use crate::support::cohort::{Cohort, lines, run_plink2};
use crate::support::data::{calls, spiked};
use crate::support::oracle::{assert_absolute, assert_relative};
use crate::support::shared;
use crate::support::table::Table;
use crate::support::workspace::Workspace;

/// A text file with a header, by columns.
struct Sheet(HashMap<String, Vec<String>>);

impl Sheet {
    fn read(workspace: &Workspace, name: &str) -> Self {
        let separator = if name.ends_with(".csv") { b',' } else { b'\t' };
        let mut reader =
            csv::ReaderBuilder::new().delimiter(separator).from_path(workspace.path(name)).unwrap();
        let names = reader.headers().unwrap().clone();
        let rows: Vec<_> = reader.records().map(Result::unwrap).collect();
        let column = |index| rows.iter().map(|row| row.get(index).unwrap().to_owned()).collect();
        Self(names.iter().enumerate().map(|(index, name)| (name.to_owned(), column(index))).collect())
    }

    fn numbers(&self, name: &str) -> Array1<f64> {
        self.0[name].iter().map(|text| text.parse().unwrap()).collect()
    }

    /// The columns `PC1`, `PC2` and so on, each with the suffix.
    fn components(&self, suffix: &str) -> Array2<f64> {
        let names = (1..).map(|k| format!("PC{k}{suffix}")).take_while(|name| self.0.contains_key(name));
        let columns: Vec<_> = names.map(|name| self.numbers(&name)).collect();
        Array2::from_shape_fn((columns[0].len(), columns.len()), |(row, column)| columns[column][row])
    }
}

fn eigenvalues(workspace: &Workspace, prefix: &str) -> Array1<f64> {
    let text = String::from_utf8(workspace.read_bytes(&format!("{prefix}.eigenval"))).unwrap();
    text.lines().map(|line| line.parse().unwrap()).collect()
}

fn warnings(report: &Value) -> Vec<&str> {
    report["warnings"].as_array().unwrap().iter().map(|warning| warning["code"].as_str().unwrap()).collect()
}

/// Exports `weights.parquet`, and scores `people` on it by the flags that the export names.
#[track_caller]
fn assert_plink2_scores_as_project_does(workspace: &Workspace, people: &str) -> Value {
    assert_same_scores(workspace, &format!("--bfile {people}"), &format!("{people}.bed"), "")
}

/// The same for people whom plink2 reads by `their_input`, and fadi from `our_input`.
#[track_caller]
fn assert_same_scores(
    workspace: &Workspace,
    their_input: &str,
    our_input: &str,
    export_flags: &str,
) -> Value {
    let report = workspace.succeed(&format!("export weights.parquet --format plink {export_flags} -o w"));
    let flags = report["plink2_score"].as_str().unwrap().replace('\'', "");
    run_plink2(workspace, &format!("{their_input} {flags} --out scored"));
    workspace.succeed(&format!("project weights.parquet {our_input} --missing mean -o projected.parquet"));
    let theirs = Sheet::read(workspace, "scored.sscore").components("_SUM");
    let variants = report["rows"].as_f64().unwrap();
    let rescaled = theirs * eigenvalues(workspace, "w").mapv(|value| -1.0 / (variants * value.sqrt()));
    assert_absolute(&rescaled, &workspace.read("projected.parquet").components(), 5e-6, &flags);
    report
}

#[test]
fn plink2_takes_hapmap_s_covariates_and_weights() {
    let Some(workspace) = shared::workspace() else { return };
    let cohort = Cohort::read(&workspace, "shared/hapmap3");
    workspace.write_bytes("keep.txt", lines(&cohort.people[..700]));
    workspace.fit("shared/hapmap3.bed -k 10 --keep keep.txt --weights weights.parquet");
    assert_plink2_scores_as_project_does(&workspace, "shared/hapmap3");

    workspace.fit("shared/hapmap3.bed -k 10");
    let phenotypes =
        cohort.people.iter().zip(spiked(957, 1, 1)).map(|(person, value)| format!("{person} {value}"));
    workspace.write_bytes("trait.txt", format!("#FID IID T\n{}", lines(phenotypes)));
    for source in ["model.parquet", "projected.parquet"] {
        assert_eq!(workspace.succeed(&format!("export {source} --format plink -o pcs"))["rows"], 957);
        let glm = "--pheno trait.txt --pheno-name T --chr 22 --covar pcs.eigenvec --glm";
        run_plink2(&workspace, &format!("--bfile shared/hapmap3 {glm} --out glm"));
        let tests = Sheet::read(&workspace, "glm.T.glm.linear");
        assert_eq!(tests.numbers("OBS_CT").fold(0.0, |most, &count| count.max(most)), 957.0);
        assert!(tests.0["TEST"].iter().any(|term| term == "PC10"));
        assert!(tests.numbers("P").iter().all(|p| (0.0..=1.0).contains(p)));
    }
}

#[test]
fn the_files_are_those_that_plink2_writes() {
    let workspace = Workspace::new();
    Cohort::new(calls(500, 80, 0.0, 1)).write(&workspace, "data");
    run_plink2(&workspace, "--bfile data --freq counts --pca 3 allele-wts --out theirs");
    let model = workspace.fit("data.bed -k 3 --weights weights.parquet --tol 1e-9");
    let report = workspace.succeed("export model.parquet weights.parquet --format plink -o ours");
    assert!(warnings(&report).is_empty());
    assert_eq!(Sheet::read(&workspace, "ours.eigenvec").components(""), model.components);
    assert_relative(
        eigenvalues(&workspace, "ours").view(),
        eigenvalues(&workspace, "theirs").view(),
        1e-5,
        "λ",
    );

    let both =
        |suffix: &str| ["ours", "theirs"].map(|stem| Sheet::read(&workspace, &format!("{stem}.{suffix}")));
    let [ours, theirs] = both("eigenvec");
    let signs = (ours.components("") * theirs.components("")).sum_axis(ndarray::Axis(0)).mapv(f64::signum);
    for (suffix, names) in [("eigenvec", "#FID IID"), ("eigenvec.allele", "#CHROM ID REF ALT A1")] {
        let [ours, theirs] = both(suffix);
        assert!(names.split(' ').all(|name| ours.0[name] == theirs.0[name]), "{suffix}");
        assert_absolute(&(ours.components("") * &signs), &theirs.components(""), 1e-5, suffix);
    }
    let [ours, theirs] = both("acount");
    for name in ["ALT_CTS", "OBS_CT"] {
        assert_relative(ours.numbers(name).view(), theirs.numbers(name).view(), 1e-12, name);
    }
}

#[test]
fn weights_with_missing_calls_constant_variants_and_poor_ids() {
    let workspace = Workspace::new();
    let mut cohort = Cohort::new(calls(400, 90, 0.1, 2));
    cohort.calls.slice_mut(s![..20, ..60]).fill(0.0);
    for poor_id in [None, Some("."), Some("v31")] {
        cohort.variants[30].id = poor_id.unwrap_or("v30").to_owned();
        cohort.write(&workspace, "all");
        cohort.with_people(0..60).write(&workspace, "some");
        workspace.fit("some.bed -k 3 --weights weights.parquet");
        let report = assert_plink2_scores_as_project_does(&workspace, "all");
        assert_eq!(warnings(&report).contains(&"renamed_variants"), poor_id.is_some());
    }
    cohort.variants[30] = cohort.variants[31].clone();
    cohort.write(&workspace, "all");
    workspace.fit("all.bed -k 3 --weights weights.parquet");
    workspace.refuse("export weights.parquet --format plink", "mismatch").mentions("--rm-dup");
}

#[test]
fn each_person_stands_once() {
    let workspace = Workspace::new();
    let cohort = Cohort::new(calls(300, 60, 0.0, 3));
    cohort.with_people(0..40).write(&workspace, "fitted");
    let model = workspace.fit("fitted.bed -k 2 --weights weights.parquet");
    for (name, people) in [("a", 30..50), ("b", 50..60), ("c", 45..55)] {
        cohort.with_people(people).write(&workspace, name);
        workspace.succeed(&format!("project weights.parquet {name}.bed -o {name}.parquet"));
    }
    let report = workspace.succeed("export a.parquet model.parquet b.parquet --format plink -o all.eigenvec");
    assert_eq!(warnings(&report), ["fitted_and_projected"]);
    let sheet = Sheet::read(&workspace, "all.eigenvec");
    assert_eq!(sheet.0["IID"], (0..60).map(|person| format!("S{person}")).collect::<Vec<_>>());
    assert_eq!(sheet.components("").slice(s![..40, ..]), model.components);
    assert_eq!(sheet.components("").slice(s![50.., ..]), workspace.read("b.parquet").components());
    workspace
        .refuse("export a.parquet c.parquet --format plink", "mismatch")
        .in_file("c.parquet")
        .mentions("S45");

    workspace.fit("fitted.bed -k 3");
    workspace.refuse("export model.parquet a.parquet --format plink", "mismatch").mentions("another model");
}

/// The header, and the data as f64.
fn read_npy(workspace: &Workspace, name: &str) -> (String, Vec<f64>) {
    let file = workspace.read_bytes(name);
    let rest = file.strip_prefix(b"\x93NUMPY\x01\x00").unwrap();
    let (header, data) = rest[2..].split_at(u16::from_le_bytes([rest[0], rest[1]]).into());
    assert!(header.ends_with(b"\n") && (file.len() - data.len()).is_multiple_of(64));
    let header = String::from_utf8(header.to_vec()).unwrap().trim().to_owned();
    let values = match header.contains("<f4") {
        true => data.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes).into()).collect(),
        false => data.as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes)).collect(),
    };
    (header, values)
}

#[test]
fn csv_and_npy_keep_every_bit() {
    let workspace = Workspace::new();
    for part in 0..2 {
        workspace
            .write(&format!("d/{part}"), Table::floats(&spiked(9000, 6, part)).with_ids(9000 * part as i64));
    }
    let model = workspace.fit("d -k 2");
    workspace.succeed("export model.parquet --format csv -o m.csv");
    let sheet = Sheet::read(&workspace, "m.csv");
    assert_eq!(
        (sheet.components(""), sheet.numbers("mean")),
        (model.components.clone(), model.file.numbers("mean"))
    );
    assert_eq!(eigenvalues(&workspace, "m"), model.eigenvalues);
    workspace.succeed("export model.parquet --format npy -o m");
    let header = "{'descr': '<f8', 'fortran_order': False, 'shape': (6, 2), }";
    assert_eq!(
        read_npy(&workspace, "m.npy"),
        (header.to_owned(), model.components.iter().copied().collect())
    );

    workspace.succeed("transform model.parquet d -o scores/");
    workspace.succeed("transform model.parquet d -o all.parquet");
    let scores = workspace.read("all.parquet");
    assert_eq!(workspace.succeed("export scores --format npy -o scores")["rows"], 18_000);
    let header = "{'descr': '<f4', 'fortran_order': False, 'shape': (18000, 2), }";
    let (found, values) = read_npy(&workspace, "scores.npy");
    assert_eq!(found, header);
    let parts = ["scores/0.parquet", "scores/1.parquet"].map(|name| workspace.read(name).components());
    assert!(values.iter().eq(parts.iter().flatten()));
    assert_eq!(Sheet::read(&workspace, "scores.rows.csv").numbers("id"), scores.numbers("id"));
    workspace.succeed("export all.parquet --format csv -o all");
    let read_back = Sheet::read(&workspace, "all.csv").components("").mapv(|value| f64::from(value as f32));
    assert_eq!(read_back, scores.components());
}

#[test]
fn ids_stay_text() {
    let ids = ["=1+1", "@SUM(A1)", " +x", "-2+3", "-9", "007", "1E5", "a,\"b\"\nc", "Zoë", ""];
    let count = ids.len();
    let table = Table::doubles(&spiked(count, 4, 1))
        .with("=name", Arc::new(StringArray::from(ids.to_vec())))
        .with("key", Arc::new(Int64Array::from_iter((0..count).map(|row| (row > 0).then_some(i64::MAX)))))
        .with("raw", Arc::new(BinaryArray::from_iter_values(vec![[0xff, 0]; count])))
        .with("day", Arc::new(Date32Array::from(vec![19_723; count])))
        .with("at", Arc::new(TimestampMillisecondArray::from(vec![1500; count]).with_timezone("+01:00")));
    let workspace = Workspace::with(table);
    workspace.fit("data.parquet -k 2");
    workspace.succeed("transform model.parquet data.parquet -o scores.parquet");
    let export = |flags: &str| {
        let report = workspace.succeed(&format!("export scores.parquet --format csv -o out {flags}"));
        (warnings(&report).join(" "), Sheet::read(&workspace, "out.csv").0)
    };

    let (warned, sheet) = export("");
    assert_eq!(warned, "guarded_text text_like_numbers");
    assert_eq!(sheet["'=name"][..4], ["'=1+1", "'@SUM(A1)", "' +x", "'-2+3"]);
    assert_eq!(sheet["'=name"][4..], ids[4..]);
    assert_eq!(sheet["key"][..2], ["", "9223372036854775807"]);
    assert_eq!(
        ["raw", "day", "at"].map(|name| &sheet[name][0]),
        ["ff00", "2024-01-01", "1970-01-01T00:00:01.500Z"]
    );

    let (warned, sheet) = export("--csv-text exact");
    assert_eq!((&warned[..], &sheet["=name"]), ("", &ids.map(str::to_owned).to_vec()));

    let (_, sheet) = export("--csv-text spreadsheet");
    assert_eq!([0, 5, 6].map(|row| &sheet["=\"=name\""][row]), ["=\"=1+1\"", "=\"007\"", "=\"1E5\""]);
    assert_eq!(sheet["key"][1], "=\"9223372036854775807\"");
}

#[test]
fn what_cannot_be_exported_leaves_no_file() {
    let workspace = Workspace::with(Table::doubles(&spiked(50, 400, 1)));
    workspace.fit("data.parquet -k 2");
    workspace.succeed("transform model.parquet data.parquet -o scores.parquet");
    workspace.refuse("export data.parquet --format csv", "mismatch").in_file("data.parquet");
    workspace.refuse("export absent.parquet --format csv", "no_files");
    workspace.refuse("export model.parquet --format plink", "mismatch").mentions("--format csv");
    workspace
        .refuse("export model.parquet scores.parquet --format npy", "mismatch")
        .mentions("other columns");
    workspace.refuse("export model.parquet --format csv --memory 8MiB", "memory_too_small");
    workspace.fail("export model.parquet --format csv -o out/", "usage");
    workspace.write_bytes("twin.csv", workspace.read_bytes("model.parquet"));
    workspace.refuse("export model.parquet twin.csv --format csv", "mismatch").mentions("same rows");
    workspace.fail("export twin.csv --format csv -o twin", "usage").mentions("input");
    let pages = crate::support::output::chunk_ranges(&workspace.path("model.parquet"), 2);
    workspace.edit("model.parquet", |bytes| bytes[pages[0].end - 100] ^= 1);
    workspace.refuse("export model.parquet --format npy", "corrupt_file");

    workspace.write("calls.parquet", Table::bytes(&calls(50, 20, 0.0, 1)));
    workspace.fit("calls.parquet --genotypes -k 2");
    workspace.refuse("export model.parquet --format plink", "mismatch").mentions("name its people");
}

#[test]
fn the_scores_of_a_dropped_row_are_nan_in_npy() {
    let mut data = spiked(30, 5, 1);
    data[[7, 2]] = f64::NAN;
    let workspace = Workspace::with(Table::doubles(&data));
    workspace.fit("data.parquet -k 2 --missing drop");
    workspace.succeed("transform model.parquet data.parquet -o scores");
    workspace.succeed("export scores --format npy -o scores");
    let (_, values) = read_npy(&workspace, "scores.npy");
    assert_eq!(Vec::from_iter((0..60).filter(|&at| values[at].is_nan())), [14, 15]);
}
