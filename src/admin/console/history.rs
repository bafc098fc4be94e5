//! Who changed what and when.

use axum::Form;
use axum::extract::Query;
use axum::response::Response;
use maud::html;
use serde::Deserialize;

use super::layout::{HISTORY, Page};
use super::parts::{badge, empty, time};
use crate::config::Role;

const PER_PAGE: usize = 50;

#[derive(Deserialize)]
pub struct Position {
    before: Option<u64>,
}

#[derive(Deserialize)]
pub struct Choice {
    id: u64,
}

pub async fn show(page: Page, Query(Position { before }): Query<Position>) -> Response {
    page.serve(HISTORY, Role::Viewer, move |desk, page| {
        let events = desk.history(before, PER_PAGE)?;
        let content = html! {
            p.lead { "Changes made here or through the API. Those made in the files are not listed." }
            section.card {
                @if events.is_empty() { (empty("Nothing has been changed yet", "Each edit, import and purge will show here.")) }
                @else {
                    table.rows {
                        thead { tr { th.number { "No." } th { "Change" } th { "Site" } th { "By" } th { "When" } th { span.hidden { "Actions" } } } }
                        tbody {
                            @for event in &events {
                                tr {
                                    td.number.muted.wide { (event.id) }
                                    td.whole.text { (event.summary) }
                                    td { (event.site.as_deref().unwrap_or("all")) }
                                    td.brief data-label="by" { (event.user) }
                                    td.muted.brief { (time(event.time)) }
                                    td.actions {
                                        @if events.iter().any(|later| later.undoes == Some(event.id)) { (badge("plain", "undone")) }
                                        @else { (page.undo_button(event)) }
                                    }
                                }
                            }
                        }
                    }
                    @if let Some(last) = events.get(PER_PAGE - 1) {
                        nav.pager aria-label="More changes" { span {} a.button href=(page.link(HISTORY.path, &[("before", &last.id.to_string())])) { "Earlier" } }
                    }
                }
            }
        };
        page.show(desk, HISTORY, content)
    })
    .await
}

pub async fn undo(page: Page, Form(Choice { id }): Form<Choice>) -> Response {
    page.serve(HISTORY, Role::Editor, move |desk, page| {
        Ok(page.after(&desk.undo(&page.caller.name, id)?, HISTORY, &[]))
    })
    .await
}
