//! The values that variables have taken: matching a text against them, and filling them in.

use foldhash::HashMap;

use super::{Kind, Reference, Style, ValueFormat, VariableId, Variables, is_unique};
use crate::mock::engine::environment::Clock;
use crate::mock::engine::value::time::Timestamp;

/// How many ends are tried for a value that has no length of its own.
const MAX_ENDS: usize = 64;

/// Variables that one request would give a value to.
pub(crate) type NewBindings = indexmap::IndexMap<VariableId, String>;

/// Why a text does not match a template.
#[derive(Debug, Clone)]
pub(crate) enum Refusal {
    /// The text around the references differs.
    Text,
    /// The variable has another value already.
    Bound(VariableId),
    /// The variable does not admit this text.
    Unfit(VariableId, String),
    /// The value is that of `owner`, and the two were different when recorded.
    Taken {
        variable: VariableId,
        owner: VariableId,
    },
}

#[derive(Debug, Default)]
pub(crate) struct Bindings {
    values: HashMap<VariableId, String>,
    /// The first variable that took each value.
    owners: HashMap<String, VariableId>,
}

impl Bindings {
    pub(crate) fn value(&self, variable: VariableId) -> Option<&String> {
        self.values.get(&variable)
    }

    pub(crate) fn owner(&self, value: &str) -> Option<VariableId> {
        self.owners.get(value).copied()
    }

    pub(crate) fn bind(&mut self, fresh: NewBindings) {
        for (variable, value) in fresh {
            self.owners.entry(value.clone()).or_insert(variable);
            self.values.insert(variable, value);
        }
    }

    /// The values of these variables alone.
    pub(crate) fn only<'a>(&self, variables: impl Iterator<Item = &'a VariableId>) -> Self {
        let mut only = Self::default();
        only.bind(
            variables
                .filter_map(|&id| Some((id, self.value(id)?.clone())))
                .collect(),
        );
        only
    }

    /// Removes the values that `renaming` moves, and gives them under their new variables.
    pub(crate) fn take_renamed(
        &mut self,
        renaming: &HashMap<VariableId, VariableId>,
    ) -> NewBindings {
        let mut moved = NewBindings::new();
        for (from, to) in renaming {
            if let Some(value) = self.values.remove(from) {
                self.owners.remove(&value);
                moved.insert(*to, value);
            }
        }
        moved
    }

    /// `template` with values for references; or a variable that has none yet.
    pub(crate) fn fill(
        &self,
        variables: &Variables,
        template: &str,
        fresh: &NewBindings,
    ) -> Result<String, VariableId> {
        let mut missing = None;
        let filled = variables.replace(template, |reference| {
            let variable = &variables[reference.variable];
            // A step that repeats sends a new value for a variable that has one.
            let sent = fresh
                .get(&reference.variable)
                .or(self.value(reference.variable));
            match sent.or(variable.stand_in.as_ref()) {
                Some(value) => reference.spelling().write(variable.kind, value),
                None => {
                    missing = Some(reference.variable);
                    String::new()
                }
            }
        });
        missing.map_or(Ok(filled), Err)
    }

    /// Checks that `actual` is `template` under these values and `new`, to which it adds.
    pub(crate) fn match_template(
        &self,
        variables: &Variables,
        template: &str,
        actual: &str,
        clock: Clock,
        new: &mut NewBindings,
    ) -> Result<(), Refusal> {
        let references: Vec<Reference> = variables.references(template).collect();
        let Some(first) = references.first() else {
            return if template == actual {
                Ok(())
            } else {
                Err(Refusal::Text)
            };
        };
        let mut rest = actual
            .strip_prefix(&template[..first.range.start])
            .ok_or(Refusal::Text)?;
        for (index, reference) in references.iter().enumerate() {
            let next = references.get(index + 1);
            let between = &template
                [reference.range.end..next.map_or(template.len(), |next| next.range.start)];
            let goes_on = |end: &usize| match (
                rest.get(*end..)
                    .and_then(|after| after.strip_prefix(between)),
                next,
            ) {
                (Some(after), Some(next)) => could_start(variables, next, after),
                (after, _) => after == Some(""),
            };
            let (id, format) = (reference.variable, reference.spelling());
            let own_length = format.length(variables[id].kind, rest).flatten();
            let ends = match (own_length.filter(goes_on), next) {
                (Some(length), _) => length..=length,
                (None, None) => rest.len().saturating_sub(between.len())..=rest.len(),
                (None, Some(_)) => usize::from(format.style != Style::Json)..=rest.len(),
            };
            let known_length = self
                .value(id)
                .or(new.get(&id))
                .map(|known| format.write(variables[id].kind, known).len());
            let mut outcome = Err(Refusal::Text);
            for end in known_length
                .into_iter()
                .chain(ends)
                .filter(goes_on)
                .take(MAX_ENDS)
            {
                match self.take(variables, id, format, &rest[..end], clock, new) {
                    Ok(()) => outcome = Ok(end),
                    Err(refusal) if matches!(outcome, Err(Refusal::Text)) => outcome = Err(refusal),
                    Err(_) => {}
                }
                if outcome.is_ok() {
                    break;
                }
            }
            rest = &rest[outcome? + between.len()..];
        }
        Ok(())
    }

    /// Checks that `text` is the variable's value, or gives it that value.
    fn take(
        &self,
        variables: &Variables,
        id: VariableId,
        format: ValueFormat,
        text: &str,
        clock: Clock,
        new: &mut NewBindings,
    ) -> Result<(), Refusal> {
        let variable = &variables[id];
        if let Some(known) = self.value(id).or(new.get(&id)) {
            let is_same = format.write(variable.kind, known) == text
                || match variable.kind {
                    Kind::Time(_) => {
                        variable.is_server_time
                            && is_same_time(
                                variable.kind.time_of(known).map(|time| format.shift(time)),
                                text,
                            )
                    }
                    // A client may escape a text otherwise than the server does.
                    Kind::Text => format.read(Kind::Text, text).as_ref() == Some(known),
                    _ => false,
                };
            return if is_same {
                Ok(())
            } else {
                Err(Refusal::Bound(id))
            };
        }
        let value = format
            .read(variable.kind, text)
            .filter(|value| variable.admits(value, clock));
        let value = value.ok_or_else(|| Refusal::Unfit(id, text.into()))?;
        let recent = || {
            new.iter()
                .rev()
                .take(64)
                .find(|(_, other)| **other == value)
        };
        let owner = self
            .owner(&value)
            .or_else(|| recent().map(|(other, _)| *other));
        if let Some(owner) = owner.filter(|owner| must_differ(variables, id, *owner, &value)) {
            return Err(Refusal::Taken {
                variable: id,
                owner,
            });
        }
        new.insert(id, value);
        Ok(())
    }
}

/// Keys that were different must stay so, or the database might have answered otherwise.
fn must_differ(variables: &Variables, id: VariableId, owner: VariableId, value: &str) -> bool {
    let (variable, owner) = (&variables[id], &variables[owner]);
    match variable.kind {
        _ if variable.is_secret() => owner.is_secret(),
        Kind::Time(_) => false,
        _ if variables.long_values_are_unique => is_unique(value),
        Kind::Uuid => owner.kind == Kind::Uuid,
        _ => variable.unique && owner.unique,
    }
}

/// A client spells a time that it hands back in its own way, and may add its zone to one that had none.
fn is_same_time(served: Option<Timestamp>, text: &str) -> bool {
    served
        .zip(Timestamp::parse(text))
        .is_some_and(|(served, sent)| {
            served.instant() == sent.instant()
                || (served.offset.is_none() && served.local == sent.local)
        })
}

fn could_start(variables: &Variables, reference: &Reference, text: &str) -> bool {
    let (kind, spelling) = (variables[reference.variable].kind, reference.spelling());
    spelling.length(kind, text).is_none_or(|length| {
        let value = length.and_then(|length| text.get(..length));
        value.is_some_and(|value| spelling.read(kind, value).is_some())
    })
}
