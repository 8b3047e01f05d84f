//! What lies in the exchange: masks, messages that must be refused, and parties that lose their state.

use std::fs;

use super::*;
use crate::support::oracle::DEFAULT;

/// What follows a message's two lines of header, less its checksum and signature.
pub fn body(message: &[u8]) -> &[u8] {
    message[..message.len() - 96].splitn(3, |&byte| byte == b'\n').nth(2).unwrap()
}

/// Pearson's test of the bytes at each place of a 64-bit word: χ² has 255 ± 22.6 if they are uniform.
fn looks_random(bytes: &[u8]) -> bool {
    (0..8).all(|place| {
        let mut counts = [0.0_f64; 256];
        bytes.iter().skip(place).step_by(8).for_each(|&byte| counts[usize::from(byte)] += 1.0);
        let expected = counts.iter().sum::<f64>() / 256.0;
        // The keys are new in every run of the test, so the bound is one that chance passes once in 10¹⁴ times.
        counts.iter().map(|count| (count - expected).powi(2) / expected).sum::<f64>() < 480.0
    })
}

/// Adds little-endian integers of one length.
fn sum(shares: &[&[u8]]) -> Vec<u8> {
    let mut carry = 0;
    let add = |at: usize| {
        let digit = carry + shares.iter().map(|share| u32::from(share[at])).sum::<u32>();
        carry = digit >> 8;
        digit as u8
    };
    (0..shares[0].len()).map(add).collect()
}

fn tables(columns: usize) -> (Study, Oracle) {
    let sites = unequal_sites(columns);
    (Study::of_tables(sites.each_ref().map(Table::doubles), "rank = 3"), Oracle::centred(&stacked(&sites)))
}

#[test]
fn shares_look_random_unless_all_of_one_run_are_added() {
    let (study, _) = tables(300);
    let steps = ["sums", "squares", "product-01", "product-02"];
    let [first, second] = [(); 2].map(|()| {
        let _ = fs::remove_dir_all(study.workspace.path("exchange"));
        study.run();
        steps.map(|step| {
            SITES.map(|site| body(&study.workspace.read_bytes(&study.message(site, step))).to_vec())
        })
    });
    for (([north, south, west], again), step) in first.iter().zip(&second).zip(steps) {
        assert!([north, south, west].iter().all(|share| looks_random(share)), "{step}");
        assert!(
            looks_random(&sum(&[north, south])) && looks_random(&sum(&[north, south, &again[2]])),
            "{step}"
        );
        let total = sum(&[north, south, west]);
        assert!(!looks_random(&total), "{step}");
        assert_eq!(total, sum(&[&again[0], &again[1], &again[2]]), "{step}");
    }
    // These answer two bases.
    assert!(looks_random(&sum(&[&first[2][0], &first[2][1], &first[3][2]])));
}

#[test]
fn a_bad_message_is_refused_by_name_and_nothing_is_lost() {
    let (study, oracle) = tables(40);
    let workspace = &study.workspace;
    let product = |study: &Study| {
        study.advance_to("west", "product-01");
        let bytes = study.workspace.read_bytes(&study.message("north", "product-01"));
        for folder in
            PARTIES.map(|party| format!("{party}.key.state")).iter().map(String::as_str).chain(["exchange"])
        {
            fs::remove_dir_all(study.workspace.path(folder)).unwrap();
        }
        bytes
    };
    let of_other_run = product(&study);
    study.write("exchange", "rank = 3, seed = 1");
    let of_other_study = product(&study);
    study.write("exchange", "rank = 3");
    let of_stranger = product(&tables(40).0);

    study.advance_to("west", "product-02");
    let name = study.message("north", "product-02");
    let good = workspace.read_bytes(&name);
    let changed =
        |at: usize| Vec::from_iter(good.iter().enumerate().map(|(place, byte)| byte ^ u8::from(place == at)));
    let other = |party, step| workspace.read_bytes(&study.message(party, step));
    for (bytes, code, reason) in [
        (changed(good.len() / 2), "corrupt_file", "damaged (its checksum"),
        (changed(good.len() - 20), "corrupt_file", "damaged (its signature"),
        (good[..50].to_vec(), "corrupt_file", "damaged"),
        (other("north", "product-01"), "mismatch", "replayed from the step \"product-01\""),
        (other("south", "product-02"), "mismatch", "replayed from south"),
        (of_other_run, "mismatch", "replayed from another run"),
        (of_other_study, "mismatch", "from another study"),
        (of_stranger, "mismatch", "an unknown key"),
    ] {
        workspace.write_bytes(&name, bytes);
        workspace
            .fail(&study.call(HUB, 0), code)
            .in_file(&name)
            .mentions("from north is refused")
            .mentions(reason);
    }
    study.step("north");
    assert_eq!(workspace.read_bytes(&name), good, "the site sends the same bytes again");

    // The coordinator's messages are checked too, and parties that are running mend and go on by themselves.
    study.step(HUB);
    let basis = study.message(HUB, "basis-03");
    workspace.edit(&basis, |bytes| bytes[1000] ^= 1);
    let mut sites = SITES.map(|site| study.start(site));
    assert!(sites[0].await_line("from coordinator is refused").contains(&basis));
    let summary = study.start(HUB).finish();
    assert!(warning(&summary, "message_resent").is_some() && summary["consortium"]["resumed"] == true);
    assert!(warning(&sites.map(Running::finish)[0], "message_refused").is_some());
    oracle.assert_matches(&Model::new("", summary, &workspace.path("result")), &DEFAULT);
}

#[test]
fn an_old_hello_neither_ends_a_run_nor_brings_back_an_old_result() {
    let (study, _) = tables(20);
    study.run();
    let old = study.workspace.read_bytes("exchange/north/hello.fadi");
    study
        .workspace
        .fail(&study.call(HUB, 0), "unavailable")
        .mentions("waiting for north, south and west to start");
    study.advance_to("west", "squares");
    study.workspace.write_bytes("exchange/north/hello.fadi", old);
    let log = study.workspace.run(&study.call("south", 0)).exits(4).stderr;
    assert!(log.contains("hello.fadi: the message from north is refused, because it is replayed"), "{log}");
    assert!(study.run().iter().all(|summary| summary["consortium"]["resumed"] == true));

    study.write("exchange", "rank = 4");
    study.workspace.fail(&study.call(HUB, 0), "unavailable").mentions("from another study");
}

#[test]
fn a_site_that_cannot_resume_forces_a_new_run_and_never_masks_twice() {
    let mut sites = unequal_sites(40);
    let (study, _) = tables(40);
    study.advance_to("west", "product-01");
    let name = study.message("north", "product-01");
    let sent = study.workspace.read_bytes(&name);

    // A state that was restored from a backup lacks the last message, which is then taken from the exchange.
    fs::remove_file(&study.files("north.key.state", "product-01")[0]).unwrap();
    study.step("north");
    assert_eq!(study.workspace.read_bytes(&name), sent);

    let mut others = [HUB, "south", "west"].map(|party| study.start(party));
    others[1].await_line("round 2: answered");
    sites[0] *= 2.0;
    study.workspace.write("north.parquet", Table::doubles(&sites[0]));
    let north = study.start("north");
    let [summary, ..] = others.map(Running::finish);
    let own = north.finish();
    assert!(own["consortium"]["resumed"] == false && warning(&own, "input_changed").is_some());
    assert!(!name.contains(summary["consortium"]["run"].as_str().unwrap()));
    assert_eq!(study.workspace.read_bytes(&name), sent);
    Oracle::centred(&stacked(&sites))
        .assert_matches(&Model::new("", summary, &study.workspace.path("result")), &DEFAULT);
    assert!(study.files("north.key.state", "hello").is_empty(), "a finished run leaves no secret behind");
}
