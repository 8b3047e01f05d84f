//! Takes all pairs of people through the search, in blocks of people that fit in memory.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::RelativeSearch;
use super::graph::Pairs;
use crate::error::Result;
use crate::linalg::popcount::{CALLS, Popcount};
use crate::options::{Limits, Shape};
use crate::output::pairs::PairsWriter;
use crate::pairwise::{Kin, People, Screen, Search, VariantOrder, VariantScores, WORD_PEOPLE};
use crate::runtime::{OnProgress, Progress, allocator};
use crate::source::HeldCalls;
use crate::storage::{Location, Scratch};

/// The memory for each person's degree, place in the lists and part in the unrelated set.
const PERSON_BYTES: usize = 80;

/// How the memory of a search is shared out.
pub struct Budget {
    pub threads: usize,
    /// The memory for the blocks of people.
    blocks: usize,
    /// The memory for sorting the pairs, once the blocks are gone.
    pub sorting: usize,
    /// The memory for the pairs, beyond which they go to a temporary file.
    pub pairs: usize,
}

impl Budget {
    /// Plans the search among the people and at most the variants of `shape`, beside `held` bytes.
    pub fn new(shape: &Shape, held: usize, output: &Location, limits: &Limits) -> Result<Self> {
        let variants = shape.rows as usize;
        let least = (Screen::SAMPLE.min(shape.dimension) * People::bytes_per_person(variants)
            + Screen::BYTES)
            .max(PairsWriter::bytes(output) + Pairs::least_sorting_bytes(shape.dimension));
        let fixed = held
            + 3 * Scratch::BUFFER
            + PERSON_BYTES * shape.dimension
            + VariantScores::VARIANT_BYTES * variants;
        let (threads, spare) = limits.spare(Some(shape), fixed + least, Search::THREAD_BYTES)?;
        let blocks = least + spare / 8 * 7;
        Ok(Self { threads, blocks, sorting: blocks - PairsWriter::bytes(output), pairs: spare / 8 })
    }

    /// Plans the search among held `calls`. It moves them to disk if that is the only way to fit.
    pub fn beside(calls: &mut HeldCalls, shape: &Shape, output: &Location, limits: &Limits) -> Result<Self> {
        let shape = Shape { rows: calls.variants() as u64, dimension: calls.people, ..shape.clone() };
        Self::new(&shape, calls.memory(), output, limits).or_else(|_| {
            calls.spill()?;
            Self::new(&shape, 0, output, limits)
        })
    }
}

pub struct Finder<'a> {
    job: &'a RelativeSearch<'a>,
    calls: &'a HeldCalls,
    order: VariantOrder,
    popcount: Popcount,
}

impl<'a> Finder<'a> {
    pub fn new(job: &'a RelativeSearch, calls: &'a HeldCalls) -> Result<Self> {
        let popcount = job.options.popcount()?;
        let mut scores = VariantScores::default();
        let mut row = vec![0; calls.row_bytes()];
        for variant in 0..calls.variants() {
            calls.read(variant, &mut row)?;
            scores.push(&row, calls.people, popcount);
        }
        Ok(Self { job, calls, order: scores.order(), popcount })
    }

    /// Returns the pairs, and the number of people without a heterozygous call. Runs on the current rayon pool.
    pub fn find(&self, progress: OnProgress) -> Result<(Pairs, usize)> {
        let Self { job, calls, popcount, .. } = *self;
        let cutoff = job.relatedness.cutoff;
        let screen = self.screen()?;
        let search = Search { screen: &screen, cutoff, variants: calls.variants(), popcount };
        let mut pairs = Pairs::new(calls.people, job.budget.pairs);
        pairs.counts.cutoff = cutoff;
        pairs.counts.stages = screen.sizes();
        pairs.counts.chance_of_loss = screen.chance_of_loss();

        // Progress is told in people: as many as the share of the pairs that is done.
        let rows = calls.people as u64;
        let done_by = |compared: u64| 2 * compared / (rows - 1).max(1);
        progress(Progress { pass: 2, rows_done: 0, rows, noun: "sample" });
        let shared = Mutex::new((pairs, 0));
        let found = |new: &[Kin], more: u64| {
            job.options.limits.cancel.check()?;
            let (pairs, compared) = &mut *shared.lock().unwrap_or_else(PoisonError::into_inner);
            let before = done_by(*compared);
            *compared += more;
            if done_by(*compared) * 1000 / rows > before * 1000 / rows {
                progress(Progress { pass: 2, rows_done: done_by(*compared), rows, noun: "sample" });
            }
            pairs.add(new)
        };
        let size = self.block_size();
        let block = |first: usize| {
            let people = first..calls.people.min(first + size);
            self.load(first, &[people]).map(|block| search.prepare(block))
        };
        let mut without_heterozygotes = 0;
        for first in (0..calls.people).step_by(size) {
            allocator::release();
            let later = block(first)?;
            without_heterozygotes += later.people.count_without_heterozygotes(popcount);
            search.run(&later, &later, &found)?;
            for earlier in (0..first).step_by(size) {
                search.run(&later, &block(earlier)?, &found)?;
            }
        }
        Ok((shared.into_inner().unwrap_or_else(PoisonError::into_inner).0, without_heterozygotes))
    }

    /// Everyone, or else as many people as let two blocks fit.
    fn block_size(&self) -> usize {
        let room = self.job.budget.blocks / People::bytes_per_person(self.calls.variants());
        if room >= self.calls.people {
            self.calls.people
        } else {
            (room / 2 / WORD_PEOPLE).max(1) * WORD_PEOPLE
        }
    }

    /// Measures the screen on runs of people from all over the cohort.
    fn screen(&self) -> Result<Screen> {
        let people = self.calls.people;
        if self.job.relatedness.exhaustive || !Screen::may_pay(people, self.calls.variants()) {
            return Ok(Screen::default());
        }
        let runs = Screen::SAMPLE / WORD_PEOPLE;
        let start = |run: usize| people / WORD_PEOPLE * (2 * run + 1) / (2 * runs) * WORD_PEOPLE;
        let sample =
            self.load(0, &Vec::from_iter((0..runs).map(|run| start(run)..start(run) + WORD_PEOPLE)))?;
        Ok(Screen::calibrate(&sample, &self.order, self.job.relatedness.cutoff, self.popcount))
    }

    /// Turns these runs of people into rows. All but the last must fill whole words.
    fn load(&self, first: usize, runs: &[Range<usize>]) -> Result<People> {
        let count: usize = runs.iter().map(Range::len).sum();
        let mut people = People::new(first, count, self.calls.variants());
        // An odd width spreads the variants over the sets of the cache.
        let width = count.div_ceil(WORD_PEOPLE) | 1;
        let mut words = vec![0u64; CALLS * width];
        for (index, variants) in self.order.rows.chunks(CALLS).enumerate() {
            self.job.options.limits.cancel.check()?;
            let words = &mut words[..variants.len() * width];
            words.par_chunks_mut(width).zip(variants).with_min_len(32).try_for_each(
                |(words, &variant)| {
                    let mut rest = bytemuck::cast_slice_mut(words);
                    runs.iter().try_for_each(|run| {
                        let sink = rest
                            .split_off_mut(..run.len().div_ceil(4))
                            .expect("the row has room for all runs");
                        self.calls.read_people(variant as usize, run.clone(), sink)
                    })
                },
            )?;
            people.fill(index, words, width);
        }
        Ok(people)
    }
}
