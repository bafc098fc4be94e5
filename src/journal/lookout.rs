//! A worker's eye for pages that are missing, and for those that are there.

use std::cell::Cell;
use std::hash::BuildHasher;
use std::sync::Arc;
use std::sync::mpsc::SyncSender;

use hashbrown::DefaultHashBuilder;
use http::{HeaderMap, Response, StatusCode, header};

use crate::log::without_secrets;
use crate::wire::{Body, CacheControl, Url, Visit, headers};

const LONGEST_ADDRESS: usize = 512;
const REMEMBERED: usize = 4096;

/// No address in it has a query, where secrets and people's details tend to be.
#[derive(Clone)]
pub enum Sighting {
    Missing { site: Arc<str>, path: String, referrer: Option<String> },
    Page { site: Arc<str>, path: String },
}

pub struct Lookout {
    journal: SyncSender<Sighting>,
    /// Hashes of the pages that have been reported, so that each costs only once.
    reported: Box<[Cell<u64>]>,
    hasher: DefaultHashBuilder,
}

impl Lookout {
    pub fn new(journal: SyncSender<Sighting>) -> Self {
        Self {
            journal,
            reported: vec![Cell::new(0); REMEMBERED].into(),
            hasher: DefaultHashBuilder::default(),
        }
    }

    /// What finds the queue full goes uncounted.
    pub fn note(&self, site: &Arc<str>, visit: &Visit, request: &HeaderMap, response: &Response<Body>) {
        let (path, status) = (&visit.url.path, response.status());
        if !matches!(status, StatusCode::OK | StatusCode::NOT_FOUND)
            || !visit.only_reads()
            || visit.editing
            || path.len() > LONGEST_ADDRESS
        {
            return;
        }
        let hash = self.hasher.hash_one((site, path));
        let known = self.reported[hash as usize % REMEMBERED].replace(if status == StatusCode::OK {
            hash
        } else {
            0
        });
        let sighting = if status == StatusCode::NOT_FOUND {
            let referrer = headers::text(request, header::REFERER)
                .and_then(Url::parse)
                .filter(|url| url.path.len() <= LONGEST_ADDRESS);
            let referrer = referrer.map(|url| url.origin() + &without_secrets(&url.path));
            Sighting::Missing { site: Arc::clone(site), path: without_secrets(path), referrer }
        } else if known != hash && is_public_page(response.headers()) && !names_a_host(path) {
            Sighting::Page { site: Arc::clone(site), path: without_secrets(path) }
        } else {
            return;
        };
        let _ = self.journal.try_send(sighting);
    }
}

/// As a redirect's target, it would lead off the site.
fn names_a_host(path: &str) -> bool {
    path.starts_with("//") || path.starts_with("/\\")
}

fn is_public_page(reply: &HeaderMap) -> bool {
    let media_type = headers::media_type(reply);
    ["text/html", "application/pdf"].iter().any(|known| media_type.eq_ignore_ascii_case(known))
        && !CacheControl::of(reply).private
}
