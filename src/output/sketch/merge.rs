//! Adding two sketches, once it is sure that they belong together.

use std::collections::HashSet;

use ndarray::Array2;

use super::{SiteRecord, SiteSketch, SketchHeader, SolveParams};
use crate::block::Moments;
use crate::error::{Error, ErrorCode, Result};
use crate::sketch::{Centre, merge_by_centres};
use crate::words::counted;

impl SiteSketch {
    /// Adds the sketch of other rows. An error message calls `other` "here" and this sketch `owner`. After an
    /// error this sketch is unchanged.
    pub fn merge(&mut self, mut other: Self, owner: &str) -> Result<()> {
        self.check(&other, owner)?;
        if self.header.solving != other.header.solving {
            self.header.solving = SolveParams::default();
        }
        // Only exact sketches can differ in their default rank. The larger stands, in any order of merging.
        let (ours, theirs) = (&mut self.header.recipe, &other.header.recipe);
        if (theirs.max_rank, &theirs.rank) > (ours.max_rank, &ours.rank) {
            ours.max_rank = theirs.max_rank;
            ours.rank.clone_from(&theirs.rank);
        }
        self.header.sites.append(&mut other.header.sites);
        self.header.sites.sort_by(|a, b| a.id.cmp(&b.id));
        self.extremes.merge(other.extremes);
        if self.header.recipe.triples {
            self.match_columns(&mut other);
        }
        if self.header.recipe.kind.has_entries() {
            self.add_entries(&other);
        } else if self.header.recipe.fills_gaps_later() {
            self.add_gapped_rows(other);
        } else if self.present.is_some() {
            self.add_tally(other);
        } else {
            self.add_rows(other);
        }
        Ok(())
    }

    fn check(&self, other: &Self, owner: &str) -> Result<()> {
        let ours = &self.header;
        let theirs = &other.header;
        let matches_ids = ours.recipe.matches_ids() || theirs.recipe.matches_ids();
        // Another dimension also gives another sketch count, so the dimension is checked first.
        let is_alike =
            |header: &SketchHeader| (header.recipe.kind, header.recipe.genotypes, header.recipe.split);
        if !matches_ids && is_alike(ours) == is_alike(theirs) && ours.round.round == theirs.round.round {
            self.names.check(self.dimension(), (&other.names, other.dimension()), owner)?;
        }
        ours.recipe.check(&theirs.recipe, owner)?;
        let columns = ours.input.vector_column.as_ref().zip(theirs.input.vector_column.as_ref());
        let has_values =
            |header: &SketchHeader| header.input.triples.as_ref().map(|columns| columns.names.len() > 2);
        let problem = if ours.round.round != theirs.round.round {
            format!(
                "this sketch is of round {}, and {owner} is of round {}. Give sketches that were made with the same --basis",
                theirs.round.round, ours.round.round
            )
        } else if ours.round.basis != theirs.round.basis {
            format!("this sketch was made with another basis than {owner}. Send every site the same --basis")
        } else if self.width() != other.width()
            && !(matches_ids && (ours.recipe.sketch_count.is_none() || ours.recipe.is_gram()))
        {
            format!(
                "this sketch has the width {}, and {owner} has {}. Make them with the same options",
                other.width(),
                self.width()
            )
        } else if let Some((there, here)) = columns.filter(|(there, here)| there != here) {
            format!(
                "the vector column is {here:?} here, and {there:?} in {owner}. Give every site the same columns"
            )
        } else if has_values(ours) != has_values(theirs) {
            format!(
                "of this sketch and {owner}, only one was made from triples with a column of values. Give --value-column at every site, or at none"
            )
        } else {
            return refuse_repeats(&ours.sites, &theirs.sites);
        };
        Err(Error::new(ErrorCode::Mismatch, problem))
    }

    fn add_rows(&mut self, other: Self) {
        if self.moments.mass() == 0.0 {
            self.moments.merge(&other.moments);
            self.product = other.product;
            self.centres = other.centres;
            return;
        }
        merge_by_centres(
            (&mut self.moments, &mut self.product, &mut self.centres),
            (&other.moments, &other.product, &other.centres),
        );
    }

    fn add_gapped_rows(&mut self, mut other: Self) {
        let mut sum = self.take_gapped_gram();
        sum.merge(&other.take_gapped_gram());
        self.moments = sum.moments.moments;
        self.present = Some(sum.moments.present);
        self.product = sum.sums;
    }

    /// Merges the statistics of round 0 by Chan's update, for each coordinate with its own count.
    fn add_tally(&mut self, mut other: Self) {
        let flips = self.names.settle_alleles(&other.names);
        for (moments, flips) in [&mut self.moments, &mut other.moments].into_iter().zip(flips) {
            let flipped = moments.offset.iter_mut().zip(flips).filter(|(_, flip)| *flip);
            flipped.for_each(|(mean, _)| *mean = 2.0 - *mean);
        }
        if let (Some(ours), Some(theirs)) = (&mut self.present, &other.present) {
            self.moments.merge_with_gaps(ours, &other.moments, theirs);
        }
    }

    /// Adds a sketch of entries over the union of the ids. Probe vectors that only one of the two sketches
    /// has are of no use to a fit, and are dropped.
    fn add_entries(&mut self, other: &Self) {
        let (names, places) = self.names.union(&other.names);
        let dimension = names.coordinates.count().unwrap_or(0);
        let is_gram = self.header.recipe.is_gram();
        let width = if is_gram { dimension } else { self.width().min(other.width()) };
        let mut moments = Moments::empty(dimension);
        let mut product = Array2::zeros((width, dimension));
        for (part, places) in [&*self, other].into_iter().zip(places) {
            moments.count += part.moments.count;
            places
                .iter()
                .zip(&part.moments.squares)
                .for_each(|(&at, squares)| moments.squares[at] += squares);
            for (row, vector) in part.product.rows().into_iter().take(width).enumerate() {
                // In a Gram matrix the vectors belong to ids too.
                let mut sum = product.row_mut(if is_gram { places[row] } else { row });
                places.iter().zip(vector).for_each(|(&at, value)| sum[at] += value);
            }
        }
        self.centres = vec![Centre::default(); width];
        self.names = names;
        self.moments = moments;
        self.product = product;
    }
}

fn refuse_repeats(ours: &[SiteRecord], theirs: &[SiteRecord]) -> Result<()> {
    let known: HashSet<&String> = ours.iter().flat_map(|site| site.parts.iter().chain([&site.id])).collect();
    let repeated =
        theirs.iter().find(|site| site.parts.iter().chain([&site.id]).any(|id| known.contains(id)));
    repeated.map_or(Ok(()), |site| {
        let what = if known.contains(&site.id) { "the site" } else { "a file of the site" };
        let problem = format!(
            "{what} {} ({}) is in this sketch and already in an earlier one, so its rows would count twice. Give each sketch once, alone or in a merge",
            site.id, counted(site.rows, "row")
        );
        Err(Error::new(ErrorCode::DuplicateInput, problem))
    })
}
