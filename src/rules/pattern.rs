//! Patterns, and what they captured.

use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use regex_automata::util::syntax;
use regex_automata::{Input, meta};

use super::shape::Shape;
use super::text::Text;

/// For patterns that backtrack. A step may scan the input, so its length has a bound too.
const MOST_STEPS: usize = 100_000;
const LONGEST_INPUT: usize = 8 * 1024;
/// A pattern gets its quick form once it has been run on so many bytes.
const BUSY_AFTER: usize = 4 * 1024;

pub enum Pattern {
    /// Runs in time linear in the input.
    Linear(Box<Linear>),
    /// Has lookaround or a back-reference.
    Backtracking(Box<fancy_regex::Regex>),
}

/// A pattern ran out of steps, or a text grew too long.
#[derive(Debug, PartialEq, Eq)]
pub struct GaveUp;

/// Where each group matched. Group 0 is the whole match; one that took no part is empty.
pub type Spans = Vec<Range<usize>>;

impl Pattern {
    /// For addresses and headers. A decoded `%0A` must not carry a path past a rule, so `.`
    /// matches a line break.
    pub fn new(source: &str, ignore_case: bool) -> Result<Self, String> {
        Self::build(source, ignore_case, true)
    }

    /// For bodies, where `.` stops at the end of a line.
    pub fn for_lines(source: &str, ignore_case: bool) -> Result<Self, String> {
        Self::build(source, ignore_case, false)
    }

    fn build(source: &str, ignore_case: bool, dot_is_any: bool) -> Result<Self, String> {
        let flags = syntax::Config::new().case_insensitive(ignore_case).dot_matches_new_line(dot_is_any);
        let mut cause = match Linear::new(source, flags) {
            Ok(linear) => return Ok(Self::Linear(Box::new(linear))),
            Err(cause) => cause,
        };
        if cause.starts_with("look-around") || cause.starts_with("backreferences") || source.contains(r"\k<")
        {
            let mut builder = fancy_regex::RegexBuilder::new(source);
            match builder
                .case_insensitive(ignore_case)
                .dot_matches_new_line(dot_is_any)
                .backtrack_limit(MOST_STEPS)
                .build()
            {
                Ok(regex) => return Ok(Self::Backtracking(Box::new(regex))),
                Err(error) => cause = error.to_string(),
            }
        }
        Err(format!(
            "the pattern `{source}` is faulty: {cause}; put a backslash before a sign that stands for itself"
        ))
    }

    pub fn is_match(&self, input: &str) -> Result<bool, GaveUp> {
        match self {
            Self::Linear(linear) => Ok(linear.regex_for(input).is_match(input)),
            Self::Backtracking(_) if input.len() > LONGEST_INPUT => Err(GaveUp),
            Self::Backtracking(regex) => regex.is_match(input).map_err(|_| GaveUp),
        }
    }

    /// The first match from `start` on. What stands before `start` counts for `^` and lookbehind.
    pub fn find(&self, input: &str, start: usize) -> Result<Option<Spans>, GaveUp> {
        Ok(match self {
            Self::Linear(linear) => linear.find(input, start),
            Self::Backtracking(regex) => {
                let found = regex.captures_from_pos(input, start).map_err(|_| GaveUp)?;
                found.map(|all| all.iter().map(|group| group.map_or(0..0, |g| g.range())).collect())
            }
        })
    }

    pub fn groups(&self, input: &Text) -> Result<Vec<Text>, GaveUp> {
        let spans = self.find(input.as_str(), 0)?.unwrap_or_default();
        Ok(spans.into_iter().map(|span| input.slice(span)).collect())
    }

    /// The number of the group that has this number or name.
    pub fn group(&self, name: &str) -> Option<usize> {
        let names: Vec<_> = match self {
            Self::Linear(linear) => linear.lean.group_info().all_names().map(|(.., name)| name).collect(),
            Self::Backtracking(regex) => regex.capture_names().collect(),
        };
        match name.parse() {
            Ok(number) => (number < names.len()).then_some(number),
            Err(_) => names.iter().position(|group| *group == Some(name)),
        }
    }

    pub fn shape(&self) -> Option<Shape> {
        Shape::of(self.as_str())
    }

    pub fn as_str(&self) -> &str {
        match self {
            Self::Linear(linear) => &linear.source,
            Self::Backtracking(regex) => regex.as_str(),
        }
    }
}

/// Automata make a search several times quicker, and a pattern several times larger. Of thousands
/// of rules few are ever busy, so each starts without them.
pub struct Linear {
    source: Box<str>,
    flags: syntax::Config,
    lean: meta::Regex,
    bytes_searched: AtomicUsize,
    quick: OnceLock<meta::Regex>,
}

impl Linear {
    fn new(source: &str, flags: syntax::Config) -> Result<Self, String> {
        let without_automata = meta::Config::new().onepass(false).hybrid(false).auto_prefilter(false);
        let lean = meta::Builder::new().syntax(flags).configure(without_automata).build(source);
        Ok(Self {
            lean: lean.map_err(|error| cause_of(&error))?,
            source: source.into(),
            flags,
            bytes_searched: AtomicUsize::new(0),
            quick: OnceLock::new(),
        })
    }

    fn find(&self, input: &str, start: usize) -> Option<Spans> {
        let regex = self.regex_for(input);
        let mut groups = regex.create_captures();
        regex.search_captures(&Input::new(input).range(start..), &mut groups);
        groups.is_match().then(|| groups.iter().map(|span| span.map_or(0..0, Range::from)).collect())
    }

    fn regex_for(&self, input: &str) -> &meta::Regex {
        if let Some(quick) = self.quick.get() {
            return quick;
        }
        // An empty input is work too.
        let work = input.len() + 1;
        if self.bytes_searched.fetch_add(work, Relaxed) + work < BUSY_AFTER {
            return &self.lean;
        }
        // With its automata it may be past the size limit.
        let build = || meta::Builder::new().syntax(self.flags).build(&self.source).ok();
        self.quick.get_or_init(|| build().unwrap_or_else(|| self.lean.clone()))
    }
}

fn cause_of(error: &meta::BuildError) -> String {
    match (error.syntax_error(), error.size_limit()) {
        (Some(regex_syntax::Error::Parse(error)), _) => error.kind().to_string(),
        (Some(regex_syntax::Error::Translate(error)), _) => error.kind().to_string(),
        (_, Some(limit)) => format!("compiled, it is larger than {limit} bytes"),
        _ => error.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 64, ..crate::seeded() })]

        #[test]
        fn a_pattern_finds_the_same_before_and_after_it_is_busy(
            source in r"\^?(a|k|é|/|\.|\\b|\(a\|ab\)|\(\.\*\)|\(b\)\?|\(\[\^/\]\+\?\)){0,4}\$?",
            input in "[aAbKÉ/\n\u{212A}]{0,6}",
        ) {
            let plain = regex::RegexBuilder::new(&source).case_insensitive(true).dot_matches_new_line(true).build().unwrap();
            let pattern = Pattern::new(&source, true).unwrap();
            for _ in ["lean", "quick"] {
                prop_assert_eq!(pattern.is_match(&input), Ok(plain.is_match(&input)));
                for start in input.char_indices().map(|(at, _)| at).chain([input.len()]) {
                    let groups = plain.captures_at(&input, start);
                    let spans = groups.map(|all| all.iter().map(|group| group.map_or(0..0, |g| g.range())).collect());
                    prop_assert_eq!(pattern.find(&input, start), Ok(spans));
                }
                pattern.is_match(&"x".repeat(BUSY_AFTER)).unwrap();
            }
            prop_assert!(matches!(&pattern, Pattern::Linear(linear) if linear.quick.get().is_some()));
        }
    }
}
