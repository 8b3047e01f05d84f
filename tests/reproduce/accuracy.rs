//! The error of one pass under the spiked model, beside exact PCA and the distributed baselines.

use fadi::simulate::Factors;
use ndarray::{Array1, Array2};

use crate::baselines::{Sites, one_sketch};
use crate::engine::{Data, one_pass};
use crate::measures::{distance, repeat};
use crate::page::Page;
use crate::plot::{self, Panel};

/// Σ = diag(spikes, noise, noise, …), and its leading eigenvectors.
fn diagonal(spikes: &[f64], noise: f64, dimension: usize, seed: u64) -> (Factors, Array2<f64>) {
    let truth = Array2::from_shape_fn((spikes.len(), dimension), |(row, column)| f64::from(row == column));
    let strengths = Array1::from(spikes.to_vec()) - noise;
    (Factors::new(&truth, &strengths, &Array1::from_elem(dimension, noise), seed), truth)
}

/// Cuts the rows into `counts[0]` sites, and pools those in twos for each further count. `visit` is
/// shown each site with the index of its count. Returns all rows, pooled.
fn visit_sites(
    factors: &Factors,
    rows: usize,
    counts: &[usize],
    mut visit: impl FnMut(usize, &Data),
) -> Data {
    let (mut waiting, mut all) = (vec![None::<Data>; counts.len()], None::<Data>);
    for number in 0..counts[0] {
        let mut site = Data::of_rows(factors, number * rows / counts[0]..(number + 1) * rows / counts[0]);
        for (level, half) in waiting.iter_mut().enumerate() {
            visit(level, &site);
            match half.take() {
                _ if level + 1 == counts.len() => {
                    all = Some(all.map_or_else(|| site.clone(), |all| all.pooled(&site)))
                }
                Some(half) => site = half.pooled(&site),
                None => {
                    *half = Some(site);
                    break;
                }
            }
        }
    }
    all.unwrap()
}

/// d, n, and the paper's errors for FADI and exact PCA.
const ERROR_TABLE: [(usize, usize, f64, f64); 10] = [
    (400, 30_000, 0.068, 0.065),
    (400, 60_000, 0.048, 0.046),
    (400, 100_000, 0.037, 0.036),
    (800, 5_000, 0.230, 0.220),
    (800, 25_000, 0.106, 0.103),
    (800, 50_000, 0.073, 0.070),
    (800, 100_000, 0.052, 0.050),
    (1600, 30_000, 0.134, 0.130),
    (1600, 60_000, 0.095, 0.092),
    (1600, 100_000, 0.074, 0.071),
];

pub fn error_table(page: &mut Page) {
    let (runs, entries) = page.size((8, &ERROR_TABLE[..]), (3, &ERROR_TABLE[3..4]));
    page.write(format!(
        "## Error\n\nΣ = diag(50, 25, 12.5, 1, …) and L = d/10, in {runs} runs. FADI has the paper's noise rule at K′ = 4. Each\nentry is within 5% of the paper's, or lower."
    ));
    let (mut rows, mut series) = (Vec::new(), Vec::new());
    for group in entries.chunk_by(|a, b| a.0 == b.0) {
        let dimension = group[0].0;
        // A run's larger samples hold its smaller ones.
        let means = repeat(runs, |seed| {
            let ((factors, truth), mut so_far) =
                (diagonal(&[50.0, 25.0, 12.5], 1.0, dimension, seed), None::<(usize, Data)>);
            let errors = |&(_, rows, ..): &(usize, usize, f64, f64)| {
                let data = match so_far.take() {
                    Some((done, data)) => data.pooled(&Data::of_rows(&factors, done..rows)),
                    None => Data::of_rows(&factors, 0..rows),
                };
                let fadi =
                    data.fit(&format!("-k 3 --seed {seed} --noise-rule paper {}", one_pass(1.2, dimension)));
                let fits = [fadi.components, data.exact("-k 3").components, one_sketch(&data, 3, 12)];
                so_far = Some((rows, data));
                fits.map(|fit| distance(&fit, &truth))
            };
            group.iter().flat_map(errors).collect()
        });
        for (&(_, n, papers, papers_exact), ours) in group.iter().zip(means.chunks(3)) {
            rows.push(format!(
                "{dimension} | {n} | {} ({papers:.3}) | {} ({papers_exact:.3}) | {}",
                ours[0], ours[1], ours[2]
            ));
            page.check(
                ours[0].value <= 1.05 * papers,
                format!("the error at d = {dimension}, n = {n} is {}", ours[0]),
            );
        }
        let sizes = || group.iter().map(|entry| entry.1 as f64);
        series.push((
            format!("fadi, d = {dimension}"),
            sizes().zip(means.iter().step_by(3).map(|mean| mean.value)).collect(),
        ));
        series.push((
            format!("paper, d = {dimension}"),
            sizes().zip(group.iter().map(|entry| entry.2)).collect(),
        ));
    }
    page.table("d | n | FADI | Exact PCA | One sketch alone", &rows);
    let panel = Panel { title: "Error of one pass".to_owned(), axes: ["rows", "D"], series };
    page.figure(
        "error",
        "The error against the number of rows, ours beside the paper's",
        plot::lines(&[panel]),
    );
}

/// d, and the paper's errors for FADI, exact PCA, and the local power method on 80, 40 and 20 sites.
const POWER_TABLE: [(usize, [f64; 5]); 3] = [
    (500, [0.270, 0.249, 0.356, 0.285, 0.261]),
    (1000, [0.377, 0.351, 0.710, 0.553, 0.410]),
    (2000, [0.528, 0.491, 1.160, 1.095, 0.853]),
];

pub fn local_power_method(page: &mut Page) {
    let (runs, entries) = page.size((4, &POWER_TABLE[..]), (1, &POWER_TABLE[..1]));
    page.write(format!(
        "## The local power method\n\nΛ = (6, 4, 2) over unit noise, n = 20,000 and Lp/d = 2, in {runs} runs. Each site takes 7 power iterations on\nits own rows, and their bases are aggregated. FADI's result does not depend on the sites."
    ));
    let mut rows = Vec::new();
    for &(dimension, papers) in entries {
        let means = repeat(runs, |seed| {
            let (factors, truth) = diagonal(&[7.0, 5.0, 3.0], 1.0, dimension, seed);
            let mut sites = [(); 3].map(|()| Sites::new(dimension));
            let data = visit_sites(&factors, 20_000, &[80, 40, 20], |level, site| {
                sites[level].add_powered(site, 3, 12, 7)
            });
            let fadi = data.fit(&format!("-k 3 --seed {seed} {}", one_pass(2.0, dimension))).components;
            let fits = [fadi, data.exact("-k 3").components]
                .into_iter()
                .chain(sites.iter().map(|sites| sites.aggregate(&data, 3)));
            fits.map(|fit| distance(&fit, &truth)).collect()
        });
        rows.push(format!(
            "{dimension} | {}",
            [0, 1, 4, 3, 2].map(|at| format!("{} ({:.3})", means[at], papers[at])).join(" | ")
        ));
        page.check(
            means[0].value <= 1.05 * papers[0],
            format!("FADI's error at d = {dimension} is {}", means[0]),
        );
        for at in (2..5).filter(|&at| papers[at] > papers[0]) {
            page.check(
                means[0].value < means[at].value,
                format!("FADI beats the power method at d = {dimension}: {} against {}", means[0], means[at]),
            );
        }
    }
    page.table("d | FADI | Exact PCA | 20 sites | 40 sites | 80 sites", &rows);
}

/// The gap, and the paper's errors for FADI, exact PCA and distributed PCA on 40 sites.
const GAP_TABLE: [(f64, [f64; 3]); 4] = [
    (0.4, [1.28, 1.06, 1.57]),
    (0.8, [0.77, 0.65, 0.71]),
    (1.6, [0.48, 0.42, 0.43]),
    (3.2, [0.31, 0.29, 0.29]),
];

pub fn genetic_setting(page: &mut Page) {
    // The test has an eighth of the rows and of the dimension, and about as much of the rank.
    let (runs, dimension, all_rows, rank) = page.size((2, 2504, 160_000, 20), (1, 313, 20_000, 3));
    let (count, width) = page.size((75, 40), (38, 10));
    page.write(format!(
        "## The genetic setting\n\nd = {dimension}, n = {all_rows} and K = {rank}, with L = {count} and p = p′ = {width}, in {runs} runs. Σ = diag(4λ, 2λ, λ × 18, 0.4, …),\nwhere λ is 0.4 plus the gap. Distributed PCA (Fan et al., 2019) is exact PCA on each site, aggregated."
    ));
    let errors = |gap: f64, counts: &[usize]| {
        repeat(runs, |seed| {
            let spikes: Vec<f64> = [4.0, 2.0]
                .into_iter()
                .chain(vec![1.0; rank - 2])
                .map(|factor| factor * (0.4 + gap))
                .collect();
            let (factors, truth) = diagonal(&spikes, 0.4, dimension, seed);
            let mut sites: Vec<Sites> = counts.iter().map(|_| Sites::new(dimension)).collect();
            let data =
                visit_sites(&factors, all_rows, counts, |level, site| sites[level].add_exact(site, rank));
            let flags = format!(
                "-k {rank} --seed {seed} --no-refine --sketch-count {count} --sketch-width {width} --aggregation powered --power-iterations 7"
            );
            let fits = [data.fit(&flags).components, data.exact(&format!("-k {rank}")).components];
            fits.into_iter()
                .chain(sites.iter().map(|sites| sites.aggregate(&data, rank)))
                .map(|fit| distance(&fit, &truth))
                .collect()
        })
    };
    let (means, mut rows) = (errors(0.2, &[80, 40, 20, 10]), Vec::new());
    for (at, sites, papers) in [(5, 10, 2.63), (4, 20, 3.41), (3, 40, 3.96), (2, 80, 4.22)] {
        rows.push(format!(
            "0.2 | {sites} | {} (2.29) | {} (1.81) | {} ({papers})",
            means[0], means[1], means[at]
        ));
        page.check(
            means[0].value < means[at].value,
            format!("FADI beats distributed PCA on {sites} sites: {} against {}", means[0], means[at]),
        );
    }
    if page.is_full {
        page.check(
            means[0].value <= 1.05 * 2.294,
            format!("FADI's error in the genetic setting is {}", means[0]),
        );
    }
    for (gap, papers) in &GAP_TABLE[..page.size(4, 0)] {
        let means = errors(*gap, &[40]);
        rows.push(format!(
            "{gap} | 40 | {}",
            [0, 1, 2].map(|at| format!("{} ({})", means[at], papers[at])).join(" | ")
        ));
        page.check(
            means[0].value <= 1.05 * papers[0],
            format!("FADI's error at the gap {gap} is {}", means[0]),
        );
        if papers[0] < papers[2] {
            page.check(
                means[0].value < means[2].value,
                format!("FADI beats distributed PCA at the gap {gap}"),
            );
        }
    }
    page.table("Gap | Sites | FADI | Exact PCA | Distributed PCA", &rows);
}
