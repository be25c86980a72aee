//! Calls that send no parameters: scripts, pings and the server's own parameters.

use super::session::Scope;
use crate::sql::{Nesting, TokenKind, Verb, tokens};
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
    let (client, effects) = (connection.client(), ScriptEffects::of(sql));
    let refusal = if effects.has_client_copy {
        "COPY with STDIN or STDOUT cannot run in a script: use `ysql::copy_in` or `ysql::copy_out`"
    } else if connection.depth.is_some() && (effects.begins || effects.ends) {
        "a script inside a transaction cannot begin or end one: leave out its BEGIN and COMMIT"
    } else if connection.scope == Scope::Pool && effects.stays_open {
        "the script would leave a shared connection inside a transaction: end it with COMMIT"
    } else {
        let run = async {
            let result = client.command(sql).await;
            if result.is_err() && effects.begins {
                client.queue("ROLLBACK");
            }
            if let Some(own) = client.own() {
                effects
                    .invalidating
                    .iter()
                    .for_each(|verb| own.invalidate(*verb));
            }
            result
        };
        let mut rollback =
            RollbackOnDrop((effects.begins && client.own().is_none()).then_some(client));
        let result = match effects.has_statements {
            true => connection.run_tracked(run).await,
            false => connection.run_untracked(run).await,
        };
        rollback.0 = None;
        return result;
    };
    Err(Error::new(ErrorKind::Usage, refusal))
}

/// Checks that the server answers.
pub async fn ping(handle: &(impl Handle + ?Sized)) -> Result<()> {
    let connection = handle.acquire().await?;
    connection
        .run_untracked(connection.client().command(""))
        .await
}

/// The value of a parameter that the server reports by itself, such as `server_version` or `TimeZone`. It sends nothing.
///
/// `None` for any other name: ask for those with `SHOW`.
pub async fn server_parameter(
    handle: &(impl Handle + ?Sized),
    name: &str,
) -> Result<Option<String>> {
    let connection = handle.acquire().await?;
    let message = "tokio-postgres keeps the parameters of its own clients to itself: ask with `SHOW`, or pass a `LiveHandle`";
    let own = connection
        .client()
        .own()
        .ok_or_else(|| Error::new(ErrorKind::Usage, message))?;
    Ok(own.task.reports.parameter(name))
}

/// Queues a ROLLBACK if the script's future is dropped. The script may still fail afterwards, and a
/// foreign pool would then get its client back inside a failed transaction.
struct RollbackOnDrop<'a>(Option<super::session::ClientRef<'a>>);

impl Drop for RollbackOnDrop<'_> {
    fn drop(&mut self) {
        self.0.iter().for_each(|client| client.queue("ROLLBACK"));
    }
}

/// What a script does to its connection's transaction and caches.
#[derive(Default)]
pub(super) struct ScriptEffects {
    pub begins: bool,
    pub ends: bool,
    stays_open: bool,
    has_statements: bool,
    /// The statements that make cached statements or types out of date, such as `ALTER TABLE`.
    invalidating: Vec<Verb>,
    has_client_copy: bool,
}

impl ScriptEffects {
    pub(super) fn of(sql: &str) -> Self {
        let mut effects = Self::default();
        let all: Vec<_> = tokens(sql)
            .filter(|token| !matches!(token.kind, TokenKind::Space | TokenKind::Comment))
            .collect();
        // Parentheses are ignored here. An unclosed one would hide a later COMMIT, and the caller
        // would be told to add that instead of getting the server's syntax error.
        let mut nesting = Nesting::default();
        let statements = all.split(|token| {
            nesting.push(*token);
            token.text == ";" && !nesting.is_in_body()
        });
        for statement in statements {
            let [first, ..] = statement else { continue };
            effects.has_statements = true;
            let is = |at: usize, word: &str| {
                statement
                    .get(at)
                    .is_some_and(|token| token.text.eq_ignore_ascii_case(word))
            };
            let has = |word: &str| (0..statement.len()).any(|at| is(at, word));
            let end = statement[statement.len() - 1];
            match Verb::of(&sql[first.start..end.start + end.text.len()]) {
                Verb::Begin => (effects.begins, effects.stays_open) = (true, true),
                Verb::ClientCopy => effects.has_client_copy = true,
                verb @ (Verb::Invalidate | Verb::DeallocateAll) => effects.invalidating.push(verb),
                _ if ["commit", "end", "rollback", "abort"]
                    .iter()
                    .any(|verb| is(0, verb))
                    && !has("to")
                    || is(0, "prepare") && is(1, "transaction") =>
                {
                    (effects.ends, effects.stays_open) = (true, has("chain") && !has("no"));
                }
                _ => {}
            }
        }
        effects
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_end_of_an_atomic_body_ends_no_transaction() {
        let create = "create procedure p() begin atomic select case when a then 1 end; end";
        assert!(!ScriptEffects::of(create).ends);
        assert!(ScriptEffects::of(&format!("begin; {create}")).stays_open);
        assert!(!ScriptEffects::of(&format!("begin; {create}; end")).stays_open);
    }

    #[test]
    fn an_unclosed_parenthesis_hides_no_commit() {
        assert!(!ScriptEffects::of("begin; select (1; commit").stays_open);
    }
}
