//! Cuts a `.bed`'s sites down to the runs of variants that are taken. A pruned set is a small part
//! of a biobank's file, and every pass would otherwise read all of it.

use std::iter::{once, successors};
use std::ops::Range;

use super::Filter;
use crate::source::plink;
use crate::source::site::Site;

/// A shorter gap is read through, which is quicker than a further request.
const DISK_GAP: usize = 64 << 10;
const REMOTE_GAP: usize = 512 << 10;

pub fn narrow_bed(sites: &[Site], filter: &Filter) -> Vec<Site> {
    // A site takes a few hundred bytes, which is less than a fit takes for two samples.
    let most = sites.len() + 4096 + filter.stored / 2;
    let fits =
        |&factor: &usize| sites.iter().map(|site| runs(site, filter, factor).len()).sum::<usize>() <= most;
    let factor =
        successors(Some(1), |factor| Some(2 * factor)).find(fits).expect("a long enough gap cuts no site");
    let mut narrowed = Vec::new();
    for site in sites {
        let cut = |rows| plink::site(&site.object, &site.columns, rows, filter.stored);
        narrowed.extend(runs(site, filter, factor).into_iter().map(cut));
    }
    narrowed.shrink_to_fit();
    narrowed
}

/// Rows of the file, parted by gaps of at least `factor` times the usual length.
fn runs(site: &Site, filter: &Filter, factor: usize) -> Vec<Range<usize>> {
    let gap = factor * if site.object.is_remote() { REMOTE_GAP } else { DISK_GAP };
    let (first, gap_rows) = (site.first_row as usize, gap.div_ceil(filter.stored.div_ceil(4)));
    let Some(mask) = filter.mask(site) else { return once(first..first + site.rows).collect() };
    let mut runs: Vec<Range<usize>> = Vec::new();
    for (start, end) in mask.set_slices().map(|(start, end)| (first + start, first + end)) {
        match runs.last_mut() {
            Some(last) if start - last.end < gap_rows => last.end = end,
            _ => runs.push(start..end),
        }
    }
    runs
}
