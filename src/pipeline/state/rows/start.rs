//! Where a fit of rows takes up the work, and by which plan: at a checkpoint, on the stored sums, or anew.

use std::time::Instant;

use super::RowRefit;
use super::about::About;
use super::keeper::is_additive;
use crate::block::ColumnSums;
use crate::error::{ErrorCode, Result};
use crate::options::{FitOptions, Float, Missing, Order, Plan, Precision, Shape};
use crate::output::state::Features;
use crate::pipeline::allocator;
use crate::pipeline::means::column_sums;
use crate::pipeline::pass::Partial;
use crate::pipeline::state::listing::{Changes, name_of};
use crate::pipeline::state::refit::Refit;
use crate::sketch::Sketch;
use crate::solve::Solver;
use crate::source::{Dataset, Position, Site};

/// Up to this dimension the Gram order is taken wherever it fits, since its refits are exact from the
/// new files alone. Past it, a first fit would take many times as long as in the sketch order.
const GRAM_DIMENSION: usize = 4096;

/// Where the passes take up the work.
pub struct Start {
    pub solver: Solver,
    pub partial: Option<Partial>,
    pub about: About,
}

impl RowRefit<'_> {
    /// None if the work cannot start from a dataset of `only_new` files.
    pub(super) fn start(
        &mut self,
        dataset: &Dataset,
        shape: &Shape,
        only_new: bool,
    ) -> Result<Option<(Plan, Start)>> {
        let is_alike = |about: &About| about.only_new == only_new && about.features == Features::of(dataset);
        if let Some(about) = self.checkpoint()?.filter(is_alike)
            && let Some(resumed) = self.resume(dataset, shape, about)?
        {
            return Ok(Some(resumed));
        }
        match self.start_on_sums(dataset, shape, only_new)? {
            None if !only_new => self.start_anew(dataset, shape).map(Some),
            start => Ok(start),
        }
    }

    pub(super) fn give_up_sums(&mut self, reason: &str) {
        if self.sums.take().is_some() {
            self.log.reason = Some(reason.to_owned());
        }
    }

    /// What the checkpoint is about, if its work is still some of this run's.
    pub(super) fn checkpoint(&self) -> Result<Option<About>> {
        let serves = |changes: &Changes, about: &About| {
            let has_base = self.sums.is_some()
                && self.refit.earlier.as_ref().map(|state| &state.id) == about.base.as_ref();
            // A first pass takes further files in its stride, unless it fills in means.
            let is_open = about.is_additive && about.column_sums.is_none() && changes.spare_the_rows();
            (changes.are_none() || is_open) && (about.base.is_none() || has_base)
        };
        let Refit { checkpoints, listing, .. } = &self.refit;
        checkpoints.load(listing, |changes, about, _| Ok(serves(&changes, &about).then_some(about)))
    }

    /// The options for a plan that goes on with work in this order and type.
    fn pinned(&self, gram_order: bool, float: Float) -> FitOptions {
        let mut options = self.refit.options.clone();
        if options.order == Order::Auto {
            options.order = if gram_order { Order::Gram } else { Order::Sketch };
        }
        if options.precision == Precision::Auto && float == Float::F64 {
            options.precision = Precision::F64;
        }
        options
    }

    fn resume(&mut self, dataset: &Dataset, shape: &Shape, about: About) -> Result<Option<(Plan, Start)>> {
        let options = self.pinned(about.gram_order, if about.is_additive { about.float } else { Float::F32 });
        let plan = match Plan::with_history(&options, shape, about.history) {
            Err(error) if error.code() == ErrorCode::MemoryTooSmall => return Ok(None),
            plan => plan?,
        };
        let Some(position) = about.position_in(dataset) else { return Ok(None) };
        let Refit { checkpoints, listing, .. } = &self.refit;
        let work = checkpoints.load(listing, |_, about: About, reader| {
            let solver = if about.is_additive { Solver::new(plan.method)? } else { reader.value()? };
            let fits = solver.float() == about.float
                && solver.probe().fingerprint() == about.fingerprint
                && is_additive(&solver, &plan.method) == about.is_additive;
            if fits { Ok(Some((solver, reader.value::<Option<Sketch>>()?))) } else { Ok(None) }
        })?;
        let Some((solver, sketch)) = work else { return Ok(None) };
        match about.restore_tallies(dataset) {
            Err(_) if about.only_new => {}
            restored => restored?,
        }
        (self.log.resumed, self.log.reason) = (true, about.reason.clone());
        Ok(Some((plan, Start { solver, partial: sketch.map(|sketch| Partial { sketch, position }), about })))
    }

    /// None, with the reason noted, if there are no sums that this run can add to.
    fn start_on_sums(
        &mut self,
        dataset: &Dataset,
        shape: &Shape,
        only_new: bool,
    ) -> Result<Option<(Plan, Start)>> {
        let Some(sums) = &self.sums else { return Ok(None) };
        let (options, has_new) = (self.pinned(sums.gram_order, sums.precision), self.has_unfolded_files());
        let fills = options.input.missing == Some(Missing::Mean) && sums.fill.is_some();
        let obstacle = if Features::of(dataset) != sums.features {
            Some("the first file has its columns or samples in another order than before")
        } else if fills && has_new && (sums.findings.filters.values_filled > 0 || !only_new) {
            Some("--missing mean fills in the means of all rows, which the new rows move")
        } else if options.refine && options.order == Order::Sketch
            || sums.gram_order != (options.order == Order::Gram)
        {
            Some("the stored sums are not those that these options need")
        } else {
            None
        };
        if let Some(reason) = obstacle {
            self.give_up_sums(reason);
            return Ok(None);
        }
        let plan = Plan::new(&options, shape)?;
        let solver = Solver::new(plan.method)?;
        if solver.float() != sums.precision {
            self.give_up_sums(
                "the stored sums were multiplied in f32, and the input or --tol now calls for f64",
            );
            return Ok(None);
        }
        if solver.probe().fingerprint() != sums.fingerprint {
            self.give_up_sums("the stored sketch has another seed or width than these options need");
            return Ok(None);
        }
        let sums = sums.clone();
        let Some((base, sketch)) =
            self.refit.read(|state, _, reader| Ok((state.id, sums.read_sketch(reader, solver.probe())?)))?
        else {
            self.sums = None;
            return Ok(None);
        };
        let of_file =
            |sites: &[Site]| vec![!only_new && self.is_folded(&name_of(&sites[0].object)); sites.len()];
        let sites = dataset
            .sites
            .iter()
            .map(|site| site.rows)
            .enumerate()
            .zip(dataset.sites_by_file().flat_map(of_file));
        let marks: Vec<_> = sites.filter_map(|(mark, is_folded)| is_folded.then_some(mark)).collect();
        let mut position = Position::start(dataset);
        position.advance(&marks);
        let about = About { base: Some(base), only_new, ..About::new(dataset, shape) };
        Ok(Some((plan, Start { solver, partial: Some(Partial { sketch, position }), about })))
    }

    fn is_folded(&self, name: &str) -> bool {
        self.log.has_recorded || self.refit.changes.unchanged.contains(name)
    }

    fn has_unfolded_files(&self) -> bool {
        self.refit.changes.new.iter().any(|name| !self.is_folded(name))
    }

    fn start_anew(&mut self, dataset: &Dataset, shape: &Shape) -> Result<(Plan, Start)> {
        let options = self.refit.options;
        let gram =
            (shape.dimension <= GRAM_DIMENSION).then(|| Plan::new(&self.pinned(true, Float::F32), shape));
        let plan = gram.and_then(Result::ok).map_or_else(|| Plan::new(options, shape), Ok)?;
        let solver = Solver::new(plan.method)?;
        self.log.reason.get_or_insert_with(|| match plan.method.gram_order || plan.method.refinement.is_none() {
            true => "the state had no sums to add to".to_owned(),
            false => "refinement in the sketch order multiplies by all rows. --order gram and --no-refine read only new files".to_owned(),
        });
        Ok((plan, Start { solver, partial: None, about: About::new(dataset, shape) }))
    }

    /// Sets what `--missing mean` fills in. Gives the seconds of the pass, if one was needed.
    pub(super) fn find_means(
        &mut self,
        dataset: &Dataset,
        plan: &Plan,
        about: &mut About,
    ) -> Result<Option<f64>> {
        let (rules, start) = (&dataset.filter.rules, Instant::now());
        let stored = self
            .sums
            .as_ref()
            .filter(|_| about.base.is_some())
            .and_then(|sums| Some((sums.rows, sums.fill.clone()?)));
        match (&about.column_sums, stored) {
            _ if !rules.needs_means() => {}
            (Some(sums), _) => rules.set_sums(sums),
            (None, Some((_, means))) if !about.only_new => rules.set_means(means),
            (None, stored) => {
                // Earlier rows serve only if they had no gaps, so each column has all of them.
                let (rows, means) = stored.unwrap_or_else(|| (0, vec![0.0; dataset.dimension]));
                let mut sums = ColumnSums::of_full_rows(rows, means);
                sums.merge(&column_sums(dataset, plan, self.progress)?);
                rules.set_sums(&sums);
                about.column_sums = Some(sums);
                self.log.note(dataset, &Position::start(dataset));
                allocator::release();
                return Ok(Some(start.elapsed().as_secs_f64()));
            }
        }
        Ok(None)
    }
}
