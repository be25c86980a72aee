//! What recording and replay need to know of one SQL statement, read from its tokens alone.

mod blocks;
mod calls;
mod classify;
pub(crate) mod columns;
mod cursor;
mod isolation;
mod lists;
mod select;
mod set;
mod swap;
mod tables;
mod test_name;
#[cfg(test)]
mod tests;
mod token;
mod vocabulary;
mod words;

pub(crate) use crate::sql::{first_statement, split};
pub(crate) use calls::Call;
pub(crate) use lists::in_lists;
pub(crate) use set::{Assignment, Setting};
pub(crate) use swap::SwapGroup;
pub(crate) use token::{Class, literal, param_index, signs};
pub(crate) use vocabulary::CLOCK_WORDS;
pub(crate) use words::{Word, Words};

use super::value::Value;
use super::wire::Notice;
use crate::sql::{TokenKind, quote_identifier};

/// Stands between the tokens of a key; SQL cannot contain it.
const SEPARATOR: char = '\0';

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Statement {
    /// The tokens, without spacing, comments, the case of unquoted words, or the name in
    /// [`Self::name`]. Statements with equal keys match each other.
    ///
    /// Its spelling is part of format 1: `schema_before` in saved fixtures is a hash of keys.
    pub key: String,
    pub kind: Kind,
    /// The savepoint, cursor or prepared statement that it makes or uses.
    pub name: Option<Name>,
    /// The highest `$n` in it.
    pub placeholders: usize,
    /// The parameters of each `IN` list, by index.
    pub listed_params: Vec<Vec<usize>>,
    /// Replay sets this from the fixture: see [`SwapGroup::Marked`].
    pub is_marked_to_swap: bool,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Name {
    pub space: NameSpace,
    pub text: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum NameSpace {
    Savepoint,
    Cursor,
    Prepared,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Kind {
    Empty,
    /// `SELECT 1`, with the name of its column.
    Ping(String),
    Begin,
    Commit,
    PrepareTransaction,
    Rollback,
    /// `COMMIT AND CHAIN` or `ROLLBACK AND CHAIN`.
    Chain {
        commits: bool,
    },
    Savepoint,
    Release,
    RollbackTo,
    /// Changes settings for the session: `SET`, `RESET` or a `SELECT` of `set_config`.
    Set(Vec<Assignment>),
    /// Changes settings until the transaction ends.
    SetLocal,
    /// Sets `ysql.test`, which names the running test and is ignored in matching. A `SELECT` returns the name in
    /// `column`.
    NameTest {
        name: Setting,
        column: Option<String>,
    },
    ResetAll,
    DiscardAll,
    UnlockAll,
    CloseAll,
    DeallocateAll,
    Deallocate,
    Prepare,
    Declare,
    Fetch,
    Listen(String),
    /// `None` is `UNLISTEN *`.
    Unlisten(Option<String>),
    Lookup(Subject),
    Read,
    CreateIndex,
    /// May change the schema.
    Schema,
    /// Everything else: it may have any effect on data.
    Write,
}

/// What a catalog look-up is about.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Subject {
    /// Settings; `tuning` if only those that no answer depends on.
    Settings { tuning: bool },
    /// Tables and their parts, as migrations ask: the answer holds for one state of the schema.
    Tables,
    /// Types and all else that a driver asks once a connection.
    Other,
}

impl Statement {
    pub(crate) fn parse(sql: &str) -> Self {
        let words = Words::of(sql);
        let (kind, named) = classify::classify(&words);
        let mut key = String::with_capacity(sql.len());
        match kind {
            Kind::Begin => {
                key.push_str("begin");
                let modes = words.after_transaction_verb().iter();
                for mode in modes.filter(|word| !word.is(",")) {
                    key.push(SEPARATOR);
                    key.push_str(&mode.text);
                }
            }
            Kind::Commit if words.len() <= 2 => key.push_str("commit"),
            Kind::Rollback if words.len() <= 2 => key.push_str("rollback"),
            _ => {
                for (index, word) in words.iter().enumerate() {
                    if index > 0 {
                        key.push(SEPARATOR);
                    }
                    if named.is_none_or(|(_, at)| at != index) {
                        key.push_str(&word.text);
                    }
                }
            }
        }
        let name = named.map(|(space, at)| Name {
            space,
            text: words[at].content().into_owned(),
        });
        let numbers = words.iter().filter(|word| word.kind == TokenKind::Param);
        let placeholders = numbers.filter_map(|word| word.text[1..].parse().ok()).max();
        Self {
            key,
            kind,
            name,
            placeholders: placeholders.unwrap_or(0),
            listed_params: match placeholders {
                Some(2..) => lists::listed_params(&words.texts()),
                _ => Vec::new(),
            },
            is_marked_to_swap: false,
        }
    }

    /// The statement with each negative number as one token, so that one variable can stand for either sign.
    /// `None` if it has none.
    pub(crate) fn with_signed_numbers(&self) -> Option<Self> {
        let tokens: Vec<&str> = self.key.contains('-').then(|| self.tokens().collect())?;
        let signs = Some(signs(&tokens)).filter(|signs| !signs.is_empty())?;
        let mut key = String::with_capacity(self.key.len());
        for (at, token) in tokens.iter().enumerate() {
            key.push_str(token);
            if at + 1 < tokens.len() && signs.binary_search(&at).is_err() {
                key.push(SEPARATOR);
            }
        }
        Some(Self {
            key,
            ..self.clone()
        })
    }

    /// The tokens of the key.
    pub(crate) fn tokens(&self) -> impl Iterator<Item = &str> + Clone {
        self.key.split(SEPARATOR)
    }

    /// The tokens without literals. It is equal for all executions of a statement, even if the driver writes values
    /// into the SQL.
    pub(crate) fn shape(&self) -> String {
        let is_value = |token: &&str| {
            token.ends_with('\'')
                || token.starts_with(|first: char| first.is_ascii_digit() || first == '$')
                || matches!(*token, "true" | "false" | "null" | "-" | "," | "(" | ")")
        };
        self.tokens().filter(|token| !is_value(token)).collect()
    }

    /// Whether it leaves a transaction when it fails with `error`. A syntax error stops it from running at all.
    pub(crate) fn ends_transaction_by(&self, error: &Notice) -> bool {
        (self.ends_transaction() || self.kind == Kind::Chain { commits: true })
            && error.code() != "42601"
    }

    pub(crate) fn ends_transaction(&self) -> bool {
        matches!(
            self.kind,
            Kind::Commit | Kind::PrepareTransaction | Kind::Rollback
        )
    }

    /// Whether the server runs it in a failed transaction.
    pub(crate) fn runs_after_failure(&self) -> bool {
        self.ends_transaction()
            || matches!(
                self.kind,
                Kind::RollbackTo | Kind::Chain { .. } | Kind::Empty
            )
    }

    /// The test that it names, when run with `params`.
    pub(crate) fn named_test<'a>(&'a self, params: &'a [Value]) -> Option<&'a str> {
        let Kind::NameTest { name, .. } = &self.kind else {
            return None;
        };
        match (name, params) {
            (Setting::Text(name), _) | (_, [Value::Text(name)]) => Some(name),
            _ => None,
        }
    }

    pub(crate) fn is_about_savepoint(&self) -> bool {
        matches!(
            self.kind,
            Kind::Savepoint | Kind::Release | Kind::RollbackTo
        )
    }

    pub(crate) fn changes_schema(&self) -> bool {
        matches!(self.kind, Kind::Schema | Kind::CreateIndex)
    }

    /// The names in it, if it may create, drop or alter a database or the rights on one.
    pub(crate) fn database_names(&self) -> impl Iterator<Item = String> {
        let applies = self.kind == Kind::Schema && self.tokens().any(|token| token == "database");
        let tokens = self.tokens().take_while(move |_| applies);
        tokens.map(|token| {
            match token
                .strip_prefix('"')
                .and_then(|rest| rest.strip_suffix('"'))
            {
                Some(quoted) => quoted.replace("\"\"", "\""),
                None => token.into(),
            }
        })
    }

    /// Whether it may run a function or a `DO` block. Nearly any write may fire a trigger.
    pub(crate) fn may_run_code(&self) -> bool {
        matches!(self.kind, Kind::Write | Kind::Schema)
            && !matches!(self.tokens().next(), Some("notify" | "close"))
    }

    /// Whether it stands for a FunctionCall message, as spelled by [`function_call_sql`].
    pub(crate) fn is_function_call(&self) -> bool {
        self.tokens().take(2).eq(["function", "call"])
    }

    /// The OID of the function, if it stands for a FunctionCall message.
    pub(crate) fn function_call_oid(&self) -> Option<u32> {
        let mut rest = self.tokens().skip(2);
        if !self.is_function_call() {
            return None;
        }
        let oid = rest.next()?.parse().ok()?;
        rest.next().is_none().then_some(oid)
    }

    /// Whether it may change anything. A `SELECT` that reads the clock is a [`Kind::Write`], since it may not swap.
    pub(crate) fn may_have_effects(&self) -> bool {
        let without_clock = |token| {
            if CLOCK_WORDS.contains(&token) {
                "coalesce"
            } else {
                token
            }
        };
        let sql = || {
            self.tokens()
                .map(without_clock)
                .collect::<Vec<_>>()
                .join(" ")
        };
        self.may_run_code()
            && (self.tokens().all(|token| !CLOCK_WORDS.contains(&token))
                || !Self::parse(&sql()).only_reads())
    }

    pub(crate) fn only_reads(&self) -> bool {
        matches!(self.kind, Kind::Read | Kind::Lookup(_) | Kind::Ping(_))
    }
}

/// How a fixture spells the protocol's FunctionCall message. It is not valid SQL, so no real statement clashes with it.
pub(crate) fn function_call_sql(oid: u32) -> String {
    format!("FUNCTION CALL {oid}")
}

/// How a fixture spells the opening of a connection. Not valid SQL either.
pub(crate) const LOGIN_SQL: &str = "CONNECT";

/// How a fixture spells a Describe message for a cursor that SQL made. Not valid SQL either.
pub(crate) fn describe_cursor_sql(name: &str) -> String {
    format!("DESCRIBE CURSOR {}", quote_identifier(name))
}
