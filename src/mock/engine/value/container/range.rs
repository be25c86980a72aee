//! Ranges and multiranges. Bounds stay as given: `[1,2]` does not become `[1,3)`.

use tokio_postgres::types::Type;

use super::{eat, skip_space, take_field, write_field};
use crate::mock::engine::value::binary::{Reader, put_count, put_sized};
use crate::mock::engine::value::converter::{Converter, Purpose};
use crate::mock::engine::value::trim;

const EMPTY: u8 = 1;
/// The flags of the lower and the upper bound.
const INCLUSIVE: [u8; 2] = [2, 4];
const UNBOUNDED: [u8; 2] = [8, 16];

const EXPECTED: &str = "expected a range such as \"[1,5)\" or \"empty\"";
const EXPECTED_MULTI: &str = "expected a multirange such as \"{[1,3),[5,7)}\"";

struct Range {
    flags: u8,
    bounds: [Option<String>; 2],
}

pub fn encode(
    converter: &mut Converter,
    text: &str,
    bound: &Type,
    out: &mut Vec<u8>,
) -> Result<(), String> {
    parse(text).ok_or(EXPECTED)?.encode(converter, bound, out)
}

pub fn decode(converter: &mut Converter, bytes: &[u8], bound: &Type) -> Option<String> {
    let mut reader = Reader(bytes);
    let flags = reader.u8()?;
    if flags == EMPTY {
        return reader.end().map(|()| "empty".to_owned());
    } else if flags & EMPTY != 0 {
        return None;
    }
    let mut bounds = [None, None];
    for (slot, unbounded) in bounds.iter_mut().zip(UNBOUNDED) {
        if flags & unbounded == 0 {
            *slot = Some(converter.decode_item(&mut reader, bound)??);
        }
    }
    // A bound that is both inclusive and missing has no text.
    let range = Range::new(bounds, INCLUSIVE.map(|inclusive| flags & inclusive != 0));
    reader
        .end()
        .filter(|()| range.flags == flags)
        .map(|()| range.print())
}

pub fn respell(
    converter: &mut Converter,
    text: &str,
    bound: &Type,
    purpose: Purpose,
) -> Result<String, String> {
    parse(text)
        .ok_or(EXPECTED)?
        .respell(converter, bound, purpose)
}

pub fn encode_multi(
    converter: &mut Converter,
    text: &str,
    bound: &Type,
    out: &mut Vec<u8>,
) -> Result<(), String> {
    let ranges = parse_multi(text).ok_or(EXPECTED_MULTI)?;
    put_count(ranges.len(), out)?;
    ranges
        .iter()
        .try_for_each(|range| put_sized(out, |out| range.encode(converter, bound, out)))
}

pub fn decode_multi(converter: &mut Converter, bytes: &[u8], bound: &Type) -> Option<String> {
    let mut reader = Reader(bytes);
    let ranges: Vec<String> = (0..reader.count()?)
        .map(|_| decode(converter, reader.item()??, bound))
        .collect::<Option<_>>()?;
    reader.end().map(|()| print_multi(&ranges))
}

pub fn respell_multi(
    converter: &mut Converter,
    text: &str,
    bound: &Type,
    purpose: Purpose,
) -> Result<String, String> {
    let ranges = parse_multi(text).ok_or(EXPECTED_MULTI)?.into_iter();
    let ranges: Vec<String> = ranges
        .map(|range| range.respell(converter, bound, purpose))
        .collect::<Result<_, _>>()?;
    Ok(print_multi(&ranges))
}

fn parse(text: &str) -> Option<Range> {
    let mut rest = trim(text);
    Range::take(&mut rest).filter(|_| rest.is_empty())
}

fn parse_multi(text: &str) -> Option<Vec<Range>> {
    let mut rest = trim(trim(text).strip_prefix('{')?.strip_suffix('}')?);
    let mut ranges = Vec::new();
    while !rest.is_empty() {
        if !ranges.is_empty() && !eat(&mut rest, ',') {
            return None;
        }
        skip_space(&mut rest);
        ranges.push(Range::take(&mut rest)?);
        skip_space(&mut rest);
    }
    Some(ranges)
}

fn print_multi(ranges: &[String]) -> String {
    format!("{{{}}}", ranges.join(","))
}

impl Range {
    fn new(bounds: [Option<String>; 2], inclusive: [bool; 2]) -> Range {
        let flag = |side: usize| match (&bounds[side], inclusive[side]) {
            (None, _) => UNBOUNDED[side],
            (Some(_), true) => INCLUSIVE[side],
            (Some(_), false) => 0,
        };
        Range {
            flags: flag(0) | flag(1),
            bounds,
        }
    }

    fn take(rest: &mut &str) -> Option<Range> {
        const ENDS: &[char] = &[',', ')', ']'];
        if let Some((word, after)) = rest.split_at_checked("empty".len())
            && word.eq_ignore_ascii_case("empty")
        {
            *rest = after;
            return Some(Range {
                flags: EMPTY,
                bounds: [None, None],
            });
        }
        let has_lower = take_bracket(rest, '[', '(')?;
        let lower = take_field(rest, ENDS)?;
        *rest = rest.strip_prefix(',')?;
        let upper = take_field(rest, ENDS)?;
        let has_upper = take_bracket(rest, ']', ')')?;
        Some(Range::new([lower, upper], [has_lower, has_upper]))
    }

    fn encode(
        &self,
        converter: &mut Converter,
        ty: &Type,
        out: &mut Vec<u8>,
    ) -> Result<(), String> {
        out.push(self.flags);
        self.bounds
            .iter()
            .flatten()
            .try_for_each(|bound| converter.encode_item(Some(bound), ty, out))
    }

    fn respell(
        mut self,
        converter: &mut Converter,
        ty: &Type,
        purpose: Purpose,
    ) -> Result<String, String> {
        for bound in &mut self.bounds {
            converter.respell_item(bound, ty, purpose)?;
        }
        Ok(self.print())
    }

    fn print(&self) -> String {
        const SPECIAL: &[char] = &['(', ')', '[', ']', ','];
        if self.flags == EMPTY {
            return "empty".to_owned();
        }
        let mut text = String::from(if self.flags & INCLUSIVE[0] != 0 {
            '['
        } else {
            '('
        });
        write_field(self.bounds[0].as_deref(), SPECIAL, &mut text);
        text.push(',');
        write_field(self.bounds[1].as_deref(), SPECIAL, &mut text);
        text.push(if self.flags & INCLUSIVE[1] != 0 {
            ']'
        } else {
            ')'
        });
        text
    }
}

/// Takes a bracket, and tells whether it is the inclusive one.
fn take_bracket(rest: &mut &str, inclusive: char, exclusive: char) -> Option<bool> {
    if eat(rest, inclusive) {
        Some(true)
    } else {
        eat(rest, exclusive).then_some(false)
    }
}
