use std::path::PathBuf;

use crate::cli::outcome::Outcome;
use crate::error::Result;
use crate::jobs;
use crate::options::Limits;
use crate::storage::Location;

/// Test whether rows of a model differ by more than their error bars
#[derive(clap::Args)]
#[command(after_help = "Example:\n  fadi test model.parquet NA12878 NA12891 NA19238")]
pub struct Test {
    /// The file that `fadi fit --inference` wrote
    model: PathBuf,

    /// Ids of the model's rows; every pair is tested. Where an id is not unique, write FID:IID, or
    /// row:ID and column:ID
    #[arg(required = true, num_args = 2.., value_name = "ID", allow_negative_numbers = true)]
    ids: Vec<String>,

    /// Compare memberships whatever the degrees: divide each row by its first component (SCORE)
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
        text +=
            &format!("\nχ² with {} degrees of freedom, corrected by Bonferroni\n", tests.degrees_of_freedom);
        Ok(Outcome::new(&tests, text, &tests.warnings))
    }
}
