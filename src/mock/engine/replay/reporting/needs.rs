//! Wording for what a step needs besides an equal request.

use crate::mock::engine::fixture::FormatVersion;
use crate::mock::engine::replay::matching::index::IndexedStep;
use crate::mock::engine::replay::matching::search::View;
use crate::mock::engine::session::holdings::{ABSENT, ELSEWHERE};
use crate::mock::engine::template::VariableId;

/// The state that the connection lacks, and the step that made it.
pub(super) fn about_state(view: View<'_>, indexed: &IndexedStep) -> Option<String> {
    let need = view.unmet_need(indexed)?;
    if let Some(slot) = need.strip_prefix(ABSENT) {
        return Some(format!(
            "recorded on a connection without {slot}, got one that has it"
        ));
    }
    let label = need.strip_suffix(ELSEWHERE).unwrap_or(need);
    let steps = view.fixture.steps.iter_enumerated();
    let maker = steps
        .take_while(|(_, other)| !std::ptr::eq(*other, indexed))
        .filter(|(_, other)| other.step.state.makes.iter().any(|made| made == label))
        .last();
    let origin = maker.map(|(id, _)| format!(" from step {}", id.number()));
    let origin = origin.unwrap_or_default();
    Some(match need == label {
        true => format!(
            "it needs {label}{origin}, which this connection does not have: that step ran on another connection, or this one was reset since"
        ),
        false => format!(
            "recorded while another connection held {label}{origin}, and now no other holds it"
        ),
    })
}

/// The line for a secret that has its value from the environment. It shows no value.
pub(super) fn about_environment(view: View<'_>, id: VariableId) -> Option<String> {
    let variables = &view.fixture.variables;
    let (name, variable) = (variables.name(id), &variables[id]);
    let env = variable.env.as_ref()?;
    let is_from_environment = view.fixture.format != FormatVersion::One
        && view.progress.bindings.value(id) == variable.stand_in.as_ref();
    is_from_environment
        .then(|| format!("${{{name}}} is a secret that must equal the environment variable {env}"))
}
