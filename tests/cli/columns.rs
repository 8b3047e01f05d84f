//! Which columns are the features.

mod commas;
mod passed_over;

use std::sync::Arc;

use arrow_array::{
    DurationMillisecondArray, DurationSecondArray, TimestampMillisecondArray, TimestampSecondArray,
};
use arrow_schema::DataType;
use ndarray::{Array2, Axis, concatenate, s};
use serde_json::json;

use crate::support::data::{calls, noise, spiked};
use crate::support::oracle::{DOUBLE, Oracle};
use crate::support::table::{Layout, Table, values};
use crate::support::workspace::Workspace;

#[test]
fn the_only_list_wins_over_scalars() {
    let data = spiked(200, 8, 1);
    let table = Table::scalars(&noise(200, 2, 2)).with_ids(0).with_list("embedding", Table::doubles(&data));
    Workspace::with(table).assert_fits("data.parquet -k 3", &Oracle::centred(&data), &DOUBLE);
}

#[test]
fn two_lists_need_a_choice() {
    let data = spiked(200, 8, 1);
    let workspace =
        Workspace::with(Table::doubles(&noise(200, 5, 2)).with_list("second", Table::doubles(&data)));
    workspace.refuse("fit data.parquet", "ambiguous_columns").mentions("second");
    workspace.assert_fits("data.parquet -k 3 --vector-column second", &Oracle::centred(&data), &DOUBLE);
}

#[test]
fn an_integer_among_floats_needs_a_choice() {
    let data = spiked(200, 8, 1);
    let workspace = Workspace::with(Table::scalars(&data).with_ids(0));
    let failure = workspace.refuse("fit data.parquet", "ambiguous_columns");
    assert!(!failure.mentions("\"id\"").message.contains("x0"), "{}", failure.message);
    for choice in ["--columns x*", "--exclude-columns id", "--id-columns id"] {
        workspace.assert_fits(&format!("data.parquet -k 3 {choice}"), &Oracle::centred(&data), &DOUBLE);
    }
}

#[test]
fn names_and_patterns_pick_scalars() {
    let data = spiked(200, 12, 1);
    let workspace = Workspace::with(Table::scalars(&data));
    let cases: [(&str, &[usize]); 3] = [
        ("--columns x0,x3,x7", &[0, 3, 7]),
        ("--columns x0,x1*", &[0, 1, 10, 11]),
        ("--columns x? --exclude-columns x2,x5", &[0, 1, 3, 4, 6, 7, 8, 9]),
    ];
    for (choice, columns) in cases {
        let oracle = Oracle::centred(&data.select(Axis(1), columns));
        let models = workspace.assert_fits(&format!("data.parquet -k 2 {choice}"), &oracle, &DOUBLE);
        let names: Vec<_> = columns.iter().map(|column| format!("x{column}")).collect();
        assert_eq!(models[0].file.strings("id"), names);
    }
}

#[test]
fn an_unknown_column_is_named() {
    let workspace = Workspace::with(Table::scalars(&spiked(20, 4, 1)));
    for choice in
        ["--vector-column typo", "--columns x0,x1,typo", "--exclude-columns typo", "--id-columns typo"]
    {
        workspace.refuse(&format!("fit data.parquet -k 2 {choice}"), "unknown_column").mentions("typo");
    }
}

#[test]
fn columns_are_matched_across_files_by_name() {
    let data = spiked(200, 8, 1);
    let workspace = Workspace::with(Table::scalars(data.slice(s![..100, ..])));
    workspace.write("reversed.parquet", Table::scalars(data.slice(s![100.., ..])).reversed());
    workspace.assert_fits("data.parquet reversed.parquet -k 3", &Oracle::centred(&data), &DOUBLE);
}

#[test]
fn unused_columns_are_not_read() {
    let table = Table::doubles(&spiked(2000, 8, 1)).with_list("unused", Table::doubles(&noise(2000, 400, 2)));
    let workspace = Workspace::with(table);
    let model = workspace.fit("data.parquet -k 3 --vector-column x --no-refine");
    let size = workspace.read_bytes("data.parquet").len() as u64;
    assert!((2000 * 8 * 8..size / 10).contains(&model.count("bytes_read")), "{}", model.summary);
}

#[test]
fn a_mistyped_name_gets_a_suggestion() {
    let workspace = Workspace::with(
        Table::scalars(&spiked(20, 4, 1))
            .with_ids(0)
            .with_list("embedding", Table::doubles(&noise(20, 5, 2))),
    );
    for (choice, meant) in
        [("--vector-column embeddings", "embedding"), ("--columns X2", "x2"), ("--id-columns lable", "label")]
    {
        workspace
            .refuse(&format!("fit data.parquet {choice}"), "unknown_column")
            .mentions(&format!("Did you mean \"{meant}\"?"));
    }
    assert!(
        !workspace
            .refuse("fit data.parquet --vector-column other", "unknown_column")
            .message
            .contains("Did you")
    );
}

#[test]
fn a_later_file_may_store_a_feature_as_another_type() {
    let data = spiked(240, 4, 1).mapv(f64::round);
    let workspace = Workspace::new();
    let elements = [DataType::Float32, DataType::Int16, DataType::Decimal128(20, 0), DataType::Float64];
    for (number, (element, rows)) in elements.iter().zip(data.axis_chunks_iter(Axis(0), 60)).enumerate() {
        workspace.write(&format!("data/{number}.parquet"), Table::new(Layout::Scalars, element, rows));
    }
    workspace.write("data/0-empty.parquet", Table::doubles(&noise(0, 9, 1)));
    let models = workspace.assert_fits("data -k 3", &Oracle::centred(&data), &DOUBLE);
    assert!(models[0].warns("mixed_types"));
    assert!(!workspace.fit("data/0.parquet data/3.parquet -k 3").warns("mixed_types"));
}

#[test]
fn lists_of_floats_and_of_integers_give_a_warning_unless_they_are_genotypes() {
    let genotypes = calls(60, 8, 0.0, 1);
    let workspace = Workspace::new();
    workspace.write("data/a.parquet", Table::floats(&genotypes));
    workspace.write("data/b.parquet", Table::bytes(&genotypes));
    assert!(workspace.fit("data -k 2").warns("mixed_types"));
    assert!(!workspace.fit("data -k 2 --genotypes").warns("mixed_types"));

    assert!(!workspace.fit("data/a.parquet -k 2 --state state").warns("mixed_types"));
    let refit = workspace.fit("data -k 2 --state state");
    assert!(refit.warns("mixed_types"));
    assert_eq!(refit.count("rows_read"), 60);
}

#[test]
fn the_summary_names_the_features() {
    let workspace =
        Workspace::with(Table::scalars(&spiked(20, 3, 1)).with_list("e", Table::doubles(&noise(20, 5, 2))));
    for (flags, names, line) in
        [("", json!(["e"]), "the column \"e\""), ("--columns x*", json!(["x0", "x1", "x2"]), "x0, x1, x2")]
    {
        assert_eq!(workspace.fit(&format!("data.parquet -k 2 {flags}")).summary["features"], names);
        assert_eq!(workspace.succeed(&format!("inspect data.parquet -k 2 {flags}"))["features"], names);
        for call in [&format!("inspect data.parquet -k 2 {flags}"), "inspect model.parquet"] {
            let outcome = workspace.run(call).exits(0);
            assert!(outcome.stdout.contains(line), "{outcome}");
        }
    }
}

#[test]
fn times_and_durations_are_features_only_if_named_exactly() {
    let data = spiked(40, 3, 1);
    let ticks = || (0..40).map(|row| row * row % 17);
    // Parquet has a type for the last of these alone.
    let table = Table::scalars(&data)
        .with("x_wait", Arc::new(DurationSecondArray::from_iter_values(ticks())))
        .with("x_start", Arc::new(TimestampSecondArray::from_iter_values(ticks())))
        .with("x_end", Arc::new(TimestampMillisecondArray::from_iter_values(ticks())));
    let workspace = Workspace::with(table);
    for flags in ["", "--columns *", "--columns x*"] {
        workspace.assert_fits(&format!("data.parquet -k 2 {flags}"), &Oracle::centred(&data), &DOUBLE);
    }
    let column = Array2::from_shape_vec((40, 1), ticks().map(|tick| tick as f64).collect()).unwrap();
    let oracle = Oracle::centred(&concatenate![Axis(1), data, column]);
    for name in ["x_wait", "x_start", "x_end"] {
        workspace.assert_fits(&format!("data.parquet -k 2 --columns x?,{name}"), &oracle, &DOUBLE);
        assert_eq!(workspace.succeed("transform model.parquet data.parquet -o scores.parquet")["rows"], 40);
    }
    let finer = Arc::new(DurationMillisecondArray::from_iter_values(ticks()));
    workspace.write("finer.parquet", Table::scalars(&data).with("x_wait", finer));
    workspace.refuse("fit data.parquet finer.parquet --columns x?,x_wait", "mismatch").mentions("unit");
}

#[test]
fn a_table_of_people_is_not_taken_for_one_of_variants() {
    let pedigree = ["FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE"];
    let genotypes = calls(30, 8, 0.0, 1);
    let add = |table: Table, name: &&str| table.with(name, values(&DataType::Int32, genotypes.column(0)));
    let workspace = Workspace::with(pedigree.iter().fold(Table::scalars(&genotypes), add));
    workspace.refuse("fit data.parquet --genotypes --columns x*", "unsupported").mentions("PLINK");
    assert!(workspace.fit("data.parquet -k 2 --columns x*").warns("people_as_rows"));
}

#[test]
fn booleans_beside_floats_are_features_only_on_request() {
    let data = spiked(50, 4, 1);
    let flags = values(&DataType::Boolean, data.column(0));
    let workspace =
        Workspace::with(Table::scalars(&data).with("flag", flags.clone()).with("__index_level_0__", flags));
    let cases = [("", 4, true), ("--id-columns flag", 4, false), ("--columns *", 5, false)];
    for (choice, dimension, warns) in cases {
        let model = workspace.fit(&format!("data.parquet -k 2 {choice}"));
        assert_eq!((model.count("dimension"), model.warns("booleans_left_out")), (dimension, warns));
    }
}

#[test]
fn an_id_that_is_stored_as_floats_gives_a_warning() {
    let ids = arrow_array::Float64Array::from_iter_values((0..30).map(f64::from));
    let workspace = Workspace::new();
    workspace.write("ids.parquet", Table::scalars(&spiked(30, 5, 1)).with("user_id", Arc::new(ids)));
    for (flags, warns) in [("", true), ("--id-columns user_id", false), ("--columns *", false)] {
        assert_eq!(
            workspace.fit(&format!("ids.parquet -k 2 {flags}")).warns("id_as_feature"),
            warns,
            "{flags}"
        );
    }
}
