//! Which column names need quotes.

use std::borrow::Cow;

use super::identifier;

/// The keywords that cannot name a column: categories R and T of `pg_get_keywords()`.
const RESERVED: &str = "all analyse analyze and any array as asc asymmetric authorization binary \
    both case cast check collate collation column concurrently constraint create cross \
    current_catalog current_date current_role current_schema current_time current_timestamp \
    current_user default deferrable desc distinct do else end except false fetch for foreign \
    freeze from full grant group having ilike in initially inner intersect into is isnull join \
    lateral leading left like limit localtime localtimestamp natural not notnull null offset on \
    only or order outer overlaps placing primary references returning right select session_user \
    similar some symmetric system_user table tablesample then to trailing true union unique user \
    using variadic verbose when where window with";

/// `word`, in quotes if the server would otherwise fold its case or take it for a keyword.
pub(super) fn column_name(word: &str) -> Result<Cow<'_, str>, String> {
    let quoted = identifier(word, "column")?;
    if word.contains(char::is_uppercase) || RESERVED.split(' ').any(|keyword| keyword == word) {
        Ok(quoted.into())
    } else {
        Ok(word.into())
    }
}
