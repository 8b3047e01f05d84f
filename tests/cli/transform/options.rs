//! The form of the scores: one vector, fewer components, whitening, unit length, the type and diagnostics.

use std::path::Path;

use arrow_array::cast::AsArray;
use ndarray::Axis;
use ndarray_linalg::Inverse;

use super::*;
use crate::support::data::noise;
use crate::support::oracle::assert_relative;

fn unit_rows(rows: Array2<f64>) -> Array2<f64> {
    let lengths = rows.map_axis(Axis(1), |row| row.dot(&row).sqrt());
    rows / lengths.insert_axis(Axis(1))
}

#[test]
fn an_index_gets_one_column_of_whitened_unit_vectors_in_each_type() {
    let data = spiked(700, 20, 1);
    let workspace = Workspace::with(Table::floats(&data).with_ids(0).group_rows(300));
    let model = workspace.fit("data.parquet -k 5");
    let whitened = expected_scores(&model, &data) / model.eigenvalues.sqrt();
    let expected = unit_rows(whitened.slice(s![.., ..3]).to_owned());
    for (dtype, element, bound) in [
        ("f16", DataType::Float16, 5e-4),
        ("f32", DataType::Float32, 2e-5),
        ("f64", DataType::Float64, 1e-12),
    ] {
        let flags = format!("-k 3 --whiten --normalize --dtype {dtype} --batch-rows 128");
        let scores = transform(&workspace, &format!("data.parquet {flags} --scores-column vector"));
        assert_eq!(scores.names(), ["id", "label", "vector"]);
        assert!(
            matches!(scores.data_type("vector"), DataType::FixedSizeList(item, 3) if *item.data_type() == element)
        );
        assert_absolute(&scores.vectors("vector"), &expected, bound, dtype);
        assert_eq!(scores.numbers("id"), Array1::range(0.0, 700.0, 1.0));
        let columns = transform(&workspace, &format!("data.parquet {flags}"));
        assert_eq!(columns.data_type("PC3"), &element);
        assert_eq!(columns.components(), scores.vectors("vector"));
    }
}

#[test]
fn diagnostics_are_the_distances_from_the_span_and_within_it() {
    let data = spiked(400, 12, 2) * Array1::linspace(1.0, 9.0, 12);
    let workspace = Workspace::with(Table::doubles(&data));
    workspace.write("other.parquet", Table::doubles(&spiked(400, 12, 3)));
    workspace.succeed("fit other.parquet -k 4 -o other.model");
    for flags in ["", "--scale", "--rotate --align-to other.model"] {
        let model = workspace.fit(&format!("data.parquet -k 4 {flags}"));
        let standard = (&data - &model.file.numbers("mean")) / model.file.numbers("scale");
        let components = model.components.slice(s![.., ..3]);
        let plain = standard.dot(&components);
        let errors = (&standard - &plain.dot(&components.t())).powi(2).sum_axis(Axis(1));
        let precision = (plain.t().dot(&plain) / 399.0).inv().unwrap();
        let t_squared = (plain.dot(&precision) * &plain).sum_axis(Axis(1));

        let scores = transform(&workspace, "data.parquet -k 3 --diagnostics --whiten --normalize");
        assert_eq!(scores.names(), ["PC1", "PC2", "PC3", "reconstruction_error", "t_squared"]);
        assert_relative(scores.numbers("reconstruction_error").view(), errors.view(), 1e-10, flags);
        assert_relative(scores.numbers("t_squared").view(), t_squared.view(), 1e-7, flags);
    }
}

#[test]
fn a_small_reconstruction_error_keeps_its_digits_in_float32() {
    let data = noise(300, 2, 1).dot(&noise(2, 30, 2)) + 1e-3 * noise(300, 30, 3);
    let data = crate::support::data::single_precision(data);
    let workspace = Workspace::with(Table::floats(&data));
    let model = workspace.fit("data.parquet -k 2");
    let centred = &data - &model.file.numbers("mean");
    let residuals = &centred - &centred.dot(&model.components).dot(&model.components.t());
    let found = transform(&workspace, "data.parquet --diagnostics").numbers("reconstruction_error");
    assert_relative(found.view(), residuals.powi(2).sum_axis(Axis(1)).view(), 5e-3, "errors");
}

#[test]
fn a_dropped_row_has_a_null_vector_and_exports_read_every_form() {
    let mut data = spiked(50, 6, 4);
    data[[7, 2]] = f64::NAN;
    let workspace = Workspace::with(Table::floats(&data).with_ids(0));
    workspace.fit("data.parquet -k 2 --missing drop");
    let export = |flags: &str| {
        transform(&workspace, &format!("data.parquet --diagnostics {flags}"));
        workspace.succeed("export scores.parquet --format csv -o out");
        workspace.read_bytes("out.csv")
    };
    assert!(export("--dtype f16") == export("--dtype f16 --scores-column v"));
    assert!(export("") == export("--scores-column v"));
    let scores = workspace.read("scores.parquet");
    let vectors = scores.chunks("v").flat_map(|chunk| chunk.as_fixed_size_list().iter());
    assert_eq!(
        Vec::from_iter(vectors.map(|vector| vector.is_none())),
        Vec::from_iter((0..50).map(|row| row == 7))
    );
    assert_eq!(scores.chunks("t_squared").map(|chunk| chunk.null_count()).sum::<usize>(), 1);
    workspace.succeed("report model.parquet scores.parquet -o report.html");
}

/// The stored scores are those of the rows (1, 1), (1, 2), (4, 4) and (5, 4), which scikit-learn gives too.
#[test]
fn stored_scores_of_version_2_are_exported() {
    let workspace = Workspace::new();
    let stored = Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures/scores-v2.parquet");
    workspace.write_bytes("scores.parquet", fs::read(stored).unwrap());
    workspace.succeed("export scores.parquet --format csv -o out");
    let text = String::from_utf8(workspace.read_bytes("out.csv")).unwrap();
    let first: Vec<f64> =
        text.lines().nth(1).unwrap().split(',').skip(1).map(|cell| cell.parse().unwrap()).collect();
    assert_eq!(text.lines().next(), Some("name,PC1,PC2,reconstruction_error,t_squared"));
    assert!((first[0] + 2.4412).abs() < 2e-3 && first[2].abs() < 1e-9, "{text}");
}

#[test]
fn options_that_cannot_be_met_are_refused() {
    let workspace = Workspace::with(Table::doubles(&(1e5 * spiked(50, 6, 5))).with_ids(0));
    workspace.fit("data.parquet -k 2");
    let refuse =
        |flags: &str, code| workspace.refuse(&format!("transform model.parquet data.parquet {flags}"), code);
    refuse("-k 3", "rank_too_large").mentions("rank of 2");
    refuse("--dtype f16", "not_finite").mentions("too large for f16");
    refuse("--scores-column id", "mismatch").mentions("--id-columns");
    refuse("--scores-column t_squared", "usage");
    let report = workspace.succeed("transform model.parquet data.parquet -o one --delete-stale --base .");
    assert_eq!(report["warnings"].to_string().matches("option_unused").count(), 2);
}

#[test]
fn the_library_gives_the_scores_of_the_command() {
    let data = spiked(90, 8, 6);
    let workspace = Workspace::with(Table::doubles(&data));
    workspace.fit("data.parquet -k 4");
    let expected = transform(&workspace, "data.parquet -k 2 --whiten --normalize --diagnostics");
    let model = fadi::Model::load(workspace.path("model.parquet")).unwrap();
    let mut options = fadi::TransformOptions::default().option("k", 2).unwrap();
    options.whiten = true;
    options.normalize = true;
    options.diagnostics = true;
    for input in [fadi::Input::from(&data), workspace.path("data.parquet").into()] {
        let scores = model.transform_with(input, &options).unwrap();
        assert_absolute(&scores.values, &expected.components(), 1e-12, "scores");
        for (found, name) in
            [(scores.reconstruction_error, "reconstruction_error"), (scores.t_squared, "t_squared")]
        {
            assert_relative(found.unwrap().view(), expected.numbers(name).view(), 1e-10, name);
        }
    }
    options.delete_stale = true;
    let message = model.transform_with(&data, &options).unwrap_err().to_string();
    assert!(message.starts_with("delete_stale applies"), "{message}");
}
