//! Where each variant lies for the window. It refuses variants that are out of order.

use std::collections::HashSet;

use crate::error::{Error, ErrorCode, Result};
use crate::options::Window;
use crate::source::genome::{Chromosome, HUMAN, LastName};

pub struct Places {
    window: Window,
    autosomes: u32,
    names: LastName<Chromosome>,
    /// The chromosome that the window is on, with its last position.
    current: Option<(Chromosome, i64)>,
    finished: HashSet<Chromosome>,
    /// The number of variants so far.
    count: i64,
}

/// A variant's place, in base pairs or in variants.
pub struct Place {
    pub own: i64,
    /// The first place that is still in its window. On a new chromosome no place is.
    pub window_start: i64,
}

impl Places {
    pub fn new(window: Window, chr_set: Option<u32>) -> Self {
        let autosomes = chr_set.unwrap_or(HUMAN);
        Self { window, autosomes, names: LastName::new(), current: None, finished: HashSet::new(), count: 0 }
    }

    /// Returns the place of the next variant, or `None` if the window is a length and the variant has no position.
    pub fn next(&mut self, name: &str, position: i64) -> Result<Option<Place>> {
        let chromosome = self.names.get(name, |chromosome| chromosome.named(self.autosomes));
        let is_placed = chromosome.is_known() && position > 0;
        self.count += 1;
        let (own, reach) = match self.window {
            Window::Bases(_) if !is_placed => return Ok(None),
            Window::Bases(bases) => (position, bases),
            Window::Variants(count) => (self.count, count.saturating_sub(1)),
        };
        let problem = match &mut self.current {
            Some((current, last)) if current == chromosome && is_placed && position < *last => {
                format!("on chromosome {name}, the position {position} comes after {last}")
            }
            Some((current, last)) if current == chromosome => {
                *last = position.max(*last);
                return Ok(Some(Place { own, window_start: own.saturating_sub_unsigned(reach) }));
            }
            _ if chromosome.is_known() && self.finished.contains(chromosome) => {
                format!("chromosome {name} comes again after another")
            }
            _ => {
                self.finished
                    .extend(self.current.replace((chromosome.clone(), position)).map(|(ended, _)| ended));
                return Ok(Some(Place { own, window_start: i64::MAX }));
            }
        };
        let problem = format!(
            "the variants are not sorted: {problem}. Pruning needs each chromosome in one run, in order of position. Name the files in that order, or sort them with `plink2 --sort-vars --make-pgen`"
        );
        Err(Error::new(ErrorCode::Unsupported, problem))
    }
}
