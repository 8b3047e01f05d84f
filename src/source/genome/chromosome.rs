//! One chromosome under its many spellings: `chr6`, `6` and `06`; `chrX`, `X` and `23`.

use std::fmt;

/// Autosomes in a human.
pub const HUMAN: u32 = 22;

/// What follows the autosomes in PLINK's numbering.
const NUMBERED: [&str; 4] = ["X", "Y", "XY", "MT"];

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Chromosome {
    Number(u32),
    /// In upper case.
    Name(String),
}

impl Chromosome {
    /// As it is spelled, but for its prefix and its case.
    pub fn parse(text: &str) -> Self {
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
            (Some(23), _) => "X".to_owned(),
            (Some(24), _) => "Y".to_owned(),
            (Some(12920), _) | (_, "M" | "MITO") => "MT".to_owned(),
            _ => name,
        })
    }

    /// With PLINK's numbers for X, Y, XY and MT in a species of so many `autosomes` as those names.
    pub fn named(self, autosomes: u32) -> Self {
        let name = match self {
            Self::Number(number) if number > autosomes => NUMBERED.get((number - autosomes - 1) as usize),
            _ => None,
        };
        name.map_or(self, |name| Self::Name((*name).to_owned()))
    }

    /// Whether its name is that of a sex chromosome, of a piece of one, or of the mitochondria.
    pub fn is_named_non_autosome(&self) -> bool {
        let Self::Name(name) = self else { return false };
        let whole = name.split('_').next().unwrap_or_default();
        NUMBERED.contains(&whole) || ["PAR1", "PAR2", "Z", "W"].contains(&whole)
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
            &["X", "chrx", "23", "chr23", "NC_000023.11"],
            &["MT", "chrM", "26", "NC_012920.1"],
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
