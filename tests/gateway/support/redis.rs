//! Debian's redis-server, and the ways in which it fails.

use std::fs;
use std::process::{Child, Command, Stdio};

use super::compose::succeed;
use super::{Authority, Folder, eventually, free_port};

/// It is killed when dropped.
pub struct Redis {
    pub port: u16,
    settings: String,
    child: Option<Child>,
    folder: Folder,
}

impl Redis {
    pub fn new() -> Self {
        Self::with_settings("")
    }

    /// `settings` are lines of a redis.conf.
    pub fn with_settings(settings: &str) -> Self {
        Self::in_folder(Folder::empty(), &format!("port PORT\n{settings}"))
    }

    /// Speaks only TLS, with a certificate for 127.0.0.1.
    pub fn with_tls(authority: &Authority) -> Self {
        let folder = Folder::empty().with("own.pem", authority.issue("127.0.0.1").bundle());
        Self::in_folder(
            folder,
            "port 0\ntls-port PORT\ntls-cert-file own.pem\ntls-key-file own.pem\ntls-auth-clients no",
        )
    }

    fn in_folder(folder: Folder, settings: &str) -> Self {
        let common = "bind 127.0.0.1\nsave ''\nrdbcompression no\nlogfile redis.log";
        let mut redis = Self { port: 0, settings: format!("{common}\n{settings}\n"), child: None, folder };
        // Another process may take a free port before Redis does.
        let has_started = (0..3).any(|_| {
            redis.port = free_port();
            redis.try_start()
        });
        assert!(has_started, "{}", redis.log());
        redis
    }

    pub fn url(&self) -> String {
        format!("redis://127.0.0.1:{}", self.port)
    }

    /// On the same port, with what [`Redis::save`] last saved, or else empty.
    pub fn start(&mut self) {
        assert!(self.try_start(), "{}", self.log());
    }

    /// As in a crash.
    pub fn stop(&mut self) {
        if let Some(mut child) = self.child.take() {
            let _ = child.kill();
            let _ = child.wait();
        }
    }

    /// Gives all its data, uncompressed.
    pub fn save(&self) -> Vec<u8> {
        assert_eq!(self.run(&["SAVE"]), "OK");
        fs::read(self.folder.path("dump.rdb")).unwrap()
    }

    /// Connections stay open and new ones are accepted, but nothing is answered.
    pub fn hang(&self) {
        self.signal("STOP");
    }

    pub fn resume(&self) {
        self.signal("CONT");
    }

    /// Gives the reply as redis-cli prints it.
    pub fn run(&self, command: &[&str]) -> String {
        succeed(Command::new("redis-cli").args(["-p", &self.port.to_string()]).args(command))
    }

    fn try_start(&mut self) -> bool {
        self.stop();
        self.folder.write("redis.conf", self.settings.replace("PORT", &self.port.to_string()));
        self.folder.write("redis.log", "");
        let mut command = Command::new("redis-server");
        command.arg("./redis.conf").current_dir(self.folder.path("")).stdin(Stdio::null());
        self.child = Some(command.spawn().expect("redis-server is installed"));
        eventually("Redis listens or gives up", || {
            self.is_ready() || self.child.as_mut().unwrap().try_wait().unwrap().is_some()
        });
        self.is_ready()
    }

    fn is_ready(&self) -> bool {
        self.log().contains("Ready to accept connections")
    }

    fn log(&self) -> String {
        fs::read_to_string(self.folder.path("redis.log")).unwrap()
    }

    fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.child.as_ref().unwrap().id());
        succeed(Command::new("sh").args(["-c", &kill]));
    }
}

impl Drop for Redis {
    fn drop(&mut self) {
        self.stop();
    }
}
