//! `foregate completions`

use clap::{Command, CommandFactory};
use clap_complete::Shell;

use super::{Cli, Fault, say};

pub fn run(shell: Shell) -> Result<(), Fault> {
    // The generator would offer hidden commands too.
    let all = Cli::command();
    let mut shown = Command::new("foregate")
        .version(env!("CARGO_PKG_VERSION"))
        .args(all.get_arguments())
        .subcommands(all.get_subcommands().filter(|command| !command.is_hide_set()));
    // It would also panic at a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut shown, "foregate", &mut script);
    say(String::from_utf8_lossy(&script).trim_end());
    Ok(())
}
