//! The geometric types: lists of `float8` in brackets.
//!
//! A layout is a value's text with `#` for each number.

use super::{Scalar, Spelling, float, put, require};
use crate::mock::engine::value::binary::{Reader, put_count};
use crate::mock::engine::value::trim;

/// The server takes a smaller coefficient of a line for zero.
const EPSILON: f64 = 1e-6;

pub static POINT: Scalar = Scalar {
    encode: |text, out| put_numbers(&parse_as(text, &["(#,#)", "#,#"])?, out),
    decode: |bytes| print("(#,#)", &read_numbers(bytes)?),
    spelling: Spelling::String,
    expected: "a point such as \"(1,2)\"",
};

pub static LINE: Scalar = Scalar {
    encode: |text, out| put_numbers(&valid_line(parse_as(text, &["{#,#,#}"])?)?, out),
    decode: |bytes| print("{#,#,#}", &valid_line(read_numbers(bytes)?)?),
    spelling: Spelling::String,
    expected: "a line such as \"{1,-1,0}\"",
};

pub static LSEG: Scalar = Scalar {
    encode: |text, out| {
        put_numbers(
            &parse_as(text, &["[(#,#),(#,#)]", "((#,#),(#,#))", "(#,#),(#,#)"])?,
            out,
        )
    },
    decode: |bytes| print("[(#,#),(#,#)]", &read_numbers(bytes)?),
    spelling: Spelling::String,
    expected: "a segment such as \"[(0,0),(1,2)]\"",
};

pub static BOX: Scalar = Scalar {
    encode: |text, out| {
        put_numbers(
            &order_corners(parse_as(text, &["(#,#),(#,#)", "((#,#),(#,#))"])?)?,
            out,
        )
    },
    decode: |bytes| print("(#,#),(#,#)", &order_corners(read_numbers(bytes)?)?),
    spelling: Spelling::String,
    expected: "a box such as \"(1,2),(0,0)\"",
};

pub static CIRCLE: Scalar = Scalar {
    encode: |text, out| {
        put_numbers(
            &valid_circle(parse_as(text, &["<(#,#),#>", "((#,#),#)"])?)?,
            out,
        )
    },
    decode: |bytes| print("<(#,#),#>", &valid_circle(read_numbers(bytes)?)?),
    spelling: Spelling::String,
    expected: "a circle such as \"<(0,0),1>\"",
};

pub static PATH: Scalar = Scalar {
    encode: |text, out| {
        let closed = !trim(text).starts_with('[');
        out.push(u8::from(closed));
        encode_points(text, closed, out)
    },
    decode: |bytes| {
        bytes
            .split_first()
            .and_then(|(&closed, rest)| decode_points(rest, closed != 0))
    },
    spelling: Spelling::String,
    expected: "a path such as \"[(0,0),(1,2)]\" or \"((0,0),(1,2))\"",
};

pub static POLYGON: Scalar = Scalar {
    encode: |text, out| encode_points(text, true, out),
    decode: |bytes| decode_points(bytes, true),
    spelling: Spelling::String,
    expected: "a polygon such as \"((0,0),(1,2),(2,0))\"",
};

fn valid_line(numbers: Vec<f64>) -> Option<Vec<f64>> {
    let degenerate = numbers
        .iter()
        .take(2)
        .all(|coefficient| coefficient.abs() <= EPSILON);
    (!degenerate).then_some(numbers)
}

fn valid_circle(numbers: Vec<f64>) -> Option<Vec<f64>> {
    let negative = *numbers.last()? < 0.0;
    (!negative).then_some(numbers)
}

/// Puts the upper right corner first, as the server does. To it NaN is the greatest number.
fn order_corners(mut numbers: Vec<f64>) -> Option<Vec<f64>> {
    require(numbers.len() == 4)?;
    for axis in 0..2 {
        let (high, low) = (numbers[axis], numbers[axis + 2]);
        if high < low || low.is_nan() && !high.is_nan() {
            numbers.swap(axis, axis + 2);
        }
    }
    Some(numbers)
}

fn encode_points(text: &str, closed: bool, out: &mut Vec<u8>) -> Option<()> {
    let (layout, numbers) = parse(text)?;
    let count = numbers.len() / 2;
    require(count > 0 && layout == points_layout(count, closed))?;
    put_count(count, out).ok()?;
    put_numbers(&numbers, out)
}

fn decode_points(bytes: &[u8], closed: bool) -> Option<String> {
    let mut reader = Reader(bytes);
    let count = reader.count()?;
    let numbers = read_numbers(reader.0)?;
    require(count > 0 && numbers.len() / 2 == count)?;
    print(&points_layout(count, closed), &numbers)
}

fn points_layout(count: usize, closed: bool) -> String {
    let points = vec!["(#,#)"; count].join(",");
    if closed {
        format!("({points})")
    } else {
        format!("[{points}]")
    }
}

fn parse_as(text: &str, layouts: &[&str]) -> Option<Vec<f64>> {
    let (layout, numbers) = parse(text)?;
    layouts.contains(&layout.as_str()).then_some(numbers)
}

fn parse(text: &str) -> Option<(String, Vec<f64>)> {
    const PUNCTUATION: [char; 9] = ['(', ')', '[', ']', '{', '}', '<', '>', ','];
    let (mut layout, mut numbers) = (String::new(), Vec::new());
    for piece in text.split_inclusive(PUNCTUATION) {
        let number = piece.trim_end_matches(PUNCTUATION);
        let mark = &piece[number.len()..];
        if !trim(number).is_empty() {
            numbers.push(float::parse(number)?);
            layout.push('#');
        }
        layout.push_str(mark);
    }
    Some((layout, numbers))
}

fn print(layout: &str, numbers: &[f64]) -> Option<String> {
    require(layout.matches('#').count() == numbers.len())?;
    let mut numbers = numbers.iter();
    let mut text = String::new();
    for c in layout.chars() {
        match c {
            '#' => text.push_str(&float::print(*numbers.next()?)),
            _ => text.push(c),
        }
    }
    Some(text)
}

fn put_numbers(numbers: &[f64], out: &mut Vec<u8>) -> Option<()> {
    numbers
        .iter()
        .try_for_each(|number| put(&number.to_be_bytes(), out))
}

fn read_numbers(bytes: &[u8]) -> Option<Vec<f64>> {
    bytes
        .chunks(8)
        .map(|chunk| Some(f64::from_be_bytes(chunk.try_into().ok()?)))
        .collect()
}
