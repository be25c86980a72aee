//! `COPY TO STDOUT`, scanned into structs.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use futures_util::{Stream, StreamExt};

use super::encoder::{HEADER, TRAILER};
use super::{CopyOut, Table, copy_out_sql};
use crate::row::{Fields, Scanner};
use crate::{Error, ErrorKind, FromRow, Handle, Result};

/// The rows of a binary COPY, each converted to `T` as it is asked for. It is a `futures` stream too.
#[must_use = "rows are read only when they are asked for"]
pub struct CopyRows<'a, T> {
    data: CopyOut<'a>,
    described: tokio_postgres::Statement,
    scanner: Scanner<T>,
}

/// Reads a table or a view with COPY, and scans each row. With no `columns`, it gives all.
///
/// ```
/// #[derive(ysql::FromRow)]
/// struct User { id: i32, name: String }
///
/// async fn print_all(h: &impl ysql::Handle) -> ysql::Result<()> {
///     let mut users = ysql::copy_out_rows::<User>(h, "users", &["id", "name"]).await?;
///     while let Some(user) = users.try_next().await? {
///         println!("{} {}", user.id, user.name);
///     }
///     Ok(())
/// }
/// ```
pub async fn copy_out_rows<'a, T: FromRow>(
    handle: &'a (impl Handle + ?Sized),
    table: impl Into<Table>,
    columns: &[&str],
) -> Result<CopyRows<'a, T>> {
    let table = table.into();
    let started = copy_out_query(handle, &table.select_sql(columns)?).await;
    started.map_err(|error| table.explain(error))
}

/// [`copy_out_rows`] for a `SELECT` of your own. It takes no placeholders.
pub async fn copy_out_query<'a, T: FromRow>(
    handle: &'a (impl Handle + ?Sized),
    query: &str,
) -> Result<CopyRows<'a, T>> {
    let query = query.trim_end().trim_end_matches(';');
    // Binary data names no types.
    let connection = handle.acquire().await?;
    let described = connection
        .run_untracked(connection.client().describe(query, &[]))
        .await?;
    drop(connection);
    let scanner = Scanner::new(described.columns())?;
    let end_of_comment = if query.contains("--") { "\n" } else { "" };
    let sql = format!("COPY ({query}{end_of_comment}) TO STDOUT (FORMAT binary)");
    Ok(CopyRows {
        data: copy_out_sql(handle, &sql).await?,
        described,
        scanner,
    })
}

impl<T: FromRow> CopyRows<'_, T> {
    /// The next value, or `None` once the statement has succeeded.
    pub async fn try_next(&mut self) -> Result<Option<T>> {
        self.next().await.transpose()
    }
}

impl<T: FromRow> Stream for CopyRows<'_, T> {
    type Item = Result<T>;

    fn poll_next(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Result<T>>> {
        let this = self.get_mut();
        // The server sends a row a message, with the header before the first.
        while let Some(message) = ready!(this.data.poll_next_unpin(context)?) {
            let row = message.strip_prefix(HEADER).unwrap_or(&message);
            if row.is_empty() || row == TRAILER {
                continue;
            }
            let columns = this.described.columns();
            let values = split(row).filter(|values| values.len() == columns.len()).ok_or_else(|| {
                Error::new(ErrorKind::Scan, "a row of the COPY does not have the columns that the server described: try again")
            })?;
            return Poll::Ready(Some(
                this.scanner.read_fields(Fields::Copied(columns, &values)),
            ));
        }
        Poll::Ready(None)
    }
}

/// A row is a count, and then each value after its length, which is negative for NULL.
fn split(row: &[u8]) -> Option<Vec<Option<&[u8]>>> {
    let (count, mut rest) = row.split_first_chunk()?;
    let mut values = Vec::with_capacity(u16::from_be_bytes(*count).into());
    while let Some((length, after)) = rest.split_first_chunk() {
        let length = usize::try_from(i32::from_be_bytes(*length)).ok();
        let (value, after) = after.split_at_checked(length.unwrap_or(0))?;
        values.push(length.map(|_| value));
        rest = after;
    }
    rest.is_empty().then_some(values)
}

impl<T> fmt::Debug for CopyRows<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("CopyRows").field(&self.data).finish()
    }
}
