//! Finds `@name` and `:name`, which other libraries take as placeholders.
//!
//! To PostgreSQL `@id` is the absolute value of the column `id`, so `where id = @id` holds for every row.

use std::fmt;

use crate::{Token, TokenKind, tokens};

/// With no space between them, the lexer takes these and a following `@` for one operator.
const COMPARISONS: [&str; 6] = ["=", "<>", "!=", ">", ">=", "<="];

/// A name after `@` or `:`. It displays as the message that refuses it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Lookalike {
    pub name: String,
    sign: char,
    /// Whether it stands where a value usually does, as after `=`. An absolute value seldom stands there.
    pub is_in_place_of_value: bool,
}

/// The lookalikes in SQL that has no `$$` columns. The colons of slices and of JSON pairs are none.
pub fn lookalikes(sql: &str) -> Vec<Lookalike> {
    if !sql.contains(['@', ':']) {
        return Vec::new();
    }
    let tokens: Vec<Token> = tokens(sql).filter(|token| !token.is_blank()).collect();
    let text = |at: usize| tokens.get(at).map_or("", |token| token.text);
    let is = |at: usize, word: &str| text(at).eq_ignore_ascii_case(word);
    // For each open bracket, whether colons have a meaning inside it.
    let mut takes_colons = Vec::new();
    let mut found = Vec::new();
    for (at, token) in tokens.iter().enumerate() {
        let previous = at.wrapping_sub(1);
        let (sign, is_in_place_of_value) = match (token.text, token.text.strip_suffix('@')) {
            ("(" | "[", _) => {
                let is_json = is(previous, "json_object") || is(previous, "json_objectagg");
                takes_colons.push(token.text == "[" || is_json);
                continue;
            }
            (")" | "]", _) => {
                takes_colons.pop();
                continue;
            }
            (":", _) if takes_colons.last() != Some(&true) => (':', true),
            ("@", _) => {
                let follows_operator = tokens
                    .get(previous)
                    .is_some_and(|token| token.kind == TokenKind::Operator);
                (
                    '@',
                    follows_operator || (is(previous, "(") && is(at.wrapping_sub(2), "in")),
                )
            }
            (_, Some(before)) if COMPARISONS.contains(&before) => ('@', true),
            _ => continue,
        };
        let name = tokens.get(at + 1).filter(|next| {
            next.kind == TokenKind::Word
                && next.start == token.start + token.text.len()
                && !matches!(text(at + 2), "(" | ".")
        });
        found.extend(name.map(|name| Lookalike {
            name: name.text.into(),
            sign,
            is_in_place_of_value,
        }));
    }
    found
}

impl fmt::Display for Lookalike {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { name, sign, .. } = self;
        write!(f, "`{sign}{name}` is not a placeholder: write `${name}`")?;
        if *sign == '@' {
            write!(
                f,
                ", or `abs({name})` if the absolute value of a column is meant"
            )?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::lookalikes;

    #[test]
    fn a_sign_before_a_bare_name_is_one() {
        for (sql, is_in_place_of_value) in [
            ("where id = @id", true),
            ("where id=@id", true),
            ("where n in (@id)", true),
            ("limit :id", true),
            ("select a[f(:id)]", true),
            ("select sum(@id)", false),
        ] {
            let found = Vec::from_iter(
                lookalikes(sql)
                    .into_iter()
                    .map(|each| (each.name, each.is_in_place_of_value)),
            );
            assert_eq!(found, [("id".into(), is_in_place_of_value)], "{sql}");
        }
    }

    #[test]
    fn operators_slices_casts_and_strings_are_none() {
        let sql = "select @ id, @t.id, @f(id), a <@id, v @@id, a[1:id], a[:id], x::id, f(a:=id), \
                   json_object('a':id), '@id :id' -- @id";
        assert_eq!(lookalikes(sql), []);
    }
}
