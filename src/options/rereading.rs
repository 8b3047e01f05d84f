//! The options that read a fit's genotypes again, variant by variant: `--weights`, `--linkage` and
//! `--missing model`.

use super::{FitOptions, Kernel, Kind, Missing, Precision, Rank, Split, block_bases};
use crate::error::{Error, Result};

impl FitOptions {
    pub(crate) fn fills_from_model(&self) -> bool {
        self.input.missing == Some(Missing::Model)
    }

    /// Whether the fit needs the genotypes themselves, in this process, and not only their products.
    pub(crate) fn rereads_genotypes(&self) -> bool {
        self.linkage || self.fills_from_model()
    }

    /// Whether some pass after the solver's reads all variants in order.
    pub(crate) fn reads_variants(&self) -> bool {
        self.weights.is_some() || self.rereads_genotypes()
    }

    /// Whether such a pass may give hard calls to the 2-bit kernels, which work in f32.
    pub(crate) fn packs_calls(&self) -> bool {
        self.precision != Precision::F64 && self.kernel != Kernel::Blas
    }

    /// Refuses what `--linkage` and `--missing model` cannot be combined with. `genotypes` says whether the data
    /// are genotypes, once that is known.
    pub(crate) fn check_rereading(&self, genotypes: Option<bool>) -> Result<()> {
        block_bases(self.linkage, self.linkage_block)?;
        let fills = self.fills_from_model();
        let faults = [
            (
                self.split == Some(Split::Samples),
                "needs a model with a row for each person, and --split samples gives weights. Merge the cohorts, or project them",
            ),
            (genotypes == Some(false), "applies to genotypes. Add --genotypes, or leave it out"),
            (self.kind != Kind::Spiked, "needs the default --kind. Leave --kind out"),
            (!self.refine, "needs exact components. Leave out --no-refine"),
            (self.sparse_threshold.is_some(), "needs whole components. Leave out --sparse-threshold"),
            (
                fills && matches!(self.rank, Some(Rank::Auto | Rank::Share(_))),
                "needs the number of components beforehand, since missing calls make false ones. Give -k N",
            ),
            (
                fills && self.refit.state.is_some(),
                "changes every filled call in each step, so a state has no sums to keep. Leave out --state, and give --align-to for the previous model",
            ),
        ];
        let flag = if fills { "--missing model" } else { "--linkage" };
        let fault = faults.into_iter().find(|(is_there, _)| *is_there && self.rereads_genotypes());
        fault.map_or(Ok(()), |(_, problem)| Err(Error::usage(format!("{flag} {problem}"))))
    }
}
