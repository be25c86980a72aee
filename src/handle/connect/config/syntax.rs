//! The two spellings of a connection string.
//!
//! A typo can put part of the password into any value, so no error quotes a value.

use percent_encoding::percent_decode_str;

use super::error::{FORMS, invalid};
use super::keywords::{ALIASES, KEYWORDS};
use crate::{Error, Result, wording};

/// Known options with their values, in the order written.
pub(super) type Pairs = Vec<(&'static str, Vec<u8>)>;

pub(super) fn pairs(text: &str) -> Result<Pairs> {
    let text = text.trim_start();
    let jdbc = text.strip_prefix("jdbc:");
    let Some(rest) = after_scheme(jdbc.unwrap_or(text)).map(str::trim_ascii_end) else {
        return keyword_pairs(text);
    };
    match jdbc {
        Some(_) => jdbc_pairs(rest),
        None => url_pairs(rest),
    }
}

/// pgJDBC reads its options as a form's. Its `ssl=true` checks the certificate, and `sslmode` overrides it.
fn jdbc_pairs(rest: &str) -> Result<Pairs> {
    let rest = rest.replace('+', "%20");
    let (place, query) = rest.split_once('?').unwrap_or((&rest, ""));
    let mut options = Vec::new();
    for option in query.split('&') {
        match option {
            "ssl=true" => options.insert(0, "sslmode=verify-full"),
            "ssl=false" => options.insert(0, "sslmode=prefer"),
            _ => options.push(option),
        }
    }
    url_pairs(&format!("{place}?{}", options.join("&")))
}

/// `currentSchema` is written as `search_path` is, so a name is in lower case unless it has quotes.
fn exact_schemas(path: &[u8]) -> Vec<u8> {
    let names = path
        .split(|&byte| byte == b',')
        .map(|name| match name.trim_ascii() {
            [b'"', quoted @ .., b'"'] => quoted.to_vec(),
            bare => bare.to_ascii_lowercase(),
        });
    Vec::from_iter(names).join(&b',')
}

/// SQLAlchemy names its driver in the scheme, as in `postgresql+psycopg://`.
fn after_scheme(text: &str) -> Option<&str> {
    let (scheme, rest) = text.split_once("://")?;
    let (dialect, driver) = scheme.split_once('+').unwrap_or((scheme, ""));
    let is_name = driver
        .chars()
        .all(|c| c.is_ascii_alphanumeric() || c == '_');
    (matches!(dialect, "postgres" | "postgresql") && is_name).then_some(rest)
}

fn url_pairs(mut rest: &str) -> Result<Pairs> {
    let stray_at =
        || invalid("it has a stray `@`: in a value, write `@` as `%40` and `/` as `%2F`");
    let mut pairs = Pairs::new();
    if let Some((login, after)) = rest.split_once('@')
        && !login.contains('/')
    {
        if login
            .split_once('?')
            .is_some_and(|(_, query)| query.contains('='))
        {
            return Err(stray_at());
        }
        let (user, password) = login.split_once(':').unwrap_or((login, ""));
        pairs.extend([("user", decode(user)?), ("password", decode(password)?)]);
        rest = after;
    }
    let (place, query) = rest.split_once('?').unwrap_or((rest, ""));
    if place.contains('@') {
        return Err(stray_at());
    }
    let (servers, database) = place.split_once('/').unwrap_or((place, ""));
    let servers = servers.split(',').map(host_and_port);
    let (hosts, ports): (Vec<_>, Vec<_>) = servers.collect::<Result<_>>()?;
    pairs.push(("host", decode(&hosts.join(","))?));
    pairs.push(("port", decode(&ports.join(","))?));
    pairs.push(("dbname", decode(database)?));
    pairs.retain(|(_, value)| !value.is_empty());

    let mut may_be_password = query.contains('@');
    for parameter in query.split('&').filter(|text| !text.is_empty()) {
        let (name, value) = match parameter {
            "ssl=true" => ("sslmode", "require"),
            "ssl=false" => ("sslmode", "disable"),
            _ => (parameter.split_once('='))
                .ok_or_else(|| invalid("an option has no `=`: in a value, write `&` as `%26`"))?,
        };
        let known = keyword(&String::from_utf8_lossy(&decode(name)?), may_be_password)?;
        may_be_password |= known.ends_with("password");
        let value = match name {
            "currentSchema" => exact_schemas(&decode(value)?),
            _ => decode(value)?,
        };
        pairs.push((known, value));
    }
    Ok(pairs)
}

fn host_and_port(server: &str) -> Result<(&str, &str)> {
    let Some(bracketed) = server.strip_prefix('[') else {
        return Ok(server.split_once(':').unwrap_or((server, "")));
    };
    let parts = bracketed.split_once("]:");
    let parts = parts.or_else(|| Some((bracketed.strip_suffix(']')?, "")));
    parts.ok_or_else(|| invalid("write an IPv6 address as `[::1]` or `[::1]:5432`"))
}

fn decode(text: &str) -> Result<Vec<u8>> {
    let is_escape = |after: &str| {
        let digits = after.as_bytes().get(..2);
        digits.is_some_and(|digits| digits.iter().all(u8::is_ascii_hexdigit))
    };
    if !text.split('%').skip(1).all(is_escape) {
        return Err(invalid("it has a stray `%`: in a value, write it as `%25`"));
    }
    Ok(percent_decode_str(text).collect())
}

fn keyword_pairs(mut rest: &str) -> Result<Pairs> {
    let mut pairs = Pairs::new();
    let mut may_be_password = false;
    while !rest.is_empty() {
        let (name, after) = rest.split_once('=').ok_or_else(neither_form)?;
        let name = name.trim_ascii_end();
        if !name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') {
            return Err(neither_form());
        }
        let name = keyword(name, may_be_password)?;
        let after = after.trim_ascii_start();
        may_be_password |= name.ends_with("password") && !after.starts_with('\'');
        let (value, after) = keyword_value(after)?;
        pairs.push((name, value.into_bytes()));
        rest = after.trim_ascii_start();
    }
    Ok(pairs)
}

/// The value at the start of `text`, and what follows it.
fn keyword_value(text: &str) -> Result<(String, &str)> {
    let quoted = text.strip_prefix('\'');
    let mut characters = quoted.unwrap_or(text).chars();
    let mut value = String::new();
    loop {
        match (characters.next(), quoted) {
            (Some('\\'), _) => value.extend(characters.next()),
            (None, Some(_)) => return Err(invalid("a quoted value has no closing `'`")),
            (Some('\''), Some(_)) | (None, None) => break,
            (Some(space), None) if space.is_ascii_whitespace() => break,
            (Some(character), _) => value.push(character),
        }
    }
    Ok((value, characters.as_str()))
}

fn keyword(name: &str, may_be_password: bool) -> Result<&'static str> {
    if let Some((_, own)) = ALIASES.iter().find(|(alias, _)| *alias == name) {
        return Ok(own);
    }
    let mut names = Vec::from_iter(KEYWORDS.iter().map(|(name, ..)| *name));
    if let Some(known) = names.iter().find(|known| **known == name) {
        return Ok(known);
    }
    names.extend(ALIASES.map(|(alias, _)| alias));
    let advice = match wording::closest(name, &names) {
        Some(known) => format!("did you mean `{known}`?"),
        None if may_be_password => "remove it, or quote or escape the password".into(),
        None => "remove it; a server setting goes in `options`, as `-c name=value`".into(),
    };
    Err(invalid(if may_be_password {
        format!("unknown option, not shown since it may be part of the password: {advice}")
    } else {
        format!("unknown option `{name}`: {advice}")
    }))
}

fn neither_form() -> Error {
    invalid(format!(
        "it is not a PostgreSQL URL or key=value string: {FORMS}"
    ))
}
