//! Finds where a statement names databases.

use std::collections::BTreeMap;

use crate::mock::engine::session::DATABASE;
use crate::mock::engine::statement::{Word, param_index};
use crate::mock::upstream::scratch::Usage;
use crate::sql::TokenKind;

/// What follows from these words is a table, so of three names the first is a database.
const BEFORE_TABLES: [&str; 9] = [
    "from",
    "join",
    "into",
    "update",
    "table",
    "view",
    "exists",
    "truncate",
    "references",
];

/// Words that start a comparison which needs the name itself, and not one that stands for it.
const PATTERNS: [&str; 10] = [
    "like", "ilike", "similar", "~", "~*", "!~", "!~*", "~~", "!~~", "operator",
];

/// Words, by their index in the statement.
#[derive(Debug, PartialEq)]
pub(super) enum Mention {
    /// An identifier, a string or a parameter that is the name of a database.
    Name(usize, Usage),
    /// An expression that gives a real name, from its first word to its last, where a pattern is tried on it.
    Matched(usize, usize, Usage),
}

/// What the gateway must know of a statement when it is bound.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Params {
    /// The parameters that are names of databases, by index.
    pub names: BTreeMap<usize, Usage>,
    /// Whether `ysql_db` in any other would mean the database, and not data that happens to read so.
    pub is_about_catalog: bool,
}

/// The text at `index`; empty past the end.
pub(super) fn at<'a>(words: &'a [Word], index: usize) -> &'a str {
    words.get(index).map_or("", |word| &word.text)
}

/// The indexes of the items of a list like `a, b, c`.
pub(super) fn list_from<'a>(words: &'a [Word], first: usize) -> impl Iterator<Item = usize> + 'a {
    let next = |&index: &usize| (at(words, index + 1) == ",").then_some(index + 2);
    std::iter::successors(Some(first), next).take_while(|&index| index < words.len())
}

/// The index of the first name after `ON kind`, as in a grant. A table may be called like a kind too.
pub(super) fn object_of(words: &[Word], kind: &str) -> Option<usize> {
    let on = words
        .windows(2)
        .position(|pair| pair[0].is("on") && pair[1].is(kind))?;
    Some(on + 2).filter(|&first| !matches!(at(words, first), "to" | "from" | "." | ","))
}

pub(super) fn is_about_catalog(words: &[Word]) -> bool {
    let signs = [
        "database",
        "information_schema",
        "current_database",
        "current_catalog",
    ];
    words.iter().filter(|word| word.is_name()).any(|word| {
        let name = word.content();
        name.starts_with("pg_") || signs.contains(&&*name)
    })
}

/// `connected` is the name of the database that the statement runs in.
pub(super) fn mentions(words: &[Word], connected: &str) -> Vec<Mention> {
    let names = in_command(words)
        .into_iter()
        .filter(|(index, _)| *index < words.len());
    let mut found: Vec<_> = names
        .map(|(index, usage)| Mention::Name(index, usage))
        .collect();
    let is_about_catalog = is_about_catalog(words);
    if is_about_catalog {
        in_comparisons(words, &mut found);
    }
    for (index, word) in words.iter().enumerate() {
        let qualifies_table = || {
            (at(words, index + 1), at(words, index + 3)) == (".", ".")
                && index > 0
                && words[index - 1].is_any(&BEFORE_TABLES)
                && word.content() == connected
        };
        let is_main = || is_about_catalog && word.content() == DATABASE;
        let is_known = |each: &Mention| matches!(each, Mention::Name(known, _) if *known == index);
        if (qualifies_table() || is_main()) && !found.iter().any(is_known) {
            found.push(Mention::Name(index, Usage::Read));
        }
    }
    found
}

/// The names in a statement that creates, drops or changes a database.
fn in_command(words: &[Word]) -> Vec<(usize, Usage)> {
    let after = |first: &str, second: &str| {
        let is_pair = |pair: &[Word]| pair[0].is(first) && pair[1].is(second);
        words.windows(2).position(is_pair).map(|index| index + 2)
    };
    match (at(words, 0), at(words, 1)) {
        ("create", "database") => {
            let name = if (at(words, 2), at(words, 3)) == ("if", "not") {
                5
            } else {
                2
            };
            let option = (name + 1..words.len()).find(|&index| words[index].is("template"));
            let template = option.map(|index| index + 1 + usize::from(at(words, index + 1) == "="));
            let template = template.filter(|&index| at(words, index) != "default");
            let template = template.map(|index| (index, Usage::Read));
            [(name, Usage::Create)]
                .into_iter()
                .chain(template)
                .collect()
        }
        ("drop", "database") if (at(words, 2), at(words, 3)) == ("if", "exists") => {
            vec![(4, Usage::Drop)]
        }
        ("drop", "database") => vec![(2, Usage::Drop)],
        ("alter", "database") if at(words, 3) == "rename" => {
            vec![(2, Usage::Enter), (5, Usage::Create)]
        }
        ("alter", "database") => vec![(2, Usage::Alter)],
        ("alter", "role" | "user") => {
            Vec::from_iter(after("in", "database").map(|index| (index, Usage::Alter)))
        }
        ("grant" | "revoke" | "comment" | "security", _) => {
            let first = object_of(words, "database");
            let names = first.into_iter().flat_map(|first| list_from(words, first));
            names.map(|index| (index, Usage::Alter)).collect()
        }
        _ => Vec::new(),
    }
}

/// The names that a query of the catalog compares with those of databases.
fn in_comparisons(words: &[Word], found: &mut Vec<Mention>) {
    let disturbs = matches!(at(words, 0), "update" | "delete")
        || words
            .iter()
            .any(|word| word.is_any(&["pg_terminate_backend", "pg_cancel_backend"]));
    let usage = if disturbs {
        Usage::Disturb
    } else {
        Usage::Read
    };
    let is_value = |index: &usize| {
        words
            .get(*index)
            .is_some_and(|word| word.kind == TokenKind::String || param_index(&word.text).is_some())
    };
    let is_equality = |index| matches!(at(words, index), "=" | "<>" | "!=");
    let has_information_schema = words
        .iter()
        .any(|word| word.content() == "information_schema");
    for index in 0..words.len() {
        if words[index].is("pg_database_size") && is_value(&(index + 2)) {
            found.push(Mention::Name(index + 2, Usage::Read));
        }
        let Some((first, last)) = database_expression(words, index, has_information_schema) else {
            continue;
        };
        let before = |back: usize| first.checked_sub(back);
        let mut next = last + if at(words, last + 1) == "::" { 3 } else { 1 };
        next += usize::from(at(words, next) == "not");
        let values: Vec<usize> = if is_equality(next) {
            vec![next + 1]
        } else if at(words, next) == "in" {
            list_from(words, next + 2).collect()
        } else {
            Vec::from_iter(before(2).filter(|_| before(1).is_some_and(is_equality)))
        };
        // A value that is joined to another is no whole name.
        let is_whole = |index: &usize| is_value(index) && at(words, index + 1) != "||";
        if !values.is_empty() && values.iter().all(is_whole) {
            found.extend(values.into_iter().map(|index| Mention::Name(index, usage)));
        } else if PATTERNS.contains(&at(words, next))
            || is_equality(next)
                && (matches!(at(words, next + 1), "any" | "all" | "lower") || is_value(&(next + 1)))
            || before(2).is_some_and(|function| {
                words[function].is_any(&["lower", "upper", "starts_with", "left"])
                    && at(words, function + 1) == "("
            })
        {
            found.push(Mention::Matched(first, last, usage));
        }
    }
}

/// The first and last word of an expression at `index` that gives the name of a database.
fn database_expression(
    words: &[Word],
    index: usize,
    has_information_schema: bool,
) -> Option<(usize, usize)> {
    // A name before a dot, such as `pg_catalog`, is a schema or a table.
    let is_column = |word: &&Word| word.is_name() && at(words, index + 1) != ".";
    let name = Some(&words[index]).filter(is_column)?.content();
    let last = match &*name {
        "current_database" if at(words, index + 2) == ")" => index + 2,
        "datname" | "current_catalog" => index,
        _ if has_information_schema && (name.ends_with("_catalog") || name == "catalog_name") => {
            index
        }
        _ => return None,
    };
    let mut first = index;
    while first >= 2 && words[first - 1].is(".") {
        first -= 2;
    }
    Some((first, last))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mock::engine::statement::Words;

    #[test]
    fn only_a_column_or_call_that_gives_a_database_is_matched() {
        let matched = |sql| mentions(&Words::of(sql), DATABASE).len();
        assert_eq!(
            matched("select 1 from pg_database where left(datname, 2) = 'te'"),
            1
        );
        assert_eq!(
            matched(
                "select 'information_schema' from a left join pg_catalog.pg_namespace n on true"
            ),
            0
        );
        assert_eq!(
            matched("select 1 from information_schema.tables left join product_catalog on true"),
            0
        );
    }
}
