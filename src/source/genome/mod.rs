//! What every format of genotypes shares: how a call is counted, and how a chromosome is spelled.

mod call;
mod chromosome;

pub use call::Call;
pub use chromosome::{Chromosome, HUMAN, LastName};
