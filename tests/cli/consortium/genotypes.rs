//! Genotypes, split by people and by variants.

use super::*;
use crate::support::minio::{Minio, sign_in};
use crate::support::oracle::DEFAULT;
use crate::support::shared::{self, hapmap};

const PEOPLE: &str = "rank = 3, split = 'samples'";

#[test]
fn four_processes_reach_the_pooled_result_through_minio_though_each_is_killed() {
    let mut everyone = everyone();
    (40..45).for_each(|row| everyone.variants[row].alleles = ["A", "T"].map(str::to_owned));
    let [north, mut south, mut west] = by_people(&everyone);
    (0..600).step_by(3).for_each(|row| south.swap(row));
    (50..600).step_by(50).for_each(|row| west.flip(row));
    west.variants[30].alleles = ["G", "GT"].map(str::to_owned);
    // Other names for the same variants, which their positions still give away.
    for variant in &mut west.variants[300..] {
        variant.id = format!("{}:{}", variant.chrom, variant.pos);
        variant.chrom.insert_str(0, "chr");
    }
    let cohorts = [north.with_variants(10..600), south.with_variants((0..580).rev()), west];
    let mut study = Study::of_cohorts(&cohorts, PEOPLE);
    let server = Minio::start();
    sign_in(&mut study.workspace, server.address);
    study.write("s3://bucket/exchange/", &format!("{PEOPLE}, tol = 1e-9"));

    // One party is always down, so the study cannot end before each has been killed.
    study.advance_to("west", "product-01");
    let mut running = PARTIES.map(|party| (party != HUB).then(|| study.start(party)));
    for down in 0..4 {
        let mut victim = running[(down + 1) % 4].take().unwrap();
        victim.await_line(if down % 2 == 0 { "waiting for" } else { "is in study" });
        drop(victim);
        running[down] = Some(study.start(PARTIES[down]));
    }
    running[0] = Some(study.start(HUB));
    let summaries = running.map(|party| party.unwrap().finish());

    let used: Vec<usize> = (10..580).filter(|row| *row != 30 && !(40..45).contains(row)).collect();
    assert_places(
        &study.scores(),
        &summaries[0],
        &Oracle::genotypes(&everyone.with_variants(used.clone()).calls),
    );
    let weights = study.workspace.read("result");
    let of_used = |field: fn(&crate::support::cohort::Variant) -> &String| {
        Vec::from_iter(used.iter().map(|&row| field(&everyone.variants[row]).clone()))
    };
    assert_eq!(weights.strings("id"), of_used(|variant| &variant.id));
    assert_eq!(weights.strings("alt"), of_used(|variant| &variant.alleles[1]), "most sites count these");
    for summary in &summaries {
        let run = &summary["consortium"];
        assert_eq!((&run["resumed"], &run["run"]), (&json!(true), &summaries[0]["consortium"]["run"]));
        assert_eq!(
            study.workspace.read_bytes(run["result"].as_str().unwrap()),
            study.workspace.read_bytes("result")
        );
        let column = |key: &str| json!([0, 1, 2].map(|site| &run["sites"][site][key]));
        assert_eq!(column("offered"), json!([590, 580, 600]));
        assert_eq!(column("absent_elsewhere"), json!([20, 10, 30]));
        assert_eq!([column("other_alleles"), column("ambiguous")], [json!([1, 1, 1]), json!([5, 5, 5])]);
        assert_eq!(column("flipped"), json!([0, 0, 11]));
    }
    assert!(server.get("exchange/north/hello.fadi").starts_with(b"fadi message 1\n"));
}

#[test]
fn a_site_of_hapmap_uploads_under_25_megabytes() {
    let Some(workspace) = shared::workspace() else { return };
    let cohort = Cohort::read(&workspace, "shared/hapmap3");
    for (site, people) in SITES.iter().zip([0..300, 300..650, 650..957]) {
        cohort.with_people(people).write(&workspace, site);
    }
    let study = Study::new(workspace, "bed", "rank = 10, split = 'samples'");
    let summaries = study.run();
    assert_places(&study.scores(), &summaries[0], &hapmap(&study.workspace).oracle);
    for (site, summary) in SITES.iter().zip(&summaries[1..]) {
        let files = walkdir::WalkDir::new(study.workspace.path(&format!("exchange/{site}"))).into_iter();
        let stored: u64 = files
            .map(|entry| entry.unwrap().metadata().unwrap())
            .filter(|file| file.is_file())
            .map(|file| file.len())
            .sum();
        assert!(stored < 25_000_000, "{stored}");
        assert_eq!(summary["consortium"]["bytes_sent"], stored);
        assert_eq!(warning(summary, "frequencies_disagree"), None);
    }
}

#[test]
fn filters_go_by_pooled_counts_and_a_site_with_inverted_counts_is_named() {
    let everyone = everyone();
    let mut cohorts = by_people(&everyone);
    let study = Study::of_cohorts(&cohorts, &format!("{PEOPLE}, maf = 0.2, geno = 0.025"));
    let [summary, ..] = study.run();
    everyone.write(&study.workspace, "all");
    let pooled = study.workspace.succeed("fit all.bed -k 3 --maf 0.2 --geno 0.025 --weights pooled -o model");
    assert_eq!([&summary["filters"], &summary["call_rate"]], [&pooled["filters"], &pooled["call_rate"]]);
    let kept = study.workspace.read("pooled").strings("id");
    assert!(kept.len() < 450);
    let kept = everyone.with_variants(kept.iter().map(|id| id[1..].parse().unwrap()));
    assert_places(&study.scores(), &summary, &Oracle::genotypes(&kept.calls));

    cohorts[1].calls.mapv_inplace(|call| if call < 0.0 { call } else { 2.0 - call });
    cohorts[1].write(&study.workspace, "south");
    for (party, summary) in PARTIES.iter().zip(study.run()) {
        assert!(warning(&summary, "frequencies_disagree").unwrap().contains("at south"), "{summary}");
        assert_eq!(warning(&summary, "inverted_counts").is_some(), *party == "south");
    }
}

#[test]
fn sites_with_other_variants_take_the_people_that_all_have() {
    let everyone = everyone();
    let cohorts = [
        everyone.with_variants(0..250).with_people(0..190),
        everyone.with_variants(250..400).with_people((5..200).rev()),
        everyone.with_variants(400..600),
    ];
    let study = Study::of_cohorts(&cohorts, "rank = 3, split = 'variants', inference = true");
    let model = study.model();
    let common = everyone.with_people(5..190);
    Oracle::genotypes(&common.calls).assert_matches(&model, &DEFAULT);
    assert_eq!(model.file.strings("id")[0], common.people[0].split(' ').nth(1).unwrap());
    assert_eq!(model.summary["consortium"]["sites"][2]["absent_elsewhere"], 15);
    assert_eq!(study.scores().dim(), (600, 3));

    common.write(&study.workspace, "all");
    let pooled = study.workspace.fit("all.bed -k 3 --inference");
    assert_eq!(model.summary["call_rate"], pooled.summary["call_rate"]);
    let [ours, theirs] = [&model, &pooled].map(|model| model.file.vectors("covariance").column(0).to_owned());
    assert_relative(ours.view(), theirs.view(), 1e-3, "the error bars");
}
