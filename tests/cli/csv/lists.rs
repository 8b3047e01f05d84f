//! Fields that hold a list of numbers.

use arrow_schema::DataType;
use ndarray::Array2;

use super::convert;
use crate::support::data::spiked;
use crate::support::oracle::{DOUBLE, Oracle};
use crate::support::workspace::Workspace;

fn table(data: &Array2<f64>, separator: char, write: impl Fn(&[String]) -> String) -> String {
    let rows = data.rows().into_iter().enumerate().map(|(index, row)| {
        let items = Vec::from_iter(row.iter().map(|value| format!("{value:?}")));
        format!("doc {index}{separator}{}\n", write(&items))
    });
    format!("title{separator}embedding\n{}", String::from_iter(rows))
}

/// Four items on a line.
fn wrapped(items: &[String], between: &str, line_end: &str) -> String {
    Vec::from_iter(items.chunks(4).map(|line| line.join(between))).join(line_end)
}

#[test]
fn every_way_to_print_a_vector_gives_the_same_list() {
    let data = spiked(12, 40, 1);
    let texts = [
        table(&data, ',', |items| format!("\"[{}]\"", items.join(", "))),
        table(&data, ';', |items| format!("[{}]", items.join(","))),
        table(&data, '\t', |items| format!("[{}]", items.join(", "))),
        table(&data, ',', |items| format!("\"{{{}}}\"", items.join(","))),
        table(&data, ',', |items| format!("[ {} ]", items.join("  "))),
        table(&data, ',', |items| format!("\"[{}]\"", wrapped(items, " ", "\r\n "))),
        table(&data, ',', |items| format!("\"array([[{}]], dtype=float32)\"", wrapped(items, ", ", ",\n  "))),
        table(&data, ',', |items| format!("\"[np.float64({})]\"", items.join("), np.float64("))),
    ];
    let workspace = Workspace::new();
    for text in texts {
        let (file, warnings) = convert(&workspace, &text, "");
        assert_eq!(file.vectors("embedding"), data, "{text}");
        assert_eq!((file.strings("title")[11].as_str(), warnings.len()), ("doc 11", 0), "{text}");
    }
    workspace.assert_fits("out -k 2", &Oracle::centred(&data), &DOUBLE);
}

#[test]
fn a_missing_list_is_null_and_other_brackets_stay_text() {
    let workspace = Workspace::new();
    let text = "x;tokens;note;tags\n[1, 2.5];[1, 2];[1] Smith;[a, b]\n;[3];[2] Jones;[c, d]\n[];[4, 5, 6];;[]\n[3, 0.5];[];;\n";
    let (file, _) = convert(&workspace, text, "");
    for name in ["tokens", "note", "tags"] {
        assert_eq!(file.data_type(name), &DataType::Utf8, "{name}");
    }
    workspace.refuse("fit out -k 1", "null_value").at_row(1);
    assert_eq!(workspace.fit("out -k 1 --missing drop").file.numbers("mean").to_vec(), [2.0, 1.5]);
}

#[test]
fn a_broken_list_is_refused_with_its_place() {
    let cases = [
        ("[0.1 0.2 ... 0.8 0.9]", "\"...\""),
        ("[0.1, x, 0.3]", "item 2"),
        ("[0.1, 0.2, 0.", "no closing bracket"),
        ("[0.1, 0.2]", "line 2 has length 3"),
        ("[[0.1, 0.2, 0.3], [0.4, 0.5, 0.6]]", "one flat list"),
        ("failed", "\"failed\" is not a list"),
    ];
    let workspace = Workspace::new();
    for (field, cause) in cases {
        let text = format!("id,x\na,\"[0.5, 1.5, 2.5]\"\nb,\"{field}\"\nc,\"[1, 2, 3]\"\n");
        workspace.write_bytes("table.csv", &text);
        workspace.fail("convert table.csv -o out", "corrupt_file").mentions("\"x\": line 3").mentions(cause);
        assert_eq!(convert(&workspace, &text, "--text-columns x").0.strings("x")[1], field);
    }
}
