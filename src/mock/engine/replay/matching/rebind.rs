//! Concurrent steps that differ only in their variables. A request fits any of them, and only a later
//! one may show which it was; then the values and the used steps change places.

use foldhash::HashMap;

use super::index::IndexedFixture;
use super::matcher::Matcher;
use super::progress::Progress;
use super::request::Request;
use crate::mock::engine::replay::protocol::connection::MessageContext;
use crate::mock::engine::template::{Bindings, is_unique};

/// How many steps are tried as the one that a request was meant for.
const MAX_TRIED: usize = 1024;

/// Both maps hold each pair in both directions, so applying it again undoes it.
#[derive(Default)]
struct Exchange {
    variables: HashMap<usize, usize>,
    entries: HashMap<usize, usize>,
}

impl MessageContext<'_> {
    /// Makes `request` fit a step, if an exchange of twins can.
    pub(crate) fn rebind(&mut self, request: Request<'_>) -> bool {
        let (script, place) = (self.script, &self.state.place);
        if script.variables.is_empty()
            || !script.blocks[self.progress.block_at(script, place)].is_any_order
        {
            return false;
        }
        let context = self.state.session.context();
        let unbound = Matcher {
            variables: &script.variables,
            bindings: &Bindings::default(),
        };
        let queues =
            self.progress
                .queues_for(script, place, context, request, Some(request.params));
        let open = queues
            .into_iter()
            .flat_map(|(queue, _)| self.progress.unused(script, queue));
        for index in open.take(MAX_TRIED).collect::<Vec<_>>() {
            let wanted = unbound.request(
                &script.entries[index].step,
                request,
                self.state.session.context(),
            );
            let owners = wanted
                .into_iter()
                .flatten()
                .filter(|(_, value)| is_unique(value));
            let owners = owners.filter_map(|(variable, value)| {
                Some((variable, self.progress.bindings.owner(&value)?))
            });
            let Some(exchange) = Exchange::of(owners.collect(), script, self.progress) else {
                continue;
            };
            exchange.apply(script, self.progress);
            if self.find_step(request).is_some() {
                return true;
            }
            exchange.apply(script, self.progress);
        }
        false
    }
}

impl Exchange {
    /// The exchange of these variables and all that it entails, if the steps used so far cannot tell them apart.
    fn of(
        mut pairs: Vec<(usize, usize)>,
        script: &IndexedFixture,
        progress: &Progress,
    ) -> Option<Self> {
        let mut exchange = Self::default();
        while let Some((left, right)) = pairs.pop() {
            if !join(&mut exchange.variables, left, right)? || left == right {
                continue;
            }
            let (ours, theirs) = (&script.uses[left], &script.uses[right]);
            for at in 0..ours.len().max(theirs.len()) {
                let both = [ours.get(at), theirs.get(at)];
                if !both.iter().flatten().any(|&&index| progress.used[index]) {
                    continue;
                }
                let (&one, &other) = both[0].zip(both[1])?;
                let (a, b) = (&script.entries[one], &script.entries[other]);
                if (a.queue, a.likeness, a.is_required) != (b.queue, b.likeness, b.is_required) {
                    return None;
                }
                join(&mut exchange.entries, one, other)?;
                pairs.extend(a.variables.iter().copied().zip(b.variables.iter().copied()));
            }
        }
        exchange
            .variables
            .iter()
            .any(|(from, to)| from != to)
            .then_some(exchange)
    }

    fn apply(&self, script: &IndexedFixture, progress: &mut Progress) {
        progress.bindings.rename(&self.variables);
        for (&one, &other) in self.entries.iter().filter(|(one, other)| one < other) {
            progress.exchange(script, one, other);
        }
    }
}

/// Whether the pair is new; `None` if either has another partner.
fn join(partners: &mut HashMap<usize, usize>, left: usize, right: usize) -> Option<bool> {
    let known = [partners.insert(left, right), partners.insert(right, left)];
    (known[0].is_none_or(|old| old == right) && known[1].is_none_or(|old| old == left))
        .then_some(known[0].is_none())
}
