//! What one field of a CSV file holds.

use std::borrow::Cow;

use crate::options::DecimalMark;
use crate::source::text::decoder::decode_line;

/// The words that R, pandas, databases, spreadsheets and statistics packages write for a missing value.
const MISSING: [&str; 15] =
    ["", "NA", "N/A", "#N/A", "<NA>", "n.a.", "NaN", "-NaN", "NULL", "None", "\\N", ".", "-", "–", "?"];

/// The thousands separators that go with either decimal mark.
const GROUPERS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Number {
    Integer(i64),
    /// Digits that an integer would not give back: with a leading zero, or too many of them.
    Code(f64),
    Fraction(f64),
}

impl Number {
    pub fn value(self) -> f64 {
        match self {
            Self::Integer(value) => value as f64,
            Self::Code(value) | Self::Fraction(value) => value,
        }
    }
}

/// Decodes a field, and strips the blanks around it and any quotes that they hid from the CSV reader.
pub fn text(field: &[u8]) -> Cow<'_, str> {
    fn bare(text: &str) -> &str {
        let text = text
            .trim_matches(|letter: char| letter.is_whitespace() || "\u{feff}\u{200b}\x1a".contains(letter));
        let unquoted = text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
        unquoted.filter(|inner| !inner.contains('"')).unwrap_or(text)
    }
    match decode_line(field) {
        Cow::Borrowed(text) => bare(text).into(),
        Cow::Owned(text) => bare(&text).to_owned().into(),
    }
}

pub fn is_missing(text: &str, further: &[String]) -> bool {
    let may_be_usual = !text.as_bytes().last().is_some_and(u8::is_ascii_digit);
    may_be_usual && MISSING.iter().any(|word| word.eq_ignore_ascii_case(text))
        || further.iter().any(|word| word == text)
}

pub fn boolean(text: &str) -> Option<bool> {
    [false, true].into_iter().find(|&value| text.eq_ignore_ascii_case(if value { "true" } else { "false" }))
}

pub fn number(text: &str, mark: DecimalMark) -> Option<Number> {
    let (point, grouper) = if mark == DecimalMark::Point { ('.', ',') } else { (',', '.') };
    let (is_negative, rest) = match text.strip_prefix(['-', '−']) {
        Some(rest) => (true, rest),
        None => (false, text.strip_prefix('+').unwrap_or(text)),
    };
    let sign = if is_negative { -1.0 } else { 1.0 };
    if !rest.starts_with(|letter: char| letter.is_ascii_digit() || letter == point) {
        let is_infinite = ["inf", "infinity"].iter().any(|word| word.eq_ignore_ascii_case(rest));
        return is_infinite.then_some(Number::Fraction(sign * f64::INFINITY));
    }
    let (whole, tail) = rest.split_at(rest.find([point, 'e', 'E']).unwrap_or(rest.len()));
    let whole: Cow<str> = if is_digits(whole) { whole.into() } else { ungrouped(whole, grouper)?.into() };
    if tail.is_empty() {
        let integer = whole.parse::<i64>().ok().filter(|_| whole.len() == 1 || !whole.starts_with('0'));
        return Some(match integer {
            Some(integer) => Number::Integer(if is_negative { -integer } else { integer }),
            None => Number::Code(sign * whole.parse::<f64>().ok()?),
        });
    }
    let plain: Cow<str> = match (&whole, mark) {
        (Cow::Borrowed(_), DecimalMark::Point) => rest.into(),
        _ => format!("{whole}{}", tail.replacen(point, ".", 1)).into(),
    };
    plain.parse::<f64>().ok().map(|value| Number::Fraction(sign * value))
}

pub fn any_number(text: &str) -> Option<Number> {
    number(text, DecimalMark::Point).or_else(|| number(text, DecimalMark::Comma))
}

/// Whether it is a number as a spreadsheet shows one, such as `$5`, `5%` or `(5)`.
pub fn is_formatted_number(text: &str) -> bool {
    let bare = text.trim_matches(|letter: char| letter.is_whitespace() || "$€£¥%()<>-'".contains(letter));
    bare.len() < text.len() && any_number(bare).is_some()
}

fn is_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

/// The digits of a number that is written in groups of three.
fn ungrouped(whole: &str, grouper: char) -> Option<String> {
    let used = whole.chars().find(|letter| !letter.is_ascii_digit())?;
    let (first, rest) = whole.split_once(used)?;
    let is_grouped = (used == grouper || GROUPERS.contains(&used))
        && (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && rest.split(used).all(|group| group.len() == 3 && is_digits(group));
    is_grouped.then(|| whole.replace(used, ""))
}

#[cfg(test)]
mod tests {
    use super::Number::{Code, Fraction, Integer};
    use super::*;

    #[test]
    fn each_mark_reads_its_own_numbers() {
        let cases = [
            ("12", Some(Integer(12)), Some(Integer(12))),
            ("−0.5", Some(Fraction(-0.5)), None),
            ("+,5e1", None, Some(Fraction(5.0))),
            ("1E+03", Some(Fraction(1000.0)), Some(Fraction(1000.0))),
            ("1,234", Some(Integer(1234)), Some(Fraction(1.234))),
            ("0,234", None, Some(Fraction(0.234))),
            ("1.234.567,5", None, Some(Fraction(1_234_567.5))),
            ("1'234.5", Some(Fraction(1234.5)), None),
            ("007", Some(Code(7.0)), Some(Code(7.0))),
            ("1.2.3", None, None),
            ("1e2.5", None, None),
            ("2024-01-02", None, None),
            ("--1", None, None),
        ];
        for (text, with_point, with_comma) in cases {
            assert_eq!(number(text, DecimalMark::Point), with_point, "{text}");
            assert_eq!(number(text, DecimalMark::Comma), with_comma, "{text}");
        }
    }
}
