//! Which people and variants a genotype fit takes, against the same data cut beforehand and plink2.

mod quality;

use ndarray::{Array1, Axis, concatenate};
use serde_json::{Value, json};

use crate::support::cohort::{Cohort, lines, run_plink2};
use crate::support::data::{calls, dosages};
use crate::support::oracle::{Oracle, SINGLE, assert_absolute, assert_relative};
use crate::support::output::Model;
use crate::support::random::Random;
use crate::support::table::Layout;
use crate::support::workspace::{MODEL, Workspace};

/// Written as `set.bed`. Variants differ in how often they are missing, and some are rare.
fn cohort(variants: usize, people: usize, seed: u64) -> (Workspace, Cohort) {
    let (mut cohort, mut random) = (Cohort::new(calls(variants, people, 0.0, seed)), Random::new(seed + 100));
    for mut variant in cohort.calls.rows_mut() {
        let missing = 0.15 * random.uniform();
        variant.mapv_inplace(|call| if random.chance(missing) { -1.0 } else { call });
    }
    let workspace = Workspace::new();
    cohort.write(&workspace, "set");
    (workspace, cohort)
}

fn names(model: &Model) -> Vec<String> {
    let pairs = model.file.strings("fid").into_iter().zip(model.file.strings("id"));
    pairs.map(|(fid, id)| format!("{fid} {id}")).collect()
}

#[track_caller]
fn assert_counts(model: &Model, expected: Value) {
    for (key, count) in expected.as_object().unwrap() {
        assert_eq!(&model.summary["filters"][key], count, "{key} of {}", model.call);
    }
}

#[test]
fn every_filter_takes_what_plink2_takes() {
    let (workspace, mut cohort) = cohort(1500, 300, 1);
    for (rows, chrom) in [(1400..1430, "X"), (1430..1450, "24"), (1450..1470, "XY"), (1470..1500, "chrM")] {
        cohort.variants[rows].iter_mut().for_each(|variant| variant.chrom = chrom.to_owned());
    }
    cohort.write(&workspace, "set");
    workspace.write_bytes(
        "keep.txt",
        lines(cohort.people.iter().enumerate().filter(|(j, _)| j % 5 > 0).map(|(_, name)| name).rev()),
    );
    workspace.write_bytes("remove.txt", lines(&cohort.people[100..150]));
    workspace.write_bytes("extract.txt", lines((0..1500).filter(|i| i % 10 > 0).map(|i| format!("v{i}"))));
    workspace.write_bytes("exclude.txt", lines((200..300).map(|i| format!("v{i}"))));
    workspace.write_bytes("regions.txt", "6 35200000 38200000 HLA\n8 50000000 51000000 inversion\n");
    // 200 people are left, so that some variants lie on each threshold.
    let flags = "--keep keep.txt --remove remove.txt --extract extract.txt --exclude exclude.txt --maf 0.2 --geno 0.1";
    run_plink2(&workspace, &format!("--bfile set {flags} --autosome --make-bed --out most"));
    run_plink2(
        &workspace,
        "--bfile most --exclude range regions.txt --make-bed --pca 3 meanimpute --out cut",
    );
    let cut = Cohort::read(&workspace, "cut");
    let eigenvalues = String::from_utf8(workspace.read_bytes("cut.eigenval")).unwrap();
    let eigenvalues: Array1<f64> = eigenvalues.lines().map(|line| line.parse().unwrap()).collect();

    workspace.succeed("convert set.bed -o packed");
    let oracle = Oracle::genotypes(&cut.calls);
    for input in ["set.bed", "packed"] {
        let call = format!("{input} -k 3 {flags} --exclude-range regions.txt --weights weights.parquet");
        let models = workspace.assert_fits(&call, &oracle, &SINGLE);
        assert_ne!(models[0].summary["plan"]["kernel"], "blas");
        for model in models {
            assert_eq!(names(&model), cut.people);
            assert_relative(model.eigenvalues.view(), eigenvalues.view(), 2e-5, "plink2's eigenvalues");
            let by_name = json!({"samples_in_input": 300, "keep": 60, "remove": 40, "rows_in_input": 1500,
                "extract": 150, "exclude": 90, "regions": 38, "non_autosomal": 90});
            assert_counts(&model, by_name);
            let [geno, maf] = ["geno", "maf"].map(|key| model.summary["filters"][key].as_u64().unwrap());
            assert!(geno > 100 && maf > 100);
            assert_eq!(1500 - 368 - geno - maf, cut.variants.len() as u64);
        }
        let ids: Vec<_> = cut.variants.iter().map(|variant| variant.id.clone()).collect();
        assert_eq!(workspace.read("weights.parquet").strings("id"), ids);
    }
}

#[test]
fn columns_of_dosages_are_filtered_too() {
    let (workspace, mut cohort) = cohort(400, 40, 2);
    cohort.calls = dosages(&cohort.calls, 3);
    cohort.variants[399].chrom = "chrY".to_owned();
    workspace.write_bytes("exclude.txt", "v0 v1\nv2\n");
    workspace.write_bytes("remove.txt", "x3\nx17\n");
    for (layout, flags, gone) in
        [(Layout::List, "", &[][..]), (Layout::Scalars, "--columns x* --remove remove.txt", &[3, 17])]
    {
        workspace.write("data.parquet", cohort.table(layout).group_rows(64));
        let people = cohort.with_people((0..40).filter(|person| !gone.contains(person)));
        let is_taken = |&row: &usize| {
            let called: Vec<f64> =
                people.calls.row(row).iter().copied().filter(|&call| call >= 0.0).collect();
            let frequency = called.iter().sum::<f64>() / (2 * called.len()) as f64;
            (0.3..=0.7).contains(&frequency) && people.variants[row].chrom != "2"
        };
        let oracle = Oracle::genotypes(&people.with_variants((3..399).filter(is_taken)).calls);
        let call = format!(
            "data.parquet --genotypes -k 3 --exclude exclude.txt --exclude-region chr2 --maf 0.3 {flags}"
        );
        workspace.assert_fits(&call, &oracle, &SINGLE);
    }
}

#[test]
fn sites_without_a_wanted_variant_are_not_read() {
    let (workspace, cohort) = cohort(4000, 100, 4);
    workspace.write("data.parquet", cohort.table(Layout::List).group_rows(200));
    workspace.write_bytes("few.txt", lines((1000..1150).map(|i| format!("v{i}"))));
    let [all, few] = ["", "--extract few.txt"]
        .map(|flags| workspace.fit(&format!("data.parquet --genotypes -k 3 {flags}")));
    assert_eq!(few.count("rows"), 150);
    assert!(few.count("bytes_read") < all.count("bytes_read") / 2, "{} of {}", few.summary, all.summary);
}

#[test]
fn long_gaps_in_a_bed_are_not_read() {
    let (workspace, cohort) = cohort(600, 8000, 12);
    let wanted = || (0..600).filter(|row| [0, 3, 4].contains(&(row % 90)) || *row == 599);
    workspace.write_bytes("few.txt", lines(wanted().map(|row| format!("v{row}"))));
    let model = workspace.fit("set.bed -k 3 --extract few.txt --tol 1e-4 --weights weights.parquet");
    Oracle::genotypes(&cohort.with_variants(wanted()).calls).assert_matches(&model, &SINGLE);
    assert_eq!(
        workspace.read("weights.parquet").strings("id"),
        Vec::from_iter(wanted().map(|row| format!("v{row}")))
    );
    // Seven runs of five variants, and one more, at 2,000 bytes each.
    assert_eq!(workspace.succeed("inspect set.bed --extract few.txt")["bytes"], 72_000);
}

#[test]
fn lists_of_people_as_they_are_saved() {
    let (workspace, cohort) = cohort(60, 12, 5);
    let wide: Vec<u8> = "\u{feff}FID\tIID\r\nF0\tS1\r\nF2\tS4\r\nF5\tS10\r\n"
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let forms: [&[u8]; 12] = [
        b"F5 S10\nF0 S1\nF2 S4\nF0 S1",
        b"#FID\tIID\tPC1\nF0\tS1\t0.1\nF2\tS4\t0.2\nF5\tS10\t0.3\n",
        b"#IID\tSEX\nS1\t1\nS4\t2\nS10\t1\n",
        b"S1\rS4\rS10\r",
        b"F0 S1 0 0 1 -9\n\n# moved\nF2  S4 0 0 1 -9 \nF5 S10 0 0 1 -9\n",
        b"\xef\xbb\xbfF0,S1\r\nF2,S4\r\n,\r\nF5,S10\r\n",
        b"Unrelated people;;\n;;\nIID;FID;height\nS1;F0;1,7\nS4;F2;1,8\nS10;F5;1,6\n",
        b"\"FID\" \"IID\"\n\"1\" \"F0\" \"S1\"\n\"2\" \"F2\" \"S4\"\n\"3\" \"F5\" \"S10\"\n",
        b",FID,IID\n0,F0,S1\n1,F2,S4\n2,F5,S10\n",
        b"sample_id,note\nS1,\"a, b\"\nS4,\nS10,c\n",
        b"eid\nS1\nS4\nS10\n",
        &wide,
    ];
    for form in forms {
        workspace.write_bytes("people.txt", form);
        let (model, form) =
            (workspace.fit("set.bed -k 1 --keep people.txt --maf 0.01"), String::from_utf8_lossy(form));
        assert_eq!(names(&model), cohort.with_people([1, 4, 10]).people, "{form}");
        assert!(!model.warns("unknown_ids"), "{form}: {}", model.summary["warnings"]);
    }
}

#[test]
fn numeric_ids_survive_pandas_and_r() {
    let (workspace, mut cohort) = cohort(60, 12, 5);
    cohort.people = (999_998..1_000_010).map(|id| format!("{id} {id}")).collect();
    cohort.write(&workspace, "set");
    workspace.write_bytes("people.txt", "1e+06 1e+06\n1000003.0 1000003.0\n1.00001E+06 1.00001E+06\n");
    let model = workspace.fit("set.bed -k 1 --keep people.txt");
    assert_eq!(names(&model), cohort.with_people([2, 5]).people);
    // A spreadsheet has rounded the last one, so it may be anybody.
    assert!(model.warns("unknown_ids"));
}

#[test]
fn damaged_lists_never_crash() {
    let (workspace, _) = cohort(40, 12, 10);
    let pieces = [
        "S1", "F0", "v1", "IID", "#", "chr", "X", "2", "1e400", "-", ":", "\"", ",", ";", "|", " ", "\t",
        "\n", "\r", "é", "start", "end", "\u{feff}",
    ];
    let mut random = Random::new(11);
    for round in 0..150 {
        let text: String =
            (0..round / 3).map(|_| pieces[(random.uniform() * pieces.len() as f64) as usize]).collect();
        let start: &[u8] = [&b""[..], b"", b"", b"\xff\xfe", b"\xc3"][round % 5];
        workspace.write_bytes("list.txt", [start, text.as_bytes()].concat());
        let flag = ["--keep", "--exclude", "--exclude-range"][round % 3];
        let outcome = workspace.run(&format!("inspect set.bed -k 1 {flag} list.txt --json"));
        assert!(
            outcome.stdout.contains("\"status\"") && !outcome.stderr.contains("panicked"),
            "{text:?}: {outcome}"
        );
    }
}

#[test]
fn lists_of_variants_and_regions_as_they_are_saved() {
    let (workspace, mut cohort) = cohort(220, 12, 6);
    cohort.variants[12].id = "v11;v13".to_owned();
    cohort.write(&workspace, "set");
    for form in [
        "v10\nv11;v13\nv14\n",
        "SNP,P\r\nv10,0.1\r\n\"v11;v13\",0.2\r\nv14,0.3\r\n",
        "\"v10\" \"v11;v13\"\t\"v14\"",
    ] {
        workspace.write_bytes("ids.txt", form);
        assert_counts(&workspace.fit("set.bed -k 1 --exclude ids.txt"), json!({"exclude": 3}));
    }
    // Chromosome 2 has variants at 1.1 to 2.0 million.
    for (name, form) in [
        ("a.txt", "2 1200000 1500000\n2 1300000 1400000\n"),
        ("b.txt", "Long-range LD\nchrom\tstart\tend\nchr2\t1,200,000\t1,500,000\n"),
        ("c.csv", "\"chr\";\"from\";\"to\"\r\n2;1.2e+06;1.5e+06\r\n"),
        ("f.txt", "2\t1,200,000\t1,500,000\n"),
        ("g.csv", "name,end,start,chr\nLCT,1500000.0,1200000.0,2.0\n"),
        ("d.txt", "chr2:1200000-1500000\n"),
        ("e.bed", "chr2\t1100000\t1500000\n"),
    ] {
        workspace.write_bytes(name, form);
        assert_counts(&workspace.fit(&format!("set.bed -k 1 --exclude-range {name}")), json!({"regions": 4}));
    }
    assert_counts(
        &workspace.fit("set.bed -k 1 --exclude-region 2:1200000-1500000 --exclude-region chr3"),
        json!({"regions": 14}),
    );
    for form in ["2 1 5\n2 9 x\n", "2 1.200.000 1.500.000\n3 1 5\n", "chr2 9 5\n3 1 5\n", "v1\nv2\n"] {
        workspace.write_bytes("bad.txt", form);
        workspace
            .refuse("fit set.bed --exclude-range bad.txt", "corrupt_file")
            .in_file("bad.txt")
            .mentions("line");
    }
}

#[test]
fn lists_that_miss_are_never_silent() {
    let (workspace, _) = cohort(60, 12, 7);
    workspace.write_bytes("families.txt", "S1 S1\nS2 S2\n");
    for flag in ["--keep", "--remove"] {
        workspace.refuse(&format!("fit set.bed {flag} families.txt"), "mismatch").mentions("\"F0 S1\"");
    }
    workspace.write_bytes("some.txt", "S1\nS2\nS3\nS99\n");
    for flag in ["--keep", "--remove", "--exclude"] {
        assert!(workspace.fit(&format!("set.bed -k 1 {flag} some.txt")).warns("unknown_ids"), "{flag}");
    }
    assert!(workspace.fit("set.bed -k 1 --exclude-region HLA --exclude-region 2").warns("unknown_ids"));
    assert!(!workspace.fit("set.bed -k 1 --exclude-region X --exclude-region 2").warns("unknown_ids"));
    workspace.write_bytes("empty.txt", "");
    assert_eq!(workspace.fit("set.bed -k 1 --remove empty.txt --exclude empty.txt").count("rows"), 60);
    workspace.refuse("fit set.bed --keep empty.txt", "no_rows");
    workspace.refuse("fit set.bed --extract some.txt", "no_rows").mentions("--extract removed 60 of");
    workspace.refuse("fit set.bed --keep set.bed", "unsupported");
    workspace.refuse("fit set.bed --keep absent.txt", "no_files").in_file("absent.txt");
    for flags in ["--maf 5", "--geno 2", "--maf NaN", "--exclude-region 6:9-5", "--chr-set 0"] {
        workspace.refuse(&format!("fit set.bed {flags}"), "usage");
    }
    workspace.write(
        "plain.parquet",
        crate::support::table::Table::bytes(&Array1::from(vec![0.0, 0.0, 0.0, 1.0]).insert_axis(Axis(0))),
    );
    workspace.refuse("fit plain.parquet --maf 0.1", "usage").mentions("--genotypes");
    workspace.refuse("fit plain.parquet --genotypes --keep some.txt", "usage").mentions("sample ids");
    workspace.refuse("fit plain.parquet --genotypes --extract some.txt", "unknown_column");
    workspace
        .refuse("fit plain.parquet --genotypes -k 1 --maf 0.2", "no_rows")
        .mentions("--maf removed 1 of");
}

#[test]
fn chromosomes_of_other_species() {
    let (workspace, mut cohort) = cohort(62, 12, 8);
    let mut number = |name: &dyn Fn(usize) -> String| {
        cohort.variants.iter_mut().enumerate().for_each(|(i, variant)| variant.chrom = name(i / 2 + 1));
        cohort.write(&workspace, "set");
    };
    let outcome = |flags: &str| {
        let model = workspace.fit(&format!("set.bed -k 1 {flags}"));
        (model.summary["filters"]["non_autosomal"].as_u64().unwrap(), model.warns("unknown_species"))
    };
    number(&|chromosome| chromosome.min(26).to_string());
    assert_eq!(
        [outcome(""), outcome("--all-chromosomes"), outcome("--chr-set 26")],
        [(18, false), (0, false), (0, false)]
    );
    number(&|chromosome| format!("Chr{chromosome}"));
    assert_eq!([outcome(""), outcome("--chr-set 29")], [(0, true), (4, false)]);
    number(&|chromosome| {
        ["Z", "W", "X", "scaffold_7", "0", "23"].get(chromosome).unwrap_or(&"1").to_string()
    });
    assert_eq!(outcome(""), (4, true));
}

#[test]
fn file_sets_are_aligned_by_id() {
    let (workspace, cohort) = cohort(600, 70, 9);
    let order = |step: usize| (0..70).map(move |place| (place * step + 5) % 70);
    cohort.with_variants(0..200).write(&workspace, "sets/chr1");
    cohort.with_variants(200..450).with_people(order(3)).write(&workspace, "sets/chr2");
    cohort.with_variants(450..600).with_people(order(69)).write(&workspace, "sets/chr3");
    workspace.succeed("convert sets -o together");
    for set in 1..=3 {
        workspace.succeed(&format!("convert sets/chr{set}.bed -o apart{set}"));
    }
    workspace.write_bytes("remove.txt", lines(&cohort.people[10..31]));
    let fewer = cohort.with_people((0..10).chain(31..70));
    for input in ["sets", "together", "apart1 apart2 apart3"] {
        for (flags, expected) in [("", &cohort), ("--remove remove.txt", &fewer)] {
            let models = workspace.assert_fits(
                &format!("{input} -k 3 {flags}"),
                &Oracle::genotypes(&expected.calls),
                &SINGLE,
            );
            assert_eq!(names(&models[0]), expected.people);
        }
    }

    // The model of the fewer finds its people wherever they stand.
    workspace.succeed(&format!("transform {MODEL} sets/chr3.bed sets/chr1.bed -o scores.parquet"));
    let components = workspace.read(MODEL).components();
    let parts = [450..600, 0..200]
        .map(|rows| Oracle::genotypes(&fewer.with_variants(rows).calls).standardised.dot(&components));
    let expected = concatenate![Axis(0), parts[0], parts[1]];
    assert_absolute(&workspace.read("scores.parquet").components(), &expected, 1e-9, "scores");

    let mut other = cohort.with_people(order(3));
    other.people[0] = "F9 S5".to_owned();
    other.write(&workspace, "other");
    workspace.refuse("fit sets other.bed", "mismatch").in_file("other.bed").mentions("same FID");
    let mut twins = cohort.clone();
    twins.people[1] = twins.people[0].clone();
    twins.write(&workspace, "twins1");
    twins.with_people(order(3)).write(&workspace, "twins2");
    workspace.refuse("fit twins1.bed twins2.bed", "mismatch").mentions("not the only one");
}
