//! k-means on the rows of a model.

use std::num::NonZeroUsize;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result, Warning};
use crate::infer::{check_score, has_score, k_means, ratios};
use crate::output::{Model, ModelHeader};
use crate::words::counted;

#[derive(Clone, Default)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
pub struct ClusterOptions {
    /// The number of clusters [default: the model's rank, and one more for genotypes, whose
    /// components span only the differences between groups]
    #[cfg_attr(feature = "cli", arg(short = 'k', long, value_name = "N"))]
    pub clusters: Option<NonZeroUsize>,

    /// Networks: ignore differences in degree, by dividing each node's components by its PC1 (SCORE)
    #[cfg_attr(feature = "cli", arg(long))]
    pub score: bool,

    /// The seed of the starting centres
    #[cfg_attr(feature = "cli", arg(long, value_name = "S", default_value_t))]
    pub seed: u64,
}

/// The outcome of k-means. It is also what `--json` prints.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Clusters {
    /// The model that the scores belong to.
    pub model_id: String,
    /// The number of points.
    pub rows: usize,
    /// The number of rows in cluster 0, 1 and so on.
    pub sizes: Vec<usize>,
    /// What the user should know about this result.
    pub warnings: Vec<Warning>,
}

/// The memory of k-means beside the model: the points row by row and in f32, and their labels. The second number
/// is for each thread's labels and distances.
#[cfg(feature = "cli")]
pub fn k_means_bytes(points: usize, rank: usize) -> (usize, usize) {
    (points * (12 * rank + 8), points * 32)
}

/// Finds a cluster label for each row of the model, on the current rayon pool.
pub fn labels(
    model: &Model,
    header: &ModelHeader,
    options: &ClusterOptions,
) -> Result<(Vec<usize>, Clusters)> {
    let (labels, mut found) = partition(model, &header.model_id, header.input.genotypes, options)?;
    let is_outside = |&&entry: &&f64| entry < 0.0 || !has_score(entry, header.solver_variance());
    if let (true, count @ 1..) = (options.score, model.components.row(0).iter().filter(is_outside).count()) {
        let message = format!(
            "PC1 is not positive for {}. SCORE divides by PC1, so the cluster of such a node is arbitrary. Fit each connected part of the network on its own, or leave out --score",
            counted(count, "node")
        );
        found.warnings.push(Warning::new("score_undefined", message));
    }
    Ok((labels, found))
}

/// [`labels`] for any points that are held as a model's rows.
pub fn partition(
    model: &Model,
    model_id: &str,
    genotypes: bool,
    options: &ClusterOptions,
) -> Result<(Vec<usize>, Clusters)> {
    let (rank, dimension) = model.components.dim();
    model.require_components()?;
    options.score.then(|| check_score(rank)).transpose()?;
    let wanted = options.clusters.map_or(dimension.min(rank + usize::from(genotypes)), NonZeroUsize::get);
    if wanted > dimension {
        return Err(Error::usage(format!(
            "the model has {}, too few for {wanted} clusters. Lower --clusters",
            counted(dimension, "point")
        )));
    }
    let points = if options.score {
        ratios(model.components.view())
    } else {
        model.components.t().as_standard_layout().into_owned()
    };
    let labels = k_means(points.view(), wanted, options.seed);
    let mut sizes = vec![0; labels.iter().max().map_or(0, |last| last + 1)];
    labels.iter().for_each(|&label| sizes[label] += 1);
    let message = format!(
        "the model has only {}, which is too few for {wanted} clusters",
        counted(sizes.len(), "distinct point")
    );
    let warnings = Vec::from_iter((sizes.len() < wanted).then(|| Warning::new("few_clusters", message)));
    Ok((labels, Clusters { model_id: model_id.to_owned(), rows: dimension, sizes, warnings }))
}
