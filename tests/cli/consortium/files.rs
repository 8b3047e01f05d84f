//! Key files and study files.

use std::fs::{Permissions, set_permissions};
use std::os::unix::fs::PermissionsExt;

use super::*;

fn small() -> Study {
    Study::of_tables(unequal_sites(5).each_ref().map(Table::doubles), "rank = 2")
}

#[test]
fn a_key_is_private_and_reaches_no_log() {
    let study = small();
    let workspace = &study.workspace;
    let text = String::from_utf8(workspace.read_bytes("north.key")).unwrap();
    let secret = text.split('"').nth(3).unwrap();
    assert_eq!(workspace.path("north.key").metadata().unwrap().permissions().mode() & 0o777, 0o600);
    workspace.fail("keygen -o north.key", "usage").mentions("never replaces");
    workspace.fail("keygen -o s3://bucket/north.key", "usage").mentions("bucket");
    assert_eq!(workspace.read_bytes("north.key"), text.as_bytes());

    let call = study.call("north", 0);
    let public = text.split('"').nth(1).unwrap();
    let file = String::from_utf8(workspace.read_bytes("study.toml")).unwrap();
    workspace.write_bytes("pasted.toml", file.replace(public, secret));
    workspace.write_bytes("unquoted.toml", file.replace(&format!("{public:?}"), secret));
    for (call, exit_code, said) in [
        (format!("{call} --verbose"), 4, "waiting for coordinator, south and west"),
        (call.replace("study.toml", "north.key"), 2, "has no key"),
        (call.replace("study.toml", "pasted.toml"), 2, "is a secret key"),
        (call.replace("study.toml", "unquoted.toml"), 2, "line 4"),
        (format!("{call} --config north.key"), 2, "no such option"),
        (format!("{call} --key south.key"), 2, "the key of south"),
        (format!("{call} --key study.toml"), 1, "not a key file"),
        (format!("{call} --state exchange/state"), 2, "lies in the exchange"),
        (format!("{call} -o north.key"), 2, "would replace it"),
    ] {
        let log = workspace.run(&call).exits(exit_code).to_string();
        assert!(log.contains(said) && !log.contains(&secret[20..40]), "{log}");
    }
    assert_eq!(workspace.path("north.key.state").metadata().unwrap().permissions().mode() & 0o777, 0o700);
    set_permissions(workspace.path("north.key"), Permissions::from_mode(0o640)).unwrap();
    workspace.fail(&call, "usage").in_file("north.key").mentions("chmod 600");
}

#[test]
fn a_faulty_study_is_refused_before_anything_is_sent() {
    let study = small();
    let workspace = &study.workspace;
    let call = study.call("north", 0);
    let file = String::from_utf8(workspace.read_bytes("study.toml")).unwrap();
    let key = |site: &str| file.lines().find_map(|line| line.strip_prefix(site)).unwrap();
    for (old, new, said) in [
        ("rank = 2", "rnak = 2", "\"rank\""),
        ("rank = 2", "rank = -2", "key \"rank\""),
        ("rank = 2", "state = 'work'", "does not apply to a study"),
        ("rank = 2", "kind = 'network'", "fadi sketch"),
        ("rank = 2", "split = 'samples'\ninference = true", "--inference"),
        ("exchange =", "exchnage =", "\"exchange\""),
        ("south =", "\"../south\" =", "Rename"),
        ("south =", "Coordinator =", "share its folder"),
        ("north =", "east =", "no site \"north\""),
        (key("west"), key("south"), "the same key"),
        (&key("west")[10..20], "0000000000", "the key of west"),
    ] {
        workspace.write_bytes("study.toml", file.replace(old, new));
        workspace.fail(&call, "usage").in_file("study.toml").mentions(said);
    }
    workspace.write_bytes("study.toml", &file);
    workspace.fail(&format!("{call} --missing drop"), "usage").mentions("under [fit]");
    assert!(!workspace.path("exchange").exists());

    let id = || workspace.succeed(&format!("{call} --dry-run"))["study"].take();
    let plain = id();
    let as_saved = format!(
        "\u{feff}# Ours\r\n{}\r\n",
        file.replace('\n', "\r\n").replace("\"exchange\"", "'/mnt/share'")
    );
    workspace.write_bytes("study.toml", Vec::from_iter(as_saved.encode_utf16().flat_map(u16::to_le_bytes)));
    assert_eq!(id(), plain);

    workspace.write_bytes("study.toml", file.replace("west =", "# west ="));
    assert!(workspace.run(&call).exits(4).stderr.starts_with("warning: the study has two sites"));
}

#[test]
fn a_link_in_the_exchange_is_not_followed() {
    let study = small();
    let workspace = &study.workspace;
    workspace.write_bytes("notes.txt", "mine");
    std::fs::create_dir_all(workspace.path("exchange/north")).unwrap();
    std::os::unix::fs::symlink(workspace.path("notes.txt"), workspace.path("exchange/north/hello.fadi"))
        .unwrap();
    workspace.fail(&study.call("north", 0), "access_denied").in_file("hello.fadi").mentions("link");
    assert_eq!(workspace.read_bytes("notes.txt"), b"mine");
}

#[test]
fn the_stored_key_and_hello_still_open() {
    let workspace = Workspace::new();
    let stored = |name: &str| {
        std::fs::read(format!("{}/fixtures/study-v1/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
    };
    for (name, place) in
        [("study.toml", "study.toml"), ("hub.key", "hub.key"), ("hello.fadi", "exchange/north/hello.fadi")]
    {
        workspace.write_bytes(place, stored(name));
    }
    set_permissions(workspace.path("hub.key"), Permissions::from_mode(0o600)).unwrap();
    let failure = workspace.fail("coordinate study.toml --key hub.key --timeout 0 -o result", "unavailable");
    failure.mentions("waiting for south and west to start");
}
