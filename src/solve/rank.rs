//! The rank from one pass: by the paper's rules, or by the noise edge within the span of Ω.

use ndarray::{Array1, Array2, ArrayView2, Axis, s};

use super::ritz;
use crate::error::Result;
use crate::kind::Subspace;
use crate::linalg::eigen::leading_eigen;
use crate::linalg::vectors::{combine, inner};
use crate::options::{Method, RankRule};

/// Directions of Ω shorter than a hundredth of the longest would magnify rounding, and are left out.
const SHORTEST_SQUARE: f64 = 1e-4;

/// min{k < p : σₖ₊₁ − σₚ ≤ √p·μ₀}, for the singular values of one sketch.
pub fn of_sketch(singular_values: ndarray::ArrayView1<f64>, threshold: f64) -> usize {
    let width = singular_values.len();
    let allowed = singular_values[width - 1] + (width as f64).sqrt() * threshold;
    singular_values.iter().take_while(|&&value| value > allowed).count()
}

/// The paper's K̂, from one row of singular values for each sketch.
pub fn by_rule(rule: RankRule, singular_values: ArrayView2<f64>, threshold: f64) -> usize {
    let mut votes: Vec<usize> =
        singular_values.rows().into_iter().map(|row| of_sketch(row, threshold)).collect();
    votes.sort_unstable();
    match rule {
        RankRule::Mean => {
            of_sketch(singular_values.mean_axis(Axis(0)).expect("there is a sketch").view(), threshold)
        }
        // Of equally long runs the last is taken, so backwards that is the smallest mode.
        RankRule::Majority => {
            votes.chunk_by(usize::eq).rev().max_by_key(|run| run.len()).map_or(0, |run| run[0])
        }
        RankRule::Median | RankRule::Edge => {
            (votes[(votes.len() - 1) / 2] + votes[votes.len() / 2]).div_ceil(2)
        }
    }
}

/// The leading eigenpairs of the matrix within the span of `probe`. Noise there is noise of a smaller
/// dimension, whose edge is known, whereas FADI's own eigenvalues find components in pure noise.
pub fn within_span(
    probe: ArrayView2<f64>,
    images: ArrayView2<f64>,
    method: &Method,
) -> Result<(Array1<f64>, Array2<f64>, Subspace)> {
    let (squares, axes) = leading_eigen(&mut inner(probe, probe), probe.nrows().min(probe.ncols()))?;
    let dimension = squares.iter().take_while(|&&square| square > SHORTEST_SQUARE * squares[0]).count();
    let whitener =
        &axes.slice(s![..dimension, ..]) / &squares.slice(s![..dimension]).sqrt().insert_axis(Axis(1));
    let projected = whitener.dot(&inner(probe, images)).dot(&whitener.t());
    let mut projected = ((&projected + &projected.t()) / 2.0).as_standard_layout().into_owned();
    let subspace = Subspace { dimension, trace: projected.diag().sum() };
    let (values, weights) = ritz(&mut projected, dimension.min(method.rank + 1), method)?;
    Ok((values, combine(weights.dot(&whitener).view(), probe), subspace))
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn the_rules_combine_the_votes_as_the_paper_says() {
        // With √p·μ₀ = 2 the sketches vote 1, 1, 2, 3, 3 and 0, and their mean is 8.5, 3, 2, 1.
        let values = array![
            [9., 1., 1., 1.],
            [9., 1., 1., 1.],
            [9., 4., 1., 1.],
            [9., 4., 4., 1.],
            [12., 7., 4., 1.],
            [3., 1., 1., 1.]
        ];
        let ranks = [RankRule::Median, RankRule::Majority, RankRule::Mean]
            .map(|rule| by_rule(rule, values.view(), 1.0));
        assert_eq!(ranks, [2, 1, 1]);
    }
}
