//! `foregate demo`

use std::io;
use std::net::SocketAddr;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use super::sample::{CONNECTIONS, SampleHost, Webhook};
use super::serve::Running;
use super::{Fault, demo_past, init, say};
use crate::config::{Environment, Loader};
use crate::log;
use crate::samples;
use crate::server::{self, Listener, Server};
use crate::wire::Scheme;

/// The repository's own files.
const FILES: [(&str, &str); 4] = [
    ("foregate.toml", include_str!("../../foregate.toml")),
    ("rules/shop.csv", include_str!("../../rules/shop.csv")),
    ("rules/products.toml", include_str!("../../rules/products.toml")),
    ("certs/README.md", include_str!("../../certs/README.md")),
];
const TOUR: &str = include_str!("tour.txt");
const SECRET: &str = "demo";

#[derive(clap::Args)]
pub struct Arguments {
    /// Where to listen for HTTP
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8080")]
    http: SocketAddr,
    /// Where to listen for HTTPS
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8443")]
    https: SocketAddr,
    /// Where the admin API listens
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8079")]
    admin: SocketAddr,
}

pub fn run(arguments: &Arguments) -> Result<(), Fault> {
    let folder = tempfile::Builder::new().prefix("foregate-demo-").tempdir()?;
    for (name, text) in FILES {
        init::write_new(&folder.path().join(name), text)?;
    }
    let mut environment = Environment::default();
    let addresses = [
        ("FOREGATE_HTTP", arguments.http),
        ("FOREGATE_HTTPS", arguments.https),
        ("FOREGATE_ADMIN", arguments.admin),
    ];
    environment.0.extend(addresses.map(|(name, address)| (name.to_owned(), address.to_string())));
    environment.0.insert("PUBLISH_SECRET".to_owned(), SECRET.to_owned());

    server::runtime()?.block_on(async {
        let gateway = Arc::new(OnceLock::new());
        let _backends = start_backends(&mut environment, &gateway)?;
        let running = Running::start(Loader::new(&folder.path().join("foregate.toml"), environment))?;
        running.admin.iter().try_for_each(|admin| demo_past::make_up(&admin.desk))?;
        let address = |scheme: Scheme| {
            running.listeners.iter().find(|(own, _)| *own == scheme).map(|(_, address)| *address)
        };
        if let (Some(http), Some(https), Some(admin)) =
            (address(Scheme::Http), address(Scheme::Https), running.admin_address)
        {
            gateway.get_or_init(|| Webhook { gateway: http.to_string(), secret: SECRET.to_owned() });
            log::flush();
            say(tour([http, https, admin], folder.path()));
        }
        running.until_stopped().await;
        Ok(())
    })
}

fn tour([http, https, admin]: [SocketAddr; 3], folder: &Path) -> String {
    TOUR.replace("{http}", &http.port().to_string())
        .replace("{https}", &https.port().to_string())
        .replace("{admin}", &admin.to_string())
        .replace("{folder}", &folder.display().to_string())
}

/// Starts each stack's two hosts on free ports, and names them in the variables that the config reads.
fn start_backends(
    environment: &mut Environment,
    gateway: &Arc<OnceLock<Webhook>>,
) -> io::Result<Vec<Server>> {
    let mut servers = Vec::new();
    for stack in samples::stacks().map(Arc::new) {
        let bind = || Listener::bind(([127, 0, 0, 1], 0).into(), Scheme::Http, &[]);
        let (rendering, cm) = (bind()?, bind()?);
        for (role, listener) in [("RENDERING", &rendering), ("CM", &cm)] {
            environment.0.insert(
                format!("{}_{role}", stack.name().to_uppercase()),
                format!("http://{}", listener.address),
            );
        }
        let host = SampleHost { stack, cm_port: cm.address.port(), webhook: Arc::clone(gateway) };
        servers.push(Server::start(vec![rendering, cm], None, 1, CONNECTIONS, move || host.clone())?);
    }
    Ok(servers)
}
