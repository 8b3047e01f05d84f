//! A field that holds a list of numbers, as Python, JSON, NumPy, PyTorch and Postgres print one.

use super::cell;
use crate::source::text::shown;

/// The prefixes before the bracket in the `repr` of an array.
const WRAPPERS: [&str; 3] = ["array(", "np.array(", "tensor("];

/// The text after the opening bracket, if the field starts as a list does.
fn opened(text: &str) -> Option<&str> {
    let bare = WRAPPERS.iter().find_map(|wrapper| text.strip_prefix(wrapper)).unwrap_or(text);
    // A batch of one row has two brackets.
    bare.strip_prefix("[[").or_else(|| bare.strip_prefix(['[', '{']))
}

/// The items up to the closing bracket.
fn items(opened: &str) -> impl Iterator<Item = &str> {
    let inside = opened.split([']', '}']).next().unwrap_or_default();
    // NumPy aligns its numbers with blanks, and any other list has commas.
    let has_commas = inside.contains(',');
    let parts =
        inside.split(move |letter: char| if has_commas { letter == ',' } else { letter.is_whitespace() });
    parts.map(str::trim).filter(move |item| has_commas || !item.is_empty())
}

#[derive(Clone, Copy)]
pub enum Item {
    Missing,
    Integer(i64),
    Float(f64),
}

fn item(text: &str) -> Option<Item> {
    // A Python list of NumPy's scalars prints each as `np.float32(0.1)`.
    let scalar = || text.strip_prefix("np.")?.strip_suffix(')')?.split_once('(').map(|(_, number)| number);
    let text = scalar().unwrap_or(text);
    if cell::is_missing(text, &[]) {
        return Some(Item::Missing);
    }
    text.parse().map(Item::Integer).or_else(|_| text.parse().map(Item::Float)).ok()
}

/// Whether the field starts as a list of numbers does. It may still have a fault.
pub fn starts_list(text: &str) -> bool {
    opened(text).is_some_and(|rest| items(rest).next().is_none_or(|first| item(first).is_some()))
}

/// Whether the field is a list of several numbers, by its start and its end.
pub fn is_list(text: &str) -> bool {
    starts_list(text)
        && text.ends_with([']', '}', ')'])
        && opened(text).is_some_and(|rest| items(rest).nth(1).is_some())
}

fn has_ellipsis(text: &str) -> bool {
    text.contains("...") || text.contains('…')
}

/// Passes each item to `visit`, up to the first fault. The error is the problem and its remedy.
pub fn parse(text: &str, mut visit: impl FnMut(Item)) -> Result<(), String> {
    let opened = opened(text).ok_or_else(|| format!("{} is not a list. Correct it", shown(text)))?;
    for (place, text) in (1..).zip(items(opened)) {
        visit(item(text).ok_or_else(|| {
            if has_ellipsis(text) {
                "the list was shortened with \"...\", as NumPy and pandas print a long array, so its numbers are lost. Save the table again as Parquet, or with .tolist()".to_owned()
            } else {
                format!("item {place} of the list, {}, is not a number. Correct it", shown(text))
            }
        })?);
    }
    let Some(end) = opened.find([']', '}']) else {
        return Err(
            "the list has no closing bracket, as when a spreadsheet cuts a long cell. Save the table again"
                .to_owned(),
        );
    };
    // An array's `repr` goes on with its type.
    let rest = opened[end..].trim_start_matches([']', '}']);
    if rest.is_empty() || rest.ends_with(')') && !rest.contains('[') {
        Ok(())
    } else {
        Err(format!("{} follows the list. Give one flat list in each row", shown(rest)))
    }
}

/// Statistics of those fields of one column that start as lists.
#[derive(Clone, Default)]
pub struct ListTally {
    pub count: u64,
    pub has_fractions: bool,
    pub is_shortened: bool,
    /// The most items that a list has.
    pub longest: usize,
    /// The line and the length of the first list that is not empty.
    first: Option<(u64, usize)>,
    /// The line of the first fault, and the problem with its remedy.
    pub fault: Option<(u64, String)>,
}

impl ListTally {
    pub fn add(&mut self, text: &str, line: u64) {
        let mut length = 0;
        let parsed = parse(text, |item| {
            length += 1;
            self.has_fractions |= matches!(item, Item::Float(_));
        });
        self.count += 1;
        self.is_shortened |= parsed.is_err() && has_ellipsis(text);
        self.longest = self.longest.max(length);
        let checked = parsed.and_then(|()| self.check_length(line, length));
        if self.fault.is_none() {
            self.fault = checked.err().map(|problem| (line, problem));
        }
    }

    /// Checks that a list is as long as the first one. An empty list is a missing one, and passes.
    fn check_length(&mut self, line: u64, length: usize) -> Result<(), String> {
        if length == 0 {
            return Ok(());
        }
        match *self.first.get_or_insert((line, length)) {
            (first_line, first) if first != length => Err(format!(
                "the list has length {length}, and that on line {first_line} has length {first}. Correct it"
            )),
            _ => Ok(()),
        }
    }
}
