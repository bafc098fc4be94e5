//! The repository's image on the real engine, built with nothing pulled.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{SystemTime, UNIX_EPOCH};

use super::compose::succeed;
use super::{Folder, docker};

const BUILD_CONTEXT: [&str; 5] = ["Dockerfile", ".dockerignore", "docker-compose.yml", "deploy", "rules"];
pub const PREBUILT: &str = "prebuilt/foregate";

/// One test's images. They are removed when it is dropped.
pub struct Images {
    /// Of the base image, which has busybox. It is unique, so the test's other names start with it.
    pub name: String,
    /// The repository's files, and the binary under test.
    pub context: Folder,
}

impl Images {
    /// Makes only the base image.
    pub fn new() -> Self {
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_micros();
        let name = format!("foregate-test-{now:x}-{}", COUNT.fetch_add(1, Ordering::Relaxed));
        let images = Self { name, context: Folder::empty().with(PREBUILT, "") };
        let run = |program: &str, arguments: &[&str], last: &Path| {
            succeed(Command::new(program).current_dir(env!("CARGO_MANIFEST_DIR")).args(arguments).arg(last))
        };
        let binary = env!("CARGO_BIN_EXE_foregate");
        run("cp", &[&["-r"], &BUILD_CONTEXT[..]].concat(), &images.context.path(""));
        run("strip", &[binary, "-o"], &images.context.path(PREBUILT));
        run("sh", &["tests/data/docker/import-base.sh", &images.name, binary], &Folder::empty().path("root"));
        images
    }

    pub fn with_gateway() -> Self {
        let images = Self::new();
        docker(&[
            "build",
            "--force-rm",
            &format!("--build-arg=BUILD_IMAGE={}", images.name),
            &format!("--build-arg=PREBUILT_BINARY={PREBUILT}"),
            &format!("--tag={}", images.gateway()),
            images.context.path("").to_str().unwrap(),
        ]);
        images
    }

    /// Adds a stand-in for Redis's image: this host's server and client.
    pub fn and_redis(self) -> Self {
        let root = Folder::empty();
        for folder in ["bin", "data"] {
            fs::create_dir(root.path(folder)).unwrap();
        }
        for program in ["redis-server", "redis-cli"] {
            let (from, to) = (format!("/usr/bin/{program}"), root.path(&format!("bin/{program}")));
            fs::copy(from, to).expect("redis-server is installed");
        }
        let script = ["tests/data/docker/import-base.sh", &self.redis(), "/usr/bin/redis-server"];
        succeed(Command::new("sh").current_dir(env!("CARGO_MANIFEST_DIR")).args(script).arg(root.path("")));
        self
    }

    pub fn redis(&self) -> String {
        format!("{}-redis", self.name)
    }

    pub fn gateway(&self) -> String {
        format!("{}-gateway", self.name)
    }
}

impl Drop for Images {
    fn drop(&mut self) {
        let attempt = |arguments: &[&str]| Command::new("docker").args(arguments).output().ok();
        attempt(&["rmi", &self.gateway(), &self.redis()]);
        // The build stage has no tag, but inherits the base image's label.
        let stages = attempt(&["images", "--quiet", &format!("--filter=label=test={}", self.name)]);
        for id in String::from_utf8_lossy(&stages.map(|output| output.stdout).unwrap_or_default()).lines() {
            attempt(&["rmi", id]);
        }
    }
}

pub fn repository_file(name: &str) -> String {
    fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(name)).unwrap()
}
