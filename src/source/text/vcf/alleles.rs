//! Which ALT alleles of a record its genotypes count.
//!
//! A variant is matched with another input's by its alleles. So ALT is stored without the alleles
//! that stand for no sequence of their own, and without further ones that nobody carries.

use std::borrow::Cow;

/// The placeholders: "any other allele" in GATK, the specification and old samtools, and a spanning deletion.
const PLACEHOLDERS: [&str; 4] = ["<NON_REF>", "<*>", "<X>", "*"];

/// The ALT of a record at which nobody has a copy of any ALT allele.
const NO_ALT: &str = "<*>";

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Placeholder,
    Unseen,
    Carried,
}

/// One sample's copies of ALT alleles.
#[derive(Clone, Copy, Default)]
pub struct Copies {
    pub counted: f32,
    pub of_placeholders: f32,
}

#[derive(Default)]
pub struct Alleles {
    /// The state of each ALT allele of the current record.
    states: Vec<State>,
}

impl Alleles {
    /// Starts a record with this ALT, which is empty if it has none.
    pub fn start(&mut self, alternates: &str) {
        let state = |allele| if PLACEHOLDERS.contains(&allele) { State::Placeholder } else { State::Unseen };
        self.states.clear();
        self.states.extend(alternates.split_terminator(',').map(state));
    }

    pub fn alternates(&self) -> usize {
        self.states.len()
    }

    /// Whether the record has at most one ALT allele, and that is no placeholder. It is stored as it stands.
    #[inline]
    pub fn is_plain(&self) -> bool {
        matches!(self.states[..], [] | [State::Unseen | State::Carried])
    }

    /// The indices of the ALT alleles that are no placeholders, from 1.
    pub fn named(&self) -> impl Iterator<Item = usize> {
        (1..).zip(&self.states).filter(|(_, state)| **state != State::Placeholder).map(|(index, _)| index)
    }

    pub fn carried(&self) -> usize {
        self.states.iter().filter(|state| **state == State::Carried).count()
    }

    /// Adds an `amount` of the allele with this `index` to a sample's `copies`. REF is 0, and adds nothing.
    #[inline]
    pub fn add(&mut self, copies: &mut Copies, index: usize, amount: f32) {
        if index == 0 || amount == 0.0 {
            return;
        }
        match self.states.get_mut(index - 1) {
            Some(State::Placeholder) => return copies.of_placeholders += amount,
            Some(state) => *state = State::Carried,
            None => {}
        }
        copies.counted += amount;
    }

    /// REF and ALT as they are stored, once all samples are read.
    pub fn stored<'a>(&self, reference: &'a str, alternates: &'a str) -> (&'a str, Cow<'a, str>) {
        if self.is_plain() || self.carried() == self.alternates() {
            return (reference, alternates.into());
        }
        let all = alternates.split(',').zip(&self.states);
        let kept: Vec<&str> =
            all.filter(|(_, state)| **state == State::Carried).map(|(allele, _)| allele).collect();
        if kept.is_empty() {
            return (reference, NO_ALT.into());
        }
        // A deletion that was dropped has lengthened the others: AT to GT is A to G.
        let excess = kept.iter().map(|allele| shared_ending(reference, allele)).min().unwrap_or(0);
        let trimmed: Vec<&str> = kept.iter().map(|allele| &allele[..allele.len() - excess]).collect();
        (&reference[..reference.len() - excess], trimmed.join(",").into())
    }
}

/// How many last bases two alleles share, beyond the first base of either.
fn shared_ending(one: &str, other: &str) -> usize {
    let pairs = one.bytes().skip(1).rev().zip(other.bytes().skip(1).rev());
    pairs.take_while(|(left, right)| left == right && left.is_ascii_alphabetic()).count()
}
