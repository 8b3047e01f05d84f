//! What fadi needs of a table's schema: the names of its columns, and its partition keys.

use std::collections::HashMap;

use arrow_schema::DataType as ArrowType;
use delta_kernel::Snapshot;
use delta_kernel::engine::arrow_conversion::TryFromKernel;
use delta_kernel::schema::{ColumnMetadataKey, DataType, MetadataValue, StructField};
use delta_kernel::table_features::ColumnMappingMode;
use serde::Serialize;
use sha2::{Digest, Sha256};

use crate::storage::PartitionValue;

/// The columns of a table with column mapping. Its files keep the names that they were written with,
/// while the table renames and drops columns.
pub struct ColumnMapping {
    pub columns: Vec<MappedColumn>,
    pub(super) hash: [u8; 32],
}

#[derive(Serialize)]
pub struct MappedColumn {
    pub name: String,
    pub stored_name: String,
    /// Parquet's field id, if the table knows its columns by those.
    pub id: Option<i64>,
    /// The members of a struct, or of the structs in a list.
    pub members: Vec<MappedColumn>,
}

impl ColumnMapping {
    pub(super) fn of(snapshot: &Snapshot) -> Option<Self> {
        let mode = snapshot.table_configuration().column_mapping_mode();
        (mode != ColumnMappingMode::None).then(|| {
            let columns: Vec<_> = snapshot.schema().fields().map(|field| column(field, mode)).collect();
            Self { hash: Sha256::digest(serde_json::json!(columns).to_string()).into(), columns }
        })
    }
}

fn column(field: &StructField, mode: ColumnMappingMode) -> MappedColumn {
    let mut inner = field.data_type();
    while let DataType::Array(list) = inner {
        inner = list.element_type();
    }
    let members = match inner {
        DataType::Struct(members) => members.fields().map(|member| column(member, mode)).collect(),
        _ => Vec::new(),
    };
    let id = match field.get_config_value(&ColumnMetadataKey::ColumnMappingId) {
        Some(&MetadataValue::Number(id)) if mode == ColumnMappingMode::Id => Some(id),
        _ => None,
    };
    MappedColumn {
        name: field.name().clone(),
        stored_name: field.physical_name(mode).to_owned(),
        id,
        members,
    }
}

pub(super) struct PartitionKey {
    name: String,
    /// The name under which the log has its values.
    stored_name: String,
    declared: ArrowType,
}

impl PartitionKey {
    pub fn all_of(snapshot: &Snapshot) -> Vec<Self> {
        let configuration = snapshot.table_configuration();
        let schema = snapshot.schema();
        let fields =
            configuration.metadata().partition_columns().iter().filter_map(|name| schema.field(name));
        let key = |field: &StructField| Self {
            name: field.name().clone(),
            stored_name: field.physical_name(configuration.column_mapping_mode()).to_owned(),
            declared: ArrowType::try_from_kernel(field.data_type()).unwrap_or(ArrowType::Utf8),
        };
        fields.map(key).collect()
    }

    /// This key's value among those that the log has for a file. An empty one is null.
    pub fn value_in(&self, values: &HashMap<String, String>) -> PartitionValue {
        PartitionValue {
            key: self.name.clone(),
            value: values.get(&self.stored_name).filter(|value| !value.is_empty()).cloned(),
            declared: Some(self.declared.clone()),
        }
    }
}
