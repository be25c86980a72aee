//! Finds the placeholders in SQL.
//!
//! PostgreSQL has no use for a lone `$`, so `$name`, `$=name` and `$...` are never in doubt.
//! But to PostgreSQL `$$name` opens a string, so a column list must prove that it is one.

use std::ops::Range;

use super::{Token, TokenKind, tokens};

const VALUES: &str = "$...";

#[derive(Debug, Clone, Copy)]
pub(super) enum Placeholder<'a> {
    /// `$1`.
    Position(usize),
    /// `$name`.
    Name(&'a str),
    /// `$=name`; `None` if the name is missing.
    Equals(Option<&'a str>),
    /// `$$name`.
    Column { name: &'a str, starts_list: bool },
    /// `$...`.
    Values,
}

/// A placeholder and the bytes that it covers.
pub(super) type Located<'a> = (Range<usize>, Placeholder<'a>);

pub(super) fn find(sql: &str) -> Vec<Located<'_>> {
    let mut last_values = sql.rfind(VALUES).filter(|_| !reads_as_plain_sql(sql));
    let mut found = Vec::new();
    let mut cursor = Cursor::new(sql, 0);
    let mut next_values = None;
    // A `$...` with no list before it takes the next one, as in `(values ($...)) as v ($$id)`.
    let (mut has_list, mut awaits_list) = (false, false);
    while let Some(token) = cursor.next() {
        let placeholder = match token.kind {
            TokenKind::Param => {
                Placeholder::Position(token.text[1..].parse().unwrap_or(usize::MAX))
            }
            TokenKind::Other if token.text == "$" => match after_dollar(&mut cursor) {
                Some(placeholder) => placeholder,
                None => continue,
            },
            TokenKind::Punct if token.text == "(" && awaits_list => {
                if let Some((columns, end)) = column_list(sql, cursor.position) {
                    found.extend(columns);
                    cursor = Cursor::new(sql, end);
                    (has_list, awaits_list) = (true, false);
                }
                continue;
            }
            TokenKind::Punct if token.text == "(" && Some(token.start) < last_values => {
                if let Some((columns, end)) = column_list(sql, cursor.position) {
                    if next_values < Some(end) {
                        next_values = find_values(sql, end);
                    }
                    if next_values.is_some() {
                        found.extend(columns);
                        cursor = Cursor::new(sql, end);
                        has_list = true;
                    } else {
                        // Searching the rest again for each later list would be quadratic.
                        last_values = None;
                    }
                }
                continue;
            }
            _ => continue,
        };
        awaits_list |= !has_list && matches!(placeholder, Placeholder::Values);
        found.push((token.start..cursor.position, placeholder));
    }
    found
}

/// Whether the text holds together with every `$$` taken as a quote. A column list read that way
/// leaves a lone `$`, an open parenthesis, or a string where INSERT wants its columns.
fn reads_as_plain_sql(sql: &str) -> bool {
    /// How much of `insert into schema.name as alias` has been read.
    enum Target {
        Absent,
        Into,
        Expected,
        Named,
    }
    let mut target = Target::Absent;
    let mut depth = 0_isize;
    for token in tokens(sql) {
        match (token.kind, token.text) {
            (TokenKind::Space | TokenKind::Comment, _) => continue,
            (TokenKind::Other, "$") => return false,
            (TokenKind::Punct, "(") => depth += 1,
            (TokenKind::Punct, ")") => depth -= 1,
            _ => {}
        }
        let is = |text| token.text.eq_ignore_ascii_case(text);
        target = match (target, token.kind) {
            (Target::Named, _) if is("(") && column_list(sql, token.start + 1).is_some() => {
                return false;
            }
            (Target::Named, _) if is(".") || is("as") => Target::Expected,
            (Target::Expected, TokenKind::Word | TokenKind::QuotedWord) => Target::Named,
            (_, TokenKind::Word) if is("insert") => Target::Into,
            (Target::Into, _) if is("into") => Target::Expected,
            _ => Target::Absent,
        };
    }
    depth == 0
}

fn after_dollar<'a>(cursor: &mut Cursor<'a>) -> Option<Placeholder<'a>> {
    if cursor.eat("...") {
        Some(Placeholder::Values)
    } else if cursor.eat("=") {
        Some(Placeholder::Equals(cursor.eat_word()))
    } else {
        cursor.eat_word().map(Placeholder::Name)
    }
}

/// Reads `$$a, b, $$c)` from `start`, and returns its `$$` columns and its end.
fn column_list(sql: &str, start: usize) -> Option<(Vec<Located<'_>>, usize)> {
    let mut cursor = Cursor::new(sql, start);
    let mut columns = Vec::new();
    loop {
        cursor.skip_blanks();
        let start = cursor.position;
        if cursor.eat("$$") {
            let name = cursor.eat_word().filter(|name| !name.contains('$'))?;
            let starts_list = columns.is_empty();
            columns.push((
                start..cursor.position,
                Placeholder::Column { name, starts_list },
            ));
        } else if !matches!(cursor.next()?.kind, TokenKind::Word | TokenKind::QuotedWord) {
            return None;
        }
        cursor.skip_blanks();
        if !cursor.eat(",") {
            return (cursor.eat(")") && !columns.is_empty()).then_some((columns, cursor.position));
        }
    }
}

/// The offset of the first `$...` from `start` that is outside strings and comments.
fn find_values(sql: &str, start: usize) -> Option<usize> {
    let mut cursor = Cursor::new(sql, start);
    loop {
        let token = cursor.next()?;
        if token.text == "$" && cursor.eat("...") {
            return Some(token.start);
        }
        if token.text == "("
            && let Some((_, end)) = column_list(sql, cursor.position)
        {
            cursor = Cursor::new(sql, end);
        }
    }
}

/// A lexer that can also step over text that is no token of PostgreSQL's.
struct Cursor<'a> {
    sql: &'a str,
    position: usize,
}

impl<'a> Cursor<'a> {
    fn new(sql: &'a str, position: usize) -> Self {
        Self { sql, position }
    }

    fn rest(&self) -> &'a str {
        &self.sql[self.position..]
    }

    fn next(&mut self) -> Option<Token<'a>> {
        let mut ahead = tokens(self.rest());
        // No placeholder starts in an operator, and one pass over a run of them stays linear.
        let mut token = ahead.find(|token| token.kind != TokenKind::Operator)?;
        if token.start > 0 {
            token = Token {
                kind: TokenKind::Operator,
                text: &self.rest()[..token.start],
                start: 0,
            };
        }
        token.start = self.position;
        self.position += token.text.len();
        Some(token)
    }

    fn eat(&mut self, text: &str) -> bool {
        let found = self.rest().starts_with(text);
        if found {
            self.position += text.len();
        }
        found
    }

    fn eat_word(&mut self) -> Option<&'a str> {
        let word = tokens(self.rest())
            .next()
            .filter(|token| token.kind == TokenKind::Word)?;
        self.position += word.text.len();
        Some(word.text)
    }

    fn skip_blanks(&mut self) {
        while !self.rest().starts_with('$')
            && let Some(token) = tokens(self.rest()).next()
            && matches!(token.kind, TokenKind::Space | TokenKind::Comment)
        {
            self.position += token.text.len();
        }
    }
}
