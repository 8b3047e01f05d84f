//! Messages agree with what is printed beside them, and their advice can be followed.

use super::prints;
use crate::support::cohort::lines;
use crate::support::data::{calls, noise, single_precision, spiked};
use crate::support::plink;
use crate::support::table::Table;
use crate::support::text::warning;
use crate::support::workspace::Workspace;

#[test]
fn ancestry_advises_its_own_flags_and_a_report_takes_its_folder() {
    let workspace = Workspace::new();
    // Two people share nearly all of their calls, and still stay below this cutoff.
    let mut calls = calls(1500, 120, 0.0, 2);
    (0..1450).for_each(|variant| calls[[variant, 60]] = calls[[variant, 0]]);
    plink::write(&workspace, "cohort", &calls);
    workspace.write_bytes(
        "cohort.bim",
        lines((1..=1500).map(|at| format!("{} v{at} 0 {at}000000 A G", 1 + at / 70))),
    );
    let summary = workspace.succeed("ancestry cohort.bed -k 6 --cutoff 0.5 --r2 0.9 --window 2 -o out");
    let said = summary["warnings"].to_string();
    assert!(said.contains("Lower --cutoff to 0.0442"), "{said}");
    assert!(!said.contains("Fit on unrelated") && !said.contains("rror bars"), "{said}");

    workspace.write_bytes("labels.txt", lines((0..120).map(|person| format!("S{person} g{}", person % 2))));
    let by_files = "out/model.parquet out/pcs.parquet out/weights.parquet out/pairs.parquet";
    let pages = [by_files, "out", "out/", "out/model.parquet out"].map(|inputs| {
        let call = format!("report {inputs} --labels labels.txt -o page.html");
        prints(&workspace, &call, &["120 fitted samples and 120 projected people"]);
        workspace.read_bytes("page.html")
    });
    assert!(pages.iter().all(|page| *page == pages[0]));

    let placed = prints(&workspace, "project out/weights.parquet cohort.bed -o pcs.parquet", &["120 people"]);
    assert!(!placed.contains("Not used"), "{placed}");
    prints(
        &workspace,
        "transform out/model.parquet cohort.bed -o scores.parquet",
        &["1,500 variants", "`fadi project`"],
    );
}

#[test]
fn the_warning_of_dominated_components_names_the_members_of_only_two() {
    // Each of the first six features is a component by itself.
    let scales =
        ndarray::Array1::from_shape_fn(
            40,
            |column| if column < 6 { 200.0 / 2_f64.powi(column as i32) } else { 0.01 },
        );
    let workspace = Workspace::with(Table::doubles(&(noise(200, 40, 1) * scales)));
    let summary = workspace.succeed("fit data.parquet -k 6 -o model.parquet");
    let said = summary["warnings"].to_string();
    assert_eq!(said.matches("is dominated by").count(), 2, "{said}");
    assert!(said.contains("a few features also dominate PC3, PC4, PC5 and 1 more"), "{said}");
}

#[test]
fn a_component_above_the_printed_noise_edge_is_not_said_to_be_below_it() {
    let workspace = Workspace::new();
    workspace.write_bytes("plants.csv", "plant,height,width\nfern,1.5,0.4\nreed,2.5,0.1\nmoss,0.1,0.3\n");
    let summary = workspace.succeed("fit plants.csv -k 1 -o model.parquet");
    assert!(summary["eigenvalues"][0].as_f64().unwrap() > summary["noise_edge"].as_f64().unwrap());
    assert!(warning(&summary, "no_gap").unwrap().contains("is above the noise edge"), "{summary}");
}

#[test]
fn scores_are_described_whether_or_not_a_fit_would_take_them() {
    let workspace = Workspace::new();
    workspace.succeed("simulate spiked -o data --rows 200 --dimension 20");
    let model = workspace.succeed("fit data -k 3 -o model.parquet");
    workspace.succeed("transform model.parquet data -o scores.parquet");
    prints(
        &workspace,
        "inspect scores.parquet",
        &["Scores          200 rows", model["model_id"].as_str().unwrap()],
    );
    workspace.fail("inspect scores.parquet -k 2", "ambiguous_columns");
    let as_data = workspace.succeed("inspect scores.parquet --columns PC1,PC2 -k 1");
    assert_eq!([&as_data["dimension"], &as_data["scores"]["rank"]], [2, 3]);
}

#[test]
fn names_from_plink2_and_scikit_learn_lead_to_ours() {
    let workspace = Workspace::new();
    for (flag, remedy) in
        [("bfile", ".bed"), ("pfile", ".pgen"), ("vcf", "VCF"), ("pca", "with -k"), ("out", "with -o")]
    {
        workspace.fail(&format!("fit --{flag} x"), "usage").mentions("plink2").mentions(remedy);
    }
    let error = fadi::Pca::builder().option("n_components", 3).build().err().unwrap().to_string();
    assert!(error.contains("Give the number of components as"), "{error}");
}

#[test]
fn an_exact_fit_and_an_exact_sketch_say_what_they_are() {
    let workspace = Workspace::with(Table::floats(&single_precision(spiked(300, 20, 1))));
    prints(
        &workspace,
        "fit data.parquet -k 2 --precision f32 -o model.parquet",
        &["<3e-6", "equal to exact PCA"],
    );
    let sketched = workspace.succeed("sketch data.parquet --exact -o own.sketch");
    assert!(warning(&sketched, "rows_exposed").unwrap().contains("whole covariance matrix"));
    prints(&workspace, "fit own.sketch -k 2 -o model.parquet", &["from 1 sketch", "1 pass at each site"]);
}

#[test]
fn files_of_different_people_are_told_of_split_samples() {
    let workspace = Workspace::new();
    for (name, people) in [("a", 10), ("b", 12)] {
        plink::write(&workspace, name, &calls(100, people, 0.0, 1));
    }
    workspace.refuse("fit a.bed b.bed -k 2", "unequal_width").mentions("add --split samples");
}

#[test]
fn one_field_is_singular() {
    let workspace = Workspace::new();
    workspace.write_bytes("table.csv", "a,b,c\n1,2,3\n4,5,7\n8\n2,1,0\n");
    workspace.refuse("fit table.csv -k 1", "unequal_width").mentions("has 1 field where 3 are expected");
}
