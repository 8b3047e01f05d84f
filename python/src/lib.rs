//! The compiled part of the Python package: fadi's Rust API, with arrays lent both ways and the GIL released.
//!
//! `fadi/_fadi.pyi` describes it, and the Python modules beside that file wrap it.

mod array;
mod data;
mod job;
mod model;
mod party;
mod sketch;

#[pyo3::pymodule]
mod _fadi {
    #[pymodule_export]
    use super::data::Data;
    #[pymodule_export]
    use super::job::run_on_cohort;
    #[pymodule_export]
    use super::job::{Job, assign, cluster, project};
    #[pymodule_export]
    use super::model::Model;
    #[pymodule_export]
    use super::party::Party;
    #[pymodule_export]
    use super::sketch::{Rounds, Sketch};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
