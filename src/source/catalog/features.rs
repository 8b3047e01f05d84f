//! Which of a file's columns are the features.

use std::collections::HashSet;

use arrow_schema::DataType;

use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::ColumnOptions;
use crate::source::layout::Layout;
use crate::source::parquet::column::Column;
use crate::source::parquet::select::Table;

pub struct Features {
    pub layout: Layout,
    /// The leaves of one list or struct, or scalar columns in the file's order.
    pub columns: Vec<Column>,
    pub warning: Option<Warning>,
}

impl Features {
    /// Of a list or a struct.
    fn name(&self) -> &str {
        &self.columns[0].name
    }
}

impl Table {
    /// A mistyped name in an exclusion would leave that column in, so in the first file each must
    /// name something. Later files may lack what is left out anyway.
    pub fn check_exclusions(&self, options: &ColumnOptions) -> Result<()> {
        for (flag, patterns) in exclusions(options) {
            let is_stored = |pattern: &&String| !self.derived().iter().any(|(name, ..)| name == pattern);
            let stored: Vec<String> = patterns.iter().filter(is_stored).cloned().collect();
            self.matching(flag, &stored, self.names(), Some("known"))?;
        }
        Ok(())
    }

    /// `known` are the features of an earlier file. They settle what this one alone would leave open,
    /// since a writer may store the same column as floats in one file and as integers in the next.
    pub fn features(&self, options: &ColumnOptions, known: &[Column]) -> Result<Features> {
        let mut vectors = self.vectors();
        if let Some(name) = &options.vector_column {
            return match vectors.iter().position(|vector| vector.name() == name) {
                Some(place) => Ok(vectors.swap_remove(place)),
                None => Err(self.unknown(
                    "--vector-column",
                    name,
                    "numeric list",
                    vectors.iter().map(Features::name),
                )),
            };
        }
        let known: HashSet<&str> = known.iter().map(|column| column.name.as_str()).collect();
        let exact: HashSet<&str> = options.columns.iter().map(String::as_str).collect();
        let mut barred: HashSet<&str> = self.index.iter().map(String::as_str).collect();
        for (flag, patterns) in exclusions(options) {
            barred.extend(self.matching(flag, patterns, self.names(), None)?);
        }
        // Some writers repeat a partition's key in its files. Only its very name makes it a feature.
        barred.extend(self.partitions.iter().map(String::as_str).filter(|key| !exact.contains(key)));
        vectors.retain(|vector| !barred.contains(vector.name()));
        let is_candidate = |column: &&Column| {
            let name = column.name.as_str();
            let is_expected = column.is_void() && (known.contains(name) || exact.contains(name));
            !column.is_list() && (column.is_number() || is_expected) && !barred.contains(name)
        };
        let candidates = self.columns.iter().filter(is_candidate);

        let (scalars, warning): (Vec<&Column>, _) = if !options.columns.is_empty() {
            let fit = self.names_of(|column| !column.is_list() && (column.is_number() || column.is_void()));
            let named = self.matching("--columns", &options.columns, fit, Some("numeric scalar"))?;
            (candidates.filter(|column| named.contains(column.name.as_str())).collect(), None)
        } else if let Some(vector) = self.only_vector(vectors, &known)? {
            return Ok(vector);
        } else {
            let (settled, open): (Vec<_>, Vec<_>) =
                candidates.partition(|column| column.is_fractional() || known.contains(column.name.as_str()));
            let warning = self.judge_default(&settled, &open)?;
            (settled, warning)
        };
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

    /// Each column that can hold a whole row.
    fn vectors(&self) -> Vec<Features> {
        let lists = self.columns.iter().filter(|column| column.is_list() && column.is_number());
        lists
            .map(|list| (Layout::List, vec![list.clone()]))
            .chain(self.compounds.iter().filter_map(Layout::of_compound))
            .map(|(layout, columns)| Features { layout, columns, warning: None })
            .collect()
    }

    fn only_vector(&self, mut vectors: Vec<Features>, known: &HashSet<&str>) -> Result<Option<Features>> {
        // Glow keeps a VCF's INFO fields as lists beside the genotypes.
        vectors.retain(|vector| !(self.is_glow() && vector.name().starts_with("INFO_")));
        let preferences: [&dyn Fn(&Features) -> bool; 3] = [
            &|vector| known.contains(vector.name()),
            &|vector| vector.layout.implied_genotypes().is_some(),
            // A list of booleans beside one of numbers is its mask.
            &|vector| vector.columns[0].element != DataType::Boolean,
        ];
        if let Some(is_preferred) = preferences.iter().find(|is| vectors.iter().any(is)) {
            vectors.retain(is_preferred);
        }
        if vectors.len() > 1 {
            return Err(
                self.ambiguous("there are several numeric list columns. Choose one with --vector-column")
            );
        }
        Ok(vectors.pop())
    }

    /// Refuses or warns, where no flag says whether the `open` scalars are features as the `settled` are.
    fn judge_default(&self, settled: &[&Column], open: &[&Column]) -> Result<Option<Warning>> {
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
        if let Some(Column { name, .. }) = settled.iter().find(|column| is_named_as_id(&column.name)) {
            let message = format!(
                "the column {name:?} holds floats and so is a feature, but it is named like an id. Name it in --id-columns, or the features in --columns"
            );
            return Ok(Some(Warning::new("id_as_feature", message)));
        }
        Ok(open.first().map(|Column { name, .. }| {
            let message = format!(
                "{} boolean columns, such as {name:?}, were taken as ids. Make them features with --columns '*', or name them in --id-columns",
                open.len()
            );
            Warning::new("booleans_left_out", message)
        }))
    }

    fn ambiguous(&self, problem: &str) -> Error {
        Error::new(ErrorCode::AmbiguousColumns, format!("{problem}. {}", self.listed()))
    }
}

fn exclusions(options: &ColumnOptions) -> [(&str, &[String]); 2] {
    [("--exclude-columns", &options.exclude_columns), ("--id-columns", &options.id_columns)]
}

/// pandas stores ids as floats as soon as one is missing.
fn is_named_as_id(name: &str) -> bool {
    let lower = name.to_lowercase();
    ["id", "iid", "eid", "index"].contains(&lower.as_str()) || lower.ends_with("_id")
}
