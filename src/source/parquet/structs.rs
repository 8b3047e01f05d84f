//! Structs as ids. A struct is copied with its scalar members, and a member can be named by its path.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, BooleanArray, StructArray};
use arrow_schema::{ArrowError, DataType, FieldRef};
use arrow_select::nullif::nullif;

use super::column::Column;
use super::select::{Compound, SPARK_VECTOR, Table};

impl Table {
    /// The structs that have scalar members, each with those. A Spark vector is a row, and so is no id.
    pub fn structs(&self) -> impl Iterator<Item = (&str, Vec<Column>)> {
        let is_vector = |compound: &Compound| SPARK_VECTOR.iter().all(|name| compound.member(name).is_some());
        self.compounds.iter().filter(move |compound| !is_vector(compound)).filter_map(|compound| {
            let leaves = compound.leaves().into_iter().map(|(leaf, _)| leaf);
            let scalars: Vec<Column> = leaves.filter(|leaf| !leaf.is_list()).collect();
            (!scalars.is_empty()).then(|| (compound.name(), scalars))
        })
    }

    /// Whether a path such as `key.shop` names a scalar in a struct.
    pub fn has_member(&self, path: &str) -> bool {
        self.structs().any(|(_, members)| members.iter().any(|member| member.name == path))
    }
}

/// The field of a struct without the members that are lists or maps, or `None` if nothing is left.
pub fn scalar_part(field: &FieldRef) -> Option<FieldRef> {
    match field.data_type() {
        DataType::Struct(members) => {
            let members: Vec<FieldRef> = members.iter().filter_map(scalar_part).collect();
            let kept = DataType::Struct(members.iter().cloned().collect());
            (!members.is_empty()).then(|| Arc::new(field.as_ref().clone().with_data_type(kept)))
        }
        other => (!other.is_nested()).then(|| field.clone()),
    }
}

/// The column with only the members that `wanted`, its [`scalar_part`], has.
pub fn narrowed(column: &ArrayRef, wanted: &DataType) -> Result<ArrayRef, ArrowError> {
    let (Some(all), DataType::Struct(fields)) = (column.as_struct_opt(), wanted) else {
        return Ok(column.clone());
    };
    let member = |field: &FieldRef| Some(narrowed(all.column_by_name(field.name())?, field.data_type()));
    let members = fields.iter().filter_map(member).collect::<Result<_, _>>()?;
    Ok(Arc::new(StructArray::try_new(fields.clone(), members, all.nulls().cloned())?))
}

/// The member of the struct `column` that a dotted `path` names. It is null where the struct is.
pub fn member(name: &str, column: &ArrayRef, path: &str) -> Option<ArrayRef> {
    let rest = path.strip_prefix(name)?.strip_prefix('.')?;
    let members = column.as_struct_opt()?;
    let found = members.fields().iter().zip(members.columns()).find_map(|(field, inner)| {
        if field.name() == rest { Some(inner.clone()) } else { member(field.name(), inner, rest) }
    })?;
    nullif(&found, &BooleanArray::from_iter((0..column.len()).map(|row| Some(column.is_null(row))))).ok()
}
