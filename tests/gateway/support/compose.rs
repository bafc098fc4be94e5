//! Compose projects on the real engine.

use std::process::Command;
use std::thread;

use super::images::PREBUILT;
use super::ports::free_port;
use super::{Images, eventually, repository_file};

const SOCKET: &str = "/var/run/docker.sock";

/// Its containers, networks and volumes are removed when it is dropped.
pub struct Project<'a> {
    pub name: String,
    /// Where a gateway in it is published.
    pub http: u16,
    pub https: u16,
    pub admin: u16,
    images: &'a Images,
    stack: String,
    file: String,
    network: String,
    variables: Vec<(String, String)>,
}

impl<'a> Project<'a> {
    /// `file` is in the images' build context.
    pub fn of_file(images: &'a Images, stack: &str, file: &str) -> Self {
        let [http, https, admin] = [(); 3].map(|()| free_port());
        let (name, network) = (format!("{}-{stack}", images.name), format!("{}-shared", images.name));
        Self {
            name,
            http,
            https,
            admin,
            images,
            stack: stack.to_owned(),
            file: file.to_owned(),
            network,
            variables: Vec::new(),
        }
    }

    pub fn up(images: &'a Images, stack: &str, text: &str) -> Self {
        Self::of_text(images, stack, text).started()
    }

    /// A CM and a rendering host, which also join `network`.
    pub fn sitecore(images: &'a Images, stack: &str, network: &str) -> Self {
        let mut project = Self::of_text(images, stack, &repository_file("tests/data/docker/stack.yml"));
        network.clone_into(&mut project.network);
        project.started()
    }

    fn of_text(images: &'a Images, stack: &str, text: &str) -> Self {
        let file = format!("{stack}.yml");
        images.context.write(&file, text);
        Self::of_file(images, stack, &file)
    }

    pub fn with_variable(mut self, name: &str, value: impl ToString) -> Self {
        self.variables.push((name.to_owned(), value.to_string()));
        self
    }

    pub fn started(self) -> Self {
        self.compose(&["up", "-d"]);
        self
    }

    /// The one that `FOREGATE_NETWORK` names.
    pub fn network(&self) -> &str {
        &self.network
    }

    pub fn compose(&self, arguments: &[&str]) -> String {
        succeed(self.command().args(arguments))
    }

    /// The id of the service's only container.
    pub fn container(&self, service: &str) -> String {
        let project = format!("--filter=label=com.docker.compose.project={}", self.name);
        docker(&["ps", "--quiet", &project, &format!("--filter=label=com.docker.compose.service={service}")])
    }

    /// Lets the CM of [`Project::sitecore`] turn healthy.
    pub fn warm_up(&self) {
        docker(&["exec", &self.container("cm"), "touch", "/warm"]);
    }

    pub fn wait_until_healthy(&self, service: &str) {
        let id = self.container(service);
        let health = || docker(&["inspect", "--format={{.State.Health.Status}}", &id]);
        eventually(&format!("{service} is healthy"), || health() == "healthy");
    }

    pub fn local_ca(&self, service: &str) -> String {
        let copy = self.images.context.path("local-ca.crt");
        let source = format!("{}:/etc/foregate/data/local-ca.crt", self.container(service));
        docker(&["cp", &source, copy.to_str().unwrap()]);
        std::fs::read_to_string(copy).unwrap()
    }

    fn command(&self) -> Command {
        let mut command = Command::new("docker-compose");
        command.current_dir(self.images.context.path("")).args(["--file", &self.file]).envs([
            ("COMPOSE_PROJECT_NAME", self.name.clone()),
            ("STACK", self.stack.clone()),
            ("BUILD_IMAGE", self.images.name.clone()),
            ("PREBUILT_BINARY", PREBUILT.to_owned()),
            ("DOCKER_GID", succeed(Command::new("stat").args(["-Lc", "%g", SOCKET]))),
            ("FOREGATE_IMAGE", self.images.gateway()),
            ("FOREGATE_NETWORK", self.network.clone()),
            ("FOREGATE_HTTP_PORT", self.http.to_string()),
            ("FOREGATE_HTTPS_PORT", self.https.to_string()),
            ("FOREGATE_ADMIN_PORT", self.admin.to_string()),
            ("REDIS_IMAGE", self.images.redis()),
        ]);
        command.envs(self.variables.iter().cloned());
        command
    }
}

impl Drop for Project<'_> {
    fn drop(&mut self) {
        if thread::panicking()
            && let Ok(logs) = self.command().args(["logs", "--no-color", "--tail=40"]).output()
        {
            eprintln!("{}", String::from_utf8_lossy(&logs.stdout));
        }
        let _ = self.command().args(["down", "--volumes", "--timeout=1"]).output();
    }
}

pub fn docker(arguments: &[&str]) -> String {
    succeed(Command::new("docker").args(arguments))
}

/// Gives its standard output, trimmed.
pub(super) fn succeed(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    let [stdout, stderr] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    assert!(output.status.success(), "{command:?}\n{stdout}{stderr}");
    stdout.trim().to_owned()
}
