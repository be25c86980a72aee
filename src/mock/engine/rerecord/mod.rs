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
mod translate;

pub(crate) use comparator::{Agreement, Follower};
use generated::Survey;
pub(crate) use generated::{Prelude, tables};
use merge::{Obstacle, merge};
use pieces::Class;
use renaming::Renaming;

use super::fixture::Fixture;

/// What to write for each fixture of one run, given the one it replaces. `None` if nothing old can be kept.
///
/// They are taken together since a test may hand back what the server told another.
pub(crate) fn settle(
    fixtures: &[(Option<&Fixture>, &Fixture)],
    prelude: &Prelude,
) -> Option<Vec<Fixture>> {
    let mut given_up: Vec<Class> = Vec::new();
    loop {
        match attempt(fixtures, prelude, &given_up) {
            Ok(settled) => return Some(settled),
            Err(Obstacle::Values(class)) if !given_up.contains(&class) => given_up.push(class),
            Err(_) => return None,
        }
    }
}

fn attempt(
    fixtures: &[(Option<&Fixture>, &Fixture)],
    prelude: &Prelude,
    given_up: &[Class],
) -> Result<Vec<Fixture>, Obstacle> {
    let mut survey = Survey::new(prelude);
    fixtures
        .iter()
        .for_each(|(_, new)| survey.note_fixture(new));
    given_up.iter().for_each(|class| survey.give_up(*class));
    let mut renaming = Renaming::new(survey);
    // Under other rules of redaction the old texts may hold what is now a secret.
    let usable = |at: usize| {
        fixtures[at]
            .0
            .filter(|old| old.redactions == fixtures[at].1.redactions)
    };
    let mut order: Vec<usize> = (0..fixtures.len()).collect();
    order.sort_by_key(|at| usable(*at).is_none());
    let mut settled = vec![Fixture::default(); fixtures.len()];
    for at in order {
        let new = fixtures[at].1;
        let blank = Fixture {
            server: new.server.clone(),
            ..Fixture::default()
        };
        settled[at] = merge(usable(at).unwrap_or(&blank), new, &mut renaming)?;
    }
    Ok(settled)
}
