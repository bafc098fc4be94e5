//! The frame of every page, and what every page needs to know.

use axum::extract::{FromRequestParts, Query};
use axum::response::{Html, IntoResponse, Redirect, Response};
use http::StatusCode;
use http::request::Parts;
use maud::{DOCTYPE, Markup, html};
use serde::Deserialize;

use super::parts::{self, link};
use crate::admin::desk::{Desk, Event};
use crate::admin::gate::Caller;
use crate::admin::{Context, Failure};
use crate::config::Role;

#[derive(Clone, Copy, PartialEq)]
pub struct Tab {
    pub path: &'static str,
    pub title: &'static str,
    is_by_site: bool,
}

pub const OVERVIEW: Tab = Tab { path: "", title: "Overview", is_by_site: false };
pub const REDIRECTS: Tab = Tab { path: "redirects", title: "Redirects", is_by_site: true };
pub const IMPORT: Tab = Tab { path: "import", title: "Import and export", is_by_site: true };
pub const MISSING: Tab = Tab { path: "missing", title: "404s", is_by_site: true };
pub const EXPLAIN: Tab = Tab { path: "explain", title: "Explain", is_by_site: false };
pub const CACHE: Tab = Tab { path: "cache", title: "Cache", is_by_site: false };
pub const HISTORY: Tab = Tab { path: "history", title: "History", is_by_site: false };

/// One request for a page.
#[derive(Clone)]
pub struct Page {
    context: Context,
    pub caller: Caller,
    /// The one that is being worked on: as the address names it, or the first that has a list.
    pub site: String,
    pub sites: Vec<String>,
    /// The change that has just been made.
    done: Option<u64>,
}

#[derive(Default, Deserialize)]
struct Whereabouts {
    site: Option<String>,
    done: Option<u64>,
}

impl FromRequestParts<Context> for Page {
    type Rejection = Failure;

    async fn from_request_parts(head: &mut Parts, context: &Context) -> Result<Self, Self::Rejection> {
        let Query(Whereabouts { site, done }) = Query::try_from_uri(&head.uri).unwrap_or_default();
        let snapshot = context.desk.snapshot();
        let with_list =
            snapshot.sites.iter().find(|site| site.rule_files().iter().any(|file| file.is_plain_list));
        let mut sites: Vec<_> = snapshot.sites.iter().map(|site| site.name.to_string()).collect();
        sites.sort();
        sites.dedup();
        Ok(Self {
            context: context.clone(),
            caller: head.extensions.get().cloned().ok_or(Failure::Forbidden)?,
            site: site
                .or(with_list.or(snapshot.sites.first()).map(|site| site.name.to_string()))
                .unwrap_or_default(),
            sites,
            done,
        })
    }
}

impl Page {
    /// Runs `work` for a caller who has `role`. If it fails, the tab shows why.
    pub async fn serve(
        self,
        tab: Tab,
        role: Role,
        work: impl FnOnce(&Desk, &Self) -> Result<Response, Failure> + Send + 'static,
    ) -> Response {
        let context = self.context.clone();
        let served = context.run(move |desk| {
            let failed = |failure: Failure| self.frame(desk, tab, failure.status(), parts::failure(&failure));
            Ok(self.caller.require(role).and_then(|()| work(desk, &self)).unwrap_or_else(failed))
        });
        served.await.unwrap_or_else(|failure| bare_failure(&failure))
    }

    pub fn may(&self, role: Role) -> bool {
        self.caller.role >= role
    }

    /// The address of a page about this site.
    pub fn link(&self, path: &str, more: &[(&str, &str)]) -> String {
        link(path, &[&[("site", self.site.as_str())], more].concat())
    }

    pub fn csrf(&self) -> Markup {
        html! { input type="hidden" name="csrf" value=(self.caller.csrf); }
    }

    /// Goes to `tab`, which then tells of `event`.
    pub fn after(&self, event: &Event, tab: Tab, more: &[(&str, &str)]) -> Response {
        Redirect::to(&self.link(tab.path, &[&[("done", &*event.id.to_string())], more].concat()))
            .into_response()
    }

    pub fn show(&self, desk: &Desk, tab: Tab, content: Markup) -> Result<Response, Failure> {
        Ok(self.frame(desk, tab, StatusCode::OK, content))
    }

    pub fn frame(&self, desk: &Desk, tab: Tab, status: StatusCode, content: Markup) -> Response {
        let body = html! {
            a.skip href="#main" { "Skip to the content" }
            header.side {
                (brand())
                nav aria-label="Pages" {
                    @for own in [OVERVIEW, REDIRECTS, IMPORT, MISSING, EXPLAIN, CACHE, HISTORY] {
                        a href=(self.link(own.path, &[])) aria-current=[(own == tab).then_some("page")] { (own.title) }
                    }
                }
                form.who method="post" action="/dashboard/sign-out" {
                    (self.csrf())
                    span { (self.caller.name) }
                    @if self.caller.session.is_some() { button.quiet { "Sign out" } }
                }
            }
            main #main {
                div.heading {
                    h1 { (tab.title) }
                    @if tab.is_by_site { (self.site_switch(tab)) }
                }
                @if let Some(id) = self.done { (self.news(desk.event(id).ok(), id)) }
                (content)
            }
        };
        document(status, tab.title, body)
    }

    fn site_switch(&self, tab: Tab) -> Markup {
        html! {
            @if self.sites.len() > 1 {
                details.menu {
                    summary { span.muted { "Site " } (self.site) }
                    div { @for site in &self.sites { a href=(link(tab.path, &[("site", site)])) { (site) } } }
                }
            } @else { span.muted { (self.site) } }
        }
    }

    fn news(&self, event: Option<Event>, id: u64) -> Markup {
        html! {
            @if let Some(event) = event {
                div.notice.good role="status" {
                    span { (event.summary) }
                    @if event.undoes.is_none() { (self.undo_button(&event)) }
                }
            } @else if id == 0 {
                p.notice.warn role="status" { "That is done, but the history cannot be written, so it cannot be undone here." }
            }
        }
    }

    pub fn undo_button(&self, event: &Event) -> Markup {
        html! {
            @if event.file.is_some() && self.may(Role::Editor) {
                form method="post" action=(self.link(HISTORY.path, &[])) {
                    (self.csrf())
                    button.small name="id" value=(event.id) aria-label={ "Undo: " (event.summary) } { "Undo" }
                }
            }
        }
    }
}

pub fn brand() -> Markup {
    html! { a.brand href="/dashboard/" { img src="/dashboard/icon.svg" alt="" width="26" height="26"; "Foregate" } }
}

/// For a caller who is not known.
pub fn bare_failure(failure: &Failure) -> Response {
    document(failure.status(), "Refused", html! { main.alone { (brand()) (parts::failure(failure)) } })
}

pub fn document(status: StatusCode, title: &str, body: Markup) -> Response {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) " · Foregate" }
                link rel="stylesheet" href="/dashboard/style.css";
                link rel="icon" href="/dashboard/icon.svg";
            }
            body { (body) }
        }
    };
    (status, Html(page.into_string())).into_response()
}
