//! The test of equal membership in the paper's network, and its clusters.

use fadi::infer::Estimate;

use crate::baselines::simple;
use crate::engine::{one_pass, simulate};
use crate::measures::{estimates, misclustering, rejections, repeat, with_regions};
use crate::page::Page;

/// d, runs, and the paper's coverage and power for FADI and then for SIMPLE.
const TABLE: [(usize, u64, [f64; 4]); 3] = [
    (500, 20, [0.91, 0.87, 0.92, 0.88]),
    (1000, 20, [0.94, 1.0, 0.94, 1.0]),
    (2000, 3, [0.95, 1.0, 0.98, 1.0]),
];

/// Each of `first` with five of `second` that follow its place.
fn with_five(first: &[usize], second: &[usize]) -> impl Iterator<Item = (usize, usize)> {
    (1..=5).flat_map(move |step| first.iter().copied().zip(second.iter().copied().cycle().skip(step)))
}

pub fn pair_test(page: &mut Page) {
    page.write(
        "## The pair test\n\nThe size is the share of rejections at the 5% level among pairs of nodes with the profile (.6, .2, .2), and\nthe power that among pairs of it and (⅓, ⅓, ⅓). The paper tests one pair in each run, so its figures have a\nstandard error of 2 to 3 points; we test each of those nodes against five others. Misclustering is by k-means into the seven\nprofiles, which the paper only plots. SIMPLE is from Fan et al. (2022).",
    );
    let mut rows = Vec::new();
    for (dimension, runs, papers) in page.size(TABLE.to_vec(), vec![(1000, 4, TABLE[1].2)]) {
        let means = repeat(runs, |seed| {
            let (data, truth) = simulate(&format!("network --dimension {dimension} --seed {seed}"));
            let profiles = truth.clusters.unwrap();
            let [mixed, even] = [3, 6]
                .map(|profile| (0..dimension).filter(|&node| profiles[node] == profile).collect::<Vec<_>>());
            let figures = |components: &ndarray::Array2<f64>, all: Vec<Estimate>| {
                let size = rejections(&all, with_five(&mixed, &mixed));
                [size, rejections(&all, with_five(&mixed, &even)), misclustering(components.t(), &profiles)]
            };
            let ours = [one_pass(10.0, dimension), String::new()].map(|method| {
                let fit = data.fit(&format!("--kind network -k 3 --inference --seed {seed} {method}"));
                figures(&fit.components, with_regions(&fit.components, &fit.regions().unwrap()))
            });
            let (vectors, covariances) = simple(&data, 3);
            [ours[0], ours[1], figures(&vectors, estimates(&vectors, &covariances))].concat()
        });
        let methods = [
            ("FADI, Lp/d = 10".to_owned(), Some(0)),
            ("refined".to_owned(), None),
            ("SIMPLE".to_owned(), Some(2)),
        ];
        for ((method, at), figures) in methods.iter().zip(means.chunks(3)) {
            let [size, power] = at.map_or_else(Default::default, |at: usize| {
                [1.0 - papers[at], papers[at + 1]].map(|figure| format!(" ({figure:.2})"))
            });
            rows.push(format!(
                "{dimension} | {runs} | {method} | {}{size} | {}{power} | {}",
                figures[0], figures[1], figures[2]
            ));
            if dimension == 1000 && method != "SIMPLE" {
                page.check(
                    (0.025..=0.07).contains(&figures[0].value),
                    format!("the size of {method} is {}", figures[0]),
                );

                page.check(figures[1].value >= 0.97, format!("the power of {method} is {}", figures[1]));
            }
        }
    }
    page.table("d | Runs | Method | Size | Power | Misclustering", &rows);
    page.write("At d = 500 the paper's test rejects more often than ours both when the nodes are alike and when they differ. Our\nregions hold the error of the sketching, which gives the right size at some cost in power.");
}
