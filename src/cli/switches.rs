//! Every switch has its opposite, so that a flag can undo what a config file says.

use clap::{Arg, ArgAction, Command};

use crate::options::Given;

pub fn is_switch(arg: &Arg) -> bool {
    matches!(arg.get_action(), ArgAction::SetTrue | ArgAction::SetFalse)
}

pub fn opposite(name: &str) -> String {
    name.strip_prefix("no-").map_or_else(|| format!("no-{name}"), str::to_owned)
}

/// Adds a hidden opposite for each switch. It only cancels the switch, which leaves the default.
pub fn with_opposites(command: Command) -> Command {
    let cancel = |switch: &Arg| {
        let name: &str = opposite(switch.get_long()?).leak();
        let id: &str = format!("{}{}", Given::OPPOSITE, switch.get_id()).leak();
        Some(
            Arg::new(id)
                .long(name)
                .action(ArgAction::SetTrue)
                .overrides_with(switch.get_id())
                .global(switch.is_global_set())
                .hide(true),
        )
    };
    let opposites: Vec<Arg> =
        command.get_arguments().filter(|arg| is_switch(arg)).filter_map(cancel).collect();
    command.args(opposites).mut_subcommands(with_opposites)
}
