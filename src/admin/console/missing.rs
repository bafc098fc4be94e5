//! The pages that visitors miss most.

use axum::Form;
use axum::response::{IntoResponse, Redirect, Response};
use maud::{Markup, html};
use serde::Deserialize;

use super::layout::{MISSING, Page};
use super::parts::{empty, number, time};
use crate::config::Role;
use crate::journal::Missing;
use crate::lists::Wish;

#[derive(Deserialize)]
pub struct Act {
    path: String,
    /// Without one, the path is dismissed.
    to: Option<String>,
}

pub async fn show(page: Page) -> Response {
    page.serve(MISSING, Role::Viewer, |desk, page| {
        let all = desk.missing(&page.site)?;
        let content = html! {
            p.lead { "Addresses that visitors asked for and did not find, the most wanted first." }
            section.card {
                @if all.is_empty() { (empty("No missing pages", "When a visitor gets a 404 on this site, it will show here.")) }
                @else {
                    table.rows {
                        thead { tr { th { "Address" } th.number { "Requests" } th { "Last seen" } th { "Suggested page" } th { span.hidden { "Actions" } } } }
                        tbody { @for missing in &all { (row(page, missing)) } }
                    }
                }
            }
        };
        page.show(desk, MISSING, content)
    })
    .await
}

pub async fn act(page: Page, Form(Act { path, to }): Form<Act>) -> Response {
    page.serve(MISSING, Role::Editor, move |desk, page| {
        if to.is_none() {
            desk.dismiss(&page.site, &path);
            return Ok(Redirect::to(&page.link(MISSING.path, &[])).into_response());
        }
        let wish =
            Wish { from: literal(&path), to, status: Some(301), enabled: Some(true), ..Wish::default() };
        Ok(page.after(&desk.put(&page.caller.name, &page.site, None, wish)?.0, MISSING, &[]))
    })
    .await
}

/// A stranger chose the path, and must not get a wildcard into the list with it.
fn literal(path: &str) -> String {
    path.replace('*', "%2A").replace('(', "%28")
}

fn row(page: &Page, Missing { path, demand, suggestion }: &Missing) -> Markup {
    let labelled = |verb: &str| format!("{verb} {path}");
    html! {
        tr {
            td.whole {
                code { (path) }
                // As text and never as links: a stranger chose them.
                @for (referrer, count) in &demand.referrers { small { "from " (referrer) " (" (number(count)) ")" } }
            }
            td.number data-label="Requests" { (number(demand.requests)) }
            td.muted.brief { (time(demand.last)) }
            td.whole data-label="Suggested" { @if let Some(to) = suggestion { code { (to) } } @else { span.muted { "none" } } }
            td.actions {
                @if page.may(Role::Editor) {
                    form method="post" action=(page.link(MISSING.path, &[])) {
                        (page.csrf())
                        input type="hidden" name="path" value=(path);
                        @if let Some(to) = suggestion { button.small.primary name="to" value=(to) aria-label={ (labelled("Redirect")) " to " (to) } { "Redirect" } }
                        a href=(page.link("redirects/edit", &[("from", &literal(path))])) aria-label=(labelled("Choose a page for")) { "Choose a page" }
                        button.quiet aria-label=(labelled("Dismiss")) { "Dismiss" }
                    }
                }
            }
        }
    }
}
