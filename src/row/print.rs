//! Binary values as the text that PostgreSQL's `to_json` gives them.

use std::iter::repeat_n;

use crate::error::Cause;

const SECOND: i64 = 1_000_000;
const DAY: i64 = 86_400 * SECOND;

pub(super) fn uuid(bytes: [u8; 16]) -> String {
    let mut text = format!("{:032x}", u128::from_be_bytes(bytes));
    for at in [20, 16, 12, 8] {
        text.insert(at, '-');
    }
    text
}

/// A header, then groups of four digits. The first group is worth 10,000 to the power of `weight`.
pub(super) fn numeric(raw: &[u8]) -> Result<String, Cause> {
    let ([_, weight, sign, scale, groups @ ..], []) = raw.as_chunks::<2>() else {
        return Err("invalid binary `numeric` value".into());
    };
    let sign = match u16::from_be_bytes(*sign) {
        0x0000 => "",
        0x4000 => "-",
        0xD000 => return Ok("Infinity".into()),
        0xF000 => return Ok("-Infinity".into()),
        _ => return Ok("NaN".into()),
    };
    let whole_groups = i32::from(i16::from_be_bytes(*weight)) + 1;
    let point = 4 * usize::try_from(whole_groups).unwrap_or(0);
    let mut digits = "0000".repeat(usize::try_from(-whole_groups).unwrap_or(0));
    let groups = groups.iter().map(|group| u16::from_be_bytes(*group));
    digits.extend(groups.map(|group| format!("{group:04}")));
    let end = point + usize::from(u16::from_be_bytes(*scale));
    digits.extend(repeat_n('0', end.saturating_sub(digits.len())));
    let whole = match digits[..point].trim_start_matches('0') {
        "" => "0",
        whole => whole,
    };
    let dot = if end > point { "." } else { "" };
    Ok([sign, whole, dot, &digits[point..end]].concat())
}

pub(super) fn date(days: i32) -> String {
    match days {
        i32::MAX => "infinity".into(),
        i32::MIN => "-infinity".into(),
        _ => on_day(days.into(), ""),
    }
}

pub(super) fn time(microseconds: i64) -> String {
    let (seconds, fraction) = (microseconds / SECOND, microseconds % SECOND);
    let (hour, minute, second) = (seconds / 3600, seconds / 60 % 60, seconds % 60);
    let fraction = format!(".{fraction:06}");
    let fraction = fraction.trim_end_matches(['0', '.']);
    format!("{hour:02}:{minute:02}:{second:02}{fraction}")
}

pub(super) fn timestamp(microseconds: i64, zone: &str) -> String {
    match microseconds {
        i64::MAX => "infinity".into(),
        i64::MIN => "-infinity".into(),
        _ => {
            let clock = format!("T{}{zone}", time(microseconds.rem_euclid(DAY)));
            on_day(microseconds.div_euclid(DAY), &clock)
        }
    }
}

/// `days` counts from 2000-01-01. Years here start in March, so that a leap day comes last.
fn on_day(days: i64, clock: &str) -> String {
    let mut day = days - (31 + 29);
    let mut year = 2000 + 400 * day.div_euclid(146_097);
    day = day.rem_euclid(146_097);
    for (years, length, most) in [(100, 36_524, 3), (4, 1_461, 24), (1, 365, 3)] {
        let periods = (day / length).min(most);
        year += periods * years;
        day -= periods * length;
    }
    let mut month = 3;
    for length in [31, 30, 31, 30, 31, 31, 30, 31, 30, 31, 31] {
        if day < length {
            break;
        }
        (day, month) = (day - length, month + 1);
    }
    if month > 12 {
        (year, month) = (year + 1, month - 12);
    }
    let (year, era) = if year > 0 {
        (year, "")
    } else {
        (1 - year, " BC")
    };
    format!("{year:04}-{month:02}-{:02}{clock}{era}", day + 1)
}
