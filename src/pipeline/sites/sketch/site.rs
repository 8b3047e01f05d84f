//! What every kind of site does around its pass: follow the basis, and vouch for its rows.

use std::num::NonZeroUsize;

use crate::error::{Error, ErrorCode, Result, Warning};
use crate::options::{Extent, FitOptions, Float, Method, Precision, Rank, Values};
use crate::output::ModelInput;
use crate::output::sketch::{Basis, Member, Recipe, Round, SiteSketch, SketchHeader, Solving, Stored};
use crate::pipeline::OnProgress;
use crate::storage::{Location, Storage, refuse_overwriting};

/// Sums of squares of the same rows differ by less than this share, in whatever order they are added.
const SAME_TRACE: f64 = 1e-4;

/// What every kind of site is given.
pub struct Site<'a> {
    pub storage: &'a Storage,
    pub inputs: &'a [Location],
    pub output: &'a Location,
    /// With the basis's recipe filled in.
    pub options: FitOptions,
    /// The recipe and the round of the basis, if there is one.
    opened: Option<(Recipe, Round)>,
    pub progress: OnProgress<'a>,
}

impl<'a> Site<'a> {
    pub fn new(
        storage: &'a Storage,
        inputs: &'a [Location],
        output: &'a Location,
        options: &FitOptions,
        progress: OnProgress<'a>,
    ) -> Self {
        Self { storage, inputs, output, options: options.clone(), opened: None, progress }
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
        let stored = Stored::open(self.storage, &self.storage.find(file)?.ok_or_else(absent)?)?;
        self.options.limits.require(stored.bytes() + Stored::overhead(stored.bytes()))?;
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

    /// Of data with this shape and any number of rows, so that every site comes to the same.
    pub fn method(&self, dimension: usize, values: Values, first_side: Option<usize>) -> Result<Method> {
        Method::new(&self.options, Extent { rows: u32::MAX.into(), dimension, values, first_side })
    }

    /// Options under which the planner finds room for one pass of this width, and for little else.
    pub fn planning(&self, width: usize, dimension: usize, genotypes: bool) -> FitOptions {
        let (mut options, part) = (FitOptions::default(), width.clamp(2, 16).min(dimension));
        (options.rank, options.refine, options.center) = (Rank::count(1), false, genotypes);
        (options.sketch_width, options.sketch_count) =
            (NonZeroUsize::new(part), NonZeroUsize::new(width.div_ceil(part).max(1)));
        let FitOptions { kind, order, kernel, precision, .. } = self.options;
        FitOptions { kind, order, kernel, precision, limits: self.options.limits.clone(), ..options }
    }

    /// Refuses, before the pass, a site that the basis does not know.
    pub fn header(&self, method: &Method, input: ModelInput, member: Member) -> Result<SketchHeader> {
        let (recipe, round) = self.opened.clone().unwrap_or_else(|| {
            let recipe = Recipe::new(&self.options, method);
            let round = Round::opening(usize::from(!recipe.needs_round_zero()));
            (recipe, round)
        });
        if round.basis.is_some() && round.expected_sites.iter().all(|site| site.id != member.id) {
            let problem = "these rows are not those of any site of the first round. Give the same files and filters in every round, or start the rounds again";
            return Err(Error::new(ErrorCode::Mismatch, problem).in_file(&self.inputs[0]));
        }
        self.storage.check_writable(self.output)?;
        Ok(SketchHeader { recipe, solving: Solving::new(&self.options), input, round, sites: vec![member] })
    }

    /// Fills in what the pass showed of the site, and refuses rows that changed since the last round.
    pub fn sign(&self, sketch: &mut SiteSketch, precision: Float) -> Result<()> {
        let SketchHeader { round, sites, .. } = &mut sketch.header;
        let (own, trace) = (&mut sites[0], sketch.moments.squares.sum());
        (own.rows, own.precision, own.trace) =
            (sketch.moments.count, precision, (round.round > 0).then_some(trace));
        let differs = |before: &Member| {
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

pub type Sketched = Result<(SiteSketch, Vec<Warning>)>;
