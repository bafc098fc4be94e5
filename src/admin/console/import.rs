//! Importing and exporting.

use std::sync::Arc;

use axum::Form;
use axum::extract::Multipart;
use axum::response::Response;
use maud::{Markup, html};
use serde::Deserialize;

use super::layout::{IMPORT, Page, REDIRECTS};
use super::parts::{self, counted, escaped, number, sentence, target};
use crate::admin::Failure;
use crate::admin::desk::{Desk, ImportPlan, Search, Upload};
use crate::config::Role;

const MOST_SHOWN: usize = 200;

#[derive(Deserialize)]
pub struct Approval {
    upload: String,
    digest: String,
}

pub async fn show(page: Page) -> Response {
    page.serve(IMPORT, Role::Viewer, |desk, page| start(desk, page, None)).await
}

pub async fn upload(page: Page, mut form: Multipart) -> Response {
    let mut upload = None;
    while let Ok(Some(field)) = form.next_field().await {
        let name = field.file_name().map(Arc::from);
        upload = name.zip(field.bytes().await.ok()).map(|(name, bytes)| Upload { name, bytes }).or(upload);
    }
    page.serve(IMPORT, Role::Editor, move |desk, page| {
        let upload = upload.filter(|upload| !upload.bytes.is_empty());
        let upload =
            upload.ok_or_else(|| Failure::BadRequest("the file is empty, or none was chosen".to_owned()));
        match upload.and_then(|upload| Ok((desk.plan_import(&page.site, &upload)?, upload))) {
            Ok((plan, upload)) => {
                page.show(desk, IMPORT, review(page, &plan, &upload.name.clone(), &desk.keep_upload(upload)))
            }
            Err(failure) => start(desk, page, Some(&failure)),
        }
    })
    .await
}

pub async fn apply(page: Page, Form(approval): Form<Approval>) -> Response {
    page.serve(IMPORT, Role::Editor, move |desk, page| {
        let Some(upload) = desk.take_upload(&approval.upload) else {
            return start(desk, page, Some(&Failure::Conflict("that upload is no longer held; choose the file again".to_owned())));
        };
        let plan = desk.plan_import(&page.site, &upload)?;
        if plan.digest() == approval.digest {
            return Ok(page.after(&desk.import(&page.caller.name, &page.site, &upload.name, &plan)?, REDIRECTS, &[]));
        }
        let content = html! {
            p.notice.warn role="alert" { "The list has changed since your preview, so nothing was imported. This is how it looks now." }
            (review(page, &plan, &upload.name.clone(), &desk.keep_upload(upload)))
        };
        page.show(desk, IMPORT, content)
    })
    .await
}

fn start(desk: &Desk, page: &Page, failure: Option<&Failure>) -> Result<Response, Failure> {
    let rows = desk.browse(&page.site, &Search { limit: Some(0), ..Search::default() })?.total;
    let export = format!("/dashboard/export/{}", escaped(&page.site));
    let content = html! {
        @if let Some(failure) = failure { (parts::failure(failure)) }
        div.pair {
            form.card.fields method="post" enctype="multipart/form-data" action=(page.link(IMPORT.path, &[])) {
                (page.csrf())
                h2 { "Import" }
                p { "A spreadsheet (CSV or Excel) with the old and the new addresses, or an export from WordPress, Cloudflare, Netlify, Sitecore, IIS, Apache or nginx. You see what would change before anything does." }
                @if page.may(Role::Editor) {
                    label { "Choose a file, or drop it here" input.drop type="file" name="file" required; }
                    div.buttons { button.primary { "Preview the import" } }
                } @else { p.muted { "Your role lets you export, but not import." } }
            }
            section.card.fields {
                h2 { "Export" }
                p { "The site's list (" (counted(rows, "row")) "), with notes and dates. Change it in Excel, and import it again." }
                div.buttons {
                    a.button href=(export) download { "Download CSV" }
                    a.button href={ (export) "?separator=semicolon" } download { "With semicolons" }
                }
                small { "Choose semicolons if Excel shows everything in one column." }
            }
        }
    };
    Ok(page.frame(desk, IMPORT, failure.map_or(http::StatusCode::OK, Failure::status), content))
}

fn review(page: &Page, plan: &ImportPlan, name: &str, upload: &str) -> Markup {
    let figures = [
        ("To add", plan.added.len()),
        ("To change", plan.changed.len()),
        ("Already there", plan.unchanged),
        ("Refused", plan.refused.len()),
    ];
    let more = |count: usize| html! { @if count > MOST_SHOWN { p.pager.muted { "And " (number(count - MOST_SHOWN)) " more." } } };
    html! {
        form.card.fields.full method="post" action=(page.link("import/apply", &[])) {
            (page.csrf())
            input type="hidden" name="upload" value=(upload);
            input type="hidden" name="digest" value=(plan.digest());
            h2 { (name) }
            dl.figures { @for (title, count) in figures { div { dt { (title) } dd { (number(count)) } } } }
            @if !plan.warnings.is_empty() {
                details.notice.warn { summary { (counted(plan.warnings.len(), "warning")) " about the file" } ul { @for warning in &plan.warnings { li { (sentence(warning)) } } } }
            }
            div.buttons {
                @if !plan.does_nothing() {
                    button.primary { "Import " (counted(plan.added.len() + plan.changed.len(), "row")) @if !plan.refused.is_empty() { ", without the refused" } }
                }
                a.button href=(page.link(IMPORT.path, &[])) { @if plan.does_nothing() { "Back" } @else { "Cancel" } }
            }
            small { @if plan.does_nothing() { "There is nothing to import." } @else { "They are saved together or not at all, and can be undone as one. No row is deleted." } }
        }
        @if !plan.refused.is_empty() {
            section.card {
                h2 { "Refused" }
                table {
                    thead { tr { th.number { "Line" } th { "From" } th { "Why" } } }
                    tbody {
                        @for row in plan.refused.iter().take(MOST_SHOWN) {
                            tr { td.number.muted data-label="Line" { (row.line) } td { code { (row.from) } } td.whole { (sentence(&row.reason)) } }
                        }
                    }
                }
                (more(plan.refused.len()))
            }
        }
        @for (title, rows) in [("To change", &plan.changed), ("To add", &plan.added)] {
            @if !rows.is_empty() {
                section.card {
                    h2 { (title) }
                    table {
                        thead { tr { th.number { "Line" } th { "From" } th { "To" } th { "Status" } } }
                        tbody {
                            @for row in rows.iter().take(MOST_SHOWN) {
                                tr {
                                    td.number.muted.wide { (row.line) }
                                    td.whole { code { (row.redirect.from) } @if !row.redirect.note.is_empty() { small { (row.redirect.note) } } }
                                    td data-label="→" { (target(&row.redirect)) @if let Some(old) = &row.before { small { "Now " (target(old)) " (" (old.status) ")" } } }
                                    td { (row.redirect.status) }
                                }
                            }
                        }
                    }
                    (more(rows.len()))
                }
            }
        }
    }
}
