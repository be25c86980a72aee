//! `float4` and `float8`.

use std::fmt::LowerExp;
use std::str::FromStr;

use super::{Scalar, Spelling, put, require};
use crate::mock::engine::value::trim;

const EXPECTED: &str = "a number in the type's range, \"NaN\", \"Infinity\" or \"-Infinity\"";

pub static FLOAT4: Scalar = Scalar {
    encode: |text, out| put(&parse::<f32>(text)?.to_be_bytes(), out),
    decode: |bytes| Some(print(f32::from_be_bytes(bytes.try_into().ok()?))),
    spelling: Spelling::Float,
    expected: EXPECTED,
};

pub static FLOAT8: Scalar = Scalar {
    encode: |text, out| put(&parse::<f64>(text)?.to_be_bytes(), out),
    decode: |bytes| Some(print(f64::from_be_bytes(bytes.try_into().ok()?))),
    spelling: Spelling::Float,
    expected: EXPECTED,
};

pub(super) trait Float: Copy + PartialEq + FromStr + LowerExp + Into<f64> {
    /// The NaN that the server reads from text.
    const QUIET_NAN: Self;
    const MANTISSA_BITS: u32;
    /// The power of ten from which the server prints an exponent.
    const FIRST_EXPONENT: i32;
}

impl Float for f32 {
    const QUIET_NAN: f32 = f32::from_bits(0x7FC0 << 16);
    const MANTISSA_BITS: u32 = f32::MANTISSA_DIGITS;
    const FIRST_EXPONENT: i32 = 6;
}

impl Float for f64 {
    const QUIET_NAN: f64 = f64::from_bits(0x7FF8 << 48);
    const MANTISSA_BITS: u32 = f64::MANTISSA_DIGITS;
    const FIRST_EXPONENT: i32 = 15;
}

pub(super) fn parse<F: Float>(text: &str) -> Option<F> {
    let text = trim(text);
    if text.eq_ignore_ascii_case("nan") {
        return Some(F::QUIET_NAN);
    }
    let value: F = text.parse().ok()?;
    let wide: f64 = value.into();
    if wide == 0.0 || wide.is_infinite() {
        // Rust rounds what is out of range, where the server refuses it.
        let mantissa = text.split(['e', 'E']).next()?;
        require(!mantissa.contains(|c| matches!(c, '1'..='9')))?;
    }
    (!wide.is_nan()).then_some(value)
}

pub(super) fn print<F: Float>(value: F) -> String {
    let wide: f64 = value.into();
    let sign = if wide.is_sign_negative() { "-" } else { "" };
    if wide.is_nan() {
        return "NaN".to_owned();
    } else if wide.is_infinite() {
        return format!("{sign}Infinity");
    }
    let (digits, exponent) = shortest(value);
    let (first, rest) = digits.split_at(1);
    let zeros = exponent.unsigned_abs() as usize;
    if !(-4..F::FIRST_EXPONENT).contains(&exponent) {
        let point = if rest.is_empty() { "" } else { "." };
        format!("{sign}{first}{point}{rest}e{exponent:+03}")
    } else if exponent < 0 {
        format!("{sign}0.{}{digits}", "0".repeat(zeros - 1))
    } else if rest.len() <= zeros {
        format!("{sign}{first}{rest:0<zeros$}")
    } else {
        format!("{sign}{first}{}.{}", &rest[..zeros], &rest[zeros..])
    }
}

/// The digits that the server prints, and the power of ten of the first.
///
/// Rust's shortest digits differ in two ways: the server rounds a tie to even, and never prints a
/// number that lies exactly between two floats (it has 9.999999999999999e+22 for 1e23).
fn shortest<F: Float>(value: F) -> (String, i32) {
    let rusts = format!("{value:e}");
    let fits = |candidate: &String| {
        let decimal = split(candidate);
        (candidate.parse().ok() == Some(value) && !is_midpoint::<F>(&decimal)).then_some(decimal)
    };
    (split(&rusts).0.len() - 1..17)
        .find_map(|precision| fits(&format!("{value:.precision$e}")).or_else(|| fits(&rusts)))
        .unwrap_or_else(|| split(&rusts))
}

fn split(scientific: &str) -> (String, i32) {
    let (mantissa, exponent) = scientific.split_once('e').unwrap_or((scientific, "0"));
    (
        mantissa.chars().filter(char::is_ascii_digit).collect(),
        exponent.parse().unwrap_or(0),
    )
}

/// A number lies between two floats if it takes exactly one bit more than they have.
fn is_midpoint<F: Float>((digits, exponent): &(String, i32)) -> bool {
    let odd_part = || {
        let fives = 5u128.checked_pow(u32::try_from(exponent + 1 - digits.len() as i32).ok()?)?;
        let product = digits.parse::<u128>().ok()?.checked_mul(fives)?;
        product.checked_shr(product.trailing_zeros())
    };
    odd_part().is_some_and(|odd| odd.ilog2() == F::MANTISSA_BITS)
}
