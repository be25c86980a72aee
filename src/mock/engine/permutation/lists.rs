//! The lists in a statement's tokens, sorted by all but their values.

use std::ops::Range;

use crate::mock::engine::statement::{Class, param_index};

pub(super) struct Sorted<'t, 'a> {
    tokens: &'t [&'a str],
    /// Indexes of tokens.
    pub order: Vec<usize>,
    pub alike_items: Vec<AlikeItems>,
}

/// Neighbouring items that differ only in their values.
pub(super) struct AlikeItems {
    /// Ranges of `order`.
    pub items: Vec<Range<usize>>,
    /// Whether their order never counts.
    pub is_set: bool,
}

/// One spelling for all literals, and one for all parameters.
pub(super) fn blank(token: &str) -> &str {
    match Class::of(token) {
        _ if param_index(token).is_some() => "$",
        Class::String | Class::Number | Class::Boolean => "?",
        _ if token.starts_with("${") => "?",
        _ => token,
    }
}

impl<'t, 'a> Sorted<'t, 'a> {
    pub(super) fn new(tokens: &'t [&'a str], is_shuffled: bool) -> Self {
        let order = (0..tokens.len()).collect();
        let mut sorted = Self {
            tokens,
            order,
            alike_items: Vec::new(),
        };
        let is_table =
            sorted.at(0) == "create" && tokens.iter().take(4).any(|token| *token == "table");
        let first_parenthesis = tokens.iter().position(|token| *token == "(");
        // An outer list is sorted first, so the lists inside it are found where they stay.
        for at in 1..tokens.len() {
            match (sorted.at(at - 1), sorted.at(at)) {
                ("array", "[") => {
                    let items = sorted.items(at + 1, &[]);
                    let end = items.last().map_or(at, |last| last.end + 1);
                    let is_set = at >= 3
                        && matches!(
                            (sorted.at(at - 3), sorted.at(at - 2), sorted.at(end)),
                            ("any" | "all", "(", ")" | "::")
                        );
                    // The rows around it are lined up as wholes, so its items must stay where they are.
                    let is_in_row = || {
                        sorted
                            .alike_items
                            .iter()
                            .flat_map(|alike| &alike.items)
                            .any(|item| item.contains(&at))
                    };
                    if (is_set || is_shuffled) && !is_in_row() {
                        sorted.sort_alike(&items, is_set);
                    }
                }
                _ if !is_shuffled => {}
                (_, "(") if is_table && Some(at) == first_parenthesis => {
                    sorted.sort(&sorted.items(at + 1, &[]))
                }
                (_, "set") if matches!(sorted.at(0), "update" | "insert" | "with") => {
                    sorted.sort(&sorted.items(at + 1, &["from", "where", "returning"]));
                }
                ("truncate" | "table" | "exists", name)
                    if matches!(sorted.at(0), "truncate" | "drop")
                        && !matches!(name, "table" | "if") =>
                {
                    sorted.sort(&sorted.items(at, &["restart", "continue", "cascade", "restrict"]));
                }
                ("values", "(") => sorted.sort_rows(at),
                _ => {}
            }
        }
        sorted
    }

    pub(super) fn blanked(&self) -> impl Iterator<Item = &'a str> {
        self.order.iter().map(|&at| blank(self.tokens[at]))
    }

    /// Empty past the end.
    fn at(&self, at: usize) -> &'a str {
        self.order.get(at).map_or("", |&at| self.tokens[at])
    }

    fn shape(&self, item: &Range<usize>) -> Vec<&'a str> {
        item.clone().map(|at| blank(self.at(at))).collect()
    }

    /// The items between the commas, from `start` to a closing bracket or one of `ends`.
    fn items(&self, start: usize, ends: &[&str]) -> Vec<Range<usize>> {
        let (mut items, mut from, mut depth) = (Vec::new(), start, 0);
        for at in start..=self.order.len() {
            let token = self.at(at);
            let is_end =
                at == self.order.len() || matches!(token, ")" | "]" | ";") || ends.contains(&token);
            if depth == 0 && (is_end || token == ",") {
                items.push(from..at);
                from = at + 1;
                if is_end {
                    return items;
                }
            }
            depth += i32::from(matches!(token, "(" | "[")) - i32::from(matches!(token, ")" | "]"));
        }
        Vec::new()
    }

    /// The indexes of `items`, sorted by their shapes.
    fn by_shape(&self, items: &[Range<usize>]) -> Vec<usize> {
        let mut ranks: Vec<usize> = (0..items.len()).collect();
        ranks.sort_by_cached_key(|&at| self.shape(&items[at]));
        ranks
    }

    fn sort(&mut self, items: &[Range<usize>]) {
        self.permute(items, &self.by_shape(items));
    }

    /// Gives the new ranges of the items.
    fn permute(&mut self, items: &[Range<usize>], ranks: &[usize]) -> Vec<Range<usize>> {
        let start = items.first().map_or(0, |first| first.start);
        let (mut moved, mut ranges) = (Vec::new(), Vec::new());
        for (place, &rank) in ranks.iter().enumerate() {
            moved.extend(
                place
                    .checked_sub(1)
                    .map(|before| self.order[items[before].end]),
            );
            ranges.push(start + moved.len()..start + moved.len() + items[rank].len());
            moved.extend(&self.order[items[rank].clone()]);
        }
        self.order[start..start + moved.len()].copy_from_slice(&moved);
        ranges
    }

    fn sort_alike(&mut self, items: &[Range<usize>], is_set: bool) {
        let items = self.permute(items, &self.by_shape(items));
        let alike = items.chunk_by(|left, right| self.shape(left) == self.shape(right));
        let alike = Vec::from_iter(
            alike
                .filter(|items| items.len() > 1)
                .map(|items| AlikeItems {
                    items: items.to_vec(),
                    is_set,
                }),
        );
        self.alike_items.extend(alike);
    }

    /// Sorts the rows of a `VALUES`, of which the first opens at `start`, and the columns that they go to.
    fn sort_rows(&mut self, start: usize) {
        let ends = ["on", "returning", "order", "limit", "union", "when"];
        let rows = self.items(start, &ends);
        let fields = Vec::from_iter(rows.iter().map(|row| self.items(row.start + 1, &[])));
        let is_whole = |(row, fields): (&Range<usize>, &Vec<Range<usize>>)| {
            self.at(row.start) == "(" && fields.last().is_some_and(|last| last.end + 1 == row.end)
        };
        if !rows.iter().zip(&fields).all(is_whole) {
            return;
        }
        let open = (0..start).rev().find(|&at| self.at(at) == "(");
        let columns = open
            .map(|open| self.items(open + 1, &[]))
            .unwrap_or_default();
        let are_columns = columns.last().is_some_and(|last| last.end + 2 == start);
        if are_columns && fields.iter().all(|row| row.len() == columns.len()) {
            let ranks = self.by_shape(&columns);
            for items in fields.iter().chain([&columns]) {
                self.permute(items, &ranks);
            }
        }
        self.sort_alike(&rows, false);
    }
}
