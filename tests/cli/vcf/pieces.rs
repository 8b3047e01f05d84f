//! Files of several pieces, which are parsed side by side, and the shortcuts for usual calls.

use super::convert;
use crate::support::data::calls;
use crate::support::random::Random;
use crate::support::text::{bgzip_blocks, call, converted, gzip, vcf};
use crate::support::workspace::Workspace;

#[test]
fn threads_and_compression_change_nothing_and_a_late_line_is_named() {
    let calls = calls(700, 512, 0.05, 1);
    let text = vcf(&calls, "GT", call);
    let workspace = Workspace::new();
    let (summary, found) = convert(&workspace, &text, "--threads 1");
    assert_eq!(found, calls);
    assert_eq!(summary["calls"]["missing_calls"], calls.iter().filter(|&&call| call < 0.0).count());
    let expected = workspace.read_bytes("out/set.parquet");
    // The middle of this file is plain gzip.
    let (start, rest) = text.as_bytes().split_at(40_000);
    let mixed = [bgzip_blocks(start).concat(), gzip(rest), bgzip_blocks(b"").concat()].concat();
    workspace.write_bytes("set.vcf.gz", mixed);
    converted(&workspace, "set.vcf.gz --threads 3");
    assert_eq!(workspace.read_bytes("out/set.parquet"), expected);

    workspace.edit("set.vcf.gz", |bytes| {
        let checksum = bgzip_blocks(start)[..30].concat().len() - 8;
        bytes[checksum] ^= 1;
    });
    workspace.fail("convert set.vcf.gz -o out", "corrupt_file").mentions("checksum");
    workspace.write_bytes("set.vcf", text.replace("v690\tG\tA", "v690\tG\t."));
    workspace.fail("convert set.vcf -o out --threads 3", "invalid_genotype").mentions("line 694: ");
}

#[test]
fn the_shortcuts_read_and_count_as_the_general_rules_do() {
    let random = std::cell::RefCell::new(Random::new(2));
    let pick = |choices: &[&str]| {
        choices[(random.borrow_mut().uniform() * choices.len() as f64) as usize].to_owned()
    };
    let usual = ["0/0", "0|0", "0/1", "1|0", "1/1", "./.", ".|."];
    let workspace = Workspace::new();
    for (format, flags) in [("GT", ""), ("GT:AD:GQ:DP:DS", ""), ("GT:AD:GQ:DP:DS", "--vcf-field ds")] {
        let field = |_| match format {
            "GT" => pick(&[&usual.repeat(60)[..], &["0/.", "1", "./1"]].concat()),
            _ => [
                pick(&[&usual[..], &["1", ".", "0/."]].concat()),
                pick(&["0,0", "0,12", "123456789,3", "."]),
                pick(&["0", "99"]),
                pick(&["0", "07", "30", "."]),
                pick(&["0", "0.001", "1.", "0.1234567", "2", "2.01", "5e-1", "."]),
            ]
            .join(":"),
        };
        let text = vcf(&calls(30, 257, 0.0, 3), format, field);
        // No shortcut is taken at a variant with a further allele, which is dropped since nobody carries it.
        let general = convert(&workspace, &text.replace("\tG\tA\t", "\tG\tA,<*>\t"), flags);
        let short = convert(&workspace, &text, flags);
        assert_eq!((&short.0["calls"], &short.1), (&general.0["calls"], &general.1), "{format} {flags}");
    }
}
