//! The few kinds of statement that a handle must treat specially.

use super::{TokenKind, tokens};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Verb {
    /// Opens a transaction.
    Begin,
    /// A COPY whose data travels on the connection.
    ClientCopy,
    /// May hold a `$1` that belongs to the statement or function that it defines.
    Define,
    /// May leave prepared statements or types out of date.
    Invalidate,
    /// Removes every prepared statement.
    DeallocateAll,
    Other,
}

impl Verb {
    pub(crate) fn of(sql: &str) -> Self {
        let mut words = tokens(sql).filter(|token| token.kind == TokenKind::Word);
        let Some(first) = words.next() else {
            return Self::Other;
        };
        let is = |word: &str, any: &[&str]| any.iter().any(|one| word.eq_ignore_ascii_case(one));
        if is(first.text, &["begin", "start"]) {
            Self::Begin
        } else if is(first.text, &["prepare", "create"]) {
            Self::Define
        } else if is(first.text, &["deallocate", "discard"])
            && words.any(|word| is(word.text, &["all"]))
        {
            Self::DeallocateAll
        } else if is(first.text, &["alter", "drop", "deallocate", "discard"]) {
            Self::Invalidate
        } else if is(first.text, &["copy"]) && words.any(|word| is(word.text, &["stdin", "stdout"]))
        {
            Self::ClientCopy
        } else {
            Self::Other
        }
    }
}
