//! An address at which nothing answers.

use std::net::{SocketAddr, TcpListener, TcpStream};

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
