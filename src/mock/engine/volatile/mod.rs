//! From one or two runs of a program to a fixture whose changing values are variables.
//!
//! # Terms
//!
//! - A *volatile* value is one that the client makes anew in each run, such as a UUID or the time.
//! - A *variable* stands for it in the fixture, as `${name}`. In replay it takes the first value that is
//!   sent in its place.
//! - Its *origin* is the request that first sent it, and an *echo* is its value in an answer.
//!
//! # Passes
//!
//! 1. `editable` takes each request apart into its values, and `secrets` replaces the secret ones.
//! 2. `pair` finds, for each step of the first run, the same step of the second.
//! 3. `requests` makes a variable of each value that differs (`align`) or that a rule names (`declared`),
//!    unless the server gave that value and the client only hands it back.
//! 4. `echo` finds the variables' values in the answers, and `attribution` chooses among equal ones.
//!
//! # Invariants
//!
//! - The fixture is the first run: with that run's values for the variables, every text is as it was.
//! - Secrets go first, so that no warning or error of a later pass can show one.
//!
//! # Example
//!
//! ```text
//! first run    insert into t (id) values ('7f3a…') returning id    →  7f3a…
//! second run   insert into t (id) values ('c01d…') returning id    →  c01d…
//! fixture      insert into t (id) values ('${id}') returning id    →  ${id}
//! ```

mod align;
mod attribution;
mod declared;
mod echo;
mod pair;
mod requests;
mod rules;

pub(crate) use rules::{Rules, Volatile};

use super::editable::naming::Names;
use super::editable::step::EditableStep;
use super::fixture::{Fixture, Run};
use super::secrets;

/// The first run's fixture with its variables, and what to tell the user.
pub(crate) fn generalise(
    mut first: Run,
    mut second: Option<Run>,
    rules: &Rules,
) -> Result<(Fixture, Vec<String>), String> {
    let mut warnings = std::mem::take(&mut first.warnings);
    if second.is_none() && rules.is_empty() && !secrets::may_hold_password(&first.fixture) {
        warnings.extend(requests::hint(&first.fixture, first.ended));
        return Ok((first.fixture, warnings));
    }
    let mut names = Names::avoiding(&first.fixture);
    let take_apart = |run: &mut Run| EditableStep::take_all(&mut run.fixture, &run.param_names);
    let mut steps = take_apart(&mut first);
    let mut others = second.as_mut().map(take_apart);
    let secrets = secrets::redact(&mut steps, &rules.secrets, &mut names)?;
    warnings.extend(secrets::warn_unattributed_value(&steps, &rules.secrets));
    if let Some(others) = &mut others {
        secrets::redact(others, &rules.secrets, &mut names.clone())?;
    }
    let others = others
        .map(|others| pair::pair(&mut steps, others))
        .transpose()?;
    let origins = requests::Finder::new(&first, second.as_ref(), rules, &mut names)
        .find(&mut steps, others.as_deref());
    warnings.extend(echo::replace(
        &mut steps,
        others.as_deref(),
        &origins,
        &names.variables,
        first.ended,
    ));

    let mut fixture = first.fixture;
    fixture.redactions = secrets.rules_to_store(&rules.secrets);
    fixture.variables = names.variables;
    EditableStep::put_back(steps, &mut fixture);
    secrets.check_gone(&fixture)?;
    if second.is_none() {
        warnings.extend(requests::hint(&fixture, first.ended));
    }
    Ok((fixture, warnings))
}
