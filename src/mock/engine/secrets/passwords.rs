//! The passwords of roles, which are secrets unasked.

use crate::mock::engine::fixture::Step;
use crate::mock::engine::statement::literal;
use crate::sql::{TokenKind, tokens};

/// The passwords that a statement gives to roles, also from the body of a DO block or a function.
pub(crate) fn passwords(step: &Step) -> Vec<String> {
    fn within(sql: &str, depth: usize, found: &mut Vec<String>) {
        let (mut is_about_role, mut previous) = (false, String::new());
        for token in
            tokens(sql).filter(|token| !matches!(token.kind, TokenKind::Space | TokenKind::Comment))
        {
            if matches!(token.kind, TokenKind::String | TokenKind::DollarString) {
                let tag = token
                    .text
                    .match_indices('$')
                    .nth(1)
                    .filter(|_| token.kind == TokenKind::DollarString);
                let body =
                    tag.and_then(|(end, _)| token.text.get(end + 1..token.text.len() - end - 1));
                let content = body
                    .map(Into::into)
                    .or(literal(token.text))
                    .unwrap_or(token.text.into());
                match is_about_role && previous == "password" {
                    true => found.push(content.into()),
                    false if depth < 3 => within(&content, depth + 1, found),
                    false => {}
                }
            }
            let word = token.text.to_ascii_lowercase();
            is_about_role &= word != ";";
            is_about_role |= matches!(&*previous, "create" | "alter")
                && matches!(&*word, "role" | "user" | "group");
            previous = word;
        }
    }
    let mut found = Vec::new();
    if step
        .sql
        .as_bytes()
        .windows(8)
        .any(|word| word.eq_ignore_ascii_case(b"password"))
    {
        within(&step.sql, 0, &mut found);
    }
    found
}
