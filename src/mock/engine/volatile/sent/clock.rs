//! From the times that a client sent to their distance from the clock.

use std::ops::RangeInclusive;

use crate::mock::engine::environment::Clock;
use crate::mock::engine::template::{Distance, Kind, Offset, Variable};
use crate::mock::engine::text::notation::Notation;
use crate::mock::engine::value::time::{
    DAY, HOUR, MINUTE, Period, SECOND, Timestamp, add_months, months_between, tick,
};

/// What programs add to the clock is a multiple of one of these, and likelier of an earlier one.
const ROUND_UNITS: [i64; 6] = [DAY, HOUR, MINUTE, 10 * SECOND, 5 * SECOND, SECOND];
/// A date that is so many days away was counted from today. Any other may be a day of its month, such as the 15th.
const USUAL_DAYS: [i64; 16] = [0, 1, 2, 3, 5, 7, 10, 14, 15, 21, 28, 30, 60, 90, 180, 365];
/// Rate limits and statistics cut the clock to one of these.
const BUCKETS: [i64; 4] = [30 * MINUTE, 15 * MINUTE, 10 * MINUTE, 5 * MINUTE];
/// A value that is sent this soon after its reading counts as read for that request.
const FRESH: i64 = 300_000;
/// A date further from today is a constant, unless it is an anniversary of today.
pub(crate) const NEAR_TODAY: i64 = 400 * DAY;

/// One time, as one run sent it.
#[derive(Clone, Copy)]
pub(super) struct Sample {
    pub value: Timestamp,
    /// When its request began.
    pub sent: Timestamp,
    /// `now` is when that request ended.
    pub clock: Clock,
}

/// An offset that fits all runs.
struct Fit {
    offset: Offset,
    /// Its index in [`ROUND_UNITS`] plus one, and zero for no offset at all.
    rank: usize,
    is_read_early: bool,
}

/// The variable for a time that differs between the runs, if it follows the clock in both.
pub(super) fn following_the_clock(samples: &[Sample], notation: Notation) -> Option<Variable> {
    let precision = samples
        .iter()
        .map(|sample| sample.value.precision())
        .max()?;
    let first = samples[0];
    let mut fits: Vec<Fit> = zones(first)
        .filter_map(|zone| fit(samples, zone, precision, notation))
        .collect();
    let best = fits.iter().map(|fit| fit.rank).min()?;
    fits.retain(|fit| fit.rank == best);
    if notation.is_time_of_day() && best != 0 {
        return None;
    }
    let offsets = fits
        .iter()
        .flat_map(|fit| [Some(fit.offset), as_months(fit.offset, first.sent.local)]);
    Some(Variable {
        clock: Distance::any_of(offsets.flatten()),
        precision: (precision < 6).then_some(precision),
        read_early: fits.iter().any(|fit| fit.is_read_early),
        ..Variable::new(Kind::Time(notation))
    })
}

/// The variable for a date or a round time near today. Runs that are a second apart cannot tell it from a constant.
pub(super) fn following_the_calendar(samples: &[Sample], notation: Notation) -> Option<Variable> {
    let offsets_of = |sample: &Sample| {
        // The minute or the day may have turned between the reading and the request.
        let earlier = sample
            .clock
            .test_started
            .local
            .max(sample.sent.local - MINUTE);
        let by_zone = zones(*sample).chain(sample.value.offset).map(|zone| {
            let wall = sample
                .value
                .offset
                .map_or(sample.value.local, |_| sample.value.instant() + zone);
            [sample.sent.local, earlier]
                .map(|clock| calendar_offsets(wall, clock + zone, notation))
                .concat()
        });
        let mut by_zone: Vec<Vec<Offset>> = by_zone.collect();
        // A zone in which it is a midnight, or today itself, is the one that the program meant.
        let rank = |offsets: &Vec<Offset>| {
            offsets
                .iter()
                .map(|offset| {
                    (
                        offset.micros % DAY != 0,
                        offset.micros != 0 || offset.months != 0,
                    )
                })
                .min()
        };
        let best = by_zone.iter().filter_map(rank).min();
        by_zone.retain(|offsets| rank(offsets) == best);
        by_zone.concat()
    };
    let mut offsets = offsets_of(samples.first()?);
    for theirs in samples[1..].iter().map(offsets_of) {
        offsets.retain(|offset| theirs.contains(offset));
    }
    Some(Variable {
        clock: Some(Distance::any_of(offsets)?),
        ..Variable::new(Kind::Time(notation))
    })
}

/// The same offset in months, if it is a whole number of them from `clock`.
pub(crate) fn as_months(offset: Offset, clock: i64) -> Option<Offset> {
    let later = clock + offset.micros;
    let months = months_between(clock, later);
    let is_whole = months != 0
        && offset.spread == 0
        && [0, HOUR].contains(&(add_months(clock, months) - later).abs());
    is_whole.then_some(Offset {
        months,
        micros: 0,
        ..offset
    })
}

/// Whether a time is on a whole minute, or is the last instant before one, as the end of a day is.
pub(crate) fn is_round(time: Timestamp) -> bool {
    time.local % MINUTE == 0
        || [6, 3, 0]
            .into_iter()
            .any(|digits| (time.local + tick(digits)) % HOUR == 0)
}

/// The roundest numbers in `range`, and their rank.
pub(crate) fn roundest(range: RangeInclusive<i64>) -> Option<(usize, RangeInclusive<i64>)> {
    if range.contains(&0) {
        return Some((0, 0..=0));
    }
    let (least, most) = range.into_inner();
    (1..).zip(ROUND_UNITS).find_map(|(rank, unit)| {
        let multiples = least + (-least).rem_euclid(unit)..=most - most.rem_euclid(unit);
        (!multiples.is_empty()).then_some((rank, multiples))
    })
}

/// UTC, and the local zone where that would make a difference.
fn zones(sample: Sample) -> impl Iterator<Item = i64> {
    [0].into_iter()
        .chain(Some(sample.clock.local_offset()).filter(|offset| *offset != 0))
}

fn fit(samples: &[Sample], zone: i64, precision: u32, notation: Notation) -> Option<Fit> {
    let instant = |sample: &Sample| match sample.value.offset {
        None if notation.is_time_of_day() => {
            let ahead =
                (sample.value.local - zone - sample.sent.local + DAY / 2).rem_euclid(DAY) - DAY / 2;
            sample.sent.local + ahead
        }
        None => sample.value.local - zone,
        Some(_) => sample.value.instant(),
    };
    let unit = tick(precision);
    let after = |moment: fn(&Sample) -> Timestamp| {
        samples
            .iter()
            .map(move |sample| instant(sample) - moment(sample).local)
    };
    // The clock was read between the start of the program and the end of the request, in each run.
    let least = after(|sample| sample.clock.now).max()? - unit;
    let most = after(|sample| sample.clock.program_started).min()? + unit;
    let (rank, round) = match roundest(least..=most) {
        Some(found) => found,
        None if least <= most => (
            ROUND_UNITS.len(),
            least - least.rem_euclid(SECOND)..=least - least.rem_euclid(SECOND),
        ),
        None => return None,
    };
    let (mut first, mut last) = round.into_inner();
    // Nobody adds years and seconds, so such a fit is chance.
    if first.abs() > NEAR_TODAY && first % HOUR != 0 {
        return None;
    }
    // A reading for this very request would make the distance the next whole second.
    let if_fresh = after(|sample| sample.sent).max()? - unit / 2;
    let whole = if_fresh + (-if_fresh).rem_euclid(SECOND);
    if whole - if_fresh <= FRESH + unit + unit / 2 {
        if whole == first && first % MINUTE == 0 {
            last = first;
        }
        // A value in whole seconds may have been rounded up, so one second tells nothing.
        if first - whole > if precision == 0 { SECOND } else { 0 } {
            first = whole;
        }
    }
    Some(Fit {
        offset: Offset {
            spread: last - first,
            ..Offset::of(first)
        },
        rank,
        is_read_early: last > after(|sample| sample.clock.test_started).min()? + unit,
    })
}

/// Each way in which a program may have counted from the wall-clock time `clock` to `wall`.
fn calendar_offsets(wall: i64, clock: i64, notation: Notation) -> Vec<Offset> {
    let from = |period: Period, months: i64| {
        let offset = Offset {
            anchor: Some(period),
            months,
            ..Offset::default()
        };
        Offset {
            micros: wall - offset.after(clock),
            ..offset
        }
    };
    let months = months_between(clock, wall);
    if notation.is_time_of_day() {
        let is_present =
            notation.period().is_some() && wall == Period::Minute.start_of(clock).rem_euclid(DAY);
        return Vec::from_iter(is_present.then_some(Offset {
            anchor: Some(Period::Minute),
            ..Offset::default()
        }));
    }
    match notation.period() {
        Some(Period::Year) => {
            return Vec::from_iter(Some(from(Period::Year, 0)).filter(|offset| offset.micros == 0));
        }
        Some(Period::Week) => {
            return Vec::from_iter(
                Some(from(Period::Week, 0)).filter(|offset| offset.micros.abs() <= NEAR_TODAY),
            );
        }
        Some(Period::Month) => {
            return Vec::from_iter((months.abs() <= 13).then(|| from(Period::Month, months)));
        }
        _ if !is_round(Timestamp::naive(wall)) => return Vec::new(),
        _ => {}
    }
    let (day, today) = (Period::Day.start_of(wall), Period::Day.start_of(clock));
    let (by_minute, by_hour, is_near) = (
        from(Period::Minute, 0),
        from(Period::Hour, 0),
        (day - today).abs() <= NEAR_TODAY,
    );
    let has_time = wall != day && is_near;
    let starts = |period: Period, day: i64| is_near && period.start_of(day) == day;
    let next_month = months_between(clock, day + DAY);
    let months_to_year = |day: i64| months_between(Period::Year.start_of(clock), day);
    let candidates = [
        (is_near, from(Period::Day, 0)),
        (
            months != 0 && add_months(today, months) == day && (is_near || months % 12 == 0),
            from(Period::Day, months),
        ),
        (
            has_time && (by_minute.micros.abs() <= HOUR || by_minute.micros % HOUR == 0),
            by_minute,
        ),
        (
            has_time
                && wall % HOUR == 0
                && (by_hour.micros.abs() <= DAY || by_hour.micros % DAY == 0),
            by_hour,
        ),
        (
            (day - today).abs() <= 14 * DAY
                && (starts(Period::Week, day) || starts(Period::Week, day + DAY)),
            from(Period::Week, 0),
        ),
        (
            starts(Period::Month, day)
                || (is_near && !has_time && !USUAL_DAYS.contains(&((day - today).abs() / DAY))),
            from(Period::Month, months),
        ),
        (
            starts(Period::Month, day + DAY),
            from(Period::Month, next_month),
        ),
        (
            starts(Period::Year, day),
            from(Period::Year, months_to_year(day)),
        ),
        (
            starts(Period::Year, day + DAY),
            from(Period::Year, months_to_year(day + DAY)),
        ),
    ];
    let fitting = candidates
        .into_iter()
        .filter_map(|(fits, offset)| fits.then_some(offset));
    let mut offsets: Vec<Offset> = fitting.collect();
    offsets.sort_by_key(|offset| offset.micros != 0);
    let is_start =
        |size: &i64| notation.period().is_none() && wall == clock - clock.rem_euclid(*size);
    offsets.extend(BUCKETS.into_iter().find(is_start).map(|size| Offset {
        anchor: Some(Period::Minute),
        months: 0,
        micros: MINUTE - size,
        spread: size - MINUTE,
    }));
    offsets
}
