//! k-means: greedy k-means++ starts and Lloyd's iterations, the best of several tries.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, Zip};
use rand::RngExt;
use rayon::prelude::*;

use crate::linalg::random::{Stream, purpose};

const TRIES: u64 = 10;
const MOST_ITERATIONS: usize = 300;

/// Iterations stop once they lower the sum of squares by less than this share.
const STALL: f64 = 1e-6;

/// A label for each row of `points`. Clusters are numbered from 0 in the order of their first point,
/// and there are fewer than `clusters` only if there are fewer distinct points.
pub fn k_means(points: ArrayView2<f64>, clusters: usize, seed: u64) -> Vec<usize> {
    let attempt = |number| lloyd(points, first_centres(points, clusters, seed, number));
    let (_, mut labels) = (0..TRIES).map(attempt).min_by(|a, b| a.0.total_cmp(&b.0)).expect("there is a try");
    let mut names = vec![None; clusters];
    let mut used = 0..;
    for label in &mut labels {
        *label = *names[*label].get_or_insert_with(|| used.next().expect("the range has no end"));
    }
    labels
}

/// Picks the starting centres. Each is the best of a few points drawn in proportion to their squared
/// distance.
fn first_centres(points: ArrayView2<f64>, clusters: usize, seed: u64, attempt: u64) -> Array2<f64> {
    let mut random = Stream::new(seed, purpose::CLUSTERS).generator(attempt);
    let distances = |centre: usize| nearest(points, points.select(Axis(0), &[centre]).view()).1;
    let mut chosen = vec![random.random_range(0..points.nrows())];
    let mut squares = distances(chosen[0]);
    while chosen.len() < clusters && squares.sum() > 0.0 {
        let mut draw = || {
            let mut left = random.random::<f64>() * squares.sum();
            let is_hit = |square: &f64| {
                left -= square;
                left < 0.0
            };
            let candidate = squares.iter().position(is_hit).unwrap_or(points.nrows() - 1);
            (candidate, Zip::from(&distances(candidate)).and(&squares).map_collect(|new, old| new.min(*old)))
        };
        let candidates = (0..2 + clusters.ilog2()).map(|_| draw());
        let best = candidates.min_by(|a, b| a.1.sum().total_cmp(&b.1.sum())).expect("there is a candidate");
        chosen.push(best.0);
        squares = best.1;
    }
    points.select(Axis(0), &chosen)
}

/// Runs Lloyd's iterations. Returns the sum of squared distances and the labels.
fn lloyd(points: ArrayView2<f64>, mut centres: Array2<f64>) -> (f64, Vec<usize>) {
    let mut before = f64::INFINITY;
    for iteration in 1.. {
        let (labels, squares) = nearest(points, centres.view());
        let total = squares.sum();
        if total >= before * (1.0 - STALL) || iteration == MOST_ITERATIONS {
            return (total, labels);
        }
        before = total;
        let mut sums = Array2::zeros(centres.dim());
        let mut counts = vec![0.0; centres.nrows()];
        for (point, &label) in points.rows().into_iter().zip(&labels) {
            sums.row_mut(label).zip_mut_with(&point, |sum, value| *sum += value);
            counts[label] += 1.0;
        }
        for (label, &count) in counts.iter().enumerate().filter(|(_, count)| **count > 0.0) {
            centres.row_mut(label).assign(&(&sums.row(label) / count));
        }
    }
    unreachable!("the last iteration returns")
}

/// Each point's nearest centre, and its squared distance from it.
fn nearest(points: ArrayView2<f64>, centres: ArrayView2<f64>) -> (Vec<usize>, Array1<f64>) {
    let square = |a: ArrayView1<f64>, b: ArrayView1<f64>| {
        Zip::from(a).and(b).fold(0.0, |sum, a, b| sum + (a - b).powi(2))
    };
    let find = |row| {
        let all = centres.rows().into_iter().map(|centre| square(points.row(row), centre)).enumerate();
        all.min_by(|a, b| a.1.total_cmp(&b.1)).expect("there is a centre")
    };
    let (labels, squares): (_, Vec<f64>) =
        (0..points.nrows()).into_par_iter().with_min_len(4096).map(find).unzip();
    (labels, squares.into())
}
