//! `foregate test`

use std::path::{Path, PathBuf};
use std::sync::Arc;

use http::{HeaderMap, Method};

use super::{Fault, count, say};
use crate::config::Snapshot;
use crate::files::{Place, Report, Sources, sheet, text};
use crate::gateway::{self, Action, Explanation};
use crate::log::OneLine;
use crate::wire::Url;

#[derive(clap::Args)]
pub struct Arguments {
    /// A CSV of url,status,location. The status 200 expects the request to reach a backend
    file: PathBuf,
}

struct Expectation {
    place: Place,
    url: Url,
    /// `None` is a closed connection.
    status: Option<u16>,
    location: Option<Url>,
}

pub fn run(config: &Path, arguments: &Arguments) -> Result<(), Fault> {
    let snapshot = super::load(config)?;
    let mut report = Report::default();
    let expectations = read(&arguments.file, snapshot.limits.rule_file_size.0, &mut report)?;
    if report.has_errors() {
        return Err(super::refuse(&report));
    }
    report.lines().for_each(super::complain);
    let failed = expectations.iter().filter(|expectation| !expectation.check(&snapshot)).count();
    say(format_args!(
        "{}: {} passed, {failed} failed",
        count(expectations.len(), "URL"),
        expectations.len() - failed
    ));
    if failed == 0 { Ok(()) } else { Err(Fault::Shown) }
}

#[cfg(fuzzing)]
pub fn count_expectations(path: &Path, report: &mut Report) -> Option<usize> {
    read(path, 1 << 20, report).ok().map(|expectations| expectations.len())
}

fn read(path: &Path, limit: u64, report: &mut Report) -> Result<Vec<Expectation>, Fault> {
    let name: Arc<str> = path.display().to_string().into();
    let whole = Place::new(&name, 0);
    let bytes = Sources::default()
        .read(path, limit)
        .map_err(|error| whole.problem(format!("the file cannot be read: {error}")))?;
    let text = text::decode(bytes, &name, report)?;
    let separator =
        sheet::separator(&text, |cells| usize::from(cells.iter().any(|cell| status(cell).is_some())));

    let mut expectations = Vec::new();
    let mut columns = [0, 1, 2];
    let mut has_begun = false;
    sheet::for_each_row(&text, separator, |line, cells| {
        let named = |words: &[&str]| {
            let is_named = |cell: &&str| {
                !cell.contains('/') && words.iter().any(|word| cell.to_ascii_lowercase().contains(word))
            };
            cells.iter().position(is_named)
        };
        let first = cells.iter().find(|cell| !cell.is_empty());
        if let (Some(url), Some(status)) = (named(&["url", "address", "from"]), named(&["status", "code"]))
            && url != status
            && cells.iter().all(|cell| !cell.contains("://"))
        {
            // Under any other name too: a location that went unread would pass whatever it said.
            let other = (0..).find(|column| ![url, status].contains(column)).unwrap_or_default();
            (columns, has_begun) =
                ([url, status, named(&["location", "target", "destination"]).unwrap_or(other)], true);
        } else if first.is_some_and(|first| !first.starts_with('#')) {
            // What stands above the first row, and has no address or status, is a title.
            has_begun |= cells
                .iter()
                .any(|cell| cell.starts_with('/') || Url::parse(cell).is_some() || status(cell).is_some());
            let cells = columns.map(|column| cells.get(column).copied().unwrap_or_default());
            expectations.extend(
                has_begun.then(|| report.keep(Expectation::parse(Place::new(&name, line), cells))).flatten(),
            );
        }
    });
    if expectations.is_empty() && !report.has_errors() {
        return Err(whole.problem("there is nothing to test; add rows of url,status,location").into());
    }
    Ok(expectations)
}

fn status(cell: &str) -> Option<Option<u16>> {
    if cell.eq_ignore_ascii_case("abort") {
        return Some(None);
    }
    cell.split([' ', '.', ',']).next()?.parse().ok().filter(|code| (200..600).contains(code)).map(Some)
}

impl Expectation {
    fn parse(place: Place, [url, written, location]: [&str; 3]) -> Result<Self, crate::files::Problem> {
        let url = Url::parse(url).ok_or_else(|| {
            place.problem(format!("`{url}` is not a full URL; start it with http:// or https://"))
        })?;
        let status = status(written).ok_or_else(|| {
            place.problem(format!("`{written}` is not a status; write one such as 200 or 301, or `abort`"))
        })?;
        let location = (!location.is_empty()).then(|| {
            url.join(location)
                .ok_or_else(|| place.problem(format!("`{location}` is neither a path nor a URL")))
        });
        Ok(Self { location: location.transpose()?, place, url, status })
    }

    /// Prints the difference, if there is one.
    fn check(&self, snapshot: &Snapshot) -> bool {
        let got = gateway::explain(snapshot, &self.url, Method::GET, HeaderMap::new());
        if self.is_met_by(&got) {
            return true;
        }
        let status = self.status.map_or("a closed connection".to_owned(), |status| status.to_string());
        let location = self.location.as_ref().map(|location| format!(" to {location}")).unwrap_or_default();
        say(format_args!(
            "{}: {}\n  expected  {status}{location}\n  got       {}",
            self.place,
            self.url,
            OneLine(got.verdict())
        ));
        got.step_lines().iter().for_each(|step| say(format_args!("    {step}")));
        false
    }

    fn is_met_by(&self, got: &Explanation) -> bool {
        let expected = self.location.as_ref();
        match got.action {
            Action::Abort => self.status.is_none(),
            Action::Proxy => {
                self.status == Some(200)
                    && expected.is_none_or(|location| Some(location.path_and_query()) == got.path)
            }
            Action::Redirect | Action::Respond => {
                self.status == got.status
                    && expected.is_none_or(|location| Some(location.to_string()) == got.location)
            }
        }
    }
}
