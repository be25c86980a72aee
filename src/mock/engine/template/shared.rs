//! The values that the fixtures of a suite hand each other.
//!
//! A variable with `"from": "../_setup.json#password"` is the `password` of that fixture, and has its value
//! if that fixture has run on the same database.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use super::{NewBindings, VariableId, Variables};
use crate::sync::lock;

/// By the absolute path of a fixture, `#`, and the name of its variable.
#[derive(Clone, Default)]
pub(crate) struct SharedValues(Arc<Mutex<HashMap<String, String>>>);

/// One fixture's part in them.
pub(crate) struct Sharing {
    values: SharedValues,
    /// For each variable, the key of its value.
    keys: Vec<String>,
    /// The variables that wait for another fixture's value, each with its key.
    wanted: Vec<(VariableId, String)>,
}

impl SharedValues {
    /// `file` is the fixture's absolute path, with `/` between its parts.
    pub(crate) fn for_fixture(&self, file: &str, variables: &Variables) -> Sharing {
        let wanted = variables
            .iter()
            .filter_map(|(id, variable)| Some((id, beside(file, variable.from.as_ref()?))));
        Sharing {
            values: self.clone(),
            keys: variables
                .by_name
                .keys()
                .map(|name| format!("{file}#{name}"))
                .collect(),
            wanted: wanted.collect(),
        }
    }
}

impl Sharing {
    pub(crate) fn publish(&self, id: VariableId, value: &str) {
        lock(&self.values.0).insert(self.keys[id.index()].clone(), value.into());
    }

    /// The values that have become known since the last call.
    pub(crate) fn take_inherited(&mut self) -> NewBindings {
        let (values, mut found) = (lock(&self.values.0), NewBindings::new());
        self.wanted.retain(|(id, key)| {
            found.extend(values.get(key).map(|value| (*id, value.clone())));
            !values.contains_key(key)
        });
        found
    }
}

/// Where `path` leads from the folder of `file`.
fn beside(file: &str, path: &str) -> String {
    let mut parts: Vec<&str> = file.split('/').collect();
    parts.pop();
    for part in path.split('/') {
        match part {
            ".." => drop(parts.pop()),
            _ => parts.push(part),
        }
    }
    parts.join("/")
}
