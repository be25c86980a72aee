//! Telling a change of order from a dropped step. Only what comes after the mismatch shows which it was.

use crate::mock::engine::replay::matching::index::{IndexedFixture, StepId};
use crate::mock::engine::replay::matching::progress::Progress;

pub(super) const ADVICE: &str = "the steps came in another order: if tasks really race here, record with --any-order, or set \"any_order\": true";

pub(super) const ADVICE_FOR_EXPECTATIONS: &str =
    "the steps came in another order: if tasks really race here, put them into `Expect::any_order`";

/// A request that came ahead of its turn.
pub(super) struct Overtaking {
    pub due: StepId,
    pub early: StepId,
}

impl Overtaking {
    /// Whether the steps that it overtook have come since, or were refused as early themselves.
    pub(super) fn is_only_order(&self, fixture: &IndexedFixture, progress: &Progress) -> bool {
        let steps = &fixture.steps;
        let unused = || {
            let all = steps.iter_enumerated();
            all.filter(|(id, indexed)| indexed.is_required && !progress.used[*id])
        };
        // A later request that equals a dropped step uses that step, and leaves its own.
        let took_anothers_request =
            unused().any(|(_, indexed)| indexed.identity == steps[self.due].identity);
        let starts_unit =
            |id: StepId| !steps[id].in_transaction || id.index() == 0 || !steps[id - 1].is_required;
        let missing = unused().filter(|(id, _)| *id <= self.early && starts_unit(*id));
        progress.used[self.due] && !took_anothers_request && missing.count() <= progress.mismatches
    }
}
