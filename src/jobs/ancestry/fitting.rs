//! The fit on the unrelated people. It is repeated without each region of long-range LD that dominates a component.
//!
//! Such a region shows after a few passes, so the first round stops early. Each round starts from the components
//! of the one before.

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::Recipe;
use super::folder::{Folder, MODEL, WEIGHTS};
use crate::error::{Result, Warning};
use crate::fit::{Passes, Publisher, Start};
use crate::infer::{Hotspot, Hotspots};
use crate::operator::{FileRows, Operator, RowOperator};
use crate::options::RankChoice;
use crate::output::weights::WeightsReader;
use crate::output::{AncestrySteps, LdRegion, Model};
use crate::runtime::{OnProgress, on_threads};
use crate::solve::{Carriers, Solver};
use crate::source::variants::Variants;
use crate::source::{Dataset, Layout};

/// The passes of a round that only looks for regions.
const SCOUTING_PASSES: usize = 4;

/// Regions are dropped in at most this many rounds, and never so that under this share of the variants is left.
/// The fit's own warning then names what remains.
const MOST_ROUNDS: usize = 10;
const LEAST_SHARE: f64 = 0.75;

#[derive(Clone, Serialize, Deserialize)]
pub struct FitState {
    /// Whether each selected variant is outside all dropped regions.
    pub is_used: Vec<bool>,
    pub regions: Vec<LdRegion>,
    /// The number of fits so far. The last is in the work folder.
    rounds: usize,
    pub is_finished: bool,
}

impl FitState {
    pub fn new(variants: usize) -> Self {
        Self { is_used: vec![true; variants], regions: Vec::new(), rounds: 0, is_finished: false }
    }

    /// Drops the variants of each hotspot that the limits allow. Returns whether any variant was dropped.
    fn drop_regions(&mut self, hotspots: Vec<Hotspot>, variants: &Variants) -> bool {
        let known = self.regions.len();
        for hotspot in hotspots.into_iter().filter(|_| self.rounds <= MOST_ROUNDS) {
            let used = || (0..variants.len()).filter(|&at| self.is_used[at]);
            let inside: Vec<usize> = used()
                .filter(|&at| hotspot.contains(variants.chrom.value(at), variants.pos.value(at)))
                .collect();
            if !inside.is_empty()
                && (used().count() - inside.len()) as f64 >= LEAST_SHARE * variants.len() as f64
            {
                inside.iter().for_each(|&at| self.is_used[at] = false);
                let region = hotspot.region();
                self.regions.push(LdRegion {
                    region,
                    component: hotspot.component + 1,
                    variants: inside.len() as u64,
                });
            }
        }
        self.regions.len() > known
    }
}

/// One fit, and the search for regions in its weights.
pub struct Round<'a> {
    pub recipe: &'a Recipe<'a>,
    pub folder: &'a Folder,
    /// The unrelated people at the variants that are used.
    pub dataset: &'a Dataset,
    /// All selected variants.
    pub variants: &'a Variants,
    /// The steps so far and their warnings, which the model records.
    pub steps: AncestrySteps,
    pub warnings: Vec<Warning>,
}

impl Round<'_> {
    /// Writes the model and the weights to the work folder, and returns the state for the next round.
    pub fn run(self, before: &FitState, progress: OnProgress) -> Result<FitState> {
        let storage = self.recipe.storage;
        let previous =
            (before.rounds > 0).then(|| Model::read(storage, &self.folder.staged(MODEL))).transpose()?;
        let scouts = before.rounds == 0 && !self.recipe.options.keep_ld_regions;
        let was_scouting = self.fit(previous.map(|(model, _)| model.components), scouts, progress)?;
        let mut state = FitState { rounds: before.rounds + 1, ..before.clone() };
        let has_dropped =
            !self.recipe.options.keep_ld_regions && state.drop_regions(self.hotspots()?, self.variants);
        state.is_finished = !was_scouting && !has_dropped;
        Ok(state)
    }

    /// Returns whether the fit was cut short. It is not where the data is small enough to be solved at once.
    fn fit(&self, guess: Option<Array2<f64>>, scouts: bool, progress: OnProgress) -> Result<bool> {
        let Recipe { storage, fit: options, .. } = self.recipe;
        let model_file = self.folder.staged(MODEL);
        let publisher = Publisher::new(storage, options, Some(&model_file))?;
        let rows = FileRows { storage, dataset: self.dataset, options: &options.input };
        let mut operator = RowOperator::planned(rows, options, 0)?;
        publisher.check(&mut operator)?;
        let mut method = operator.plan().method;
        let scouts = scouts && !method.gram_order && method.choice == RankChoice::Given;
        if let Some(goal) = method.refinement.as_mut().filter(|_| scouts) {
            goal.max_passes = SCOUTING_PASSES;
        }
        on_threads(operator.plan().threads, || {
            let mut passes = Passes::new(options, progress);
            passes.find_means(&mut operator)?;
            let solver =
                guess.map_or_else(|| Solver::new(method), |guess| Solver::from_guess(method, guess))?;
            let solver = solver.in_integers(operator.integer_bits());
            let solution = passes.solve(&mut operator, Start { solver, partial: None }, None)?;
            let solution = solution.expect("only a checkpointer ends a fit early");
            let mut description = operator.describe();
            // Held calls pass for a `.bed`. People without families came as columns, and a model must say so
            // for their ids to be read back.
            if description.coordinates.fids.is_none() {
                description.input.layout = Layout::Scalars;
            }
            let mut fitted = publisher.prepare(description, solution, &mut operator, &mut passes)?;
            fitted.summary.ancestry = Some(self.steps.clone());
            advise_on_cutoff(&mut fitted.summary.warnings, self.recipe.options.relatedness.cutoff);
            fitted.summary.warnings.retain(|warning| !self.warnings.contains(warning));
            fitted.summary.warnings.splice(..0, self.warnings.iter().cloned());
            publisher.publish(fitted)
        })?;
        Ok(scouts)
    }

    fn hotspots(&self) -> Result<Vec<Hotspot>> {
        let mut reader = WeightsReader::open(self.recipe.storage, &self.folder.staged(WEIGHTS))?;
        let mut hotspots = Hotspots::new(reader.header.rank());
        while let Some(batch) = reader.next_batch()? {
            let Variants { chrom, pos, .. } = &batch.variants;
            hotspots.add(batch.weights.view(), |row| (chrom.value(row), pos.value(row)));
        }
        Ok(hotspots.found().collect())
    }
}

/// A fit advises leaving out relatives, which the recipe has done already, down to its `cutoff`.
fn advise_on_cutoff(warnings: &mut [Warning], cutoff: f64) {
    const THIRD_DEGREE: f64 = 0.0442;
    let example = if cutoff > THIRD_DEGREE { format!(" to {THIRD_DEGREE}") } else { String::new() };
    let advice = format!(
        "These people are likely relatives with a kinship below {cutoff}, who stayed in the fit. Lower --cutoff{example}, or use only the earlier components"
    );
    for warning in warnings {
        warning.message = warning.message.replace(Carriers::ON_RELATIVES, &advice);
    }
}
