//! A variant's fields as VCF and PLINK give them, made from the columns in which Glow keeps them.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_array::{Array, ArrayRef, StringArray};
use arrow_schema::DataType;

use super::column::Column;
use super::select::Table;

#[derive(Clone, Copy)]
pub enum Derivation {
    /// Glow's positions count from 0.
    FromOne,
    /// A list of strings as one, with this between them. An empty list is `.`, as in a VCF.
    Joined(&'static str),
}

const FIELDS: [(&str, &str, Derivation); 3] = [
    ("pos", "start", Derivation::FromOne),
    ("id", "names", Derivation::Joined(";")),
    ("alt", "alternateAlleles", Derivation::Joined(",")),
];

impl Table {
    pub fn is_glow(&self) -> bool {
        // A table that is partitioned by `contigName` has that column only in its folders' names.
        ["contigName", "alternateAlleles"].iter().any(|name| self.column(name).is_some())
    }

    /// The fields that can be made and that the table does not have, each with its source.
    pub fn derived(&self) -> Vec<(&'static str, &Column, Derivation)> {
        let field = |&(name, source, derivation): &(_, _, Derivation)| {
            let source = self.column(source).filter(|source| derivation.takes(source))?;
            (self.is_glow() && self.column(name).is_none()).then_some((name, source, derivation))
        };
        FIELDS.iter().filter_map(field).collect()
    }
}

impl Derivation {
    fn takes(self, source: &Column) -> bool {
        match self {
            Self::FromOne => source.element == DataType::Int64 && !source.is_list(),
            Self::Joined(_) => source.element == DataType::Utf8 && source.max_repetition == 1,
        }
    }

    pub fn apply(self, source: &ArrayRef) -> ArrayRef {
        match self {
            Self::FromOne => Arc::new(
                source.as_primitive::<Int64Type>().unary::<_, Int64Type>(|start| start.saturating_add(1)),
            ),
            Self::Joined(separator) => {
                let join = |list: Option<ArrayRef>| match list.filter(|list| list.len() > list.null_count()) {
                    Some(list) => {
                        list.as_string::<i32>().iter().flatten().collect::<Vec<_>>().join(separator)
                    }
                    None => ".".to_owned(),
                };
                Arc::new(StringArray::from_iter_values(source.as_list::<i32>().iter().map(join)))
            }
        }
    }
}
