//! The order of the server's times in a merged fixture, and the steps that read them.

use super::pieces::Key;
use super::renaming::Renaming;
use crate::mock::engine::fixture::Fixture;
use crate::mock::engine::template::{Variable, VariableId, Variables};

/// Whether two times of the server are so coarse and so close that another run may give them equal.
pub(super) fn may_tie(variables: &Variables, one: VariableId, other: VariableId) -> bool {
    let mut between = (one.min(other).index() + 1..=one.max(other).index()).map(VariableId::new);
    [one, other]
        .iter()
        .all(|&id| variables[id].is_server_time && variables[id].precision.is_some())
        && between.all(|id| variables[id].reading.is_some())
}

/// Whether the server made its times in the old order and with the old equalities, as far as the program decides that.
pub(super) fn keep_their_order(old: &Fixture, new: &Fixture, renaming: &Renaming) -> bool {
    if old.any_order
        || old
            .steps
            .iter()
            .chain(&new.steps)
            .any(|step| step.any_order_group.is_some())
    {
        return true;
    }
    let is_exact = |variable: &Variable| {
        variable
            .clock
            .as_ref()
            .is_some_and(|clock| clock.likeliest().anchor.is_none())
    };
    let exact = new
        .variables
        .server_times()
        .filter(|(_, variable)| is_exact(variable));
    let olds = exact.filter_map(|(id, _)| match renaming.to_old.get(Key::Variable(id))? {
        Key::Variable(old) => Some(old),
        _ => None,
    });
    olds.collect::<Vec<_>>()
        .windows(2)
        .all(|two| two[0] < two[1] || may_tie(&old.variables, two[0], two[1]))
}

/// Lists the server's times in `merged` as the new run made them. `names` has the merged name of each new variable.
pub(super) fn take_new_order(merged: &mut Variables, new: &Variables, names: &[String]) {
    let mut old = std::mem::take(&mut merged.by_name);
    let mut times = Vec::new();
    for (id, variable) in new.server_times() {
        let name = &names[id.index()];
        let kept = old.get(name).unwrap_or(variable).clone();
        times.push((
            name.clone(),
            Variable {
                reading: variable.reading,
                read_early: variable.read_early,
                ..kept
            },
        ));
    }
    old.retain(|_, variable| !variable.is_server_time);
    merged.by_name = old.into_iter().chain(times).collect();
}
