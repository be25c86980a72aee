//! `currval` and `lastval`. A statement does not show which sequences it moves, so names are the evidence.

use std::collections::BTreeSet;

use super::{Execution, Numbers, arguments};
use crate::mock::engine::fixture::Step;
use crate::mock::engine::session::holdings::{CURRVAL, LASTVAL};
use crate::mock::engine::statement::Kind;
use crate::mock::record::log::Observed;

pub(super) struct Sequences {
    numbers: Numbers,
    /// All that some step gives to `currval`: a sequence, or the table in `pg_get_serial_sequence`.
    asked: BTreeSet<String>,
    is_used: bool,
}

/// The name that each call of `functions` is given, without its schema. It is empty if it is computed.
fn names(step: &Step, functions: &[&str]) -> Vec<String> {
    let name = |arguments: &[Vec<&str>]| {
        let name = arguments::first_text(arguments.first()?, step)?;
        Some(name.rsplit('.').next()?.trim_matches('"').to_owned())
    };
    let calls = step.statement.calls(|name| functions.contains(&name));
    let names = calls.iter().map(|call| name(&call.arguments));
    names.map(Option::unwrap_or_default).collect()
}

impl Sequences {
    pub(super) fn new(observed: &[Observed]) -> Self {
        let steps = observed.iter().map(|each| &each.step);
        let mut asked: BTreeSet<String> =
            (steps.flat_map(|step| names(step, &["currval", "lastval"]))).collect();
        let is_used = !asked.is_empty();
        asked.remove("");
        Self {
            numbers: Numbers::default(),
            asked,
            is_used,
        }
    }

    pub(super) fn visit(&mut self, execution: &mut Execution<'_>) {
        let (step, statement) = (execution.step, &execution.step.statement);
        if !self.is_used || !matches!(statement.kind, Kind::Write | Kind::SetLocal) {
            return;
        }
        let has = |wanted: &str| statement.tokens().any(|token| token == wanted);
        let inserts = has("insert") || statement.tokens().next() == Some("copy");
        let table = statement.written_table().filter(|_| inserts);
        let table = table.map(|table| table.to_lowercase());
        let advanced = names(step, &["nextval", "setval"]);
        let moves = |name: &str| {
            let rest = table.as_ref().and_then(|table| name.strip_prefix(table));
            // The sequence of `orders.id` is `orders_id_seq`, and `orders_items_id_seq` is another table's.
            rest.is_some_and(|rest| {
                rest.is_empty() || (rest.starts_with('_') && rest.matches('_').count() <= 2)
            }) || advanced.iter().any(|other| other == name)
        };
        let asked = names(step, &["currval", "lastval"]);
        let mut returned = statement.tokens().skip_while(|token| *token != "returning");
        let reads_own =
            !advanced.is_empty() || returned.any(|token| matches!(token, "lastval" | "currval"));
        for name in asked.iter().filter(|name| !moves(name)) {
            let slot = format!("{CURRVAL}{name}");
            if execution.holds(&slot) {
                execution.need(&slot);
            } else if !reads_own {
                execution.need(LASTVAL);
            }
        }
        let runs_code = asked.is_empty()
            && statement.kind == Kind::Write
            && !statement.key.contains("advisory")
            && matches!(
                statement.tokens().next(),
                Some("select" | "call" | "execute")
            );
        let moved = self.asked.iter().filter(|name| moves(name));
        let slots = moved.map(|name| format!("{CURRVAL}{name}"));
        let moves_any = inserts || runs_code || !advanced.is_empty();
        for slot in slots.chain(moves_any.then(|| LASTVAL.into())) {
            let number = self.numbers.fresh(&slot, execution.any_order_group);
            execution.labels.makes.push(format!("{slot} #{number}"));
        }
    }
}
