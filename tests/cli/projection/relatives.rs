//! `project --relatives`.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, RecordBatch, StringArray};
use parquet::arrow::ArrowWriter;

use super::*;

/// Writes pairs of people of a [`Cohort`], as another tool would.
fn write_pairs(workspace: &Workspace, pairs: &[(usize, usize, f64)]) {
    let text = |name: fn(&(usize, usize, f64)) -> String| {
        Arc::new(StringArray::from_iter_values(pairs.iter().map(name))) as ArrayRef
    };
    let batch = RecordBatch::try_from_iter([
        ("fid1", text(|pair| format!("F{}", pair.0 / 2))),
        ("id1", text(|pair| format!("S{}", pair.0))),
        ("fid2", text(|pair| format!("F{}", pair.1 / 2))),
        ("id2", text(|pair| format!("S{}", pair.1))),
        ("kinship", Arc::new(Float64Array::from_iter_values(pairs.iter().map(|pair| pair.2)))),
    ])
    .unwrap();
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), None).unwrap();
    writer.write(&batch).unwrap();
    workspace.write_bytes("pairs.parquet", writer.into_inner().unwrap());
}

#[test]
fn children_land_between_their_parents_and_a_duplicate_on_its_twin() {
    // People 0 to 79 are fitted, 80 to 119 are children of two of them, 120 is a duplicate and 121 a stranger.
    let mut genotypes = calls(1500, 122, 0.0, 50);
    let parents = |child: usize| [child - 80, child - 40];
    let mut random = Random::new(51);
    for mut variant in genotypes.rows_mut() {
        for child in 80..120 {
            variant[child] =
                parents(child).iter().map(|&parent| f64::from(random.chance(variant[parent] / 2.0))).sum();
        }
        variant[120] = variant[7];
    }
    let cohort = Cohort::new(genotypes);
    let (workspace, model) = fitted(&cohort.with_people(0..80));
    let of_children =
        (80..120).flat_map(|child| [(child, parents(child)[0], 0.25), (parents(child)[1], child, 0.25)]);
    // One pair is there twice, one is of two people outside the fit, and one is too distant to count.
    let others = [(120, 7, 0.5), (7, 120, 0.5), (120, 87, 0.25), (121, 3, 0.01)];
    write_pairs(&workspace, &Vec::from_iter(of_children.chain(others)));

    let correct = format!("--correct-shrinkage {MODEL}");
    let (as_strangers, _) = project_cohort(&workspace, &cohort, &correct);
    let (scores, report) = project(&workspace, &format!("new.bed {correct} --relatives pairs.parquet"));
    assert_eq!(report["samples_with_relatives"], 41);
    assert_eq!(workspace.read(OUT).numbers("relatives").slice(s![118..]).to_vec(), [2.0, 2.0, 1.0, 0.0]);
    let midpoints = (&model.components.slice(s![..40, ..]) + &model.components.slice(s![40.., ..])) / 2.0;
    let of_children = |scores: &Array2<f64>| slopes(&scores.slice(s![80..120, ..]).to_owned(), &midpoints);
    assert!(of_children(&as_strangers)[2] > 1.2);
    assert!(of_children(&scores).iter().all(|slope| (slope - 1.0).abs() < 0.05), "{}", of_children(&scores));
    assert!((&scores.row(120) - &scores.row(7)).iter().all(|difference| difference.abs() < 1e-3));
    assert_eq!(scores.row(121), as_strangers.row(121));

    // A projection of the fitted people stands in for the model.
    workspace.succeed("project weights.parquet set.bed -o fitted.parquet");
    let (again, _) =
        project(&workspace, "new.bed --correct-shrinkage fitted.parquet --relatives pairs.parquet");
    assert_absolute(&again, &scores, 1e-3, "from a projection");
}

#[test]
fn wrong_pairs_are_refused_or_named() {
    let (workspace, _) = fitted(&Cohort::new(calls(100, 12, 0.0, 52)));
    let call = |pairs: &str| {
        format!("project weights.parquet set.bed --correct-shrinkage {MODEL} --relatives {pairs}")
    };
    write_pairs(&workspace, &[(50, 51, 0.25)]);
    assert!(warns(&workspace.succeed(&format!("{} -o {OUT}", call("pairs.parquet"))), "unknown_ids"));
    workspace
        .refuse("project weights.parquet set.bed --relatives pairs.parquet", "usage")
        .mentions("--correct-shrinkage");
    workspace.refuse(&call("absent.parquet"), "no_files");
    workspace.refuse(&call(MODEL), "unknown_column").mentions("id1");
    workspace.fail(&format!("{} -o pairs.parquet", call("pairs.parquet")), "usage");
    write_pairs(&workspace, &[(0, 1, 0.25), (2, 3, 1.0)]);
    workspace.refuse(&call("pairs.parquet"), "mismatch").in_file("pairs.parquet").mentions("row 1");
}
