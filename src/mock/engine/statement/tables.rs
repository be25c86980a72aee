//! The tables that a statement names.

use super::Statement;
use super::columns::unquoted;

impl Statement {
    /// Each name that follows a keyword such as `FROM` or `INTO`, without its schema or quotes.
    ///
    /// This is an estimate: it includes the `f` of `FROM f(1)`, and misses the `b` of `FROM a, b`.
    pub(crate) fn tables(&self) -> impl Iterator<Item = &str> {
        let tokens: Vec<&str> = self.tokens().filter(|token| *token != "only").collect();
        let mut names = Vec::new();
        for (at, token) in tokens.iter().enumerate() {
            if matches!(
                *token,
                "into" | "update" | "from" | "join" | "table" | "copy" | "truncate"
            ) {
                let is_qualified = tokens.get(at + 2) == Some(&".");
                let name = tokens.get(at + if is_qualified { 3 } else { 1 });
                names.extend(
                    name.filter(|name| !matches!(**name, "(" | "set" | "stdin"))
                        .map(|name| name.trim_matches('"')),
                );
            }
        }
        names.into_iter()
    }

    /// The table of an `INSERT`, `UPDATE`, `MERGE` or `COPY`, without its schema or quotes.
    pub(crate) fn written_table(&self) -> Option<String> {
        let is_verb = |token: &&str| matches!(*token, "into" | "update" | "copy");
        let tokens = self.tokens();
        let mut after = tokens.skip_while(|token| !is_verb(token)).skip(1);
        let mut name = after.find(|token| *token != "only")?;
        while after.next() == Some(".") {
            name = after.next()?;
        }
        Some(unquoted(name))
    }

    /// The table of an `INSERT` or a `COPY` that lists no columns.
    pub(crate) fn table_filled_by_position(&self) -> Option<String> {
        let mut head = self.tokens().take_while(|token| *token != "(");
        let is_positional = match head.next()? {
            "insert" => head.any(|token| token == "values"),
            "copy" => head.any(|token| token == "from"),
            _ => false,
        };
        is_positional.then(|| self.written_table())?
    }
}
