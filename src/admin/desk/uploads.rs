//! Uploads between their preview and their import, which may reach another node.

use std::collections::VecDeque;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use bytes::Bytes;

use super::{Desk, Upload};
use crate::access::random_text;

const MOST_WAITING: usize = 4;
const KEPT_IN_REDIS: Duration = Duration::from_secs(1800);

/// The latest, each under an id.
#[derive(Default)]
pub struct Uploads(Mutex<VecDeque<(String, Upload)>>);

impl Desk {
    /// Gives its id.
    pub fn keep_upload(&self, upload: Upload) -> String {
        let id = random_text();
        if let Some(cluster) = &self.shared.cluster {
            let whole = [upload.name.replace('\n', " ").as_bytes(), b"\n", &upload.bytes].concat();
            let _ = cluster.wait(cluster.put(&format!("upload:{id}"), &whole, KEPT_IN_REDIS));
        }
        let mut waiting = self.uploads.0.lock().unwrap_or_else(PoisonError::into_inner);
        waiting.push_front((id.clone(), upload));
        let oldest = (waiting.len() > MOST_WAITING).then(|| waiting.pop_back()).flatten();
        drop(waiting);
        oldest.and_then(|(id, _)| self.take_from_cluster(&id));
        id
    }

    pub fn take_upload(&self, id: &str) -> Option<Upload> {
        let shared = self.take_from_cluster(id);
        let mut waiting = self.uploads.0.lock().ok()?;
        let own = waiting.iter().position(|(own, _)| own == id).and_then(|at| waiting.remove(at));
        own.map(|(_, upload)| upload).or(shared)
    }

    fn take_from_cluster(&self, id: &str) -> Option<Upload> {
        let cluster = self.shared.cluster.as_ref()?;
        let whole = Bytes::from(cluster.wait(cluster.take(&format!("upload:{id}"))).ok()??);
        let end = memchr::memchr(b'\n', &whole)?;
        Some(Upload { name: str::from_utf8(&whole[..end]).ok()?.into(), bytes: whole.slice(end + 1..) })
    }
}
