//! Ordinary tables whose text resembles lists or genotypes stay ordinary tables.

use arrow_schema::DataType;

use crate::support::output::Contents;
use crate::support::workspace::Workspace;

/// Converts a header and 20 rows.
fn convert(header: &str, row: impl Fn(usize) -> String) -> Contents {
    let workspace = Workspace::new();
    let rows: Vec<String> = (0..20).map(row).collect();
    workspace.write_bytes("table.csv", format!("{header}\n{}\n", rows.join("\n")));
    workspace.succeed("convert table.csv -o out");
    workspace.read(&format!("out/{}", workspace.list("out")[0]))
}

#[test]
fn a_citation_in_brackets_is_no_list() {
    let note = |row| if row == 2 { "\"see [1,2] here\"" } else { "none" };
    let file = convert("id,note,x,y", |row| format!("{row},{},0.{row},0.5", note(row)));
    assert_eq!(file.names(), ["id", "note", "x", "y"]);
    assert_eq!(file.strings("note")[2], "see [1,2] here");
}

#[test]
fn the_labels_of_intervals_are_text() {
    let label = |row| if row % 3 == 0 { "[0,0.5)" } else { "[0.5,1]" };
    let file = convert("bin,x", |row| format!("\"{}\",0.{row}", label(row)));
    assert_eq!(file.data_type("bin"), &DataType::Utf8);
}

#[test]
fn phenotypes_after_the_columns_of_a_fam_are_no_genotypes() {
    for headings in ["age_at_visit,sites", "batch_2,smoker"] {
        let header = format!("FID,IID,PAT,MAT,SEX,PHENOTYPE,{headings}");
        let file = convert(&header, |row| format!("F,S{row},0,0,1,-9,{},1", row % 3));
        assert_eq!(file.names().join(","), header);
    }
}
