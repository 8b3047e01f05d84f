//! The product's simulator, accumulator and solver, joined in memory. Each data set is folded once,
//! in the Gram order, and then serves every setting of an experiment.

use std::ops::Range;

use clap::Parser;
use fadi::Kind;
use fadi::block::{Batch, CsrBlock, Dense, Moments};
use fadi::linalg::simd::Simd;
use fadi::linalg::vectors::combine;
use fadi::options::FitOptions;
use fadi::options::{Extent, Method, Values};
use fadi::simulate::{Entry, Factors, Settings, Simulator, Truth};
use fadi::sketch::{Extremes, Multiplier, Probe, Sketch};
use fadi::solve::{Solution, Solver, Step};
use ndarray::Array2;

/// Parses flags as the command does.
fn parse<T: clap::Args>(flags: &str) -> T {
    #[derive(Parser)]
    struct Call<T: clap::Args> {
        #[command(flatten)]
        flags: T,
    }
    Call::parse_from(["fadi"].into_iter().chain(flags.split_whitespace())).flags
}

/// What `fadi simulate` makes from these words.
pub fn simulate(words: &str) -> (Data, Truth) {
    let settings: Settings = parse(words);
    let (simulator, truth) = settings.build().unwrap();
    let data = match simulator {
        Simulator::Rows(factors) => Data::of_rows(&factors, 0..settings.row_count()),
        Simulator::Entries(entries) => {
            let dimension = truth.components.ncols();
            Data::of_entries(entries.of_rows(0..dimension), dimension)
        }
    };
    (data, truth)
}

#[derive(Clone)]
pub struct Data {
    moments: Moments,
    extremes: Extremes,
    /// The scatter matrix, or the matrix of the entries.
    pub matrix: Array2<f64>,
    block: Option<CsrBlock>,
    values: Values,
}

impl Data {
    fn of_sketch(sketch: Sketch, probe: &Probe, block: Option<CsrBlock>) -> Self {
        let extremes = sketch.extremes();
        let (moments, matrix) = sketch.finish(probe);
        Self { moments, extremes, matrix, block, values: Values::Wide }
    }

    fn sketch(&self, probe: &Probe) -> Sketch {
        let product = probe
            .vectors()
            .map_or_else(|| self.matrix.clone(), |vectors| combine(vectors, self.matrix.view()));
        Sketch::from_sums(probe, self.moments.clone(), self.extremes, product)
    }

    pub fn dimension(&self) -> usize {
        self.moments.dimension()
    }

    pub fn of_rows(factors: &Factors, rows: Range<usize>) -> Self {
        const BATCH: usize = 4000;
        let probe = Probe::Identity(factors.dimension());
        let (mut sketch, multiplier) = (Sketch::new(&probe), Multiplier::new(&probe, Simd::best(), true));
        for first in rows.clone().step_by(BATCH) {
            let block =
                Dense::new(factors.rows(first..rows.end.min(first + BATCH)), factors.dimension(), true);
            sketch.update(&mut Batch { dense: vec![block], packed: Vec::new() }, &multiplier);
        }
        Self::of_sketch(sketch, &probe, None)
    }

    /// From standardised genotypes, one variant in each row.
    pub fn of_genotypes(rows: Array2<f32>) -> Self {
        let probe = Probe::Identity(rows.ncols());
        let (mut sketch, block) =
            (Sketch::new(&probe), Dense::new(rows.iter().copied().collect(), rows.ncols(), false));
        sketch.update(
            &mut Batch { dense: vec![block], packed: Vec::new() },
            &Multiplier::new(&probe, Simd::best(), true),
        );
        Self { values: Values::Dosages, ..Self::of_sketch(sketch, &probe, None) }
    }

    /// From each unordered pair once.
    pub fn of_entries(mut entries: Vec<Entry>, dimension: usize) -> Self {
        let mirrored: Vec<Entry> =
            entries.iter().filter(|(i, j, _)| i != j).map(|&(i, j, value)| (j, i, value)).collect();
        entries.extend(mirrored);
        entries.sort_unstable_by_key(|&(i, j, _)| (i, j));
        let block = CsrBlock {
            first_row: 0,
            offsets: (0..=dimension)
                .map(|row| entries.partition_point(|entry| entry.0 < row) as u32)
                .collect(),
            columns: entries.iter().map(|entry| entry.1 as u32).collect(),
            values: entries.iter().map(|entry| entry.2).collect(),
        };
        let probe = Probe::Identity(dimension);
        let mut sketch = Sketch::new(&probe);
        sketch.update_entries::<f64>(&[&block], None, true);
        Self::of_sketch(sketch, &probe, Some(block))
    }

    /// The rows of both.
    pub fn pooled(&self, other: &Self) -> Self {
        let probe = Probe::Identity(self.dimension());
        let mut sketch = self.sketch(&probe);
        sketch.merge(&other.sketch(&probe), &probe).unwrap();
        Self::of_sketch(sketch, &probe, None)
    }

    /// The same data in another unit.
    pub fn times(&self, factor: f64) -> Self {
        if let Some(block) = &self.block {
            let upper = block.entries().filter(|(i, j, _)| i <= j);
            return Self::of_entries(
                upper.map(|(i, j, value)| (i, j, value * factor)).collect(),
                self.dimension(),
            );
        }
        let Moments { count, origin, offset, squares, .. } = &self.moments;
        let moments = Moments {
            weights: None,
            count: *count,
            origin: origin * factor,
            offset: offset * factor,
            squares: squares * factor * factor,
        };
        Self { moments, matrix: &self.matrix * factor * factor, ..self.clone() }
    }

    pub fn method(&self, flags: &str) -> Method {
        let extent = Extent {
            rows: self.moments.count,
            dimension: self.dimension(),
            values: self.values,
            first_side: None,
        };
        Method::new(&parse::<FitOptions>(&format!("{flags} --precision f64")), extent).unwrap()
    }

    /// What `fadi fit` makes of the data under these flags, in the sketch order.
    pub fn fit(&self, flags: &str) -> Solution {
        self.solve(self.method(flags))
    }

    /// Exact PCA: LAPACK or its equal on the whole matrix.
    pub fn exact(&self, flags: &str) -> Solution {
        self.solve(Method { gram_order: true, ..self.method(flags) })
    }

    fn solve(&self, mut method: Method) -> Solution {
        method.refinement.iter_mut().for_each(|goal| goal.history = goal.history.min(10 * goal.width));
        let mut solver = Solver::new(method).unwrap();
        let mut solution = loop {
            let sketch = self.sketch(solver.probe());
            match solver.accept(sketch).unwrap() {
                Step::Again(next) => solver = *next,
                Step::Done(solution) => break *solution,
            }
        };
        if let Some(block) = self.block.as_ref().filter(|_| method.kind == Kind::Incomplete) {
            solution.noise_variance = solution.residual_squares(&[block]) / self.moments.count as f64;
        }
        solution
    }
}

/// The paper's settings for one pass: p = p′ = 12 and q = 7, with L from the ratio Lp/d.
pub fn one_pass(ratio: f64, dimension: usize) -> String {
    let count = (ratio * dimension as f64 / 12.0).round().max(1.0);
    format!(
        "--no-refine --sketch-width 12 --sketch-count {count} --aggregation powered --power-width 12 --power-iterations 7"
    )
}
