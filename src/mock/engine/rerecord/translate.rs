//! Putting a changed step into the old fixture's terms, so that it agrees with the steps that stay.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::generated::{is_about_catalogs, is_oid_type, oids_of};
use super::pieces::{Class, Key, Piece, pieces, replaced};
use super::renaming::Renaming;
use crate::mock::engine::fixture::{Fixture, Step, Types};
use crate::mock::engine::template::{Variables, is_unique};
use crate::mock::engine::value::time::DAY;
use crate::mock::engine::value::{Value, to_hex};

pub(super) struct Translator<'a> {
    pub renaming: &'a Renaming,
    pub variables: &'a Variables,
    /// For each of `variables`, its name in the merged fixture.
    pub names: &'a [String],
    pub merged: &'a Variables,
}

impl Translator<'_> {
    pub(super) fn step(&self, step: &Step) -> Step {
        let mut step = step.clone();
        step.rewrite_request(self.merged, |text| self.text(text));
        step.answer_texts_mut()
            .into_iter()
            .for_each(|(_, text)| *text = self.text(text));
        for column in Arc::make_mut(&mut step.description)
            .columns
            .iter_mut()
            .flatten()
        {
            column.origin = column
                .origin
                .map(|(table, number)| (self.oid(table), number));
        }
        step
    }

    pub(super) fn oid(&self, oid: u32) -> u32 {
        match self.renaming.to_old.get(Key::Number(oid.into())) {
            Some(Key::Number(old)) => old as u32,
            _ => oid,
        }
    }

    fn text(&self, text: &str) -> String {
        replaced(text, self.variables, |piece| match piece.key {
            Key::Variable(variable) => Some(format!(
                "${{{}{}",
                self.names[variable.index()],
                piece.filters()
            )),
            key => Some(piece.spell(self.renaming.to_old.get(key).filter(|old| *old != key)?)),
        })
    }

    /// A class of values that `step` may hold in a form that cannot be translated with certainty.
    pub(super) fn untranslatable_class(&self, step: &Step) -> Option<Class> {
        let moved = |class| {
            self.renaming
                .to_old
                .exact
                .iter()
                .filter(move |(new, old)| new != old && new.class() == Some(class))
                .map(|(new, _)| *new)
        };
        let is_moved = |key: Key| self.renaming.to_old.get(key).is_some_and(|old| old != key);
        let params = step.params.iter().zip(&step.description.param_types);
        let cells = step.answer.rows.iter().flat_map(|row| {
            row.iter()
                .zip(step.columns().iter().map(|column| &column.ty))
        });
        let text_of = |value: &Value| {
            if let Value::Text(text) = value {
                Some(text.as_ptr())
            } else {
                None
            }
        };
        let typed: HashMap<_, _> = params
            .chain(cells)
            .filter_map(|(value, ty)| Some((text_of(value)?, ty)))
            .collect();

        let binary = step.params.iter().chain(step.answer.rows.iter().flatten());
        let binary = binary.filter_map(|value| {
            if let Value::Binary(bytes) = value {
                Some(to_hex(bytes))
            } else {
                None
            }
        });
        for hex in binary.chain(
            step.texts()
                .filter(|text| text.starts_with("\\x") && pieces(text, self.variables).is_empty())
                .cloned(),
        ) {
            let is_inside = |key: &Key| match *key {
                Key::Uuid(uuid) => {
                    hex.contains(&format!("{uuid:032x}"))
                        || hex.contains(&to_hex(&format!("{uuid:032x}").as_bytes()[..8]))
                }
                Key::Time(time) => hex.contains(&format!("{time:016x}")),
                Key::Number(oid) => hex.contains(&format!("{oid:08x}")),
                _ => false,
            };
            if let Some(key) = [Class::Oids, Class::Uuids, Class::Clocks]
                .into_iter()
                .flat_map(moved)
                .find(is_inside)
            {
                return key.class();
            }
        }
        for text in step.texts().filter(|_| !is_about_catalogs(step)) {
            let is_oid = typed.get(&text.as_ptr()).is_some_and(|ty| is_oid_type(ty));
            if !is_oid
                && pieces(text, self.variables)
                    .iter()
                    .any(|piece| matches!(piece.key, Key::Number(_)) && is_moved(piece.key))
            {
                return Some(Class::Oids);
            }
        }
        // The client may have computed what it sent from a value that the server made.
        for text in step.request_texts() {
            let is_canonical = typed
                .get(&text.as_ptr())
                .is_some_and(|ty| ty.name().contains("timestamp"));
            let is_doubtful_time =
                |piece: &Piece| match (piece.key, self.renaming.to_old.get(piece.key)) {
                    (Key::Time(_), Some(old)) => {
                        !is_canonical && piece.spell(old).len() != piece.text.len()
                    }
                    (Key::Time(time) | Key::Day(time), None) => {
                        time % 60_000_000 != 0
                            || (time - self.renaming.generated.now.local).abs() < 400 * DAY
                    }
                    _ => false,
                };
            if pieces(text, self.variables).iter().any(is_doubtful_time)
                && moved(Class::Clocks).next().is_some()
            {
                return Some(Class::Clocks);
            }
            let rest = replaced(text, self.variables, |piece| {
                (piece.text.len() > 8 || matches!(piece.key, Key::Variable(_))).then(String::new)
            });
            let mut words = rest
                .split(|c: char| !c.is_ascii_alphanumeric())
                .filter(|word| word.len() >= 8);
            let starts_uuid = |word: &str| {
                moved(Class::Uuids).any(|key| matches!(key, Key::Uuid(uuid) if format!("{uuid:032x}").starts_with(word)))
            };
            if rest
                .split(|c: char| !c.is_ascii_alphanumeric())
                .any(is_unique)
            {
                // A digest, or an encoded cursor.
                let class = [Class::Uuids, Class::Clocks]
                    .into_iter()
                    .find(|class| moved(*class).next().is_some());
                if class.is_some() {
                    return class;
                }
            } else if words.any(starts_uuid) {
                return Some(Class::Uuids);
            }
        }
        None
    }
}

/// Gives the new fixture's unpaired OIDs and times a counterpart that fits among the old ones.
/// Fails if there is no room for a time.
pub(super) fn place_unpaired(new: &Fixture, renaming: &mut Renaming) -> Result<(), Class> {
    let steps = new.housekeeping.iter().chain(&new.steps);
    let held = steps
        .flat_map(Step::texts)
        .flat_map(|text| pieces(text, &new.variables))
        .map(|piece| piece.key);
    let held: HashSet<Key> = held.chain(oids_of(new)).collect();
    let mut unpaired: Vec<Key> = held
        .into_iter()
        .filter(|key| {
            renaming.generated.is_generated(*key) && !renaming.to_old.exact.contains_key(key)
        })
        .collect();
    unpaired.sort_unstable();
    let mut times: Vec<(i64, i64)> = renaming.times().collect();
    times.sort_unstable();
    let highest = renaming
        .old_oids
        .iter()
        .copied()
        .chain(renaming.generated.values())
        .filter_map(|key| {
            if let Key::Number(oid) = key {
                Some(oid)
            } else {
                None
            }
        });
    let mut free_oid = highest.max().unwrap_or(0);
    for key in unpaired {
        let old = match key {
            Key::Number(_) if renaming.old_oids.contains(&key) => {
                free_oid += 1;
                Key::Number(free_oid)
            }
            Key::Time(time) if !times.is_empty() => {
                let at = times.partition_point(|(new, _)| *new < time);
                let old = between(
                    time,
                    at.checked_sub(1).map(|before| times[before]),
                    times.get(at).copied(),
                )
                .ok_or(Class::Clocks)?;
                times.insert(at, (time, old));
                Key::Time(old)
            }
            Key::Day(day)
                if times
                    .first()
                    .is_some_and(|(new, old)| new.div_euclid(DAY) != old.div_euclid(DAY)) =>
            {
                Key::Day(day + (times[0].1.div_euclid(DAY) - times[0].0.div_euclid(DAY)) * DAY)
            }
            _ => key,
        };
        if !renaming.pair(old, key) {
            return Err(key.class().unwrap_or(Class::Clocks));
        }
    }
    Ok(())
}

/// The old time for `time`, between its neighbours' and as precise as it is.
fn between(time: i64, before: Option<(i64, i64)>, after: Option<(i64, i64)>) -> Option<i64> {
    let unit = [1_000_000, 1000]
        .into_iter()
        .find(|unit| time % unit == 0)
        .unwrap_or(1);
    let old = match (before, after) {
        (Some((new_from, old_from)), Some((new_to, old_to))) => {
            old_from
                + (i128::from(time - new_from) * i128::from(old_to - old_from)
                    / i128::from((new_to - new_from).max(1))) as i64
        }
        (Some((new, old)), None) | (None, Some((new, old))) => time + old - new,
        (None, None) => time,
    };
    let old = old - old.rem_euclid(unit);
    (before.is_none_or(|(_, before)| before < old) && after.is_none_or(|(_, after)| old < after))
        .then_some(old)
}

/// Points the description of `step` from one fixture's types to another's.
pub(super) fn retype(step: &mut Step, from: &Types, to: &Types) -> Option<()> {
    if from.definitions.is_empty() {
        return Some(());
    }
    let description = Arc::make_mut(&mut step.description);
    let columns = description
        .columns
        .iter_mut()
        .flatten()
        .map(|column| &mut column.ty);
    for ty in description.param_types.iter_mut().chain(columns) {
        *ty = to.by_name(&from.name_of(ty)).ok()?;
    }
    Some(())
}
