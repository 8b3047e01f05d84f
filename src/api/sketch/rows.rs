//! Folding rows of data into a [`Sketch`].

use super::{Sketch, new_site};
use crate::api::Input;
use crate::api::rows::InputRows;
use crate::error::{Error, ErrorCode, Result};
use crate::federated::planning::{pass_options, site_method, site_params};
use crate::operator::{Description, PassRequest};
use crate::options::{FitOptions, Float, Missing, Precision, Values};
use crate::output::sketch::{Names, Round, SiteSketch, SketchHeader, SketchParams, SolveParams};
use crate::plan::Plan;
use crate::runtime::on_threads;
use crate::sketch::{GappedGram, Probe};
use crate::solve::basis;
use crate::source::memory::shape;
use crate::storage::Storage;

/// More rows than any default depends on, for a plan that is made before they have been counted.
const MANY_ROWS: u64 = 1 << 30;

/// The probe and the parameters of every update, which follow from the options and the dimension.
pub(super) struct Setup {
    recipe: SketchParams,
    probe: Probe,
    float: Float,
    /// The options that each update is planned by.
    planning: FitOptions,
    /// The values in a row before any people are left out, or 0 until rows have shown that.
    stored_dimension: usize,
}

impl Sketch {
    pub(super) fn add_rows(&mut self, input: Input) -> Result<()> {
        self.pca.check_for_parts()?;
        let options = &self.pca.options;
        let samples = &options.input.samples;
        let takes_all = samples.keep.is_empty() && samples.remove.is_empty();
        let merged = self.sums.as_ref().filter(|_| takes_all).map_or(0, SiteSketch::dimension);
        let length = self.setup.as_ref().map_or(merged, |setup| setup.stored_dimension);
        let Some(mut rows) = InputRows::open_wide(input, &options.input, length)? else { return Ok(()) };
        if !takes_all {
            rows.memory.filter_samples(
                &Storage::new(&options.limits)?,
                samples,
                options.limits.memory_cap(),
            )?;
        }
        let names = Names::from(rows.memory.coordinates().clone());
        let dimension = rows.memory.dimension();
        if let Some(sums) = &self.sums {
            sums.names.check(sums.dimension(), (&names, dimension), "the earlier rows")?;
        }
        if rows.memory.rows() == 0 {
            return Ok(());
        }
        rows.memory.check_dimension()?;
        let stored_dimension = rows.memory.frame.dimension;
        let new_setup = self.setup.is_none().then(|| self.set_up(dimension, stored_dimension)).transpose()?;
        let setup = new_setup.as_ref().or(self.setup.as_ref()).expect("one of the two is there");

        let mut planning = FitOptions { input: options.input.clone(), ..setup.planning.clone() };
        planning.limits.cancel = options.limits.cancel.clone();
        let header = |description: &Description| {
            let mut site = new_site(setup.float);
            site.rows = description.filters.rows_left();
            site.filters = description.filters.clone();
            SketchHeader {
                recipe: setup.recipe.clone(),
                solving: SolveParams::new(options),
                input: description.input.clone(),
                round: Round::opening(1),
                sites: vec![site],
            }
        };
        let progress = &*self.pca.progress;
        let (mut new, description) = if setup.recipe.fills_gaps_later() {
            let (GappedGram { moments, sums }, description) =
                rows.fold_columns(&planning, Plan::for_gapped_gram, progress)?;
            (SiteSketch::with_gaps(header(&description), names, moments, sums), description)
        } else {
            let request = PassRequest::new(&setup.probe, setup.float, true);
            let (sums, description) = rows.fold(&planning, &request, progress)?;
            let header = header(&description);
            (self.on_threads(|| Ok(SiteSketch::new(header, names, sums, &setup.probe)))?, description)
        };
        if let Some(sums) = &self.sums {
            // A lone list column holds the rows whatever it is called, so the first name is kept.
            new.header.input = sums.header.input.clone();
        }

        let site = new.header.sites[0].id.clone();
        self.add_site_sketch(new, "the earlier rows")?;
        self.join_open_site(site);
        if new_setup.is_some() {
            self.setup = new_setup;
            self.warnings = description.warnings;
        }
        Ok(())
    }

    /// Merges the record of the site just added into the open site's, so that updates do not grow the list.
    fn join_open_site(&mut self, id: String) {
        let sites = &mut self.sums.as_mut().expect("rows have been added").header.sites;
        let Some(open) = &self.open_site else {
            self.open_site = Some(id);
            return;
        };
        let new = sites.remove(sites.iter().position(|site| site.id == id).expect("it was just added"));
        let own = sites.iter_mut().find(|site| site.id == *open).expect("the open site is in the sketch");
        own.rows += new.rows;
        own.filters.add_rows(&new.filters);
    }

    fn set_up(&self, dimension: usize, stored_dimension: usize) -> Result<Setup> {
        let given = &self.pca.options;
        let values = if given.input.genotypes { Values::Dosages } else { Values::Narrow };
        let fills = !given.input.genotypes && given.input.missing == Some(Missing::Mean);
        let any_rows = shape(MANY_ROWS, dimension, values);
        let precision =
            Plan::precision_of_single_read(given, &site_method(&self.site_options(true), dimension, values)?);
        let is_gram = match &self.sums {
            Some(sums) => sums.header.recipe.is_gram(),
            None => {
                let matrices = if fills { GappedGram::MATRICES } else { 1 };
                Plan::keeps_gram_of_stream(&FitOptions { precision, ..given.clone() }, &any_rows, matrices)
            }
        };
        if self.sums.as_ref().is_some_and(|sums| sums.header.round.basis.is_some()) {
            let problem = "this sketch was made with statistics that were pooled over its sites, and more rows would change those. Start the rounds again";
            return Err(Error::new(ErrorCode::Mismatch, problem));
        }
        for (flag, is_given, needed) in
            [("--scale", given.scale, "deviations"), ("--missing mean", fills, "means")]
        {
            if is_given && !is_gram {
                return Err(Error::usage(format!(
                    "{flag} needs the {needed} of all rows before the first is multiplied by a random vector, so rows that are read once need their whole covariance matrix. Raise --memory and give --exact, or give files or a table"
                )));
            }
        }
        let mut options = self.site_options(is_gram);
        options.precision = if fills { Precision::F64 } else { precision };
        options.refine &= is_gram;
        // A cap that leaves no room to solve is refused before the first row.
        let threads = Plan::new(&options, &any_rows)?.threads;
        let method = site_method(&options, dimension, values)?;
        on_threads(threads, || {
            let probe = if is_gram {
                Probe::Identity(dimension)
            } else {
                Probe::Vectors(basis::first(&method, None, None))
            };
            Ok(Setup {
                recipe: site_params(&options, &method)?,
                planning: pass_options(&options, probe.width(), dimension),
                probe,
                float: method.float,
                stored_dimension,
            })
        })
    }
}
