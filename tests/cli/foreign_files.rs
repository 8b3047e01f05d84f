//! Apache Parquet's test files, which come from many writers, and files of formats that are not read.

use crate::support::oracle::{Oracle, SINGLE};
use crate::support::shared;
use crate::support::table::Table;
use crate::support::text::gzip;
use crate::support::workspace::Workspace;
use crate::support::{data, output, plink};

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

#[test]
fn the_footers_of_dremio_and_of_early_parquet_mr_are_read() {
    let Some(workspace) = shared::workspace() else {
        return;
    };
    let dremio = "shared/parquet-quirks/dict-page-offset-zero.parquet";
    let model = workspace.fit(&format!("{dremio} -k 1 --columns l_partkey --no-center"));
    // Each of its values is 1552.
    assert_eq!(model.count("rows"), 39);
    assert!((model.eigenvalues[0].sqrt() - 1552.0).abs() < 1e-9, "{}", model.summary);

    let nation = "shared/parquet-quirks/nation.dict-malformed.parquet";
    // The variance of 0 to 24.
    assert!(
        (workspace.fit(&format!("{nation} -k 1 --columns nation_key")).eigenvalues[0] - 650.0 / 12.0).abs()
            < 1e-9
    );
    assert_eq!(workspace.succeed(&format!("transform model.parquet {nation} -o scores.parquet"))["rows"], 25);
}

#[test]
fn a_format_that_is_not_read_is_named_with_its_remedy() {
    let workspace = Workspace::new();
    plink::write(&workspace, "set", &data::calls(20, 8, 0.0, 1));
    let parquet = Table::floats(&data::spiked(20, 4, 1)).encode();
    let binary = |start: &[u8]| [start, &[0; 300]].concat();
    let zip = |member: &str| binary(&[b"PK\x03\x04", &[0; 26][..], member.as_bytes()].concat());
    let pointer = b"version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 1\n".to_vec();
    for (name, bytes, format, remedy) in [
        ("a.bed.gz", gzip(&workspace.read_bytes("set.bed")), "gzipped PLINK .bed", "gunzip"),
        ("peaks.bed.gz", gzip(b"chr1\t10\t20\n"), "intervals", "PLINK .bed"),
        ("a.parquet.gz", gzip(&parquet), "gzipped Parquet", "gunzip"),
        ("a.parquet.zst", binary(&[0x28, 0xb5, 0x2f, 0xfd]), "zstd", "unzstd"),
        ("a.geno", b"0129\n2210\n".to_vec(), "EIGENSTRAT", "convertf"),
        ("packed.geno", binary(b"GENO     4     2 0 0"), "EIGENSTRAT", "convertf"),
        ("a.ind", b"one\tF\tcase\n".to_vec(), "EIGENSTRAT", "convertf"),
        ("a.h5ad", binary(b"\x89HDF\r\n\x1a\n"), "h5ad", "read_h5ad"),
        ("a.loom", binary(b"\x89HDF\r\n\x1a\n"), "loom", "read_loom"),
        ("a.array", binary(b"\x93NUMPY"), "NumPy", "ends in .npy"),
        ("a.npz", zip("arr_0.npy"), ".npz", "load_npz"),
        ("a.zip", zip("a.parquet"), "ZIP", "Unpack"),
        ("a.mtx.gz", gzip(b"%%MatrixMarket matrix coordinate real general\n"), "Matrix Market", "mmread"),
        ("a.arrow", binary(b"ARROW1"), "Arrow IPC", "read_table"),
        ("a.orc", binary(b"ORC"), "ORC", "read_table"),
        ("a.avro", binary(b"Obj\x01"), "Avro", "read_avro"),
        ("a.parquet", pointer.clone(), "Git LFS", "git lfs pull"),
        ("set.bed", pointer, "Git LFS", "git lfs pull"),
    ] {
        workspace.write_bytes(name, bytes);
        workspace
            .refuse(&format!("fit {name}"), "unsupported")
            .in_file(name)
            .mentions(format)
            .mentions(remedy);
        if name != "a.ind" {
            workspace.fail(&format!("convert {name} -o out"), "unsupported").mentions(format);
        }
    }
    workspace.refuse("fit a.mtx.gz --kind network", "unsupported").mentions("Matrix Market");
    workspace.refuse("fit a.bed.gz set.fam", "unsupported").mentions("gunzip");
    workspace.write_bytes("cut.parquet", &parquet[..parquet.len() - 9]);
    workspace.refuse("fit cut.parquet", "corrupt_file").mentions("truncated");
}

#[test]
fn an_encrypted_column_is_not_called_corrupt() {
    let workspace = Workspace::with(Table::floats(&data::spiked(20, 4, 1)));
    // An encrypted page header starts with its length.
    let start = output::chunk_ranges(&workspace.path("data.parquet"), 0)[0].start;
    workspace.edit("data.parquet", |bytes| bytes[start..start + 4].copy_from_slice(&45u32.to_le_bytes()));
    workspace.refuse("fit data.parquet", "unsupported").mentions("encrypted");
}
