//! The options that a sketch records: those that all sites must share, and those for the solve.

use std::num::NonZeroUsize;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::error::{Error, ErrorCode, Result};
use crate::linalg::random::{Stream, purpose};
use crate::options::{
    Aggregation, FitOptions, Kind, Method, Missing, NoiseRule, Rank, RankChoice, RankRule, Repeats, Split,
};
use crate::sketch::Probe;

/// The fingerprint of an exact sketch, which has no Ω.
pub(super) const IDENTITY: &str = "identity";

/// What sketches must agree on to be added. Most fields are the flags of the same name.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SketchParams {
    pub kind: Kind,
    pub genotypes: bool,
    pub split: Option<Split>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub triples: bool,
    pub directed: bool,
    pub repeats: Repeats,
    pub seed: u64,
    /// The rank, in the form that `-k` takes.
    pub rank: String,
    pub max_rank: usize,
    pub sketch_width: usize,
    /// The sketch count L. It is `None` for entries and triples unless it was given, since their default follows
    /// from the ids of all sites together.
    pub sketch_count: Option<usize>,
    pub center: bool,
    pub scale: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub row_weights: Option<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub center_rows: bool,
    pub missing: Option<Missing>,
    pub maf: Option<f64>,
    pub geno: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub hwe: Option<f64>,
    /// K′ under the paper's noise rule, and otherwise 0.
    pub noise_block: usize,
    /// A hash of some values of Ω, which shows that two releases draw the same.
    pub fingerprint: String,
}

impl SketchParams {
    pub fn new(options: &FitOptions, method: &Method) -> Self {
        let corner = Probe::Vectors(Stream::new(method.seed, purpose::SKETCH).matrix(0..4, 4));
        let genotypes = method.genotypes || options.split == Some(Split::Samples);
        Self {
            kind: method.kind,
            genotypes,
            split: options.split.filter(|_| genotypes),
            triples: options.entries.triples,
            directed: options.entries.directed,
            repeats: options.entries.repeats,
            seed: method.seed,
            rank: match method.choice {
                RankChoice::Given => method.rank.to_string(),
                RankChoice::Share(share) => share.to_string(),
                RankChoice::Edge | RankChoice::Sketches(_) => "auto".to_owned(),
            },
            max_rank: method.rank,
            sketch_width: method.sketch_width,
            sketch_count: Some(method.sketch_count)
                .filter(|_| options.sketch_count.is_some() || !options.reads_entries()),
            center: method.center,
            scale: method.scale,
            row_weights: options.input.row_weights.clone(),
            center_rows: options.input.center_rows,
            missing: unless_default(options.input.missing, genotypes),
            maf: options.input.variants.maf,
            geno: options.input.variants.geno,
            hwe: options.input.variants.hwe,
            noise_block: method.noise_block,
            fingerprint: format!("{:016x}", corner.fingerprint()),
        }
    }

    /// Marks the sketch as exact, which means that its product is the Gram matrix itself.
    pub fn for_gram(self) -> Self {
        Self { fingerprint: IDENTITY.to_owned(), ..self }
    }

    pub fn is_gram(&self) -> bool {
        self.fingerprint == IDENTITY
    }

    /// Whether sites may have different coordinates, which are matched by their ids.
    pub fn matches_ids(&self) -> bool {
        self.kind.has_entries() || self.triples
    }

    /// Whether people are the rows, and variants the coordinates.
    pub fn adds_people(&self) -> bool {
        self.split == Some(Split::Samples)
    }

    /// Whether the sites must pool statistics before they can multiply. A Gram matrix can be scaled and
    /// its gaps can be filled afterwards.
    pub fn needs_round_zero(&self) -> bool {
        self.adds_people() || !self.is_gram() && (self.scale || self.missing == Some(Missing::Mean))
    }

    /// Whether the product is that of a [`GappedGram`](crate::sketch::GappedGram).
    pub fn fills_gaps_later(&self) -> bool {
        self.is_gram() && self.missing == Some(Missing::Mean)
    }

    /// Lists each field under the name that a user knows it by. A field comes before any that depend on it.
    pub fn fields(&self) -> Vec<(&'static str, Value)> {
        let shared = vec![
            ("--exact", json!(self.is_gram())),
            ("--kind", json!(self.kind)),
            ("--genotypes", json!(self.genotypes)),
            ("--split", json!(self.split)),
            ("--triples", json!(self.triples)),
            ("--directed", json!(self.directed)),
            ("--repeats", json!(self.repeats)),
            ("--center", json!(self.center)),
            ("--scale", json!(self.scale)),
            ("--row-weights", json!(self.row_weights)),
            ("--center-rows", json!(self.center_rows)),
            ("--missing", json!(self.missing)),
            ("--maf", json!(self.maf)),
            ("--geno", json!(self.geno)),
            ("--hwe", json!(self.hwe)),
        ];
        let of_omega = vec![
            ("--seed", json!(self.seed)),
            ("-k", json!(self.rank)),
            ("--max-rank", json!(self.max_rank)),
            ("--sketch-width", json!(self.sketch_width)),
            ("--sketch-count", json!(self.sketch_count)),
            ("--noise-block", json!(self.noise_block)),
            ("the fingerprint of the random vectors", json!(self.fingerprint)),
        ];
        if self.is_gram() { shared } else { [shared, of_omega].concat() }
    }

    /// Refuses the `other` parameters unless they agree with these, which belong to `owner`.
    pub fn check(&self, other: &Self, owner: &str) -> Result<()> {
        let shown = |value: &Value| match value {
            Value::Null => "not given".to_owned(),
            Value::Bool(on) => if *on { "on" } else { "off" }.to_owned(),
            Value::String(text) => text.clone(),
            _ => value.to_string(),
        };
        let mut pairs = self.fields().into_iter().zip(other.fields());
        pairs.find(|(ours, theirs)| ours != theirs).map_or(Ok(()), |((name, ours), (_, theirs))| {
            let problem = format!(
                "{name} is {} here, and {} in {owner}. Give the same options at every site and in every round",
                shown(&theirs),
                shown(&ours)
            );
            Err(Error::new(ErrorCode::Mismatch, problem))
        })
    }

    /// Fills in from these parameters the options that `given` leaves out. Refuses any option that
    /// contradicts them, except the rank. `owner` names the sketch or basis that the parameters come from.
    pub fn complete(&self, given: &FitOptions, owner: &str) -> Result<FitOptions> {
        fn or<T>(is_given: bool, given: T, recorded: T) -> T {
            if is_given { given } else { recorded }
        }
        let has = |name| given.given.has(name);
        let may_centre = !self.genotypes && matches!(self.kind, Kind::Spiked | Kind::Heterogeneous);
        let size = |size: Option<NonZeroUsize>| size.map(NonZeroUsize::get);
        let variants = &given.input.variants;
        let asked = Self {
            kind: or(has("kind"), given.kind, self.kind),
            genotypes: given.input.genotypes || self.genotypes,
            split: given.split.filter(|_| self.genotypes).or(self.split),
            triples: given.entries.triples || self.triples,
            directed: or(has("directed"), given.entries.directed, self.directed),
            repeats: or(has("repeats"), given.entries.repeats, self.repeats),
            seed: or(has("seed"), given.seed, self.seed),
            sketch_count: size(given.sketch_count).or(self.sketch_count),
            center: or(has("center") && may_centre, given.center, self.center),
            scale: or(has("scale"), given.scale, self.scale),
            row_weights: given.input.row_weights.clone().or(self.row_weights.clone()),
            center_rows: or(has("center_rows"), given.input.center_rows, self.center_rows),
            missing: unless_default(given.input.missing.or(self.missing), self.genotypes),
            maf: variants.maf.or(self.maf),
            geno: variants.geno.or(self.geno),
            hwe: variants.hwe.or(self.hwe),
            noise_block: size(given.noise_block).filter(|_| self.noise_block > 0).unwrap_or(self.noise_block),
            fingerprint: if given.exact { IDENTITY.to_owned() } else { self.fingerprint.clone() },
            ..self.clone()
        };
        self.check(&asked, owner)?;
        let mut options = given.clone();
        options.kind = self.kind;
        options.split = self.split;
        options.exact = self.is_gram();
        options.entries.triples = self.triples;
        options.entries.directed = self.directed;
        options.entries.repeats = self.repeats;
        options.center = self.center || self.genotypes;
        options.scale = self.scale;
        options.input.row_weights.clone_from(&self.row_weights);
        options.input.center_rows = self.center_rows;
        options.input.genotypes = self.genotypes;
        options.input.missing = self.missing;
        options.input.variants.maf = self.maf;
        options.input.variants.geno = self.geno;
        options.input.variants.hwe = self.hwe;
        options.rank =
            Some(given.rank.map_or_else(|| self.rank.parse::<Rank>(), Ok).map_err(Error::corrupt)?);
        // A Gram matrix can be solved for any rank and by any method.
        if self.is_gram() {
            options.max_rank =
                given.max_rank.or(NonZeroUsize::new(self.max_rank).filter(|_| given.rank.is_none()));
            return Ok(options);
        }
        if given.noise_rule == NoiseRule::Paper && self.noise_block == 0 {
            let problem = format!("--noise-rule paper was not given for {owner}. Give it at every site too");
            return Err(Error::new(ErrorCode::Mismatch, problem));
        }
        if has("noise_rule") && given.noise_rule == NoiseRule::Trace && self.noise_block > 0 {
            let problem = format!("--noise-rule is trace here, and paper in {owner}. Leave it out");
            return Err(Error::new(ErrorCode::Mismatch, problem));
        }
        options.seed = self.seed;
        options.max_rank = given.max_rank.or(NonZeroUsize::new(self.max_rank));
        options.sketch_width = given.sketch_width.or(NonZeroUsize::new(self.sketch_width));
        options.sketch_count = self.sketch_count.and_then(NonZeroUsize::new);
        options.noise_block = NonZeroUsize::new(self.noise_block);
        options.noise_rule = if self.noise_block > 0 { NoiseRule::Paper } else { NoiseRule::Trace };
        Ok(options)
    }
}

/// Drops the rule for missing values if it is the default, so that a site that names the default agrees with
/// a site that names none.
fn unless_default(rule: Option<Missing>, genotypes: bool) -> Option<Missing> {
    rule.filter(|&rule| rule != if genotypes { Missing::Mean } else { Missing::Error })
}

/// Options that only the solve reads. Where all sites gave the same, they are its defaults.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct SolveParams {
    inference: bool,
    rank_rule: RankRule,
    rank_threshold: Option<f64>,
    sparse_threshold: Option<f64>,
    aggregation: Aggregation,
    power_iterations: Option<NonZeroUsize>,
    power_width: Option<NonZeroUsize>,
    tol: Option<f64>,
}

impl SolveParams {
    pub fn new(options: &FitOptions) -> Self {
        Self {
            inference: options.inference,
            rank_rule: options.rank_rule,
            rank_threshold: options.rank_threshold,
            sparse_threshold: options.sparse_threshold,
            aggregation: options.aggregation,
            power_iterations: options.power_iterations,
            power_width: options.power_width,
            tol: options.tol,
        }
    }

    pub fn fill_in(&self, options: &mut FitOptions) {
        if !options.given.has("inference") {
            options.inference = self.inference;
        }
        if options.rank == Some(Rank::Auto) && !options.given.has("rank_rule") {
            options.rank_rule = self.rank_rule;
            options.rank_threshold = options.rank_threshold.or(self.rank_threshold);
        }
        if !options.given.has("aggregation") {
            options.aggregation = self.aggregation;
        }
        options.sparse_threshold = options.sparse_threshold.or(self.sparse_threshold);
        options.power_iterations = options.power_iterations.or(self.power_iterations);
        options.power_width = options.power_width.or(self.power_width);
        options.tol = options.tol.or(self.tol);
    }
}
