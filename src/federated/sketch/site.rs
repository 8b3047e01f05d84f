//! The steps around every site's pass: adopt the basis's options, and check that the rows are unchanged.

use std::sync::Arc;

use super::checkpoint::SiteState;
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::federated::planning::site_params;
use crate::options::{FitOptions, Float, Method, Precision};
use crate::output::ModelInput;
use crate::output::sketch::{
    Basis, Round, SiteRecord, SiteSketch, SketchFile, SketchHeader, SketchParams, SolveParams,
};
use crate::runtime::OnProgress;
use crate::storage::{Location, Object, Storage, refuse_overwriting};

/// Sums of squares of the same rows differ by less than this share, in whatever order they are added.
const SAME_TRACE: f64 = 1e-4;

/// What every kind of site is given.
pub struct Site<'a> {
    pub storage: &'a Storage,
    pub inputs: &'a [Location],
    pub listed: Vec<Arc<Object>>,
    pub output: &'a Location,
    /// The options, completed by the parameters of the basis.
    pub options: FitOptions,
    /// The sketch parameters and the round of the basis, if there is one.
    opened: Option<(SketchParams, Round)>,
    pub progress: OnProgress<'a>,
    /// The state of `--state`. `held` is the memory that it takes.
    pub state: Option<SiteState<'a>>,
    pub held: usize,
}

impl<'a> Site<'a> {
    pub fn new(
        storage: &'a Storage,
        inputs: &'a [Location],
        output: &'a Location,
        options: &FitOptions,
        progress: OnProgress<'a>,
    ) -> Result<Self> {
        let listed = storage.list(inputs)?;
        Ok(Self {
            storage,
            inputs,
            listed,
            output,
            options: options.clone(),
            opened: None,
            progress,
            state: None,
            held: 0,
        })
    }

    /// Reads the basis, and takes its options.
    pub fn follow(&mut self, file: &Location) -> Result<Basis> {
        refuse_overwriting([file], self.output)?;
        let absent = || {
            Error::new(
                ErrorCode::NoFiles,
                "there is no such basis. Name the file that `fadi fit --next-basis` wrote",
            )
        };
        let stored = SketchFile::open(self.storage, &self.storage.find(file)?.ok_or_else(absent)?)?;
        self.options.limits.require(stored.bytes() + SketchFile::overhead(stored.bytes()))?;
        let (basis, round) = Basis::read(&stored)?;
        let recipe = basis.header.recipe.clone();
        // The basis settles the shape.
        let shaped = FitOptions {
            rank: None,
            max_rank: None,
            sketch_width: None,
            sketch_count: None,
            ..self.options.clone()
        };
        self.options = recipe.complete(&shaped, "the basis")?;
        if basis.header.precision == Float::F64 && self.options.precision == Precision::Auto {
            self.options.precision = Precision::F64;
        }
        self.opened = Some((recipe, round));
        Ok(basis)
    }

    /// Builds the sketch's header. It refuses, before the pass, a site that the basis does not list.
    pub fn header(&self, method: &Method, input: ModelInput, record: SiteRecord) -> Result<SketchHeader> {
        let (recipe, round) = match self.opened.clone() {
            Some(opened) => opened,
            None => {
                let recipe = site_params(&self.options, method)?;
                let round = Round::opening(usize::from(!recipe.needs_round_zero()));
                (recipe, round)
            }
        };
        if round.basis.is_some() && round.expected_sites.iter().all(|site| site.id != record.id) {
            let problem = "these rows are not those of any site of the first round. Give the same files and filters in every round, or start the rounds again";
            return Err(Error::new(ErrorCode::Mismatch, problem).in_file(&self.inputs[0]));
        }
        self.storage.check_writable(self.output)?;
        Ok(SketchHeader {
            recipe,
            solving: SolveParams::new(&self.options),
            input,
            round,
            sites: vec![record],
        })
    }

    /// Fills in what the pass showed of the site, and refuses rows that changed since the last round.
    pub fn sign(&self, sketch: &mut SiteSketch, precision: Float) -> Result<()> {
        let SketchHeader { round, sites, .. } = &mut sketch.header;
        let own = &mut sites[0];
        let trace = sketch.moments.squares.sum();
        own.rows = sketch.moments.count;
        own.precision = precision;
        own.trace = (round.round > 0).then_some(trace);
        let differs = |before: &SiteRecord| {
            before.rows != own.rows
                || before.trace.is_some_and(|known| (known - trace).abs() > SAME_TRACE * known)
        };
        if round.expected_sites.iter().any(|before| before.id == own.id && differs(before)) {
            let problem = "the rows have changed since the last round. Give the same data in every round, or start the rounds again";
            return Err(Error::new(ErrorCode::ChangedInput, problem).in_file(&self.inputs[0]));
        }
        if !sketch.moments.squares.iter().chain(&sketch.product).all(|value| value.is_finite()) {
            let problem =
                "the values are too large to be squared. Rescale them, or leave out --precision f32";
            return Err(Error::new(ErrorCode::NotFinite, problem).in_file(&self.inputs[0]));
        }
        Ok(())
    }
}

/// A site's answer to a round.
pub struct Sketched {
    pub sketch: SiteSketch,
    pub warnings: Vec<Warning>,
    /// Whether the pass went on from a checkpoint.
    pub resumed: bool,
}
