//! Debian's pebble, an ACME authority for tests, with a DNS server for which every name is loopback.

use std::fs::{self, File};
use std::process::{Child, Command, Stdio};

use serde_json::json;

use super::ports::free_port;
use super::{Authority, Folder, Gateway, eventually};

/// It is killed when dropped.
pub struct Pebble {
    /// The root of the certificates that it issues, as PEM.
    pub root: String,
    /// An `[acme]` table for it.
    pub table: String,
    processes: [Child; 2],
    folder: Folder,
}

impl Pebble {
    /// It sends its challenges to `gateway`, and its certificates last for `seconds`.
    pub fn start(gateway: &Gateway, seconds: u32) -> Self {
        Self::challenging(gateway.address("http").port(), gateway.address("https").port(), seconds)
    }

    pub fn challenging(http_port: u16, tls_port: u16, seconds: u32) -> Self {
        let [acme, management, dns, dns_management] = [(); 4].map(|()| format!("127.0.0.1:{}", free_port()));
        let authority = Authority::new();
        let config = json!({ "pebble": {
            "listenAddress": acme,
            "managementListenAddress": management,
            "certificate": "own.pem",
            "privateKey": "own.pem",
            "httpPort": http_port,
            "tlsPort": tls_port,
            "certificateValidityPeriod": seconds,
        } });
        let folder = Folder::empty()
            .with("pebble.json", config.to_string())
            .with("own.pem", authority.issue("127.0.0.1").bundle())
            .with("ca.pem", authority.pem());
        let command = |program: &str, arguments: &[&str]| {
            let mut command = Command::new(program);
            command.args(arguments).current_dir(folder.path("")).stderr(Stdio::null());
            command.envs([
                ("PEBBLE_VA_NOSLEEP", "1"),
                ("PEBBLE_AUTHZREUSE", "0"),
                ("PEBBLE_WFE_NONCEREJECT", "0"),
            ]);
            command
        };
        let only_dns = [
            "-dns01",
            &dns,
            "-management",
            &dns_management,
            "-defaultIPv6=",
            "-http01=",
            "-https01=",
            "-tlsalpn01=",
        ];
        let commands = [
            command("pebble-challtestsrv", &only_dns),
            command("pebble", &["-config", "pebble.json", "-dnsserver", &dns]),
        ];
        let log = File::create(folder.path("log")).unwrap();
        let processes = commands.map(|mut command| {
            command.stdout(log.try_clone().unwrap()).spawn().expect("pebble is installed")
        });
        let mut ask_for_root = command(
            "curl",
            &["-sf", "--noproxy", "*", "--cacert", "ca.pem", &format!("https://{management}/roots/0")],
        );
        let table = format!(
            "[acme]\nemail = 'ops@shop.test'\ndirectory = 'https://{acme}/dir'\nca_file = '{}'\n",
            folder.path("ca.pem").display()
        );
        let mut pebble = Self { root: String::new(), table, processes, folder };
        eventually("pebble answers", || {
            pebble.root = String::from_utf8(ask_for_root.output().unwrap().stdout).unwrap();
            !pebble.root.is_empty()
                && [&acme, &dns_management]
                    .iter()
                    .all(|address| std::net::TcpStream::connect(address).is_ok())
        });
        pebble
    }

    /// How many it has been sent.
    pub fn orders(&self) -> usize {
        fs::read_to_string(self.folder.path("log")).unwrap().matches("Added order").count()
    }

    pub fn stop(&mut self) {
        for process in &mut self.processes {
            let _ = process.kill();
            let _ = process.wait();
        }
    }
}

impl Drop for Pebble {
    fn drop(&mut self) {
        self.stop();
    }
}
