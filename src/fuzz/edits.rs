//! The console's work on a list: dates, edits, imports and exports.

use super::parts;
use crate::lists::{self, Change, List, Redirect};

/// A list, and a note for one of its rows.
pub fn edits(input: &[u8]) {
    let [file, note] = parts(input);
    let name = "list.csv".into();
    let _ = lists::read_offer(&name, file.to_vec(), 1 << 20);
    let Ok(list) = List::read(&name, file.to_vec()) else { return };
    let are_sound = list.rows.iter().filter(|row| row.redirect.check().is_ok()).count() == list.rows.len();
    let exported = List::read(&name, lists::export(&list, b';').into_bytes());
    assert!(!are_sound || exported.is_ok());

    let note = String::from_utf8_lossy(note).into_owned();
    let wanted = Redirect { from: "/added".to_owned(), to: "/to".to_owned(), note, ..Redirect::default() };
    let row = list.rows.get(input.len() % (list.rows.len() + 1));
    for after in [Some(wanted), None] {
        if let Ok(bytes) = list.apply(&mut [Change::of(row, after)]) {
            let _ = List::read(&name, bytes);
        }
    }
}
