//! React's server component payload ("flight"), which Next.js sends inline and on navigation.
//!
//! It is rows of `hexid:…` up to a line break. Some tags have `hexlength,` and that many bytes
//! instead, so a change to such a row must be counted anew.

/// `T` is text; the others are typed arrays and buffers.
const COUNTED_TAGS: &[u8] = b"TAOoUSsLlGgMmVb";
/// An id, a colon, a tag, a length and a comma.
const LONGEST_HEAD: usize = 40;

pub trait Editor {
    /// A text row's content, or a whole row of JSON.
    fn change(&mut self, text: &[u8]) -> Option<Vec<u8>>;

    /// Whether a row that preloads this image stays.
    fn keeps_preload(&mut self, address: &str, is_urgent: bool) -> bool;
}

pub struct Flight<E> {
    editor: E,
    /// The start of a row whose end has not come.
    held: Vec<u8>,
    /// How much of it is known to have no line break.
    searched: usize,
    longest_row: usize,
    /// The stream is not what we took it for, or a row is too long: the rest passes unchanged.
    gave_up: bool,
}

enum Head {
    Incomplete,
    Foreign,
    Line,
    Counted { tag: usize, start: usize, length: usize },
}

impl<E: Editor> Flight<E> {
    pub fn new(editor: E, longest_row: usize) -> Self {
        Self { editor, held: Vec::new(), searched: 0, longest_row, gave_up: false }
    }

    pub fn write(&mut self, input: &[u8], output: &mut Vec<u8>) {
        let mut held = std::mem::take(&mut self.held);
        held.extend_from_slice(input);
        let mut done = 0;
        while !self.gave_up
            && let Some(length) = self.row(&held[done..], output)
        {
            (done, self.searched) = (done + length, 0);
        }
        held.drain(..done);
        if self.gave_up {
            output.append(&mut held);
        }
        self.held = held;
    }

    /// Gives back what is held. All that follows passes unchanged.
    pub fn give_up(&mut self) -> Vec<u8> {
        self.gave_up = true;
        std::mem::take(&mut self.held)
    }

    /// Puts out the row at the start of `rest` and gives its length, if it is whole.
    fn row(&mut self, rest: &[u8], output: &mut Vec<u8>) -> Option<usize> {
        match head(rest) {
            Head::Incomplete => None,
            Head::Foreign => {
                self.gave_up = true;
                None
            }
            Head::Line => {
                let end = memchr::memchr(b'\n', &rest[self.searched..]).map(|at| self.searched + at + 1);
                self.searched = rest.len();
                self.gave_up = end.unwrap_or(rest.len()) > self.longest_row;
                let row = &rest[..end.filter(|_| !self.gave_up)?];
                if image_preload(row)
                    .is_none_or(|(address, is_urgent)| self.editor.keeps_preload(&address, is_urgent))
                {
                    output.extend_from_slice(self.editor.change(row).as_deref().unwrap_or(row));
                }
                Some(row.len())
            }
            Head::Counted { tag, start, length } => {
                self.gave_up = length > self.longest_row;
                let row = rest.get(..start.saturating_add(length)).filter(|_| !self.gave_up)?;
                match (row[tag] == b'T').then(|| self.editor.change(&row[start..])).flatten() {
                    Some(text) => {
                        output.extend([&row[..=tag], format!("{:x},", text.len()).as_bytes(), &text].concat())
                    }
                    None => output.extend_from_slice(row),
                }
                Some(row.len())
            }
        }
    }
}

fn head(rest: &[u8]) -> Head {
    let rest = &rest[..rest.len().min(LONGEST_HEAD)];
    let unfinished = if rest.len() < LONGEST_HEAD { Head::Incomplete } else { Head::Foreign };
    let hex_end =
        |from: usize| from + rest[from..].iter().take_while(|byte| byte.is_ascii_hexdigit()).count();
    let tag = hex_end(0) + 1;
    match rest[tag - 1..] {
        [] | [b':'] => return unfinished,
        [b':', letter, ..] if COUNTED_TAGS.contains(&letter) => {}
        [b':', ..] => return Head::Line,
        _ => return Head::Foreign,
    }
    let comma = hex_end(tag + 1);
    let length = std::str::from_utf8(&rest[tag + 1..comma])
        .ok()
        .and_then(|digits| usize::from_str_radix(digits, 16).ok());
    match (rest.get(comma), length) {
        (None, _) => unfinished,
        (Some(b','), Some(length)) => Head::Counted { tag, start: comma + 1, length },
        _ => Head::Foreign,
    }
}

/// Reads `:HL["/a.png","image",{…}]`. It is urgent if it has a priority or a set of sources.
fn image_preload(row: &[u8]) -> Option<(String, bool)> {
    let hint: serde_json::Value =
        serde_json::from_slice(row.splitn(2, |byte| *byte == b':').nth(1)?.strip_prefix(b"HL")?).ok()?;
    let is_urgent = hint[2]["fetchPriority"] == "high" || hint[2]["imageSrcSet"].is_string();
    (hint[1] == "image").then(|| Some((hint[0].as_str()?.to_owned(), is_urgent)))?
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// Each row, and what it becomes.
    const ROWS: [(&str, &str); 7] = [
        ("1:{\"a\":\"old\"}\n", "1:{\"a\":\"newer\"}\n"),
        ("2f:T10,é old\n:T9,old!!", "2f:T14,é newer\n:T9,newer!!"),
        ("3:T0,", "3:T0,"),
        ("4:o4,old\n", "4:o4,old\n"),
        (":HL[\"/late.png\",\"image\"]\n", ""),
        (
            ":HL[\"/late.png\",\"image\",{\"fetchPriority\":\"high\"}]\n",
            ":HL[\"/late.png\",\"image\",{\"fetchPriority\":\"high\"}]\n",
        ),
        (":HL[\"/old.css\",\"style\"]\n", ":HL[\"/newer.css\",\"style\"]\n"),
    ];

    struct Newer;

    impl Editor for Newer {
        fn change(&mut self, text: &[u8]) -> Option<Vec<u8>> {
            Some(String::from_utf8_lossy(text).replace("old", "newer").into_bytes())
        }

        fn keeps_preload(&mut self, _: &str, is_urgent: bool) -> bool {
            is_urgent
        }
    }

    fn run(input: &str, piece: usize, longest_row: usize) -> String {
        let (mut flight, mut output) = (Flight::new(Newer, longest_row), Vec::new());
        input.as_bytes().chunks(piece).for_each(|piece| flight.write(piece, &mut output));
        output.extend(flight.give_up());
        String::from_utf8(output).unwrap()
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn rows_are_changed_and_recounted_wherever_the_stream_is_cut(
            rows in prop::collection::vec(prop::sample::select(&ROWS[..]), 0..8), piece in 1..40_usize,
        ) {
            let (input, expected): (String, String) = rows.into_iter().unzip();
            prop_assert_eq!(run(&input, piece, 1000), expected);
        }

        #[test]
        fn what_is_not_changed_arrives_whole(input in "[0-9a:T,\n ]{0,60}", piece in 1..9_usize, longest_row in 0..30_usize) {
            prop_assert_eq!(run(&input, piece, longest_row), input);
        }
    }
}
