//! What to simulate. The doc comments are also the command's help.

use std::num::{NonZeroU32, NonZeroUsize};

use ndarray::Array1;
use serde::Serialize;

use super::incomplete::Incomplete;
use super::network::Network;
use super::{Entries, Factors, Simulator, Truth, random_directions};
use crate::error::{Error, Result};
use crate::options::Kind;

#[derive(Clone, Serialize)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
pub struct Settings {
    /// The statistical model
    #[cfg_attr(feature = "cli", arg(value_enum))]
    pub kind: Kind,

    /// The values in each row, or the nodes, d
    #[cfg_attr(feature = "cli", arg(long, value_name = "D", default_value = "400", visible_alias = "nodes"))]
    pub dimension: NonZeroU32,

    /// The number of rows, n [default: 30000]
    #[cfg_attr(feature = "cli", arg(long, value_name = "N"))]
    pub rows: Option<NonZeroUsize>,

    /// The leading eigenvalues, with the noise of rows in them [default: 50,25,12.5; for
    /// incomplete 6,4,2]
    #[cfg_attr(
        feature = "cli",
        arg(long, value_name = "VALUES", value_delimiter = ',', allow_hyphen_values = true)
    )]
    pub spikes: Vec<f64>,

    /// The noise variance [default: 1; for incomplete (8/d)²]
    #[cfg_attr(feature = "cli", arg(long, value_name = "X"))]
    pub noise: Option<f64>,

    /// heterogeneous: the largest noise variance over the smallest [default: 10]
    #[cfg_attr(feature = "cli", arg(long, value_name = "X"))]
    pub noise_ratio: Option<f64>,

    /// mixture: equal clusters [default: 3]. network: equal blocks [default: the paper's mixed
    /// memberships]
    #[cfg_attr(feature = "cli", arg(long, value_name = "K", visible_alias = "blocks"))]
    pub clusters: Option<NonZeroUsize>,

    /// network: a node's mean number of edges [default: the paper's, or 40 with blocks]
    #[cfg_attr(feature = "cli", arg(long, value_name = "X"))]
    pub degree: Option<f64>,

    /// network: the largest expected degree over the smallest [default: 1]
    #[cfg_attr(feature = "cli", arg(long, value_name = "X"))]
    pub degree_ratio: Option<f64>,

    /// network: the share of a node's edges that leave its block [default: 0.2]
    #[cfg_attr(feature = "cli", arg(long, value_name = "X", requires = "clusters"))]
    pub mixing: Option<f64>,

    /// network: let a node be joined to itself
    #[cfg_attr(feature = "cli", arg(long))]
    pub self_loops: bool,

    /// incomplete: the share of the entries that is observed [default: 0.4]
    #[cfg_attr(feature = "cli", arg(long, value_name = "X"))]
    pub observed: Option<f64>,

    /// The seed of the truth and of the data
    #[cfg_attr(feature = "cli", arg(long, value_name = "S", default_value_t))]
    pub seed: u64,
}

impl Settings {
    pub fn row_count(&self) -> usize {
        self.rows.map_or(30_000, NonZeroUsize::get)
    }

    pub fn build(&self) -> Result<(Simulator, Truth)> {
        self.check()?;
        let dimension = self.dimension.get() as usize;
        match self.kind {
            Kind::Spiked => self.spiked(dimension, 1.0),
            Kind::Heterogeneous => self.spiked(dimension, self.noise_ratio.unwrap_or(10.0)),
            Kind::Mixture => {
                let clusters = self.clusters.map_or(dimension.min(3), NonZeroUsize::get);
                let (factors, truth) = Factors::mixture(
                    self.row_count(),
                    dimension,
                    clusters,
                    self.noise.unwrap_or(1.0),
                    self.seed,
                );
                Ok((Simulator::Rows(factors), truth))
            }
            Kind::Network => self.network(dimension),
            Kind::Incomplete => self.incomplete(dimension),
        }
    }

    fn check(&self) -> Result<()> {
        use Kind::{Heterogeneous, Incomplete, Mixture, Network, Spiked};
        let within =
            |value: Option<f64>, least: f64, most: f64| value.map(|value| (least..=most).contains(&value));
        let fits = |count: usize| count <= self.dimension.get() as usize;
        let spikes_are_usable = fits(self.spikes.len()) && self.spikes.iter().all(|spike| spike.abs() < 1e30);
        // Each flag, whether it is given and then usable, what it must be, and the kinds that take it.
        let flags: [(_, _, _, &[Kind]); 10] = [
            ("rows", self.rows.map(|_| true), "", &[Spiked, Heterogeneous, Mixture]),
            (
                "spikes",
                self.spikes.first().map(|_| spikes_are_usable),
                "numbers, and no more of them than dimensions",
                &[Spiked, Heterogeneous, Incomplete],
            ),
            (
                "noise",
                within(self.noise, 0.0, 1e30),
                "at least 0",
                &[Spiked, Heterogeneous, Mixture, Incomplete],
            ),
            ("noise-ratio", within(self.noise_ratio, 1.0, 1e12), "at least 1", &[Heterogeneous]),
            (
                "clusters",
                self.clusters.map(|count| fits(count.get()) && count.get() <= 1000),
                "at most the dimension, and at most 1000",
                &[Mixture, Network],
            ),
            ("degree", within(self.degree, 1e-9, 1e12), "above 0", &[Network]),
            ("degree-ratio", within(self.degree_ratio, 1.0, 1e6), "at least 1", &[Network]),
            ("mixing", within(self.mixing, 0.0, 1.0), "between 0 and 1", &[Network]),
            ("self-loops", self.self_loops.then_some(true), "", &[Network]),
            ("observed", within(self.observed, 1e-12, 1.0), "above 0 and at most 1", &[Incomplete]),
        ];
        flags.into_iter().try_for_each(|(flag, is_usable, range, kinds)| match is_usable {
            Some(_) if !kinds.contains(&self.kind) => {
                Err(Error::usage(format!("--{flag} does not apply to this kind. Leave it out")))
            }
            Some(false) => Err(Error::usage(format!("--{flag} must be {range}"))),
            _ => Ok(()),
        })
    }

    /// The given spikes, or else the `usual` ones, strongest first.
    fn spikes_or(&self, usual: [f64; 3]) -> Array1<f64> {
        let mut spikes = if self.spikes.is_empty() { usual.to_vec() } else { self.spikes.clone() };
        spikes.sort_by(|a, b| b.abs().total_cmp(&a.abs()));
        spikes.truncate(self.dimension.get() as usize);
        spikes.into()
    }

    /// The noise variances are evenly spaced on a log scale around `--noise`.
    fn spiked(&self, dimension: usize, noise_ratio: f64) -> Result<(Simulator, Truth)> {
        let noise = self.noise.unwrap_or(1.0);
        let strengths = self.spikes_or([50.0, 25.0, 12.5]) - noise;
        if strengths.iter().any(|&strength| strength < 0.0) {
            return Err(Error::usage("each of --spikes must be at least the --noise"));
        }
        let noises = Array1::linspace(-0.5, 0.5, dimension).mapv(|power| noise * noise_ratio.powf(power));
        let components = random_directions(strengths.len(), dimension, self.seed)?;
        let factors = Factors::new(&components, &strengths, &noises, self.seed);
        let noise_variances = (self.kind == Kind::Heterogeneous).then_some(noises);
        Ok((Simulator::Rows(factors), Truth { components, clusters: None, noise_variances }))
    }

    fn network(&self, dimension: usize) -> Result<(Simulator, Truth)> {
        let blocks =
            |count: NonZeroUsize| Network::blocks(dimension, count.get(), self.mixing.unwrap_or(0.2));
        let mut network = self
            .clusters
            .map_or_else(|| Network::papers(dimension), blocks)
            .with_uneven_degrees(self.degree_ratio.unwrap_or(1.0), self.seed)
            .with_self_loops(self.self_loops);
        if let Some(degree) = self.degree.or(self.clusters.map(|_| 40.0)) {
            let too_dense = || {
                Error::usage(format!(
                    "a mean degree of {degree} would make some edge more than certain. Lower --degree"
                ))
            };
            network = network.with_mean_degree(degree).ok_or_else(too_dense)?;
        }
        let truth = network.truth()?;
        let in_row = network.mean_degree() as usize + 1;
        Ok((
            Simulator::Entries(Entries {
                law: Box::new(network),
                seed: self.seed,
                in_row,
                has_values: false,
            }),
            truth,
        ))
    }

    fn incomplete(&self, dimension: usize) -> Result<(Simulator, Truth)> {
        let eigenvalues = self.spikes_or([6.0, 4.0, 2.0]);
        let observed = self.observed.unwrap_or(0.4);
        let components = random_directions(eigenvalues.len(), dimension, self.seed)?;
        let deviation = self.noise.map_or(8.0 / dimension as f64, f64::sqrt);
        let law = Box::new(Incomplete { directions: components.clone(), eigenvalues, observed, deviation });
        let entries = Entries {
            law,
            seed: self.seed,
            in_row: (observed * dimension as f64) as usize + 1,
            has_values: true,
        };
        Ok((Simulator::Entries(entries), Truth { components, clusters: None, noise_variances: None }))
    }
}
