//! Picking the step to show beside a request that fits none. Only here does similarity count.

use crate::mock::engine::replay::matching::index::{IndexedStep, StepId, ids_in};
use crate::mock::engine::replay::matching::request::Request;
use crate::mock::engine::replay::matching::search::View;
use crate::mock::engine::template::NewBindings;

/// How many steps, and how many tokens of each, are compared.
const MAX_COMPARED: usize = 200;

/// How far a step of the same statement is from a request. Less is better, and earlier fields count more.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Misfit {
    other_literals: bool,
    other_params: usize,
}

/// Of the steps that could come now, the one most like `request`.
pub(super) fn expected_step(view: View<'_>, request: Request<'_>) -> Option<StepId> {
    let (steps, matcher) = (&view.fixture.steps, view.matcher());
    let misfit = |&id: &StepId| {
        let step = &steps[id].step;
        let params = step.params.iter().zip(request.params);
        Misfit {
            other_literals: !matcher.has_sql_of(step, request.sql),
            other_params: params
                .filter(|(was, is)| !matcher.value(was, is, &mut NewBindings::new()))
                .count(),
        }
    };
    let tokens: Vec<&str> = request.sql.statement.tokens().take(MAX_COMPARED).collect();
    let edit_distance = |&id: &StepId| {
        let theirs: Vec<&str> = steps[id]
            .step
            .statement
            .tokens()
            .take(MAX_COMPARED)
            .collect();
        strsim::generic_levenshtein(&tokens, &theirs)
    };
    let candidates = due_steps(view);
    let same_statement = candidates
        .iter()
        .copied()
        .filter(|&id| Some(steps[id].statement_id) == request.sql.statement_id);
    same_statement.min_by_key(misfit).or_else(|| {
        candidates
            .into_iter()
            .take(MAX_COMPARED)
            .min_by_key(edit_distance)
    })
}

fn due_steps(view: View<'_>) -> Vec<StepId> {
    let (steps, position) = (&view.fixture.steps, view.position);
    let mut unused =
        ids_in(&view.fixture.steps_of(view.block())).filter(|&id| !view.progress.used[id]);
    let is_due = |indexed: &IndexedStep| {
        indexed.path == position.path(&indexed.step.statement)
            && (indexed.is_required || position.last.is_some())
    };
    let due: Vec<StepId> = unused.clone().filter(|&id| is_due(&steps[id])).collect();
    match position.last {
        _ if !due.is_empty() => due,
        None => Vec::from_iter(unused.find(|&id| steps[id].is_required)),
        // An unrecorded RELEASE or ROLLBACK TO works, but leaves the recorded path.
        Some(last) => Vec::from_iter(unused.find(|&id| id == last + 1 && steps[id].in_transaction)),
    }
}
