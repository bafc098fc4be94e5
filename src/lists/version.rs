//! Which state of a list a node holds, and which states it has come through.

use std::collections::{BTreeMap, VecDeque};

use base64::prelude::{BASE64_STANDARD, Engine};
use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::files::stored::digest_of;

const MOST_AUTHORS: usize = 256;
const MOST_DEPLOYMENTS: usize = 100;
const MOST_STEPS: usize = 100;
/// In bytes, over all steps.
const LONGEST_TRAIL: usize = 128 * 1024;

/// One state of a list.
#[derive(Clone)]
pub struct Edition {
    pub version: Version,
    /// The file as it was last deployed. What `content` has more or less is the console's doing.
    pub deployed: Bytes,
    pub content: Bytes,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Version {
    mark: Mark,
    /// In seconds since 1970.
    pub(super) time: u64,
    /// The highest number that each process has given to a state on the way to this one.
    authors: BTreeMap<String, u64>,
    /// The digests of the files that have been deployed, the latest first.
    deployments: VecDeque<String>,
    /// The latest steps that led here.
    trail: VecDeque<Step>,
}

/// A file as a node first found it has the number 0, and no author.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Mark {
    number: u64,
    author: String,
    digest: String,
}

/// The bytes that one change replaced, in Base64.
#[derive(Clone, Serialize, Deserialize)]
struct Step {
    from: Mark,
    at: usize,
    old: String,
    new: String,
}

impl Edition {
    pub fn first(file: Bytes) -> Self {
        let mark = Mark { number: 0, author: String::new(), digest: digest_of(&file) };
        let deployments = [mark.digest.clone()].into();
        let version =
            Version { mark, time: 0, authors: BTreeMap::new(), deployments, trail: VecDeque::new() };
        Self { version, deployed: file.clone(), content: file }
    }

    /// `None` unless the files are those that `version` names.
    pub fn checked(version: Version, deployed: Bytes, content: Bytes) -> Option<Self> {
        let fits = digest_of(&content) == version.digest() && digest_of(&deployed) == version.deployed();
        fits.then_some(Self { version, deployed, content })
    }

    /// `author` must never follow one edition with two.
    pub fn followed_by(&self, content: Bytes, author: &str, time: u64) -> Self {
        let mut version = self.version.clone();
        let number = version.authors.values().max().map_or(1, |latest| latest + 1);
        let mark = Mark { number, author: author.to_owned(), digest: digest_of(&content) };
        let step = Step::between(std::mem::replace(&mut version.mark, mark), &self.content, &content);
        match step {
            Some(step) => version.trail.push_back(step),
            None => version.trail.clear(),
        }
        while version.trail.len() > MOST_STEPS
            || version.trail.iter().map(Step::size).sum::<usize>() > LONGEST_TRAIL
        {
            version.trail.pop_front();
        }
        version.authors.insert(author.to_owned(), number);
        while version.authors.len() > MOST_AUTHORS {
            let oldest = version.authors.values().min().copied();
            version.authors.retain(|_, number| Some(*number) != oldest);
        }
        Self { version: Version { time, ..version }, deployed: self.deployed.clone(), content }
    }

    pub(super) fn with_deployed(mut self, file: Bytes) -> Self {
        let digest = digest_of(&file);
        self.version.deployments.retain(|earlier| *earlier != digest);
        self.version.deployments.push_front(digest);
        self.version.deployments.truncate(MOST_DEPLOYMENTS);
        Self { deployed: file, ..self }
    }

    /// Counts `other` among its past. The next state must hold what that brought.
    pub(super) fn with_past_of(mut self, other: &Version) -> Self {
        let Version { authors, deployments, .. } = &mut self.version;
        for (author, number) in &other.authors {
            authors.entry(author.clone()).and_modify(|own| *own = *number.max(own)).or_insert(*number);
        }
        let unknown: Vec<_> =
            other.deployments.iter().filter(|digest| !deployments.contains(digest)).collect();
        deployments.truncate(MOST_DEPLOYMENTS.saturating_sub(unknown.len()).max(1));
        deployments.extend(unknown.into_iter().cloned());
        self
    }

    /// `None` if the trail of `later` does not lead from here, or a file has been deployed since.
    pub fn brought_up_to(&self, later: Version) -> Option<Self> {
        if later.id() == self.version.id() {
            return Some(self.clone());
        }
        let start = later.trail.iter().position(|step| step.from == self.version.mark)?;
        let mut content = self.content.to_vec();
        later
            .trail
            .range(start..)
            .try_for_each(|step| splice(&mut content, step.at, &step.old, &step.new))?;
        Self::checked(later, self.deployed.clone(), content.into())
    }

    /// The latest content that `other` has come through too, if the trail reaches so far.
    pub(super) fn common_with(&self, other: &Version) -> Option<Bytes> {
        let mut content = self.content.to_vec();
        for step in self.version.trail.iter().rev() {
            splice(&mut content, step.at, &step.new, &step.old)?;
            if other.has_passed(&step.from) {
                return Some(content.into());
            }
        }
        None
    }
}

impl Version {
    pub fn id(&self) -> String {
        let Mark { number, author, digest } = &self.mark;
        format!("{number}-{author}-{digest}")
    }

    pub fn number(&self) -> u64 {
        self.mark.number
    }

    pub fn digest(&self) -> &str {
        &self.mark.digest
    }

    /// The digest of the file that was deployed last.
    pub fn deployed(&self) -> &str {
        self.deployments.front().map_or("", String::as_str)
    }

    /// Whether `other` is this state, or one before it.
    pub fn includes(&self, other: &Self) -> bool {
        self.has_passed(&other.mark)
    }

    pub(super) fn has_seen(&self, digest: &str) -> bool {
        let contents = self.trail.iter().map(|step| &step.from.digest).chain([&self.mark.digest]);
        self.deployments.iter().chain(contents).any(|own| own == digest)
    }

    fn has_passed(&self, mark: &Mark) -> bool {
        match self.authors.get(&mark.author) {
            _ if mark.number == 0 => self.has_seen(&mark.digest),
            Some(latest) => *latest >= mark.number,
            // Its author has been forgotten.
            None => {
                self.authors.len() >= MOST_AUTHORS / 2
                    && self.authors.values().all(|number| *number > mark.number)
            }
        }
    }
}

impl Step {
    /// `None` if too much has changed.
    fn between(from: Mark, old: &[u8], new: &[u8]) -> Option<Self> {
        let at = old.iter().zip(new).take_while(|(old, new)| old == new).count();
        let (old, new) = (&old[at..], &new[at..]);
        let end = old.iter().rev().zip(new.iter().rev()).take_while(|(old, new)| old == new).count();
        let [old, new] = [old, new].map(|bytes| &bytes[..bytes.len() - end]);
        (old.len() + new.len() < LONGEST_TRAIL).then(|| Self {
            from,
            at,
            old: BASE64_STANDARD.encode(old),
            new: BASE64_STANDARD.encode(new),
        })
    }

    fn size(&self) -> usize {
        self.old.len() + self.new.len()
    }
}

fn splice(content: &mut Vec<u8>, at: usize, old: &str, new: &str) -> Option<()> {
    let (old, new) = (BASE64_STANDARD.decode(old).ok()?, BASE64_STANDARD.decode(new).ok()?);
    content.get(at..)?.starts_with(&old).then(|| drop(content.splice(at..at + old.len(), new)))
}
