//! The record of an evaluation.

use std::fmt::Display;
use std::time::SystemTime;

use http::StatusCode;

use super::{Decision, Window};
use crate::files::Place;

#[derive(Clone, Debug)]
pub struct Step {
    pub place: Place,
    pub effect: String,
    /// Of a row or rule that redirects.
    pub status: Option<StatusCode>,
}

#[derive(Debug, Default)]
pub struct Trace {
    /// `None` while serving, where nobody reads the steps.
    steps: Option<Vec<Step>>,
    /// A header, a cookie or the visitor's address had a say, so the outcome is not everyone's.
    pub personal: bool,
    pub(super) read_cookie: bool,
    /// A visitor is asking, so what fires gets a hit.
    pub(super) counts: bool,
    /// The time that dated rows are judged at, unless it is now.
    pub(super) at: Option<SystemTime>,
}

impl Trace {
    pub fn off() -> Self {
        Self::default()
    }

    pub fn on() -> Self {
        Self { steps: Some(Vec::new()), ..Self::default() }
    }

    pub fn counting() -> Self {
        Self { counts: true, ..Self::default() }
    }

    pub fn at(self, at: Option<SystemTime>) -> Self {
        Self { at, ..self }
    }

    /// An outcome that depends on the date is not one to cache, or to write into pages.
    pub(super) fn is_within(&mut self, window: &Window) -> bool {
        self.personal |= self.at.is_none();
        let time = self.at.unwrap_or_else(SystemTime::now);
        window.has_begun(time) && !window.has_ended(time)
    }

    pub fn note(&mut self, place: impl FnOnce() -> Place, effect: impl Display) {
        if let Some(steps) = &mut self.steps {
            steps.push(Step { place: place(), effect: effect.to_string(), status: None });
        }
    }

    pub(super) fn note_decision(&mut self, place: impl FnOnce() -> Place, decision: &Decision) {
        if let Some(steps) = &mut self.steps {
            let status = if let Decision::Redirect { status, .. } = decision { Some(*status) } else { None };
            steps.push(Step { place: place(), effect: decision.to_string(), status });
        }
    }

    pub fn steps(&self) -> &[Step] {
        self.steps.as_deref().unwrap_or_default()
    }

    /// Each place once, in the order of the files.
    pub fn places(&self) -> Vec<Place> {
        let mut places: Vec<_> = self.steps().iter().map(|step| step.place.clone()).collect();
        places.sort();
        places.dedup();
        places
    }

    pub(super) fn truncate(&mut self, length: usize) {
        if let Some(steps) = &mut self.steps {
            steps.truncate(length);
        }
    }
}
