//! What would happen to a request, by the very functions that serve traffic.

use std::fmt;
use std::time::SystemTime;

use http::{HeaderMap, Method, Request, header};
use serde::Serialize;

use super::plan::{Plan, plan};
use super::{Refusal, admit, cached};
use crate::cache::Cache;
use crate::config::Snapshot;
use crate::log::OneLine;
use crate::rules::Trace;
use crate::wire::{Url, Visit, headers};

#[derive(Default, Serialize)]
pub struct Explanation {
    pub action: Action,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub status: Option<u16>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub location: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub backend: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub path: Option<String>,
    /// Why the gateway answers by itself, where no rule says so.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// Whether the reply is in the cache, or why not.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cache: Option<String>,
    pub steps: Vec<Step>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Action {
    Redirect,
    Proxy,
    #[default]
    Respond,
    Abort,
}

#[derive(Serialize)]
pub struct Step {
    pub file: String,
    pub line: u32,
    pub effect: String,
}

/// The visitor is taken to be on this machine.
pub fn explain(snapshot: &Snapshot, url: &Url, method: Method, fields: HeaderMap) -> Explanation {
    explain_in(Circumstances::default(), snapshot, url, method, fields)
}

#[derive(Clone, Copy, Default)]
pub struct Circumstances<'a> {
    /// That of the running gateway.
    pub cache: Option<&'a Cache>,
    /// Unless it is now.
    pub time: Option<SystemTime>,
}

pub fn explain_in(
    circumstances: Circumstances<'_>,
    snapshot: &Snapshot,
    url: &Url,
    method: Method,
    fields: HeaderMap,
) -> Explanation {
    let mut trace = Trace::on().at(circumstances.time);
    let mut explanation = outcome(snapshot, url, method, fields, circumstances.cache, &mut trace)
        .unwrap_or_else(|refusal| Explanation {
            status: Some(refusal.status().as_u16()),
            reason: Some(refusal.to_string()),
            ..Explanation::default()
        });
    let steps = trace.steps().iter().map(|step| Step {
        file: step.place.file.to_string(),
        line: step.place.line,
        effect: step.effect.clone(),
    });
    explanation.steps = steps.collect();
    explanation
}

fn outcome(
    snapshot: &Snapshot,
    url: &Url,
    method: Method,
    mut fields: HeaderMap,
    cache: Option<&Cache>,
    trace: &mut Trace,
) -> Result<Explanation, Refusal> {
    let request = Request::builder().method(method).uri(url.path_and_query()).body(());
    let (mut head, ()) = request.map_err(|_| Refusal::BadTarget)?.into_parts();
    fields.entry(header::HOST).or_insert_with(|| headers::value(url.authority()));
    head.headers = fields;
    let peer = Visit::offline(url.clone(), snapshot.ports.listener_for(url)).peer;
    let admitted = admit::admit(snapshot, head, peer, None)?;
    let blank = Explanation::default();
    Ok(match plan(snapshot, &admitted.visit, &admitted.headers, trace).outcome? {
        Plan::Redirect { url, status, .. } => Explanation {
            action: Action::Redirect,
            status: Some(status.as_u16()),
            location: Some(url.to_string()),
            ..blank
        },
        Plan::Respond(answer) => Explanation { status: Some(answer.status.as_u16()), ..blank },
        Plan::Manifest(_) => {
            Explanation { status: Some(200), reason: Some("this is the manifest".to_owned()), ..blank }
        }
        Plan::Preflight => {
            Explanation { status: Some(200), reason: Some("this is a CORS preflight".to_owned()), ..blank }
        }
        Plan::Abort => Explanation { action: Action::Abort, ..blank },
        Plan::Publish => {
            Explanation { reason: Some("this is the publish webhook's address".to_owned()), ..blank }
        }
        Plan::Proxy(forward) => Explanation {
            action: Action::Proxy,
            cache: cache.map(|cache| cached::describe(cache, snapshot, &forward, &admitted)),
            backend: Some(forward.backend.name.clone()),
            path: Some(forward.url.as_deref().unwrap_or(&admitted.visit.url).path_and_query()),
            ..blank
        },
    })
}

impl Explanation {
    /// The one reply, as the end of a sentence.
    pub fn verdict(&self) -> String {
        let text = |part: &Option<String>| part.clone().unwrap_or_default();
        let status = self.status.map(|status| status.to_string());
        match (self.action, &self.reason) {
            (Action::Redirect, _) => format!("one {} redirect to {}", text(&status), text(&self.location)),
            (Action::Proxy, _) => {
                format!("the reply of the backend {} to {}", text(&self.backend), text(&self.path))
            }
            (Action::Respond, Some(reason)) => {
                format!("{} from the gateway: {reason}", status.as_deref().unwrap_or("a reply"))
            }
            (Action::Abort, _) => "no reply: the connection is closed".to_owned(),
            (Action::Respond, None) => format!("{} from the gateway", text(&status)),
        }
    }

    /// Each step after its file and line, in columns.
    pub fn step_lines(&self) -> Vec<String> {
        let places: Vec<_> = self
            .steps
            .iter()
            .map(
                |step| {
                    if step.line == 0 { step.file.clone() } else { format!("{}:{}", step.file, step.line) }
                },
            )
            .collect();
        let width = places.iter().map(|place| place.chars().count()).max().unwrap_or(0);
        places
            .iter()
            .zip(&self.steps)
            .map(|(place, step)| format!("{place:width$}  {}", OneLine(&step.effect)))
            .collect()
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.step_lines().iter().try_for_each(|step| writeln!(f, "  {step}"))?;
        write!(f, "The visitor gets {}", OneLine(self.verdict()))
    }
}
