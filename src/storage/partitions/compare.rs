//! Compares a partition's value with a value in a condition: as dates, as numbers, or as text.

use std::cmp::Ordering;

use arrow_schema::DataType;
use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime};

/// A value as a condition writes it.
#[derive(Debug)]
pub struct Literal {
    pub text: String,
    pub is_quoted: bool,
}

/// Compares the partition's `value` with the `literal`. If only one of the two is a date, or the literal
/// is a bare number and the value is no number, they have no order, and the error says why.
pub fn compare(
    value: &str,
    declared: Option<&DataType>,
    literal: &Literal,
) -> Result<Ordering, &'static str> {
    let given = literal.text.as_str();
    if time(value).is_some() || time(given).is_some() {
        let as_time = |text| time(text).or_else(|| compact_date(text));
        let both = as_time(value).zip(as_time(given));
        return both
            .map(|(value, given)| value.cmp(&given))
            .ok_or("only one of them is a date as in 2026-11-25");
    }
    let is_text = literal.is_quoted && declared == Some(&DataType::Utf8);
    match numbers(value, given).filter(|_| !is_text) {
        Some(order) => Ok(order),
        None if literal.is_quoted => Ok(value.cmp(given)),
        None if is_boolean(given) => Ok(value.to_ascii_lowercase().cmp(&given.to_ascii_lowercase())),
        None => Err("only one of them is a number"),
    }
}

/// Whether a value needs no quotes.
pub fn may_be_bare(text: &str) -> bool {
    number(text).is_some() || time(text).is_some() || is_boolean(text)
}

fn is_boolean(text: &str) -> bool {
    ["true", "false"].iter().any(|word| text.eq_ignore_ascii_case(word))
}

fn number(text: &str) -> Option<f64> {
    text.parse().ok().filter(|number: &f64| number.is_finite())
}

/// Whole numbers are compared as such, since f64 rounds long ids.
fn numbers(one: &str, other: &str) -> Option<Ordering> {
    match (one.parse::<i128>(), other.parse::<i128>()) {
        (Ok(one), Ok(other)) => Some(one.cmp(&other)),
        _ => number(one)?.partial_cmp(&number(other)?),
    }
}

/// A date, which stands for its midnight, or a date with a time. One with an offset is taken to UTC.
fn time(text: &str) -> Option<NaiveDateTime> {
    text.split_once('-').filter(|(year, _)| year.len() == 4)?;
    if let Ok(time) = DateTime::parse_from_rfc3339(text) {
        return Some(time.naive_utc());
    }
    let (date, clock) = text.split_once([' ', 'T']).unwrap_or((text, "00:00"));
    let clock = ["%H:%M:%S%.f", "%H:%M"].iter().find_map(|form| NaiveTime::parse_from_str(clock, form).ok());
    Some(NaiveDate::parse_from_str(date, "%Y-%m-%d").ok()?.and_time(clock?))
}

/// A date as in `20261125`.
fn compact_date(text: &str) -> Option<NaiveDateTime> {
    let digits: u32 = text.parse().ok().filter(|_| text.len() == 8)?;
    NaiveDate::from_ymd_opt((digits / 10_000) as i32, digits / 100 % 100, digits % 100).map(Into::into)
}
