//! Requests that list the same items in another order.
//!
//! Programs build lists from hash sets and maps. The order never counts in an array for `ANY` or among the keys
//! of a `jsonb`. In a *shuffled* step, whose two runs differed so, it also does not count among the rows of `VALUES`,
//! the columns of an `INSERT`, a `SET` list, the parts of a `CREATE TABLE`, the rows of a `COPY`,
//! the items of any array or the keys of any JSON.
//!
//! Nothing here decides that two requests are equal. It only moves the items of one to the places that they have
//! in the other, for recording or replay to compare as usual.

mod inside;
mod lists;

use std::collections::{HashMap, VecDeque};
use std::hash::Hash;
use std::ops::Range;

pub(crate) use inside::{Container, container_at};
use lists::{AlikeItems, Sorted, blank};

use super::fixture::{CopyData, copy};
use super::statement::param_index;

/// A request as its tokens, with a negative number as one.
pub(crate) struct Listing<'a> {
    pub tokens: Vec<&'a str>,
    /// For each token, the value of its literal or parameter. It is empty for other tokens.
    pub values: Vec<String>,
}

/// For each token and each parameter of a recorded request, the index of its counterpart in another.
#[derive(PartialEq)]
pub(crate) struct Alignment {
    pub tokens: Vec<usize>,
    pub params: HashMap<usize, usize>,
}

/// The tokens without values, and with every list in one order.
pub(crate) fn orderless<'a>(tokens: &[&'a str]) -> Vec<&'a str> {
    Sorted::new(tokens, true).blanked().collect()
}

/// Whether a statement may have a list whose order never counts.
pub(crate) fn may_have_set<'a>(mut tokens: impl Iterator<Item = &'a str>) -> bool {
    tokens.any(|token| matches!(token, "any" | "all" | "jsonb"))
}

/// `None` if no order of the lists makes the statements alike.
pub(crate) fn align(recorded: &Listing, sent: &Listing, is_shuffled: bool) -> Option<Alignment> {
    let [ours, theirs] = [recorded, sent].map(|each| Sorted::new(&each.tokens, is_shuffled));
    ours.blanked().eq(theirs.blanked()).then_some(())?;
    let mut tokens = vec![0; ours.order.len()];
    let mut connect = |own: Range<usize>, other: Range<usize>| {
        for (own, other) in own.zip(other) {
            tokens[ours.order[own]] = theirs.order[other];
        }
    };
    connect(0..ours.order.len(), 0..ours.order.len());
    for AlikeItems { items, is_set } in &ours.alike_items {
        let values = |listing: &'_ Listing, sorted: &Sorted| -> Vec<Vec<String>> {
            let value = |at: usize| listing.values[sorted.order[at]].clone();
            items
                .iter()
                .map(|item| item.clone().map(value).collect())
                .collect()
        };
        let (own, other) = (values(recorded, &ours), values(sent, &theirs));
        let partners = if *is_set {
            line_up(&own, &other)
        } else {
            line_up_rows(&own, &other)
        };
        for (item, partner) in items.iter().zip(partners) {
            connect(item.clone(), items[partner].clone());
        }
    }
    let mut params = HashMap::new();
    for (token, &partner) in recorded.tokens.iter().zip(&tokens) {
        if blank(token) == "$" {
            let other = param_index(sent.tokens[partner])?;
            (*params.entry(param_index(token)?).or_insert(other) == other).then_some(())?;
        }
    }
    Some(Alignment { tokens, params })
}

/// Lines up equally many rows by the fields that have the same values on both sides. The other fields are volatile.
pub(crate) fn line_up_rows(ours: &[Vec<String>], theirs: &[Vec<String>]) -> Vec<usize> {
    let column =
        |rows, field: usize| Vec::from_iter(<[Vec<String>]>::iter(rows).map(|row| row.get(field)));
    let fields = 0..ours.first().map_or(0, Vec::len);
    let stable = Vec::from_iter(
        fields.filter(|&field| sorted(column(ours, field)) == sorted(column(theirs, field))),
    );
    let [own, other] = [ours, theirs].map(|rows| {
        Vec::from_iter(
            rows.iter()
                .map(|row| Vec::from_iter(stable.iter().map(|&field| row.get(field)))),
        )
    });
    line_up(&own, &other)
}

/// The fields of each row of COPY data.
pub(crate) fn copied_rows(data: &CopyData) -> Vec<Vec<&str>> {
    match data {
        CopyData::Lines(lines) => lines
            .iter()
            .map(|line| {
                copy::fields(line)
                    .into_iter()
                    .map(|field| &line[field])
                    .collect()
            })
            .collect(),
        CopyData::Tuples(tuples) => tuples
            .iter()
            .map(|tuple| {
                tuple
                    .iter()
                    .map(|field| field.as_deref().unwrap_or_default())
                    .collect()
            })
            .collect(),
        _ => Vec::new(),
    }
}

pub(crate) fn sorted<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut items = Vec::from_iter(items);
    items.sort_unstable();
    items
}

/// For each of `ours`, an index of `theirs`, which is as long: that of an equal item, or else the first that is left.
pub(crate) fn line_up<T: Hash + Eq>(ours: &[T], theirs: &[T]) -> Vec<usize> {
    let mut unused: HashMap<&T, VecDeque<usize>> = HashMap::new();
    for (at, item) in theirs.iter().enumerate() {
        unused.entry(item).or_default().push_back(at);
    }
    let equals = Vec::from_iter(ours.iter().map(|item| unused.get_mut(item)?.pop_front()));
    let mut rest = Vec::from_iter(unused.into_values().flatten());
    rest.sort_unstable();
    let mut rest = rest.into_iter();
    equals
        .into_iter()
        .filter_map(|equal| equal.or_else(|| rest.next()))
        .collect()
}
