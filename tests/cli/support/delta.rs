//! Writes Delta tables by the protocol's text, with the deletion vectors that deltalake does not write.

use std::path::Path;
use std::sync::Arc;

use delta_kernel::Snapshot;
use delta_kernel_default_engine::DefaultEngineBuilder;
use delta_kernel_default_engine::executor::tokio::TokioMultiThreadExecutor;
use object_store::local::LocalFileSystem;
use serde_json::{Value, json};

use super::table::Table;

/// A table that grows by one commit at a time. `put` stores a file under its path below the root.
pub struct Delta<'a> {
    put: Put<'a>,
    actions: Vec<Value>,
    /// The `add` action of each live file.
    live: Vec<Value>,
    version: u64,
    vectors: u8,
}

/// A column of a schema. Its type is a name such as `long`, or the JSON of a nested type.
pub fn column(name: &str, kind: impl Into<Value>) -> Value {
    json!({"name": name, "type": kind.into(), "nullable": true, "metadata": {}})
}

/// A column that files store under another name.
pub fn mapped(name: &str, stored: &str, id: u32, kind: impl Into<Value>) -> Value {
    let mut column = column(name, kind);
    column["metadata"] = json!({"delta.columnMapping.id": id, "delta.columnMapping.physicalName": stored});
    column
}

pub fn list_of(element: impl Into<Value>) -> Value {
    json!({"type": "array", "elementType": element.into(), "containsNull": true})
}

impl<'a> Delta<'a> {
    pub fn new(put: impl Fn(&str, Vec<u8>) + 'a, columns: &[Value], keys: &[&str]) -> Self {
        let mut table =
            Self { put: Box::new(put), actions: Vec::new(), live: Vec::new(), version: 0, vectors: 0 };
        table.require(&[]).set_schema(columns, keys);
        table
    }

    /// Sets the protocol, with these reader features beside deletion vectors and column mapping.
    pub fn require(&mut self, features: &[&str]) -> &mut Self {
        let features = [&["deletionVectors", "columnMapping"], features].concat();
        self.actions.push(json!({"protocol": {"minReaderVersion": 3, "minWriterVersion": 7,
            "readerFeatures": features, "writerFeatures": features}}));
        self
    }

    pub fn set_schema(&mut self, columns: &[Value], keys: &[&str]) -> &mut Self {
        let mode = if columns[0]["metadata"] == json!({}) { "none" } else { "name" };
        self.actions.push(json!({"metaData": {"id": "00000000-0000-0000-0000-000000000001",
            "format": {"provider": "parquet", "options": {}}, "partitionColumns": keys,
            "schemaString": json!({"type": "struct", "fields": columns}).to_string(),
            "configuration": {"delta.columnMapping.mode": mode}}}));
        self
    }

    /// Adds a file with these partition `values`, which are a JSON object.
    pub fn add(&mut self, path: &str, values: Value, table: Table) -> &mut Self {
        let bytes = table.encode();
        self.live.push(json!({"path": uri(path), "partitionValues": values, "size": bytes.len(),
            "modificationTime": self.version, "dataChange": true}));
        self.actions.push(json!({"add": self.live.last()}));
        (self.put)(path, bytes);
        self
    }

    /// Takes a file out of the table, and leaves it in the folder.
    pub fn remove(&mut self, path: &str) -> &mut Self {
        self.take(path);
        self
    }

    /// Gives a file a new deletion vector of these rising rows.
    pub fn delete_rows(&mut self, path: &str, rows: &[u16]) -> &mut Self {
        let mut add = self.take(path);
        self.vectors += 1;
        let bitmap = bitmap(rows);
        let size = (bitmap.len() as u32).to_be_bytes();
        let name = format!("deletion_vector_00000000-0000-0000-0000-0000000000{:02x}.bin", self.vectors);
        (self.put)(&name, [&[1], &size[..], &bitmap, &crc32fast::hash(&bitmap).to_be_bytes()].concat());
        // In Z85, a UUID below 36 is one digit after zeros.
        let uuid = format!("{:0>20}", char::from_digit(self.vectors.into(), 36).unwrap());
        add["deletionVector"] = json!({"storageType": "u", "pathOrInlineDv": uuid, "offset": 1,
            "sizeInBytes": bitmap.len(), "cardinality": rows.len()});
        self.actions.push(json!({"add": add}));
        self.live.push(add);
        self
    }

    pub fn commit(&mut self) -> &mut Self {
        let lines: String = self.actions.drain(..).map(|action| format!("{action}\n")).collect();
        (self.put)(&format!("_delta_log/{:020}.json", self.version), lines.into());
        self.version += 1;
        self
    }

    fn take(&mut self, path: &str) -> Value {
        let add = self.live.remove(self.live.iter().position(|add| add["path"] == uri(path)).unwrap());
        self.actions.push(
            json!({"remove": {"path": add["path"], "dataChange": true, "deletionVector": add["deletionVector"]}}),
        );
        add
    }
}

/// Has delta_kernel write a checkpoint of the table in this folder, at this version.
pub fn checkpoint(root: &Path, version: u64) {
    let executor = Arc::new(TokioMultiThreadExecutor::new_owned_runtime(Some(2), None).unwrap());
    let engine =
        DefaultEngineBuilder::new(Arc::new(LocalFileSystem::new())).with_task_executor(executor).build();
    let snapshot = Snapshot::builder_for(root.to_str().unwrap()).at_version(version).build(&engine).unwrap();
    snapshot.checkpoint(&engine, None).unwrap();
}

fn uri(path: &str) -> String {
    path.replace('%', "%25").replace(' ', "%20")
}

/// Delta's magic number, and a portable 64-bit Roaring bitmap with one array container.
fn bitmap(rows: &[u16]) -> Vec<u8> {
    let header = [1_681_511_377, 1, 0, 0, 12_346, 1, (rows.len() as u32 - 1) << 16, 16];
    header
        .into_iter()
        .flat_map(u32::to_le_bytes)
        .chain(rows.iter().flat_map(|row| row.to_le_bytes()))
        .collect()
}

/// Writes a file of the table, given its path and its content.
type Put<'a> = Box<dyn Fn(&str, Vec<u8>) + 'a>;
