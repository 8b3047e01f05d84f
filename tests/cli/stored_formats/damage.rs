//! A flipped bit in a stored file gives an error or changes nothing, and a file that another tool
//! has rewritten still opens.
//!
//! `FADI_FLIPS` sets how many bits of each file are tried, for a longer search.

use std::fs::{self, File};

use ndarray::s;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::file::properties::WriterProperties;

use crate::support::data::{calls, dosages, spiked};
use crate::support::oracle::{DOUBLE, Oracle};
use crate::support::output::chunk_ranges;
use crate::support::plink;
use crate::support::random::Random;
use crate::support::table::Table;
use crate::support::text::{csv, vcf};
use crate::support::workspace::Workspace;

/// Where the footer of a Parquet file starts.
fn footer_start(bytes: &[u8]) -> usize {
    let length = u32::from_le_bytes(*bytes[bytes.len() - 8..].first_chunk().unwrap());
    bytes.len() - 8 - length as usize
}

/// Copies of a file, each with one bit flipped, and that bit's byte. Every second is in the footer.
fn flipped(whole: &[u8]) -> impl Iterator<Item = (usize, Vec<u8>)> {
    let count = std::env::var("FADI_FLIPS").map_or(50, |count| count.parse().unwrap());
    let mut random = Random::new(count as u64);
    (0..count).map(move |round| {
        let range = [0..footer_start(whole), footer_start(whole)..whole.len()][round % 2].clone();
        let bit = 8 * range.start + (random.uniform() * 8.0 * range.len() as f64) as usize;
        let mut bytes = whole.to_vec();
        bytes[bit / 8] ^= 1 << (bit % 8);
        (bit / 8, bytes)
    })
}

/// What a call wrote to `out.csv`, whatever its format, or else what it printed. The footer of a
/// Parquet file is left out, since it has timings.
fn result(workspace: &Workspace, printed: String) -> Vec<u8> {
    let Ok(mut bytes) = fs::read(workspace.path("out.csv")) else { return printed.into_bytes() };
    fs::remove_file(workspace.path("out.csv")).unwrap();
    if bytes.starts_with(b"PAR1") {
        bytes.truncate(footer_start(&bytes));
    }
    bytes
}

/// The `calls` take turns on damaged copies of the `file`. Damage to the footer must be refused.
#[track_caller]
fn assert_damage_shows(workspace: &Workspace, file: &str, calls: &[&str]) {
    let run = |call: &str| workspace.run(&format!("{call} --json"));
    let right: Vec<_> = calls.iter().map(|call| result(workspace, run(call).exits(0).stdout)).collect();
    let whole = workspace.read_bytes(file);
    for (round, (at, bytes)) in flipped(&whole).enumerate() {
        workspace.write_bytes(file, bytes);
        let turn = round / 2 % calls.len();
        let outcome = run(calls[turn]);
        if outcome.stdout.contains(r#""status":"error""#) {
            outcome.failure("corrupt_file").in_file(file);
        } else {
            assert!(at < footer_start(&whole), "byte {at} of {file} went unnoticed: {outcome}");
            let found = result(workspace, outcome.exits(0).stdout);
            assert!(found == right[turn], "byte {at} of {file} changed the result of `{}`", calls[turn]);
        }
    }
    workspace.write_bytes(file, whole);
}

/// Writes `set.bed`, `model.parquet`, `weights.parquet` and `pcs.parquet`.
fn with_cohort() -> Workspace {
    let workspace = Workspace::new();
    plink::write(&workspace, "set", &calls(60, 24, 0.02, 1));
    workspace.fit("set.bed -k 2 --weights weights.parquet");
    workspace.succeed("project weights.parquet set.bed -o pcs.parquet");
    workspace
}

#[test]
fn a_model_of_rows_and_its_scores() {
    let workspace = Workspace::with(Table::scalars(&spiked(40, 5, 1)).with_ids(0));
    workspace.fit("data.parquet -k 2 --id-columns id,label --inference --missing mean --no-center");
    let readers = [
        "transform model.parquet data.parquet -o out.csv",
        "inspect model.parquet",
        "test model.parquet x0 x1",
        "cluster model.parquet -o out.csv",
        "export model.parquet --format csv -o out.csv",
        "fit data.parquet -k 2 --id-columns id,label --align-to model.parquet --rotate -o out.csv",
    ];
    assert_damage_shows(&workspace, "model.parquet", &readers);
    workspace.succeed("transform model.parquet data.parquet -o scores.parquet");
    let readers = [
        "export scores.parquet --format csv -o out.csv",
        "fit scores.parquet --columns PC1,PC2 -k 1 -o out.csv",
        "report model.parquet scores.parquet -o out.csv",
    ];
    assert_damage_shows(&workspace, "scores.parquet", &readers);
}

#[test]
fn the_library_refuses_every_flipped_bit_of_a_model() {
    let workspace = Workspace::with(Table::scalars(&spiked(40, 3, 1)));
    workspace.fit("data.parquet -k 2 --inference");
    let whole = workspace.read_bytes("model.parquet");
    fadi::Model::from_bytes(whole.clone()).unwrap();
    // Every bit of the trailer is tried, and one bit of each other byte.
    let trailer = 8 * (whole.len() - 32);
    for bit in (0..trailer).step_by(9).chain(trailer..8 * whole.len()) {
        let mut bytes = whole.clone();
        bytes[bit / 8] ^= 1 << (bit % 8);
        assert!(fadi::Model::from_bytes(bytes).is_err(), "bit {bit}");
    }
}

#[test]
fn a_model_of_genotypes_its_weights_and_a_projection() {
    let workspace = with_cohort();
    let readers = ["project weights.parquet set.bed --correct-shrinkage model.parquet -o out.csv"];
    assert_damage_shows(&workspace, "model.parquet", &readers);
    let readers = [readers[0], "inspect weights.parquet", "export weights.parquet --format csv -o out.csv"];
    assert_damage_shows(&workspace, "weights.parquet", &readers);
    let readers = ["inspect pcs.parquet", "export pcs.parquet --format csv -o out.csv"];
    assert_damage_shows(&workspace, "pcs.parquet", &readers);
}

#[test]
fn converted_genotypes_dosages_and_tables() {
    let workspace = with_cohort();
    let dosages = dosages(&calls(60, 24, 0.0, 1), 2);
    workspace.write_bytes("dosages.vcf", vcf(&dosages, "DS", |dosage| format!("{dosage:.3}")));
    workspace.write_bytes("table.csv", csv(&spiked(40, 4, 3)));
    for input in ["set.bed", "dosages.vcf --vcf-field ds", "table.csv"] {
        workspace.succeed(&format!("convert {input} -o converted"));
    }
    let readers = [
        "fit converted/set.parquet -k 2 -o out.csv",
        "project weights.parquet converted/set.parquet -o out.csv",
        "transform model.parquet converted/set.parquet -o out.csv",
    ];
    assert_damage_shows(&workspace, "converted/set.parquet", &readers);
    for file in ["converted/dosages.parquet", "converted/table.parquet"] {
        assert_damage_shows(&workspace, file, &[&format!("fit {file} -k 2 -o out.csv")]);
    }
}

#[test]
fn a_sketch_and_a_basis() {
    let workspace = Workspace::with(Table::doubles(&spiked(60, 40, 1)));
    workspace.succeed("sketch data.parquet -k 1 --sketch-count 1 -o first");
    workspace.fit("first --state state --next-basis basis");
    assert_damage_shows(&workspace, "first", &["fit first -o out.csv", "merge first -o out.csv"]);
    assert_damage_shows(&workspace, "basis", &["sketch data.parquet --basis basis -o out.csv"]);
}

#[test]
fn a_state_and_its_copy_of_the_model() {
    let workspace = Workspace::with(Table::doubles(&spiked(60, 5, 1)));
    let call = "data.parquet -k 2 --state state";
    let right = workspace.fit(call);
    let names = ["state/_state.parquet", "state/_model.parquet"];
    let saved = names.map(|name| workspace.read_bytes(name));
    for (name, whole) in names.iter().zip(&saved) {
        for (at, bytes) in flipped(whole) {
            names.iter().zip(&saved).for_each(|(name, whole)| workspace.write_bytes(name, whole));
            workspace.write_bytes(name, bytes);
            fs::remove_file(workspace.path("model.parquet")).unwrap();
            let model = workspace.fit(call);
            model.assert_same(&right, 1e-9);
            assert_eq!(model.file.footer["input"], right.file.footer["input"], "byte {at} of {name}");
            assert_eq!(model.count("rows"), 60, "byte {at} of {name}");
            let is_reported = model.summary["warnings"].to_string().contains("not_aligned");
            // No reader looks at the first four bytes.
            assert_eq!(is_reported, *name == names[1] && at >= 4, "byte {at} of {name}");
        }
    }
    workspace.edit(names[1], |bytes| bytes[20] ^= 1);
    workspace.refuse(&format!("fit {call} --max-drift 5"), "corrupt_file").in_file(names[1]);
}

#[test]
fn a_refit_with_nothing_new_mends_damaged_weights() {
    for (split, file) in [("variants", "weights.parquet"), ("samples", "model.parquet")] {
        let workspace = Workspace::new();
        plink::write(&workspace, "set", &calls(60, 24, 0.02, 1));
        let call = format!(
            "fit set.bed -k 2 --split {split} --state state --weights weights.parquet -o model.parquet"
        );
        workspace.succeed(&call);
        workspace.edit(file, |bytes| bytes[40] ^= 1);
        workspace.fail(&format!("inspect {file}"), "corrupt_file");
        workspace.succeed(&call);
        assert_eq!(workspace.succeed(&format!("inspect {file}"))["type"], "weights");
    }
}

#[test]
fn a_damaged_file_in_a_folder_of_scores_is_written_again() {
    let workspace = Workspace::with(Table::doubles(&spiked(40, 5, 1)).with_ids(0));
    workspace.fit("data.parquet -k 2");
    let call = "transform model.parquet data.parquet -o scores/ --strict";
    workspace.succeed(call);
    let whole = workspace.read_bytes("scores/data.parquet");
    for (at, bytes) in flipped(&whole).chain([0, 100].map(|end| (end, whole[..end].to_vec()))) {
        workspace.write_bytes("scores/data.parquet", bytes);
        assert_eq!(workspace.succeed(call)["warnings"][0]["code"], "damaged_scores", "byte {at}");
        assert!(workspace.read_bytes("scores/data.parquet") == whole, "byte {at}");
    }
}

#[test]
fn each_page_of_a_long_column_is_checked() {
    let workspace = Workspace::with(Table::doubles(&spiked(50_000, 2, 1)));
    workspace.fit("data.parquet -k 1");
    workspace.succeed("transform model.parquet data.parquet -o scores.parquet");
    assert_eq!(workspace.succeed("fit scores.parquet -k 1 -o out")["rows"], 50_000);
    let chunk = chunk_ranges(&workspace.path("scores.parquet"), 0).remove(0);
    workspace.edit("scores.parquet", |bytes| bytes[chunk.end - 8] ^= 1);
    workspace.refuse("fit scores.parquet -k 1", "corrupt_file").in_chunk(0, "PC1").mentions("checksum");
}

/// Keeps the first `rows` and the footer's keys, as pyarrow's `read_table` and `write_table` do.
pub fn rewrite(workspace: &Workspace, name: &str, rows: usize) {
    let reader = ParquetRecordBatchReaderBuilder::try_new(File::open(workspace.path(name)).unwrap()).unwrap();
    let keys = reader.metadata().file_metadata().key_value_metadata().cloned();
    let table = reader.with_limit(rows).build().unwrap().next().unwrap().unwrap();
    let properties = WriterProperties::builder().set_key_value_metadata(keys).build();
    let mut writer = ArrowWriter::try_new(Vec::new(), table.schema(), Some(properties)).unwrap();
    writer.write(&table).unwrap();
    workspace.write_bytes(name, writer.into_inner().unwrap());
}

#[test]
fn files_that_another_tool_has_filtered_still_open() {
    let workspace = with_cohort();
    workspace.succeed("convert set.bed -o converted");
    workspace.succeed("transform model.parquet set.bed -o scores.parquet");
    for name in ["converted/set.parquet", "scores.parquet", "pcs.parquet"] {
        rewrite(&workspace, name, 20);
    }
    for call in ["scores.parquet --format csv", "pcs.parquet --format csv", "pcs.parquet --format plink"] {
        assert_eq!(workspace.succeed(&format!("export {call} -o out"))["rows"], 20, "{call}");
    }
    assert_eq!(workspace.succeed("inspect pcs.parquet")["samples"], 20);
    let oracle = Oracle::genotypes(&calls(60, 24, 0.02, 1).slice_move(s![..20, ..]));
    workspace.assert_fits("converted/set.parquet -k 2", &oracle, &DOUBLE);
}
