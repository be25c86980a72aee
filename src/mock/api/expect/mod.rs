//! Mocks that are written in the test.
//!
//! An [`Expect`] only collects what it is told; `values` converts Rust values as they are given, since they are
//! borrowed. `steps` then checks the whole list, and makes a fixture of it for the usual replay engine.

mod steps;
mod values;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

pub(crate) use steps::fixture;
use values::{CopyIn, ResultSet, Sent};

use crate::mock::engine::fixture::Predicate;
use crate::{Params, Table};

/// A statement that a mock expects, and its answer. Pass a list to [`RecordedHandle::expect`](crate::RecordedHandle::expect).
///
/// Prefer a recording for what a database would do, and a mock for what is hard to make it do.
///
/// ```
/// use ysql::{Expect, RecordedHandle, params, sql};
///
/// # #[tokio::main(flavor = "current_thread")] async fn main() -> ysql::Result<()> {
/// let db = RecordedHandle::expect([
///     Expect::sql("select name from users where $=id").with(params! { id: 7 }).rows(&[("Ada",)]),
///     Expect::matching("^delete from").fails("23503").constraint("posts_author_fkey"),
/// ])?;
///
/// let id = 7;
/// assert_eq!(sql!("select name from users where $=id").one::<String>(&db).await?, "Ada");
/// let error = sql!("delete from users where $=id").exec(&db).await.unwrap_err();
/// assert_eq!(error.constraint(), Some("posts_author_fkey"));
/// db.finish().await
/// # }
/// ```
#[derive(Clone)]
#[must_use = "pass it to `RecordedHandle::expect`"]
pub struct Expect {
    target: Target,
    /// The values of `with`, and what `any` and `satisfying` allow in their place.
    sent: Option<Sent>,
    loosened: Vec<(String, Option<Predicate>)>,
    result: Option<ResultSet>,
    affected: Option<u64>,
    /// The fields of an error, under their codes in the protocol.
    error: Vec<(u8, String)>,
    delay: Option<Duration>,
    disconnects: bool,
    /// `None` is any number.
    times: Option<usize>,
    /// The first mistake. It is reported when the mock is made, so that the calls need no `?`.
    problem: Option<String>,
}

#[derive(Clone)]
enum Target {
    Sql(String),
    Regex(String),
    CopyIn(CopyIn),
    Begin,
    Commit,
    Rollback,
    Sequence(Vec<Expect>),
    AnyOrder(Vec<Expect>),
}

impl Expect {
    /// Expects this SQL, as the application writes it. Spacing, comments and the case of keywords may differ.
    pub fn sql(sql: impl Into<String>) -> Self {
        Self::new(Target::Sql(sql.into()))
    }

    /// Expects SQL in which this regex finds a match. It sees what the server would: `id = $1` for `$=id`.
    pub fn matching(regex: impl Into<String>) -> Self {
        Self::new(Target::Regex(regex.into()))
    }

    /// Expects [`copy_in`](crate::copy_in) with just these arguments.
    pub fn copy_in<P: Params>(table: impl Into<Table>, columns: &[&str], rows: &[P]) -> Self {
        match CopyIn::new(&table.into(), columns, rows) {
            Ok(copy) => Self::new(Target::CopyIn(copy)).affects(rows.len() as u64),
            Err(problem) => Self::sql("COPY").noting(Some(problem)),
        }
    }

    /// Expects a transaction with no modes, or inside one a savepoint.
    pub fn begin() -> Self {
        Self::new(Target::Begin)
    }

    /// Expects the commit of the latest [`begin`](Self::begin).
    pub fn commit() -> Self {
        Self::new(Target::Commit)
    }

    /// Expects the latest [`begin`](Self::begin) to end without a commit.
    pub fn rollback() -> Self {
        Self::new(Target::Rollback)
    }

    /// [`begin`](Self::begin), these, and [`commit`](Self::commit).
    pub fn transaction(inside: impl IntoIterator<Item = Self>) -> Self {
        let all = [Self::begin()]
            .into_iter()
            .chain(inside)
            .chain([Self::commit()]);
        Self::new(Target::Sequence(all.collect()))
    }

    /// Expects these statements and whole transactions in any order, as from concurrent tasks.
    pub fn any_order(expectations: impl IntoIterator<Item = Self>) -> Self {
        Self::new(Target::AnyOrder(expectations.into_iter().collect()))
    }

    /// Requires these values. Without it, any will do. After [`matching`](Self::matching), give them in the order of `$1`, `$2`, ….
    pub fn with(mut self, params: impl Params) -> Self {
        let sent = match &self.target {
            Target::Sql(sql) => Sent::for_sql(sql, &params),
            Target::Regex(_) => Sent::in_order(&params),
            _ => Err("it has no parameters: remove `with`".into()),
        };
        self.sent = sent.as_ref().ok().cloned();
        self.noting(sent.err())
    }

    /// Lets one parameter have any value, as for a clock or a fresh id: `"created_at"`, or `"2"` for `$2`.
    pub fn any(mut self, placeholder: &str) -> Self {
        self.loosened
            .push((placeholder.trim_start_matches('$').into(), None));
        self
    }

    /// Lets one parameter have any value for which `holds` is true. It gets PostgreSQL's text form, or `None` for NULL.
    pub fn satisfying(
        mut self,
        placeholder: &str,
        holds: impl Fn(Option<&str>) -> bool + Send + Sync + 'static,
    ) -> Self {
        self.loosened.push((
            placeholder.trim_start_matches('$').into(),
            Some(Arc::new(holds)),
        ));
        self
    }

    /// Answers with these rows: structs, [`params!`](crate::params!) or tuples. Their Rust types give the columns' types.
    ///
    /// For none, write `rows::<User>(&[])`.
    pub fn rows<P: Params>(mut self, rows: &[P]) -> Self {
        let result = ResultSet::new(rows);
        self.result = result.as_ref().ok().cloned();
        self.noting(result.err())
    }

    /// Answers that so many rows were changed. The default is the number of [`rows`](Self::rows).
    pub fn affects(mut self, count: u64) -> Self {
        self.affected = Some(count);
        self
    }

    /// Answers with an error of this SQLSTATE, such as `"23505"`, after any rows.
    pub fn fails(self, sqlstate: &str) -> Self {
        self.error_field(b'C', sqlstate)
    }

    /// Names the constraint that the error violates.
    pub fn constraint(self, name: &str) -> Self {
        self.error_field(b'n', name)
    }

    /// Gives the error this message.
    pub fn message(self, text: &str) -> Self {
        self.error_field(b'M', text)
    }

    /// Answers only after this long, in real time. A cancel, as from [`timeout`](crate::timeout), cuts it short.
    pub fn delay(mut self, delay: Duration) -> Self {
        self.delay = Some(delay);
        self
    }

    /// Loses the connection, after any rows. That ends a transaction.
    pub fn disconnects(mut self) -> Self {
        self.disconnects = true;
        self
    }

    /// Expects it this many times in a row, and not once.
    pub fn times(mut self, count: usize) -> Self {
        self.times = Some(count);
        self
    }

    /// Allows it any number of times or never, at any point.
    pub fn any_times(mut self) -> Self {
        self.times = None;
        self
    }

    fn new(target: Target) -> Self {
        Self {
            target,
            sent: None,
            loosened: Vec::new(),
            result: None,
            affected: None,
            error: Vec::new(),
            delay: None,
            disconnects: false,
            times: Some(1),
            problem: None,
        }
    }

    fn noting(mut self, problem: Option<String>) -> Self {
        self.problem = self.problem.or(problem);
        self
    }

    fn error_field(mut self, code: u8, text: &str) -> Self {
        self.error.retain(|field| field.0 != code);
        self.error.push((code, text.into()));
        self
    }
}

impl fmt::Debug for Expect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.target {
            Target::Sql(sql) => write!(f, "Expect::sql({sql:?})"),
            Target::Regex(regex) => write!(f, "Expect::matching({regex:?})"),
            Target::CopyIn(_) => f.write_str("Expect::copy_in(…)"),
            Target::Begin => f.write_str("Expect::begin()"),
            Target::Commit => f.write_str("Expect::commit()"),
            Target::Rollback => f.write_str("Expect::rollback()"),
            Target::Sequence(_) => f.write_str("Expect::transaction(…)"),
            Target::AnyOrder(_) => f.write_str("Expect::any_order(…)"),
        }
    }
}

#[cfg(doctest)]
#[doc = include_str!("../../../../docs/mocks.md")]
struct Guide;
