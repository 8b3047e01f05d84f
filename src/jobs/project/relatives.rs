//! What each projected person shares with their fitted relatives.

use std::collections::{BTreeMap, HashMap};

use ndarray::Array1;

use super::fitted::{Directory, FittedPeople};
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::output::kinship::{self, Kinship};
use crate::storage::{Location, Storage};

/// The least kinship that counts: that of the third degree. Below it an estimate is mostly noise, and a
/// person has very many such pairs.
const LEAST_KINSHIP: f64 = 0.0442;

/// The memory of one pair in the table of links.
const LINK_BYTES: usize = 40;

/// Where the pairs of relatives come from.
#[derive(Clone, Copy)]
pub enum Pairs<'a> {
    File(&'a Location),
    Memory(&'a [Kinship]),
}

pub struct Relatives {
    /// For each person outside the fit who has fitted relatives, their number and Σ 2φ·u.
    shared: HashMap<usize, (i64, Array1<f64>)>,
    pairs: u64,
    /// The pairs that name someone in the input.
    known_pairs: u64,
}

impl Relatives {
    /// The most memory that the result takes for so many `people`.
    pub fn bytes(people: usize, rank: usize) -> usize {
        people * (8 * rank + 128)
    }

    pub fn find(
        storage: &Storage,
        pairs: Pairs,
        fitted: &FittedPeople,
        people: &Directory,
        in_fit: &[bool],
    ) -> Result<Self> {
        let Some(model) = fitted.model.as_ref().filter(|model| model.coordinates.ids.is_some()) else {
            let problem = "--relatives needs the ids and the scores of the fitted people, which this file lacks. Give --correct-shrinkage their model, or a projection of them";
            return Err(Error::new(ErrorCode::Mismatch, problem).in_file(&fitted.location));
        };
        let rows = Directory::new(&model.coordinates);
        let mut found = Self { shared: HashMap::new(), pairs: 0, known_pairs: 0 };
        // A pair that is listed twice, in either order, counts once.
        let mut links = BTreeMap::new();
        let mut has_room = Ok(());
        let mut visit = |Kinship { fids, ids, kinship }: &Kinship| {
            let places = [0, 1].map(|side| people.find(&fids[side], &ids[side]));
            found.pairs += 1;
            found.known_pairs += u64::from(places != [None; 2]);
            for side in (0..2).filter(|_| *kinship >= LEAST_KINSHIP && has_room.is_ok()) {
                if let Some(person) = places[side].filter(|&person| !in_fit[person])
                    && let Some(row) = rows.find(&fids[1 - side], &ids[1 - side])
                {
                    links.insert((person as u32, row as u32), kinship.min(0.5));
                }
            }
            if found.pairs.is_multiple_of(1 << 16) {
                has_room = storage.require_room("these pairs", 2 * LINK_BYTES * links.len());
            }
        };
        match pairs {
            Pairs::File(location) => kinship::read(storage, location, visit)?,
            Pairs::Memory(pairs) => pairs.iter().for_each(&mut visit),
        }
        has_room?;
        for ((person, row), kinship) in links {
            let none = || (0, Array1::zeros(model.components.nrows()));
            let (count, shared) = found.shared.entry(person as usize).or_insert_with(none);
            *count += 1;
            shared.scaled_add(2.0 * kinship, &model.components.column(row as usize));
        }
        Ok(found)
    }

    /// The number of a person's fitted relatives and Σ 2φ·u over them, if they have any.
    pub fn of(&self, person: usize) -> Option<&(i64, Array1<f64>)> {
        self.shared.get(&person)
    }

    /// The number of people who have a fitted relative.
    pub fn count(&self) -> usize {
        self.shared.len()
    }

    pub fn warning(&self) -> Option<Warning> {
        let message = "no pair of --relatives names anyone in the input, so everyone outside the fit was corrected as a stranger. Check that the ids agree";
        (self.pairs > 0 && self.known_pairs == 0).then(|| Warning::new("unknown_ids", message))
    }
}
