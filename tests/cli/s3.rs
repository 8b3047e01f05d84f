//! Reading and writing S3, against a real MinIO on loopback.

mod credentials;
mod faults;
mod roles;
mod services;

use std::sync::{Arc, Mutex};

use ndarray::s;

use crate::inputs::commit_logs::Lake;
use crate::inputs::delta::{assert_live_rows_are_read, three_days};
use crate::inputs::partitions::{PARTITIONED, inspect_where};
use crate::inputs::{HIVE_DATA, HIVE_MARKERS, assert_tables_are_refused};
use crate::support::data::{slow_decay, spiked};
use crate::support::minio::{Minio, sign_in};
use crate::support::oracle::{DEFAULT, DOUBLE, Oracle};
use crate::support::output::{Model, chunk_ranges};
use crate::support::proxy::{self, Request, Verdict};
use crate::support::table::Table;
use crate::support::workspace::Workspace;

const KEY: &str = "data.parquet";
const URL: &str = "s3://bucket/data.parquet";

/// A server and a signed-in workspace, which both hold the table as `data.parquet`.
fn serve(table: Table) -> (Minio, Workspace) {
    let minio = Minio::start();
    let mut workspace = Workspace::with(table);
    minio.put(KEY, workspace.read_bytes(KEY));
    sign_in(&mut workspace, minio.address);
    (minio, workspace)
}

/// A file much larger than any first read of its tail.
fn large_table(seed: u64) -> Table {
    Table::doubles(&spiked(6000, 100, seed)).group_rows(1000)
}

#[test]
fn objects_prefixes_and_globs() {
    let data = spiked(400, 10, 1);
    let (minio, workspace) = serve(Table::doubles(&data));
    let keys = ["set/größe.parquet", "set/100%25.parquet", "set/a b+c&d=e#f?.parquet", "set/deep/er.parquet"];
    for (number, key) in keys.into_iter().enumerate() {
        minio.put(key, Table::doubles(data.slice(s![100 * number..100 * (number + 1), ..])).encode());
    }
    for key in ["set/_SUCCESS", "set/.hidden.parquet", "settings.parquet"] {
        minio.put(key, b"not to be read".to_vec());
    }
    workspace.write("last.parquet", Table::doubles(data.slice(s![300.., ..])));
    let oracle = Oracle::centred(&data);
    for input in [URL, "s3://bucket/set", "s3://bucket/set/", "s3://bucket/set/*.parquet last.parquet"] {
        workspace.assert_fits(&format!("{input} -k 3"), &oracle, &DOUBLE);
    }
    workspace.refuse("fit s3://bucket/set s3://bucket/set/größe.parquet", "duplicate_input");
}

#[test]
fn models_and_scores_are_written_and_read_back() {
    let (minio, workspace) = serve(Table::doubles(&spiked(400, 10, 2)).with_ids(0));
    let local = workspace.fit("data.parquet -k 3");
    let summary = workspace.succeed(&format!("fit {URL} -k 3 -o s3://bucket/out/model.parquet"));
    workspace.write_bytes("fetched.parquet", minio.get("out/model.parquet"));
    Model::new(URL, summary.clone(), &workspace.path("fetched.parquet")).assert_same(&local, 1e-12);
    assert_eq!(workspace.succeed("inspect s3://bucket/out/model.parquet")["model_id"], summary["model_id"]);

    workspace.succeed("transform fetched.parquet data.parquet -o local.parquet");
    workspace.succeed(&format!("transform s3://bucket/out/model.parquet {URL} -o s3://bucket/scores/"));
    workspace.write_bytes("remote.parquet", minio.get("scores/data.parquet"));
    assert_eq!(workspace.read("remote.parquet").components(), workspace.read("local.parquet").components());
    minio.get("scores/_SUCCESS");

    minio.put(KEY, b"no longer Parquet".to_vec());
    workspace.fail(&format!("fit {URL} -o s3://bucket/out/model.parquet"), "corrupt_file").in_file(URL);
    assert_eq!(minio.get("out/model.parquet"), workspace.read_bytes("fetched.parquet"));
}

#[test]
fn each_data_byte_is_served_once() {
    let data = slow_decay(12_000, 200, 3);
    let (minio, mut workspace) = serve(Table::floats(&data).group_rows(5000));
    let requests = Arc::new(Mutex::new(Vec::<Request>::new()));
    let log = Arc::clone(&requests);
    let proxy = proxy::start(minio.address, move |request| {
        log.lock().unwrap().push(request.clone());
        Verdict::Forward
    });
    sign_in(&mut workspace, proxy);

    let size = workspace.read_bytes(KEY).len();
    let fit_from_one_read = |flags: &str| {
        let model = workspace.fit(&format!("{URL} -k 5 --memory 1GiB {flags}"));
        let mut served = vec![0u8; size];
        for range in requests.lock().unwrap().drain(..).filter_map(|request| request.bytes_of(KEY, size)) {
            served[range].iter_mut().for_each(|count| *count += 1);
        }
        let data_bytes = chunk_ranges(&workspace.path(KEY), 0).into_iter().flatten();
        let wrong: Vec<_> = data_bytes.filter(|&byte| served[byte] != 1).collect();
        if let Some(&first) = wrong.first() {
            panic!(
                "{flags}: byte {first} of {size} was served {} times; {} are off",
                served[first],
                wrong.len()
            );
        }
        model
    };
    fit_from_one_read("--no-refine --order sketch");
    fit_from_one_read("--no-refine --order gram");
    fit_from_one_read("");
    let refined = fit_from_one_read("--order sketch");
    assert_eq!(refined.summary["plan"]["keeps_blocks"], true);
    Oracle::centred(&data).assert_matches(&refined, &DEFAULT);
}

#[test]
fn an_object_replaced_during_the_fit_is_an_error() {
    let (minio, mut workspace) = serve(large_table(6));
    let minio = Arc::new(minio);
    let size = workspace.read_bytes(KEY).len();
    // The proxy outlives the test, so it must not keep the server alive.
    let server = Arc::downgrade(&minio);
    let proxy = proxy::start(minio.address, move |request| {
        if request.bytes_of(KEY, size).is_some_and(|range| range.contains(&(size / 2))) {
            server.upgrade().unwrap().put(KEY, large_table(7).encode());
        }
        Verdict::Forward
    });
    sign_in(&mut workspace, proxy);
    workspace.refuse(&format!("fit {URL} -k 3"), "changed_input").in_file(KEY);
}

#[test]
fn a_missing_bucket_or_object_and_wrong_keys() {
    let (minio, mut workspace) = serve(Table::doubles(&spiked(50, 10, 8)));
    for path in ["data.parquet", "set/", "*.parquet"] {
        workspace.refuse(&format!("fit s3://absent/{path}"), "missing_bucket").mentions("absent");
    }
    workspace.fail("fit data.parquet -o s3://absent/model.parquet", "missing_bucket").mentions("absent");
    workspace.refuse("fit s3://bucket/absent.parquet", "no_files").mentions("absent.parquet");

    for variable in ["AWS_SECRET_ACCESS_KEY", "AWS_ACCESS_KEY_ID"] {
        sign_in(&mut workspace, minio.address);
        workspace.set_variable(variable, "made-up-and-wrong");
        for input in [URL, "s3://bucket/"] {
            workspace.refuse(&format!("fit {input}"), "access_denied");
        }
    }
}

#[test]
fn an_endpoint_that_does_not_serve_the_buckets_region_says_so() {
    let mut workspace = Workspace::new();
    let moved = "301 Moved Permanently\r\nx-amz-bucket-region: eu-north-1";
    let server = proxy::mock(move |_| Verdict::Answer(moved, String::new()));
    sign_in(&mut workspace, server.trim_start_matches("http://").parse().unwrap());
    workspace.refuse(&format!("fit {URL}"), "storage").mentions("AWS_REGION=eu-north-1");
}

#[test]
fn hive_folders_are_read_and_tables_refused() {
    let (minio, workspace) = serve(Table::doubles(&spiked(20, 5, 9)));
    let data = workspace.read_bytes(KEY);
    for key in HIVE_DATA {
        minio.put(key, data.clone());
    }
    for (key, content) in HIVE_MARKERS.into_iter().chain([("d/year=2024_$folder$", ""), ("d/year=2026", "")])
    {
        minio.put(key, content.into());
    }
    for input in ["d", "d/", "d/*=*"] {
        assert_eq!(
            workspace.fit(&format!("s3://bucket/{input}")).count("files_read"),
            HIVE_DATA.len() as u64
        );
    }
    assert_eq!(workspace.fit("s3://bucket/d/city=Zürich%2F8").count("files_read"), 1);
    assert_tables_are_refused(&workspace, "s3://bucket/", |key| minio.put(key, data.clone()));
}

#[test]
fn a_delta_table_gives_its_live_rows() {
    let (minio, workspace) = serve(Table::doubles(&spiked(20, 5, 9)));
    let (data, live) = three_days(|path, bytes| minio.put(&format!("a#%20é/t/{path}"), bytes));
    assert_live_rows_are_read(&workspace, "s3://bucket/a#%20é/t", &data, &live);
    minio.put("live.txt", URL.into());
    assert_eq!(workspace.fit("@s3://bucket/live.txt").count("rows"), 20);
}

#[test]
fn excluded_partitions_are_not_listed() {
    let (minio, mut workspace) = serve(Table::doubles(&spiked(20, 5, 9)));
    PARTITIONED.iter().for_each(|key| minio.put(key, workspace.read_bytes(KEY)));
    let proxy = proxy::start(minio.address, |request| {
        let line = request.line();
        let is_deep = line.contains("list-type")
            && !line.contains("delimiter")
            && line.contains("prefix=d%2F")
            && !line.contains("_delta_log");
        let is_excluded = ["2026-1-9", "20260111", "011"].iter().any(|value| line.contains(value));
        if is_deep || is_excluded { Verdict::refusal("400 Bad Request", "Listed") } else { Verdict::Forward }
    });
    sign_in(&mut workspace, proxy);
    let found = inspect_where(&workspace, "s3://bucket/d", "dt = '2026-01-10' and n = 10").success();
    assert_eq!(found["rows"], 20);
}

#[test]
fn commit_logs_are_obeyed() {
    let (minio, workspace) = serve(Table::doubles(&spiked(20, 5, 9)));
    let lake = Lake { workspace: &workspace, root: "s3://bucket/", put: &|key, bytes| minio.put(key, bytes) };
    lake.assert_streams_are_obeyed();
    lake.assert_databricks_is_obeyed();
}

#[test]
fn a_policy_that_hides_the_logs_stops_no_fit() {
    let (minio, mut workspace) = serve(Table::doubles(&spiked(20, 5, 10)));
    let names = ["set/part-0-tid-1-a.parquet", "set/part-1-tid-1-a.parquet"];
    names.iter().for_each(|name| minio.put(name, workspace.read_bytes(KEY)));
    minio.put("set/_committed_1", br#"{"added": [], "removed": []}"#.to_vec());
    let denying = |word: &'static str| {
        proxy::start(minio.address, move |request| match request.line().contains(word) {
            true => Verdict::Answer("403 Forbidden", String::new()),
            false => Verdict::Forward,
        })
    };
    sign_in(&mut workspace, denying("list-type"));
    assert_eq!(
        workspace.fit(&format!("s3://bucket/{} s3://bucket/{}", names[0], names[1])).count("rows"),
        40
    );
    sign_in(&mut workspace, denying("_committed_1"));
    let model = workspace.fit("s3://bucket/set");
    assert_eq!((model.count("rows"), model.warns("commit_log_denied")), (40, true));
}

#[test]
fn a_policy_that_is_limited_to_one_folder_is_enough() {
    let (minio, mut workspace) = serve(Table::doubles(&spiked(20, 5, 10)));
    minio.put("team/set/part-0", workspace.read_bytes(KEY));
    let proxy = proxy::start(minio.address, |request| {
        match request.line().replace("%2F", "/").contains("team/set/") {
            true => Verdict::Forward,
            false => Verdict::refusal("403 Forbidden", "AccessDenied"),
        }
    });
    sign_in(&mut workspace, proxy);
    assert_eq!(workspace.fit("s3://bucket/team/set").count("rows"), 20);
    workspace.refuse(&format!("fit {URL}"), "access_denied");
}
