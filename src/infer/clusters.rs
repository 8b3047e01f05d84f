//! k-means: greedy k-means++ starts and Lloyd's iterations, the best of several tries.

use ndarray::{Array2, ArrayView2, Axis};
use rand::RngExt;
use rayon::prelude::*;

use crate::linalg::random::{Stream, purpose};
use crate::linalg::simd::Simd;

const TRIES: u64 = 10;
const MOST_ITERATIONS: usize = 300;

/// Iterations stop once they lower the sum of squares by less than this share. Every try goes to the coarse
/// share, and the best one to the fine share. Components inside the noise have no clusters to settle on, so
/// the last digits would take most of the time.
const COARSE_STALL: f64 = 1e-4;
const FINE_STALL: f64 = 1e-6;

/// The number of points whose distances are found together, by vector instructions.
const LANES: usize = 32;

/// A label for each row of `points`. Clusters are numbered from 0 in the order of their first point,
/// and there are fewer than `clusters` only if there are fewer distinct points.
pub fn k_means(points: ArrayView2<f64>, clusters: usize, seed: u64) -> Vec<usize> {
    let points = Points::new(points);
    let attempt = |number| {
        let mut centres = points.first_centres(clusters, seed, number);
        (points.lloyd(&mut centres, COARSE_STALL).0, centres)
    };
    let attempts: Vec<_> = (0..TRIES).into_par_iter().map(attempt).collect();
    let (_, mut centres) = attempts.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).expect("there is a try");
    let mut names = vec![None; clusters];
    let mut used = 0..;
    let name =
        |label: u32| *names[label as usize].get_or_insert_with(|| used.next().expect("the range has no end"));
    points.lloyd(&mut centres, FINE_STALL).1.into_iter().map(name).collect()
}

/// Points about their mean, in f32. A tile holds one coordinate of [`LANES`] points after another.
struct Points {
    tiles: Vec<[f32; LANES]>,
    count: usize,
    dimension: usize,
}

impl Points {
    fn new(points: ArrayView2<f64>) -> Self {
        let (count, dimension) = points.dim();
        let mean = points.mean_axis(Axis(0)).expect("there is a point");
        let line = |at: usize| {
            let first = at / dimension * LANES;
            let value = |row: usize| {
                points.get([row, at % dimension]).map_or(0.0, |value| value - mean[at % dimension])
            };
            std::array::from_fn(|lane| value(first + lane) as f32)
        };
        Self {
            tiles: (0..count.div_ceil(LANES) * dimension).into_par_iter().map(line).collect(),
            count,
            dimension,
        }
    }

    fn point(&self, row: usize) -> impl Iterator<Item = f32> {
        self.tiles[row / LANES * self.dimension..][..self.dimension].iter().map(move |line| line[row % LANES])
    }

    /// Picks the starting centres, end to end. Each is the best of a few points drawn in proportion to their
    /// squared distance.
    fn first_centres(&self, clusters: usize, seed: u64, attempt: u64) -> Vec<f32> {
        let mut random = Stream::new(seed, purpose::CLUSTERS).generator(attempt);
        let mut centres: Vec<f32> = self.point(random.random_range(0..self.count)).collect();
        let mut squares = self.nearest(&centres).1;
        let mut sum = total(&squares);
        while centres.len() < clusters * self.dimension && sum > 0.0 {
            let mut draw = || {
                let mut left = random.random::<f64>() * sum;
                let is_hit = |&square: &f32| {
                    left -= f64::from(square);
                    left < 0.0
                };
                let candidate: Vec<f32> =
                    self.point(squares.iter().position(is_hit).unwrap_or(self.count - 1)).collect();
                let mut nearer = self.nearest(&candidate).1;
                nearer.iter_mut().zip(&squares).for_each(|(new, old)| *new = new.min(*old));
                (total(&nearer), candidate, nearer)
            };
            let candidates = (0..2 + clusters.ilog2()).map(|_| draw());
            let best = candidates.min_by(|a, b| a.0.total_cmp(&b.0)).expect("there is a candidate");
            sum = best.0;
            centres.extend(best.1);
            squares = best.2;
        }
        centres
    }

    /// Runs Lloyd's iterations. Returns the sum of squared distances and the labels.
    fn lloyd(&self, centres: &mut [f32], stall: f64) -> (f64, Vec<u32>) {
        // The last column counts a cluster's points. Only a point that changes its cluster changes the sums.
        let mut sums = Array2::<f64>::zeros((centres.len() / self.dimension, self.dimension + 1));
        let mut earlier = Vec::new();
        let mut before = f64::INFINITY;
        for iteration in 1.. {
            let (labels, squares) = self.nearest(centres);
            let sum = total(&squares);
            if sum >= before * (1.0 - stall) || iteration == MOST_ITERATIONS {
                return (sum, labels);
            }
            before = sum;
            for (row, label) in
                labels.iter().enumerate().filter(|&(row, label)| earlier.get(row) != Some(label))
            {
                for (&label, sign) in
                    [(label, 1.0)].into_iter().chain(earlier.get(row).map(|old| (old, -1.0)))
                {
                    let terms = self.point(row).map(f64::from).chain([1.0]);
                    sums.row_mut(label as usize)
                        .iter_mut()
                        .zip(terms)
                        .for_each(|(sum, term)| *sum += sign * term);
                }
            }
            earlier = labels;
            for (centre, sums) in centres.chunks_exact_mut(self.dimension).zip(sums.rows()) {
                let count = sums[self.dimension];
                if count > 0.0 {
                    centre.iter_mut().zip(sums).for_each(|(slot, sum)| *slot = (sum / count) as f32);
                }
            }
        }
        unreachable!("the last iteration returns")
    }

    /// Each point's nearest centre, and its squared distance from it.
    fn nearest(&self, centres: &[f32]) -> (Vec<u32>, Vec<f32>) {
        let of_tile = |tile: &[[f32; LANES]]| {
            Simd::best().run(
                #[inline(always)]
                |_| nearest_in_tile(tile, centres),
            )
        };
        let (labels, squares): (Vec<_>, Vec<_>) =
            self.tiles.par_chunks(self.dimension).with_min_len(128).map(of_tile).unzip();
        let mut labels = labels.into_flattened();
        let mut squares = squares.into_flattened();
        labels.truncate(self.count);
        squares.truncate(self.count);
        (labels, squares)
    }
}

#[inline(always)]
fn nearest_in_tile(tile: &[[f32; LANES]], centres: &[f32]) -> ([u32; LANES], [f32; LANES]) {
    let mut labels = [0; LANES];
    let mut least = [f32::INFINITY; LANES];
    for (label, centre) in (0..).zip(centres.chunks_exact(tile.len())) {
        let mut squares = [0.0; LANES];
        for (line, coordinate) in tile.iter().zip(centre) {
            for lane in 0..LANES {
                squares[lane] += (line[lane] - coordinate) * (line[lane] - coordinate);
            }
        }
        for lane in 0..LANES {
            let is_nearer = squares[lane] < least[lane];
            labels[lane] = if is_nearer { label } else { labels[lane] };
            least[lane] = if is_nearer { squares[lane] } else { least[lane] };
        }
    }
    (labels, least)
}

/// Adds up in f64, in several running sums so that the loop vectorises.
fn total(squares: &[f32]) -> f64 {
    let mut sums = [0.0; 8];
    for run in squares.chunks(8) {
        sums.iter_mut().zip(run).for_each(|(sum, &square)| *sum += f64::from(square));
    }
    sums.iter().sum()
}
