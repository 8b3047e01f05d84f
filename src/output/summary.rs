//! What a fit reports. `docs/reference.md` describes each key.

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::{Drift, RefitSummary};
use crate::error::Warning;
use crate::options::{Kind, Wording};
use crate::plan::PlanSummary;
use crate::source::FilterCounts;

/// The outcome of a fit. It is also what `--json` prints, and it is stored in the model.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// The status, which is always `ok`.
    pub status: String,
    /// A hash of the model's content.
    pub model_id: String,
    /// The statistical model.
    #[serde(default)]
    pub kind: Kind,
    /// Rows in the model, n; or its distinct entries.
    pub rows: u64,
    /// Rows that this run read, each counted once.
    pub rows_read: u64,
    /// The version of the Delta table that was read, if the input has exactly one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub table_version: Option<u64>,
    /// What the filters and the rule for missing values removed.
    #[serde(default)]
    pub filters: FilterCounts,
    /// The share of genotypes that are not missing, among the people and variants of a genotype fit.
    #[serde(default)]
    pub call_rate: Option<f64>,
    /// Coordinates, d.
    pub dimension: usize,
    /// The columns that were fitted: the vector column, or the scalar columns in the model's order.
    /// It is empty where no columns are chosen, as for an unnamed array, packed genotypes or entries.
    #[serde(default)]
    pub features: Vec<String>,
    /// Whether the `features` are the columns of triples, and so not features themselves.
    #[serde(skip)]
    #[cfg_attr(not(feature = "cli"), allow(dead_code, reason = "only the command prints it"))]
    pub(crate) from_triples: bool,
    /// Components, K.
    pub rank: usize,
    /// The largest rank that was searched, where the rank was chosen.
    #[serde(default)]
    pub max_rank: Option<usize>,
    /// Coordinates that a threshold left in the components, if there was one.
    #[serde(default)]
    pub support: Option<usize>,
    /// The eigenvalues. For rows they are the covariance's, whose divisor is n − 1 if centred, or else n.
    pub eigenvalues: Vec<f64>,
    /// Each eigenvalue over the trace; for entries, its square over the sum of squares.
    pub explained_variance_ratio: Vec<f64>,
    /// σ̂², by the chosen noise rule.
    pub noise_variance: f64,
    /// The size that an eigenvalue of noise alone reaches, after the last component.
    #[serde(default)]
    pub noise_edge: Option<f64>,
    /// ‖Σ̂v − λv‖ / λ for each component, or none without refinement.
    pub residuals: Vec<Option<f64>>,
    /// What the residuals and the gap at K allow for 1 − ‖UᵀV‖²/K against exact PCA.
    pub miss_estimate: Option<f64>,
    /// 8 or 16 if the result comes from products in integers of so many bits. Their rounding is counted in
    /// `residuals` and `miss_estimate`.
    #[serde(default)]
    pub integer_bits: Option<u8>,
    /// Whether every residual is known to be below the tolerance.
    pub converged: bool,
    /// Passes over the rows, from storage or from memory.
    pub passes: usize,
    /// The time of each pass, without the solve after it.
    pub pass_seconds: Vec<f64>,
    /// Files that were listed as input; with a state, those whose rows this run read.
    pub files_read: usize,
    /// Bytes that the storage served, footers included.
    pub bytes_read: u64,
    /// The time from listing to the finished components.
    pub seconds: f64,
    /// The state of the exchange between the sites, if the fit is from sketches.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub round: Option<RoundSummary>,
    /// What the planner chose.
    pub plan: PlanSummary,
    /// What the run made of its state, if it had one.
    #[serde(default)]
    pub refit: Option<RefitSummary>,
    /// The drift from the previous model, if there was one to compare with.
    #[serde(default)]
    pub drift: Option<Drift>,
    /// How the people and the variants were chosen, if the fit is that of `fadi ancestry`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ancestry: Option<super::AncestrySteps>,
    /// What the user should know about this result.
    pub warnings: Vec<Warning>,
}

impl Summary {
    /// Whether the fit's rows are people and its columns variants, as under `--split samples`.
    pub(crate) fn adds_people(&self) -> bool {
        self.filters.samples_in_input > 0 && self.filters.rows_left() == self.dimension as u64
    }

    /// What a message calls one of the fit's rows.
    pub(crate) fn row_noun(&self) -> &'static str {
        if self.adds_people() { "sample" } else { self.kind.row_noun(self.filters.samples_in_input > 0) }
    }

    /// Under `--rotate`, the R for which component i is Σⱼ Rᵢⱼ · eigenvector j.
    pub(crate) fn rotation(&self) -> Option<Array2<f64>> {
        let rows = self.drift.as_ref()?.rotation.as_ref()?;
        let rank = self.eigenvalues.len();
        Array2::from_shape_vec((rank, rank), rows.concat()).ok()
    }

    /// Names the options in the warnings, and in the reason for a refit, as a user of the library knows them.
    pub(crate) fn reword(&mut self, wording: Wording) {
        let features: Vec<&str> = self.features.iter().map(String::as_str).collect();
        wording.reword_all(&mut self.warnings, &features);
        if let Some(reason) = self.refit.as_mut().and_then(|refit| refit.reason.as_mut()) {
            *reason = wording.reword(reason, &features);
        }
    }
}

#[cfg(feature = "cli")]
impl PlanSummary {
    /// How the components are computed, in words.
    pub(crate) fn method(&self, kind: Kind, is_refined: bool) -> String {
        use crate::options::{Order, Precision};

        let how = match self.order {
            _ if !is_refined => "one-pass estimate, from random sketches",
            Order::Gram if kind.has_entries() => "exact, from the whole matrix",
            Order::Gram => "exact, from the covariance matrix",
            _ => "iterative, refined from a random sketch",
        };
        format!("{how} ({})", if self.precision == Precision::F32 { "float32" } else { "float64" })
    }
}

/// One round of a fit from sketches.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RoundSummary {
    /// 0 pools statistics, 1 gives the one-pass estimate, and later ones refine it.
    pub number: usize,
    /// Sites in the sketches.
    pub sites: usize,
    /// Vectors in each site's sketch.
    pub width: usize,
    /// Vectors in each site's sketches, added up over all rounds so far.
    pub total_width: usize,
    /// Vectors in the basis that was written, if it has any.
    pub next_width: Option<usize>,
}
