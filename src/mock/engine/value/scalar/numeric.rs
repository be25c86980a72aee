//! `numeric`, whose binary form is a list of digits in base 10,000.

use std::fmt::Write;

use super::{Scalar, Spelling, is_digits, put, require, split_sign};
use crate::mock::engine::value::binary::Reader;
use crate::mock::engine::value::trim;

pub static NUMERIC: Scalar = Scalar {
    encode,
    decode,
    spelling: Spelling::Decimal,
    expected: "a decimal number such as \"12.50\" (at most 131072 digits before the point and \
               16383 after it), \"NaN\", \"Infinity\" or \"-Infinity\"",
};

const POSITIVE: u16 = 0;
const NEGATIVE: u16 = 0x4000;
const NAN: u16 = 0xC000;
const INFINITY: u16 = 0xD000;
const NEGATIVE_INFINITY: u16 = 0xF000;
/// The scale that the server sends with an infinity: a by-product of how it stores one.
const INFINITY_SCALE: u16 = 32;
const MAX_SCALE: u16 = 0x3FFF;
const MAX_EXPONENT: i64 = 200_000;

fn encode(text: &str, out: &mut Vec<u8>) -> Option<()> {
    let text = trim(text);
    let (negative, unsigned) = split_sign(text);
    if text.eq_ignore_ascii_case("nan") {
        return put_number(0, NAN, 0, &[], out);
    } else if unsigned.eq_ignore_ascii_case("infinity") || unsigned.eq_ignore_ascii_case("inf") {
        let sign = if negative {
            NEGATIVE_INFINITY
        } else {
            INFINITY
        };
        return put_number(0, sign, INFINITY_SCALE, &[], out);
    }
    let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
    let exponent: i64 = exponent.parse().ok()?;
    require((-MAX_EXPONENT..=MAX_EXPONENT).contains(&exponent))?;
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    require(is_digits(whole) && is_digits(fraction) && whole.len() + fraction.len() > 0)?;
    let scale = u16::try_from((fraction.len() as i64 - exponent).max(0)).ok()?;
    require(scale <= MAX_SCALE)?;

    let all = [whole, fraction].concat();
    let significant = all.trim_start_matches('0');
    if significant.is_empty() {
        return put_number(0, POSITIVE, scale, &[], out);
    }
    let first_power = significant.len() as i64 - fraction.len() as i64 + exponent - 1;
    let weight = i16::try_from(first_power.div_euclid(4)).ok()?;
    let mut digits = vec![b'0'; 3 - first_power.rem_euclid(4) as usize];
    digits.extend_from_slice(significant.trim_end_matches('0').as_bytes());
    digits.resize(digits.len().next_multiple_of(4), b'0');
    let groups: Vec<u16> = digits
        .chunks(4)
        .map(|group| {
            group
                .iter()
                .fold(0, |sum, digit| sum * 10 + u16::from(digit - b'0'))
        })
        .collect();
    put_number(
        weight,
        if negative { NEGATIVE } else { POSITIVE },
        scale,
        &groups,
        out,
    )
}

fn put_number(weight: i16, sign: u16, scale: u16, groups: &[u16], out: &mut Vec<u8>) -> Option<()> {
    let header = [
        u16::try_from(groups.len()).ok()?,
        weight as u16,
        sign,
        scale,
    ];
    header
        .iter()
        .chain(groups)
        .try_for_each(|field| put(&field.to_be_bytes(), out))
}

fn decode(bytes: &[u8]) -> Option<String> {
    let mut reader = Reader(bytes);
    let (count, weight) = (reader.u16()?, i32::from(reader.u16()? as i16));
    let (sign, scale) = (reader.u16()?, reader.u16()?);
    let groups: Vec<u16> = (0..count).map(|_| reader.u16()).collect::<Option<_>>()?;
    reader.end()?;
    require(scale <= MAX_SCALE && groups.iter().all(|&group| group < 10_000))?;
    match sign {
        POSITIVE | NEGATIVE => {}
        NAN => return Some("NaN".to_owned()),
        INFINITY => return Some("Infinity".to_owned()),
        NEGATIVE_INFINITY => return Some("-Infinity".to_owned()),
        _ => return None,
    }
    let group = |power: i32| {
        usize::try_from(weight - power)
            .ok()
            .and_then(|at| groups.get(at))
            .copied()
            .unwrap_or(0)
    };
    let top = (1..=weight)
        .rev()
        .find(|&power| group(power) != 0)
        .unwrap_or(0);
    let mut text = group(top).to_string();
    for power in (0..top).rev() {
        write!(text, "{:04}", group(power)).ok()?;
    }
    if scale > 0 {
        text.push('.');
        let end = text.len() + usize::from(scale);
        for place in 1..=scale.div_ceil(4) {
            write!(text, "{:04}", group(-i32::from(place))).ok()?;
        }
        // The server, too, drops the digits that the scale hides.
        text.truncate(end);
    }
    if sign == NEGATIVE && text.contains(|c| matches!(c, '1'..='9')) {
        text.insert(0, '-');
    }
    Some(text)
}
