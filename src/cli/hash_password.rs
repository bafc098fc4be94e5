//! `foregate hash-password`

use std::io::{self, IsTerminal};

use super::{Fault, complain, say};
use crate::access::hash_password;

/// The password is no argument, or it would stand in the shell's history.
pub fn run() -> Result<(), Fault> {
    if io::stdin().is_terminal() {
        complain("Type the password, which will show, and press Enter:");
    }
    let mut line = String::new();
    io::stdin().read_line(&mut line)?;
    // PowerShell puts a byte-order mark before what it pipes.
    let password = line.trim_start_matches('\u{FEFF}').trim_end_matches(['\r', '\n']);
    if password.is_empty() {
        return Err(Fault::Message("the password is empty; give one on standard input".to_owned()));
    }
    say(hash_password(password)
        .map_err(|_| Fault::Message("the password is over 71 bytes; shorten it".to_owned()))?);
    Ok(())
}
