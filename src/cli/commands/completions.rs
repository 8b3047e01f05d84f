use clap_complete::Shell;

use crate::cli::arguments;
use crate::cli::outcome::Outcome;

/// Print the script that completes fadi's commands and flags in a shell
#[derive(clap::Args)]
#[command(after_help = "Example:\n  fadi completions bash > ~/.local/share/bash-completion/completions/fadi")]
pub struct Completions {
    shell: Shell,
}

impl Completions {
    pub fn run(self) -> Outcome {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut arguments::described(), "fadi", &mut script);
        Outcome::document(&script)
    }
}
