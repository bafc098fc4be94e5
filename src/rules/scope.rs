//! The state of one evaluation: all that a template can draw on.

use http::{HeaderMap, StatusCode};

use super::text::Text;
use super::{Changes, Facts, Request, Trace};
use crate::wire::Url;

pub struct Scope<'a> {
    pub request: Request<'a>,
    pub facts: &'a Facts,
    /// What earlier rules have done to the request.
    pub changes: Changes,
    /// For outbound rules.
    pub reply: Option<(StatusCode, &'a HeaderMap)>,
    /// Of the current rule's pattern.
    pub groups: Vec<Text>,
    /// Of its conditions.
    pub captures: Vec<Text>,
    pub trace: &'a mut Trace,
}

impl<'a> Scope<'a> {
    pub fn new(request: Request<'a>, facts: &'a Facts, trace: &'a mut Trace) -> Self {
        Self {
            request,
            facts,
            changes: Changes::default(),
            reply: None,
            groups: Vec::new(),
            captures: Vec::new(),
            trace,
        }
    }

    /// The address after the rewrites so far.
    pub fn url(&self) -> &Url {
        self.changes.rewrite.as_ref().map_or(self.request.url, |rewrite| &rewrite.url)
    }
}
