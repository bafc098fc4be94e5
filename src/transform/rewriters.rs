//! Which rewriters a reply gets, by what it is.

use http::header::{self, HeaderMap};
use http::response::Parts;

use super::listed::Addresses;
use super::mapper::Mapper;
use super::pipeline::{self, Rewriter};
use super::replace::Replace;
use super::{Context, Transform, compress, html, payload, robots, sitemap};
use crate::sitecore::{glob, next};
use crate::wire::{Coding, Edit, headers};

impl Transform {
    pub(super) fn rewriter(
        &self,
        head: &mut Parts,
        mapper: Option<Mapper>,
        context: &mut Context<'_>,
    ) -> Option<Box<dyn Rewriter>> {
        if !self.rewrites() && context.edits.is_empty() {
            return None;
        }
        let media_type = headers::media_type(&head.headers).to_ascii_lowercase();
        // Some servers call a sitemap a download, or give `.xml.gz` a type that hides its coding.
        let is_unpacked = media_type.ends_with("gzip") && head.headers.contains_key(header::CONTENT_ENCODING);
        let is_sitemap = is_sitemap(&context.visit.url.path) && (media_type.ends_with("/xml") || is_unpacked);
        let is_text = compress::is_text(&media_type) && !is_download(&head.headers);
        if !(is_text || is_sitemap) || !is_ascii_compatible(&head.headers) {
            return None;
        }
        let edits = std::mem::take(&mut context.edits).into_iter().filter_map(|edit| match edit {
            Edit::Attributes { targets, change } => {
                html::attributes::rewriter(targets, change, self.html_memory)
            }
            Edit::Text { next, reach, most } => Some(Box::new(Replace::new(next, reach, most))),
        });
        let url = &context.visit.url;
        let own = match media_type.as_str() {
            "text/html" => html::rewriter(self, head, mapper, context),
            "text/css" => mapper.map(|mapper| mapper.in_styles().boxed()),
            _ if is_sitemap => self.for_sitemap(mapper, context),
            _ if url.path == robots::PATH && head.status.is_success() => {
                robots::rewriter(self.sitemap, mapper, context)
            }
            _ if next::is_flight(url, context.request, &head.headers) => {
                payload::rewriter(self, mapper, context)
            }
            _ if next::is_page_data(url) => mapper.and_then(|mapper| Some(mapper.in_text()?.boxed())),
            _ => None,
        };
        edits.chain(own).reduce(pipeline::chain)
    }

    /// For a `sitemap.xml.gz`, which is a gzip file and stays one.
    pub(super) fn for_packed_sitemap(
        &self,
        reply: &HeaderMap,
        coding: Coding,
        mapper: Option<&Mapper>,
        context: &Context<'_>,
    ) -> Option<Box<dyn Rewriter>> {
        let path = &context.visit.url.path;
        let is_packed = self.rewrites()
            && coding == Coding::Identity
            && is_sitemap(path)
            && match headers::media_type(reply) {
                "application/gzip" | "application/x-gzip" => true,
                "application/octet-stream" => path.ends_with(".gz"),
                _ => false,
            };
        if is_packed { self.for_sitemap(mapper.cloned(), context) } else { None }
    }

    fn for_sitemap(&self, mapper: Option<Mapper>, context: &Context<'_>) -> Option<Box<dyn Rewriter>> {
        let site = context.site.clone().filter(|_| self.sitemap);
        (site.is_some() || mapper.is_some())
            .then(|| sitemap::rewriter(Addresses::new(mapper, site, context.visit)))
    }
}

/// Not an archive, such as `sitemap-tool.tar.gz`.
fn is_sitemap(path: &str) -> bool {
    let name = path.rsplit('/').next().unwrap_or_default().to_ascii_lowercase();
    let is_other_archive = name.ends_with(".tgz")
        || name.strip_suffix(".gz").is_some_and(|packed| packed.contains('.') && !packed.ends_with(".xml"));
    glob("*sitemap*", path) && !is_other_archive
}

fn is_ascii_compatible(headers: &HeaderMap) -> bool {
    let content_type = headers::text(headers, header::CONTENT_TYPE).unwrap_or_default().to_ascii_lowercase();
    let label = content_type.split_once("charset=").and_then(|(_, rest)| rest.split(';').next());
    let encoding =
        label.and_then(|label| encoding_rs::Encoding::for_label(label.trim_matches('"').as_bytes()));
    encoding.is_none_or(encoding_rs::Encoding::is_ascii_compatible)
}

fn is_download(headers: &HeaderMap) -> bool {
    let disposition = headers::text(headers, header::CONTENT_DISPOSITION).unwrap_or_default();
    disposition.trim_start().to_ascii_lowercase().starts_with("attachment")
}
