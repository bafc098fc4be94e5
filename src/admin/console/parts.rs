//! Small pieces that several pages share.

use std::time::{Duration, UNIX_EPOCH};

use maud::{Markup, html};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use crate::admin::Failure;
use crate::gateway::Explanation;
use crate::journal;
use crate::lists::Redirect;

/// Empty values are left out.
pub fn link(path: &str, parameters: &[(&str, &str)]) -> String {
    let given = parameters.iter().filter(|(_, value)| !value.is_empty());
    let pairs: Vec<_> = given.map(|(name, value)| format!("{name}={}", escaped(value))).collect();
    format!("/dashboard/{path}{}{}", if pairs.is_empty() { "" } else { "?" }, pairs.join("&"))
}

pub fn escaped(text: &str) -> String {
    utf8_percent_encode(text, NON_ALPHANUMERIC).to_string()
}

pub fn failure(failure: &Failure) -> Markup {
    html! {
        div.notice.bad role="alert" {
            @if let Failure::Loop(rows) = failure {
                div {
                    strong { "Not saved: visitors would go round in a loop." }
                    ul {
                        @for row in rows {
                            li {
                                @if let (Some(from), Some(to)) = (&row.from, &row.to) { code { (from) } " → " code { (to) } " " }
                                @else { "The site's own settings " }
                                span.muted { (row.file) @if row.line > 0 { ", line " (row.line) } }
                            }
                        }
                    }
                    "Change or disable one of these."
                }
            } @else { span { (sentence(&failure.to_string())) } }
        }
    }
}

/// A message as people read it: with a capital and a full stop, and `this` as code.
pub fn sentence(message: &str) -> Markup {
    let is_word = message.split(' ').next().is_some_and(|first| first.chars().all(char::is_alphabetic));
    let (first, rest) = message.split_at(if is_word { message.ceil_char_boundary(1) } else { 0 });
    let message = format!("{}{rest}.", first.to_uppercase());
    html! { @for (at, piece) in message.split('`').enumerate() { @if at % 2 == 1 { code { (piece) } } @else { (piece) } } }
}

pub fn empty(title: &str, hint: &str) -> Markup {
    html! { div.empty { strong { (title) } p { (hint) } } }
}

pub fn badge(tone: &str, text: &str) -> Markup {
    html! { span class={ "badge " (tone) } { (text) } }
}

pub fn target(redirect: &Redirect) -> Markup {
    html! { @if redirect.to.is_empty() { span.muted { "no page" } } @else { code { (redirect.to) } } }
}

pub fn number(value: impl ToString) -> String {
    let digits = value.to_string().into_bytes();
    digits.rchunks(3).rev().map(String::from_utf8_lossy).collect::<Vec<_>>().join(",")
}

pub fn counted(count: usize, noun: &str) -> String {
    format!("{} {noun}{}", number(count), if count == 1 { "" } else { "s" })
}

/// As "5 minutes ago" or "in 3 days", with the exact time on hover.
pub fn time(seconds: u64) -> Markup {
    let distance = journal::now().abs_diff(seconds);
    let units = [(86_400, "day"), (3600, "hour"), (60, "minute")];
    let span = units
        .into_iter()
        .find(|(unit, _)| distance >= *unit)
        .map(|(unit, name)| counted((distance / unit) as usize, name));
    // The formatter knows no later year than 9999.
    let exact =
        humantime::format_rfc3339_seconds(UNIX_EPOCH + Duration::from_secs(seconds.min(253_402_300_799)))
            .to_string();
    html! {
        time datetime=(exact) title=(exact.replace('T', " ").replace('Z', " UTC")) {
            @match span {
                None => "just now",
                Some(span) if seconds > journal::now() => { "in " (span) }
                Some(span) => { (span) " ago" }
            }
        }
    }
}

pub fn story(explanation: &Explanation) -> Markup {
    html! {
        ol.steps {
            @for step in &explanation.steps {
                li { span { (sentence(&step.effect)) } span.muted { (step.file) @if step.line > 0 { ", line " (step.line) } } }
            }
        }
        p.verdict { "The visitor gets " strong { (explanation.verdict()) } }
    }
}
