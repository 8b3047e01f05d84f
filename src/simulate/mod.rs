//! Synthetic data with a known truth.

mod spiked;

pub use spiked::Spiked;
