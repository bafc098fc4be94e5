//! `foregate demo`.

use super::{Folder, Gateway};

impl Gateway {
    /// On free ports, once it has printed its tour.
    pub fn demo() -> Self {
        let folder = Folder::empty();
        let free = "127.0.0.1:0";
        let mut command = folder.command(&["demo", "--http", free, "--https", free, "--admin", free]);
        // A demo that is killed cannot remove its own folder.
        command.env("TMPDIR", folder.path(""));
        let gateway = Self::spawn(command, folder);
        gateway.wait_for_log("The access log follows.");
        gateway
    }

    /// `address` is a host and a path, to which the HTTP listener's port is added.
    pub fn url(&self, address: &str) -> String {
        format!("http://{}", address.replacen('/', &format!(":{}/", self.address("http").port()), 1))
    }
}
