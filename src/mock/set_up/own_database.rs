//! Finds the database that a script calls its own, which is the scratch one.

use super::read::{Action, Step};
use crate::mock::engine::session::DATABASE;
use crate::mock::engine::statement::Words;

/// Where scripts connect in order to create and drop other databases.
pub(super) const MAINTENANCE: [&str; 2] = ["postgres", "template1"];

/// A statement that replaces a database as a whole.
pub(super) enum Replacement<'a> {
    /// A `DROP`, or a `RENAME` that makes room.
    Drop,
    /// A `CREATE`, with the text of its options.
    Create(&'a str),
}

/// The database that `sql` drops or creates, and how.
pub(super) fn replacement<'a>(sql: &'a str, words: &Words) -> Option<(String, Replacement<'a>)> {
    let (name, how) = match (words.at(0), words.at(1), words.at(2), words.at(3)) {
        ("drop", "database", "if", "exists") => (words.get(4)?, Replacement::Drop),
        ("drop", "database", ..) | ("alter", "database", _, "rename") => {
            (words.get(2)?, Replacement::Drop)
        }
        ("create", "database", ..) => {
            let name = words.get(2)?;
            (name, Replacement::Create(&sql[name.span.end..]))
        }
        _ => return None,
    };
    Some((name.content().into_owned(), how))
}

/// Of the databases that `steps` connect to, the one that the tests are meant for.
///
/// That is the upstream's own if it is among them, and else the first that is more than a way to the others.
pub(super) fn find<'a>(
    steps: impl Iterator<Item = &'a Step> + Clone,
    upstreams: &str,
) -> Option<&'a str> {
    let connected = steps.filter_map(|step| match &step.action {
        Action::Connect { database, .. } => database.as_deref(),
        _ => None,
    });
    let mut proper = connected.clone().filter(|name| !MAINTENANCE.contains(name));
    let named = proper
        .clone()
        .find(|name| [upstreams, DATABASE].contains(name));
    named.or_else(|| proper.next()).or_else(|| connected.last())
}
