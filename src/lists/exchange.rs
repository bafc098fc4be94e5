//! Lists that come in and go out.

use std::io;
use std::sync::Arc;

use super::records::record;
use super::redirect::guarded;
use super::{List, Redirect, Wish};
use crate::files::{Problem, Report};
use crate::rules::Listed;
use crate::rules::read::{self, Context};

/// What a file holds, in any format that `rules` can read.
pub struct Offer {
    pub rows: Vec<Offered>,
    pub warnings: Vec<String>,
}

pub struct Offered {
    pub line: u32,
    pub wish: Wish,
    /// Why it cannot be taken.
    pub fault: Option<String>,
}

pub fn read_offer(name: &Arc<str>, bytes: Vec<u8>, size_limit: u64) -> Result<Offer, Problem> {
    let mut report = Report::default();
    let include = &mut |_: &str| Err(io::Error::other("an upload is a single file; upload that one instead"));
    let file = read::read(&bytes, Context { name, size_limit, include, report: &mut report })?;
    let mut warnings: Vec<_> = report.warnings.lines().collect();
    if file.is_plain_list {
        // Read as the console reads its own, it keeps its notes, its dates and its disabled rows.
        let list = List::read(name, bytes)?;
        return Ok(Offer { rows: list.offered(), warnings });
    }
    let listing = file.listing();
    if listing.iter().any(|listed| listed.drops_query && listed.lost.is_none()) {
        warnings
            .push("some of these rows drop the visitor's query; in a list, it is carried over".to_owned());
    }
    let faulty = report.errors.iter().map(|problem| Offered {
        line: problem.place.line,
        wish: Wish::default(),
        fault: Some(problem.message.clone()),
    });
    let mut rows: Vec<_> = listing.into_iter().map(offered).chain(faulty).collect();
    rows.sort_by_key(|row| row.line);
    Ok(Offer { rows, warnings })
}

fn offered(listed: Listed<'_>) -> Offered {
    let Listed { line, from, to, status, lost, .. } = listed;
    let wish = Wish {
        from: from.into(),
        to: Some(to.into()),
        status: status.map(|status| status.as_u16()),
        ..Wish::default()
    };
    Offered { line, wish, fault: lost.map(str::to_owned) }
}

impl List {
    /// A column that the file lacks says nothing, so it takes no note or date away.
    fn offered(self) -> Vec<Offered> {
        let offered = |row: super::Row| {
            let Redirect { from, to, status, enabled, note, starts, ends } = row.redirect;
            let columns = self.sections[row.section].columns;
            let wish = Wish {
                from,
                to: Some(to),
                status: row.names_status.then_some(status),
                enabled: columns.state.map(|_| enabled),
                note: columns.note.map(|_| note),
                starts: columns.starts.map(|_| starts),
                ends: columns.ends.map(|_| ends),
            };
            let fault = (status == 0).then(|| {
                "its status is not one for a redirect; use 301, 302, 303, 307, 308 or 410".to_owned()
            });
            Offered { line: row.line, wish, fault }
        };
        self.rows.into_iter().map(offered).collect()
    }
}

/// Excel needs the byte-order mark to read UTF-8.
pub fn export(list: &List, separator: u8) -> String {
    let header = ["from", "to", "status", "enabled", "starts", "ends", "note"].map(str::to_owned);
    let rows = list.rows.iter().map(|row| {
        let Redirect { from, to, status, enabled, note, starts, ends } = &row.redirect;
        // Excel would save a bare date in its country's order, which reads two ways.
        let [starts, ends] = [starts, ends]
            .map(|date| if date.is_empty() { String::new() } else { guarded(&format!("'{date}")) });
        let [from, to, note] = [from, to, note].map(|cell| guarded(cell));
        [from, to, status.to_string(), if *enabled { "yes" } else { "no" }.to_owned(), starts, ends, note]
    });
    // Opened with the other separator, a cell must not split into one that is a formula.
    let is_risky = |cells: &[String]| cells.iter().any(|cell| cell.contains([',', ';', '\t']));
    let records = [header].into_iter().chain(rows).map(|cells| record(&cells, separator, is_risky(&cells)));
    records.fold("\u{FEFF}".to_owned(), |all, record| all + record.trim_end_matches('\n') + "\r\n")
}
