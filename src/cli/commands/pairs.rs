use std::path::PathBuf;

use crate::cli::outcome::Outcome;
use crate::cli::text::counted;
use crate::error::Result;
use crate::jobs;
use crate::options::Limits;
use crate::storage::Location;

/// Test whether samples, features or nodes differ by more than their error bars
#[derive(clap::Args)]
#[command(after_help = "Example:\n  fadi test model.parquet NA12878 NA12891 NA19238")]
pub struct Test {
    /// The file that `fadi fit --inference` wrote
    model: PathBuf,

    /// Their ids in the model; every pair is tested. Where an id is not unique, write FID:IID, or
    /// row:ID and column:ID
    #[arg(required = true, num_args = 2.., value_name = "ID", allow_negative_numbers = true)]
    ids: Vec<String>,

    /// Networks: ignore differences in degree, by dividing each node's components by its PC1 (SCORE)
    #[arg(long)]
    score: bool,

    #[command(flatten)]
    limits: Limits,
}

impl Test {
    pub fn run(self) -> Result<Outcome> {
        let tests = jobs::test(&Location::parse(&self.model)?, &self.ids, self.score, &self.limits)?;
        let width = self.ids.iter().map(|id| id.chars().count()).max().unwrap_or(0).max(6);
        let mut text = format!(
            "{:<width$}  {:<width$}{:>12}{:>12}{:>12}\n",
            "first", "second", "statistic", "p-value", "corrected"
        );
        for jobs::Pair { ids: [first, second], statistic, p_value, corrected_p_value } in &tests.pairs {
            let statistic =
                if *statistic < 1e7 { format!("{statistic:.2}") } else { format!("{statistic:.2e}") };
            text += &format!(
                "{first:<width$}  {second:<width$}{statistic:>12}{p_value:>12.2e}{corrected_p_value:>12.2e}\n"
            );
        }
        text += &format!(
            "\nχ² test with {} of freedom; the last column has Bonferroni's correction\n",
            counted(tests.degrees_of_freedom, "degree")
        );
        Ok(Outcome::new(&tests, text, &tests.warnings))
    }
}
