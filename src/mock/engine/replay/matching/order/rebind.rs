//! Correcting a wrong choice among concurrent steps that differ only in their variables.
//!
//! Two tasks each insert a row under a random id. Either insert fits either step, so the task that
//! comes first may get `${id_2}` although it was recorded with `${id}`. That shows only when it sends
//! a request that was recorded with `${id}` alone. Then the two variables swap their values, and the
//! steps that they stand in swap whether they are used.

use foldhash::HashMap;

use crate::mock::engine::replay::matching::index::{IndexedFixture, StepId};
use crate::mock::engine::replay::matching::matcher::Matcher;
use crate::mock::engine::replay::matching::progress::Progress;
use crate::mock::engine::replay::matching::request::Request;
use crate::mock::engine::replay::matching::search::View;
use crate::mock::engine::template::{Bindings, VariableId, is_unique};

/// How many steps are tried as the one that a request was meant for.
const MAX_TRIED: usize = 1024;

/// Both maps hold each pair in both directions, so applying it again undoes it.
#[derive(Default)]
pub(crate) struct Exchange {
    variables: HashMap<VariableId, VariableId>,
    steps: HashMap<StepId, StepId>,
}

/// The unused steps that `request` might equal after an exchange.
pub(crate) fn candidates(view: View<'_>, request: Request<'_>) -> Vec<StepId> {
    if view.fixture.variables.is_empty() || !view.fixture.blocks[view.block()].is_any_order {
        return Vec::new();
    }
    let queues = view
        .queues_for(Some(view.block()), request, Some(request.params))
        .into_iter();
    let unused = queues.flat_map(|(queue, _)| view.progress.unused(view.fixture, queue));
    unused.take(MAX_TRIED).collect()
}

impl Exchange {
    /// The exchange that gives the values of `request` to the variables of step `id`.
    pub(crate) fn to_fit(view: View<'_>, id: StepId, request: Request<'_>) -> Option<Self> {
        let unbound = Matcher {
            bindings: &Bindings::default(),
            ..view.matcher()
        };
        let wanted = unbound.request(&view.fixture.steps[id].step, request, view.context())?;
        let unique = wanted.into_iter().filter(|(_, value)| is_unique(value));
        let pairs = unique.filter_map(|(variable, value)| {
            Some((variable, view.progress.bindings.owner(&value)?))
        });
        Self::of(pairs.collect(), view.fixture, view.progress)
    }

    /// The exchange of these variables and all that it entails, if the steps used so far cannot tell them apart.
    fn of(
        mut pairs: Vec<(VariableId, VariableId)>,
        fixture: &IndexedFixture,
        progress: &Progress,
    ) -> Option<Self> {
        let mut exchange = Self::default();
        while let Some((left, right)) = pairs.pop() {
            if !join(&mut exchange.variables, left, right)? || left == right {
                continue;
            }
            let (ours, theirs) = (&fixture.uses[left], &fixture.uses[right]);
            for at in 0..ours.len().max(theirs.len()) {
                let both = [ours.get(at), theirs.get(at)];
                if !both.iter().flatten().any(|&&id| progress.used[id]) {
                    continue;
                }
                let (&one, &other) = both[0].zip(both[1])?;
                let (a, b) = (&fixture.steps[one], &fixture.steps[other]);
                if (a.queue, a.likeness, a.is_required) != (b.queue, b.likeness, b.is_required) {
                    return None;
                }
                join(&mut exchange.steps, one, other)?;
                pairs.extend(a.variables.iter().copied().zip(b.variables.iter().copied()));
            }
        }
        exchange
            .variables
            .iter()
            .any(|(from, to)| from != to)
            .then_some(exchange)
    }

    pub(crate) fn apply(&self, fixture: &IndexedFixture, progress: &mut Progress) {
        progress.rename(&self.variables);
        for (&one, &other) in self.steps.iter().filter(|(one, other)| one < other) {
            progress.exchange(fixture, one, other);
        }
    }
}

/// Makes the two partners. Gives whether the pair is new, or `None` if either has another partner.
fn join<T: Copy + Eq + std::hash::Hash>(
    partners: &mut HashMap<T, T>,
    left: T,
    right: T,
) -> Option<bool> {
    let known = [partners.insert(left, right), partners.insert(right, left)];
    (known[0].is_none_or(|old| old == right) && known[1].is_none_or(|old| old == left))
        .then_some(known[0].is_none())
}
