//! What happens to a URL.

use axum::extract::Query;
use axum::response::Response;
use maud::html;
use serde::Deserialize;

use super::layout::{EXPLAIN, Page};
use super::parts::{self, sentence, story};
use crate::config::Role;

#[derive(Deserialize)]
pub struct Question {
    #[serde(default)]
    url: String,
}

pub async fn show(page: Page, Query(Question { url }): Query<Question>) -> Response {
    page.serve(EXPLAIN, Role::Viewer, move |desk, page| {
        let url = url.trim();
        // An address bar hides the scheme, so people paste without one.
        let whole = if url.contains("://") || url.starts_with('/') { url.to_owned() } else { format!("https://{url}") };
        let content = html! {
            p.lead { "See each step that an address takes. No request is sent, and nothing is counted." }
            form.inline.toolbar action="/dashboard/explain" {
                input type="hidden" name="site" value=(page.site);
                input name="url" value=(url) aria-label="URL" placeholder="https://www.example.com/a-page" required autofocus spellcheck="false";
                button.primary { "Explain" }
            }
            @match (!url.is_empty()).then(|| desk.explain(&whole)) {
                None => {}
                Some(Err(failure)) => (parts::failure(&failure)),
                Some(Ok(explanation)) => section.card.fields.full {
                    (story(&explanation))
                    @if let Some(cache) = &explanation.cache { p { (sentence(cache)) } }
                    @if let Some(next) = &explanation.location { p { a href=(page.link(EXPLAIN.path, &[("url", next)])) { "Explain that address" } } }
                }
            }
        };
        page.show(desk, EXPLAIN, content)
    })
    .await
}
