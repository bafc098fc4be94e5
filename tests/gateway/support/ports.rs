//! Ports at which nothing answers.

use std::net::{SocketAddr, TcpListener, TcpStream};
use std::process;
use std::sync::atomic::{AtomicU32, Ordering};

/// The near end of an open connection: it refuses callers, and no other test is given its port.
pub struct ClosedPort {
    pub address: SocketAddr,
    _held: (TcpListener, TcpStream),
}

impl ClosedPort {
    pub fn new() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let stream = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
        Self { address: stream.local_addr().unwrap(), _held: (listener, stream) }
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }
}

/// For a program that cannot be given port 0. It is below the range that the kernel hands out, so
/// that no other test takes it first.
pub fn free_port() -> u16 {
    static TRIED: AtomicU32 = AtomicU32::new(0);
    let next = |_| 20_000 + (process::id() % 100 * 100 + TRIED.fetch_add(1, Ordering::Relaxed)) as u16;
    (0..100).map(next).find(|port| TcpListener::bind(("127.0.0.1", *port)).is_ok()).unwrap()
}
