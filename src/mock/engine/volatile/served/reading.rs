//! Whether a time in an answer follows the server's clock, and when that clock was read.

use std::collections::{BTreeSet, HashSet};

use crate::mock::engine::editable::step::EditableStep;
use crate::mock::engine::fixture::Run;
use crate::mock::engine::statement::{CLOCK_WORDS, Statement};
use crate::mock::engine::template::{Distance, Kind, Offset, SLACK, Variable, Variables};
use crate::mock::engine::text::notation::Notation;
use crate::mock::engine::value::time::{
    DAY, HOUR, MINUTE, Period, SECOND, Timestamp, months_between, tick,
};
use crate::mock::engine::volatile::Runs;
use crate::mock::engine::volatile::sent::clock::{NEAR_TODAY, as_months, is_round, roundest};

/// How many of the latest steps may have made a time that is not the present.
const REACH: usize = 256;

/// Any of these makes a date or a round time of the clock.
const CALENDAR_WORDS: [&str; 4] = ["current_date", "now()::date", "date_trunc", "'today'"];

pub(super) struct ClockReading {
    /// When the clock was read, on the server's clock.
    pub at: i64,
    pub precision: u32,
    /// The step that read it. `None` if that was before the test.
    pub step: Option<usize>,
    pub variable: Variable,
}

/// When the server worked on one step, on its own clock.
#[derive(Clone, Copy)]
struct Work {
    step: usize,
    start: i64,
    end: i64,
}

/// What is known of the first run, up to some step.
pub(super) struct Timeline<'a> {
    runs: &'a Runs<'a>,
    /// In the order of their starts.
    work: Vec<Work>,
    /// The times in the set-up and in requests, also as a column may round them.
    constants: BTreeSet<i64>,
    /// The set-up and the changes of the schema, in lower case.
    known_sql: String,
    written_tables: HashSet<String>,
    /// Whether the client sent a date that may or may not move with the calendar.
    has_ambiguous_date: bool,
    /// Of the present step.
    may_generate: bool,
    may_count_days: bool,
}

fn span_of(step: &EditableStep, run: &Run) -> (i64, i64) {
    let (start, end) = step
        .step
        .timing
        .recorded_span
        .unwrap_or((run.clock.test_started, run.clock.now));
    let skew = run.server_skew;
    (
        start.local + skew.ahead - skew.margin,
        end.local + skew.ahead + skew.margin,
    )
}

fn reads_clock(statement: &Statement) -> bool {
    statement
        .tokens()
        .any(|token| CLOCK_WORDS.contains(&token.trim_matches('\'')) || token == "'today'")
}

impl<'a> Timeline<'a> {
    pub(super) fn new(steps: &[EditableStep], runs: &'a Runs<'a>, variables: &Variables) -> Self {
        // A step that the recorder added, such as a closing ROLLBACK, took no time and read no clock.
        let has_run = |each: &EditableStep| each.step.timing.recorded_span.is_some();
        let work = steps
            .iter()
            .enumerate()
            .filter(|(_, each)| each.is_execution() && has_run(each))
            .map(|(step, each)| {
                let (start, end) = span_of(each, runs.first);
                Work { step, start, end }
            });
        let mut work: Vec<Work> = work.collect();
        work.sort_by_key(|work| work.start);
        Self {
            runs,
            work,
            constants: runs.constants.iter().copied().collect(),
            known_sql: runs.set_up.sql.to_lowercase(),
            written_tables: HashSet::new(),
            has_ambiguous_date: variables.values().any(|each| each.recorded.is_some()),
            may_generate: false,
            may_count_days: false,
        }
    }

    pub(super) fn note_constant(&mut self, time: Timestamp, notation: Notation) {
        if notation.period() <= Some(Period::Day) {
            let variants = [6, 3, 0]
                .into_iter()
                .flat_map(|digits| [time.rounded(digits), time.truncated(digits)]);
            self.constants
                .extend(variants.flat_map(|time| [time.local, time.instant()]));
        }
    }

    /// Moves on to a step.
    pub(super) fn pass(&mut self, editable: &EditableStep) {
        let statement = &editable.step.statement;
        if statement.changes_schema() {
            self.known_sql += &editable.step.sql.to_lowercase();
        }
        if !statement.only_reads() {
            self.written_tables
                .extend(statement.tables().map(String::from));
        }
        if editable.step.answer.rows.is_empty()
            && editable.step.succeeds()
            && editable.step.copy.is_none()
            && editable.step.answer.notifications.is_empty()
        {
            return;
        }
        let known_sql_has = |words: &[&str]| words.iter().any(|word| self.known_sql.contains(word));
        let tables: Vec<&str> = statement
            .tables()
            .filter(|table| !CLOCK_WORDS.contains(table) && *table != "generate_series")
            .collect();
        self.may_generate = self.runs.set_up.has_function
            || !statement.only_reads()
            || tables
                .iter()
                .any(|table| self.written_tables.contains(*table))
            || known_sql_has(&["now()", "timestamp()", "current_", "localtime"]);
        // A table that the upstream had, or that a migrator filled, may hold dates that no known SQL shows.
        let are_rows_known = tables.is_empty()
            || (!self.runs.set_up.has_function
                && tables.iter().all(|table| self.known_sql.contains(table)));
        self.may_count_days = are_rows_known
            && (reads_clock(statement) || (!tables.is_empty() && known_sql_has(&CALENDAR_WORDS)));
    }

    /// How the present step's `time` follows the clock, if it does. `other` is the time at its place in the
    /// second run, and `is_equal` tells whether that run shows this very time.
    pub(super) fn read(
        &self,
        index: usize,
        step: &EditableStep,
        time: Timestamp,
        notation: Notation,
        other: Option<Timestamp>,
        is_equal: bool,
    ) -> Option<ClockReading> {
        let (start, end) = span_of(step, self.runs.first);
        let own = Work {
            step: index,
            start,
            end,
        };
        let mut instant = time.instant();
        if notation.is_time_of_day() {
            instant += Period::Day.start_of(end);
        }
        if self.constants.contains(&instant) || notation.is_day_count() {
            return None;
        }
        let is_coarse =
            notation.period().is_some() || (is_round(time) && other.is_none_or(is_round));
        if is_coarse
            && let Some(reading) = self.by_calendar(own, &step.step.statement, time, notation)
        {
            return Some(reading);
        }
        if is_equal || notation.period().is_some() {
            return None;
        }
        let precision = time.precision().max(other.map_or(0, Timestamp::precision));
        let is_confirmed = other
            .zip(self.runs.second.zip(self.runs.other(index)))
            .is_some_and(|(other, (run, step))| {
                // Either may have been made at any time from the start of its set-up until its answer.
                let range = |instant: i64, run: &Run, end: i64| {
                    (
                        instant - end - SLACK,
                        instant - run.set_up.0.local - run.server_skew.ahead + SLACK,
                    )
                };
                let (ours, theirs) = (
                    range(instant, self.runs.first, end),
                    range(other.instant(), run, span_of(step, run).1),
                );
                ours.0.max(theirs.0) <= ours.1.min(theirs.1)
            });
        let (distance, reader) = self
            .by_clock(own, instant, other, tick(precision), is_confirmed)
            .filter(|(distance, _)| {
                *distance == 0
                    || (!notation.is_time_of_day()
                        && !is_coarse
                        && (is_confirmed || (self.may_generate && other.is_none())))
            })?;
        let offset = Offset::of(distance);
        let variable = server_time(
            notation,
            [Some(offset), as_months(offset, instant - distance)]
                .into_iter()
                .flatten(),
            precision,
        );
        Some(ClockReading {
            at: instant - distance,
            precision,
            step: reader,
            variable,
        })
    }

    /// The distance of `instant` from the reading that it came from, and the step of that reading.
    fn by_clock(
        &self,
        own: Work,
        instant: i64,
        other: Option<Timestamp>,
        unit: i64,
        is_confirmed: bool,
    ) -> Option<(i64, Option<usize>)> {
        let hit = |start: i64, end: i64| roundest(instant - end - unit..=instant - start + unit);
        let at_step = |work: &Work| {
            hit(work.start, work.end).map(|(rank, round)| (rank, *round.start(), Some(work.step)))
        };
        let started = |by: i64| self.work.partition_point(|work| work.start <= by);
        let latest = |count: usize| self.work[count.saturating_sub(REACH)..count].iter().rev();
        let candidates = [&own]
            .into_iter()
            .chain(latest(started(own.end.min(instant + unit))))
            .chain(latest(started(own.end)));
        let at_step = candidates
            .filter_map(at_step)
            .min_by_key(|(rank, ..)| *rank);
        let (run, skew) = (self.runs.first, self.runs.first.server_skew);
        let before = |start: Timestamp, end: Timestamp| {
            let (rank, round) = hit(
                start.local + skew.ahead - skew.margin,
                end.local + skew.ahead + skew.margin,
            )?;
            Some((rank, *round.end(), None))
        };
        let in_set_up = before(run.set_up.0, run.set_up.1);
        let in_earlier_test = before(run.set_up.1, run.clock.test_started);
        // A step takes milliseconds, so a round distance from one is hardly chance. The further a time is from
        // the present, the rounder its distance must be.
        let is_round_enough = |&(_, distance, _): &(usize, i64, Option<usize>)| {
            let unit = match distance.abs() {
                far if far > 30 * DAY => HOUR,
                far if far > 2 * MINUTE => MINUTE,
                _ => SECOND,
            };
            distance % unit == 0
        };
        let (by_minute, by_hour) = (
            |&(rank, ..): &(usize, i64, Option<usize>)| rank <= 3,
            |&(rank, ..): &(usize, i64, Option<usize>)| rank <= 2,
        );
        // In a long suite, some step does run whole minutes after the set-up stored a time. Not so in both runs.
        let is_chance = |&(_, distance, step): &(usize, i64, Option<usize>)| {
            let in_second_run = step.and_then(|step| self.runs.other(step));
            let both = other.zip(in_second_run).zip(self.runs.second);
            both.is_some_and(|((other, step), run)| {
                let (start, end) = span_of(step, run);
                !(start - unit..=end + unit).contains(&(other.instant() - distance))
            })
        };
        let is_stored_by_set_up = matches!(in_set_up, Some((0, ..)));
        let at_step = at_step.filter(|found| !(is_stored_by_set_up && is_chance(found)));
        let likeliest = [
            at_step.filter(by_minute),
            in_set_up.filter(by_hour),
            in_earlier_test.filter(by_hour),
            at_step,
            in_set_up,
            in_earlier_test,
        ];
        let found = likeliest
            .into_iter()
            .flatten()
            .find(is_round_enough)
            .map(|(_, distance, step)| (distance, step));
        let to_the_second = || Timestamp::naive(instant - own.start).rounded(0).local;
        found.or_else(|| {
            is_confirmed.then(|| {
                (
                    at_step.map_or_else(to_the_second, |(_, distance, _)| distance),
                    Some(own.step),
                )
            })
        })
    }

    /// A date or a round time comes from the nearest source: the present, or a constant.
    fn by_calendar(
        &self,
        own: Work,
        statement: &Statement,
        time: Timestamp,
        notation: Notation,
    ) -> Option<ClockReading> {
        let is_named = |name: &str| {
            statement
                .tokens()
                .any(|token| token.trim_matches('\'') == name)
        };
        let named = [
            ("year", Period::Year),
            ("month", Period::Month),
            ("week", Period::Week),
        ];
        let named = named
            .into_iter()
            .filter(|(name, _)| is_named(name))
            .map(|(_, period)| period);
        let mut periods = notation
            .period()
            .filter(|period| *period > Period::Day)
            .into_iter()
            .chain(named)
            .chain([Period::Day, Period::Hour, Period::Minute]);
        let instant = time.instant();
        let period = periods
            .find(|period| period.start_of(instant) == instant)
            .filter(|_| !notation.is_time_of_day())?;
        let period = if period < Period::Day && !is_named("hour") && !is_named("minute") {
            Period::Day
        } else {
            period
        };
        let present = period.start_of(own.end);
        let offset = match period {
            Period::Month | Period::Year => Offset {
                anchor: Some(period),
                months: months_between(present, instant),
                ..Offset::default()
            },
            _ => Offset {
                anchor: Some(period),
                ..Offset::of(instant - present)
            },
        };
        let gap = (instant - present).abs();
        let has_nearer_constant = gap > 0
            && self
                .constants
                .range(instant - gap + 1..instant + gap)
                .next()
                .is_some();
        // The month or the year of a row that was just made. A date that may be a constant might give it too.
        let labels_the_present = gap == 0
            && self.may_generate
            && !self.has_ambiguous_date
            && ["to_char", "date_trunc", "extract", "date_part"]
                .into_iter()
                .any(is_named)
            && self
                .constants
                .range(instant..)
                .next()
                .is_none_or(|&constant| period.start_of(constant) != instant);
        let follows = labels_the_present
            || match notation.period() {
                Some(Period::Year | Period::Month) => {
                    gap == 0 && reads_clock(statement) && self.may_count_days
                }
                _ => {
                    (gap == 0 && period == Period::Day && self.may_generate)
                        || (self.may_count_days && gap <= NEAR_TODAY && !has_nearer_constant)
                }
            };
        follows.then(|| ClockReading {
            at: own.start,
            precision: 6,
            step: Some(own.step),
            variable: server_time(notation, [offset], 6),
        })
    }
}

fn server_time(
    notation: Notation,
    offsets: impl IntoIterator<Item = Offset>,
    precision: u32,
) -> Variable {
    Variable {
        clock: Distance::any_of(offsets),
        precision: (precision < 6).then_some(precision),
        is_server_time: true,
        ..Variable::new(Kind::Time(notation))
    }
}
