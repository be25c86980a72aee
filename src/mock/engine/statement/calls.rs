//! The functions that a statement calls, and the relations that it uses.

use super::{Class, Kind, Statement};

/// One `name(arguments)`.
pub(crate) struct Call<'a> {
    pub name: &'a str,
    /// The tokens of each argument.
    pub arguments: Vec<Vec<&'a str>>,
    /// The column of the result, if the call is a whole item of the outermost `SELECT`.
    pub column: Option<usize>,
}

/// Splits the tokens after an opening parenthesis at commas. Also gives how many they are, with the closing one.
fn arguments<'a>(tokens: &[&'a str]) -> (Vec<Vec<&'a str>>, usize) {
    let (mut all, mut current, mut depth) = (Vec::new(), Vec::new(), 0);
    for (at, &token) in tokens.iter().enumerate() {
        match (token, depth) {
            (")", 0) => {
                all.extend((!current.is_empty()).then_some(current));
                return (all, at + 1);
            }
            (",", 0) => all.push(std::mem::take(&mut current)),
            _ => {
                depth +=
                    i32::from(matches!(token, "(" | "[")) - i32::from(matches!(token, ")" | "]"));
                current.push(token);
            }
        }
    }
    (all, tokens.len())
}

impl Statement {
    /// The calls of the functions whose names are `wanted`. A definition calls nothing.
    pub(crate) fn calls(&self, wanted: impl Fn(&str) -> bool) -> Vec<Call<'_>> {
        let is_definition = self.changes_schema() || self.kind == Kind::Prepare;
        if is_definition || !self.tokens().any(|token| wanted(token.trim_matches('"'))) {
            return Vec::new();
        }
        let tokens: Vec<&str> = self.tokens().collect();
        let (mut calls, mut depth) = (Vec::new(), 0);
        let mut item = (tokens[0] == "select").then_some(0);
        for (at, &token) in tokens.iter().enumerate() {
            let name = token.trim_matches('"');
            match (token, depth) {
                ("(" | "[", _) => depth += 1,
                (")" | "]", _) => depth -= 1,
                (",", 0) => item = item.map(|item| item + 1),
                ("from" | "where" | "union", 0) => item = None,
                _ if wanted(name) && tokens.get(at + 1) == Some(&"(") => {
                    let (arguments, length) = arguments(&tokens[at + 2..]);
                    let starts = at > 0 && matches!(tokens[at - 1], "select" | "," | ".");
                    let next = tokens.get(at + 2 + length);
                    let ends = next.is_none_or(|next| {
                        *next == ","
                            || (Class::of(next) == Class::Name
                                && !matches!(*next, "and" | "or" | "is"))
                    });
                    calls.push(Call {
                        name,
                        arguments,
                        column: item.filter(|_| depth == 0 && starts && ends),
                    });
                }
                _ => {}
            }
        }
        calls
    }

    /// The names that stand where a table, a view or a function in `FROM` does, each with its schema if it has one.
    pub(crate) fn relations(&self) -> Vec<(Option<&str>, &str)> {
        let is_noise = |token: &&str| matches!(*token, "only" | "lateral" | "if" | "exists");
        let tokens: Vec<&str> = self.tokens().filter(|token| !is_noise(token)).collect();
        // For each open parenthesis, whether a comma goes on with a list of relations.
        let mut in_list = vec![false];
        let mut relations = Vec::new();
        for (at, &token) in tokens.iter().enumerate() {
            let previous = at.checked_sub(1).map_or("", |before| tokens[before]);
            let (is_next, lists) = match token {
                "(" => {
                    let is_join = matches!(previous, "from" | "join");
                    in_list.push(false);
                    (is_join, None)
                }
                ")" => {
                    in_list.pop();
                    continue;
                }
                _ if matches!(previous, "." | "as") => continue,
                "," => (in_list.last() == Some(&true), None),
                "from" if previous == "distinct" => continue,
                "from" | "join" | "using" | "table" | "view" | "truncate" => (true, Some(true)),
                "into" | "update" | "copy" | "analyze" | "vacuum" | "lock" => (true, Some(false)),
                "on" => (self.changes_schema(), None),
                "select" | "where" | "group" | "order" | "set" | "returning" | "window"
                | "values" => (false, Some(false)),
                _ => continue,
            };
            if let (Some(lists), Some(last)) = (lists, in_list.last_mut()) {
                *last = lists;
            }
            let (schema, name) = match tokens[at + 1..] {
                _ if !is_next => continue,
                [schema, ".", name, ..] => (Some(schema.trim_matches('"')), name),
                [name, ..] => (None, name),
                [] => continue,
            };
            let is_keyword = matches!(name, "select" | "values" | "with" | "table" | "set");
            if Class::of(name) == Class::Name && !is_keyword {
                relations.push((schema, name.trim_matches('"')));
            }
        }
        relations
    }

    /// Whether rows that are not fetched are work that is not done. `INSERT … RETURNING` and the like run to their end.
    pub(crate) fn may_write_for_each_row(&self) -> bool {
        let verb = self.tokens().next();
        matches!(self.kind, Kind::Write | Kind::SetLocal)
            && matches!(verb, Some("select" | "with" | "values" | "(" | "execute"))
    }
}
