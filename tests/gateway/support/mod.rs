//! A gateway process, mock backends and a raw HTTP/1.1 client.

mod api;
mod backend;
mod browser;
mod caching;
mod cluster;
mod coding;
mod compose;
mod curl;
mod demo;
mod engine;
mod http2_backend;
mod images;
mod load;
mod message;
mod meter;
mod nginx;
mod pebble;
mod ports;
mod process;
mod redis;
mod relay;
mod tls;
mod wire;

use std::time::Duration;

pub use api::with_list;
pub use backend::{Backend, ManualBackend};
pub use browser::Browser;
pub use caching::{HIT, STALE_HIT, STORED, bypassed, controlled, eventually, not_stored, settles_at};
pub use cluster::{CLUSTER_SECRET, Cluster, JOINED, UNREACHED, agreed_list, cluster_table};
pub use coding::{CODINGS, encode};
pub use compose::{Project, docker};
pub use curl::Curl;
pub use engine::{Container, Engine, behind_labels, named};
pub use http2_backend::http2_backend;
pub use images::{Images, repository_file};
pub use load::Load;
pub use message::{Message, get, html, reply, request};
pub use meter::Meter;
pub use nginx::Nginx;
pub use pebble::Pebble;
pub use ports::{ClosedPort, free_port};
pub use process::{Folder, Gateway};
pub use redis::Redis;
pub use relay::Relay;
pub use tls::{Authority, Http2};
pub use wire::{Wire, try_send};

/// The longest that a test waits for anything. A passing test never waits this out.
pub const PATIENCE: Duration = Duration::from_secs(20);

/// A config with one site, `shop.test` and `www.shop.test`, to which `settings` are added.
pub fn shop(backend: &str, settings: &str) -> String {
    format!(
        "[backend.web]\nservers = ['{backend}']\n\n\
         [[site]]\nname = 'shop'\nhosts = ['shop.test', 'www.shop.test']\nbackend = 'web'\n{settings}\n"
    )
}

/// [`shop`] in front of several servers. `settings` are the backend's.
pub fn pooled(servers: &[&str], settings: &str) -> String {
    shop(&servers.join("', '"), "").replace("\n\n[[site]]", &format!("\n{settings}\n[[site]]"))
}

/// What a visitor gets at `path` of [`shop`], if the backend answers `sent`.
pub fn through_at(path: &str, settings: &str, sent: Message) -> Message {
    Gateway::start(&shop(&Backend::always(sent).url, settings)).get(&format!("shop.test{path}"))
}

pub fn through(settings: &str, sent: Message) -> Message {
    through_at("/", settings, sent)
}

pub fn typed(media_type: &str, body: impl AsRef<[u8]>) -> Message {
    reply(200).with("Content-Type", media_type).with_body(body)
}
