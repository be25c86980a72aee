//! The messages about a mismatch.
//!
//! `closest` picks the step that the request was most likely meant to be. `mismatch` shows the two side
//! by side, with `difference` for the details. All that the client sent goes through a
//! [`Concealer`], since it may hold a secret that the fixture does not.

mod closest;
mod difference;
mod excerpt;
mod mismatch;
mod needs;
mod order;

use std::sync::OnceLock;

use excerpt::{indented, summary};

use super::matching::index::IndexedFixture;
use super::matching::progress::Progress;
use super::matching::request::Request;
use super::matching::search::View;
use crate::mock::engine::environment::Environment;
use crate::mock::engine::fixture::Step;
use crate::mock::engine::secrets::conceal::{Concealer, PublicWords};

/// How many steps or variables a message lists.
const MAX_LISTED: usize = 5;

/// What messages say of the fixture.
#[derive(Debug, Clone)]
pub(crate) struct Labels {
    pub fixture: String,
    /// The command that records it again.
    pub rerecord: String,
}

pub(crate) struct Reporter {
    pub labels: Labels,
    environment: Environment,
    /// Worked out at the first mismatch, and only for a fixture with secrets.
    public_words: OnceLock<Option<PublicWords>>,
    /// Set if the first mismatch was a request ahead of its turn.
    overtaking: OnceLock<order::Overtaking>,
}

impl Reporter {
    pub(super) fn new(labels: Labels, environment: Environment) -> Self {
        Self {
            labels,
            environment,
            public_words: OnceLock::new(),
            overtaking: OnceLock::new(),
        }
    }

    /// The message for a request that no step fits.
    pub(super) fn mismatch(&self, view: View<'_>, request: Request<'_>) -> String {
        let expected = closest::expected_step(view, request);
        if view.progress.mismatches == 0
            && view.position.last.is_none()
            && let Some((due, early)) = expected.zip(view.find_later(request))
        {
            self.overtaking
                .get_or_init(|| order::Overtaking { due, early });
        }
        let steps = &view.fixture.steps;
        let place = match (expected, view.position.last) {
            (Some(id), _) => format!(", step {}", id.number()),
            _ if steps.is_empty() => ", which has no steps".into(),
            (_, last) => format!(
                ", after step {}",
                last.map_or(steps.len(), |last| last.number())
            ),
        };
        self.message(
            &place,
            &mismatch::explain(view, request, expected, &self.concealer(view)),
        )
    }

    /// The message for a request that fits `step`, but cannot be given its answer.
    pub(super) fn unservable(&self, view: View<'_>, step: &Step, cause: &str) -> String {
        let id = view
            .fixture
            .steps
            .position(|indexed| std::ptr::eq(&*indexed.step, step));
        let place = id.map(|id| format!(", step {}", id.number()));
        let mut lines: Vec<String> = step.sql.trim().lines().map(String::from).collect();
        lines.push(self.concealer(view).plain(cause));
        self.message(&place.unwrap_or_default(), &lines)
    }

    /// The first mismatch and the unused steps, if there are any.
    pub(super) fn final_report(
        &self,
        fixture: &IndexedFixture,
        progress: &Progress,
    ) -> Option<String> {
        let steps = fixture.steps.iter_enumerated();
        let unused: Vec<_> = steps
            .filter(|(id, indexed)| indexed.is_required && !progress.used[*id])
            .collect();
        let mut lines = Vec::new();
        if progress.mismatches > 1 {
            lines.push(format!(
                "later mismatches, which may follow from this one: {}",
                progress.mismatches - 1
            ));
        }
        for (id, indexed) in unused.iter().take(MAX_LISTED) {
            let step = summary(&indexed.step, &fixture.variables);
            lines.push(format!("step {} was never used: {step}", id.number()));
        }
        if unused.len() > MAX_LISTED {
            lines.push(format!(
                "and {} more unused steps",
                unused.len() - MAX_LISTED
            ));
        }
        let overtaking = self.overtaking.get();
        if overtaking.is_some_and(|overtaking| overtaking.is_only_order(fixture, progress)) {
            let advice = match fixture.expectations {
                Some(_) => order::ADVICE_FOR_EXPECTATIONS,
                None => order::ADVICE,
            };
            lines.push(advice.into());
        }
        let Some(first) = &progress.first_mismatch else {
            let (id, _) = unused.first()?;
            return Some(self.message(&format!(", step {}", id.number()), &lines));
        };
        let advice = self.advice();
        let first = first.strip_suffix(&advice).unwrap_or(first);
        Some(format!("{first}{}{advice}", indented(&lines)))
    }

    fn message(&self, place: &str, lines: &[String]) -> String {
        let (fixture, lines) = (&self.labels.fixture, indented(lines));
        format!(
            "replay mismatch in {fixture}{place}\n{lines}{}",
            self.advice()
        )
    }

    fn advice(&self) -> String {
        format!("if the change is intended: {}", self.labels.rerecord)
    }

    fn concealer<'a>(&'a self, view: View<'a>) -> Concealer<'a> {
        let IndexedFixture {
            variables,
            redactions,
            ..
        } = view.fixture;
        let public = self
            .public_words
            .get_or_init(|| PublicWords::of(view.fixture.all_steps(), variables, redactions));
        Concealer::new(
            public.as_ref(),
            variables,
            &view.progress.bindings,
            redactions,
            self.environment,
        )
    }
}
