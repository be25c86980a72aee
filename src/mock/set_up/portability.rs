//! What a script takes for granted of the server that it was written for: its roles, and its version.

use tokio_postgres::error::SqlState;

use crate::mock::engine::statement::{Word, Words};
use crate::mock::upstream::SessionError;

/// Words that stand where a role may, and name none.
const NO_ROLES: [&str; 6] = [
    "public",
    "current_user",
    "session_user",
    "current_role",
    "none",
    "default",
];

/// The roles that a statement makes an owner, or gives or denies something to.
pub(super) fn roles_named(words: &Words) -> Vec<String> {
    let verb = words.at(0);
    let is_grant = matches!(verb, "grant" | "revoke")
        || (words.at(1), words.at(2)) == ("default", "privileges");
    let is_definition = matches!(verb, "create" | "alter");
    let mut roles = Vec::new();
    for index in 1..words.len() {
        let starts_list = match (words.at(index.wrapping_sub(2)), words.at(index - 1)) {
            // A column may be called owner too.
            ("owner", "to") => {
                verb == "alter" && !matches!(words.at(index.wrapping_sub(3)), "rename" | "column")
            }
            ("rename", "to") => false,
            (_, "to") if words.at(1) == "policy" => is_definition,
            (_, "to" | "from") | ("granted", "by") | ("for", "role" | "user") => is_grant,
            ("mapping", "for") => is_definition,
            (_, "authorization") => verb == "set" || words.at(1) == "schema",
            ("alter", "role") => words.at(index + 1) == "in" && words.at(index) != "all",
            ("set", "role") => index == 2,
            ("owner", "=") | (_, "owner") => (verb, words.at(1)) == ("create", "database"),
            _ => false,
        };
        if starts_list {
            let first = index + usize::from(matches!(words.at(index), "group" | "to" | "="));
            let next = |&item: &usize| (words.at(item + 1) == ",").then_some(item + 2);
            let items = std::iter::successors(Some(first), next).filter_map(|item| words.get(item));
            roles.extend(items.filter_map(role_name));
        }
    }
    roles
}

fn role_name(word: &Word) -> Option<String> {
    let is_name = word.is_name() || word.text.starts_with('\'');
    let name = word.content();
    (is_name && !NO_ROLES.contains(&&*name) && !name.starts_with("pg_")).then(|| name.into_owned())
}

/// Whether `words` only ask for a default that older servers have no name for.
pub(super) fn is_needless(words: &Words) -> bool {
    (words.at(0), words.at(1), words.at(3)) == ("set", "transaction_timeout", "0")
}

/// The same grant without MAINTAIN, which servers before version 17 refuse. Empty if nothing else is left.
pub(super) fn without_maintain(sql: &str, words: &Words, failure: &SessionError) -> Option<String> {
    let privileges = &words[..words.iter().position(|word| word.is("on"))?];
    let index = privileges.iter().position(|word| word.is("maintain"))?;
    if !failure.is(&SqlState::SYNTAX_ERROR) {
        return None;
    }
    let cut = match (words.at(index.checked_sub(1)?), words.at(index + 1)) {
        (",", _) => words[index - 1].span.start..words[index].span.end,
        (_, ",") => words[index].span.start..words[index + 1].span.end,
        _ => return Some(String::new()),
    };
    Some(format!("{}{}", &sql[..cut.start], &sql[cut.end..]))
}

/// Whether a dump's statement failed only since this server is older, or has less, than the dumped one.
pub(super) fn is_harmless_in_dump(words: &Words, failure: &SessionError) -> bool {
    let is_any = |codes: &[SqlState]| codes.iter().any(|code| failure.is(code));
    let restores_statistics =
        |word: &Word| word.is_any(&["pg_restore_relation_stats", "pg_restore_attribute_stats"]);
    let drops =
        words.at(0) == "drop" || words.at(0) == "alter" && words.iter().any(|word| word.is("drop"));
    match (words.at(0), words.at(1)) {
        ("set", _) => failure.is(&SqlState::UNDEFINED_OBJECT),
        ("select", _) => words.iter().any(restores_statistics),
        ("create", "schema") => failure.is(&SqlState::DUPLICATE_SCHEMA),
        // With --clean it drops what an empty database does not have.
        _ if drops => is_any(&[
            SqlState::UNDEFINED_TABLE,
            SqlState::UNDEFINED_OBJECT,
            SqlState::UNDEFINED_FUNCTION,
            SqlState::UNDEFINED_COLUMN,
            SqlState::UNDEFINED_SCHEMA,
            SqlState::UNDEFINED_DATABASE,
        ]),
        _ => false,
    }
}

/// Whether a statement hands out ownership, grants, comments or settings, and failed only since the user is no superuser.
pub(super) fn needs_superuser(words: &Words, failure: &SessionError) -> bool {
    let is_incidental = matches!(words.at(0), "grant" | "revoke" | "comment")
        || (words.at(0), words.at(1), words.at(3)) == ("alter", "database", "set")
        || words.at(0) == "alter" && words.at(1) != "policy" && !roles_named(words).is_empty();
    is_incidental && failure.is(&SqlState::INSUFFICIENT_PRIVILEGE)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn roles_are_found_where_they_own_or_are_granted() {
        for (sql, expected) in [
            ("ALTER TABLE t OWNER TO \"Shop\"", "Shop"),
            (
                "grant select on t to a, public, b with grant option granted by c",
                "a b c",
            ),
            ("revoke all on t from group a, b", "a b"),
            (
                "alter default privileges for role a in schema s grant all on tables to b",
                "a b",
            ),
            (
                "create policy p on t for select to anon, pg_monitor using (true)",
                "anon",
            ),
            ("create schema s authorization a", "a"),
            ("set session authorization 'a'", "a"),
            ("set role to a", "a"),
            ("create database d with owner = a", "a"),
            ("alter table t rename to u", ""),
            ("alter table t rename owner to boss", ""),
            ("update t set role = 'a'", ""),
            ("create table t (owner text); select 1 from t", ""),
        ] {
            let mut found = roles_named(&Words::of(sql));
            found.dedup();
            assert_eq!(found.join(" "), expected, "{sql}");
        }
    }
}
