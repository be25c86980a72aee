//! Which column each value of a statement is meant for, as far as its tokens show.

use super::Class;

#[derive(Debug, Clone, Default)]
pub(crate) struct Use {
    pub column: Option<String>,
    /// The row of `VALUES` or of COPY data.
    pub row: usize,
    /// The place in that row.
    pub field: Option<usize>,
    /// Whether the value is searched for by equality, and not stored.
    pub is_sought: bool,
}

/// For each token, how a value at its position would be used. `listed` are the columns that a row fills.
pub(crate) fn uses(tokens: &[&str], listed: &[String]) -> Vec<Use> {
    let (mut depth, mut filters) = (0, false);
    // The current use, and the depth at which a comma ends it.
    let (mut current, mut since) = (Use::default(), 0);
    // In `VALUES`: its depth, and the field.
    let mut values: Option<(i32, usize)> = None;
    let mut outside_case: Vec<Option<String>> = Vec::new();
    let mut uses = Vec::with_capacity(tokens.len());
    for (at, token) in tokens.iter().enumerate() {
        depth += i32::from(*token == "(") - i32::from(*token == ")");
        depth += i32::from(*token == "[") - i32::from(*token == "]");
        match (*token, &mut values) {
            ("values", _) => values = Some((depth, 0)),
            ("(", Some((outside, field))) if depth == *outside + 1 => {
                (*field, current.row) = (0, current.row + 1)
            }
            (",", Some((outside, field))) => *field += usize::from(depth == *outside + 1),
            (_, Some((outside, _))) if depth > *outside || *token == ")" => {}
            (_, Some(_)) => (values, current.column) = (None, None),
            _ => {}
        }
        match (*token, values) {
            (_, Some((_, field))) => current.column = listed.get(field).cloned(),
            ("=" | "<" | ">" | "<=" | ">=" | "<>" | "!=" | "in" | "like" | "ilike", _) => {
                current.column = column_before(&tokens[..at]);
                (current.is_sought, since) = (filters && matches!(*token, "=" | "in"), depth);
            }
            (
                "where" | "set" | "and" | "or" | "select" | "from" | "limit" | "offset"
                | "returning" | "order",
                _,
            ) => {
                filters = *token == "where" || (filters && !matches!(*token, "set" | "returning"));
                (current.column, current.is_sought) = (None, false);
            }
            ("case", _) => outside_case.push(current.column.clone()),
            ("then" | "else", _) => {
                (current.column, current.is_sought) =
                    (outside_case.last().cloned().flatten(), false)
            }
            ("end", _) => drop(outside_case.pop()),
            (",", _) if depth <= since => (current.column, current.is_sought) = (None, false),
            _ => {}
        }
        current.field = values.map(|(_, field)| field);
        uses.push(current.clone());
    }
    uses
}

/// The column list of an INSERT or a COPY.
pub(crate) fn listed_columns(tokens: &[&str]) -> Vec<String> {
    let verb = tokens
        .iter()
        .position(|token| matches!(*token, "insert" | "copy"));
    let after = tokens[verb.unwrap_or(tokens.len())..].iter();
    let list =
        after.take_while(|token| !matches!(**token, ")" | "values" | "select" | "from" | "to"));
    let names = list.skip_while(|token| **token != "(").skip(1);
    names
        .filter(|token| **token != ",")
        .map(|token| unquoted(token))
        .collect()
}

/// The items of the outermost `SELECT` or `RETURNING`, or of the query of a COPY.
pub(crate) fn output_items<'a>(tokens: &'a [&'a str]) -> Vec<&'a [&'a str]> {
    let (mut items, mut start) = (Vec::new(), None);
    let mut depth = -i32::from(tokens.starts_with(&["copy", "("]));
    for (at, token) in tokens.iter().chain(&["from"]).enumerate() {
        depth += i32::from(matches!(*token, "(" | "[")) - i32::from(matches!(*token, ")" | "]"));
        if depth <= 0
            && matches!(
                *token,
                "select" | "returning" | "," | "from" | "where" | "to"
            )
        {
            items.extend(
                start
                    .filter(|start| *start < at)
                    .map(|start| &tokens[start..at]),
            );
            let goes_on =
                matches!(*token, "select" | "returning") || (*token == "," && start.is_some());
            start = goes_on.then_some(at + 1);
        }
    }
    items
}

fn column_before(tokens: &[&str]) -> Option<String> {
    match tokens {
        [.., "->>", key] => Some(key.trim_matches('\'').into()),
        [before @ .., "::", _] => before.last().map(|name| unquoted(name)),
        [.., name, ")"] | [.., name] => (Class::of(name) == Class::Name).then(|| unquoted(name)),
        [] => None,
    }
}

pub(crate) fn unquoted(name: &str) -> String {
    name.trim_matches('"').into()
}

/// The columns after `ON CONFLICT`, by which an INSERT finds the row that is in its way.
pub(crate) fn conflict_columns(tokens: &[&str]) -> Vec<String> {
    let start = tokens.windows(2).position(|two| two == ["conflict", "("]);
    let list = tokens[start.map_or(tokens.len(), |at| at + 2)..].iter();
    list.take_while(|token| **token != ")")
        .map(|token| unquoted(token))
        .collect()
}
