//! `-k auto`, `-k 0.9` and the paper's rank rules.

use ndarray::{Array1, Array2};

use crate::support::data::{noise, slow_decay, spiked};
use crate::support::oracle::{DEFAULT, Oracle};
use crate::support::table::Table;
use crate::support::workspace::{MODEL, ORDERS, Workspace};

#[test]
fn the_edge_finds_the_rank_in_any_unit_and_order() {
    let (data, mut papers) = (spiked(3000, 200, 1), [None; 3]);
    for unit in [1e-3, 1.0, 1e4] {
        let (scaled, workspace) = (&data * unit, Workspace::new());
        workspace.write("data.parquet", Table::doubles(&scaled));
        for model in workspace.assert_fits("data.parquet -k auto", &Oracle::centred(&scaled), &DEFAULT) {
            assert_eq!((model.count("rank"), model.count("max_rank")), (3, 60));
            let edge = model.summary["noise_edge"].as_f64().unwrap() / (unit * unit);
            assert!((edge / (1.0 + (200f64 / 3000.0).sqrt()).powi(2) - 1.02).abs() < 0.02, "{edge}");
        }
        assert_eq!(workspace.fit("data.parquet -k auto --sketch-width 12 --no-refine").count("rank"), 3);
        for (rule, earlier) in ["median", "majority", "mean"].iter().zip(&mut papers) {
            let call = format!("data.parquet -k auto --rank-rule {rule} --sketch-width 12");
            // The paper's own threshold also counts some noise at this d/n, but the same in any unit.
            let rank = workspace.fit(&format!("{call} --no-refine")).count("rank");
            assert!(rank >= 3 && rank == *earlier.get_or_insert(rank), "{call} in the unit {unit}");
            let call = format!("{call} --rank-threshold {}", unit * unit);
            for model in workspace.assert_fits(&call, &Oracle::centred(&scaled), &DEFAULT) {
                assert_eq!(model.count("rank"), 3, "{call}");
            }
        }
    }
}

#[test]
fn a_component_just_above_the_edge_is_found_behind_many_strong_ones() {
    // The last spike is twice the least that can be seen, √(d/n), and ends 7% above the edge.
    let variances = Array1::from_shape_fn(400, |column| {
        [30.0 - column as f64, 1.4, 1.0][usize::from(column >= 24) + usize::from(column >= 25)]
    });
    let workspace = Workspace::with(Table::floats(&(noise(10_000, 400, 2) * variances.sqrt())));
    for order in ORDERS {
        assert_eq!(
            workspace.fit(&format!("data.parquet -k auto --order {order}")).count("rank"),
            25,
            "{order}"
        );
    }
    let cut = workspace.fit("data.parquet -k auto --max-rank 8");
    assert!(cut.count("rank") == 8 && cut.warns("rank_limit"));
}

#[test]
fn pure_noise_has_rank_0_and_says_so() {
    let workspace = Workspace::with(Table::floats(&noise(2000, 300, 3)));
    for flags in ["--order sketch", "--order gram", "--no-refine", "--kind heterogeneous --inference"] {
        let model = workspace.succeed(&format!("fit data.parquet -k auto -o {MODEL} {flags}"));
        assert_eq!(
            (&model["rank"], &model["warnings"][0]["code"]),
            (&0.into(), &"no_components".into()),
            "{flags}"
        );
    }
    // Each seed searches another narrow span, where noise passes the edge once in a hundred.
    let narrow = |seed| {
        format!("fit data.parquet -k auto -o narrow.parquet --no-refine --sketch-count 1 --seed {seed}")
    };
    assert!((0..20).filter(|&seed| workspace.succeed(&narrow(seed))["rank"] != 0).count() <= 2);
    assert_eq!(workspace.read(MODEL).names(), ["index", "id", "mean", "scale"]);
    assert!(
        workspace
            .run(&format!("inspect {MODEL}"))
            .exits(0)
            .stderr
            .contains("no component stands out of the noise")
    );
    for call in [
        format!("transform {MODEL} data.parquet"),
        format!("cluster {MODEL}"),
        format!("export {MODEL} --format csv"),
    ] {
        workspace.refuse(&call, "mismatch").mentions("rank 0");
    }
}

#[test]
fn data_without_noise_has_its_own_rank() {
    let data: Array2<f64> = noise(500, 4, 4).dot(&noise(4, 90, 5));
    for table in [Table::doubles(&data), Table::floats(&data)] {
        let workspace = Workspace::with(table);
        for order in ORDERS {
            assert_eq!(
                workspace.fit(&format!("data.parquet -k auto --order {order}")).count("rank"),
                4,
                "{order}"
            );
        }
    }
}

#[test]
fn a_share_takes_the_fewest_components_that_reach_it() {
    let data = slow_decay(3000, 150, 6);
    let (oracle, workspace) = (Oracle::centred(&data), Workspace::with(Table::floats(&data)));
    for share in [0.15, 0.9] {
        let mut sum = 0.0;
        let reached = oracle.eigenvalues.iter().position(|value| {
            sum += value;
            sum >= share * oracle.eigenvalues.sum()
        });
        let mut models = workspace.assert_fits(&format!("data.parquet -k {share}"), &oracle, &DEFAULT);
        models.push(workspace.fit(&format!("data.parquet -k {share} --no-refine")));
        models
            .iter()
            .for_each(|model| assert_eq!(model.eigenvalues.len(), reached.unwrap() + 1, "{}", model.call));
    }
    oracle.assert_matches(&workspace.fit("data.parquet -k 0.15 --max-rank 12 --order sketch"), &DEFAULT);
    assert!(workspace.fit("data.parquet -k 0.9 --max-rank 12").warns("rank_limit"));
}

#[test]
fn narrow_sketches_warn_and_wrong_choices_are_refused() {
    let workspace = Workspace::with(Table::floats(&spiked(3000, 200, 7)));
    let narrow = workspace.fit("data.parquet -k auto --no-refine --sketch-width 12 --sketch-count 5");
    assert!(narrow.count("rank") == 3 && narrow.count("max_rank") == 11 && narrow.warns("rank_uncertain"));
    for flags in ["-k 0", "-k 1.5", "-k many", "-k 3 --rank-rule median", "-k auto --rank-threshold 1"] {
        workspace.refuse(&format!("fit data.parquet {flags}"), "usage");
    }
}

#[test]
fn the_papers_rules_hold_at_their_defaults_in_the_papers_setting() {
    let workspace = Workspace::new();
    workspace.succeed("simulate spiked -o data --rows 20000 --dimension 1000 --spikes 7,5,3");
    let model = workspace.fit("data -k auto --rank-rule median");
    assert_eq!((model.count("rank"), model.count("max_rank")), (3, 11));
}
