//! robots.txt.

use http::response::Parts;
use http::{HeaderValue, Response, StatusCode, header};

use super::listed::{Addresses, Listed};
use super::mapper::Mapper;
use super::pipeline::Rewriter;
use super::{Context, lossless};
use crate::wire::{Body, Visit, headers};

pub const PATH: &str = "/robots.txt";
/// What a `noindex` site answers.
pub const KEEP_OUT: &str = "User-agent: *\nDisallow: /";

/// A longer line passes unchanged.
const LONGEST_LINE: usize = 16 * 1024;

/// An empty file counts too.
pub fn is_missing(visit: &Visit, reply: &Parts) -> bool {
    let is_empty = || reply.status == StatusCode::OK && headers::content_length(&reply.headers) == Some(0);
    visit.url.path == PATH && visit.only_reads() && (reply.status == StatusCode::NOT_FOUND || is_empty())
}

/// Allows all, as a missing file does.
pub fn blank() -> Response<Body> {
    let mut response = Response::new(Body::from("User-agent: *\nDisallow:\n".to_owned()));
    response
        .headers_mut()
        .insert(header::CONTENT_TYPE, HeaderValue::from_static("text/plain; charset=utf-8"));
    response
}

/// With `own_sitemap`, other sites' sitemaps go, and this site's is added if none is left.
pub fn rewriter(
    own_sitemap: bool,
    mapper: Option<Mapper>,
    context: &Context<'_>,
) -> Option<Box<dyn Rewriter>> {
    if !own_sitemap && mapper.is_none() {
        return None;
    }
    let addresses = Addresses::new(mapper, context.site.clone().filter(|_| own_sitemap), context.visit);
    Some(Box::new(Robots { addresses, needs_sitemap: own_sitemap, line: Vec::new() }))
}

struct Robots {
    addresses: Addresses,
    needs_sitemap: bool,
    line: Vec<u8>,
}

impl Robots {
    fn send_line(&mut self, output: &mut Vec<u8>) {
        let mut line = lossless::to_text(&std::mem::take(&mut self.line)).into_owned();
        let is_sitemap =
            |name: &str| name.trim_start_matches('\u{FEFF}').trim().eq_ignore_ascii_case("sitemap");
        let address = line
            .split_once(':')
            .filter(|(name, _)| is_sitemap(name))
            .and_then(|(_, value)| value.split_whitespace().next());
        if let Some(address) = address {
            let Listed::Ours(new) = self.addresses.page(address) else { return };
            line = line.replacen(address, &new, 1);
            self.needs_sitemap = false;
        }
        lossless::append_bytes(&line, output);
    }
}

impl Rewriter for Robots {
    fn write(&mut self, input: &[u8], output: &mut Vec<u8>) {
        for byte in input {
            self.line.push(*byte);
            if *byte == b'\n' || self.line.len() == LONGEST_LINE {
                self.send_line(output);
            }
        }
    }

    fn end(mut self: Box<Self>, output: &mut Vec<u8>) {
        let gap = if self.line.is_empty() { "" } else { "\n" };
        self.send_line(output);
        if self.needs_sitemap {
            let (Listed::Ours(address) | Listed::Foreign(address)) =
                self.addresses.page(&self.addresses.home.with_reference("/sitemap.xml").to_string());
            output.extend(format!("{gap}Sitemap: {address}\n").bytes());
        }
    }
}
