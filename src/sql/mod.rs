//! The PostgreSQL lexer and placeholder expansion. Knows no database.

mod expand;
mod keywords;
mod lexer;
mod placeholders;
mod verb;

pub use expand::{Expanded, expand};
pub(crate) use lexer::{Token, TokenKind, quote_identifier, tokens};
pub(crate) use verb::Verb;
