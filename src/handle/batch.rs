//! Several statements in one round trip.

use std::borrow::Cow;
use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, maybe_done};

use super::script::ScriptEffects;
use super::session::{ClientRef, Prepared, Request, Scope, Span, Started};
use crate::params::Binding;
use crate::{Error, ErrorKind, Handle, Params, Result, Rows, Sql};

/// Statements that are sent together, and succeed or fail together.
///
/// All are prepared before the first one runs, so none can use a table that an earlier one creates.
///
/// ```
/// async fn move_user(h: &impl ysql::Handle, id: i32) -> ysql::Result<u64> {
///     let mut batch = ysql::Batch::new();
///     batch.add("insert into former select * from users where id = $1", (id,));
///     batch.add("delete from users where $=id", ysql::params! { id });
///     Ok(batch.run(h).await?[1].rows_affected())
/// }
/// ```
#[derive(Default)]
#[must_use = "a batch does nothing until it is run"]
pub struct Batch<'a> {
    statements: Vec<(Cow<'a, str>, Box<dyn Params + Send + 'a>)>,
    /// Why a statement that was pushed cannot run.
    problem: Option<String>,
}

impl<'a> Batch<'a> {
    /// An empty batch.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a statement. `params` may be a value or a reference.
    pub fn add(&mut self, sql: &'a str, params: impl Params + Send + 'a) -> &mut Self {
        self.statements.push((sql.into(), Box::new(params)));
        self
    }

    /// Adds a statement of [`sql!`](crate::sql!), which has its own values.
    ///
    /// ```
    /// async fn rank(h: &impl ysql::Handle, ids: &[i32]) -> ysql::Result<()> {
    ///     let mut batch = ysql::Batch::new();
    ///     for (rank, id) in (1..).zip(ids) {
    ///         batch.push(ysql::sql!("update users set $=rank where $=id"));
    ///     }
    ///     batch.run(h).await.map(drop)
    /// }
    /// ```
    pub fn push(&mut self, statement: Sql<'a>) -> &mut Self {
        self.problem = self.problem.take().or_else(|| statement.problem());
        self.statements
            .push((statement.text(), Box::new(statement)));
        self
    }

    /// How many statements it has.
    pub fn len(&self) -> usize {
        self.statements.len()
    }

    /// Whether it has none.
    pub fn is_empty(&self) -> bool {
        self.statements.is_empty()
    }

    /// Gives the rows of each statement, or the first error. Outside a transaction it makes one of its own.
    pub async fn run(&self, handle: &(impl Handle + ?Sized)) -> Result<Vec<Rows>> {
        if let Some(problem) = &self.problem {
            return Err(Error::new(ErrorKind::Params, problem));
        }
        if self.is_empty() {
            return Ok(Vec::new());
        }
        let connection = handle.acquire().await?;
        let (client, is_own_transaction) = (connection.client(), connection.depth.is_none());
        let run = async {
            let span = Span::of_batch(client.own(), self.len());
            let mut result = self.try_once(client, is_own_transaction).await;
            // Retry once, as for a single statement, if a value was refused for an outdated cached
            // type, or if a stale plan failed only the batch's own transaction.
            if matches!(&result, Err(failure) if failure.may_retry) {
                result = self.try_once(client, is_own_transaction).await;
            }
            let result = result.map_err(|failure| failure.error);
            span.end(result.as_ref().map(|_| None));
            result
        };
        connection.run_tracked(run).await
    }

    async fn try_once(
        &self,
        client: ClientRef<'_>,
        is_own_transaction: bool,
    ) -> Result<Vec<Rows>, BatchError> {
        let prepared = self.prepare(client).await?;
        let mut statements: Vec<BoxFuture<'_, Result<Option<Rows>, BatchError>>> = Vec::new();
        let control = |sql| {
            async move {
                Ok(client
                    .driver()
                    .batch_execute(sql)
                    .await
                    .map(|()| None)
                    .map_err(Error::from)?)
            }
            .boxed()
        };
        statements.extend(is_own_transaction.then(|| control("BEGIN")));
        for (index, (sql, params)) in self.statements.iter().enumerate() {
            let (prepared, was_cached) = &prepared[&(&**sql, params.row_count())];
            let failed = move |error, may_retry| BatchError {
                may_retry,
                error: with_position(error, index, self.len()),
            };
            let bindings = Binding::all(&prepared.expanded, prepared.verb, &**params)
                .map_err(|error| failed(error, false))?;
            // Once the first statement is queued, none may be left out, or the rest would commit without it.
            if !Binding::can_be_sent(&bindings, prepared.statement.params()) {
                let unsent = Error::new(ErrorKind::Params, "a value could not be sent");
                client.forget_outdated(sql, &unsent);
                return Err(failed(
                    client
                        .send(prepared, &bindings)
                        .await
                        .err()
                        .unwrap_or(unsent),
                    *was_cached,
                ));
            }
            let run = async move {
                let rows = client.send(prepared, &bindings).await?;
                Started {
                    prepared: prepared.clone(),
                    rows,
                }
                .collect(Request::query(sql, &**params))
                .await
            };
            let explain = move |error| {
                let is_stale_plan = client.forget_outdated(sql, &error);
                failed(error, is_stale_plan && is_own_transaction)
            };
            statements.push(
                run.map(move |result| result.map(Some).map_err(explain))
                    .boxed(),
            );
        }
        statements.extend(is_own_transaction.then(|| control("COMMIT")));
        let keep_tags = |is_on| client.own().map(|own| own.task.reports.keep_tags(is_on));
        keep_tags(true);
        let results: Result<Vec<_>, _> = pipeline(statements).await.into_iter().collect();
        let tags = keep_tags(false).unwrap_or_default();
        if is_own_transaction
            && matches!(&results, Err(failure) if failure.error.kind() == ErrorKind::Mismatch)
        {
            client.queue("ROLLBACK");
        }
        let mut results = results?;
        // From the end, since the answer to an earlier ROLLBACK may have come first.
        for (rows, tag) in results.iter_mut().rev().zip(tags.into_iter().rev()) {
            rows.iter_mut().for_each(|rows| rows.set_tag(tag));
        }
        Ok(results.into_iter().flatten().collect())
    }

    /// Prepares each distinct statement. The flag says whether it came from the cache.
    async fn prepare(
        &self,
        client: ClientRef<'_>,
    ) -> Result<HashMap<StatementKey<'_>, (Arc<Prepared>, bool)>> {
        let mut prepared = HashMap::new();
        for (index, (sql, params)) in self.statements.iter().enumerate() {
            let key = (&**sql, params.row_count());
            if prepared.contains_key(&key) {
                continue;
            }
            let effects = ScriptEffects::of(sql);
            if effects.begins || effects.ends {
                let message = "a batch is one transaction: leave out BEGIN, COMMIT and ROLLBACK";
                return Err(with_position(
                    Error::new(ErrorKind::Usage, message),
                    index,
                    self.len(),
                ));
            }
            let entry = match client.cached(sql, &**params) {
                Some(cached) => (cached, true),
                None => {
                    let fresh = client.prepare(sql, Some(&**params), Scope::Caller).await;
                    (
                        fresh.map_err(|error| with_position(error, index, self.len()))?,
                        false,
                    )
                }
            };
            prepared.insert(key, entry);
        }
        Ok(prepared)
    }
}

/// The SQL, and the length of the list that it is run with.
type StatementKey<'a> = (&'a str, Option<usize>);

struct BatchError {
    error: Error,
    may_retry: bool,
}

impl From<Error> for BatchError {
    fn from(error: Error) -> Self {
        Self {
            error,
            may_retry: false,
        }
    }
}

fn with_position(error: Error, index: usize, count: usize) -> Error {
    let (kind, message) = (
        error.kind(),
        format!(
            "{error}\n  in statement {} of a batch of {count}",
            index + 1
        ),
    );
    error.reworded(kind, message)
}

/// Queues all requests before waiting for any. Nothing is awaited in between, so dropping the
/// future cannot send half of the batch.
async fn pipeline<T>(requests: Vec<BoxFuture<'_, T>>) -> Vec<T> {
    let mut requests: Vec<_> = requests
        .into_iter()
        .map(|request| Box::pin(maybe_done(request)))
        .collect();
    for request in &mut requests {
        request.now_or_never();
    }
    let mut results = Vec::with_capacity(requests.len());
    for mut request in requests {
        request.as_mut().await;
        results.extend(request.as_mut().take_output());
    }
    results
}

impl<'a> FromIterator<Sql<'a>> for Batch<'a> {
    fn from_iter<I: IntoIterator<Item = Sql<'a>>>(statements: I) -> Self {
        let mut batch = Self::new();
        for statement in statements {
            batch.push(statement);
        }
        batch
    }
}

impl fmt::Debug for Batch<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list()
            .entries(self.statements.iter().map(|(sql, _)| sql))
            .finish()
    }
}
