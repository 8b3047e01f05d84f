//! Sizes in bytes, as people write them.

use std::fmt;
use std::str::FromStr;

use serde::{Serialize, Serializer};

/// A number of bytes. It parses from text with a unit, such as `512MiB` or `1.5GB`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ByteSize(pub u64);

impl FromStr for ByteSize {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let wrong = || "give a size with its unit, such as 512MiB or 4GB".to_owned();
        let (number, unit) = text.split_at(text.find(char::is_alphabetic).ok_or_else(wrong)?);
        let unit = unit.trim().to_ascii_lowercase();
        let power = ["b", "k", "m", "g", "t"].iter().position(|first| unit.starts_with(first));
        let power = power.ok_or_else(wrong)? as i32;
        let base: f64 = match (power, &unit[1..]) {
            (_, "") | (1.., "i" | "ib") => 1024.0,
            (1.., "b") => 1000.0,
            _ => return Err(wrong()),
        };
        let bytes = number.trim().parse::<f64>().map_err(|_| wrong())? * base.powi(power);
        if bytes >= 1.0 { Ok(Self(bytes as u64)) } else { Err(wrong()) }
    }
}

impl fmt::Display for ByteSize {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.0.max(1).ilog2() / 10).min(4) {
            0 => write!(f, "{} B", self.0),
            power => {
                let unit = ["KiB", "MiB", "GiB", "TiB"][power as usize - 1];
                write!(f, "{:.1} {unit}", self.0 as f64 / 1024f64.powi(power as i32))
            }
        }
    }
}

impl Serialize for ByteSize {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_u64(self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_need_a_known_unit() {
        let good =
            [("512MiB", 512 << 20), ("1.5 gib", 3 << 29), ("2G", 2 << 30), ("4GB", 4_000_000_000), ("7B", 7)];
        for (text, bytes) in good {
            assert_eq!(text.parse(), Ok(ByteSize(bytes)), "{text}");
        }
        for text in ["512", "MiB", "-1GiB", "0MiB", "3 bananas", "1é", "1Mbit"] {
            assert!(text.parse::<ByteSize>().is_err(), "{text}");
        }
    }
}
