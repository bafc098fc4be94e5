//! Patterns, and what they captured.

use regex::{Regex, RegexBuilder};

use super::text::Text;

pub struct Pattern(Regex);

impl Pattern {
    pub fn new(source: &str, ignore_case: bool) -> Result<Self, String> {
        let regex = RegexBuilder::new(source)
            .case_insensitive(ignore_case)
            // A decoded `%0A` must not carry a path past a rule.
            .dot_matches_new_line(true)
            .build();
        regex.map(Self).map_err(|error| {
            let error = error.to_string();
            let cause = error.lines().last().unwrap_or_default().trim_start_matches("error: ");
            format!("the pattern `{source}` is faulty: {cause}; put a backslash before a sign that stands for itself")
        })
    }

    pub fn is_match(&self, input: &str) -> bool {
        self.0.is_match(input)
    }

    /// Group 0 is the whole match. A group that took no part is empty.
    pub fn groups(&self, input: &Text) -> Vec<Text> {
        let captures = self.0.captures(input.as_str());
        let groups = captures.iter().flat_map(|captures| captures.iter());
        groups.map(|group| group.map_or_else(Text::default, |group| input.slice(group.range()))).collect()
    }

    /// The number of the group that has this number or name.
    pub fn group(&self, name: &str) -> Option<usize> {
        match name.parse() {
            Ok(number) => (number < self.0.captures_len()).then_some(number),
            Err(_) => self.0.capture_names().position(|group| group == Some(name)),
        }
    }
}
