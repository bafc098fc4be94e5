//! A backend that measures the rate at which requests arrive.

use std::io::{ErrorKind, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use super::reply;

/// A busy machine delays the backend too, and requests that it then finds together would look like a
/// burst. So it polls, and knows of each request between which two moments it arrived.
pub struct Meter {
    pub url: String,
    arrivals: Arc<Mutex<Vec<(Instant, Instant)>>>,
}

impl Meter {
    pub fn new() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        let meter =
            Self { url: format!("http://{}", listener.local_addr().unwrap()), arrivals: Arc::default() };
        let (arrivals, mut last_round) = (Arc::downgrade(&meter.arrivals), Instant::now());
        thread::spawn(move || {
            let mut connections = Vec::new();
            while let Some(arrivals) = arrivals.upgrade() {
                let this_round = Instant::now();
                while let Ok((stream, _)) = listener.accept() {
                    stream.set_nonblocking(true).unwrap();
                    connections.push((stream, Vec::new()));
                }
                connections.retain_mut(|(stream, head)| {
                    answer(stream, head, || arrivals.lock().unwrap().push((last_round, Instant::now())))
                });
                last_round = this_round;
                thread::sleep(Duration::from_millis(2));
            }
        });
        meter
    }

    pub fn count(&self) -> usize {
        self.arrivals.lock().unwrap().len()
    }

    /// The most requests that are certain to have arrived within one second.
    pub fn busiest_second(&self) -> usize {
        let arrivals = self.arrivals.lock().unwrap();
        let within_a_second_of = |start: Instant| {
            let end = start + Duration::from_secs(1);
            arrivals.iter().filter(|(earliest, latest)| *earliest >= start && *latest < end).count()
        };
        arrivals.iter().map(|(earliest, _)| within_a_second_of(*earliest)).max().unwrap_or(0)
    }
}

/// Says whether the connection is still open.
fn answer(stream: &mut TcpStream, head: &mut Vec<u8>, on_request: impl FnOnce()) -> bool {
    let is_open = stream.read_to_end(head).is_err_and(|error| error.kind() == ErrorKind::WouldBlock);
    if head.ends_with(b"\r\n\r\n") {
        head.clear();
        on_request();
        let _ = stream.write_all(&reply(200).to_bytes());
    }
    is_open
}
