//! Purging.

use axum::Form;
use axum::response::Response;
use maud::{Markup, html};
use serde::Deserialize;
use tokio::runtime::Handle;

use super::layout::{CACHE, Page};
use super::parts;
use crate::admin::desk::{Desk, Event, Purged};
use crate::admin::{Failure, PurgeRequest};
use crate::cluster::Delivery;
use crate::config::Role;

const KINDS: [(&str, &str); 4] = [
    ("url", "One address"),
    ("prefix", "All under an address"),
    ("tag", "All with a tag"),
    ("all", "Everything"),
];

#[derive(Default, Deserialize)]
pub struct Fields {
    kind: String,
    value: String,
    /// Empty for every site.
    only: String,
}

pub async fn show(page: Page) -> Response {
    page.serve(CACHE, Role::Viewer, |desk, page| page.show(desk, CACHE, form(desk, page, &Fields::default())))
        .await
}

pub async fn purge(page: Page, Form(fields): Form<Fields>) -> Response {
    page.serve(CACHE, Role::Admin, move |desk, page| {
        let given = |text: &str| Some(text.trim().to_owned()).filter(|text| !text.is_empty());
        let of = |kind: &str| given(&fields.value).filter(|_| fields.kind == kind);
        let request =
            PurgeRequest { site: given(&fields.only), url: of("url"), prefix: of("prefix"), tag: of("tag") };
        // A slip must not purge everything.
        let selects = request.url.is_some() || request.prefix.is_some() || request.tag.is_some();
        let purged = match (fields.kind == "all", given(&fields.value)) {
            (true, Some(_)) => {
                Err(Failure::BadRequest("to purge everything, leave the address empty".to_owned()))
            }
            (false, _) if !selects => Err(Failure::BadRequest("fill in the address or tag".to_owned())),
            _ => Handle::current().block_on(desk.purge(&request)),
        };
        Ok(match purged {
            Ok(Purged { summary, delivery: Some(Delivery::Pending) }) => {
                let news =
                    html! { p.notice.warn role="status" { (summary) " on this node. " (Delivery::PENDING) } };
                desk.record(Event::new(&page.caller.name, request.site.as_deref(), summary), &[]);
                page.show(desk, CACHE, html! { (news) (form(desk, page, &fields)) })?
            }
            Ok(Purged { summary, .. }) => page.after(
                &desk.record(Event::new(&page.caller.name, request.site.as_deref(), summary), &[]),
                CACHE,
                &[],
            ),
            Err(failure) => page.frame(
                desk,
                CACHE,
                failure.status(),
                html! { (parts::failure(&failure)) (form(desk, page, &fields)) },
            ),
        })
    })
    .await
}

fn form(desk: &Desk, page: &Page, fields: &Fields) -> Markup {
    let [size, most] = [desk.shared.cache.size(), desk.snapshot().startup.cache_size].map(bytesize::ByteSize);
    html! {
        p.lead { "The cache holds " (size) " of " (most) ". A publish empties it by itself; purge here when a page is out of date all the same." }
        @if page.may(Role::Admin) {
            form.card.fields method="post" action=(page.link(CACHE.path, &[])) {
                (page.csrf())
                fieldset {
                    legend { "What to purge" }
                    @for (at, (kind, title)) in KINDS.into_iter().enumerate() {
                        label.choice { input type="radio" name="kind" value=(kind) checked[kind == fields.kind || (at == 0 && fields.kind.is_empty())]; (title) }
                    }
                }
                label { "Address or tag" input name="value" value=(fields.value) placeholder="/products/vase" spellcheck="false"; }
                label {
                    "On"
                    select name="only" {
                        option value="" { "Every site" }
                        @for site in &page.sites { option value=(site) selected[*site == fields.only] { (site) } }
                    }
                }
                div.buttons { button.primary { "Purge" } }
            }
        } @else { section.card { (parts::empty("Only an admin can purge", "Use Explain to see whether a page is cached.")) } }
    }
}
