//! Debian's nginx, serving a real Next.js export.

use std::path::Path;
use std::process::{Child, Command};

use super::ports::free_port;
use super::{Folder, eventually};

const EXPORT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../shared/data/next-export.tar.gz");

const CONFIG: &str = "
daemon off;
master_process off;
pid nginx.pid;
events {}
http {
    types { text/html html; text/css css; text/javascript js; text/plain txt; image/png png; }
    access_log off;
    client_body_temp_path temp; proxy_temp_path temp; fastcgi_temp_path temp;
    uwsgi_temp_path temp; scgi_temp_path temp;
    gzip on;
    gzip_types text/css text/javascript text/plain;
    server {
        listen ADDRESS;
        root next-export;
        location = /favicon.ico { return 204; }
        # The export links to pages that it lacks, and Next.js prefetches them once they are on its host.
        location /en/ { return 204; }
    }
}";

/// It is killed when dropped.
pub struct Nginx {
    pub url: String,
    child: Child,
    _folder: Folder,
}

impl Nginx {
    pub fn next_export() -> Self {
        let folder = Folder::empty();
        let unpacked = Command::new("tar").args(["-xzf", EXPORT, "-C"]).arg(folder.path("")).status();
        assert!(unpacked.expect("tar is installed").success(), "{EXPORT} could not be unpacked");

        // Another test may take a free port before nginx does.
        let (url, child) = (0..3).find_map(|_| start(&folder)).expect("nginx starts");
        Self { url, child, _folder: folder }
    }
}

impl Drop for Nginx {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn start(folder: &Folder) -> Option<(String, Child)> {
    let address = format!("127.0.0.1:{}", free_port());
    folder.write("nginx.conf", CONFIG.replace("ADDRESS", &address));
    // Debian keeps it off an ordinary user's PATH.
    let program = Some("/usr/sbin/nginx").filter(|path| Path::new(path).exists()).unwrap_or("nginx");
    let mut command = Command::new(program);
    command.args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(folder.path(""));
    let mut child = command.spawn().expect("nginx is installed");
    let is_listening = || folder.path("nginx.pid").exists();
    eventually("nginx listens or gives up", || is_listening() || child.try_wait().unwrap().is_some());
    is_listening().then(|| (format!("http://{address}"), child))
}
