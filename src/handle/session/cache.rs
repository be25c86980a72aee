//! The prepared statements of one connection.

use std::num::NonZeroUsize;
use std::sync::{Arc, Mutex, MutexGuard};

use lru::LruCache;
use tokio_postgres::Statement;

use crate::sql::{Expanded, Verb};
use crate::sync::lock;

/// Everything about a statement that does not depend on its values.
pub(crate) struct Prepared {
    pub expanded: Expanded,
    pub verb: Verb,
    pub statement: Statement,
}

/// The most recently used statements, by their SQL as the caller wrote it.
/// The driver closes a statement on the server when its last user drops it.
pub(crate) struct StatementCache(Option<Mutex<Entries>>);

type Entries = LruCache<Box<str>, Arc<Prepared>>;

impl StatementCache {
    pub(crate) fn new(capacity: usize) -> Self {
        Self(NonZeroUsize::new(capacity).map(|capacity| {
            // `LruCache::new` would allocate all of it at once.
            let mut entries = LruCache::unbounded();
            entries.resize(capacity);
            Mutex::new(entries)
        }))
    }

    pub(crate) fn get(&self, sql: &str) -> Option<Arc<Prepared>> {
        self.entries()?.get(sql).cloned()
    }

    pub(crate) fn insert(&self, sql: &str, prepared: Arc<Prepared>) {
        if let Some(mut entries) = self.entries() {
            entries.put(sql.into(), prepared);
        }
    }

    pub(crate) fn remove(&self, sql: &str) {
        if let Some(mut entries) = self.entries() {
            entries.pop(sql);
        }
    }

    pub(crate) fn clear(&self) {
        if let Some(mut entries) = self.entries() {
            entries.clear();
        }
    }

    fn entries(&self) -> Option<MutexGuard<'_, Entries>> {
        self.0.as_ref().map(lock)
    }
}
