//! The prepared statements of one connection.

use std::num::NonZeroUsize;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use lru::LruCache;
use tokio_postgres::Statement;

use crate::sql::{Expanded, Verb};

const CAPACITY: NonZeroUsize = NonZeroUsize::new(256).unwrap();

/// Everything about a statement that does not depend on its values.
pub(super) struct Prepared {
    pub expanded: Expanded,
    pub verb: Verb,
    pub statement: Statement,
}

/// The most recently used statements, by their SQL as the caller wrote it.
/// The driver closes a statement on the server when its last user drops it.
pub(super) struct StatementCache(Mutex<LruCache<Box<str>, Arc<Prepared>>>);

impl StatementCache {
    pub(super) fn new() -> Self {
        Self(Mutex::new(LruCache::new(CAPACITY)))
    }

    pub(super) fn get(&self, sql: &str) -> Option<Arc<Prepared>> {
        self.entries().get(sql).cloned()
    }

    pub(super) fn insert(&self, sql: &str, prepared: Arc<Prepared>) {
        self.entries().put(sql.into(), prepared);
    }

    pub(super) fn remove(&self, sql: &str) {
        self.entries().pop(sql);
    }

    pub(super) fn clear(&self) {
        self.entries().clear();
    }

    fn entries(&self) -> MutexGuard<'_, LruCache<Box<str>, Arc<Prepared>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
