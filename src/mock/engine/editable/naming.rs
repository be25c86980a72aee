//! Names for new variables.

use std::collections::{HashMap, HashSet};

use crate::mock::engine::fixture::Fixture;
use crate::mock::engine::template::{Variable, VariableId, Variables, is_name_character};

#[derive(Clone, Default)]
pub(crate) struct Names {
    pub variables: Variables,
    /// What follows a `${` in the recorded texts, which must stay plain text.
    reserved: HashSet<String>,
    counts: HashMap<String, usize>,
}

impl Names {
    pub(crate) fn avoiding(fixture: &Fixture) -> Self {
        let json = fixture.to_json();
        let name = |rest: &str| rest.chars().take_while(|c| is_name_character(*c)).collect();
        Self {
            reserved: json.split("${").skip(1).map(name).collect(),
            ..Self::default()
        }
    }

    /// Declares `variable`, called after its column or else `fallback`.
    pub(crate) fn declare(
        &mut self,
        variable: Variable,
        column: Option<&str>,
        fallback: &str,
    ) -> VariableId {
        let column = column.filter(|name| !name.is_empty() && name.chars().all(is_name_character));
        let stem = column.unwrap_or(fallback);
        let count = self.counts.entry(stem.into()).or_default();
        loop {
            *count += 1;
            let name = if *count == 1 {
                stem.into()
            } else {
                format!("{stem}_{count}")
            };
            if !self.reserved.contains(&name) && !self.variables.by_name.contains_key(&name) {
                return self.variables.by_name.insert_full(name, variable).0.into();
            }
        }
    }
}
