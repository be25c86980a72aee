//! Deals out columns of one name, such as the two `id`s of a join, to the structs that share it.
//!
//! `select u.*, p.*` gives `id, name, id, title`. Each struct must get a *run*: columns with none of
//! another struct's between them. `User { id, name }` has one only with the first `id`, in whichever
//! order the structs are declared. Where that order gives runs too, as in a self-join, it decides.

use tokio_postgres::Column;

use super::explain;
use crate::Result;

/// More structs that share names are tried in this many orders only.
const MAX_ORDERS: usize = 720;

/// A column that a first pass has taken, dealing to the structs in the order of their declaration.
#[derive(Clone, Copy, Default)]
pub(super) struct Take {
    pub column: usize,
    /// The number of its struct. `None` if it was taken by position.
    pub owner: Option<usize>,
}

struct Join<'a> {
    takes: &'a [Take],
    /// For each shared name, the indexes of its takes.
    shared: Vec<Vec<usize>>,
    /// The structs that have such a take.
    owners: Vec<Option<usize>>,
}

/// The right column for each take, if the first pass was wrong.
pub(super) fn deal(columns: &[Column], takes: &[Take]) -> Result<Option<Vec<usize>>> {
    let join = Join::new(columns, takes);
    let Some(first_shared) = join.shared.first() else {
        return Ok(None);
    };
    let declared = Vec::from_iter(takes.iter().map(|take| take.column));
    if join.has_runs(&declared) && join.follows_fields(&declared) {
        return Ok(None);
    }
    let deals = orders(&join.owners)
        .into_iter()
        .map(|order| join.deal_in(&order));
    let with_runs: Vec<_> = deals.filter(|dealt| join.has_runs(dealt)).collect();
    if let Some(dealt) = with_runs.iter().find(|dealt| join.follows_fields(dealt)) {
        return Ok(Some(dealt.clone()));
    }
    // With no runs, as in `u.id, p.id, u.name, p.title`, the other columns must bear the declared order out.
    if with_runs.contains(&declared) || (with_runs.is_empty() && join.has_declared_order()) {
        return Ok(None);
    }
    Err(explain::undecided(
        columns[takes[first_shared[0]].column].name(),
    ))
}

impl<'a> Join<'a> {
    fn new(columns: &[Column], takes: &'a [Take]) -> Self {
        let named = || (0..takes.len()).filter(|&at| takes[at].owner.is_some());
        let name = |at: usize| columns[takes[at].column].name();
        let (mut shared, mut owners) = (Vec::new(), Vec::new());
        for at in named() {
            let mut namesakes = named().filter(|&other| name(other) == name(at));
            if namesakes.clone().count() == 1 {
                continue;
            }
            if !owners.contains(&takes[at].owner) {
                owners.push(takes[at].owner);
            }
            if namesakes.next() == Some(at) {
                shared.push([at].into_iter().chain(namesakes).collect());
            }
        }
        Self {
            takes,
            shared,
            owners,
        }
    }

    fn deal_in(&self, order: &[Option<usize>]) -> Vec<usize> {
        let mut dealt = Vec::from_iter(self.takes.iter().map(|take| take.column));
        for namesakes in &self.shared {
            let mut receivers = namesakes.clone();
            receivers.sort_by_key(|&at| {
                order
                    .iter()
                    .position(|owner| *owner == self.takes[at].owner)
            });
            for (receiver, &giver) in receivers.into_iter().zip(namesakes) {
                dealt[receiver] = self.takes[giver].column;
            }
        }
        dealt
    }

    /// The takes of the structs that share a name.
    fn involved(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.takes.len()).filter(|&at| self.owners.contains(&self.takes[at].owner))
    }

    fn has_runs(&self, dealt: &[usize]) -> bool {
        let mut by_column = Vec::from_iter(self.involved());
        by_column.sort_by_key(|&at| dealt[at]);
        by_column.dedup_by_key(|at| self.takes[*at].owner);
        by_column.len() == self.owners.len()
    }

    /// Whether each shared column stands among its struct's columns as its field does among the fields.
    fn follows_fields(&self, dealt: &[usize]) -> bool {
        self.shared.iter().flatten().all(|&at| {
            let mut own = self
                .involved()
                .filter(|&other| self.takes[other].owner == self.takes[at].owner);
            own.all(|other| (other < at) == (dealt[other] < dealt[at]))
        })
    }

    /// Whether the columns that are not shared begin in the order in which their structs were dealt to.
    fn has_declared_order(&self) -> bool {
        let unshared = self
            .involved()
            .filter(|at| !self.shared.iter().any(|namesakes| namesakes.contains(at)));
        let mut takes = Vec::from_iter(unshared.map(|at| self.takes[at]));
        takes.dedup_by_key(|take| take.owner);
        takes.is_sorted_by_key(|take| take.column)
    }
}

/// The orders of `items`. Those that keep the earlier items in place come first.
fn orders<T: Copy>(items: &[T]) -> Vec<Vec<T>> {
    let mut found = Vec::from_iter(items.is_empty().then(Vec::new));
    for first in 0..items.len() {
        if found.len() >= MAX_ORDERS {
            break;
        }
        let mut rest = items.to_vec();
        let first = rest.remove(first);
        found.extend(
            orders(&rest)
                .into_iter()
                .map(|order| [vec![first], order].concat()),
        );
    }
    found
}
