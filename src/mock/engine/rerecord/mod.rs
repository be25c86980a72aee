//! Quiet diffs: telling a real change from what differs between any two recordings.

mod comparator;
mod compare;
mod generated;
mod layout;
mod merge;
mod names;
mod order;
mod pairing;
mod pieces;
mod renaming;
mod slots;
mod translate;

pub(crate) use comparator::{Agreement, StepComparator};
use generated::ServerGenerated;
pub(crate) use generated::SetUpInfo;
use merge::{Obstacle, merge};
use pieces::Class;
use renaming::Renaming;

use super::fixture::Fixture;

/// What to write for each fixture of one run, given the one it replaces. `None` if nothing old can be kept.
///
/// They are taken together since a test may hand back what the server told another.
pub(crate) fn merge_with_previous(
    fixtures: &[(Option<&Fixture>, &Fixture)],
    set_up_info: &SetUpInfo,
) -> Option<Vec<Fixture>> {
    let mut given_up: Vec<Class> = Vec::new();
    loop {
        match attempt(fixtures, set_up_info, &given_up) {
            Ok(merged) => return Some(merged),
            Err(Obstacle::Values(class)) if !given_up.contains(&class) => given_up.push(class),
            Err(_) => return None,
        }
    }
}

fn attempt(
    fixtures: &[(Option<&Fixture>, &Fixture)],
    set_up_info: &SetUpInfo,
    given_up: &[Class],
) -> Result<Vec<Fixture>, Obstacle> {
    let mut generated = ServerGenerated::new(set_up_info);
    fixtures
        .iter()
        .for_each(|(_, new)| generated.note_fixture(new));
    given_up.iter().for_each(|class| generated.give_up(*class));
    let mut renaming = Renaming::new(generated);
    // Under other rules of redaction the old texts may hold what is now a secret.
    let usable = |at: usize| {
        fixtures[at]
            .0
            .filter(|old| old.redactions == fixtures[at].1.redactions)
    };
    let mut order: Vec<usize> = (0..fixtures.len()).collect();
    order.sort_by_key(|at| usable(*at).is_none());
    let mut merged = vec![Fixture::default(); fixtures.len()];
    for at in order {
        let new = fixtures[at].1;
        let blank = Fixture {
            server: new.server.clone(),
            ..Fixture::default()
        };
        merged[at] = merge(usable(at).unwrap_or(&blank), new, &mut renaming)?;
    }
    Ok(merged)
}
