//! The rounds before the first product. They pool what the sites standardise by, and what bounds a product.
//!
//! | Step | When | Its totals |
//! |---|---|---|
//! | `counts` | `--split samples` | Each variant's calls and copies of an allele |
//! | `counts` | A table under `--missing mean` | Each column's values and their sum |
//! | `sums` | Always | The rows, what the filters removed, and for a table each column's sum |
//! | `squares` | Always | Each feature's sum of squares about the pooled mean |
//!
//! Every party adds up the shares for itself, so none has to take the coordinator's word for a total.

mod alleles;

use ndarray::{Array1, Array2, Zip};

pub use self::alleles::{Frequencies, VARIANT_BYTES};
use super::features::{Agreement, Source};
use super::protocol::Session;
use super::protocol::fixed::{Packer, Unpacker, Wide};
use crate::block::{GappedMoments, Moments};
use crate::error::{Error, ErrorCode, Result, Warning};
use crate::operator::{PooledVariants, people};
use crate::options::{Extent, FitOptions, Float, Method, Missing, Split};
use crate::sketch::Probe;
use crate::source::{FilterCounts, Rules};

/// The bytes of a count.
const COUNT: usize = 8;

/// Standardised genotypes have no unit, so their sums of squares take these few bytes, in steps of 2⁻⁴⁰.
const GENOTYPE_SQUARES: usize = 12;
const GENOTYPE_SCALE: f64 = (1_u64 << 40) as f64;

/// A site's own data, with its features in the agreed order.
pub trait SiteData: Send {
    /// Each feature's number of values and their mean, before any gap is filled. Genotypes count the agreed `alt`.
    fn count(&mut self) -> Result<GappedMoments>;

    /// Takes the pooled means that fill the gaps of a table.
    fn fill_with(&mut self, _means: &[f64]) {}

    /// Takes the pooled frequencies that standardise genotypes. The variants that they keep are then the features.
    fn standardize_by(&mut self, _: &Frequencies) {}

    /// The moments of the rows, and what the site's filters removed.
    fn moments(&mut self) -> Result<(Moments, FilterCounts)>;

    /// The scatter matrix about the site's own mean, times the probe.
    fn multiply(&mut self, probe: &Probe, float: Float) -> Result<Array2<f64>>;
}

/// What is known of all sites' rows together.
pub struct Pooled {
    pub moments: Moments,
    pub filters: FilterCounts,
    /// The means that `--missing mean` filled in.
    pub fill: Option<Vec<f64>>,
    pub variants: Option<PooledVariants>,
    pub warnings: Vec<Warning>,
    /// This site's own moments. The coordinator has none.
    pub own: Option<Moments>,
}

/// The bytes of the numbers in the shares of `counts`, if there is that step, of `sums` and of `squares`.
pub fn share_sizes(options: &FitOptions, genotypes: bool, dimension: usize) -> (Option<usize>, [usize; 2]) {
    let counts = match options.split {
        Some(Split::Samples) => Some(COUNT + VARIANT_BYTES * dimension),
        _ => (!genotypes && options.input.missing == Some(Missing::Mean))
            .then_some((COUNT + Wide::BYTES) * dimension),
    };
    let [sum, squares] = if genotypes { [0, GENOTYPE_SQUARES] } else { [Wide::BYTES; 2] };
    (counts, [COUNT * (1 + FilterCounts::default().fields().len()) + sum * dimension, squares * dimension])
}

/// The method of a study with so many `rows` of this `dimension`.
pub fn method(options: &FitOptions, source: &Source, rows: u64, dimension: usize) -> Result<Method> {
    match options.split {
        Some(Split::Samples) => people::method(options, rows, dimension),
        _ => Method::new(options, Extent { rows, dimension, values: source.values(), first_side: None }),
    }
}

/// The method as far as it is known before the rows have been counted. Their number can only narrow it.
pub fn widest_method(options: &FitOptions, source: &Source, dimension: usize) -> Result<Method> {
    method(options, source, u32::MAX.into(), dimension)
}

/// Runs the rounds. A site passes its `data`, and the coordinator passes none.
pub fn pool(
    session: &mut Session,
    agreement: &Agreement,
    options: &FitOptions,
    mut data: Option<&mut dyn SiteData>,
) -> Result<Pooled> {
    let genotypes = agreement.source.genotypes;
    let mut frequencies = None;
    let mut fill = None;
    let mut warnings: Vec<Warning> = agreement.warnings().collect();
    let (counts, [_, squares]) = share_sizes(options, genotypes, agreement.dimension);
    options
        .limits
        .require(agreement.bytes + 4 * counts.unwrap_or(0).max(squares) + 64 * agreement.dimension)?;
    if let Some(size) = counts {
        let own = data.as_mut().map(|data| data.count()).transpose()?;
        if genotypes {
            let pooled = frequencies.insert(alleles::pool(session, agreement, options, own, size)?);
            data.iter_mut().for_each(|data| data.standardize_by(pooled));
        } else {
            let (means, empty) = pool_fill(session, agreement.dimension, own, size)?;
            warnings.extend(Rules::empty_columns(empty));
            data.iter_mut().for_each(|data| data.fill_with(&means));
            fill = Some(means);
        }
    }

    let dimension = frequencies.as_ref().map_or(agreement.dimension, |pooled| pooled.variants.means.len());
    let (_, [sums, squares]) = share_sizes(options, genotypes, dimension);
    let (own, own_filters) = data.map(|data| data.moments()).transpose()?.unzip();
    if let Some((own, mut filters)) = own.as_ref().zip(own_filters) {
        let mut share = Packer::new(sums);
        share.integer(own.count.into(), COUNT);
        filters.fields().into_iter().for_each(|count| share.integer((*count).into(), COUNT));
        for at in (0..dimension).filter(|_| !genotypes) {
            share.wide(&sum_of(own, at, own.count as f64)?);
        }
        let findings =
            frequencies.iter().flat_map(|pooled| &pooled.warnings).map(|warning| warning.code.clone());
        session.contribute("sums", None, share, findings.collect())?;
    }
    let total = session.common_total("sums", sums)?;
    warnings.extend(
        total.findings.iter().map(|(site, code)| alleles::finding(session.mailbox.parties.name(*site), code)),
    );
    let mut numbers = total.numbers();
    let mut moments = Moments::empty(dimension);
    moments.count = count(&mut numbers);
    let mut filters = FilterCounts::default();
    filters.fields().into_iter().for_each(|field| *field = count(&mut numbers));
    for at in (0..dimension).filter(|_| !genotypes) {
        [moments.origin[at], moments.offset[at]] = mean_of(numbers.wide(), moments.count as f64)?;
    }
    drop(total);
    moments.squares = pool_squares(session, &moments, own.as_ref(), genotypes, squares)?;

    // The sites have their features in common, so the counts of those are not sums over sites.
    let samples_in_input = if genotypes { agreement.dimension as u64 } else { 0 };
    let shared = FilterCounts { samples_in_input, ..FilterCounts::default() };
    let filters = match &frequencies {
        Some(pooled) => pooled.filters.with_people_of(&filters),
        None => filters.with_people_of(&shared),
    };
    Ok(Pooled { moments, filters, fill, variants: frequencies.map(|pooled| pooled.variants), warnings, own })
}

fn count(numbers: &mut Unpacker) -> u64 {
    numbers.integer(COUNT).max(0) as u64
}

fn too_large() -> Error {
    Error::new(ErrorCode::NotFinite, "the values are too large to be squared. Rescale them")
}

/// The exact sum of a feature's `count` values, from their mean.
fn sum_of(moments: &Moments, at: usize, count: f64) -> Result<Wide> {
    let sum = Wide::ZERO.plus_product(count, moments.origin[at]);
    sum.and_then(|sum| sum.plus_product(count, moments.offset[at])).ok_or_else(too_large)
}

/// The mean as a float and the rest of it, so that a constant column is exact and a large mean costs no digits.
fn mean_of(sum: Wide, count: f64) -> Result<[f64; 2]> {
    let count = count.max(1.0);
    let rest = |mean: f64| {
        sum.clone().plus_product(-count, mean).map(|rest| rest.to_f64() / count).ok_or_else(too_large)
    };
    let rough = sum.to_f64() / count;
    let origin = rough + rest(rough)?;
    Ok([origin, rest(origin)?])
}

/// The site's mean less the pooled mean.
pub fn shift(own: &Moments, pooled: &Moments) -> Array1<f64> {
    (&own.origin - &pooled.origin) + (&own.offset - &pooled.offset)
}

/// Returns each column's mean over the values that are there, and the number of columns that have none.
fn pool_fill(
    session: &mut Session,
    dimension: usize,
    own: Option<GappedMoments>,
    size: usize,
) -> Result<(Vec<f64>, usize)> {
    if let Some(GappedMoments { moments, present }) = own {
        let mut share = Packer::new(size);
        for (at, &present) in present.iter().enumerate() {
            share.integer(present as i128, COUNT);
            share.wide(&sum_of(&moments, at, present)?);
        }
        session.contribute("counts", None, share, Vec::new())?;
    }
    let total = session.common_total("counts", size)?;
    let mut numbers = total.numbers();
    let mut empty = 0;
    let mean = |_| {
        let present = count(&mut numbers);
        empty += usize::from(present == 0);
        Ok(mean_of(numbers.wide(), present as f64)?[0])
    };
    let means = (0..dimension).map(mean).collect::<Result<_>>()?;
    Ok((means, empty))
}

fn pool_squares(
    session: &mut Session,
    pooled: &Moments,
    own: Option<&Moments>,
    genotypes: bool,
    size: usize,
) -> Result<Array1<f64>> {
    if let Some(own) = own {
        let mut share = Packer::new(size);
        let about_pooled = |squares: &f64, shift: &f64| squares + own.count as f64 * shift * shift;
        for squares in Zip::from(&own.squares).and(&shift(own, pooled)).map_collect(about_pooled) {
            match genotypes {
                true => share.integer((squares * GENOTYPE_SCALE).round() as i128, GENOTYPE_SQUARES),
                false => share.wide(&Wide::ZERO.plus(squares).ok_or_else(too_large)?),
            }
        }
        session.contribute("squares", None, share, Vec::new())?;
    }
    let total = session.common_total("squares", size)?;
    let mut numbers = total.numbers();
    let squares = |_| {
        if genotypes {
            numbers.integer(GENOTYPE_SQUARES) as f64 / GENOTYPE_SCALE
        } else {
            numbers.wide().to_f64()
        }
    };
    Ok((0..pooled.dimension()).map(squares).map(|squares: f64| squares.max(0.0)).collect())
}
