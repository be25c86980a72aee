//! The PostgreSQL lexer and placeholder expansion. Knows no database.

mod expand;
mod identifier;
mod keywords;
mod lexer;
mod placeholders;
mod repeat;
#[cfg_attr(
    not(feature = "mock"),
    allow(dead_code, reason = "`handle` needs only `Nesting`")
)]
mod split;
mod verb;

pub(crate) use expand::expand_for;
pub use expand::{Expanded, expand};
pub(crate) use identifier::identifier;
#[cfg(feature = "mock")]
pub(crate) use lexer::quote_literal;
pub(crate) use lexer::{Token, TokenKind, quote_identifier, tokens};
pub(crate) use split::Nesting;
#[cfg(feature = "mock")]
pub(crate) use split::{first_statement, is_unterminated, split};
pub(crate) use verb::Verb;

#[cfg(doctest)]
#[doc = include_str!("../../docs/placeholders.md")]
struct Guide;
