//! One list in three places: Redis, this node's replica, and its file.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use bytes::Bytes;

use super::replica::{self, Replica};
use super::{Syncer, locked, new_author};
use crate::admin::Failure;
use crate::admin::desk::edit::list_name;
use crate::admin::desk::{Desk, Event};
use crate::cluster::Outage;
use crate::config::Reloader;
use crate::files::Report;
use crate::files::stored::digest_of;
use crate::lists::{Change, Edition, Merger, Version};
use crate::{journal, log};

const TRIES: usize = 10;
const LONGEST_WAIT: Duration = Duration::from_secs(60);
const PAUSE: Duration = Duration::from_millis(15);
const MOST_NAMED: usize = 10;

/// What a node makes of the list, and the entry for the history if that is news.
type Outcome = (Edition, Option<(String, Vec<Change>)>);

impl Syncer {
    /// Runs `edit` on the cluster's current list. The claim only spares nodes work that would be
    /// wasted: it is [`Self::share_edit`] that puts edits in one order.
    pub fn in_turn<T>(
        &self,
        desk: &Desk,
        site: &str,
        edit: impl Fn(&mut Reloader) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let (task, started) = (format!("list:{}", list_name(&desk.snapshot(), site)?), Instant::now());
        let _turn = self.turn.try_lock().unwrap_or_else(|_| {
            let turn = locked(&self.turn);
            // This node has only just given the claim up, and others look for it once in a pause.
            thread::sleep(2 * PAUSE);
            turn
        });
        while !self.cluster.wait(self.cluster.claim(&task, LONGEST_WAIT))? {
            if started.elapsed() > LONGEST_WAIT {
                return Err(Failure::Raced);
            }
            thread::sleep(PAUSE);
        }
        let mut reloader = desk.config.lock();
        let outcome =
            unraced(|| self.try_settling(desk, &mut reloader, site, None).and_then(|()| edit(&mut reloader)));
        self.cluster.wait(self.cluster.release(&task));
        outcome
    }

    /// Comes before the file is written.
    pub fn share_edit(&self, file: &Arc<str>, content: Bytes) -> Result<(), Failure> {
        let current = self.replica(file)?.ok_or(Failure::Raced)?.edition;
        let next = current.followed_by(content, &locked(&self.author), journal::now());
        self.push(file, Some(&current.version), &next).map_err(|failure| match failure {
            Failure::Outage(outage @ Outage::Silent(_)) => Failure::Unconfirmed(outage),
            other => other,
        })?;
        self.keep(file, Replica { edition: next, replaces: Some(current.version.digest().to_owned()) });
        Ok(())
    }

    /// `listed` is the id of the version in Redis, if that is known.
    pub(super) fn settle(
        &self,
        desk: &Desk,
        reloader: &mut Reloader,
        site: &str,
        listed: Option<&String>,
    ) -> Result<(), Failure> {
        unraced(|| self.try_settling(desk, reloader, site, listed))
    }

    fn try_settling(
        &self,
        desk: &Desk,
        reloader: &mut Reloader,
        site: &str,
        listed: Option<&String>,
    ) -> Result<(), Failure> {
        let name = list_name(&desk.snapshot(), site)?;
        let (file, replica) = (Bytes::from(desk.read_list(reloader, &name)?), self.replica(&name)?);
        let digest = digest_of(&file);
        let is_level = |own: &Replica| {
            own.edition.version.digest() == digest && listed == Some(&own.edition.version.id())
        };
        if replica.as_ref().is_some_and(is_level) {
            self.note_written(&name);
            return Ok(());
        }
        let is_deployed = replica.as_ref().is_some_and(|own| !own.expects(&digest));
        if is_deployed || replica.is_none() {
            vet(desk, reloader, &name, &file, is_deployed)?;
        }
        let held = replica.map(|own| own.edition);
        let own = held.clone().unwrap_or_else(|| Edition::first(file.clone()));
        let shared = self.cluster.wait(self.cluster.list(&name, &own))?;
        let (next, news) =
            self.reconcile(reloader, &name, own, shared.as_ref(), is_deployed.then_some(&file));

        let is_next = |edition: &Edition| edition.version.id() == next.version.id();
        if !shared.as_ref().is_some_and(is_next) {
            self.push(&name, shared.as_ref().map(|shared| &shared.version), &next)?;
        }
        if !held.as_ref().is_some_and(is_next) {
            self.keep(&name, Replica { edition: next.clone(), replaces: Some(digest.clone()) });
        }
        if let Some((summary, changes)) = news {
            log::warn(format_args!("cluster: {}", log::without_secrets(&summary)));
            let event = Event::new(&format!("node {}", self.cluster.settings.node), Some(site), summary);
            desk.record(Event { file: Some(name.to_string()), ..event }, &changes);
        } else if next.version.digest() != digest && (is_deployed || held.is_none()) {
            log::warn(format_args!(
                "cluster: {name} brings nothing new, and gives way to the cluster's list"
            ));
        }
        if next.version.digest() != digest {
            let trial = reloader.try_rule_file(&name, &next.content).map_err(faulty)?;
            desk.write_list(trial, &file, &next.content, || Ok(()))?;
        }
        self.note_written(&name);
        Ok(())
    }

    fn reconcile(
        &self,
        reloader: &mut Reloader,
        name: &Arc<str>,
        own: Edition,
        shared: Option<&Edition>,
        deployed: Option<&Bytes>,
    ) -> Outcome {
        let author = locked(&self.author).clone();
        let is_sound = &mut |content: &Bytes| reloader.try_rule_file(name, content).is_ok();
        let mut merger = Merger::new(name, &author, journal::now(), is_sound);
        let (mut next, mut before) = match shared {
            Some(shared) if shared.version.includes(&own.version) => (shared.clone(), None),
            Some(shared) if !own.version.includes(&shared.version) => {
                (merger.join(shared, &own), Some(shared.content.clone()))
            }
            _ => (own.clone(), None),
        };
        if let Some(file) = deployed.filter(|file| **file != next.deployed && **file != next.content) {
            before = before.or(Some(next.content.clone()));
            next = merger.deploy(&next, file.clone());
        }
        let Some(before) = before.filter(|before| *before != next.content || !merger.overruled.is_empty())
        else {
            return (next, None);
        };
        let deed = match deployed.is_some() || own.version.number() == 0 {
            true => format!("Deployed {name}"),
            false => format!("Merged the edits of {name} that Redis had lost"),
        };
        let changes = merger.changes(&before, &next.content);
        (next, Some((summary(&deed, &changes, &merger), changes)))
    }

    fn push(&self, file: &str, expected: Option<&Version>, next: &Edition) -> Result<(), Failure> {
        let pushed = self.cluster.wait(self.cluster.replace_list(file, expected, next));
        // It may have arrived all the same, and then this author has used its number.
        pushed.inspect_err(|_| *locked(&self.author) = new_author())?.then_some(()).ok_or(Failure::Raced)
    }

    fn replica(&self, file: &Arc<str>) -> Result<Option<Replica>, Failure> {
        let mut replicas = locked(&self.replicas);
        if !replicas.contains_key(file) {
            let stored = Replica::read(&self.cluster.folder, file).map_err(|error| {
                let path = replica::path(&self.cluster.folder, file);
                Failure::Storage(format!(
                    "{}: {error}; delete it, and this node takes the cluster's list",
                    path.display()
                ))
            })?;
            replicas.extend(stored.map(|replica| (Arc::clone(file), replica)));
        }
        Ok(replicas.get(file).cloned())
    }

    fn keep(&self, file: &Arc<str>, replica: Replica) {
        if let Err(error) = replica.write(&self.cluster.folder, file) {
            log::error(format_args!(
                "cluster: no copy of {file} can be kept: {error}; see that `data_dir` has room"
            ));
        }
        locked(&self.replicas).insert(Arc::clone(file), replica);
    }

    fn note_written(&self, file: &str) {
        locked(&self.replicas)
            .get_mut(file)
            .into_iter()
            .for_each(|replica| replica.note_written(&self.cluster.folder, file));
    }
}

fn unraced<T>(mut attempt: impl FnMut() -> Result<T, Failure>) -> Result<T, Failure> {
    (0..TRIES)
        .map(|_| attempt())
        .find(|outcome| !matches!(outcome, Err(Failure::Raced)))
        .unwrap_or(Err(Failure::Raced))
}

/// A file that is half written, blank or faulty must not reach other nodes.
fn vet(
    desk: &Desk,
    reloader: &mut Reloader,
    name: &Arc<str>,
    file: &Bytes,
    had_list: bool,
) -> Result<(), Failure> {
    reloader.look_again();
    if desk.read_list(reloader, name)? != *file {
        return Err(Failure::Raced);
    }
    if had_list && file.trim_ascii().is_empty() {
        return Err(Failure::Faulty(format!("{name} is blank; put at least a header in it")));
    }
    reloader.try_rule_file(name, file).map(drop).map_err(faulty)
}

fn faulty(report: Report) -> Failure {
    Failure::Faulty(report.first_error().map(ToString::to_string).unwrap_or_default())
}

fn summary(deed: &str, changes: &[Change], merger: &Merger<'_>) -> String {
    let added = changes.iter().filter(|change| change.before.is_none()).count();
    let removed = changes.iter().filter(|change| change.after.is_none()).count();
    let mut summary =
        format!("{deed}: {added} added, {} changed, {removed} removed", changes.len() - added - removed);
    if merger.kept > 0 {
        summary += &format!("; console edits kept: {}", merger.kept);
    }
    if let count @ 1.. = merger.overruled.len() {
        let named = merger.overruled[..count.min(MOST_NAMED)].join(", ");
        summary += &format!("; console edits overruled: {count} ({named})");
    }
    summary
}
