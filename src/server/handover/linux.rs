//! The sockets pass over an abstract Unix socket, which itself passes first.

use std::io::{self, ErrorKind, IoSlice, IoSliceMut, Write};
use std::mem::MaybeUninit;
use std::net::{SocketAddr, TcpListener};
use std::os::fd::{AsFd, OwnedFd};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{self, UnixListener, UnixStream};
use std::time::Duration;

use rustix::net::{
    RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, SendAncillaryBuffer, SendAncillaryMessage,
    SendFlags,
};
use tokio::io::AsyncReadExt;

use crate::log;

/// The most that the kernel passes in one message.
const MOST_SOCKETS: usize = 253;
const SPACE: usize = rustix::cmsg_space!(ScmRights(MOST_SOCKETS));
const ANSWER_WAIT: Duration = Duration::from_secs(5);
/// A successor has loaded its config before it calls.
const START_WAIT: Duration = Duration::from_secs(60);

pub struct Predecessor {
    line: UnixStream,
    door: UnixListener,
    sockets: Vec<TcpListener>,
}

impl Predecessor {
    pub fn find(name: &str) -> io::Result<Self> {
        let line = UnixStream::connect_addr(&net::SocketAddr::from_abstract_name(name)?)?;
        check_user(&line)?;
        line.set_read_timeout(Some(ANSWER_WAIT))?;
        let mut space = [MaybeUninit::uninit(); SPACE];
        let mut control = RecvAncillaryBuffer::new(&mut space);
        rustix::net::recvmsg(&line, &mut [IoSliceMut::new(&mut [0])], &mut control, RecvFlags::CMSG_CLOEXEC)?;
        let Some(RecvAncillaryMessage::ScmRights(mut passed)) = control.drain().next() else {
            return Err(ErrorKind::InvalidData.into());
        };
        let door: OwnedFd = passed.next().ok_or(ErrorKind::InvalidData)?;
        Ok(Self { line, door: door.into(), sockets: passed.map(TcpListener::from).collect() })
    }

    pub fn take(&mut self, address: SocketAddr) -> Option<TcpListener> {
        let at =
            self.sockets.iter().position(|socket| socket.local_addr().is_ok_and(|own| own == address))?;
        Some(self.sockets.swap_remove(at))
    }

    pub fn dismiss(mut self, sockets: Vec<TcpListener>) -> io::Result<Offer> {
        // It may have been stopped meanwhile.
        let _ = self.line.write_all(&[1]);
        Offer::at(self.door, sockets)
    }
}

pub struct Offer {
    door: tokio::net::UnixListener,
    sockets: Vec<TcpListener>,
}

impl Offer {
    pub fn new(name: &str, sockets: Vec<TcpListener>) -> io::Result<Self> {
        Self::at(UnixListener::bind_addr(&net::SocketAddr::from_abstract_name(name)?)?, sockets)
    }

    fn at(door: UnixListener, sockets: Vec<TcpListener>) -> io::Result<Self> {
        door.set_nonblocking(true)?;
        Ok(Self { door: tokio::net::UnixListener::from_std(door)?, sockets })
    }

    pub async fn taken(&self) {
        while let Err(error) = self.give().await {
            log::warn(format_args!("a new process did not take over, so this one keeps serving: {error}"));
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
    }

    async fn give(&self) -> io::Result<()> {
        let (mut line, _) = self.door.accept().await?;
        check_user(&line)?;
        let passed: Vec<_> =
            [self.door.as_fd()].into_iter().chain(self.sockets.iter().map(AsFd::as_fd)).collect();
        let mut space = vec![MaybeUninit::uninit(); SPACE];
        let mut control = SendAncillaryBuffer::new(&mut space);
        if !control.push(SendAncillaryMessage::ScmRights(&passed)) {
            return Err(io::Error::other(format!("there are over {MOST_SOCKETS} listeners")));
        }
        rustix::net::sendmsg(&line, &[IoSlice::new(&[1])], &mut control, SendFlags::NOSIGNAL)?;
        tokio::time::timeout(START_WAIT, line.read_u8()).await?.map(drop)
    }
}

/// An abstract socket has no permissions.
fn check_user(line: impl AsFd) -> io::Result<()> {
    let is_own = rustix::net::sockopt::socket_peercred(line)?.uid == rustix::process::geteuid();
    is_own.then_some(()).ok_or_else(|| io::Error::new(ErrorKind::PermissionDenied, "it runs as another user"))
}
