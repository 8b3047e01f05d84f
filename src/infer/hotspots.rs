//! Finds components that reflect one region of the genome, such as an inversion or the HLA, not ancestry.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use ndarray::{Array1, ArrayView2};

use crate::error::Warning;

/// The number of base pairs in a bin, and of bins in a region.
const BIN: i64 = 1_000_000;
const REGION: i64 = 10;

/// The excess at which a region stands out, as a share of the squared weights expected outside it.
const EXCESS: f64 = 0.1;

/// The most bins that are kept: ten times a human genome's. The variants of further bins count only in the
/// totals.
const MOST_BINS: usize = 1 << 15;

/// A number of variants, and the sum of their squared weights for each component.
#[derive(Clone)]
struct Mass {
    variants: f64,
    squares: Array1<f64>,
}

/// A region that dominates a component.
pub struct Hotspot {
    pub component: usize,
    chromosome: String,
    positions: RangeInclusive<i64>,
    /// Its shares of the variants, and of the component's squared weights.
    due: f64,
    share: f64,
}

impl Hotspot {
    /// The region as `--exclude-region` takes it.
    pub fn region(&self) -> String {
        format!("{}:{}-{}", self.chromosome, self.positions.start(), self.positions.end())
    }

    pub fn contains(&self, chromosome: &str, position: i64) -> bool {
        self.positions.contains(&position) && chromosome == self.chromosome
    }

    fn warning(self) -> Warning {
        let region = self.region();
        let message = format!(
            "{:.0}% of PC{} lies in {region}, which has {:.1}% of the variants, so it may show that region and not ancestry. Prune the variants, or fit with --exclude-region {region}",
            100.0 * self.share,
            self.component + 1,
            100.0 * self.due
        );
        Warning::new("regional_component", message)
    }
}

pub struct Hotspots {
    chromosomes: BTreeMap<String, BTreeMap<i64, Mass>>,
    bins: usize,
    total: Mass,
}

impl Hotspots {
    pub fn new(rank: usize) -> Self {
        Self {
            chromosomes: BTreeMap::new(),
            bins: 0,
            total: Mass { variants: 0.0, squares: Array1::zeros(rank) },
        }
    }

    /// The peak memory for this number of `variants`, which is reached if each is on its own contig.
    pub fn bytes(rank: usize, variants: u64) -> usize {
        MOST_BINS.min(variants as usize) * (8 * rank + 256)
    }

    /// Adds a variant for each row of `weights`. `place` gives a row's chromosome and position.
    pub fn add<'a>(&mut self, weights: ArrayView2<f64>, place: impl Fn(usize) -> (&'a str, i64)) {
        for (row, weights) in weights.rows().into_iter().enumerate() {
            if weights.iter().any(|&weight| weight != 0.0) {
                self.add_variant(weights.iter().map(|weight| weight * weight), place(row));
            }
        }
    }

    fn add_variant(&mut self, squares: impl Iterator<Item = f64> + Clone, (name, position): (&str, i64)) {
        let add = |mass: &mut Mass| {
            mass.variants += 1.0;
            mass.squares.iter_mut().zip(squares.clone()).for_each(|(sum, square)| *sum += square);
        };
        add(&mut self.total);
        if let Some(mass) = self.chromosomes.get_mut(name).and_then(|bins| bins.get_mut(&(position / BIN))) {
            add(mass);
        } else if position > 0 && !["", "0"].contains(&name) {
            // A chromosome's own map takes about as much as eight bins.
            let cost = if self.chromosomes.contains_key(name) { 1 } else { 8 };
            if self.bins + cost <= MOST_BINS {
                self.bins += cost;
                let mass = Mass { variants: 1.0, squares: squares.collect() };
                self.chromosomes.entry(name.to_owned()).or_default().insert(position / BIN, mass);
            }
        }
    }

    /// Checks one `component`, given each variant's share of its squared weights and the variant's position.
    /// If the shares sum to less than 1, the remainder belongs to no region.
    pub fn warning_from_shares<'a>(
        component: usize,
        variants: impl Iterator<Item = (f64, (&'a str, i64))>,
    ) -> Option<Warning> {
        let mut hotspots = Self::new(1);
        variants.for_each(|(share, place)| hotspots.add_variant(std::iter::once(share), place));
        hotspots.total.squares.fill(1.0);
        hotspots.strongest(0, component).map(Hotspot::warning)
    }

    pub fn warnings(&self) -> impl Iterator<Item = Warning> {
        self.found().map(Hotspot::warning)
    }

    /// The region that stands out most on each component, where one does.
    pub fn found(&self) -> impl Iterator<Item = Hotspot> {
        (0..self.total.squares.len()).filter_map(|component| self.strongest(component, component))
    }

    /// The region that dominates `component`, if any. Its squared weights are in this `column`.
    fn strongest(&self, column: usize, component: usize) -> Option<Hotspot> {
        let count = self.total.variants;
        let total = self.total.squares[column];
        let regions = self.chromosomes.iter().flat_map(|(name, bins)| {
            bins.keys().map(move |&first| {
                let mut variants = 0.0;
                let mut squares = 0.0;
                let mut last = first;
                for (&bin, mass) in bins.range(first..first + REGION) {
                    variants += mass.variants;
                    squares += mass.squares[column];
                    last = bin;
                }
                (name, first..last + 1, variants / count, squares / total)
            })
        });
        // By chance a region of m variants has about m/n of the squares, give or take √(2m)/n.
        let stands_out = |&(.., due, share): &(_, _, f64, f64)| {
            let chance = (6.0 * (2.0 * due * count).sqrt() + 30.0) / count;
            share - due > (EXCESS * (1.0 - due)).max(chance) && share > 1.5 * due
        };
        let (name, bins, due, share) =
            regions.filter(stands_out).max_by(|a, b| (a.3 - a.2).total_cmp(&(b.3 - b.2)))?;
        let positions = (bins.start * BIN).max(1)..=bins.end.saturating_mul(BIN);
        Some(Hotspot { component, chromosome: name.clone(), positions, due, share })
    }
}
