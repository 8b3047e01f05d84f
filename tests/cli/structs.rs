//! Rows that lie in structs: Spark ML vectors and Glow genotypes.

use ndarray::{Array1, Array2, Axis};
use parquet::basic::Compression;
use parquet::file::properties::WriterVersion;

use crate::support::data::{calls, spiked};
use crate::support::oracle::{DOUBLE, Oracle, SINGLE, assert_absolute};
use crate::support::plink;
use crate::support::structs::{Vector, genotypes, glow, spark, vectors};
use crate::support::table::Table;
use crate::support::workspace::Workspace;

/// About half of the values are 0, and so is all of row 3.
fn sparse(rows: usize, columns: usize) -> Array2<f64> {
    let mut data = spiked(rows, columns, 1).mapv(|value| value.max(0.5) - 0.5);
    data.row_mut(3).fill(0.0);
    data
}

/// Plain pages of version 1, and dictionaries or deltas in small pages of version 2.
fn stored_each_way(table: Table) -> [Table; 3] {
    let second = |dictionary| {
        table.clone().group_rows(170).page_rows(23).tuned(|properties| {
            let properties =
                properties.set_dictionary_enabled(dictionary).set_compression(Compression::SNAPPY);
            properties.set_writer_version(WriterVersion::PARQUET_2_0)
        })
    };
    [second(true), second(false), table]
}

fn scores(workspace: &Workspace, input: &str) -> Array2<f64> {
    workspace.succeed(&format!("transform model.parquet {input} -o scores.parquet"));
    workspace.read("scores.parquet").components()
}

#[test]
fn dense_and_sparse_vectors_in_one_column() {
    let data = sparse(400, 30);
    let oracle = Oracle::centred(&data);
    for (table, dense_every) in [1, 3, 1000]
        .into_iter()
        .flat_map(|n| stored_each_way(spark(&vectors(&data, n))).map(|table| (table, n)))
    {
        let workspace = Workspace::with(table.with_ids(0));
        let model = workspace.fit(&format!("data.parquet -k 3 {}", DOUBLE.flags));
        oracle.assert_matches(&model, &DOUBLE);
        let expected = oracle.standardised.dot(&model.components);
        assert_absolute(&scores(&workspace, "data.parquet"), &expected, 1e-10, &format!("{dense_every}"));
        assert_eq!(workspace.read("scores.parquet").numbers("id"), Array1::range(0.0, 400.0, 1.0));
    }
}

#[test]
fn a_vector_column_is_inspected_and_chosen_like_a_list() {
    let data = sparse(50, 12);
    let workspace =
        Workspace::with(spark(&vectors(&data, 2)).with_list("other", Table::doubles(&spiked(50, 5, 2))));
    workspace.refuse("fit data.parquet", "ambiguous_columns").mentions("features (Spark vector)");
    for choice in ["--vector-column features", "--exclude-columns other"] {
        let found = workspace.succeed(&format!("inspect data.parquet {choice}"));
        assert_eq!((&found["layout"], &found["dimension"]), (&"spark_vector".into(), &12.into()));
    }
    // A model of vectors scores the same numbers in a list.
    workspace.fit("data.parquet -k 2 --vector-column features");
    workspace.write("list.parquet", Table::empty(true).with_list("features", Table::doubles(&data)));
    assert_eq!(scores(&workspace, "list.parquet"), scores(&workspace, "data.parquet"));
}

#[test]
fn a_bad_vector_is_located() {
    let sparse_of = |size, indices: &[i32], count| Vector::Sparse {
        size,
        indices: indices.to_vec(),
        values: vec![1.0; count],
    };
    let cases = [
        (Vector::Null, "null_value"),
        (Vector::Dense(vec![1.0; 7]), "unequal_width"),
        (Vector::Dense(vec![1.0, 1.0, 1.0, 1.0, 1.0, f64::NAN]), "not_finite"),
        (sparse_of(5, &[1], 1), "unequal_width"),
        (sparse_of(6, &[6], 1), "corrupt_file"),
        (sparse_of(6, &[-1], 1), "corrupt_file"),
        (sparse_of(6, &[2, 2], 2), "corrupt_file"),
        (sparse_of(6, &[1, 2], 1), "corrupt_file"),
    ];
    for (bad, code) in cases {
        for (row, group) in [(7, 0), (27, 1)] {
            let mut rows = vectors(&sparse(40, 6), 2);
            rows[row] = bad.clone();
            let workspace = Workspace::with(spark(&rows).group_rows(20));
            workspace.refuse("fit data.parquet -k 2", code).in_chunk(group, "features").at_row(row);
        }
    }
}

#[test]
fn null_rows_can_be_dropped_even_at_the_start() {
    let data = sparse(60, 9);
    let is_null = |row: &usize| *row < 12 || row.is_multiple_of(7);
    let kept: Vec<usize> = (0..60).filter(|row| !is_null(row)).collect();
    let (mut structs, mut lists) =
        (vectors(&data, 2), Vec::from_iter(data.rows().into_iter().map(|row| Some(row.to_vec()))));
    (0..60).filter(is_null).for_each(|row| (structs[row], lists[row]) = (Vector::Null, None));
    for table in [spark(&structs), Table::ragged(&lists)] {
        let workspace = Workspace::with(table.group_rows(10).page_rows(4));
        workspace.assert_fits(
            "data.parquet -k 2 --missing drop",
            &Oracle::centred(&data.select(Axis(0), &kept)),
            &SINGLE,
        );
    }
}

#[test]
fn glow_gives_the_model_and_the_variants_of_the_same_calls_in_a_bed() {
    let calls = calls(400, 41, 0.05, 1);
    let oracle = Oracle::genotypes(&calls);
    for table in stored_each_way(glow(&genotypes(&calls))) {
        let workspace = Workspace::with(table);
        let models = workspace.assert_fits("data.parquet -k 3", &oracle, &SINGLE);
        assert_eq!(models[0].file.strings("id"), Vec::from_iter((0..41).map(|person| format!("S{person}"))));
        assert_eq!(models[0].file.strings("fid"), ["0"; 41]);
        assert_eq!(workspace.succeed("inspect data.parquet")["layout"], "glow");
        let expected = oracle.standardised.dot(&models[1].components);
        assert_absolute(&scores(&workspace, "data.parquet"), &expected, 1e-9, "scores");
        assert_eq!(workspace.read("scores.parquet").numbers("pos"), Array1::range(100.0, 500.0, 1.0));
    }

    let workspace = Workspace::with(glow(&genotypes(&calls)));
    plink::write(&workspace, "set", &calls);
    workspace.write_bytes("ids.txt", "v5\nv17\n");
    let [from_glow, from_bed] = ["data.parquet", "set.bed"].map(|input| {
        workspace.fit(&format!(
            "{input} -k 3 --weights weights.parquet --exclude ids.txt --exclude-region 3:102-124"
        ));
        workspace.read("weights.parquet")
    });
    assert_eq!(from_glow.numbers("pos").len(), 396);
    assert_eq!(from_glow.numbers("pos"), from_bed.numbers("pos"));
    for field in ["chrom", "id", "ref", "alt"] {
        assert_eq!(from_glow.strings(field), from_bed.strings(field));
    }
}

#[test]
fn glows_samples_are_placed_by_id_in_every_row_and_file() {
    let calls = calls(300, 23, 0.05, 2);
    let mut rows = genotypes(&calls);
    rows.iter_mut().enumerate().for_each(|(variant, row)| row.rotate_left(variant % 23));
    let workspace = Workspace::new();
    let [dictionary, _, _] = stored_each_way(glow(&rows[..110]));
    workspace.write("data/0.parquet", dictionary);
    workspace.write("data/1.parquet", glow(&[]));
    workspace.write("data/2.parquet", glow(&rows[110..]));
    workspace.assert_fits("data -k 3", &Oracle::genotypes(&calls), &SINGLE);
}

#[test]
fn glow_without_ids_is_read_by_position() {
    let calls = calls(200, 13, 0.05, 3);
    let mut rows = genotypes(&calls);
    rows.iter_mut().flatten().for_each(|(id, _)| *id = None);
    let workspace = Workspace::with(glow(&rows));
    workspace.assert_fits("data.parquet -k 3", &Oracle::genotypes(&calls), &SINGLE);
    assert_eq!(scores(&workspace, "data.parquet").nrows(), 200);
}

#[test]
fn a_row_of_other_samples_or_of_polyploids_is_located() {
    type Damage = fn(&mut Vec<crate::support::structs::Genotype>);
    let cases: [(Damage, &str); 5] = [
        (|row| row[4].0 = Some("stranger".to_owned()), "mismatch"),
        (|row| row[4].0 = Some("S3".to_owned()), "mismatch"),
        (|row| row[4].0 = None, "mismatch"),
        (|row| row.truncate(9), "unequal_width"),
        (|row| row[4].1 = Some(vec![0, 1, 1]), "invalid_genotype"),
    ];
    for (damage, code) in cases {
        let mut rows = genotypes(&calls(30, 10, 0.0, 4));
        damage(&mut rows[12]);
        Workspace::with(glow(&rows))
            .refuse("fit data.parquet -k 2", code)
            .in_chunk(0, "genotypes")
            .at_row(12);
    }
}
