//! The server's times in a fixture of format 1, which holds them as they were recorded.

use std::collections::HashMap;

use crate::mock::engine::environment::Clock;
use crate::mock::engine::fixture::Step;
use crate::mock::engine::template::{Kind, Style, ValueFormat};
use crate::mock::engine::text::notation::Notation;
use crate::mock::engine::text::scan::{Scanned, Span, scan};
use crate::mock::engine::text::spliced;
use crate::mock::engine::value::time::{DAY, MINUTE, SECOND, Timestamp};

/// A clock in another zone, or plus an interval, is off by a multiple of this.
const OFFSET_UNIT: i64 = 5 * MINUTE;

/// For each recorded time, the one that the server has made in its place.
#[derive(Default)]
pub(super) struct RecordedTimes {
    current: HashMap<i64, i64>,
    recorded: HashMap<i64, i64>,
}

impl RecordedTimes {
    /// A text of a request, with the times that it hands back replaced.
    pub(super) fn map_to_current(&self, text: &str) -> String {
        let spans = scan(
            if self.current.is_empty() { "" } else { text },
            Timestamp::naive(0),
        )
        .into_iter();
        spliced(
            text,
            spans.filter_map(|span| {
                let (time, notation) = span.time()?;
                let local = self.current.get(&time.instant())? + time.offset.unwrap_or(0);
                let spelled = notation.write(Timestamp { local, ..time });
                let style = if matches!(span.value, Scanned::BinaryTime(_)) {
                    Style::Hex
                } else {
                    Style::AsSent
                };
                Some((
                    span.range,
                    ValueFormat::from(style).write(Kind::Time(notation), &spelled),
                ))
            }),
        )
    }

    /// Puts the recorded times into `actual`, where it has the server's clock in their place.
    pub(super) fn restore(&mut self, expected: &Step, actual: &mut Step, clock: Clock) {
        for ((_, was), (_, text)) in expected
            .answer_texts()
            .into_iter()
            .zip(actual.answer_texts_mut())
        {
            let (olds, news) = (scan(was, clock.now), scan(text, clock.now));
            let same = olds
                .iter()
                .zip(news)
                .filter(|(old, new)| self.pair(old, new, clock));
            *text = spliced(
                text,
                same.map(|(old, new)| (new.range, was[old.range.clone()].into()))
                    .collect::<Vec<_>>(),
            );
        }
    }

    fn pair(&mut self, old: &Span, new: &Span, clock: Clock) -> bool {
        let Some(((old, notation), (new, _))) = old
            .time()
            .zip(new.time())
            .filter(|(old, new)| old.1 == new.1)
        else {
            return false;
        };
        let (since, until) = (
            clock.program_started.local - 2 * SECOND,
            clock.now.local + 2 * SECOND,
        );
        let is_clock = match notation {
            Notation::Date => (since - 2 * DAY..until + DAY).contains(&new.local),
            _ if new.precision() == 0 => (since..until).contains(&new.instant()),
            _ => {
                (new.instant() - since).rem_euclid(OFFSET_UNIT) <= until - since
                    && (old.precision() > 0 || new.precision() < 6)
            }
        };
        if !is_clock || old.instant() == new.instant() {
            return false;
        }
        // Coarse readings are equal or not by chance. Exact ones must be equal where they were.
        let is_paired = *self.recorded.entry(new.instant()).or_insert(old.instant())
            == old.instant()
            && *self.current.entry(old.instant()).or_insert(new.instant()) == new.instant();
        for digits in [3, 0] {
            self.current
                .entry(old.truncated(digits).instant())
                .or_insert(new.truncated(digits).instant());
        }
        is_paired || old.precision().max(new.precision()) < 6
    }
}
