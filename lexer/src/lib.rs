//! PostgreSQL's tokens and ysql's placeholders. Use them through the `ysql` crate.
//!
//! It is a crate of its own so that `sql!`, while it compiles, reads SQL just as a query does when it runs.
//! An error is the text of its message.

mod identifier;
mod keywords;
mod lookalikes;
mod placeholders;
mod substitute;
mod tokens;

pub use identifier::identifier;
pub use lookalikes::{Lookalike, lookalikes};
pub use substitute::{Substituted, Template};
pub use tokens::{Token, TokenKind, quote_identifier, quote_literal, tokens};
