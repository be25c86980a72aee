//! Turning the values that change from run to run, and secrets, into variables.

mod align;
mod attribution;
mod declared;
mod echo;
mod pair;
pub(super) mod requests;
pub(super) mod rules;

use std::collections::HashMap;
use std::sync::Arc;

use super::editable::naming::Names;
use super::editable::step::EditableStep;
pub(crate) use rules::{Rules, Volatile};

use super::fixture::Fixture;
use super::secrets::redact::Secrets;
use super::secrets::{derived, passwords};
use super::value::time::Timestamp;

/// One run of the work that is recorded.
pub(crate) struct Run {
    pub fixture: Fixture,
    pub warnings: Vec<String>,
    pub started: Timestamp,
    /// The names that a `Handle` had for the parameters of each SQL text.
    pub param_names: HashMap<Arc<str>, Vec<String>>,
}

/// The first run's fixture with its variables, and what to tell the user.
pub(crate) fn generalise(
    mut first: Run,
    mut second: Option<Run>,
    rules: &Rules,
) -> Result<(Fixture, Vec<String>), String> {
    let mut warnings = std::mem::take(&mut first.warnings);
    if second.is_none() && rules.is_empty() && !passwords::may_hold_password(&first.fixture) {
        warnings.extend(requests::hint(&first.fixture));
        return Ok((first.fixture, warnings));
    }
    let mut names = Names::avoiding(&first.fixture);
    let mut editables = EditableStep::take_all(&mut first);
    let mut others = second.as_mut().map(EditableStep::take_all);
    for editable in editables.iter_mut().chain(others.iter_mut().flatten()) {
        derived::follow_secret_columns(editable, rules);
    }
    // Secrets go first, so that no later message can show one.
    let mut secrets = Secrets::find(&editables, rules)?;
    secrets.replace(&mut editables, &mut names)?;
    warnings.extend(derived::warn_unattributed_value(&editables, rules));
    if let Some(others) = &mut others {
        Secrets::find(others, rules)?.replace(others, &mut names.clone())?;
    }
    let others = others
        .map(|others| pair::pair(&mut editables, others))
        .transpose()?;
    let origins = requests::Finder::new(&first, second.as_ref(), rules, &mut names)
        .find(&mut editables, others.as_deref());
    warnings.extend(echo::replace(
        &mut editables,
        others.as_deref(),
        &origins,
        &names.variables,
    ));

    let mut fixture = first.fixture;
    fixture.redactions = rules.to_store(secrets.values());
    fixture.variables = names.variables;
    EditableStep::put_back(editables, &mut fixture);
    secrets.check_gone(&fixture)?;
    if second.is_none() {
        warnings.extend(requests::hint(&fixture));
    }
    Ok((fixture, warnings))
}
