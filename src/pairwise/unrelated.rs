//! A large set of people among whom no two are related.
//!
//! It starts from plink2's rule: remove the relative of the first person who has exactly one, or else the first
//! person with the most, and repeat. It then takes back whoever has no relative left in the set, and trades one
//! person for two wherever that is possible. So it is never smaller than plink2's.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::error::Result;

/// The most rounds of trades. Each can read every list of relatives twice.
const MOST_ROUNDS: usize = 4;

/// Who is related to whom. The lists need not be in memory.
pub trait Graph {
    /// Each person's number of relatives.
    fn degrees(&self) -> &[u32];

    /// A person's relatives, in increasing order.
    fn relatives(&self, person: u32) -> Result<Vec<u32>>;
}

/// Returns whether each person is in the set.
pub fn unrelated_set(graph: &impl Graph) -> Result<Vec<bool>> {
    let degrees = graph.degrees().to_vec();
    let mut set = Set { graph, is_member: vec![true; degrees.len()], degrees };
    set.remove_greedily()?;
    set.take_back(0..set.degrees.len() as u32)?;
    for _ in 0..MOST_ROUNDS {
        let mut has_grown = false;
        for person in (0..set.degrees.len() as u32).filter(|&person| graph.degrees()[person as usize] >= 2) {
            has_grown |= set.is_member[person as usize] && set.trade(person)?;
        }
        if !has_grown {
            break;
        }
    }
    Ok(set.is_member)
}

struct Set<'a, G> {
    graph: &'a G,
    is_member: Vec<bool>,
    /// For everyone, in the set or not, the number of relatives in it.
    degrees: Vec<u32>,
}

impl<G: Graph> Set<'_, G> {
    /// Puts a person in or out, and returns the relatives.
    fn set(&mut self, person: u32, is_member: bool) -> Result<Vec<u32>> {
        self.is_member[person as usize] = is_member;
        let relatives = self.graph.relatives(person)?;
        for &relative in &relatives {
            let degree = &mut self.degrees[relative as usize];
            *degree = if is_member { *degree + 1 } else { *degree - 1 };
        }
        Ok(relatives)
    }

    fn has(&self, person: u32, is_member: bool, degree: u32) -> bool {
        self.is_member[person as usize] == is_member && self.degrees[person as usize] == degree
    }

    fn remove_greedily(&mut self) -> Result<()> {
        let everyone = 0..self.degrees.len() as u32;
        let mut leaves: BinaryHeap<_> =
            everyone.clone().filter(|&person| self.has(person, true, 1)).map(Reverse).collect();
        // Degrees only fall, so an entry is brought up to date only when it comes to the top.
        let mut hubs: BinaryHeap<_> =
            everyone.map(|person| (self.degrees[person as usize], Reverse(person))).collect();
        loop {
            let leaving = if let Some(Reverse(leaf)) = leaves.pop() {
                let relatives =
                    if self.has(leaf, true, 1) { self.graph.relatives(leaf)? } else { Vec::new() };
                relatives.into_iter().find(|&relative| self.is_member[relative as usize])
            } else if let Some((degree @ 1.., Reverse(hub))) = hubs.pop() {
                let is_current = self.has(hub, true, degree);
                if !is_current && self.is_member[hub as usize] {
                    hubs.push((self.degrees[hub as usize], Reverse(hub)));
                }
                is_current.then_some(hub)
            } else {
                return Ok(());
            };
            if let Some(person) = leaving {
                let relatives = self.set(person, false)?;
                leaves.extend(
                    relatives.into_iter().filter(|&relative| self.has(relative, true, 1)).map(Reverse),
                );
            }
        }
    }

    /// Takes back each of these people who has no relative in the set.
    fn take_back(&mut self, people: impl IntoIterator<Item = u32>) -> Result<()> {
        for person in people {
            if self.has(person, false, 0) {
                self.set(person, true)?;
            }
        }
        Ok(())
    }

    /// Replaces a member by two or more people whom only that member keeps out, if there are such.
    fn trade(&mut self, member: u32) -> Result<bool> {
        let mut blocked = self.graph.relatives(member)?;
        blocked.retain(|&person| self.has(person, false, 1));
        for (index, &first) in blocked.iter().enumerate().take(blocked.len().saturating_sub(1)) {
            let relatives = self.graph.relatives(first)?;
            let mut relatives = relatives.iter().peekable();
            let is_stranger = |other: &&u32| {
                while relatives.next_if(|relative| relative < other).is_some() {}
                relatives.peek() != Some(other)
            };
            if let Some(&second) = blocked[index + 1..].iter().find(is_stranger) {
                self.set(member, false)?;
                self.take_back([first, second].into_iter().chain(blocked.iter().copied()))?;
                return Ok(true);
            }
        }
        Ok(false)
    }
}
