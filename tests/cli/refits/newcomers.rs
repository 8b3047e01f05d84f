//! New files bring a component that is a little stronger than an old one, and at right angles to it.
//! The old components stay eigenvectors, so their residuals show nothing of the new one.

use ndarray::{Array2, Axis, concatenate, s};

use super::{add, assert_same_up_to_sign, fresh, reason, refit};
use crate::support::cohort::Cohort;
use crate::support::data::{calls, noise};
use crate::support::edges::{Edge, assert_exact, graph, parquet, symmetric, weighted};
use crate::support::oracle::Oracle;
use crate::support::output::Model;
use crate::support::workspace::Workspace;

/// Refits after `grow` has added files, and requires the result and the verdict of a fresh fit.
fn refit_as_fresh(workspace: &Workspace, flags: &str, grow: impl FnOnce()) -> Model {
    refit(workspace, flags);
    grow();
    let model = refit(workspace, flags);
    let expected = fresh(workspace, flags);
    assert_same_up_to_sign(&model, &expected, 1e-6);
    for key in ["rank", "converged", "passes"] {
        assert_eq!(model.summary[key], expected.summary[key], "{key} of {}", model.call);
    }
    assert_eq!(model.warns("not_converged"), expected.warns("not_converged"), "{}", model.call);
    model
}

/// The first 150 rows vary in 10 columns, and the last 150 in the 110 others.
fn rows(seed: u64) -> Array2<f64> {
    let mut data = Array2::zeros((300, 120));
    for (rows, columns, strength) in [(0..150, 0..10, 4.0), (150..300, 10..120, 5.0)] {
        let mut factor = noise(150, 1, seed + rows.end as u64);
        factor /= factor.std(0.0);
        let loading = strength / (columns.len() as f64).sqrt();
        let mut block = noise(150, columns.len(), seed + rows.start as u64 + 1) + factor * loading;
        block -= &block.mean_axis(Axis(0)).unwrap();
        data.slice_mut(s![rows, columns]).assign(&block);
    }
    data
}

#[test]
fn in_rows_of_every_kind() {
    let variations = [
        "-k 1",
        "-k 1 --kind mixture",
        "-k 1 --kind heterogeneous",
        "-k 1 --tol 1e-2",
        "-k 1 --max-passes 2",
        "-k auto --max-rank 4",
    ];
    for seed in [10, 20] {
        let data = rows(seed);
        for (index, flags) in variations.into_iter().enumerate() {
            let workspace = Workspace::new();
            add(&workspace, "a", &data, 0..150);
            let flags = format!("{flags} --order sketch --seed {seed}");
            let model = refit_as_fresh(&workspace, &flags, || add(&workspace, "b", &data, 150..300));
            assert!(reason(&model).contains("all rows"));
            assert_eq!(model.summary["converged"], !flags.contains("--max-passes"), "{flags}");
            if index < 2 {
                assert!(Oracle::centred(&data).miss(&model) <= 1e-4, "{flags}");
            }
        }
    }
}

#[test]
fn in_genotypes_with_new_variants_or_new_people() {
    let old = calls(400, 80, 0.0, 1);
    // The new variants part the people by halves, where the old ones part them in turn.
    let new = calls(600, 80, 0.0, 2);
    let new =
        Array2::from_shape_fn(new.dim(), |(variant, person)| new[[variant, person % 20 * 4 + person / 20]]);
    let cohort = Cohort::new(concatenate![Axis(0), old, new]);
    let splits = [
        ("variants --order sketch", cohort.with_variants(0..400), cohort.with_variants(400..1000)),
        ("samples", cohort.with_people(0..20), cohort.with_people(20..80)),
    ];
    for (split, first, second) in splits {
        let workspace = Workspace::new();
        first.write(&workspace, "set/a");
        let model = refit_as_fresh(&workspace, &format!("-k 1 --split {split}"), || {
            second.write(&workspace, "set/b")
        });
        if split != "samples" {
            assert!(Oracle::genotypes(&cohort.calls).miss(&model) <= 1e-4);
        }
    }
}

#[test]
fn in_entries_of_every_kind() {
    let part = |first: usize, chance: f64, weight: f64, seed: u64| -> Vec<Edge> {
        let edges = graph(100, seed, |_, _| chance);
        edges.into_iter().map(|(i, j, _)| (first + i, first + j, weight)).collect()
    };
    let kinds = [("network", 1.0), ("network", -1.0), ("network --directed", 1.0), ("incomplete", 1.0)];
    for seed in [1, 2] {
        for (kind, weight) in kinds {
            let old = [part(0, 0.5, 1.0, seed), part(100, 0.2, 1.0, seed + 10)].concat();
            let new = part(200, 0.24, weight, seed + 20);
            let workspace = Workspace::new();
            workspace.write_bytes("set/a", parquet(weighted(&old)));
            let flags = format!("--kind {kind} -k 2 --order sketch --seed {seed}");
            let model = refit_as_fresh(&workspace, &flags, || {
                workspace.write_bytes("set/b", parquet(weighted(&new)))
            });
            if kind == "network" {
                assert_exact(&model, &symmetric(&[old, new].concat(), 300));
                assert_eq!(model.eigenvalues[1].signum(), weight);
            }
        }
    }
}
