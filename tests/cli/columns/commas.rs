//! A comma parts the names in an option, unless the whole value is the name of a column.

use serde_json::json;

use crate::support::data::spiked;
use crate::support::oracle::{Oracle, miss};
use crate::support::workspace::Workspace;

/// A table with the floats `mass, kg`, `a`, `b`, `a,b` and `c`, and the text `lot, no`.
fn workspace() -> (Workspace, ndarray::Array2<f64>) {
    let data = spiked(40, 5, 1);
    let mut text = "mass, kg;a;b;a,b;c;lot, no\n".to_owned();
    for (number, row) in data.rows().into_iter().enumerate() {
        text += &row.iter().map(|value| format!("{value:.17};")).collect::<String>();
        text += &format!("{}\n", number % 3);
    }
    let workspace = Workspace::new();
    workspace.write_bytes("table.csv", text);
    workspace.write_bytes("convert.toml", r#"text-columns = "lot, no""#);
    let converted = workspace.succeed("convert table.csv --separator ; --config convert.toml -o data");
    assert_eq!(converted["columns"]["text"], 1);
    (workspace, data)
}

#[test]
fn an_exact_name_wins_and_otherwise_commas_part_names() {
    let (workspace, data) = workspace();
    for (config, flags, places) in [
        (r#"columns = ["mass, kg", "c"]"#, "", vec![0, 4]),
        ("", "--columns a,b --columns c", vec![3, 4]),
        ("", "--columns a --columns b", vec![1, 2]),
        ("", "--columns b,a,m*", vec![0, 1, 2]),
        (r#"exclude-columns = "mass, kg""#, "--id-columns a,b", vec![1, 2, 4]),
    ] {
        workspace.write_bytes("fit.toml", config);
        let model = workspace.fit(&format!("data -k 1 --config fit.toml {flags}"));
        let names: Vec<&str> =
            places.iter().map(|&place| ["mass, kg", "a", "b", "a,b", "c"][place]).collect();
        assert_eq!(model.summary["features"], json!(names), "{config} {flags}");
        let oracle = Oracle::centred(&data.select(ndarray::Axis(1), &places));
        assert!(miss(model.components.view(), oracle.components(1)) < 1e-12, "{config} {flags}");
        workspace.succeed("transform model.parquet data -o scores.parquet");
    }
}

#[test]
fn ids_and_labels_may_have_commas_too() {
    let (workspace, _) = workspace();
    workspace.write_bytes("ids.toml", r#"id-columns = ["lot, no", "b,a"]"#);
    workspace.fit("data -k 2 --config ids.toml");
    assert_eq!(
        workspace.succeed("inspect model.parquet")["input"]["id_columns"],
        json!(["lot, no", "b", "a"])
    );
    workspace.succeed("transform model.parquet data -o scores.parquet");
    workspace.write_bytes("labels.toml", r#"label-column = "lot, no""#);
    let report = workspace.succeed("report model.parquet scores.parquet --config labels.toml -o page.html");
    assert_eq!(report["label_columns"], json!(["lot, no"]));

    workspace.succeed("transform model.parquet data --id-columns a,b -o scores.parquet");
    workspace.succeed("export scores.parquet --format csv -o scores");
    let csv = String::from_utf8(workspace.read_bytes("scores.csv")).unwrap();
    assert!(csv.trim_start_matches('\u{feff}').starts_with("\"a,b\","), "{csv}");
}
