//! Reads `ysql.toml`.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde_with::{As, OneOrMany, Same};
use toml::Spanned;
use toml::de::DeTable;

use crate::mock::engine::fixture::Redaction;
use crate::mock::engine::secrets::SecretRules;
use crate::mock::engine::volatile::{Rules, Volatile};
use crate::mock::system::ambient;
use crate::mock::system::environment::EnvTemplate;
use crate::mock::system::text_file;
use crate::mock::upstream::ServerOptions;
use crate::wording::{closest, list};
use crate::{Error, ErrorKind, Result};

/// ysql must know where its throwaway server listens.
const RESERVED_SETTINGS: [&str; 2] = ["port", "listen_addresses"];

/// What a project's file says. Paths start from its folder.
#[derive(Debug)]
pub(crate) struct ProjectFile {
    pub fixtures: PathBuf,
    /// In the order of the file.
    pub init: Vec<(InitKey, PathBuf)>,
    pub migrate: Option<String>,
    pub watch: Vec<String>,
    pub upstream: Option<String>,
    pub any_order: bool,
    pub twice: bool,
    pub volatile: Vec<Volatile>,
    pub redactions: Vec<Redaction>,
    pub env: Vec<EnvTemplate>,
    pub server: ServerOptions,
}

/// Two options name set-up files. They mean the same, but a test's option replaces only the key of its name.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum InitKey {
    Init,
    Migrations,
}

type Texts = As<OneOrMany<Same>>;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Keys {
    fixtures: Option<Text>,
    #[serde(with = "Texts")]
    init: Vec<Text>,
    #[serde(with = "Texts")]
    migrations: Vec<Text>,
    migrate: Option<Text>,
    #[serde(with = "Texts")]
    watch: Vec<Text>,
    upstream: Option<Text>,
    any_order: bool,
    twice: bool,
    #[serde(with = "Texts")]
    volatile_param: Vec<Text>,
    #[serde(with = "Texts")]
    volatile_type: Vec<Text>,
    #[serde(with = "Texts")]
    volatile_regex: Vec<Text>,
    #[serde(with = "Texts")]
    repeat: Vec<Text>,
    #[serde(with = "Texts")]
    redact_regex: Vec<Text>,
    #[serde(with = "Texts")]
    redact_column: Vec<Text>,
    #[serde(with = "Texts")]
    redact_env: Vec<Text>,
    env: BTreeMap<String, Spanned<toml::Value>>,
    server: ServerKeys,
}

#[derive(Default, Deserialize)]
#[serde(
    default,
    deny_unknown_fields,
    expecting = "a table with `locale` and `settings`"
)]
struct ServerKeys {
    locale: Option<Text>,
    settings: BTreeMap<String, Spanned<toml::Value>>,
}

/// A string that is not empty.
#[derive(Deserialize)]
#[serde(try_from = "String")]
struct Text(String);

impl TryFrom<String> for Text {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        match text.trim().is_empty() {
            true => Err("the string is empty: fill it in, or remove the key"),
            false => Ok(Self(text)),
        }
    }
}

/// Where in the text something is wrong, and what.
type Flaw = (Range<usize>, String);

impl ProjectFile {
    pub(super) fn read(path: &Path) -> Result<Self> {
        let unusable = |cause: String| {
            Error::new(
                ErrorKind::Config,
                format!("cannot use {}{cause}", path.display()),
            )
        };
        let bytes = text_file::read(path).map_err(|cause| unusable(format!(": {cause}")))?;
        let text = text_file::decode(&bytes).map_err(|cause| unusable(format!(", {cause}")))?;
        Self::parse(&text_file::with_plain_line_ends(&text))
            .map_err(|cause| unusable(format!(", {cause}")))
    }

    /// An error starts with its line.
    pub(crate) fn parse(text: &str) -> Result<Self, String> {
        from_text(text).map_err(|(span, cause)| {
            let before = &text.as_bytes()[..span.start.min(text.len())];
            format!(
                "line {}: {cause}",
                1 + before.iter().filter(|&&byte| byte == b'\n').count()
            )
        })
    }
}

fn from_text(text: &str) -> Result<ProjectFile, Flaw> {
    let table = DeTable::parse(text)
        .map_err(|error| syntax_flaw(text, &error))?
        .into_inner();
    let keys: Keys = toml::from_str(text).map_err(|error| key_flaw(&table, &error))?;
    let place_of = |name: &str| {
        table
            .keys()
            .find(|key| key.get_ref() == name)
            .map_or(0..0, |key| key.span())
    };
    let texts = |texts: Vec<Text>| texts.into_iter().map(|Text(text)| text);

    let mut init = Vec::new();
    init.extend(texts(keys.init).map(|path| (InitKey::Init, path.into())));
    let count = init.len();
    init.extend(texts(keys.migrations).map(|path| (InitKey::Migrations, path.into())));
    if place_of("migrations").start < place_of("init").start {
        init.rotate_left(count);
    }
    let (mut volatile, mut redactions) = (Vec::new(), Vec::new());
    type Declare = fn(String) -> Volatile;
    let declarations: [(_, _, Declare); 4] = [
        ("volatile_param", keys.volatile_param, Volatile::Param),
        ("volatile_type", keys.volatile_type, Volatile::Type),
        ("volatile_regex", keys.volatile_regex, Volatile::Regex),
        ("repeat", keys.repeat, Volatile::Repeat),
    ];
    for (name, values, declare) in declarations {
        volatile.extend(texts(values).map(declare));
        Rules::new(&volatile, &[], &[], ambient::environment())
            .map_err(|cause| (place_of(name), cause))?;
    }
    redactions.extend(texts(keys.redact_regex).map(|pattern| Redaction::Regex(Some(pattern))));
    SecretRules::new(&redactions, &[], ambient::environment())
        .map_err(|cause| (place_of("redact_regex"), cause))?;
    redactions.extend(texts(keys.redact_column).map(Redaction::Column));
    redactions.extend(texts(keys.redact_env).map(Redaction::Env));

    let template = |(name, value): (&String, &Spanned<toml::Value>)| {
        if is_key(name) {
            return Err((
                value.span(),
                format!(
                    "`{name}` is a top-level key, not an environment variable: move it above [env]"
                ),
            ));
        }
        let template = scalar(value.get_ref()).ok_or(format!("{name} must be a string"));
        template
            .and_then(|template| EnvTemplate::new(name, &template))
            .map_err(|cause| (value.span(), cause))
    };
    if keys
        .upstream
        .as_ref()
        .is_some_and(|Text(url)| !url.contains("://") && !url.contains('='))
    {
        let cause = "`upstream` takes a URL or a key=value string; for one from the environment, set YSQL_UPSTREAM";
        return Err((place_of("upstream"), cause.into()));
    }
    let mut settings = Vec::new();
    for (name, value) in &keys.server.settings {
        add_setting(name, value.get_ref(), &mut settings).map_err(|cause| (value.span(), cause))?;
    }
    Ok(ProjectFile {
        fixtures: keys
            .fixtures
            .map_or("testdata".into(), |Text(path)| path.into()),
        init,
        migrate: keys.migrate.map(|Text(command)| command),
        watch: texts(keys.watch).collect(),
        upstream: keys.upstream.map(|Text(url)| url),
        any_order: keys.any_order,
        twice: keys.twice,
        volatile,
        redactions,
        env: keys.env.iter().map(template).collect::<Result<_, _>>()?,
        server: ServerOptions {
            locale: keys.server.locale.map(|Text(locale)| locale),
            settings,
        },
    })
}

/// Whether `name` is one of the keys at the top of the file.
fn is_key(name: &str) -> bool {
    let alone = toml::Table::from_iter([(name.into(), true.into())]);
    let error = alone.try_into::<Keys>().err();
    !error.is_some_and(|error| error.message().starts_with("unknown field"))
}

fn scalar(value: &toml::Value) -> Option<String> {
    match value {
        toml::Value::String(text) => Some(text.clone()),
        toml::Value::Integer(number) => Some(number.to_string()),
        toml::Value::Float(number) => Some(number.to_string()),
        toml::Value::Boolean(flag) => Some(flag.to_string()),
        _ => None,
    }
}

fn add_setting(name: &str, value: &toml::Value, settings: &mut Vec<String>) -> Result<(), String> {
    if RESERVED_SETTINGS.contains(&&*name.to_lowercase()) {
        return Err(format!("ysql chooses `{name}` itself: remove it"));
    }
    let text = match value {
        // TOML reads `pg_stat_statements.track = "all"` as a table.
        toml::Value::Table(inner) => {
            return inner.iter().try_for_each(|(key, value)| {
                add_setting(&format!("{name}.{key}"), value, settings)
            });
        }
        toml::Value::Array(items) => items
            .iter()
            .map(scalar)
            .collect::<Option<Vec<_>>>()
            .map(|items| items.join(",")),
        value => scalar(value),
    };
    let text = text.ok_or(format!(
        "the setting `{name}` must be a string, a number, true or false"
    ))?;
    settings.push(format!("{name}={text}"));
    Ok(())
}

fn syntax_flaw(text: &str, error: &toml::de::Error) -> Flaw {
    if let Some(start) = format!("\n{text}").find("\n<<<<<<<") {
        return (
            start..start,
            "this is a marker of a merge conflict: keep one side".into(),
        );
    }
    let cause = format!("this is not TOML: {}", error.message().trim_end());
    (error.span().unwrap_or(0..0), cause)
}

fn key_flaw(table: &DeTable, error: &toml::de::Error) -> Flaw {
    let (span, message) = (error.span().unwrap_or(0..0), error.message().trim_end());
    if let Some((unknown, expected)) = message
        .strip_prefix("unknown field `")
        .and_then(|rest| rest.split_once("`, expected"))
    {
        let known: Vec<_> = expected.split('`').skip(1).step_by(2).collect();
        let longer = || {
            known
                .iter()
                .copied()
                .find(|key| key.starts_with(unknown) || unknown.starts_with(key))
        };
        let fix = match closest(unknown, &known).or_else(longer) {
            Some(key) => format!("did you mean `{key}`?"),
            None if known.contains(&"locale") => format!(
                "[server] takes {}, and the other keys go above it",
                list(&known)
            ),
            None => format!("the keys are {}", list(&known)),
        };
        return (span, format!("unknown key `{unknown}`: {fix}"));
    }
    let holder = table
        .iter()
        .find(|(_, value)| value.span().contains(&span.start));
    let cause = match (holder, message.starts_with("OneOrMany")) {
        (Some((key, _)), true) => {
            format!("`{key}` takes a string that is not empty, or a list of them")
        }
        (Some((key, _)), false) => format!("`{key}`: {message}"),
        (None, _) => message.into(),
    };
    (span, cause)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_takes_one_value_or_a_list_and_files_keep_their_order() {
        let file = ProjectFile::parse("migrations = 'm'\ninit = ['a', 'b']\nwatch = 'w'").unwrap();
        let paths: Vec<_> = file
            .init
            .iter()
            .map(|(_, path)| path.to_str().unwrap())
            .collect();
        assert_eq!(
            (paths, file.watch),
            (vec!["m", "a", "b"], vec!["w".to_owned()])
        );
        assert_eq!(
            ProjectFile::parse("").unwrap().fixtures,
            Path::new("testdata")
        );
    }

    #[test]
    fn settings_may_be_of_any_plain_type() {
        let text =
            "[server.settings]\njit = false\nwork_mem = 64\nlibraries = ['a', 'b']\napp.mode = 'x'";
        let settings = ProjectFile::parse(text).unwrap().server.settings;
        assert_eq!(
            settings,
            ["app.mode=x", "jit=false", "libraries=a,b", "work_mem=64"]
        );
    }

    #[test]
    fn a_flaw_has_its_line_and_its_fix() {
        for (text, expected) in [
            (
                "\nmigrat = 'x'",
                "line 2: unknown key `migrat`: did you mean `migrate`?",
            ),
            (
                "redact = 'x'",
                "line 1: unknown key `redact`: did you mean `redact_regex`?",
            ),
            (
                "colour = 1",
                "line 1: unknown key `colour`: the keys are `fixtures`, ",
            ),
            (
                "[server]\n\nlocal = 'C'",
                "line 3: unknown key `local`: did you mean `locale`?",
            ),
            (
                "[server]\ninit = 'a'",
                "line 2: unknown key `init`: [server] takes",
            ),
            (
                "twice = true\ninit = 3",
                "line 2: `init` takes a string that is not empty, or a list",
            ),
            ("migrate = ''", "line 1: `migrate`: the string is empty"),
            ("twice = 'yes'", "line 1: `twice`: invalid type"),
            ("\n\nvolatile_regex = '('", "line 3: "),
            (
                "[env]\nURL = '{hots}'",
                "line 2: URL has the unknown placeholder {hots}",
            ),
            ("[env]\nA = ['a']", "line 2: A must be a string"),
            ("[env]\ninit = 'a'", "line 2: `init` is a top-level key"),
            ("upstream = '${DB}'", "line 1: `upstream` takes a URL"),
            (
                "[server]\nsettings = { port = 1 }",
                "line 2: ysql chooses `port`",
            ),
            (
                "init = 'a'\n<<<<<<< ours\n",
                "line 2: this is a marker of a merge conflict",
            ),
            (
                "init = 'a'\ninit = 'b'",
                "line 2: this is not TOML: duplicate key",
            ),
        ] {
            let error = ProjectFile::parse(text).unwrap_err();
            assert!(error.starts_with(expected), "{text:?} gave {error}");
        }
    }
}
