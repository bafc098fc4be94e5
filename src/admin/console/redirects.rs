//! A site's list, and its other rule files.

use std::time::SystemTime;

use axum::Form;
use axum::extract::Query;
use axum::response::Response;
use maud::{Markup, html};
use serde::Deserialize;

use super::layout::{Page, REDIRECTS};
use super::parts::{badge, counted, empty, number, target, time};
use crate::admin::Failure;
use crate::admin::desk::{Desk, Entry, Listing, Search, Sort};
use crate::config::Role;
use crate::lists::{Redirect, Wish};

const PER_PAGE: usize = 50;

#[derive(Deserialize)]
pub struct Act {
    /// As JSON, so that a row which has changed since it was shown is noticed.
    row: String,
    action: Action,
}

#[derive(PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Action {
    Enable,
    Disable,
    Delete,
}

pub async fn show(page: Page, Query(search): Query<Search>) -> Response {
    page.serve(REDIRECTS, Role::Viewer, move |desk, page| {
        let mut search = Search { limit: Some(PER_PAGE), ..search };
        search.file = search.file.or_else(|| first_file_unless_list(desk, &page.site));
        let listing = desk.browse(&page.site, &search)?;
        let view = View {
            page,
            search: &search,
            listing: &listing,
            may_edit: listing.is_editable && page.may(Role::Editor),
        };
        page.show(desk, REDIRECTS, view.render())
    })
    .await
}

pub async fn act(page: Page, Query(search): Query<Search>, Form(act): Form<Act>) -> Response {
    page.serve(REDIRECTS, Role::Editor, move |desk, page| {
        let (row, user) = (parse_row(&act.row)?, &page.caller.name);
        let from = row.from.clone();
        let event = if act.action == Action::Delete {
            desk.delete(user, &page.site, &from, Some(row))?
        } else {
            let wish = Wish { from, enabled: Some(act.action == Action::Enable), ..Wish::default() };
            desk.put(user, &page.site, Some(row), wish)?.0
        };
        Ok(search.with_parameters(|parameters| page.after(&event, REDIRECTS, parameters)))
    })
    .await
}

pub fn parse_row(json: &str) -> Result<Redirect, Failure> {
    serde_json::from_str(json).map_err(|_| Failure::ForgedForm)
}

pub fn spell_row(row: &Redirect) -> String {
    serde_json::to_string(row).unwrap_or_default()
}

fn first_file_unless_list(desk: &Desk, site: &str) -> Option<String> {
    let snapshot = desk.snapshot();
    let files = snapshot.site(site)?.rule_files();
    files.first().filter(|_| !files.iter().any(|file| file.is_plain_list)).map(|file| file.name.to_string())
}

impl Search {
    /// Those that have their default are empty.
    fn with_parameters<T>(&self, work: impl FnOnce(&[(&str, &str)]) -> T) -> T {
        let sort = match self.sort {
            Sort::Line => "",
            Sort::From => "from",
            Sort::To => "to",
            Sort::Status => "status",
            Sort::Hits => "hits",
            Sort::LastUsed => "last_used",
        };
        let offset = if self.offset > 0 { self.offset.to_string() } else { String::new() };
        work(&[
            ("file", self.file.as_deref().unwrap_or_default()),
            ("search", &self.search),
            ("sort", sort),
            ("reverse", if self.reverse { "true" } else { "" }),
            ("offset", &offset),
        ])
    }
}

struct View<'a> {
    page: &'a Page,
    search: &'a Search,
    listing: &'a Listing,
    may_edit: bool,
}

impl View<'_> {
    fn render(&self) -> Markup {
        let Self { page, search, listing, may_edit } = *self;
        html! {
            @if listing.files.len() > 1 {
                nav.tabs aria-label="Rule files" {
                    @for (file, rules) in &listing.files {
                        a href=(page.link(REDIRECTS.path, &[("file", file)])) aria-current=[(*file == listing.file).then_some("page")] {
                            (file) " " span.muted { (number(rules)) }
                        }
                    }
                }
            }
            div.toolbar {
                form.inline role="search" action="/dashboard/redirects" {
                    input type="hidden" name="site" value=(page.site);
                    input type="hidden" name="file" value=(listing.file);
                    input type="search" name="search" value=(search.search) aria-label="Search" placeholder="Search addresses and notes";
                    button { "Search" }
                }
                @if may_edit { a.button.primary href=(page.link("redirects/edit", &[])) { "Add a redirect" } }
                @if !listing.is_editable { span.muted { "Read-only: this file is changed by whoever runs the gateway." } }
            }
            section.card {
                @if listing.total > 0 { (self.table()) (self.pager()) }
                @else if search.search.is_empty() { (empty("No redirects yet", "Add one, or import a spreadsheet.")) }
                @else { (empty("Nothing fits that search", "Try a shorter part of the address.")) }
            }
        }
    }

    fn table(&self) -> Markup {
        html! {
            table.rows {
                thead {
                    tr {
                        @for (sort, title) in [(Sort::Line, "Line"), (Sort::From, "From"), (Sort::To, "To"), (Sort::Status, "Status"), (Sort::Hits, "Hits"), (Sort::LastUsed, "Last used")] {
                            (self.heading(sort, title))
                        }
                        @if self.may_edit { th { span.hidden { "Actions" } } }
                    }
                }
                tbody { @for entry in &self.listing.entries { (self.row(entry)) } }
            }
        }
    }

    fn heading(&self, sort: Sort, title: &str) -> Markup {
        let is_current = self.search.sort == sort;
        let is_descending = matches!(sort, Sort::Hits | Sort::LastUsed) != self.search.reverse;
        let next =
            Search { sort, reverse: is_current && !self.search.reverse, offset: 0, ..self.search.clone() };
        html! {
            th.number[matches!(sort, Sort::Line | Sort::Hits)] aria-sort=[is_current.then_some(if is_descending { "descending" } else { "ascending" })] {
                a href=(self.link(&next)) { (title) }
            }
        }
    }

    fn row(&self, Entry { line, redirect, hits, last_used }: &Entry) -> Markup {
        let (row, now) = (spell_row(redirect), SystemTime::now());
        let window = redirect.window();
        let labelled = |verb: &str| format!("{verb} {}", redirect.from);
        html! {
            tr.off[!redirect.enabled] {
                td.number.muted.wide { (line) }
                td.whole {
                    code { (redirect.from) } " "
                    @if !redirect.enabled { (badge("plain", "disabled")) }
                    @else if window.is_some_and(|window| window.has_ended(now)) { (badge("plain", "ended")) }
                    @else if window.is_some_and(|window| !window.has_begun(now)) { (badge("warn", &format!("from {}", redirect.starts))) }
                    @else if !redirect.ends.is_empty() { (badge("warn", &format!("until {}", redirect.ends))) }
                    @if !redirect.note.is_empty() { small { (redirect.note) } }
                }
                td.whole data-label="→" { (target(redirect)) }
                td { @if redirect.status > 0 { (redirect.status) } @else if self.listing.is_editable { (badge("bad", "faulty")) } @else { "rewrite" } }
                td.number data-label="Hits" { (number(hits)) }
                td.muted.brief { @if let Some(last) = last_used { (time(*last)) } @else { "never" } }
                @if self.may_edit {
                    td.actions {
                        form method="post" action=(self.link(self.search)) {
                            (self.page.csrf())
                            input type="hidden" name="row" value=(row);
                            a href=(self.page.link("redirects/edit", &[("row", &row)])) aria-label=(labelled("Edit")) { "Edit" }
                            @let toggle = if redirect.enabled { "Disable" } else { "Enable" };
                            button.quiet name="action" value=(toggle.to_lowercase()) aria-label=(labelled(toggle)) { (toggle) }
                            button.quiet.danger name="action" value="delete" aria-label=(labelled("Delete")) { "Delete" }
                        }
                    }
                }
            }
        }
    }

    fn pager(&self) -> Markup {
        let (offset, total) = (self.search.offset.min(self.listing.total), self.listing.total);
        let end = offset + self.listing.entries.len();
        let at = |offset| self.link(&Search { offset, ..self.search.clone() });
        html! {
            nav.pager aria-label="More rows" {
                span.muted { @if end - offset < total { (number(end.min(offset + 1))) "–" (number(end)) " of " } (counted(total, "row")) }
                @if offset > 0 { a.button href=(at(offset.saturating_sub(PER_PAGE))) { "Previous" } }
                @if end < total { a.button href=(at(end)) { "Next" } }
            }
        }
    }

    fn link(&self, search: &Search) -> String {
        search.with_parameters(|parameters| self.page.link(REDIRECTS.path, parameters))
    }
}
