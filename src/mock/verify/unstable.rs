//! Values that the server makes by chance. Any other of about the same size is as good.

use std::collections::HashMap;

use crate::mock::engine::fixture::Step;
use crate::mock::engine::text::spliced;
use crate::mock::engine::value::Value;

/// A shorter value may stand in a later request by chance.
const TRACED_FROM: usize = 8;

/// What the server made this time, by the recorded value.
#[derive(Default)]
pub(super) struct UnstableValues(HashMap<String, String>);

impl UnstableValues {
    /// Gives `actual` the expected values in the unstable columns.
    pub(super) fn restore(&mut self, expected: &Step, actual: &mut Step) {
        let is_unstable = |at: &usize| expected.unstable.contains(&expected.columns()[*at].name);
        for column in (0..expected.columns().len()).filter(is_unstable) {
            for (was, is) in expected.answer.rows.iter().zip(&mut actual.answer.rows) {
                if let (Some(Value::Text(was)), Some(Value::Text(is))) =
                    (was.get(column), is.get_mut(column))
                    && are_alike(was, is)
                {
                    let made = std::mem::replace(is, was.clone());
                    self.0
                        .extend((was.len() >= TRACED_FROM).then(|| (was.clone(), made)));
                }
            }
        }
    }

    /// A text of a request, with the values that the client would have handed back this time.
    pub(super) fn map_to_current(&self, text: &str) -> String {
        let found = self
            .0
            .iter()
            .filter_map(|(was, is)| text.find(was).map(|at| (at..at + was.len(), is.clone())));
        let mut found: Vec<_> = found.collect();
        found.sort_by_key(|(range, _)| (range.start, std::cmp::Reverse(range.end)));
        spliced(text, found)
    }
}

fn are_alike(was: &str, is: &str) -> bool {
    let is_number = |text: &str| text.len() < 32 && text.parse::<f64>().is_ok();
    (is_number(was) && is_number(is)) || (was.len() / 2..=was.len() * 2).contains(&is.len())
}
