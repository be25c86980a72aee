//! The value of `sql!`.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use indexmap::IndexMap;
use ysql_lexer::{Template, identifier};

use crate::params::capture::Captured;
use crate::sql::{TokenKind, tokens};
use crate::{Error, ErrorKind, FromRow, Handle, Param, Params, Result, Rows, ScanStream};

/// A statement with its values, made by [`sql!`](crate::sql!).
///
/// Its calls do not borrow it, so it may run several times, and a temporary one works in `join!`.
///
/// ```
/// use ysql::{FromRow, Handle, sql};
///
/// #[derive(FromRow)]
/// struct User { id: i32, name: String }
///
/// async fn search(db: &impl Handle, pattern: Option<&str>, order: &str) -> ysql::Result<Vec<User>> {
///     let mut query = sql!("select * from users where age >= $min", min = 18);
///     if let Some(pattern) = pattern {
///         query.push(sql!(" and name like $pattern"));
///     }
///     query.push(sql!(" order by ")).push_identifier(order);
///     query.all(db).await
/// }
/// ```
#[derive(Clone)]
#[must_use = "a statement does nothing until it is run"]
pub struct Sql<'a>(Arc<Parts<'a>>);

#[derive(Clone)]
struct Parts<'a> {
    /// It has no placeholders but `$name`.
    text: Cow<'static, str>,
    values: IndexMap<Cow<'static, str>, Captured<'a>>,
    /// Why it cannot run. That is reported by the call, so that pushing needs no `?`.
    problem: Option<String>,
}

impl<'a> Sql<'a> {
    #[doc(hidden)]
    pub fn __new<const G: usize, const R: usize>(
        text: &'static str,
        given: [(&'static str, Captured<'a>); G],
        rest: [(&'static str, Captured<'a>); R],
    ) -> Self {
        let values = given.into_iter().chain(rest);
        Self(Arc::new(Parts {
            text: text.into(),
            values: values.map(|(name, value)| (name.into(), value)).collect(),
            problem: None,
        }))
    }

    /// Appends `piece`, with a space if it needs one. Each piece keeps its own values, even under one name.
    pub fn push(&mut self, piece: Sql<'a>) -> &mut Self {
        let (parts, piece) = (Arc::make_mut(&mut self.0), &*piece.0);
        let mut new_names = IndexMap::new();
        for (name, value) in &piece.values {
            let mut new_name = name.clone();
            while parts.values.contains_key(&new_name) {
                new_name = format!("{new_name}_{}", parts.values.len() + 1).into();
            }
            new_names.insert(&**name, format!("${new_name}"));
            parts.values.insert(new_name, value.clone());
        }
        let renamed = Template::new(&piece.text)
            .substitute(&mut |name| new_names.get(name).cloned().unwrap_or_default());
        parts.append(
            piece
                .problem
                .clone()
                .map_or(renamed, Err)
                .map(|renamed| renamed.sql),
        );
        self
    }

    /// Appends the name of a table, a column or the like, always in quotes. So it is exact, and safe to take from a user.
    ///
    /// A name that is empty, has a NUL or is over 63 bytes makes the call fail.
    pub fn push_identifier(&mut self, name: &str) -> &mut Self {
        Arc::make_mut(&mut self.0).append(identifier(name, "table or column"));
        self
    }

    /// The SQL, with `$name` for each value. The statement itself is the [`Params`] for it.
    pub fn sql(&self) -> &str {
        &self.0.text
    }

    /// Runs it, and gives how many rows it changed.
    pub fn exec<'h>(&self, handle: &'h (impl Handle + ?Sized)) -> BoxFuture<'h, Result<u64>>
    where
        'a: 'h,
    {
        let this = self.clone();
        Box::pin(async move { handle.exec(this.checked()?, &this).await })
    }

    /// Runs it, and gives its rows as they are.
    pub fn query<'h>(&self, handle: &'h (impl Handle + ?Sized)) -> BoxFuture<'h, Result<Rows>>
    where
        'a: 'h,
    {
        let this = self.clone();
        Box::pin(async move { handle.query(this.checked()?, &this).await })
    }

    /// Runs it, and scans every row.
    pub fn all<'h, T: FromRow + 'h>(
        &self,
        handle: &'h (impl Handle + ?Sized),
    ) -> BoxFuture<'h, Result<Vec<T>>>
    where
        'a: 'h,
    {
        let this = self.clone();
        Box::pin(async move { handle.query(this.checked()?, &this).await?.scan_into() })
    }

    /// Runs it, and scans its only row. None or several are an error, as for [`query_one`](crate::query_one).
    pub fn one<'h, T: FromRow + 'h>(
        &self,
        handle: &'h (impl Handle + ?Sized),
    ) -> BoxFuture<'h, Result<T>>
    where
        'a: 'h,
    {
        let this = self.clone();
        Box::pin(async move {
            crate::query_one(handle, this.checked()?, &this)
                .await?
                .scan_into()
        })
    }

    /// Runs it, and scans its only row if it has one. Several are an error, as for [`query_opt`](crate::query_opt).
    pub fn optional<'h, T: FromRow + 'h>(
        &self,
        handle: &'h (impl Handle + ?Sized),
    ) -> BoxFuture<'h, Result<Option<T>>>
    where
        'a: 'h,
    {
        let this = self.clone();
        Box::pin(async move {
            let row = crate::query_opt(handle, this.checked()?, &this).await?;
            row.map(|row| row.scan_into()).transpose()
        })
    }

    /// Runs it, and scans its rows as they come: see [`stream`](crate::stream).
    pub fn stream<'h, T: FromRow + 'h>(
        &self,
        handle: &'h (impl Handle + ?Sized),
    ) -> BoxFuture<'h, Result<ScanStream<'h, T>>>
    where
        'a: 'h,
    {
        let this = self.clone();
        Box::pin(async move {
            crate::stream(handle, this.checked()?, &this)
                .await?
                .scan_into()
        })
    }

    pub(super) fn text(&self) -> Cow<'static, str> {
        self.0.text.clone()
    }

    pub(super) fn problem(&self) -> Option<String> {
        self.0.problem.clone()
    }

    fn checked(&self) -> Result<&str> {
        match &self.0.problem {
            Some(problem) => Err(Error::new(ErrorKind::Params, problem)),
            None => Ok(self.sql()),
        }
    }
}

impl Parts<'_> {
    fn append(&mut self, piece: Result<String, String>) {
        let piece = piece.unwrap_or_else(|problem| {
            self.problem.get_or_insert(problem);
            // No server takes this, should the text be run by other means.
            "\"\"".into()
        });
        let text = self.text.to_mut();
        let is_apart = text.is_empty()
            || text.ends_with([' ', '\n', '(', '.'])
            || piece.starts_with([' ', '\n', ')', ',', '.']);
        // A comment to the end of the line would swallow the piece, and with it perhaps a filter.
        if text.contains("--")
            && tokens(text)
                .last()
                .is_some_and(|last| last.kind == TokenKind::Comment)
        {
            text.push('\n');
        } else if !is_apart {
            text.push(' ');
        }
        text.push_str(&piece);
    }
}

impl Params for Sql<'_> {
    fn by_name(&self, name: &str) -> Option<Param<'_>> {
        self.0.values.get(name).map(Captured::param)
    }

    fn param_names(&self) -> Vec<&str> {
        self.0.values.keys().map(|name| &**name).collect()
    }
}

// The values are left out, since they may be secrets.
impl fmt::Debug for Sql<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Sql").field(&self.sql()).finish()
    }
}

#[cfg(doctest)]
#[doc = include_str!("../../docs/sql-macro.md")]
struct Guide;
