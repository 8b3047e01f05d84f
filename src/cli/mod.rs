//! The command: arguments in, and a table or one JSON object out.

mod arguments;
mod commands;
mod config;
mod ending;
mod help;
mod interrupt;
mod logging;
mod outcome;
mod party;
mod plink_flags;
mod progress;
mod switches;
mod text;

use std::process::ExitCode;

use self::arguments::Cli;
use self::ending::Ending;
use crate::linalg::blas;
use crate::runtime::allocator;
pub use crate::runtime::allocator::HugePages;

pub fn main() -> ExitCode {
    allocator::tune();
    blas::use_one_thread_for_each_call();
    ExitCode::from(match arguments::parse(std::env::args_os().collect()) {
        Ok(Cli { json, command, logging, .. }) => {
            logging.start();
            let ending = Ending { json, quiet: logging.quiet };
            interrupt::on_signal(move |error| ending.report(Err(error)));
            ending.report(command.run())
        }
        Err(refusal) if refusal.is_for_a_program() => {
            refusal.logging.start();
            Ending { json: refusal.json, quiet: false }.report(Err(refusal.to_error()))
        }
        Err(refusal) => refusal.error.exit(),
    })
}
