//! What runs that share files rely on: locks, versions and conditional commits, in each kind of store.

use std::fs::{self, File};
use std::io::Write;
use std::net::SocketAddr;
use std::os::unix::fs::PermissionsExt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Barrier, Mutex};
use std::thread;
use std::time::Duration;

use fadi::ErrorCode;
use fadi::options::Limits;
use fadi::storage::{AtomicFile, Location, Storage};
use object_store::memory::InMemory;

use crate::support::minio::Minio;
use crate::support::proxy::{self, Verdict};
use crate::support::workspace::Workspace;

/// Keys could reach this process only through its environment, so the bucket is open to all.
fn open_server() -> Minio {
    let minio = Minio::start();
    minio.allow_anonymous(&["s3:*"]);
    minio
}

fn storage_at(address: SocketAddr) -> Storage {
    let mut limits = Limits::default();
    limits.cloud.endpoint_url = Some(format!("http://{address}"));
    (limits.cloud.anonymous, limits.cloud.retries) = (true, Some(2));
    Storage::new(&limits).unwrap()
}

fn in_bucket(key: &str) -> Location {
    Location::parse(format!("s3://bucket/{key}")).unwrap()
}

/// Runs `test` on a folder on disk, in S3, and in a store of the caller's.
fn in_each_store(test: impl Fn(&Storage, Location)) {
    let (minio, workspace) = (open_server(), Workspace::new());
    let storage = storage_at(minio.address);
    test(&storage, Location::Local(workspace.path("state")));
    test(&storage, in_bucket("state"));
    test(&storage, Location::in_store(Arc::new(InMemory::new()), "state"));
}

fn written(storage: &Storage, location: &Location, content: &[u8]) -> AtomicFile {
    let mut file = storage.create(location).unwrap();
    file.write_all(content).unwrap();
    file
}

fn read(storage: &Storage, location: &Location) -> Vec<u8> {
    let object = storage.find(location).unwrap().unwrap();
    object.fetch(0..object.size).wait().unwrap().into()
}

#[track_caller]
fn assert_locked<T>(result: fadi::Result<T>) {
    assert_eq!(result.err().map(|error| error.code()), Some(ErrorCode::Locked));
}

/// Each racer prepares, and then all act at once. One must win, and the others be told.
#[track_caller]
fn race<P, T: Send>(prepare: impl Fn(u8) -> P + Sync, act: impl Fn(P) -> fadi::Result<T> + Sync) -> (u8, T) {
    let start = Barrier::new(4);
    let run = |racer| {
        let prepared = prepare(racer);
        start.wait();
        (racer, act(prepared))
    };
    let results = thread::scope(|scope| {
        [0, 1, 2, 3].map(|racer| scope.spawn(move || run(racer))).map(|thread| thread.join().unwrap())
    });
    let (mut won, lost): (Vec<_>, Vec<_>) = results.into_iter().partition(|(_, result)| result.is_ok());
    lost.into_iter().for_each(|(_, result)| assert_locked(result));
    assert_eq!(won.len(), 1);
    won.pop().map(|(racer, result)| (racer, result.unwrap())).unwrap()
}

#[test]
fn one_of_several_racing_runs_gets_the_lock() {
    in_each_store(|storage, folder| {
        let location = folder.join("_lock");
        // First with no lock file, and then with one that was released.
        for _ in 0..2 {
            let (_, lock) = race(drop, |()| storage.lock(&location));
            assert_locked(storage.lock(&location));
            lock.confirm().unwrap();
        }
        let lock = storage.lock(&location).unwrap();
        storage.remove(&location).unwrap();
        assert_locked(lock.confirm());
    });
}

#[test]
fn a_lease_that_stands_still_is_taken_over_and_its_holder_finds_out() {
    let minio = open_server();
    let is_cut_off = Arc::new(AtomicBool::new(false));
    let cut = Arc::clone(&is_cut_off);
    let proxy = proxy::start(minio.address, move |_| match cut.load(Ordering::SeqCst) {
        true => Verdict::Reset,
        false => Verdict::Forward,
    });
    let (first, second, location) = (storage_at(proxy), storage_at(minio.address), in_bucket("_lock"));
    let stale = first.lock(&location).unwrap();
    is_cut_off.store(true, Ordering::SeqCst);
    assert_eq!(stale.confirm().unwrap_err().code(), ErrorCode::Unavailable);
    let (_, successor) = race(drop, |()| second.lock(&location));
    is_cut_off.store(false, Ordering::SeqCst);
    assert_locked(stale.confirm());
    drop(stale);
    successor.confirm().unwrap();
}

#[test]
fn one_of_several_racing_commits_stands() {
    in_each_store(|storage, folder| {
        let (location, mut version) = (folder.join("file"), None::<String>);
        assert_locked(written(storage, &location, b"never").commit_if(Some("\"gone\"")));
        for round in 0..4 {
            let (winner, new) = race(
                |racer| written(storage, &location, &[round, racer]),
                |file| file.commit_if(version.as_deref()),
            );
            assert_eq!(read(storage, &location), [round, winner]);
            assert!(storage.find(&location).unwrap().unwrap().has_version(&new));
            version = Some(new);
        }
        assert_eq!(storage.contents(&folder).unwrap().len(), 1);
    });
}

#[test]
fn a_conditional_write_whose_answer_is_lost_does_not_collide_with_itself() {
    let minio = open_server();
    let loses = AtomicBool::new(true);
    let proxy = proxy::start(minio.address, move |request| {
        let is_conditional = request.header("if-match").or(request.header("if-none-match")).is_some();
        let is_lost =
            is_conditional && !request.line().starts_with("GET") && loses.fetch_not(Ordering::SeqCst);
        if is_lost { Verdict::LoseAnswer } else { Verdict::Forward }
    });
    let (storage, location, mut version) = (storage_at(proxy), in_bucket("file"), None);
    for (round, size) in [10, 10, 9 << 20].into_iter().enumerate() {
        let content = vec![round as u8; size];
        version = Some(written(&storage, &location, &content).commit_if(version.as_deref()).unwrap());
        assert!(minio.get("file") == content);
    }
    storage.lock(&in_bucket("_lock")).unwrap().confirm().unwrap();
}

#[test]
fn a_commit_that_is_overtaken_at_the_last_moment_is_refused() {
    let minio = Arc::new(open_server());
    let (server, count) = (Arc::downgrade(&minio), Mutex::new(0));
    let proxy = proxy::start(minio.address, move |request| {
        if request.header("if-match").or(request.header("if-none-match")).is_some() {
            let mut count = count.lock().unwrap();
            *count += 1;
            server.upgrade().unwrap().put("file", vec![*count]);
        }
        Verdict::Forward
    });
    let (storage, location) = (storage_at(proxy), in_bucket("file"));
    for size in [10, 9 << 20] {
        storage.remove(&location).unwrap();
        for _ in 0..2 {
            let version = storage.find(&location).unwrap().map(|object| object.version.clone());
            assert_locked(written(&storage, &location, &vec![0; size]).commit_if(version.as_deref()));
            assert_eq!((minio.get("file").len(), minio.open_uploads("file")), (1, 0));
        }
    }
}

#[test]
fn a_folder_s_contents_include_what_listings_skip() {
    in_each_store(|storage, folder| {
        assert!(storage.contents(&folder).unwrap().is_empty());
        let names = [".hidden", "_lock", "a", "deep/b"];
        for name in names {
            written(storage, &folder.join(name), b"x").commit().unwrap();
        }
        let found = storage.contents(&folder).unwrap();
        assert_eq!(found.iter().map(|object| object.name.to_str().unwrap()).collect::<Vec<_>>(), names);
        assert_eq!(storage.list(std::slice::from_ref(&folder)).unwrap().len(), 2);
        found.iter().for_each(|object| storage.remove(&object.location).unwrap());
        assert!(storage.contents(&folder).unwrap().is_empty());
    });
}

#[test]
fn only_abandoned_temporary_files_are_removed() {
    let (workspace, storage) = (Workspace::new(), Storage::new(&Limits::default()).unwrap());
    for name in [".fadi-killed", "deep/.fadi-killed", ".other"] {
        workspace.write_bytes(name, "half");
    }
    let live = written(&storage, &Location::Local(workspace.path("live")), b"whole");
    assert_eq!(storage.remove_abandoned(&Location::Local(workspace.path(""))).unwrap(), 2);
    live.commit().unwrap();
    assert_eq!(workspace.list("."), [".other", "deep", "live"]);
}

#[test]
fn a_version_on_disk_follows_the_content_and_not_the_links_or_the_mode() {
    let (workspace, storage) = (Workspace::new(), Storage::new(&Limits::default()).unwrap());
    let (path, other) = (workspace.path("file"), workspace.path("other"));
    let write = |path: &std::path::Path, content: &str| {
        fs::write(path, content).unwrap();
        File::open(path).unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();
    };
    let survives = |change: &dyn Fn()| {
        let find = || storage.find(&Location::Local(path.clone())).unwrap().unwrap();
        let before = find();
        // Past the tick of the file system's clock.
        thread::sleep(Duration::from_millis(30));
        change();
        let is_same = find().has_version(&before.version);
        let read = before.fetch(0..3).wait().map(drop).map_err(|error| error.code());
        assert_eq!(read, if is_same { Ok(()) } else { Err(ErrorCode::ChangedInput) });
        is_same
    };
    write(&path, "one");
    assert!(survives(&|| ()));
    assert!(survives(&|| fs::hard_link(&path, workspace.path("link")).unwrap()));
    assert!(survives(&|| fs::set_permissions(&path, fs::Permissions::from_mode(0o600)).unwrap()));
    assert!(!survives(&|| write(&path, "two")));
    assert!(!survives(&|| {
        write(&other, "six");
        fs::rename(&other, &path).unwrap();
    }));
}
