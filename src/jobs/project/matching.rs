//! Matches each variant of the weights with a row of the input. No genotypes are read for this.

use std::collections::HashMap;

use arrow_buffer::{BooleanBuffer, BooleanBufferBuilder};
use serde::Serialize;

use super::panel::{Panel, Place, is_id, place};
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::{Ambiguous, MatchBy, ProjectOptions};
use crate::source::Dataset;
use crate::source::genome::LastName;
use crate::source::variants::orientation::{
    Orientation, alleles, is_reference_call_at_indel, is_unknown, orient,
};
use crate::source::variants::{VariantField, Variants};
use crate::storage::{Location, Storage};
use crate::words::{counted, grouped};

/// What became of the weights' variants. Variants that did not vary in the fit are not counted.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct VariantCounts {
    /// All variants: `used` + `absent` + `other_alleles` + `ambiguous_dropped`.
    pub in_weights: u64,
    /// Variants that the scores are computed from.
    pub used: u64,
    /// Variants that the input lacks, and that are not used.
    pub absent: u64,
    /// Variants whose id or position the input has, but with other alleles.
    pub other_alleles: u64,
    /// A/T and C/G variants that the input has, used or not.
    pub ambiguous: u64,
    /// A/T and C/G variants that were left out.
    pub ambiguous_dropped: u64,
    /// Used variants that the input lacks, at which everyone is taken as homozygous for the reference allele.
    pub assumed_reference: u64,
    /// Used variants that were found by position, under another id.
    pub by_position: u64,
    /// Used variants whose `ref` and `alt` are swapped in the input.
    pub swapped: u64,
    /// Used variants that the input has on the opposite strand.
    pub flipped: u64,
    /// Used variants that had no alleles to compare.
    pub unchecked: u64,
    /// Extra rows of the input for a variant that another row already matches.
    pub duplicates: u64,
}

/// A row of the input that is used.
#[derive(Clone, Copy)]
pub struct Match {
    /// The index of its variant in the panel.
    pub variant: u32,
    /// The index of its file, among the files that have rows.
    pub file: u32,
    pub swapped: bool,
}

pub struct Matching {
    /// The rows that are used, in the order of the input.
    pub matches: Vec<Match>,
    pub masks: HashMap<Location, BooleanBuffer>,
    pub counts: VariantCounts,
    /// The indices in the panel of the variants that the input lacks.
    pub absent: Vec<u32>,
    pub drops_ambiguous: bool,
}

/// The best row so far for one variant of the weights.
#[derive(Clone, Copy)]
struct Claim {
    file: u32,
    row: u64,
    orientation: Orientation,
    same_id: bool,
    same_place: bool,
    unchecked: bool,
    has_both_alleles: bool,
}

impl Claim {
    fn merit(&self) -> impl Ord + use<> {
        (
            self.same_id,
            self.same_place,
            self.has_both_alleles,
            !self.orientation.flipped,
            !self.orientation.swapped,
        )
    }
}

struct Claims<'a> {
    panel: &'a Panel,
    by: MatchBy,
    best: Vec<Option<Claim>>,
    has_other_alleles: Vec<bool>,
    duplicates: u64,
}

impl Claims<'_> {
    /// Assigns the input's row to the variant that it fits best, among the variants that have no better row.
    fn add(&mut self, variants: &Variants, at: usize, place: Option<Place>, (file, row): (u32, u64)) {
        let panel = self.panel;
        let id = variants.id.value(at);
        let alleles = alleles(variants, at);
        let by_id = if self.by == MatchBy::Position { &[] } else { panel.with_id(id) };
        let by_place = place.filter(|_| self.by != MatchBy::Id).map_or(&[][..], |place| panel.at(place));
        let mut chosen = None::<(usize, Claim)>;
        let mut fits = false;
        for variant in by_id.iter().chain(by_place).map(|&variant| variant as usize) {
            let same_id = is_id(id) && panel.ids.value(variant) == id;
            let same_place = place.is_some() && panel.places[variant] == place;
            // An id that the weights have at several positions does not say which one is meant.
            if !same_place && by_id.iter().any(|&other| panel.places[other as usize] != panel.places[variant])
            {
                continue;
            }
            let theirs = panel.alleles_of(variant);
            let reference =
                if is_reference_call_at_indel(alleles, theirs, same_id) { theirs[0] } else { alleles[0] };
            let Some(orientation) = orient([reference, alleles[1]], theirs) else {
                self.has_other_alleles[variant] = true;
                continue;
            };
            let unchecked = [alleles, theirs].iter().any(|pair| pair.iter().all(|allele| is_unknown(allele)));
            let has_both_alleles = !alleles.into_iter().any(is_unknown);
            let claim = Claim { file, row, orientation, same_id, same_place, unchecked, has_both_alleles };
            let beats = |other: &Claim| claim.merit() > other.merit();
            fits = true;
            if self.best[variant].as_ref().is_none_or(beats)
                && chosen.as_ref().is_none_or(|(_, other)| beats(other))
            {
                chosen = Some((variant, claim));
            }
        }
        let is_spare = chosen.is_none_or(|(variant, claim)| self.best[variant].replace(claim).is_some());
        self.duplicates += u64::from(fits && is_spare);
    }
}

impl Matching {
    pub fn new(
        storage: &Storage,
        dataset: &Dataset,
        panel: &Panel,
        options: &ProjectOptions,
    ) -> Result<Self> {
        let count = panel.count();
        let (best, has_other_alleles) = (vec![None; count], vec![false; count]);
        let mut claims = Claims { panel, by: options.match_by, best, has_other_alleles, duplicates: 0 };
        let mut files = Vec::new();
        let mut last = LastName::new();
        let inputs: Vec<_> = dataset.partitions_by_file().collect();
        for (file, reader) in dataset.variant_readers(storage, &inputs, &VariantField::ALL).enumerate() {
            let mut reader = reader?;
            let location = &inputs[file][0].object.location;
            if !reader.can_name() {
                let problem = "the variants have no column \"id\", nor \"chrom\" and \"pos\", to be matched by. Add them, with \"ref\" and \"alt\"";
                return Err(Error::new(ErrorCode::Mismatch, problem).in_file(location));
            }
            let mut rows = 0;
            while let Some(variants) = reader.next_batch()? {
                for at in 0..variants.len() {
                    let chromosome = *last.get(variants.chrom.value(at), |name| panel.chromosome(name));
                    claims.add(&variants, at, place(chromosome, variants.pos.value(at)), (file as u32, rows));
                    rows += 1;
                }
            }
            let mut mask = BooleanBufferBuilder::new(rows as usize);
            mask.append_n(rows as usize, false);
            files.push((location.clone(), mask));
        }

        let drops_ambiguous = match options.ambiguous {
            Ambiguous::Auto => claims.best.iter().flatten().any(|claim| claim.orientation.flipped),
            rule => rule == Ambiguous::Drop,
        };
        let mut counts =
            VariantCounts { in_weights: count as u64, duplicates: claims.duplicates, ..Default::default() };
        let mut matches = Vec::with_capacity(count);
        let mut absent = Vec::new();
        for (variant, (claim, has_other_alleles)) in
            claims.best.iter().zip(claims.has_other_alleles).enumerate()
        {
            let Some(Claim { file, row, orientation, same_id, unchecked, .. }) = *claim else {
                *(if has_other_alleles { &mut counts.other_alleles } else { &mut counts.absent }) += 1;
                absent.extend((!has_other_alleles).then_some(variant as u32));
                continue;
            };
            counts.ambiguous += u64::from(orientation.ambiguous);
            if orientation.ambiguous && drops_ambiguous {
                counts.ambiguous_dropped += 1;
                continue;
            }
            counts.used += 1;
            counts.by_position += u64::from(!same_id);
            counts.swapped += u64::from(orientation.swapped);
            counts.flipped += u64::from(orientation.flipped);
            counts.unchecked += u64::from(unchecked);
            files[file as usize].1.set_bit(row as usize, true);
            matches.push(Match { variant: variant as u32, file, swapped: orientation.swapped });
        }
        matches.sort_unstable_by_key(|found| {
            claims.best[found.variant as usize].map(|claim| (claim.file, claim.row))
        });
        let masks = files.into_iter().map(|(file, mut mask)| (file, mask.finish())).collect();
        Ok(Self { matches, masks, counts, absent, drops_ambiguous })
    }
}

impl VariantCounts {
    pub(super) fn check_overlap(&self, least: f64, panel: &Panel) -> Result<()> {
        let Self { in_weights, used, absent, other_alleles, ambiguous_dropped, .. } = *self;
        if used > 0 && used as f64 >= least * in_weights as f64 {
            return Ok(());
        }
        let example = (0..panel.count()).map(|at| panel.ids.value(at)).find(|id| is_id(id));
        let example = example.map_or(String::new(), |id| format!(" (the weights have such ids as {id:?})"));
        let other_remedy = match (self.assumed_reference, absent) {
            (0, 1..) if used > 0 => {
                ". If the input is a VCF that lists variant sites only, give --absent reference"
            }
            _ => "",
        };
        let problem = format!(
            "only {used} of the weights' {in_weights} variants can be used: {absent} are absent from the input, {other_alleles} have other alleles, and {ambiguous_dropped} are ambiguous. Check that ids or genome builds agree{example}. Then fit on the shared variants with --extract, or lower --min-overlap from {least}{other_remedy}"
        );
        Err(Error::new(ErrorCode::Mismatch, problem))
    }

    pub(super) fn warnings(&self) -> impl Iterator<Item = Warning> {
        let Self { in_weights, absent, other_alleles, ambiguous, ambiguous_dropped, flipped, .. } = *self;
        let unused = absent + other_alleles;
        let kept = if flipped > 0 { ambiguous - ambiguous_dropped } else { 0 };
        let opposite = format!("{} on the opposite strand", counted(flipped, "other variant"));
        let all = [
            (
                "absent_variants",
                unused,
                format!(
                    "{} of the weights' {} cannot be used: {} absent from the input, and {} with other alleles. That makes the scores noisier; a fit on the shared variants avoids it",
                    grouped(unused),
                    counted(in_weights, "variant"),
                    grouped(absent),
                    grouped(other_alleles)
                ),
            ),
            (
                "ambiguous_variants",
                ambiguous_dropped,
                format!(
                    "fadi left out {}, whose strand cannot be told, because the input has {opposite}. --ambiguous keep uses them",
                    counted(ambiguous_dropped, "A/T or C/G variant")
                ),
            ),
            (
                "ambiguous_variants",
                kept,
                format!(
                    "fadi assumed the fit's strand for {}, although the input has {opposite}. Leave out --ambiguous keep unless the strand is known",
                    counted(kept, "A/T or C/G variant")
                ),
            ),
            (
                "duplicate_variants",
                self.duplicates,
                format!(
                    "the input repeats a variant in {}. The best match, or else the first, is used",
                    counted(self.duplicates, "row")
                ),
            ),
            (
                "unchecked_alleles",
                self.unchecked,
                format!(
                    "the input or the weights name no alleles for {}, so fadi assumes that both count the same allele. Add the columns \"ref\" and \"alt\" to have that checked",
                    counted(self.unchecked, "variant")
                ),
            ),
        ];
        all.into_iter()
            .filter(|(_, count, _)| *count > 0)
            .map(|(code, _, message)| Warning::new(code, message))
    }
}
