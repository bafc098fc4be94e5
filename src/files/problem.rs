//! Errors and warnings that name their file and line.

use std::fmt;
use std::sync::Arc;

use crate::log::{self, OneLine};

/// Of each severity; a list with a million faulty rows should not fill the screen, or memory.
const MOST_KEPT: usize = 100;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Place {
    pub file: Arc<str>,
    /// From 1; 0 stands for the file as a whole.
    pub line: u32,
    /// From 1, for a line that holds several rules.
    pub item: u32,
}

impl Place {
    pub fn new(file: &Arc<str>, line: u32) -> Self {
        let file = Arc::clone(file);
        Self { file, line, item: 1 }
    }

    pub fn whole(file: &str) -> Self {
        Self::new(&file.into(), 0)
    }

    pub fn list(places: &[Self]) -> String {
        places.iter().map(Self::to_string).collect::<Vec<_>>().join(", ")
    }

    /// `message` gives the cause, then the remedy.
    pub fn problem(&self, message: impl Into<String>) -> Problem {
        Problem { place: self.clone(), message: message.into(), cycle: Vec::new() }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            0 => write!(f, "{}", self.file),
            line if self.item > 1 => write!(f, "{}:{line} (number {} on the line)", self.file, self.item),
            line => write!(f, "{}:{line}", self.file),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{place}: {}", OneLine(message))]
pub struct Problem {
    pub place: Place,
    pub message: String,
    /// For a loop, its lines.
    pub cycle: Vec<Place>,
}

/// All that a load found.
#[derive(Clone, Debug, Default)]
pub struct Report {
    pub errors: Problems,
    pub warnings: Problems,
}

impl Report {
    pub fn error(&mut self, problem: Problem) {
        self.errors.push(problem);
    }

    pub fn warn(&mut self, problem: Problem) {
        self.warnings.push(problem);
    }

    /// Notes a failure as an error, so that a load can go on and find the next.
    pub fn keep<T>(&mut self, result: Result<T, Problem>) -> Option<T> {
        result.map_err(|problem| self.error(problem)).ok()
    }

    pub fn merge(&mut self, other: &Self) {
        self.errors.merge(&other.errors);
        self.warnings.merge(&other.warnings);
    }

    pub fn first_error(&self) -> Option<&Problem> {
        self.errors.first()
    }

    /// Fails with the first error.
    pub fn into_result(self) -> Result<(), Problem> {
        self.first_error().cloned().map_or(Ok(()), Err)
    }

    /// Each error, then each warning, as a line that starts with its severity.
    pub fn lines(&self) -> impl Iterator<Item = String> {
        let errors = self.errors.lines().map(|line| format!("error: {line}"));
        errors.chain(self.warnings.lines().map(|line| format!("warning: {line}")))
    }

    pub fn log(&self) {
        self.errors.lines().for_each(log::error);
        self.warnings.lines().for_each(log::warn);
    }

    /// Logs only what `earlier` did not have.
    pub fn log_news(&self, earlier: &Self) {
        let news = |own: &Problems, earlier: &Problems| {
            let known: Vec<_> = earlier.lines().collect();
            own.lines().filter(|line| !known.contains(line)).collect::<Vec<_>>()
        };
        news(&self.errors, &earlier.errors).into_iter().for_each(log::error);
        news(&self.warnings, &earlier.warnings).into_iter().for_each(log::warn);
    }

    pub fn has_errors(&self) -> bool {
        self.errors.count() > 0
    }
}

#[derive(Clone, Debug, Default)]
pub struct Problems {
    kept: Vec<Problem>,
    omitted: usize,
}

impl Problems {
    pub fn count(&self) -> usize {
        self.kept.len() + self.omitted
    }

    pub fn first(&self) -> Option<&Problem> {
        self.kept.first()
    }

    pub fn iter(&self) -> impl Iterator<Item = &Problem> {
        self.kept.iter()
    }

    pub fn lines(&self) -> impl Iterator<Item = String> {
        let more = (self.omitted > 0).then(|| format!("and {} more", self.omitted));
        self.kept.iter().map(Problem::to_string).chain(more)
    }

    fn push(&mut self, problem: Problem) {
        if self.kept.contains(&problem) {
            return;
        }
        if self.kept.len() < MOST_KEPT {
            self.kept.push(problem);
        } else {
            self.omitted += 1;
        }
    }

    pub fn merge(&mut self, other: &Self) {
        for problem in &other.kept {
            self.push(problem.clone());
        }
        self.omitted += other.omitted;
    }
}

/// The known word that `unknown` is most likely a slip for.
pub fn nearest<'a>(unknown: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let unknown = unknown.to_lowercase();
    let scored = known.into_iter().map(|word| (strsim::jaro_winkler(&unknown, word), word));
    let (score, word) = scored.max_by(|a, b| a.0.total_cmp(&b.0))?;
    (score > 0.7).then_some(word)
}
