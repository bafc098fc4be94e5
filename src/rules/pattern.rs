//! Patterns, and what they captured.

use std::ops::Range;

use super::shape::Shape;
use super::text::Text;

/// For patterns that backtrack. A step may scan the input, so its length has a bound too.
const MOST_STEPS: usize = 100_000;
const LONGEST_INPUT: usize = 8 * 1024;

pub enum Pattern {
    /// Runs in time linear in the input.
    Linear(regex::Regex),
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
        let linear = regex::RegexBuilder::new(source)
            .case_insensitive(ignore_case)
            .dot_matches_new_line(dot_is_any)
            .build();
        let error = match linear {
            Ok(regex) => return Ok(Self::Linear(regex)),
            Err(error) => error.to_string(),
        };
        let mut cause = error.lines().last().unwrap_or_default().trim_start_matches("error: ").to_owned();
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
            Self::Linear(regex) => Ok(regex.is_match(input)),
            Self::Backtracking(_) if input.len() > LONGEST_INPUT => Err(GaveUp),
            Self::Backtracking(regex) => regex.is_match(input).map_err(|_| GaveUp),
        }
    }

    /// The first match from `start` on. What stands before `start` counts for `^` and lookbehind.
    pub fn find(&self, input: &str, start: usize) -> Result<Option<Spans>, GaveUp> {
        Ok(match self {
            Self::Linear(regex) => regex
                .captures_at(input, start)
                .map(|all| all.iter().map(|group| group.map_or(0..0, |g| g.range())).collect()),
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
            Self::Linear(regex) => regex.capture_names().collect(),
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
            Self::Linear(regex) => regex.as_str(),
            Self::Backtracking(regex) => regex.as_str(),
        }
    }
}
