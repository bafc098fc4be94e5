//! What can be told about a pattern without running it.

use regex_syntax::hir::{Class, Hir, HirKind, Look};

use super::syntax;

/// Shorter literals occur in most addresses, and so rule nothing out.
const SHORTEST_CLUE: usize = 2;
const MOST_REPEATS: u32 = 64;
const LONGEST_EXAMPLE: usize = 1024;

pub struct Shape(Hir);

impl Shape {
    /// Parsed with case counting, or each letter would be a class; users ignore case themselves.
    pub fn of(regex: &str) -> Option<Self> {
        regex_syntax::parse(&syntax::relaxed(regex)).ok().map(Self)
    }

    /// Sets of ASCII literals in lower case. Every match holds one literal of each set.
    pub fn clues(&self) -> Vec<Vec<String>> {
        clues(&self.0)
    }

    /// In bytes; `None` if there is no bound.
    pub fn longest_match(&self) -> Option<usize> {
        // Another letter case may take up to three times the bytes.
        self.0.properties().maximum_len().map(|length| length.saturating_mul(3))
    }

    /// Whether it spells out whole addresses, with no open end or run.
    pub fn matches_few(&self) -> bool {
        let properties = self.0.properties();
        properties.maximum_len().is_some()
            && properties.look_set_prefix().contains(Look::Start)
            && properties.look_set_suffix().contains(Look::End)
    }

    /// A text that probably matches. Each `variety` takes other branches and counts.
    pub fn example(&self, variety: usize) -> String {
        let mut text = String::new();
        example(&self.0, variety, &mut text);
        text
    }
}

fn clues(hir: &Hir) -> Vec<Vec<String>> {
    match hir.kind() {
        HirKind::Literal(literal) => {
            let runs = literal.0.split(|byte| !byte.is_ascii()).filter(|run| run.len() >= SHORTEST_CLUE);
            runs.map(|run| vec![String::from_utf8_lossy(run).to_ascii_lowercase()]).collect()
        }
        HirKind::Capture(capture) => clues(&capture.sub),
        HirKind::Repetition(repetition) if repetition.min > 0 => clues(&repetition.sub),
        HirKind::Concat(parts) => parts.iter().flat_map(clues).collect(),
        HirKind::Alternation(branches) => {
            let best = |branch| clues(branch).into_iter().max_by_key(|set| set.iter().map(String::len).min());
            let sets: Option<Vec<_>> = branches.iter().map(best).collect();
            sets.map(|sets| sets.concat()).into_iter().collect()
        }
        _ => Vec::new(),
    }
}

fn example(hir: &Hir, variety: usize, text: &mut String) {
    match hir.kind() {
        HirKind::Literal(literal) => text.push_str(&String::from_utf8_lossy(&literal.0)),
        HirKind::Class(Class::Unicode(class)) => {
            let has = |c: &char| class.ranges().iter().any(|range| (range.start()..=range.end()).contains(c));
            let usual: Vec<_> = "qz73QZ".chars().filter(has).collect();
            let chosen = usual.get((variety + text.len()) % usual.len().clamp(1, 2)).copied();
            text.extend(chosen.or(class.ranges().first().map(|range| range.start())));
        }
        HirKind::Repetition(repetition) => {
            let count = repetition.min.saturating_add(variety as u32).min(repetition.max.unwrap_or(u32::MAX));
            for _ in 0..count.min(MOST_REPEATS) {
                let before = text.len();
                if before < LONGEST_EXAMPLE {
                    example(&repetition.sub, variety, text);
                }
                // Nested repetitions of nothing would take exponential time.
                if text.len() == before {
                    break;
                }
            }
        }
        HirKind::Capture(capture) => example(&capture.sub, variety, text),
        HirKind::Concat(parts) => parts.iter().for_each(|part| example(part, variety, text)),
        HirKind::Alternation(branches) => {
            // First, last, second: a rule is often shadowed in one branch only.
            let chosen = [0, branches.len() - 1, 1][variety % 3];
            branches.get(chosen).into_iter().for_each(|branch| example(branch, variety, text));
        }
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nested_repetitions_of_an_empty_branch_have_an_example() {
        let pattern = format!("^/x{}a|{}$", "(".repeat(60), ")*".repeat(60));
        assert_eq!(Shape::of(&pattern).unwrap().example(2), "/x");
    }
}
