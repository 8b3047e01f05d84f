//! All that a sketch or a basis holds, for whoever must decide whether it may leave their site.

use std::time::Instant;

use serde::Serialize;

use crate::error::Warning;
use crate::output::ModelInput;
use crate::output::sketch::{Basis, Names, Round, SiteRecord, SiteSketch, SketchParams, SolveParams};
use crate::storage::Storage;
use crate::words::counted;

#[derive(Serialize)]
pub struct Contents {
    #[serde(flatten)]
    pub round: Round,
    pub rows: u64,
    pub dimension: usize,
    /// The number of vectors in this file.
    pub width: usize,
    /// The number of vectors in this round and all earlier ones.
    pub total_width: usize,
    pub recipe: SketchParams,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub solving: Option<SolveParams>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub input: Option<ModelInput>,
    pub sites: Vec<SiteRecord>,
    /// The rest of the file: each column or key, and what it tells.
    pub holds: Vec<Held>,
    pub warnings: Vec<Warning>,
}

#[derive(Serialize)]
pub struct Held {
    pub name: &'static str,
    pub meaning: &'static str,
}

fn held(names: &Names, rest: &[(bool, &'static str, &'static str)]) -> Vec<Held> {
    let (is_named, has_people) = (names.coordinates.ids.is_some(), names.coordinates.fids.is_some());
    let own = [
        (has_people, "fid, id", "the ids of the people"),
        (names.variants.is_some(), "id, chrom, pos, ref, alt", "the variants"),
        (
            names.call_rate.is_some(),
            "call_rate",
            "the share of all sites' people with a call at each variant",
        ),
        (
            is_named && !has_people && names.variants.is_none(),
            "id",
            "the names of the features, or the ids of the nodes",
        ),
    ];
    own.iter()
        .chain(rest)
        .filter(|(is_there, ..)| *is_there)
        .map(|&(_, name, meaning)| Held { name, meaning })
        .collect()
}

/// Says what an unmasked sketch of so many `rows` gives away. No width is safe, so every sketch has this: as a note
/// for a narrow sketch of a table, which may never leave its owner, and otherwise as a warning.
fn exposure(rows: u64, noun: &str, total_width: usize, dimension: usize, recipe: &SketchParams) -> Warning {
    let gives_span = rows <= total_width.max(2) as u64;
    let risk = if gives_span {
        format!(
            "it covers {}, and its rounds have {} in all, so whoever holds them can work out the span of its rows",
            counted(rows, noun),
            counted(total_width, "vector")
        )
    } else if total_width >= dimension {
        let matrix = if recipe.kind.has_entries() { "matrix of entries" } else { "covariance matrix" };
        format!(
            "it gives away the whole {matrix}, and a sketch at any width can show whether a known {noun} is in its data"
        )
    } else {
        format!("at any width it can show whether a known {noun} is in its data")
    };
    // A study takes neither entries nor triples.
    let study = if recipe.matches_ids() {
        ""
    } else {
        ", or use `fadi join`, which reveals only the totals of all sites"
    };
    let message =
        format!("this sketch is not masked: {risk}. Send it only where the data itself may go{study}");
    if gives_span || recipe.genotypes {
        Warning::new("rows_exposed", message)
    } else {
        Warning::note("rows_exposed", message)
    }
}

const POOLED: &str = "each feature's mean over all sites";

impl Contents {
    pub fn of_sketch(sketch: &SiteSketch) -> Self {
        let header = sketch.header.clone();
        let width = sketch.width();
        let rows = sketch.moments.count;
        let total_width = header.round.earlier_width + width;
        let has_entries = header.recipe.kind.has_entries();
        let rest = [
            (
                true,
                "origin, offset",
                "each feature's mean, rounded and the rest of it; zero for entries and standardised genotypes",
            ),
            (true, "squares", "each feature's sum of squares about its mean"),
            (sketch.present.is_some(), "present", "each feature's number of values or calls"),
            (sketch.pooled_mean.is_some(), "pooled_mean", POOLED),
            (
                width > 0,
                "vectors",
                match (header.recipe.is_gram(), header.recipe.fills_gaps_later()) {
                    (_, true) => {
                        "the whole scatter matrix, and for each pair of features the sums and the counts where both have a value"
                    }
                    (true, _) => "the whole scatter matrix, or the whole matrix of entries",
                    _ => "the scatter matrix, or the matrix of entries, times each vector of the round",
                },
            ),
            (width > 0, "centres", "the mean times each vector of the round"),
            (has_entries, "extremes", "the least and the greatest entry"),
            (
                header.recipe.triples,
                "row_hashes",
                "hashes of a sample of each site's row ids, to show shared rows",
            ),
        ];
        // The rows of a matrix of entries are its ids.
        let (exposed, noun) = match has_entries && (sketch.dimension() as u64) < rows {
            true => (sketch.dimension() as u64, "node"),
            false if header.recipe.adds_people() => (rows, "person"),
            false => (rows, header.recipe.kind.row_noun(header.recipe.genotypes)),
        };
        let warning = exposure(exposed, noun, total_width, sketch.dimension(), &header.recipe);
        Self {
            round: header.round,
            rows,
            dimension: sketch.dimension(),
            width,
            total_width,
            recipe: header.recipe,
            solving: Some(header.solving),
            input: Some(header.input),
            sites: header.sites,
            holds: held(&sketch.names, &rest),
            warnings: [warning].into_iter().chain(sketch.split_rows()).collect(),
        }
    }

    pub fn of_basis(basis: &Basis, round: Round) -> Self {
        let (width, dimension) = basis.vectors.dim();
        let rest = [
            (basis.pooled_mean.is_some(), "pooled_mean", POOLED),
            (basis.scale.is_some(), "scale", "each feature's standard deviation over all sites"),
            (
                width > 0,
                "vectors",
                "what the sites multiply by next, which is worked out from all earlier sketches",
            ),
        ];
        Self {
            rows: basis.header.sites.iter().map(|site| site.rows).sum(),
            dimension,
            width,
            total_width: round.earlier_width + width,
            round,
            recipe: basis.header.recipe.clone(),
            solving: None,
            input: None,
            sites: basis.header.sites.clone(),
            holds: held(&basis.names, &rest),
            warnings: Vec::new(),
        }
    }
}

/// The report of a job that wrote a sketch.
#[derive(Serialize)]
pub struct SketchSummary {
    #[serde(flatten)]
    pub contents: Contents,
    pub checksum: String,
    /// Whether a pass went on from a checkpoint.
    pub resumed: bool,
    pub bytes_read: u64,
    pub seconds: f64,
}

impl SketchSummary {
    pub(super) fn new(
        mut contents: Contents,
        checksum: String,
        warnings: Vec<Warning>,
        storage: &Storage,
        start: Instant,
    ) -> Self {
        contents.warnings.splice(0..0, warnings);
        Self {
            contents,
            checksum,
            resumed: false,
            bytes_read: storage.bytes_read(),
            seconds: start.elapsed().as_secs_f64(),
        }
    }
}
