//! Gives a file's columns the names that they have in its table, and hides those that the table has dropped.

use std::sync::Arc;

use parquet::basic::ConvertedType;
use parquet::errors::Result;
use parquet::file::metadata::{FileMetaData, ParquetMetaData, RowGroupMetaData};
use parquet::schema::types::{SchemaDescriptor, Type, TypePtr};

use crate::storage::{ColumnMapping, MappedColumn};

/// The footer that the file would have if it had been written with the table's present columns. The
/// writer's own copies of the schema have the stored names, and are left out.
pub fn apply(metadata: &ParquetMetaData, mapping: &ColumnMapping) -> Result<ParquetMetaData> {
    let file = metadata.file_metadata();
    let mut leaves = Leaves::default();
    let fields = leaves.members(file.schema(), &mapping.columns)?;
    let root = Type::group_type_builder(file.schema().name()).with_fields(fields).build()?;
    let schema = Arc::new(SchemaDescriptor::new(Arc::new(root)));
    let group = |group: &RowGroupMetaData| {
        let chunks = group.columns().iter().zip(&leaves.are_kept).filter(|(_, is_kept)| **is_kept);
        RowGroupMetaData::builder(schema.clone())
            .set_num_rows(group.num_rows())
            .set_total_byte_size(group.total_byte_size())
            .set_column_metadata(chunks.map(|(chunk, _)| chunk.clone()).collect())
            .build()
    };
    let groups = metadata.row_groups().iter().map(group).collect::<Result<_>>()?;
    let writer = file.created_by().map(str::to_owned);
    Ok(ParquetMetaData::new(
        FileMetaData::new(file.version(), file.num_rows(), writer, None, schema, None),
        groups,
    ))
}

/// A walk over the stored schema, which notes for each leaf whether it stays.
#[derive(Default)]
struct Leaves {
    are_kept: Vec<bool>,
}

impl Leaves {
    /// The members of a struct that are among the table's `columns`, under their names there.
    fn members(&mut self, group: &Type, columns: &[MappedColumn]) -> Result<Vec<TypePtr>> {
        let mut kept = Vec::new();
        for field in group.get_fields() {
            let info = field.get_basic_info();
            let is_this = |column: &&MappedColumn| match column.id {
                Some(id) if info.has_id() => id == i64::from(info.id()),
                _ => column.stored_name == field.name(),
            };
            match columns.iter().find(is_this) {
                Some(column) => kept.extend(self.field(field, &column.name, &column.members)?),
                None => self.mark(field, false),
            }
        }
        Ok(kept)
    }

    /// The field under this `name`, or `None` if it is a struct that has no member left.
    fn field(&mut self, field: &Type, name: &str, members: &[MappedColumn]) -> Result<Option<TypePtr>> {
        let fields = match field {
            Type::PrimitiveType { .. } => {
                self.mark(field, true);
                return renamed(field, name, Vec::new()).map(Some);
            }
            Type::GroupType { fields, .. } if members.is_empty() => {
                self.mark(field, true);
                fields.clone()
            }
            Type::GroupType { fields, basic_info } if basic_info.converted_type() == ConvertedType::LIST => {
                let levels = fields.iter().map(|level| self.list_level(level, members).transpose());
                levels.flatten().collect::<Result<_>>()?
            }
            Type::GroupType { .. } => self.members(field, members)?,
        };
        (!fields.is_empty()).then(|| renamed(field, name, fields)).transpose()
    }

    /// The repeated level of a list. It holds the element, or in the oldest layout is the element.
    fn list_level(&mut self, level: &Type, members: &[MappedColumn]) -> Result<Option<TypePtr>> {
        match level {
            Type::GroupType { fields, .. } if fields.len() == 1 && fields[0].is_group() => {
                let element = self.field(&fields[0], fields[0].name(), members)?;
                element.map(|element| renamed(level, level.name(), vec![element])).transpose()
            }
            _ => self.field(level, level.name(), members),
        }
    }

    fn mark(&mut self, field: &Type, is_kept: bool) {
        match field {
            Type::PrimitiveType { .. } => self.are_kept.push(is_kept),
            Type::GroupType { fields, .. } => fields.iter().for_each(|field| self.mark(field, is_kept)),
        }
    }
}

/// A copy of `field` under another name. A group gets these `fields`.
fn renamed(field: &Type, name: &str, fields: Vec<TypePtr>) -> Result<TypePtr> {
    let info = field.get_basic_info();
    let built = match *field {
        Type::PrimitiveType { physical_type, type_length, scale, precision, .. } => {
            Type::primitive_type_builder(name, physical_type)
                .with_repetition(info.repetition())
                .with_converted_type(info.converted_type())
                .with_logical_type(info.logical_type_ref().cloned())
                .with_length(type_length)
                .with_precision(precision)
                .with_scale(scale)
                .build()
        }
        Type::GroupType { .. } => Type::group_type_builder(name)
            .with_repetition(info.repetition())
            .with_converted_type(info.converted_type())
            .with_logical_type(info.logical_type_ref().cloned())
            .with_fields(fields)
            .build(),
    };
    built.map(Arc::new)
}
