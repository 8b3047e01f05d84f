//! `fit --weights` and `project`.

mod absent;
mod assign;
mod frequencies;
mod least_squares;
mod linkage;
mod missing_model;
mod refits;
mod relatives;

use ndarray::{Array1, Array2, Axis, s};
use serde_json::Value;

use crate::support::cohort::{Cohort, lines, run_plink2};
use crate::support::data::{calls, dosages};
use crate::support::minio::{Minio, sign_in};
use crate::support::oracle::{Oracle, assert_absolute};
use crate::support::output::{Model, json_numbers};
use crate::support::random::Random;
use crate::support::table::{Layout, Table};
use crate::support::workspace::{MODEL, Workspace};
use crate::support::{plink, shared, structs, text};

const OUT: &str = "pcs.parquet";

/// Writes the cohort as `set.bed`, and fits it with `weights.parquet`.
fn fitted(cohort: &Cohort) -> (Workspace, Model) {
    let workspace = Workspace::new();
    cohort.write(&workspace, "set");
    let model = workspace.fit("set.bed -k 3 --weights weights.parquet");
    (workspace, model)
}

#[track_caller]
fn project(workspace: &Workspace, call: &str) -> (Array2<f64>, Value) {
    let report = workspace.succeed(&format!("project weights.parquet {call} -o {OUT}"));
    (workspace.read(OUT).components(), report)
}

#[track_caller]
fn project_cohort(workspace: &Workspace, cohort: &Cohort, flags: &str) -> (Array2<f64>, Value) {
    cohort.write(workspace, "new");
    project(workspace, &format!("new.bed {flags}"))
}

fn warns(report: &Value, code: &str) -> bool {
    report["warnings"].as_array().unwrap().iter().any(|warning| warning["code"] == code)
}

/// For each component, the slope of `found` on `expected`.
fn slopes(found: &Array2<f64>, expected: &Array2<f64>) -> Array1<f64> {
    (found * expected).sum_axis(Axis(0)) / (expected * expected).sum_axis(Axis(0))
}

#[test]
fn weights_follow_their_formula_and_return_the_model() {
    let mut cohort = Cohort::new(calls(1200, 301, 0.0, 1));
    let workspace = Workspace::new();
    cohort.write(&workspace, "set");
    workspace.succeed("convert set.bed -o packed");
    let hard = cohort.calls.clone();
    cohort.calls = dosages(&hard, 2);
    workspace.write("dosages.parquet", cohort.table(Layout::List).group_rows(500));
    for (input, flags, calls) in [
        ("set.bed", "-k 3", &hard),
        ("set.bed", "-k 20 --batch-rows 5", &hard),
        ("packed", "-k 3 --precision f64", &hard),
        ("dosages.parquet", "-k 3 --genotypes", &cohort.calls),
    ] {
        let model = workspace.fit(&format!("{input} {flags} --tol 1e-5 --weights weights.parquet"));
        let weights = workspace.read("weights.parquet");
        assert_eq!(weights.names()[..7], ["chrom", "pos", "id", "ref", "alt", "alt_frequency", "PC1"]);
        let expected =
            Oracle::genotypes(calls).standardised.dot(&model.components) / (&model.eigenvalues * 1200.0);
        assert_absolute(&weights.components(), &expected, 1e-8, flags);
        let frequencies = calls.mean_axis(Axis(1)).unwrap().insert_axis(Axis(1)) / 2.0;
        assert_absolute(&weights.matrix(&["alt_frequency"]), &frequencies, 1e-12, flags);
        assert!(!weights.footer.to_string().contains("S1"), "{}", weights.footer);

        assert_absolute(&project(&workspace, input).0, &model.components, 1e-5, flags);
        let projection = workspace.read(OUT);
        assert_eq!(projection.strings("id"), model.file.strings("id"));
        assert!(projection.numbers("variants").iter().all(|&count| count == 1200.0));
        assert_eq!(
            [&weights.footer["model_id"], &projection.footer["model_id"]],
            [&model.summary["model_id"]; 2]
        );
    }
}

#[test]
fn scores_depend_on_a_persons_genotypes_alone() {
    let cohort = Cohort::new(calls(900, 70, 0.05, 3));
    let (workspace, _) = fitted(&cohort);
    let (expected, _) = project(&workspace, "set.bed");
    let same = |other: &Cohort, flags: &str| {
        let (found, report) = project_cohort(&workspace, other, flags);
        assert_absolute(&found, &expected, 1e-12, flags);
        report["variants"].clone()
    };

    // Alone, PLINK knows only the alleles that the person has.
    let mut alone = cohort.with_people([33]);
    for (variant, &call) in
        alone.variants.iter_mut().zip(alone.calls.iter()).filter(|(_, call)| **call != 1.0)
    {
        variant.alleles[usize::from(call <= 0.0)] = "0".to_owned();
    }
    workspace.write_bytes("one.txt", "S33");
    for found in [project_cohort(&workspace, &alone, "").0, project(&workspace, "set.bed --keep one.txt").0] {
        assert_absolute(&found, &expected.slice(s![33..34, ..]).to_owned(), 1e-12, "alone");
    }

    let mut other = cohort.with_variants((0..900).map(|row| row * 271 % 900));
    (0..900).step_by(3).for_each(|row| other.swap(row));
    assert_eq!(same(&other, "")["swapped"], 300);
    (0..900).step_by(4).for_each(|row| other.flip(row));
    assert_eq!(same(&other, "")["flipped"], 225);

    let mut moved = other.clone();
    moved.variants.iter_mut().for_each(|variant| variant.pos += 100_000);
    assert_eq!(same(&moved, "")["by_position"], 0);
    workspace.refuse("project weights.parquet new.bed --match-by position --min-overlap 0.9", "mismatch");
    for variant in &mut other.variants {
        (variant.id, variant.chrom) = (".".to_owned(), format!("chr{}", variant.chrom));
    }
    assert_eq!(same(&other, "")["by_position"], 900);
    workspace.refuse("project weights.parquet new.bed --match-by id", "mismatch").mentions("900 are absent");

    // A further allele of one variant comes first, and another variant comes twice.
    let mut more = cohort.with_variants([7].into_iter().chain(0..900).chain([8]));
    more.variants[0].alleles[1] = "CTT".to_owned();
    more.calls.row_mut(0).fill(2.0);
    assert_eq!(same(&more, "")["duplicates"], 1);

    cohort.with_variants(0..400).write(&workspace, "sets/b");
    cohort.with_variants(400..900).with_people((0..70).rev()).write(&workspace, "sets/c");
    assert_absolute(&project(&workspace, "sets --batch-rows 3 --threads 1").0, &expected, 1e-12, "two sets");
}

#[test]
fn every_form_of_genotypes_gives_the_same_weights_and_scores() {
    let (mut workspace, calls) = (Workspace::new(), calls(300, 30, 0.05, 17));
    plink::write(&workspace, "set", &calls);
    workspace.write("glow.parquet", structs::glow(&structs::genotypes(&calls)).group_rows(70));
    let cohort = Cohort::read(&workspace, "set");
    workspace.write_bytes("calls.vcf", text::vcf(&calls, "GT", text::call));
    let dosage = |call: f64| if call < 0.0 { ".".to_owned() } else { call.to_string() };
    workspace.write_bytes("dosages.vcf", text::vcf(&calls, "DS", dosage));
    workspace.succeed("convert calls.vcf -o calls");
    workspace.succeed("convert dosages.vcf -o dosages");
    let lists = [("remove.txt", "S2\nS29\n"), ("exclude.txt", "v0\nv150\n")];
    let minio = Minio::start();
    sign_in(&mut workspace, minio.address);
    lists.into_iter().for_each(|(name, text)| minio.put(name, text.into()));
    minio.put("glow.parquet", workspace.read_bytes("glow.parquet"));
    for part in 0..10 {
        cohort.with_variants(30 * part..30 * (part + 1)).write(&workspace, &format!("parts/{part}"));
    }
    workspace.succeed("convert parts -o s3://bucket/parts");

    let filters = "--remove s3://bucket/remove.txt --exclude s3://bucket/exclude.txt --exclude-region 3:102-124 --maf 0.1";
    let mut first = None;
    for input in ["set.bed", "s3://bucket/glow.parquet", "s3://bucket/parts/", "calls", "dosages"] {
        let model = workspace.fit(&format!("{input} -k 3 {filters} --weights s3://bucket/weights.parquet"));
        assert_eq!(
            ["remove", "exclude", "regions"].map(|key| model.summary["filters"][key].clone()),
            [2, 2, 2]
        );
        for people in ["set.bed", input] {
            let report = workspace.succeed(&format!("project s3://bucket/weights.parquet {people} -o {OUT}"));
            assert_eq!([&report["variants"]["swapped"], &report["variants"]["unchecked"]], [0, 0]);
            let scores = workspace.read(OUT).components();
            assert_absolute(&scores, first.get_or_insert_with(|| scores.clone()), 1e-5, input);
        }
    }
}

#[test]
fn ambiguous_variants_are_used_until_a_strand_is_in_doubt() {
    let mut cohort = Cohort::new(calls(600, 40, 0.0, 4));
    cohort.variants[..100].iter_mut().for_each(|variant| variant.alleles = ["A", "T"].map(str::to_owned));
    let (workspace, model) = fitted(&cohort);
    let mut other = cohort.clone();
    (0..600).step_by(3).for_each(|row| other.swap(row));
    let (found, report) = project_cohort(&workspace, &other, "");
    assert_absolute(&found, &model.components, 1e-3, "swapped");
    let all = &report["variants"]["in_weights"].clone();
    assert_eq!([&report["variants"]["ambiguous"], &report["variants"]["used"]], [&Value::from(100), all]);

    let (without, report) = project_cohort(&workspace, &cohort.with_variants(100..600), "");
    assert!(warns(&report, "absent_variants") && report["variants"]["absent"] == 100);
    assert_absolute(&project(&workspace, "set.bed --ambiguous drop").0, &without, 1e-12, "dropped");
    (0..600).step_by(2).for_each(|row| other.flip(row));
    let (found, report) = project_cohort(&workspace, &other, "");
    assert_absolute(&found, &without, 1e-12, "flipped");
    assert!(warns(&report, "ambiguous_variants") && report["variants"]["ambiguous_dropped"] == 100);
    assert_eq!(&project(&workspace, "new.bed --ambiguous keep").1["variants"]["used"], all);
}

#[test]
fn missing_calls_and_absent_variants_do_not_pull_to_the_origin() {
    let cohort = Cohort::new(calls(3000, 120, 0.0, 5));
    let (workspace, model) = fitted(&cohort);
    let (mut thin, mut random) = (cohort.with_variants((0..3000).filter(|row| row % 5 > 0)), Random::new(6));
    thin.calls.mapv_inplace(|call| if random.chance(0.3) { -1.0 } else { call });
    for (flags, expected) in [("", 1.0), ("--missing mean", 0.8 * 0.7)] {
        let slopes = slopes(&project_cohort(&workspace, &thin, flags).0, &model.components);
        assert!(slopes.iter().all(|slope| (slope - expected).abs() < 0.03), "{flags}: {slopes}");
    }
    let called =
        thin.calls.map_axis(Axis(0), |calls| calls.iter().filter(|&&call| call >= 0.0).count() as f64);
    assert_eq!(workspace.read(OUT).numbers("variants"), called);
    workspace.refuse("project weights.parquet new.bed --missing error", "null_value");

    cohort.with_variants(0..1400).write(&workspace, "few");
    workspace
        .refuse("project weights.parquet few.bed", "mismatch")
        .in_file("few.bed")
        .mentions("--min-overlap");
    project(&workspace, "few.bed --min-overlap 0.4");
}

#[test]
fn missing_calls_in_the_fit_leave_everyone_on_the_scale_of_complete_genotypes() {
    let mut cohort = Cohort::new(calls(3000, 120, 0.1, 18));
    cohort.calls.column_mut(7).mapv_inplace(|call| call.max(0.0));
    let (workspace, model) = fitted(&cohort);
    let rate =
        |calls: ndarray::ArrayView1<f64>| calls.iter().filter(|&&call| call >= 0.0).count() as f64 / 120.0;
    assert_eq!(workspace.read("weights.parquet").numbers("call_rate"), cohort.calls.map_axis(Axis(1), rate));
    let (scores, report) = project(&workspace, "set.bed");
    assert!(warns(&report, "model_scale"));
    let [found, expected] = [&scores, &model.components].map(|rows| rows.slice(s![7..8, ..]).to_owned());
    assert_absolute(&found, &expected, 1e-3, "no missing call");

    let (mut thin, mut random) = (cohort.clone(), Random::new(19));
    thin.calls.mapv_inplace(|call| if random.chance(0.3) { -1.0 } else { call });
    for scores in [scores, project_cohort(&workspace, &thin, "").0] {
        let slopes = slopes(&scores, &model.components);
        assert!(slopes.iter().all(|slope| (slope - 1.0 / 0.9).abs() < 0.02), "{slopes}");
    }
}

#[test]
fn what_plink2_exports_has_the_same_people_and_alleles() {
    let cohort = Cohort::new(calls(600, 40, 0.0, 20));
    let workspace = Workspace::new();
    cohort.write(&workspace, "set");
    run_plink2(&workspace, "--bfile set --export vcf --out set");
    run_plink2(&workspace, "--bfile set --export Av --out set");
    workspace.succeed("convert set.vcf -o vcf");
    workspace.succeed("convert set.traw -o traw");
    let kept = &cohort.people[..30];
    workspace.write_bytes("pairs.txt", lines(kept));
    workspace.write_bytes("joined.txt", lines(kept.iter().map(|name| name.replace(' ', "_"))));
    let from_r = lines((0..30).map(|person| format!("\"{}\",\"S{person}\"", person + 1)));
    workspace.write_bytes("r.csv", format!("\"\",\"x\"\n{from_r}"));

    let mut first = None;
    for fit in ["set.bed --keep r.csv", "set.bed --keep joined.txt", "vcf --keep pairs.txt"] {
        workspace.fit(&format!("{fit} -k 2 --tol 1e-6 --weights weights.parquet"));
        for people in ["set.bed", "vcf"] {
            let (scores, report) = project(&workspace, &format!("{people} --correct-shrinkage {MODEL}"));
            assert_eq!(report["samples_in_fit"], 30, "{fit}, {people}");
            assert_absolute(&scores, first.get_or_insert_with(|| scores.clone()), 1e-5, fit);
        }
    }
    let (expected, _) = project(&workspace, "set.bed");
    assert_absolute(&project(&workspace, "traw --columns F*").0, &expected, 1e-12, "traw");
}

#[test]
fn file_sets_that_share_variants_are_named() {
    let (workspace, cohort) = (Workspace::new(), Cohort::new(calls(9000, 12, 0.0, 21)));
    cohort.with_variants(0..4500).write(&workspace, "a");
    cohort.with_variants(4500..9000).write(&workspace, "b");
    cohort.with_variants((4500..9000).step_by(50)).write(&workspace, "pruned");
    assert!(!workspace.fit("a.bed b.bed -k 2").warns("repeated_variants"));
    for inputs in ["a.bed b.bed pruned.bed", "pruned.bed a.bed b.bed"] {
        assert!(workspace.fit(&format!("{inputs} -k 2")).warns("repeated_variants"), "{inputs}");
    }
}

#[test]
fn idle_variants_and_a_person_without_a_call_give_finite_results_and_warnings() {
    let mut cohort = Cohort::new(calls(400, 42, 0.02, 7));
    for (variant, call) in [(0, 0.0), (7, 2.0), (100, -1.0)] {
        cohort.calls.row_mut(variant).fill(call);
    }
    cohort.calls.column_mut(5).fill(-1.0);
    let (workspace, model) = fitted(&cohort);
    for code in ["monomorphic_variants", "uncalled_variants", "constant_columns"] {
        assert!(model.warns(code), "{code}: {}", model.summary["warnings"]);
    }
    assert_eq!([&model.summary["filters"]["monomorphic"], &model.summary["filters"]["no_call"]], [2, 1]);
    let weights = workspace.read("weights.parquet").components();
    assert!(weights.select(Axis(0), &[0, 7, 100]).iter().all(|&weight| weight == 0.0));
    let (scores, report) = project(&workspace, "set.bed");
    assert!(warns(&report, "uncalled_samples") && scores.iter().all(|score| score.is_finite()));
    assert_eq!((scores.row(5).to_vec(), workspace.read(OUT).numbers("variants")[5]), (vec![0.0; 3], 0.0));
}

#[test]
fn only_people_outside_the_fit_are_corrected_for_shrinkage() {
    let workspace = Workspace::new();
    let cohort = Cohort::new(calls(1500, 800, 0.0, 8));
    cohort.write(&workspace, "set");
    workspace.write_bytes("keep.txt", lines(&cohort.people[..80]));
    workspace.fit("set.bed -k 3 --keep keep.txt --weights weights.parquet");
    // Each person's population has the same mean among the fitted as among the others, but for shrinkage.
    let shrinkage = |scores: &Array2<f64>| {
        let means = |people: std::ops::Range<usize>| {
            Array2::from_shape_fn((4, 3), |(population, component)| {
                scores.slice(s![people.start + population..people.end;4, component]).mean().unwrap()
            })
        };
        slopes(&means(80..800), &means(0..80))
    };
    let (plain, report) = project(&workspace, "set.bed");
    assert!(warns(&report, "shrinkage") && shrinkage(&plain)[2] < 0.8);
    let (corrected, report) = project(&workspace, &format!("set.bed --correct-shrinkage {MODEL}"));
    assert!(!warns(&report, "shrinkage") && report["samples_in_fit"] == 80);
    assert_eq!(corrected.slice(s![..80, ..]), plain.slice(s![..80, ..]));
    assert!(
        shrinkage(&corrected).iter().all(|factor| (factor - 1.0).abs() < 0.06),
        "{}",
        shrinkage(&corrected)
    );

    // Without families the IID decides, and with other families there is a warning.
    for (fid, fitted) in [("0", 80), ("other", 0)] {
        let mut renamed = cohort.with_people(0..100);
        renamed.people = (0..100).map(|person| format!("{fid} S{person}")).collect();
        let (_, report) = project_cohort(&workspace, &renamed, &format!("--correct-shrinkage {MODEL}"));
        assert_eq!((&report["samples_in_fit"], warns(&report, "unknown_ids")), (&fitted.into(), fitted == 0));
    }

    workspace.fit("set.bed -k 2");
    workspace
        .refuse(&format!("project weights.parquet set.bed --correct-shrinkage {MODEL}"), "mismatch")
        .in_file(MODEL);
}

#[test]
fn a_region_that_carries_a_component_is_named() {
    let mut cohort = Cohort::new(calls(2200, 200, 0.0, 9));
    assert!(!fitted(&cohort).1.warns("regional_component"));
    let inversion = calls(1, 201, 0.0, 10).slice(s![0, 1..]).to_owned();
    (510..590).for_each(|row| cohort.calls.row_mut(row).assign(&inversion));
    let (workspace, model) = fitted(&cohort);
    assert!(warns(&project(&workspace, "set.bed").1, "regional_component"));
    let message = model.summary["warnings"][0]["message"].as_str().unwrap();
    let remedy = &message[message.find("--exclude-region 6:").expect(message)..];
    assert!(
        !workspace
            .fit(&format!("set.bed -k 3 --weights weights.parquet {remedy}"))
            .warns("regional_component")
    );
}

#[test]
fn wrong_calls_are_refused_and_leave_nothing() {
    let (workspace, _) = fitted(&Cohort::new(calls(100, 12, 0.0, 11)));
    workspace.write("plain.parquet", Table::bytes(&calls(100, 12, 0.0, 11)));
    workspace.refuse("fit plain.parquet --weights new.parquet", "usage");
    workspace.refuse("fit plain.parquet --genotypes --weights new.parquet", "unknown_column");
    workspace.refuse("fit set.bed --weights ./earlier.parquet", "usage");
    workspace.refuse("fit set.bed --weights set.bim", "usage");
    workspace.refuse("fit set.bed --weights new.parquet --sparse-threshold 0.1", "usage");
    workspace.refuse(
        "fit set.bed --weights new.parquet --order sketch -k 1 --max-passes 1 --strict",
        "not_converged",
    );
    workspace.refuse(&format!("project {MODEL} set.bed"), "mismatch").mentions("--weights");
    workspace.refuse("project absent.parquet set.bed", "no_files");
    workspace.refuse("project weights.parquet plain.parquet", "mismatch").mentions("\"id\"");
    workspace.refuse("project weights.parquet set.bed --memory 8MiB", "memory_too_small");
    for output in ["weights.parquet", "set.fam"] {
        workspace.fail(&format!("project weights.parquet set.bed -o {output}"), "usage");
    }
}

#[test]
fn the_smallest_cap_holds_with_weights_and_in_projection() {
    for (variants, people) in [(60_000, 24), (100, 30_000)] {
        let (workspace, cohort) = (Workspace::new(), Cohort::new(calls(variants, people, 0.01, 14)));
        cohort.write(&workspace, "set");
        workspace.write_bytes("keep.txt", lines(cohort.people.iter().skip(3)));
        for call in [
            format!("fit set.bed -k 3 --keep keep.txt --weights weights.parquet -o {MODEL}"),
            format!("project weights.parquet set.bed --correct-shrinkage {MODEL} -o {OUT}"),
        ] {
            let message = workspace.fail(&format!("{call} --memory 2MiB"), "memory_too_small").message;
            let cap = message.rsplit(' ').next().unwrap();
            let (_, peak) = workspace.succeed_measured(&format!("{call} --memory {cap}"));
            assert!(
                peak <= cap.trim_end_matches("MiB").parse::<u64>().unwrap() << 20,
                "{call}: {peak} of {cap}"
            );
        }
    }
}

#[test]
fn damaged_weights_never_crash_and_weights_among_the_data_are_passed_over() {
    let (workspace, _) = fitted(&Cohort::new(calls(30, 12, 0.0, 15)));
    workspace.succeed("convert set.bed -o packed");
    for _ in 0..2 {
        assert_eq!(workspace.fit("packed -k 2 --weights packed/weights.parquet").count("rows"), 30);
    }
    let (whole, mut random) = (workspace.read_bytes("weights.parquet"), Random::new(16));
    for _ in 0..150 {
        let mut bytes = whole.clone();
        let at = (random.uniform() * bytes.len() as f64) as usize;
        bytes[at] ^= 1 << (random.uniform() * 8.0) as u32;
        workspace.write_bytes("damaged.parquet", bytes);
        let outcome =
            workspace.run(&format!("project damaged.parquet set.bed -o {OUT} --memory 200MiB --json"));
        assert!(
            outcome.stdout.contains("\"status\"") && !outcome.stderr.contains("panicked"),
            "byte {at}: {outcome}"
        );
    }
}

#[test]
fn plink2_scores_the_weights_as_we_do() {
    let (workspace, _) = fitted(&Cohort::new(calls(500, 60, 0.0, 12)));
    let mut new = Cohort::new(calls(500, 75, 0.1, 12));
    new.people.reverse();
    let (ours, _) = project_cohort(&workspace, &new, "--missing mean");
    let file = workspace.read("weights.parquet");
    let [ids, references, alts] = ["id", "ref", "alt"].map(|name| file.strings(name));
    let (frequencies, weights) = (file.numbers("alt_frequency"), file.components());
    let each = |line: &dyn Fn(usize) -> String| lines((0..500).map(line));
    let frequency = |i: usize| format!("{}\t{}\t{}\t{}", ids[i], references[i], alts[i], frequencies[i]);
    workspace.write_bytes("fit.afreq", format!("#ID\tREF\tALT\tALT_FREQS\n{}", each(&frequency)));
    workspace.write_bytes("score.txt", each(&|i| format!("{} {} {}", ids[i], alts[i], weights[[i, 0]])));
    // A missing call then adds 0, which is the mean of z.
    let score = "--score score.txt 1 2 3 variance-standardize no-mean-imputation cols=scoresums";
    run_plink2(&workspace, &format!("--bfile new --read-freq fit.afreq {score} --out theirs"));
    let text = String::from_utf8(workspace.read_bytes("theirs.sscore")).unwrap();
    let theirs: Array1<f64> =
        text.lines().skip(1).map(|line| line.rsplit('\t').next().unwrap().parse().unwrap()).collect();
    assert_absolute(
        &theirs.insert_axis(Axis(1)),
        &ours.slice(s![.., ..1]).to_owned(),
        1e-5,
        "plink2 --score",
    );
}

#[test]
fn hapmap_people_stay_in_their_populations() {
    let Some(workspace) = shared::workspace() else {
        return;
    };
    let model = workspace.fit("shared/hapmap3.bed -k 10 --weights weights.parquet");
    let (scores, _) = project(&workspace, "shared/hapmap3.bed");
    let norms = |rows: &Array2<f64>| rows.map_axis(Axis(1), |row| row.dot(&row).sqrt());
    let errors = norms(&(&scores - &model.components)) / norms(&model.components);
    assert!(errors.iter().all(|&error| error < 0.02), "{errors}");
    assert!(slopes(&scores, &model.components).iter().all(|slope| (slope - 1.0).abs() < 0.02));

    let (mut cohort, mut random) = (Cohort::read(&workspace, "shared/hapmap3"), Random::new(13));
    cohort.calls.mapv_inplace(|call| if random.chance(0.3) { -1.0 } else { call });
    let (thin, _) = project_cohort(&workspace, &cohort, "");
    // The continents lie about 0.08 apart on these two.
    let moves = norms(&(&thin - &scores).slice(s![.., ..2]).to_owned());
    assert!(moves.iter().all(|&distance| distance < 0.008), "{moves}");

    // Half of the people are new: their spread matches that of the others once it is corrected.
    workspace.write_bytes("half.txt", lines(cohort.people.iter().step_by(2)));
    workspace.fit("shared/hapmap3.bed -k 5 --keep half.txt --weights weights.parquet");
    let (scores, report) = project(&workspace, &format!("shared/hapmap3.bed --correct-shrinkage {MODEL}"));
    let spread = |first: usize| scores.slice(s![first..;2, ..]).std_axis(Axis(0), 0.0);
    assert!(json_numbers(&report["shrinkage"])[4] < 0.7 && warns(&report, "weak_correction"));
    assert!(
        (spread(1) / spread(0)).iter().all(|ratio| (ratio - 1.0).abs() < 0.15),
        "{}",
        spread(1) / spread(0)
    );
}
