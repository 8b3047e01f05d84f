//! Work that is kept between runs.

mod store;

#[allow(unused_imports)]
pub use store::StateStore;
