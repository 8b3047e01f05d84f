use crate::cli::arguments;
use crate::cli::outcome::Outcome;
use crate::error::{Error, Result};
use crate::source::spelling::suggestion;

/// Print a manual page, as roff
#[derive(clap::Args)]
#[command(after_help = "Example:\n  fadi man fit | man -l -")]
pub struct Man {
    /// The command whose page to print [default: fadi's own]
    command: Option<String>,
}

impl Man {
    pub fn run(self) -> Result<Outcome> {
        let mut root = arguments::described().disable_help_subcommand(true);
        root.build();
        let unknown = |name: String| {
            let advice = suggestion(&name, root.get_subcommands().map(clap::Command::get_name));
            Error::usage(format!("there is no command {name:?}.{advice} `fadi --help` lists them"))
        };
        let command = self
            .command
            .map_or(Ok(&root), |name| root.find_subcommand(&name).ok_or_else(|| unknown(name)))?;
        let mut page = Vec::new();
        let manual =
            clap_mangen::Man::new(command.clone()).source(concat!("fadi ", env!("CARGO_PKG_VERSION")));
        manual.render(&mut page).expect("a vector takes any bytes");
        Ok(Outcome::document(&page))
    }
}
