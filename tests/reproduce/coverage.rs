//! How often a row's 95% region holds the truth.

use fadi::Kind;

use crate::baselines::large_l_regions;
use crate::engine::{one_pass, simulate};
use crate::measures::{Mean, coverage, distance, repeat};
use crate::page::Page;
use crate::plot::{self, Panel};

/// The paper's four models: the name, the kind and the flags of the simulation.
pub const MODELS: [(&str, Kind, &str); 4] = [
    ("spiked", Kind::Spiked, "--rows 20000 --spikes 7,5,3"),
    ("mixture", Kind::Mixture, "--rows 20000"),
    ("network", Kind::Network, ""),
    ("incomplete", Kind::Incomplete, ""),
];

fn check(page: &mut Page, covered: Mean, setting: &str) {
    page.check((0.925..=0.975).contains(&covered.value), format!("the regions of {setting} cover {covered}"));
}

pub fn four_models(page: &mut Page) {
    page.write(
        "## Coverage\n\nEach feature has a 95% confidence region for its entries in the components. *Coverage* is the share of those\nregions that hold the truth. The spiked model has Λ = (6, 4, 2) and n = 20,000. The\nmixture has three equal clusters and n = 20,000. The network has the paper's mixed memberships. The\nincomplete matrix has Λ = (6, 4, 2), θ = 0.4 and σ = 8/d. At d = 1000 fadi's regions cover 92.5 to 97.5%.",
    );
    let all_ratios = [0.2, 0.6, 1.0, 2.0, 10.0];
    let sizes: &[(usize, u64, &[f64])] = &page.size(
        vec![(1000, 20, &all_ratios[..]), (500, 10, &[0.2, 1.0, 10.0]), (2000, 2, &[0.2, 1.0, 10.0])],
        vec![(1000, 1, &[1.0])],
    );
    let (mut rows, mut panels, mut errors) = (Vec::new(), Vec::new(), Vec::new());
    for (&(dimension, runs, ratios), (name, kind, flags)) in
        sizes.iter().flat_map(|size| MODELS.map(|model| (size, model)))
    {
        let means = repeat(runs, |seed| {
            let (data, truth) = simulate(&format!("{name} --dimension {dimension} {flags} --seed {seed}"));
            let figures = |method: String| {
                let fit = data.fit(&format!("--kind {name} -k 3 --inference --seed {seed} {method}"));
                let [ours, papers] = [fit.regions().unwrap(), large_l_regions(&fit, kind)]
                    .map(|regions| coverage(&fit.components, &regions, &truth.components));
                [ours, papers, distance(&fit.components, &truth.components)]
            };
            ratios
                .iter()
                .map(|&ratio| one_pass(ratio, dimension))
                .chain([String::new()])
                .flat_map(figures)
                .collect()
        });
        let labels = ratios.iter().map(f64::to_string).chain(["refined".to_owned()]);
        for (label, figures) in labels.zip(means.chunks(3)) {
            if dimension == 1000 {
                check(page, figures[0], &format!("{name} at Lp/d = {label}"));
            }
            if ["0.2", "1", "10", "refined"].contains(&label.as_str()) {
                rows.push(format!(
                    "{name} | {dimension} | {runs} | {label} | {} | {} | {}",
                    figures[0], figures[1], figures[2]
                ));
            }
        }
        if dimension == 1000 {
            let line = |figure: usize| {
                ratios
                    .iter()
                    .zip(means.chunks(3))
                    .map(|(&ratio, figures)| (ratio, figures[figure].value))
                    .collect()
            };
            let level = |value| ratios.iter().map(|&ratio| (ratio, value)).collect();
            let named = |lines: Vec<(&str, _)>| {
                lines.into_iter().map(|(name, points)| (name.to_owned(), points)).collect()
            };
            let series = named(vec![("fadi", line(0)), ("large-L formula", line(1)), ("95%", level(0.95))]);
            panels.push(Panel { title: name.to_owned(), axes: ["Lp/d", "coverage"], series });
            let series = named(vec![("one pass", line(2)), ("refined", level(means[means.len() - 1].value))]);
            errors.push(Panel { title: name.to_owned(), axes: ["Lp/d", "D"], series });
        }
    }
    page.figure("coverage", "Coverage against Lp/d at d = 1000", plot::lines(&panels));
    page.figure("one-pass-error", "The error against Lp/d at d = 1000", plot::lines(&errors));
    page.table("Model | d | Runs | Lp/d | fadi covers | The large-L formula covers | D", &rows);
    page.write(
        "The paper has one formula for Lp ≫ d and one for Lp ≪ d. It reports poor coverage between them, and for\nnetworks and incomplete matrices everywhere below Lp = d. fadi uses the small-L form at every L, with\nits weights taken from the sketches themselves. That follows the error of the sketching as well as that of the\ndata, whereas the large-L formula leaves the sketching out. After refinement the two are one formula.",
    );
}

pub fn unequal_noise(page: &mut Page) {
    page.write("## Unequal noise\n\nRefined fits, with Λ = (6, 4, 2) and noise variances log-spaced from 0.32 to 3.2. The paper has no regions here.");
    let mut rows = Vec::new();
    for (dimension, n, runs) in
        page.size([(1000, 20_000, 20), (100, 1_000_000, 20)], [(1000, 20_000, 1), (100, 1_000_000, 6)])
    {
        let means = repeat(runs, |seed| {
            let (data, truth) = simulate(&format!(
                "heterogeneous --dimension {dimension} --rows {n} --spikes 7,5,3 --seed {seed}"
            ));
            let figures = |kind| {
                let fit = data.fit(&format!("--kind {kind} -k 3 --inference --seed {seed}"));
                [
                    coverage(&fit.components, &fit.regions().unwrap(), &truth.components),
                    distance(&fit.components, &truth.components),
                ]
            };
            ["heterogeneous", "spiked"].into_iter().flat_map(figures).collect()
        });
        check(page, means[0], &format!("heterogeneous at d = {dimension}"));
        rows.push(format!(
            "{dimension} | {n} | {runs} | {} | {} | {} | {}",
            means[0], means[1], means[2], means[3]
        ));
    }
    page.table("d | n | Runs | `heterogeneous` covers | Its D | `spiked` covers | Its D", &rows);
}
