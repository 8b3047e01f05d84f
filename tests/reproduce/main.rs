//! The paper's experiments, run through the product's own simulator, sketch and solver.
//!
//! As a test it runs small seeded versions and checks their claims. With `--full`, as `make reproduce`
//! calls it, it runs them at the paper's sizes and writes `docs/validation.md`. Further words choose
//! experiments by name; then the tables are only printed.

mod accuracy;
mod baselines;
mod coverage;
mod engine;
mod hapmap;
mod measures;
mod network;
mod page;
mod plot;
mod rank;

use std::process::ExitCode;

use crate::page::Page;

type Experiment = fn(&mut Page);

const EXPERIMENTS: [(&str, Experiment); 10] = [
    ("error", accuracy::error_table),
    ("power-method", accuracy::local_power_method),
    ("genetic", accuracy::genetic_setting),
    ("coverage", coverage::four_models),
    ("heterogeneous", coverage::unequal_noise),
    ("halves", hapmap::halves),
    ("pairs", network::pair_test),
    ("rank-rules", rank::papers_rules),
    ("rank-edge", rank::noise_edge),
    ("similarity", hapmap::similarity_graph),
];

fn main() -> ExitCode {
    fadi::linalg::blas::use_one_thread_for_each_call();
    rayon::ThreadPoolBuilder::new().stack_size(16 << 20).build_global().unwrap();
    let (flags, names): (Vec<String>, Vec<String>) =
        std::env::args().skip(1).partition(|word| word.starts_with('-'));
    let is_full = flags.iter().any(|flag| flag == "--full");
    let mut page = Page::new(is_full, is_full && names.is_empty());
    for (name, experiment) in EXPERIMENTS {
        if names.is_empty() || names.iter().any(|wanted| wanted == name) {
            eprintln!("experiment {name}");
            experiment(&mut page);
        }
    }
    page.finish()
}
