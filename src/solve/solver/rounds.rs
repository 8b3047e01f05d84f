//! What a solver needs when each pass is a round between sites, and every round must give a result.

use ndarray::Array2;

use super::{Solver, Stage};
use crate::error::Result;
use crate::options::{Method, RankChoice};
use crate::sketch::Probe;
use crate::solve::target::Target;
use crate::solve::{Solution, Step};

impl Solver {
    /// Refines an earlier `solution` of the same rows, with `guess` in its first block.
    pub fn after(solution: &Solution, method: Method, guess: Array2<f64>) -> Result<Self> {
        let goal = method.refinement.expect("the method refines");
        let statistics = solution.statistics.clone();
        let mut target = Target::new(&method, &statistics);
        if let RankChoice::Sketches(_) = method.choice {
            target.fix_rank(solution.eigenvalues.len());
        }
        let noise = (method.noise_block > 0).then_some(solution.noise_variance);
        let stage = Stage::Sketch;
        let probe = Probe::Identity(0);
        let solver = Self {
            bits: None,
            spare: None,
            rounding: Default::default(),
            method,
            keys: None,
            float: method.float,
            passes: 1,
            stage,
            probe,
            statistics: None,
            noise,
            is_warm: false,
        };
        match solver.refine_from(guess, Some(target), goal, statistics)? {
            Step::Again(solver) => Ok(*solver),
            Step::Done(_) => unreachable!("refinement takes a pass"),
        }
    }

    pub fn method(&self) -> Method {
        self.method
    }

    /// Frees the unused room in the Krylov history. Call it before the solver is saved.
    pub fn compact(&mut self) {
        if let Stage::Refine(krylov) = &mut self.stage {
            krylov.compact();
        }
    }

    /// Adopts the options of `asked` that only affect finished components: inference and sparsity.
    pub fn finish_as(&mut self, asked: &Method) {
        self.method.inference |= asked.inference;
        self.method.sparse_threshold = asked.sparse_threshold.or(self.method.sparse_threshold);
    }

    /// Makes the next pass the last one.
    pub fn for_last_pass(mut self) -> Self {
        self.method.refinement.iter_mut().for_each(|goal| goal.max_passes = self.passes + 1);
        self
    }
}
