//! The options that choose among a few words. The doc comments are also the command's help.

use super::define::choice;

choice! {
    /// The statistical model.
    Kind {
        /// Ordinary PCA of rows. Error bars assume that every feature is equally noisy
        Spiked,
        /// Rows whose features each have their own amount of noise
        Heterogeneous,
        /// Each row is a feature, and each column is a sample from one of a few clusters; not centred
        Mixture,
        /// The edges of a graph: columns i, j and perhaps weight
        Network,
        /// The observed entries of a matrix of low rank: columns i, j and value
        Incomplete
    }
}

impl Kind {
    /// Whether the input lists a matrix's entries, and not rows of data.
    pub(crate) fn has_entries(self) -> bool {
        matches!(self, Self::Network | Self::Incomplete)
    }

    /// What a message calls a row of the input.
    pub(crate) fn row_noun(self, genotypes: bool) -> &'static str {
        match self {
            _ if genotypes => "variant",
            Self::Network => "edge",
            Self::Incomplete => "entry",
            _ => "row",
        }
    }

    /// What a message calls a coordinate of the components, which is a row of the model.
    pub(crate) fn coordinate_noun(self, genotypes: bool) -> &'static str {
        match self {
            _ if genotypes => "sample",
            Self::Spiked | Self::Heterogeneous => "feature",
            Self::Mixture => "sample",
            Self::Network => "node",
            Self::Incomplete => "id",
        }
    }
}

choice! {
    /// The order of the products in XᵀXΩ.
    Order {
        /// Whichever is expected to be faster within the memory cap
        Auto,
        /// Multiply the data by a few vectors in each pass. Memory grows with the number of features
        Sketch,
        /// Build the whole covariance matrix in one pass. Memory grows with the square of the number of features
        Gram
    }
}

choice! {
    /// How the components of several one-pass sketches are combined.
    Aggregation {
        /// The leading singular vectors of the stacked bases
        Exact,
        /// The FADI paper's power iterations on their mean projector
        Powered
    }
}

choice! {
    /// How the noise variance is estimated.
    NoiseRule {
        /// The mean of the eigenvalues past the rank, from the trace
        Trace,
        /// The smallest eigenvalue of a small principal block of the covariance
        Paper
    }
}

choice! {
    /// The type that batches are multiplied in. Their sum is always f64.
    Precision {
        /// f32 where that holds the input exactly, changing to f64 if the eigenvalues need it
        Auto,
        /// Always f32
        F32,
        /// Always f64
        F64
    }
}

choice! {
    /// The instructions for hard genotype calls, and for the integer products of a large fit.
    Kernel {
        /// The widest instructions that the processor has
        Auto,
        /// OpenBLAS alone, in floats
        Blas,
        /// Code for any processor
        Portable,
        /// AVX2
        Avx2,
        /// AVX-512
        Avx512
    }
}

choice! {
    /// How `-k auto` chooses the rank.
    RankRule {
        /// The eigenvalues that are larger than noise alone would give
        Edge,
        /// From the FADI paper: the median of the sketches' ranks
        Median,
        /// From the FADI paper: the rank that most sketches give
        Majority,
        /// From the FADI paper: the rank of the sketches' mean singular values
        Mean
    }
}

choice! {
    /// What becomes of an entry that is given more than once, in either direction.
    Repeats {
        /// Count it once, and refuse values that differ
        Once,
        /// Add its values up
        Sum,
        /// Take the mean of its values
        Mean
    }
}

choice! {
    /// What sites or new files add to genotypes.
    Split {
        /// Other variants of the same people
        Variants,
        /// Other people at the same variants. The result is a weights file
        Samples
    }
}
