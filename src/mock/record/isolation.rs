//! Drivers reset a connection's isolation level by naming the default in each later `BEGIN`.
//! Which transaction gets such a connection is the pool's choice, so the fixture leaves that level out.

use std::collections::HashSet;
use std::sync::Arc;

use super::log::Log;
use crate::mock::engine::session::DEFAULT_ISOLATION;
use crate::mock::engine::statement::{Kind, Statement};

/// Whether a `BEGIN` names a level, and the server's default has held for the whole run.
pub(super) fn needs_default(log: &Log) -> bool {
    let statements = || log.observed.iter().map(|each| &each.step.statement);
    let names_level = |statement: &Arc<Statement>| {
        statement.kind == Kind::Begin && statement.tokens().any(|token| token == "isolation")
    };
    let may_change_default = |statement: &Arc<Statement>| {
        let mut tokens = statement.tokens();
        tokens.next() == Some("alter")
            && matches!(tokens.next(), Some("database" | "role" | "user" | "system"))
    };
    statements().any(names_level) && !statements().any(may_change_default)
}

pub(super) fn leave_out_default(log: &mut Log, level: &str) {
    // Transactions that turn out to have no settings of their own, so far.
    let mut plain = HashSet::new();
    for (index, each) in log.observed.iter_mut().enumerate() {
        let step = &mut each.step;
        if each.transaction == Some(index)
            && step.succeeds()
            && step.context.has_default_isolation()
            && let Some(sql) = step.statement.begin_without_level(level)
        {
            step.statement = Arc::new(Statement::parse(&sql));
            step.sql = sql.into();
            step.answer.tag = step.default_tag();
            log.server.insert(DEFAULT_ISOLATION.into(), level.into());
            if step.statement.key == "begin" {
                plain.insert(each.transaction);
            }
        }
        if matches!(step.statement.kind, Kind::SetLocal | Kind::Chain { .. }) && step.succeeds() {
            plain.remove(&each.transaction);
        }
        each.depends_on_local_settings &= !plain.contains(&each.transaction);
    }
}
