//! Finds what a statement does to roles, and to the server as a whole.

use super::databases::{at, list_from, object_of};
use crate::mock::engine::statement::Word;

/// A role as a statement names it. `None` is one that only the server can tell, such as `current_user`.
pub(super) type Role = Option<String>;

#[derive(Debug, PartialEq)]
pub(super) enum Change {
    Create(String),
    Drop(Vec<Role>),
    Alter(Role),
    Rename(Role, String),
    /// `ALTER ROLE … SET` for every database.
    Configure(Role),
    /// A grant or revocation of the first roles to the second.
    Membership(Vec<Role>, Vec<Role>),
    /// `DROP OWNED`, which also revokes what the roles were granted on databases.
    DropOwned(Vec<Role>),
    /// `REASSIGN OWNED`, which also hands over the roles' databases.
    ReassignOwned(Vec<Role>),
    CreateTablespace(String),
    /// Any other statement about these tablespaces.
    Tablespaces(Vec<Role>),
    /// A grant or revocation of the right to set a parameter.
    ParameterGrant(Vec<Role>),
    /// `ALTER SYSTEM`.
    Settings,
    /// A write straight into a catalog that all databases share.
    SharedCatalog,
}

pub(super) fn change(words: &[Word]) -> Option<Change> {
    let role = |index: usize| words.get(index).map(name_of);
    let roles = |first: usize| list_from(words, first).filter_map(role).collect::<Vec<_>>();
    let is_about_role = matches!(at(words, 1), "role" | "user" | "group")
        && !(at(words, 2) == "mapping" && matches!(at(words, 3), "for" | "if"));
    Some(match (at(words, 0), at(words, 1)) {
        ("create", _) if is_about_role => {
            let has_condition = (at(words, 2), at(words, 3)) == ("if", "not");
            Change::Create(role(if has_condition { 5 } else { 2 })??)
        }
        ("drop", _) if is_about_role => {
            let has_condition = (at(words, 2), at(words, 3)) == ("if", "exists");
            Change::Drop(roles(if has_condition { 4 } else { 2 }))
        }
        ("alter", _) if is_about_role => match at(words, 3) {
            // It lasts no longer than that database, which is a scratch one.
            "in" => return None,
            "set" | "reset" => Change::Configure(role(2)?),
            "rename" => Change::Rename(role(2)?, role(5)?.unwrap_or_default()),
            _ => Change::Alter(role(2)?),
        },
        ("create", "tablespace") => Change::CreateTablespace(role(2)??),
        ("drop", "tablespace") if at(words, 2) == "if" => Change::Tablespaces(roles(4)),
        ("drop" | "alter", "tablespace") => Change::Tablespaces(roles(2)),
        ("grant" | "revoke" | "comment", _) if let Some(first) = object_of(words, "tablespace") => {
            Change::Tablespaces(roles(first))
        }
        ("grant" | "revoke", _) if object_of(words, "parameter").is_some() => {
            let grantees = words
                .iter()
                .rposition(|word| word.is_any(&["to", "from"]))?;
            Change::ParameterGrant(roles(grantees + 1))
        }
        ("comment", "on") if at(words, 2) == "role" => Change::Alter(role(3)?),
        ("grant" | "revoke", _) if !words.iter().any(|word| word.is("on")) => {
            let first = if at(words, 2) == "option" { 4 } else { 1 };
            let members = words.iter().position(|word| word.is_any(&["to", "from"]))?;
            Change::Membership(roles(first), roles(members + 1))
        }
        ("drop", "owned") => Change::DropOwned(roles(3)),
        ("reassign", "owned") => Change::ReassignOwned(roles(3)),
        ("alter", "system") => Change::Settings,
        ("update" | "delete", _) if writes_shared_catalog(words) => Change::SharedCatalog,
        _ => return None,
    })
}

fn name_of(word: &Word) -> Role {
    let keywords = [
        "current_user",
        "session_user",
        "current_role",
        "all",
        "public",
    ];
    let has_escapes = word.text.starts_with(['u', 'U']) && word.text[1..].starts_with('&');
    (!word.is_any(&keywords) && !has_escapes).then(|| word.content().into_owned())
}

/// A write to `pg_database` that picks its row by name gets a scratch name, and so does no harm.
fn writes_shared_catalog(words: &[Word]) -> bool {
    let is_table = |word: &&Word| !word.is_any(&["from", "only", "pg_catalog", "."]);
    let picks_by_name = || {
        let condition = words.iter().position(|word| word.is("where"));
        let condition = &words[condition.unwrap_or(words.len())..];
        condition
            .windows(2)
            .any(|pair| pair[0].is("datname") && pair[1].is("="))
            && !condition.iter().any(|word| word.is_any(&["or", "not"]))
    };
    words[1..]
        .iter()
        .find(is_table)
        .is_some_and(|table| match &*table.content() {
            "pg_database" => !picks_by_name(),
            name => matches!(name, "pg_authid" | "pg_auth_members" | "pg_db_role_setting"),
        })
}
