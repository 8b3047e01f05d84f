//! What differs between S3 services and their buckets: addresses, regions, encryption, and refusals.

use std::io::{BufRead, BufReader};
use std::net::SocketAddr;
use std::process::Stdio;
use std::sync::{Arc, Mutex};

use super::{KEY, URL, serve};
use crate::support::data::spiked;
use crate::support::minio::{loopback_listener, sign_in};
use crate::support::proxy::{self, Request, Verdict};
use crate::support::table::Table;
use crate::support::workspace::Workspace;

fn table() -> Table {
    Table::doubles(&spiked(20, 5, 1))
}

/// Signs the workspace in at a mock, and returns the requests that reach it.
fn at_mock(
    workspace: &mut Workspace,
    judge: impl Fn(&Request) -> Verdict + Send + Sync + 'static,
) -> (SocketAddr, Arc<Mutex<Vec<Request>>>) {
    let requests = Arc::new(Mutex::new(Vec::new()));
    let log = Arc::clone(&requests);
    let url = proxy::mock(move |request| {
        log.lock().unwrap().push(request.clone());
        judge(request)
    });
    let address = url.trim_start_matches("http://").parse().unwrap();
    sign_in(workspace, address);
    (address, requests)
}

fn denied() -> Verdict {
    Verdict::refusal("403 Forbidden", "AccessDenied")
}

#[test]
fn virtual_hosted_addressing_keeps_the_buckets_name() {
    let mut workspace = Workspace::with(table());
    let (address, requests) = at_mock(&mut workspace, |_| denied());
    // The mock serves as the proxy too, so the made-up hosts are never looked up.
    workspace.set_variable("HTTP_PROXY", &format!("http://{address}"));
    let first_request = |workspace: &Workspace, endpoint: &str| {
        workspace.fail(&format!("fit {KEY} -o s3://bucket/out --endpoint-url {endpoint}"), "access_denied");
        std::mem::take(&mut *requests.lock().unwrap())[0].line().to_owned()
    };
    workspace.write_bytes(".aws/config", "[default]\ns3 =\n  addressing_style = virtual\n");
    assert!(first_request(&workspace, "http://store.invalid").contains(" http://bucket.store.invalid/out"));
    workspace.write_bytes(".aws/config", "");
    assert!(first_request(&workspace, "http://store.invalid").contains(" http://store.invalid/bucket/out"));
    workspace.set_variable("AWS_VIRTUAL_HOSTED_STYLE_REQUEST", "true");
    for endpoint in ["http://store.invalid", "http://bucket.store.invalid"] {
        assert!(first_request(&workspace, endpoint).contains(" http://bucket.store.invalid/out"));
    }
    assert!(first_request(&workspace, &format!("http://{address}")).contains(" /bucket/out"));
}

#[test]
fn a_kms_key_alone_turns_encryption_on() {
    let mut workspace = Workspace::with(table());
    let (_, requests) = at_mock(&mut workspace, |_| denied());
    workspace.set_variable("AWS_SSE_KMS_KEY_ID", "alias/lake");
    workspace.fail(&format!("fit {KEY} -o s3://bucket/out"), "access_denied");
    let mut writes = requests.lock().unwrap().clone();
    writes.retain(|request| request.line().starts_with('P'));
    assert_eq!(writes.len(), 2);
    for write in writes {
        assert_eq!(write.header("x-amz-server-side-encryption"), Some("aws:kms"));
        assert_eq!(write.header("x-amz-server-side-encryption-aws-kms-key-id"), Some("alias/lake"));
    }
    workspace.set_variable("AWS_SERVER_SIDE_ENCRYPTION", "AES256");
    workspace.fail(&format!("fit {KEY} -o s3://bucket/out"), "usage").mentions("AWS_SSE_KMS_KEY_ID");
}

#[test]
fn buckets_in_two_regions_serve_one_run() {
    let (minio, mut workspace) = serve(table());
    minio.add_bucket("north");
    let redirects = Arc::new(Mutex::new(0));
    let count = Arc::clone(&redirects);
    // MinIO checks the signature, whatever region it names.
    let proxy = proxy::start(minio.address, move |request| {
        let signed_north = request.header("authorization").unwrap().contains("/eu-north-1/s3/");
        match (request.line().contains(" /north"), signed_north) {
            (true, false) => {
                *count.lock().unwrap() += 1;
                Verdict::Answer("301 Moved Permanently\r\nx-amz-bucket-region: eu-north-1", String::new())
            }
            (false, true) => denied(),
            _ => Verdict::Forward,
        }
    });
    sign_in(&mut workspace, proxy);
    let fitted = workspace.succeed(&format!("fit {URL} -k 2 -o s3://north/größe/model"));
    assert_eq!(*redirects.lock().unwrap(), 1);
    let scored = workspace.succeed(&format!("transform s3://north/größe/model {URL} -o s3://north/scores/"));
    assert_eq!((&scored["model_id"], &scored["rows"]), (&fitted["model_id"], &20.into()));
}

#[test]
fn an_output_that_may_not_be_written_stops_the_job_before_it_reads() {
    let (minio, mut workspace) = serve(table());
    workspace.fit(KEY);
    let mut gaps = spiked(20, 5, 1);
    gaps[[19, 0]] = f64::NAN;
    workspace.write("faulty", Table::doubles(&gaps));
    let refusing = |methods: &'static [&str]| {
        proxy::start(minio.address, move |request| {
            if methods.iter().any(|method| request.line().starts_with(method)) {
                denied()
            } else {
                Verdict::Forward
            }
        })
    };
    sign_in(&mut workspace, refusing(&["PUT", "POST"]));
    for call in ["fit faulty", "fit faulty --state state", "sketch faulty", "transform model.parquet faulty"]
    {
        workspace.fail(&format!("{call} -o s3://bucket/a/out"), "access_denied").in_file("a/out");
    }
    // The check leaves nothing behind, and a policy that allows only single writes passes it.
    for proxy in [refusing(&["POST"]), minio.address] {
        sign_in(&mut workspace, proxy);
        workspace.fail("fit faulty -o s3://bucket/a/out", "not_finite");
        assert_eq!((minio.open_uploads("a/out"), minio.keys()), (0, vec![KEY.to_owned()]));
    }
}

#[test]
fn a_glob_lists_its_fixed_start_and_passes_over_unusable_keys() {
    let (minio, mut workspace) = serve(table());
    minio.put("d/2026-01/a", workspace.read_bytes(KEY));
    let object = |key: &str| {
        let size = workspace.read_bytes(KEY).len();
        format!(
            "<Contents><Key>{key}</Key><Size>{size}</Size><LastModified>2026-01-01T00:00:00Z</LastModified></Contents>"
        )
    };
    // MinIO stores no such keys, and S3 does.
    let keys = ["d/2026-01//b", "d/2026-01/a", "d/2026-01/c&#x7;", "d/2026-01/./a"].map(object).concat();
    let proxy = proxy::start(minio.address, move |request| {
        let prefix =
            request.line().split_once("prefix=").map(|(_, rest)| rest.split([' ', '&']).next().unwrap());
        match prefix {
            Some("d%2F2026-") => {
                Verdict::Answer("200 OK", format!("<ListBucketResult>{keys}</ListBucketResult>"))
            }
            Some("d%2F" | "") => Verdict::refusal("400 Bad Request", "TooWide"),
            _ => Verdict::Forward,
        }
    });
    sign_in(&mut workspace, proxy);
    assert_eq!(workspace.fit("s3://bucket/d/2026-*/a").count("files_read"), 1);
    workspace.refuse("fit s3://bucket/d/2026-*", "unsupported").in_file("d/2026-01//b").mentions("Rename");
}

#[test]
fn lasting_causes_are_named() {
    let (minio, mut workspace) = serve(table());
    let failing = |is_hit: fn(&Request) -> bool, status: &'static str, code: &'static str| {
        proxy::start(minio.address, move |request| match request.line() {
            _ if !is_hit(request) => Verdict::Forward,
            line if line.starts_with("HEAD") => Verdict::Answer(status, String::new()),
            _ => Verdict::refusal(status, code),
        })
    };
    sign_in(&mut workspace, failing(|_| true, "400 Bad Request", "ExpiredToken"));
    workspace.refuse(&format!("fit {URL}"), "access_denied").mentions("token is expired");
    sign_in(
        &mut workspace,
        failing(|request| request.line().starts_with("GET"), "403 Forbidden", "InvalidObjectState"),
    );
    workspace.refuse(&format!("fit {URL}"), "storage").in_file(KEY).mentions("archived");

    let is_conditional = |request: &Request| request.header("if-none-match").is_some();
    sign_in(&mut workspace, failing(is_conditional, "501 Not Implemented", "NotImplemented"));
    let call = format!("fit {KEY} --state s3://bucket/state");
    workspace.refuse(&call, "unsupported").mentions("no conditional writes");
    workspace.fit(KEY);
    let scored = workspace.succeed(&format!("transform model.parquet {KEY} -o s3://bucket/scores/"));
    assert_eq!(scored["warnings"][0]["code"], "not_locked");
}

#[test]
fn only_https_needs_certificates_and_a_refused_one_is_final() {
    let (_minio, mut workspace) = serve(table());
    let openssl = |words: &str| {
        let mut command = workspace.command("openssl");
        command.args(words.split(' ')).stdout(Stdio::piped()).stderr(Stdio::null());
        command
    };
    for name in ["server", "other"] {
        let request = format!(
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name} -keyout {name}.key -out {name}.pem"
        );
        assert!(openssl(&request).status().expect("openssl is missing").success());
    }
    let address = loopback_listener().local_addr().unwrap();
    // The server ends after one connection, so a repeated request would fail in another way.
    let serving = format!("s_server -www -naccept 1 -cert server.pem -key server.key -accept {address}");
    let mut server = openssl(&serving).spawn().unwrap();
    let mut output = BufReader::new(server.stdout.take().unwrap()).lines();
    output.find(|line| line.as_ref().unwrap().starts_with("ACCEPT")).unwrap().unwrap();
    workspace.set_variable("SSL_CERT_DIR", "absent");
    workspace.set_variable("SSL_CERT_FILE", "other.pem");
    let outcome =
        workspace.run(&format!("inspect {URL} --endpoint-url https://{address} --retries 1 --json"));
    let _ = server.kill();
    server.wait().unwrap();
    outcome.failure("storage").mentions("certificate was refused").mentions("AWS_CA_BUNDLE");

    workspace.set_variable("SSL_CERT_FILE", "absent");
    assert_eq!(workspace.fit(URL).count("rows"), 20);
}
