//! `az://` against Azurite, and `gs://` against MinIO, which speaks the part of Google's XML API that is S3's.

use std::io::{BufRead, BufReader, Read};
use std::net::SocketAddr;
use std::path::Path;
use std::process::{Child, ChildStdout, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use object_store::azure::{AzureAccessKey, AzureAuthorizer, AzureCredential, MicrosoftAzureBuilder};
use object_store::client::{HttpConnector, ReqwestConnector};
use object_store::path::Path as Key;
use object_store::{ClientOptions, ObjectStoreExt};
use serde_json::json;

use crate::inputs::delta::{assert_live_rows_are_read, three_days};
use crate::support::data::spiked;
use crate::support::minio::{Minio, loopback_listener};
use crate::support::oracle::{DOUBLE, Oracle};
use crate::support::proxy::{self, Verdict};
use crate::support::table::Table;
use crate::support::workspace::Workspace;

const ACCOUNT: &str = "fadi";
/// "made-up key" in Base64.
const ACCOUNT_KEY: &str = "bWFkZS11cCBrZXk=";

/// Azure's emulator on loopback, with one account and its container `lake`.
struct Azurite {
    address: SocketAddr,
    process: Child,
    _output: BufReader<ChildStdout>,
    runtime: tokio::runtime::Runtime,
}

impl Azurite {
    fn start(workspace: &Workspace) -> Self {
        let address = loopback_listener().local_addr().unwrap();
        let program =
            Path::new(env!("CARGO_MANIFEST_DIR")).join(".deps/azurite/node_modules/.bin/azurite-blob");
        let mut process = workspace
            .command(program.to_str().unwrap())
            .args(["--blobHost", "127.0.0.1", "--blobPort", &address.port().to_string()])
            .args(["--disableTelemetry", "--inMemoryPersistence", "--silent", "--skipApiVersionCheck"])
            .env("AZURITE_ACCOUNTS", format!("{ACCOUNT}:{ACCOUNT_KEY}"))
            .stdout(Stdio::piped())
            .spawn()
            .expect("Azurite is missing: run `make test`, which installs it");
        let mut output = BufReader::new(process.stdout.take().unwrap());
        assert!(output.by_ref().lines().any(|line| line.unwrap().contains("successfully listens")));
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let server = Self { address, process, _output: output, runtime };
        server.create_container();
        server
    }

    fn endpoint(&self) -> String {
        format!("http://{}/{ACCOUNT}", self.address)
    }

    fn create_container(&self) {
        let request = http::Request::put(format!("{}/lake?restype=container", self.endpoint()));
        let mut request = request.body(Vec::new().into()).unwrap();
        let key = AzureCredential::AccessKey(AzureAccessKey::try_new(ACCOUNT_KEY).unwrap());
        AzureAuthorizer::new(&key, ACCOUNT).try_authorize(&mut request).unwrap();
        let client = ReqwestConnector::default().connect(&plain_http()).unwrap();
        assert_eq!(self.runtime.block_on(client.execute(request)).unwrap().status(), 201);
    }

    fn put(&self, key: &str, bytes: Vec<u8>) {
        let builder =
            MicrosoftAzureBuilder::new().with_endpoint(self.endpoint()).with_client_options(plain_http());
        let client =
            builder.with_account(ACCOUNT).with_access_key(ACCOUNT_KEY).with_container_name("lake").build();
        self.runtime.block_on(client.unwrap().put(&Key::parse(key).unwrap(), bytes.into())).unwrap();
    }
}

fn plain_http() -> ClientOptions {
    ClientOptions::new().with_allow_http(true).with_no_system_certificates(true)
}

impl Drop for Azurite {
    fn drop(&mut self) {
        // Either fails only if the server is gone already.
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

#[test]
fn azure_holds_tables_states_and_scores() {
    let mut workspace = Workspace::new();
    let azurite = Azurite::start(&workspace);
    let endpoint = azurite.endpoint();
    let connection = format!("AccountName={ACCOUNT};AccountKey={ACCOUNT_KEY};BlobEndpoint={endpoint};");
    workspace.set_variable("AZURE_STORAGE_CONNECTION_STRING", &connection);
    let (data, live) = three_days(|path, bytes| azurite.put(&format!("t/{path}"), bytes));
    assert_live_rows_are_read(&workspace, "az://lake/t", &data, &live);

    let call = format!("az://lake/d --where n<9 -k 3 --state az://lake/state {}", DOUBLE.flags);
    for end in [100, 200] {
        let rows = data.slice(ndarray::s![..end, ..]);
        azurite.put(
            &format!("d/n={}/a", end / 100),
            Table::doubles(rows.slice(ndarray::s![end - 100.., ..])).encode(),
        );
        let model = workspace.fit(&call);
        Oracle::centred(&rows.to_owned()).assert_matches(&model, &DOUBLE);
        assert_eq!(model.count("rows_read"), 100);
    }
    workspace.succeed("fit az://lake/d/n=* -k 3 -o az://lake/model");
    for written in [2, 0] {
        let scored = workspace.succeed("transform az://lake/model az://lake/d -o az://lake/scores/");
        assert_eq!(scored["files_written"], written);
    }
    // This file is uploaded in two parts.
    workspace.succeed("simulate spiked --rows 22000 --dimension 100 -o az://lake/large");
    assert_eq!(workspace.succeed("inspect az://lake/large")["rows"], 22_000);

    workspace.fail("fit az://lake/d -o az://absent/model", "missing_bucket");
    workspace.set_variable("AZURE_STORAGE_ACCOUNT_KEY", "d3Jvbmc=");
    workspace.refuse("fit az://lake/d", "access_denied");
}

#[test]
fn google_urls_are_listed_read_and_written() {
    let minio = Minio::start();
    minio.allow_anonymous(&["s3:*"]);
    let data = spiked(200, 6, 1);
    for (key, first) in [("d/n=1/größe", 0), ("d/n=2/b", 100)] {
        minio.put(key, Table::doubles(data.slice(ndarray::s![first..first + 100, ..])).encode());
    }
    let mut workspace = Workspace::new();
    workspace.set_variable("GOOGLE_BASE_URL", &format!("http://{}", minio.address));
    workspace.assert_fits("gs://bucket/d/n=* -k 3 --where n>0 --anonymous", &Oracle::centred(&data), &DOUBLE);
    let fitted = workspace.succeed("fit gs://bucket/d -k 3 --anonymous -o gs://bucket/out/model");
    workspace.write_bytes("fetched", minio.get("out/model"));
    assert_eq!(workspace.succeed("inspect fetched")["model_id"], fitted["model_id"]);
}

#[test]
fn neither_cloud_asks_its_metadata_service_unless_told_to() {
    let asked = Arc::new(AtomicUsize::new(0));
    let count = Arc::clone(&asked);
    let metadata = proxy::mock(move |_| {
        count.fetch_add(1, Ordering::SeqCst);
        let token = json!({"access_token": "issued", "expires_in": 3600, "expires_on": "32000000000"});
        Verdict::Answer("200 OK", token.to_string())
    });
    let store = proxy::mock(|request| match request.header("authorization") {
        Some("Bearer issued") => Verdict::refusal("403 Forbidden", "Signed"),
        _ => Verdict::refusal("403 Forbidden", "Unsigned"),
    });
    let mut workspace = Workspace::new();
    for name in ["GCE_METADATA_HOST", "GCE_METADATA_IP"] {
        workspace.set_variable(name, metadata.trim_start_matches("http://"));
    }
    workspace.set_variable("IDENTITY_ENDPOINT", &metadata);
    workspace.set_variable("GOOGLE_BASE_URL", &store);
    workspace.set_variable("AZURE_STORAGE_ENDPOINT", &store);
    workspace.set_variable("AZURE_STORAGE_ACCOUNT_NAME", ACCOUNT);
    let assert_only_on_request = |workspace: &Workspace, url: &str| {
        workspace.refuse(&format!("fit {url}"), "no_credentials").mentions("--instance-role");
        workspace.refuse(&format!("fit {url} --anonymous"), "access_denied").mentions("Unsigned");
        assert_eq!(asked.load(Ordering::SeqCst), 0);
        workspace.refuse(&format!("fit {url} --instance-role"), "access_denied").mentions("Signed");
        assert_eq!(asked.swap(0, Ordering::SeqCst), 1);
    };
    assert_only_on_request(&workspace, "gs://bucket/d/");
    assert_only_on_request(&workspace, "az://lake/d/");
    workspace.set_variable("AZURE_STORAGE_ACCOUNT_KEY", ACCOUNT_KEY);
    workspace.set_variable("AZURE_CREDENTIAL_TYPE", "managed_identity");
    assert_only_on_request(&workspace, "az://lake/d/");
}
