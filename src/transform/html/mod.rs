//! Rewriting HTML as it streams, with lol_html.

mod addresses;
mod anchors;
pub mod attributes;
mod csp;
mod handlers;
mod head;
mod lazy;
mod loader;
mod markup;
mod page;
mod prose;
mod scripts;
mod settings;
mod splicer;
mod tag;

use http::response::Parts;

use handlers::Handlers;
pub use lazy::amend_revalidation;
use page::Page;
pub use settings::{Html, HtmlSettings};

use super::mapper::Mapper;
use super::pipeline::Rewriter;
use super::{Context, Transform, payload};

/// `None` if nothing would change this page.
pub fn rewriter(
    transform: &Transform,
    reply: &mut Parts,
    mapper: Option<Mapper>,
    context: &Context<'_>,
) -> Option<Box<dyn Rewriter>> {
    let Transform { html, html_memory: memory, .. } = transform;
    let preloads = html.preloads(context.visit);
    let mut handlers = Handlers::default();
    if let Some(mapper) = &mapper {
        addresses::handle(&mut handlers, mapper);
    }
    anchors::handle(&mut handlers, html, context);
    head::handle(&mut handlers, transform, reply, context);
    if let Some(preloads) = &preloads {
        lazy::handle(&mut handlers, html, preloads, &mut reply.headers);
    }
    scripts::handle(
        &mut handlers,
        mapper.as_ref(),
        payload::flight(mapper.as_ref(), preloads, *memory),
        *memory,
    );
    if handlers.is_empty() {
        return None;
    }
    Some(prose::after(Page::new(handlers, *memory)?, mapper, *memory))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::transform::Compress;
    use crate::transform::mapper::tests::{links, mapper, visit};
    use crate::transform::pipeline::tests::run;
    use crate::wire::Accepted;
    use crate::wire::Coding::Identity;

    const PIECES: [&[u8]; 26] = [
        b"<script src=/_next/a.js></script>",
        b"<body>",
        b"see http://cm.internal/a ",
        b"<style>a{b:url(http://cm.internal/c)}</style>",
        br#"<script>self.__next_f.push([1,"1:T12,"])</script>"#,
        br#"<script>self.__next_f.push([1,"http://cm.internal"])</script>"#,
        br#"<script id=__NEXT_DATA__>"http://cm.internal"</script>"#,
        b"<link rel=preload as=image href=b.png>",
        b"<DIV id = x STYLE='background:URL(http://cm.internal/d)' hidden/>",
        b"<template>",
        b"</template>",
        b"<svg>",
        b"<head>",
        b"</head>",
        b"<img src=a.png class='x'>",
        b"<picture><img src=b></picture>",
        b"<a href='http://cm.internal/caf\xE9'>",
        b"<script>",
        b"</script>",
        b"<!--",
        b"-->",
        b"<textarea>",
        b"<select><xmp>",
        b"caf\xC3\xA9 \x81",
        b"<",
        b"\"",
    ];

    fn rewrite(page: &[u8], cuts: &[usize], memory: usize) -> Vec<u8> {
        let html =
            Html::new(toml::from_str("lazy_images = true\nmeta = { a = 'b' }").unwrap()).unwrap().into();
        let transform = Transform {
            links: Some(links()),
            mount: None,
            html,
            sitemap: false,
            noindex: false,
            manifest: None,
            compress: Compress::Off,
            html_memory: memory,
        };
        let (mut reply, ()) = http::Response::new(()).into_parts();
        let request = &reply.headers.clone();
        let context = Context {
            visit: &visit(),
            request,
            accepted: Accepted::of(request),
            backend: &Vec::new,
            edits: Vec::new(),
            real_page: None,
            site: None,
            version: 0,
        };
        let rewriter = rewriter(&transform, &mut reply, Some(mapper()), &context);
        run(page, cuts, Identity, rewriter, Identity).unwrap()
    }

    #[test]
    fn bytes_that_are_not_utf8_survive_in_a_changed_attribute() {
        let page = rewrite(b"<a href='http://cm.internal/caf\xE9\x81'>\xFF", &[99], 1 << 20);
        assert_eq!(page, b"<a href=\"https://shop.test/caf\xE9\x81\">\xFF");
    }

    #[test]
    fn a_changed_tag_keeps_its_other_attributes_as_written() {
        let page = rewrite(br#"<A b = 'c'd=e HREF='http://cm.internal/"' f="" g/>"#, &[3], 1 << 20);
        assert_eq!(page, br#"<A b = 'c' d=e HREF="https://shop.test/&quot;" f="" g />"#);
    }

    #[test]
    fn a_text_that_two_handlers_want_leaves_once() {
        let page = b"<svg><script><style>a{}</style></script></svg>";
        assert_eq!(rewrite(page, &[99], 1 << 20), page);
    }

    #[test]
    fn a_page_past_the_memory_limit_arrives_whole() {
        let page = format!("<p><a title='{}' href='/x'>end</a>", "x".repeat(9000));
        assert_eq!(rewrite(page.as_bytes(), &[100], 4096), page.as_bytes());
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn the_output_is_the_same_wherever_the_input_is_cut(
            pieces in prop::collection::vec(prop::sample::select(&PIECES[..]), 0..16),
            cuts in prop::collection::vec(1..12_usize, 1..4),
        ) {
            let page = pieces.concat();
            prop_assert_eq!(rewrite(&page, &cuts, 1 << 20), rewrite(&page, &[usize::MAX], 1 << 20));
        }
    }
}
