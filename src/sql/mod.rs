//! Placeholder expansion, and what else is read from SQL. The lexer is the crate `ysql-lexer`.

mod expand;
mod repeat;
#[cfg_attr(
    not(feature = "mock"),
    allow(dead_code, reason = "`handle` needs only `Nesting`")
)]
mod split;
mod verb;

pub(crate) use expand::expand_for;
pub use expand::{Expanded, expand};
pub(crate) use split::Nesting;
#[cfg(feature = "mock")]
pub(crate) use split::{first_statement, is_unterminated, split};
pub(crate) use verb::Verb;
#[cfg(feature = "mock")]
pub(crate) use ysql_lexer::quote_literal;
pub(crate) use ysql_lexer::{Token, TokenKind, quote_identifier, tokens};

use crate::{Error, ErrorKind, Result};

/// Quotes `name`, or refuses it if the server could not take it as it is. `what` is the kind of thing that it names.
pub(crate) fn identifier(name: &str, what: &str) -> Result<String> {
    ysql_lexer::identifier(name, what).map_err(|problem| Error::new(ErrorKind::Params, problem))
}

#[cfg(doctest)]
#[doc = include_str!("../../docs/placeholders.md")]
struct Guide;
