//! Statements that are prepared ahead of their use.

use std::fmt;
use std::sync::Arc;

use tokio_postgres::Column;
use tokio_postgres::types::Type;

use super::session::Prepared;
use crate::{Handle, Params, Result, Row, Rows};

/// SQL that the server has checked and described. It runs on any handle.
///
/// Each connection of ysql's pool prepares it once, when it first runs there.
#[derive(Clone)]
pub struct Statement {
    sql: Arc<str>,
    prepared: Arc<Prepared>,
}

/// Prepares a statement without running it, as to check it at startup or to learn its types.
///
/// ```
/// async fn rename_all(h: &impl ysql::Handle, names: &[(i32, &str)]) -> ysql::Result<()> {
///     let rename = ysql::prepare(h, "update users set name = $2 where id = $1").await?;
///     for pair in names {
///         rename.exec(h, pair).await?;
///     }
///     Ok(())
/// }
/// ```
pub async fn prepare(handle: &(impl Handle + ?Sized), sql: &str) -> Result<Statement> {
    let connection = handle.acquire().await?;
    let prepared = connection
        .run_untracked(connection.client().prepare(sql, None, connection.scope))
        .await?;
    Ok(Statement {
        sql: sql.into(),
        prepared,
    })
}

impl Statement {
    /// The SQL as it was given. Pass it to a [`Batch`](crate::Batch) or to [`stream`](crate::stream).
    pub fn sql(&self) -> &str {
        &self.sql
    }

    /// The names of the placeholders. They follow the numbered ones in [`param_types`](Self::param_types).
    pub fn param_names(&self) -> &[String] {
        self.prepared.expanded.param_names()
    }

    /// The type of each parameter.
    pub fn param_types(&self) -> &[Type] {
        self.prepared.statement.params()
    }

    /// The columns of the result.
    pub fn columns(&self) -> &[Column] {
        self.prepared.statement.columns()
    }

    /// Runs it and returns its rows.
    pub async fn query(
        &self,
        handle: &(impl Handle + ?Sized),
        params: &(impl Params + ?Sized),
    ) -> Result<Rows> {
        crate::query(handle, &self.sql, params).await
    }

    /// Runs it and returns its first row.
    pub async fn query_row(
        &self,
        handle: &(impl Handle + ?Sized),
        params: &(impl Params + ?Sized),
    ) -> Result<Row> {
        crate::query_row(handle, &self.sql, params).await
    }

    /// Runs it and returns how many rows it changed.
    pub async fn exec(
        &self,
        handle: &(impl Handle + ?Sized),
        params: &(impl Params + ?Sized),
    ) -> Result<u64> {
        crate::exec(handle, &self.sql, params).await
    }
}

impl fmt::Debug for Statement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Statement").field(&self.sql).finish()
    }
}
