//! The agreement on features: those that all sites have, in the order of the first site.
//!
//! It follows from the hellos alone, so every party works out the same one.

mod matching;
mod offer;

use arrow_array::StringArray;
use serde::{Deserialize, Serialize};

use self::matching::Match;
pub use self::offer::{Features, Offer, Source, Variant};
use super::protocol::{COORDINATOR, Message, Session};
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::Limits;
use crate::source::variants::Variants;
use crate::source::variants::orientation::is_ambiguous;
use crate::source::{Coordinates, Layout};
use crate::words::{counted, grouped, listed};

/// The memory of two offers and an index while they are matched, for each byte of an offer's text.
pub const MATCHING_BYTES: usize = 16;

/// The number of lost features that are named.
const EXAMPLES: usize = 5;

/// What became of one site's features. `offered` is the sum of `used` and the three kinds of loss.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SiteFeatures {
    /// The site's name.
    pub site: String,
    /// The features that the site has, after its own filters.
    pub offered: u64,
    /// Those that all sites have.
    pub used: u64,
    /// Those that some other site lacks.
    pub absent_elsewhere: u64,
    /// Variants that all sites have, but with alleles that do not agree.
    pub other_alleles: u64,
    /// A/T and C/G variants that were left out because the sites' strands differ.
    pub ambiguous: u64,
    /// Used variants that are on the other strand than at the first site.
    pub flipped: u64,
    /// The names of the first few features that were left out.
    pub examples: Vec<String>,
}

pub struct Agreement {
    pub source: Source,
    /// What users call one feature.
    pub noun: &'static str,
    pub dimension: usize,
    pub coordinates: Coordinates,
    /// The variants, if they are the features. Their alleles are still in the order of the first site's offer.
    pub variants: Option<Variants>,
    /// For each feature, its index in this site's offer. The coordinator has none.
    pub places: Vec<u32>,
    /// For each feature, whether this site has its alleles in the other order.
    pub swaps: Vec<bool>,
    pub sites: Vec<SiteFeatures>,
    /// The memory that this and the hellos take.
    pub bytes: usize,
}

fn offer_of(hello: &Message) -> Result<Offer> {
    serde_json::from_slice(&hello.body).map_err(|cause| hello.unreadable(cause))
}

/// Works out the agreement from the parties' `hellos`, and binds the session's masks to it.
pub fn agree(session: &mut Session, hellos: &[Message], limits: &Limits) -> Result<Agreement> {
    let parties = session.mailbox.parties;
    let hellos = &hellos[COORDINATOR + 1..];
    let names: Vec<&str> = parties.sites().map(|site| parties.name(site)).collect();
    let held: usize = hellos.iter().map(|hello| hello.bytes.len()).sum();
    let largest = hellos.iter().map(|hello| hello.bytes.len()).max().unwrap_or(0);
    limits.require(2 * held + MATCHING_BYTES * largest)?;

    let mut first = offer_of(&hellos[0])?;
    let mut matches = vec![Vec::new()];
    for (hello, name) in hellos.iter().zip(&names).skip(1) {
        let other = offer_of(hello)?;
        first.source.is_wide |= other.source.is_wide;
        matches.push(match_site(&mut first, &other, [names[0], name])?);
    }
    let (used, [other_alleles, ambiguous]) = choose(&first.features, &matches);
    let noun = first.noun();
    if used.is_empty() {
        let remedy = match noun {
            "variant" => {
                "Check that the sites have the same ids or the same build of the genome, and the same alleles"
            }
            "sample" => {
                "Give each person the same FID and IID everywhere, or put split = \"samples\" in the study file if the sites hold different people"
            }
            _ => "Give the columns the same names everywhere",
        };
        return Err(Error::new(ErrorCode::Mismatch, format!("no {noun} is at all sites. {remedy}")));
    }

    // The first site's list is empty, since it is its own match.
    let found = |site: usize| {
        let matches = &matches[site];
        used.iter().map(move |&at| match matches.get(at) {
            Some(&Match::Found { place, swapped, flipped }) => (place, swapped, flipped),
            _ => (at as u32, false, false),
        })
    };
    let report = |(site, hello): (usize, &Message)| {
        let features = offer_of(hello)?.features;
        let mut is_used = vec![false; features.len()];
        found(site).for_each(|(place, ..)| is_used[place as usize] = true);
        let lost = (0..features.len()).filter(|&at| !is_used[at]);
        Ok(SiteFeatures {
            site: names[site].to_owned(),
            offered: features.len() as u64,
            used: used.len() as u64,
            absent_elsewhere: ((features.len() - used.len()) as u64)
                .saturating_sub(other_alleles + ambiguous),
            other_alleles,
            ambiguous,
            flipped: found(site).filter(|&(.., flipped)| flipped).count() as u64,
            examples: lost.take(EXAMPLES).map(|at| features.name(at)).collect(),
        })
    };
    let sites = hellos.iter().enumerate().map(report).collect::<Result<Vec<_>>>()?;
    let own = session.mailbox.own.checked_sub(COORDINATOR + 1);
    let (places, swaps) = own.into_iter().flat_map(found).map(|(place, swapped, _)| (place, swapped)).unzip();
    session.agree_on(&used.iter().flat_map(|&at| (at as u64).to_le_bytes()).collect::<Vec<u8>>());
    let (coordinates, variants) = columns(&first.features, &used);
    let bytes = held + 3 * largest;
    Ok(Agreement {
        source: first.source,
        noun,
        dimension: used.len(),
        coordinates,
        variants,
        places,
        swaps,
        sites,
        bytes,
    })
}

fn match_site(first: &mut Offer, other: &Offer, [one, name]: [&str; 2]) -> Result<Vec<Match>> {
    let mismatch = |problem: String| Error::new(ErrorCode::Mismatch, problem);
    let describe = |offer: &Offer| {
        let Source { layout, genotypes, vector_column, .. } = &offer.source;
        let what = if *genotypes { "genotypes" } else { "numbers" };
        match (&offer.features, vector_column) {
            (Features::Variants(_), _) => format!("{what} at named variants"),
            (Features::Length(length), Some(column)) => {
                format!("{length} {what} in each row of the column {column:?}")
            }
            (_, Some(column)) => format!("{what} of named samples in the column {column:?}"),
            _ if *layout == Layout::Scalars => format!("{what} in scalar columns"),
            _ => "packed genotypes".to_owned(),
        }
    };
    let [ours, theirs] = [&*first, other].map(describe);
    let noun = first.noun();
    match (&mut first.features, &other.features) {
        (Features::Variants(known), Features::Variants(others)) if ours == theirs => Ok(matching::variants(known, others)),
        (Features::Length(length), Features::Length(other)) if ours == theirs && length == other => Ok(Vec::new()),
        (Features::Names(known), Features::Names(others)) if ours == theirs => matching::names(known, others).map_err(|twice| {
            mismatch(format!(
                "the {noun} {:?} is there twice at {one} or at {name}, so the two cannot be matched. Give each a name of its own",
                twice.to_string()
            ))
        }),
        _ => Err(mismatch(format!("{one} has {ours}, and {name} has {theirs}. Give the same kind of input at every site"))),
    }
}

/// The indices of the first site's features that are used. Also counts the variants that all sites have and that are
/// left out: for their alleles, and as ambiguous.
fn choose(features: &Features, matches: &[Vec<Match>]) -> (Vec<usize>, [u64; 2]) {
    let all_at = |at: usize| matches.iter().filter_map(move |site| site.get(at));
    let mut used: Vec<usize> =
        (0..features.len()).filter(|&at| !all_at(at).any(|found| matches!(found, Match::Absent))).collect();
    let everywhere = used.len();
    used.retain(|&at| all_at(at).all(|found| matches!(found, Match::Found { .. })));
    let agreeing = used.len();
    // An A/T or C/G variant looks the same on both strands, so it can be trusted only if no other is flipped.
    let strands_differ =
        used.iter().any(|&at| all_at(at).any(|found| matches!(found, Match::Found { flipped: true, .. })));
    if let (Features::Variants(variants), true) = (features, strands_differ) {
        used.retain(|&at| !is_ambiguous(variants[at].alleles()));
    }
    let losses = [everywhere - agreeing, agreeing - used.len()].map(|count| count as u64);
    (used, losses)
}

fn columns(features: &Features, used: &[usize]) -> (Coordinates, Option<Variants>) {
    fn text<'a>(used: &[usize], value: impl Fn(usize) -> &'a str) -> StringArray {
        StringArray::from_iter_values(used.iter().map(|&at| value(at)))
    }
    match features {
        Features::Length(_) => (Coordinates::default(), None),
        Features::Names(names) => {
            let fids = names[0].0.as_ref().map(|_| text(used, |at| names[at].0.as_deref().unwrap_or("0")));
            (Coordinates { ids: Some(text(used, |at| &names[at].1)), fids }, None)
        }
        Features::Variants(all) => {
            let variants = Variants {
                chrom: text(used, |at| &all[at].0),
                pos: used.iter().map(|&at| all[at].1).collect::<Vec<_>>().into(),
                id: text(used, |at| &all[at].2),
                reference: text(used, |at| &all[at].3[0]),
                alt: text(used, |at| &all[at].3[1]),
            };
            (Coordinates { ids: Some(variants.id.clone()), fids: None }, Some(variants))
        }
    }
}

impl Agreement {
    /// Warns of each site that loses a column of its table, or most of its variants or samples.
    pub fn warnings(&self) -> impl Iterator<Item = Warning> {
        let is_grave =
            |site: &&SiteFeatures| site.offered > site.used * if self.source.genotypes { 2 } else { 1 };
        self.sites.iter().filter(is_grave).map(|SiteFeatures { site, offered, used, examples, .. }| {
            let message = format!(
                "the study leaves out {} of the {} at {site}, such as {}. Check that the sites name them alike",
                grouped(offered - used),
                counted(*offered, self.noun),
                listed(examples.iter().map(|name| format!("{name:?}")), EXAMPLES)
            );
            Warning::new("features_lost", message)
        })
    }
}
