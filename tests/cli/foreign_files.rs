//! Apache Parquet's test files, which come from many writers.

use crate::support::oracle::{Oracle, SINGLE};
use crate::support::shared;

#[test]
fn numeric_columns_give_the_same_model_as_through_arrow() {
    let Some(workspace) = shared::workspace() else {
        return;
    };
    let cases = [
        ("alltypes_plain", "id,tinyint_col,bigint_col,float_col,double_col"),
        ("alltypes_plain.snappy", "id,bigint_col,double_col"),
        ("alltypes_tiny_pages", "tinyint_col,smallint_col,bigint_col,float_col,double_col,month"),
        ("byte_stream_split.zstd", "f32,f64"),
        (
            "byte_stream_split_extended.gzip",
            "float16_byte_stream_split,float_byte_stream_split,double_byte_stream_split",
        ),
        ("byte_stream_split_extended.gzip", "int32_byte_stream_split,int64_byte_stream_split"),
        ("datapage_v1-snappy-compressed-checksum", "a,b"),
        ("datapage_v2.snappy", "b,c"),
        ("delta_binary_packed", "bitwidth11,bitwidth12,bitwidth13"),
        ("hadoop_lz4_compressed", "c0,v11"),
        ("lz4_raw_compressed", "c0,v11"),
    ];
    for (stem, columns) in cases {
        let file = format!("shared/parquet/{stem}.parquet");
        let data = workspace.read(&file).matrix(&Vec::from_iter(columns.split(',')));
        workspace.assert_fits(&format!("{file} -k 1 --columns {columns}"), &Oracle::centred(&data), &SINGLE);
    }
}

#[test]
fn unusable_files_get_the_right_error() {
    let Some(workspace) = shared::workspace() else {
        return;
    };
    let cases = [
        ("alltypes_plain", "", "ambiguous_columns"),
        ("column_chunk_key_value_metadata", "--columns column1,column2", "no_rows"),
        ("datapage_v1-corrupt-checksum", "--columns a,b", "corrupt_file"),
        ("datapage_v2.snappy", "--vector-column e", "null_value"),
        ("float16_nonzeros_and_nans", "", "null_value"),
        ("int32_with_null_pages", "--columns int32_field", "null_value"),
    ];
    for (stem, flags, code) in cases {
        workspace.refuse(&format!("fit shared/parquet/{stem}.parquet -k 1 {flags}"), code);
    }
}

#[test]
fn row_groups_outrank_a_footer_that_claims_no_rows() {
    let Some(workspace) = shared::workspace() else {
        return;
    };
    let model = workspace.fit("shared/parquet/repeated_no_annotation.parquet -k 1 --columns id");
    assert_eq!(model.count("rows"), 6);
    // The variance of 1 to 6.
    assert!((model.eigenvalues[0] - 3.5).abs() < 1e-12, "{}", model.summary);
}
