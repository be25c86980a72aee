//! Calls that send no parameters: scripts and pings.

use super::session::Scope;
use crate::sql::{TokenKind, Verb, tokens};
use crate::{Error, ErrorKind, Handle, Result};

/// Runs several statements, with no placeholders, in one round trip. Their rows are dropped.
///
/// They are one transaction, unless the script has `BEGIN` and `COMMIT` of its own.
///
/// ```
/// async fn migrate(h: &impl ysql::Handle) -> ysql::Result<()> {
///     ysql::script(h, "create table tags (name text); create index on tags (name);").await
/// }
/// ```
pub async fn script(handle: &(impl Handle + ?Sized), sql: &str) -> Result<()> {
    let connection = handle.acquire().await?;
    let (session, outline) = (connection.session(), Outline::of(sql));
    let refusal = if outline.has_client_copy {
        "COPY with STDIN or STDOUT cannot run in a script: use `ysql::copy_in` or `ysql::copy_out`"
    } else if connection.depth.is_some() && (outline.begins || outline.ends) {
        "a script inside a transaction cannot begin or end one: leave out its BEGIN and COMMIT"
    } else if connection.scope == Scope::Lent && outline.stays_open {
        "the script would leave a shared connection inside a transaction: end it with COMMIT"
    } else {
        let run = async {
            let result = session.command(sql).await;
            if result.is_err() && outline.begins {
                session.queue("ROLLBACK");
            }
            if let Some(own) = session.own() {
                outline.outdating.iter().for_each(|verb| own.outdate(*verb));
            }
            result
        };
        let mut unwinder = Unwinder((outline.begins && session.own().is_none()).then_some(session));
        let result = match outline.has_statements {
            true => connection.perform(run).await,
            false => connection.consult(run).await,
        };
        unwinder.0 = None;
        return result;
    };
    Err(Error::new(ErrorKind::Usage, refusal))
}

/// Checks that the server answers.
pub async fn ping(handle: &(impl Handle + ?Sized)) -> Result<()> {
    let connection = handle.acquire().await?;
    connection.consult(connection.session().command("")).await
}

/// If a script is dropped and then fails, a driver's own pool would get a failed transaction back.
struct Unwinder<'a>(Option<super::session::Session<'a>>);

impl Drop for Unwinder<'_> {
    fn drop(&mut self) {
        self.0.iter().for_each(|session| session.queue("ROLLBACK"));
    }
}

/// What a script does that its connection must know.
#[derive(Default)]
pub(super) struct Outline {
    pub begins: bool,
    pub ends: bool,
    stays_open: bool,
    has_statements: bool,
    /// Its statements that leave what the connection has cached out of date.
    outdating: Vec<Verb>,
    has_client_copy: bool,
}

impl Outline {
    pub(super) fn of(sql: &str) -> Self {
        let mut outline = Self::default();
        let mut is_in_body = false;
        let all: Vec<_> = tokens(sql)
            .filter(|token| !matches!(token.kind, TokenKind::Space | TokenKind::Comment))
            .collect();
        for statement in all.split(|token| token.text == ";") {
            let [first, ..] = statement else { continue };
            outline.has_statements = true;
            let is = |at: usize, word: &str| {
                statement
                    .get(at)
                    .is_some_and(|token| token.text.eq_ignore_ascii_case(word))
            };
            let has = |word: &str| (0..statement.len()).any(|at| is(at, word));
            let end = statement[statement.len() - 1];
            match Verb::of(&sql[first.start..end.start + end.text.len()]) {
                _ if is_in_body => is_in_body = !is(0, "end"),
                Verb::Begin => (outline.begins, outline.stays_open) = (true, true),
                Verb::ClientCopy => outline.has_client_copy = true,
                verb @ (Verb::Invalidate | Verb::DeallocateAll) => outline.outdating.push(verb),
                _ if is(0, "create") => {
                    let body =
                        (1..statement.len()).find(|&at| is(at - 1, "begin") && is(at, "atomic"));
                    is_in_body = body.is_some_and(|at| !is(at + 1, "end"));
                }
                _ if ["commit", "end", "rollback", "abort"]
                    .iter()
                    .any(|verb| is(0, verb))
                    && !has("to")
                    || is(0, "prepare") && is(1, "transaction") =>
                {
                    (outline.ends, outline.stays_open) = (true, has("chain") && !has("no"));
                }
                _ => {}
            }
        }
        outline
    }
}
