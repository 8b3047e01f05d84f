//! `fadi transform`: a score for each input row.

mod folder;
mod options;

use std::fs;
use std::os::unix::fs::MetadataExt;

use arrow_schema::DataType;
use ndarray::{Array1, Array2, s};

use crate::support::data::{calls, spiked};
use crate::support::oracle::{Oracle, assert_absolute};
use crate::support::output::{Contents, Model};
use crate::support::plink;
use crate::support::table::Table;
use crate::support::workspace::Workspace;

fn transform(workspace: &Workspace, inputs: &str) -> Contents {
    workspace.succeed(&format!("transform model.parquet {inputs} -o scores.parquet"));
    workspace.read("scores.parquet")
}

/// ((x − mean) / scale)·PC
fn expected_scores(model: &Model, data: &Array2<f64>) -> Array2<f64> {
    ((data - &model.file.numbers("mean")) / model.file.numbers("scale")).dot(&model.components)
}

#[test]
fn new_rows_are_scored_by_the_models_mean_and_scale() {
    let (fitted, new) = (spiked(300, 12, 1) + 1000.0, spiked(77, 12, 2).mapv(f64::round) + 1000.0);
    let workspace = Workspace::with(Table::doubles(&fitted));
    let cases =
        [(Table::doubles(&new), DataType::Float64, 1e-10), (Table::floats(&new), DataType::Float32, 2e-5)];
    for (table, data_type, bound) in cases {
        workspace.write("new.parquet", table);
        for flags in ["", "--scale"] {
            let model = workspace.fit(&format!("data.parquet -k 3 {flags}"));
            let scores = transform(&workspace, "new.parquet");
            assert_eq!(scores.names(), ["PC1", "PC2", "PC3"]);
            assert_eq!(scores.data_type("PC1"), &data_type);
            assert_absolute(&scores.components(), &expected_scores(&model, &new), bound, flags);
            assert_eq!(scores.footer["model_id"], model.summary["model_id"]);
        }
    }
}

#[test]
fn an_uncentred_model_subtracts_nothing() {
    let data = spiked(300, 12, 3);
    let workspace = Workspace::with(Table::doubles(&data));
    let model = workspace.fit("data.parquet -k 3 --no-center");
    assert_absolute(
        &transform(&workspace, "data.parquet").components(),
        &data.dot(&model.components),
        1e-10,
        "scores",
    );
}

#[test]
fn rows_keep_their_order_and_their_ids() {
    let data = spiked(4000, 12, 4);
    let workspace = Workspace::new();
    // Arguments keep their order, and a folder is sorted by bytes.
    let files = [
        ("z.parquet", 0..1500),
        ("d/10.parquet", 1500..1501),
        ("d/9.parquet", 1501..2000),
        ("d/B.parquet", 2000..2000),
        ("d/C.parquet", 2000..3000),
        ("d/a.parquet", 3000..4000),
    ];
    for (name, rows) in files {
        let table = Table::doubles(data.slice(s![rows.clone(), ..])).with_ids(rows.start as i64);
        workspace.write(name, table.group_rows(90).page_rows(25));
    }
    let model = workspace.fit("z.parquet -k 2");
    let scores = transform(&workspace, "z.parquet d");
    assert_eq!(scores.names(), ["id", "label", "PC1", "PC2"]);
    assert_eq!(scores.data_type("id"), &DataType::Int64);
    assert_eq!(scores.numbers("id"), Array1::range(0.0, 4000.0, 1.0));
    assert_eq!(scores.strings("label"), Vec::from_iter((0..4000).map(|id| format!("row-{id}"))));
    assert_absolute(&scores.components(), &expected_scores(&model, &data), 1e-10, "scores");
}

#[test]
fn the_fits_columns_are_reused_by_name() {
    let data = spiked(300, 6, 5);
    let workspace = Workspace::with(Table::scalars(&data).with_ids(0));
    workspace.write("reversed.parquet", Table::scalars(&data).with_ids(0).reversed());
    let model = workspace.fit("data.parquet -k 2 --columns x1,x2,x3 --id-columns label");
    let scores = transform(&workspace, "reversed.parquet");
    assert_eq!(scores.names(), ["label", "PC1", "PC2"]);
    let features = data.slice_move(s![.., 1..4]);
    assert_absolute(&scores.components(), &expected_scores(&model, &features), 1e-10, "scores");
}

#[test]
fn variants_are_scored_after_standardising() {
    let calls = calls(500, 41, 0.05, 6);
    let standardised = Oracle::genotypes(&calls).standardised;
    let workspace = Workspace::with(Table::bytes(&calls));
    plink::write(&workspace, "set", &calls);
    workspace.run("convert set.bed -o packed").exits(0);
    for (input, flags) in [("data.parquet", "--genotypes"), ("set.bed", ""), ("packed", "")] {
        let model = workspace.fit(&format!("{input} -k 3 {flags}"));
        let scores = transform(&workspace, input);
        assert_absolute(&scores.components(), &standardised.dot(&model.components), 2e-5, input);
        if flags.is_empty() {
            assert_eq!(scores.strings("id"), Vec::from_iter((0..500).map(|i| format!("v{i}"))));
        }
    }
}

#[test]
fn data_that_does_not_suit_the_model_is_refused() {
    let workspace = Workspace::with(Table::doubles(&spiked(100, 6, 7)));
    workspace.fit("data.parquet -k 2");
    workspace.write("wider.parquet", Table::doubles(&spiked(100, 7, 7)));
    workspace.write("scalars.parquet", Table::scalars(&spiked(100, 6, 7)));
    for input in ["wider.parquet", "scalars.parquet"] {
        workspace.refuse(&format!("transform model.parquet {input}"), "mismatch");
    }
}

#[test]
fn genotypes_are_refused_by_a_model_of_plain_rows() {
    let workspace = Workspace::with(Table::doubles(&spiked(100, 6, 7)));
    workspace.fit("data.parquet -k 2");
    plink::write(&workspace, "set", &calls(100, 6, 0.0, 7));
    workspace.refuse("transform model.parquet set.bed", "mismatch");
}

#[test]
fn other_people_are_refused_by_a_genotype_model() {
    let workspace = Workspace::new();
    plink::write(&workspace, "set", &calls(100, 6, 0.0, 7));
    workspace.fit("set.bed -k 2");
    workspace.edit("set.fam", |fam| fam[3] = b'T');
    workspace.refuse("transform model.parquet set.bed", "mismatch");
}

#[test]
fn a_file_that_is_no_model_is_named() {
    let workspace = Workspace::with(Table::doubles(&spiked(100, 6, 8)));
    let outcome = workspace.run("transform data.parquet data.parquet -o scores.parquet").exits(1);
    assert!(outcome.stderr.contains("data.parquet") && outcome.stderr.contains("model"), "{outcome}");
}

#[test]
fn a_bad_value_late_in_the_input_leaves_earlier_scores_untouched() {
    let mut data = spiked(3000, 6, 9);
    let workspace = Workspace::with(Table::doubles(&data));
    workspace.fit("data.parquet -k 2");
    data[[2999, 3]] = f64::NAN;
    workspace.write("bad.parquet", Table::doubles(&data).group_rows(1000));
    let failure = workspace.refuse("transform model.parquet data.parquet bad.parquet", "not_finite");
    failure.in_file("bad.parquet").in_chunk(2, "x").at_row(2999);
}

#[test]
fn a_folder_of_scores_is_brought_up_to_date() {
    let parts = [10, 11, 12].map(|seed| spiked(100, 6, seed));
    let workspace = Workspace::new();
    let write =
        |number: usize| workspace.write(&format!("data/{number}.parquet"), Table::doubles(&parts[number]));
    let update = |model: &Model, count: usize| {
        workspace.succeed("transform model.parquet data -o scores/");
        let names = Vec::from_iter((0..count).map(|number| format!("{number}.parquet")));
        assert_eq!(workspace.list("scores"), [&names[..], &["_SUCCESS".to_owned()]].concat());
        for (name, part) in names.iter().zip(&parts) {
            let scores = workspace.read(&format!("scores/{name}")).components();
            assert_absolute(&scores, &expected_scores(model, part), 1e-10, name);
        }
        let first = fs::metadata(workspace.path("scores/0.parquet")).unwrap();
        (first.ino(), first.modified().unwrap())
    };
    write(0);
    write(1);
    let model = workspace.fit("data -k 2");
    let first_file = update(&model, 2);
    write(2);
    assert_eq!(update(&model, 3), first_file, "a file that this model had scored was written again");
    update(&workspace.fit("data -k 2"), 3);
}

#[test]
fn a_folder_of_scores_is_marked_only_while_it_is_complete() {
    let mut data = spiked(100, 6, 13);
    let workspace = Workspace::new();
    workspace.write("data/a.parquet", Table::doubles(&data));
    workspace.fit("data -k 2");
    workspace.succeed("transform model.parquet data -o scores/");
    data[[50, 0]] = f64::INFINITY;
    workspace.write("data/b.parquet", Table::doubles(&data));
    workspace.fail("transform model.parquet data -o scores/", "not_finite").in_file("b.parquet");
    assert_eq!(workspace.list("scores"), ["a.parquet"]);
}

#[test]
fn inputs_of_the_same_name_do_not_overwrite_each_others_scores() {
    let parts = [("year=2024", spiked(100, 6, 14)), ("year=2025", spiked(50, 6, 15))];
    let workspace = Workspace::new();
    for (folder, part) in &parts {
        workspace.write(&format!("data/{folder}/part-0.parquet"), Table::doubles(part));
    }
    workspace.fit("data -k 2");
    workspace.succeed("transform model.parquet data -o scores/");
    assert_eq!(workspace.succeed("inspect scores -k 2")["rows"], 150);
}
