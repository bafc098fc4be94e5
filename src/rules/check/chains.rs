//! Loops, and permanent redirects that end up temporary.

use http::StatusCode;

use super::{Checker, MOST_FAULTS};
use crate::files::Place;
use crate::rules::chain::MOST_HOPS;
use crate::rules::{Decision, Sites, Trace, is_permanent};
use crate::wire::{Url, Visit};

impl<S: Sites> Checker<'_, S> {
    /// If `url` is `real`, it is the target of the redirect `source`. Else it was made up for
    /// `source` to match.
    pub(super) fn check_chain(
        &mut self,
        home: &Visit,
        url: Url,
        source: Option<(&Place, StatusCode)>,
        real: bool,
    ) {
        if self.loops == MOST_FAULTS {
            return;
        }
        match (self.visit(home, &url, &mut Trace::off().at(Some(self.time))), source) {
            (Some(Err(endless)), _) => self.report_loop(home, &url, &endless.last, real),
            (Some(Ok(Decision::Redirect { status, .. })), Some((place, own)))
                if is_permanent(own) && !is_permanent(status) =>
            {
                self.report_temporary_hop(home, &url, place, status, real);
            }
            _ => {}
        }
    }

    /// Starts again from where the chain was cut, to leave out the lines that only lead into it.
    fn report_loop(&mut self, home: &Visit, start: &Url, last: &Url, real: bool) {
        self.loops += 1;
        let mut trace = Trace::on().at(Some(self.time));
        let circles = matches!(self.visit(home, last, &mut trace), Some(Err(_)));
        if !circles {
            trace = Trace::on().at(Some(self.time));
            self.visit(home, start, &mut trace);
        }
        let places = trace.places();
        let Some(first) = places.first() else { return };
        if self.known_loops.contains(&places) {
            return;
        }
        self.known_loops.push(places.clone());
        let names_address = !real;
        // An address that comes round again is proof; one that only grows may be of our own making.
        let steps = trace.steps();
        let real = real || steps.iter().skip(1).any(|step| step.effect == steps[0].effect);
        let lines = Place::list(&places);
        let mut problem = first.problem(match (circles, !names_address) {
            (true, true) => format!("the redirects at {lines} form a loop; change or remove one of them"),
            (true, false) => format!(
                "the redirects at {lines} form a loop for addresses such as {}; change one of them",
                start.path
            ),
            (false, _) => format!(
                "the chain through {lines} has over {MOST_HOPS} hops; point its first rows at its end"
            ),
        });
        problem.cycle.clone_from(&places);
        // A loop that turns on a header, or only grows from a made-up address, may be one that no visitor meets.
        if real && !trace.personal {
            self.report.error(problem);
        } else {
            self.report.warn(problem);
        }
    }

    fn report_temporary_hop(
        &mut self,
        home: &Visit,
        url: &Url,
        place: &Place,
        status: StatusCode,
        real: bool,
    ) {
        if self.warnings >= MOST_FAULTS {
            return;
        }
        let mut trace = Trace::on().at(Some(self.time));
        self.visit(home, url, &mut trace);
        let hop = trace.steps().iter().find(|step| step.status == Some(status));
        if let Some(hop) = hop.filter(|_| {
            !trace.personal && (real || trace.steps().first().is_some_and(|first| first.place == *place))
        }) {
            let status = status.as_u16();
            self.warn(place, format!(
                "this permanent redirect leads to the temporary one at {}, so visitors get a {status}; make that one permanent, or point this one elsewhere",
                hop.place
            ));
        }
    }
}
