//! The PostgreSQL lexer and placeholder expansion. Knows no database.

mod lexer;

pub(crate) use lexer::{Token, TokenKind, quote_identifier, tokens};
