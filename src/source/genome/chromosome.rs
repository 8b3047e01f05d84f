//! One chromosome under its many spellings: `chr6`, `6` and `06`; `chrX`, `X` and `23`.

use std::fmt;

/// Autosomes in a human.
pub const HUMAN: u32 = 22;

/// What follows the autosomes in PLINK's numbering. Only humans have numbers for the last two.
const NUMBERED: [&str; 6] = ["X", "Y", "XY", "MT", "PAR1", "PAR2"];

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Chromosome {
    Number(u32),
    /// A name, in upper case.
    Name(String),
}

impl Chromosome {
    /// Parses a chromosome's name, ignoring its prefix and its case.
    pub fn parse(text: &str) -> Self {
        // A database pads text of a fixed width.
        let text = text.trim_matches(|letter: char| letter <= ' ');
        let prefix = ["chromosome", "chrom", "chr"]
            .into_iter()
            .find(|prefix| text.get(..prefix.len()).is_some_and(|start| start.eq_ignore_ascii_case(prefix)));
        let bare = prefix.map_or(text, |prefix| text[prefix.len()..].trim_start_matches(['_', ' ']));
        // A table that has been through pandas may say `6.0`.
        if let Ok(number @ 0.0..4e9) = bare.parse::<f64>()
            && number.fract() == 0.0
        {
            return Self::Number(number as u32);
        }
        let name = bare.to_uppercase();
        // RefSeq's accessions of the human chromosomes.
        let accession = name.strip_prefix("NC_").and_then(|rest| rest.split('.').next()?.parse::<u32>().ok());
        Self::Name(match (accession, name.as_str()) {
            (Some(number @ 1..=HUMAN), _) => return Self::Number(number),
            (Some(23), _) | (_, "0X") => "X".to_owned(),
            (Some(24), _) | (_, "0Y") => "Y".to_owned(),
            (Some(12920), _) | (_, "M" | "0M" | "MITO") => "MT".to_owned(),
            (_, "." | "NA" | "NAN" | "NULL" | "NONE") => String::new(),
            _ => name,
        })
    }

    /// Parses one of plink2's standard codes. plink2 takes any other name for an extra contig.
    #[cfg(feature = "cli")]
    pub fn parse_plink_code(text: &str) -> Option<Self> {
        let name = text.to_ascii_uppercase();
        let bare = name.strip_prefix("CHR").unwrap_or(&name);
        let is_number = matches!(bare.len(), 1 | 2) && bare.bytes().all(|byte| byte.is_ascii_digit());
        let is_named = matches!(bare, "X" | "0X" | "Y" | "0Y" | "XY" | "M" | "0M" | "MT")
            || matches!(name.as_str(), "PAR1" | "PAR2");
        (is_number || is_named).then(|| Self::parse(text))
    }

    /// Replaces PLINK's number for a non-autosome by its name, in a species of so many `autosomes`.
    pub fn named(self, autosomes: u32) -> Self {
        let names = if autosomes == HUMAN { &NUMBERED[..] } else { &NUMBERED[..4] };
        let name = match self {
            Self::Number(number) if number > autosomes => names.get((number - autosomes - 1) as usize),
            _ => None,
        };
        name.map_or(self, |name| Self::Name((*name).to_owned()))
    }

    /// Whether its name is that of a sex chromosome, of a piece of one, or of the mitochondria.
    pub fn is_named_non_autosome(&self) -> bool {
        let Self::Name(name) = self else { return false };
        let whole = name.split('_').next().unwrap_or_default();
        NUMBERED.contains(&whole) || ["Z", "W"].contains(&whole)
    }

    /// Whether it has one of these `names`, which are in upper case.
    pub fn is_any_of(&self, names: &[&str]) -> bool {
        matches!(self, Self::Name(name) if names.contains(&name.as_str()))
    }

    /// Whether the input gives no chromosome at all.
    pub fn is_blank(&self) -> bool {
        self.is_any_of(&[""])
    }

    /// Whether it is neither blank nor 0, which is PLINK's code for an unplaced variant.
    pub fn is_known(&self) -> bool {
        !self.is_blank() && *self != Self::Number(0)
    }
}

impl fmt::Display for Chromosome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Name(name) => name.fmt(f),
        }
    }
}

/// Remembers what was made of the last name, since variants come chromosome by chromosome.
pub struct LastName<T>(Option<(String, T)>);

impl<T> LastName<T> {
    pub fn new() -> Self {
        Self(None)
    }

    pub fn get(&mut self, name: &str, make: impl FnOnce(Chromosome) -> T) -> &T {
        self.0.take_if(|(last, _)| last != name);
        &self.0.get_or_insert_with(|| (name.to_owned(), make(Chromosome::parse(name)))).1
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_chromosome_are_equal() {
        let groups: [&[&str]; 4] = [
            &["6", "chr6", "Chr06", "6.0", "chromosome_6", "NC_000006.12"],
            &["X", "chrx", "0X", "chr0x", "X ", "23", "chr23", "NC_000023.11"],
            &["MT", "chrM", "0M", "26", "NC_012920.1"],
            &["scaffold_6", "SCAFFOLD_6"],
        ];
        let human = |name| Chromosome::parse(name).named(HUMAN);
        for (group, is_non_autosome) in groups.into_iter().zip([false, true, true, false]) {
            assert!(group.iter().all(|name| human(name) == human(group[0])), "{group:?}");
            assert_eq!(human(group[0]).is_named_non_autosome(), is_non_autosome);
        }
        assert_eq!(Chromosome::parse("23").named(29), Chromosome::Number(23));
        assert_eq!(Chromosome::parse("30").named(29), human("X"));
    }
}
