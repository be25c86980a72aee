//! The order inside one value: of an array's elements, and of the keys of JSON.

use std::ops::Range;

use super::{line_up, sorted};
use crate::mock::engine::text::spliced;

/// JSON that is nested more deeply keeps its order.
const MAX_DEPTH: usize = 32;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Container {
    Set,
    /// Its keys may move.
    Json,
    /// Any value of a shuffled step. Its keys may move, and so may the items of its arrays.
    Shuffled,
}

/// What the value of the token at `at` is, if the order inside it never counts. A parameter must be so in each use.
pub(crate) fn container_at(tokens: &[&str], at: usize) -> Option<Container> {
    let container = |at: usize| match (&tokens[..at], &tokens[at + 1..]) {
        ([.., "any" | "all", "("], [")" | "::", ..]) => Some(Container::Set),
        (_, ["::", "jsonb", ..]) => Some(Container::Json),
        _ => None,
    };
    let own = container(at)?;
    let mut uses = (0..tokens.len())
        .filter(|&other| tokens[at].starts_with('$') && tokens[other] == tokens[at]);
    uses.all(|other| container(other) == Some(own))
        .then_some(own)
}

impl Container {
    /// `sent` with its items in the order of `recorded`. Either may be a template, and so no valid value.
    pub(crate) fn reordered(self, recorded: &str, sent: &str) -> String {
        self.reordered_to(MAX_DEPTH, recorded, sent)
    }

    fn reordered_to(self, depth: usize, recorded: &str, sent: &str) -> String {
        let (ours, theirs) = (items(recorded), items(sent));
        let is_list = sent.starts_with('[');
        if depth == 0
            || ours.is_empty()
            || ours.len() != theirs.len()
            || (self == Self::Set && is_list)
        {
            return sent.into();
        }
        let texts = |text, items: &[Range<usize>]| {
            Vec::from_iter(items.iter().filter_map(|item| str::get(text, item.clone())))
        };
        let (own, other) = (texts(recorded, &ours), texts(sent, &theirs));
        if self == Self::Shuffled && sorted(&own) == sorted(&other) {
            return spliced(
                sent,
                theirs.into_iter().zip(own.into_iter().map(String::from)),
            );
        }
        let [(our_keys, our_values), (keys, values)]: [(Vec<&str>, Vec<&str>); 2] = [own, other]
            .map(|items| {
                items
                    .into_iter()
                    .map(|item| self.key_and_value(item, is_list))
                    .unzip()
            });
        let moved = line_up(&our_keys, &keys)
            .into_iter()
            .zip(our_values)
            .map(|(at, own)| keys[at].to_owned() + &self.reordered_to(depth - 1, own, values[at]));
        spliced(sent, theirs.iter().cloned().zip(moved))
    }

    /// What an item is found by, and the rest of it.
    fn key_and_value(self, item: &str, is_list: bool) -> (&str, &str) {
        let colon = || {
            outside_quotes(item)
                .find(|(_, byte)| *byte == b':')
                .filter(|_| item.starts_with('"'))
        };
        match self {
            Self::Set => (item, ""),
            _ if is_list => ("", item),
            _ => colon().map_or(("", item), |(at, _)| {
                item.split_at(item.len() - item[at + 1..].trim_start().len())
            }),
        }
    }
}

/// The items between the outer brackets, without the spaces before them.
fn items(text: &str) -> Vec<Range<usize>> {
    let (mut items, mut from, mut depth) = (Vec::new(), 1, 0);
    for (at, byte) in outside_quotes(text).take_while(|_| text.starts_with(['{', '['])) {
        depth += i32::from(b"{[".contains(&byte)) - i32::from(b"}]".contains(&byte));
        if depth == 0 || (depth == 1 && byte == b',') {
            items.push(at - text[from..at].trim_start().len()..at);
            from = at + 1;
        }
        if depth == 0 {
            break;
        }
    }
    items
}

fn outside_quotes(text: &str) -> impl Iterator<Item = (usize, u8)> {
    let (mut is_quoted, mut is_escaped) = (false, false);
    text.bytes().enumerate().filter(move |&(_, byte)| {
        let was_escaped = std::mem::replace(&mut is_escaped, false);
        is_escaped = !was_escaped && byte == b'\\';
        is_quoted ^= !was_escaped && byte == b'"';
        !is_quoted && !was_escaped
    })
}

#[cfg(test)]
mod tests {
    use super::Container::{Json, Set};

    #[test]
    fn equal_elements_take_their_places_and_the_others_keep_their_order() {
        assert_eq!(
            Set.reordered(r#"{a,${x},"b,c"}"#, r#"{"b,c",7,a}"#),
            r#"{a,7,"b,c"}"#
        );
        assert_eq!(Set.reordered("{a,b}", "{b,a,c}"), "{b,a,c}");
    }

    #[test]
    fn keys_move_at_any_depth_and_the_items_of_a_list_do_not() {
        let sent = r#"{"b": [2, {"y": 1, "x": "}"}], "a": 5}"#;
        let recorded = r#"{"a": ${n}, "b": [1, {"x": 0, "y": 0}]}"#;
        assert_eq!(
            Json.reordered(recorded, sent),
            r#"{"a": 5, "b": [2, {"x": "}", "y": 1}]}"#
        );
    }
}
