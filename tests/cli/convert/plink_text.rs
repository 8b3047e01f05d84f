//! A `.fam` and a `.bim` stay in step with their `.bed`, however they were saved.

use encoding_rs::WINDOWS_1252;
use serde_json::{Value, json};

use crate::support::data::calls;
use crate::support::plink;
use crate::support::text::warning;
use crate::support::workspace::Workspace;

fn set(people: usize) -> Workspace {
    let workspace = Workspace::new();
    plink::write(&workspace, "set", &calls(300, people, 0.05, 1));
    workspace
}

fn text(workspace: &Workspace, name: &str) -> String {
    String::from_utf8(workspace.read_bytes(name)).unwrap()
}

/// The summary, and the ids of the people.
fn convert(workspace: &Workspace) -> (Value, Value) {
    (workspace.succeed("convert set.bed -o out"), workspace.read("out/set.parquet").footer["id"].take())
}

#[test]
fn comments_headers_and_line_endings_change_no_name() {
    let workspace = set(14);
    let (_, people) = convert(&workspace);
    let clean = workspace.read("out/set.parquet");
    let fam = text(&workspace, "set.fam");
    let bim = text(&workspace, "set.bim");
    let reordered = bim.lines().map(|line| {
        let fields: Vec<&str> = line.split('\t').collect();
        [0, 3, 1, 5, 4].map(|column| fields[column]).join("\t") + "\n"
    });
    let forms = [
        ("set.fam", format!("# sex: 1 = male, 2 = female\n#FID IID PAT MAT SEX PHENO1\n{fam}# the end\n")),
        ("set.fam", format!("#IID SEX\n{}", String::from_iter((0..14).map(|j| format!("S{j} 1\n"))))),
        ("set.fam", fam.replace('\n', "\r")),
        ("set.fam", format!("\u{feff}\n{}\u{1a}", fam.replace('\n', " \r\n\r\n"))),
        ("set.fam", fam.replace(' ', "\t").replace("F2", "Family 2")),
        // These two are not in the .bed, whose size has room for one of them.
        ("set.fam", fam.replace("F3 S6", "#F9 gone 0 0 0 -9\nF3 S6")),
        ("set.fam", format!("{}{fam}", "# F9 gone 0 0 0 -9\n".repeat(3))),
        ("set.bim", format!("# build 38\n{}", bim.replace('\n', "\r\r"))),
        ("set.bim", bim.replace("\t0.5", "")),
        ("set.bim", format!("#CHROM\tPOS\tID\tREF\tALT\n{}", String::from_iter(reordered))),
    ];
    for (name, form) in forms {
        workspace.write_bytes("set.fam", &fam);
        workspace.write_bytes(name, &form);
        let (summary, found) = convert(&workspace);
        assert_eq!((&found, &summary["warnings"]), (&people, &json!([])), "{form}");
        let file = workspace.read("out/set.parquet");
        assert_eq!(file.numbers("pos"), clean.numbers("pos"));
        for field in ["chrom", "id", "ref", "alt"] {
            assert_eq!(file.strings(field), clean.strings(field), "{form}");
        }
    }
}

#[test]
fn a_sample_that_starts_with_a_hash_keeps_its_place() {
    for (old, new) in [("F3 S6", "#3 S6"), ("F0 S0", "#F0 S0"), ("F3 S6", "# F3 S6")] {
        let workspace = set(14);
        let (_, people) = convert(&workspace);
        workspace.write_bytes("set.fam", text(&workspace, "set.fam").replace(old, new));
        let (summary, found) = convert(&workspace);
        assert_eq!(found, people);
        assert!(warning(&summary, "hash_in_fam").unwrap().contains("--remove"));
    }
}

#[test]
fn a_line_that_could_shift_the_others_is_named() {
    let cases = [
        ("set.fam", "F0 S0", "Family Person Father Mother Sex Trait\nF0 S0", "line 1"),
        ("set.fam", "F0 S0", "0 1 2 3 4 5\nF0 S0", "header"),
        ("set.fam", "-9\nF3 S6", "-9F3 S6", "line 6"),
        ("set.fam", "F3 S6 0 0", "F3 S6\r0 0", "line 7"),
        ("set.bim", "1\tv0\t", "CHR SNP CM BP A1 A2\n1\tv0\t", "header"),
        ("set.bim", "v7\t0.5", "v7", "line 8"),
        ("set.bim", "v0\t0.5", "v0", "line 2"),
        ("set.bim", "\tG\n", "\n", "five fields"),
        ("set.bim", "8\tv7\t", "#8\tv7\t", "Line 8 of the .bim"),
    ];
    for (name, old, new, place) in cases {
        let workspace = set(14);
        workspace.write_bytes(name, text(&workspace, name).replace(old, new));
        workspace.refuse("fit set.bed -k 1", "corrupt_file").mentions(place);
    }
}

#[test]
fn the_padding_shows_a_line_too_few_or_too_many() {
    for (people, listed) in [(16, 15), (16, 13), (14, 13), (14, 15), (15, 16)] {
        let workspace = set(people);
        workspace.fit("set.bed -k 1 --weights weights.parquet");
        workspace
            .write_bytes("set.fam", String::from_iter((0..listed).map(|j| format!("F S{j} 0 0 0 -9\n"))));
        let commands = [
            "convert set.bed -o out",
            "inspect set.bed",
            "project weights.parquet set.bed -o projected.parquet",
            "sketch set.bed --split variants -k 1 -o set.sketch",
            "fit set.bed -k 1 -o other.parquet",
            "transform other.parquet set.bed -o scores.parquet",
        ];
        for command in commands {
            let summary = workspace.succeed(command);
            let message = warning(&summary, "fam_mismatch").expect(command);
            assert!(message.contains(if listed < people { "lacks a line" } else { "too many" }), "{message}");
        }
    }
}

#[test]
fn other_writers_padding_is_no_sample() {
    type PaddingOfRow = fn(usize) -> u8;
    let paddings: [(usize, PaddingOfRow); 3] =
        [(15, |_| 0xc0), (13, |_| 0x54), (14, |variant| if variant % 3 == 0 { 0xf0 } else { 0 })];
    for (people, padding) in paddings {
        let workspace = set(people);
        workspace
            .edit("set.bed", |bed| (0..300).for_each(|variant| bed[3 + 4 * variant + 3] |= padding(variant)));
        assert_eq!(convert(&workspace).0["warnings"], json!([]));
    }
}

#[test]
fn a_name_is_the_same_in_every_file_and_encoding() {
    let encodings: [fn(&str) -> Vec<u8>; 4] = [
        |text| text.into(),
        |text| WINDOWS_1252.encode(text).0.into(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect(),
        |text| text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ];
    let workspace = set(14);
    let fam = text(&workspace, "set.fam").replace("S7", "Šimek");
    let bim = text(&workspace, "set.bim").replace("v7\t", "œ7\t");
    for turn in 0..encodings.len() {
        let files = [
            ("set.fam", fam.as_str()),
            ("set.bim", &bim),
            ("people’s.txt", "F0 S0\nF1 S2\nF3 Šimek\nF5 S10\n"),
            ("variants.txt", "v0 v1\nœ7\n"),
            ("fit.toml", "keep = \"people’s.txt\"\r\nexclude = \"variants.txt\"\r\n"),
        ];
        for (index, (name, text)) in files.into_iter().enumerate() {
            workspace.write_bytes(name, encodings[(turn + index) % encodings.len()](text));
        }
        let model = workspace.fit("set.bed -k 1 --config fit.toml");
        assert_eq!(model.file.strings("id"), ["S0", "S2", "Šimek", "S10"]);
        assert_eq!(model.count("rows"), 297);
    }
}
