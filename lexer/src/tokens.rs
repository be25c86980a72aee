//! Splits SQL into tokens as PostgreSQL does, with `standard_conforming_strings` on.

/// One piece of SQL.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Token<'a> {
    pub kind: TokenKind,
    pub text: &'a str,
    /// The byte offset of `text` in the input.
    pub start: usize,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum TokenKind {
    Space,
    Comment,
    /// A keyword or an unquoted identifier.
    Word,
    /// `"x"` or `U&"x"`.
    QuotedWord,
    /// `''`, bare or after `E`, `B`, `X`, `N` or `U&`, with any continuation on later lines.
    String,
    DollarString,
    Number,
    /// `$1`.
    Param,
    Operator,
    /// `( ) [ ] , ; . : :: := ..`
    Punct,
    /// Anything that PostgreSQL would refuse, such as a lone `$`.
    Other,
}

impl Token<'_> {
    /// Whether it is a space or a comment.
    #[inline]
    pub fn is_blank(&self) -> bool {
        matches!(self.kind, TokenKind::Space | TokenKind::Comment)
    }
}

/// The tokens of `sql`, whose texts add up to it. Whatever is unterminated runs to the end.
pub fn tokens(sql: &str) -> impl Iterator<Item = Token<'_>> + Clone {
    Lexer {
        sql,
        position: 0,
        lone_signs_end: 0,
    }
}

/// Puts `name` in double quotes, whether or not it needs them.
pub fn quote_identifier(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// Writes `text` as a string literal. Backslashes stay as they are, which is right with
/// `standard_conforming_strings` on.
pub fn quote_literal(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}

#[derive(Clone)]
struct Lexer<'a> {
    sql: &'a str,
    position: usize,
    /// Up to here come signs cut off an operator. Scanning them again would be quadratic.
    lone_signs_end: usize,
}

impl<'a> Iterator for Lexer<'a> {
    type Item = Token<'a>;

    fn next(&mut self) -> Option<Token<'a>> {
        use TokenKind::*;
        let start = self.position;
        let rest = &self.sql.as_bytes()[start..];
        let (kind, length) = match rest {
            [] => return None,
            [c, ..] if is_space(*c) => (Space, skip(rest, 1, is_space)),
            [b'e' | b'E', b'\'', ..] => (String, string_end(rest, 2, true)),
            [b'b' | b'B' | b'x' | b'X' | b'n' | b'N', b'\'', ..] => {
                (String, string_end(rest, 2, false))
            }
            [b'u' | b'U', b'&', b'\'', ..] => (String, string_end(rest, 3, false)),
            [b'u' | b'U', b'&', b'"', ..] => (QuotedWord, quote_end(rest, 3, b'"', false)),
            [c, ..] if starts_word(*c) => (Word, skip(rest, 1, continues_word)),
            [b'\'', ..] => (String, string_end(rest, 1, false)),
            [b'"', ..] => (QuotedWord, quote_end(rest, 1, b'"', false)),
            [b'-', b'-', ..] => (Comment, skip(rest, 2, |c| !is_newline(c))),
            [b'/', b'*', ..] => (Comment, block_comment_end(rest)),
            [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => (Number, number_end(rest)),
            [b'$', ..] => after_dollar(&self.sql[start..]),
            [b':', b':' | b'=', ..] | [b'.', b'.', ..] => (Punct, 2),
            [b'(' | b')' | b'[' | b']' | b',' | b';' | b'.' | b':', ..] => (Punct, 1),
            [c, ..] if is_operator(*c) => (Operator, self.operator_end(rest)),
            _ => (Other, 1),
        };
        self.position += length;
        let text = &self.sql[start..self.position];
        Some(Token { kind, text, start })
    }
}

impl Lexer<'_> {
    /// An operator stops before a comment, and one made of standard SQL's characters never ends
    /// in a sign: `=-1` is `=`, `-`, `1`.
    fn operator_end(&mut self, text: &[u8]) -> usize {
        if self.position < self.lone_signs_end {
            return 1;
        }
        let mut end = 1;
        while let [c, ..] = text[end..]
            && is_operator(c)
            && !matches!(text[end..], [b'-', b'-', ..] | [b'/', b'*', ..])
        {
            end += 1;
        }
        if text[..end].iter().all(|c| b"+-*/<>=".contains(c)) {
            self.lone_signs_end = self.position + end;
            while end > 1 && matches!(text[end - 1], b'+' | b'-') {
                end -= 1;
            }
        }
        end
    }
}

fn is_space(c: u8) -> bool {
    matches!(c, b' ' | b'\t'..=b'\r')
}

fn is_newline(c: u8) -> bool {
    matches!(c, b'\n' | b'\r')
}

fn starts_word(c: u8) -> bool {
    c.is_ascii_alphabetic() || c == b'_' || !c.is_ascii()
}

fn continues_tag(c: u8) -> bool {
    starts_word(c) || c.is_ascii_digit()
}

fn continues_word(c: u8) -> bool {
    continues_tag(c) || c == b'$'
}

fn is_operator(c: u8) -> bool {
    b"=<>+-*/~!@#%^&|`?".contains(&c)
}

/// The first offset from `from` whose byte is not `wanted`.
fn skip(text: &[u8], from: usize, wanted: impl Fn(u8) -> bool) -> usize {
    from + text[from..].iter().take_while(|c| wanted(**c)).count()
}

fn quote_end(text: &[u8], mut at: usize, quote: u8, backslash_escapes: bool) -> usize {
    while let Some(&c) = text.get(at) {
        if (c == b'\\' && backslash_escapes) || (c == quote && text.get(at + 1) == Some(&quote)) {
            at += 2;
        } else if c == quote {
            return at + 1;
        } else {
            at += 1;
        }
    }
    text.len()
}

fn string_end(text: &[u8], mut body: usize, backslash_escapes: bool) -> usize {
    loop {
        let end = quote_end(text, body, b'\'', backslash_escapes);
        match continuation(text, end) {
            Some(next_body) => body = next_body,
            None => return end,
        }
    }
}

/// Where a literal goes on, if only spaces and line comments with a newline lead to a quote.
fn continuation(text: &[u8], mut at: usize) -> Option<usize> {
    let mut on_later_line = false;
    loop {
        match text[at..] {
            [b'\'', ..] if on_later_line => return Some(at + 1),
            [b'-', b'-', ..] => at = skip(text, at, |c| !is_newline(c)),
            [c, ..] if is_space(c) => {
                on_later_line |= is_newline(c);
                at += 1;
            }
            _ => return None,
        }
    }
}

fn block_comment_end(text: &[u8]) -> usize {
    let (mut at, mut depth) = (2, 1_usize);
    while depth > 0 {
        match text[at..] {
            [] => break,
            [b'/', b'*', ..] => (at, depth) = (at + 2, depth + 1),
            [b'*', b'/', ..] => (at, depth) = (at + 2, depth - 1),
            _ => at += 1,
        }
    }
    at
}

fn number_end(text: &[u8]) -> usize {
    let digits = |from| skip(text, from, |c| c.is_ascii_digit() || c == b'_');
    let mut end = digits(0);
    if text.get(end) == Some(&b'.') && text.get(end + 1) != Some(&b'.') {
        end = digits(end + 1);
    }
    match text[end..] {
        [b'e' | b'E', b'0'..=b'9', ..] => end = digits(end + 1),
        [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => end = digits(end + 2),
        _ => {}
    }
    // Letters stay with the number: `0xFF` is one, and the server refuses `1a` but not `1 a`.
    match text.get(end) {
        Some(&c) if starts_word(c) => skip(text, end, continues_word),
        _ => end,
    }
}

fn after_dollar(sql: &str) -> (TokenKind, usize) {
    let text = sql.as_bytes();
    let tag_end = skip(text, 1, continues_tag);
    if text.get(1).is_some_and(u8::is_ascii_digit) {
        let only_digits = text[1..tag_end].iter().all(u8::is_ascii_digit);
        let kind = if only_digits {
            TokenKind::Param
        } else {
            TokenKind::Other
        };
        return (kind, tag_end);
    }
    if text.get(tag_end) != Some(&b'$') {
        return (TokenKind::Other, 1);
    }
    let (delimiter, body) = sql.split_at(tag_end + 1);
    let end = body
        .find(delimiter)
        .map_or(sql.len(), |length| length + 2 * delimiter.len());
    (TokenKind::DollarString, end)
}

#[cfg(test)]
mod tests {
    use super::{TokenKind::*, *};

    fn texts(sql: &str) -> Vec<&str> {
        tokens(sql)
            .filter(|token| token.kind != Space)
            .map(|token| token.text)
            .collect()
    }

    #[test]
    fn each_form_is_one_token() {
        let forms: [(TokenKind, &[&str]); 8] = [
            (Comment, &["-- 'a", "/* /* */ ' */", "/* open", "/*/"]),
            (Word, &["a$b$", "_é1", "e"]),
            (QuotedWord, &[r#""a""b""#, r#"U&"\0061""#, "\"open"]),
            (
                String,
                &[
                    "'a''b'",
                    r"'\'",
                    r"E'\''",
                    "E'a' -- c\n '\\''",
                    "x'1F'",
                    "u&'a'",
                    "e'\\",
                ],
            ),
            (DollarString, &["$$ $a $$", "$a$ $$ $b$a$", "$é$open"]),
            (Number, &["1", "1.", ".5", "1.5e-3", "1_000", "0xFF"]),
            (Param, &["$12"]),
            (Operator, &["<=", "->>", "@-", "?|"]),
        ];
        for (kind, examples) in forms {
            for &text in examples {
                assert_eq!(
                    Vec::from_iter(tokens(text)),
                    [Token {
                        kind,
                        text,
                        start: 0
                    }]
                );
            }
        }
    }

    #[test]
    fn tokens_end_where_postgres_ends_them() {
        assert_eq!(texts("a=-1"), ["a", "=", "-", "1"]);
        assert_eq!(
            texts("a*+-+b<=c"),
            ["a", "*", "+", "-", "+", "b", "<=", "c"]
        );
        assert_eq!(texts("a@--c"), ["a", "@", "--c"]);
        assert_eq!(texts("a</**/b"), ["a", "<", "/**/", "b"]);
        assert_eq!(texts("'a' 'b'"), ["'a'", "'b'"]);
        assert_eq!(texts("1..2"), ["1", "..", "2"]);
        assert_eq!(texts("$1::int"), ["$1", "::", "int"]);
        assert_eq!(texts("$name"), ["$", "name"]);
    }

    #[test]
    fn quoting_doubles_quotes() {
        assert_eq!(quote_identifier("a\"b"), "\"a\"\"b\"");
        assert_eq!(quote_literal(r"it's a \"), r"'it''s a \'");
    }

    proptest::proptest! {
        #[test]
        fn texts_add_up_to_the_input(sql in "[-$'\"\\\\/*+=.:&eu1é \n]{0,24}") {
            assert_eq!(tokens(&sql).map(|token| token.text).collect::<Vec<_>>().concat(), sql);
        }
    }
}
