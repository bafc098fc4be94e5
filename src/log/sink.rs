//! Writes lines on a thread of its own, so that a slow disk or pipe never stalls a worker.

use std::io::{BufWriter, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread;
use std::time::{Duration, Instant};

use crate::metrics;

const QUEUE: usize = 8192;
const FLUSH_WAIT: Duration = Duration::from_secs(1);
/// Lines that gather meanwhile cost their senders no wake-up.
const PAUSE: Duration = Duration::from_millis(5);

enum Message {
    Line(String),
    Flush(SyncSender<()>),
}

#[derive(Clone)]
pub struct Sink {
    queue: SyncSender<Message>,
    dropped: Arc<AtomicU64>,
}

impl Sink {
    pub fn new(output: impl Write + Send + 'static) -> Self {
        let (queue, messages) = mpsc::sync_channel(QUEUE);
        let dropped = Arc::new(AtomicU64::new(0));
        let counter = Arc::clone(&dropped);
        thread::spawn(move || write_all(&messages, output, &counter));
        Self { queue, dropped }
    }

    /// Drops the line, and counts it, if the queue is full.
    pub fn send(&self, line: String) {
        if self.queue.try_send(Message::Line(line)).is_err() {
            self.dropped.fetch_add(1, Ordering::Relaxed);
            metrics::DROPPED_LOG_LINES.add(1);
        }
    }

    pub fn flush(&self) {
        let (done, wait) = mpsc::sync_channel(1);
        let deadline = Instant::now() + FLUSH_WAIT;
        while self.queue.try_send(Message::Flush(done.clone())).is_err() && Instant::now() < deadline {
            thread::sleep(PAUSE);
        }
        let _ = wait.recv_timeout(deadline.saturating_duration_since(Instant::now()));
    }
}

fn write_all(messages: &Receiver<Message>, output: impl Write, dropped: &AtomicU64) {
    let mut output = BufWriter::with_capacity(64 * 1024, output);
    let mut failing = false;
    while let Ok(first) = messages.recv() {
        for message in std::iter::once(first).chain(messages.try_iter().take(QUEUE)) {
            match message {
                Message::Line(line) => drop(output.write_all(line.as_bytes())),
                Message::Flush(done) => drop((output.flush(), done.send(()))),
            }
        }
        let flushed = output.flush();
        if let (Err(error), false) = (&flushed, failing) {
            super::error(format_args!("a log cannot be written: {error}"));
        }
        failing = flushed.is_err();
        match dropped.swap(0, Ordering::Relaxed) {
            0 => thread::sleep(PAUSE),
            count => super::warn(format_args!("{count} log lines were dropped: the output is too slow")),
        }
    }
}
