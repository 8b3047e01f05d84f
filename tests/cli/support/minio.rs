//! A real MinIO server on loopback, with made-up keys and one bucket, `bucket`.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::path::Path;
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use object_store::aws::{AmazonS3, AmazonS3Builder, AwsAuthorizer, AwsCredential};
use object_store::client::{HttpConnector, ReqwestConnector};
use object_store::path::Path as Key;
use object_store::{ClientOptions, ObjectStoreExt};
use serde_json::json;
use tempfile::TempDir;
use tokio::runtime::{self, Runtime};

use super::workspace::Workspace;

pub const ACCESS_KEY: &str = "testkey";
pub const SECRET_KEY: &str = "testsecret";
const REGION: &str = "us-east-1";
const BUCKET: &str = "bucket";

pub fn loopback_listener() -> TcpListener {
    TcpListener::bind("127.0.0.1:0").unwrap()
}

/// Points the workspace's calls at a server, without keys.
pub fn set_endpoint(workspace: &mut Workspace, address: SocketAddr) {
    workspace.set_variable("AWS_ENDPOINT_URL", &format!("http://{address}"));
    workspace.set_variable("AWS_REGION", REGION);
}

/// Points the workspace's calls at a server, with MinIO's keys.
pub fn sign_in(workspace: &mut Workspace, address: SocketAddr) {
    set_endpoint(workspace, address);
    workspace.set_variable("AWS_ACCESS_KEY_ID", ACCESS_KEY);
    workspace.set_variable("AWS_SECRET_ACCESS_KEY", SECRET_KEY);
}

pub struct Minio {
    pub address: SocketAddr,
    process: Child,
    folder: TempDir,
    /// Kept, with the runtime of its connections, since a new one loads all the system's certificates.
    client: AmazonS3,
    runtime: Runtime,
}

impl Minio {
    pub fn start() -> Self {
        let folder = TempDir::new().unwrap();
        // MinIO takes each folder on its drive for a bucket.
        fs::create_dir_all(folder.path().join("drive").join(BUCKET)).unwrap();
        let log = File::create(folder.path().join("log")).unwrap();
        let address = loopback_listener().local_addr().unwrap();
        let installed = Path::new(env!("CARGO_MANIFEST_DIR")).join(".deps/minio/bin/minio");
        let process = Command::new(if installed.exists() { &installed } else { Path::new("minio") })
            .args(["server", "drive", "--address", &address.to_string()])
            .current_dir(folder.path())
            .env_clear()
            .env("PATH", std::env::var_os("PATH").unwrap_or_default())
            .env("HOME", folder.path())
            .env("MINIO_ROOT_USER", ACCESS_KEY)
            .env("MINIO_ROOT_PASSWORD", SECRET_KEY)
            .envs(["MINIO_UPDATE", "MINIO_BROWSER", "MINIO_CALLHOME_ENABLE"].map(|name| (name, "off")))
            .stdout(log.try_clone().unwrap())
            .stderr(log)
            .spawn()
            .expect("MinIO is missing: run `make test`, which installs it");
        let runtime = runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let mut server = Self { address, process, folder, client: client(address), runtime };
        server.wait_until_ready();
        server
    }

    fn wait_until_ready(&mut self) {
        let deadline = Instant::now() + Duration::from_secs(120);
        while !self.is_ready().unwrap_or(false) {
            if self.process.try_wait().unwrap().is_some() || Instant::now() > deadline {
                let log = fs::read_to_string(self.folder.path().join("log")).unwrap();
                panic!("MinIO did not start:\n{log}");
            }
            std::thread::sleep(Duration::from_millis(50));
        }
    }

    fn is_ready(&self) -> std::io::Result<bool> {
        let mut stream = TcpStream::connect(self.address)?;
        stream.set_read_timeout(Some(Duration::from_secs(5)))?;
        write!(stream, "GET /minio/health/cluster HTTP/1.0\r\nHost: {}\r\n\r\n", self.address)?;
        let mut response = String::new();
        stream.read_to_string(&mut response)?;
        Ok(response.split(' ').nth(1) == Some("200"))
    }

    pub fn put(&self, key: &str, bytes: Vec<u8>) {
        self.runtime.block_on(self.client.put(&Key::parse(key).unwrap(), bytes.into())).unwrap();
    }

    pub fn get(&self, key: &str) -> Vec<u8> {
        let key = Key::parse(key).unwrap();
        self.runtime.block_on(async { self.client.get(&key).await?.bytes().await }).unwrap().into()
    }

    pub fn add_bucket(&self, name: &str) {
        self.call("s3", "PUT", name, String::new());
    }

    /// The keys of all objects, hidden ones too.
    pub fn keys(&self) -> Vec<String> {
        let listing = self.call("s3", "GET", &format!("{BUCKET}?list-type=2"), String::new());
        listing.split("<Key>").skip(1).map(|rest| rest.split_once('<').unwrap().0.to_owned()).collect()
    }

    /// Lets anybody do the `actions`, such as `s3:GetObject`.
    pub fn allow_anonymous(&self, actions: &[&str]) {
        let resources = [format!("arn:aws:s3:::{BUCKET}"), format!("arn:aws:s3:::{BUCKET}/*")];
        let statement =
            json!({"Effect": "Allow", "Principal": "*", "Action": actions, "Resource": resources});
        let policy = json!({"Version": "2012-10-17", "Statement": [statement]});
        self.call("s3", "PUT", &format!("{BUCKET}?policy="), policy.to_string());
    }

    /// The multipart uploads to `key` that are neither completed nor aborted.
    pub fn open_uploads(&self, key: &str) -> usize {
        self.call("s3", "GET", &format!("{BUCKET}?prefix={key}&uploads="), String::new())
            .matches("<Upload>")
            .count()
    }

    /// The id, the secret and the session token of temporary credentials.
    pub fn temporary_keys(&self) -> [String; 3] {
        let answer = self.call("sts", "POST", "", "Action=AssumeRole&Version=2011-06-15".to_owned());
        ["<AccessKeyId>", "<SecretAccessKey>", "<SessionToken>"]
            .map(|tag| answer.split_once(tag).unwrap().1.split_once('<').unwrap().0.to_owned())
    }

    /// A signed request that object_store has no method for.
    fn call(&self, service: &str, method: &str, target: &str, body: String) -> String {
        let request =
            http::Request::builder().method(method).uri(format!("http://{}/{target}", self.address));
        let mut request =
            request.header("content-type", "application/x-www-form-urlencoded").body(body.into()).unwrap();
        let keys = AwsCredential { key_id: ACCESS_KEY.into(), secret_key: SECRET_KEY.into(), token: None };
        AwsAuthorizer::new(&keys, service, REGION).try_authorize(&mut request, None).unwrap();
        self.runtime.block_on(async {
            let client = ReqwestConnector::default().connect(&ClientOptions::new().with_allow_http(true));
            let (head, body) = client.unwrap().execute(request).await.unwrap().into_parts();
            let text = String::from_utf8(body.bytes().await.unwrap().into()).unwrap();
            assert!(head.status.is_success(), "{method} {target}: {text}");
            text
        })
    }
}

impl Drop for Minio {
    fn drop(&mut self) {
        // Either fails only if the server is gone already.
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

fn client(address: SocketAddr) -> AmazonS3 {
    AmazonS3Builder::new()
        .with_endpoint(format!("http://{}", address))
        .with_client_options(ClientOptions::new().with_allow_http(true))
        .with_access_key_id(ACCESS_KEY)
        .with_secret_access_key(SECRET_KEY)
        .with_region(REGION)
        .with_bucket_name(BUCKET)
        .build()
        .unwrap()
}
