//! One file for each command: its flags, the call of its job, and its outcome in words.

mod ancestry;
mod assign;
mod cluster;
mod completions;
mod convert;
mod coordinate;
mod export;
mod fit;
mod inspect;
mod join;
mod keygen;
mod man;
mod merge;
mod pairs;
mod project;
mod prune;
mod relatives;
mod report;
mod simulate;
mod sketch;
mod transform;

use std::path::PathBuf;

use clap::Subcommand;

use super::outcome::Outcome;
use crate::error::Result;
use crate::storage::Location;

#[derive(Subcommand)]
pub enum Command {
    Fit(fit::Fit),
    Transform(transform::Transform),
    Ancestry(ancestry::Ancestry),
    Prune(prune::Prune),
    Relatives(relatives::Relatives),
    Project(project::Project),
    Assign(assign::Assign),
    Sketch(sketch::Sketch),
    Merge(merge::Merge),
    Keygen(keygen::Keygen),
    Join(join::Join),
    Coordinate(coordinate::Coordinate),
    Test(pairs::Test),
    Cluster(cluster::Cluster),
    Report(report::Report),
    Inspect(inspect::Inspect),
    Convert(convert::Convert),
    Export(export::Export),
    Simulate(simulate::Simulate),
    Completions(completions::Completions),
    Man(man::Man),
}

impl Command {
    pub fn run(self) -> Result<Outcome> {
        match self {
            Self::Fit(fit) => fit.run(),
            Self::Transform(transform) => transform.run(),
            Self::Ancestry(ancestry) => ancestry.run(),
            Self::Prune(prune) => prune.run(),
            Self::Relatives(relatives) => relatives.run(),
            Self::Project(project) => project.run(),
            Self::Assign(assign) => assign.run(),
            Self::Sketch(sketch) => sketch.run(),
            Self::Merge(merge) => merge.run(),
            Self::Keygen(keygen) => keygen.run(),
            Self::Join(join) => join.run(),
            Self::Coordinate(coordinate) => coordinate.run(),
            Self::Test(test) => test.run().map(Outcome::answer),
            Self::Cluster(cluster) => cluster.run(),
            Self::Report(report) => report.run(),
            Self::Inspect(inspect) => inspect.run().map(Outcome::answer),
            Self::Convert(convert) => convert.run(),
            Self::Export(export) => export.run(),
            Self::Simulate(simulate) => simulate.run(),
            Self::Completions(completions) => Ok(completions.run()),
            Self::Man(man) => man.run(),
        }
    }
}

fn locations(paths: &[PathBuf]) -> Result<Vec<Location>> {
    paths.iter().map(Location::parse).collect()
}
