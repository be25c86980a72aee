//! A statement's tokens, normalised.

use std::borrow::Cow;
use std::ops::{Deref, Range};

use crate::sql::{TokenKind, is_unterminated, tokens};

/// A token that counts: in lower case unless quoted, and with no dollar-quote tag.
#[derive(Debug, Clone)]
pub(crate) struct Word<'a> {
    pub kind: TokenKind,
    pub text: Cow<'a, str>,
    /// Where it stands in the SQL.
    pub span: Range<usize>,
}

impl Word<'_> {
    /// Whether it is this keyword or punctuation. Quoted text never is, as it keeps its quotes.
    pub(crate) fn is(&self, text: &str) -> bool {
        self.text == text
    }

    pub(crate) fn is_any(&self, texts: &[&str]) -> bool {
        texts.contains(&&*self.text)
    }

    pub(crate) fn is_name(&self) -> bool {
        matches!(self.kind, TokenKind::Word | TokenKind::QuotedWord)
    }

    /// The text with plain quoting taken off.
    pub(crate) fn content(&self) -> Cow<'_, str> {
        for (quote, doubled) in [("\"", "\"\""), ("'", "''")] {
            let inside = self.text.strip_prefix(quote);
            if let Some(inside) = inside.and_then(|rest| rest.strip_suffix(quote)) {
                return inside.replace(doubled, quote).into();
            }
        }
        Cow::Borrowed(&self.text)
    }
}

/// The words of a statement, with no semicolons around it.
#[derive(Debug)]
pub(crate) struct Words<'a>(Vec<Word<'a>>);

impl<'a> Words<'a> {
    pub(crate) fn of(sql: &'a str) -> Self {
        let mut words: Vec<Word<'a>> = Vec::with_capacity(sql.len() / 4);
        for token in tokens(sql) {
            let text = match token.kind {
                TokenKind::Space => continue,
                // The server refuses a comment that never ends, so that one counts.
                TokenKind::Comment if !is_unterminated(token.text) => continue,
                TokenKind::Punct if token.text == ";" && words.is_empty() => continue,
                TokenKind::Word if token.text.bytes().any(|byte| byte.is_ascii_uppercase()) => {
                    token.text.to_ascii_lowercase().into()
                }
                TokenKind::DollarString => without_tag(token.text),
                _ => token.text.into(),
            };
            words.push(Word {
                kind: token.kind,
                text,
                span: token.start..token.start + token.text.len(),
            });
        }
        while words.pop_if(|word| word.is(";")).is_some() {}
        let mut words = Self(words);
        if words.iter().any(|word| word.is("in")) && !matches!(words.at(0), "create" | "alter") {
            words.sort_lists();
        }
        words
    }

    /// In a definition the order would stay, for the catalog to show.
    fn sort_lists(&mut self) {
        let is_literal = |at: usize| matches!(self[at].kind, TokenKind::String | TokenKind::Number);
        for list in super::in_lists(&self.texts(), is_literal) {
            let mut items: Vec<Word<'a>> = list.iter().map(|&at| self[at].clone()).collect();
            items.sort_by(|a, b| a.text.cmp(&b.text));
            list.into_iter()
                .zip(items)
                .for_each(|(at, item)| self.0[at] = item);
        }
    }

    pub(super) fn texts(&self) -> Vec<&str> {
        self.iter().map(|word| &*word.text).collect()
    }

    /// The text at `index`; empty past the end.
    pub(crate) fn at(&self, index: usize) -> &str {
        self.0.get(index).map_or("", |word| &word.text)
    }

    /// What follows `BEGIN`, `COMMIT` or the like and its optional `WORK` or `TRANSACTION`.
    pub(super) fn after_transaction_verb(&self) -> &[Word<'a>] {
        let skipped = 1 + usize::from(matches!(self.at(1), "work" | "transaction"));
        self.0.get(skipped..).unwrap_or_default()
    }

    /// The index of the parenthesis that closes the one at `open`, or the length.
    pub(super) fn closing(&self, open: usize) -> usize {
        let mut depth = 0;
        let closes = |index: &usize| {
            depth += i32::from(self.at(*index) == "(") - i32::from(self.at(*index) == ")");
            depth == 0
        };
        (open..self.len()).find(closes).unwrap_or(self.len())
    }
}

impl<'a> Deref for Words<'a> {
    type Target = [Word<'a>];

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

fn without_tag(quoted: &str) -> Cow<'_, str> {
    let tag_length = quoted[1..].find('$').map_or(quoted.len(), |at| at + 2);
    let (tag, rest) = quoted.split_at(tag_length);
    match rest.strip_suffix(tag) {
        Some(body) if tag != "$$" => format!("$${body}$$").into(),
        _ => quoted.into(),
    }
}
