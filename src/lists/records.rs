//! Replaces, removes and inserts records in a CSV's text, and leaves every other byte alone.

use std::collections::{BTreeMap, VecDeque};

use csv::{QuoteStyle, ReaderBuilder, StringRecord, WriterBuilder};

pub struct Records<'a> {
    text: &'a str,
    separator: u8,
    line_starts: Vec<usize>,
    /// By where they start.
    patches: BTreeMap<usize, Patch>,
}

#[derive(Default)]
struct Patch {
    inserted: VecDeque<String>,
    replacement: String,
    /// Of the record that is replaced.
    length: usize,
}

impl<'a> Records<'a> {
    pub fn new(text: &'a str, separator: u8) -> Self {
        let line_starts =
            [0].into_iter().chain(memchr::memchr_iter(b'\n', text.as_bytes()).map(|end| end + 1));
        Self { text, separator, line_starts: line_starts.collect(), patches: BTreeMap::new() }
    }

    pub fn edit(&mut self, line: u32, change: impl FnOnce(&mut Vec<String>)) {
        let (start, mut cells) = (self.start(Some(line)), self.remove(line));
        change(&mut cells);
        self.patches.entry(start).or_default().replacement = self.spelled(&cells, start);
    }

    /// Gives its cells.
    pub fn remove(&mut self, line: u32) -> Vec<String> {
        let start = self.start(Some(line));
        let mut builder = ReaderBuilder::new();
        let mut reader =
            builder.delimiter(self.separator).has_headers(false).from_reader(&self.text.as_bytes()[start..]);
        let mut record = StringRecord::new();
        // Text in memory has no read error.
        let _ = reader.read_record(&mut record);
        self.patches.entry(start).or_default().length = reader.position().byte() as usize;
        record.iter().map(str::to_owned).collect()
    }

    /// Above `line`, or at the end.
    pub fn insert(&mut self, line: Option<u32>, cells: Vec<String>) {
        let (start, record) = self.prepare(line, &cells);
        self.patches.entry(start).or_default().inserted.push_back(record);
    }

    /// Also above what has been inserted there.
    pub fn insert_first(&mut self, line: Option<u32>, cells: Vec<String>) {
        let (start, record) = self.prepare(line, &cells);
        self.patches.entry(start).or_default().inserted.push_front(record);
    }

    pub fn into_text(self) -> String {
        let (mut text, mut done) = (String::with_capacity(self.text.len() + 1024), 0);
        for (start, patch) in self.patches {
            text += &self.text[done.min(start)..start];
            if !text.is_empty() && !text.ends_with('\n') {
                text.push('\n');
            }
            text.extend(patch.inserted);
            text += &patch.replacement;
            done = done.max(start + patch.length);
        }
        text + &self.text[done..]
    }

    /// A new record is quoted like the file's last.
    fn prepare(&self, line: Option<u32>, cells: &[String]) -> (usize, String) {
        let last = self.text.trim_end().rfind('\n').map_or(0, |end| end + 1);
        (self.start(line), self.spelled(cells, last))
    }

    fn start(&self, line: Option<u32>) -> usize {
        line.and_then(|line| self.line_starts.get((line as usize).checked_sub(1)?))
            .copied()
            .unwrap_or(self.text.len())
    }

    /// With every cell quoted, if the record at `model` seems to be.
    fn spelled(&self, cells: &[String], model: usize) -> String {
        let line = self.text[model..].lines().next().unwrap_or_default();
        let between = memchr::memmem::find(line.as_bytes(), &[b'"', self.separator, b'"']);
        record(cells, self.separator, line.starts_with('"') && between.is_some())
    }
}

/// With its line end.
pub fn record(cells: &[String], separator: u8, quotes_all: bool) -> String {
    let style = if quotes_all { QuoteStyle::Always } else { QuoteStyle::Necessary };
    let mut writer = WriterBuilder::new()
        .delimiter(separator)
        .quote_style(style)
        .buffer_capacity(256)
        .from_writer(Vec::new());
    // A vector has no write error.
    let _ = writer.write_record(cells);
    writer.into_inner().ok().and_then(|bytes| String::from_utf8(bytes).ok()).unwrap_or_default()
}
