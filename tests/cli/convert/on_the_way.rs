//! VCF, BCF and CSV files that are given to the commands that read data.

use ndarray::s;

use crate::support::cohort::{Cohort, run_plink2};
use crate::support::data::{calls, spiked};
use crate::support::minio::{Minio, sign_in};
use crate::support::oracle::{DOUBLE, Oracle, SINGLE, assert_absolute};
use crate::support::table::Table;
use crate::support::text::{call, csv, gzip, vcf};
use crate::support::workspace::{MODEL, Workspace};

#[test]
fn genotypes_are_fitted_and_projected_from_disk_and_s3_and_leave_no_file() {
    let minio = Minio::start();
    let mut workspace = Workspace::new();
    sign_in(&mut workspace, minio.address);
    std::fs::create_dir(workspace.path("tmp")).unwrap();
    workspace.set_variable("TMPDIR", workspace.path("tmp").to_str().unwrap());
    let cohort = Cohort::new(calls(300, 41, 0.03, 1));
    for (name, rows, format) in [("a", 0..120, "vcf bgz"), ("b", 120..300, "bcf")] {
        cohort.with_variants(rows).write(&workspace, name);
        run_plink2(&workspace, &format!("--bfile {name} --export {format} --out {name}"));
    }
    for name in ["a.vcf.gz", "b.bcf"] {
        minio.put(&format!("in/{name}"), workspace.read_bytes(name));
    }
    minio.put("in/b.bcf.csi", b"an index".to_vec());
    let oracle = Oracle::genotypes(&cohort.calls);
    for input in ["a.vcf.gz b.bcf", "s3://bucket/in/"] {
        let model =
            &workspace.assert_fits(&format!("{input} -k 3 --weights weights.parquet"), &oracle, &SINGLE)[1];
        assert_eq!(model.file.strings("id")[7], "F3_S7");
        workspace.succeed(&format!("project weights.parquet {input} --missing mean -o pcs.parquet"));
        assert_absolute(&workspace.read("pcs.parquet").components(), &model.components, 1e-4, input);
    }
    assert_eq!(workspace.succeed("fit a.vcf.gz b.bcf -k 3 --split samples -o weights.parquet")["rows"], 41);
    assert!(workspace.list("tmp").is_empty());
    workspace.fail("fit a.vcf.gz -o a.vcf.gz", "usage");
}

#[test]
fn tables_are_fitted_refitted_and_scored_under_their_own_names() {
    let data = spiked(90, 6, 2);
    let part = |rows| csv(&data.slice(s![rows, ..]).to_owned());
    let workspace = Workspace::new();
    workspace.write_bytes("in/a.csv", part(0..40));
    workspace.write_bytes("in/b.csv.gz", gzip(part(40..60).as_bytes()));
    let call = format!("in -k 3 --state state {}", DOUBLE.flags);
    assert_eq!(workspace.fit(&call).count("rows"), 60);
    assert_eq!(workspace.fit(&call).count("bytes_read"), 0);
    workspace.write_bytes("in/c.csv", part(60..70));
    assert_eq!(workspace.fit(&call).count("rows_read"), 10);
    workspace.write_bytes("in/c.csv", part(60..90));
    let model = workspace.fit(&call);
    let oracle = Oracle::centred(&data);
    oracle.assert_matches(&model, &DOUBLE);

    workspace.succeed(&format!("transform {MODEL} in -o scores.parquet"));
    let scores = workspace.read("scores.parquet");
    assert_absolute(&scores.components(), &oracle.standardised.dot(&model.components), 1e-9, "scores");
    assert_eq!(scores.strings("name")[41], "é1");
    let written = || workspace.succeed(&format!("transform {MODEL} in -o scores/"))["files_written"].clone();
    assert_eq!([written(), written()], [3, 0]);

    workspace.write_bytes("edges.csv", "i,j\na,b\nb,c\nc,a\n");
    let triangle = workspace.fit("edges.csv --kind network -k 1");
    assert!((triangle.eigenvalues[0] - 2.0).abs() < 1e-6, "{}", triangle.summary);
}

#[test]
fn faults_name_the_original_and_a_stray_table_is_no_data() {
    let mut workspace = Workspace::new();
    let text = vcf(&calls(9, 5, 0.0, 3), "GT", call);
    workspace.write_bytes("bad.vcf", text.replace("v4\tG\tA", "v4\tG"));
    workspace.refuse("fit bad.vcf", "corrupt_file").in_file("bad.vcf").mentions("line 8");
    workspace.write_bytes("haploid.vcf", text.replace("0/0", "0"));
    assert!(workspace.fit("haploid.vcf -k 1").warns("haploid"));
    workspace.write_bytes("gap.csv", "x,y\n1.5,2.5\n0.5,\n3.5,1.5\n");
    workspace.refuse("fit gap.csv", "null_value").in_file("gap.csv").at_row(1);
    workspace.write_bytes("doubtful.csv", "x;y\n1,234;2\n4,321;3\n");
    workspace
        .fail("fit doubtful.csv -o out", "ambiguous_columns")
        .mentions("`fadi convert`")
        .mentions("--decimal-mark");
    workspace.write_bytes("empty.csv", "x,y\n");
    workspace.refuse("fit empty.csv", "no_rows");

    workspace.write("lake/a.parquet", Table::scalars(&spiked(9, 2, 4)));
    workspace.write_bytes("lake/copy.csv", csv(&spiked(9, 2, 4)));
    workspace.refuse("fit lake", "unsupported").mentions("`fadi convert lake/copy.csv -o");

    workspace.within_smallest_cap("fit haploid.vcf -k 1 -o tight.parquet");
    workspace.set_variable("TMPDIR", "absent");
    workspace.refuse("fit haploid.vcf", "storage").mentions("TMPDIR");
}
