//! The statistical models: what each takes for noise, and how it shifts the matrix.

pub mod spiked;
