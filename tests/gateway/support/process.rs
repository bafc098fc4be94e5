//! The `foregate` binary, in a folder of its own.

use std::fs;
use std::io::{BufRead, BufReader, Read};
use std::net::{SocketAddr, TcpStream};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Condvar, Mutex};
use std::thread;

use super::{Message, PATIENCE, Wire, get};

pub struct Folder(tempfile::TempDir);

/// How a command ended.
#[derive(Debug)]
pub struct Outcome {
    pub code: i32,
    pub stdout: String,
    /// Standard output, then standard error.
    pub text: String,
}

impl Folder {
    pub fn empty() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// Where the system has such a place. A test that saves many files then waits for no disk.
    pub fn in_memory() -> Self {
        tempfile::tempdir_in("/dev/shm").map_or_else(|_| Self::empty(), Self)
    }

    pub fn with_config(config: &str) -> Self {
        let folder = Self::empty();
        folder.write_config(config);
        folder
    }

    pub fn with(self, name: &str, content: impl AsRef<[u8]>) -> Self {
        self.write(name, content);
        self
    }

    /// Adds free ports, unless `config` says otherwise. Line numbers are kept.
    pub fn write_config(&self, config: &str) {
        let mut config = format!("{config}\n");
        if !config.contains("[listen]") {
            config += "[listen]\nhttp = '127.0.0.1:0'\nhttps = '127.0.0.1:0'\n";
        }
        if !config.contains("[admin]") {
            config += "[admin]\nlisten = '127.0.0.1:0'\n";
        }
        self.write("foregate.toml", config);
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_foregate"));
        command.args(arguments).current_dir(self.0.path());
        command
    }

    pub fn run(&self, arguments: &[&str]) -> Outcome {
        let output = self.command(arguments).output().unwrap();
        let stdout = String::from_utf8(output.stdout).unwrap();
        let text = format!("{stdout}{}", String::from_utf8(output.stderr).unwrap());
        Outcome { code: output.status.code().unwrap(), stdout, text }
    }

    pub fn serve(self) -> Gateway {
        Gateway::spawn(self.command(&["serve"]), self)
    }
}

/// A running gateway. It is killed when dropped.
pub struct Gateway {
    pub folder: Folder,
    pub child: Child,
    log: Arc<(Mutex<String>, Condvar)>,
}

impl Gateway {
    pub fn start(config: &str) -> Self {
        Folder::with_config(config).serve()
    }

    pub fn spawn(mut command: Command, folder: Folder) -> Self {
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let log = Arc::default();
        collect(child.stdout.take().unwrap(), &log);
        collect(child.stderr.take().unwrap(), &log);
        let gateway = Self { folder, child, log };
        gateway.wait_for_log("listening on");
        gateway
    }

    /// The first listener of a kind: `http`, `https` or `admin http`.
    pub fn address(&self, kind: &str) -> SocketAddr {
        let log = self.log();
        let listeners = log.split("listening on ").nth(1).unwrap().split(['\n', '"']).next().unwrap();
        let mut addresses =
            listeners.split(", ").filter_map(|listener| listener.strip_prefix(&format!("{kind}://")));
        addresses.next().unwrap().parse().unwrap()
    }

    pub fn connect(&self) -> Wire {
        Wire::new(TcpStream::connect(self.address("http")).unwrap())
    }

    pub fn get(&self, address: &str) -> Message {
        self.send(&get(address))
    }

    /// On a connection of its own.
    pub fn send(&self, request: &Message) -> Message {
        let mut wire = self.connect();
        wire.send(request);
        if request.method() == "HEAD" { wire.head() } else { wire.receive() }
    }

    pub fn send_admin(&self, request: &Message) -> Message {
        let mut wire = Wire::new(TcpStream::connect(self.address("admin http")).unwrap());
        wire.send(request);
        wire.receive()
    }

    /// The value of one series, which is written without `foregate_`.
    pub fn metric(&self, series: &str) -> Option<f64> {
        let page = self.send_admin(&get("localhost/metrics")).text();
        page.lines().find_map(|line| line.strip_prefix(&format!("foregate_{series} "))?.parse().ok())
    }

    /// Kills it, and gives its folder for another start.
    pub fn into_folder(mut self) -> Folder {
        std::mem::replace(&mut self.folder, Folder::empty())
    }

    #[cfg(unix)]
    pub fn terminate(&self) {
        let kill = format!("kill -TERM {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
        self.wait_for_log("info: stopping");
    }

    /// Both standard streams so far.
    pub fn log(&self) -> String {
        self.log.0.lock().unwrap().clone()
    }

    pub fn wait_for_log(&self, text: &str) -> String {
        self.wait_for_count(text, 1)
    }

    /// Makes a change, and waits for one more log line with `text`.
    pub fn after(&self, change: impl FnOnce(&Folder), text: &str) -> String {
        let count = self.log().matches(text).count();
        change(&self.folder);
        self.wait_for_count(text, count + 1)
    }

    fn wait_for_count(&self, text: &str, count: usize) -> String {
        let (log, grown) = &*self.log;
        let is_missing = |log: &mut String| log.matches(text).count() < count;
        let (log, wait) = grown.wait_timeout_while(log.lock().unwrap(), PATIENCE, is_missing).unwrap();
        assert!(!wait.timed_out(), "`{text}` is not in the log:\n{log}");
        log.clone()
    }
}

impl Drop for Gateway {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if thread::panicking()
            && let Ok(log) = self.log.0.lock()
        {
            let notable: Vec<_> = log.lines().filter(|line| line.contains("cluster: ")).collect();
            notable.iter().for_each(|line| eprintln!("[{}] {line}", self.child.id()));
        }
    }
}

fn collect(stream: impl Read + Send + 'static, log: &Arc<(Mutex<String>, Condvar)>) {
    let log = Arc::clone(log);
    thread::spawn(move || {
        for line in BufReader::new(stream).lines().map_while(Result::ok) {
            *log.0.lock().unwrap() += &(line + "\n");
            log.1.notify_all();
        }
    });
}
