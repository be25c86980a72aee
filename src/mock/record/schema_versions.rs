//! Which change of the schema was the latest that a statement could see.

use std::collections::HashMap;
use std::time::Instant;

use super::log::{Observed, Span};
use crate::mock::engine::fixture::Role;

/// The execution after which an entry stands in the fixture; `None` is the start.
pub(super) type Anchor = Option<usize>;

pub(super) struct SchemaVersions {
    /// For each transaction, its steps that move the schema.
    inside: HashMap<usize, Vec<usize>>,
    /// For each schema change, when other connections could first see it, and its last step. Sorted by that time.
    visible: Vec<(Span, usize)>,
}

impl SchemaVersions {
    pub(super) fn new(observed: &[Observed]) -> Self {
        let mut inside: HashMap<usize, Vec<usize>> = HashMap::new();
        let mut ends: HashMap<usize, (Span, usize)> = HashMap::new();
        let executions = observed
            .iter()
            .enumerate()
            .filter(|(_, each)| each.step.role == Role::Execution);
        for (index, each) in executions {
            let unit = each.transaction.unwrap_or(index);
            if each.step.moves_schema(inside.contains_key(&unit)) {
                inside.entry(unit).or_default().push(index);
            }
            if inside.contains_key(&unit) {
                let end = ends.entry(unit).or_insert((each.span.clone(), index));
                end.1 = index;
                // The time of a rollback varies between runs, and other connections see no change from it.
                if !each.step.only_unwinds() {
                    end.0 = each.span.clone();
                }
            }
        }
        let mut visible: Vec<_> = ends.into_values().collect();
        visible.sort_by_key(|(span, index)| (span.end, *index));
        Self { inside, visible }
    }

    pub(super) fn anchor(&self, observed: &[Observed], index: usize) -> Anchor {
        let each = &observed[index];
        let own = each
            .transaction
            .and_then(|transaction| self.inside.get(&transaction));
        let own = own.and_then(|changes| {
            changes[..changes.partition_point(|&change| change < index)].last()
        });
        own.copied().or_else(|| {
            // Answers that came in one packet have equal times, so their order in the log breaks the tie.
            let is_over = |(span, last): &(Span, usize)| (span.end, *last) < (each.span.end, index);
            self.visible[..self.visible.partition_point(is_over)]
                .last()
                .map(|(_, last)| *last)
        })
    }

    /// Whether the schema was changing while `span` ran, so that it may have seen either state.
    pub(super) fn races(&self, span: &Span) -> bool {
        let ends_after = |moment: Instant| {
            self.visible
                .partition_point(|(change, _)| change.end <= moment)
        };
        self.visible
            .get(ends_after(span.start))
            .is_some_and(|(change, _)| change.start < span.end)
    }
}
