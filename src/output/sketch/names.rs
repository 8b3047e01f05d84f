//! What a sketch's coordinates are, and how those of two sketches line up.

use arrow_array::cast::AsArray;
use arrow_array::{Array, Int64Array, StringArray};
use ndarray::Array1;

use super::SketchParams;
use super::container::Columns;
use crate::error::{Error, ErrorCode, Result};
use crate::source::Coordinates;
use crate::source::entries::Id;
use crate::source::variants::Variants;
use crate::source::variants::orientation::{alleles, is_swapped, is_unknown};

#[derive(Clone, Debug, Default)]
pub struct Names {
    pub coordinates: Coordinates,
    /// The number of coordinates on the first side, if the sketch is of a dilation.
    pub first_side: Option<usize>,
    /// The variants, if they are the coordinates and people are the rows.
    pub variants: Option<Variants>,
    /// Each variant's call rate among the people of all sites. It is known after round 0.
    pub call_rate: Option<Array1<f64>>,
}

impl From<Coordinates> for Names {
    fn from(coordinates: Coordinates) -> Self {
        Self { coordinates, ..Self::default() }
    }
}

impl From<Variants> for Names {
    fn from(variants: Variants) -> Self {
        let coordinates = Coordinates { ids: Some(variants.id.clone()), fids: None };
        Self { coordinates, first_side: None, variants: Some(variants), call_rate: None }
    }
}

impl Names {
    pub(super) fn columns(&self) -> Columns {
        let mut columns = Columns::default();
        for (name, names) in [("fid", &self.coordinates.fids), ("id", &self.coordinates.ids)] {
            names.iter().for_each(|names| columns.add(name, names.clone()));
        }
        if let Some(Variants { chrom, pos, reference, alt, .. }) = &self.variants {
            columns.add("chrom", chrom.clone());
            columns.add_numbers("pos", Some(&pos.values().iter().map(|&pos| pos as f64).collect()));
            columns.add("ref", reference.clone());
            columns.add("alt", alt.clone());
            columns.add_numbers("call_rate", self.call_rate.as_ref());
        }
        columns
    }

    /// Reads the names from the columns. Returns `None` if one that the sketch's parameters need is missing.
    pub(super) fn of(columns: &Columns, first_side: Option<usize>, recipe: &SketchParams) -> Option<Self> {
        let text = |name: &str| columns.get(name)?.as_string_opt().cloned();
        if recipe.adds_people() {
            let pos = Int64Array::from_iter_values(columns.numbers("pos")?.into_iter().map(|pos| pos as i64));
            let (reference, alt) = (text("ref")?, text("alt")?);
            let variants = Variants { chrom: text("chrom")?, pos, id: text("id")?, reference, alt };
            return Some(Self { call_rate: columns.numbers("call_rate"), ..variants.into() });
        }
        let coordinates = Coordinates { ids: text("id"), fids: text("fid") };
        let has_ids = coordinates.count().is_some_and(|count| first_side.is_none_or(|side| side <= count));
        (has_ids || !recipe.matches_ids()).then_some(Self { coordinates, first_side, ..Self::default() })
    }

    /// Refuses the `other` coordinates unless they are these, in this order. Each list comes with its length.
    pub fn check(&self, dimension: usize, other: (&Self, usize), owner: &str) -> Result<()> {
        let (ours, theirs) = (&self.coordinates, &other.0.coordinates);
        let (noun, remedy) = match (&self.variants, &ours.fids) {
            (Some(_), _) => {
                ("variant", "Give every site the same variants in the same order, as with --extract")
            }
            (_, Some(_)) => {
                ("sample", "Give every site the same samples in the same order, or use --split samples")
            }
            _ => ("column", "Give every site the same columns in the same order"),
        };
        let place = |at: usize| match &self.variants.as_ref().zip(other.0.variants.as_ref()) {
            Some((ours, theirs)) => is_swapped((ours, at), (theirs, at))
                .is_none()
                .then(|| (describe(ours, at), describe(theirs, at))),
            None => (ours.key(at) != theirs.key(at)).then(|| (ours.name(at), theirs.name(at))),
        };
        let sorted = |names: &Coordinates| {
            let mut all: Vec<_> = (0..dimension).map(|at| names.name(at)).collect();
            all.sort_unstable();
            all
        };
        let difference = if dimension != other.1 {
            format!("the dimension differs: there are {} {noun}s here, and {dimension} in {owner}", other.1)
        } else if let Some((at, (there, here))) = (0..dimension).find_map(|at| Some((at, place(at)?))) {
            let is_reordered = ours.key(at) != theirs.key(at) && sorted(ours) == sorted(theirs);
            let what = if is_reordered {
                format!("the {noun} order differs")
            } else {
                format!("the {noun}s differ")
            };
            format!("{what}: {noun} {} is {here:?} here, and {there:?} in {owner}", at + 1)
        } else {
            return Ok(());
        };
        Err(Error::new(ErrorCode::Mismatch, format!("{difference}. {remedy}")))
    }

    /// Merges the sorted ids of two lists of entries or triples. Also returns the new index of each id of either list.
    pub fn union(&self, other: &Self) -> (Self, [Vec<usize>; 2]) {
        let mut lists = [self, other].map(|names| names.nodes().peekable());
        let mut all = Vec::new();
        let mut places = [Vec::new(), Vec::new()];
        let mut first_side = self.first_side.map(|_| 0);
        while let Some(next) = lists.iter_mut().filter_map(|list| list.peek().copied()).min() {
            for (list, places) in lists.iter_mut().zip(&mut places) {
                places.extend(list.next_if_eq(&next).map(|_| all.len()));
            }
            first_side = first_side.map(|count| count + usize::from(!next.0));
            all.push(next.2);
        }
        let coordinates = Coordinates { ids: Some(StringArray::from_iter_values(all)), fids: None };
        (Self { coordinates, first_side, ..Self::default() }, places)
    }

    /// Yields for each id whether it is on the second side, its sort key, and its text.
    fn nodes(&self) -> impl Iterator<Item = (bool, Id<'_>, &str)> {
        (0..self.coordinates.ids.as_ref().map_or(0, Array::len)).map(|at| {
            let id = self.coordinates.key(at).1;
            (self.first_side.is_some_and(|side| at >= side), Id::of_text(id), id)
        })
    }

    /// Decides which allele each variant counts, and returns for each list the variants at which it counted
    /// the other allele. If the lists disagree, the alleles' byte order decides, so the order of merging does
    /// not matter.
    pub(super) fn settle_alleles(&mut self, other: &Self) -> [Vec<bool>; 2] {
        let mut flips = [Vec::new(), Vec::new()];
        let (Some(ours), Some(theirs)) = (&mut self.variants, &other.variants) else { return flips };
        let settle = |at: usize| {
            let (own, mut foreign) = (alleles(ours, at), alleles(theirs, at));
            let swapped = is_swapped((ours, at), (theirs, at)) == Some(true);
            if swapped {
                foreign.reverse();
            }
            let mut both = [0, 1].map(|side| if is_unknown(own[side]) { foreign[side] } else { own[side] });
            let turns = swapped && both[0] > both[1];
            if turns {
                both.reverse();
            }
            flips[0].push(turns);
            flips[1].push(turns != swapped);
            both
        };
        let pairs: Vec<_> = (0..ours.len()).map(settle).collect();
        let [reference, alt] =
            [0, 1].map(|side| StringArray::from_iter_values(pairs.iter().map(|pair| pair[side])));
        ours.reference = reference;
        ours.alt = alt;
        flips
    }
}

fn describe(variants: &Variants, at: usize) -> String {
    let [reference, alt] = alleles(variants, at);
    format!(
        "{} {}:{} {reference}/{alt}",
        variants.id.value(at),
        variants.chrom.value(at),
        variants.pos.value(at)
    )
}
