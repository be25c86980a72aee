//! Giving each ParameterStatus to the statement that caused it.
//!
//! Up to PostgreSQL 13 the server reports a parameter whenever it is set, in mid-statement.
//! Later servers report what has changed just before ReadyForQuery.

use std::collections::HashMap;
use std::time::Instant;

use super::{Expected, Tap};
use crate::mock::engine::session::Settings;
use crate::mock::engine::statement::Kind;
use crate::mock::engine::value::Encoding;
use crate::mock::record::log::{Log, Observed};

pub(super) struct Reports {
    /// The latest value that the upstream reported for each parameter.
    values: Settings,
    /// By execution and name, the value that a parameter had before that execution.
    before: HashMap<(usize, String), Option<String>>,
}

impl Reports {
    pub(super) fn new(at_startup: Settings) -> Self {
        Self {
            values: at_startup,
            before: HashMap::new(),
        }
    }
}

impl Tap {
    /// Whether it only repeats the upstream's user, whom the client knows by the name it logged in with.
    pub(super) fn repeats_user(&self, name: &str, value: &str) -> bool {
        name == "session_authorization"
            && self
                .reports
                .values
                .get(name)
                .is_some_and(|user| user == value)
    }

    pub(super) fn follow_report(
        &mut self,
        name: String,
        value: String,
        log: &mut Log,
        now: Instant,
    ) {
        let cause = self.cause_of_report(&name, log, now);
        if name == "client_encoding" {
            let encoding = Encoding::from_name(&value).unwrap_or_else(|| {
                log.problem = Some(format!(
                    "ysql does not know the client_encoding {value:?}: use UTF8"
                ));
                self.encoding
            });
            self.change_encoding(encoding);
        }
        let previous = self.reports.values.insert(name.clone(), value.clone());
        let Some(index) = cause else { return };
        let key = (index, name.clone());
        let before = self.reports.before.entry(key).or_insert(previous);
        let step = &mut log.observed[index].step;
        // A function with a SET clause puts the old value back. A SET reports its value to any connection.
        if before.as_ref() == Some(&value) && !matches!(step.statement.kind, Kind::Set(_)) {
            step.answer.reports.remove(&name);
        } else {
            step.answer.reports.insert(name, value);
        }
    }

    fn cause_of_report(&mut self, name: &str, log: &mut Log, now: Instant) -> Option<usize> {
        let head = self.pending.front();
        let group = head.map_or(self.group, |head| head.group);
        match head.map(|head| &head.expected) {
            Some(Expected::Execute(_)) => return self.execution(log, now).ok(),
            Some(Expected::Query { statements, .. }) if !statements.is_empty() => {
                return self.execution(log, now).ok();
            }
            Some(Expected::Call { .. }) if self.latest.0 != group || self.latest.1.is_empty() => {
                return self.execution(log, now).ok();
            }
            None | Some(Expected::Sync | Expected::Query { .. } | Expected::Call { .. }) => {}
            // Planning may run a function, which undoes its own settings.
            _ => return None,
        }
        let executions = Some(&self.latest.1).filter(|_| self.latest.0 == group)?;
        let setter = executions
            .iter()
            .rfind(|&&index| sets(&log.observed[index], name));
        setter.or(executions.last()).copied()
    }
}

/// Whether it sets the parameter by name, and has not been rolled back.
fn sets(each: &Observed, name: &str) -> bool {
    let statement = &each.step.statement;
    let spelled = || statement.tokens().collect::<String>().to_lowercase();
    matches!(statement.kind, Kind::Set(_) | Kind::SetLocal)
        && !each.is_undone
        && spelled().contains(&name.to_lowercase())
}
