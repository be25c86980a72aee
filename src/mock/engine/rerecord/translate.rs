//! Putting a changed step into the old fixture's terms, so that it agrees with the steps that stay.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::generated::{is_about_catalogs, is_oid_type, oids_of};
use super::pieces::{Class, Key, pieces, replaced};
use super::renaming::Renaming;
use crate::mock::engine::fixture::{Fixture, Step, Types};
use crate::mock::engine::template::{Variables, is_unique};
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
                Key::Number(oid) => hex.contains(&format!("{oid:08x}")),
                _ => false,
            };
            if let Some(key) = [Class::Oids, Class::Uuids]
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
                // It may be a digest or an encoded cursor.
                if moved(Class::Uuids).next().is_some() {
                    return Some(Class::Uuids);
                }
            } else if words.any(starts_uuid) {
                return Some(Class::Uuids);
            }
        }
        None
    }
}

/// Gives the new fixture's unpaired OIDs and UUIDs a counterpart that no old one has.
pub(super) fn place_unpaired(new: &Fixture, renaming: &mut Renaming) -> Result<(), Class> {
    let steps = new.housekeeping.iter().chain(&new.steps);
    let held = steps
        .flat_map(Step::texts)
        .flat_map(|text| pieces(text, &new.variables))
        .map(|piece| piece.key);
    let held: HashSet<Key> = held.chain(oids_of(new)).collect();
    let mut unpaired: Vec<Key> = held
        .into_iter()
        .filter(|key| renaming.generated.is_generated(*key) && renaming.to_old.get(*key).is_none())
        .collect();
    unpaired.sort_unstable();
    let known = renaming
        .old_oids
        .iter()
        .copied()
        .chain(renaming.generated.values());
    let oids = known.filter_map(|key| {
        if let Key::Number(oid) = key {
            Some(oid)
        } else {
            None
        }
    });
    let mut free_oid = oids.max().unwrap_or(0);
    for key in unpaired {
        let mut old = key;
        if renaming.old_oids.contains(&key) {
            free_oid += 1;
            old = Key::Number(free_oid);
        }
        if !renaming.pair(old, key) {
            return Err(key.class().unwrap_or(Class::Oids));
        }
    }
    Ok(())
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
