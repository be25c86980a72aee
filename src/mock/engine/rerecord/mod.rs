//! Recording again: merging a new run into the old fixture, so that the diff shows only real changes.
//!
//! Two recordings of one program differ in OIDs, random UUIDs, the names that drivers invent
//! and the order of concurrent work. The merge keeps the old fixture's version of all these.
//!
//! # Terms
//!
//! - *Old* is the saved fixture, *new* the run just recorded, and *merged* what will be written.
//! - A *unit* is a transaction or a lone statement. [`super::fixture::order`] says what may swap.
//! - *Unordered entries* are housekeeping and descriptions. They stand between the executions.
//! - A *signature* is a hash of a request without the values that may differ between runs.
//! - The *renaming* maps each value that the server generated in the new run to its old counterpart.
//! - A merge is *steady* if every step has an equal counterpart under the renaming.
//!
//! # Passes
//!
//! 1. [`generated`] finds the values that the server generated in the new run.
//! 2. [`layout`] cuts both fixtures into units, and gives them signatures.
//! 3. [`pairing`] finds each new unit's old counterpart, and pairs the other steps by a diff.
//!    [`compare`] judges each pair, and extends the [`renaming`] as it goes.
//! 4. [`order`] restores the old order where replay allows it, and [`slots`] adds the unordered entries.
//! 5. [`mod@merge`] copies the unchanged steps from the old fixture. It has [`translate`] put the old
//!    values into the changed ones, and [`names`] keep the invented names consistent.
//!
//! If a class of values (OIDs or UUIDs) cannot be translated, the merge starts again and takes
//! that class from the new run. `verify` uses the comparison of pass 3 alone, through [`StepComparator`].
//!
//! # Invariants
//!
//! - The merged fixture replays the new run. A small diff never comes before that.
//! - The fixtures of one pool share a renaming, since a test may send a value that another received.
//! - Nothing is kept from a fixture that had other redaction rules: it may hold what is now a secret.
//!
//! # Example
//!
//! ```text
//! old:     INSERT INTO users … RETURNING id             -> 5f0c…
//!          SELECT name FROM users WHERE id = 5f0c…
//! new:     INSERT INTO users … RETURNING id             -> a91e…
//!          SELECT name, email FROM users WHERE id = a91e…
//! merged:  INSERT INTO users … RETURNING id             -> 5f0c…
//!          SELECT name, email FROM users WHERE id = 5f0c…
//! ```
//!
//! The `INSERT`s differ only in a UUID from the server, so they pair, and `a91e…` is renamed to
//! `5f0c…`. The `SELECT` has changed, so the new one is written, with the old UUID.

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
mod server_times;
mod slots;
mod translate;

pub(crate) use comparator::{Agreement, StepComparator};
use generated::ServerGenerated;
use merge::{Merged, Obstacle, merge};
use pieces::Class;
use renaming::Renaming;

use super::fixture::{Fixture, SetUpInfo};

/// Merges each new fixture with the old one that it replaces, if any. `None` if nothing old can be kept.
///
/// The fixtures are merged together, since a test may send a value that the server gave to another.
pub(crate) fn merge_with_previous(
    fixtures: &[(Option<&Fixture>, &Fixture)],
    set_up_info: &SetUpInfo,
) -> Option<Vec<Merged>> {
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
) -> Result<Vec<Merged>, Obstacle> {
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
    let mut merged = vec![Merged::default(); fixtures.len()];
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
