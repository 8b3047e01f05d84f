//! One set of components against an earlier one: how far they have moved, and how to follow it.
//!
//! Both have one component in each row, over the same coordinates.

use ndarray::{Array1, Array2, ArrayView2, s};
use ndarray_linalg::SVD;

use crate::error::Result;
use crate::linalg::eigen::leading_eigen;
use crate::linalg::vectors::{add_combinations, inner, norms, orthonormalize};

/// The diagonal R for which no row of RV points away from the row of the same number in `previous`.
pub fn signs(components: ArrayView2<f64>, previous: ArrayView2<f64>) -> Array2<f64> {
    let mut turn = Array2::eye(components.nrows());
    for (index, (new, old)) in components.rows().into_iter().zip(previous.rows()).enumerate() {
        turn[[index, index]] = if new.dot(&old) < 0.0 { -1.0 } else { 1.0 };
    }
    turn
}

/// The orthogonal R that minimises ‖RV − P‖: UWᵀ, where PVᵀ = UΣWᵀ (Procrustes). Where the ranks
/// differ, it turns the components that both have.
pub fn rotation(components: ArrayView2<f64>, previous: ArrayView2<f64>) -> Result<Array2<f64>> {
    let mut turn = Array2::eye(components.nrows());
    let shared = components.nrows().min(previous.nrows());
    if shared > 0 {
        let overlap = inner(previous.slice(s![..shared, ..]), components.slice(s![..shared, ..]));
        let (Some(left), _, Some(right)) = overlap.svd(true, true)? else {
            unreachable!("both were asked for")
        };
        turn.slice_mut(s![..shared, ..shared]).assign(&left.dot(&right));
    }
    Ok(turn)
}

/// The principal angles between the two spans in degrees, largest first, as many as the smaller has
/// dimensions. They come from their sines, since a cosine cannot show a small angle.
pub fn principal_angles(one: Array2<f64>, other: Array2<f64>) -> Result<Vec<f64>> {
    let count = one.nrows().min(other.nrows());
    let none = Array2::zeros((0, one.ncols()));
    let is_blank = |vectors: &Array2<f64>| vectors.iter().all(|&value| value == 0.0);
    if is_blank(&one) || is_blank(&other) {
        return Ok(vec![90.0; count]);
    }
    let (one, other) = (orthonormalize(one, none.view())?, orthonormalize(other, none.view())?);
    let (mut rest, larger) = if one.nrows() <= other.nrows() { (one, other) } else { (other, one) };
    add_combinations((-inner(rest.view(), larger.view())).view(), larger.view(), rest.view_mut());
    let (squares, _) = leading_eigen(&mut inner(rest.view(), rest.view()), rest.nrows())?;
    let angles = squares.iter().map(|square| square.clamp(0.0, 1.0).sqrt().asin().to_degrees());
    Ok(std::iter::repeat_n(90.0, count - rest.nrows()).chain(angles).collect())
}

/// The angle in degrees between each component and the previous one of its number, whatever their signs.
pub fn component_angles(components: ArrayView2<f64>, previous: ArrayView2<f64>) -> Vec<f64> {
    let lengths: [Array1<f64>; 2] = [norms(components), norms(previous)];
    let angle = |index: usize| {
        let new = &components.row(index) / lengths[0][index];
        let old = &previous.row(index) / lengths[1][index];
        let cosine = new.dot(&old);
        let rest = new - old * cosine;
        if cosine.is_nan() { 90.0 } else { rest.dot(&rest).sqrt().atan2(cosine.abs()).to_degrees() }
    };
    (0..components.nrows().min(previous.nrows())).map(angle).collect()
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn known_angles_come_back_even_when_tiny() {
        let ((sine, cosine), (tiny, one)) = (40f64.to_radians().sin_cos(), 1e-5f64.to_radians().sin_cos());
        let old = array![[1.0, 0.0, 0.0, 0.0], [0.0, 1.0, 0.0, 0.0]];
        let new = array![[one, 0.0, tiny, 0.0], [0.0, -cosine, 0.0, sine]];
        let angles = principal_angles(new.clone(), old.clone()).unwrap();
        assert!((angles[0] - 40.0).abs() < 1e-9 && (angles[1] - 1e-5).abs() < 1e-7, "{angles:?}");
        let angles = component_angles(new.view(), old.view());
        assert!((angles[0] - 1e-5).abs() < 1e-12 && (angles[1] - 40.0).abs() < 1e-9, "{angles:?}");
        assert_eq!(signs(new.view(), old.view()), array![[1.0, 0.0], [0.0, -1.0]]);
    }

    #[test]
    fn a_rotation_within_the_span_is_undone_and_a_further_component_is_left_alone() {
        let old = array![[1.0, 0.0, 0.0], [0.0, 1.0, 0.0]];
        let new = array![[0.6, 0.8, 0.0], [-0.8, 0.6, 0.0], [0.0, 0.0, 1.0]];
        assert_close(&rotation(new.view(), old.view()).unwrap().dot(&new), &Array2::eye(3), 1e-14);
        assert!(principal_angles(new, old).unwrap().iter().all(|angle| angle.abs() < 1e-6));
    }
}
