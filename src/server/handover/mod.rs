//! A new process takes the listening sockets of the one that has the same config and user.
//!
//! Both then accept from the same queues, so no connection is refused or lost.

#[cfg(target_os = "linux")]
mod linux;

use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::path::Path;

#[cfg(not(target_os = "linux"))]
use elsewhere::{Offer, Predecessor};
#[cfg(target_os = "linux")]
use linux::{Offer, Predecessor};

use super::Listener;
use crate::files::stored::name_for;
use crate::log;
use crate::wire::Scheme;

pub struct Handover {
    /// `None` where there is no config file to tell one gateway from another.
    name: Option<String>,
    predecessor: Option<Predecessor>,
    sockets: Vec<std::net::TcpListener>,
    offer: Option<Offer>,
}

impl Handover {
    pub fn new(config: Option<&Path>) -> Self {
        let path = config.and_then(|path| std::path::absolute(path).ok());
        let name = path.map(|path| format!("foregate/1/{}", name_for(&path.to_string_lossy())));
        Self { name, predecessor: None, sockets: Vec::new(), offer: None }
    }

    /// As [`Listener::bind`], unless a predecessor has the address.
    pub fn listen(
        &mut self,
        address: SocketAddr,
        scheme: Scheme,
        others: &[SocketAddr],
    ) -> io::Result<Listener> {
        let listener = Listener::bind(address, scheme, others).or_else(|error| {
            let inherited = (error.kind() == ErrorKind::AddrInUse).then(|| self.inherit(address)).flatten();
            inherited.map(|socket| Listener { socket, address, scheme }).ok_or(error)
        })?;
        self.sockets.push(listener.socket.try_clone()?);
        Ok(listener)
    }

    pub fn has_predecessor(&self) -> bool {
        self.predecessor.is_some()
    }

    /// This process serves: its predecessor may stop, and a successor may come.
    pub fn complete(&mut self) {
        let sockets = std::mem::take(&mut self.sockets);
        let offer = match (self.predecessor.take(), &self.name) {
            (Some(predecessor), _) => {
                log::info("took over from the running gateway");
                predecessor.dismiss(sockets)
            }
            (None, Some(name)) => Offer::new(name, sockets),
            (None, None) => return,
        };
        // One that has this config and other ports holds the name, and is no concern of ours.
        self.offer = offer.ok();
    }

    /// Ends when a successor serves.
    pub async fn replaced(&self) {
        match &self.offer {
            Some(offer) => offer.taken().await,
            None => std::future::pending().await,
        }
    }

    fn inherit(&mut self, address: SocketAddr) -> Option<std::net::TcpListener> {
        if self.predecessor.is_none() {
            self.predecessor = Predecessor::find(self.name.as_ref()?).ok();
        }
        self.predecessor.as_mut()?.take(address)
    }
}

#[cfg(not(target_os = "linux"))]
mod elsewhere {
    use std::io::{self, ErrorKind};
    use std::net::{SocketAddr, TcpListener};

    pub enum Predecessor {}
    pub enum Offer {}

    impl Predecessor {
        pub fn find(_: &str) -> io::Result<Self> {
            Err(ErrorKind::Unsupported.into())
        }

        pub fn take(&mut self, _: SocketAddr) -> Option<TcpListener> {
            match *self {}
        }

        pub fn dismiss(self, _: Vec<TcpListener>) -> io::Result<Offer> {
            match self {}
        }
    }

    impl Offer {
        pub fn new(_: &str, _: Vec<TcpListener>) -> io::Result<Self> {
            Err(ErrorKind::Unsupported.into())
        }

        pub async fn taken(&self) {
            match *self {}
        }
    }
}
