//! Bad data gets an error that says where, and leaves an earlier output as it was.

mod fuzz;

use arrow_schema::DataType;
use ndarray::{Array2, s};
use parquet::basic::Compression;

use crate::support::data::{NULL, calls, spiked};
use crate::support::oracle::{Oracle, SINGLE};
use crate::support::output::chunk_ranges;
use crate::support::table::{LAYOUTS, Layout, Table};
use crate::support::workspace::{ORDERS, Workspace};
use crate::support::{plink, split_pages};

const GROUP_ROWS: usize = 10;
/// In row group 1.
const BAD_ROW: usize = 17;

fn good() -> Array2<f64> {
    spiked(30, 6, 1)
}

fn with_bad_value(mut data: Array2<f64>, value: f64) -> Array2<f64> {
    data[[BAD_ROW, 4]] = value;
    data
}

/// The bad file follows a good one, so a row counted over all inputs would show.
#[track_caller]
fn assert_located(good: Table, bad: Table, flags: &str, code: &str, column: &str) {
    let workspace = Workspace::new();
    workspace.write("data/a.parquet", good.group_rows(GROUP_ROWS));
    workspace.write("data/b.parquet", bad.group_rows(GROUP_ROWS));
    for order in ORDERS {
        let failure = workspace.refuse(&format!("fit data -k 2 --order {order} {flags}"), code);
        failure.in_file("b.parquet").in_chunk(1, column).at_row(BAD_ROW);
    }
}

#[track_caller]
fn assert_value_located(element: &DataType, value: f64, code: &str) {
    for layout in LAYOUTS {
        let table = |data| Table::new(layout, element, &data);
        let column = if layout == Layout::Scalars { "x4" } else { "x" };
        assert_located(table(good()), table(with_bad_value(good(), value)), "", code, column);
    }
}

#[test]
fn nan_and_infinity_are_located() {
    for element in [DataType::Float16, DataType::Float32, DataType::Float64] {
        for value in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY] {
            assert_value_located(&element, value, "not_finite");
        }
    }
}

#[test]
fn a_null_value_is_located() {
    assert_value_located(&DataType::Float32, NULL, "null_value");
    let bad = with_bad_value(good(), NULL);
    assert_located(Table::bytes(&good()), Table::bytes(&bad), "", "null_value", "x");
}

#[test]
fn nan_in_the_first_or_last_value_is_located() {
    for (row, column) in [(0, 0), (29, 5)] {
        let mut data = good();
        data[[row, column]] = f64::NAN;
        let workspace = Workspace::with(Table::floats(&data));
        for flags in ["", "--no-refine", "--scale", "--batch-rows 7"] {
            workspace.refuse(&format!("fit data.parquet -k 2 {flags}"), "not_finite").at_row(row);
        }
    }
}

#[test]
fn a_bad_value_is_located_when_rows_straddle_pages() {
    for (value, code) in [(f64::NAN, "not_finite"), (NULL, "null_value")] {
        let workspace = Workspace::new();
        workspace.write_bytes("data.parquet", split_pages::encode(&with_bad_value(good(), value), 5));
        workspace.refuse("fit data.parquet -k 2", code).in_chunk(0, "x").at_row(BAD_ROW);
    }
}

/// Rows from `BAD_ROW` on get the given lengths. `None` is a null row.
#[track_caller]
fn assert_lengths_located(lengths: &[Option<usize>], code: &str) {
    let mut rows: Vec<_> = good().rows().into_iter().map(|row| Some(row.to_vec())).collect();
    for (row, length) in rows[BAD_ROW..].iter_mut().zip(lengths) {
        *row = length.map(|length| vec![1.0; length]);
    }
    assert_located(Table::floats(&good()), Table::ragged(&rows), "", code, "x");

    // Alone and in one row group, the file has nothing sound to tell its width by.
    let workspace = Workspace::with(Table::ragged(&rows));
    workspace.refuse("fit data.parquet -k 2", code).in_chunk(0, "x").at_row(BAD_ROW);
}

#[test]
fn a_null_row_is_located() {
    assert_lengths_located(&[None], "null_value");
}

/// With six null rows the footer counts 150 entries in 30 rows, as if each had five.
#[test]
fn null_rows_that_suggest_another_width_are_located() {
    assert_lengths_located(&[None; 6], "null_value");
}

#[test]
fn a_row_of_another_width_is_located() {
    for length in [5, 7, 12, 0] {
        assert_lengths_located(&[Some(length)], "unequal_width");
    }
}

#[test]
fn rows_whose_widths_cancel_out_are_located() {
    assert_lengths_located(&[Some(5), Some(7)], "unequal_width");
    assert_lengths_located(&[Some(7), Some(5)], "unequal_width");
}

#[test]
fn a_file_of_another_width_is_named() {
    for layout in [Layout::List, Layout::FixedSizeList] {
        let workspace = Workspace::with(Table::new(layout, &DataType::Float32, &good()));
        workspace.write("wider.parquet", Table::new(layout, &DataType::Float32, &spiked(30, 7, 2)));
        workspace.refuse("fit data.parquet wider.parquet -k 2", "unequal_width").in_file("wider.parquet");
    }
}

#[test]
fn an_impossible_genotype_is_located() {
    let good = calls(30, 12, 0.05, 1);
    let cases = [
        (DataType::Int8, 3.0, "invalid_genotype"),
        (DataType::Int32, 256.0, "invalid_genotype"),
        (DataType::Float32, 2.5, "invalid_genotype"),
        (DataType::Float32, f64::NAN, "not_finite"),
    ];
    for (element, value, code) in cases {
        let table = |data| Table::new(Layout::List, &element, &data);
        let bad = with_bad_value(good.clone(), value);
        assert_located(table(good.clone()), table(bad), "--genotypes", code, "x");
    }
}

#[test]
fn no_files() {
    let workspace = Workspace::new();
    workspace.write_bytes("folder/_SUCCESS", "");
    for input in ["absent.parquet", "folder", "folder/*.parquet"] {
        workspace.refuse(&format!("fit {input}"), "no_files").mentions(input);
    }
}

#[test]
fn an_absent_input_is_not_passed_over() {
    let workspace = Workspace::with(Table::floats(&good()));
    workspace.refuse("fit data.parquet absent.parquet -k 2", "no_files").mentions("absent.parquet");
}

#[test]
fn no_rows() {
    let workspace = Workspace::with(Table::floats(good().slice(s![..0, ..])));
    workspace.refuse("fit data.parquet", "no_rows");
    workspace.write("data.parquet", Table::scalars(good().slice(s![..0, ..])));
    workspace.refuse("fit data.parquet", "no_rows");
}

#[test]
fn rank_above_the_dimension() {
    let workspace = Workspace::with(Table::floats(&good()));
    workspace.refuse("fit data.parquet -k 7", "rank_too_large").mentions("6");
}

#[test]
fn a_truncated_or_foreign_file_is_named() {
    let workspace = Workspace::with(Table::floats(&good()));
    let whole = workspace.read_bytes("data.parquet");
    let size = whole.len();
    let huge_footer = [&whole[..size - 8], &[0xff, 0xff, 0xff, 0x7f], b"PAR1"].concat();
    let no_pages = [b"PAR1", &whole[chunk_ranges(&workspace.path("data.parquet"), 0)[0].end..]].concat();
    let cases: [&[u8]; 6] = [
        &whole[..size - 1],
        &whole[..size / 2],
        &whole[..3],
        &huge_footer,
        &no_pages,
        b"a,b\n1,2\n3,4\n5,6\n",
    ];
    for bytes in cases {
        workspace.write_bytes("broken.parquet", bytes);
        workspace.refuse("fit data.parquet broken.parquet -k 2", "corrupt_file").in_file("broken.parquet");
    }
}

#[test]
fn a_corrupt_page_is_located() {
    for codec in [Compression::UNCOMPRESSED, Compression::SNAPPY, Compression::ZSTD(Default::default())] {
        // From the page's header on, and from within its body on.
        for intact in [0, 24] {
            let table = Table::floats(&good()).group_rows(GROUP_ROWS);
            let workspace = Workspace::with(table.tuned(|properties| properties.set_compression(codec)));
            let chunk = chunk_ranges(&workspace.path("data.parquet"), 0).remove(1);
            workspace.edit("data.parquet", |bytes| bytes[chunk][intact..].fill(0xff));
            workspace
                .refuse("fit data.parquet -k 2", "corrupt_file")
                .in_file("data.parquet")
                .in_chunk(1, "x");
        }
    }
}

#[test]
fn a_broken_plink_set_is_refused() {
    type Damage = fn(&mut Vec<u8>);
    let cases: [(&str, Damage); 5] = [
        ("set.bed", |bed| bed.truncate(bed.len() - 1)),
        ("set.bed", |bed| bed.extend([0; 3])),
        ("set.bed", |bed| bed[0] = b'#'),
        ("set.bim", |bim| bim.extend(b"1\textra\t0\t1\tA\tG\n")),
        ("set.fam", |fam| fam.extend(b"F extra 0 0 0 -9\n")),
    ];
    let workspace = Workspace::new();
    for (name, damage) in cases {
        plink::write(&workspace, "set", &calls(30, 12, 0.0, 1));
        workspace.edit(name, damage);
        workspace.refuse("fit set.bed -k 2", "corrupt_file").mentions("set.");
    }
}

#[test]
fn a_failure_creates_no_output_and_a_later_success_does() {
    let workspace = Workspace::with(Table::floats(&with_bad_value(good(), f64::NAN)));
    let outcome = workspace.run("fit data.parquet -k 2 -o model.parquet").exits(1);
    assert_eq!(outcome.stdout, "");
    assert!(outcome.stderr.contains("data.parquet, row group 0, column \"x\", row 17: "), "{outcome}");
    assert_eq!(workspace.list("."), ["data.parquet"]);

    workspace.write("data.parquet", Table::floats(&good()));
    workspace.assert_fits("data.parquet -k 2", &Oracle::centred(&good()), &SINGLE);
    assert_eq!(workspace.list("."), ["data.parquet", "model.parquet"]);
}
