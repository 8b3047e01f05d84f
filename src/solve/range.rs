//! Values that are too large or too small for the type that they were multiplied in.

use crate::block::Moments;
use crate::error::{Error, ErrorCode, Result};
use crate::options::Float;

/// Eigenvalues below this share of λ₁ are rounding, and are reported as zero.
const ZERO: f64 = 2e-14;

pub fn is_zero(value: f64, largest: f64) -> bool {
    value <= ZERO * largest
}

/// Refuses row weights that leave no covariance to estimate.
pub fn check_weights(moments: &Moments, are_centred: bool) -> Result<()> {
    let Some(weights) = moments.weights else { return Ok(()) };
    if weights.sum > 0.0 && !weights.squares.is_normal() {
        return Err(Error::new(
            ErrorCode::NotFinite,
            "the rows' weights are too large or too small to be squared. Rescale them",
        ));
    }
    if weights.sum == 0.0 || are_centred && weights.effective_rows() < 1.0 + 1e-10 {
        let problem = "a covariance needs two rows whose weight is not 0 or negligible. Check the weights";
        return Err(Error::new(ErrorCode::NoRows, problem));
    }
    Ok(())
}

/// Whether the pass that found these moments must be made again in f64. Fails if that is no remedy.
pub fn must_widen(moments: &Moments, float: Float, may_widen: bool) -> Result<bool> {
    match float {
        _ if in_range(moments, float) => Ok(false),
        Float::F32 if may_widen => Ok(true),
        _ => Err(out_of_range(float)),
    }
}

/// Whether one site's f32 pass must be made again in f64. Whether f64 will do is judged on the rows of all
/// sites, and a column that is tiny here may be large there.
pub fn site_must_widen(moments: &Moments, may_widen: bool) -> Result<bool> {
    match may_widen {
        true => Ok(!in_range(moments, Float::F32)),
        false if largest_in_range(moments, Float::F32) => Ok(false),
        false => Err(out_of_range(Float::F32)),
    }
}

/// Whether products of these values stay clear of overflow and underflow. The moments are f64 either way.
pub fn in_range(moments: &Moments, float: Float) -> bool {
    largest_in_range(moments, float)
        && (float == Float::F64 || moments.squares.iter().all(|&squares| is_usable(squares, moments, float)))
}

/// Whether the largest column stays clear of overflow and underflow. Smaller columns may vanish beside it.
fn largest_in_range(moments: &Moments, float: Float) -> bool {
    let largest = moments.squares.fold(0.0, |largest: f64, &squares| largest.max(squares));
    let underflows = largest == 0.0 && moments.offset.iter().any(|&offset| offset != 0.0);
    is_usable(largest, moments, float)
        && !underflows
        && moments.squares.sum() < limit(float)
        && moments.origin.iter().all(|value| value * value < limit(float))
}

fn is_usable(squares: f64, moments: &Moments, float: Float) -> bool {
    squares == 0.0 || squares / moments.count as f64 > 1.0 / limit(float)
}

/// The largest safe sum of squares. The solver squares eigenvalues once more, which halves the range of f64.
fn limit(float: Float) -> f64 {
    if float == Float::F32 { 1e28 } else { 1e140 }
}

fn out_of_range(float: Float) -> Error {
    let remedy = if float == Float::F32 { "Use --precision f64" } else { "Rescale them" };
    Error::new(ErrorCode::NotFinite, format!("the values are too large or too small to be squared. {remedy}"))
}
