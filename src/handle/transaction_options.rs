//! Transactions with modes, and as a closure.

use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use crate::{Error, ErrorKind, Handle, Result, Transaction};

#[cfg(doctest)]
#[doc = include_str!("../../docs/transactions.md")]
struct Manual;

/// How much of other transactions' work a transaction sees.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Isolation {
    /// What was committed before each statement.
    ReadCommitted,
    /// What was committed before the first statement.
    RepeatableRead,
    /// The same, and it fails rather than give a result that no serial order would.
    Serializable,
}

/// The modes of a transaction. What is not set is the server's default.
///
/// ```
/// use ysql::{Handle, Isolation, TransactionOptions};
///
/// async fn withdraw(h: &impl Handle, amount: i64) -> ysql::Result<u64> {
///     let options = TransactionOptions::new().isolation(Isolation::Serializable).retries(5);
///     options.run(h, async |tx| {
///         ysql::exec(tx, "update accounts set balance = balance - $1", &(amount,)).await
///     }).await
/// }
/// ```
#[derive(Debug, Clone, Copy, Default)]
#[must_use]
pub struct TransactionOptions {
    isolation: Option<Isolation>,
    read_only: Option<bool>,
    deferrable: Option<bool>,
    retries: u32,
}

/// Runs `work` in a transaction, or in a savepoint of one. It commits if `work` returns `Ok`, and else rolls back.
pub async fn transaction<T, E: From<Error>>(
    handle: &(impl Handle + ?Sized),
    work: impl AsyncFnOnce(&Transaction<'_>) -> Result<T, E>,
) -> Result<T, E> {
    let transaction = handle.begin().await?;
    let outcome = work(&transaction).await;
    end(transaction, outcome).await?
}

/// Commits if `outcome` is `Ok`, and else rolls back. The outer error is that of the commit.
async fn end<T, E>(transaction: Transaction<'_>, outcome: Result<T, E>) -> Result<Result<T, E>> {
    match &outcome {
        Ok(_) => transaction.commit().await?,
        // A failed rollback is ignored, because the work's own error tells the caller more.
        Err(_) => drop(transaction.rollback().await),
    }
    Ok(outcome)
}

impl TransactionOptions {
    /// The server's defaults, and no retries.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the isolation level.
    pub fn isolation(mut self, isolation: Isolation) -> Self {
        self.isolation = Some(isolation);
        self
    }

    /// Makes writes fail.
    pub fn read_only(mut self, read_only: bool) -> Self {
        self.read_only = Some(read_only);
        self
    }

    /// Lets a serializable, read-only transaction wait at its start until it cannot fail.
    pub fn deferrable(mut self, deferrable: bool) -> Self {
        self.deferrable = Some(deferrable);
        self
    }

    /// How often [`run`](Self::run) starts again after a serialization failure or a deadlock.
    pub fn retries(mut self, retries: u32) -> Self {
        self.retries = retries;
        self
    }

    /// Starts a transaction. Inside one it makes a savepoint, which cannot have modes.
    pub async fn begin<'a>(&self, handle: &'a (impl Handle + ?Sized)) -> Result<Transaction<'a>> {
        Transaction::begin_on(handle.acquire().await?, &self.modes_sql()).await
    }

    /// Runs `work` as [`transaction`] does. A savepoint is never retried: only its whole transaction can be.
    pub async fn run<T, E: From<Error>>(
        self,
        handle: &(impl Handle + ?Sized),
        work: impl AsyncFnOnce(&Transaction<'_>) -> Result<T, E> + Clone,
    ) -> Result<T, E> {
        let mut tries = 0;
        loop {
            let transaction = self.begin(handle).await?;
            let tracker = transaction.retry_tracker().filter(|_| tries < self.retries);
            let outcome = work.clone()(&transaction).await;
            let ended = end(transaction, outcome).await;
            let should_retry = tracker.is_some_and(|tracker| match &ended {
                Ok(Ok(_)) => false,
                Ok(Err(_)) => tracker.had_conflict(),
                Err(error) => {
                    error.is_conflict()
                        || (error.kind() == ErrorKind::RolledBack && tracker.had_conflict())
                }
            });
            if !should_retry {
                return ended?;
            }
            drop(ended);
            tokio::time::sleep(backoff(tries)).await;
            tries += 1;
        }
    }

    fn modes_sql(&self) -> String {
        let modes = [
            self.isolation.map(|isolation| match isolation {
                Isolation::ReadCommitted => " ISOLATION LEVEL READ COMMITTED",
                Isolation::RepeatableRead => " ISOLATION LEVEL REPEATABLE READ",
                Isolation::Serializable => " ISOLATION LEVEL SERIALIZABLE",
            }),
            self.read_only
                .map(|is| if is { " READ ONLY" } else { " READ WRITE" }),
            self.deferrable
                .map(|is| if is { " DEFERRABLE" } else { " NOT DEFERRABLE" }),
        ];
        modes.into_iter().flatten().collect()
    }
}

/// The pause before a retry. It is random, so that two conflicting transactions do not collide
/// again. Its limit starts at 4 ms and doubles up to 512 ms.
fn backoff(tries: u32) -> Duration {
    Duration::from_micros(RandomState::new().hash_one(tries) % (4000 << tries.min(7)))
}
