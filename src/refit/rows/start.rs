//! Where a fit of rows starts, and with which plan: at a checkpoint, on the stored sums, or from scratch.

use super::RowRefit;
use super::checkpointer::is_additive;
use super::grouped::{DataFile, keeps_groups};
use super::header::CheckpointHeader;
use crate::block::ColumnSums;
use crate::error::{ErrorCode, Result};
use crate::fit::Start;
use crate::operator::{FileRows, Operator, Partial, RowOperator};
use crate::options::{Float, Missing, Order, Shape};
use crate::output::state::{Features, Group, Grouping, Sums};
use crate::plan::Plan;
use crate::refit::Refit;
use crate::refit::listing::Changes;
use crate::sketch::Sketch;
use crate::solve::Solver;
use crate::source::{Dataset, Position};

/// The starting point of the passes, their plan, and the header of their checkpoints.
pub struct Beginning {
    pub plan: Plan,
    pub start: Start<Position>,
    pub header: CheckpointHeader,
}

impl RowRefit<'_> {
    /// Chooses the starting point. Returns None if a dataset of `only_new` files is not enough to start from.
    pub(super) fn start(
        &mut self,
        dataset: &Dataset,
        shape: &Shape,
        only_new: bool,
    ) -> Result<Option<Beginning>> {
        let is_alike = |header: &CheckpointHeader| {
            header.only_new == only_new && header.features == Features::of(dataset)
        };
        if let Some(header) = self.checkpoint()?.filter(is_alike)
            && let Some(resumed) = self.resume(dataset, shape, header)?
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

    /// Loads the checkpoint's header, if its work is still valid for this run.
    pub(super) fn checkpoint(&self) -> Result<Option<CheckpointHeader>> {
        let serves = |changes: &Changes, header: &CheckpointHeader| {
            let has_base = self.sums.is_some()
                && self.refit.earlier.as_ref().map(|state| &state.id) == header.base.as_ref();
            // An additive first pass stays valid when files are added, unless it fills in means.
            let is_open = header.is_additive && header.column_sums.is_none() && changes.spare_the_rows();
            (changes.are_none() || is_open) && (header.base.is_none() || has_base)
        };
        let Refit { checkpoints, listing, .. } = &self.refit;
        checkpoints.load(listing, |changes, header, _| Ok(serves(&changes, &header).then_some(header)))
    }

    fn resume(
        &mut self,
        dataset: &Dataset,
        shape: &Shape,
        header: CheckpointHeader,
    ) -> Result<Option<Beginning>> {
        let float = if header.is_additive { header.float } else { Float::F32 };
        let plan = match Plan::continuing(self.refit.options, shape, header.gram_order, float, header.history)
        {
            Err(error) if error.code() == ErrorCode::MemoryTooSmall => return Ok(None),
            plan => plan?,
        };
        let Some(position) = header.position.position_in(dataset) else { return Ok(None) };
        let Refit { checkpoints, listing, .. } = &self.refit;
        let work = checkpoints.load(listing, |_, header: CheckpointHeader, reader| {
            let solver = if header.is_additive { Solver::new(plan.method)? } else { reader.value()? };
            let fits = solver.float() == header.float
                && solver.probe().fingerprint() == header.fingerprint
                && is_additive(&solver, &plan.method) == header.is_additive;
            if !fits {
                return Ok(None);
            }
            let sketch: Option<Sketch> = reader.value()?;
            dataset.filter.rules.resume_sampling(header.has_sample.then(|| reader.value()).transpose()?);
            Ok(Some((solver, sketch)))
        })?;
        let Some((solver, sketch)) = work else { return Ok(None) };
        match header.position.restore_tallies(dataset) {
            Err(_) if header.only_new => {}
            restored => restored?,
        }
        self.log.resumed = true;
        self.log.reuses_sums = header.base.is_some();
        self.log.reason.clone_from(&header.reason);
        let partial = sketch.map(|sketch| Partial { sketch, position });
        Ok(Some(Beginning { plan, start: Start { solver, partial }, header }))
    }

    /// Starts from the stored sums. Returns None, and logs any reason, if this run cannot add to them.
    fn start_on_sums(
        &mut self,
        dataset: &Dataset,
        shape: &Shape,
        only_new: bool,
    ) -> Result<Option<Beginning>> {
        let Some(sums) = &self.sums else { return Ok(None) };
        let options = self.refit.options;
        let has_new = self.has_unfolded_files();
        let other_order = if sums.gram_order { Order::Sketch } else { Order::Gram };
        let fills = options.input.missing == Some(Missing::Mean) && sums.fill.is_some();
        let obstacle = if Features::of(dataset) != sums.features {
            Some("the first file has its columns or samples in another order than before")
        } else if fills && has_new && (sums.findings.filters.values_filled > 0 || !only_new) {
            Some("--missing mean fills in the means of all rows, which the new rows move")
        } else if options.order == other_order || !sums.gram_order && (options.refine || options.exact) {
            Some("the stored sums are not those that these options need")
        } else {
            None
        };
        if let Some(reason) = obstacle {
            self.give_up_sums(reason);
            return Ok(None);
        }
        let plan = Plan::continuing(options, shape, sums.gram_order, sums.precision, 0)?;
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
        let grouping = keeps_groups(dataset, &plan.method).then(|| self.grouping_of(&sums));
        if grouping.is_none() && sums.grouping.has_files() {
            self.give_up_sums("the stored sums are not those that these options need");
            return Ok(None);
        }
        let mut sketch = Sketch::new(solver.probe());
        let Some(base) = self.refit.read(|state, _, reader| {
            // The sums of groups are read when the pass comes to them.
            if grouping.is_none() {
                sums.add_to(reader, solver.probe(), &mut sketch)?;
                dataset.filter.rules.resume_sampling(sums.has_sample.then(|| reader.value()).transpose()?);
            }
            Ok(state.id)
        })?
        else {
            self.sums = None;
            return Ok(None);
        };
        let folded =
            DataFile::all(dataset).into_iter().filter(|file| !only_new && self.is_folded(&file.name));
        let ends =
            folded.flat_map(|file| file.partitions).map(|index| (index, dataset.partitions[index].rows));
        let mut position = Position::start(dataset);
        position.advance(&Vec::from_iter(ends));
        self.log.reuses_sums = true;
        let header = CheckpointHeader {
            base: Some(base),
            only_new,
            grouping,
            ..CheckpointHeader::new(dataset, shape)
        };
        Ok(Some(Beginning {
            plan,
            start: Start { solver, partial: Some(Partial { sketch, position }) },
            header,
        }))
    }

    /// The groups of the stored sums. Sums that have none, as in version 1, become one group.
    fn grouping_of(&self, sums: &Sums) -> Grouping {
        if !sums.grouping.groups.is_empty() {
            return sums.grouping.clone();
        }
        let names =
            self.refit.listing.manifest.files.iter().filter(|file| file.is_data()).map(|file| &file.name);
        let files = names.filter(|name| self.is_folded(name)).cloned().collect();
        let group = Group { id: None, files, rows: sums.rows, filters: sums.findings.filters.clone() };
        Grouping { groups: vec![group], runs: Vec::new() }
    }

    pub(super) fn is_folded(&self, name: &str) -> bool {
        self.log.has_recorded || self.refit.is_folded(name)
    }

    fn has_unfolded_files(&self) -> bool {
        self.refit.changes.new.iter().any(|name| !self.is_folded(name))
    }

    fn start_anew(&mut self, dataset: &Dataset, shape: &Shape) -> Result<Beginning> {
        let plan = Plan::for_refits(self.refit.options, shape)?;
        let solver = Solver::new(plan.method)?;
        self.log.reason.get_or_insert_with(|| match plan.method.gram_order || plan.method.refinement.is_none() {
            true => "the state had no sums to add to".to_owned(),
            false => "refinement under --order sketch multiplies by all rows. --order gram and --no-refine read only new files".to_owned(),
        });
        self.log.reuses_sums = false;
        let grouping = keeps_groups(dataset, &plan.method).then(Grouping::default);
        Ok(Beginning {
            plan,
            start: Start { solver, partial: None },
            header: CheckpointHeader { grouping, ..CheckpointHeader::new(dataset, shape) },
        })
    }

    /// Sets the means for `--missing mean`. It makes a pass if neither the checkpoint nor the stored sums
    /// have them.
    pub(super) fn find_means(
        &mut self,
        operator: &RowOperator<FileRows>,
        header: &mut CheckpointHeader,
    ) -> Result<()> {
        let dataset = operator.source.dataset;
        let rules = &dataset.filter.rules;
        let stored = self
            .sums
            .as_ref()
            .filter(|_| header.base.is_some())
            .and_then(|sums| Some((sums.rows, sums.fill.clone()?)));
        match (&header.column_sums, stored) {
            _ if !rules.needs_means() => {}
            (Some(sums), _) => rules.set_sums(sums),
            (None, Some((_, means))) if !header.only_new => rules.set_means(means),
            (None, stored) => {
                // Stored sums are reused only if their rows had no missing values, so each column counts all
                // of those rows.
                let (rows, means) = stored.unwrap_or_else(|| (0, vec![0.0; dataset.dimension]));
                let mut sums = ColumnSums::of_full_rows(rows, means);
                sums.merge(
                    &self
                        .passes
                        .run(operator.work_left(None), None, |control| operator.fold_columns(control))?,
                );
                rules.set_sums(&sums);
                header.column_sums = Some(sums);
                self.log.note(dataset, &Position::start(dataset));
            }
        }
        Ok(())
    }
}
