//! Decides what may be done to roles, and to the server as a whole.

use std::borrow::Cow;

use postgres_protocol::escape::escape_literal;

use super::databases::at;
use super::roles::{Change, Role};
use super::{Actor, Passage};
use crate::Result;
use crate::mock::engine::statement::Word;
use crate::mock::upstream::scratch::home::Kind;
use crate::mock::upstream::scratch::leftovers::PREFIX;
use crate::mock::upstream::scratch::roles::Standing;

pub(super) const COMPUTED: &str =
    "a computed statement would change a database or a role that the upstream had before";

/// A set-up needs no cure, since it goes on without the statement.
const CURE: &str = "; create one for the test, use a throwaway server, or record in place";

/// The most bytes that a role's name has.
const LONGEST_NAME: usize = 63;

pub(super) enum Verdict {
    Pass,
    /// Run it, and let it pass if the role is there already.
    MayExist,
    /// Narrow an `ALTER ROLE … SET` to the scratch database.
    ForThisDatabase,
    /// Leave it out with no word, as the outcome is the same.
    Skip,
    HoldBack(String),
}

/// Whether a statement that starts with `word` may need a verdict, or may hold one that does.
pub(super) fn is_verb(word: &Word) -> bool {
    word.is_any(&[
        "alter", "comment", "create", "delete", "do", "drop", "execute", "grant", "reassign",
        "revoke", "security", "update",
    ])
}

/// Whether an `EXECUTE` runs anything but one plain string.
pub(super) fn is_computed(statement: &[Word]) -> bool {
    let is_string = statement
        .get(1)
        .is_some_and(|word| word.text.ends_with(['\'', '$']));
    !is_string || !matches!(at(statement, 2), "" | "into" | "using")
}

pub(super) async fn judge(passage: &Passage, change: Change) -> Result<Verdict> {
    let (scratch, is_set_up) = (&passage.scratch, passage.actor == Actor::SetUp);
    match &change {
        Change::Create(role) => {
            scratch.adopt_role(role).await?;
            return Ok(if is_set_up {
                Verdict::MayExist
            } else {
                Verdict::Pass
            });
        }
        Change::CreateTablespace(name) => {
            let is_new = scratch.adopt_tablespace(name).await?;
            return Ok(if is_set_up && !is_new {
                Verdict::Skip
            } else {
                Verdict::Pass
            });
        }
        Change::Rename(Some(old), new) if scratch.home.standing(old).await? == Standing::Ours => {
            scratch.adopt_role(new).await?;
        }
        _ => {}
    }
    if !passage.is_guarded() {
        return Ok(Verdict::Pass);
    }
    let cure = if is_set_up { "" } else { CURE };
    let hold_back = |action: &str, role: Option<String>| match role {
        Some(role) => Verdict::HoldBack(format!(
            "{action} {role}, which the server had before{cure}"
        )),
        None => Verdict::Pass,
    };
    Ok(match change {
        Change::Drop(roles) => match passage.upstream_role(&roles).await? {
            // Another run of the same set-up is using it, and this one would only create it again.
            None if is_set_up && passage.is_shared(&roles).await? => Verdict::Skip,
            role => hold_back("a statement would drop", role),
        },
        Change::Alter(role) | Change::Rename(role, _) => {
            hold_back("a statement would change", passage.upstream_role(&[role]).await?)
        }
        Change::Configure(role) => match passage.upstream_role(&[role]).await? {
            Some(_) => Verdict::ForThisDatabase,
            None => Verdict::Pass,
        },
        // A membership goes with either of its roles.
        Change::Membership(groups, members) => match passage.upstream_role(&groups).await? {
            Some(_) => hold_back("a statement would change the memberships of", passage.upstream_role(&members).await?),
            None => Verdict::Pass,
        },
        Change::DropOwned(roles) => {
            hold_back("DROP OWNED would revoke grants on other databases from", passage.role_with_shared(&roles, 'a').await?)
        }
        Change::ReassignOwned(roles) => {
            hold_back("REASSIGN OWNED would take other databases from", passage.role_with_shared(&roles, 'o').await?)
        }
        Change::Tablespaces(names) => hold_back("a statement would change", passage.upstream_tablespace(&names).await?),
        Change::ParameterGrant(roles) => hold_back("a statement would change the grants of", passage.upstream_role(&roles).await?),
        Change::Settings | Change::SharedCatalog if scratch.home.kind == Kind::Protected => Verdict::HoldBack(
            "a statement would change the whole upstream server; use a throwaway server, or record in place".into(),
        ),
        Change::Create(_) | Change::CreateTablespace(_) | Change::Settings | Change::SharedCatalog => Verdict::Pass,
    })
}

/// Prepares for a body that computes statements from `texts`. Gives an SQL condition on `variable`
/// that holds for a harmful statement, unless no such statement can come of those texts.
pub(super) async fn computed(
    passage: &Passage,
    texts: &[Cow<'_, str>],
    variable: &str,
) -> Result<Option<String>> {
    let all = texts.join(" ").to_lowercase();
    let words: Vec<_> = all
        .split(|c: char| !c.is_alphanumeric() && c != '_')
        .filter(|word| !word.is_empty())
        .collect();
    let has = |verbs: &[&str], objects: &[&str]| {
        words
            .windows(2)
            .any(|pair| verbs.contains(&pair[0]) && objects.contains(&pair[1]))
    };
    if has(&["create"], &["role", "user", "group"]) {
        // Such a role's name is nearly always one of the body's strings.
        let is_name = |text: &&Cow<str>| {
            (1..=LONGEST_NAME).contains(&text.len()) && !text.contains([' ', '%'])
        };
        for name in texts.iter().filter(is_name) {
            passage.scratch.adopt_role(name).await?;
        }
    }
    let objects = ["database", "role", "user", "group", "owned"];
    if !passage.is_guarded()
        || !has(&["alter", "drop", "reassign"], &objects) && !has(&["on"], &["database"])
    {
        return Ok(None);
    }
    let mut roles = passage.scratch.home.upstream_roles().await?;
    roles.extend(["current_user", "session_user", "current_role"].map(String::from));
    let roles: Vec<_> = roles
        .iter()
        .map(|role| escape_literal(&role.to_lowercase()))
        .collect();
    Ok(Some(format!(
        r#"strpos({variable}, '{PREFIX}') = 0 and ({variable} ~* '\m(alter|drop|on)\s+database\s'
           or {variable} ~* '\m((alter|drop)\s+(role|user(?!\s+mapping)|group)|owned\s+by)\s'
             and regexp_split_to_array(lower({variable}), '[\s,;"]+') && array[{}])"#,
        roles.join(", ")
    )
    .replace('\n', "")))
}

impl Passage {
    /// A throwaway server is no one's, but a dump that sets the superuser's password would lock ysql out of it.
    fn is_guarded(&self) -> bool {
        match self.scratch.home.kind {
            Kind::Protected => true,
            Kind::Throwaway => self.actor == Actor::SetUp,
            Kind::InPlace => false,
        }
    }

    /// How a message names the first of `roles` that is, or may be, the upstream's own.
    async fn upstream_role(&self, roles: &[Role]) -> Result<Option<String>> {
        for role in roles {
            let Some(name) = role else {
                return Ok(Some("the recording's user, or every role".into()));
            };
            if self.scratch.home.standing(name).await? == Standing::Upstreams {
                return Ok(Some(format!("the role {name:?}")));
            }
        }
        Ok(None)
    }

    async fn upstream_tablespace(&self, names: &[Role]) -> Result<Option<String>> {
        for name in names {
            let Some(name) = name else {
                return Ok(Some("a tablespace".into()));
            };
            if self.scratch.is_upstreams_tablespace(name).await? {
                return Ok(Some(format!("the tablespace {name:?}")));
            }
        }
        Ok(None)
    }

    async fn is_shared(&self, roles: &[Role]) -> Result<bool> {
        for role in roles.iter().flatten() {
            if self.scratch.home.standing(role).await? == Standing::Shared {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The same as [`Self::upstream_role`], of the roles with a dependency of this `pg_shdepend` kind outside scratch databases.
    async fn role_with_shared(&self, roles: &[Role], kind: char) -> Result<Option<String>> {
        for role in roles {
            let name = role
                .as_deref()
                .map_or("session_user".into(), escape_literal);
            let sql = format!(
                "select 1 from pg_shdepend s join pg_roles r on r.oid = refobjid
                 left join pg_database d on d.oid = objid and classid = 'pg_database'::regclass
                 where dbid = 0 and deptype = '{kind}' and rolname = {name}
                   and not starts_with(coalesce(datname, ''), '{PREFIX}')"
            );
            if !self.scratch.home.ask(&sql).await?.is_empty()
                && let Some(role) = self.upstream_role(std::slice::from_ref(role)).await?
            {
                return Ok(Some(role));
            }
        }
        Ok(None)
    }
}
