//! Debian's pebble, an ACME authority for tests, with a DNS server for which every name is loopback.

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
    _folder: Folder,
}

impl Pebble {
    /// It sends its challenges to `gateway`, and its certificates last for `seconds`.
    pub fn start(gateway: &Gateway, seconds: u32) -> Self {
        let [acme, management, dns, dns_management] = [(); 4].map(|()| format!("127.0.0.1:{}", free_port()));
        let authority = Authority::new();
        let config = json!({ "pebble": {
            "listenAddress": acme,
            "managementListenAddress": management,
            "certificate": "own.pem",
            "privateKey": "own.pem",
            "httpPort": gateway.address("http").port(),
            "tlsPort": gateway.address("https").port(),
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
        let processes =
            commands.map(|mut command| command.stdout(Stdio::null()).spawn().expect("pebble is installed"));
        let mut ask_for_root = command(
            "curl",
            &["-sf", "--noproxy", "*", "--cacert", "ca.pem", &format!("https://{management}/roots/0")],
        );
        let table = format!(
            "[acme]\nemail = 'ops@shop.test'\ndirectory = 'https://{acme}/dir'\nca_file = '{}'\n",
            folder.path("ca.pem").display()
        );
        let mut pebble = Self { root: String::new(), table, processes, _folder: folder };
        eventually("pebble answers", || {
            pebble.root = String::from_utf8(ask_for_root.output().unwrap().stdout).unwrap();
            !pebble.root.is_empty()
                && [&acme, &dns_management]
                    .iter()
                    .all(|address| std::net::TcpStream::connect(address).is_ok())
        });
        pebble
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
