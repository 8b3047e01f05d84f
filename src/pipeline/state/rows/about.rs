//! What a checkpoint of rows is about: the pass that was under way, and how far it had come.

use std::collections::HashMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::block::ColumnSums;
use crate::error::Result;
use crate::options::{Float, Shape, Values};
use crate::output::state::{Features, Findings};
use crate::pipeline::state::listing::name_of;
use crate::source::{Dataset, Position, Tally};

/// What a checkpoint says before its solver, if the pass is not additive, and its sketch.
#[derive(Clone, Serialize, Deserialize)]
pub struct About {
    pub features: Features,
    pub wide_values: bool,
    /// The id of the state whose sums the pass began with.
    pub base: Option<String>,
    /// Whether only the files that those sums lack were opened.
    pub only_new: bool,
    pub reason: Option<String>,
    pub column_sums: Option<ColumnSums>,
    /// Known once a first pass has ended.
    pub findings: Option<Findings>,
    pub is_additive: bool,
    pub gram_order: bool,
    pub history: usize,
    pub float: Float,
    pub fingerprint: u64,
    pub begun: HashMap<String, Vec<Begun>>,
}

/// One of a file's sites.
#[derive(Clone, Serialize, Deserialize)]
pub struct Begun {
    first_row: u64,
    rows: usize,
    done: usize,
    tally: Option<Tally>,
}

impl Begun {
    /// The sites that have rows before the `position`, by their file's name.
    pub fn by_file(dataset: &Dataset, position: &Position) -> HashMap<String, Vec<Self>> {
        let (mut begun, marks) = (HashMap::new(), position.marks().collect::<Vec<_>>());
        let site = |index: usize| &dataset.sites[index];
        for marks in marks.chunk_by(|a, b| Arc::ptr_eq(&site(a.0).object, &site(b.0).object)) {
            let describe = |&(index, done): &(usize, usize)| {
                let tally = dataset.tally(site(index)).filter(|_| done == site(index).rows);
                Self { first_row: site(index).first_row, rows: site(index).rows, done, tally }
            };
            begun.insert(name_of(&site(marks[0].0).object), marks.iter().map(describe).collect());
        }
        begun
    }
}

impl About {
    pub fn new(dataset: &Dataset, shape: &Shape) -> Self {
        Self {
            features: Features::of(dataset),
            wide_values: shape.values == Values::Wide,
            base: None,
            only_new: false,
            reason: None,
            column_sums: None,
            findings: None,
            is_additive: false,
            gram_order: false,
            history: 0,
            float: Float::F32,
            fingerprint: 0,
            begun: HashMap::new(),
        }
    }

    /// The begun sites that the dataset has too, with their indices there.
    fn sites<'a>(&'a self, dataset: &Dataset) -> Vec<(usize, &'a Begun)> {
        let (mut found, mut first) = (Vec::new(), 0);
        for sites in dataset.sites_by_file() {
            for begun in self.begun.get(&name_of(&sites[0].object)).into_iter().flatten() {
                let index = sites
                    .binary_search_by_key(&(begun.first_row, begun.rows), |site| (site.first_row, site.rows));
                found.extend(index.map(|index| (first + index, begun)));
            }
            first += sites.len();
        }
        found
    }

    /// None if the dataset is cut into other sites.
    pub fn position_in(&self, dataset: &Dataset) -> Option<Position> {
        let marks: Vec<_> = self.sites(dataset).into_iter().map(|(site, begun)| (site, begun.done)).collect();
        let mut position = Position::start(dataset);
        position.advance(&marks);
        (marks.len() == self.begun.values().map(Vec::len).sum::<usize>()).then_some(position)
    }

    /// Tells the dataset what its rules did in the sites that will not be read.
    pub fn restore_tallies(&self, dataset: &Dataset) -> Result<()> {
        let mut finished =
            self.sites(dataset).into_iter().filter_map(|(site, begun)| Some((site, begun.tally?)));
        finished.try_for_each(|(site, tally)| dataset.record(&dataset.sites[site], tally))
    }
}
