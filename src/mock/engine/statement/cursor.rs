//! The options of a `DECLARE`.

use super::Statement;

/// What a `DECLARE` says before its `FOR`.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct CursorOptions {
    /// `WITH HOLD`: the cursor outlives a transaction that commits.
    pub with_hold: bool,
    /// `BINARY`: a `FETCH` in a simple query returns binary values.
    pub binary: bool,
}

impl Statement {
    /// The options of the cursor that it declares. All are off for any other statement.
    pub(crate) fn cursor_options(&self) -> CursorOptions {
        if self.tokens().next() != Some("declare") {
            return CursorOptions::default();
        }
        let options = || self.tokens().take_while(|token| *token != "for");
        CursorOptions {
            with_hold: options()
                .zip(options().skip(1))
                .any(|pair| pair == ("with", "hold")),
            binary: options().any(|token| token == "binary"),
        }
    }
}
