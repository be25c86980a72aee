//! Temporary tables and views. A label has a number in place of the name, which may change from run to run.

use std::collections::HashMap;

use super::{Execution, Numbers};
use crate::mock::engine::session::holdings::TABLE;
use crate::mock::engine::statement::{Kind, Statement};

#[derive(Default)]
pub(super) struct Tables {
    numbers: Numbers,
    /// By connection and name.
    labels: HashMap<usize, HashMap<String, String>>,
}

/// The name of the temporary relation that the statement creates, unless that ends with its transaction.
fn created(statement: &Statement) -> Option<&str> {
    if statement.kind != Kind::Schema {
        return None;
    }
    let is_noise = |token: &&str| {
        matches!(
            *token,
            "global" | "local" | "or" | "replace" | "recursive" | "if" | "not" | "exists"
        )
    };
    let tokens: Vec<&str> = statement
        .tokens()
        .filter(|token| !is_noise(token))
        .collect();
    if tokens
        .windows(3)
        .any(|words| words == ["on", "commit", "drop"])
    {
        return None;
    }
    let into = tokens.iter().position(|token| *token == "into");
    let start = into.filter(|_| matches!(tokens[0], "select" | "with"));
    let name = match tokens.get(start.unwrap_or(0)..)? {
        ["create", "table" | "view", "pg_temp", ".", name, ..]
        | [
            "create",
            "temp" | "temporary",
            "table" | "view",
            "pg_temp",
            ".",
            name,
            ..,
        ]
        | [
            "create" | "into",
            "temp" | "temporary",
            "table" | "view",
            name,
            ..,
        ]
        | ["into", "temp" | "temporary", name, ..] => name,
        _ => return None,
    };
    Some(name.trim_matches('"'))
}

impl Tables {
    pub(super) fn visit(&mut self, execution: &mut Execution<'_>) {
        let (step, statement) = (execution.step, &*execution.step.statement);
        let created = created(statement);
        let labels = self
            .labels
            .entry(execution.observed.connection)
            .or_default();
        if (labels.is_empty() && created.is_none())
            || matches!(statement.kind, Kind::Prepare | Kind::Lookup(_))
        {
            return;
        }
        let tokens: Vec<&str> = statement.tokens().collect();
        // A task on a pool writes this because it cannot know what its connection has.
        let is_optional = tokens.get(2..4) == Some(&["if", "exists"]);
        let is_created_anew = |name| Some(name) == created && step.succeeds();
        let is_common_table = |name: &str| {
            let mut defined = tokens.windows(3);
            defined.any(|words| words[0].trim_matches('"') == name && words[1..] == ["as", "("])
        };
        for (schema, name) in statement.relations() {
            let Some(label) = labels.get(name).cloned() else {
                continue;
            };
            if !matches!(schema, None | Some("pg_temp"))
                || is_created_anew(name)
                || is_common_table(name)
            {
                continue;
            }
            if !is_optional {
                execution.need(&label);
            }
            match tokens[..] {
                _ if !step.succeeds() || execution.observed.is_undone => {}
                ["drop", ..] => drop(labels.remove(name)),
                ["alter", .., "rename", "to", new] => {
                    labels.remove(name);
                    labels.insert(new.trim_matches('"').into(), label);
                }
                _ => {}
            }
        }
        if let Some(name) = created.filter(|_| step.succeeds()) {
            let kept = labels.get(name).filter(|label| execution.holds(label));
            let label = kept.cloned().unwrap_or_else(|| {
                let number = self.numbers.fresh(TABLE, execution.any_order_group);
                format!("{TABLE}{number}")
            });
            labels.insert(name.into(), label.clone());
            execution.labels.makes.push(label);
        }
    }
}
