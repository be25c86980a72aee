//! What a statement does through the views, functions, policies and triggers of the database.

use std::collections::{HashMap, HashSet};

use super::log::Log;
use crate::mock::engine::statement::{Kind, Statement};

/// The kind, the name and the text of each definition. OIDs below 16384 are built in.
pub(crate) const QUERY: &str = "\
select 'view', relname::text, coalesce(pg_catalog.pg_get_viewdef(oid), '')
from pg_catalog.pg_class where relkind in ('v', 'm') and oid >= 16384
union all select 'function', proname::text,
  case prosrc when '' then coalesce(pg_catalog.pg_get_functiondef(oid), '') else prosrc end
from pg_catalog.pg_proc where prokind in ('f', 'p') and prolang not in (12, 13) and oid >= 16384
union all select 'policy', relname::text,
  pg_catalog.concat(pg_catalog.pg_get_expr(polqual, polrelid), ' ', pg_catalog.pg_get_expr(polwithcheck, polrelid))
from pg_catalog.pg_policy join pg_catalog.pg_class c on c.oid = polrelid
union all select 'write', relname::text, coalesce(pg_catalog.pg_get_expr(adbin, adrelid), '')
from pg_catalog.pg_attrdef join pg_catalog.pg_class c on c.oid = adrelid
union all select 'write', relname::text, proname::text
from pg_catalog.pg_trigger join pg_catalog.pg_class c on c.oid = tgrelid join pg_catalog.pg_proc p on p.oid = tgfoid
where not tgisinternal";

#[derive(Default)]
pub(crate) struct Definitions(Vec<Definition>);

struct Definition {
    /// The view or function, or the table of a policy, default or trigger.
    owner: String,
    /// In lower case, with single spaces.
    text: String,
    words: HashSet<String>,
    gives_rows: bool,
    only_on_write: bool,
}

/// The relations and functions that have some property, each with whether it shows only in a write.
pub(crate) struct Objects(HashMap<String, bool>);

/// Whether anything in the log can depend on a definition.
pub(super) fn are_needed(log: &Log) -> bool {
    log.observed.iter().any(|each| {
        let statement = &each.step.statement;
        match statement.kind {
            Kind::Set(_) | Kind::NameTest { .. } | Kind::Lookup(_) => false,
            _ => each.raw.rows.len() > 1 || statement.key.contains("set_config"),
        }
    })
}

/// Marks the steps whose rows a view or function sorted, since `verify` may meet one that no longer does.
pub(super) fn mark_ordered(log: &mut Log) {
    let ordered = log.definitions.ordered();
    for step in log.observed.iter_mut().map(|each| &mut each.step) {
        step.is_ordered = step.answer.rows.len() > 1 && ordered.are_used_by(&step.statement);
    }
}

impl Definitions {
    /// From the rows of [`QUERY`].
    pub(crate) fn new(rows: impl IntoIterator<Item = [String; 3]>) -> Self {
        let definition = |[kind, owner, text]: [String; 3]| {
            let text = text.split_whitespace().collect::<Vec<_>>().join(" ");
            let text = text.to_lowercase();
            let words = text.split(|c: char| !c.is_alphanumeric() && c != '_');
            Definition {
                owner: owner.to_lowercase(),
                words: words.map(String::from).collect(),
                text,
                gives_rows: kind == "view" || kind == "function",
                only_on_write: kind == "write",
            }
        };
        Self(rows.into_iter().map(definition).collect())
    }

    /// The views and functions that give their rows in an order of their own.
    pub(crate) fn ordered(&self) -> Objects {
        let orders = |text: &str| text.contains("order by") || text.contains("return next");
        self.closure(|each| each.gives_rows, orders)
    }

    /// All views and functions.
    pub(crate) fn sources(&self) -> Objects {
        self.closure(|each| each.gives_rows, |_| true)
    }

    /// All that reads the setting `name`.
    pub(super) fn readers_of(&self, name: &str) -> Objects {
        let reads = |text: &str| {
            text.contains("current_setting")
                && text.contains(&format!("'{name}'"))
                && !text.contains("set_config")
        };
        self.closure(|_| true, reads)
    }

    /// The owners of the definitions that `have` the property, and of all that use those.
    fn closure(
        &self,
        counts: impl Fn(&Definition) -> bool,
        have: impl Fn(&str) -> bool,
    ) -> Objects {
        let counted = || self.0.iter().filter(|each| counts(each));
        let mut due: Vec<(&str, bool)> = counted()
            .filter(|each| have(&each.text))
            .map(|each| (&*each.owner, each.only_on_write))
            .collect();
        let mut found: HashMap<String, bool> = HashMap::new();
        while let Some((name, only_on_write)) = due.pop() {
            if found.get(name).is_some_and(|known| *known <= only_on_write) {
                continue;
            }
            found.insert(name.into(), only_on_write);
            let users = counted().filter(|each| each.words.contains(name));
            due.extend(users.map(|each| (&*each.owner, only_on_write || each.only_on_write)));
        }
        Objects(found)
    }
}

impl Objects {
    pub(crate) fn are_used_by(&self, statement: &Statement) -> bool {
        if self.0.is_empty() {
            return false;
        }
        let applies = |name: &str| {
            let only_on_write = self.0.get(&name.to_lowercase());
            only_on_write.is_some_and(|only| !only || statement.kind == Kind::Write)
        };
        let is_work = !statement.changes_schema() && !matches!(statement.kind, Kind::Lookup(_));
        is_work
            && (statement.relations().iter().any(|(_, name)| applies(name))
                || !statement.calls(applies).is_empty())
    }
}
