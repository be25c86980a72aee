//! The values that variables have taken: matching a text against them, and filling them in.

use foldhash::HashMap;

use super::{Reference, VariableId, Variables, is_unique};
use crate::mock::engine::value::time::{SECOND, Timestamp};

/// Variables that one request would give a value to.
pub(crate) type NewBindings = indexmap::IndexMap<VariableId, String>;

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

    /// Gives each value to the variable that `renaming` has in place of its own.
    pub(crate) fn rename(&mut self, renaming: &HashMap<VariableId, VariableId>) {
        let mut moved = NewBindings::new();
        for (from, to) in renaming {
            if let Some(value) = self.values.remove(from) {
                self.owners.remove(&value);
                moved.insert(*to, value);
            }
        }
        self.bind(moved);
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
            let sent = self
                .value(reference.variable)
                .or(fresh.get(&reference.variable));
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

    /// Whether `actual` is `template` under these values and `fresh`, to which it adds.
    pub(crate) fn match_template(
        &self,
        variables: &Variables,
        template: &str,
        actual: &str,
        now: Timestamp,
        fresh: &mut NewBindings,
    ) -> bool {
        let references: Vec<Reference> = variables.references(template).collect();
        let Some(first) = references.first() else {
            return template == actual;
        };
        let Some(mut rest) = actual.strip_prefix(&template[..first.range.start]) else {
            return false;
        };
        for (index, reference) in references.iter().enumerate() {
            let next = references.get(index + 1);
            let between = &template
                [reference.range.end..next.map_or(template.len(), |next| next.range.start)];
            let goes_on = |after: &str| match (after.strip_prefix(between), next) {
                (Some(after), Some(next)) => could_start(variables, next, after),
                (after, _) => after == Some(""),
            };
            let (kind, spelling) = (variables[reference.variable].kind, reference.spelling());
            let known = self
                .value(reference.variable)
                .or(fresh.get(&reference.variable));
            let length = match (spelling.length(kind, rest), known, next) {
                (Some(length), _, _) => length,
                (None, _, None) => rest.len().checked_sub(between.len()),
                (None, Some(known), _) => Some(spelling.write(kind, known).len()),
                (None, None, _) => {
                    (1..=rest.len()).find(|&end| rest.get(end..).is_some_and(goes_on))
                }
            };
            let parts = length.and_then(|length| rest.split_at_checked(length));
            let Some((text, after)) = parts.filter(|(_, after)| goes_on(after)) else {
                return false;
            };
            match (known, spelling.read(kind, text)) {
                (Some(known), _) if spelling.write(kind, known) == text => {}
                (None, Some(value))
                    if self.can_take(variables, reference.variable, &value, now, fresh) =>
                {
                    fresh.insert(reference.variable, value);
                }
                _ => return false,
            }
            rest = &after[between.len()..];
        }
        true
    }

    fn can_take(
        &self,
        variables: &Variables,
        index: VariableId,
        value: &str,
        now: Timestamp,
        fresh: &NewBindings,
    ) -> bool {
        let variable = &variables[index];
        if let Some(unit) = variable.or_clock_s {
            let is_clock = |moment: Timestamp| moment.is_clock_now(i64::from(unit) * SECOND, now);
            let recorded = variable.recorded.as_deref().unwrap_or_default();
            return recorded == value || Timestamp::parse(value).is_some_and(is_clock);
        }
        // Values that were different must be so still, or the database might have answered otherwise.
        let recent = || {
            fresh
                .iter()
                .rev()
                .take(64)
                .find(|(_, other)| *other == value)
        };
        match self
            .owner(value)
            .or_else(|| recent().map(|(other, _)| *other))
        {
            None => true,
            Some(owner) if variable.is_secret() => !variables[owner].is_secret(),
            Some(_) => variable.kind.is_time() || !is_unique(value),
        }
    }
}

fn could_start(variables: &Variables, reference: &Reference, text: &str) -> bool {
    let (kind, spelling) = (variables[reference.variable].kind, reference.spelling());
    spelling.length(kind, text).is_none_or(|length| {
        let value = length.and_then(|length| text.get(..length));
        value.is_some_and(|value| spelling.read(kind, value).is_some())
    })
}
