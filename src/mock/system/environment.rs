//! The environment variables that tell a command where its database is.

use std::process::Command;
use std::str::FromStr;
use std::sync::LazyLock;
use std::{fmt, iter};

use regex::{Captures, Regex};
use tokio_postgres::Config;

use crate::wording::closest;

/// These would send libpq to another server, or make it demand what a loopback socket lacks.
const REMOVED: [&str; 8] = [
    "PGCHANNELBINDING",
    "PGGSSENCMODE",
    "PGHOSTADDR",
    "PGREQUIREAUTH",
    "PGREQUIRESSL",
    "PGSERVICE",
    "PGSSLNEGOTIATION",
    "PGSSLROOTCERT",
];

/// With these fixed, sets and hashes have the same order in every run.
const HASH_SEEDS: [&str; 2] = ["PYTHONHASHSEED", "PERL_HASH_SEED"];

const PLACEHOLDERS: [&str; 6] = ["user", "password", "host", "port", "database", "url"];

/// `{{name}}`, which stands for `{name}` itself, or `{name}`. Other braces are plain text, as in JSON.
static PLACEHOLDER: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"\{(\{\w+\})\}|\{(\w+)\}").expect("the pattern is a constant"));

/// A variable whose value may hold parts of the database's URL, as in `NAME=postgresql://{host}:{port}`.
#[derive(Debug, Clone, PartialEq, Hash)]
pub struct EnvTemplate {
    pub(crate) name: String,
    template: String,
}

impl EnvTemplate {
    pub(crate) fn new(name: &str, template: &str) -> Result<Self, String> {
        if name.is_empty() || name.contains(['=', '\0']) || template.contains('\0') {
            return Err(format!(
                "{name:?} cannot be set as an environment variable: write NAME=TEMPLATE"
            ));
        }
        let mut used = PLACEHOLDER
            .captures_iter(template)
            .filter_map(|found| found.get(2));
        if let Some(unknown) = used.find(|used| !PLACEHOLDERS.contains(&used.as_str())) {
            let unknown = unknown.as_str();
            let fix = match closest(unknown, &PLACEHOLDERS) {
                Some(known) => format!("did you mean {{{known}}}?"),
                None => format!(
                    "use {{{}}}, or write {{{{{unknown}}}}} for the text itself",
                    PLACEHOLDERS.join("}, {")
                ),
            };
            return Err(format!(
                "{name} has the unknown placeholder {{{unknown}}}: {fix}"
            ));
        }
        let (name, template) = (name.into(), template.into());
        Ok(Self { name, template })
    }

    /// One with no placeholder is a constant, which may be a secret.
    pub(crate) fn has_placeholder(&self) -> bool {
        PLACEHOLDER
            .captures_iter(&self.template)
            .any(|found| found.get(2).is_some())
    }

    /// `values` are in the order of the placeholders.
    fn fill(&self, values: [&str; 6]) -> String {
        let value = |found: &Captures| {
            let name = found.get(2).map(|name| name.as_str());
            let value = iter::zip(PLACEHOLDERS, values).find(|(known, _)| Some(*known) == name);
            value.map_or_else(|| found[1].to_owned(), |(_, value)| value.to_owned())
        };
        PLACEHOLDER.replace_all(&self.template, value).into_owned()
    }
}

impl FromStr for EnvTemplate {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (name, template) = text.split_once('=').ok_or("write it as NAME=TEMPLATE")?;
        Self::new(name, template)
    }
}

impl fmt::Display for EnvTemplate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}={}", self.name, self.template)
    }
}

/// Points `command` at ysql's socket with this `url`. Of two templates with one name, the later wins.
pub fn point_at(command: &mut Command, url: &str, templates: &[EnvTemplate]) {
    for name in REMOVED {
        command.env_remove(name);
    }
    for name in HASH_SEEDS {
        if std::env::var_os(name).is_none_or(|seed| seed.is_empty()) {
            command.env(name, "0");
        }
    }
    command
        .env("PGSSLMODE", "disable")
        .envs(variables_for(url, templates));
}

/// The variables that lead to `url`, in the order in which they are to be set.
pub(crate) fn variables_for(url: &str, templates: &[EnvTemplate]) -> Vec<(String, String)> {
    let parts: Config = url.parse().unwrap_or_default();
    let port = parts
        .get_ports()
        .first()
        .copied()
        .unwrap_or_default()
        .to_string();
    let password = String::from_utf8_lossy(parts.get_password().unwrap_or_default());
    let (user, database) = (
        parts.get_user().unwrap_or_default(),
        parts.get_dbname().unwrap_or_default(),
    );
    let values = [user, &password, "127.0.0.1", &port, database, url];
    let names = [
        "PGUSER",
        "PGPASSWORD",
        "PGHOST",
        "PGPORT",
        "PGDATABASE",
        "DATABASE_URL",
    ];
    let usual = iter::zip(names, values).map(|(name, value)| (name.into(), value.into()));
    usual
        .chain(
            templates
                .iter()
                .map(|each| (each.name.clone(), each.fill(values))),
        )
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn placeholders_are_filled_and_other_braces_stay() {
        let template: EnvTemplate = r#"A={"db": {"at": "{host}:{port}"}} ${{HOME}}={url}"#
            .parse()
            .unwrap();
        let filled = template.fill(["u", "p", "h", "5", "d", "whole"]);
        assert_eq!(filled, r#"{"db": {"at": "h:5"}} ${HOME}=whole"#);
    }

    #[test]
    fn a_wrong_template_names_the_fix() {
        for (text, fix) in [
            ("A={hots}", "did you mean {host}?"),
            ("A={x}", "{{x}}"),
            ("A", "NAME="),
            ("=x", "NAME="),
        ] {
            let error = text.parse::<EnvTemplate>().unwrap_err();
            assert!(error.contains(fix), "{error}");
        }
    }
}
