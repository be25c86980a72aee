//! Pieces that error messages share.

/// The names in backticks, with commas between them.
pub(crate) fn list(names: &[&str]) -> String {
    let quoted: Vec<_> = names.iter().map(|name| format!("`{name}`")).collect();
    quoted.join(", ")
}

/// The name for which `wanted` is most likely a typo.
pub(crate) fn closest<'a>(wanted: &str, names: &[&'a str]) -> Option<&'a str> {
    let wanted = wanted.to_lowercase();
    names
        .iter()
        .map(|name| (strsim::osa_distance(&wanted, &name.to_lowercase()), *name))
        .filter(|(distance, _)| *distance <= (wanted.len() + 1) / 3)
        .min()
        .map(|(_, name)| name)
}

/// A type's name without module paths: `Option<String>`.
pub(crate) fn short_type_name(full: &str) -> String {
    full.split_inclusive(|c: char| !c.is_alphanumeric() && !matches!(c, '_' | ':' | '{' | '}'))
        .filter_map(|path| path.rsplit("::").next())
        .collect()
}

/// `1 value`, `2 values`.
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// An SQL type as people write it: `int4[]` rather than `_int4`.
pub(crate) fn sql_type_name(sql_type: &tokio_postgres::types::Type) -> String {
    match sql_type.kind() {
        tokio_postgres::types::Kind::Array(element) => format!("{element}[]"),
        _ => sql_type.to_string(),
    }
}
