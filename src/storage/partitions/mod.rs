//! The keys and values by which a table is partitioned, and the condition that `--where` puts on them.

mod compare;
mod condition;
mod parse;

use std::path::Path;

use arrow_schema::DataType;
use percent_encoding::percent_decode_str;

pub use self::condition::PartitionFilter;

/// The value in the name of a folder whose rows have a null key.
const HIVE_NULL: &str = "__HIVE_DEFAULT_PARTITION__";

/// One partition key of a file, with the value that all its rows have.
#[derive(Clone, Debug, PartialEq)]
pub struct PartitionValue {
    pub key: String,
    /// The value as text, or `None` for null.
    pub value: Option<String>,
    /// The key's type in a table's schema. A folder's name declares none.
    pub declared: Option<DataType>,
}

/// The values in the `key=value` parts of a folder's path, outermost first.
pub fn of_folder(folder: &Path) -> Vec<PartitionValue> {
    let decode = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let pairs = folder.iter().filter_map(|part| part.to_str()?.split_once('='));
    let value = |(key, value)| PartitionValue {
        key: decode(key),
        value: (value != HIVE_NULL).then(|| decode(value)),
        declared: None,
    };
    pairs.map(value).collect()
}

/// The folders in which Hive would keep a file with these values, such as `dt=2026-11-25/region=eu`.
pub fn folder_name(values: &[PartitionValue]) -> String {
    let folder = |PartitionValue { key, value, .. }: &PartitionValue| {
        format!("{}={}", escape(key), value.as_deref().map_or(HIVE_NULL.to_owned(), escape))
    };
    values.iter().map(folder).collect::<Vec<_>>().join("/")
}

fn escape(text: &str) -> String {
    let is_special = |letter: char| letter.is_ascii_control() || "\"#%'*/:=?\\{[]^".contains(letter);
    let escaped = |letter| if is_special(letter) { format!("%{:02X}", letter as u8) } else { letter.into() };
    text.chars().map(escaped).collect()
}
