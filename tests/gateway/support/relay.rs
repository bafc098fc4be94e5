//! A TCP relay on loopback: a link that can fail, or a load balancer.

use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

pub struct Relay {
    pub address: SocketAddr,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
struct State {
    is_cut: bool,
    /// Replies that wait for [`Relay::release`], and where they go.
    held: Option<Vec<(Vec<u8>, TcpStream)>>,
    /// Once a caller has sent this, the link is cut before any more of a reply passes.
    last_words: Option<String>,
    streams: Vec<TcpStream>,
    connections: usize,
}

impl Relay {
    /// Each connection goes to the next of `targets`.
    pub fn to(targets: &[SocketAddr]) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let relay = Self { address: listener.local_addr().unwrap(), state: Arc::default() };
        let (state, targets) = (Arc::downgrade(&relay.state), targets.to_vec());
        thread::spawn(move || {
            for (near, target) in listener.incoming().flatten().zip(targets.iter().cycle()) {
                let Some(state) = state.upgrade() else { return };
                link(near, *target, &state);
            }
        });
        relay
    }

    /// Closes its connections, and each new one.
    pub fn cut(&self) {
        self.state.lock().unwrap().cut();
    }

    /// The target gets the next message that holds `text`, but its reply is lost to a cut.
    pub fn cut_after(&self, text: &str) {
        self.state.lock().unwrap().last_words = Some(text.to_owned());
    }

    pub fn is_cut(&self) -> bool {
        self.state.lock().unwrap().is_cut
    }

    pub fn mend(&self) {
        self.state.lock().unwrap().is_cut = false;
    }

    /// Targets still get what callers send, but their replies wait.
    pub fn hold(&self) {
        self.state.lock().unwrap().held = Some(Vec::new());
    }

    pub fn release(&self) {
        let mut state = self.state.lock().unwrap();
        for (bytes, mut caller) in state.held.take().unwrap() {
            let _ = caller.write_all(&bytes);
        }
    }

    /// How many it has passed on.
    pub fn connections(&self) -> usize {
        self.state.lock().unwrap().connections
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.cut();
    }
}

impl State {
    fn cut(&mut self) {
        self.is_cut = true;
        self.streams.drain(..).for_each(|stream| drop(stream.shutdown(Shutdown::Both)));
    }
}

fn link(near: TcpStream, target: SocketAddr, state: &Arc<Mutex<State>>) -> Option<()> {
    let mut locked = state.lock().ok().filter(|state| !state.is_cut)?;
    let far = TcpStream::connect(target).ok()?;
    for (from, to, is_reply) in [(&near, &far, false), (&far, &near, true)] {
        let (from, to, state) = (from.try_clone().ok()?, to.try_clone().ok()?, Arc::clone(state));
        to.set_nodelay(true).ok()?;
        thread::spawn(move || copy(from, to, is_reply, &state));
    }
    locked.connections += 1;
    locked.streams.push(near);
    Some(())
}

fn copy(mut from: TcpStream, mut to: TcpStream, is_reply: bool, state: &Mutex<State>) {
    let mut buffer = vec![0; 64 * 1024];
    while let Ok(length @ 1..) = from.read(&mut buffer) {
        let (bytes, mut state) = (&buffer[..length], state.lock().unwrap());
        if state.last_words.take_if(|text| memchr::memmem::find(bytes, text.as_bytes()).is_some()).is_some() {
            state.cut();
        }
        if let Some(held) = state.held.as_mut().filter(|_| is_reply) {
            held.push((bytes.to_vec(), to.try_clone().unwrap()));
            continue;
        }
        drop(state);
        if to.write_all(bytes).is_err() {
            break;
        }
    }
    let _ = to.shutdown(Shutdown::Write);
}
