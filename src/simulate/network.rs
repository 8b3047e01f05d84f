//! Degree-corrected mixed membership: nodes i and j are joined with the chance θᵢθⱼ·πᵢᵀPπⱼ.

use ndarray::{Array1, Array2, array};
use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;

use super::{Entry, EntryLaw, Truth, sample};
use crate::error::Result;
use crate::linalg::eigen::leading_eigen;
use crate::linalg::random::{Stream, purpose};
use crate::linalg::vectors::{combine, inner, orthonormalize};

pub struct Network {
    /// Where each run of nodes with the same π ends.
    ends: Vec<usize>,
    /// π for each run.
    profiles: Array2<f64>,
    /// P
    affinity: Array2<f64>,
    /// πᵀPπ for each two runs.
    chances: Array2<f64>,
    /// θ, which is at most 1.
    activity: Array1<f64>,
    self_loops: bool,
}

impl Network {
    /// The paper's network: three pure profiles with a sixth of the nodes each, and four mixed with an
    /// eighth.
    pub fn papers(dimension: usize) -> Self {
        let ends = [4, 8, 12, 15, 18, 21, 24].map(|parts| dimension * parts / 24).to_vec();
        let third = 1.0 / 3.0;
        let profiles = array![
            [1., 0., 0.],
            [0., 1., 0.],
            [0., 0., 1.],
            [0.6, 0.2, 0.2],
            [0.2, 0.6, 0.2],
            [0.2, 0.2, 0.6],
            [third, third, third]
        ];
        Self::new(ends, profiles, array![[1.0, 0.2, 0.1], [0.2, 1.0, 0.2], [0.1, 0.2, 1.0]] * 0.9)
    }

    /// Equal blocks, where a node has the share `mixing` of its edges outside its own.
    pub fn blocks(dimension: usize, blocks: usize, mixing: f64) -> Self {
        let outside = mixing / (blocks - 1).max(1) as f64;
        let affinity =
            Array2::from_shape_fn((blocks, blocks), |(a, b)| if a == b { 1.0 - mixing } else { outside });
        Self::new(
            (1..=blocks).map(|block| dimension * block / blocks).collect(),
            Array2::eye(blocks),
            affinity,
        )
    }

    fn new(ends: Vec<usize>, profiles: Array2<f64>, affinity: Array2<f64>) -> Self {
        let chances = profiles.dot(&affinity).dot(&profiles.t());
        let activity = Array1::ones(ends[ends.len() - 1]);
        Self { ends, profiles, affinity, chances, activity, self_loops: false }
    }

    /// θ is drawn evenly on a log scale, from 1 / `ratio` to 1.
    pub fn with_uneven_degrees(mut self, ratio: f64, seed: u64) -> Self {
        let mut random = Stream::new(seed, purpose::SIMULATED_TRUTH).generator(0);
        self.activity.map_inplace(|activity| *activity = ratio.powf(-random.random::<f64>()));
        self
    }

    pub fn with_self_loops(self, self_loops: bool) -> Self {
        Self { self_loops, ..self }
    }

    /// Scales all edge probabilities to this mean degree. Returns `None` if one would exceed 1.
    pub fn with_mean_degree(mut self, degree: f64) -> Option<Self> {
        self.chances *= degree / self.mean_degree();
        self.chances.iter().all(|chance| (0.0..=1.0).contains(chance)).then_some(self)
    }

    pub fn mean_degree(&self) -> f64 {
        let mut totals = Array1::zeros(self.ends.len());
        self.activity.iter().enumerate().for_each(|(node, activity)| totals[self.run_of(node)] += activity);
        totals.dot(&self.chances.dot(&totals)) / self.activity.len() as f64
    }

    fn run_of(&self, node: usize) -> usize {
        self.ends.partition_point(|&end| end <= node)
    }

    /// The eigenvectors of ΘΠPΠᵀΘ, from the small matrix that it is within the span of ΘΠ.
    pub fn truth(&self) -> Result<Truth> {
        let rank = self.profiles.ncols();
        let dimension = self.activity.len();
        let runs: Vec<usize> = (0..dimension).map(|node| self.run_of(node)).collect();
        let factors = Array2::from_shape_fn((rank, dimension), |(block, node)| {
            self.activity[node] * self.profiles[[runs[node], block]]
        });
        let basis = orthonormalize(factors.clone(), Array2::zeros((0, dimension)).view())?;
        let within = inner(basis.view(), factors.view());
        let mut core = within.dot(&self.affinity).dot(&within.t()).as_standard_layout().into_owned();
        let (_, rotation) = leading_eigen(&mut core, basis.nrows())?;
        Ok(Truth {
            components: combine(rotation.view(), basis.view()),
            clusters: Some(runs),
            noise_variances: None,
        })
    }
}

impl EntryLaw for Network {
    /// Candidates are drawn as if every other θ were 1, and then thinned.
    fn draw(&self, row: usize, random: &mut Xoshiro256PlusPlus, entries: &mut Vec<Entry>) {
        let own = self.run_of(row);
        let mut first = row + usize::from(!self.self_loops);
        for (run, &end) in self.ends.iter().enumerate().skip(own) {
            sample(first..end, self.activity[row] * self.chances[[own, run]], random, |column, random| {
                if random.random_bool(self.activity[column]) {
                    entries.push((row, column, 1.0));
                }
            });
            first = first.max(end);
        }
    }
}
