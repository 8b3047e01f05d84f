//! The commit logs of Spark Structured Streaming and Databricks decide which files are read.

use serde_json::json;

use crate::support::data::spiked;
use crate::support::table::Table;
use crate::support::workspace::Workspace;

/// A place for tables: `put` stores bytes under a name, which `root` turns into an input.
pub struct Lake<'a> {
    pub workspace: &'a Workspace,
    pub root: &'a str,
    pub put: &'a dyn Fn(&str, Vec<u8>),
}

impl Lake<'_> {
    /// File i holds 4·2ⁱ rows, so a count of rows tells which files were read.
    fn put_data(&self, table: &str, names: &[&str]) {
        for (number, name) in names.iter().enumerate() {
            (self.put)(&format!("{table}/{name}"), Table::floats(&spiked(4 << number, 5, 1)).encode());
        }
    }

    fn put_text(&self, name: &str, text: impl ToString) {
        (self.put)(name, text.to_string().into_bytes());
    }

    /// A batch of Spark's log, from the actions and the escaped paths below the table's former root.
    fn put_batch(&self, name: &str, entries: &[(&str, &str)]) {
        let line = |(action, path): &(&str, &str)| {
            let path = format!("hdfs://node:8020/former/source=a/{path}");
            format!("\n{}", json!({"path": path, "size": 1, "isDir": false, "action": action}))
        };
        self.put_text(name, format!("v1{}", entries.iter().map(line).collect::<String>()));
    }

    fn call(&self, inputs: &str) -> String {
        inputs.replace('@', self.root)
    }

    /// `warned` are the codes of the listing's warnings, apart from notes.
    #[track_caller]
    fn assert_reads(&self, inputs: &str, files: &[usize], warned: &[&str]) {
        let report = self.workspace.succeed(&self.call(&format!("inspect {inputs} -k 2")));
        assert_eq!(report["rows"], files.iter().map(|number| 4 << number).sum::<u64>(), "{inputs}");
        let warnings =
            report["warnings"].as_array().unwrap().iter().filter(|warning| warning["level"] != "note");
        assert_eq!(
            warnings.map(|warning| warning["code"].as_str().unwrap()).collect::<Vec<_>>(),
            warned,
            "{inputs}"
        );
    }

    pub fn assert_streams_are_obeyed(&self) {
        let names = [
            "t=1 00%3A00/a.parquet",
            "t=2/a.parquet",
            "t=2/deleted.parquet",
            "t=2/retried.parquet",
            "t=3/a.parquet",
            "t=4/a.parquet",
            "a.parquet",
            "export/e.parquet",
        ];
        self.put_data("lake/stream", &names);
        let log = |name: &str| format!("lake/stream/_spark_metadata/{name}");
        // The compact file stands for all before it, and 10 comes after 9.
        self.put_batch(&log("8"), &[("add", "t=2/retried.parquet")]);
        let compacted = ["t=1%2000%253A00/a.parquet", "t=2/a.parquet", "t=2/deleted.parquet"];
        self.put_batch(&log("9.compact"), &compacted.map(|path| ("add", path)));
        self.put_batch(&log("10"), &[("add", "t=3/a.parquet"), ("delete", "t=2/deleted.parquet")]);
        self.put_batch(&log("11"), &[]);
        self.put_batch(&log(".12.c0ffee.tmp"), &[("add", "t=4/a.parquet")]);
        for whole in ["@lake/stream", "@lake/stream/", "@lake", "@lake/*/t=*/*.parquet"] {
            self.assert_reads(whole, &[0, 1, 4], &[]);
        }
        self.assert_reads("@lake/stream/t=2", &[1], &[]);
        self.assert_reads("@lake/stream/t=2/*.parquet @lake/stream/t=3/", &[1, 4], &[]);
        self.assert_reads("@lake/stream/export", &[7], &[]);
        let named = "@lake/stream/t=2/a.parquet @lake/stream/t=2/retried.parquet";
        self.assert_reads(named, &[1], &["uncommitted_files"]);
        self.assert_reads(&format!("{named} --live-files"), &[1, 3], &[]);
        self.assert_reads("@lake/stream/t=2/retried.parquet", &[3], &[]);
        self.workspace.refuse(&self.call("fit @lake/stream/t=4"), "no_files").mentions("commit log");

        assert_eq!(self.workspace.fit(&self.call("@lake/stream -k 2")).count("rows"), 76);
        let scores =
            self.workspace.succeed(&self.call("transform model.parquet @lake/stream -o scores.parquet"));
        assert_eq!(scores["rows"], 76);

        self.put_batch(&log("12"), &[("add", "t=3/lost.parquet")]);
        self.assert_reads("@lake/stream", &[0, 1, 4], &["committed_files_missing"]);
        self.assert_reads("@lake/stream/t=2", &[1], &[]);
        self.put_batch(&log("14"), &[]);
        self.workspace.refuse(&self.call("fit @lake/stream"), "corrupt_file").mentions("batch 13");
        self.put_text(&log("13"), "v1\n{\"path\":\"file:/for");
        self.workspace.refuse(&self.call("fit @lake/stream"), "corrupt_file").in_file("_spark_metadata/13");
    }

    pub fn assert_databricks_is_obeyed(&self) {
        let names = [
            "part-0-tid-1-overwritten-c000.parquet",
            "part-0-tid-2-live-c000.parquet",
            "part-0-tid-2-retried-c000.parquet",
            "part-0-tid-3-failed-c000.parquet",
            "part-0-tid-4-vacuumed-c000.parquet",
            "part-0-tid-5-cancelled-c000.parquet",
            "plain-overwritten.parquet",
            "plain.parquet",
        ];
        self.put_data("bricks/t=1", &names);
        // The same job has not committed in this partition.
        self.put_data("bricks/t=2", &[names[1]]);
        for empty in
            ["t=1/_started_2", "t=1/_started_3", "t=1/_started_5", "t=1/_committed_5", "t=2/_started_2"]
        {
            self.put_text(&format!("bricks/{empty}"), "");
        }
        let commit = |id: &str, added: &[&str], removed: &[&str]| {
            self.put_text(
                &format!("bricks/t=1/_committed_{id}"),
                json!({"added": added, "removed": removed}),
            );
        };
        commit("1", &[names[0], "part-1-tid-1-purged-c000.parquet"], &[]);
        commit("2", &[names[1]], &[names[0], names[6], "part-1-tid-1-purged-c000.parquet"]);
        commit("vacuum9", &[], &["_committed_1", "_committed_vacuum9"]);
        for whole in ["@bricks", "@bricks/t=1", "@bricks/*/p*.parquet"] {
            self.assert_reads(whole, &[1, 4, 7], &[]);
        }
        self.assert_reads("@bricks/t=1/plain*", &[7], &[]);
        let named = format!("@bricks/t=1/{} @bricks/t=1/{}", names[1], names[3]);
        self.assert_reads(&named, &[1], &["uncommitted_files"]);
        self.assert_reads(&format!("{named} --live-files"), &[1, 3], &[]);

        commit("6", &["part-0-tid-6-lost-c000.parquet"], &[]);
        self.assert_reads("@bricks", &[1, 4, 7], &["committed_files_missing"]);
        self.put_text("bricks/t=1/_committed_6", "{\"added\":[");
        self.workspace.refuse(&self.call("fit @bricks"), "corrupt_file").in_file("_committed_6");
    }
}

#[test]
fn on_disk() {
    let workspace = Workspace::new();
    let lake =
        Lake { workspace: &workspace, root: "", put: &|name, bytes| workspace.write_bytes(name, bytes) };
    lake.assert_streams_are_obeyed();
    lake.assert_databricks_is_obeyed();
    std::os::unix::fs::symlink("lake/stream/t=2", workspace.path("link")).unwrap();
    lake.put_batch("lake/stream/_spark_metadata/13", &[]);
    lake.assert_reads("link", &[1], &[]);
}
