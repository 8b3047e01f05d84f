//! Which of a file's columns are the features.

use std::collections::HashSet;

use arrow_schema::DataType;

use super::column::Column;
use super::select::Table;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::ColumnOptions;
use crate::source::Layout;

pub struct Features {
    pub layout: Layout,
    /// The leaves of one list or struct, or scalar columns in the file's order.
    pub columns: Vec<Column>,
    pub warning: Option<Warning>,
}

/// pandas stores ids as floats as soon as one is missing.
fn is_named_as_id(name: &str) -> bool {
    let lower = name.to_lowercase();
    ["id", "iid", "eid", "index"].contains(&lower.as_str()) || lower.ends_with("_id")
}

impl Table {
    /// `known` are the features of an earlier file. They settle what this one alone would leave open,
    /// since a writer may store the same column as floats in one file and as integers in the next.
    pub fn features(&self, options: &ColumnOptions, known: &[Column]) -> Result<Features> {
        if let Some(name) = &options.vector_column {
            let is_vector = |column: &Column| column.is_list() && column.is_number();
            let list = self.column(name).filter(|column| is_vector(column));
            return Ok(self.vector(
                list.ok_or_else(|| self.unknown("--vector-column", name, ("numeric list", is_vector)))?,
            ));
        }
        let known: HashSet<&str> = known.iter().map(|column| column.name.as_str()).collect();
        let exact: HashSet<&str> = options.columns.iter().map(String::as_str).collect();
        let mut barred = self.matching("--exclude-columns", &options.exclude_columns, None)?;
        barred.extend(self.matching("--id-columns", &options.id_columns, None)?);
        barred.extend(self.index.iter().map(String::as_str));
        // Some writers repeat a partition's key in its files. Only its very name makes it a feature.
        barred.extend(self.partitions.iter().map(String::as_str).filter(|key| !exact.contains(key)));
        let is_candidate = |column: &&Column| {
            let name = column.name.as_str();
            // pandas gives a column no type in a file where all its values are missing.
            let is_void = column.element == DataType::Null && (known.contains(name) || exact.contains(name));
            (column.is_number() || is_void) && !barred.contains(name)
        };
        let (lists, mut scalars): (Vec<&Column>, Vec<&Column>) =
            self.columns.iter().filter(is_candidate).partition(|column| column.is_list());

        let mut warning = None;
        if !options.columns.is_empty() {
            let is_scalar =
                |column: &Column| !column.is_list() && (column.is_number() || column.element.is_null());
            let named = self.matching("--columns", &options.columns, Some(("numeric scalar", is_scalar)))?;
            scalars.retain(|column| named.contains(column.name.as_str()));
        } else if let Some(list) = self.only_list(lists, &known)? {
            return Ok(self.vector(list));
        } else {
            let is_settled =
                |column: &&Column| column.is_fractional() || known.contains(column.name.as_str());
            let (settled, open): (Vec<&Column>, Vec<&Column>) = scalars.into_iter().partition(is_settled);
            if open.iter().any(|column| column.element != DataType::Boolean) {
                return Err(self.ambiguous(
                    "an integer column may be an id, which would become PC1. Name the features with --columns (such as '*' or 'x*'), or the ids with --id-columns",
                ));
            }
            if settled.is_empty() && !open.is_empty() {
                return Err(self.ambiguous(
                    "a boolean column may be a label. Name the features with --columns (such as '*')",
                ));
            }
            warning = open.first().map(|column| {
                let message = format!(
                    "{} boolean columns, such as {:?}, were taken as ids. Make them features with --columns '*', or name them in --id-columns",
                    open.len(),
                    column.name
                );
                Warning::new("booleans_left_out", message)
            });
            warning = settled.iter().find(|column| is_named_as_id(&column.name)).map(|column| {
                let message = format!(
                    "the column {:?} holds floats and so is a feature, but it is named like an id. Name it in --id-columns, or the features in --columns",
                    column.name
                );
                Warning::new("id_as_feature", message)
            }).or(warning);
            scalars = settled;
        }
        if scalars.is_empty() {
            return Err(self.ambiguous(
                "no numeric column is left to be a feature. Check --columns and --exclude-columns",
            ));
        }
        if scalars.iter().map(|column| &column.name).collect::<HashSet<_>>().len() < scalars.len() {
            return Err(self.ambiguous("two features have the same name. Rename one"));
        }
        Ok(Features { layout: Layout::Scalars, columns: scalars.into_iter().cloned().collect(), warning })
    }

    fn only_list<'a>(&self, mut lists: Vec<&'a Column>, known: &HashSet<&str>) -> Result<Option<&'a Column>> {
        // Glow keeps a VCF's INFO fields as lists beside the genotypes.
        lists.retain(|list| !(self.is_glow() && list.name.starts_with("INFO_")));
        let preferences: [&dyn Fn(&Column) -> bool; 3] = [
            &|list| known.contains(list.name.as_str()),
            &|list| self.structure(list).is_some_and(|(layout, _)| *layout == Layout::Glow),
            // A list of booleans beside one of numbers is its mask.
            &|list| list.element != DataType::Boolean,
        ];
        if let Some(is_preferred) = preferences.iter().find(|is| lists.iter().any(|list| is(list))) {
            lists.retain(|list| is_preferred(list));
        }
        match lists[..] {
            [] => Ok(None),
            [list] => Ok(Some(list)),
            _ => {
                Err(self.ambiguous("there are several numeric list columns. Choose one with --vector-column"))
            }
        }
    }

    fn vector(&self, list: &Column) -> Features {
        let (layout, columns) =
            self.structure(list).cloned().unwrap_or_else(|| (Layout::List, vec![list.clone()]));
        Features { layout, columns, warning: None }
    }

    fn ambiguous(&self, problem: &str) -> Error {
        Error::new(ErrorCode::AmbiguousColumns, format!("{problem}. {}", self.listed()))
    }
}
