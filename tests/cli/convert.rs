//! `fadi convert` from PLINK to packed Parquet, and what it does with any input.

mod additive;
mod lookalikes;
mod on_the_way;
mod plink_text;

use std::sync::{Arc, Mutex};

use arrow_schema::DataType;
use ndarray::{Array1, s};

use crate::support::command::Outcome;
use crate::support::data::{calls, noise};
use crate::support::minio::{Minio, sign_in};
use crate::support::oracle::{Oracle, SINGLE};
use crate::support::plink;
use crate::support::proxy::{self, Verdict};
use crate::support::text::{call, csv, gzip, vcf};
use crate::support::workspace::Workspace;

#[test]
fn the_variants_fields_stand_beside_the_packed_calls() {
    let workspace = Workspace::new();
    plink::write(&workspace, "set", &calls(50, 13, 0.1, 1));
    workspace.run("convert set.bed -o packed").exits(0);
    assert_eq!(workspace.list("packed"), ["set.parquet"]);

    let file = workspace.read("packed/set.parquet");
    assert_eq!(file.names(), ["chrom", "id", "cm", "pos", "ref", "alt", "genotypes"]);
    assert_eq!(file.data_type("genotypes"), &DataType::FixedSizeBinary(4));
    assert_eq!(file.strings("chrom"), Vec::from_iter((0..50).map(|i| (1 + i % 22).to_string())));
    assert_eq!(file.strings("id"), Vec::from_iter((0..50).map(|i| format!("v{i}"))));
    assert_eq!(file.numbers("cm"), Array1::from_elem(50, 0.5));
    assert_eq!(file.numbers("pos"), Array1::range(100.0, 150.0, 1.0));
    assert_eq!(file.strings("ref"), ["G"; 50]);
    assert_eq!(file.strings("alt"), ["A"; 50]);
}

#[test]
fn packed_files_are_fitted_together_with_no_flag() {
    let calls = calls(600, 41, 0.05, 1);
    let workspace = Workspace::new();
    for (stem, variants) in [("first", 0..250), ("second", 250..600)] {
        plink::write(&workspace, stem, &calls.slice(s![variants, ..]).to_owned());
        workspace.run(&format!("convert {stem}.bed -o packed")).exits(0);
    }
    let models = workspace.assert_fits("packed -k 3", &Oracle::genotypes(&calls), &SINGLE);
    let direct = workspace.fit("first.bed second.bed -k 3");
    for key in ["fid", "id"] {
        assert_eq!(models[0].file.strings(key), direct.file.strings(key));
    }
}

#[test]
fn a_truncated_bed_leaves_an_earlier_conversion_untouched() {
    let workspace = Workspace::new();
    plink::write(&workspace, "set", &calls(50, 13, 0.1, 1));
    workspace.run("convert set.bed -o packed").exits(0);
    let earlier = workspace.read_bytes("packed/set.parquet");
    workspace.edit("set.bed", |bed| bed.truncate(100));
    workspace.fail("convert set.bed -o packed", "corrupt_file").in_file("set.bed");
    assert_eq!(workspace.read_bytes("packed/set.parquet"), earlier);
    assert_eq!(workspace.list("packed"), ["set.parquet"]);
}

#[test]
fn a_fault_in_the_last_input_leaves_no_part_of_the_set() {
    let workspace = Workspace::new();
    plink::write(&workspace, "in/a", &calls(50, 13, 0.1, 1));
    plink::write(&workspace, "in/b", &calls(50, 13, 0.1, 2));
    workspace.write_bytes("in/people.txt", "F0\tS0\n");
    workspace.edit("in/b.bim", |bim| bim.truncate(100));
    workspace.fail("convert in -o out", "corrupt_file");
    assert!(workspace.list("out").is_empty());

    plink::write(&workspace, "in/b", &calls(50, 13, 0.1, 2));
    assert_eq!(workspace.succeed("convert in -o out")["warnings"][0]["code"], "files_passed_over");
    assert_eq!(workspace.list("out"), ["a.parquet", "b.parquet"]);
    workspace.write_bytes("a.csv", "x,y\n1,2\n");
    workspace.fail("convert in/a.bed a.csv -o out", "usage").mentions("also becomes");
}

#[test]
fn other_formats_are_refused_with_the_command_that_converts_them() {
    let workspace = Workspace::new();
    let bgen = [&[20, 0, 0, 0, 20, 0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0], &b"bgen\0\0\0\0"[..]].concat();
    workspace.write_bytes("two/set.pgen", [0x6c, 0x1b, 0x10, 0, 0, 0, 0, 0, 0, 0]);
    workspace.write_bytes("renamed", workspace.read_bytes("two/set.pgen"));
    workspace.write_bytes("set.bgen.gz", gzip(&bgen));
    workspace.write_bytes("nameless", &bgen);
    workspace.write_bytes("old.ped", "F\tA\t0\t0\t1\t-9\tA\tG\n");
    workspace.refuse("fit two/set", "no_files").mentions("two/set.pgen");
    for command in ["fit", "convert"] {
        for (input, advice) in [
            ("renamed", ".pgen, which is read only under that extension"),
            ("set.bgen.gz", "`gunzip -k set.bgen.gz`"),
            ("old.ped", "`plink2 --pedmap old "),
            ("nameless", "the extension .bgen"),
        ] {
            workspace.fail(&format!("{command} {input} -o out"), "unsupported").mentions(advice);
        }
    }
}

#[test]
fn files_that_wait_for_the_commit_hold_no_descriptor() {
    let workspace = Workspace::new();
    (0..100).for_each(|number| workspace.write_bytes(&format!("in/{number}.csv"), "x,y\n1.5,2.5\n"));
    let (mut command, call) =
        (workspace.command("sh"), "ulimit -n 48 && exec \"$0\" convert in -o out --json");
    command.args(["-c", call, env!("CARGO_BIN_EXE_fadi")]);
    assert_eq!(Outcome::of(command, call).success()["files_written"], 100);
}

#[test]
fn on_s3_a_set_is_listed_once_appears_whole_and_is_read_in_few_requests() {
    let (minio, mut workspace) = (Minio::start(), Workspace::new());
    let requests = Arc::new(Mutex::new(Vec::new()));
    let log = Arc::clone(&requests);
    let proxy = proxy::start(minio.address, move |request| {
        log.lock().unwrap().push(request.line().replace("%2F", "/"));
        Verdict::Forward
    });
    sign_in(&mut workspace, proxy);
    let count = |part: &str| requests.lock().unwrap().drain(..).filter(|line| line.contains(part)).count();

    minio.put("in/a.vcf", vcf(&calls(5, 4, 0.0, 1), "GT", call).into_bytes());
    minio.put("in/b.vcf", vcf(&calls(5, 4, 0.0, 1), "GT", |_| "0/7".to_owned()).into_bytes());
    workspace.fail("convert s3://bucket/in/ -o s3://bucket/out", "invalid_genotype");
    // One listing looks for a Delta log, and the other is of the set.
    let prefix = |line: &String| Some(line.split_once("prefix=in/")?.1.split(' ').next()?.to_owned());
    let listed: Vec<String> = requests.lock().unwrap().iter().filter_map(prefix).collect();
    assert_eq!(listed, ["_delta_log/", ""]);
    workspace.fail("inspect s3://bucket/out/", "no_files");
    assert_eq!(minio.open_uploads("out/a.parquet"), 0);

    minio.put("wide.csv", csv(&noise(8, 3000, 1)).into_bytes());
    workspace.succeed("convert s3://bucket/wide.csv -o s3://bucket/out");
    count("");
    // Every other column is left out, and the small gaps are read along.
    let model = workspace.fit("s3://bucket/out/wide.parquet -k 2 --no-refine --columns x*[02468]");
    assert_eq!(model.count("dimension"), 1500);
    assert!(count("GET /bucket/out/wide.parquet") <= 6);
}
