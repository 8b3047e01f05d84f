//! The model file and the summary, which outside scripts are written against.

use arrow_schema::DataType;
use ndarray::{Array1, Axis, s};

use crate::support::data::spiked;
use crate::support::oracle::{DOUBLE, Oracle, assert_relative, scales};
use crate::support::output::json_numbers;
use crate::support::table::Table;
use crate::support::workspace::Workspace;

#[test]
fn the_file_has_one_row_for_each_coordinate() {
    let data = spiked(200, 5, 1);
    let workspace = Workspace::with(Table::doubles(&data));
    for (flag, scale) in [("--no-scale", Array1::ones(5)), ("--scale", scales(&data))] {
        let file = workspace.fit(&format!("data.parquet -k 2 {flag}")).file;
        let mut names = file.names();
        names.sort();
        assert_eq!(names, ["PC1", "PC2", "id", "index", "mean", "scale"]);
        assert_eq!(file.data_type("index"), &DataType::Int64);
        assert_eq!(file.data_type("PC1"), &DataType::Float64);
        assert_eq!(file.numbers("index"), Array1::range(0.0, 5.0, 1.0));
        assert_eq!(file.strings("id"), ["0", "1", "2", "3", "4"]);
        assert_relative(file.numbers("mean").view(), data.mean_axis(Axis(0)).unwrap().view(), 1e-12, flag);
        assert_relative(file.numbers("scale").view(), scale.view(), 1e-12, flag);
    }
}

#[test]
fn each_components_largest_entry_is_positive() {
    let model = Workspace::with(Table::doubles(&spiked(200, 30, 2))).fit("data.parquet -k 20");
    for component in model.components.columns() {
        let largest = component.iter().max_by(|a, b| a.abs().total_cmp(&b.abs()));
        assert!(*largest.unwrap() > 0.0, "{component}");
    }
}

#[test]
fn the_summary_describes_the_fit() {
    let data = spiked(500, 20, 3);
    let oracle = Oracle::centred(&data);
    let workspace = Workspace::with(Table::doubles(&data));
    for model in workspace.assert_fits("data.parquet -k 3", &oracle, &DOUBLE) {
        let summary = &model.summary;
        for (key, count) in
            [("rows", 500), ("rows_read", 500), ("dimension", 20), ("rank", 3), ("files_read", 1)]
        {
            assert_eq!(model.count(key), count, "{key}");
        }
        let shares = &oracle.eigenvalues.slice(s![..3]) / oracle.eigenvalues.sum();
        assert_relative(
            json_numbers(&summary["explained_variance_ratio"]).view(),
            shares.view(),
            1e-9,
            "shares",
        );
        let noise = oracle.eigenvalues.slice(s![3..]).mean().unwrap();
        assert!((summary["noise_variance"].as_f64().unwrap() - noise).abs() < 1e-9, "{noise}: {summary}");
        assert!(summary["miss_estimate"].as_f64().unwrap() < 1e-10, "{summary}");
        assert!(summary["seconds"].as_f64().unwrap() > 0.0, "{summary}");
        assert_eq!(summary["warnings"], serde_json::json!([]));

        let footer = &model.file.footer;
        assert_eq!(footer["model_id"], summary["model_id"]);
        assert_eq!(footer["summary"]["eigenvalues"], summary["eigenvalues"]);
        assert!(footer["options"].is_object(), "{footer}");
    }
}

#[test]
fn another_model_has_another_id() {
    let workspace = Workspace::with(Table::doubles(&spiked(200, 5, 4)));
    workspace.write("other.parquet", Table::doubles(&spiked(200, 5, 5)));
    let id = |input| workspace.fit(input).summary["model_id"].take();
    assert_ne!(id("data.parquet"), id("other.parquet"));
}

#[test]
fn the_default_rank_is_ten_or_the_dimension() {
    for (dimension, rank) in [(25, 10), (4, 4)] {
        let model = Workspace::with(Table::doubles(&spiked(200, dimension, 6))).fit("data.parquet");
        assert_eq!(model.components.dim(), (dimension, rank));
    }
}

#[test]
fn people_get_a_table_of_components() {
    let workspace = Workspace::with(Table::doubles(&spiked(200, 5, 7)));
    let outcome = workspace.run("fit data.parquet -k 3 -o model.parquet").exits(0);
    assert!(outcome.stdout.contains("PC3") && !outcome.stdout.contains("PC4"), "{outcome}");
    // No progress bar away from a terminal.
    assert!(!outcome.stderr.contains(['\r', '\x1b']), "{outcome}");
}
