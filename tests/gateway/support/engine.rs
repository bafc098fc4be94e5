//! A mock Docker engine, whose containers are backends on loopback.

use std::io::Write;
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

use serde_json::{Value, json};

use super::{Backend, Folder, Gateway, Wire, reply};

const API: &str = "1.44";

#[derive(Clone)]
pub struct Container(pub Value);

impl Container {
    /// `name` is `project/service`. It runs, exposes the backend's port, and has opted in.
    pub fn new(name: &str, backend: &Backend) -> Self {
        let (project, service) = name.split_once('/').unwrap();
        let port: u16 = backend.url.rsplit(':').next().unwrap().parse().unwrap();
        Self(json!({
            "Id": format!("{project}-{service}-{port:032}"),
            "Names": [format!("/{project}-{service}-1")],
            "ImageID": "sha256:1",
            "State": "running",
            "Status": "Up 1 second",
            "Ports": [{ "PrivatePort": port, "Type": "tcp" }],
            "Labels": { "com.docker.compose.project": project, "com.docker.compose.service": service, "traefik.enable": "true" },
            "NetworkSettings": { "Networks": { format!("{project}_default"): { "IPAddress": "127.0.0.1" } } },
        }))
    }

    /// One label to a line. A line that starts with a dot follows `traefik.http`.
    pub fn labelled(mut self, labels: &str) -> Self {
        for (name, value) in labels.lines().filter_map(|line| line.trim().split_once('=')) {
            let start = if name.starts_with('.') { "traefik.http" } else { "" };
            self.0["Labels"][format!("{start}{name}")] = value.into();
        }
        self
    }

    pub fn with(mut self, key: &str, value: impl Into<Value>) -> Self {
        self.0[key] = value.into();
        self
    }

    /// Each network with the container's address on it.
    pub fn on(self, networks: &[(&str, &str)]) -> Self {
        let networks: serde_json::Map<_, _> = networks
            .iter()
            .map(|(name, address)| (name.to_string(), json!({ "IPAddress": address })))
            .collect();
        self.with("NetworkSettings", json!({ "Networks": networks }))
    }
}

pub struct Engine {
    pub endpoint: String,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
struct State {
    containers: Vec<Value>,
    followers: Vec<TcpStream>,
    is_down: bool,
}

impl Engine {
    /// The newest container comes first.
    pub fn new(containers: &[Container]) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let engine =
            Self { endpoint: format!("tcp://{}", listener.local_addr().unwrap()), state: Arc::default() };
        engine.set(containers);
        let state = Arc::clone(&engine.state);
        thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let state = Arc::clone(&state);
                thread::spawn(move || serve(Wire::new(stream), &state));
            }
        });
        engine
    }

    pub fn set(&self, containers: &[Container]) {
        let mut state = self.state.lock().unwrap();
        state.containers = containers.iter().map(|container| container.0.clone()).collect();
        let event = "{\"Type\":\"container\",\"Action\":\"start\"}\n";
        state.followers.retain_mut(|stream| write!(stream, "{:x}\r\n{event}\r\n", event.len()).is_ok());
    }

    pub fn set_down(&self, is_down: bool) {
        let mut state = self.state.lock().unwrap();
        state.is_down = is_down;
        state.followers.drain(..).for_each(|stream| drop(stream.shutdown(Shutdown::Both)));
    }

    /// `rest` goes on in the `[docker]` table.
    pub fn folder(&self, rest: &str) -> Folder {
        Folder::with_config(&format!("[docker]\nendpoint = '{}'\n{rest}", self.endpoint))
    }

    pub fn gateway(&self) -> Gateway {
        self.folder("").serve()
    }
}

fn serve(mut wire: Wire, state: &Mutex<State>) {
    while let Ok(request) = wire.try_receive() {
        let mut state = state.lock().unwrap();
        let path = request.target().split('?').next().unwrap();
        let path = path.strip_prefix(&format!("/v{API}")).unwrap_or(path);
        let body = match path {
            _ if state.is_down => return,
            "/version" => json!({ "ApiVersion": API, "MinAPIVersion": API, "Os": "linux" }),
            "/containers/json" => state.containers.clone().into(),
            "/events" => {
                wire.send(&reply(200).with("Transfer-Encoding", "chunked"));
                return state.followers.push(wire.0.into_inner());
            }
            _ => return wire.send(&reply(400).with_body(r#"{"message":"unsupported API version"}"#)),
        };
        wire.send(&reply(200).with("Content-Type", "application/json").with_body(body.to_string()));
    }
}

/// A backend that answers with its name.
pub fn named(name: &str) -> Backend {
    Backend::always(reply(200).with_body(name))
}

/// A gateway in front of one container, `shop/web`, whose router `web` has the host `shop.test`.
pub fn behind_labels(backend: &Backend, labels: &str) -> Gateway {
    let container = Container::new("shop/web", backend).labelled(".routers.web.rule=Host(`shop.test`)");
    Engine::new(&[container.labelled(labels)]).gateway()
}
