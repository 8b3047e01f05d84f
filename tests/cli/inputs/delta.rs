//! Delta tables: only their live rows count, in every command.

use ndarray::{Array2, Axis, s};
use serde_json::{Value, json};

use crate::support::data::{NULL, calls, spiked};
use crate::support::delta::{Delta, column, list_of, mapped};
use crate::support::oracle::{DOUBLE, Oracle, assert_absolute};
use crate::support::table::{Layout, Table, values};
use crate::support::workspace::{MODEL, Workspace};

fn on_disk<'a>(workspace: &'a Workspace, columns: &[Value], keys: &[&str]) -> Delta<'a> {
    Delta::new(|path, bytes| workspace.write_bytes(&format!("t/{path}"), bytes), columns, keys)
}

fn columns() -> [Value; 4] {
    [column("x", list_of("double")), column("id", "long"), column("label", "string"), column("dt", "date")]
}

fn without(rows: usize, deleted: &[usize]) -> Vec<usize> {
    (0..rows).filter(|row| !deleted.contains(row)).collect()
}

const FIRST: &str = "dt=2026-01-01/a 100%.parquet";
const DELETED: [u16; 8] = [0, 1, 39, 40, 41, 77, 98, 99];

/// Three days of 100 rows. Version 1 rewrites the third, and version 2 deletes rows of the first.
pub fn three_days(put: impl Fn(&str, Vec<u8>)) -> (Array2<f64>, Vec<usize>) {
    let data = spiked(300, 8, 1);
    let day = |first: usize| Table::doubles(data.slice(s![first..first + 100, ..])).with_ids(first as i64);
    let mut table = Delta::new(put, &columns(), &["dt"]);
    table.add(FIRST, json!({"dt": "2026-01-01"}), day(0).group_rows(40));
    table.add("dt=2026-01-02/b.parquet", json!({"dt": "2026-01-02"}), day(100));
    table.add("zz/stale.parquet", json!({"dt": "2026-01-03"}), Table::doubles(&spiked(50, 8, 2)).with_ids(0));
    table.commit().remove("zz/stale.parquet").add("aa/c.parquet", json!({"dt": "2026-01-03"}), day(200));
    table.commit().delete_rows(FIRST, &DELETED).commit();
    (data, without(300, &DELETED.map(usize::from)))
}

/// The table of [`three_days`] lies at `root`.
pub fn assert_live_rows_are_read(workspace: &Workspace, root: &str, data: &Array2<f64>, live: &[usize]) {
    let rows = data.select(Axis(0), live);
    workspace.assert_fits(&format!("{root} -k 3 --table-version 1"), &Oracle::centred(data), &DOUBLE);
    let later = Oracle::centred(&data.slice(s![100.., ..]).to_owned());
    workspace.assert_fits(&format!("{root}/ -k 3 --where dt>2026-01-01"), &later, &DOUBLE);
    let oracle = Oracle::centred(&rows);
    let model = workspace.assert_fits(&format!("{root} -k 3"), &oracle, &DOUBLE).remove(1);
    assert_eq!(model.count("table_version"), 2);

    workspace.succeed(&format!("transform {MODEL} {root} --batch-rows 7 -o scores.parquet"));
    let scores = workspace.read("scores.parquet");
    assert_absolute(&scores.components(), &oracle.standardised.dot(&model.components), 1e-9, root);
    assert_eq!(scores.numbers("id").to_vec(), live.iter().map(|&row| row as f64).collect::<Vec<_>>());
    assert_eq!(*scores.data_type("dt"), arrow_schema::DataType::Date32);
    assert_eq!(workspace.succeed(&format!("inspect {root}"))["rows"], live.len());
}

#[test]
fn a_table_gives_its_live_rows_at_any_version() {
    let workspace = Workspace::new();
    let (data, live) = three_days(|path, bytes| workspace.write_bytes(&format!("a#%20é/t/{path}"), bytes));
    assert_live_rows_are_read(&workspace, "a#%20é/t", &data, &live);
    workspace.succeed("sketch a#%20é/t -k 3 --exact -o sketch");
    Oracle::centred(&data.select(Axis(0), &live))
        .assert_matches(&workspace.fit("sketch -k 3"), &crate::support::oracle::SINGLE);

    workspace.refuse("fit a#%20é/t --table-version 3", "usage").mentions("latest version of this table is 2");
    workspace.refuse("fit sketch --table-version 0", "usage").mentions("no input is the root");
    workspace.refuse("fit a#%20é/t --where dt>2027-01-01", "no_files").mentions("no partition meets");
    workspace.refuse("fit a#%20é/t --where id>5", "unknown_column").mentions("The keys are \"dt\"");
}

#[test]
fn a_refit_and_a_folder_of_scores_notice_deleted_rows() {
    let data = spiked(200, 8, 3);
    let workspace = Workspace::new();
    let mut table = on_disk(&workspace, &columns(), &["dt"]);
    for (path, dt, first) in [("qq/a.parquet", "2026-01-01", 0), ("pp/b.parquet", "2026-01-02", 100)] {
        let rows = Table::doubles(data.slice(s![first..first + 100, ..])).with_ids(first as i64);
        table.add(path, json!({"dt": dt}), rows);
    }
    table.commit();
    let call = format!("t -k 3 --state state {}", DOUBLE.flags);
    workspace.fit(&call);
    std::fs::copy(workspace.path(MODEL), workspace.path("first")).unwrap();
    assert_eq!(workspace.succeed("transform first t -o scores/")["files_written"], 2);
    // The second vector has as many rows as the first.
    for (deleted, version) in [([3, 50], 2), ([3, 51], 4)] {
        table.delete_rows("qq/a.parquet", &deleted).commit();
        let live = without(200, &deleted.map(usize::from));
        Oracle::centred(&data.select(Axis(0), &live)).assert_matches(&workspace.fit(&call), &DOUBLE);
        table.require(&[]).commit();
        let idle = workspace.fit(&call);
        assert_eq!((idle.count("rows_read"), idle.count("table_version")), (0, version));
        assert_eq!(workspace.succeed("transform first t -o scores/")["files_written"], 1);
        let ids = workspace.read("scores/dt=2026-01-01/a.parquet").numbers("id");
        assert!(ids.iter().map(|&id| id as usize).eq(live[..98].iter().copied()));
    }
}

#[test]
fn deleted_rows_may_hold_anything_and_errors_count_them() {
    let data = spiked(60, 6, 4).mapv(|value| f64::from(value as f32));
    let mut rows: Vec<_> = data.rows().into_iter().map(|row| Some(row.to_vec())).collect();
    rows[0] = Some(vec![1.0; 9]);
    rows[7] = None;
    rows[8] = Some(Vec::new());
    rows[25] = Some(vec![NULL, f64::NAN, f64::INFINITY, 0.0, 0.0, 0.0]);
    rows[40..50].fill(None);
    let mut gaps = data.clone();
    let deleted: Vec<u16> = [0, 7, 8, 25].into_iter().chain(40..50).collect();
    deleted.iter().for_each(|&row| gaps[[row.into(), 2]] = NULL);
    let live = data.select(Axis(0), &without(60, &Vec::from_iter(deleted.iter().map(|&row| row.into()))));
    for (file, column_of_fault) in [(Table::ragged(&rows), "x"), (Table::scalars(&gaps), "x2")] {
        let workspace = Workspace::new();
        let mut table = on_disk(&workspace, &columns()[..1], &[]);
        table.add("a", json!({}), file.group_rows(10)).commit().delete_rows("a", &deleted).commit();
        workspace.assert_fits("t -k 2", &Oracle::centred(&live), &DOUBLE);

        table.delete_rows("a", &[&[0, 7, 8, 21, 22], &deleted[4..]].concat()).commit();
        workspace.refuse("fit t", "not_finite").in_chunk(2, column_of_fault).at_row(25);
        table.delete_rows("a", &[60]).commit();
        workspace.refuse("fit t", "corrupt_file").mentions("rows that it does not have");
    }
}

#[test]
fn mapped_columns_have_the_names_of_the_table() {
    let data = spiked(80, 4, 5);
    let workspace = Workspace::new();
    let stored = ["x0", "x1", "x2", "x3"];
    let schema = |names: [&str; 4]| {
        let named = names.into_iter().zip(stored).zip(1..).filter(|((name, _), _)| !name.is_empty());
        let floats = named.map(|((name, stored), id)| mapped(name, stored, id, "double"));
        floats.chain([mapped("shop", "col-5", 5, "integer")]).collect::<Vec<_>>()
    };
    let mut table = on_disk(&workspace, &schema(["a", "b", "c", "d"]), &["shop"]);
    table.add("k9/a", json!({"col-5": "7"}), Table::scalars(&data));
    table.add("k8/b", json!({"col-5": null}), Table::scalars(&spiked(30, 4, 6))).commit();
    let call = format!("t -k 2 --where shop<10 --state state {}", DOUBLE.flags);
    assert_eq!(workspace.fit(&call).summary["features"], json!(["a", "b", "c", "d"]));

    // One column is dropped, and another takes its name.
    table.set_schema(&schema(["a", "", "c", "b"]), &["shop"]).commit();
    let model = workspace.fit(&call);
    assert_eq!(model.summary["features"], json!(["a", "c", "b"]));
    Oracle::centred(&data.select(Axis(1), &[0, 2, 3])).assert_matches(&model, &DOUBLE);
    workspace.succeed(&format!("transform {MODEL} t --where shop=7 --id-columns shop -o scores"));
    assert_eq!(workspace.read("scores").numbers("shop").to_vec(), [7.0; 80]);
}

#[test]
fn variants_and_edges_lose_their_deleted_rows_too() {
    let workspace = Workspace::new();
    let integers = |numbers: &[f64]| values(&arrow_schema::DataType::Int64, numbers);
    let data = calls(200, 30, 0.02, 7);
    let positions: Vec<f64> = (1..=200).map(f64::from).collect();
    let variants =
        Table::new(Layout::List, &arrow_schema::DataType::Int8, &data).with("pos", integers(&positions));
    let schema = [column("x", list_of("byte")), column("pos", "long"), column("contigName", "string")];
    let mut table = on_disk(&workspace, &schema, &["contigName"]);
    table.add("r1/a", json!({"contigName": "2"}), variants.clone().group_rows(64));
    table.add("r2/a", json!({"contigName": "X"}), variants).commit();
    table.delete_rows("r1/a", &[0, 63, 64, 100]).commit();
    let live = without(189, &[0, 63, 64, 100]);
    let call = "t -k 2 --genotypes --exclude-region 2:190-200 --weights weights";
    workspace.assert_fits(call, &Oracle::genotypes(&data.select(Axis(0), &live)), &DOUBLE);
    assert!(workspace.read("weights").numbers("pos").iter().map(|&pos| pos as usize - 1).eq(live));

    let workspace = Workspace::new();
    let edges = |pairs: &[(usize, usize)]| {
        let (i, j): (Vec<f64>, Vec<f64>) = pairs.iter().map(|&(i, j)| (i as f64, j as f64)).unzip();
        Table::empty(true).with("i", integers(&i)).with("j", integers(&j))
    };
    let pairs: Vec<_> =
        (0..12).flat_map(|i| (0..i).map(move |j| (i, j))).filter(|(i, j)| i * j % 5 != 1).collect();
    let mut table = on_disk(&workspace, &[column("i", "long"), column("j", "long")], &[]);
    table.add("a", json!({}), edges(&pairs)).commit().delete_rows("a", &[0, 1, 2]).commit();
    workspace.write("plain", edges(&pairs[3..]));
    workspace.fit("t -k 2 --kind network").assert_same(&workspace.fit("plain -k 2 --kind network"), 1e-6);
}

#[test]
fn what_cannot_be_read_is_named() {
    let workspace = Workspace::new();
    let mut table = on_disk(&workspace, &columns()[..1], &[]);
    table.commit();
    workspace.refuse("fit t", "no_rows").mentions("version 0");
    table.add("a", json!({}), Table::doubles(&spiked(20, 4, 8))).commit().delete_rows("a", &[1]).commit();
    table.require(&["timeCrystals"]).commit();
    workspace.refuse("fit t", "unsupported").mentions("timeCrystals");
    assert_eq!(workspace.fit("t --table-version 2").count("rows"), 19);

    let vector = "t/deletion_vector_00000000-0000-0000-0000-000000000001.bin";
    workspace.edit(vector, |bytes| bytes[37] ^= 2);
    workspace.refuse("fit t --table-version 2", "corrupt_file").mentions("checksum");
    std::fs::remove_file(workspace.path(vector)).unwrap();
    workspace.refuse("fit t --table-version 2", "no_files").in_file(vector).mentions("vacuumed");
    std::fs::remove_file(workspace.path("t/a")).unwrap();
    workspace.refuse("fit t --table-version 1", "no_files").in_file("t/a").mentions("vacuumed");
    std::fs::remove_file(workspace.path("t/_delta_log/00000000000000000003.json")).unwrap();
    workspace.edit("t/_delta_log/00000000000000000001.json", |bytes| bytes.truncate(30));
    workspace.refuse("fit t", "corrupt_file").mentions("Delta log");
    std::fs::remove_file(workspace.path("t/_delta_log/00000000000000000001.json")).unwrap();
    workspace.refuse("fit t", "corrupt_file").mentions("Delta log");
}

#[test]
fn the_smallest_cap_holds_the_log_too() {
    let workspace = Workspace::new();
    three_days(|path, bytes| workspace.write_bytes(&format!("t/{path}"), bytes));
    let cap = workspace.refuse("fit t --memory 1MiB", "memory_too_small").smallest_cap();
    let (_, peak) = workspace.fit_measured(&format!("t --memory {cap}MiB"));
    assert!(peak <= cap << 20, "{peak} bytes under {cap} MiB");
}
