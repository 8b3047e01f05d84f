//! Reading and writing S3, against a real MinIO on loopback.

use std::io::ErrorKind;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use ndarray::s;

use crate::support::data::{slow_decay, spiked};
use crate::support::minio::{Minio, loopback_listener, set_endpoint, sign_in};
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
    let keys = ["set/größe.parquet", "set/100%25.parquet", "set/a b.parquet", "set/deep/er.parquet"];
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
fn a_passing_outage_is_ridden_out() {
    let (minio, mut workspace) = serve(large_table(4));
    let seen = AtomicUsize::new(0);
    let every_third_fails = move |_: &Request| match seen.fetch_add(1, Ordering::SeqCst) {
        0 | 3 | 6 => Verdict::Unavailable,
        _ => Verdict::Forward,
    };
    sign_in(&mut workspace, proxy::start(minio.address, every_third_fails));
    workspace.fit(&format!("{URL} -k 3")).assert_same(&workspace.fit("data.parquet -k 3"), 1e-12);
}

#[test]
fn a_lasting_outage_says_to_try_again() {
    let (minio, mut workspace) = serve(Table::doubles(&spiked(50, 10, 5)));
    sign_in(&mut workspace, proxy::start(minio.address, |_| Verdict::Unavailable));
    workspace.refuse(&format!("fit {URL}"), "unavailable");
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
fn without_keys_no_metadata_service_is_asked() {
    let minio = Minio::start();
    let metadata_service = loopback_listener();
    let mut workspace = Workspace::new();
    set_endpoint(&mut workspace, minio.address);
    workspace
        .set_variable("AWS_METADATA_ENDPOINT", &format!("http://{}", metadata_service.local_addr().unwrap()));
    workspace.refuse(&format!("fit {URL}"), "no_credentials").mentions("AWS_ACCESS_KEY_ID");

    // A connection would still be waiting in the listener's queue.
    metadata_service.set_nonblocking(true).unwrap();
    assert_eq!(metadata_service.accept().unwrap_err().kind(), ErrorKind::WouldBlock);
}
