//! Adding and editing one redirect. It is shown at work before it can be saved.

use axum::Form;
use axum::extract::Query;
use axum::response::Response;
use http::StatusCode;
use maud::{Markup, html};
use serde::Deserialize;

use super::layout::{Page, REDIRECTS};
use super::parts::{self, sentence, story, target};
use super::redirects::{parse_row, spell_row};
use crate::admin::desk::Preview;
use crate::config::Role;
use crate::lists::{Redirect, Wish};

const STATUSES: [(u16, &str); 5] = [
    (301, "moved for good"),
    (302, "moved for now"),
    (307, "moved for now, forms too"),
    (308, "moved for good, forms too"),
    (410, "gone, with no new page"),
];

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Fields {
    /// The row that is being edited, as JSON.
    row: String,
    /// The row that was last previewed, as JSON.
    seen: String,
    from: String,
    to: String,
    status: u16,
    note: String,
    starts: String,
    ends: String,
}

pub async fn show(page: Page, Query(fields): Query<Fields>) -> Response {
    page.serve(REDIRECTS, Role::Editor, move |desk, page| {
        let before = (!fields.row.is_empty()).then(|| parse_row(&fields.row)).transpose()?;
        let shown = before.unwrap_or(Redirect { from: fields.from, to: fields.to, ..Redirect::default() });
        page.show(desk, REDIRECTS, form(page, &fields.row, &shown, None, html! {}))
    })
    .await
}

/// Saves what has been previewed, and previews anything else.
pub async fn submit(page: Page, Form(fields): Form<Fields>) -> Response {
    page.serve(REDIRECTS, Role::Editor, move |desk, page| {
        let Fields { row, seen, from, to, status, note, starts, ends } = fields;
        let before = (!row.is_empty()).then(|| parse_row(&row)).transpose()?;
        let enabled = before.as_ref().is_none_or(|before| before.enabled);
        let [to, note, starts, ends] = [to, note, starts, ends].map(Some);
        let wish = Wish { from, to, status: Some(status), enabled: Some(enabled), note, starts, ends };
        let typed = wish.clone().onto(None);
        let outcome = if seen == spell_row(&typed) {
            desk.put(&page.caller.name, &page.site, before, wish)
                .map(|(event, _)| page.after(&event, REDIRECTS, &[("search", &typed.from)]))
        } else {
            let shown = |preview| form(page, &row, &typed, Some(&preview), html! {});
            desk.preview(&page.site, before, wish)
                .map(|preview| page.frame(desk, REDIRECTS, StatusCode::OK, shown(preview)))
        };
        Ok(outcome.unwrap_or_else(|failure| {
            page.frame(
                desk,
                REDIRECTS,
                failure.status(),
                form(page, &row, &typed, None, parts::failure(&failure)),
            )
        }))
    })
    .await
}

fn form(page: &Page, row: &str, shown: &Redirect, preview: Option<&Preview>, notice: Markup) -> Markup {
    // A time of day, or another spelling, would be lost in a date field.
    let date = |name: &str, value: &str| {
        let is_day = value.is_empty() || (value.len() == 10 && value.matches('-').count() == 2);
        html! { input type=(if is_day { "date" } else { "text" }) name=(name) value=(value); }
    };
    html! {
        form.card.fields method="post" action=(page.link("redirects/edit", &[])) {
            (page.csrf())
            input type="hidden" name="row" value=(row);
            h2 { @if row.is_empty() { "Add a redirect" } @else { "Edit a redirect" } }
            (notice)
            label {
                "From" input name="from" value=(shown.from) required autofocus[preview.is_none()] placeholder="/old-page" spellcheck="false";
                small { "A path or a full URL. " code { "/blog/*" } " takes all below " code { "/blog" } "." }
            }
            label {
                "To" input name="to" value=(shown.to) placeholder="/new-page" spellcheck="false";
                small { "Leave it empty for a page that is gone." }
            }
            div.columns {
                label {
                    "Status"
                    select name="status" {
                        @for (status, meaning) in STATUSES { option value=(status) selected[status == shown.status] { (status) " · " (meaning) } }
                        @if shown.status > 0 && !STATUSES.iter().any(|(status, _)| *status == shown.status) { option selected { (shown.status) } }
                    }
                }
                label { "First day (optional, UTC)" (date("starts", &shown.starts)) }
                label { "Last day (optional, UTC)" (date("ends", &shown.ends)) }
            }
            label { "Note (optional)" input name="note" value=(shown.note); }
            @if let Some(preview) = preview {
                input type="hidden" name="seen" value=(spell_row(shown));
                (outcome(preview))
            }
            div.buttons {
                button.primary autofocus[preview.is_some()] { @if preview.is_some() { "Save" } @else { "Check where it leads" } }
                a.button href=(page.link(REDIRECTS.path, &[])) { "Cancel" }
            }
        }
    }
}

fn outcome(preview: &Preview) -> Markup {
    html! {
        section.preview aria-label="Preview" {
            @if let (Some(url), Some(outcome)) = (&preview.url, &preview.outcome) {
                h3 { "Once saved, a visit to " code { (url) } }
                (story(outcome))
                @if !preview.fires {
                    p.notice.warn { span { "This row plays no part in that: it is disabled or has ended, or another rule comes first." } }
                }
            } @else { h3 { "The pattern is sound, and makes no loop" } }
            @for warning in &preview.warnings { p.notice.warn { span { (sentence(warning)) } } }
            @if let Some(old) = preview.replaces.as_ref().filter(|old| (&old.to, old.status) != (&preview.redirect.to, preview.redirect.status)) {
                p.muted { "This replaces " code { (old.from) } " → " (target(old)) " (" (old.status) ")." }
            }
        }
    }
}
