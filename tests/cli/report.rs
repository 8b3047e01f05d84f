//! What `fadi report` puts in its page. `tests/browser` tests what the page makes of that.

use serde_json::{Value, json};

use crate::support::cohort::lines;
use crate::support::data::{calls, spiked};
use crate::support::edges::{integers, parquet, strings};
use crate::support::plink;
use crate::support::table::Table;
use crate::support::workspace::Workspace;

const PEOPLE: usize = 40;
const LABELS: [&str; 4] = ["Côte d'Ivoire", "Han 1", "NA", "Utah, north"];

/// `model.parquet`, of the people `F{j/2} S{j}`.
fn cohort() -> Workspace {
    let workspace = Workspace::new();
    plink::write(&workspace, "people", &calls(400, PEOPLE, 0.0, 1));
    workspace.succeed("fit people.bed -k 3 --weights weights.parquet -o model.parquet");
    workspace
}

/// The command's JSON, and the parts of its page that hold points.
#[track_caller]
fn report(workspace: &Workspace, call: &str) -> (Value, Vec<Value>) {
    let outcome = workspace.succeed(&format!("report model.parquet {call} -o page.html"));
    let page = String::from_utf8(workspace.read_bytes("page.html")).unwrap();
    let parts = page.lines().filter_map(|line| line.strip_prefix("<script type=\"application/json\">"));
    let parts =
        parts.map(|part| serde_json::from_str::<Value>(part.strip_suffix("</script>").unwrap()).unwrap());
    (outcome, parts.filter(|part| part["part"] == "points").collect())
}

/// A line for each person, last first, with `{f}`, `{i}`, `{n}` and `{l}` filled in.
fn rows(pattern: &str) -> String {
    lines((0..PEOPLE).rev().map(|person| {
        let line = pattern.replace("{f}", &format!("F{}", person / 2)).replace("{i}", &format!("S{person}"));
        line.replace("{n}", &person.to_string()).replace("{l}", LABELS[person % 4])
    }))
}

#[test]
fn labels_as_people_save_them_give_the_same_colours() {
    let workspace = cohort();
    let expected = json!((0..PEOPLE).map(|person| LABELS[person % 4]).collect::<Vec<_>>());
    let table = |header: &str, pattern: &str| format!("{header}{}", rows(pattern)).into_bytes();
    let tabs = format!("\u{feff}Sample ID\tPopulation\n{}", rows("{i}\t{l}")).replace('\n', "\r\n");
    let excel = format!("sep=;\nOur cohort;;\n;;\nID;age;Group\n{};;\n", rows(" {i} ;3,5;{l}"));
    let column = |make: fn(usize) -> String| strings((0..PEOPLE).map(make));
    let files: [(Vec<u8>, &str); 12] = [
        (table("FID\tIID\tdad\tmom\tsex\tpopulation\n", "{f}\t{i}\t0\t0\t1\t{l}"), ""),
        (table("#FID IID origin\n", "0   {i} \"{l}\""), ""),
        (table("", "{f}\t{i}\t{l}"), ""),
        (table("", "{i},\"{l}\""), ""),
        (table("", "{i},\"{l}\",sample"), ""),
        (table("who,what\n", "{i},\"{l}\""), ""),
        (table(",sample,origin\n", "{n},{i},\"{l}\""), ""),
        (table("\"id\" \"origin\"\n", "\"{n}\" \"{i}\" \"{l}\""), ""),
        (table("label|home|who\n", "x|{l}|{i}"), "--label-id-column who --label-column home"),
        (tabs.encode_utf16().flat_map(u16::to_le_bytes).collect(), ""),
        (excel.chars().map(|letter| letter as u8).collect(), ""),
        (
            parquet(vec![
                ("age", integers(0..PEOPLE)),
                ("IID", column(|person| format!("S{person}"))),
                ("origin", column(|person| LABELS[person % 4].to_owned())),
            ]),
            "--label-column origin",
        ),
    ];
    for (index, (bytes, flags)) in files.into_iter().enumerate() {
        workspace.write_bytes(&format!("labels-{index}"), bytes);
        let (outcome, points) = report(&workspace, &format!("--labels labels-{index} {flags}"));
        assert_eq!(points[0]["labels"][0][1], expected, "file {index}");
        assert_eq!(outcome["warnings"], json!([]), "file {index}");
    }
}

#[test]
fn families_tell_namesakes_apart_and_strangers_stay_out_of_the_page() {
    let workspace = cohort();
    let text = "FID,IID,label,notes\nF9,S0,stranger7,\nF0,S0,a,private7\nF9,S1,stranger7,\nF1,S2,b\n";
    workspace.write_bytes("labels.csv", text);
    let (outcome, points) = report(&workspace, "--labels labels.csv");
    assert_eq!(points[0]["labels"][0][1].as_array().unwrap()[..4], ["a", "", "b", ""]);
    assert_eq!((&outcome["labelled"], &outcome["warnings"][0]["code"]), (&json!(2), &json!("unlabelled")));
    let page = String::from_utf8(workspace.read_bytes("page.html")).unwrap();
    assert!(!page.contains("stranger7") && !page.contains("private7"));

    let (_, points) = report(&workspace, "--clusters 4");
    let populations: Vec<String> = (0..PEOPLE).map(|person| (person % 4).to_string()).collect();
    assert_eq!(points[0]["labels"][0][1], json!(populations));
}

#[test]
fn wrong_labels_and_files_are_refused() {
    let workspace = cohort();
    let cases = [
        ("id,label\nX1,a\n", "", "mismatch", "\"X1\" and theirs with \"S0\""),
        ("id,label\nS1,a\nS2,b\nS1,c\n", "", "mismatch", "lines 2 and 4"),
        ("id,label\nS1,a\nS2,b,c\n", "", "unequal_width", "line 3"),
        ("id,label\nS1,\"a\nS2,b\n", "", "corrupt_file", "quote"),
        ("id,label\nS1,a\n", "--label-column lable", "unknown_column", "Did you mean \"label\""),
        ("", "", "no_rows", "no table"),
        ("PK\x03\x04\0\0", "", "unsupported", "CSV"),
    ];
    for (text, flags, code, words) in cases {
        workspace.write_bytes("labels.csv", text);
        let call = format!("report model.parquet --labels labels.csv {flags}");
        workspace.refuse(&call, code).in_file("labels.csv").mentions(words);
    }
    workspace.succeed("fit people.bed -k 2 -o other.parquet");
    workspace.refuse("report other.parquet weights.parquet", "mismatch").in_file("weights.parquet");
    workspace.refuse("report model.parquet other.parquet", "mismatch").mentions("second model");
    workspace.refuse("report model.parquet --label-column x", "usage");
    workspace.fail("report model.parquet -o ./model.parquet", "usage");
    workspace.fail("report model.parquet --labels labels.csv -o labels.csv", "usage");
}

#[test]
fn the_smallest_cap_holds_for_many_labelled_scores() {
    const ROWS: usize = 300_000;
    let workspace = Workspace::with(Table::floats(&spiked(ROWS, 6, 1)).with_ids(0));
    workspace.succeed("fit data.parquet -k 3 -o model.parquet");
    workspace.succeed("transform model.parquet data.parquet -o scores.parquet");
    workspace.write_bytes("labels.csv", lines((0..ROWS).map(|row| format!("{row},topic {}", row % 7))));
    let call = "report model.parquet scores.parquet --labels labels.csv";
    let smallest = workspace.refuse(&format!("{call} --memory 2MiB"), "memory_too_small").smallest_cap();
    let (outcome, peak) = workspace.succeed_measured(&format!("{call} -o page.html --memory {smallest}MiB"));
    assert!(peak <= smallest << 20, "{peak} bytes under a cap of {smallest} MiB");
    // The model's columns are numbered too, and are not these rows.
    assert_eq!(outcome["labelled"], ROWS);
}

#[test]
fn several_tables_of_labels_make_one_colouring_and_may_not_disagree() {
    let workspace = cohort();
    workspace.write_bytes("a.csv", "id,population,age\nS0,north,40\nS1,south,50\n");
    workspace.write_bytes("b.csv", "id,ward\nS1,south\nS2,east\n");
    let both = "--labels a.csv --labels b.csv";
    let (outcome, points) = report(&workspace, &format!("{both} --label-column population,age"));
    assert_eq!(outcome["label_columns"], json!(["population / ward", "age"]));
    assert_eq!(points[0]["labels"][0][1].as_array().unwrap()[..4], ["north", "south", "east", ""]);
    assert_eq!(outcome["labelled"], 3);
    let message = outcome["warnings"][0]["message"].as_str().unwrap();
    assert!(message.starts_with("37 samples are") && message.ends_with("\"S7\" and 32 more"), "{message}");

    let call = format!("report model.parquet {both}");
    workspace.refuse(&format!("{call} --label-column wadr"), "unknown_column").mentions("wadr");
    workspace.write_bytes("b.csv", "id,ward\nS1,east\n");
    workspace.refuse(&call, "mismatch").in_file("b.csv").mentions("POINTS=FILE");
    workspace.write_bytes("b.csv", "id,ward\nX1,east\n");
    workspace.refuse(&call, "mismatch").in_file("b.csv").mentions("none of the points");
}
