//! Whether a `SELECT` is a ping, a catalog look-up, a read, or may have effects.

use std::collections::HashSet;

use super::vocabulary::{self, Function};
use super::{Kind, Subject, Words, set};
use crate::sql::TokenKind;

/// What a query touches.
#[derive(Default)]
struct Touches {
    user_data: bool,
    catalog: bool,
    tables: bool,
    types: bool,
    settings: bool,
    only_tuning: bool,
    sets: bool,
    effects: bool,
}

pub(super) fn classify(words: &Words<'_>) -> Kind {
    if let Some(kind) = fixed_form(words) {
        return kind;
    }
    let mut touches = Touches {
        only_tuning: true,
        ..Touches::default()
    };
    let defined = common_table_names(words);
    // For each open parenthesis, whether we are in its FROM list.
    let mut in_from = vec![false];
    let mut expects_relation = false;
    for (at, word) in words.iter().enumerate() {
        let previous = at.checked_sub(1).map_or("", |before| words.at(before));
        let next = words.at(at + 1);
        let is_label = matches!(previous, "." | "as");
        let mut set_in_from = |value| in_from.last_mut().map(|last| *last = value);
        match &*word.text {
            "(" => in_from.push(expects_relation),
            ")" => drop(in_from.pop()),
            "," => expects_relation = in_from.last() == Some(&true),
            "into" if !is_label && previous != "insert" && previous != "merge" => {
                return Kind::Schema;
            }
            "insert" | "update" | "delete" | "merge" | "tablesample" if !is_label => {
                touches.effects = true;
            }
            "share" if matches!(previous, "for" | "key") => touches.effects = true,
            "from" | "join" | "table" if !is_label && previous != "distinct" => {
                set_in_from(true);
                expects_relation = true;
            }
            "select" | "with" | "values" | "where" | "group" | "having" | "order" | "window"
            | "union" | "intersect" | "except" | "limit" | "offset"
                if !is_label =>
            {
                set_in_from(false);
                expects_relation = false;
            }
            "lateral" | "only" if expects_relation => {}
            _ if !word.is_name() || next == "." => {}
            _ => {
                let schema = (previous == ".").then(|| words.at(at.saturating_sub(2)));
                let name = word.content();
                let is_defined = schema.is_none() && defined.contains(&*name);
                if next == "(" && !is_defined && !matches!(previous, "as" | ")" | "::") {
                    touches.call(&name, schema, words, at);
                } else if expects_relation && !is_defined {
                    touches.relation(&name, schema);
                } else if word.kind == TokenKind::Word
                    && (previous != "." || name.starts_with("reg"))
                {
                    touches.keyword(&name);
                }
                expects_relation = false;
            }
        }
    }
    touches.kind(words)
}

fn fixed_form(words: &Words<'_>) -> Option<Kind> {
    let texts: Vec<&str> = words.iter().take(7).map(|word| &*word.text).collect();
    match texts[..] {
        ["select", "1"] => Some(Kind::Ping("?column?".into())),
        ["select", "1", "as", _] if words[3].is_name() => {
            Some(Kind::Ping(words[3].content().into()))
        }
        ["select", "pg_advisory_unlock_all", "(", ")"]
        | [
            "select",
            "pg_catalog",
            ".",
            "pg_advisory_unlock_all",
            "(",
            ")",
        ] => Some(Kind::UnlockAll),
        _ => None,
    }
}

/// The names that `WITH` defines: `name AS (` and `name (columns) AS (`.
fn common_table_names(words: &Words<'_>) -> HashSet<String> {
    if !words.iter().any(|word| word.is("with")) {
        return HashSet::new();
    }
    let defines = |&at: &usize| {
        let ends_list = |&end: &usize| !words[end].is_name() && !words[end].is(",");
        let list_end = match words.at(at + 1) {
            "(" => (at + 2..words.len()).find(ends_list),
            _ => None,
        };
        let after = list_end.map_or(at + 1, |end| end + 1);
        words.at(after) == "as" && matches!(words.at(after + 1), "(" | "materialized" | "not")
    };
    let candidates = (1..words.len()).filter(|&at| {
        matches!(words.at(at - 1), "with" | "recursive" | ",")
            && matches!(words.at(at + 1), "as" | "(")
    });
    candidates
        .filter(defines)
        .map(|at| words[at].content().into_owned())
        .collect()
}

impl Touches {
    fn call(&mut self, name: &str, schema: Option<&str>, words: &Words<'_>, at: usize) {
        let built_in = matches!(schema, None | Some("pg_catalog" | "information_schema"));
        match vocabulary::function(name).filter(|_| built_in) {
            Some(Function::Pure) => {}
            Some(Function::Catalog) => {
                self.catalog = true;
                self.tables |= name == "to_regclass";
            }
            Some(Function::ReadsSetting) => {
                self.settings = true;
                let setting = words.get(at + 2).map(|word| word.content());
                self.only_tuning &= setting.is_some_and(|setting| set::is_tuning(&setting));
            }
            Some(Function::Sets) => self.sets = true,
            None => self.effects = true,
        }
    }

    fn relation(&mut self, name: &str, schema: Option<&str>) {
        let in_catalog = matches!(schema, None | Some("pg_catalog"));
        if schema == Some("information_schema") || (in_catalog && vocabulary::is_about_tables(name))
        {
            (self.catalog, self.tables) = (true, true);
        } else if in_catalog && vocabulary::is_other_catalog(name) {
            self.catalog = true;
            self.types |= name == "pg_type";
        } else if in_catalog && name == "pg_settings" {
            (self.settings, self.only_tuning) = (true, false);
        } else {
            self.user_data = true;
        }
    }

    fn keyword(&mut self, word: &str) {
        match word {
            "current_schema" | "current_user" | "current_role" | "session_user" => {
                (self.settings, self.only_tuning) = (true, false);
            }
            "current_catalog" | "regtype" => self.catalog = true,
            "regclass" => (self.catalog, self.tables) = (true, true),
            "current_timestamp" | "current_date" | "current_time" | "localtime"
            | "localtimestamp" => self.effects = true,
            _ => {}
        }
    }

    fn kind(&self, words: &Words<'_>) -> Kind {
        if self.sets {
            let is_plain = !self.effects
                && !words
                    .iter()
                    .any(|word| word.is_any(&["from", "where", "case"]));
            return if is_plain {
                set::classify_calls(words)
            } else {
                Kind::SetLocal
            };
        }
        if self.effects {
            Kind::Write
        } else if self.user_data {
            Kind::Read
        } else if self.tables && !self.types {
            Kind::Lookup(Subject::Tables)
        } else if self.settings {
            Kind::Lookup(Subject::Settings {
                tuning: self.only_tuning,
            })
        } else if self.catalog {
            Kind::Lookup(Subject::Other)
        } else {
            Kind::Read
        }
    }
}
