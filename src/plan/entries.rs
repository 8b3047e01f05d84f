//! The plan for a matrix that comes as a list of its entries.
//!
//! Its dimension is unknown until it has been read, so the cap is first shared out for reading, and
//! the solve is planned afterwards.

use super::memory::{self, MIB, too_small};
use super::{Plan, Reading, cost, local_variants};
use crate::error::{Error, ErrorCode, Result};
use crate::options::{ByteSize, Extent, FitOptions, Float, Limits, Method, Shape};

/// The cap, shared out for reading entries and sorting them into CSR blocks.
#[derive(Clone, Copy)]
pub struct EntryBudget {
    cap: u64,
    pub threads: usize,
    /// The bytes that remain after the process, the footers and the decoders.
    free: usize,
}

impl EntryBudget {
    /// The fewest free bytes in which a long list is sorted, and a short one.
    const LEAST: usize = 24 * MIB;
    const LEAST_IF_SHORT: usize = 4 * MIB;

    /// The free bytes for each entry of a short list, so that there is room for two new ids in each.
    const ENTRY_BYTES: usize = 256;

    /// Memory for one half of an entry while its CSR block is sorted: as stored, as sorted, and as kept.
    const SORTING_BYTES: usize = 80;

    /// Shares out the cap. `shape` is that of the files, and its dimension is not used.
    pub fn new(limits: &Limits, shape: &Shape) -> Result<Self> {
        let cap = limits.memory_cap();
        let threads = limits.thread_count();
        let fixed = |threads| memory::total(shape, threads, shape.decoder_bytes as f64);
        let least = Self::least(shape);
        let fits = |&threads: &usize| (fixed(threads) + least * threads.div_ceil(4)) as u64 <= cap;
        let threads = (1..=threads).rfind(fits).ok_or_else(|| too_small(cap, fixed(1) + least))?;
        Ok(Self { cap, threads, free: cap as usize - fixed(threads) })
    }

    fn least(shape: &Shape) -> usize {
        // A stream does not tell its length.
        let entries = if shape.rows == 0 { usize::MAX } else { shape.rows as usize };
        entries.saturating_mul(Self::ENTRY_BYTES).clamp(Self::LEAST_IF_SHORT, Self::LEAST)
    }

    /// The bytes that are free again once the entries are sorted: the decoder's, and the quarter that neither the
    /// ids nor the sorted entries may take.
    pub fn freed_bytes(shape: &Shape) -> usize {
        shape.decoder_bytes + Self::least(shape) / 4
    }

    /// The number of files that are decoded at once. The first decoder has its own memory, and the others take
    /// what dealing the entries takes later.
    pub fn readers(&self, shape: &Shape) -> usize {
        (1 + self.dealing_bytes() / shape.decoder_bytes.max(1)).min(self.threads)
    }

    /// Refuses a table of ids that takes more than its share. The solve needs several times as much.
    pub fn check_ids(&self, bytes: usize) -> Result<()> {
        if bytes <= self.free / 2 { Ok(()) } else { Err(self.outgrown("ids")) }
    }

    pub fn outgrown(&self, what: &str) -> Error {
        let problem = format!("the {what} read so far do not fit in {}. Raise --memory", ByteSize(self.cap));
        Error::new(ErrorCode::MemoryTooSmall, problem)
    }

    /// The bytes for entries that wait to be sorted. Any further entries go to disk.
    pub fn waiting_bytes(&self) -> usize {
        self.free / 4
    }

    /// The bytes for the buffers that distribute entries to their CSR blocks.
    pub fn dealing_bytes(&self) -> usize {
        self.free / 16
    }

    /// The number of half-entries in one CSR block. Each entry gives a half to each of its two rows.
    pub fn csr_block_length(&self) -> usize {
        (self.free / 16 / self.threads / Self::SORTING_BYTES).min(1 << 18)
    }

    /// Plans the solve. `shape` now has the ids in its catalog, and `csr_block_bytes` is the most that all
    /// CSR blocks can take. Blocks that do not fit in `keep_bytes` stay on disk.
    pub fn plan(
        &self,
        options: &FitOptions,
        extent: Extent,
        shape: &Shape,
        csr_block_bytes: usize,
    ) -> Result<Plan> {
        let method = Method::new(options, extent)?;
        let plan = |threads| self.plan_on(threads, options, (method, extent.rows), shape, csr_block_bytes);
        options.limits.with_threads(self.threads).fewer_threads_until(plan)
    }

    fn plan_on(
        &self,
        threads: usize,
        options: &FitOptions,
        (method, entries): (Method, u64),
        shape: &Shape,
        csr_block_bytes: usize,
    ) -> Result<Plan> {
        let cap = self.cap as usize;
        let loading = threads * self.csr_block_length() * Self::SORTING_BYTES;
        let peak = |method: &Method| {
            let float = if method.may_widen { Float::F64 } else { method.float };
            // A panel of the probe is never narrower than 16.
            let padding = 8 * float.bytes() * method.dimension;
            memory::peak(method, shape, threads, &Reading::bare(float)).bytes + padding + loading
        };
        let candidates = local_variants(&method, options);
        let rate = |method: &Method| {
            let keep_bytes = csr_block_bytes.min(cap.checked_sub(peak(method))? / 8 * 7).min(self.free / 2);
            Some((cost::entry_seconds(method, entries, keep_bytes == csr_block_bytes), *method, keep_bytes))
        };
        let best = candidates.iter().filter_map(rate).min_by(|a, b| a.0.total_cmp(&b.0));
        let smallest = || too_small(self.cap, candidates.iter().map(peak).min().unwrap_or(usize::MAX));
        let (_, method, keep_bytes) = best.ok_or_else(smallest)?;
        // A pass costs the same for any number of vectors up to a panel.
        let mut method = method;
        method
            .refinement
            .iter_mut()
            .filter(|goal| goal.block.is_some())
            .for_each(|goal| goal.width_step = 16);
        // Lanczos leaves the kernel its panels between passes, if there is room for them.
        let least = peak(&method) + keep_bytes;
        let block = method.refinement.and_then(|goal| goal.block);
        let with_panels =
            block.map(|block| least + block.next_multiple_of(16) * Float::F32.bytes() * method.dimension);
        let with_panels = with_panels.filter(|&bytes| bytes <= cap);
        let reading = Reading { keep_bytes, releases: with_panels.is_none(), ..Reading::bare(method.float) };
        let sorting = cap - self.free + (5 * csr_block_bytes).min(self.free / 8 * 7);
        let memory_bytes = with_panels.unwrap_or(least).max(sorting);
        Ok(Plan {
            method,
            threads,
            simd: None,
            reading,
            wide_reading: reading,
            memory_cap: self.cap,
            memory_bytes,
        })
    }
}
