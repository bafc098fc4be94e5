//! A visitor of a gateway in a container.

use std::process::Command;

use super::{Folder, Message, PATIENCE, eventually};

pub struct Curl {
    folder: Folder,
    port: u16,
}

impl Curl {
    /// Connects to `port` on loopback whatever the URL, and trusts only the PEM in `roots`.
    pub fn new(port: u16, roots: &str) -> Self {
        Self { folder: Folder::empty().with("roots.pem", roots), port }
    }

    /// The error is curl's own.
    pub fn try_get(&self, url: &str) -> Result<Message, String> {
        let output = Command::new("curl")
            .args(["--disable", "--silent", "--show-error", "--include", "--noproxy", "*"])
            .args(["--max-time", &PATIENCE.as_secs().to_string()])
            .args(["--connect-to", &format!("::127.0.0.1:{}", self.port), url, "--cacert"])
            .arg(self.folder.path("roots.pem"))
            .output()
            .unwrap();
        let text = String::from_utf8_lossy(&output.stdout);
        let reply = text.split_once("\r\n\r\n").filter(|_| output.status.success());
        let (head, body) = reply.ok_or_else(|| String::from_utf8_lossy(&output.stderr))?;
        let start = Message { start: head.lines().next().unwrap().to_owned(), ..Message::default() };
        let fields = head.lines().filter_map(|line| line.split_once(": "));
        Ok(fields.fold(start, |message, (name, value)| message.with(name, value)).with_body(body))
    }

    pub fn get(&self, url: &str) -> Message {
        self.try_get(url).unwrap_or_else(|error| panic!("{url}: {error}"))
    }

    /// Asks until the reply has `status`, and `text` in its body.
    pub fn wait_for(&self, url: &str, status: u16, text: &str) {
        eventually(&format!("{url} gives {status} and `{text}`"), || {
            self.try_get(url).is_ok_and(|reply| reply.status() == status && reply.text().contains(text))
        });
    }
}
