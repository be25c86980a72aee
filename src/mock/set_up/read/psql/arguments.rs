//! The arguments of a backslash command.

use super::USE_PSQL;
use super::input::Input;
use super::variables::{Reference, Variables};

#[derive(Default)]
pub(super) struct Argument {
    /// With variables filled in and single quotes removed. Double quotes stay.
    pub text: String,
    /// How much of `text` lies up to the end of its last quote or variable.
    quoted: Option<usize>,
}

impl Argument {
    pub(super) fn is_quoted(&self) -> bool {
        self.quoted.is_some()
    }

    /// psql forgives semicolons after a file or database name.
    pub(super) fn without_semicolons(&self) -> &str {
        let length = self.text.trim_end_matches(';').len();
        &self.text[..length.max(self.quoted.unwrap_or(0))]
    }
}

/// Takes the arguments up to the line break or the next command, and a `\\` that ends them.
/// With no `variables` the command is being skipped, and nothing in it is an error.
pub(super) fn take(
    input: &mut Input,
    mut variables: Option<&mut Variables>,
) -> Result<Vec<Argument>, String> {
    let mut arguments = Vec::new();
    loop {
        input.take_until(|c| !c.is_ascii_whitespace());
        if input.rest().starts_with("\\\\") {
            input.advance(2);
            return Ok(arguments);
        }
        if input.rest().chars().next().is_none_or(ends_argument) {
            return Ok(arguments);
        }
        arguments.push(take_one(input, variables.as_deref_mut())?);
    }
}

/// Also ends the name of a command.
pub(super) fn ends_argument(c: char) -> bool {
    c.is_ascii_whitespace() || c == '\\'
}

fn take_one(input: &mut Input, mut variables: Option<&mut Variables>) -> Result<Argument, String> {
    let mut argument = Argument::default();
    while let Some(c) = input.rest().chars().next().filter(|c| !ends_argument(*c)) {
        let rest = input.rest();
        let length = if matches!(c, '\'' | '"' | '`') {
            let length = quoted_length(rest);
            match (c, length) {
                _ if variables.is_none() => {}
                ('`', _) => return Err(format!("backticks run a shell command: {USE_PSQL}")),
                (_, Err(_)) => return Err(format!("unterminated quoted string: add {c}")),
                ('"', Ok(length)) => argument.text.push_str(&rest[..length]),
                (_, Ok(length)) => argument.text.push_str(&unescape(&rest[1..length - 1])?),
            }
            length.unwrap_or_else(|line| line)
        } else if let Some(reference) = Reference::parse(rest)
            && let Some(variables) = &mut variables
        {
            let (value, written) = (variables.expand(&reference)?, &rest[..reference.length]);
            argument.text.push_str(value.as_deref().unwrap_or(written));
            reference.length
        } else {
            argument.text.push(c);
            input.advance(c.len_utf8());
            continue;
        };
        argument.quoted = Some(argument.text.len());
        input.advance(length);
    }
    Ok(argument)
}

/// The length of the quote that `text` starts with, or else of its line.
fn quoted_length(text: &str) -> Result<usize, usize> {
    let (bytes, mut at) = (text.as_bytes(), 1);
    let is_single = text.starts_with('\'');
    loop {
        match bytes[at..] {
            [] | [b'\n', ..] => return Err(at),
            [b'\'' | b'\\', b'\'', ..] | [b'\\', b'\\', ..] if is_single => at += 2,
            [c, ..] if c == bytes[0] => return Ok(at + 1),
            _ => at += 1,
        }
    }
}

/// The meaning of what stands between single quotes.
fn unescape(text: &str) -> Result<String, String> {
    let (mut rest, mut bytes) = (text.as_bytes(), Vec::new());
    loop {
        let (byte, length) = match *rest {
            [] => break,
            [b'\\', b'0'..=b'7', ..] => number(rest, 1, 8),
            [b'\\', b'x', digit, ..] if digit.is_ascii_hexdigit() => number(rest, 2, 16),
            [b'\\', b'n', ..] => (b'\n', 2),
            [b'\\', b't', ..] => (b'\t', 2),
            [b'\\', b'r', ..] => (b'\r', 2),
            [b'\\', b'b', ..] => (8, 2),
            [b'\\', b'f', ..] => (12, 2),
            [b'\\' | b'\'', byte, ..] => (byte, 2),
            [byte, ..] => (byte, 1),
        };
        bytes.push(byte);
        rest = &rest[length..];
    }
    String::from_utf8(bytes).map_err(|_| {
        format!("the escapes in '{text}' are not UTF-8: write the characters themselves")
    })
}

/// The byte and the length of an escape such as `\101` or `\x41`, whose digits begin at `start`.
fn number(escape: &[u8], start: usize, radix: u32) -> (u8, usize) {
    let digits = escape.iter().take(4).skip(start);
    let digits = digits.map_while(|digit| char::from(*digit).to_digit(radix));
    let (value, length) = digits.fold((0, start), |(sum, at), d| (sum * radix + d, at + 1));
    (value as u8, length)
}
