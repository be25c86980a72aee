//! Statements that the server takes only outside a transaction block, or only inside one.

use super::Statement;

impl Statement {
    /// Whether it fails in any transaction block, the implicit one of statements sent together included.
    pub(crate) fn refuses_block(&self) -> bool {
        match self.first_tokens() {
            ["vacuum", ..]
            | ["cluster", "", ..]
            | ["discard", "all", ..]
            | ["alter", "system", ..]
            | ["commit" | "rollback", "prepared", ..]
            | ["create" | "drop", "database" | "tablespace", ..]
            | ["reindex", "schema" | "database" | "system", ..]
            | ["create" | "drop", "index", "concurrently", _]
            | ["create", "unique", "index", "concurrently"]
            | ["reindex", "index" | "table", "concurrently", _] => true,
            ["alter", "table", ..] => {
                self.tokens().any(|token| token == "detach")
                    && self.tokens().last() == Some("concurrently")
            }
            _ => false,
        }
    }

    /// Whether it fails outside a transaction block, or warns and does nothing.
    pub(crate) fn needs_block(&self) -> bool {
        match self.first_tokens() {
            ["set", _, "." | "=" | "to", _] => false,
            ["lock", ..] | ["set", "local" | "transaction" | "constraints", ..] => true,
            ["declare", ..] => !self.cursor_options().with_hold,
            _ => false,
        }
    }

    /// The first four tokens, padded with empty strings.
    fn first_tokens(&self) -> [&str; 4] {
        let mut tokens = self.tokens();
        std::array::from_fn(|_| tokens.next().unwrap_or_default())
    }
}
