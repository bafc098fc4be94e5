//! Steady load from a few visitors, who never send a request twice.

use std::io::Write;
use std::net::{SocketAddr, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::{Message, Wire, eventually};

const VISITORS: usize = 4;

pub struct Load {
    is_over: Arc<AtomicBool>,
    served: Arc<AtomicUsize>,
    visitors: Vec<JoinHandle<()>>,
}

impl Load {
    /// One visitor connects anew for each request, and the rest keep their connections.
    pub fn start(address: SocketAddr, request: &Message) -> Self {
        let (is_over, served) = (Arc::<AtomicBool>::default(), Arc::<AtomicUsize>::default());
        let visitor = |number| {
            let (is_over, served, request) = (Arc::clone(&is_over), Arc::clone(&served), request.to_bytes());
            thread::spawn(move || {
                let mut kept = None;
                while !is_over.load(Relaxed) {
                    let mut wire = kept
                        .take()
                        .unwrap_or_else(|| Wire::new(TcpStream::connect(address).expect("a connection")));
                    wire.0.get_mut().write_all(&request).expect("an open connection");
                    let reply = wire.receive();
                    assert_eq!(reply.status(), 200, "{}", reply.text());
                    served.fetch_add(1, Relaxed);
                    kept = Some(wire).filter(|_| number > 0 && reply.header("connection") != Some("close"));
                    // Leaves the other tests some of the machine.
                    thread::sleep(Duration::from_millis(2));
                }
            })
        };
        let load = Self { visitors: (0..VISITORS).map(visitor).collect(), is_over, served };
        load.wait_for_more();
        load
    }

    pub fn wait_for_more(&self) {
        let goal = self.served.load(Relaxed) + 100;
        eventually("more requests are served", || {
            self.served.load(Relaxed) >= goal || self.visitors.iter().any(JoinHandle::is_finished)
        });
    }

    pub fn assert_none_failed(mut self) {
        self.wait_for_more();
        self.is_over.store(true, Relaxed);
        self.visitors.drain(..).for_each(|visitor| visitor.join().expect("no request fails"));
    }
}

impl Drop for Load {
    fn drop(&mut self) {
        self.is_over.store(true, Relaxed);
    }
}
