//! The console's file in `data_dir`.
//!
//! It is opened for each use, so that a process that takes over can use it too.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;
use std::time::Duration;

use redb::{
    Database, DatabaseError, ReadTransaction, ReadableDatabase, ReadableTable, ReadableTableMetadata, Table,
    TableDefinition, WriteTransaction,
};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::pages::Pages;
use crate::wire::BoxError;

const FORMAT: &str = "1";
/// `format`, and `pages` as JSON.
const VALUES: TableDefinition<&str, &str> = TableDefinition::new("values");
/// By file and key: the hits, and the time of the last.
const HITS: TableDefinition<(&str, &str), (u64, u64)> = TableDefinition::new("hits");
/// Each as JSON. The details of an import are large, so they stand apart.
const HISTORY: TableDefinition<u64, &str> = TableDefinition::new("history");
const DETAILS: TableDefinition<u64, &str> = TableDefinition::new("details");
const LONGEST_HISTORY: u64 = 5000;
/// Bytes of details that only an import has. The oldest such give way to stay within `Bounds`.
const LARGE: usize = 64 * 1024;
const CACHE: usize = 4 << 20;
const TRIES: usize = 100;
const PAUSE: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, Default, Serialize)]
pub struct Usage {
    pub hits: u64,
    /// In seconds since 1970; 0 is never.
    pub last: u64,
}

impl Usage {
    pub(super) fn add(&mut self, other: Self) {
        *self = Self { hits: self.hits + other.hits, last: self.last.max(other.last) };
    }
}

#[derive(Debug, thiserror::Error)]
#[error("{}: counts and history cannot be kept: {cause}; see that `data_dir` is writable and has room", path.display())]
pub struct StoreError {
    path: PathBuf,
    cause: BoxError,
}

pub struct Store {
    path: PathBuf,
    turn: Mutex<()>,
    bounds: Bounds,
}

struct Bounds {
    /// Rows that were deleted long ago still have their hits.
    hit_rows: u64,
    large_details: usize,
}

impl Store {
    pub(super) fn new(data_dir: &Path) -> Self {
        let bounds = Bounds { hit_rows: 2_000_000, large_details: 256 << 20 };
        Self { path: data_dir.join("console.redb"), turn: Mutex::new(()), bounds }
    }

    /// Each has its number, the entry and its details. One with no number gets the next. Gives the last.
    pub fn add_entries(
        &self,
        entries: impl IntoIterator<Item = (Option<u64>, impl Serialize, impl Serialize)>,
    ) -> Result<u64, StoreError> {
        self.write(|transaction| {
            let (mut history, mut all_details) =
                (transaction.open_table(HISTORY)?, transaction.open_table(DETAILS)?);
            let mut last = history.last()?.map_or(0, |(last, _)| last.value());
            for (number, entry, details) in entries {
                last = number.unwrap_or(last + 1);
                history.insert(last, &*serde_json::to_string(&entry)?)?;
                let details = serde_json::to_string(&details)?;
                if details.len() >= LARGE {
                    thin_details(&mut all_details, self.bounds.large_details.saturating_sub(details.len()))?;
                }
                all_details.insert(last, &*details)?;
            }
            while history.len()? > LONGEST_HISTORY
                && let Some((oldest, _)) = history.pop_first()?
            {
                all_details.remove(oldest.value())?;
            }
            Ok(last)
        })
    }

    /// 0 if there is none.
    pub fn last_entry(&self) -> Result<u64, StoreError> {
        self.read(|transaction| {
            Ok(transaction.open_table(HISTORY)?.last()?.map_or(0, |(last, _)| last.value()))
        })
    }

    /// Up to `most` of the entries below the number `before`, the latest first.
    pub fn entries<T: DeserializeOwned>(
        &self,
        before: u64,
        most: usize,
    ) -> Result<Vec<(u64, T)>, StoreError> {
        self.read(|transaction| {
            let history = transaction.open_table(HISTORY)?;
            let entries = history.range(..before)?.rev().take(most).map(|entry| {
                let (number, text) = entry?;
                Ok((number.value(), serde_json::from_str(text.value())?))
            });
            entries.collect()
        })
    }

    pub fn details<T: DeserializeOwned>(&self, number: u64) -> Result<Option<T>, StoreError> {
        self.read(|transaction| {
            Ok(transaction
                .open_table(DETAILS)?
                .get(number)?
                .map(|text| serde_json::from_str(text.value()))
                .transpose()?)
        })
    }

    pub(super) fn pages(&self) -> Result<Option<Pages>, StoreError> {
        self.read(|transaction| {
            Ok(transaction
                .open_table(VALUES)?
                .get("pages")?
                .map(|text| serde_json::from_str(text.value()))
                .transpose()?)
        })
    }

    pub(super) fn hits(&self, file: &str) -> Result<HashMap<String, Usage>, StoreError> {
        self.read(|transaction| {
            let mut all = HashMap::new();
            for entry in transaction.open_table(HITS)?.range((file, "")..(&*format!("{file}\0"), ""))? {
                let (key, usage) = entry?;
                let (hits, last) = usage.value();
                all.insert(key.value().1.to_owned(), Usage { hits, last });
            }
            Ok(all)
        })
    }

    pub(super) fn all_hits(&self) -> Result<HashMap<(Arc<str>, String), Usage>, StoreError> {
        self.read(|transaction| {
            let mut all = HashMap::new();
            for entry in transaction.open_table(HITS)?.iter()? {
                let (key, usage) = entry?;
                let ((file, key), (hits, last)) = (key.value(), usage.value());
                all.insert((file.into(), key.to_owned()), Usage { hits, last });
            }
            Ok(all)
        })
    }

    pub(super) fn save(
        &self,
        new_hits: &HashMap<(Arc<str>, String), Usage>,
        pages: Option<&Pages>,
    ) -> Result<(), StoreError> {
        self.write(|transaction| {
            let mut table = transaction.open_table(HITS)?;
            for ((file, key), usage) in new_hits {
                let (hits, last) =
                    table.get((&**file, &**key))?.map(|earlier| earlier.value()).unwrap_or_default();
                table.insert((&**file, &**key), (hits + usage.hits, last.max(usage.last)))?;
            }
            if table.len()? > self.bounds.hit_rows {
                thin_hits(&mut table)?;
            }
            if let Some(pages) = pages {
                transaction.open_table(VALUES)?.insert("pages", &*serde_json::to_string(pages)?)?;
            }
            Ok(())
        })
    }

    /// A store that does not exist yet is an empty one.
    fn read<T: Default>(
        &self,
        read: impl FnOnce(&ReadTransaction) -> Result<T, BoxError>,
    ) -> Result<T, StoreError> {
        if !self.path.exists() {
            return Ok(T::default());
        }
        self.with_database(|database| read(&database.begin_read()?))
    }

    fn write<T>(
        &self,
        write: impl FnOnce(&WriteTransaction) -> Result<T, BoxError>,
    ) -> Result<T, StoreError> {
        self.with_database(|database| {
            let transaction = database.begin_write()?;
            let outcome = write(&transaction)?;
            transaction.commit()?;
            Ok(outcome)
        })
    }

    fn with_database<T>(&self, work: impl FnOnce(&Database) -> Result<T, BoxError>) -> Result<T, StoreError> {
        let _turn = self.turn.lock().unwrap_or_else(PoisonError::into_inner);
        self.open()
            .and_then(|database| work(&database))
            .map_err(|cause| StoreError { path: self.path.clone(), cause })
    }

    fn open(&self) -> Result<Database, BoxError> {
        self.path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
        let try_open = |_| match Database::builder().set_cache_size(CACHE).create(&self.path) {
            Err(DatabaseError::DatabaseAlreadyOpen) => {
                thread::sleep(PAUSE);
                None
            }
            outcome => Some(outcome),
        };
        let database = (0..TRIES).find_map(try_open).ok_or("another process holds the file")??;
        let format = database
            .begin_read()?
            .open_table(VALUES)
            .ok()
            .and_then(|values| Some(values.get("format").ok()??.value().to_owned()));
        match format.as_deref() {
            Some(FORMAT) => {}
            Some(_) => return Err("the file is from a later Foregate".into()),
            None => {
                let transaction = database.begin_write()?;
                transaction.open_table(VALUES)?.insert("format", FORMAT)?;
                drop((
                    transaction.open_table(HITS)?,
                    transaction.open_table(HISTORY)?,
                    transaction.open_table(DETAILS)?,
                ));
                transaction.commit()?;
            }
        }
        Ok(database)
    }
}

/// Keeps the latest of the large details, as far as they fit in `room`.
fn thin_details(details: &mut Table<'_, u64, &str>, room: usize) -> Result<(), BoxError> {
    let mut total = 0;
    for entry in details.iter()? {
        total += Some(entry?.1.value().len()).filter(|size| *size >= LARGE).unwrap_or(0);
    }
    Ok(details.retain(|_, text| {
        let goes = total > room && text.len() >= LARGE;
        total -= if goes { text.len() } else { 0 };
        !goes
    })?)
}

/// Forgets the half that was used longest ago.
fn thin_hits(hits: &mut Table<'_, (&str, &str), (u64, u64)>) -> Result<(), BoxError> {
    let mut times = hits.iter()?.map(|entry| Ok(entry?.1.value().1)).collect::<Result<Vec<_>, BoxError>>()?;
    times.sort_unstable();
    let middle = times.get(times.len() / 2).copied().unwrap_or(0);
    Ok(hits.retain(|_, (_, last)| last > middle)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn small_store(folder: &Path) -> Store {
        Store { bounds: Bounds { hit_rows: 4, large_details: 3 * LARGE }, ..Store::new(folder) }
    }

    #[test]
    fn the_oldest_large_details_give_way_and_small_ones_stay() {
        let folder = tempfile::tempdir().unwrap();
        let store = small_store(folder.path());
        store.add_entries([1, LARGE, LARGE, 1, LARGE].map(|size| (None, "entry", "x".repeat(size)))).unwrap();
        let kept = [1, 2, 3, 4, 5].map(|number| store.details::<String>(number).unwrap().is_some());
        assert_eq!(kept, [true, false, true, true, true]);
        assert_eq!(store.entries::<String>(u64::MAX, 9).unwrap().len(), 5);
    }

    #[test]
    fn too_many_rows_with_hits_lose_those_used_longest_ago() {
        let folder = tempfile::tempdir().unwrap();
        let store = small_store(folder.path());
        let hits = (1..=5).map(|last| (("list.csv".into(), format!("/{last}")), Usage { hits: 1, last }));
        store.save(&hits.collect(), None).unwrap();
        let mut kept: Vec<_> = store.hits("list.csv").unwrap().into_keys().collect();
        kept.sort();
        assert_eq!(kept, ["/4", "/5"]);
    }
}
