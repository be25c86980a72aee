//! The texts of a step in which a variable can stand.

use std::borrow::Cow;

use super::{Kind, Variables};
use crate::mock::fixture::{CopyData, Direction, Step};
use crate::mock::statement::in_lists;
use crate::mock::value::Value;

/// A row and a column of the result; `None` for the other texts of an answer.
pub(crate) type Cell = Option<(usize, usize)>;

/// What a token of SQL is, as far as variables go.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Class {
    String,
    Number,
    Name,
    Other,
}

/// The fields of an error that can quote a value or a name.
const QUOTING_FIELDS: &[u8] = b"MDHqWstcdn";

/// One body for `&` and `&mut`.
macro_rules! texts {
    ($copy:ident, $answer:ident, $iter:ident, $values:ident, $($mut:tt)?) => {
        impl CopyData {
            pub(crate) fn $copy(&$($mut)? self) -> Vec<&$($mut)? String> {
                match self {
                    Self::Lines(lines) => lines.$iter().collect(),
                    Self::Tuples(tuples) => tuples.$iter().flatten().flatten().collect(),
                    Self::Raw(raw) => vec![raw],
                    Self::Aborted => Vec::new(),
                }
            }
        }

        impl Step {
            pub(crate) fn $answer(&$($mut)? self) -> Vec<(Cell, &$($mut)? String)> {
                let (answer, mut texts) = (&$($mut)? self.answer, Vec::new());
                for (row, values) in answer.rows.$iter().enumerate() {
                    for (column, value) in values.$iter().enumerate() {
                        if let Value::Text(text) = value {
                            texts.push((Some((row, column)), text));
                        }
                    }
                }
                let error = answer.failure.$iter().map(|failure| &$($mut)? failure.error);
                let fields = error.chain(answer.notices.$iter()).flat_map(|notice| notice.fields.$iter());
                let fields = fields.filter(|(code, _)| QUOTING_FIELDS.contains(code)).map(|(_, text)| text);
                let notifications = answer.notifications.$iter().flat_map(|(channel, payload)| [channel, payload]);
                let copied = self.copy.$iter().filter(|copy| copy.direction == Direction::Out);
                let copied = copied.flat_map(|copy| copy.data.$copy());
                let others = fields.chain(notifications).chain(answer.reports.$values()).chain(copied);
                texts.extend(others.map(|text| (None, text)));
                texts
            }
        }
    };
}

texts!(texts, answer_texts, iter, values,);
texts!(texts_mut, answer_texts_mut, iter_mut, values_mut, mut);

impl Step {
    /// The statement's key, and all that was sent with it or that it ran under.
    pub(crate) fn request_texts(&self) -> impl Iterator<Item = &String> {
        let params = self.params.iter().filter_map(|value| match value {
            Value::Text(text) => Some(text),
            _ => None,
        });
        let copied = self
            .copy_in()
            .into_iter()
            .flat_map(|copy| copy.data.texts());
        let context = self
            .context
            .database
            .iter()
            .chain(self.context.settings.values());
        [&self.statement.key]
            .into_iter()
            .chain(params)
            .chain(copied)
            .chain(context)
    }

    pub(crate) fn texts(&self) -> impl Iterator<Item = &String> {
        let answer = self.answer_texts().into_iter().map(|(_, text)| text);
        self.request_texts().chain(answer)
    }
}

/// The content of a string token, where that is certain.
pub(crate) fn literal(token: &str) -> Option<Cow<'_, str>> {
    if let Some(rest) = token.strip_prefix("$$") {
        return rest.strip_suffix("$$").map(Cow::Borrowed);
    }
    let plain = token.strip_prefix(['e', 'E']).unwrap_or(token);
    let has_escapes = plain.len() < token.len();
    let inside = plain.strip_prefix('\'')?.strip_suffix('\'')?;
    if !inside.contains(['\'', '\\']) {
        return Some(inside.into());
    }
    let (mut content, mut characters) = (String::new(), inside.chars());
    while let Some(character) = characters.next() {
        content.push(match character {
            '\'' => characters.next().filter(|next| *next == '\'')?,
            '\\' if has_escapes => characters.next().filter(|next| "\\'".contains(*next))?,
            _ => character,
        });
    }
    Some(content.into())
}

/// The class of a token of a statement's key.
pub(crate) fn class_of(token: &str, variables: &Variables) -> Class {
    match token.as_bytes() {
        [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => Class::Number,
        [b'$', b'{', ..] => match variables.references(token).next() {
            Some(only)
                if only.range.len() == token.len()
                    && variables.0[only.variable].kind == Kind::Number =>
            {
                Class::Number
            }
            _ => Class::Name,
        },
        [.., b'\''] | [b'$', b'$', ..] if literal(token).is_some() => Class::String,
        [.., b'\''] => Class::Other,
        [b'a'..=b'z' | b'_' | b'"' | 0x80.., ..] => Class::Name,
        _ => Class::Other,
    }
}

/// The positions of the values in each `IN` list of a key that has a variable in it.
pub(crate) fn lists_with_variables(tokens: &[&str], variables: &Variables) -> Vec<Vec<usize>> {
    let is_literal = |at: usize| {
        matches!(
            class_of(tokens[at], variables),
            Class::String | Class::Number
        )
    };
    let mut lists = in_lists(tokens, is_literal);
    lists.retain(|list| list.iter().any(|&at| variables.are_in(tokens[at])));
    lists
}
