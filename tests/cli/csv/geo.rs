//! A series matrix of the Gene Expression Omnibus.

use ndarray::arr2;

use super::convert;
use crate::support::text::gzip;
use crate::support::workspace::Workspace;

fn series_matrix(rows: &str) -> String {
    // More metadata than the sample from which another table's header is found.
    let metadata = "!Sample_characteristics_ch1\t\"age: 41\"\t\"height: 5'9\"\"\t\"1.5\"\n".repeat(5000);
    format!(
        "!Series_title\t\"Liver, kidney\"\n\n{metadata}!series_matrix_table_begin\n\"ID_REF\"\t\"GSM1\"\t\"GSM2\"\t\"GSM3\"\n{rows}"
    )
}

#[test]
fn the_table_between_the_marks_is_read() {
    let text = series_matrix(
        "7892501\t1.5\t2.5\tnull\n7892502\t3.5\t4.5\t\n7892503\t5\t6\t7.5\n!series_matrix_table_end\n",
    );
    let workspace = Workspace::new();
    let (file, warnings) = convert(&workspace, gzip(text.as_bytes()), "");
    assert_eq!((file.names(), warnings.len()), (vec!["ID_REF", "GSM1", "GSM2", "GSM3"], 0));
    assert_eq!(file.strings("ID_REF"), ["7892501", "7892502", "7892503"]);
    assert_eq!(file.matrix(&["GSM1", "GSM2"]), arr2(&[[1.5, 2.5], [3.5, 4.5], [5.0, 6.0]]));
}

#[test]
fn a_cut_an_empty_and_a_broken_matrix_are_refused() {
    let workspace = Workspace::new();
    for (rows, code, cause) in [
        ("\"1007_s_at\"\t1.5\t2.5\t3.5\n", "corrupt_file", "!series_matrix_table_end"),
        ("!series_matrix_table_end\n", "no_rows", "supplementary"),
        ("\"1007_s_at\"\t1.5\n!series_matrix_table_end\n", "unequal_width", "line 5005"),
    ] {
        workspace.write_bytes("series_matrix.txt", series_matrix(rows));
        workspace.fail("convert series_matrix.txt -o out", code).mentions(cause);
    }
}
