//! Which of a file's columns are the features.

mod passed_over;

use std::collections::HashSet;

use arrow_schema::DataType;

use self::passed_over::some_names;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::ColumnOptions;
use crate::source::formats::parquet::layouts;
use crate::source::layout::Layout;
use crate::source::parquet::column::Column;
use crate::source::parquet::select::{Compound, Table};
use crate::words::counted;

pub struct Features {
    pub layout: Layout,
    /// The leaves of one list or struct, or scalar columns in the file's order.
    pub columns: Vec<Column>,
    pub warning: Option<Warning>,
}

impl Features {
    /// The name of the list or struct column.
    fn name(&self) -> &str {
        &self.columns[0].name
    }
}

impl Table {
    /// Checks that each exclusion names a column of the first file, since a mistyped name would leave
    /// its column in. Later files may lack a column that is left out anyway.
    pub fn check_exclusions(&self, options: &ColumnOptions) -> Result<()> {
        for (flag, patterns) in exclusions(options) {
            let is_stored = |pattern: &&String| {
                !self.derived().iter().any(|(name, ..)| name == pattern)
                    && !self.partitions.contains(pattern)
                    && !self.has_member(pattern)
            };
            let stored: Vec<String> = self.parted(patterns).iter().filter(is_stored).cloned().collect();
            self.matching(flag, &stored, self.names(), Some("known"))?;
        }
        Ok(())
    }

    /// `known` are the features of an earlier file. They settle what this one alone would leave open,
    /// since a writer may store the same column as floats in one file and as integers in the next.
    pub fn features(&self, options: &ColumnOptions, known: &[Column]) -> Result<Features> {
        if let Some(name) = &options.vector_column {
            return self.named_vector(name);
        }
        let known: HashSet<&str> = known.iter().map(|column| column.name.as_str()).collect();
        let wanted = self.parted(&options.columns);
        let exact: HashSet<&str> = wanted.iter().map(String::as_str).collect();
        let mut barred: HashSet<&str> = self.index.iter().map(String::as_str).collect();
        for (flag, patterns) in exclusions(options) {
            barred.extend(self.matching(flag, patterns, self.names(), None)?);
        }
        // Some writers repeat a `key=value` folder's key as a column. Only its exact name makes it a feature.
        barred.extend(self.partitions.iter().map(String::as_str).filter(|key| !exact.contains(key)));
        let mut vectors = self.vectors();
        vectors.retain(|vector| !barred.contains(vector.name()) && vector.columns[0].time.is_none());
        let is_candidate = |column: &&Column| {
            let name = column.name.as_str();
            let is_expected = column.is_void() && (known.contains(name) || exact.contains(name));
            let is_named_time = column.is_counted_time() && exact.contains(name);
            !column.is_list()
                && (column.is_plain_number() || is_expected || is_named_time)
                && !barred.contains(name)
        };
        let candidates: Vec<&Column> = self.columns.iter().filter(is_candidate).collect();

        let (scalars, warning) = if !options.columns.is_empty() {
            let fit = self.names_of(|column| {
                !column.is_list() && (column.is_number() || column.is_void() || column.is_counted_time())
            });
            let named = self.matching("--columns", &options.columns, fit, Some("numeric scalar"))?;
            (candidates.into_iter().filter(|column| named.contains(column.name.as_str())).collect(), None)
        } else if let Some(vector) = self.only_vector(vectors, &known)? {
            let is_judged =
                known.is_empty() && !options.genotypes && vector.layout.implied_genotypes().is_none();
            let warning = is_judged.then(|| self.passed_over_for(&vector, &candidates, &barred)).flatten();
            return Ok(Features { warning, ..vector });
        } else if let Some(list) = self.only_list_in_struct(&candidates, &known, &barred) {
            return Ok(list);
        } else {
            self.default_scalars(candidates, &known, &barred)?
        };
        if scalars.is_empty() {
            return Err(self.ambiguous(
                "no numeric column is left to be a feature. Check --columns and --exclude-columns, and name a time or a duration exactly if it is one",
            ));
        }
        if scalars.iter().map(|column| &column.name).collect::<HashSet<_>>().len() < scalars.len() {
            return Err(self.ambiguous("two features have the same name. Rename one"));
        }
        let columns = scalars.into_iter().map(Column::as_feature).collect();
        Ok(Features { layout: Layout::Scalars, columns, warning })
    }

    /// Finds the column that `--vector-column` names. A list of times holds the features only if it is named.
    fn named_vector(&self, name: &str) -> Result<Features> {
        let mut vectors = self.vectors();
        vectors.extend(self.compounds.iter().flat_map(lists_in));
        match vectors.iter().position(|vector| vector.name() == name) {
            Some(place) => Ok(vectors.swap_remove(place)),
            None => {
                Err(self.unknown("--vector-column", name, "numeric list", vectors.iter().map(Features::name)))
            }
        }
    }

    /// A list inside a struct is the vector if an earlier file's was. In the first file it must be the only
    /// one of floats, with no float column beside it.
    fn only_list_in_struct(
        &self,
        scalars: &[&Column],
        known: &HashSet<&str>,
        barred: &HashSet<&str>,
    ) -> Option<Features> {
        let structs = self.compounds.iter().filter(|compound| !barred.contains(compound.name()));
        let mut lists: Vec<Features> = structs.flat_map(lists_in).collect();
        let has_floats = scalars.iter().any(|column| column.is_fractional());
        lists.retain(|list| match known.is_empty() {
            true => !has_floats && list.columns[0].is_fractional(),
            false => known.contains(list.name()),
        });
        lists.pop().filter(|_| lists.is_empty())
    }

    /// The scalars that are features where no flag and no vector says otherwise.
    fn default_scalars<'a>(
        &self,
        candidates: Vec<&'a Column>,
        known: &HashSet<&str>,
        barred: &HashSet<&str>,
    ) -> Result<(Vec<&'a Column>, Option<Warning>)> {
        let (settled, open): (Vec<_>, Vec<_>) = candidates
            .into_iter()
            .partition(|column| column.is_fractional() || known.contains(column.name.as_str()));
        let embedding = self.unread_embedding(barred, None);
        if let Some(embedding) = embedding.as_ref().filter(|_| settled.is_empty()) {
            return Err(self.ambiguous(&format!("no column is plainly a feature, but {embedding}")));
        }
        let warning = self.judge_default(&settled, &open)?;
        Ok((settled, embedding.map(|embedding| embedding.warning("the float columns")).or(warning)))
    }

    /// Each column that can hold a whole row.
    fn vectors(&self) -> Vec<Features> {
        let is_numeric = |column: &&Column| column.is_number() || column.is_counted_time();
        let lists = self.columns.iter().filter(|column| column.is_list()).filter(is_numeric);
        lists
            .map(|list| (Layout::List, vec![list.as_feature()]))
            .chain(self.compounds.iter().filter_map(layouts::of_compound))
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
        let integers: Vec<&Column> =
            open.iter().copied().filter(|column| column.element != DataType::Boolean).collect();
        if !integers.is_empty() {
            let problem = format!(
                "an integer column may be an id, which would become PC1: {}. Name the ids with --id-columns, or the features with --columns ('*' takes every numeric column)",
                some_names(&integers)
            );
            return Err(Error::new(ErrorCode::AmbiguousColumns, problem));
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
                "fadi treats {} as ids, starting with {name:?}. Make such columns features with --columns '*', or name them in --id-columns",
                counted(open.len(), "boolean column")
            );
            Warning::new("booleans_left_out", message)
        }))
    }

    fn ambiguous(&self, problem: &str) -> Error {
        Error::new(ErrorCode::AmbiguousColumns, format!("{problem}. {}", self.listed()))
    }
}

/// The numeric lists that lie in structs alone, named by their paths.
fn lists_in(compound: &Compound) -> impl Iterator<Item = Features> {
    let lists = compound
        .leaves()
        .into_iter()
        .filter(|(column, is_plain_list)| *is_plain_list && column.is_plain_number());
    lists.map(|(list, _)| Features { layout: Layout::List, columns: vec![list], warning: None })
}

fn exclusions(options: &ColumnOptions) -> [(&str, &[String]); 3] {
    [
        ("--exclude-columns", &options.exclude_columns),
        ("--id-columns", &options.id_columns),
        ("--row-weights", options.row_weights.as_slice()),
    ]
}

/// pandas stores ids as floats as soon as one is missing.
fn is_named_as_id(name: &str) -> bool {
    let lower = name.to_lowercase();
    ["id", "iid", "eid", "index"].contains(&lower.as_str()) || lower.ends_with("_id")
}
