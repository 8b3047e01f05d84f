//! What is particular to sketches of triples: sites may list different columns, and must hold different rows.

use std::collections::{BTreeSet, HashSet};

use ndarray::{Array1, Array2};
use serde::{Deserialize, Serialize};

use super::{Names, SiteSketch, SketchHeader};
use crate::error::Warning;
use crate::linalg::random::mix;
use crate::options::most_sketches_by_id;
use crate::sketch::Centre;
use crate::source::entries::key;

/// The number of row ids by which sites are compared.
const SAMPLED_ROWS: usize = 64;

/// What a site records of its triples.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TripleRecord {
    pub count: u64,
    /// The least hashes of the row ids. All sites thus sample the same rows, so that two that share many rows
    /// share a hash too. It is empty if the triples were cut from a longer list with no regard to their rows.
    pub row_hashes: Vec<u64>,
}

impl TripleRecord {
    pub fn new<'a>(count: u64, row_ids: impl Iterator<Item = &'a str>) -> Self {
        let mut least = BTreeSet::new();
        for id in row_ids {
            // Any reader of JSON holds 53 bits exactly.
            let hash = mix(0, key(id, false)) >> 11;
            if least.len() < SAMPLED_ROWS {
                least.insert(hash);
            } else if least.last() > Some(&hash) && least.insert(hash) {
                least.pop_last();
            }
        }
        Self { count, row_hashes: least.into_iter().collect() }
    }
}

impl SiteSketch {
    /// Warns if a row may have triples at several of the sketch's sites, since each part then counts as a row.
    pub fn split_rows(&self) -> Option<Warning> {
        let sites: Vec<_> = self.header.sites.iter().filter_map(|site| site.triples.as_ref()).collect();
        let mut seen = HashSet::new();
        if sites.len() < 2 {
            None
        } else if !sites.iter().flat_map(|site| &site.row_hashes).all(|hash| seen.insert(hash)) {
            let message = "some row ids are in several sketches, and count as a different row in each. That is right if each site numbers its own rows. Otherwise the result is wrong: put all triples of a row into one sketch, or fit the triples together";
            Some(Warning::new("shared_rows", message))
        } else if sites.iter().any(|site| site.row_hashes.is_empty()) {
            let message = "the triples took more than a quarter of --memory and were added up in parts, so a row with triples in two parts counts as two rows. Raise --memory, or fit all triples as files or as one table";
            Some(Warning::new("rows_in_parts", message))
        } else {
            let message = "a row with triples in two sketches would count as two rows. A sample of the row ids shows no such row, but can miss some";
            let is_sampled = sites.iter().any(|site| site.row_hashes.len() == SAMPLED_ROWS);
            is_sampled.then(|| Warning::note("rows_in_parts", message))
        }
    }

    /// The memory that a merge with `other` takes beside the two sketches, to give both the same columns.
    pub fn bytes_to_match_columns(&self, other: &Self) -> usize {
        if !self.header.recipe.triples || self.names.coordinates == other.names.coordinates {
            return 0;
        }
        let names = self.names.union(&other.names).0.coordinates;
        let dimension = names.count().unwrap_or(0);
        2 * (8 * dimension * (self.width_with(other, dimension) + 5) + names.bytes())
    }

    /// Gives both sketches the union of their columns, and the vectors that both have.
    pub(super) fn match_columns(&mut self, other: &mut Self) {
        let (names, places) = self.names.union(&other.names);
        let width = self.width_with(other, names.coordinates.count().unwrap_or(0));
        self.spread(&names, &places[0], width);
        other.spread(&names, &places[1], width);
    }

    /// The width of a merge with `other` that has this `dimension`.
    fn width_with(&self, other: &Self, dimension: usize) -> usize {
        let SketchHeader { recipe, round, .. } = &self.header;
        if recipe.is_gram() {
            return self.width() / self.dimension() * dimension;
        }
        let shared = self.width().min(other.width());
        // By default, more columns take fewer random vectors.
        let most = most_sketches_by_id(dimension, recipe.sketch_width) * recipe.sketch_width;
        if round.round == 1 && recipe.sketch_count.is_none() { shared.min(most) } else { shared }
    }

    /// Moves the columns to their `places` among these `names`. The rows are 0 in every other column.
    fn spread(&mut self, names: &Names, places: &[usize], width: usize) {
        let dimension = names.coordinates.count().unwrap_or(0);
        if (width, dimension) == self.product.dim() {
            return;
        }
        let spread = |values: &Array1<f64>, elsewhere: f64| {
            let mut all = Array1::from_elem(dimension, elsewhere);
            places.iter().zip(values).for_each(|(&at, &value)| all[at] = value);
            all
        };
        let moments = &mut self.moments;
        for values in [&mut moments.origin, &mut moments.offset, &mut moments.squares] {
            *values = spread(values, 0.0);
        }
        let rows = moments.count as f64;
        self.present = self.present.as_ref().map(|present| spread(present, rows));

        let mut product = Array2::zeros((width, dimension));
        if let Some(present) = self.present.as_ref().filter(|_| self.header.recipe.fills_gaps_later()) {
            // The last matrix counts the rows in which both columns have a value, and a 0 is a value.
            for (mut pairs, &own) in product.rows_mut().into_iter().skip(width - dimension).zip(present) {
                pairs.zip_mut_with(present, |both, other| *both = own.min(*other));
            }
        }
        let mut centres = vec![Centre::default(); width];
        let is_gram = self.header.recipe.is_gram();
        for (row, vector) in self.product.rows().into_iter().take(width).enumerate() {
            // In a Gram matrix the vectors belong to columns too.
            let to = if is_gram { row / places.len() * dimension + places[row % places.len()] } else { row };
            places.iter().zip(vector).for_each(|(&at, &value)| product[[to, at]] = value);
            centres[to] = self.centres[row];
        }
        self.names = names.clone();
        self.product = product;
        self.centres = centres;
    }
}
