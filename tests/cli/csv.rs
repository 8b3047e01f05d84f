//! `fadi convert` from CSV, as people save it.

mod geo;
mod lists;

use arrow_schema::DataType;
use ndarray::Array2;

use crate::support::data::spiked;
use crate::support::oracle::{DOUBLE, Oracle};
use crate::support::output::Contents;
use crate::support::text::{csv, gzip};
use crate::support::workspace::Workspace;

/// The converted file and the codes of the warnings.
#[track_caller]
fn convert(workspace: &Workspace, bytes: impl AsRef<[u8]>, flags: &str) -> (Contents, Vec<String>) {
    workspace.write_bytes("table.csv", bytes);
    let summary = workspace.succeed(&format!("convert table.csv -o out {flags}"));
    let warnings = summary["warnings"].as_array().unwrap().iter();
    (
        workspace.read("out/table.parquet"),
        warnings.map(|warning| warning["code"].as_str().unwrap().to_owned()).collect(),
    )
}

#[test]
fn every_way_to_save_a_table_gives_the_same_one() {
    let data = spiked(40, 4, 1);
    let clean = csv(&data);
    let german = clean.replace(',', ";").replace('.', ",");
    let quoted = |text: &str, separator| {
        text.lines().map(|line| format!("\"{}\"\n", line.replace(separator, "\",\""))).collect::<String>()
    };
    let utf16 =
        |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<u8>>();
    let texts = [
        clean.clone(),
        clean.replace(',', ";"),
        clean.replace(',', "\t"),
        clean.replace(',', "|"),
        clean.replace(',', "   "),
        format!("# {}", clean.replace(',', " ")),
        clean.replace(',', " , "),
        clean.replace('\n', "\r\n"),
        clean.replace('\n', "\r"),
        clean.replace('\n', ",\n"),
        clean.replace('\n', "\n\n,,,,\n"),
        clean.replace('-', "−"),
        clean.replace("é0,", ",-,-,-,-\né\x000,"),
        clean.trim_end().to_owned(),
        format!("\u{feff}{clean}"),
        format!("Results, second run\n\n{clean}"),
        format!("Results,,,,\nExported,2024,,,\n,,,,\n{clean}"),
        format!("# made by a script\n{clean}# the end\n"),
        format!("sep=;\n{german}"),
        clean.replace("é20", "name,x0,x1,x2,x3\né20"),
        quoted(&clean, ","),
        quoted(&german, ";"),
        german.replace(';', "\t"),
        german,
    ];
    let encoded = [
        gzip(clean.as_bytes()),
        utf16(&format!("\u{feff}{}", clean.replace(',', "\t").replace('\n', "\r\n")), u16::to_le_bytes),
        utf16(&format!("\u{feff}{clean}"), u16::to_be_bytes),
        utf16(&clean, u16::to_le_bytes),
        clean.chars().map(|letter| letter as u8).collect(),
    ];
    let workspace = Workspace::new();
    for bytes in texts.into_iter().map(String::into_bytes).chain(encoded) {
        let ((table, _), start) = (convert(&workspace, &bytes, ""), String::from_utf8_lossy(&bytes[..90]));
        assert_eq!(table.names(), ["name", "x0", "x1", "x2", "x3"], "{start}");
        assert_eq!(table.matrix(&["x0", "x1", "x2", "x3"]), data, "{start}");
        assert_eq!(table.strings("name")[39], "é39", "{start}");
    }
    workspace.assert_fits("out -k 2", &Oracle::centred(&data), &DOUBLE);
}

#[test]
fn types_come_from_all_rows_and_all_files() {
    let workspace = Workspace::new();
    let rows = "7,007,1,TRUE,NA,1\n".repeat(30_000);
    workspace.write_bytes("in/a.csv", format!("id,zip,late,flag,land,other\n{rows}8,123,1.5,false,DE,2\n"));
    workspace.write_bytes("in/b.tsv", "other\tid\n0.5\t9\n");
    workspace.write_bytes("in/c.csv", "id,other\n");
    assert_eq!(workspace.succeed("convert in -o out")["files_written"], 2);
    let table = workspace.read("out/a.parquet");
    let types = table.names().into_iter().map(|name| table.data_type(name).clone());
    use DataType::{Boolean, Float64, Int64, Utf8};
    assert_eq!(Vec::from_iter(types), [Int64, Utf8, Float64, Boolean, Utf8, Float64]);
    assert_eq!((&*table.strings("zip")[0], &*table.strings("land")[0]), ("007", "NA"));
}

#[test]
fn missing_values_become_nulls() {
    let workspace = Workspace::new();
    let rows = ["", "NA", "n/a", "NaN", "null", "#N/A", "-999"].map(|word| format!("{word},9.5\n")).concat();
    convert(&workspace, format!("a,b\n1.0,2.0\n{rows}3.0,6.0\n"), "--missing-text -999");
    workspace.refuse("fit out -k 1", "null_value").at_row(1);
    assert_eq!(workspace.fit("out -k 1 --missing drop").file.numbers("mean").to_vec(), [2.0, 4.0]);
}

#[test]
fn the_row_names_of_pandas_and_r_are_no_features() {
    let workspace = Workspace::new();
    for header in [",a,b", "\"\",\"a\",\"b\"", "a,b", ",0,1"] {
        convert(&workspace, format!("{header}\n100,1.5,2.0\n200,2.5,1.0\n300,3.5,0.0\n"), "");
        assert_eq!(workspace.fit("out -k 1").file.numbers("mean").to_vec(), [2.5, 1.0], "{header}");
    }
}

#[test]
fn what_is_open_is_refused_with_its_line_and_settled_by_a_flag() {
    let cases = [
        (
            "a;b\r\n\r\n1.234;5\r\n2.500;6\r\n",
            "ambiguous_columns",
            "line 3: \"1.234\"",
            "--decimal-mark comma",
            [1234.0, 2500.0],
        ),
        (
            "a\tb\n1,234\t5\n2,500\t6\n",
            "ambiguous_columns",
            "line 2: \"1,234\"",
            "--decimal-mark comma",
            [1.234, 2.5],
        ),
        ("1.5,2\n3.5,4\n", "ambiguous_columns", "--header-line 0", "--header-line 0", [1.5, 3.5]),
        ("2020,2021\n1.5,2\n3.5,4\n", "ambiguous_columns", "--header-line 1", "--header-line 1", [1.5, 3.5]),
        ("a,b\n1.5,2.5\n3.5,n.d.\n", "corrupt_file", "line 3: \"n.d.\"", "--missing-text n.d.", [1.5, 3.5]),
        ("a,b\n1.5,5%\n3.5,7%\n", "corrupt_file", "line 2: \"5%\"", "--text-columns b", [1.5, 3.5]),
        ("a,b\n1.5,x\n3.5,Total\n", "corrupt_file", "line 3: the last row", "--text-columns b", [1.5, 3.5]),
    ];
    let workspace = Workspace::new();
    for (text, code, cause, flag, first_column) in cases {
        workspace.write_bytes("table.csv", text);
        workspace.fail("convert table.csv -o out", code).in_file("table.csv").mentions(cause);
        let (table, _) = convert(&workspace, text, flag);
        assert_eq!(table.numbers(table.names()[0]).to_vec(), first_column, "{text}");
    }
}

#[test]
fn a_broken_table_is_refused_with_its_line() {
    let cases = [
        ("a,b\n1.5,2\n\n3.5\n4.5,1\n", "unequal_width", "line 4: "),
        ("a,b\n1.5,2\n3,5,2\n4.5,1\n", "unequal_width", "line 3: "),
        ("a,b\n1.5,\"x\n2.5,y\n3.5,z\n", "corrupt_file", "line 2: a quote"),
        ("a;b\n1,5;2\n2,5;2\n3.5;2\n", "corrupt_file", "line 4: \"3.5\""),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "unequal_width", "decimal commas"),
        ("a,a\n1.5,2\n", "ambiguous_columns", "two columns"),
        ("a,b\n", "no_rows", "no rows"),
    ];
    let workspace = Workspace::new();
    for (text, code, cause) in cases {
        workspace.write_bytes("table.csv", text);
        workspace.fail("convert table.csv -o out", code).in_file("table.csv").mentions(cause);
    }
    workspace
        .fail("convert table.csv -o out --text-columns B", "unknown_column")
        .mentions("Did you mean \"b\"");
    assert!(workspace.list("out").is_empty());
}

#[test]
fn guesses_are_reported() {
    let workspace = Workspace::new();
    assert_eq!(convert(&workspace, "Title\na,b,c\n1,2,3\n", "").1, ["lines_above_header"]);
    assert_eq!(convert(&workspace, "chrom,b\n1,2\n2,2\n3,1\nX,1\nY,0\n", "").1, ["mixed_column"]);
}

#[test]
fn a_wide_table_and_an_endless_line_stay_within_the_cap() {
    let data =
        Array2::from_shape_fn((300, 5000), |(row, column)| ((row * 31 + column * 17) % 101) as f64 / 4.0);
    let workspace = Workspace::new();
    workspace.write_bytes("wide.csv", csv(&data));
    let (outcome, peak) = workspace.run_measured("convert wide.csv -o out --memory 176MiB");
    assert_eq!(outcome.success()["rows"], 300);
    assert!(peak <= 176 << 20, "{peak}");
    assert_eq!(workspace.read("out/wide.parquet").numbers("x4999"), data.column(4999));

    workspace
        .write_bytes("bomb.csv.gz", [gzip(b"a,b\n1,2\n"), gzip(&vec![b','; 1 << 20]).repeat(500)].concat());
    let (outcome, peak) = workspace.run_measured("convert bomb.csv.gz -o out --memory 100MiB");
    outcome.failure("memory_too_small").mentions("line 3");
    assert!(peak <= 100 << 20, "{peak}");
}
