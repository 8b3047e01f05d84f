//! Keys that object_store cannot name: those with an empty part, a part `.` or `..`, or a control character.
//!
//! One such key would fail the whole page of a listing. So it is marked before the page is parsed, and is
//! an error only where an input takes it.

use std::path::Path;

use bytes::Bytes;

use crate::error::{Error, ErrorCode};

/// A noncharacter, which Unicode keeps for a program's own use.
const MARK: char = '\u{fdd0}';

/// The elements that hold a key or a folder, in the listings of S3, Google and Azure.
const TAGS: [&str; 3] = ["Key>", "Prefix>", "Name>"];

pub fn is_unusable(key: &Path) -> bool {
    key.to_string_lossy().contains(MARK)
}

pub fn unusable_key(location: impl ToString) -> Error {
    let problem = "this key has an empty part, a part `.` or `..`, or a control character, and cannot be read. Rename the object, or leave it out with a glob";
    Error::new(ErrorCode::Unsupported, problem).in_file(location.to_string().replace(MARK, ""))
}

/// Marks the unusable keys in the XML of a listing.
pub fn mark_unusable(listing: Bytes) -> Bytes {
    let Ok(text) = str::from_utf8(&listing) else { return listing };
    let piece = |piece: &str| match TAGS.iter().find_map(|tag| Some((tag, piece.strip_prefix(tag)?))) {
        Some((tag, key)) if !key.is_empty() => format!("{tag}{}", marked(key)),
        _ => piece.to_owned(),
    };
    text.split('<').map(piece).collect::<Vec<_>>().join("<").into()
}

fn marked(key: &str) -> String {
    let (key, end) = key.strip_suffix('/').map_or((key, ""), |folder| (folder, "/"));
    let part = |part: &str| match without_controls(part) {
        // The mark follows the dots, so that such a part stays hidden.
        part if ["", ".", ".."].contains(&part.as_str()) => format!("{part}{MARK}"),
        part => part,
    };
    key.split('/').map(part).collect::<Vec<_>>().join("/") + end
}

/// Replaces each control character, be it raw or a reference such as `&#xA;`.
fn without_controls(text: &str) -> String {
    let mut pieces = text.split("&#");
    let mut clean = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let (number, rest) = piece.split_once(';').unwrap_or_default();
        let code = number.strip_prefix('x').map_or_else(|| number.parse(), |hex| u8::from_str_radix(hex, 16));
        match code {
            Ok(code) if code.is_ascii_control() => clean += &format!("{MARK}{rest}"),
            _ => clean += &format!("&#{piece}"),
        }
    }
    clean.replace(|letter: char| letter.is_ascii_control(), &MARK.to_string())
}
