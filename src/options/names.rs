//! Lists of column names, in which a comma usually separates two names and sometimes belongs to one.

use serde::Serializer;

/// The names or patterns in the values of an option such as `--columns`. A value that is the exact name
/// of a column stands whole, as `mass, kg` may. In any other value, commas separate the names.
pub(crate) fn column_names(values: &[String], is_column: impl Fn(&str) -> bool) -> Vec<String> {
    let mut names = Vec::new();
    for value in values {
        if value.contains(',') && !is_column(value) {
            names.extend(value.split(',').map(str::to_owned));
        } else {
            names.push(value.clone());
        }
    }
    names
}

/// Serialises the names split at every comma, so that `--columns a,b` and
/// `--columns a --columns b` are the same options to a state.
pub(super) fn parted<S: Serializer>(values: &[String], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(column_names(values, |_| false))
}
