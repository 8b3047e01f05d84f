//! Warnings where the features seem to lie in other columns than the chosen ones, and only there.

use std::sync::Arc;

use arrow_array::types::Float64Type;
use arrow_array::{ArrayRef, BinaryArray, ListArray, StringArray, StructArray};
use arrow_schema::DataType;
use ndarray::Array2;

use crate::support::data::{noise, spiked};
use crate::support::oracle::{DOUBLE, Oracle};
use crate::support::table::{Table, values};
use crate::support::workspace::Workspace;

const ROWS: usize = 40;

fn named_floats(names: &[&str]) -> Table {
    let data = noise(ROWS, names.len(), 3);
    let columns = names.iter().zip(data.columns());
    columns.fold(Table::empty(true), |table, (name, column)| {
        table.with(name, values(&DataType::Float64, column))
    })
}

fn in_struct(member: &str, data: &Array2<f64>) -> ArrayRef {
    let rows = data.rows().into_iter().map(|row| Some(row.into_iter().map(|&value| Some(value))));
    let list: ArrayRef = Arc::new(ListArray::from_iter_primitive::<Float64Type, _, _>(rows));
    Arc::new(StructArray::try_from(vec![("model", as_text(data)), (member, list)]).unwrap())
}

fn as_text(data: &Array2<f64>) -> ArrayRef {
    Arc::new(StringArray::from_iter_values(data.rows().into_iter().map(|row| format!("{:?}", row.to_vec()))))
}

fn as_bytes(data: &Array2<f64>) -> ArrayRef {
    let bytes =
        |row: ndarray::ArrayView1<f64>| row.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<_>>();
    Arc::new(BinaryArray::from_iter_values(data.rows().into_iter().map(bytes)))
}

/// The messages of the warnings about the choice of columns.
fn warnings(table: Table, flags: &str) -> String {
    let report = Workspace::with(table).succeed(&format!("inspect data.parquet -k 2 {flags}"));
    report["warnings"]
        .as_array()
        .unwrap()
        .iter()
        .map(|warning| warning["message"].as_str().unwrap())
        .collect()
}

#[test]
fn an_embedding_that_is_not_read_is_named() {
    let data = spiked(ROWS, 12, 1);
    for (name, column, named) in [
        ("meta", in_struct("values", &data), "meta.values"),
        ("textEmbedding", as_text(&data), "textEmbedding"),
        ("clip_vec_v2", as_bytes(&data), "clip_vec_v2"),
    ] {
        let table = named_floats(&["price", "rating"]).with(name, column.clone());
        assert!(warnings(table.clone(), "").contains(named), "{name}");
        for flags in ["--columns price,rating", &format!("--exclude-columns {name}")] {
            assert_eq!(warnings(table.clone(), flags), "");
        }
        let alone = Table::empty(true).with(name, column);
        let labels = alone.clone().with_list("tags", Table::bytes(&noise(ROWS, 3, 2)));
        assert!(warnings(labels, "").contains(named), "{name}");
        let workspace = Workspace::with(alone.with_ids(0));
        if name == "meta" {
            assert_eq!(workspace.fit("data.parquet").summary["features"][0], named);
        } else {
            workspace.refuse("fit data.parquet", "ambiguous_columns").mentions(named).mentions("embedding");
        }
    }
}

#[test]
fn a_list_in_a_struct_is_fitted_by_its_path() {
    let data = spiked(ROWS, 12, 1);
    let workspace = Workspace::with(named_floats(&["price"]).with("meta", in_struct("values", &data)));
    workspace.assert_fits("data.parquet -k 3 --vector-column meta.values", &Oracle::centred(&data), &DOUBLE);
    assert_eq!(workspace.succeed("transform model.parquet data.parquet -o scores.parquet")["rows"], ROWS);
}

#[test]
fn float_columns_that_outweigh_a_list_are_named() {
    let measures = || named_floats(&["height", "weight", "age", "pulse", "income"]);
    for (table, list) in [
        (Table::scalars(&noise(ROWS, 20, 1)), ("embedding", Table::floats(&noise(ROWS, 64, 2)))),
        (measures(), ("token_ids", Table::bytes(&noise(ROWS, 64, 2)))),
        (measures(), ("box", Table::floats(&noise(ROWS, 4, 2)))),
    ] {
        let table = table.with_list(list.0, list.1);
        assert!(warnings(table.clone(), "").contains(list.0), "{}", list.0);
        assert_eq!(warnings(table, &format!("--vector-column {}", list.0)), "");
    }
}

#[test]
fn usual_tables_give_no_warning() {
    let data = noise(ROWS, 32, 2);
    let scores = || named_floats(&["similarity", "unsafe", "watermark", "aesthetic"]).with_ids(0);
    let prose = |table: Table| {
        let table = table.with("description", as_text(&data)).with("image", as_bytes(&data));
        table.with("embedding_text", as_text(&data)).with("face", in_struct("box", &noise(ROWS, 4, 1)))
    };
    for table in [
        scores().with_list("embedding", Table::floats(&data)),
        scores().with_list("x", Table::floats(&data)),
        scores().with_list("quantised", Table::bytes(&data)),
        scores().with_list("emb", Table::floats(&data)).with("emb_binary", as_bytes(&data)),
        Table::scalars(&data),
    ] {
        assert_eq!(warnings(prose(table), ""), "");
    }
}
