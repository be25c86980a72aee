//! Steps that repeat: polls and heartbeats, which come at any time and in any number.
//!
//! Of the recorded answers to one request, those count that were given after the latest work that replay has
//! passed. They are served in order, and the last one again and again.

use crate::mock::engine::fixture::Step;
use crate::mock::engine::replay::matching::index::{IndexedFixture, StepId, ids_in};
use crate::mock::engine::replay::matching::matcher::Matcher;
use crate::mock::engine::replay::matching::request::Request;
use crate::mock::engine::replay::matching::search::{Match, View};
use crate::mock::engine::statement::Kind;
use crate::mock::engine::template::VariableId;

/// The repeating step for `request`, if it goes before `fixed`, a step that must come once and could come now.
pub(crate) fn find(view: View<'_>, request: Request<'_>, fixed: Option<StepId>) -> Option<Match> {
    let (steps, used) = (&view.fixture.steps, &view.progress.used);
    if !view.fixture.has_repeats || request.sql.statement.kind == Kind::Begin {
        return None;
    }
    let fits = |id: StepId| {
        let indexed = &steps[id];
        let renewed = own_variables(view.fixture, id);
        let bindings = view
            .progress
            .bindings
            .only(indexed.variables.iter().filter(|id| !renewed.contains(id)));
        let matcher = Matcher {
            bindings: &bindings,
            ..view.matcher()
        };
        let bindings = matcher.request(&indexed.step, request, view.context())?;
        (view.can_run(id) && view.unmet_need(indexed).is_none()).then_some(Match { id, bindings })
    };
    let queues = view.queues_for(None, request, Some(request.params));
    let members = queues
        .into_iter()
        .flat_map(|(queue, _)| &view.fixture.queues[queue]);
    let mut found: Vec<Match> = members.copied().filter_map(fits).collect();
    found.sort_by_key(|each| each.id);
    if let Some(last) = view.position.last {
        // A transaction stays with the recording that it began with, as long as that fits.
        if let Some(at) = found.iter().position(|each| each.id == last + 1) {
            return Some(found.swap_remove(at));
        }
        fixed.is_none().then_some(())?;
    }
    let reached = found.partition_point(|each| is_reached(view, each.id));
    let Some(latest) = reached.checked_sub(1) else {
        // A poller in the background may start earlier than it did.
        return found
            .into_iter()
            .next()
            .filter(|first| fixed.is_none() && !is_misplaced(view, first.id));
    };
    let latest_work = (0..found[latest].id.index())
        .map(StepId::new)
        .rfind(|&id| is_work(view.fixture, id));
    let is_new = |each: &Match| Some(each.id) > latest_work && !used[each.id];
    let next = found[..reached].iter().position(is_new);
    let chosen = found.swap_remove(next.unwrap_or(latest));
    let is_first = fixed.is_none_or(|fixed| next.is_some() && chosen.id < fixed);
    (is_first && !is_misplaced(view, chosen.id)).then_some(chosen)
}

/// The variables that step `id` is the first to send. Each repetition gives them new values.
fn own_variables(fixture: &IndexedFixture, id: StepId) -> Vec<VariableId> {
    let is_own = |&variable: &VariableId| {
        let declared = &fixture.variables[variable];
        !declared.is_server_time
            && !declared.is_secret()
            && fixture.uses[variable].first() == Some(&id)
    };
    fixture.steps[id]
        .variables
        .iter()
        .copied()
        .filter(is_own)
        .collect()
}

fn is_work(fixture: &IndexedFixture, id: StepId) -> bool {
    fixture.steps[id].is_required && !fixture.steps[id].step.statement.only_reads()
}

/// Whether all that was recorded before step `id` has come, but for reads that overlapped with it.
fn is_reached(view: View<'_>, id: StepId) -> bool {
    let block = view.fixture.steps[id].block;
    let mut before = ids_in(&(view.fixture.blocks[block].start..id));
    block <= view.progress.block
        && before.all(|id| view.progress.used[id] || !is_work(view.fixture, id))
}

/// Whether a write to one of its tables lies between the recorded place of step `id` and the present one.
/// Beside other connections that may be timing. With none, the program has changed.
fn is_misplaced(view: View<'_>, id: StepId) -> bool {
    let (steps, own) = (&view.fixture.steps, &view.fixture.steps[id].step);
    let shares_table = |step: &Step| {
        step.statement
            .tables()
            .any(|table| own.statement.tables().any(|own| own == table))
    };
    let is_between = |other: StepId| view.progress.used[other] == (other > id);
    view.progress.peers.open.len() == 1
        && steps.indices().any(|other| {
            is_between(other) && is_work(view.fixture, other) && shares_table(&steps[other].step)
        })
}
