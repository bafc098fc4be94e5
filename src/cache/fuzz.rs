//! The cache's private parsers, for `crate::fuzz`.

use bytes::Bytes;
use http::response::Parts;
use http::{StatusCode, header};

use super::graphql::Query;
use super::{Entry, Policy, Subject, Ticket};
use crate::wire::{Body, CacheControl, headers};

/// Stores the reply if it may be stored, and answers the same request from it.
pub fn store_and_answer(policy: &Policy, subject: Subject<'_>, mut reply: Parts) {
    const STORED: &[u8] = b"0123456789";
    let Ok(ticket) = Ticket::new(policy, subject, 0, "", None) else { return };
    let Ok(lifetime) = policy.lifetime(&ticket, &reply, None) else { return };
    assert!(!CacheControl::of(&reply.headers).private && lifetime.fresh <= lifetime.kept);

    let entry = Entry::new(&ticket, subject, &reply, lifetime, 0).completed(Bytes::from_static(STORED));
    assert!(entry.serves(&ticket, subject.headers).is_ok());
    let response = entry.respond(Some(subject.headers), Body::Whole(entry.body.clone()));
    assert!(!response.headers().contains_key(header::SET_COOKIE));
    if response.status() == StatusCode::PARTIAL_CONTENT {
        let Body::Whole(part) = response.body() else { panic!("a range is streamed") };
        let (first, last) = (part[0] - b'0', part[part.len() - 1] - b'0');
        assert_eq!(
            headers::joined(response.headers(), header::CONTENT_RANGE),
            format!("bytes {first}-{last}/10")
        );
    }
    entry.confirm(&mut reply);
}

pub fn digest(query: Query) -> [u8; 32] {
    query.digest
}
