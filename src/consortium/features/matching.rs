//! Finds the first site's features among those of another site.

use std::collections::HashMap;

use super::offer::{Name, Variant};
use crate::source::genome::{Chromosome, HUMAN};
use crate::source::variants::orientation::{Orientation, complement, orient};

/// The most variants with one id or at one position that are tried. More are no way to tell a variant.
const MOST_NAMESAKES: usize = 64;

/// What another site has for one of the first site's features.
#[derive(Clone, Copy)]
pub enum Match {
    Absent,
    /// It has the variant's id or position, with other alleles.
    OtherAlleles,
    /// `swapped` says that its sorted alleles are in the other order, and `flipped` that they are on the other strand.
    Found {
        place: u32,
        swapped: bool,
        flipped: bool,
    },
}

impl Match {
    pub fn at(place: usize) -> Self {
        Self::Found { place: place as u32, swapped: false, flipped: false }
    }
}

/// Matches by id, and by FID too if both sites have them. Fails with a name that is there twice.
pub fn names<'a>(ours: &'a [Name], theirs: &'a [Name]) -> Result<Vec<Match>, &'a Name> {
    if ours == theirs {
        return Ok((0..ours.len()).map(Match::at).collect());
    }
    let have_fids = [ours, theirs].iter().all(|names| names.first().is_some_and(|name| name.0.is_some()));
    let key = |Name(fid, id): &'a Name| (fid.as_deref().filter(|_| have_fids), id.as_str());
    let index = |names: &'a [Name]| {
        let mut places = HashMap::new();
        let repeated = names.iter().enumerate().find(|(at, name)| places.insert(key(name), *at).is_some());
        repeated.map_or(Ok(places), |(_, name)| Err(name))
    };
    index(ours)?;
    let places = index(theirs)?;
    Ok(ours.iter().map(|name| places.get(&key(name)).map_or(Match::Absent, |&at| Match::at(at))).collect())
}

/// Matches by id, and then the rest by chromosome and position. The alleles must agree on one strand or the other.
/// Where the other site knows an allele that is unknown in `ours`, it is filled in.
pub fn variants(ours: &mut [Variant], theirs: &[Variant]) -> Vec<Match> {
    let mut matching =
        Matching { theirs, matches: vec![Match::Absent; ours.len()], is_taken: vec![false; theirs.len()] };
    matching.by(ours, |variant| variant.has_id().then(|| variant.2.clone()));
    matching.by(ours, place);
    matching.matches
}

fn place(Variant(chrom, pos, ..): &Variant) -> Option<(i64, Chromosome)> {
    let chromosome = Chromosome::parse(chrom).named(HUMAN);
    (*pos > 0 && chromosome.is_known()).then_some((*pos, chromosome))
}

struct Matching<'a> {
    theirs: &'a [Variant],
    matches: Vec<Match>,
    is_taken: Vec<bool>,
}

impl Matching<'_> {
    /// Matches the variants that have no partner yet with those of the same `key`.
    fn by<K: Ord>(&mut self, ours: &mut [Variant], key: impl Fn(&Variant) -> Option<K>) {
        let free = self.theirs.iter().enumerate().filter(|(at, _)| !self.is_taken[*at]);
        let mut index: Vec<(K, usize)> = free.filter_map(|(at, variant)| Some((key(variant)?, at))).collect();
        index.sort_unstable();
        for (variant, found) in ours.iter_mut().zip(&mut self.matches) {
            let Some(wanted) = key(variant).filter(|_| !matches!(found, Match::Found { .. })) else {
                continue;
            };
            let from = &index[index.partition_point(|(key, _)| *key < wanted)..];
            let namesakes = &from[..from.partition_point(|(key, _)| *key == wanted)];
            if namesakes.len() > MOST_NAMESAKES {
                continue;
            }
            // An id may differ in position from one build to another. One that is there twice needs its position.
            let is_candidate = |at: &usize| {
                !self.is_taken[*at] && (namesakes.len() == 1 || place(&self.theirs[*at]) == place(variant))
            };
            let candidates: Vec<usize> = namesakes.iter().map(|(_, at)| *at).filter(is_candidate).collect();
            let fitting =
                candidates.iter().filter_map(|&at| Some((at, orientation(&self.theirs[at], variant)?)));
            match fitting.min_by_key(|(_, way)| way.flipped) {
                Some((at, Orientation { swapped, flipped, .. })) => {
                    fill_in(variant, &self.theirs[at], swapped, flipped);
                    self.is_taken[at] = true;
                    *found = Match::Found { place: at as u32, swapped, flipped };
                }
                None if !candidates.is_empty() => *found = Match::OtherAlleles,
                None => {}
            }
        }
    }
}

/// A site that names no allele cannot say which one it counts, so it matches only another such site.
fn orientation(theirs: &Variant, ours: &Variant) -> Option<Orientation> {
    let [one, other] = [theirs, ours].map(|variant| variant.alleles() == ["", ""]);
    orient(theirs.alleles(), ours.alleles()).filter(|_| one == other)
}

fn fill_in(ours: &mut Variant, theirs: &Variant, swapped: bool, flipped: bool) {
    for (side, allele) in ours.3.iter_mut().enumerate().filter(|(_, allele)| allele.is_empty()) {
        let known = theirs.alleles()[side ^ usize::from(swapped)];
        *allele = if flipped { complement(known).unwrap_or_default() } else { known }.to_owned();
    }
}
