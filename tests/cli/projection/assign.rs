//! `assign`, and `cluster` on a projection.

use arrow_array::cast::AsArray;

use super::least_squares::flags;
use super::*;

const ASSIGNED: &str = "assigned.parquet";

fn assign(workspace: &Workspace, call: &str) -> (Vec<Option<String>>, Value) {
    let report = workspace.succeed(&format!("assign {call} -o {ASSIGNED}"));
    let file = workspace.read(ASSIGNED);
    let labels = file.chunks("label").flat_map(|chunk| chunk.as_string::<i32>());
    (labels.map(|label| label.map(str::to_owned)).collect(), report)
}

/// A fit of 160 people in four populations, of which three are labelled, and a projection of 120 others.
fn labelled() -> (Workspace, Cohort) {
    let everyone = Cohort::new(calls(1500, 280, 0.0, 90));
    let (workspace, _) = fitted(&everyone.with_people(0..160));
    let rows = (0..160).map(|person| format!("S{person},{}", ["A", "B", "=C", "NA"][person % 4]));
    workspace.write_bytes("labels.csv", format!("IID,population\n{}", lines(rows)));
    (workspace, everyone.with_people(160..280))
}

fn expected(person: usize) -> Option<String> {
    ["A", "B", "=C"].get(person % 4).map(|label| label.to_string())
}

#[test]
fn people_get_their_populations_label_and_none_where_no_group_fits() {
    let (workspace, mut new) = labelled();
    // Person 0 is half A and half B, 1 has no call, and 2 lacks nine calls in ten.
    let other_half = new.calls.slice(s![..750, 5]).to_owned();
    new.calls.slice_mut(s![..750, 0]).assign(&other_half);
    new.calls.column_mut(1).fill(-1.0);
    new.calls.slice_mut(s![150.., 2]).fill(-1.0);
    let truth: Vec<_> = (0..120).map(|person| expected(person).filter(|_| person > 1)).collect();
    workspace.succeed("project weights.parquet set.bed -o reference.parquet");
    for correction in [String::new(), format!("--correct-shrinkage {MODEL}")] {
        project_cohort(&workspace, &new, &correction);
        for reference in [MODEL, "reference.parquet"] {
            let (labels, report) = assign(&workspace, &format!("{reference} {OUT} --labels labels.csv"));
            assert_eq!(labels, truth, "{reference} {correction}");
            assert_eq!([&report["assigned"], &report["unassigned"], &report["outliers"]], [88, 32, 31]);
            assert_eq!(warns(&report, "shrinkage"), correction.is_empty());
        }
    }
    let file = workspace.read(ASSIGNED);
    assert_eq!(file.names()[..4], ["fid", "id", "label", "probability"]);
    assert_eq!(file.strings("id")[0], "S160");
    assert_eq!(flags(&file, "outlier")[..5], [true, false, false, true, false]);
    let totals = file.matrix(&["probability_A", "probability_B", "probability_=C"]).sum_axis(Axis(1));
    for ((total, probability), label) in totals.iter().zip(file.numbers("probability")).zip(&truth) {
        assert!(if label.is_some() {
            (total - 1.0).abs() < 1e-9 && probability > 0.99
        } else {
            probability == 0.0
        });
    }
    let (_, report) =
        assign(&workspace, &format!("{MODEL} {OUT} --labels labels.csv --min-fit 0 --min-probability 0"));
    assert_eq!(report["assigned"], 119);
}

#[test]
fn labels_that_cannot_be_told_apart_share_the_probability_and_wrong_labels_are_named() {
    let (workspace, new) = labelled();
    project_cohort(&workspace, &new, "");
    // Population 0 is cut in two at random, and three people of population 3 have the label of population 1.
    let label = |person: usize| match person {
        3 | 7 | 11 => "B",
        _ => ["A1", "B", "C", "D", "A2", "B", "C", "D"][person % 8],
    };
    workspace.write_bytes(
        "split.txt",
        lines((0..160).map(|person| format!("F{} S{person} {}", person / 2, label(person)))),
    );
    let (labels, report) =
        assign(&workspace, &format!("{MODEL} {OUT} --labels split.txt --min-probability 0.95"));
    let file = workspace.read(ASSIGNED);
    assert!((file.numbers("probability_A1").slice(s![..;4]).mean().unwrap() - 0.5).abs() < 0.15);
    assert!(
        labels.iter().step_by(4).filter(|label| label.is_none()).count() >= 27 && report["outliers"] == 0,
        "{report}"
    );
    assert!(labels.iter().skip(3).step_by(4).all(|label| label.as_deref() == Some("D")));
    let strays =
        report["warnings"].as_array().unwrap().iter().find(|warning| warning["code"] == "reference_outliers");
    assert!(
        ["3 people", "S3", "S7", "S11"]
            .iter()
            .all(|part| strays.unwrap()["message"].as_str().unwrap().contains(part))
    );
}

#[test]
fn a_projection_is_clustered_and_wrong_inputs_are_refused() {
    let (workspace, new) = labelled();
    project_cohort(&workspace, &new, "");
    workspace.succeed(&format!("cluster {OUT} -o clusters.parquet"));
    let clusters = workspace.read("clusters.parquet");
    assert_eq!(clusters.numbers("cluster"), Array1::from_shape_fn(120, |person| (person % 4) as f64));
    assert_eq!(clusters.strings("id"), workspace.read(OUT).strings("id"));
    let (labels, _) = assign(&workspace, &format!("{OUT} {OUT} --labels clusters.parquet"));
    assert!(labels.iter().enumerate().all(|(person, label)| *label == Some((person % 4).to_string())));

    let refuse = |call: &str, code| workspace.refuse(&format!("assign {call}"), code);
    refuse(&format!("{OUT} {OUT} --labels labels.csv"), "mismatch").in_file("labels.csv").mentions("nobody");
    refuse(&format!("weights.parquet {OUT} --labels labels.csv"), "mismatch").in_file("weights.parquet");
    refuse(&format!("{MODEL} {MODEL} --labels labels.csv"), "mismatch").mentions("fadi project");
    refuse(&format!("{MODEL} {OUT} --labels labels.csv --label-column IID"), "mismatch").mentions("spread");
    refuse(&format!("{MODEL} {OUT} --labels absent.csv"), "no_files");
    refuse(&format!("{MODEL} {OUT} --labels labels.csv -k 4"), "usage");
    refuse(&format!("{MODEL} {OUT} --labels labels.csv --min-probability 2"), "usage");
    refuse(&format!("{MODEL} {OUT} --labels labels.csv --memory 2MiB"), "memory_too_small");
    workspace.fail(&format!("assign {MODEL} {OUT} --labels labels.csv -o {OUT}"), "usage");
    workspace.fit("set.bed -k 2");
    refuse(&format!("{MODEL} {OUT} --labels labels.csv"), "mismatch").in_file(OUT);
}

#[test]
fn the_library_assigns_as_the_command_does() {
    let (workspace, new) = labelled();
    project_cohort(&workspace, &new, "");
    let (_, report) = assign(&workspace, &format!("{MODEL} {OUT} --labels labels.csv -k 2"));
    let assigner = fadi::Assigner::builder().components(2).label_column("population").build().unwrap();
    let [model, projection, labels, output] =
        [MODEL, OUT, "labels.csv", "own.parquet"].map(|name| workspace.path(name));
    let summary = assigner.assign(&model, &projection, &labels, &output).unwrap();
    assert_eq!(report["assigned"], summary.assigned);
    assert_eq!(
        workspace.read("own.parquet").numbers("probability"),
        workspace.read(ASSIGNED).numbers("probability")
    );
    assert_eq!(assigner.cluster(&projection, &output, None, 0).unwrap().sizes, [30; 4]);
}

#[test]
fn hapmaps_held_out_people_get_their_labels_and_an_unseen_population_none() {
    let Some(workspace) = shared::workspace() else {
        return;
    };
    let people = shared::populations(&workspace);
    let label = |population: &str| match population {
        "CEU" | "TSI" => "Europe".to_owned(),
        "CHB" | "CHD" | "JPT" => "East Asia".to_owned(),
        other => other.to_owned(),
    };
    let is_fitted = |person: usize| !person.is_multiple_of(3) && people[person].1 != "GIH";
    let fitted = || (0..957).filter(|&person| is_fitted(person)).map(|person| &people[person]);
    workspace.write_bytes("keep.txt", lines(fitted().map(|(name, _)| name)));
    let rows = fitted().map(|(name, population)| format!("{},{}", name.replace(' ', ","), label(population)));
    workspace.write_bytes("labels.csv", format!("FID,IID,label\n{}", lines(rows)));
    workspace.fit("shared/hapmap3.bed -k 10 --keep keep.txt --weights weights.parquet");
    project(&workspace, "shared/hapmap3.bed");
    let (labels, _) = assign(&workspace, &format!("{MODEL} {OUT} --labels labels.csv"));
    let (unseen, known): (Vec<usize>, Vec<usize>) =
        (0..957).filter(|&person| !is_fitted(person)).partition(|&person| people[person].1 == "GIH");
    let count = |group: &[usize], holds: &dyn Fn(usize) -> bool| {
        group.iter().filter(|&&person| holds(person)).count()
    };
    let right = count(&known, &|person| labels[person] == Some(label(&people[person].1)));
    let none = count(&known, &|person| labels[person].is_none());
    let claimed = count(&unseen, &|person| labels[person].is_some());
    println!(
        "{right} right and {none} unassigned of {}; {claimed} of {} unseen have a label",
        known.len(),
        unseen.len()
    );
    assert!(right * 100 >= known.len() * 95 && (right + none) * 100 >= known.len() * 98, "{right}, {none}");
    assert!(claimed * 10 <= unseen.len(), "{claimed}");
}
