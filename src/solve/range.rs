//! Values that are too large or too small for the type that they were multiplied in.

use crate::block::Moments;
use crate::error::{Error, ErrorCode, Result};
use crate::options::Float;

/// Whether the pass that found these moments must be made again in f64. Fails if that is no remedy.
pub fn must_widen(moments: &Moments, float: Float, may_widen: bool) -> Result<bool> {
    let remedy = match float {
        _ if in_range(moments, float) => return Ok(false),
        Float::F32 if may_widen => return Ok(true),
        Float::F32 => "Use --precision f64",
        Float::F64 => "Rescale them",
    };
    Err(Error::new(
        ErrorCode::NotFinite,
        format!("the values are too large or too small to be squared. {remedy}"),
    ))
}

/// Whether products of these values stay clear of overflow and underflow. The moments are f64
/// either way. The solver squares eigenvalues once more, which halves the range of f64.
pub fn in_range(moments: &Moments, float: Float) -> bool {
    let limit = if float == Float::F32 { 1e28 } else { 1e140 };
    let largest = moments.squares.fold(0.0, |largest: f64, &squares| largest.max(squares));
    let usable = |&squares: &f64| squares == 0.0 || squares / moments.count as f64 > 1.0 / limit;
    let large_enough =
        if float == Float::F32 { moments.squares.iter().all(usable) } else { usable(&largest) };
    let underflows = moments
        .squares
        .iter()
        .zip(&moments.offset)
        .any(|(&squares, &offset)| squares == 0.0 && offset != 0.0);
    large_enough
        && (largest > 0.0 || !underflows)
        && moments.squares.sum() < limit
        && moments.origin.iter().all(|value| value * value < limit)
}
