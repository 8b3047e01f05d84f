//! How often the rank is found.

use fadi::kind::law;
use fadi::kind::spiked::LiveSpace;
use fadi::linalg::vectors::combine;
use fadi::solve::Solver;
use fadi::solve::one_pass::Sketches;
use fadi::solve::rank::of_sketch;

use crate::coverage::MODELS;
use crate::engine::{one_pass, simulate};
use crate::measures::{repeat, share};
use crate::page::Page;

const RULES: [&str; 3] = ["median", "majority", "mean"];

pub fn papers_rules(page: &mut Page) {
    let (runs, ratios) =
        page.size((20, vec![(0.5, 0.940), (1.0, 0.920), (2.0, 0.947)]), (1, vec![(1.0, 0.920)]));
    page.write(format!(
        "## The paper's rank rules\n\nThe share of {runs} runs that find K = 3 in the spiked model at d = 1000, and of single sketches in them."
    ));
    let means = repeat(runs, |seed| {
        let (data, _) = simulate(&format!("spiked --dimension 1000 {} --seed {seed}", MODELS[0].2));
        let figures = |&(ratio, _): &(f64, f64)| {
            let flags = format!("-k auto --seed {seed} {}", one_pass(ratio, 1000));
            let fits = RULES.map(|rule| data.fit(&format!("{flags} --rank-rule {rule}")));
            let (method, statistics, noise) =
                (data.method(&flags), &fits[0].statistics, fits[0].noise_variance);
            let probe = Solver::new(method).unwrap().omega();
            let (images, live) = (
                combine(probe.view(), data.matrix.view()) / statistics.divisor,
                LiveSpace::new(&statistics.diagonal, false),
            );
            let singular_values =
                Sketches { probe, images, live, method: &method }.singular_values(noise).unwrap();
            let threshold = law(method.kind).rank_threshold(statistics, noise, 12.0);
            let alone = share(singular_values.rows().into_iter().map(|row| of_sketch(row, threshold) == 3));
            fits.map(|fit| f64::from(fit.eigenvalues.len() == 3)).into_iter().chain([alone])
        };
        ratios.iter().flat_map(figures).collect()
    });
    let mut rows = Vec::new();
    for ((ratio, papers), found) in ratios.iter().zip(means.chunks(4)) {
        rows.push(format!(
            "{ratio} | {:.2} (1) | {:.2} (1) | {:.2} (1) | {} ({papers})",
            found[0].value, found[1].value, found[2].value, found[3]
        ));
        page.check(
            found[..3].iter().all(|rule| rule.value == 1.0),
            format!("every rule finds the rank at Lp/d = {ratio}"),
        );
    }
    page.table("Lp/d | Median | Majority | Mean | One sketch alone", &rows);
}

pub fn noise_edge(page: &mut Page) {
    let (runs, dimension) = page.size((40, 1000), (1, 500));
    page.write(format!(
        "## The rank by the noise edge\n\nThe share of {runs} runs in which a refined `-k auto` finds the true rank at d = {dimension}, with the data in three\nunits. It is at least 95% everywhere. The edge is set so that noise passes it in 1% of runs."
    ));
    let mut settings: Vec<(&str, &str, usize)> =
        MODELS.iter().map(|&(name, _, flags)| (name, flags, 3)).collect();
    settings.extend([
        ("heterogeneous", "--rows 20000 --spikes 7,5,3", 3),
        ("network", "--blocks 3 --degree 40 --degree-ratio 5", 3),
        ("spiked", "--rows 20000 --spikes 1", 0),
        ("heterogeneous", "--rows 20000 --spikes 1", 0),
        ("incomplete", "--spikes 0", 0),
    ]);
    let mut rows = Vec::new();
    for (kind, flags, rank) in settings {
        let means = repeat(runs, |seed| {
            let (data, _) = simulate(&format!("{kind} --dimension {dimension} {flags} --seed {seed}"));
            let found = |unit| {
                data.times(unit).fit(&format!("--kind {kind} -k auto --seed {seed}")).eigenvalues.len()
            };
            [0.01, 1.0, 100.0].map(|unit| f64::from(found(unit) == rank)).to_vec()
        });
        page.check(
            means.iter().all(|mean| mean.value >= 0.95),
            format!("-k auto finds {rank} in `{kind} {flags}`: {}", means[1]),
        );
        rows.push(format!(
            "`{}` | {rank} | {} | {} | {}",
            format!("{kind} {flags}").trim(),
            means[0],
            means[1],
            means[2]
        ));
    }
    page.table("`fadi simulate` | Rank | × 0.01 | × 1 | × 100", &rows);
}
