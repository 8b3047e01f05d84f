//! The experiments on real genotypes: HapMap3, by the International HapMap 3 Consortium.

use std::path::Path;

use fadi::block::genotype::{standardize, unpack};
use fadi::infer::{Estimate, PairTest};
use fadi::linalg::random::Stream;
use fadi::linalg::vectors::inner;
use ndarray::{Array2, Axis};
use statrs::distribution::{ChiSquared, ContinuousCDF};

use crate::engine::Data;
use crate::measures::{misclustering, repeat, rotation, share, with_regions};
use crate::page::Page;

/// The populations of Africa, East Asia, Europe and South Asia. The admixed ASW and MEX are left out.
const CONTINENTS: [&[&str]; 4] = [&["YRI", "LWK", "MKK"], &["CHB", "CHD", "JPT"], &["CEU", "TSI"], &["GIH"]];

struct HapMap {
    /// Variants by people.
    calls: Array2<f32>,
    continents: Vec<Option<usize>>,
}

/// None without the data, which is said aloud, and is a failure in CI.
fn load(page: &mut Page) -> Option<HapMap> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/data");
    let Ok(bed) = std::fs::read(folder.join("hapmap3.bed")) else {
        eprintln!("SKIPPED: {} is absent", folder.display());
        if page.is_full || std::env::var_os("CI").is_some() {
            page.check(false, "HapMap3 is in ../shared/data");
        }
        return None;
    };
    let [fam, populations] = ["hapmap3.fam", "hapmap3_populations.txt"]
        .map(|name| std::fs::read_to_string(folder.join(name)).unwrap());
    let continent = |person: &str| {
        let id = person.split_whitespace().nth(1)?;
        let population = populations
            .lines()
            .find(|line| line.split_whitespace().nth(1) == Some(id))?
            .split_whitespace()
            .last()?;
        CONTINENTS.iter().position(|members| members.contains(&population))
    };
    let (continents, mut calls): (Vec<_>, _) = (fam.lines().map(continent).collect(), Vec::new());
    bed[3..].chunks(continents.len().div_ceil(4)).for_each(|row| unpack(row, continents.len(), &mut calls));
    Some(HapMap {
        calls: Array2::from_shape_vec((calls.len() / continents.len(), continents.len()), calls).unwrap(),
        continents,
    })
}

fn shuffled(count: usize, seed: u64) -> Vec<usize> {
    let (mut order, keys): (Vec<usize>, _) =
        ((0..count).collect(), Stream::new(seed, 78).matrix(0..1, count));
    order.sort_by(|&a, &b| keys[[0, a]].total_cmp(&keys[[0, b]]));
    order
}

pub fn halves(page: &mut Page) {
    let Some(HapMap { mut calls, .. }) = load(page) else { return };
    calls.rows_mut().into_iter().for_each(|row| _ = standardize(row.into_slice().unwrap()));
    let (runs, ranks) = page.size((20, vec![2, 4, 5]), (2, vec![4]));
    page.write(format!(
        "## Two halves of HapMap3\n\nReal data has no truth to cover, so its 14,079 variants are split at random, in {runs} runs. Each half is fitted\nand refined, and one fit is rotated onto the other. The share is of the 957 people whose two places agree\nwithin the sum of their covariances at 95%. The data is by the International HapMap 3 Consortium."
    ));
    let means = repeat(runs, |seed| {
        let order = shuffled(calls.nrows(), seed);
        let halves: Vec<Data> = order
            .chunks(order.len().div_ceil(2))
            .map(|half| Data::of_genotypes(calls.select(Axis(0), half)))
            .collect();
        let agreement = |&rank: &usize| {
            let fits = [0, 1].map(|half| halves[half].fit(&format!("-k {rank} --inference")));
            let turn = rotation(&fits[1].components, &fits[0].components);
            let [first, second] = fits.map(|fit| with_regions(&fit.components, &fit.regions().unwrap()));
            let quantile = ChiSquared::new(rank as f64).unwrap().inverse_cdf(0.95);
            share(first.iter().zip(second).map(|(first, second)| {
                let turned = Estimate {
                    point: turn.dot(&second.point),
                    covariance: turn.dot(&second.covariance).dot(&turn.t()),
                };
                PairTest::new(first, &turned).unwrap().statistic <= quantile
            }))
        };
        ranks.iter().map(agreement).collect()
    });
    let rows: Vec<String> = ranks.iter().zip(&means).map(|(rank, mean)| format!("{rank} | {mean}")).collect();
    let at_four = means[ranks.iter().position(|&rank| rank == 4).unwrap()];
    page.check((0.92..=0.97).contains(&at_four.value), format!("the halves of HapMap3 agree for {at_four}"));
    page.table("K | Agree", &rows);
}

/// Joins the people whose count of equal genotypes is above its 0.95 quantile.
fn similar_pairs(calls: &Array2<f32>) -> Vec<(usize, usize, f64)> {
    let indicators = [0.0, 1.0, 2.0].map(|genotype| calls.t().mapv(|call| f64::from(call == genotype)));
    let equal = indicators.iter().map(|is| inner(is.view(), is.view())).reduce(|a, b| a + b).unwrap();
    let pairs = || (0..calls.ncols()).flat_map(|i| (i + 1..calls.ncols()).map(move |j| (i, j)));
    let mut counts: Vec<f64> = pairs().map(|pair| equal[pair]).collect();
    let at = counts.len() * 95 / 100;
    let quantile = *counts.select_nth_unstable_by(at, f64::total_cmp).1;
    pairs().filter(|&pair| equal[pair] > quantile).map(|(i, j)| (i, j, 1.0)).collect()
}

pub fn similarity_graph(page: &mut Page) {
    let Some(HapMap { calls, continents }) = load(page) else { return };
    let (people, groups): (Vec<usize>, Vec<usize>) =
        continents.iter().enumerate().filter_map(|(person, group)| Some((person, (*group)?))).unzip();
    let (runs, count) = page.size((5, 1000), (1, 40));
    page.write(format!(
        "## The similarity graph\n\nThe {} people of HapMap3 from Africa, East Asia, Europe and South Asia are joined where their count of equal\ngenotypes, among 1,000 random variants, is above its 0.95 quantile. FADI has p = p′ = 50, q = 3 and L = {count}, and\nK = 4, in {runs} runs. Sixteen people, four of each continent, are tested pairwise at 5% with Bonferroni's\ncorrection. The paper has 2,058 people of 1000 Genomes.",
        people.len()
    ));
    let means = repeat(runs, |seed| {
        let edges = similar_pairs(
            &calls.select(Axis(0), &shuffled(calls.nrows(), seed)[..1000]).select(Axis(1), &people),
        );
        let mut is_joined = vec![false; people.len()];
        edges.iter().for_each(|&(i, j, _)| (is_joined[i], is_joined[j]) = (true, true));
        let graph = Data::of_entries(edges, people.len());
        let flags = format!(
            "--kind network --seed {seed} --no-refine --sketch-width 50 --sketch-count {count} --aggregation powered --power-width 50 --power-iterations 3"
        );
        let (fadi, exact) =
            (graph.fit(&format!("{flags} -k 4 --inference")), graph.exact("--kind network -k 4"));
        let ranks = [
            format!("{flags} -k auto --max-rank 20 --rank-rule median"),
            "--kind network -k auto".to_owned(),
        ]
        .map(|flags| graph.fit(&flags).eigenvalues.len() as f64);
        let correlation = (&fadi.components * &exact.components)
            .sum_axis(Axis(1))
            .fold(1.0, |least: f64, product| least.min(product.abs()));
        let (all, order) =
            (with_regions(&fadi.components, &fadi.regions().unwrap()), shuffled(people.len(), seed));
        let chosen: Vec<usize> = (0..4)
            .flat_map(|group| {
                order
                    .iter()
                    .copied()
                    .filter(|&at| groups[at] == group && is_joined[at])
                    .take(4)
                    .collect::<Vec<_>>()
            })
            .collect();
        let pairs: Vec<(usize, usize)> = (0..chosen.len())
            .flat_map(|a| (0..a).map(move |b| (a, b)))
            .map(|(a, b)| (chosen[a], chosen[b]))
            .collect();
        let told_apart = |same: bool| {
            let wanted = pairs.iter().filter(|(a, b)| (groups[*a] == groups[*b]) == same);
            share(wanted.map(|&(a, b)| {
                PairTest::new(&all[a], &all[b]).unwrap().corrected_p_value(pairs.len()) < 0.05
            }))
        };
        let [ours, exacts] = [&fadi, &exact].map(|fit| misclustering(fit.components.t(), &groups));
        vec![
            ranks[0],
            ranks[1],
            ours,
            exacts,
            correlation,
            told_apart(false),
            told_apart(true),
            share(is_joined.iter().map(|joined| !joined)),
        ]
    });
    let labels = [
        ("The rank, by the median rule", " (4)"),
        ("The rank, refined and by the noise edge", ""),
        ("Misclustering of FADI", " (0.135)"),
        ("Misclustering of exact PCA", " (0.134)"),
        ("The least correlation of a component with the exact one", " (0.994)"),
        ("Pairs from two continents that are told apart", ""),
        ("Pairs from one continent that are told apart", ""),
        ("People without an edge", ""),
    ];
    let rows: Vec<String> = labels
        .iter()
        .zip(&means)
        .map(|((label, papers), mean)| format!("{label} | {mean}{papers}"))
        .collect();
    page.check(
        means[2].value <= means[3].value + 0.03,
        format!("FADI clusters as well as exact PCA: {} against {}", means[2], means[3]),
    );
    page.table("Figure | Value", &rows);
    page.write("The rank differs from the paper's. Its threshold grows as d·log d, and this graph has under half the nodes,\nso in sketches of width 50 it counts noise, as it does in simulated data of a small dimension. The noise edge also finds\nmore than four, which is no surprise in nine populations with relatives among them. That is why the edge is the default.\nThe pairs of one continent that are told apart may differ in population or in degree, which this test does not allow for.");
}
