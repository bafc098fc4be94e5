//! Mock backends on loopback.

use std::io::Write;
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex, Weak, mpsc};
use std::thread;

use super::{Message, PATIENCE, Wire, reply};

/// Answers each request by a function, and records it.
pub struct Backend {
    pub url: String,
    requests: Arc<Mutex<Vec<Message>>>,
    /// `None` once it has been killed.
    connections: Arc<Mutex<Option<Vec<Weak<TcpStream>>>>>,
}

impl Backend {
    /// `answer` also gets the request's number, from 1.
    pub fn new(answer: impl Fn(&Message, usize) -> Message + Send + Sync + 'static) -> Self {
        let requests = Arc::new(Mutex::new(Vec::new()));
        let (seen, answer) = (Arc::clone(&requests), Arc::new(answer));
        let connections = Arc::new(Mutex::new(Some(Vec::new())));
        let open = Arc::clone(&connections);
        let url = listen(move |mut wire| {
            let handle = Arc::new(wire.0.get_ref().try_clone().unwrap());
            open.lock().unwrap().as_mut()?.push(Arc::downgrade(&handle));
            let (seen, answer) = (Arc::clone(&seen), Arc::clone(&answer));
            thread::spawn(move || {
                while let Ok(request) = wire.try_receive() {
                    let number = {
                        let mut seen = seen.lock().unwrap();
                        seen.push(request.clone());
                        seen.len()
                    };
                    let reply = answer(&request, number);
                    let bytes = reply.to_bytes();
                    let unsent = if request.method() == "HEAD" { reply.body.len() } else { 0 };
                    let _ = wire.0.get_mut().write_all(&bytes[..bytes.len() - unsent]);
                }
                drop(handle);
            });
            Some(())
        });
        Self { url, requests, connections }
    }

    /// Cuts its connections, whatever they are doing, and stops listening.
    pub fn kill(&self) {
        let connections = self.connections.lock().unwrap().take();
        connections
            .iter()
            .flatten()
            .filter_map(Weak::upgrade)
            .for_each(|stream| drop(stream.shutdown(Shutdown::Both)));
    }

    pub fn always(reply: Message) -> Self {
        Self::new(move |_, _| reply.clone())
    }

    /// Answers 200, with the request's target for a body.
    pub fn echo() -> Self {
        Self::new(|request, _| reply(200).with_body(request.target()))
    }

    pub fn requests(&self) -> Vec<Message> {
        self.requests.lock().unwrap().clone()
    }

    pub fn last(&self) -> Message {
        self.requests().pop().expect("the backend got a request")
    }
}

/// Leaves each connection to the test, which can then stall, trickle or close.
pub struct ManualBackend {
    pub url: String,
    connections: mpsc::Receiver<Wire>,
}

impl ManualBackend {
    pub fn new() -> Self {
        let (accepted, connections) = mpsc::channel();
        Self { url: listen(move |wire| accepted.send(wire).ok().or(Some(()))), connections }
    }

    pub fn accept(&self) -> Wire {
        self.connections.recv_timeout(PATIENCE).expect("the gateway connects")
    }

    pub fn has_connection_waiting(&self) -> bool {
        self.connections.try_recv().is_ok()
    }
}

/// Until `on_connection` gives `None`.
fn listen(on_connection: impl Fn(Wire) -> Option<()> + Send + 'static) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    thread::spawn(move || listener.incoming().flatten().map(Wire::new).try_for_each(on_connection));
    url
}
