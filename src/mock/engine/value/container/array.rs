//! Arrays of any dimensions and bounds.

use tokio_postgres::types::Type;

use super::{eat, needs_quotes, skip_space, take_quoted, write_quoted};
use crate::mock::engine::value::binary::{Reader, put_count};
use crate::mock::engine::value::codec::{Codec, base_type};
use crate::mock::engine::value::converter::{Converter, Purpose};
use crate::mock::engine::value::{is_space, trim};

const MAX_DIMENSIONS: usize = 6;
const EXPECTED: &str = "expected an array, or a string such as \"{1,2}\"";
const RAGGED: &str = "expected inner arrays of one length, none of them empty";

pub struct Array {
    /// An empty array has none.
    dimensions: Vec<Dimension>,
    items: Vec<Option<String>>,
}

#[derive(Clone, Copy)]
struct Dimension {
    length: usize,
    lower: i32,
}

impl Dimension {
    /// The server needs the subscript after the last to fit an `int4`.
    fn new(length: usize, lower: i32) -> Option<Dimension> {
        lower.checked_add(i32::try_from(length).ok()?)?;
        Some(Dimension { length, lower })
    }
}

pub fn encode(
    converter: &mut Converter,
    text: &str,
    element: &Type,
    out: &mut Vec<u8>,
) -> Result<(), String> {
    let array = Array::parse(text, element)?;
    put_count(array.dimensions.len(), out)?;
    put_count(usize::from(array.items.contains(&None)), out)?;
    out.extend_from_slice(&element.oid().to_be_bytes());
    for dimension in &array.dimensions {
        put_count(dimension.length, out)?;
        out.extend_from_slice(&dimension.lower.to_be_bytes());
    }
    array
        .items
        .iter()
        .try_for_each(|item| converter.encode_item(item.as_deref(), element, out))
}

pub fn decode(converter: &mut Converter, bytes: &[u8], element: &Type) -> Option<String> {
    let mut reader = Reader(bytes);
    let (rank, has_nulls, oid) = (reader.count()?, reader.count()?, reader.u32()?);
    if rank > MAX_DIMENSIONS || has_nulls > 1 || oid != element.oid() {
        return None;
    }
    let mut dimensions: Vec<Dimension> = (0..rank)
        .map(|_| Dimension::new(reader.count()?, reader.i32()?))
        .collect::<Option<_>>()?;
    let count = dimensions
        .iter()
        .try_fold(i32::from(rank > 0), |count, dimension| {
            count.checked_mul(dimension.length as i32)
        })?;
    if count == 0 {
        dimensions.clear();
    }
    // Nothing is reserved for `count`: the bytes run out long before a false one is reached.
    let items = (0..count)
        .map(|_| converter.decode_item(&mut reader, element))
        .collect::<Option<_>>()?;
    reader
        .end()
        .map(|()| Array { dimensions, items }.print(element))
}

pub fn respell(
    converter: &mut Converter,
    text: &str,
    element: &Type,
    purpose: Purpose,
) -> Result<String, String> {
    let unknown_element = matches!(Codec::of(element), Codec::Opaque)
        && Type::from_oid(base_type(element).oid()).is_none();
    if unknown_element && purpose == Purpose::Compare {
        // An extension may separate its elements by any character, so quotes may matter.
        return Ok(text.to_owned());
    }
    let mut array = Array::parse(text, element)?;
    for item in &mut array.items {
        converter.respell_item(item, element, purpose)?;
    }
    Ok(array.print(element))
}

fn delimiter(element: &Type) -> char {
    if matches!(*base_type(element), Type::BOX | Type::BOX_ARRAY) {
        ';'
    } else {
        ','
    }
}

impl Array {
    pub fn parse(text: &str, element: &Type) -> Result<Array, String> {
        let mut rest = trim(text);
        let bounds = take_bounds(&mut rest).ok_or(EXPECTED)?;
        let (mut shape, mut items) = (Shape::default(), Vec::new());
        take_level(&mut rest, delimiter(element), &mut shape, &mut items)?;
        if !rest.is_empty() {
            return Err(EXPECTED.to_owned());
        }
        let mut array = shape.into_array(items);
        if !bounds.is_empty() {
            let length = |dimension: &Dimension| dimension.length;
            if !bounds
                .iter()
                .map(length)
                .eq(array.dimensions.iter().map(length))
            {
                return Err("expected as many elements as the bounds say".to_owned());
            }
            array.dimensions = bounds;
        }
        Ok(array)
    }

    pub fn starts_at_one(&self) -> bool {
        self.dimensions.iter().all(|dimension| dimension.lower == 1)
    }

    pub fn print(&self, element: &Type) -> String {
        let mut text = String::new();
        if !self.starts_at_one() {
            for &Dimension { length, lower } in &self.dimensions {
                text += &format!("[{lower}:{}]", lower + (length as i32 - 1));
            }
            text.push('=');
        }
        let delimiter = delimiter(element);
        self.write_nested(
            ['{', '}'],
            &delimiter.to_string(),
            &mut text,
            |item, out| match item {
                None => out.push_str("NULL"),
                Some(item)
                    if item.eq_ignore_ascii_case("null")
                        || needs_quotes(item, &['{', '}', delimiter]) =>
                {
                    write_quoted(item, out);
                }
                Some(item) => out.push_str(item),
            },
        );
        text
    }

    /// Writes the items, in one pair of brackets for each dimension.
    pub fn write_nested(
        &self,
        [open, close]: [char; 2],
        separator: &str,
        out: &mut String,
        write_item: impl Fn(Option<&str>, &mut String),
    ) {
        if self.items.is_empty() {
            return out.extend([open, close]);
        }
        // How many inner arrays begin at this item, and so end before it.
        let boundaries = |at: usize| {
            let sizes = self.dimensions.iter().rev().scan(1, |size, dimension| {
                *size *= dimension.length;
                Some(*size)
            });
            sizes.take_while(move |&size| at.is_multiple_of(size))
        };
        for (at, item) in self.items.iter().enumerate() {
            if at > 0 {
                out.push_str(separator);
            }
            out.extend(boundaries(at).map(|_| open));
            write_item(item.as_deref(), out);
            out.extend(boundaries(at + 1).map(|_| close));
        }
    }
}

/// Works out the dimensions of nested lists as they are read, and checks that they are regular.
#[derive(Default)]
pub struct Shape {
    depth: usize,
    /// The depth of the items; 0 until the first.
    rank: usize,
    lengths: [usize; MAX_DIMENSIONS],
}

impl Shape {
    pub fn open(&mut self) -> Result<(), String> {
        self.depth += 1;
        if self.depth > MAX_DIMENSIONS {
            return Err(format!("expected at most {MAX_DIMENSIONS} dimensions"));
        }
        Ok(())
    }

    pub fn item(&mut self) -> Result<(), String> {
        settle(&mut self.rank, self.depth)
    }

    pub fn close(&mut self, length: usize) -> Result<(), String> {
        self.depth -= 1;
        if length == 0 && self.depth > 0 {
            return Err(RAGGED.to_owned());
        }
        settle(&mut self.lengths[self.depth], length)
    }

    pub fn into_array(self, items: Vec<Option<String>>) -> Array {
        let lengths = self.lengths[..self.rank].iter();
        Array {
            dimensions: lengths
                .map(|&length| Dimension { length, lower: 1 })
                .collect(),
            items,
        }
    }
}

/// Sets a size the first time, and from then on demands the same.
fn settle(known: &mut usize, found: usize) -> Result<(), String> {
    if *known != 0 && *known != found {
        return Err(RAGGED.to_owned());
    }
    *known = found;
    Ok(())
}

/// `[0:1][2:3]=`, if it is there.
fn take_bounds(rest: &mut &str) -> Option<Vec<Dimension>> {
    let mut dimensions = Vec::new();
    while eat(rest, '[') {
        let (bounds, after) = rest.split_once(']')?;
        let (lower, upper) = bounds.split_once(':').unwrap_or(("1", bounds));
        let (lower, upper): (i32, i32) = (lower.parse().ok()?, upper.parse().ok()?);
        dimensions.push(Dimension::new(
            usize::try_from(upper.checked_sub(lower)?).ok()? + 1,
            lower,
        )?);
        *rest = after;
    }
    (dimensions.is_empty() || eat(rest, '=')).then_some(dimensions)
}

fn take_level(
    rest: &mut &str,
    delimiter: char,
    shape: &mut Shape,
    items: &mut Vec<Option<String>>,
) -> Result<(), String> {
    if !eat(rest, '{') {
        return Err(EXPECTED.to_owned());
    }
    shape.open()?;
    skip_space(rest);
    let mut length = 0;
    while !eat(rest, '}') {
        if length > 0 && !eat(rest, delimiter) {
            return Err(EXPECTED.to_owned());
        }
        skip_space(rest);
        if rest.starts_with('{') {
            take_level(rest, delimiter, shape, items)?;
        } else {
            shape.item()?;
            items.push(take_item(rest, delimiter).ok_or(EXPECTED)?);
        }
        skip_space(rest);
        length += 1;
    }
    shape.close(length)
}

fn take_item(rest: &mut &str, delimiter: char) -> Option<Option<String>> {
    if rest.starts_with('"') {
        return take_quoted(rest).map(Some);
    }
    let mut item = String::new();
    // Where the item ends, without its trailing space.
    let mut end = 0;
    let mut escaped = false;
    let mut chars = rest.char_indices();
    loop {
        match chars.next()? {
            (at, c) if c == delimiter || c == '}' => {
                *rest = &rest[at..];
                break;
            }
            (_, '"' | '{') => return None,
            (_, '\\') => {
                item.push(chars.next()?.1);
                (end, escaped) = (item.len(), true);
            }
            (_, c) => {
                item.push(c);
                if !is_space(c) {
                    end = item.len();
                }
            }
        }
    }
    item.truncate(end);
    (end > 0).then(|| (escaped || !item.eq_ignore_ascii_case("null")).then_some(item))
}
