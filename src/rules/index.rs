//! Finds the few rules of a file that could match a request, so that the rest cost nothing.
//!
//! Most patterns cannot match without some literal text. One search for all those texts names
//! the candidates, which then run in the file's order.

use std::collections::HashMap;

use aho_corasick::AhoCorasick;

use super::rule::Rule;
use super::scope::Scope;
use super::variable::Variable;

/// Below this, running the patterns is as quick.
const FEWEST_INDEXED: usize = 8;

#[derive(Default)]
pub struct Index {
    count: usize,
    /// Rules that have no telling text.
    always: Vec<usize>,
    lanes: Vec<Lane>,
}

/// The texts to look for in one input.
struct Lane {
    input: Variable,
    finder: AhoCorasick,
    /// For each text, the rules that need it.
    rules: Vec<Vec<usize>>,
}

type Clue = (Variable, Vec<String>);

impl Index {
    pub fn new(rules: &[Rule]) -> Self {
        let unindexed = Self { count: rules.len(), always: (0..rules.len()).collect(), lanes: Vec::new() };
        if rules.len() < FEWEST_INDEXED {
            return unindexed;
        }
        let clues: Vec<_> = rules.iter().map(Rule::clues).collect();
        let mut uses: HashMap<&Clue, usize> = HashMap::new();
        clues.iter().flatten().for_each(|clue| *uses.entry(clue).or_default() += 1);

        let mut always = Vec::new();
        let mut by_input: HashMap<&Variable, HashMap<&str, Vec<usize>>> = HashMap::new();
        for (rule, clues) in clues.iter().enumerate() {
            // The rarest, or rules that share a long prefix would all be candidates together.
            let shortest = |clue: &Clue| clue.1.iter().map(String::len).min();
            match clues.iter().max_by_key(|clue| (std::cmp::Reverse(uses[clue]), shortest(clue))) {
                Some((input, texts)) => texts
                    .iter()
                    .for_each(|text| by_input.entry(input).or_default().entry(text).or_default().push(rule)),
                None => always.push(rule),
            }
        }
        let lanes = by_input.into_iter().map(|(input, by_text)| {
            let (texts, rules): (Vec<_>, _) = by_text.into_iter().unzip();
            let finder = AhoCorasick::builder().ascii_case_insensitive(true).build(texts).ok()?;
            Some(Lane { input: input.clone(), finder, rules })
        });
        lanes.collect::<Option<_>>().map_or(unindexed, |lanes| Self { count: rules.len(), always, lanes })
    }

    /// In order.
    pub fn candidates(&self, scope: &mut Scope<'_>) -> Vec<usize> {
        let mut candidates = self.always.clone();
        for lane in &self.lanes {
            let input = lane.input.plain(scope);
            // The Kelvin sign and the long s match `k` and `s` when case is ignored.
            if !input.is_ascii() && input.contains(['\u{212A}', '\u{17F}']) {
                return (0..self.count).collect();
            }
            let mut found: Vec<_> =
                lane.finder.find_overlapping_iter(&*input).map(|found| found.pattern().as_usize()).collect();
            found.sort_unstable();
            found.dedup();
            candidates.extend(found.into_iter().flat_map(|text| &lane.rules[text]));
        }
        if candidates.len() > self.always.len() {
            candidates.sort_unstable();
            candidates.dedup();
        }
        candidates
    }
}
