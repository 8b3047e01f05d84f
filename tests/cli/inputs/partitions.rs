//! `--where` on Hive folders, partition keys as ids, and lists of files.

use std::io::Write;

use super::{assert_reads, workspace};
use crate::support::command::Outcome;
use crate::support::workspace::{MODEL, Workspace};

/// File i holds 4·2ⁱ rows.
pub const PARTITIONED: [&str; 5] = [
    "d/dt=2026-1-9/n=9/city=O%27Hare/a",
    "d/dt=2026-01-10/n=10/city=eu/a",
    "d/dt=2026-01-10/n=011/city=us/a",
    "d/dt=20260111/n=-2.5/city=__HIVE_DEFAULT_PARTITION__/a",
    "d/dt=2026-01-12 08%3A30%3A00/n=9007199254740993/city=eu/a",
];

pub fn inspect_where(workspace: &Workspace, inputs: &str, condition: &str) -> Outcome {
    let mut command = workspace.command(env!("CARGO_BIN_EXE_fadi"));
    command.args(["inspect", "--json", "--where", condition]).args(inputs.split(' '));
    Outcome::of(command, condition)
}

#[test]
fn conditions_choose_partitions_as_sql_would() {
    let workspace = workspace(&PARTITIONED);
    let cases: [(&str, &[u64]); 13] = [
        ("dt < '2026-01-10'", &[0]),
        ("DT >= DATE '2026-01-11'", &[3, 4]),
        ("dt between 2026-01-10 and '2026-01-12T08:29:59Z'", &[1, 2, 3]),
        ("n > 9 and n <= '11'", &[1, 2]),
        ("n < -2 or n > 9007199254740992", &[3, 4]),
        ("n in (11, 9.0)", &[0, 2]),
        ("city = 'O''Hare' or city == \"us\" and n <> 10", &[0, 2]),
        ("(city = 'eu' or city = 'us') and `n` != 10", &[2, 4]),
        ("city != 'eu'", &[0, 2]),
        ("not (city in ('eu', 'us') or n = 1)", &[0]),
        ("city not in ('eu') or city is null", &[0, 2, 3]),
        ("city is not null and n not between 10 and 11", &[0, 4]),
        ("city > 'f'", &[2]),
    ];
    for (condition, files) in cases {
        let rows: u64 = files.iter().map(|file| 4 << file).sum();
        assert_eq!(inspect_where(&workspace, "d", condition).success()["rows"], rows, "{condition}");
    }
    for inputs in ["d/dt=*/**/a", &format!("d/dt=2026-1-9 {} {}", PARTITIONED[1], PARTITIONED[2])] {
        assert_eq!(inspect_where(&workspace, inputs, "n = 10").success()["rows"], 8);
    }
    for (condition, code, text) in [
        ("dt >= '11/25/2026'", "usage", "only one of them is a date"),
        ("city > 5", "usage", "only one of them is a number"),
        ("city = eu", "usage", "in quotes"),
        ("city = 'eu", "usage", "not closed"),
        ("n = 9 n = 10", "usage", "`and` or `or`"),
        ("n = 9; drop", "usage", "';'"),
        ("", "usage", "partition key"),
        (&"(".repeat(100_000), "usage", "nested"),
        ("n = 9 or town = 'eu'", "unknown_column", "\"town\""),
        ("n = 5", "no_files", "no partition meets"),
    ] {
        inspect_where(&workspace, "d", condition).failure(code).mentions(text);
    }
    // A listing that entered this folder would fail on its broken link.
    std::os::unix::fs::symlink("gone", workspace.path("d/dt=2026-1-9/link")).unwrap();
    assert_reads(&workspace, "d --where dt=2026-01-10", &[1, 2]);
}

#[test]
fn a_folders_key_is_an_id_when_it_is_named() {
    let workspace = workspace(&PARTITIONED[..3]);
    workspace.fit("d -k 2 --id-columns city,n");
    workspace.succeed(&format!("transform {MODEL} d --where n!=10 -o scores"));
    let scores = workspace.read("scores");
    assert_eq!(scores.names(), ["city", "n", "PC1", "PC2"]);
    assert_eq!(scores.strings("city"), [vec!["us"; 16], vec!["O'Hare"; 4]].concat());
    assert_eq!(scores.strings("n")[0], "011");
}

#[test]
fn a_list_stands_for_its_lines_however_it_is_saved() {
    let workspace = workspace(&["t/a.parquet", "t/größe 2.parquet", "t/dead.parquet", "@odd", "@dir/a"]);
    workspace.write_bytes("t/.hoodie/hoodie.properties", "");
    let text = format!("file:{}\n\nt/größe 2.parquet\n", workspace.path("t/a.parquet").display());
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(text.as_bytes()).unwrap();
    for bytes in [
        text.trim().as_bytes().to_vec(),
        format!("\u{feff}{}", text.replace('\n', " \r\n")).into_bytes(),
        format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.chars().map(|letter| letter as u8).collect(),
        gzip.finish().unwrap(),
    ] {
        workspace.write_bytes("live.txt", bytes);
        assert_reads(&workspace, "@live.txt @odd @dir/*", &[0, 1, 3, 4]);
    }
    workspace.refuse("fit @absent.txt", "no_files").in_file("absent.txt");
    workspace.refuse("fit @t/a.parquet", "corrupt_file").mentions("one path on each line");
    for (lines, code) in [("\n", "no_files"), ("t/gone.parquet", "no_files"), ("t", "unsupported")] {
        workspace.write_bytes("live.txt", lines);
        workspace.refuse("fit @live.txt", code);
    }
}
