use super::arguments;
use super::outcome::Outcome;
use crate::error::{Error, Result};

/// Print a manual page, as roff
#[derive(clap::Args)]
#[command(after_help = "Example: fadi man fit | man -l -")]
pub struct Man {
    /// The command whose page to print [default: fadi's own]
    command: Option<String>,
}

impl Man {
    pub fn run(self) -> Result<Outcome> {
        let mut root = arguments::described().disable_help_subcommand(true);
        root.build();
        let unknown = |name| Error::usage(format!("there is no command {name:?}. `fadi --help` lists them"));
        let command = self
            .command
            .map_or(Ok(&root), |name| root.find_subcommand(&name).ok_or_else(|| unknown(name)))?;
        let mut page = Vec::new();
        clap_mangen::Man::new(command.clone()).render(&mut page).expect("a vector takes any bytes");
        Ok(Outcome::document(&page))
    }
}
