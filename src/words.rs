//! Numbers, plurals and lists as messages write them.

use std::fmt::Display;

/// A number of things.
pub trait Count: Copy + Display {}

impl Count for u32 {}
impl Count for u64 {}
impl Count for usize {}

/// The number with commas between its thousands: "7,935".
pub fn grouped(count: impl Count) -> String {
    let mut digits = count.to_string();
    for at in (1..digits.len()).rev().skip(2).step_by(3) {
        digits.insert(at, ',');
    }
    digits
}

/// The number and its noun, which is given in the singular: "1 pass", "7,935 samples".
pub fn counted(count: impl Count, noun: &str) -> String {
    format!("{} {}", grouped(count), agree(count, noun, &plural(noun)))
}

/// The words that agree with the number, such as "has" or "have".
pub fn agree<'a>(count: impl Count, one: &'a str, several: &'a str) -> &'a str {
    if count.to_string() == "1" { one } else { several }
}

/// The items as a list in a sentence, with only the first `most` named: "a, b and 5 more".
pub fn listed(items: impl IntoIterator<Item = impl Display>, most: usize) -> String {
    let mut items = items.into_iter();
    let mut parts: Vec<String> = items.by_ref().take(most).map(|item| item.to_string()).collect();
    if let more @ 1.. = items.count() {
        parts.push(format!("{} more", grouped(more)));
    }
    match parts.pop() {
        Some(last) if !parts.is_empty() => format!("{} and {last}", parts.join(", ")),
        only => only.unwrap_or_default(),
    }
}

pub fn plural(noun: &str) -> String {
    if let Some(start) = noun.strip_suffix("person") {
        format!("{start}people")
    } else if let Some(stem) = noun.strip_suffix('y').filter(|stem| !stem.ends_with(['a', 'e', 'o', 'u'])) {
        format!("{stem}ies")
    } else if ["s", "x", "ch", "sh"].iter().any(|ending| noun.ends_with(ending)) {
        format!("{noun}es")
    } else {
        format!("{noun}s")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_grouped_in_threes() {
        let written = [0_u64, 999, 1000, 123_456, 1_234_567].map(grouped);
        assert_eq!(written, ["0", "999", "1,000", "123,456", "1,234,567"]);
    }

    #[test]
    fn nouns_agree_with_their_number() {
        let nouns = ["sample", "pass", "batch", "entry", "key", "fitted person"];
        let two = ["2 samples", "2 passes", "2 batches", "2 entries", "2 keys", "2 fitted people"];
        assert_eq!(nouns.map(|noun| counted(2_u64, noun)), two);
        assert_eq!([counted(0_u64, "row"), counted(1_u64, "row")], ["0 rows", "1 row"]);
    }

    #[test]
    fn a_long_list_counts_what_it_leaves_out() {
        let lists = [0, 1, 2, 3, 9].map(|count| listed(1..=count, 3));
        assert_eq!(lists, ["", "1", "1 and 2", "1, 2 and 3", "1, 2, 3 and 6 more"]);
    }
}
