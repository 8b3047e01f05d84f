//! How many components: a number, or a rule with the largest number that it may choose.

use std::num::NonZeroUsize;
use std::str::FromStr;

use serde::{Deserialize, Serialize, Serializer};

use super::{Extent, FitOptions, RankRule};
use crate::error::{Error, ErrorCode, Result};

const DEFAULT_RANK: usize = 10;

/// The default limits on a searched rank. With the vectors past K, each fills whole panels of the kernels.
const MOST_FOR_ROWS: usize = 60;
const MOST_FOR_ENTRIES: usize = 28;

/// The paper's thresholds are made for its sketches of width 12. In much wider ones they count noise.
const MOST_FOR_SKETCHES: usize = 11;

/// A share of the variance often takes hundreds of components. They are affordable up to this dimension,
/// but not with K² more numbers for each row.
const MOST_FOR_SHARE: usize = 1024;
const SHARE_DIMENSION: usize = 4096;

/// The number of components. It parses from text as `-k` does: `20`, `all`, `auto` or `0.9`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Rank {
    /// A fixed number of components.
    Count(NonZeroUsize),
    /// The components that stand out of the noise, which may be none.
    Auto,
    /// The fewest components that explain this share of the variance, between 0 and 1.
    Share(f64),
    /// One component for each coordinate, or for each row if rows are fewer.
    All,
}

impl Rank {
    /// A fixed number of components, or `None` if `count` is 0.
    pub fn count(count: usize) -> Option<Self> {
        NonZeroUsize::new(count).map(Self::Count)
    }
}

impl FromStr for Rank {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match (text.parse(), text.parse::<f64>()) {
            _ if text.eq_ignore_ascii_case("auto") => Ok(Self::Auto),
            _ if text.eq_ignore_ascii_case("all") => Ok(Self::All),
            (Ok(count), _) => Ok(Self::Count(count)),
            (_, Ok(share)) if share > 0.0 && share < 1.0 => Ok(Self::Share(share)),
            _ => {
                Err("give a whole number from 1, `auto`, or a share of the variance between 0 and 1"
                    .to_owned())
            }
        }
    }
}

impl Serialize for Rank {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Count(count) => count.serialize(serializer),
            Self::Auto => serializer.serialize_str("auto"),
            Self::All => serializer.serialize_str("all"),
            Self::Share(share) => share.serialize(serializer),
        }
    }
}

/// How the solver determines K.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum RankChoice {
    Given,
    Edge,
    /// One of the paper's rules, on the sketches of the first pass.
    Sketches(RankRule),
    Share(f64),
}

/// How the options ask for K to be found.
pub(super) fn choice(options: &FitOptions) -> Result<RankChoice> {
    let choice = match (options.rank, options.rank_rule) {
        (Some(Rank::Auto), RankRule::Edge) => RankChoice::Edge,
        (Some(Rank::Auto), rule) => RankChoice::Sketches(rule),
        (_, RankRule::Median | RankRule::Majority | RankRule::Mean) => {
            return Err(Error::usage("--rank-rule says how `-k auto` chooses. Give -k auto too"));
        }
        (Some(Rank::Share(share)), _) if share > 0.0 && share < 1.0 => RankChoice::Share(share),
        (Some(Rank::Share(_)), _) => {
            return Err(Error::usage("a share of the variance must lie between 0 and 1"));
        }
        _ => RankChoice::Given,
    };
    if options
        .rank_threshold
        .is_some_and(|threshold| !(threshold > 0.0 && matches!(choice, RankChoice::Sketches(_))))
    {
        return Err(Error::usage(
            "--rank-threshold is a positive number for the paper's rules. Give it with -k auto and --rank-rule median, majority or mean",
        ));
    }
    Ok(choice)
}

/// Returns how K is chosen, with K itself or the largest K to search.
pub(super) fn plan(options: &FitOptions, extent: Extent) -> Result<(RankChoice, usize)> {
    let Extent { dimension, first_side, rows, .. } = extent;
    let most = first_side.map_or(dimension, |side| side.min(dimension - side));
    let choice = choice(options)?;
    let usual = match choice {
        RankChoice::Given => DEFAULT_RANK,
        RankChoice::Sketches(_) => MOST_FOR_SKETCHES,
        RankChoice::Share(_) if dimension <= SHARE_DIMENSION && !options.inference => MOST_FOR_SHARE,
        _ if options.kind.has_entries() => MOST_FOR_ENTRIES,
        _ => MOST_FOR_ROWS,
    };
    // A sketch shows a rank only below its width.
    let visible = options
        .sketch_width
        .map_or(usize::MAX, |width| (width.get() - 1) / if first_side.is_some() { 2 } else { 1 });
    let rank = match options.rank {
        Some(Rank::Count(count)) => count.get(),
        Some(Rank::All) => most.min(rows as usize),
        None => usual.min(most).min(rows as usize),
        Some(_) => {
            let follows_width = matches!(choice, RankChoice::Sketches(_)) && options.sketch_width.is_some();
            let limit = if follows_width { visible } else { usual.min(visible) };
            options.max_rank.map_or(limit.max(1), NonZeroUsize::get).min(most)
        }
    };
    if rank > most {
        let problem =
            format!("-k {rank} is above the number of components that the data has. Ask for at most {most}");
        return Err(Error::new(ErrorCode::RankTooLarge, problem));
    }
    Ok((choice, rank))
}
