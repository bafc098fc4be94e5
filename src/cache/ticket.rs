//! Whether a request may use the cache, and under which key.

use std::borrow::Cow;
use std::sync::Arc;

use http::{HeaderMap, Method, header};

use super::graphql::Query;
use super::{Policy, Status};
use crate::sitecore::cookies::Kind;
use crate::sitecore::{content_api, editing, marketing};
use crate::wire::{Url, Visit, headers, percent, spelling};

/// A request, and where it is going.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub visit: &'a Visit,
    pub headers: &'a HeaderMap,
    pub site: &'a Arc<str>,
    /// After rules.
    pub url: &'a Url,
}

#[derive(Clone, Hash)]
pub struct Ticket {
    /// The address, under which all its variants are stored and invalidated together.
    pub(super) key: Vec<u8>,
    /// All else that shaped the reply, besides what its `Vary` names.
    pub(super) partition: Vec<u8>,
    /// The first cookie that could have shaped the reply. Only a `public` one is shared then.
    pub unknown_cookie: Option<String>,
    pub is_query: bool,
}

impl Ticket {
    /// `version` differs when the backend does, or the settings that shape its replies.
    /// `distinction` is all by which rules make this request's reply differ from another's.
    pub fn new(
        policy: &Policy,
        subject: Subject<'_>,
        version: u64,
        distinction: &str,
        query: Option<&Query>,
    ) -> Result<Self, Status> {
        let Subject { visit, headers: fields, url, .. } = subject;
        if !visit.only_reads() && (visit.method != Method::POST || query.is_none()) {
            return Err(Status::Method);
        }
        check_public(policy, subject)?;

        let address = |url| plain_address(url, query);
        let mut key = key(&address(&visit.url));
        query.into_iter().for_each(|query| key.extend(query.digest));
        let mut partition = Parts(Vec::with_capacity(128));
        partition.add((policy.shape ^ version).to_le_bytes());
        partition.add(visit.url.scheme.as_str());
        partition.add(&visit.host);
        partition.add(distinction);
        partition.add(if url == &visit.url { String::new() } else { address(url).to_string() });

        let shapes = if query.is_some() { content_api::shapes_query } else { content_api::shapes_page };
        let mut shaping: Vec<_> = fields.iter().filter(|(name, _)| shapes(name.as_str())).collect();
        shaping.sort_by_key(|(name, _)| name.as_str());
        for (name, value) in shaping {
            partition.add(name);
            partition.add(value);
        }

        let (mut unknown_cookie, mut selecting) = (None, Vec::new());
        for (name, value) in headers::cookies(fields) {
            match policy.cookie_kind(name) {
                Kind::Private => return Err(Status::Bypass(format!("cookie {name}"))),
                Kind::Unknown => unknown_cookie = unknown_cookie.or_else(|| Some(name.to_owned())),
                Kind::Harmless => {}
                Kind::Selects => selecting.push((name, value)),
            }
        }
        selecting.sort_by_key(|(name, _)| *name);
        selecting
            .into_iter()
            .flat_map(|(name, value)| [b"cookie", name.as_bytes(), value])
            .for_each(|part| partition.add(part));
        Ok(Self { key, partition: partition.0, unknown_cookie, is_query: query.is_some() })
    }
}

/// Requests for what is unpublished, or for one visitor's eyes.
fn check_public(policy: &Policy, subject: Subject<'_>) -> Result<(), Status> {
    let Subject { visit, headers: fields, url, .. } = subject;
    let respelled = spelling::tidied(&url.path).map(|path| Url { path, ..url.clone() });
    let mut other_addresses = respelled.iter().chain(Some(url).filter(|url| **url != visit.url));
    if visit.editing || other_addresses.any(|url| editing::is_editing(url, fields)) {
        return Err(Status::Bypass("editing or preview".to_owned()));
    }
    if let Some(name) = [header::AUTHORIZATION, header::IF_MATCH, header::IF_UNMODIFIED_SINCE]
        .iter()
        .find(|name| fields.contains_key(*name))
    {
        return Err(Status::Bypass(format!("header {name}")));
    }
    // Sitecore reads a key in any case, and with or without braces and dashes.
    let bare =
        |text: &str| text.chars().filter(|c| !"{}- ".contains(*c)).collect::<String>().to_ascii_lowercase();
    for key in policy.preview_keys().iter().map(|key| bare(key.reveal())) {
        let in_headers = fields.values().map(|value| String::from_utf8_lossy(value.as_bytes()));
        if in_headers
            .chain(url.pairs().map(|(_, value)| percent::decode(value)))
            .any(|value| bare(&value) == key)
        {
            return Err(Status::Bypass("preview key".to_owned()));
        }
    }
    Ok(())
}

/// Without marketing parameters, and without those that `query` stands for.
fn plain_address<'a>(url: &'a Url, query: Option<&Query>) -> Cow<'a, Url> {
    let url = marketing::stripped(url).map_or(Cow::Borrowed(url), Cow::Owned);
    if query.is_none_or(|query| !query.is_in_address) {
        return url;
    }
    let others: Vec<_> = url.parameters().filter(|parameter| !Query::is_parameter(parameter)).collect();
    Cow::Owned(Url { query: (!others.is_empty()).then(|| others.join("&")), ..url.clone().into_owned() })
}

pub fn key(url: &Url) -> Vec<u8> {
    let mut key = Parts(Vec::with_capacity(64 + url.path.len()));
    key.add(&url.host);
    key.add(&url.path);
    url.query.iter().for_each(|query| key.add(query));
    key.0
}

struct Parts(Vec<u8>);

impl Parts {
    /// With its length, so that no two lists of parts give the same bytes.
    fn add(&mut self, part: impl AsRef<[u8]>) {
        let part = part.as_ref();
        self.0.extend_from_slice(&(part.len() as u32).to_le_bytes());
        self.0.extend_from_slice(part);
    }
}
